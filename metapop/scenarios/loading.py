"""From a run file to a study: read its files, settle its ages, and build its scenarios."""

from dataclasses import replace
from functools import reduce
from math import inf
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np

from commuting import Flows
from districts import AgeBands, InputError, Places
from districts.ages import YEARS, age_span, is_age
from districts.errors import error_context, refuse
from districts.notes import collect_notes, note, notice
from districts.places import NATION
from metapop.config.countries import find_country
from metapop.config.defaults import apply_preset
from metapop.config.diseases import as_given, refuse_overruled
from metapop.config.overriding import Table, set_keys
from metapop.config.places import PlaceFiles
from metapop.config.scenarios import (
    baseline_settings,
    refuse_two_spellings,
    scenario_settings,
    warn_of_replaced_fits,
)
from metapop.config.settings import Settings
from metapop.contacts.matrix import single_years
from metapop.core.labels import BASELINE
from metapop.core.limits import MOST_PATCH_DAYS, MOST_PEOPLE
from metapop.io.inputs.parameters import ParameterSample, read_parameter_sample
from metapop.io.inputs.run_file import RunFile, parse_toml
from metapop.scenarios.assumptions import (
    note_assumptions,
    note_diseases,
    note_places,
    warn_if_nothing_is_imported,
)
from metapop.scenarios.commuting import load_flows, warn_of_unused_unit
from metapop.scenarios.contacts import load_matrices
from metapop.scenarios.drawn_seasons import (
    draw_seasons,
    note_seasons,
    resolve_seasons,
    warn_of_unused_strengths,
)
from metapop.scenarios.fitted import drawing_from
from metapop.scenarios.oldest_band import tell_children_from_adults
from metapop.scenarios.places import load_places, sample_people
from metapop.scenarios.resolution import find_resolution
from metapop.scenarios.scenario import Scenario
from metapop.scenarios.size import bytes_for_schedules, require_memory
from metapop.scenarios.sources import Models, Sources
from metapop.scenarios.study import Study, build_scenarios
from metapop.scenarios.uncertainty import (
    Uncertainty,
    describe_inputs,
    resolve_relative,
    space_filling,
    uncertain_inputs,
    warn_if_unlike_disease,
)

# Pre-school, primary, secondary, adults and the old.
COUNTRY_AGES = AgeBands((0, 6, 12, 19, 65))


def load_study(
    run_file: RunFile,
    places: Places | None = None,
    flows: Flows | None = None,
    models: Models | None = None,
) -> Study:
    """Return a run file's study. The other arguments are those of `metapop.load`."""
    with collect_notes() as notes:
        fit = _read_fit(run_file)
        table = apply_preset(run_file.table, fitted=parse_toml(fit.run_file) if fit else None)
        table = resolve_relative(table, baseline_settings(table))
        table = resolve_seasons(run_file.table, table, baseline_settings(table))
        settings = baseline_settings(table)
        note_seasons(settings, run_file.table)
        warn_if_unlike_disease(run_file.table, table, settings)
        sources = replace(
            _load_census(settings, places, run_file.folder), flows=flows, models=models or {}
        )
        census = sources.census

        ages_are_open = not (settings.model.ages or settings.model.by_year_of_age)
        table = set_keys(table, _default_ages(settings, sources))
        uncertainty = _load_uncertainty(table, settings, fit)
        table = set_keys(table, _central_values(uncertainty, settings))
        all_settings = [one.settings for one in scenario_settings(table).values()]
        if ages_are_open and (finer := _finer_ages(all_settings)):
            table = set_keys(table, finer)
            all_settings = [one.settings for one in scenario_settings(table).values()]
        settings = all_settings[0]
        fitted = _fitted_keys(settings, uncertainty)
        refuse_two_spellings(table, [*fitted, *settings.uncertain])
        refuse_overruled(table, (tuple(key.split(".")) for key in [*fitted, *settings.uncertain]))
        warn_of_replaced_fits(table, fitted)
        _check_size(census, all_settings)
        with error_context("output.ages"):
            settings.ages.membership(settings.output_ages)
        sources = replace(
            sources, places=sample_people(census, settings.model.sample, settings.ages)
        )

        extremes = _extreme_tables(table, uncertainty, settings)
        for label, extreme in extremes.items():
            with error_context(label):
                all_settings += [one.settings for one in scenario_settings(extreme).values()]
        resolution = find_resolution(all_settings)
        schedule_bytes = bytes_for_schedules(all_settings, len(census), resolution)
        require_memory(schedule_bytes, "scenarios", lambda _: "Use fewer of them, days or places.")
        scenarios = build_scenarios(table, sources, resolution)
        _check_first_run(scenarios)
        _note_scenarios(scenarios, sources)
        # So that a bad value fails now and not in some run, and runs share what it needs.
        for label, extreme in extremes.items():
            with error_context(label):
                build_scenarios(extreme, sources, resolution)
        flows = load_flows(settings.commuting, sources)

    written_out = as_given(settings, table)
    if table.get("scenarios"):
        written_out["scenarios"] = table["scenarios"]
    study = Study(
        places=sources.places,
        flows=flows,
        scenarios=scenarios,
        all_notes=tuple(notes),
        table=written_out,
        sources=sources,
        resolution=resolution,
        uncertainty=uncertainty,
        schedule_bytes=schedule_bytes,
    )
    if uncertainty.fitted is None:
        return study
    wants_chance = run_file.table.get("model", {}).get("stochastic") is True
    with error_context("draw_from"):
        return drawing_from(study, uncertainty.fitted, wants_chance)


