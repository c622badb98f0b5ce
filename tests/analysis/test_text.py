import io

import pytest
from rich.cells import cell_len

from metapop.report.text import Cell, TextTable, print_text


@pytest.mark.parametrize(
    "name", ["a", "shut days=14 start=2009-01-19 " * 4, "x" * 150, "学校" * 40]
)
@pytest.mark.parametrize("columns", [1, 3, 12])
def test_tables_fit_80_columns_with_every_number_whole(name, columns):
    cells = [Cell(f"{n},234,567", f"-{n},000,000 to +{n},999,999") for n in range(columns)]
    header = ["Scenario", *["Averted per 1,000 pupil-days"] * columns]
    file = io.StringIO()
    print_text([TextTable(header, [[name, *cells]])], file)
    printed = file.getvalue()
    assert max(map(cell_len, printed.splitlines())) <= 80
    assert all(cell.value in printed and f"({cell.interval})" in printed for cell in cells)
    assert "…" not in printed
