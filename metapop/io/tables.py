"""Read users' tables as text, and turn their columns into numbers and dates by name."""

import codecs
import csv
import gzip
import io
import warnings
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from districts import InputError
from districts.errors import refuse, suggest

_GZIP = b"\x1f\x8b"
_DELIMITERS = ",;\t|"


def read_text(path: Path) -> str:
    """A file's text, from UTF-8, UTF-16 with its mark, or Windows-1252."""
    try:
        raw = path.read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(_GZIP) else raw
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ["utf-16"] if marked else ["utf-8-sig", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            break
        if encoding == "cp1252":
            warnings.warn(f"{path} is not UTF-8, so it is read as Windows-1252.", stacklevel=2)
        return text
    raise InputError("is not a text file. Save it as UTF-8 text (for a table, CSV).")


def column_name(header: object) -> str:
    return "_".join(str(header).casefold().split())


def read_table(path: Path) -> pd.DataFrame:
    """A delimited file with every cell as text, indexed by its row numbers in the file."""
    text = read_text(path)
    header_line = text.lstrip().partition("\n")[0]
    delimiter = max(_DELIMITERS, key=header_line.count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}. Check the quotation marks.") from None
    rows = {number: cells for number, cells in numbered if any(cells)}
    if len(rows) < 2:
        raise InputError("holds no rows. It needs a header and at least one row under it.")
    header = [column_name(cell) for cell in rows.pop(min(rows))]
    refuse(
        f"row {number} has {len(cells)} cells, but the header has {len(header)}."
        for number, cells in rows.items()
        if len(cells) != len(header)
    )
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=header)
    table = table.loc[:, (table.columns != "") | (table != "").any().to_numpy()]
    refuse(
        f"two columns are called {name!r}." for name in table.columns[table.columns.duplicated()]
    )
    table.attrs["decimal"] = "." if delimiter == "," else ","
    return table


def require(table: pd.DataFrame, columns: Iterable[str]) -> None:
    refuse(
        f"there is no column {name!r}. {suggest(name, table.columns)}"
        for name in columns
        if name not in table
    )


def with_numbers(table: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """The table with those of `columns` that it has turned into numbers."""
    columns = [name for name in columns if name in table]
    if table.attrs["decimal"] == ",":
        refuse(fault for name in columns for fault in _ambiguous_marks(table[name]))
    numbers = {
        name: pd.to_numeric(table[name].str.replace(table.attrs["decimal"], "."), errors="coerce")
        for name in columns
    }
    refuse(
        f"row {row}: {name} is {text!r}, which is not a number."
        for name, values in numbers.items()
        for row, text in table[name][~np.isfinite(values)].items()
    )
    return table.assign(**numbers)


def _ambiguous_marks(column: pd.Series) -> list[str]:
    """A fault if 1.234 or 1,234 could be over a thousand, and no other row shows that it is not."""
    faults = []
    for mark in ".,":
        marked = column[column.str.contains(mark, regex=False)]
        if len(marked) and marked.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}").all():
            faults.append(
                f"row {marked.index[0]}: {column.name} is {marked.iloc[0]!r}, where {mark!r} could "
                "mark decimals or thousands. Save the numbers without thousands marks, with "
                "commas between the columns."
            )
    return faults
