"""Match the rows of a groups or boundary file with the places of the population."""

import pandas as pd

from districts import InputError, Places
from districts.errors import list_some
from districts.notes import note, notice
from metapop.io.inputs.code_and_name import split_codes_from_names


def keep_rows_of_places(table: pd.DataFrame, places: Places, file: object) -> pd.DataFrame:
    """Return the rows that are about the places, with the population's own codes in `patch`.

    A file may cover more than the population. But if it also lacks some of the places, its other
    codes may be misspellings of theirs, so it is refused.
    """
    table = _split_codes_from_names(table, places, file)
    position = places.matched(table["patch"])
    is_known = position >= 0
    extra = table["patch"][~is_known].drop_duplicates()
    lacking = places.codes.delete(position[is_known])
    if len(extra) and len(lacking):
        raise InputError(_explain_mismatch(extra, lacking, places))
    if len(extra):
        notice(
            f"{file}: places that are not in the population are left out: {len(extra):,} of "
            f"{len(extra) + len(places):,} ({list_some(extra)})."
        )
    return table[is_known].assign(patch=places.codes[position[is_known]])


def _split_codes_from_names(table: pd.DataFrame, places: Places, file: object) -> pd.DataFrame:
    """Split cells like "01 Ain", if all are like that and none is a code as it stands."""
    cells = table["patch"]
    if table.empty or cells.isin(places.codes).any():
        return table
    parts = split_codes_from_names(cells)
    if parts is None or not cells.isin(parts.index).all():
        return table
    note(f"{file}: cells like {cells.iloc[0]!r} are read as a code and a name.")
    table = table.assign(patch=cells.map(parts["patch"]))
    if "name" in table and (table["name"] != "").any():
        return table
    return table.assign(name=cells.map(parts["name"]))


def _explain_mismatch(extra: pd.Series, lacking: pd.Index, places: Places) -> str:
    unknown = f"row {extra.index[0]}: patch {extra.iloc[0]!r} is not among the population's places"
    if len(lacking) == len(places):
        return (
            f"{unknown}, nor is any other. Their codes are {list_some(places.codes)}. If another "
            'column holds those, give the file as { file = "...", columns = { patch = "..." } }.'
        )
    return (
        f"{unknown}, while {len(lacking):,} of those have no row: {list_some(lacking)}. Correct "
        "the codes, add the rows, or select the same places in both files with `where`."
    )
