"""Finished work, kept on disk until its results are whole, so that a stopped job can resume.

A netCDF file that is cut off can lose everything. A journal only grows, so it loses its last entry
at most. After a line with the inputs' fingerprint, each entry is its length, its checksum, a line
of JSON with the run's position and its variables' layout, and their compressed chunks.
"""

import io
import json
from collections.abc import Iterator
from pathlib import Path

from isal.isal_zlib import crc32
from numpy.typing import NDArray

from districts import InputError
from metapop.io.inputs.fingerprint import require_same_job
from metapop.io.outputs.chunks import Compressed, Record, compress, decompress
from metapop.io.outputs.files import append_bytes

_LENGTH_BYTES, _CHECKSUM_BYTES = 8, 4
_LONGEST_HEADER = 1000


class Journal:
    """A file of finished runs. `runs` counts those that were replayed or added so far."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        self.runs = 0
        self._header = f"{fingerprint}\n".encode()
        self._intact_bytes = 0  # up to the end of the last entry that was replayed or added

    def check(self) -> None:
        """Refuse a journal that was written for other inputs."""
        with self.path.open("rb") as file:
            saved = file.readline(_LONGEST_HEADER)
        if self._header.startswith(saved):  # a header that was cut off has no runs after it
            return
        if not saved.endswith(b"\n"):
            raise InputError(f"{self.path} is damaged. Start afresh with --overwrite.")
        require_same_job(self.path, saved.decode(errors="replace"), self._header.decode())

    def replay(self) -> Iterator[Record]:
        """Yield the stored runs, up to the first that is damaged."""
        if not self.path.exists():
            return
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            file.seek(len(self._header))
            while True:
                length = int.from_bytes(file.read(_LENGTH_BYTES))
                checksum = int.from_bytes(file.read(_CHECKSUM_BYTES))
                if length == 0 or length > size - file.tell():
                    return
                entry = io.BytesIO(file.read(length))
                if crc32(entry.getvalue()) != checksum:
                    return
                position, variables = json.loads(entry.readline())
                if position != self.runs:  # two jobs wrote here, on a disk without locks
                    return
                self.runs += 1
                self._intact_bytes = file.tell()
                yield _read_record(entry, variables)

    def begin(self) -> None:
        """Mark the job as unfinished, even if it has saved nothing."""
        if not self.path.exists():
            append_bytes(self._header, self.path, after=0)

    def append(self, record: Record) -> None:
        """Add a record after those that were replayed. It is on disk when this returns."""
        entry = _entry(self.runs, compress(record))
        if not self._intact_bytes:
            entry = self._header + entry
        append_bytes(entry, self.path, after=self._intact_bytes)
        self._intact_bytes += len(entry)
        self.runs += 1


class Checkpoint(dict[str, NDArray]):
    """Named arrays. With a journal, they are on disk as soon as `save` returns."""

    def __init__(self, journal: Journal | None = None) -> None:
        self._journal = journal
        for record in journal.replay() if journal else ():
            self.update(record)

    def save(self, key: str, values: NDArray) -> None:
        self[key] = values
        if self._journal:
            self._journal.append({key: values})


def _entry(position: int, record: Compressed) -> bytes:
    variables = [
        (name, values.dtype.str, values.shape, [len(chunk) for chunk in record.chunks[name]])
        for name, values in record.items()
    ]
    heading = json.dumps([position, variables]).encode() + b"\n"
    body = b"".join([heading, *(chunk for name in record for chunk in record.chunks[name])])
    return len(body).to_bytes(_LENGTH_BYTES) + crc32(body).to_bytes(_CHECKSUM_BYTES) + body


def _read_record(entry: io.BytesIO, variables: list) -> Compressed:
    record = Compressed()
    record.chunks = {}
    for name, dtype, shape, lengths in variables:
        record.chunks[name] = [entry.read(length) for length in lengths]
        record[name] = decompress(record.chunks[name], dtype, shape)
    return record
