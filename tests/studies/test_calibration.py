import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from helpers import (
    ALPHA,
    PRESET,
    ROOT,
    lacking_labels,
    same_contacts,
    study_of,
    towns,
    write_country,
)
from scipy import stats

import metapop
from districts.notes import MetapopWarning, collect_notes, note_texts
from metapop import InputError
from metapop.ensemble.workers import Threads
from metapop.inference.calibration import voronoi
from metapop.inference.calibration.filter import run_passes
from metapop.inference.calibration.problem import Problem
from metapop.inference.calibration.voronoi import draw_in_cell
from metapop.inference.observation import if_all_reported, negative_binomial
from metapop.io.outputs.journal import Checkpoint

BETA = {"disease.beta": {"range": [0.06, 0.12]}}
TOWN = towns(a=(50_000, 150_000))
SEEDS = {"infectious": {"a": 20}}


def test_draws_are_uniform_in_a_cell_of_known_area():
    sites = np.array([[0.1, 0.2], [0.3, 0.25], [0.9, 0.9], [0.5, 0.6], [0.2, 0.8]])
    square = shapely.box(0, 0, 1, 1)
    cells = shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=square, ordered=True)
    squares = [
        shapely.box(x / 8, y / 8, (x + 1) / 8, (y + 1) / 8) for x in range(8) for y in range(8)
    ]
    rng = np.random.default_rng(1)
    for site in (1, 3):
        areas = shapely.area(shapely.intersection(cells.geoms[site], squares))
        points = np.array([draw_in_cell(sites, site, rng) for _ in range(2500)])
        assert shapely.contains_xy(cells.geoms[site] & square, *points.T).all()
        counts = np.histogram2d(*points.T, 8, [[0, 1], [0, 1]])[0].ravel()
        expected = areas / areas.sum() * len(points)
        large = expected > 10
        pooled = [np.append(values[large], values[~large].sum()) for values in (counts, expected)]
        assert stats.chisquare(*pooled).pvalue > ALPHA


@pytest.mark.parametrize("dimensions", [1, 3])
def test_a_tiny_cell_is_filled_to_its_walls(dimensions):
    steps = np.vstack([np.zeros(dimensions), np.eye(dimensions), -np.eye(dimensions)])
    rng = np.random.default_rng(2)
    points = np.array([draw_in_cell(0.5 + 2e-9 * steps, 0, rng) for _ in range(500)])
    assert stats.kstest((points.ravel() - 0.5) / 1e-9, stats.uniform(-1, 2).cdf).pvalue > ALPHA


def write_weeks(path, values, start="2008-10-20", column="count", **columns):
    dates = pd.date_range(start, periods=len(values), freq="7D")
    pd.DataFrame({"date": dates, column: values, **columns}).to_csv(path, index=False)
    return path


def weekly(results):
    return results["incidence"][0, 0].sum("age").coarsen(time=7).sum().to_numpy()


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Simulated reports of a town's epidemic with beta 0.09: a fifth of cases, and 40 others."""
    keys = {"disease": {"beta": 0.09}, "seeding": SEEDS, "model": {"stochastic": False}}
    cases = weekly(metapop.run(study_of(TOWN, **keys)))[:26, 0]
    return write_weeks(
        tmp_path_factory.mktemp("observed") / "cases.csv", (0.2 * cases + 40).round()
    )


def job_keys(observed, **options):
    quick = {"particles": 200} if "method" in options else {"first_particles": 20, "runs": 9}
    calibrate = {"observed": observed, "parameters": BETA} | quick | options
    return {"seeding": SEEDS, "runs": 20, "calibrate": calibrate}


def fit(observed, keys=None, **options):
    return metapop.calibrate(study_of(TOWN, **job_keys(observed, **options) | (keys or {})))


