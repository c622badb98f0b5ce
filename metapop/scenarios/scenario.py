"""One scenario: its settings, and the arrays that its runs share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from districts import InputError
from districts.arrays import Floats
from districts.errors import collect_faults, refuse
from districts.notes import Note, repeat_notes
from metapop.config.settings import Settings
from metapop.core.day_types import DayType
from metapop.models.groups import Groups
from metapop.models.interface import Cost, ModelInputs, PatchModel
from metapop.models.mixed import ModelsByPlace
from metapop.models.outcomes import OutcomeRule
from metapop.models.protection import find_involved
from metapop.models.reproduction import chain_factor, equal_r_factors, reproduction_number
from metapop.models.seeding import Seeding
from metapop.scenarios.calendar import load_calendar
from metapop.scenarios.campaigns import allow_for_waning, build_vaccination
from metapop.scenarios.commuting import build_groups, load_flows
from metapop.scenarios.compartments import load_table, require_immune_compartment
from metapop.scenarios.contacts import load_contacts
from metapop.scenarios.disease import find_beta, immune_by_place, load_immune, seasonal_forcing
from metapop.scenarios.models import load_models
from metapop.scenarios.outcomes import (
    build_outcomes,
    check_fitted_outcome,
    check_names,
    check_names_of_diseases,
    entries_to_count,
    watched_series,
)
from metapop.scenarios.rates import ModelContacts, model_contacts
from metapop.scenarios.resolution import Resolution
from metapop.scenarios.schedule import build_schedule
from metapop.scenarios.schooling import Schooling
from metapop.scenarios.seeding import build_seedings, importation, local_importation
from metapop.scenarios.sources import Sources
from metapop.schedule.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Scenario:
    settings: Settings
    models: ModelsByPlace
    inputs: ModelInputs
    seedings: tuple[Seeding, ...]  # in order of their days
    schedule: Schedule
    schooling: Schooling
    sweep: str  # the sweep that it is an option of, if any
    outcomes: tuple[OutcomeRule, ...]  # each after the one that it follows from
    doses: Floats  # [place]
    watched: list[tuple[str, str | None]]  # the series that its rules can watch
    # With [diseases], each as a scenario of its own. The fields above are then the first's, but for
    # the settings.
    diseases: Mapping[str, "Scenario"] = field(default_factory=dict)
    drift: NDArray[np.float32] | None = None  # a fitted season's part of `schedule.factors`

    @property
    def by_disease(self) -> Mapping[str, "Scenario"]:
        """Each disease's own scenario. Without [diseases], the name is ""."""
        return self.diseases or {"": self}

    @property
    def protects(self) -> Floats:
        """[disease had, disease at risk of]: the share by which the risk falls."""
        diseases = self.settings.diseases
        rows = [[keys.protects.get(other, 0.0) for other in diseases] for keys in diseases.values()]
        return np.array(rows or [[0.0]])

    def with_diseases(self, diseases: Mapping[str, "Scenario"]) -> "Scenario":
        """Return the scenario with other parts, named as in `by_disease`."""
        first = next(iter(diseases.values()))
        return (
            first if "" in diseases else replace(first, settings=self.settings, diseases=diseases)
        )

    @property
    def calendar(self) -> NDArray[np.uint8]:
        """The day types by the calendar alone, as [day, place]."""
        return self.schedule.calendar

    @property
    def seeding(self) -> Seeding:
        """The first seeds."""
        return self.seedings[0]

    @property
    def cost(self) -> Cost:
        """What its model takes, with a run's daily incidence and outcomes."""
        cost = model_cost(self.models, self.inputs)
        return cost._replace(bytes_a_run=cost.bytes_a_run + self.outcome_bytes)

    @property
    def outcome_bytes(self) -> int:
        """The memory of a run's outcomes, each with an occupancy and the entries that it thins."""
        strata = sum(len(rule.share) for one in self.by_disease.values() for rule in one.outcomes)
        return 24 * strata * len(self.calendar) * self.inputs.groups.population.size

    def model(self) -> PatchModel:
        """Build its patch model."""
        return self.models.build(self.inputs)

    def reproduction_number(self, population: NDArray) -> Floats:
        return r_by_day_type(self.inputs, population)


def r_by_day_type(inputs: ModelInputs, population: NDArray, immune: Floats | None = None) -> Floats:
    """Return R of equation S11 [day type, place], for people [place, age], without forcing.

    `immune` is those people's share immune, and by default the nation's.
    """
    assert inputs.table is not None
    immune = inputs.immune if immune is None else immune
    r = reproduction_number(inputs.table, immune, inputs.contacts[: len(DayType)], population)
    if inputs.rates is not None and (inputs.rates.by_place != 1).any():
        r = r * equal_r_factors(inputs.contacts, population)
    return inputs.beta * r / chain_factor(inputs.infectious_days)


def model_cost(models: ModelsByPlace, inputs: ModelInputs) -> Cost:
    cost = models.cost(inputs)
    incidence = 8 * len(inputs.forcing) * inputs.groups.population.size
    return cost._replace(bytes_a_run=cost.bytes_a_run + incidence)


