"""A study reduced to one well-mixed place for each series, in which many epidemics run at once."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from districts import InputError
from districts.arrays import Counts, Floats
from metapop.core.day_types import NIGHT, STEP_DAYS, DayType
from metapop.inference.observation import Response, reporting_delay
from metapop.models.compartmental.expected import ExpectedKernel, Members
from metapop.models.groups import Groups
from metapop.models.reproduction import reproduction_number, school_week
from metapop.scenarios.scenario import Scenario
from metapop.schedule.campaigns import Campaigns
from metapop.schedule.schedule import IMPORTS, Absence, Schedule


class Reduction:
    """Everyone in the places of one series, though it may count only some ages.

    Args:
        scenario: It gives the people, the disease, the campaigns and what is reported.
        covers: [place, age]: whom the series counts.
        contacts: [as given or without holidays, day, age, age], averaged over its places.
        study_day: [day]: the study's day that stands for each.
        first_days: [week]: day numbers.
    """

    def __init__(
        self,
        scenario: Scenario,
        covers: NDArray[np.bool_],
        contacts: Floats,
        study_day: Counts,
        first_days: Counts,
    ) -> None:
        whole, schedule, keys = scenario.inputs, scenario.schedule, scenario.settings.calibrate
        assert whole.table is not None and whole.rates is not None
        residents = whole.groups.population * covers.any(axis=1, keepdims=True)
        people, days = residents.sum(axis=0), len(study_day)
        weights = residents / np.maximum(people, 1)  # [place, age]
        immune = (weights * whole.immune_share).sum(axis=0)
        imports = np.ones(days)
        if len(schedule.factors):
            imports = schedule.factors[study_day, :, IMPORTS] @ residents.sum(axis=1) / people.sum()

        # Closures and interventions are in the contacts, so each distinct day is a type of its own.
        types = {day.tobytes(): number for number, day in enumerate(contacts.swapaxes(0, 1))}
        example, day_type = np.unique(
            [types[day.tobytes()] for day in contacts.swapaxes(0, 1)], return_inverse=True
        )
        self.schedule = schedule._replace(
            day_type=day_type[study_day, None].astype(np.min_scalar_type(len(example))),
            attendance=schedule.attendance[:0],
            factors=schedule.factors[:0],
            absence=Absence.unknown(1, len(people)),
            campaigns=_pool_campaigns(schedule.campaigns, weights, days),
        )
        here, ages = np.zeros(len(people), np.int64), np.arange(len(people))
        travels = np.zeros((len(DayType), len(people)), bool)
        groups = Groups(
            here, here, ages, people.astype(int), travels, np.zeros(len(ages)), (1, len(ages))
        )
        given, in_term = (
            replace(
                whole,
                groups=groups,
                immune=immune,
                immune_by_place=None,
                beta=1.0,
                forcing=whole.forcing[study_day],
                importation=imports,
                local_importation=None,
                rates=whole.rates._replace(total=one[example], by_place=np.ones(1)),
            )
            for one in contacts
        )
        self.kernel = ExpectedKernel(given, strongest=in_term)
        self.susceptible = people * (1 - immune)  # [age]
        week = school_week(whole.contacts, np.ones(1), scenario.settings.calendar.term_week)
        usual = week.mean(axis=0, keepdims=True) / STEP_DAYS
        self.r_per_beta = reproduction_number(whole.table, immune, usual, people[None]).item()
        self.r = whole.beta * self.r_per_beta  # over a school week, as the year's mean
        seasonality = scenario.settings.disease.seasonality
        self.amplitude = seasonality.amplitude if seasonality else 0.0

        of, delay = keys.of if keys else None, reporting_delay(keys)
        self.response = response = Response.of(scenario, of, delay, first_days, days)
        counted = (residents * covers).sum(axis=0)
        self.share = response.share * counted / np.maximum(people, 1) / counted.sum()
        # [week, day]. The days before the study are taken to be like its first.
        self.by_day = response.weekly(np.eye(days)[:, None], np.eye(1, days)[0])[:, 0]
        if not (self.r_per_beta > 0 and self.share.any() and self.by_day.any()):
            raise InputError(
                "in this study nobody whom a series counts can be infected and reported."
            )


class Epidemics:
    """The members of one kernel, and what the series counts of each.

    Args:
        reduction: Their place.
        seeded: [member]: the share of the susceptibles who are infectious at the start.

    Attributes:
        counted: [week, member], a head. A week is complete once its days have been simulated.
        incidence: [day, age and member]. `resample` leaves it as it is.
    """

    def __init__(self, reduction: Reduction, seeded: Floats) -> None:
        self.reduction, self.state = reduction, reduction.kernel.start(len(seeded))
        reduction.kernel.seed(self.state, np.outer(reduction.susceptible, seeded))
        weeks, days = reduction.by_day.shape
        self.counted = np.zeros((weeks, len(seeded)), np.float32)
        self.incidence = np.zeros((days, len(self.state.infections)), np.float32)

    def advance(self, days: range, beta: Floats, imports: Floats, undone: Floats) -> None:
        """Simulate some days. `undone` is a share of the holidays' effect; all are [member]."""
        place = self.reduction
        members = Members(
            period=place.kernel.alone.period,
            transmission=beta[None].astype(np.float32),
            imports=imports.astype(np.float32),
            strength=undone.astype(np.float32),
        )
        steps = range(2 * days.start, 2 * days.stop)
        place.kernel.advance(self.state, place.schedule, steps, self.incidence, members)
        entries = place.response.entries(place.kernel.table, self.incidence, self.state.entered)
        share, own = place.share.ravel().astype(np.float32), slice(days.start, days.stop)
        daily = share @ entries[own].reshape(len(days), len(share), len(beta))
        self.counted += place.by_day[:, own].astype(np.float32) @ daily

    def resample(self, parents: NDArray[np.intp]) -> None:
        """Let each member go on from the one that `parents[member]` names."""
        people = self.state.people.reshape(-1, len(parents))
        people[:] = people.take(parents, axis=1)
        self.counted = self.counted.take(parents, axis=1)


