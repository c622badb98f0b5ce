"""The first screen of a forecast, a backtest, a fit and the companions."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT

from metapop.report import write_report
from metapop.report.backtest_text import brief_backtest
from metapop.report.calibration_text import brief_calibration
from metapop.report.charts import label_dates
from metapop.report.forecast import small_axes, thin_ticks
from metapop.report.forecast_text import TRACK_RECORD, brief_forecast, places_table
from metapop.report.immunity import brief_immunity
from metapop.report.style import tidy
from metapop.report.text import ShownText
from metapop.report.vaccination import brief_vaccination


def stored(name):
    return xr.load_dataset(ROOT / f"tests/fixtures/{name}.nc")


def many(results, dim, count=70):
    """Return results with many copies along a dimension, under names of their own."""
    copies = results.isel({dim: np.arange(count) % results.sizes[dim]})
    return copies.assign_coords({dim: np.array([f"{dim} {n}" for n in range(count)], object)})


def printed(briefing):
    return repr(ShownText(briefing.for_terminal()))


def words(briefing):
    return " ".join(printed(briefing).split())


@pytest.mark.parametrize(
    ("name", "dim", "brief", "title"),
    [
        ("release-0.2/forecast", "series", brief_forecast, "Influenza in Slovenia, 2025/26"),
        ("release-0.2/backtest", "series", brief_backtest, "Influenza in Slovenia, 2025/26"),
        ("release-0.2/calibration", "series", brief_calibration, "in Slovenia, 2025/26"),
        ("format-1/calibration", "series", brief_calibration, "2008/09"),
        ("format-1/vaccination", "strategy", brief_vaccination, "Belgium's population, 2009"),
        ("format-1/immunity", "variant", brief_immunity, "influenza in a model population"),
    ],
)
def test_a_briefing_is_one_screen_without_keys(name, dim, brief, title):
    briefing = brief(many(stored(name), dim))
    assert title in briefing.title
    assert len(printed(briefing).splitlines()) <= 36
    assert not re.search(r"[a-z][._][a-z]", printed(briefing))


def test_the_track_record_is_that_of_the_manual():
    manual = (ROOT / "docs/validation.md").read_text("utf-8").replace("**", "")
    record = pd.read_csv(TRACK_RECORD)
    assert len(record) == len(set(re.findall(r"^\| \w+ (?:20\d\d-\d\d) \|", manual, re.M)))
    for row in record.itertuples():
        name = f"| {row.hub} {row.season} |"
        held = f"({row.cover_50:.0%}, {row.cover_90:.0%})"
        assert f"{name} {row.forecasts:,} | {row.score:.2f} {held} |" in manual
        ours = f"{row.peak_rps:.2f} ({row.peak_near:.0%})"
        past = f"{row.past_peak_rps:.2f} ({row.past_peak_near:.0%})"
        assert f"{name} {row.peak_forecasts} | {ours} | {past} |" in manual


@pytest.mark.parametrize(("hub", "leads"), [("FluSight", True), ("RespiCast", False), ("", False)])
def test_the_peak_is_a_headline_only_where_it_beat_past_seasons(hub, leads):
    forecast = stored("release-0.2/forecast").assign_attrs(hub=hub)
    assert ("likeliest peak" in words(brief_forecast(forecast))) == leads


def test_every_series_has_its_own_latest_report_and_four_weeks(tmp_path):
    forecast = many(stored("release-0.2/forecast"), "series", 2)
    forecast["observed"][-2:] = [[11, 22], [33, np.nan]]
    forecast["forecast"][:4] = np.array([[41, 51], [42, 52], [43, 53], [44, 14]])[..., None]
    newest = forecast.indexes["observed_week"][-2:] + pd.Timedelta(days=6)
    rows = places_table(forecast).rows
    assert [[row[1], *(cell.value for cell in row[3:])] for row in rows] == [
        ["33", "41", "42", "43", "44"],
        ["22", "51", "52", "53", "14"],
    ]
    assert [row[2] for row in rows] == list(newest[::-1].strftime("%Y-%m-%d"))
    said = words(brief_forecast(forecast))
    assert "influenza-like illness (reports per 100,000 a week)" in said
    assert "latest report for series 1 is 22," in said
    assert "in 1 of the 1 other series" in said
    write_report(forecast, tmp_path / "page.html")
    assert "not of your data" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("highest", [0.5, 90_000, 400_000, 5_000_000])
def test_a_small_chart_has_room_for_its_amounts(highest):
    ax = small_axes()
    ax.plot(pd.date_range("2019-01-01", periods=2, freq="90D"), [0, highest])
    label_dates(ax)
    thin_ticks(ax)
    tidy(ax)
    assert ax.yaxis.get_tightbbox().x0 >= 0


def test_a_fit_says_how_well_it_follows_and_names_its_worst_series():
    fit = many(stored("release-0.2/calibration"), "series", 4)
    fit["r_squared"][:] = [0.95, 0.9, -2, 0.5]
    fit["is_fitted"][:] = [True, True, True, False]
    fit["peak_difference"][:] = -7
    said = words(brief_calibration(fit))
    assert "explains 90% of the reports' rise and fall, and peaks 7 days before them" in said
    assert "3 series (series 0, series 1 and series 2)" in said
    assert "follows series 2 least well (none)" in said
    assert "that it did not see, it typically explains 50%" in said


def test_a_fitted_reporting_share_keeps_its_range():
    fit = stored("release-0.2/calibration")
    fit["estimate"].loc[{"parameter": "calibrate.reporting"}] = [0.01, 0.02, 0.1, 0.5, 0.6]
    assert "2% to 50%" in words(brief_calibration(fit))
    assert "2% to 50%" in brief_calibration(fit).answer[1].rows[0]  # a cell of its own, for the CSV


@pytest.mark.parametrize(("weeks_apart", "is_thinned"), [(1, True), (4, False)])
def test_a_backtest_draws_every_origin_that_has_room(tmp_path, weeks_apart, is_thinned):
    origins = pd.date_range("2025-12-17", periods=2, freq=f"{7 * weeks_apart}D")
    write_report(stored("release-0.2/backtest").assign_coords(origin=origins), tmp_path / "a.html")
    assert ("one origin in 2" in (tmp_path / "a.html").read_text("utf-8")) == is_thinned


def test_strategies_are_set_against_the_one_that_is_named():
    assert "against tiv" in words(brief_vaccination(stored("format-1/vaccination"), "tiv"))
