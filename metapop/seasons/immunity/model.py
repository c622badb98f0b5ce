"""Season after season of one subtype. Equation numbers are those of the paper's supplement."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from districts import InputError
from metapop.jit import compiled

Floats = NDArray[np.float64]

AGES = np.arange(1, 100)
LEVELS = 25  # E of equation 2
MOST_ITERATIONS = 100
_TOLERANCE = 1e-10


class History(NamedTuple):
    """Shares of each age, all [season, age]."""

    immune: Floats  # to the season's cluster, as it begins and after any vaccination
    attack_rate: Floats
    seropositive: Floats  # immune, once it is over


@dataclass(frozen=True, eq=False)
class Seasons:
    cluster: NDArray[np.intp]  # [season]
    population: Floats  # [age], adding up to 1
    band: NDArray[np.intp]  # [age]: its row and column of `contacts`
    contacts: Floats  # [participant's band, contact's band], a day
    vaccinated: Floats  # [season, age]: successfully
    r0: float
    cross_immunity: float
    decay: float
    sin_threshold: float  # 0 for no antigenic sin

    @cached_property
    def sigma(self) -> Floats:
        """[cluster seen, cluster met]: the chance of transmitting, equation 1."""
        number = np.arange(self.cluster[-1] + 1)
        distance = np.abs(number[:, None] - number)
        return np.maximum(1 - self.cross_immunity * np.exp(-self.decay * distance), 0)

    @cached_property
    def beta(self) -> Floats:
        """[band infected, band infecting], section 1.3."""
        scale = self.r0 / np.abs(np.linalg.eigvals(self.contacts)).max()
        return scale * self.contacts.T / np.bincount(self.band, self.population)[:, None]

    def _next_generation(self, immune: Floats) -> Floats:
        return self.beta * np.bincount(self.band, self.population * (1 - immune))

    def reproduction_numbers(self, history: History) -> Floats:
        """[season], section 3.3."""
        matrices = [self._next_generation(immune) for immune in history.immune]
        return np.abs(np.linalg.eigvals(matrices)).max(axis=1)

    def simulate(self) -> History:
        seasons = len(self.cluster)
        history, hosts = History(*np.empty((3, seasons, len(AGES)))), Hosts(self)
        for season in range(seasons):
            if self.vaccinated[season].any():
                hosts.expose(season, self.vaccinated[season])
            history.immune[season] = hosts.immune(season)
            size = final_size(self._next_generation(history.immune[season]))
            history.attack_rate[season] = size[self.band]
            hosts.expose(season, history.attack_rate[season])
            history.seropositive[season] = hosts.immune(season)
        return history


def final_size(generation: Floats) -> Floats:
    """[band]: the largest z with z = 1 - exp(-generation @ z), which is 0 below the threshold.

    Newton's method falls to it from z = 1 without overshooting, as the right side is concave.
    """
    size, identity = np.ones(len(generation)), np.eye(len(generation))
    for _ in range(MOST_ITERATIONS):
        infected = -np.expm1(-generation @ size)
        step = np.linalg.solve(identity - (1 - infected)[:, None] * generation, size - infected)
        size -= step
        if np.abs(step).max() < _TOLERANCE:
            return np.where(size > 10 * _TOLERANCE, size, 0)
    raise InputError(
        f"a season's final size did not converge in {MOST_ITERATIONS} iterations. "
        "Check r0 and the contact matrix."
    )


class Hosts:
    """Equation 2: for each cluster to come, E shares of each cohort in place of 2**n histories.

    Each share could transmit at one of E levels. They are kept apart by the cohort's first cluster,
    on which antigenic sin depends. Cohorts keep their place as they age; deaths change no share.
    """

    def __init__(self, seasons: Seasons) -> None:
        self._cluster, clusters = seasons.cluster, len(seasons.sigma)
        cohorts = len(AGES) + len(seasons.cluster) - 1
        self._spared = np.floor(LEVELS * seasons.sigma + 0.5).astype(np.int64)  # equation 3
        self._learns = seasons.sigma >= seasons.sin_threshold  # [first cluster, cluster met]
        self._naive = np.ones(cohorts)
        self._potential = np.zeros((clusters, clusters, LEVELS, cohorts))  # [first, to come, ...]

    def _youngest(self, season: int) -> int:
        return len(self._cluster) - 1 - season

    def immune(self, season: int) -> Floats:
        """[age]: 1 less the potential infectivity Q(a) / P(a), for the season's cluster."""
        cluster, first = self._cluster[season], self._youngest(season)
        alive = slice(first, first + len(AGES))
        primed = self._potential[: cluster + 1, cluster, :, alive].sum(axis=(0, 1)) / LEVELS
        return np.clip(1 - self._naive[alive] - primed, 0, 1)  # past rounding

    def expose(self, season: int, share: Floats) -> None:
        """A `share[age]` meets the season's cluster, whatever their history."""
        cluster, first = self._cluster[season], self._youngest(season)
        _expose(self._potential, self._naive, self._spared, self._learns, cluster, first, share)


@compiled
def _expose(
    potential: Floats,
    naive: Floats,
    spared: NDArray[np.int64],
    learns: NDArray[np.bool_],
    cluster: int,
    youngest: int,
    share: Floats,
) -> None:
    naive = naive[youngest:]
    for later in range(cluster, len(spared)):
        for first in range(cluster + 1):
            # No one transmits more after their first cluster than that cluster alone allows.
            for level in range(
                spared[cluster, later], spared[first, later] * learns[first, cluster]
            ):
                row = potential[first, later, level, youngest:]
                for age in range(len(share)):
                    row[age] *= 1 - share[age]
        for level in range(spared[cluster, later]):
            row = potential[cluster, later, level, youngest:]
            for age in range(len(share)):
                row[age] += naive[age] * share[age]
    for age in range(len(share)):
        naive[age] *= 1 - share[age]


def years_to_second_infection(attack_rate: Floats) -> float:
    """Section 2.2, from the mean attack rate at each age that someone can have lived through."""
    escapes = np.r_[1, np.cumprod(1 - attack_rate)[:-1]]
    total = weighted = 0.0
    for age, first in enumerate(escapes * attack_rate):
        later = attack_rate[age + 1 :]
        second = first * later * np.r_[1, np.cumprod(1 - later)][: len(later)]
        total += second.sum()
        weighted += second @ np.arange(1, len(later) + 1)
    return weighted / total if total else np.nan
