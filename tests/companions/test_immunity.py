"""Immunity over seasons against brute force and the ODEs. All serology here is simulated."""

from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import PRESET, ROOT, Z, lacking_labels, study_of, towns
from scipy import signal
from scipy.integrate import solve_ivp

import metapop
from metapop.companions import immune_history
from metapop.companions.immunity import KUCHARSKI_GOG_CLASSES, load_immunity
from metapop.contacts import polymod
from metapop.inference import metropolis
from metapop.io.inputs.run_file import as_toml, read_run_file, read_toml

H3N2 = read_toml(ROOT / "runs/immunity.toml")
SHORT = {
    "clusters": [2000, 2002, 2005],
    "last_year": 2007,
    "r0": 1.8,
    "cross_immunity": 0.8,
    "decay": 0.4,
}


def model_of(keys):
    return load_immunity(read_run_file(keys)).variants["baseline"].model


def brute_force(seasons, attack_rates):
    """[before or after, season, age]: immunity, summed over every history in order of exposure."""

    def sigma(history, cluster):
        exact = [
            1 - seasons.cross_immunity * np.exp(-seasons.decay * abs(cluster - j)) for j in history
        ]
        return max(0, min(exact, default=1))

    def exposed(shares, cluster, chance):
        after = defaultdict(float)
        for history, share in shares.items():
            learns = cluster not in history and sigma(history[:1], cluster) >= seasons.sin_threshold
            after[history] += share * (1 - chance)
            after[(*history, cluster) if learns else history] += share * chance
        return after

    def immune(shares, cluster):
        return 1 - sum(np.floor(25 * sigma(h, cluster) + 0.5) / 25 * s for h, s in shares.items())

    shares, found = {(): np.ones(99)}, []
    for cluster, vaccinated, attack_rate in zip(
        seasons.cluster, seasons.vaccinated, attack_rates, strict=True
    ):
        shares = exposed(shares, cluster, vaccinated)
        before = immune(shares, cluster)
        shares = exposed(shares, cluster, attack_rate)
        found.append([before, immune(shares, cluster)])
        shares = {history: np.r_[history == (), share[:-1]] for history, share in shares.items()}
    return np.swapaxes(found, 0, 1)


@pytest.mark.parametrize(
    ("clusters", "sin", "strength"), list(product([1, 3, 8], [True, False], [0.34, 1.2]))
)
def test_the_reduction_equals_the_sum_over_all_histories(clusters, sin, strength):
    years = [2000, 2001, 2004, 2005, 2006, 2008, 2009, 2011][:clusters]
    keys = {"clusters": years, "last_year": 2012, "antigenic_sin": sin, "cross_immunity": strength}
    vaccination = {"coverage": {"60+": 0.5}, "efficacy": 0.6, "first_year": 2003}
    seasons = model_of(SHORT | keys | {"decay": 0.7, "vaccination": vaccination})
    history = seasons.simulate()
    assert history.attack_rate[0].min() > 0.1
    expected = brute_force(seasons, history.attack_rate)
    np.testing.assert_allclose([history.immune, history.seropositive], expected, atol=1e-12)


def test_final_sizes_equal_the_integrated_equations():
    seasons = model_of(SHORT)
    history, beta = seasons.simulate(), seasons.beta[np.ix_(seasons.band, seasons.band)]
    numbers = seasons.reproduction_numbers(history)
    assert numbers[0] == pytest.approx(1.8)
    assert numbers.min() < 1 < numbers[1:].max()

    def slopes(_, state):
        potential, infectious = state.reshape(2, -1)
        incidence = potential * (beta @ infectious)
        return np.r_[-incidence, incidence - infectious]

    for immune, attack_rate in zip(history.immune, history.attack_rate, strict=True):
        start = seasons.population * (1 - immune)
        end = solve_ivp(slopes, (0, 3000), np.r_[start, start * 1e-9], rtol=1e-9, atol=1e-16).y[
            :99, -1
        ]
        np.testing.assert_allclose(attack_rate, 1 - end / start, atol=1e-5)


