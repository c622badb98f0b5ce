"""Commuting without data: the radiation model of Simini et al. (2012)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from commuting.flows import COMMUTING_AGES, residents_aged
from commuting.rounding import round_running
from districts import AgeBands, Places


def destinations(own: float, people: NDArray, distance: NDArray) -> NDArray[np.float64]:
    """The share of a place's commuters who go to each other place.

    It is m n / ((m + s)(m + n + s)), where s live nearer than the destination, scaled to add up to
    1. Places that are equally far count as one, and share its commuters by their people.
    """
    ring = np.unique(distance.round(3), return_inverse=True)[1]
    within = np.bincount(ring, people)
    through = own + within.cumsum()
    weights = people / (through * (through - within))[ring]
    return weights / weights.sum()


def radiation(places: Places, leaving: float) -> pd.DataFrame:
    """Origin, destination and workers, if the share `leaving` of those aged 19-64 commute out.

    Time grows with the square of the places, and memory with the links that get a whole person.
    """
    people, everywhere = places.people.sum(axis=1).astype(float), np.arange(len(places))
    workers = residents_aged(places, f"19-{COMMUTING_AGES[1] - 1}", AgeBands((0,)))[1][:, 0]
    distances, links = places.distances_from(), [np.empty((0, 3), np.int64)]
    for origin in np.flatnonzero(workers * (people < people.sum())).tolist():
        distance = distances(origin)
        others = everywhere[everywhere != origin]
        others = others[np.argsort(distance[others], kind="stable")]
        shares = destinations(people[origin], people[others], distance[others])
        counts = round_running(round(leaving * workers[origin]) * shares)
        links.append(np.column_stack([np.full(len(others), origin), others, counts])[counts > 0])
    origins, ends, counts = np.concatenate(links).T
    return pd.DataFrame(
        {"origin": places.codes[origins], "destination": places.codes[ends], "workers": counts}
    )
