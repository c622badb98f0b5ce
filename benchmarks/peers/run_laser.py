"""An SEIR of agents in laser-generic, without a network. Prints CPU seconds and attack rate."""

import sys
import time

import numpy as np
from laser.core import PropertySet, distributions
from laser.core.utils import grid
from laser.generic import SEIR, Model


def season(people: int, days: int) -> float:
    places = grid(1, 43, population_fn=lambda *_: people // 43)
    places["E"], places["I"] = 0, np.maximum(places["population"] // 100_000, 1)
    places["R"] = places["population"] // 2
    places["S"] = places["population"] - places["I"] - places["R"]
    model = Model(places, PropertySet({"nticks": days, "beta": 1.0}))
    latent, infectious = distributions.exponential(1.1), distributions.exponential(3.0)
    model.components = [
        SEIR.Susceptible(model),
        SEIR.Recovered(model),
        SEIR.Infectious(model, infectious),
        SEIR.Exposed(model, latent, infectious),
        SEIR.Transmission(model, latent),
    ]
    model.run()
    return (model.nodes.S[0].sum() - model.nodes.S[-1].sum()) / people


if __name__ == "__main__":
    season(43_000, 2)  # compiles
    started = time.process_time()
    attack_rate = season(int(sys.argv[1]), int(sys.argv[2]))
    print("\n", time.process_time() - started, attack_rate)
