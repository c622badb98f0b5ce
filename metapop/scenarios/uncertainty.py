"""The values that runs draw for themselves: from [uncertain], past seasons or a fit."""

import datetime as dt
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from districts import InputError
from districts.arrays import Floats
from districts.errors import error_context, suggest
from districts.notes import warn
from metapop.config.defaults import OF_DISEASES
from metapop.config.diseases import has_own
from metapop.config.overriding import Table, lookup, set_keys
from metapop.config.scenarios import scenario_settings
from metapop.config.settings import Settings
from metapop.config.uncertain import UncertainRange
from metapop.core.draws import Purpose, generator, run_stream
from metapop.io.inputs.parameters import ParameterSample

Value = Any  # a number, a date, or whatever a list of choices holds

# These set the results' axes or the job itself.
_FIXED = (
    *("start", "end", "runs", "seed", "places", "output", "calibrate", "draw_from", "uncertain"),
    *("preset", "model.sample", "model.ages", "model.kind", "model.by_place", "model.stochastic"),
    *("contacts.ages", "first_run", "country", "season", "forecast", "backtest"),
    *("draw_seasons", "optimise"),
)


@dataclass(frozen=True)
class UncertainInput:
    key: str
    distribution: UncertainRange | list[Value] | Callable[[float], Value]  # or its quantiles
    whole: bool = False  # a range of whole numbers

    def at(self, quantile: float) -> Value:
        """Return the value at a quantile of its distribution, from 0 to 1."""
        if callable(self.distribution):
            return self.distribution(quantile)
        if isinstance(self.distribution, list):
            choices = self.distribution
            return choices[min(int(quantile * len(choices)), len(choices) - 1)]
        low, high = self.distribution.range
        if isinstance(low, dt.date) and isinstance(high, dt.date):
            return dt.date.fromordinal(_whole_between(low.toordinal(), high.toordinal(), quantile))
        assert isinstance(low, float) and isinstance(high, float)
        if self.distribution.scale == "log":
            value = min(low * (high / low) ** quantile, high)
            return round(value) if self.whole else value
        if self.whole:
            return _whole_between(int(low), int(high), quantile)
        return min(low + (high - low) * quantile, high)

    @property
    def central(self) -> Value:
        """The middle of a range, or the first of the choices."""
        return self.at(0 if isinstance(self.distribution, list) else 0.5)

    @property
    def extremes(self) -> list[Value]:
        """The ends of a range, or all the choices."""
        return (
            self.distribution if isinstance(self.distribution, list) else [self.at(0), self.at(1)]
        )


def _whole_between(low: int, high: int, quantile: float) -> int:
    """Both ends are included, and as likely as any other."""
    return min(low + int(quantile * (high - low + 1)), high)


def resolve_relative(table: Table, settings: Settings) -> Table:
    """Return the table with each relative range in the units of its key."""
    resolved = {}
    for key, distribution in _by_disease(table, settings).items():
        if isinstance(distribution, UncertainRange) and distribution.relative:
            value = _number_at(table, key) or _number_at(settings.as_table(), key)
            if not value:
                raise InputError(
                    f'uncertain."{key}": a relative range needs that key to be one number, not 0.'
                )
            ends = [end * value for end in distribution.range if isinstance(end, float)]
            ends = sorted(round(end, 12) for end in ends)
            distribution = UncertainRange(range=[*ends], scale=distribution.scale)
        is_list = isinstance(distribution, list)
        resolved[key] = distribution if is_list else dict(distribution)
    return table | {"uncertain": resolved} if resolved else table