@pytest.mark.parametrize("options", [{}, {"curve": "whole", "weights": "poisson"}])
def test_the_search_recovers_beta_within_two_percent(simulated, options):
    found = fit(simulated, **options)
    assert found["estimate"].sel(quantile=0.5).item() == pytest.approx(0.09, rel=0.02)
    assert found["r_squared"].item() > 0.98
    assert lacking_labels(found) == ["wls"]
    last = found.isel(particle=found["level"].values == found["level"].max().item())
    assert last.sizes["particle"] == 20
    np.testing.assert_allclose(last["weight"] * last["wls"], 1 / (1 / last["wls"]).sum())
    assert found.attrs["effective_size"] > 19
    assert found["fit"].item() == found["value"][found["wls"].argmin("particle")].item()
    if options:
        assert not found.attrs["warnings"]
    else:
        assert found.attrs["warnings"].startswith("The observations seem to hold a background")


@pytest.mark.parametrize("options", [{}, {"method": "filter", "reporting": 1, "background": 0}])
def test_a_fit_to_an_outcome_allows_for_its_delay(tmp_path, options):
    outcomes = {"outcomes": {"admissions": {"share": 0.05, "delay": 21}}}
    keys = {"disease": {"beta": 0.09}, "seeding": SEEDS, "model": {"stochastic": False}}
    results = metapop.run(study_of(TOWN, **keys, **outcomes))
    admissions = weekly(results.assign(incidence=results["admissions"]))[:26, 0]
    observed = write_weeks(tmp_path / "simulated.csv", admissions.round())

    found = fit(observed, outcomes, of="admissions", **options)
    assert found["estimate"].sel(quantile=0.5)[0].item() == pytest.approx(0.09, rel=0.02)
    with pytest.raises(InputError, match="there is no outcome 'beds'"):
        fit(observed, outcomes, of="beds")


@pytest.mark.parametrize("options", [{"curve": "whole"}, {"method": "filter", "background": 0}])
def test_a_reporting_delay_is_allowed_for_or_fitted(tmp_path, options):
    keys = {"disease": {"beta": 0.09}, "model": {"stochastic": False}}
    visits = {"outcomes": {"visits": {"share": 0.2, "delay": 10}}}
    results = metapop.run(study_of(TOWN, **keys, **visits, seeding=SEEDS))
    reports = weekly(results.assign(incidence=results["visits"]))[:26, 0]
    observed = write_weeks(tmp_path / "simulated.csv", reports.round())

    problem = Problem.of(study_of(TOWN, **keys, **job_keys(observed, **options)))
    infections = results["incidence"][0, 0].to_numpy().copy()
    infections[0, 0, 0] += SEEDS["infectious"]["a"]  # seeds have outcomes too
    delayed = if_all_reported(problem.observed, infections, delay=10)
    np.testing.assert_allclose(0.2 * delayed[:26, 0], reports, rtol=1e-6)

    found = fit(observed, keys, delay=10, **options)
    assert found["estimate"].sel(quantile=0.5)[0].item() == pytest.approx(0.09, rel=0.01)
    parameters = {"calibrate.delay": {"range": [0, 21]}}
    study = study_of(TOWN, **keys, **job_keys(observed, parameters=parameters, **options))
    found = metapop.calibrate(study, out=tmp_path / "fit")
    assert found["estimate"].sel(quantile=0.5)[0].item() == pytest.approx(10, abs=0.5)
    metapop.run(study_of(TOWN, **keys, seeding=SEEDS, runs=2, draw_from=tmp_path / "fit"))


def test_the_rise_ignores_what_follows_the_peak_and_gaps_are_not_zeros(simulated, tmp_path):
    counts = pd.read_csv(simulated)["count"]

    def wls(values, **options):
        path = write_weeks(tmp_path / "changed.csv", values)
        problem = Problem.of(study_of(TOWN, **job_keys(path, **options)))
        return voronoi.weighted_least_squares(problem, np.array([0.5]))

    halved = counts.where(counts.index <= counts.argmax(), counts / 2)
    assert wls(halved) == wls(counts)
    assert wls(halved, curve="whole") > 3 * wls(counts, curve="whole")
    before_peak = counts.index != counts.argmax() - 1
    assert wls(counts.where(before_peak, 0), screen=False) > 10 * wls(counts.where(before_peak))


