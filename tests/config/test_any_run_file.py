"""Whatever run file `check` passes can be run, summarised, compared and reported.

METAPOP_EXAMPLES=500 tries more run files than the suite has time for.
"""

import datetime as dt
import io
import os
import tempfile
import tomllib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import HealthCheck, Phase, given, reject, settings
from hypothesis import strategies as st

import metapop
from metapop.core.day_types import DAY_TYPES
from metapop.ensemble.execution import Execution
from metapop.report.text import print_text
from metapop.studies.runner import run_study

EXAMPLES = int(os.environ.get("METAPOP_EXAMPLES", 10))
ODD_NAMES = ["a", "01", "Liège", "$x_$", "<b>&", "a.b", "a b=1", "東京", "NA", "[/x]", "{0}", "_a"]
BANDS = [["0-18", "19+"], ["0-4", "5-11", "12-18", "19-64", "65-99", "100+"]]
SETTINGS = ["home", "school", "work", "other"]

one_of = st.sampled_from
shares = one_of([0.3, 0, 1, 0.999])


def some_keys(required=None, **optional):
    return st.fixed_dictionaries(required or {}, optional=optional)


def merged(*tables):
    return st.tuples(*tables).map(lambda parts: {k: v for part in parts for k, v in part.items()})


@st.composite
def countries(draw, bands):
    """The codes of one to three places, and the keys that give them as frames."""
    codes = draw(st.lists(one_of(ODD_NAMES), min_size=1, max_size=3, unique=True))
    rows = [(code, band, draw(one_of([400, 900, 1, 0]))) for code in codes for band in bands]
    people = pd.DataFrame(rows, columns=["patch", "age", "population"])
    names = [draw(one_of(ODD_NAMES)) + " town" for _ in codes]
    groups = pd.DataFrame({"patch": codes, "name": names, "county": ["W", "W", "E"][: len(codes)]})
    places = {"population": people, "groups": groups, "credit": draw(one_of(["", *ODD_NAMES]))}
    flows = ["none"]
    if draw(st.booleans()):
        boxes = [shapely.box(2 + i / 10, 45, 2.1 + i / 10, 45.1) for i in range(len(codes))]
        places["boundaries"] = gpd.GeoDataFrame({"patch": codes}, geometry=boxes, crs=4326)
        flows.append("radiation")
    adults = people[people["age"].str.startswith("19")]["population"].to_numpy()
    links = {"origin": codes, "destination": np.roll(codes, 1), "workers": adults // 4}
    flows.append(pd.DataFrame(links))
    commuting = some_keys({"flows": one_of(flows)}, weekend=shares, leaving=one_of([0.1, 0]))
    return codes, places, commuting


def timings(codes, dates):
    where = some_keys(where=st.lists(one_of([*codes, "W"]), min_size=1, max_size=2))
    lengths = one_of([7, 1, 0, 400])
    reactive = some_keys(
        {"above": one_of([100, 0, 1e9]), "days": lengths},
        start=dates,
        by=one_of(["county", "nation"]),
        window=one_of([1, 30]),
        reporting=one_of([0.1, 1]),
        delay=one_of([0, 3, 400]),
        max_closures=one_of([2, 0]),
    )
    until = st.lists(dates, min_size=2, max_size=2).map(
        lambda two: {"start": min(two), "end": max(two)}
    )
    return merged(where, reactive | until | some_keys({"start": dates, "days": lengths}))


def sections(codes, dates, commuting):
    """The sections that a scenario may change too."""
    timing = timings(codes, dates)
    effects = st.one_of(
        some_keys({"transmission": one_of([0.5, 0, 10])}, travel=shares),
        some_keys({"travel": shares}),
        some_keys({"contacts": st.dictionaries(one_of(SETTINGS), shares, min_size=1)}),
    )
    closure = merged(timing, some_keys(attendance=shares, ages=one_of(["0-18", ["5-11"]])))
    strength = st.one_of(
        st.just({}),
        some_keys({"beta": one_of([0.3, 0, 50])}),
        some_keys({"r": one_of([1.5, 1, 0])}),
        some_keys({"r0": one_of([2, 0])}),
    )
    course = some_keys(
        latent_days=one_of([0.01, 2, 300]),
        infectious_days=one_of([1, 0.01, 300]),
        immune=one_of([0, [0.1, 0.5], {"0-18": 1, "19+": 0}, None]),
        seasonality=st.none() | some_keys({"amplitude": shares, "peak": dates}),
    )
    seeds = some_keys({"prevalence": one_of([0.02, 0])}) | some_keys(
        {"infectious": st.dictionaries(one_of(codes), one_of([3, 0]), max_size=1)}
    )
    matrix = one_of([[[8, 3], [1, 6]], [[0, 0], [0, 0]], [[5, 0], [0, 0]]])
    frame = matrix.map(lambda values: pd.DataFrame(values, BANDS[0], BANDS[0]))
    contacts = st.one_of(
        some_keys({"settings": some_keys(dict.fromkeys(SETTINGS, frame))}),
        some_keys({"file": frame}, derive=st.booleans()),
        st.dictionaries(one_of(DAY_TYPES), some_keys({"per_day": matrix}), max_size=2),
    )
    holidays = dates.map(lambda day: pd.DataFrame({"name": ["x"], "start": day, "end": day}))
    calendar = st.one_of(
        some_keys(holidays=st.just("none") | holidays),
        some_keys(without=st.just("all"), mixing=one_of(DAY_TYPES), travel=one_of(DAY_TYPES)),
    )
    return {
        "closures": st.lists(closure, max_size=2),
        "closing": some_keys(contacts=one_of(["school", "holiday"]), elsewhere=shares),
        "interventions": st.lists(merged(timing, effects), max_size=2),
        "disease": merged(strength, course),
        "seeding": merged(seeds, some_keys(date=dates, imports_per_day=one_of([2, 0]))),
        "contacts": contacts,
        "calendar": calendar,
        "commuting": commuting,
        "seed": one_of([0, 2**63 - 1]),
    }


@st.composite
def run_files(draw):
    kind = draw(one_of(["seir", "mixed", "individuals", "cohorts"]))
    bands = BANDS[1] if kind == "cohorts" else draw(one_of(BANDS))
    codes, places, commuting = draw(countries(bands))
    start = draw(one_of([dt.date(2008, 12, 15), dt.date(2020, 12, 27), dt.date(2024, 2, 28)]))
    days = draw(one_of([24, 9, 2, 1]))
    dates = st.integers(0, days - 1).map(lambda day: start + dt.timedelta(day))
    changes = sections(codes, dates, commuting)
    few_changes = st.lists(one_of(sorted(changes)), max_size=3, unique=True).flatmap(
        lambda keys: some_keys({key: changes[key] for key in keys})
    )
    two_dates = st.lists(dates, min_size=1, max_size=2, unique=True)
    sweep = st.one_of(
        some_keys({"closures": some_keys({"start": two_dates, "days": one_of([[3], [0, 7]])})}),
        st.just({"disease.beta": {"from": 0, "to": 0.2, "step": 0.1}}),
        st.just({"closing.contacts": ["school", "holiday"], "commuting.weekend": [0]}),
        st.just({"disease.seasonality": [None, {"amplitude": 0.2, "peak": start}]}),
    )
    scenario = few_changes | some_keys({"sweep": sweep})
    uncertain = {
        "disease.beta": one_of([{"range": [0, 0.3]}, {"range": [0.01, 1], "scale": "log"}, [0, 0]]),
        "disease.immune": one_of([{"range": [0, 0.9]}, [0.1, [0.2, 0.3]]]),
        "seeding.date": st.just({"range": [start, start + dt.timedelta(max(days - 1, 1))]}),
        "closing.contacts": st.just(["school", "holiday"]),
        "closures": st.lists(changes["closures"], min_size=2, max_size=2),
        "interventions": st.lists(changes["interventions"], min_size=2, max_size=2),
        "commuting": st.lists(commuting, min_size=2, max_size=2),
        "contacts": st.lists(changes["contacts"], min_size=2, max_size=2),
    }
    ages = one_of([[0, 19], [0, 5, 12, 19]])
    models = {
        "seir": some_keys(stochastic=st.booleans(), sample=one_of([1, 0.5]), ages=ages),
        "mixed": some_keys({"by_place": st.just({codes[0]: "individuals"})}),
        "individuals": some_keys({"kind": st.just(kind), "ages": ages}, rewire=shares),
        "cohorts": some_keys({"kind": st.just(kind)}, stochastic=st.booleans()),
    }
    outputs = some_keys(
        every=one_of(["week", "day"]),
        by=one_of(["county", "nation"]),
        ages=one_of([[0], [0, 19]]),
        compartments=st.booleans(),
    )
    keys = {
        "preset": "belgium-2008",
        "start": start,
        "end": start + dt.timedelta(days - 1),
        "runs": draw(one_of([3, 1, 2, 25])),
        "places": places,
        "commuting": draw(commuting),
        "seeding": {"prevalence": 0.02},
        "model": draw(models[kind]),
        "output": draw(outputs),
        "scenarios": draw(st.dictionaries(one_of(ODD_NAMES), scenario, max_size=2)),
    }
    drawn = draw(st.lists(one_of(sorted(uncertain)), max_size=2, unique=True))
    keys["uncertain"] = {key: draw(uncertain[key]) for key in drawn}
    keys |= draw(few_changes)
    if "closures" in drawn:
        keys["closures"] = [{"start": start, "days": 1}]
    if "interventions" in drawn:
        keys["interventions"] = [{"start": start, "days": 1, "travel": 0.5}]
    return keys


@st.composite
def calibrations(draw):
    codes, places, commuting = draw(countries(BANDS[0]))
    start = dt.date(2008, 12, 15)
    weeks = draw(one_of([4, 2, 1]))
    cases = [draw(one_of([5, 40, 0, 1e6, np.nan])) for _ in range(weeks)]
    observed = pd.DataFrame(
        {"date": pd.date_range(start, periods=weeks, freq="7D"), "count": cases}
    )
    if draw(st.booleans()):
        observed["patch"] = codes[0]
    ranges = {
        "disease.beta": [0, 0.3],
        "disease.immune": [0, 0.9],
        "calendar.move.christmas": [0, 3],
    }
    fitted = draw(st.lists(one_of(sorted(ranges)), min_size=1, max_size=2, unique=True))
    search = {"first_particles": st.just(5), "levels": st.just(2), "runs": one_of([1, 2])}
    method = some_keys(search, curve=st.just("whole"), weights=st.just("poisson")) | some_keys(
        {"method": st.just("filter")}, reporting=st.just(1), background=one_of([1, 0])
    )
    return {
        "preset": "belgium-2008",
        "start": start,
        "end": start + dt.timedelta(7 * weeks + draw(one_of([9, -1]))),
        "runs": 2,
        "places": places,
        "commuting": draw(commuting),
        "seeding": {"prevalence": draw(one_of([0.02, 0]))},
        "model": {"stochastic": draw(st.booleans())},
        "calendar": {"move": {"christmas": 0}},
        "calibrate": draw(method)
        | {
            "observed": observed,
            "particles": 5,
            "parameters": {key: {"range": ranges[key]} for key in fitted},
        },
    }


def vaccination_studies():
    strategy = st.just({}) | some_keys(
        {"vaccine": one_of(["tiv", "qiv"]), "coverage": shares | st.just({"65+": 0.5})},
        risk_coverage=shares,
    )
    return some_keys(
        {
            "people": one_of([300, 100]),
            "runs": one_of([2, 1]),
            "years": one_of([2, 1]),
            "run_in_years": one_of([0, 1]),
            "strategies": st.dictionaries(one_of(ODD_NAMES), strategy, min_size=1, max_size=2),
        },
        first_year=one_of([1700, 2250]),
        disease=some_keys(transmission=one_of([0, 0.49]), importation=shares),
        vaccine=some_keys(efficacy=shares, mismatch=shares, end=one_of(["10-01", "06-30"])),
        risk=some_keys(share=shares),
    )


def immunity_studies():
    changes = some_keys(r0=one_of([0, 3]), antigenic_sin=st.booleans())
    return some_keys(
        {
            "clusters": one_of([[2000, 2002], [2002]]),
            "last_year": one_of([2004, 2002]),
            "r0": one_of([2, 0, 1, 100]),
            "cross_immunity": one_of([0.8, 0, 100]),
            "decay": one_of([0.5, 0, 100]),
        },
        sin_threshold=shares,
        contacts=some_keys(homogeneous=st.booleans(), ages=one_of([[0], [0, 5, 65]])),
        vaccination=some_keys(coverage=shares, efficacy=shares, first_year=one_of([1700, 2250])),
        variants=st.dictionaries(one_of(ODD_NAMES), changes, max_size=2),
    )


def run_and_report(keys, command, folder):
    execution = Execution(out=folder, threads=1, report=True)
    finished = run_study(keys, execution, "calibration" if command == "calibrate" else None)
    with finished.results as results:
        print_text(finished.describe(), io.StringIO())
        assert tomllib.loads(results.attrs["run_file"])
        assert list(folder.glob("*.html"))
        if command != "run":
            return
        infections = results["incidence"].sum("time")
        assert (infections >= 0).all() and (infections <= results["population"] + 1e-3).all()
        for name in {"closed", "intervened"} & set(results):
            assert (results[name] <= results["days"] + 1e-3).all()
        summary = metapop.summarise(results)
        assert set(summary["scenario"]) == set(results["scenario"].values)
        if results.sizes["scenario"] > 1:
            assert len(metapop.compare(results))


@pytest.mark.parametrize(
    ("studies", "share"),
    [(run_files, 1), (calibrations, 0.2), (vaccination_studies, 0.2), (immunity_studies, 0.2)],
)
def test_what_check_passes_is_run_and_reported(studies, share):
    @settings(
        max_examples=round(EXAMPLES * share),
        phases=[Phase.generate],  # shrinking would take minutes
        suppress_health_check=list(HealthCheck),
    )
    @given(studies())
    def try_run_file(keys):
        try:
            found = metapop.check(keys)
        except metapop.InputError:
            reject()  # such as an R that no beta gives; any other error fails the test
        assert str(found)
        with tempfile.TemporaryDirectory() as folder:
            run_and_report(keys, found.command, Path(folder))

    try_run_file()


def test_runs_that_draw_no_closure_record_no_days_closed(tmp_path):
    closures = [{"start": "2008-10-21", "days": 3}]
    keys = {"preset": "belgium-2008", "runs": 4, "end": "2008-10-26", "closures": closures}
    with metapop.run(keys | {"uncertain": {"closures": [[], closures]}}, out=tmp_path) as results:
        days = results["closed"].isel(scenario=0, patch=0).sum("time")
        assert sorted(days.values) == [0, 0, 3, 3]


def test_check_refuses_draws_that_clash_only_with_each_other():
    uncertain = {"disease.immune": [0, 0.9], "seeding.prevalence": [0.001, 0.2]}
    with pytest.raises(metapop.InputError, match=r"a run draws disease\.immune = 0\.9, .* = 0\.2"):
        metapop.check({"preset": "belgium-2008", "runs": 8, "uncertain": uncertain})
