"""Runs come back from the journal and from netCDF as they went in, whatever their size."""

import sys

import numpy as np
import pytest
import xarray as xr

from metapop.io.outputs import chunks, netcdf
from metapop.io.outputs.journal import Journal
from metapop.io.outputs.labels import Label


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So 5 periods are a small variable, 1,000 a chunk, and 2,501 three, of which one is short."""
    monkeypatch.setattr(chunks, "_CHUNK_VALUES", 3000)


def records(runs, periods):
    rng = np.random.default_rng(1)
    return [
        {
            "cases": rng.integers(2**31, size=(3, periods, 2), dtype=np.int32).T,  # not contiguous
            "days": rng.random((2, 3)),
        }
        for _ in range(runs)
    ]


@pytest.mark.parametrize("periods", [0, 5, 1000, 2501])
def test_the_journal_gives_back_values_shapes_and_types(tmp_path, periods):
    others = {
        "one": np.array(1.5),
        "text": np.array(["é", "ab"]),
        "on": np.ones((2, 9001), bool),
    }
    written = [record | others for record in records(3, periods)]
    journal = Journal(tmp_path / "journal", "job")
    for record in written:
        journal.append(record)
    for before, after in zip(written, Journal(tmp_path / "journal", "job").replay(), strict=True):
        assert list(after) == list(before)
        for name in before:
            np.testing.assert_array_equal(after[name], before[name], strict=True)


def test_the_journal_stops_at_any_damaged_byte(tmp_path):
    journal = Journal(path := tmp_path / "journal", "job")
    first, second = records(2, 5)
    journal.append(first)
    start = path.stat().st_size
    journal.append(second)
    whole = path.read_bytes()
    for at in range(start, len(whole)):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        assert len(list(Journal(path, "job").replay())) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it hides the library")
def test_chunks_need_not_be_compressed_again():
    assert chunks._hdf5() is not None


@pytest.mark.parametrize("finds_hdf5", [True, False])
@pytest.mark.parametrize("batch_bytes", [1, 600, 10**6])
@pytest.mark.parametrize("periods", [5, 1000, 2501])
def test_each_run_keeps_its_place_in_the_file(
    tmp_path, monkeypatch, periods, batch_bytes, finds_hdf5
):
    monkeypatch.setattr(netcdf, "BATCH_BYTES", batch_bytes)
    if not finds_hdf5:
        monkeypatch.setattr(chunks, "_hdf5", lambda: None)
    written = records(7, periods)
    sizes = {"scenario": 2, "run": 7, "time": periods, "patch": 3}
    frame = xr.Dataset(coords={dim: range(size) for dim, size in sizes.items()})
    labels = {
        "cases": Label(tuple(sizes), "cases", "1"),
        "days": Label(("scenario", "run", "patch"), "days", "1"),
    }
    netcdf.write_results(tmp_path / "results.nc", frame, labels, written)
    with xr.open_dataset(tmp_path / "results.nc") as results:
        for name in labels:
            expected = np.stack([record[name] for record in written], axis=1)
            np.testing.assert_array_equal(results[name].values, expected, strict=True)
            assert results[name].encoding["zlib"] and results[name].encoding["shuffle"]
