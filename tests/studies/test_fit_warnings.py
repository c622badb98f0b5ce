"""What a fit says of itself. The observations are simulated, and without noise."""

import numpy as np
import pandas as pd
import pytest
from helpers import study_of, towns

import metapop
from metapop import InputError
from metapop.inference.calibration.problem import Problem
from metapop.report.calibration import write_calibration_report
from metapop.report.calibration_text import fit_tables

TOWNS = towns(a=(50_000, 150_000), b=(50_000, 150_000))
KEYS = {"seeding": {"prevalence": 1e-4}, "model": {"stochastic": False}, "end": "2009-04-19"}
BETA = {"disease.beta": {"range": [0.06, 0.12]}}
WEEKS = pd.date_range("2008-10-20", periods=26, freq="7D")
SEARCH = {"curve": "whole", "first_particles": 12, "particles": 6}
FILTER = {"method": "filter", "particles": 60}


def simulate(beta=0.09):
    """Return the results, and their weekly infections per 100,000."""
    results = metapop.run(study_of(TOWNS, **KEYS, disease={"beta": beta}))
    return results, results["incidence"].to_numpy().reshape(26, -1).sum(axis=1) / 4


def study(rates, options, **more):
    table = pd.DataFrame(rates, WEEKS).rename_axis("date")
    observed = table.melt(var_name="place", value_name="rate", ignore_index=False).reset_index()
    calibrate = {"observed": observed, "parameters": BETA} | options | more
    return study_of(TOWNS, **KEYS, calibrate=calibrate)


def fit(rates, options, **more):
    return metapop.calibrate(study(rates, options, **more), threads=1)


@pytest.mark.parametrize("options", [SEARCH, FILTER | {"dispersion": 200}])
def test_a_fit_shows_its_reporting_background_r_and_attack_rate(options, tmp_path):
    truth, rates = simulate()
    found = fit({"all": 0.2 * rates + 40}, options)
    assert found["reporting"].item() == pytest.approx(0.2, rel=0.1)
    assert found["background"].item() == pytest.approx(40, rel=0.25)
    assert (found.sizes["run"] > 1) == (options != SEARCH)  # particles differ, even without chance
    r, attack_rate = (found[name].median().item() for name in ("r", "attack_rate"))
    assert r == pytest.approx(truth["r"].item(), rel=0.02)
    assert attack_rate == pytest.approx(rates.sum() / 100_000, rel=0.03)
    assert "Check" not in found.attrs["warnings"]

    shown = [row[1] for row in fit_tables(found)["What the fit implies"].rows]
    assert shown[2:] == [f"{r:.2f}", f"{attack_rate:.1%}"]
    write_calibration_report(found, tmp_path / "fit.html")
    assert "Reporting share, of infections" in (tmp_path / "fit.html").read_text()


@pytest.mark.parametrize(
    ("factor", "background", "options", "words"),
    [
        (10, 0, SEARCH, "More cases are reported than there are infections"),
        (10, 0, FILTER | {"particles": 10}, "More cases are reported than there are people"),
        (1e-5, 0, SEARCH, "under 1 in 10,000 infections"),
        (0.2, 20_000, SEARCH, "per 100,000 a week. Check the table's unit"),
        (0.002, 100, SEARCH, "background makes up over 90%"),
    ],
)
def test_absurd_surveillance_is_warned_of(factor, background, options, words):
    assert words in fit({"all": factor * simulate()[1] + background}, options).attrs["warnings"]


@pytest.mark.parametrize(
    ("beta", "words"),
    [(0.03, ["cannot grow", "hardly an epidemic"]), (0.4, ["above that of most"])],
)
def test_an_absurd_epidemic_is_warned_of(beta, words):
    parameters = {"disease.beta": {"range": [0.9 * beta, 1.1 * beta]}}
    found = fit({"all": 0.2 * simulate(beta)[1]}, SEARCH, parameters=parameters, levels=2)
    assert [one for one in words if one not in found.attrs["warnings"]] == []


def test_the_rise_warns_of_a_background_only_if_there_is_one():
    rates = 0.2 * simulate()[1]
    assert not fit({"all": rates}, SEARCH, curve="rise").attrs["warnings"]
    found = fit({"all": rates + 0.05 * rates.max()}, SEARCH, curve="rise")
    assert "background of other illness" in found.attrs["warnings"]


def test_a_search_that_fits_badly_goes_on_and_says_so():
    zigzag = 1 + 0.7 * (-1) ** np.arange(26)
    parameters = BETA | {"seeding.prevalence": {"range": [1e-6, 1e-3], "scale": "log"}}
    rates = {"all": (0.2 * simulate()[1] + 300) * zigzag}
    found = fit(rates, {"curve": "whole"}, parameters=parameters, first_particles=40, levels=30)
    assert "The fit is poor" in found.attrs["warnings"]
    by_level = found["weight"].to_series().groupby(found["level"].to_numpy())
    weights_alike = by_level.apply(lambda weights: 1 / (weights**2).sum() > 19)
    assert weights_alike[3], "the weights alone would have stopped it here"
    assert np.ptp(found["value"].to_numpy()[-20:, 0]) < 0.006
    # What is shown and written is the best particle's own curve.
    residuals = (found["expected"][0] - found["observed"]) / found["observed"].max()
    assert (residuals**2).mean().item() == pytest.approx(found["wls"].min().item())


def test_zeros_are_data_for_the_filter_and_left_out_of_the_search():
    rates = {"a": 0.2 * simulate()[1], "b": 0.0}
    found = fit(rates, SEARCH)
    assert found["is_fitted"].values.tolist() == [True, False]
    assert "leaves out 'b'" in found.attrs["notes"]
    assert found["fit"].item() == pytest.approx(0.09, rel=0.02)
    assert Problem.of(study(rates, FILTER)).observed.fitted.all()

    with pytest.raises(InputError, match=r"all zero.*takes zeros as data"):
        fit({"all": 0.0}, SEARCH)
    parameters = {"disease.beta": {"range": [0.02, 0.12]}}
    found = fit({"all": 0.0}, FILTER, parameters=parameters, reporting=0.1)
    assert found["estimate"].sel(quantile=0.95)[0].item() < 0.06
    assert found["background"].item() < 0.2


def test_under_a_country_the_search_fits_a_background_and_suggests_its_own_keys():
    observed = pd.Series(
        [50.0, 60.0], pd.date_range("2024-11-04", periods=2, freq="7D"), name="rate"
    )
    keys = {"country": "FR", "season": 2024, "places": {"level": "nation"}}
    loaded = metapop.load(keys | {"calibrate": {"observed": observed, "method": "voronoi"}})
    assert loaded.settings.calibrate.curve == "whole"
    with pytest.raises(InputError, match=r'"disease\.r".*"seeding\.imports_per_million"'):
        Problem.of(loaded)
    metapop.load(keys | {"calibrate": {"observed": observed, "method": "filter"}})
