"""The smoother, and scenarios that start from its seasons."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, Z

import metapop
from metapop import InputError
from metapop.inference.smoother import Smoother, Unknowns

ILI = {"observed": ROOT / "runs/ili-2016-17.csv"}
BELGIUM = {"country": "BE", "season": 2016, "runs": 12, "calibrate": ILI}
NATION = BELGIUM | {"places": {"level": "nation"}}
ORIGIN = {"forecast": {"origin": "2017-01-18"}}
CLOSE = {"closures": [{"start": "2017-01-23", "days": 14}]}


def with_scenarios(job, folder, keys):
    results = job(keys, out=folder, threads=1)
    with metapop.open_results(folder / "scenarios") as scenarios:
        return results, scenarios.load()


def weekly(values):
    return values.sum("age").resample(time="7D").sum()


def as_table(values):
    """Rows of a date, a place and a count, from whole numbers [time, patch]."""
    rows = values.round().astype(int).to_series().rename_axis(["date", "place"])
    return rows.reset_index(name="count")


class Line:
    def __init__(self, matrix):
        self.matrix = matrix

    def predict(self, points):
        return points @ self.matrix.T

    def jacobian(self, point):
        return self.matrix


def test_draws_of_a_linear_problem_have_its_exact_posterior():
    rng, count = np.random.default_rng(1), 4000
    matrix, spread = rng.normal(size=(6, 3)), np.array([1.0, 2.0, 0.5])
    unknowns = Unknowns(np.zeros(3), spread, np.full(3, -1), np.zeros(3, int), np.zeros(3, bool))
    data = rng.normal(size=6)
    smoother = Smoother(Line(matrix), unknowns, data, np.full(6, -1), np.zeros(3))
    list(smoother.steps())
    covariance = np.linalg.inv(matrix.T @ matrix + np.diag(spread**-2))
    mean = covariance @ matrix.T @ data
    assert smoother.settled
    np.testing.assert_allclose(smoother.point, mean)
    *_, draws = smoother.draws(data + rng.standard_normal((count, 6)), rng)
    errors = np.sqrt(covariance.diagonal())
    assert (np.abs(draws.mean(axis=0) - mean) < Z * errors / np.sqrt(count)).all()
    assert (np.abs(draws.std(axis=0) / errors - 1) < Z / np.sqrt(2 * count)).all()


@pytest.fixture(scope="module")
def wave(tmp_path_factory):
    """A fit of simulated admissions and beds, which differ from the run file's by province."""
    lockdown = {"name": "lockdown", "start": "2020-10-19", "days": 42, "transmission": 0.9}
    keys = {"country": "BE", "start": "2020-08-31", "end": "2020-12-27", "runs": 12}
    keys |= {"disease": {"like": "covid-19", "r": 1.4}, "seeding": {"prevalence": 0.001}}
    keys |= {"interventions": [lockdown], "calendar": {"strength": 0.5}}
    truth = keys | {"interventions": [lockdown | {"transmission": 0.6}]}
    truth |= {"disease": {"like": "covid-19", "r": 1.6}, "outcomes": {"admissions": {"stay": 12}}}
    real = metapop.run(truth, runs=1).sel(scenario="baseline").isel(run=0)
    share = xr.DataArray(np.linspace(0.4, 1, real.sizes["patch"]), dims="patch")
    admissions = weekly(real["admissions"]) * share
    beds = real["admissions_occupancy"].sum("age") * share
    keys["calibrate"] = {
        "observed": as_table(admissions),
        "of": "admissions",
        "streams": {"beds": {"observed": as_table(beds), "of": "admissions_occupancy"}},
        "parameters": {"interventions.lockdown.transmission": {"range": [0.4, 1.2]}},
    }
    keys["scenarios"] = {"none": {"without": ["lockdown"]}}
    folder = tmp_path_factory.mktemp("wave")
    return folder, admissions, beds, *with_scenarios(metapop.calibrate, folder, keys)


def test_the_baseline_has_the_observed_admissions_and_beds(wave):
    _, admissions, beds, _, scenarios = wave
    baseline = scenarios.sel(scenario="baseline")
    found = weekly(baseline["admissions"]).median("run")
    # The limits are the product's own promise, and not a sampling error.
    np.testing.assert_allclose(found.sum("patch"), admissions.sum("patch"), rtol=0.15)
    np.testing.assert_allclose(found.sum("time"), admissions.sum("time"), rtol=0.2)
    peak = baseline["admissions_occupancy"].sum(["patch", "age"]).max("time").median()
    assert peak == pytest.approx(beds.sum("patch").max().item(), rel=0.15)


