"""From a scenario's campaigns to the chance of protection each day, and to their doses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from districts import AgeBands, InputError, Places
from districts.arrays import Floats
from districts.errors import error_context
from districts.notes import notice
from metapop.config.campaigns import Campaign
from metapop.config.period import Period
from metapop.models.disease_table import DiseaseTable
from metapop.schedule.campaigns import Campaigns


@dataclass(frozen=True, eq=False)
class SeasonVaccination:
    campaigns: Campaigns  # before `allow_for_waning`
    chance_before: Floats  # [campaign, day before the run]: as `Campaigns.chance`
    doses: Floats  # [place]: given by the run's end
    efficacy_against: Sequence[Mapping[str, float]]  # [stratum], by outcome


def count_strata(campaigns: Sequence[Campaign]) -> int:
    return 1 + sum(campaign.needs_stratum for campaign in campaigns)


def build_vaccination(
    listed: list[Campaign], period: Period, places: Places, ages: AgeBands, strata: int
) -> SeasonVaccination:
    """Return a scenario's campaigns. `strata` is the study's, which may be more than it needs."""
    days = len(period.days)
    days_before = max([0, *((period.start - keys.start).days - keys.lag for keys in listed)])
    chance_before = np.zeros((len(listed), days_before))
    population = places.regroup(ages).people
    campaigns = Campaigns(
        chance=np.zeros((len(listed), days)),
        covers=np.zeros((len(listed), population.size), bool),
        immune_share=np.zeros(len(listed)),
        stratum=np.zeros(len(listed), np.int64),
        susceptibility=np.ones(strata),
        earlier=np.zeros((0, population.size)),
    )
    doses = np.zeros(len(places))
    efficacy_against: list[Mapping[str, float]] = [{}]
    for number, keys in enumerate(listed):
        with error_context(f"campaigns[{number + 1}]"):
            covers = _find_covered(keys, places, ages)
            vaccinated, protecting = _coverage_by_day(keys, period, days_before)
        assert not isinstance(keys.efficacy, dict)
        campaigns.covers[number] = covers.ravel()
        doses += vaccinated[-1] * (population * covers).sum(axis=1)

        if keys.needs_stratum:
            stratum = campaigns.stratum[number] = len(efficacy_against)
            efficacy_against.append(keys.efficacy_against)
            moved = protecting
            if keys.leaky:
                campaigns.susceptibility[stratum] = 1 - keys.efficacy
            else:
                campaigns.immune_share[number] = keys.efficacy
        else:  # those in whom it fails are like the unvaccinated, so only the others move
            moved = protecting * keys.efficacy
            campaigns.immune_share[number] = 1
        moved_before = np.concatenate([[0], moved[:-1]])
        chance = (moved - moved_before) / np.maximum(1 - moved_before, 1e-300)
        chance = np.minimum(chance, 1)
        chance_before[number], campaigns.chance[number] = np.split(chance, [days_before])
    _check_overlaps(listed, campaigns.covers)
    efficacy_against += [{}] * (strata - len(efficacy_against))
    return SeasonVaccination(campaigns, chance_before, doses, efficacy_against)


def allow_for_waning(
    vaccination: SeasonVaccination, table: DiseaseTable, population: Floats
) -> Campaigns:
    """Return the campaigns under a disease, with what is left of doses from before the run."""
    campaigns = vaccination.campaigns
    stages, ages = table.seed_shares.shape
    step = np.tile(np.eye(stages), (ages, 1, 1))  # [age, to, from], if nobody is infected
    for number, stage in enumerate(table.stages):
        step[:, number, number] -= stage.leaving
        for target, share in stage.exits.items():
            step[:, target, number] += stage.leaving * share
    a_day = step @ step
    can_act = [one for one in table.transitions.susceptible if one < stages and one != table.immune]

    chances = np.hstack([vaccination.chance_before, campaigns.chance])
    for chance, covers, immune_share in zip(
        chances, campaigns.covers, campaigns.immune_share, strict=True
    ):
        # Those whose dose has worn off are susceptible again, but the doses are no more for that.
        days = np.flatnonzero(chance)
        if not (len(days) and immune_share):
            continue
        people = (population * covers.reshape(population.shape)).sum(axis=0)
        protected = np.outer(people / max(people.sum(), 1), np.eye(stages)[table.immune])
        worn_off = []  # by the days since the dose
        for _ in days:
            worn_off.append(immune_share * protected[:, can_act].sum())
            protected = np.einsum("atf,af->at", a_day, protected)
        unmoved = np.cumprod(np.append(1, 1 - chance[days][:-1]))
        moving = unmoved * chance[days]
        returned = np.convolve(moving, worn_off)[: len(days)]
        chance[days] *= unmoved / np.maximum(unmoved + returned, 1e-300)

    before, during = np.hsplit(chances, [vaccination.chance_before.shape[1]])
    campaigns = campaigns._replace(chance=during.copy())
    if not before.any():
        return campaigns
    return campaigns._replace(
        earlier=_follow_earlier_doses(campaigns, before, table, a_day, can_act)
    )


def _follow_earlier_doses(
    campaigns: Campaigns, before: Floats, table: DiseaseTable, a_day: Floats, can_act: list[int]
) -> Floats:
    """Return `Campaigns.earlier`. The days `before` pass as a run's would, without infections."""
    stages, ages = table.seed_shares.shape
    # Cells of the same age and under the same campaigns fare alike.
    cells = np.vstack([np.arange(campaigns.covers.shape[1]) % ages, campaigns.covers])
    (age, *covers), kind = np.unique(cells, axis=1, return_inverse=True)
    shares = np.zeros((table.strata, stages, len(age)))
    shares[0, 0] = 1
    for chances in before.T:
        for number in np.flatnonzero(chances).tolist():
            moving = shares[0, can_act] * chances[number] * covers[number]
            protected = moving * campaigns.immune_share[number]
            shares[0, can_act] -= moving
            shares[campaigns.stratum[number], can_act] += moving - protected
            shares[0, table.immune] += protected.sum(axis=0)
        shares[0] = np.einsum("ktf,fk->tk", a_day[age], shares[0])
    return shares.reshape(table.size, -1).take(kind.ravel(), axis=1)