def build_scenario(
    settings: Settings, sources: Sources, resolution: Resolution, sweep: str = ""
) -> Scenario:
    """Build a scenario's arrays. It shares any part that an earlier one made from the same keys."""
    check_names_of_diseases(settings)
    diseases, watched = {}, watched_series(settings)
    faults: dict[str, list[str]] = {name: [] for name in settings.by_disease}
    for name, own in settings.by_disease.items():
        with collect_faults(faults[name]):
            diseases[name] = _build_disease(own, sources, resolution, sweep, name, watched)
    # A fault that all have lies in what they share, such as a file of flows.
    refuse(
        fault for fault in next(iter(faults.values())) if all(fault in x for x in faults.values())
    )
    refuse(f"diseases.{name}: {fault}" for name, found in faults.items() for fault in found)
    check_fitted_outcome(settings)
    scenario = replace(next(iter(diseases.values())), settings=settings).with_diseases(diseases)
    if settings.diseases:
        _check_protection(scenario)
    return scenario


def _check_protection(scenario: Scenario) -> None:
    if not scenario.settings.model.in_compartments:
        raise InputError('model.kind: only "seir" and "cohorts" can take [diseases].')
    for name, own in compress(scenario.diseases.items(), find_involved(scenario.protects)):
        assert own.inputs.table is not None
        if own.inputs.table.allows_reinfection or not own.inputs.table.immunity_lasts:
            raise InputError(
                f"diseases.{name}: people can get it again, and `protects` is modelled only "
                "between diseases whose immunity lasts the run."
            )


def _build_disease(
    settings: Settings,
    sources: Sources,
    resolution: Resolution,
    sweep: str,
    name: str,
    watched: list[tuple[str, str | None]],
) -> Scenario:
    check_names(settings)
    places, school_ages = sources.places, resolution.school_ages
    flows = load_flows(settings.commuting, sources)
    repeat_notes(Note(text) for text in flows.notes)
    groups = sources.share(
        build_groups,
        census=sources.census,
        places=places,
        flows=flows,
        ages=school_ages.ages,
        weekend=settings.commuting.weekend,
    )
    if resolution.partial_attendance or resolution.partial_travel:
        groups = sources.share(Groups.ranked, groups, only_pupils=not resolution.partial_travel)
    schooling = sources.share(
        Schooling.of, places, groups, school_ages, settings.closing.workdays_lost
    )
    layers = load_contacts(settings, sources)
    contacts = sources.share(
        model_contacts,
        layers,
        school_ages,
        schooling.schools.age_weights,
        groups,
        settings.contacts.equal_r,
    )
    inputs = _build_inputs(settings, groups, contacts, sources, resolution.strata[name])
    vaccination = sources.share(
        build_vaccination,
        settings.campaigns,
        settings.period,
        places,
        school_ages.ages,
        resolution.strata[name],
    )
    assert inputs.table is not None
    campaigns = vaccination.campaigns
    if campaigns.immune_share.any():
        require_immune_compartment(inputs.table, "campaigns: those whom the vaccine protects")
    if vaccination.chance_before.any() or (settings.campaigns and not inputs.table.immunity_lasts):
        campaigns = sources.share(allow_for_waning, vaccination, inputs.table, groups.population)
    outcomes = build_outcomes(
        settings.outcomes,
        settings.disease.compartment_names,
        vaccination.efficacy_against,
        settings.ages,
        sources.census,
    )
    schedule = sources.share(
        build_schedule,
        calendar=load_calendar(settings.calendar, settings.period, sources),
        closures=settings.closures,
        interventions=settings.interventions,
        closing_rule=settings.closing.contacts,
        schooling=schooling,
        row_when_closed=contacts.row_when_closed,
        places=places,
        school_ages=school_ages,
        campaigns=campaigns,
        series=watched,
    )
    return Scenario(
        settings=settings,
        models=load_models(settings, sources),
        inputs=inputs,
        seedings=build_seedings(settings, inputs, sources),
        schedule=schedule,
        schooling=schooling,
        sweep=sweep,
        outcomes=outcomes,
        doses=vaccination.doses,
        watched=watched,
    )


def _build_inputs(
    settings: Settings, groups: Groups, contacts: ModelContacts, sources: Sources, strata: int
) -> ModelInputs:
    disease, week = settings.disease, settings.calendar.term_week
    ages, census = settings.ages, sources.census
    table = sources.share(
        load_table,
        disease.latent_days,
        disease.infectious_days,
        compartments=disease.compartments,
        immune_in=disease.immune_in,
        ages=ages,
        census=census,
        strata=strata,
        counted=entries_to_count(settings, strata),
    )
    immune, by_place = load_immune(disease, settings.start, ages, sources), None
    if disease.immune_by_place:
        by_place = sources.share(immune_by_place, disease.immune_by_place, immune, ages, census)
        people = groups.population
        immune = (by_place * people).sum(axis=0) / np.maximum(people.sum(axis=0), 1)
    if immune.any():
        require_immune_compartment(table, "disease.immune: those who are immune at the start")
    beta = find_beta(disease, table, immune, contacts.rates.total, groups, week, sources)
    return sources.share(
        _model_inputs,
        contacts,
        groups=groups,
        immune=immune,
        immune_by_place=by_place,
        beta=float(beta),
        forcing=seasonal_forcing(disease.seasonality, settings.days),
        importation=importation(settings, groups, immune),
        local_importation=local_importation(
            settings, groups, immune if by_place is None else by_place, sources.places
        ),
        latent_days=disease.latent_days or math.nan,
        infectious_days=disease.infectious_days or math.nan,
        rewire=settings.model.rewire,
        table=table,
        options=settings.model.options,
    )


def _model_inputs(contacts: ModelContacts, **others: Any) -> ModelInputs:
    return ModelInputs(contacts=contacts.table, rates=contacts.rates, **others)