def test_a_flat_level_is_no_success_and_a_perfect_fit_has_a_weight(simulated, tmp_path):
    flat = fit(simulated, parameters={"commuting.weekend": {"range": [0, 1]}}, levels=3)
    assert flat["level"].max() == 3
    assert "stopped at its limit" in flat.attrs["warnings"]

    keys = {"model": {"stochastic": False}, "end": "2008-11-02"}
    one_week = write_weeks(tmp_path / "one.csv", [7])
    perfect = fit(one_week, keys, levels=2)
    assert perfect["wls"].max() < 1e-30
    assert np.isfinite(perfect["weight"]).all()


def test_bounds_ridges_and_collapse_are_warned_of(simulated):
    low = fit(simulated, parameters={"disease.beta": {"range": [0.06, 0.085]}})
    assert "disease.beta is at its upper bound" in low.attrs["warnings"]
    both = BETA | {"disease.immune.19+": {"range": [0.3, 0.7]}}
    assert "along a ridge" in fit(simulated, parameters=both, first_particles=60, levels=8).warnings
    with pytest.warns(MetapopWarning) as heard:
        collapsed = fit(simulated, method="filter", particles=8)
    assert "collapsed" in collapsed.attrs["warnings"]
    assert collapsed.attrs["warnings"].splitlines() == [str(one.message) for one in heard]


def test_keys_take_their_scale_and_whole_numbers_stay_whole(simulated):
    parameters = {
        "disease.r0": {"range": [1, 4], "scale": "log"},
        "seeding.infectious.a": {"range": [1, 100]},
    }
    problem = Problem.of(study_of(TOWN, **job_keys(simulated, parameters=parameters)))
    settings = problem.scenario(np.array([0.5, 0.25])).settings
    assert (settings.disease.r0, settings.disease.beta) == (pytest.approx(2), None)
    assert settings.seeding.infectious == {"a": 26}


@pytest.mark.parametrize(
    "key", ["seeding.infectious.a", "calendar.extend.christmas.after", "calendar.move.christmas"]
)
def test_whole_keys_need_no_value_of_their_own_and_each_number_is_as_likely(simulated, key):
    keys = job_keys(simulated, parameters={key: {"range": [1, 3]}})
    space = Problem.of(study_of(TOWN, calibrate=keys["calibrate"])).space
    values = [space.model_values(np.array([share]))[key] for share in np.arange(0.5, 9) / 9]
    assert values == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    with pytest.raises(InputError, match="holds fewer than two"):
        Problem.of(study_of(TOWN, **job_keys(simulated, parameters={key: {"range": [0.5, 1.5]}})))


def test_a_forecast_keeps_a_closure_that_has_happened(simulated, tmp_path):
    rule = {"above": 20, "days": 7}
    keys = job_keys(simulated, method="filter", end="2008-12-21", particles=20) | {"runs": 4}
    scenarios = {"same": {}, "no-more": {"closures": []}}
    metapop.calibrate(study_of(TOWN, **keys, closures=[rule], scenarios=scenarios), out=tmp_path)
    with metapop.open_results(tmp_path / "forecast") as results:
        assert (results["closed"].sum("time") == 7).all()
        assert (results["pupil_days"] == results["pupil_days"][0]).all()
        assert "run their course" in results.attrs["notes"]


def test_the_negative_binomial_is_scipys():
    counts, mean, size = np.arange(50.0), 12.5, 3.5
    exact = stats.nbinom.logpmf(counts, size, size / (size + mean))
    np.testing.assert_allclose(negative_binomial(counts, mean, size), exact)


def exact_likelihood(beta, reports, shares):
    """The forward algorithm over every (S, E, I, today's cases) of four people, one infectious."""
    onset, recovery = -np.expm1(-0.5 / 1.1), -np.expm1(-0.5 / 3)
    states = {(3, 0, 1): np.ones(len(shares))}  # the probability under each reporting share
    for reported in reports:
        today = {(*state, 0): chance for state, chance in states.items()}
        for _ in range(2):
            after = {}
            for (s, e, i, cases), chance in today.items():
                infection = -np.expm1(-beta * 10 * i / 4 / 2)
                draws = [(s, infection), (e, onset), (i, recovery)]
                tables = [stats.binom.pmf(range(n + 1), n, p) for n, p in draws]
                for (a, b, c), p in np.ndenumerate(np.einsum("a,b,c->abc", *tables)):
                    key = (s - a, e + a - b, i + b - c, cases + a)
                    after[key] = after.get(key, 0) + chance * p
            today = after
        states = {}
        for (*state, cases), chance in today.items():
            mean = shares * cases + 0.1
            seen = 1 if np.isnan(reported) else stats.nbinom.pmf(reported, 5, 5 / (5 + mean))
            states[tuple(state)] = states.get(tuple(state), 0) + chance * seen
    return sum(states.values())


