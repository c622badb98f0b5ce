"""Carry figures per person, such as contact rates, from one set of age bands to another."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from districts import AgeBands, Places


@lru_cache(maxsize=8)
def age_weights(places: Places, source: AgeBands, target: AgeBands) -> NDArray[np.float64]:
    """[target band, source band]: the share of a target band's people in each source band."""
    fine = source | target
    people = places.regroup(fine).people.sum(axis=0)
    into_target = fine.membership(target)
    # A band with nobody in it still needs a finite figure: there, its parts count alike.
    people = np.where(into_target @ (people @ into_target) > 0, people, 1)
    overlap = into_target.T @ (people[:, None] * fine.membership(source))
    return overlap / overlap.sum(axis=1, keepdims=True)