def reload_study(study: Study, table: Table) -> Study:
    """Return the study of other keys, with whatever was given to `load` beside the run file."""
    sources, files = study.sources, study.settings.places or PlaceFiles()
    places = sources.detailed if sources.own_places and files.population is None else None
    return load_study(
        RunFile(table, sources.folder / "run.toml"), places, sources.flows, sources.models
    )


def _load_census(settings: Settings, places: Places | None, folder: Path) -> Sources:
    files = settings.places or PlaceFiles()
    country = find_country(settings.country) if settings.country else None
    detailed = load_places(files, country, folder) if places is None else places
    detailed = tell_children_from_adults(detailed)
    with error_context("places.level"):
        census = detailed.merge(files.level or detailed.level)
    own_places = places is not None or files.population is not None
    if census.level == NATION and country and not own_places:
        census = replace(census, table=census.table.assign(name=country.name))
    _check_places(census, settings)
    return Sources(
        folder=folder,
        census=census,
        places=census,
        own_places=own_places,
        detailed=detailed,
        level=None if census is detailed else files.level,
        country=country,
    )


def _note_scenarios(scenarios: dict[str, Scenario], sources: Sources) -> None:
    note_places(sources)
    warn_of_unused_strengths({name: one.settings for name, one in scenarios.items()})
    warn_of_unused_unit([scenario.settings.commuting for scenario in scenarios.values()])
    for name, scenario in scenarios.items():
        for disease, own in scenario.by_disease.items():
            note_assumptions(own, sources, disease)
        warn_if_nothing_is_imported(scenario)
        note_diseases(scenario.settings)
        if scenario.settings.seed != scenarios[BASELINE].settings.seed:
            notice(f"{name} has a seed of its own, so its runs are not paired.")


def _check_first_run(scenarios: dict[str, Scenario]) -> None:
    baseline = scenarios[BASELINE].settings
    refuse(
        f"scenarios.{name}: first_run must be the same in every scenario."
        for name, one in scenarios.items()
        if one.settings.first_run != baseline.first_run
    )
    if baseline.first_run and baseline.calibrate:
        notice("first_run is for `metapop run`. A calibration and its forecast count runs from 0.")


def _check_places(census: Places, settings: Settings) -> None:
    people = census.people.sum()
    if not 0 < people <= MOST_PEOPLE:
        raise InputError(f"places: {people:,} people, but there must be 1 to {MOST_PEOPLE:,}.")
    with error_context("output.by"):
        census.units(settings.output.by or census.level)


def _check_size(census: Places, scenarios: list[Settings]) -> None:
    size = len(census) * len(scenarios[0].days) * len(scenarios)
    if size > MOST_PATCH_DAYS:
        raise InputError(
            f"places times days times scenarios is {size:,}, over the limit of {MOST_PATCH_DAYS:,}."
        )


