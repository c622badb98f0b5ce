"""Write netCDF files, with the runs as they come, and open them again."""

from collections.abc import Iterable, Iterator
from itertools import chain, product
from os import PathLike
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from districts.arguments import checked
from metapop.config.kinds import STUDIES
from metapop.io.outputs.chunks import (
    Compressed,
    Record,
    chunk_rows,
    compress,
    deflate,
    writing_chunks,
)
from metapop.io.outputs.damage import add_checksums
from metapop.io.outputs.labels import Label, make_variable, open_stored
from metapop.io.paths import is_file

RESULTS, FORECAST, BACKTEST = "results.nc", "forecast.nc", "backtest.nc"
CALIBRATION, SEASONS = "calibration.nc", "seasons.nc"
FORECAST_SEASONS = "forecast-seasons.nc"  # a forecast may share a calibration's folder
BATCH_BYTES = 2**20  # small variables wait for further runs, with which they share a chunk

Variables = dict[str, Label]  # the runs are the second dimension of each


def collect_in_memory(
    results: xr.Dataset, variables: Variables, records: Iterable[Record]
) -> xr.Dataset:
    """Return `results` with the variables of every run added."""
    arrays: dict[str, NDArray] = {}
    for run, record in enumerate(records):
        for name, values in record.items():
            if name not in arrays:
                dims = variables[name].dims
                arrays[name] = np.empty([results.sizes[dim] for dim in dims], values.dtype)
            arrays[name][:, run] = values
    added = {}
    for name, values in arrays.items():
        dims, description, units = variables[name]
        added[name] = make_variable(dims, values, description, units)
    return results.assign(added)


def write_dataset(path: Path, dataset: xr.Dataset, runs_follow: bool = False) -> None:
    """Write any of metapop's netCDF files: by CF's rules, and so that damage will show.

    If `runs_follow`, the file is compressed, and its labels stay netCDF's strings.
    """
    dataset = dataset.copy()
    records = []  # CF wants time last, unless it is a record dimension
    for name, variable in dataset.variables.items():
        kind, is_axis = variable.dtype.kind, name in dataset.dims
        variable.encoding = {"_FillValue": None} if is_axis else {}
        if variable.size and variable.ndim and kind in "biufM":
            variable.encoding |= {"zlib": runs_follow, "complevel": 1, "fletcher32": True}
        if kind == "M":
            variable.attrs["units_metadata"] = "leap_seconds: none"
            if is_axis:
                variable.attrs["standard_name"] = "time"
        if is_axis and variable.size and not runs_follow:
            if kind in "OU":
                variable.encoding["dtype"] = "S1"  # CF's labels of an axis are arrays of characters
            elif kind == "M" and all(name not in one.dims[1:] for one in dataset.values()):
                records.append(name)
    dataset.to_netcdf(path, engine="netcdf4", unlimited_dims=records)
    add_checksums(path)


def write_results(
    path: Path, results: xr.Dataset, variables: Variables, records: Iterable[Record]
) -> None:
    """Write `results`, and then the runs as they come, so that memory does not grow with runs."""
    write_dataset(path, results, runs_follow=True)
    runs: Iterator[Compressed] = map(compress, records)
    record = next(runs)
    shapes = _chunk_shapes(record, results.sizes["run"])
    with netCDF4.Dataset(path, "a") as file:
        for name, shape in shapes.items():
            dims, description, units = variables[name]
            variable = file.createVariable(
                name, record[name].dtype, dims, "zlib", complevel=1, chunksizes=shape
            )
            variable.long_name, variable.units = description, units
            _name_coordinates(variable, results)
    runs = chain(iter([record]), runs)  # an iterator, which lets go of it

    waiting: dict[str, list[NDArray]] = {name: [] for name in shapes}
    with writing_chunks(path) as write:

        def write_waiting(name: str, stop: int) -> None:
            start = (stop - len(waiting[name]), *[0] * (len(shapes[name]) - 2))
            for scenario, values in enumerate(np.stack(waiting[name], axis=1)):
                write(name, (scenario, *start), deflate(values, shapes[name][1]))
            waiting[name].clear()

        for run, record in enumerate(runs):
            for name, values in record.items():
                if rows := chunk_rows(values):
                    starts = product(range(len(values)), [run], range(0, values.shape[1], rows))
                    for start, chunk in zip(starts, record.chunks[name], strict=True):
                        write(name, (*start, *[0] * (values.ndim - 2)), chunk)
                else:
                    waiting[name].append(values)
                    if len(waiting[name]) == shapes[name][1]:
                        write_waiting(name, run + 1)
        for name in filter(waiting.get, shapes):
            write_waiting(name, run + 1)


def _chunk_shapes(record: Record, runs: int) -> dict[str, tuple[int, ...]]:
    """A chunk lies in one scenario: some rows of one run, or several runs of a small variable."""
    small = sum(values.nbytes for values in record.values() if not chunk_rows(values))
    together = min(runs, max(1, BATCH_BYTES // max(small, 1)))
    return {
        name: (1, 1, rows, *values.shape[2:])
        if (rows := chunk_rows(values))
        else (1, together, *values.shape[1:])
        for name, values in record.items()
    }


def _name_coordinates(variable: netCDF4.Variable, results: xr.Dataset) -> None:
    """List the labels that go with its axes, such as the patches' names, as CF asks."""
    names = [
        str(name)
        for name, labels in results.coords.items()
        if name not in results.dims and set(labels.dims) <= set(variable.dimensions)
    ]
    if names:
        variable.coordinates = " ".join(names)


@checked
def open_results(path: str | PathLike[str]) -> xr.Dataset:
    """Open stored results.

    Args:
        path: A results folder, or its results.nc, calibration.nc, forecast.nc or backtest.nc.

    Returns:
        The results. Runs are read from disk as they are used.

    Examples:
        >>> metapop.run(keys, out="out/example").close()
        >>> with metapop.open_results("out/example") as stored:
        ...     stored.sizes["run"]
        5
    """
    file = next(iter(results_files(Path(path))), Path(path))
    return open_stored(file, RESULTS, STUDIES, "metapop run")


def results_files(folder: Path) -> list[Path]:
    """Return a folder's files of results. It can hold those of several kinds of job."""
    names = dict.fromkeys([RESULTS, FORECAST, *(entry.results for entry in STUDIES.values())])
    return [folder / name for name in names if is_file(folder / name)]
