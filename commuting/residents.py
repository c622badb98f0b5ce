"""Count the residents who could commute."""

from typing import NamedTuple

import numpy as np

from districts import AgeBands, Places
from districts.ages import CHILDREN_AND_ADULTS, age_span
from districts.arrays import Counts

CHILDREN, ADULTS = CHILDREN_AND_ADULTS.labels
FIRST_ADULT_AGE = CHILDREN_AND_ADULTS.starts[1]
COMMUTING_AGES = (3, 65)  # assumed: from nursery school to the pension


class Residents(NamedTuple):
    of_commuting_age: Counts  # [place, age]
    everyone: Counts  # [place, age]


def residents_aged(places: Places, label: str, ages: AgeBands) -> Residents:
    """Return the residents within the ages of a label, in the bands `ages`."""
    start, stop = age_span(label)
    cuts = {0} | {int(age) for age in (start, stop) if age <= places.ages.starts[-1]}
    fine = places.regroup(places.ages | ages | AgeBands(tuple(sorted(cuts))))
    starts = np.array(fine.ages.starts)
    stops = np.array(fine.ages.stops)
    in_label = (starts < stop) & (stops > start)
    may_commute = (starts < COMMUTING_AGES[1]) & (stops > COMMUTING_AGES[0])
    everyone = np.where(in_label, fine.people, 0)
    of_commuting_age = np.where(may_commute, everyone, 0)
    membership = fine.ages.membership(ages)
    return Residents(of_commuting_age=of_commuting_age @ membership, everyone=everyone @ membership)


def count_residents(places: Places, label: str) -> Counts:
    """Return how many live in each place within the ages of a label."""
    return residents_aged(places, label, AgeBands((0,))).everyone[:, 0]


def pupils(places: Places, ages: AgeBands) -> Counts:
    """Return the residents of school age [place, age]. Within a band, all ages are as common."""
    if places.ages.starts[-1] < FIRST_ADULT_AGE:
        return np.zeros((len(places), len(ages)), np.int64)
    return residents_aged(places, f"{COMMUTING_AGES[0]}-{FIRST_ADULT_AGE - 1}", ages).everyone


def count_working_age(places: Places) -> Counts:
    """Return how many in each place are aged 19 to 64."""
    return count_residents(places, f"{FIRST_ADULT_AGE}-{COMMUTING_AGES[1] - 1}")
