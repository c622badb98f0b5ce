"""What a job will take of time, memory and disk, and whether it fits."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from metapop.analysis.bootstrap import RESAMPLES
from metapop.core.cache import Cache
from metapop.ensemble.rounding import is_rounded
from metapop.ensemble.workers import AHEAD
from metapop.io.outputs.netcdf import BATCH_BYTES
from metapop.models.interface import Cost
from metapop.models.protection import find_involved
from metapop.scenarios.outcomes import series_names
from metapop.scenarios.scenario import model_cost
from metapop.scenarios.size import bytes_for_schedules, require_memory
from metapop.scenarios.study import Study

AT_START = 220_000_000  # bytes: Python, and the libraries that reading a run file takes
STILL_TO_LOAD = 400_000_000  # bytes: the compiler at work, netCDF's caches, and the figures
_STATES_A_THREAD = 3  # the baseline's, a scenario's that branches from it, and the one before
_MEASURES_COMPARED = 14  # rows of comparison.csv for each scenario, patch and age, at most
_SCENARIOS_MAPPED = 41  # in the report, at most


class Estimate(NamedTuple):
    """Rough figures, at the rates of docs/speed.md's machine. That of memory errs upwards."""

    seconds: float
    memory: float  # bytes
    disk: float  # bytes, at the end, while the journal is still there too


def round_down(value: float) -> float:
    """Round down to two significant figures."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")


class _Sizes(NamedTuple):
    """The axes of the results."""

    scenarios: int
    periods: int
    patches: int
    ages: int
    variables: int  # by age
    bytes_a_count: int

    @classmethod
    def of(cls, study: Study) -> "_Sizes":
        output, days = study.settings.output, len(study.days)
        compartments = study.settings.disease.compartment_names if output.compartments else ()
        stochastic = all(one.settings.model.stochastic for one in study.scenarios.values())
        return cls(
            scenarios=len(study.scenarios),
            periods=days if output.every == "day" else days // 7 + 2,
            patches=len(study.places.units(output.by or study.places.level)[1]),
            ages=len(study.settings.output_ages),
            variables=(1 + len(compartments) + len(series_names(study.settings.outcomes)))
            * (1 + len(study.settings.diseases)),
            bytes_a_count=4 if stochastic else 8,
        )

    @property
    def counts_a_run(self) -> int:
        return self.scenarios * self.periods * self.patches * self.ages * self.variables

    @property
    def bytes_a_run(self) -> int:
        """With the days closed and intervened, and the days of school and of work."""
        days = 8 * self.scenarios * (self.periods + 2) * self.patches
        return self.bytes_a_count * self.counts_a_run + days


def _costs(study: Study) -> dict[str, Cost]:
    """Return each scenario's cost, worked out once for those that have one model."""
    cache = Cache()
    costs = {}
    for name, scenario in study.scenarios.items():
        each = [cache.call(model_cost, x.models, x.inputs) for x in scenario.by_disease.values()]
        costs[name] = Cost._make(sum(figures) for figures in zip(*each, strict=True))
    return costs


def bytes_for_models(study: Study, threads: int) -> int:
    """Return the bytes for the models, and for the states of the runs under way."""
    distinct = {}  # models that differ only in their disease share their large arrays
    for name, cost in _costs(study).items():
        models, inputs = study.scenarios[name].models, study.scenarios[name].inputs
        distinct[models, inputs.groups, id(inputs.contacts), inputs.rewire < 1] = cost
    shared = sum(cost.shared_bytes for cost in distinct.values())
    largest_state = max(cost.bytes_a_run for cost in distinct.values())
    largest_state += max(one.outcome_bytes for one in study.scenarios.values())
    involved = max(int(find_involved(one.protects).sum()) for one in study.scenarios.values())
    if involved:  # people by their history of infection
        largest_state += 8 * 3**involved * len(study.places) * len(study.settings.ages)
    return shared + _STATES_A_THREAD * min(threads, study.runs) * largest_state


def _bytes_for_inputs(study: Study) -> int:
    """Return the bytes that loading has taken: for reading files, and for the scenarios."""
    groups = sum(len(one) for one in {one.inputs.groups for one in study.scenarios.values()})
    reading = 400 * len(study.flows.table) + 300 * study.places.people.size
    by_scenario = 100_000 + 8 * len(study.days) * (1 + len(study.settings.ages))
    by_scenario += 50 * len(study.places) * len(study.settings.ages)
    return reading + 200 * groups + study.schedule_bytes + len(study.scenarios) * by_scenario


