"""epymorph, with children and adults as strata that commute in the first half of each day.

It draws each day's commuters afresh from the residents. Prints the CPU seconds a run, and the
attack rate.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from epymorph.compartment_model import CompartmentModel, compartment, edge
from epymorph.kit import (
    GPM,
    AttributeDef,
    BasicSimulator,
    CustomScope,
    MultiStrataRUME,
    Shapes,
    TimeFrame,
    default_rng,
    init,
)
from epymorph.movement_model import EveryDay, MovementClause, MovementModel
from epymorph.simulation import TickDelta, TickIndex
from sympy import Max

problem = json.loads(Path(sys.argv[1]).read_text())
people, susceptible = np.array(problem["population"]), np.array(problem["susceptible"])
commuters, day_types = np.array(problem["commuters"]), problem["day_types"]
seeds = np.random.default_rng(1).binomial(susceptible, problem["seed_probability"])
STRATA = ["children", "adults"]
PAIRS = [f"rate_{i}_{j}" for i in range(2) for j in range(2)]


class Progression(CompartmentModel):
    compartments = tuple(compartment(name) for name in "SEIR")
    requirements = tuple(AttributeDef(name, float, Shapes.TxN) for name in ("onset", "recovery"))

    def edges(self, symbols):
        _, exposed, infectious, recovered = symbols.all_compartments
        onset, recovery = symbols.all_requirements
        return [
            edge(exposed, infectious, onset * exposed),
            edge(infectious, recovered, recovery * infectious),
        ]


def infection(symbols):
    stages = [symbols.strata_compartments(stratum) for stratum in STRATA]
    present = Max(1, sum(stages[0]) + sum(stages[1]))
    rates = symbols.all_meta_requirements
    return [
        edge(s, e, s * sum(rates[2 * i + j] * stages[j][2] for j in range(2)) / present)
        for i, (s, e, _, _) in enumerate(stages)
    ]


def stratum(age: int) -> GPM:
    class Commute(MovementClause):
        requirements = ()
        predicate = EveryDay()
        leaves = TickIndex(step=0)
        returns = TickDelta(step=1, days=0)

        def evaluate(self, tick):
            return commuters[day_types[tick.day], age].copy()

    class Commuting(MovementModel):
        steps = (0.5, 0.5)
        clauses = (Commute(),)

    start = np.stack([susceptible - seeds, 0 * seeds, seeds, people - susceptible], axis=-1)
    return GPM(STRATA[age], Progression(), Commuting(), init.Explicit(start[:, age]))


rates = problem["beta"] * np.array(problem["contacts"])[day_types].reshape(-1, 4)
rume = MultiStrataRUME.build(
    strata=[stratum(0), stratum(1)],
    meta_requirements=[AttributeDef(name, float, Shapes.TxN) for name in PAIRS],
    meta_edges=infection,
    scope=CustomScope([f"{place:02}" for place in range(len(people))]),
    time_frame=TimeFrame.of(problem["start"], len(day_types)),
    params={
        "onset": 1 / problem["latent_days"],
        "recovery": 1 / problem["infectious_days"],
        **{f"meta::ipm::{name}": rates[:, pair] for pair, name in enumerate(PAIRS)},
        **{f"gpm:{name}::*::population": people[:, age] for age, name in enumerate(STRATA)},
    },
)
started = time.process_time()
output = BasicSimulator(rume).run(rng_factory=default_rng(1))
print(time.process_time() - started, output.events[:, :, -2:].sum() / people.sum())