def test_transmission_follows_the_matrix_and_homogeneous_mixing_the_classic_size():
    seasons = model_of(SHORT | {"contacts": {"physical": True}})
    per_day = polymod("Finland", physical=True).regroup(KUCHARSKI_GOG_CLASSES).per_day
    # Someone in class j infects class i in proportion to the contacts that j reports with i.
    offspring = seasons.beta * np.bincount(seasons.band, seasons.population)[:, None]
    assert np.ptp(offspring / per_day.T) < 1e-12
    flat = metapop.immunity(SHORT | {"r0": 2.0, "contacts": {"homogeneous": True}})
    np.testing.assert_allclose(flat["attack_rate"][0], 0.79681213, rtol=1e-7)
    assert metapop.immunity(SHORT | {"r0": 1.0})["attack_rate"].max() == 0


def test_a_solver_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(immune_history, "MOST_ITERATIONS", 2)
    with pytest.raises(metapop.InputError, match="did not converge"):
        metapop.immunity(SHORT)


def test_years_between_infections():
    chance = np.array([0.1, 0.5, 0.2, 0.3, 0.4])
    lives = np.array([life for life in product([0, 1], repeat=5) if sum(life) > 1])
    gaps = [np.diff(np.flatnonzero(life))[0] for life in lives]
    expected = np.average(gaps, weights=np.where(lives, chance, 1 - chance).prod(axis=1))
    assert immune_history.years_to_second_infection(chance) == pytest.approx(expected)
    results = metapop.immunity(H3N2)
    between = results["years_between_infections"].sel(age_class="5-14")
    assert between == pytest.approx(1 / results["attack_rate"].sel(age="10").mean())


def test_demography_vaccination_and_antigenic_sin_move_immunity_the_right_way(tmp_path):
    results = metapop.immunity(H3N2)
    people = results["population"].to_numpy()
    assert (people[0], people[79]) == pytest.approx((people[59], people[59] / 2))
    with_sin, without = results["variant_seropositive"].isel(year=-1).sel(age="50")
    assert with_sin < without
    vaccinated = metapop.immunity(H3N2 | {"vaccination": {"coverage": {"5-14": 0.8}}})
    assert vaccinated["attack_rate"][0, 70] < results["attack_rate"][0, 70]
    (tmp_path / "p.csv").write_text("age,population\n0-49,5000\n50+,1275\n")
    own = metapop.immunity(SHORT | {"population": {"file": tmp_path / "p.csv"}})["population"]
    np.testing.assert_allclose(own / own[0], np.r_[[1] * 49, np.arange(50, 0, -1) / 100])


def test_the_notes_describe_the_baseline_and_not_its_variants():
    variants = {"flat": {"contacts": {"homogeneous": True}}}
    notes = metapop.immunity(SHORT | {"variants": variants}).attrs["notes"]
    assert "POLYMOD Finland" in notes
    assert "mixes alike" not in notes


@pytest.mark.parametrize(
    ("changes", "warned_of"),
    [
        ({}, "baseline"),
        ({"antigenic_sin": False}, "with-sin"),
        ({"decay": 0.3, "variants": {"slow": {"decay": 0.1}}}, "slow"),
        ({"sin_threshold": 0.87}, "baseline"),  # the highest sigma is 0.868
        ({"sin_threshold": 0.86}, None),
        ({"sin_threshold": 1}, None),
        ({"clusters": [1968]}, None),
    ],
)
def test_a_threshold_of_sin_that_is_never_reached_gets_a_warning(changes, warned_of):
    warnings = [text for text in metapop.check(H3N2 | changes).warnings if "never reached" in text]
    assert [text.split("'")[1] for text in warnings] == ([warned_of] if warned_of else [])


def test_a_threshold_that_is_never_reached_acts_as_one_of_1():
    at_one = model_of(H3N2 | {"sin_threshold": 1}).simulate().seropositive
    np.testing.assert_array_equal(model_of(H3N2).simulate().seropositive, at_one)
    reached = model_of(H3N2 | {"sin_threshold": 0.8}).simulate().seropositive
    assert not np.allclose(reached, at_one)