def _bytes_for_a_thread(study: Study, sizes: _Sizes) -> int:
    """Return the bytes that a run takes beside its models' states."""
    settings = [one.settings for one in study.scenarios.values()]
    places = len(study.places)
    schedule = max(bytes_for_schedules([one], places, study.resolution) for one in settings)
    counted = (sizes.variables - 1) * sizes.periods * places * len(study.settings.ages)
    needed = _STATES_A_THREAD * (schedule + sizes.bytes_a_count * counted)
    needed += 32 * len(study.days) * places  # summing days of school and of closure
    needed += 2 * sizes.bytes_a_run  # by scenario, and stacked
    if study.uncertainty:  # the run builds a study of its own
        needed += _bytes_for_inputs(study) + bytes_for_models(study, threads=0)
    return needed


def _bytes_for_frame(study: Study, sizes: _Sizes) -> int:
    """Return the bytes for what is known before the runs: holidays, outlines and drawn inputs."""
    uncertainty, shapes = study.uncertainty, study.places.shapes
    drawn = len(uncertainty.inputs_of(study.run_numbers[0]))
    corners = 0 if shapes is None else int(np.sum(shapely.get_num_coordinates(shapes)))
    # With the days closed and intervened, where no run changes them.
    holidays = (12 + 8) * sizes.scenarios * sizes.periods * sizes.patches
    return holidays + 300 * corners + (100 + 600 * drawn) * study.runs


def _bytes_for_tables(study: Study, sizes: _Sizes) -> int:
    """Return the bytes for the summary, the comparison and the report."""
    series = (1 + sizes.patches) * (1 + sizes.ages)  # with the totals
    series *= 1 + len(series_names(study.settings.outcomes))
    rows = series * (sizes.scenarios + _MEASURES_COMPARED * (sizes.scenarios - 1))
    measuring = 8 * sizes.periods * series + 120 * study.runs * series
    if sizes.scenarios > 1:
        measuring += 120 * RESAMPLES * series + (60 * series + RESAMPLES) * study.runs
    patch_weeks = (1 + sizes.patches) * (len(study.days) // 7 + 2)
    curves = 16 * study.runs * patch_weeks
    maps = 200 * min(sizes.scenarios, _SCENARIOS_MAPPED) * patch_weeks
    return 1000 * rows + maps + max(measuring, curves)


def _bytes_to_take(study: Study, threads: int, in_memory: bool = False) -> int:
    """Return the bytes that a job adds to those of the loaded study."""
    sizes, threads = _Sizes.of(study), min(threads, study.runs)
    needed = STILL_TO_LOAD + _bytes_for_frame(study, sizes)
    if threads:
        needed += bytes_for_models(study, threads) + threads * _bytes_for_a_thread(study, sizes)
    waiting = min(AHEAD * max(threads, 1), study.runs) * sizes.bytes_a_run
    if in_memory:
        return needed + waiting + study.runs * sizes.bytes_a_run
    needed += waiting * 3 // 2  # with their compressed copies
    being_written = 3 * max(sizes.bytes_a_run, BATCH_BYTES)
    return needed + being_written + _bytes_for_tables(study, sizes)


def estimate(study: Study, threads: int) -> Estimate:
    """Return what `metapop run` takes, with its report."""
    simulating = len(study.days) * sum(cost.seconds_a_day for cost in _costs(study).values())
    sizes = _Sizes.of(study)
    counts = sizes.counts_a_run
    if sizes.bytes_a_count == 4:  # whole people, so a small population's counts are mostly 0
        stored = 0.75 * min(counts, 1.5 * study.places.people.sum() * len(study.scenarios))
    else:
        are_rounded = is_rounded(study) and not study.settings.output.compartments
        stored = (1.7 if are_rounded else 7) * counts
    return Estimate(
        seconds=study.runs * (simulating + 3.5e-8 * counts) / min(threads, study.runs),
        memory=AT_START + _bytes_for_inputs(study) + _bytes_to_take(study, threads),
        disk=2 * study.runs * stored,
    )


def check_memory(study: Study, threads: int, in_memory: bool = False) -> None:
    """Refuse a study whose models or results would not fit.

    `threads` is how many runs this machine is to hold at once: none, with a cluster.
    """
    threads = min(threads, study.runs)

    def smaller_model(fits: float) -> str:
        if any("individuals" in one.settings.model.kinds for one in study.scenarios.values()):
            return f"model.sample = {round_down(fits * study.settings.model.sample):g} would fit."
        return "Use fewer threads or ages."

    if threads:
        require_memory(bytes_for_models(study, threads), "model", smaller_model, threads)

    advice = "Use fewer runs or threads. Or keep less, with output.by, output.ages or output.every"
    if in_memory:
        advice += ", or give `out` so that results stream to disk"
    needed = _bytes_to_take(study, threads, in_memory)
    require_memory(needed, "output", lambda _: f"{advice}.", threads)
