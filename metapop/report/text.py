"""What a command prints: lines and tables, and how they are laid out."""

import io
import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from districts.display import as_html

WIDTH = 80  # columns, on a screen and in a file
_GAP = 2  # between a table's columns
_NAME_WIDTH = 20  # that the names of rows keep, before a table is split
_CELL_WIDTH = 30  # over which a cell is taken for prose, and may wrap


class Cell(NamedTuple):
    """A value in a table, and any range that goes with it."""

    value: str
    interval: str = ""


class TextTable(NamedTuple):
    """A table whose first column names its rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]


Text = list[str | TextTable]


def text_as_json(text: Text) -> str:
    """Return lines and tables in a form that a file's attribute can hold."""
    return json.dumps(text)


def text_from_json(stored: str) -> Text:
    """Return what `text_as_json` was given."""

    def read_table(header: list[str], rows: list[list]) -> TextTable:
        cells = [[one if isinstance(one, str) else Cell(*one) for one in row] for row in rows]
        return TextTable(header, cells)

    return [one if isinstance(one, str) else read_table(*one) for one in json.loads(stored)]


def wrap(paragraph: str) -> str:
    """Return a paragraph in lines that fit the width, with names and keys kept whole."""
    return textwrap.fill(paragraph, WIDTH, break_long_words=False, break_on_hyphens=False)


def _write_columns(table: TextTable, separator: str) -> list[list[str]]:
    """Return each column's title and cells, with `separator` before any interval."""

    def write(cell: Cell | str) -> str:
        if isinstance(cell, str):
            return cell
        return f"{cell.value}{separator}({cell.interval})" if cell.interval else cell.value

    return [
        [title, *(write(row[column]) if column < len(row) else "" for row in table.rows)]
        for column, title in enumerate(table.header)
    ]


def _full_width(column: Sequence[str]) -> int:
    return max((cell_len(line) for text in column for line in text.splitlines()), default=1)


def _least_width(column: Sequence[str]) -> int:
    """Return the width at which the title wraps, and no number does."""
    title, *cells = column
    return min(_full_width([*title.split(), *cells]), _CELL_WIDTH)


def _lay_out(table: TextTable, width: int) -> Iterator[Table]:
    """Yield a table within a width: in parts that each repeat the names, if need be."""
    columns = _write_columns(table, " ")
    if sum(_full_width(column) + _GAP for column in columns) - _GAP > width:
        columns = _write_columns(table, "\n")
    names, *others = columns
    room = width - min(_full_width(names), _NAME_WIDTH)
    part: list[list[str]] = []
    for column in others:
        if part and sum(_least_width(one) + _GAP for one in [*part, column]) > room:
            yield _fit(names, part, width)
            part = []
        part.append(column)
    yield _fit(names, part, width)


def _fit(names: list[str], columns: list[list[str]], width: int) -> Table:
    """Return a table whose spare room goes first to the names, and then to the other columns."""
    widths = [_least_width(column) for column in columns]
    spare = width - sum(widths) - _GAP * len(columns)
    name_width = max(min(_full_width(names), spare), 1)
    spare -= name_width
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    table.add_column(names[0], width=name_width, overflow="fold")
    for column, least in zip(columns, widths, strict=True):
        extra = max(min(_full_width(column) - least, spare), 0)
        spare -= extra
        table.add_column(column[0], justify="right", width=least + extra, overflow="fold")
    for row in list(zip(names, *columns, strict=True))[1:]:
        table.add_row(*row)
    return table


def print_text(text: Text, file: io.StringIO | None = None) -> None:
    """Print lines and tables, to the terminal or to a file. Users' names stay plain text."""
    console = Console(file=file, markup=False, highlight=False, emoji=False)
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    after_table = False
    for block in text:
        if isinstance(block, str):
            console.print(block, soft_wrap=True)
        else:
            if not after_table:
                console.print()
            for part in _lay_out(block, console.width):
                console.print(part)
                console.print()
        after_table = not isinstance(block, str)


def _as_frame(table: TextTable) -> pd.DataFrame:
    names, *columns = _write_columns(table, " ")
    frame = pd.DataFrame([cells for _, *cells in columns], table.header[1:], names[1:]).T
    return frame.rename_axis(columns=names[0])


@dataclass(frozen=True, repr=False)
class ShownText:
    """Lines and tables that show as a command prints them, or in a notebook as HTML."""

    text: Text

    def __repr__(self) -> str:
        file = io.StringIO()
        print_text(self.text, file)
        return file.getvalue().strip("\n")

    def _repr_html_(self) -> str:
        return as_html(*(one if isinstance(one, str) else _as_frame(one) for one in self.text))