def test_a_named_measure_is_found_again_and_can_be_left_out(wave):
    *_, fit, scenarios = wave
    found = fit["fit"].sel(parameter="interventions.lockdown.transmission")
    assert found == pytest.approx(0.6, abs=0.1)  # the range's middle would not pass
    assert "calendar.strength" not in fit["parameter"]  # the run file fixes it
    assert "weekly drift" in fit.attrs["notes"]
    more = scenarios["incidence"].sum(["patch", "age"]).diff("scenario")
    assert (more.sel(time=slice("2020-10-18")) == 0).all()
    assert (more.sum("time") > 0).all()


def test_the_fitted_run_file_gives_the_scenarios_again(wave):
    folder, *_, scenarios = wave
    again = metapop.run(folder / "fitted.toml")
    xr.testing.assert_allclose(again["admissions"], scenarios["admissions"])
    assert "share of admissions is fitted" in again.attrs["notes"]
    assert "not the one that was fitted" not in again.attrs["warnings"]


def test_a_baseline_that_was_not_fitted_is_warned_of(wave):
    keys = {"country": "BE", "start": "2020-08-31", "end": "2020-12-27", "runs": 1}
    keys |= {"disease": {"like": "covid-19"}, "seeding": {"prevalence": 0.01}}
    keys["interventions"] = [{"name": "lockdown", "start": "2020-10-19", "days": 42, "travel": 1}]
    keys["draw_from"] = wave[0]
    assert "not the one that was fitted" in metapop.run(keys).attrs["warnings"]
    with pytest.raises(InputError, match="draw_from: the fit had other places"):
        metapop.load(keys | {"places": {"level": "nation"}})


@pytest.fixture(scope="module")
def outlook(tmp_path_factory):
    def rule(above):
        return {"closures": [{"by": "nation", "of": "reported", "above": above, "days": 7}]}

    scenarios = {"close": CLOSE, "same": {"disease": {"r": 1.1}}, "low": rule(1)}
    scenarios |= {"higher": {"disease": {"r": 1.16}}, "high": rule(20_000), "near": rule(450)}
    keys = BELGIUM | ORIGIN | {"runs": 40, "scenarios": scenarios}
    keys["disease"] = {"r": 1.1, "immune_by_place": {"Brussels": 1.0}}
    folder = tmp_path_factory.mktemp("outlook")
    return folder, *with_scenarios(metapop.forecast, folder, keys)


def reported_rates(scenarios):
    cases = weekly(scenarios["reported"].sel(scenario="baseline")).sum("patch")
    return 1e5 * cases / scenarios["population"].sum()


def test_seasons_follow_the_data_and_then_the_forecast(outlook):
    folder, forecast, _ = outlook
    keys = {"country": "BE", "season": 2016, "runs": 100, "draw_from": folder}
    runs = metapop.run(keys | {"disease": {"immune_by_place": {"Brussels": 1.0}}})
    rates = reported_rates(runs).median("run")
    ahead = forecast["forecast"].sel(level=0.5).squeeze()[:4]
    np.testing.assert_allclose(rates.sel(time=slice("2017-01-16", "2017-02-06")), ahead, rtol=0.1)
    observed = pd.read_csv(ILI["observed"], comment="#").set_index("week")["rate"][:"2017-W02"]
    assert rates.sel(time=slice("2016-10-24", "2017-01-09")).sum() == pytest.approx(
        observed.sum(), rel=0.15
    )


def test_a_forecasts_scenarios_share_its_past_and_its_immunity(outlook):
    *_, scenarios = outlook
    daily = scenarios["incidence"].sum(["patch", "age"])
    changed = daily != daily.sel(scenario="baseline")
    assert not changed.sel(time=slice("2017-01-17")).any()
    assert not changed.sel(scenario="same").any()
    assert changed.sel(scenario=["close", "higher", "low"]).any("time").all()
    assert scenarios["incidence"].sel(patch="BE10").sum() == 0
    r = scenarios["r"].to_series()
    assert r["same"] == r["baseline"]
    assert r["higher"] / r["baseline"] == pytest.approx(1.16 / 1.1, rel=1e-3)


