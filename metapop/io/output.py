"""Write files so that none is ever seen half-written, and none is replaced unasked."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from districts import InputError

_FORMULA_START = r"^(?=[=+\-@\t\r])"


def prepare_folder(folder: Path, names: tuple[str, ...], overwrite: bool) -> None:
    """Make the folder, unless it already holds one of these files."""
    try:
        present = [name for name in names if (folder / name).exists()]
        if present and not overwrite:
            raise InputError(
                f"{folder / present[0]} already exists. Choose another folder, or replace it "
                "with --overwrite (in Python, overwrite=True)."
            )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be used as a folder: {error.strerror}.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write under. It becomes `path` only if the block finishes."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    safe = table.assign(
        **{
            name: table[name].astype(object).replace(_FORMULA_START, "'", regex=True)
            for name in texts
        }
    )
    with replacing(path) as partial:
        safe.to_csv(partial, index=False, float_format="%.10g", lineterminator="\n")


def write_bytes(content: bytes, path: Path) -> None:
    prepare_folder(path.parent, (), overwrite=True)
    with replacing(path) as partial:
        partial.write_bytes(content)