def reduce_study(
    scenario: Scenario, covers: NDArray[np.bool_], first_days: Counts
) -> list[Reduction]:
    """Return a place for each of `covers[series, place, age]`, for weeks that start on some days.

    Past the study's end, its last week repeats.
    """
    schedule, study_days = scenario.schedule, len(scenario.calendar)
    days = np.arange(first_days[-1] + 7)
    study_day = np.maximum(days - 7 * np.maximum((days - study_days) // 7 + 1, 0), 0)
    in_term = schedule.day_type.copy()
    in_term[in_term == DayType.HOLIDAY_WEEKDAY] = DayType.REGULAR_WEEKDAY
    in_term[in_term == DayType.HOLIDAY_WEEKEND] = DayType.REGULAR_WEEKEND
    people = covers.any(axis=2) * scenario.inputs.groups.population.sum(axis=1)
    weights = people / people.sum(axis=1, keepdims=True)
    schedules = schedule, schedule._replace(day_type=in_term)
    contacts = np.stack([_mean_contacts(scenario, one, weights) for one in schedules], axis=1)
    return [
        Reduction(scenario, *series, study_day, first_days)
        for series in zip(covers, contacts, strict=True)
    ]


def _mean_contacts(scenario: Scenario, schedule: Schedule, weights: Floats) -> Floats:
    """Average over `weights[series, place]`, as [series, day, age, age], with all at home."""
    schedule = schedule.copy()  # working out absence writes to it
    by_day = [
        np.tensordot(weights, scenario.inputs.contacts_in(schedule, 2 * day + NIGHT), 1)
        for day in range(len(schedule.calendar))
    ]
    return np.stack(by_day, axis=1)


def _pool_campaigns(campaigns: Campaigns, weights: Floats, days: int) -> Campaigns:
    """Return a campaign for each one and each age, over places with `weights[place, age]`."""

    def mean(by_cell: NDArray) -> Floats:
        return (by_cell.reshape(-1, *weights.shape) * weights).sum(axis=1)

    ages, reached = weights.shape[1], mean(campaigns.covers)[..., None]  # [campaign, age, 1]
    chance = np.pad(campaigns.chance, [(0, 0), (0, days)])[:, None, :days]
    # Those who are yet to be moved live less and less in the campaign's own places.
    moved = chance * np.where(campaigns.stratum, 1, campaigns.immune_share)[:, None, None]
    left = reached * np.cumprod(1 - np.insert(moved[..., :-1], 0, 0, axis=-1), axis=-1)
    return campaigns._replace(
        chance=(chance * left / np.maximum(left + 1 - reached, 1e-12)).reshape(-1, days),
        covers=np.tile(np.eye(ages, dtype=bool), (len(chance), 1)),
        immune_share=campaigns.immune_share.repeat(ages),
        stratum=campaigns.stratum.repeat(ages),
        earlier=mean(campaigns.earlier),
    )
