"""One run of all of a scenario's diseases, which share its measures."""

import zlib
from collections.abc import Callable, Set
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray

from metapop.core.draws import Purpose, Stream, substream_of
from metapop.ensemble.epidemic import Epidemic
from metapop.models.compartmental.model import Run, TableModel
from metapop.models.interface import PatchModel
from metapop.models.protection import Protection
from metapop.scenarios.scenario import Scenario
from metapop.schedule.measures import react
from metapop.schedule.schedule import UNFITTED

ModelOf = Callable[[Scenario], PatchModel]


@dataclass(eq=False)
class Epidemics:
    """An epidemic for each disease. All keep their own schedule, and react to the same counts."""

    scenario: Scenario
    each: dict[str, Epidemic]  # as in `Scenario.by_disease`
    protection: Protection | None = None  # with [diseases]

    @classmethod
    def start(
        cls, scenario: Scenario, model_of: ModelOf, stream: Stream, count_on: Set[int] = frozenset()
    ) -> Self:
        each = {
            name: Epidemic(own, model_of(own), _stream_of(name, stream), count_on)
            for name, own in scenario.by_disease.items()
        }
        if not scenario.diseases:
            return cls(scenario, each)
        inputs = [one.inputs for one in scenario.diseases.values()]
        return cls(scenario, each, Protection.start(list(each), inputs, scenario.protects))

    @property
    def first(self) -> Epidemic:
        """Its closures and interventions are those of all."""
        return next(iter(self.each.values()))

    def by_disease(self, name: str, days: slice = slice(None)) -> list[NDArray]:
        """Return each disease's infections, outcome or occupancy, as [day, home, age]."""
        return [
            one.series(name, days)
            if not disease or (name, disease) in self.scenario.watched
            else np.zeros_like(one.incidence[days])
            for disease, one in self.each.items()
        ]

    def advance_to(self, stop: int) -> None:
        """Simulate up to the morning of a day."""
        if (protection := self.protection) is None:
            self.first.advance_to(stop)
            return
        epidemics = list(self.each.values())
        # In one loop only if they must, as that takes longer to compile.
        total = None
        if protection.involved.any() or 0 in self.first.schedule.triggers["watches"]:
            total = np.sum(
                [_by_cell(one.incidence) for one in epidemics], 0, self.first.model.dtype
            )
        for pause in sorted(set().union(*(one.pauses(stop) for one in epidemics))):
            days = range(self.first.day, pause)
            seeded = [one.seed_today() for one in epidemics]
            for number in protection.order[0]:
                if (seeds := seeded[number].people) is not None:
                    protection.add_seeds(number, seeds)
            self._react(days)
            if total is None:
                for one in epidemics:
                    one.model.advance(one.state, one.stream, one.schedule, days, one.incidence)
            else:
                runs = [
                    Run(one.model, one.state, one.stream, one.schedule, _by_cell(one.incidence))
                    for one in epidemics
                ]
                assert isinstance(self.first.model, TableModel)
                self.first.model.advance_together(runs, days, total, protection)
            for one, own in zip(epidemics, seeded, strict=True):
                one.follow_outcomes(days, own)

    def _react(self, days: range) -> None:
        """Begin the measures that anything but the total of infections sets off."""
        triggers = self.first.schedule.triggers
        for number in set(triggers["watches"].tolist()) - {0, UNFITTED}:
            name, disease = self.scenario.watched[number]
            # Only the days that a rule can see are added up.
            reach = int((triggers["window"] + triggers["delay"]).max())
            past = slice(max(days.start - reach, 0), days.start)
            seen = (
                [self.each[disease].series(name, past)] if disease else self.by_disease(name, past)
            )
            counts = np.zeros((days.stop, self.first.incidence[0].size))
            counts[past] = _by_cell(np.sum(seen, axis=0))
            for one, day in product(self.each.values(), days):
                react(one.schedule, counts, day, number)

    def branch(self, scenario: Scenario, model_of: ModelOf) -> "Epidemics":
        """Return an independent copy that goes on under another scenario."""
        each = {
            name: self.each[name].branch(own, model_of(own))
            for name, own in scenario.by_disease.items()
        }
        return Epidemics(scenario, each, self.protection and self.protection.copy())


def _stream_of(disease: str, stream: Stream) -> Stream:
    """A disease's draws go by its name, so that adding another does not change them."""
    return (
        substream_of(stream, zlib.crc32(disease.encode()), Purpose.DISEASES) if disease else stream
    )


def _by_cell(counts: NDArray) -> NDArray:
    return counts.reshape(len(counts), counts.shape[1] * counts.shape[2])
