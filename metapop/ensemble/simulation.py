"""One run of every scenario of a study. Nothing here knows which model it runs."""

import numpy as np
from numpy.typing import NDArray

from metapop.ensemble.recording import Recording
from metapop.models import model_class
from metapop.models.draws import run_stream
from metapop.models.interface import COMPARTMENTS, PatchModel
from metapop.scenario import Scenario
from metapop.study import Study

Record = dict[str, NDArray]  # by variable of the results


class Simulation:
    """Call it with a run's number for that run's variables, each [scenario, ...]."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.recording = Recording.of(study)
        built: dict[object, PatchModel] = {}
        self.models: dict[Scenario, PatchModel] = {}
        for scenario in study.scenarios.values():
            options = scenario.settings.model
            key = scenario.inputs, repr(options)
            if key not in built:
                built[key] = model_class(options.kind, options.stochastic)(scenario.inputs)
            self.models[scenario] = built[key]

    def __call__(self, run: int) -> Record:
        records = [self._simulate(scenario, run) for scenario in self.study.scenarios.values()]
        return {name: np.stack([record[name] for record in records]) for name in records[0]}

    def _simulate(self, scenario: Scenario, run: int) -> Record:
        model, seeding, recording = self.models[scenario], scenario.seeding, self.recording
        stream = run_stream(scenario.settings.seed, run)
        days = len(scenario.schedule.mixing)
        incidence = np.zeros((days, *scenario.inputs.groups.shape), model.dtype)
        counted = set(recording.last_days + 1 if scenario.settings.output.compartments else ())
        state, day, stocks = model.start(stream), 0, []
        for stop in sorted({seeding.day, days} | counted):
            model.advance(state, stream, scenario.schedule, range(day, stop), incidence)
            day = stop
            if day in counted:
                stocks.append(model.compartments(state))
            if day == seeding.day:
                expected = np.issubdtype(model.dtype, np.floating)
                seeds = seeding.expected() if expected else seeding.draw(stream)
                model.seed(state, stream, day, seeds)
        record = {"incidence": recording.by_period(incidence)}
        record |= zip(COMPARTMENTS, np.stack(stocks, axis=1), strict=True) if stocks else {}
        return {name: recording.by_patch(values, axis=1) for name, values in record.items()}
