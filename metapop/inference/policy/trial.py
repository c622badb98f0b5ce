"""Try policies in a season, in expected values and with commuters pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from districts.arrays import Floats
from metapop.config.outcomes import OCCUPANCY
from metapop.core.labels import BASELINE
from metapop.ensemble.diseases import Epidemics
from metapop.ensemble.simulation import Simulation
from metapop.inference.observation import outcome_chain
from metapop.inference.policy.families import Policy
from metapop.io.outputs.chunks import Record
from metapop.models.compartmental.expected import ExpectedCompartments
from metapop.models.disease_table import INFECTIONS
from metapop.models.interface import PatchModel
from metapop.scenarios.scenario import Scenario
from metapop.scenarios.study import Study


class _Quick(Simulation):
    """Keeps only some national series and the costs, and follows no outcome that they can spare."""

    def __init__(self, study: Study, series: Sequence[str]) -> None:
        self.series = series
        needed = {*series}
        for one in study.scenarios.values():
            needed |= {one.watched[number][0] for number in one.schedule.triggers["watches"]}
        scenarios = {name: _following(one, needed) for name, one in study.scenarios.items()}
        super().__init__(replace(study, scenarios=scenarios))

    def model(self, scenario: Scenario) -> PatchModel:
        return self._models.call(ExpectedCompartments, scenario.inputs, pooled=True)

    def record(self, epidemics: Epidemics) -> Record:
        scenario = epidemics.scenario
        epidemics.advance_to(len(scenario.calendar))
        school = scenario.schooling.days_of_school(epidemics.first.schedule).sum()
        pupils = max(scenario.schooling.schools.pupils.sum(), 1)
        record = {"costs": np.array([-school / pupils, scenario.doses.sum()])}
        for name in self.series:
            record[name] = np.sum([x.sum(axis=(1, 2)) for x in epidemics.by_disease(name)], axis=0)
        return record


def _following(scenario: Scenario, series: set[str]) -> Scenario:
    diseases = {}
    for disease, own in scenario.by_disease.items():
        names = {rule.name for rule in own.outcomes}
        ends = names & {name if name in names else name.removesuffix(OCCUPANCY) for name in series}
        needed = {rule.name for end in ends for rule in outcome_chain(own, end)}
        diseases[disease] = replace(
            own, outcomes=tuple(x for x in own.outcomes if x.name in needed)
        )
    return scenario.with_diseases(diseases)


def with_policies(study: Study, policies: Sequence[Policy]) -> Study:
    """Return a study whose runs have these scenarios, each with its family's uncertain inputs."""
    numbered = {str(number): one for number, one in enumerate(policies)}
    families = {name: one.family.name for name, one in numbered.items()}
    return replace(
        study,
        table=study.table | {"scenarios": {name: one.changes for name, one in numbered.items()}},
        uncertainty=study.uncertainty.for_scenarios(families),
    )


@dataclass(frozen=True)
class Trial:
    """The search's seasons are this study's runs. It was loaded with examples of every family."""

    study: Study
    minimise: str

    def __call__(self, policies: Sequence[Policy], season: int) -> Floats:
        """Return [policy, 3]: what each spares, the school days that it takes, and its doses."""
        record = self._run(policies, season, [self.minimise])
        is_peak = self.minimise not in (INFECTIONS, *self.study.settings.outcomes)
        value = (np.max if is_peak else np.sum)(record[self.minimise], axis=1)
        return np.column_stack([value[0] - value, record["costs"] - record["costs"][0]])[1:]

    def baseline(self, series: Sequence[str], season: int) -> NDArray:
        """Return [series, day], over all places."""
        record = self._run([], season, series)
        return np.array([record[name][0] for name in series])

    def _run(self, policies: Sequence[Policy], season: int, series: Sequence[str]) -> Record:
        run = self.study.run_numbers[season]
        return _Quick(with_policies(self.study, policies).of_run(run), series)(run)

    def build(self, policy: Policy) -> tuple[Scenario, Scenario]:
        """Return the baseline and a policy, at central values. It is refused if it is invalid."""
        table = self.study.table | {"scenarios": {policy.name: policy.changes}}
        scenarios = replace(self.study, table=table).with_values({}).scenarios
        return scenarios[BASELINE], scenarios[policy.name]
