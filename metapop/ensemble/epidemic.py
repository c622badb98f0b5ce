"""One run of one scenario, which can be paused and copied."""

import copy
from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from districts import InputError
from metapop.core.draws import Purpose, Stream, generator
from metapop.core.labels import COMPARTMENTS
from metapop.ensemble.outcomes import RunOutcomes
from metapop.models.compartmental.model import TableModel
from metapop.models.disease_table import INFECTIONS, DiseaseTable
from metapop.models.interface import PatchModel
from metapop.models.seeding import passed_by_seeds
from metapop.scenarios.scenario import Scenario
from metapop.schedule.measures import react
from metapop.schedule.schedule import UNFITTED


class Seeded(NamedTuple):
    """A morning's seeds."""

    people: NDArray | None  # [home, age]
    entered: dict[str, NDArray]  # [stratum, home, age]: into what outcomes follow from


class Epidemic:
    """A run, simulated as far as the morning of `day`."""

    def __init__(
        self,
        scenario: Scenario,
        model: PatchModel,
        stream: Stream,
        count_on: Set[int] = frozenset(),
    ) -> None:
        self.scenario = scenario
        self.model = model
        self.stream = stream
        self.count_on = count_on  # the mornings on which the compartments are counted
        self.day = 0
        self.state = model.start(stream)
        self.schedule = scenario.schedule.copy()
        self.incidence = np.zeros((len(scenario.calendar), *model.inputs.groups.shape), model.dtype)
        self.compartments: list[NDArray] = []  # [count][compartment, home, age]
        self.outcomes = RunOutcomes(
            scenario.outcomes, len(scenario.calendar), model.inputs.groups.shape
        )

    def series(self, name: str | None, days: slice = slice(None)) -> NDArray:
        """Return the infections, an outcome or its occupancy, as [day, home, age]."""
        if name is None or name == INFECTIONS:
            return self.incidence[days]
        return self.outcomes.by_cell(name, days).reshape(-1, *self.incidence.shape[1:])

    def pauses(self, stop: int) -> set[int]:
        """Return the mornings up to a day's on which it must stop to seed, to count or to react."""
        pauses = {stop, *self.count_on, *(one.day for one in self.scenario.seedings)}
        if self._counts_entries_itself:
            pauses.update(range(self.day, stop))
        triggers = self.schedule.triggers
        if len(rules := triggers[triggers["watches"] != 0]):
            # What a rule will see in the days of its delay has happened already.
            first = max(self.day, rules["first_day"].min())
            pauses.update(range(first, stop, rules["delay"].min() + 1))
        return {pause for pause in pauses if self.day < pause <= stop}

    def advance_to(self, stop: int) -> None:
        """Simulate up to the morning of a day."""
        for pause in sorted(self.pauses(stop)):
            model, days, seeded = self.model, range(self.day, pause), self.seed_today()
            self.react_to_outcomes(days)
            before = model.compartments(self.state).copy() if self._counts_entries_itself else None
            model.advance(self.state, self.stream, self.schedule, days, self.incidence)
            self.follow_outcomes(days, seeded, before)
            if pause in self.count_on:
                self.compartments.append(model.compartments(self.state))

    def react_to_outcomes(self, days: range) -> None:
        """Begin the measures that an outcome sets off. The model sees to those on infections."""
        triggers = self.schedule.triggers
        for number in set(triggers["watches"][triggers["times_left"] > 0].tolist()) - {0, UNFITTED}:
            counts = self.outcomes.by_cell(self.scenario.watched[number][0], slice(days.stop))
            for day in days:
                react(self.schedule, counts, day, number)

    @property
    def _gives_expected(self) -> bool:
        return bool(np.issubdtype(self.model.dtype, np.floating))

    @property
    def _counts_entries_itself(self) -> bool:
        """Whether outcomes need entries into a compartment that the model does not count."""
        from_compartment = any(rule.of in COMPARTMENTS for rule in self.scenario.outcomes)
        return from_compartment and not isinstance(self.model, TableModel)

    def follow_outcomes(self, days: range, seeded: Seeded, before: NDArray | None = None) -> None:
        """Catch up with the days that the model has just simulated.

        `before` is their first morning's compartments, if the model does not count entries.
        """
        model, rules, self.day = self.model, self.scenario.outcomes, days.stop
        if not rules:
            return
        entered = {INFECTIONS: self.incidence[days.start : days.stop]}
        if isinstance(model, TableModel):
            counts, strata = model.entered(self.state)[days.start : days.stop], model.table.strata
            for number, name in enumerate(model.table.counted):
                entered[name] = counts[:, number * strata : (number + 1) * strata]
        elif before is not None:
            entered |= _entries_in_a_day(before, model.compartments(self.state))
        stream = None if self._gives_expected else self.stream
        self.outcomes.advance(rules, entered, days, stream, seeded.entered)

    def seed_today(self) -> Seeded:
        """Add any seeds that are due this morning."""
        seeding = next((one for one in self.scenario.seedings if one.day == self.day), None)
        if seeding is None:
            return Seeded(None, {})
        table = self.model.inputs.table
        assert table is not None
        if seeding is not self.scenario.seeding:  # some have been infected since the first seeds
            seeding = replace(seeding, susceptible=self.model.compartments(self.state)[0])
        elif self.day and (self.scenario.settings.campaigns or not table.immunity_lasts):
            seeding = seeding.among(self.model.compartments(self.state)[0])
        seeds = seeding.expected() if self._gives_expected else seeding.draw(self.stream)
        if not (self.scenario.outcomes and seeds.any()):
            self.model.seed(self.state, self.stream, self.day, seeds)
            return Seeded(seeds, {})

        by_stage = self._seed_by_stage(seeds, table)
        passed, entered = passed_by_seeds(table), {}
        for number, (name, times) in enumerate(passed.items()):
            if all(rule.of != name for rule in self.scenario.outcomes):
                continue
            entries = by_stage * times[:, None]
            if not self._gives_expected:  # a fraction means that only some ways lead through it
                rng = generator(self.stream, self.day, Purpose.OUTCOMES, number)
                whole, fraction = np.divmod(times[:, None], 1)
                entries = by_stage * whole + rng.binomial(by_stage.astype(int), fraction)
            entered[name] = entries.sum(axis=1)
        return Seeded(seeds, entered)

    def _seed_by_stage(self, seeds: NDArray, table: DiseaseTable) -> NDArray:
        """Add seeds, and return where they start, as [stratum, stage, home, age]."""
        model, groups = self.model, self.model.inputs.groups
        if not isinstance(model, TableModel):
            model.seed(self.state, self.stream, self.day, seeds)
            return table.seed_shares[None, :, None] * seeds
        before = model.by_stage(self.state).copy()
        model.seed(self.state, self.stream, self.day, seeds)
        gained = np.maximum(model.by_stage(self.state) - before, 0)
        totals = [groups.total(people) for people in gained.T]
        return np.reshape(totals, (table.strata, -1, *groups.shape))

    def branch(
        self, scenario: Scenario | None = None, model: PatchModel | None = None
    ) -> "Epidemic":
        """Return an independent copy, which follows any other scenario's schedule and model."""
        branch = copy.copy(self)
        branch.model = model or self.model
        branch.scenario = scenario or self.scenario
        branch.schedule = (scenario.schedule if scenario else self.schedule).copy()
        branch.state = self.model.copy(self.state)
        branch.incidence = self.incidence.copy()
        branch.compartments = self.compartments.copy()
        branch.outcomes = self.outcomes.copy()
        return branch


def _entries_in_a_day(before: NDArray, after: NDArray) -> dict[str, NDArray]:
    """Return who entered each compartment, as [1, home, age], if people only ever move on."""
    entered = np.cumsum((after - before)[::-1], axis=0)[::-1]  # the gain of it and all later ones
    entered[0] = 0  # but for rounding
    if entered.min() < -1e-6:
        raise InputError(
            "outcomes: people in this model go back to earlier compartments, so entries into one "
            "cannot be counted. Leave out `of`, to start from infections."
        )
    return dict(zip(COMPARTMENTS, np.maximum(entered, 0)[:, None], strict=True))
