// The implementation that De Luca et al. describe (supplement, section 1.6): Boost's Mersenne
// twister and binomial, one draw for each group and transition, empty compartments skipped.
//
// Usage: baseline PROBLEM RUNS OUTPUT. speed.py writes PROBLEM; OUTPUT gets int32 incidence
// [run, day, place, age]. Prints the CPU seconds from the first run to the closing of OUTPUT.
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/mersenne_twister.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <ctime>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

struct Group {
    int home, destination, age, people, susceptible, travel_days;  // travel_days: a bit a day type
    int exposed = 0, infectious = 0;
};

int main(int argc, char** argv) {
    if (argc != 4) return 2;
    std::ifstream problem(argv[1]);
    int places, ages, days, group_count;
    double beta, latent_days, infectious_days, seed_probability;
    problem >> places >> ages >> days >> group_count;
    problem >> beta >> latent_days >> infectious_days >> seed_probability;
    std::vector<double> contacts(4 * ages * ages);
    for (double& value : contacts) problem >> value;
    std::vector<int> day_types(days);
    for (int& value : day_types) problem >> value;
    std::vector<Group> initial(group_count);
    for (Group& g : initial)
        problem >> g.home >> g.destination >> g.age >> g.people >> g.susceptible >> g.travel_days;
    if (!problem) return 2;

    const double dt = 0.5;
    const double onset = -std::expm1(-dt / latent_days);
    const double recovery = -std::expm1(-dt / infectious_days);
    const std::clock_t started = std::clock();

    // People present in each place, by day type; row 4 is the night, when nobody travels.
    const int night = 4;
    auto place_of = [](const Group& g, int when) {
        return g.travel_days >> when & 1 ? g.destination : g.home;
    };
    std::vector<double> present(5 * places);
    for (int when = 0; when <= night; ++when)
        for (const Group& g : initial) present[when * places + place_of(g, when)] += g.people;

    std::ofstream output(argv[3], std::ios::binary);
    for (int run = 0; run < std::stoi(argv[2]); ++run) {
        boost::random::mt19937 generator(run + 1);
        auto binomial = [&](int n, double p) {
            return n > 0 && p > 0 ? boost::random::binomial_distribution<int>(n, p)(generator) : 0;
        };
        std::vector<Group> groups = initial;
        for (Group& g : groups) {
            g.infectious = binomial(g.susceptible, seed_probability);
            g.susceptible -= g.infectious;
        }
        std::vector<std::int32_t> incidence(days * places * ages);
        std::vector<int> infectious(places * ages);
        std::vector<double> infection(places * ages);
        for (int step = 0; step < 2 * days; ++step) {
            const int day = step / 2, type = day_types[day], when = step % 2 ? night : type;
            std::fill(infectious.begin(), infectious.end(), 0);
            for (const Group& g : groups)
                if (g.infectious) infectious[place_of(g, when) * ages + g.age] += g.infectious;
            for (int place = 0; place < places; ++place)
                for (int i = 0; i < ages; ++i) {
                    double force = 0;
                    for (int j = 0; j < ages; ++j)
                        force += contacts[(type * ages + i) * ages + j] * infectious[place * ages + j];
                    infection[place * ages + i] =
                        force ? -std::expm1(-beta * dt * force / present[when * places + place]) : 0;
                }
            for (Group& g : groups) {
                const int infected = binomial(g.susceptible, infection[place_of(g, when) * ages + g.age]);
                const int onsets = binomial(g.exposed, onset);
                const int recovered = binomial(g.infectious, recovery);
                g.susceptible -= infected;
                g.exposed += infected - onsets;
                g.infectious += onsets - recovered;
                if (infected) incidence[(day * places + g.home) * ages + g.age] += infected;
            }
        }
        output.write(reinterpret_cast<const char*>(incidence.data()), 4 * incidence.size());
    }
    output.close();
    std::cout << double(std::clock() - started) / CLOCKS_PER_SEC << "\n";
    return output ? 0 : 1;
}
