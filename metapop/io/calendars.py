"""Read a table of school breaks."""

from datetime import date
from pathlib import Path

from districts import InputError
from districts.errors import refuse
from metapop.io.tables import read_table, require
from metapop.schedule.calendars import Break

_REGION_COLUMNS = ("where", "region", "community")


def read_breaks(path: Path) -> list[Break]:
    """From name, start, end (empty for one day) and optionally where, region or community."""
    table = read_table(path)
    require(table, ["name", "start", "end"])
    regions = [column for column in _REGION_COLUMNS if column in table]
    if len(regions) > 1:
        raise InputError(f"keep only one of the columns {' and '.join(regions)}.")
    breaks, faults = [], []
    for row, cells in table.iterrows():
        try:
            start, end = map(date.fromisoformat, (cells["start"], cells["end"] or cells["start"]))
        except ValueError:
            dates = f"{cells['start']!r} and {cells['end']!r}"
            faults.append(f"row {row}: {dates} should both be dates like 2023-12-25.")
            continue
        if end < start:
            faults.append(f"row {row}: the end ({end}) is before the start ({start}).")
        where = (cells[regions[0]],) if regions and cells[regions[0]] else None
        breaks.append(Break(cells["name"], start, end, where).with_weekends())
    refuse(faults)
    return breaks
