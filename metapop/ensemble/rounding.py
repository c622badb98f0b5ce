"""Round the expected values of drawn or fitted seasons, so that they take little room."""

import numpy as np
from numpy.typing import NDArray

from metapop.config.outcomes import OCCUPANCY
from metapop.core.jit import compiled
from metapop.core.labels import BY_DISEASE
from metapop.io.outputs.chunks import Record
from metapop.scenarios.study import Study

_SINGLE_BITS = 24  # significant ones
_BITS_FOR_PEAKS = 16  # of infections and occupancy, whose highest week or day is looked for
_BITS_FOR_TOTALS = 8  # of other outcomes, which are only added up


def is_rounded(study: Study) -> bool:
    """Seasons come by the hundred. Other expected values serve for checks, so stay exact."""
    fitted = study.uncertainty.fitted
    return bool(study.settings.draw_seasons or (fitted and fitted.has_seasons))


def round_record(record: Record, outcomes: list[str]) -> Record:
    """Return a run with any expected values of infections and `outcomes` in single precision."""
    bits = {name: _BITS_FOR_TOTALS for name in outcomes if not name.endswith(OCCUPANCY)}
    rounded = dict(record)
    for series in ["incidence", *outcomes]:
        for name in (series, series + BY_DISEASE):
            if name in record and record[name].dtype == np.float64:
                rounded[name] = round_keeping_totals(
                    record[name], bits.get(series, _BITS_FOR_PEAKS)
                )
    return rounded


def round_keeping_totals(values: NDArray[np.float64], bits: int) -> NDArray[np.float32]:
    """Round [..., time, patch, age] to some significant bits, and keep each sum over time.

    What a period loses is carried to the next, and the last one above zero takes what is left. So
    errors do not add up, and two scenarios stay equal for as long as they were.
    """
    periods, cells = values.shape[-3], values.shape[-2] * values.shape[-1]
    exact = np.ascontiguousarray(values).reshape(-1, periods, cells)
    rounded = np.empty(exact.shape, np.float32)
    for one, into in zip(exact, rounded, strict=True):
        _round(one, into, into.view(np.int32), np.zeros(cells), 1 << (_SINGLE_BITS - bits))
    return rounded.reshape(values.shape)


@compiled
def _round(
    exact: NDArray[np.float64],
    rounded: NDArray[np.float32],
    as_bits: NDArray[np.int32],
    carried: NDArray[np.float64],
    step: int,
) -> None:
    """Fill `rounded` [time, cell], of which `as_bits` is a view, with multiples of `step` there."""
    periods, cells = exact.shape
    for time in range(periods):
        for cell in range(cells):
            due = exact[time, cell] + carried[cell]
            rounded[time, cell] = 0.0 if exact[time, cell] == 0 or due < 0 else due
            as_bits[time, cell] = (as_bits[time, cell] + step // 2) & -step
            carried[cell] = due - rounded[time, cell]
    for cell in range(cells):
        for time in range(periods - 1, -1, -1):
            if rounded[time, cell] > 0:
                rounded[time, cell] = max(rounded[time, cell] + carried[cell], 0.0)
                break
