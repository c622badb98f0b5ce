"""The force of infection in the stochastic kernel, and what the expected-value kernel shares."""

from typing import NamedTuple

import numpy as np

from districts.arrays import Floats
from metapop.core.day_types import STEP_DAYS
from metapop.core.jit import inlined, subroutine
from metapop.models.contact_rates import (
    ContactRates,
    contact_rate,
    contacts_are_changed,
    place_factor,
)
from metapop.models.disease_table import Transitions
from metapop.models.imports import Importation, force_from_abroad
from metapop.models.interface import ModelInputs, Presence, importation_of
from metapop.schedule.absence import update_absence
from metapop.schedule.schedule import Schedule


class Transmission(NamedTuple):
    rates: ContactRates  # transposed: each matrix is [age infecting, age infected]
    beta: Floats  # [day], with seasonal forcing
    importation: Importation

    @classmethod
    def of(cls, inputs: ModelInputs) -> "Transmission":
        assert inputs.rates is not None
        return cls(
            rates=inputs.rates.transform(lambda matrices: matrices.swapaxes(-1, -2)),
            beta=inputs.beta * inputs.forcing,
            importation=importation_of(inputs),
        )


@subroutine
def set_hazards(
    transmission: Transmission,
    schedule: Schedule,
    step: int,
    present: Presence,
    others: Presence,
    hazards: Floats,
) -> None:
    """Set `hazards[cell]` to the force of infection (equation S2) times the step's length."""
    day = step // 2
    update_absence(schedule, day)
    places, ages = others.infectious.shape
    for place in range(places):
        imported = force_from_abroad(transmission.importation, schedule, step, place) * STEP_DAYS
        for cell in range(place * ages, (place + 1) * ages):
            hazards[np.uint64(cell)] = imported
        beta = transmission.beta[day] * place_factor(transmission.rates, schedule, day, place)
        usual = transmission.rates.total[schedule.day_type[day, place]]
        changed = contacts_are_changed(schedule, step, place)
        first = np.uint64(place * ages)  # unsigned, which spares numba's test for a negative index
        people = present.people[place] + others.people[place]
        for infecting in range(ages):
            infectious = present.infectious[place, infecting] + others.infectious[place, infecting]
            if not infectious:
                continue
            hazard_per_contact = beta * STEP_DAYS * infectious / people
            if changed:
                for age in range(ages):
                    rate = contact_rate(transmission.rates, schedule, step, place, infecting, age)
                    hazards[first + np.uint64(age)] += rate * hazard_per_contact
            else:
                contacts = usual[infecting]
                for age in range(ages):
                    hazards[first + np.uint64(age)] += contacts[age] * hazard_per_contact


@inlined
def susceptibility(table: Transitions, schedule: Schedule, stage: int, age: int) -> float:
    """Return the factor on a stage's risk of infection, with that of any leaky vaccine."""
    stratum = stage // table.stages_a_stratum
    return table.susceptibility[stage, age] * schedule.campaigns.susceptibility[stratum]