def test_the_filter_gives_the_exact_likelihood_and_posterior_of_a_tiny_model(tmp_path, monkeypatch):
    def with_beta(problem, point):
        """Spares 11,000 particles the building of a whole scenario, which other tests cover."""
        scenario = problem.study.scenarios["baseline"]
        beta = problem.space.model_values(point)["disease.beta"]
        return replace(scenario, inputs=replace(scenario.inputs, beta=beta))

    monkeypatch.setattr(Problem, "scenario", with_beta)
    reports = [0, 2, np.nan, 1, 0]
    dates = pd.date_range("2008-10-20", periods=5)
    pd.DataFrame({"date": dates, "count": reports}).to_csv(tmp_path / "days.csv", index=False)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    betas, shares = 0.16 + 0.14 * nodes, 0.6 + 0.4 * nodes
    joint = np.array([exact_likelihood(beta, reports, shares) for beta in betas])
    joint *= np.outer(weights, weights) / 4
    exact = [joint.sum(), joint.sum(1) @ betas / joint.sum(), joint.sum(0) @ shares / joint.sum()]

    found = []
    for seed in range(16):
        parameters = {
            "disease.beta": {"range": [0.02, 0.3]},
            "calibrate.reporting": {"range": [0.2, 1]},
        }
        calibrate = {
            "observed": tmp_path / "days.csv",
            "method": "filter",
            "parameters": parameters,
        }
        study = study_of(
            towns(a=(0, 4)),
            end="2008-10-24",
            seed=seed,
            disease={"immune": 0},
            contacts=same_contacts([[10, 10], [10, 10]]),
            seeding={"infectious": {"a": 1}},
            calibrate=calibrate | {"particles": 400, "background": 2500, "dispersion": 5},
        )
        problem = Problem.of(study)
        _, last = run_passes(problem, Checkpoint(), Threads(1), False)
        means = last.level.weights @ problem.space.values(last.level.points)
        found.append([np.exp(last.log_likelihood), *means])
    allowed = stats.t.isf(ALPHA / 2, len(found) - 1) * stats.sem(found)
    assert (np.abs(np.mean(found, axis=0) - exact) < allowed).all()
    assert (allowed < 0.2 * np.array(exact)).all()


@pytest.mark.parametrize("method", ["voronoi", "filter"])
def test_a_killed_job_resumes_to_the_same_answer(simulated, tmp_path, monkeypatch, method):
    options = {"method": "filter", "particles": 60} if method == "filter" else {"levels": 4}
    study = study_of(TOWN, **job_keys(simulated, **options))
    whole = metapop.calibrate(study, threads=1)
    save = Checkpoint.save
    for resume, last in [
        (False, ("wls 0", "infections 1 25")),
        (True, ("wls 2", "infections 3 15")),
    ]:

        def dying(self, key, values, last=last):
            save(self, key, values)
            if key in last:
                raise KeyboardInterrupt

        monkeypatch.setattr(Checkpoint, "save", dying)
        with pytest.raises(KeyboardInterrupt):
            metapop.calibrate(study, out=tmp_path, resume=resume)
    monkeypatch.undo()
    assert [path.name for path in tmp_path.iterdir()] == ["calibration.journal"]
    with pytest.raises(InputError, match="add --resume"):
        metapop.calibrate(study, out=tmp_path)
    with pytest.raises(InputError, match="other inputs"):
        metapop.calibrate(study.with_values({"seed": 9}), out=tmp_path, resume=True)
    xr.testing.assert_identical(
        metapop.calibrate(study, out=tmp_path, resume=True, threads=3), whole
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "calibration.nc"), whole)
    (tmp_path / "calibration.journal").write_text("x")
    with pytest.raises(InputError, match="is damaged"):
        metapop.calibrate(study, out=tmp_path, resume=True)