def _default_ages(settings: Settings, sources: Sources) -> dict[str, object]:
    """Return the keys that set the model's ages, where the run file leaves them open.

    Cohorts and individuals have single years. Other models take the bands of their contact
    matrices, or five classes for a country's. All stop at the population's oldest band.
    """
    model = settings.model
    years = single_years(sources.census)
    if model.by_year_of_age and not model.ages and years != YEARS:
        keys: dict[str, object] = {"model.ages": list(years.starts)}
        if not settings.contacts.detail:
            keys["contacts.detail"] = "smoothed"
        return keys
    if model.ages or model.by_year_of_age:
        return {}
    if settings.contacts.country:
        ages = COUNTRY_AGES
    else:
        ages = reduce(or_, (matrix.ages for matrix in load_matrices(settings.contacts, sources)))
    starts = [age for age in ages.starts if age <= sources.census.ages.starts[-1]]
    return {} if tuple(starts) == settings.ages.starts else {"model.ages": starts}


def _finer_ages(scenarios: list[Settings]) -> dict[str, object]:
    """Return the keys that cut the default classes wherever a campaign or the output needs it."""
    default = scenarios[0].ages
    labels = [label for one in scenarios for keys in one.campaigns for label in keys.ages or ()]
    edges = {int(age) for label in filter(is_age, labels) for age in age_span(label) if age < inf}
    with error_context("campaigns.ages"):
        ages = default | scenarios[0].output_ages | AgeBands(tuple(sorted({0, *edges})))
    if ages == default:
        return {}
    note(
        f"To suit the ages of campaigns or of the output, every scenario has the classes "
        f"{', '.join(ages.labels)}. That can move results: to hold the classes, set model.ages."
    )
    return {"model.ages": list(ages.starts)}


def _read_fit(run_file: RunFile) -> ParameterSample | None:
    name = run_file.table.get("draw_from")
    if not (name and isinstance(name, str)):  # validation will refuse any other type
        return None
    with error_context("draw_from"):
        return read_parameter_sample(run_file.folder / name)


def _load_uncertainty(
    table: Table, settings: Settings, fitted: ParameterSample | None
) -> Uncertainty:
    inputs = uncertain_inputs(table, settings)
    if fitted and not fitted.has_seasons:
        refuse(
            f'uncertain."{one.key}": is drawn from the calibration already.'
            for one in inputs
            if one.key in fitted.medians
        )
    if inputs:
        note(describe_inputs(inputs))
    seasonal = list(draw_seasons(settings)) if settings.draw_seasons else []
    runs = settings.first_run + settings.runs
    quantiles = space_filling(inputs, runs, settings.seed, taken=len(seasonal))
    drawn = [(one, own) for one, own in seasonal if one.key in settings.seasonal_keys]
    drawn += zip(inputs, quantiles.T, strict=True)
    return Uncertainty(
        seed=settings.seed,
        inputs=[one for one, _ in drawn],
        quantiles=np.column_stack([own for _, own in drawn]) if drawn else None,
        fitted=fitted,
        draws_contacts=bool(settings.contacts.posterior) and settings.contacts.draw is None,
    )


def _fitted_keys(settings: Settings, uncertainty: Uncertainty) -> list[str]:
    keys = list(uncertainty.fitted.medians) if uncertainty.fitted else []
    return keys + list(settings.calibrate.parameters if settings.calibrate else ())


def _central_values(uncertainty: Uncertainty, settings: Settings) -> dict[str, Any]:
    """The keys of `draw_seasons` keep their typical values."""
    medians = uncertainty.fitted.medians if uncertainty.fitted else {}
    inputs = [one for one in uncertainty.inputs if one.key in settings.uncertain]
    return {**medians, **{one.key: one.central for one in inputs}}


def _extreme_tables(table: Table, uncertainty: Uncertainty, settings: Settings) -> dict[str, Table]:
    """Return the table with each uncertain input at each of its extremes, by a label for errors."""
    return {
        f'uncertain."{one.key}" at {value}': set_keys(table, {one.key: value})
        for one in uncertainty.inputs
        if one.key in settings.uncertain
        for value in one.extremes
    }