@pytest.mark.parametrize(
    ("decay", "fitted", "warned"), [(0.1, [2.0, 3.0], False), (3.0, [0.1, 0.2], True)]
)
def test_a_fit_checks_the_threshold_at_its_own_values(tmp_path, decay, fitted, warned):
    (tmp_path / "s.csv").write_text("age,tested,positive\n1-14,50,20\n15+,50,20\n")
    fit = {"observed": tmp_path / "s.csv", "parameters": {"decay": {"range": fitted}}, "steps": 100}
    results = metapop.immunity(SHORT | {"decay": decay, "fit": fit | {"chains": 2}})
    assert ("never reached" in results.attrs["warnings"]) == warned


def test_the_sampler_finds_a_known_ridge_and_its_diagnostics_can_fail():
    covariance = 0.02**2 * np.array([[1, 0.95], [0.95, 1]])

    def target(point):
        return -(point - 0.4) @ np.linalg.solve(covariance, point - 0.4) / 2

    chains = [metropolis.metropolis(target, 2, 4000, np.random.default_rng(n)) for n in range(4)]
    draws = np.array([chain.points[2000:] for chain in chains])
    r_hat, size = metropolis.convergence(draws)
    assert (r_hat < 1.05).all()
    assert (np.abs(draws.mean(axis=(0, 1)) - 0.4) < Z * 0.02 / np.sqrt(size)).all()
    assert (np.abs(draws.std(axis=(0, 1)) / 0.02 - 1) < Z / np.sqrt(2 * size)).all()
    assert (metropolis.convergence(draws + np.arange(4)[:, None, None] * 0.02)[0] > 1.3).all()
    ends = metropolis.slice_likelihood(target, metropolis.maximise(target, chains), 0).interval
    assert np.ptp(ends) == pytest.approx(4 * 0.02 * np.sqrt(1 - 0.95**2), rel=0.01)
    noise = np.random.default_rng(0).normal(size=(4, 20_000, 1))
    # An AR(1) chain of 0.5 is worth a third of its draws; the estimate is good to about 3%.
    worth = metropolis.convergence(signal.lfilter([1], [1, -0.5], noise, axis=1))[1]
    assert worth == pytest.approx(80_000 / 3, rel=Z * 0.03)


def test_a_fit_recovers_known_parameters_from_simulated_serology(cli, tmp_path):
    truth, rng, rows = metapop.immunity(SHORT), np.random.default_rng(3), []
    for year, (young, old) in product([2000, 2004, 2007], [(1, 4), (5, 14), (15, 49), (50, 99)]):
        band = truth.sel(year=year).isel(age=slice(young - 1, old))
        share = band["seropositive"].weighted(band["population"]).mean()
        rows.append((year, f"{young}-{old}", 2000, rng.binomial(2000, share)))
    pd.DataFrame(rows, columns=["year", "age", "tested", "positive"]).to_csv(
        "simulated.csv", index=False
    )
    parameters = {"r0": {"range": [1.1, 3.0]}, "cross_immunity": {"range": [0.3, 1.2]}}
    keys = SHORT | {
        "r0": 1.1,
        "cross_immunity": 0.3,
        "variants": {"flat": {"contacts": {"homogeneous": True}}},
    }
    keys["fit"] = {"observed": "simulated.csv", "parameters": parameters, "steps": 600, "chains": 3}
    (tmp_path / "fit.toml").write_text(as_toml(keys))
    code, printed, _ = cli("immunity", "fit.toml", "--out", "out", "--verbose")
    assert code == 0
    assert "R-hat" in printed
    with metapop.open_results("out") as results:
        assert not lacking_labels(results)
        assert results["years_between_infections"].attrs["units"] == "year"
        fit = results.sel(variant="baseline", parameter=["r0", "cross_immunity"])
        spread = fit["walk"][:, 300:].std(["chain", "step"])
        assert (abs(fit["estimate"] - [1.8, 0.8]) < Z * spread).all()
        assert (spread < 0.05).all()
        assert (fit["r_hat"] < 1.1).all()
        assert results["aic"].idxmin() == "baseline"
        assert results["reproduction_number"][0] == pytest.approx(fit["estimate"][0].item())
        assert fit["aic"] == 4 - 2 * fit["log_likelihood"]
    assert "without-sin" in (tmp_path / "out/report.html").read_text()


