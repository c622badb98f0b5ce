"""Compress a run once, as netCDF would, so that the journal and the results take the same bytes.

netCDF's own compression is several times slower, and only one thread may call it.
"""

import ctypes
import inspect
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

_CHUNK_VALUES = 2**21
_SMALL_CHUNK_BYTES = 2**13  # every chunk has a fixed cost, above all for whoever reads it
_READ_AND_WRITE, _DEFAULTS = 1, 0  # HDF5's H5F_ACC_RDWR and H5P_DEFAULT

Record = dict[str, NDArray]  # one run's variables, each without the axis of runs
# Takes a variable's name, the index of a chunk's first value, and the chunk.
ChunkWriter = Callable[[str, Sequence[int], bytes], None]


class Compressed(Record):
    """A record that also holds each variable's `chunks`, by scenario and then by row."""

    chunks: dict[str, list[bytes]]


def chunk_rows(values: NDArray) -> int:
    """Return how many rows of [scenario, row, ...] make a chunk, or 0 if they are too few."""
    if values.ndim < 2 or not values.size or values[0].nbytes < _SMALL_CHUNK_BYTES:
        return 0
    rows = values.shape[1]
    chunks = min(rows, -(-values[0].size // _CHUNK_VALUES))
    return -(-rows // chunks)


def deflate(values: NDArray, rows: int = 0) -> bytes:
    """Apply the filters shuffle and deflate. A chunk of fewer than `rows` ends as unwritten."""
    if rows and len(values) < rows:
        unwritten = netCDF4.default_fillvals.get(values.dtype.str[1:], 0)
        rest = np.full((rows - len(values), *values.shape[1:]), unwritten, values.dtype)
        values = np.concatenate([values, rest])
    planes = np.ravel(values).view(np.uint8).reshape(-1, values.itemsize).T
    return isal_zlib.compress(planes.copy().ravel().data, 1)


def _inflate(chunk: bytes, dtype: np.dtype) -> NDArray:
    planes = np.frombuffer(isal_zlib.decompress(chunk), np.uint8).reshape(dtype.itemsize, -1)
    return planes.T.flatten().view(dtype)


def _parts(values: NDArray) -> list[NDArray]:
    """Return a view of each chunk's values. A small variable is one chunk."""
    if not (rows := chunk_rows(values)):
        return [values]
    return [one[first : first + rows] for one in values for first in range(0, len(one), rows)]


def compress(record: Record) -> Compressed:
    """Return a record with its chunks, unless it has them. Other threads run meanwhile."""
    if isinstance(record, Compressed):
        return record
    both = Compressed(record)
    both.chunks = {
        name: [deflate(part, chunk_rows(values)) for part in _parts(values)]
        for name, values in record.items()
    }
    return both


def decompress(chunks: list[bytes], dtype: str, shape: Sequence[int]) -> NDArray:
    """Return a variable from the chunks that `compress` made of it."""
    values = np.empty(shape, dtype)
    for part, chunk in zip(_parts(values), chunks, strict=True):
        part[...] = _inflate(chunk, values.dtype)[: part.size].reshape(part.shape)
    return values


@cache
def _hdf5() -> ctypes.CDLL | None:
    """Return the HDF5 library that netCDF4 has loaded, unless the system hides it (Windows)."""
    handle, text, flags = ctypes.c_int64, ctypes.c_char_p, ctypes.c_uint32
    try:
        hdf5 = ctypes.CDLL(inspect.getfile(netCDF4.Dataset))
        hdf5.H5Fopen.argtypes, hdf5.H5Fopen.restype = [text, flags, handle], handle
        hdf5.H5Dopen2.argtypes, hdf5.H5Dopen2.restype = [handle, text, handle], handle
        index = ctypes.POINTER(ctypes.c_uint64)
        hdf5.H5Dwrite_chunk.argtypes = [handle, handle, flags, index, ctypes.c_size_t, text]
        hdf5.H5Dclose.argtypes = hdf5.H5Fclose.argtypes = [handle]
    except (OSError, AttributeError):
        return None
    return hdf5


def _call(function: Callable[..., int], *arguments: Any) -> int:
    if (result := function(*arguments)) < 0:
        raise RuntimeError(f"NetCDF: HDF error in {function.__name__}")  # as netCDF4 would
    return result


@contextmanager
def writing_chunks(path: Path) -> Iterator[ChunkWriter]:
    """Yield a function that stores chunks in the variables that a netCDF file already has.

    netCDF cannot take them as they are, but HDF5, in which it is stored, can.
    """
    if (hdf5 := _hdf5()) is None:
        with netCDF4.Dataset(path, "a") as dataset:
            yield lambda name, start, chunk: _write_through_netcdf(dataset[name], start, chunk)
        return

    def write(name: str, start: Sequence[int], chunk: bytes) -> None:
        if name not in variables:
            stored_name = unicodedata.normalize("NFC", name).encode()
            variables[name] = _call(hdf5.H5Dopen2, file, stored_name, _DEFAULTS)
            closing.callback(_call, hdf5.H5Dclose, variables[name])
        index = (ctypes.c_uint64 * len(start))(*start)
        _call(hdf5.H5Dwrite_chunk, variables[name], _DEFAULTS, 0, index, len(chunk), chunk)

    variables: dict[str, int] = {}
    with ExitStack() as closing:
        file = _call(hdf5.H5Fopen, bytes(path), _READ_AND_WRITE, _DEFAULTS)
        closing.callback(_call, hdf5.H5Fclose, file)
        yield write


def _write_through_netcdf(variable: netCDF4.Variable, start: Sequence[int], chunk: bytes) -> None:
    shape = [int(size) for size in variable.chunking()]
    values = _inflate(chunk, variable.dtype).reshape(shape)
    values = values[tuple(map(slice, np.subtract(variable.shape, start)))]
    variable.set_auto_maskandscale(False)
    variable.set_var_chunk_cache(size=1)  # chunks are written whole
    variable[tuple(map(slice, start, np.add(start, values.shape)))] = values
