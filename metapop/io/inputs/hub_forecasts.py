"""Read tables in a hub's format: the rows of its target, and quantile forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd

from districts import InputError
from districts.errors import error_context, join_some
from districts.notes import notice, warn
from metapop.config.file import File, Source, as_file
from metapop.config.hubs import LEVELS, Hub
from metapop.io.tables.columns import name_in_file
from metapop.io.tables.dates import parse_dates
from metapop.io.tables.meanings import EVERY_AGE, is_called
from metapop.io.tables.numbers import parse_numbers
from metapop.io.tables.reader import note_unused_columns, read_table, require_columns
from metapop.io.tables.selection import ask_for_one, note_on_file
from metapop.io.tables.sheets import column_name

TARGET_COLUMNS = ("target", "target_variable", "indicator")  # the last is ECDC's
_INFLUENZA = r"(seasonal.)?(influenza|flu|grip+e|griep)(.a(\W+|.and.)b)?|"  # or nothing
_WIDE_COLUMNS = [column_name(f"q{level:g}") for level in LEVELS]
_CELL = ["origin", "location", "target_end_date"]
_TABLES = {".csv", ".tsv", ".xlsx", ".gz", ".zip"}
_ARROW_FORMATS = {".parquet", ".pq", ".arrow", ".feather"}


def keep_target(table: pd.DataFrame, hub: Hub | None) -> tuple[pd.DataFrame, str]:
    """Return the rows of surveillance of one target, which must be any hub's, and its name."""
    if hub is None:
        if "target" not in table or not table["target"].str.contains("[A-Za-z]").any():
            return table, ""  # numbers are a threshold or a goal
        targets = table["target"].unique()
        if len(targets) > 1:
            raise InputError(ask_for_one(table, ["target"]))
        return table.drop(columns="target"), targets[0]
    for column, pattern in _target_patterns(table, hub).items():
        is_wanted = table[column].str.fullmatch(pattern, case=False)
        others = join_some(map(repr, table[column][~is_wanted].unique()))
        header = name_in_file(table, column)
        if not is_wanted.any():
            raise InputError(
                f"its {header} is {others}, but {hub.name}'s target is {hub.target!r}. Give a "
                "table of that, or leave out forecast.hub. If it is the same thing by another "
                f'name, set the column aside with columns = {{ label = "{header}" }}.'
            )
        if others:
            note_on_file(table.attrs["file"], f"rows of other targets are left out: {others}.")
        table = table[is_wanted].drop(columns=column)
    return table, hub.target


def _target_patterns(table: pd.DataFrame, hub: Hub) -> dict[str, str]:
    """Return the columns that name a target or a disease, each with the labels of the hub's."""
    targets = [name for name in TARGET_COLUMNS if name in table][:1]
    diseases = [name for name in table if is_called(name, "disease")]
    either = f"{hub.target_pattern}|{_INFLUENZA}"
    return dict.fromkeys(targets, hub.target_pattern) | dict.fromkeys(diseases, either)


def read_hub_forecasts(source: Source, hub: Hub, locations: list[str]) -> pd.DataFrame:
    """Return a row for each origin, location and target week's end, and a column for each level.

    Args:
        source: A submission, a table with the columns q0.01 to q0.99, or a folder of such files.
        hub: Whose format it is in.
        locations: The codes to keep.
    """
    file = as_file(source)
    parts, idle = [], []
    for one in _list_files(file):
        with error_context(one):
            part = _read_file(one, hub, locations)
        if part is None:
            idle.append(Path(one.file).name)
        else:
            parts.append(part)
    wanted = f"quantiles of {hub.target!r} of all ages for these locations"
    if not parts:
        raise InputError(f"{file} has no {wanted}.")
    if idle:
        notice(f"{file}: these files have no {wanted}: {join_some(idle)}.")
    return _without_faulty_cells(pd.concat(parts), file)