def _by_disease(table: Table, settings: Settings) -> dict[str, UncertainRange | list[Value]]:
    """Return [uncertain], with a range around each disease's own value as a key for each."""
    inputs = dict(settings.uncertain)
    for key, one in settings.uncertain.items() if settings.diseases else ():
        path = tuple(key.split("."))
        is_relative = isinstance(one, UncertainRange) and one.relative
        if not (is_relative and path[0] in OF_DISEASES[:3] and path[1:]):
            continue
        is_given = _number_at(table, key)
        apart = [x for x in settings.diseases if not is_given or has_own(table, x, path)]
        inputs = {f"diseases.{x}.{key.removeprefix('disease.')}": one for x in apart} | inputs
        if len(apart) == len(settings.diseases):
            del inputs[key]
    return inputs


def warn_if_unlike_disease(given: Table, table: Table, settings: Settings) -> None:
    """Warn of draws that leave out the ready disease's R. `given` is the run file's own keys."""
    if not (drawn := settings.uncertain.get("disease.r")) or _number_at(given, "disease.r"):
        return
    values = UncertainInput("disease.r", drawn).extremes
    numbers = [value for value in values if isinstance(value, int | float)]
    for name, own in settings.by_disease.items():
        like, r = own.disease.like, own.disease.r
        follows = like and not has_own(table, name, ("disease", "r"))
        if follows and r and numbers and not min(numbers) <= r <= max(numbers):
            warn(
                f"[uncertain] draws disease.r from {min(numbers):g} to {max(numbers):g}, but the R "
                f'of "{like}" is {r:g}. To draw around that, write "disease.r" = {{ range = '
                "[0.9, 1.1], relative = true }. If yours is meant, also set r in [disease]."
            )


def _number_at(table: Table, key: str) -> float | None:
    """Return the number that a table gives a dotted key, if it gives one."""
    with error_context(f'uncertain."{key}"'):
        value = lookup(table, tuple(key.split(".")))
    return float(value) if isinstance(value, int | float) else None


def uncertain_inputs(table: Table, settings: Settings) -> list[UncertainInput]:
    """Return the inputs in [uncertain], in order of their keys."""
    fitted = settings.calibrate.parameters if settings.calibrate else {}
    inputs = []
    for key, distribution in sorted(settings.uncertain.items()):
        with error_context(f'uncertain."{key}"'):
            _check_key(key, table, fitted)
            whole = _takes_whole_numbers(table, key, distribution)
            inputs.append(UncertainInput(key, distribution, whole))
    return inputs


def describe_inputs(inputs: Sequence[UncertainInput]) -> str:
    return (
        f"Each run draws its own {', '.join(one.key for one in inputs)}. Single values, such "
        "as R, are those at the middle of each range and the first of each list."
    )


def _check_key(key: str, table: Table, fitted: Container[str]) -> None:
    section, *inner = key.split(".")
    scenarios = table.get("scenarios", {})
    if section == "scenarios":
        if len(inner) < 2 or inner[0] not in scenarios:
            raise InputError(
                f"name a scenario and then its key. {suggest('.'.join(inner), scenarios)}"
            )
        key = ".".join(inner[1:])
    elif section in ("closures", "interventions") and not table.get(section):
        raise InputError(f'the baseline has none. For a scenario\'s, write "scenarios.NAME.{key}".')
    if key in fitted:
        raise InputError("is fitted by [calibrate], so it cannot be drawn too.")
    if any(key == fixed or key.startswith(f"{fixed}.") for fixed in _FIXED):
        raise InputError("must be the same in every run.")


def _takes_whole_numbers(table: Table, key: str, distribution: object) -> bool:
    """Return whether a range has whole ends, and its key refuses a fraction."""
    if not isinstance(distribution, UncertainRange):
        return False
    if not all(isinstance(end, float) and end.is_integer() for end in distribution.range):
        return False
    low = distribution.range[0]
    assert isinstance(low, float)
    return refuses_fractions(table, key, low)


def refuses_fractions(table: Table, key: str, near: float) -> bool:
    """Return whether a dotted key takes only whole numbers, by trying a fraction near a value."""
    try:
        scenario_settings(set_keys(table, {key: math.floor(near) + 0.5}))
    except InputError as error:
        return "valid integer" in str(error)
    return False