def test_a_rule_on_reports_takes_the_tables_unit(outlook):
    *_, scenarios = outlook
    closed = scenarios["closed"].sum("patch") > 0
    assert closed.sel(scenario="low", time="2017-01-18").all()
    assert not closed.sel(scenario="high").any()
    cases = scenarios["reported"].sel(scenario="baseline").sum(["patch", "age"])
    last_week = 1e5 * cases.rolling(time=7).sum().shift(time=1) / scenarios["population"].sum()
    passes = (last_week > 450).sel(time=slice("2017-01-18", None))
    assert passes.any("time").sum() > 0
    near = closed.sel(scenario="near", time=passes["time"])
    assert (near.argmax("time") == passes.argmax("time")).all()


def test_a_rule_on_reports_needs_a_fit_and_any_other_says_what_it_watches():
    rule = {"by": "nation", "above": 400, "days": 7}
    with pytest.raises(InputError, match='of = "reported" needs a fit'):
        metapop.run(NATION | {"closures": [rule | {"of": "reported"}]})
    fit = metapop.calibrate(NATION | {"scenarios": {"a": {"closures": [rule]}}})
    assert "watches the model's infections" in fit.attrs["warnings"]


def test_a_fits_notes_agree_with_its_figures(tmp_path):
    keys = NATION | {"calibrate": dict(ILI), "scenarios": {"close": CLOSE}}
    keys["uncertain"] = {"disease.r": {"range": [1.2, 1.4]}}
    keys["calibrate"] |= {"places": ["Belgium"]}
    fit, scenarios = with_scenarios(metapop.calibrate, tmp_path, keys)
    low, high = fit["estimate"].sel(parameter="calendar.strength", quantile=[0.05, 0.95])
    assert high - low > 0.7  # one national curve cannot tell it, even over a whole season
    assert "calendar.strength is mostly the prior's" in fit.attrs["notes"]
    for notes in (fit.attrs["notes"], scenarios.attrs["notes"]):
        assert "from abroad are assumed" not in notes
        assert "draws its own disease.r" not in notes
        assert "is None" not in notes


def test_a_baseline_that_is_a_little_off_its_data_is_warned_of(tmp_path):
    keys = {"calibrate": ILI | {"end": "2016-12-04"}, "seeding": {"imports_per_million": 0.3}}
    metapop.calibrate(NATION | keys, out=tmp_path, threads=1)
    for imports, is_off in {0.3: False, 0.31: True}.items():
        keys = {"draw_from": tmp_path, "seeding": {"imports_per_million": imports}}
        warnings = metapop.run(NATION | keys, runs=1).attrs["warnings"]
        assert ("not the one that was fitted" in warnings) == is_off


def test_a_fit_without_scenarios_says_how_it_scaled_an_outcome():
    keys = NATION | {"calibrate": ILI | {"of": "gp_visits"}}
    assert "The share of gp_visits is fitted" in metapop.calibrate(keys).attrs["notes"]


def test_a_forecast_says_that_its_table_holds_more_cases_than_the_model():
    table = pd.read_csv(ILI["observed"]).eval("rate = 20 * rate")
    rule = {"closures": [{"by": "nation", "above": 400, "days": 7}]}
    keys = {"calibrate": {"observed": table}, "scenarios": {"a": rule}}
    said = metapop.forecast(NATION | keys | {"forecast": {"origin": "2017-03-01"}}).attrs
    assert "holds more cases than the infections" in said["warnings"]
    assert "times as many cases as the model infects" in said["notes"]


def test_calibrate_and_forecast_tell_one_story(tmp_path):
    keys = NATION | {"calibrate": ILI | {"end": "2017-01-15"}, "scenarios": {"close": CLOSE}}
    both = [
        with_scenarios(job, tmp_path / job.__name__, keys)[1]
        for job in (metapop.calibrate, metapop.forecast)
    ]
    xr.testing.assert_allclose(both[0]["incidence"], both[1]["incidence"])


def test_scenarios_go_on_from_a_forecast_before_the_season(tmp_path):
    keys = NATION | {"start": "2017-01-02", "scenarios": {"close": CLOSE}}
    _, scenarios = with_scenarios(
        metapop.forecast, tmp_path, keys | {"forecast": {"origin": "2017-01-02"}}
    )
    assert (scenarios["incidence"].sum(["time", "patch", "age"]) > 0).all()


def test_only_a_calibration_may_change_what_has_been_observed():
    keys = BELGIUM | {"scenarios": {"a": {"closures": [{"start": "2017-01-09", "days": 14}]}}}
    with pytest.raises(InputError, match=r"scenarios\.a: it changes 2017-01-09"):
        metapop.check(keys | ORIGIN)
    keys["calibrate"] = ILI | {"end": "2017-01-15"}
    assert metapop.check(keys).command == "calibrate"


