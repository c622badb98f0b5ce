"""Find the few policies that are worth running on fresh seasons.

Every policy is tried in the same few seasons, and the promising ones in many more. A smooth surface
through those trials stands in for the model, and differential evolution on it chooses the next.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.optimize import differential_evolution
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from districts import InputError
from districts.arrays import Floats
from metapop.analysis.policies import AS_GOOD, is_within
from metapop.inference.policy.families import Family, Policy

FEW_SEASONS, MANY_SEASONS = 16, 128
STEPS = 30  # that `Search.steps` yields, at most
_ROUNDS_OF_ALL = 36  # in few seasons, shared among the families; each has from 4 to 12
_FINALISTS = 3  # families that go on to many seasons
_FINAL_ROUNDS = 4
_FRONTIER = (0.25, 0.5, 0.75)  # shares of the budget
_MARGIN = 0.5  # of a cost's standard error, which evenly spread seasons about halve
_SAFE = 0.96  # share of a budget, for a policy that fresh seasons are unlikely to take over it
_APART = (0.25, 0.12, 0.05)  # how far from all earlier trials the exploring ones are, in turn

# Returns [policy, season, 3] for some policies and seasons: the benefit, school days and doses.
Evaluate = Callable[[Sequence[Policy], range], Floats]
Surface = Callable[[Floats], Floats]


def _surface(x: Floats, y: Floats, has_trend: bool) -> Surface:
    """Return a function through some points. A trend makes it exact for costs that add up."""

    def terms(at: Floats) -> Floats:
        return np.column_stack([np.ones(len(at)), at * has_trend])

    trend = np.linalg.lstsq(terms(x), y)[0]
    rest = RBFInterpolator(
        x, y - terms(x) @ trend, kernel="multiquadric", epsilon=3, smoothing=1e-6
    )
    return lambda at: terms(at) @ trend + rest(at)


def _score(means: Floats, budget: Floats) -> Floats:
    """Return the benefit in `means[policy, 3]`, or far less where it is over the budget."""
    over = np.maximum(means[:, 1:] - budget, 0) / np.clip(budget, 1e-9, 1e18)
    return np.where(is_within(means[:, 1:], budget), means[:, 0], -1e12 * (1 + over.sum(axis=1)))


@dataclass(eq=False)
class Search:
    """Call `steps`, and then `shortlist`.

    Attributes:
        budget: School days and doses; infinite where there is none.
        seasons: How many there are to try policies in.
        complexity: Says how hard a policy is to issue, or refuses one that cannot be run.
    """

    families: Sequence[Family]
    budget: Floats
    seasons: int
    evaluate: Evaluate
    complexity: Callable[[Policy], int]
    rng: np.random.Generator
    trials: dict[Policy, Floats] = field(default_factory=dict)  # each is [season, 3]
    complexities: dict[Policy, int] = field(default_factory=dict)
    refused: dict[Policy, InputError] = field(default_factory=dict)

    @property
    def _few(self) -> int:
        return min(FEW_SEASONS, self.seasons)

    def steps(self) -> Iterator[None]:
        """Search, and yield now and then."""
        few, many, budget = self._few, self.seasons, self.budget
        self._try((one for family in self.families for one in self._spread_out(family)), few)
        if not self.trials:
            raise next(iter(self.refused.values()))
        families = list(dict.fromkeys(one.family for one in self.trials))
        for step in range(int(np.clip(_ROUNDS_OF_ALL // len(families), 4, 12))):
            yield
            distances = (0, _APART[step % len(_APART)])
            self._try([self._next(one, budget, few, x) for one in families for x in distances], few)

        finalists = self._finalists(families)
        self._try([self.best(budget, few, one) for one in finalists], many)
        for step in range(_FINAL_ROUNDS * (2 if len(finalists) == 1 else 1)):
            yield
            # Few seasons leave the best in doubt, so every other step looks further afield.
            distance = _APART[-1] * (step % 2) * 2
            self._try([self._next(one, budget, many, distance) for one in finalists], many)
            finalists = self._ranked(finalists, budget, many)[: max(len(finalists) - 1, 1)]
        self._try([self._next(finalists[0], budget, many)], many)
        self._try([self._simplest(few, 2 * AS_GOOD)], many)
        if self._may_overrun():
            for _ in range(2):
                self._try([self._next(finalists[0], _SAFE * budget, many)], many)

        for _ in range(2):
            yield
            ahead = [(x, self._ranked(families, x, few)[:2]) for x in self._smaller_budgets()]
            self._try([self._next(one, x, few) for x, own in ahead for one in own], few)

    def shortlist(self) -> list[Policy]:
        """Return the best policy, its rivals, and the best at smaller costs: all within budget."""
        families, budget, many = self.families, self.budget, self.seasons
        policies = [self.best(budget, many, one) for one in self._ranked(families, budget, many)]
        policies.append(self._simplest(many, AS_GOOD))
        if self._may_overrun():
            policies.append(self.best(_SAFE * budget, many))
        policies += [self.best(smaller, self._few) for smaller in self._smaller_budgets()]
        return [one for one in dict.fromkeys(policies) if one]

    def _means(self, seasons: int, family: Family | None = None) -> tuple[list[Policy], Floats]:
        """Return the policies that were tried in so many seasons, and their means over those.

        A cost that varies is raised a little, since other seasons will have another mean.
        """
        tried = [
            one
            for one, trial in self.trials.items()
            if len(trial) >= seasons and family in (None, one.family)
        ]
        trials = np.reshape([self.trials[one][:seasons] for one in tried], (-1, seasons, 3))
        means = trials.mean(axis=1)
        means[:, 1:] += _MARGIN * trials[..., 1:].std(axis=1) / np.sqrt(self.seasons)
        return tried, means

    def best(self, budget: Floats, seasons: int, family: Family | None = None) -> Policy | None:
        """Return the best within a budget, of those that were tried in so many seasons."""
        tried, means = self._means(seasons, family)
        if not is_within(means[:, 1:], budget).any():
            return None
        return tried[_score(means, budget).argmax()]

    def least_costs(self) -> Floats:
        return np.min([trial.mean(axis=0) for trial in self.trials.values()], axis=0)[1:]

    def _ranked(self, families: Sequence[Family], budget: Floats, seasons: int) -> list[Family]:
        def score(family: Family) -> float:
            return _score(self._means(seasons, family)[1], budget).max(initial=-np.inf)

        return sorted(families, key=score, reverse=True)

    def _finalists(self, families: Sequence[Family]) -> list[Family]:
        """Return the best few families, and the best of any kind that they lack."""
        ranked = self._ranked(families, self.budget, self._few)
        of_each_kind = {one.kind or one.name: one for one in reversed(ranked)}
        return list(dict.fromkeys([*ranked[:_FINALISTS], *list(of_each_kind.values())[-2:]]))

    def _simplest(self, seasons: int, loss: float) -> Policy | None:
        """Return the simplest policy that loses at most a share of the best's benefit."""
        tried, means = self._means(seasons)
        score = _score(means, self.budget)
        near = np.flatnonzero(score >= (1 - loss) * score.max(initial=0))
        order = [(self.complexities[tried[one]], -score[one], one) for one in near]
        return tried[min(order)[-1]] if order else None

    def _may_overrun(self) -> bool:
        """Whether the best policy nearly spends a budget, by an amount that varies by season."""
        if not (best := self.best(self.budget, self.seasons)):
            return False
        costs = self.trials[best][:, 1:]
        is_near = costs.mean(axis=0) > _SAFE * self.budget
        return bool((is_near & (np.ptp(costs, axis=0) > 1e-6 * self.budget)).any())

    def _smaller_budgets(self) -> list[Floats]:
        """Without a budget, they are shares of what the best policy costs."""
        best = self.best(self.budget, self.seasons)
        spent = self.trials[best][:, 1:].mean(axis=0) if best else np.zeros(2)
        whole = np.where(np.isfinite(self.budget), self.budget, spent)
        return [share * whole for share in _FRONTIER] if (spent > 0).any() else []

    def _try(self, policies: Iterable[Policy | None], seasons: int) -> None:
        new = [one for one in dict.fromkeys(policies) if one and self._can_run(one)]
        for stretch in (range(self._few), range(self._few, seasons)):
            due = [one for one in new if len(self.trials.get(one, ())) == stretch.start]
            if due and stretch:
                for one, trial in zip(due, self.evaluate(due, stretch), strict=True):
                    self.trials[one] = np.vstack([self.trials.get(one, trial[:0]), trial])

    def _can_run(self, policy: Policy) -> bool:
        if policy not in self.complexities and policy not in self.refused:
            try:
                self.complexities[policy] = self.complexity(policy)
            except InputError as error:
                self.refused[policy] = error
        return policy in self.complexities

    def _spread_out(self, family: Family) -> list[Policy]:
        """Return the first policies to try: the lowest on every axis, and others all over."""
        sizes, count = family.sizes, 4 * (1 + len(family.axes))
        if np.prod(sizes, dtype=float) <= 2 * count:
            return [Policy(family, one) for one in itertools.product(*map(range, sizes))]
        points = qmc.Halton(len(sizes), seed=self.rng).random(count) * sizes
        points[0] = 0
        return [Policy(family, tuple(one)) for one in points.astype(int).tolist()]

    def _next(
        self, family: Family, budget: Floats, seasons: int, distance: float = 0
    ) -> Policy | None:
        """Return the policy that looks best, among those at some distance from all tried."""

        def where(policies: Iterable[Policy]) -> Floats:
            return family.coordinates(np.array([one.point for one in policies]))

        tried, means = self._means(self._few, family)
        surfaces = [_surface(where(tried), means, has_trend=True)]
        closely, close_means = self._means(seasons, family)
        if seasons > self._few and closely:  # what the further seasons change
            changes = close_means - surfaces[0](where(closely))
            surfaces.append(_surface(where(closely), changes, has_trend=False))
        refused = [one for one in self.refused if one.family is family]
        taken = where([*closely, *refused]) if closely or refused else None

        def loss(points: NDArray) -> Floats:
            at = family.coordinates(points.T.round().astype(int))
            score = _score(np.sum([surface(at) for surface in surfaces], axis=0), budget)
            is_taken = taken is not None and cdist(at, taken).min(axis=1) <= distance
            return np.where(is_taken, 1e30, -score)

        found = differential_evolution(
            loss,
            [(-0.49, size - 0.51) for size in family.sizes],
            maxiter=10 * len(family.axes),
            tol=0,
            seed=self.rng,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
        if found.fun >= 1e30:
            return None
        return Policy(family, tuple(found.x.round().astype(int).tolist()))