def keys_for_scenarios(key: str, models: Mapping[str, str]) -> list[str]:
    """Return a dotted key as it is, or if it is a scenario's, for all that name that scenario."""
    if not key.startswith("scenarios."):
        return [key]
    _, own, rest = key.split(".", 2)
    return [f"scenarios.{name}.{rest}" for name, model in models.items() if model == own]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Everything that differs from run to run, but for chance in the epidemic itself."""

    seed: int = 0
    inputs: Sequence[UncertainInput] = ()
    quantiles: Floats | None = None  # [run, input], from run 0
    fitted: ParameterSample | None = None  # what `draw_from` names
    draws_contacts: bool = False  # from a posterior

    def __bool__(self) -> bool:
        return bool(self.inputs or self.fitted or self.draws_contacts)

    def inputs_of(self, run: int) -> dict[str, Value]:
        """Return a run's values of the uncertain and the fitted keys."""
        fitted = self.fitted
        values = dict(fitted.particles[fitted.position(self.seed, run)]) if fitted else {}
        if self.quantiles is not None:
            for one, quantile in zip(self.inputs, self.quantiles[run].tolist(), strict=True):
                values[one.key] = one.at(quantile)
        return values

    def drawn_by(self, run: int) -> dict[str, Value]:
        """Return `inputs_of`, with the keys that the run's season stands in for."""
        implied = self.fitted.implied(self.fitted.position(self.seed, run)) if self.fitted else {}
        return implied | self.inputs_of(run)

    def only(self, keys: Container[str]) -> "Uncertainty":
        """Return the draws of some inputs, and nothing else."""
        kept = [number for number, one in enumerate(self.inputs) if one.key in keys]
        quantiles = self.quantiles[:, kept] if kept and self.quantiles is not None else None
        return Uncertainty(self.seed, [self.inputs[number] for number in kept], quantiles)

    def for_scenarios(self, models: Mapping[str, str]) -> "Uncertainty":
        """Return the draws for other scenarios, each of which takes those of the one it names."""
        copies = [
            (number, replace(one, key=key))
            for number, one in enumerate(self.inputs)
            for key in keys_for_scenarios(one.key, models)
        ]
        columns = [number for number, _ in copies]
        quantiles = None if self.quantiles is None else self.quantiles[:, columns]
        return replace(self, inputs=[one for _, one in copies], quantiles=quantiles)

    def values_of(self, run: int) -> dict[str, Value]:
        """Return all the keys that a run sets for itself, in every scenario."""
        values = self.inputs_of(run)
        if self.draws_contacts:
            rng = generator(run_stream(self.seed, run), Purpose.CONTACTS)
            values["contacts.draw"] = int(rng.integers(2**31))
        return values


def sobol(dimensions: int, runs: int, seed: int, *labels: int) -> Floats:
    """Return quantiles [run, dimension] from a scrambled sequence. More runs keep the earlier."""
    from scipy.stats import qmc

    rng = generator(run_stream(seed, 0), Purpose.UNCERTAIN_INPUTS, *labels)
    return qmc.Sobol(dimensions, seed=rng).random_base2(math.ceil(math.log2(runs)))[:runs]


def space_filling(inputs: Sequence[UncertainInput], runs: int, seed: int, taken: int) -> Floats:
    """Return quantiles [run, input], from the dimensions after those that are `taken`.

    The baseline's inputs come first, scrambled by themselves, so that a scenario's inputs leave
    their draws alone.
    """
    of_baseline = np.array([not one.key.startswith("scenarios.") for one in inputs], bool)
    shared = taken + int(of_baseline.sum())
    quantiles = np.empty((runs, len(inputs)))
    if not of_baseline.all():
        quantiles[:, ~of_baseline] = sobol(taken + len(inputs), runs, seed, 1)[:, shared:]
    if of_baseline.any():
        quantiles[:, of_baseline] = sobol(shared, runs, seed)[:, taken:]
    return quantiles
