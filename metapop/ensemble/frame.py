"""The layout of an epidemic's results, and all of them that is known before the runs."""

import datetime as dt
from typing import Any

import numpy as np
import shapely
import xarray as xr

from districts.arrays import Counts, Floats
from metapop.config.outcomes import OCCUPANCY
from metapop.config.settings import Settings
from metapop.core.cache import Cache
from metapop.core.day_types import DAY_TYPES, DayType
from metapop.core.labels import BASELINE, BY_DISEASE
from metapop.ensemble.recording import Recording
from metapop.io.outputs.labels import DAYS, Label, file_attributes, make_variable, text_array
from metapop.models.interface import ModelInputs
from metapop.models.reproduction import chain_factor
from metapop.scenarios.disease import describe_spread
from metapop.scenarios.outcomes import series_names
from metapop.scenarios.scenario import Scenario, r_by_day_type
from metapop.scenarios.study import Study

_BY_AGE = ("scenario", "run", "time", "patch", "age")
_WHOLE_RUN = ("scenario", "run", "patch")
_IN_EVERY_STUDY = {
    "incidence": Label(_BY_AGE, "new infections during the period, by place of residence", "1"),
    "doses": Label(_WHOLE_RUN, "doses of vaccine given to residents by the run's end", "1"),
    "closed": Label(
        _BY_AGE[:4], "days of the period under a closure, as a mean over residents", DAYS
    ),
    "intervened": Label(
        _BY_AGE[:4], "days of the period under an intervention, as for `closed`", DAYS
    ),
    "pupil_days": Label(_WHOLE_RUN, "days of school that resident pupils have", DAYS),
    "parent_workdays": Label(
        _WHOLE_RUN, "workdays that parents would lose without those days of school", DAYS
    ),
}


def run_variables(settings: Settings) -> dict[str, Label]:
    """Return the labels of all that a run can yield."""
    labels = dict(_IN_EVERY_STUDY)
    for name in settings.disease.compartment_names:
        labels[name] = Label(_BY_AGE, f"{name} residents at the end of the period", "1")
    for name in settings.outcomes:
        labels[name] = Label(_BY_AGE, f"new {name} during the period, by place of residence", "1")
        staying = f"residents whose stay after {name} lasts at the end of the period"
        labels[name + OCCUPANCY] = Label(_BY_AGE, staying, "1")
    by_disease = (*_BY_AGE[:2], "disease", *_BY_AGE[2:])
    for name in ["incidence", *series_names(settings.outcomes)] if settings.diseases else ():
        labels[name + BY_DISEASE] = labels[name]._replace(dims=by_disease)
    return labels