def test_a_forecast_branches_from_the_last_observed_week(simulated, tmp_path):
    keys = job_keys(simulated, method="filter", end="2008-12-21", particles=400)
    scenarios = {
        "shut": {"closures": [{"start": "2009-01-05", "days": 14}]},
        "reactive": {"closures": [{"above": 1, "days": 28}]},
    }
    study = study_of(TOWN, **keys, scenarios=scenarios)
    found = metapop.calibrate(study, out=tmp_path, report=True)
    assert found["effective_sample_size"].notnull().sum() == 9
    assert not lacking_labels(found)
    results = metapop.open_results(tmp_path / "forecast")
    differs = (results["incidence"] != results["incidence"][0]).any(["run", "patch", "age"])
    assert str(differs[1].idxmax().values)[:10] == "2009-01-05"
    assert str(results["closed"][2, 0, :, 0].idxmax().values)[:10] == "2008-12-22"
    low, high = found["forecast"][0, :, 9, 0].quantile([0, 1])
    assert low < pd.read_csv(simulated)["count"][9] < high < 5 * low
    page = (tmp_path / "forecast/report.html").read_text()
    assert "This is a forecast from 2008-12-21" in page
    assert "Every input is taken as known" not in page
    # R is proportional to beta, so this shows that each run stored the value that it ran with.
    betas = results["drawn"].sel(input="disease.beta").to_numpy()
    assert np.ptp(betas) > 0
    np.testing.assert_allclose(found["r"] / betas, found["r"][0].item() / betas[0], rtol=1e-2)
    page = (tmp_path / "calibration.html").read_text()
    assert "particle filter" in page
    assert "1. " in page.partition("Simulated scenarios")[2].partition("</section>")[0]

    results.close()
    search = study_of(TOWN, **job_keys(simulated, levels=2))
    metapop.calibrate(search, out=tmp_path, overwrite=True)
    assert not any((tmp_path / "forecast").iterdir())

    past = {"late": {"closures": [{"start": "2008-12-15", "days": 14}]}}
    with pytest.raises(InputError, match="changes 2008-12-15, which has been observed"):
        metapop.calibrate(study_of(TOWN, **keys, scenarios=past))


def test_a_filters_forecast_stays_within_the_population(simulated, monkeypatch):
    monkeypatch.setattr(
        "metapop.inference.observation.ObservationModel.draw",
        lambda self, infections, rng: np.full_like(infections, 1e12),
    )
    keys = job_keys(simulated, method="filter", end="2008-12-21", particles=100)
    found = metapop.calibrate(study_of(TOWN, **keys))
    assert (found["forecast"] == found["population"].sum()).all()
    assert "cut off at the ceiling" in found.attrs["warnings"]


def test_a_forecast_takes_campaigns_and_triggers_on_outcomes(simulated, tmp_path):
    keys = job_keys(simulated, method="filter", end="2008-12-21")
    keys["outcomes"] = {"admissions": {"share": 0.1, "delay": 3, "stay": 5}}
    campaign = {"coverage": 0.8, "start": "2009-01-05", "efficacy": 0.9, "leaky": True}
    keys["scenarios"] = {
        "vaccine": {"campaigns": [campaign]},
        "reactive": {"closures": [{"of": "admissions_occupancy", "above": 0.1, "days": 28}]},
    }
    metapop.calibrate(study_of(TOWN, **keys), out=tmp_path)
    with metapop.open_results(tmp_path / "forecast") as results:
        differs = (results["incidence"] != results["incidence"][0]).any(["run", "patch", "age"])
        assert str(differs[1].idxmax().values)[:10] == "2009-01-05"
        assert str(results["closed"][2, 0, :, 0].idxmax().values)[:10] == "2008-12-22"
        # The vaccine takes 72% off each later infection's chance, and more through the chain.
        later = results["admissions"].sel(time=slice("2009-01-19", None))
        assert later[1].sum() < 0.5 * later[0].sum()

    keys["scenarios"]["vaccine"] = {"campaigns": [campaign | {"start": "2008-12-01"}]}
    with pytest.raises(InputError, match="changes 2008-12-01, which has been observed"):
        metapop.calibrate(study_of(TOWN, **keys))


