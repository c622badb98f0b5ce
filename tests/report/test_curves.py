"""Charts and weekly maps show whole seasons, and so agree with the tables."""

import numpy as np
import pytest
from helpers import PRESET
from matplotlib.text import Text

import metapop
from metapop import report
from metapop.analysis.analysis import Analysis
from metapop.analysis.comparison import overall_rows
from metapop.analysis.typical import most_typical
from metapop.report.formats import plain_name
from metapop.report.layers import build_layer
from metapop.report.pages import page_axes

NAMES = ["baseline", "reactive"]


@pytest.fixture(scope="module")
def analysis():
    """Seasons that peak weeks apart, as in runs/first-comparison.toml."""
    keys = {
        **PRESET,
        "end": "2009-06-28",
        "model": {"stochastic": False},  # so that the case does not hang on a seed's draws
        "uncertain": {
            "disease.r": {"range": [1.5, 1.9]},
            "seeding.date": {"range": ["2008-10-20", "2008-11-17"]},
        },
        "scenarios": {"reactive": {"closures": [{"by": "district", "above": 3000, "days": 14}]}},
    }
    return Analysis(metapop.run(keys, runs=30))


def test_charts_and_weekly_maps_lower_the_peak_as_the_table_does(analysis):
    rows = overall_rows(analysis.comparison).loc["reactive", "peak_height_change"]
    chart = report.plot_incidence(analysis, NAMES, ax=page_axes(6, 3))
    people = analysis.results["population"].sum("age")
    maps = [build_layer(analysis, "incidence", [name], "all", False).values for name in NAMES]
    for baseline, reactive in (
        [line.get_ydata().max() for line in chart.lines],
        [np.average(values, axis=1, weights=people).max() for values in maps],
    ):
        assert rows["mc_low"] < reactive / baseline - 1 < rows["mc_high"] < 0
    # The case is one in which medians by week go wrong.
    weeks = analysis.results["incidence"].sum(["patch", "age"]).coarsen(time=7).sum()
    baseline, reactive = weeks.median("run").max("time")
    assert reactive / baseline - 1 > rows["mc_high"]


def test_the_typical_run_is_central_in_date_height_and_effect():
    # Run 0 died out. Runs 1, 2 and 3 are off in date, height and effect, and 5 and 6 in all.
    days = np.array([np.nan, 130, 100, 100, 101, 70, 90])
    baseline = np.array([0, 5, 8, 5, 5.1, 2, 4])
    heights = baseline * np.array([[1] * 7, [1, 0.8, 0.8, 1.1, 0.79, 0.5, 0.6]])
    assert most_typical(days, heights, heights) == 4
    assert most_typical(days[:1], heights[:, :1], heights[:, :1]) == 0


def test_names_of_lines_with_one_peak_stay_apart(analysis):
    names = [f"shut start=2009-01-19 days={days}" for days in (1, 7, 14, 21)]
    same = analysis.results.isel(scenario=[0] * 4, run=[0]).assign_coords(scenario=names)
    ax = report.plot_incidence(same, names, ax=page_axes(4.8, 3.1))
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4
    assert all(ax.figure.bbox.contains(*box.max) for box in boxes)
    assert plain_name(names[0]) == "shut, from 2009-01-19, 1 day"
    assert plain_name("a max_closures=2 school_days=5") == "a, max closures 2, 5 school days"
    assert plain_name("high R=2") == "high R=2"