def test_a_series_that_no_epidemic_can_give_is_named():
    weeks = pd.date_range("2016-10-03", periods=24, freq="7D")
    bump = 2000 * np.exp(-0.5 * ((np.arange(24) - 14) / 3) ** 2) + 20
    odd = np.where(np.isin(np.arange(24), [2, 3, 4, 5]), 9000, 20)
    table = pd.concat(
        pd.DataFrame({"date": weeks, "place": place, "count": values.astype(int)})
        for place, values in {"BE21": bump, "BE23": bump, "BE25": bump, "BE33": odd + bump}.items()
    )
    keys = {"observed": table, "screen": False, "background": 2.0}
    warnings = metapop.calibrate(BELGIUM | {"calibrate": keys}).attrs["warnings"]
    assert "cannot follow 'Liège'," in warnings


def test_a_searchs_warnings_and_scaling_travel_with_it(tmp_path):
    keys = {"country": "BE", "season": 2016, "places": {"level": "nation"}, "runs": 1}
    keys["model"] = {"stochastic": False}
    admissions = 4 * weekly(metapop.run(keys)["admissions"][0, 0])[:-1]
    search = {"observed": as_table(admissions), "of": "admissions", "runs": 1, "levels": 8}
    search["parameters"] = {"disease.r": {"range": [1.05, 1.25]}}
    metapop.calibrate(keys | {"calibrate": search}, out=tmp_path, threads=1)
    for source in (tmp_path / "fitted.toml", keys | {"draw_from": tmp_path}):
        results = metapop.run(source)
        assert "From the fit: More cases are reported" in results.attrs["warnings"]
        assert results["admissions"].sum() == pytest.approx(admissions.sum().item(), rel=0.1)


def test_a_forecast_and_a_calibration_can_share_a_folder(tmp_path):
    keys = NATION | ORIGIN | {"runs": 2, "scenarios": {"close": CLOSE}}
    search = {"parameters": {"disease.r": {"range": [1.2, 1.4]}}, "runs": 1, "levels": 2}
    metapop.forecast(keys, out=tmp_path, threads=1)
    metapop.calibrate(keys | {"calibrate": ILI | search}, out=tmp_path, threads=1)
    assert (tmp_path / "scenarios/results.nc").is_file()
    for name, has_seasons in {".": False, "calibration.nc": False, "forecast.nc": True}.items():
        study = metapop.load(NATION | {"draw_from": tmp_path / name})
        assert study.uncertainty.fitted.has_seasons == has_seasons


@pytest.mark.parametrize("change", [{"disease": {"immune": 0.8}}, {"seeding": {"prevalence": 0.1}}])
def test_later_runs_cannot_change_a_forecasts_past_either(outlook, change):
    with pytest.raises(InputError, match=r"scenarios\.a: a forecast goes on from the fitted past"):
        metapop.load(BELGIUM | {"draw_from": outlook[0], "scenarios": {"a": change}})


def test_a_closures_strength_is_drawn_only_if_none_has_been_observed(outlook):
    keys = BELGIUM | {"draw_from": outlook[0], "uncertain": {"closing.strength": {"range": [0, 1]}}}
    assert metapop.load(keys | CLOSE).uncertainty.inputs
    past = {"closures": [{"start": "2017-01-09", "days": 5}]}
    assert not metapop.load(keys | past).uncertainty.inputs


def test_names_that_the_smoother_uses_itself_are_free(tmp_path):
    keys = NATION | {"runs": 4, "outcomes": {"reported": {"share": 0.05, "delay": 2}}}
    real = metapop.run(keys, runs=1).isel(scenario=0, run=0)
    reported = 3 * weekly(real["reported"])[:-1]
    infected = {"observed": as_table(weekly(real["incidence"])[:-1]), "delay": 0}
    keys["calibrate"] = {"observed": as_table(reported), "of": "reported"}
    keys["calibrate"]["streams"] = {"infected": infected}
    metapop.calibrate(keys, out=tmp_path, threads=1)
    found = metapop.run(tmp_path / "fitted.toml")["reported"].mean("run").sum()
    assert found == pytest.approx(reported.sum().item(), rel=0.15)


def test_keys_that_the_smoother_cannot_heed_are_named():
    with pytest.raises(InputError, match=r"calibrate\.places: no series"):
        metapop.calibrate(BELGIUM | {"calibrate": ILI | {"places": ["BE21"]}})
    fit = metapop.calibrate(NATION | {"calibrate": ILI | {"of": "admissions", "background": 5}})
    assert "calibrate.background is not used" in fit.attrs["warnings"]


