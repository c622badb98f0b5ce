"""Reproduction numbers from the next-generation matrix (section 1.5 of the supplement)."""

import math

import numpy as np
from numpy.typing import NDArray

from metapop.models.interface import STEP_DAYS


def reproduction_number(
    beta: float,
    infectious_days: float,
    immune: NDArray[np.float64],
    contacts: NDArray[np.float64],
    population: NDArray,
) -> NDArray[np.float64]:
    """[day type, place]: the largest eigenvalue of equation S11, which leaves commuting out.

    `immune` is [age], `contacts` [day type, age, age] and `population` [place, age].
    A place with nobody in it gets NaN.
    """
    people = population.sum(axis=1, keepdims=True)
    susceptible_share = (1 - immune) * population / np.maximum(people, 1)
    radius = [
        np.abs(np.linalg.eigvals(susceptible_share[:, :, None] * matrix)).max(axis=-1)
        for matrix in contacts
    ]
    return np.where(people.T > 0, beta * infectious_days * np.array(radius), np.nan)


def chain_factor(infectious_days: float) -> float:
    """The simulated chain's R over that of equation S11.

    Recovery comes only at the end of a step, which lengthens the mean infectious time.
    """
    return STEP_DAYS / -math.expm1(-STEP_DAYS / infectious_days) / infectious_days