def _list_files(file: File) -> list[File]:
    """Return the file, or a folder's tables."""
    path = Path(file.file)
    paths = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
    if binary := [one.name for one in paths if one.suffix.lower() in _ARROW_FORMATS]:
        raise InputError(
            f"Parquet and Arrow files cannot be read: {join_some(binary)}. Replace them with CSV "
            "files, as pandas.read_parquet(FILE).to_csv(NEW, index=False) writes."
        )
    if not path.is_dir():
        return [file]
    tables = [one for one in paths if one.suffix.lower() in _TABLES]
    others = join_some(one.name for one in paths if one not in tables)
    if not tables:
        raise InputError(f"{file} holds no CSV files{others and f', only {others}'}.")
    if others:
        warn(f"{file}: these are not CSV files, and are not read: {others}.")
    return [file.model_copy(update={"file": str(one)}) for one in tables]


def _read_file(source: Source, hub: Hub, locations: list[str]) -> pd.DataFrame | None:
    """Return each cell's quantiles, whether any `is_repeat`, and whether it `is_misdated`."""
    origin = hub.columns[0]
    known = [*hub.columns, *TARGET_COLUMNS, *_WIDE_COLUMNS, "model_id"]
    table = read_table(source, known, uses_all=True)
    patterns = _target_patterns(table, hub)
    patterns |= {name: EVERY_AGE for name in table if is_called(name, "age")}
    note_unused_columns(table, table.columns.difference([*known, *patterns], sort=False))
    is_long = not set(_WIDE_COLUMNS) & set(table)
    columns = ["output_type_id", "value"] if is_long else _WIDE_COLUMNS
    require_columns(table, [origin, *_CELL[1:], *columns])
    table = table.assign(location=table["location"].str.zfill(2))  # spreadsheets drop FIPS's 0
    table = table[table["location"].isin(locations)]
    for name, pattern in patterns.items():
        table = table[table[name].str.fullmatch(pattern, case=False)]
    if "output_type" in table:
        table = table[table["output_type"].str.casefold() == "quantile"]
    if table.empty:
        return None
    if "model_id" in table and table["model_id"].nunique() > 1:
        raise InputError(ask_for_one(table, ["model_id"]))

    days = parse_dates(table, [origin, "target_end_date"])
    numbers, _ = parse_numbers(table, [*columns, *table.columns.intersection(["horizon"])])
    days_ahead = (pd.to_datetime(days["target_end_date"]) - pd.to_datetime(days[origin])).dt.days
    rows = numbers.assign(
        origin=days[origin],
        location=table["location"],
        target_end_date=days["target_end_date"],
        is_misdated=abs(hub.days_ahead(numbers.get("horizon", np.nan)) - days_ahead) > 0,
    ).set_index(_CELL)
    if not is_long:
        quantiles = rows[columns].set_axis(LEVELS, axis=1)
        return quantiles.assign(is_repeat=False, is_misdated=rows["is_misdated"].to_numpy())
    values = rows.set_index(rows["output_type_id"].round(3), append=True)["value"]
    is_repeat = pd.Series(values.index.duplicated(), rows.index)
    quantiles = values[~is_repeat.to_numpy()].unstack().reindex(columns=LEVELS)
    return quantiles.assign(
        is_repeat=is_repeat.groupby(_CELL).any(),
        is_misdated=rows["is_misdated"].groupby(_CELL).any(),
    )


def _without_faulty_cells(cells: pd.DataFrame, file: File) -> pd.DataFrame:
    """Return the quantiles that can be scored. The hubs' own archives hold some that cannot."""
    quantiles = cells.drop(columns=["is_repeat", "is_misdated"]).astype(float)
    values = quantiles.where(np.isfinite(quantiles)).to_numpy()
    faults = {
        "is given twice": cells["is_repeat"].to_numpy() | cells.index.duplicated(keep=False),
        "has a horizon that does not fit its dates": cells["is_misdated"].to_numpy(),
        f"lacks some of the {len(LEVELS)} quantiles": np.isnan(values).any(axis=1),
        "has quantiles that fall, or are below 0": (np.diff(values, prepend=0) < -1e-6).any(axis=1),
    }
    is_sound = ~np.any(list(faults.values()), axis=0)
    for fault, is_faulty in faults.items():
        if len(faulty := cells.index[is_faulty].unique()):
            origin, location, end = faulty[0]
            text = f"{file}: the forecast of {origin} for {location}, week ending {end}, {fault}."
            if not is_sound.any():
                raise InputError(f"{text} No cell is left to score.")
            warn(f"{text} Cells with this fault are not scored: {len(faulty):,}.")
    return quantiles[is_sound]