def _check_overlaps(listed: list[Campaign], covers: NDArray[np.bool_]) -> None:
    """Campaigns reach only stratum 0, so a second one would pass over those in another stratum."""
    for one, other in combinations(range(len(listed)), 2):
        in_stratum = listed[one].needs_stratum or listed[other].needs_stratum
        both_act = all(listed[n].efficacy or listed[n].needs_stratum for n in (one, other))
        if in_stratum and both_act and (covers[one] & covers[other]).any():
            raise InputError(
                f"campaigns[{one + 1}] and campaigns[{other + 1}] cover some of the same people. "
                "With `leaky` or `efficacy_against`, the effect of two doses is not modelled: "
                "make them one campaign, or give them other ages or places."
            )


def _find_covered(keys: Campaign, places: Places, ages: AgeBands) -> NDArray[np.bool_]:
    """Return who is offered the vaccine, as [home, age]."""
    where = places.select(keys.where) if keys.where else np.ones(len(places), bool)
    try:
        of_age = np.any([ages.within(label) for label in keys.ages or ["0+"]], axis=0)
    except InputError as error:
        raise InputError(f"ages: {error} model.ages sets the classes.") from None
    return np.outer(where, of_age)


def _coverage_by_day(keys: Campaign, period: Period, days_before: int) -> tuple[Floats, Floats]:
    """Return the share who have had their dose by each day, and those in whom it has acted.

    Both begin `days_before` the run.
    """
    if keys.start > period.end:
        raise InputError(f"start: {keys.start} is after the run's end on {period.end}.")
    days_begun = np.arange(-days_before, len(period.days)) + (period.start - keys.start).days + 1
    vaccinated = keys.coverage * np.clip(days_begun / keys.days, 0, 1)
    if vaccinated[-1] < keys.coverage:
        notice(
            f"A campaign from {keys.start} is not over when the run ends: later doses do not count."
        )
    return vaccinated, keys.coverage * np.clip((days_begun - keys.lag) / keys.days, 0, 1)
