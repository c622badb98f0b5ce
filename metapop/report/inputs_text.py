"""What the commands print about a study, before it has run."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from districts.notes import Level, Note
from metapop.config.immunity import Immunity
from metapop.config.vaccination import Vaccination
from metapop.core.day_types import DAY_TYPES
from metapop.core.labels import BASELINE
from metapop.io.inputs.observations import Observations
from metapop.models.reproduction import chain_factor
from metapop.report.disease_assumptions import describe_protection
from metapop.report.formats import format_count, format_number
from metapop.report.text import Text, TextTable, wrap
from metapop.scenarios.disease import describe_spread
from metapop.scenarios.scenario import Scenario, r_by_day_type
from metapop.scenarios.study import Study

_MOST_AGES_LISTED = 8


def describe_study(study: Study) -> Text:
    settings, places = study.settings, study.places
    groups = study.scenarios[BASELINE].inputs.groups
    commuters = groups.people[groups.home != groups.destination].sum()
    ages = settings.ages.labels
    if len(ages) > _MOST_AGES_LISTED:
        ages = [*ages[:2], "...", ages[-1]]
    return [
        f"{format_count(len(places), places.level)}, {places.people.sum():,} people "
        f"({', '.join(ages)}), {commuters:,} commuters",
        f"{settings.start} to {settings.end}: {format_count(study.runs, 'run')} of "
        f"{format_count(len(study.scenarios), 'scenario')}, seed {settings.seed}",
        *describe_notes(study.all_notes),
    ]


def describe_transmission(study: Study) -> Text:
    baseline = study.scenarios[BASELINE]
    text: Text = []
    for name, own in baseline.by_disease.items():
        if name:
            text.append(f"Disease {name}:" if text else f"\nDisease {name}:")
        text += _describe_disease(study, own, f"diseases.{name}" if name else "disease")
    if protection := describe_protection(baseline.settings):
        text.append(wrap(f"In the baseline, {protection}."))
    return text


def _describe_disease(study: Study, baseline: Scenario, section: str) -> Text:
    inputs, seeding = baseline.inputs, baseline.seeding
    spread = describe_spread(inputs, baseline.settings.calendar.term_week)
    growth = "Infections do not grow"
    if np.isfinite(spread.doubling_days):
        growth = f"Infections double every {spread.doubling_days:.1f} days"

    population = inputs.groups.population
    factor = chain_factor(inputs.infectious_days)
    national = factor * r_by_day_type(inputs, population.sum(axis=0, keepdims=True))[:, 0]
    by_place = factor * r_by_day_type(inputs, population, inputs.immune_share)
    rows = [
        [
            name.replace("_", " "),
            f"{(baseline.schedule.day_type == day_type).mean(axis=1).sum():.4g}",
            f"{national[day_type] / factor:.3f}",
            f"{national[day_type]:.3f}",
            f"{np.nanmin(by_place[day_type]):.2f} to {np.nanmax(by_place[day_type]):.2f}",
        ]
        for day_type, name in enumerate(DAY_TYPES)
    ]
    seeds = f"{seeding.expected().sum():,.1f} seeds expected on"
    if imports := baseline.settings.seeding.imports_per_million:
        seeds = f"{imports * population.sum() / 1e6:,.3g} infections a day from abroad, from"
    if baseline.settings.seeding.has_only_imports:
        seeds = "infections from abroad (seeding.imports), from"
    swing = baseline.settings.disease.seasonality
    when = "In the mean over the year" if swing and swing.amplitude else "At the start"
    text: Text = [
        f"{when}, in term time, each case infects {spread.r:.2f} others ({section}.r).",
        f"{growth}, and the generation time is {spread.generation_days:.1f} days.",
        f"beta {inputs.beta:.4g}; {seeds} {study.days[seeding.day]:%Y-%m-%d}",
        TextTable(
            ["Day type", "Days", "R by formula", "R as simulated", "Range over places"], rows
        ),
    ]
    return text


def describe_scenarios(study: Study) -> Text:
    """Return what each scenario does to the calendar, so that a slip shows before the run."""
    settings = study.settings
    acts = settings.closures or settings.interventions or settings.campaigns
    if len(study.scenarios) == 1 and not acts:
        return []
    pupil_days = {
        name: one.schooling.days_of_school(one.schedule).sum()
        for name, one in study.scenarios.items()
    }
    rows = [
        [
            name,
            f"{study.days[min(x.seeding.day for x in one.by_disease.values())]:%Y-%m-%d}",
            f"{one.schedule.closed.any(axis=0).sum():,}",
            f"{pupil_days[BASELINE] - pupil_days[name]:,.0f}",
            f"{one.schedule.intervened().any(axis=0).sum():,}",
            f"{len(one.schedule.triggers):,}",
        ]
        for name, one in study.scenarios.items()
    ]
    header = [
        "Scenario",
        "Seeded",
        "Places closed",
        "Pupil-days lost",
        "Places intervened in",
        "Triggers",
    ]
    if study.resolution.any_campaigns:
        header.append("Doses")
        for row, one in zip(rows, study.scenarios.values(), strict=True):
            row.append(f"{one.doses.sum():,.0f}")
    if any(one.settings.measure_names for one in study.scenarios.values()):
        header.append("Named measures")
        for row, one in zip(rows, study.scenarios.values(), strict=True):
            row.append(", ".join(one.settings.measure_names) or "none")
    return [TextTable(header, rows), "The table leaves out whatever the triggers set off."]


def describe_observations(observed: Observations, study: Study) -> str:
    """Say which days the first observation covers, so that a slip shows before the fit."""
    first = int(np.isfinite(observed.values).any(axis=1).argmax())
    covered = f"{study.days[observed.first_days[first]]:%A %Y-%m-%d}"
    if observed.period_days > 1:
        covered += f" to {study.days[observed.stop_day(first + 1) - 1]:%A %Y-%m-%d}"
    period = "week" if observed.period_days > 1 else "day"
    return (
        f"{len(observed.names):,} series observed over "
        f"{format_count(observed.observed_periods - first, period)}. "
        f"The first observation covers {covered}."
    )


def describe_history(series: int, first_days: pd.DatetimeIndex, origin: date) -> str:
    """Say which weeks a forecast will see."""
    return (
        f"{series:,} series over {format_count(len(first_days), 'week')}, from "
        f"{first_days[0]:%A %Y-%m-%d} to {first_days[-1] + pd.Timedelta(days=6):%A %Y-%m-%d}. "
        f"The origin is {origin}."
    )


def describe_strategies(settings: Vaccination) -> str:
    return (
        f"{format_count(settings.runs, 'run')} of "
        f"{format_count(len(settings.strategies), 'strategy')}: "
        f"{settings.people:,} people, {settings.run_in_years} + {settings.years} years"
    )


def describe_clusters(settings: Immunity, variants: Iterable[str]) -> str:
    return (
        f"{format_count(len(settings.years), 'season')} of "
        f"{format_count(len(settings.clusters), 'cluster')}; variants: {', '.join(variants)}"
    )


def describe_notes(notes: Iterable[Note]) -> Text:
    """Return a line for each note. Warnings are left out, as they were given when they arose."""
    return [str(one) for one in notes if one.level != Level.WARNING]


def describe_estimate(subject: str, estimate: tuple[float, float, float], threads: int) -> str:
    seconds, memory, disk = estimate
    return (
        f"{subject} should take roughly {_duration(seconds)} on "
        f"{format_count(threads, 'thread')}, {_size(memory)} of memory and "
        f"{_size(disk)} of disk."
    )


def _duration(seconds: float) -> str:
    for unit, length in {"days": 86_400, "hours": 3600, "minutes": 60}.items():
        if seconds >= 2 * length:
            return f"{format_number(seconds / length, 2)} {unit}"
    return f"{format_number(max(seconds, 1), 2)} seconds"


def _size(size: float) -> str:
    return (
        f"{format_number(size / 1e9, 2)} GB"
        if size >= 1e9
        else f"{format_number(size / 1e6, 2)} MB"
    )