def build_frame(study: Study, recording: Recording) -> xr.Dataset:
    """Return the results without the runs."""
    settings = study.settings
    patches = study.places.merge(settings.output.by or study.places.level)
    population = recording.by_patch(study.places.regroup(settings.ages).people, axis=0)
    variables = {
        "population": make_variable(
            ("patch", "age"), recording.by_age(population), "people simulated", "1"
        ),
        **_scenario_variables(study, recording),
        **_commuter_variables(study, recording),
        **_transmission_of_all(study, recording, population),
        **_drawn_variables(study),
    }
    if patches.shapes is not None:
        outlines = text_array(wkt or "" for wkt in shapely.to_wkt(patches.shapes, 6))
        variables["outline"] = make_variable("patch", outlines, "well-known text, in EPSG:4326")
    period_days = recording.last_days - recording.first_days + 1
    time = make_variable("time", study.days[recording.first_days], "first day of the period")
    time.attrs |= {"standard_name": "time", "axis": "T"}
    run = make_variable("run", np.array(study.run_numbers), "number of the run", "1")
    run.attrs["standard_name"] = "realization"
    coordinates = {
        "scenario": make_variable("scenario", text_array(study.scenarios), "name of the scenario"),
        "run": run,
        "time": time,
        "days": make_variable("time", period_days, "length of the period", DAYS),
        "patch": make_variable("patch", text_array(patches.codes), "code of the patch"),
        "name": make_variable("patch", text_array(patches.table["name"]), "name of the patch"),
        "age": make_variable("age", text_array(settings.output_ages.labels), "age class, in years"),
        "day_type": make_variable("day_type", text_array(DAY_TYPES), "type of day"),
    }
    if settings.diseases:
        coordinates["disease"] = make_variable("disease", text_array(settings.diseases), "its name")
    attributes = file_attributes("epidemics", study.run_file, study.all_notes) | {
        "title": "Simulated epidemics",
        "seed": settings.seed,
        "days": len(study.days),
        "sample": settings.model.sample,
        "level": patches.level,
        "arrival_above": settings.output.arrival_above,
        "credit": ". ".join(filter(None, [study.places.credit, study.flows.credit])),
    }
    if study.sources.own_places:
        attributes["own_places"] = 1
    if patches.level != study.places.level:
        attributes["simulated_level"] = study.places.level
    # The unit of thresholds on a fitted table.
    attributes |= {
        x: study.season.attrs[x] for x in ("rate_per", "table_days") if x in study.season.attrs
    }
    if settings.outcomes:
        attributes["outcomes"] = " ".join(series_names(settings.outcomes))
    reinfecting = {
        name
        for scenario in study.scenarios.values()
        for name, one in scenario.by_disease.items()
        if one.inputs.table and one.inputs.table.allows_reinfection
    }
    if settings.diseases or reinfecting:
        attributes["reinfection"] = 1
    if settings.diseases:
        attributes["reinfecting"] = " ".join(sorted(reinfecting))
    return xr.Dataset(variables, coordinates, attributes)


def _scenario_variables(study: Study, recording: Recording) -> dict[str, xr.Variable]:
    scenarios = study.scenarios.values()
    names = study.settings.by_disease
    days = np.array([[one.by_disease[name].seeding.day for name in names] for one in scenarios])
    seeded = {"seeded": make_variable("scenario", study.days[days.min(1)], "date of the seeds")}
    if study.settings.diseases:
        seeded["seeded" + BY_DISEASE] = make_variable(
            ("scenario", "disease"), study.days.to_numpy()[days], "date of the seeds"
        )
    sweeps = text_array(one.sweep for one in scenarios)
    holidays = [
        recording.days_by_patch(one.calendar >= DayType.HOLIDAY_WEEKDAY) for one in scenarios
    ]
    return {
        **seeded,
        "closing_rule": make_variable(
            "scenario",
            text_array(one.settings.closing.contacts for one in scenarios),
            "whose contacts a closure changes, unless runs draw it",
        ),
        "sweep": make_variable("scenario", sweeps, "the sweep that it is an option of"),
        "holiday": make_variable(
            ("scenario", "time", "patch"),
            holidays,
            "days of the period in a school holiday, as a mean over residents",
            DAYS,
        ),
    }


def _commuter_variables(study: Study, recording: Recording) -> dict[str, xr.Variable]:
    groups = study.scenarios[BASELINE].inputs.groups
    patches = len(recording.codes)
    home, workplace = recording.unit[groups.home], recording.unit[groups.destination]
    leaves = home != workplace
    links, link_of_group = np.unique((home * patches + workplace)[leaves], return_inverse=True)
    origin, destination = np.divmod(links, patches)
    people = np.bincount(link_of_group, groups.people[leaves])
    return {
        "origin": make_variable(
            "link", origin.astype(np.int32), "position of the home patch, from 0", "1"
        ),
        "destination": make_variable(
            "link", destination.astype(np.int32), "position of the patch visited, from 0", "1"
        ),
        "commuters": make_variable(
            "link", people.astype(np.int32), "on a regular weekday, in the baseline", "1"
        ),
    }