def test_the_papers_set_up_from_the_command_line(cli, tmp_path, monkeypatch):
    text = write_country(tmp_path).replace('infectious = { "01" = 20 }', "alpha = 1")
    dates = pd.date_range("2008-10-20", periods=20, freq="7D")
    curve = (900 * stats.norm.pdf(range(20), 9, 2.5) * 6).round()
    table = pd.DataFrame({"Hill": curve, "02": curve, "Port": np.r_[0, 0, curve[:-2]]}, dates)
    rows = table.rename_axis("date").melt(var_name="place", value_name="rate", ignore_index=False)
    rows.to_csv("ili.csv")
    (tmp_path / "run.toml").write_text(
        text
        + '[calibrate]\nobserved = "ili.csv"\nplaces = "Hill"\nfirst_particles = 10\nruns = 3\n'
        'levels = 3\n[calibrate.parameters]\n"disease.beta" = { range = [0.06, 0.12] }\n'
        '"seeding.alpha" = { range = [1, 50], scale = "log" }\n'
    )
    first, later = (
        metapop.load("run.toml").with_values({"seeding.alpha": 10}).scenarios["baseline"].seedings
    )
    assert (first.day, later.day) == (0, 14)
    np.testing.assert_allclose(first.expected().sum(axis=1), [curve[0], 2 * curve[0], 0])
    np.testing.assert_allclose(later.expected().sum(axis=1), [0, 0, 3 * curve[0]])

    code, printed, _ = cli("calibrate", "run.toml", "--out", "fit", "--verbose")
    assert (code, "not a posterior" in printed) == (0, True)
    found = metapop.open_results("fit")
    assert list(found["series"].values[found["is_fitted"]]) == ["Hill"]
    assert (
        dict(zip(found["series"].values, found["series_patch"].values, strict=True))["Port"] == "2A"
    )
    page = (tmp_path / "fit/calibration.html").read_text()
    assert ("simulated one, by series" in page, "simulated one, by place" in page) == (True, True)
    assert page.index("<h2>The fit") < page.index("<h2>Assumptions") < page.index("<li>")
    assert cli("calibrate", "run.toml", "--out", "fit")[0] == 2

    (tmp_path / "far/away").mkdir(parents=True)
    shutil.copy("fit/fitted.toml", "far/away")
    monkeypatch.chdir("far")
    assert metapop.run("away/fitted.toml")["beta"].item() == found["fit"][0].item()

    # The fit and its inputs move together, and nothing stays at the old paths.
    for path in list(tmp_path.iterdir()):
        if path.name != "far":
            shutil.move(path, tmp_path / "far")
    assert metapop.run("fit/fitted.toml")["beta"].item() == found["fit"][0].item()


def test_runs_draw_their_parameters_from_a_calibration(simulated, tmp_path):
    found = metapop.calibrate(study_of(TOWN, **job_keys(simulated, levels=2)), out=tmp_path)
    keys = {"seeding": SEEDS, "model": {"stochastic": False}, "end": "2008-11-02"}
    scenarios = {"same": {}, "own": {"disease": {"beta": 0.05}}}
    study = study_of(TOWN, **keys, runs=8, draw_from=tmp_path, scenarios=scenarios)
    sizes = metapop.run(study)["incidence"].sum(["time", "patch", "age"]).to_numpy()
    assert (len(set(sizes[0])) > 1, len(set(sizes[2])), (sizes[0] == sizes[1]).all()) == (
        True,
        1,
        True,
    )
    possible = {
        metapop.run(study_of(TOWN, **keys, disease={"beta": beta}))["incidence"].sum().item()
        for beta in found["value"].values[-20:, 0]
    }
    assert all(min(abs(size - other) for other in possible) < 1e-9 for size in sizes[0])