def test_a_run_starts_from_an_immunity_study(cli, tmp_path):
    assert "metapop immunity" in cli("check", ROOT / "runs/immunity.toml")[1]
    assert cli("immunity", ROOT / "runs/immunity.toml", "--out", "immunity")[0] == 0
    with metapop.open_results("immunity") as results:
        assert results["attack_rate"].dims == results["seropositive"].dims == ("year", "age")
        immune, pyramid = results["immune"].load(), results["population"].to_numpy()
    link = {"disease": {"immune": "immunity"}}
    cohorts = (
        metapop.load(PRESET | link | {"model": {"kind": "cohorts"}}).scenarios["baseline"].inputs
    )
    np.testing.assert_allclose(cohorts.immune[1:100], immune.sel(year=2008))
    children = np.average(cohorts.immune[:19], weights=cohorts.groups.population.sum(axis=0)[:19])
    assert metapop.load(PRESET | link).scenarios["baseline"].inputs.immune[0] == pytest.approx(
        children
    )
    coarse = study_of(towns(a=(190, 500)), disease={"immune": "immunity", "immune_year": 1990})
    adults = np.average(immune.sel(year=1990)[18:], weights=pyramid[18:])
    assert coarse.scenarios["baseline"].inputs.immune[1] == pytest.approx(adults)
    metapop.run(PRESET | link, runs=2, out="run", report=True).close()
    assert "season of 2008" in (tmp_path / "run/report.html").read_text()
    with pytest.raises(metapop.InputError, match="but not of 2009"):
        metapop.load(PRESET | link | {"start": "2009-10-01", "end": "2010-03-01"})
    with pytest.raises(metapop.InputError, match="not written by `metapop immunity`"):
        metapop.load(PRESET | {"disease": {"immune": "run"}})


@pytest.mark.parametrize(
    ("changes", "rows", "message"),
    [
        (
            {"clusters": [2000, 2005, 2003]},
            "",
            "clusters: the years must rise, but 2003 comes after 2005",
        ),
        ({"last_year": 2004}, "", "before the cluster of 2005"),
        ({"variants": {"a": {"r0": 2.0}}}, "", "variants.a: r0 is fitted"),
        ({}, "5-9,10,11", "row 3: ages 5-9 have 11 positive of 10 tested"),
        ({}, "3-9,10,1", "row 3: ages '0-4' and '3-9' overlap"),
        ({}, "5-9,10.5,1", "row 3: tested is 10.5"),
        ({}, "100+,10,1", "row 3: the model's ages are 1 to 99"),
        ({}, "old,10,1", "row 3: 'old' is not an age"),
    ],
)
def test_bad_studies_are_refused_by_name(tmp_path, changes, rows, message):
    (tmp_path / "s.csv").write_text(f"age,tested,positive\n0-4,10,3\n{rows}\n")
    fit = {"observed": tmp_path / "s.csv", "parameters": {"r0": {"range": [1.0, 2.0]}}}
    with pytest.raises(metapop.InputError, match=message):
        metapop.immunity(SHORT | {"fit": fit} | changes)


def test_a_fit_that_cannot_reach_its_data_says_so(tmp_path):
    (tmp_path / "s.csv").write_text("age,tested,positive\n1-14,500,480\n15+,500,20\n")
    fit = {
        "observed": tmp_path / "s.csv",
        "parameters": {"r0": {"range": [1.0, 2.0]}},
        "steps": 100,
    }
    assert "does not fit" in metapop.immunity(SHORT | {"fit": fit}).attrs["warnings"]
