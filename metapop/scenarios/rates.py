"""From a scenario's contact matrices to the forms that models take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Floats
from metapop.core.day_types import DayType
from metapop.models.contact_rates import ContactRates, whole_closure
from metapop.models.groups import Groups
from metapop.models.reproduction import equal_r_factors
from metapop.scenarios.contacts import ContactLayers
from metapop.schedule.school_ages import SchoolAges


@dataclass(frozen=True, eq=False)
class ModelContacts:
    rates: ContactRates
    # For plug-ins that know only whole closures: a matrix for each day type, and then for a school
    # day under each combination of closures that is none of those.
    table: Floats  # [row, age, age]
    row_when_closed: NDArray[np.uint8]  # [a bit for each set of ages that is closed]


def model_contacts(
    layers: ContactLayers,
    school_ages: SchoolAges,
    age_weights: Floats,
    groups: Groups,
    equal_r: bool,
) -> ModelContacts:
    """`age_weights` is each class's share of all pupils."""
    closure = layers.closed - layers.by_setting[DayType.REGULAR_WEEKDAY]
    by_place = np.ones(groups.shape[0])
    if equal_r:
        by_place = equal_r_factors(layers.total, groups.population)
    rates = ContactRates(
        total=np.ascontiguousarray(layers.total),
        by_setting=np.ascontiguousarray(layers.by_setting),
        closure_total=closure.sum(axis=0),
        closure_by_setting=np.ascontiguousarray(closure),
        has_children=school_ages.has_children,
        by_place=by_place,
    )
    table, rows, row_of = list(layers.total), [], {}
    for bits in range(2 ** len(school_ages)):
        closed_sets = [bool(bits >> age_set & 1) for age_set in range(len(school_ages))]
        absent = school_ages.members[closed_sets].any(axis=0).astype(float)
        if absent.tobytes() not in row_of:  # most combinations close the same ages as another
            matrix = whole_closure(rates, absent, absent @ age_weights)
            same = np.isclose(table, matrix, rtol=1e-12).all(axis=(1, 2))
            row_of[absent.tobytes()] = same.argmax() if same.any() else len(table)
            table += [] if same.any() else [matrix]
        rows.append(row_of[absent.tobytes()])
    return ModelContacts(rates, np.array(table), np.array(rows, np.uint8))