def observations(tmp_path, text, keys=None, **options):
    (tmp_path / "ili.csv").write_text(text)
    calibrate = {"observed": tmp_path / "ili.csv", "parameters": BETA} | options
    dates = {"start": "2015-12-14", "end": "2016-01-24"}
    return Problem.of(
        metapop.load(PRESET | dates | {"calibrate": calibrate} | (keys or {}))
    ).observed


def test_iso_weeks_places_bands_and_gaps(tmp_path):
    text = "week,place,age,rate\n2015-W52,Ghent,0-4,8\n2015-W53,Ghent,0-4,\n"
    text += "201601,Ghent,0-4,0\n2015W53,,all,5\n"
    seen = observations(tmp_path, text, {"model": {"ages": [0, 5, 19]}})
    assert (seen.names, seen.first_days.tolist()) == (
        ["All places", "Ghent, 0-4"],
        [7, 14, 21, 28, 35],
    )
    np.testing.assert_array_equal(seen.values[:3].T, [[np.nan, 5, np.nan], [8, np.nan, 0]])
    incidence = np.zeros((42, 43, 3))
    incidence[[13, 14, 20], 18, 0] = 1, 2, 4
    np.testing.assert_allclose(
        if_all_reported(seen, incidence)[:2], np.outer([1, 6], 1e5 / seen.people)
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("week,count\n2016-W01,0\n2016-W02,0", {}, "'All places' are all zero"),
        (
            "week,count\n2016-W01,3\n2016-W09,1",
            {},
            r"from row 3 \(2016-02-29\), lie outside the run",
        ),
        ("week,place,count\n2016-W01,Gnet,3", {}, "no place called 'Gnet'. Did you mean 'Gent'"),
        ("week,count\n2016-W53,3", {}, "row 2: there is no week '2016-W53'"),
        ("week,count\n2016-W01,-3", {}, "row 2: count is -3"),
        ("week,count\n2016-W01,3\n2016-01-04,4", {}, "row 3: this period is listed twice"),
        ("date,count\n2016-01-04,3\n2016-01-14,4", {}, "whole number of weeks apart"),
        ("week,age,count\n2016-W01,5-14,3", {}, "model.ages: the ages 5-14 cut across"),
        ("week,place,count\n2016-W01,Gent,3\n2016-W01,44000,3", {}, "written in two ways"),
        (
            "week,count\n2016-W01,3",
            {"parameters": {"calibrate.reporting": {"range": [0, 2]}}},
            "cannot take",
        ),
        ("week,count\n2016-W01,3", {"reporting": 0.1}, "`reporting` does not apply"),
        (
            "week,count\n2016-W01,3",
            {"parameters": BETA | {"disease.r0": {"range": [1, 2]}}},
            "not both",
        ),
        ("week,count\n2016-W01,3", {"places": "Ghent"}, "no observed series lies within"),
        ("week,count\n2016-W01,3", {"unit": "per_100000"}, "column is called count"),
        (
            "week,count\n2016-W01,3",
            {"parameters": {"disease.betta": {"range": [0, 1]}}},
            "mean 'beta'",
        ),
        ("week,count\n2016-W01,3", {"parameters": {"runs": {"range": [1, 9]}}}, "cannot be fitted"),
        (
            "week,count\n2016-W01,3",
            {"parameters": {"x": {"range": [0, 1], "scale": "log"}}},
            "above 0",
        ),
    ],
)
def test_bad_observations_are_refused_by_name(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        observations(tmp_path, text, **options)


def test_what_is_assumed_about_observations_is_noted(tmp_path):
    text = "week,value\n2015-W51,8\n2015-W53,NA\n2016-W02,9\n"
    with collect_notes() as found:
        observations(tmp_path, text)
    notes = " ".join(note_texts(found))
    expected = ["per 100,000", "gaps, not as zeros: 1 of 3", "one week's"]
    assert [words for words in expected if words not in notes] == []


def test_a_peak_that_has_not_been_seen_is_not_compared(simulated):
    assert fit(simulated, end="2008-11-30", levels=2)["peak_difference"].isnull().all()


@pytest.mark.parametrize("name", ["calibrate-2016", "forecast-2017"])
def test_the_ready_studies_pass_their_checks(cli, name):
    assert cli("check", ROOT / "runs" / f"{name}.toml")[0] == 0
