"""Read users' population, groups, boundary and flow files."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from commuting import Flows
from districts import InputError, Places
from districts.belgian import with_belgian_districts
from districts.errors import blame, refuse
from districts.places import NATION
from metapop.io.tables import column_name, read_table, require, with_numbers

if TYPE_CHECKING:
    import geopandas as gpd

_CODE_COLUMNS = ("patch", "nis", "code")


def read_places(
    population: Path | str, boundaries: Path | str | None = None, groups: Path | str | None = None
) -> Places:
    """Places from a population table, and optionally their boundaries and their groups."""
    with blame(population):
        places, code_columns = _places(read_table(Path(population)), population)
    if groups is not None:
        with blame(groups):
            table = _with_patch(read_table(Path(groups)), code_columns)
            levels = table.rename(columns=lambda name: _level_name(name, table.columns))
            places = places.with_groups(levels)
            if "district_nis" in table:
                places = with_belgian_districts(places)
    if boundaries is not None:
        with blame(boundaries):
            places = places.with_boundaries(_read_boundaries(Path(boundaries), code_columns))
    return places


def _places(table: pd.DataFrame, path: Path | str) -> tuple[Places, tuple[str, ...]]:
    """Also the names that the column of codes may have in the other files."""
    require(table, ["age", "population"])
    others = list(table.columns.drop(["age", "population"]))
    if not others:
        table = table.assign(patch=NATION)
    code_columns = (*(others if len(others) == 1 else ()), *_CODE_COLUMNS)
    table = with_numbers(_with_patch(table, code_columns), ["population"])
    repeated = table[table.duplicated([name for name in table if name != "population"])]
    refuse(
        f"row {row}: place {patch!r} at age {age} is listed twice."
        for row, patch, age in repeated[["patch", "age"]].itertuples()
    )
    _check_summed(table.drop(columns=["patch", "age", "population"]), table, path)
    return Places.from_frames(table), code_columns


def read_pyramids(path: Path) -> dict[int | None, Places]:
    """A population table by its `year`, or under None if it has no such column."""
    with blame(path):
        table = read_table(path)
        if "year" not in table:
            return {None: _places(table, path)[0]}
        years = table["year"]
        refuse(
            f"row {row}: year is {text!r}, which is not a year."
            for row, text in years[~years.str.fullmatch(r"\d{4}")].items()
        )
        by_year = table.drop(columns="year").groupby(years.astype(int))
        return {year: _places(rows, path)[0] for year, rows in by_year}


def read_flows(path: Path | str, places: Places, seed: int = 0) -> Flows:
    """Flows from a table of origin, destination, and one of: workers; commuters; age and count."""
    with blame(path):
        table = read_table(Path(path))
        require(table, ["origin", "destination"])
        table = with_numbers(table, ["workers", "commuters", "count", "distance_km"])
        return Flows.from_frame(table, places, seed=seed)


def _check_summed(extra: pd.DataFrame, table: pd.DataFrame, path: Path | str) -> None:
    """Say which other columns split a place's people, since years or totals would count twice."""
    varying = extra.groupby([table["patch"], table["age"]]).nunique().max() > 1
    for name in extra.columns[varying.to_numpy(bool)]:
        totals = extra[name][extra[name].str.casefold().isin(["total", "all"])]
        refuse(
            f"row {row}: {name} is {text!r}, which would count people twice."
            for row, text in totals[:1].items()
        )
        values = ", ".join(extra[name].unique()[:6])
        warnings.warn(f"{path}: people are summed over {name} ({values}).", stacklevel=3)


def _level_name(column: str, columns: Iterable[str]) -> str:
    level = re.sub("_(nis|code)$", "", column)
    return column if level in columns else level


def _with_patch(table: pd.DataFrame, code_columns: Iterable[str]) -> pd.DataFrame:
    """The table with its column of place codes called `patch`."""
    for name in ("patch", *code_columns):
        if name in table:
            blank = table[name].isna() | (table[name] == "")
            refuse(f"row {row}: the {name} code is missing." for row in table.index[blank])
            return table.rename(columns={name: "patch"})
    raise InputError(
        f"there is no column of place codes among {', '.join(table.columns)}. Call it 'patch'."
    )


def _read_boundaries(path: Path, code_columns: Iterable[str]) -> "gpd.GeoDataFrame":
    import geopandas as gpd

    if not path.exists():
        raise InputError("cannot be read: No such file or directory.")
    try:
        frame = gpd.read_file(path)
    except (RuntimeError, ValueError) as error:  # what pyogrio's errors derive from
        raise InputError(f"cannot be read as boundaries: {error}") from None
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError("holds no geometry. Give a GeoJSON, GeoPackage or shapefile.")
    frame.index += 1
    frame = _with_patch(frame.rename(columns=column_name), code_columns)
    # Some formats store every number as a float, so that code 11001 comes back as 11001.0.
    return frame.assign(patch=frame["patch"].convert_dtypes().astype(str).str.strip())