def _r_by_patch(inputs: ModelInputs, recording: Recording, population: Counts) -> Floats:
    if inputs.immune_by_place is None:
        return r_by_day_type(inputs, population)
    immune = recording.by_patch(inputs.immune_by_place * inputs.groups.population, axis=0)
    return r_by_day_type(inputs, population, immune / np.maximum(population, 1))


def _transmission_of_all(
    study: Study, recording: Recording, population: Counts
) -> dict[str, xr.Variable]:
    """Several diseases have no R in common, so each figure is then only given by disease."""
    each = [
        _transmission_variables(
            [one.by_disease[name] for one in study.scenarios.values()], recording, population
        )
        for name in study.settings.by_disease
    ]
    if not study.settings.diseases:
        return each[0]
    joined = {name: xr.Variable.concat([one[name] for one in each], "disease") for name in each[0]}
    return {name + BY_DISEASE: one.transpose("scenario", ...) for name, one in joined.items()}


def _transmission_variables(
    scenarios: list[Scenario], recording: Recording, population: Counts
) -> dict[str, xr.Variable]:
    inputs = [one.inputs for one in scenarios]
    nation = population.sum(axis=0, keepdims=True)
    cache = Cache()  # a sweep's options mostly share their inputs
    spreads = [
        cache.call(describe_spread, one.inputs, one.settings.calendar.term_week)
        for one in scenarios
    ]
    return {
        "r": make_variable(
            "scenario",
            [one.r for one in spreads],
            "simulated R over a school week, at the start",
            "1",
        ),
        "generation_days": make_variable(
            "scenario",
            [one.generation_days for one in spreads],
            "mean generation time, as simulated",
            DAYS,
        ),
        "doubling_days": make_variable(
            "scenario",
            [one.doubling_days for one in spreads],
            "doubling time over a school week, at the start",
            DAYS,
        ),
        "beta": make_variable(
            "scenario", [one.beta for one in inputs], "transmissibility, before forcing", "1"
        ),
        "reproduction_number": make_variable(
            ("scenario", "day_type", "patch"),
            [cache.call(_r_by_patch, one, recording, population) for one in inputs],
            "R by the next-generation matrix: with the initial immunity, without commuting",
            "1",
        ),
        "national_reproduction_number": make_variable(
            ("scenario", "day_type"),
            [cache.call(r_by_day_type, one, nation)[:, 0] for one in inputs],
            "R by the next-generation matrix, for all patches as one",
            "1",
        ),
        "chain_factor": make_variable(
            "scenario",
            [chain_factor(one.infectious_days) for one in inputs],
            "R of the simulated half-day chain over that of the next-generation matrix",
            "1",
        ),
    }


def _drawn_variables(study: Study) -> dict[str, xr.Variable]:
    """Return each run's uncertain and fitted inputs, as numbers and as the run file writes them."""
    uncertainty = study.uncertainty
    if not (uncertainty.inputs or uncertainty.fitted):
        return {}
    drawn = [uncertainty.drawn_by(run) for run in study.run_numbers]
    choices = {
        one.key: one.distribution
        for one in uncertainty.inputs
        if isinstance(one.distribution, list)
    }

    def kind(key: str) -> str:
        if key in choices:
            return "choice"
        return "date" if isinstance(drawn[0][key], dt.date) else "number"

    def as_number(key: str, value: Any) -> float:
        if key in choices:
            return choices[key].index(value)
        return (value - study.settings.start).days if kind(key) == "date" else value

    numbers = [[as_number(key, value) for key, value in run.items()] for run in drawn]
    labels = [[str(value) for value in run.values()] for run in drawn]
    return {
        "input": make_variable("input", text_array(drawn[0]), "a run-file key that runs draw"),
        "input_kind": make_variable(
            "input", text_array(map(kind, drawn[0])), "number, date or choice"
        ),
        "drawn": make_variable(
            ("run", "input"),
            np.array(numbers, float),
            "the value; for a date, days since the start; for a choice, its position from 0",
        ),
        "drawn_text": make_variable(
            ("run", "input"), np.array(labels, object), "the value as text"
        ),
    }