@pytest.mark.parametrize("protects", [0.0, 0.8])
def test_two_strains_are_fitted_together_and_scenarios_go_on_from_that(tmp_path, protects):
    def strains(a, b):
        return {"a": {"r": a, "protects": {"b": protects}}, "b": {"r": b}}

    keys = NATION | {
        "model": {"stochastic": False},
        "calendar": {"strength": 0.4},
        "calibrate": None,
    }
    real = metapop.run(keys | {"diseases": strains(1.35, 1.25)})["admissions_by_disease"][0, 0]
    real = 2 * weekly(real)[:, :-1]
    a, b = (
        {"observed": as_table(real.sel(disease=x)), "of": "admissions", "disease": x} for x in "ab"
    )
    vaccine = {"coverage": 0.3, "efficacy": 0.5, "start": "2016-11-01", "against": "b"}
    keys |= {"diseases": strains(1.28, 1.28), "calibrate": a | {"streams": {"b": b}}}
    keys["scenarios"] = {"vaccine": {"campaigns": [vaccine]}}
    fit, scenarios = with_scenarios(metapop.calibrate, tmp_path, keys)
    r = fit["fit"].to_series()
    assert r["diseases.a.r"] > r["diseases.b.r"]
    assert "Reporting share, of admissions with a" in str(metapop.describe(fit))
    found = (
        weekly(scenarios["admissions_by_disease"]).median("run")[:, :, :-1].sum(["time", "patch"])
    )
    np.testing.assert_allclose(found[0], real.sum(["time", "patch"]), rtol=0.1)
    assert found[1, 0] == pytest.approx(found[0, 0].item()) and found[1, 1] < 0.8 * found[0, 1]
    assert "not the one" not in metapop.run(tmp_path / "fitted.toml", runs=1).attrs["warnings"]


SEARCH = {"parameters": {"disease.r": {"range": [1.0, 1.3]}}, "runs": 1, "levels": 2}
FILTER = {"parameters": SEARCH["parameters"], "method": "filter", "particles": 40}


@pytest.mark.parametrize(
    ("job", "method"),
    [
        *[(metapop.calibrate, method) for method in ({}, SEARCH, FILTER)],
        *[(job, {}) for job in (metapop.forecast, metapop.backtest)],
    ],
)
def test_a_fit_takes_the_place_of_drawn_seasons(tmp_path, job, method):
    keys = NATION | ORIGIN | {"runs": 2, "calibrate": ILI | {"end": "2017-01-15"} | method}
    keys |= {"backtest": {"origins": ["2016-12-14"]}, "scenarios": {"close": CLOSE}}
    drawn = job(keys | {"draw_seasons": True}, out=tmp_path, threads=1, report=False)
    typical = job(keys, threads=1)
    xr.testing.assert_equal(drawn, typical)
    assert drawn.attrs["run_file"] == typical.attrs["run_file"]
    said = [drawn.attrs["notes"]]
    for path in tmp_path.glob("*/results.nc"):
        with metapop.open_results(path) as runs:
            said.append(runs.attrs["notes"])
    for notes in said:
        assert notes.count("draw_seasons") == notes.count("takes the place of draw_seasons") == 1
        assert "Seasons are" not in notes and "uncertain" not in notes


def test_a_fit_gives_r_at_its_highest_and_as_the_years_mean():
    fit = metapop.calibrate(NATION | {"disease": {"r": 1.1, "seasonality": {"amplitude": 0.2}}})
    np.testing.assert_allclose(fit["highest_r"], 1.2 * fit["r"])
    assert "R as the year's mean" in str(metapop.describe(fit))
    assert "Your own R" not in metapop.calibrate(NATION | {"disease": {"r": 1.1}}).attrs["notes"]


def test_a_diseases_own_strength_is_replaced_unless_it_is_the_one_that_is_fitted():
    scenarios = {"strong": {"disease": {"holiday_strength": 0.9}}}
    fit = metapop.calibrate(NATION | {"runs": 2, "scenarios": scenarios})
    assert "holiday_strength has no effect" in fit.attrs["warnings"]
    own = {"parameters": {"disease.holiday_strength": {"range": [0, 1]}}, "method": "smoother"}
    fit = metapop.calibrate(NATION | {"calibrate": ILI | own})
    assert "calendar.strength" not in fit["parameter"]
