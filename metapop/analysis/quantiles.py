"""Quantiles over runs."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

MEDIAN_AND_RANGE = {"": 0.5, "_low": 0.025, "_high": 0.975}


def over_runs(values: xr.DataArray, levels: Sequence[float]) -> list[xr.DataArray]:
    """Linear quantiles that skip missing runs. numpy's own loop over each cell in Python."""
    values = values.transpose("run", ...)
    ordered = np.sort(values.to_numpy(), axis=0)  # missing values sort last
    last = np.maximum(np.isfinite(ordered).sum(axis=0, keepdims=True) - 1, 0)
    quantiles = []
    for level in levels:
        position = level * last
        below, above = (
            np.take_along_axis(ordered, whole(position).astype(int), axis=0)
            for whole in (np.floor, np.ceil)
        )
        quantile = below + (above - below) * (position % 1)
        quantiles.append(values.isel(run=0, drop=True).copy(data=quantile[0]))
    return quantiles


def median(values: xr.DataArray) -> xr.DataArray:
    return over_runs(values, [0.5])[0]
