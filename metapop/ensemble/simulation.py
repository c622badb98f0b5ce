"""One run of every scenario of a study. Nothing here knows which model it runs."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from districts.notes import warn
from metapop.config.outcomes import OCCUPANCY
from metapop.core.cache import Cache
from metapop.core.draws import run_stream
from metapop.core.labels import BASELINE, BY_DISEASE
from metapop.ensemble.diseases import Epidemics
from metapop.ensemble.epidemic import Epidemic
from metapop.ensemble.recording import Recording
from metapop.io.outputs.chunks import Record
from metapop.models.compartmental.expected import ExpectedCompartments
from metapop.models.disease_table import INFECTIONS
from metapop.models.interface import PatchModel
from metapop.models.mixed import ModelsByPlace
from metapop.scenarios.outcomes import series_names
from metapop.scenarios.scenario import Scenario
from metapop.scenarios.study import Study


def stack_records(records: list[Record]) -> Record:
    if len(records) == 1:  # spares a copy of the whole run
        return {name: values[None] for name, values in records[0].items()}
    return {name: np.stack([record[name] for record in records]) for name in records[0]}


def warn_if_off_its_data(study: Study) -> None:
    """Seasons multiply the run file's values, so they follow the data only with the fit's own."""
    if not (study.uncertainty.fitted and study.uncertainty.fitted.has_seasons):
        return
    baseline, fit = study.of_run(0).scenarios[BASELINE], study.season.attrs
    epidemics = Epidemics.start(
        baseline, lambda one: ExpectedCompartments(one.inputs), np.uint64(0)
    )
    epidemics.advance_to(min(max(fit["today"], 1), len(study.days)))
    change = np.sum(epidemics.by_disease(INFECTIONS)) / max(fit["first_infections"], 1e-300) - 1
    if abs(change) > 0.01 and fit["today"] <= len(study.days):
        warn(
            f"This baseline is not the one that was fitted: up to the end of the data it has "
            f"{change:+.0%} infections, so it no longer follows them. Start from the fit's own run "
            "file, and put changes in scenarios."
        )


class Simulation:
    """Call it with a run's number for that run's variables, each [scenario, ...]."""

    def __init__(self, study: Study, recording: Recording | None = None) -> None:
        self.study = study
        self.recording = recording or Recording.of(study)
        self._scenarios = list(study.scenarios.values())
        self._baseline = study.scenarios[BASELINE]
        self.count_on: set[int] = set()
        if study.settings.output.compartments:
            self.count_on = set((self.recording.last_days + 1).tolist())
        self._models = Cache()
        self._fixed_costs: dict[Scenario, Record] = {}
        kinds = {kind for one in self._scenarios for kind in one.models.by_place}
        self._dtype = np.result_type(*(kind.dtype for kind in kinds))
        self.shared_days = {
            one: self._days_shared(one) for one in self._scenarios if one is not self._baseline
        }

    def model(self, scenario: Scenario) -> PatchModel:
        """Return a scenario's model, built on first use and so on the machine that runs it."""
        return self._models.call(ModelsByPlace.build, scenario.models, scenario.inputs)

    def _days_shared(self, scenario: Scenario) -> int:
        """Return for how many days a scenario is sure to be the baseline, in every run."""
        if not np.array_equal(scenario.protects, self._baseline.protects):
            return 0
        pairs = zip(scenario.by_disease.values(), self._baseline.by_disease.values(), strict=True)
        return min(self._days_shared_by_disease(*pair) for pair in pairs)

    def _days_shared_by_disease(self, scenario: Scenario, baseline: Scenario) -> int:
        efficacies = [
            [campaign.efficacy_against for campaign in one.settings.campaigns]
            for one in (scenario, baseline)
        ]
        same_start = (
            scenario.inputs is baseline.inputs
            and scenario.models == baseline.models
            and scenario.settings.seed == baseline.settings.seed
            and scenario.settings.seeding == baseline.settings.seeding
            and scenario.settings.outcomes == baseline.settings.outcomes
            and efficacies[0][: len(efficacies[1])] == efficacies[1]
        )
        shared = scenario.schedule.days_shared(baseline.schedule)
        # A forecast's scenarios have its past, even those with another R.
        return shared if same_start else min(shared, self.study.season.attrs.get("origin_day", 0))

    def __call__(self, run: int) -> Record:
        if self.study.uncertainty:
            return Simulation(self.study.of_run(run), self.recording)(run)
        baseline = self._start(self._baseline, run)
        records = {}
        for scenario in sorted(self.shared_days, key=self.shared_days.__getitem__):
            shared = self.shared_days[scenario]
            baseline.advance_to(shared)
            own = baseline.branch(scenario, self.model) if shared else self._start(scenario, run)
            records[scenario] = self.record(own)
        records[self._baseline] = self.record(baseline)
        return stack_records([records[scenario] for scenario in self._scenarios])

    def _start(self, scenario: Scenario, run: int) -> Epidemics:
        stream = run_stream(scenario.settings.seed, run)
        return Epidemics.start(scenario, self.model, stream, self.count_on)

    def finish(self, epidemic: Epidemic) -> Record:
        """Simulate a single disease to the run's end, and return what the results keep of it."""
        return self._counts(Epidemics(epidemic.scenario, {"": epidemic})) | self._costs(epidemic)

    def record(self, epidemics: Epidemics) -> Record:
        """As `finish`, for a run that has had no measures but its scenario's."""
        scenario, counts = epidemics.scenario, self._counts(epidemics)
        if len(scenario.schedule.triggers):
            return counts | self._costs(epidemics.first)
        if scenario not in self._fixed_costs:
            self._fixed_costs[scenario] = self._costs(epidemics.first)
        return counts | self._fixed_costs[scenario]

    def _counts(self, epidemics: Epidemics) -> Record:
        """Simulate to the run's end, and return the counts of people."""
        recording, scenario, record = self.recording, epidemics.scenario, {}
        epidemics.advance_to(len(scenario.calendar))

        def kept(values: NDArray) -> NDArray:
            summed = recording.by_age(recording.by_patch(values, axis=1))
            return summed.astype(self._dtype, copy=False)

        if counted := epidemics.first.compartments:
            names = scenario.settings.disease.compartment_names
            record = dict(zip(names, map(kept, np.stack(counted, axis=1)), strict=True))
        for series in [INFECTIONS, *series_names(scenario.settings.outcomes)]:
            name, at_end = (
                "incidence" if series == INFECTIONS else series,
                series.endswith(OCCUPANCY),
            )
            each = [
                kept(by_day[recording.last_days] if at_end else recording.by_period(by_day))
                for by_day in epidemics.by_disease(series)
            ]
            record[name] = reduce(np.add, each)
            if scenario.diseases:
                record[name + BY_DISEASE] = np.stack(each)
        return record

    def _costs(self, epidemic: Epidemic) -> Record:
        """Return the days of school, of closure and of interventions, and the doses."""
        recording, scenario, schedule = self.recording, epidemic.scenario, epidemic.schedule
        record: Record = {}
        school = recording.by_patch(scenario.schooling.days_of_school(schedule), axis=0)
        record["pupil_days"] = school.sum(axis=1)
        record["parent_workdays"] = (school * scenario.schooling.workdays).sum(axis=1)
        if self.study.resolution.any_closures:
            record["closed"] = recording.days_by_patch(schedule.closed > 0)
        if self.study.resolution.any_interventions:
            record["intervened"] = recording.days_by_patch(schedule.intervened(scenario.drift))
        if self.study.resolution.any_campaigns:
            record["doses"] = recording.by_patch(scenario.doses, axis=0)
        return record
