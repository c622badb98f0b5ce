"""One run of every scenario of a study. Nothing here knows which model it runs."""

import copy

import numpy as np
from numpy.typing import NDArray

from metapop.ensemble.recording import Recording
from metapop.models import model_class
from metapop.models.draws import run_stream
from metapop.models.interface import COMPARTMENTS, PatchModel
from metapop.scenario import Scenario
from metapop.study import BASELINE, Study

Record = dict[str, NDArray]  # by variable of the results


class Epidemic:
    """One run of one scenario, as far as the morning of `day`."""

    def __init__(self, scenario: Scenario, model: PatchModel, run: int, counted: set[int]) -> None:
        self.scenario, self.model = scenario, model
        self.counted = counted  # the mornings on which the compartments are counted
        self.stream = run_stream(scenario.settings.seed, run)
        self.day = 0
        self.state = model.start(self.stream)
        self.schedule = scenario.schedule.copy()
        self.incidence = np.zeros((len(scenario.calendar), *model.inputs.groups.shape), model.dtype)
        self.stocks: list[NDArray] = []

    def advance_to(self, stop: int) -> None:
        model, seeding = self.model, self.scenario.seeding
        for pause in sorted(self.counted | {seeding.day, stop}):
            if not self.day < pause <= stop:
                continue
            if self.day == seeding.day:
                expected = np.issubdtype(model.dtype, np.floating)
                seeds = seeding.expected() if expected else seeding.draw(self.stream)
                model.seed(self.state, self.stream, self.day, seeds)
            days = range(self.day, pause)
            model.advance(self.state, self.stream, self.schedule, days, self.incidence)
            self.day = pause
            if pause in self.counted:
                self.stocks.append(model.compartments(self.state))

    def branch(self, scenario: Scenario) -> "Epidemic":
        """A copy that goes on under a scenario which has been the same so far."""
        branch = copy.copy(self)
        branch.scenario, branch.schedule = scenario, scenario.schedule.copy()
        branch.state = self.model.copy(self.state)
        branch.incidence, branch.stocks = self.incidence.copy(), self.stocks.copy()
        return branch


class Simulation:
    """Call it with a run's number for that run's variables, each [scenario, ...]."""

    def __init__(self, study: Study) -> None:
        self.recording = Recording.of(study)
        self._scenarios = list(study.scenarios.values())
        self._baseline = study.scenarios[BASELINE]
        self._closures = any(one.settings.closures for one in self._scenarios)
        counted = self.recording.last_days + 1 if study.settings.output.compartments else ()
        self._counted = set(map(int, counted))
        built: dict[object, PatchModel] = {}
        self.models: dict[Scenario, PatchModel] = {}
        for scenario in self._scenarios:
            options = scenario.settings.model
            key = scenario.inputs, repr(options)
            if key not in built:
                built[key] = model_class(options.kind, options.stochastic)(scenario.inputs)
            self.models[scenario] = built[key]
        self._dtype = np.result_type(*(model.dtype for model in built.values()))
        self.shared_days = {
            one: self._days_shared(one) for one in self._scenarios if one is not self._baseline
        }

    def _days_shared(self, scenario: Scenario) -> int:
        """For how many days a scenario is sure to be the baseline, in every run."""
        a, b = scenario, self._baseline
        if (
            self.models[a] is not self.models[b]
            or a.settings.seed != b.settings.seed
            or a.settings.seeding != b.settings.seeding
        ):
            return 0
        return a.schedule.days_shared(b.schedule)

    def __call__(self, run: int) -> Record:
        trunk = self._start(self._baseline, run)
        records = {}
        for scenario, shared in sorted(self.shared_days.items(), key=lambda item: item[1]):
            trunk.advance_to(shared)
            epidemic = trunk.branch(scenario) if shared else self._start(scenario, run)
            records[scenario] = self._finish(epidemic)
        records[self._baseline] = self._finish(trunk)
        return {
            name: np.stack([records[scenario][name] for scenario in self._scenarios])
            for name in records[self._baseline]
        }

    def _start(self, scenario: Scenario, run: int) -> Epidemic:
        return Epidemic(scenario, self.models[scenario], run, self._counted)

    def _finish(self, epidemic: Epidemic) -> Record:
        recording, scenario, closed = self.recording, epidemic.scenario, epidemic.schedule.closed
        epidemic.advance_to(len(closed))
        counts = {"incidence": recording.by_period(epidemic.incidence)}
        if epidemic.stocks:
            counts |= zip(COMPARTMENTS, np.stack(epidemic.stocks, axis=1), strict=True)
        record = {
            name: recording.by_patch(values, axis=1).astype(self._dtype, copy=False)
            for name, values in counts.items()
        }
        pupil_days = scenario.schooling.pupil_days(scenario.calendar, closed)
        record["pupil_days"] = recording.by_patch(pupil_days, axis=0)
        if self._closures:
            record["closed"] = recording.days_by_patch(closed)
        return record
