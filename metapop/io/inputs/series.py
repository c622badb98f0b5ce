"""Find the places and ages that the series of a table of surveillance cover."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from districts import AgeBands, InputError, Places
from districts.errors import collect_faults, error_context, join_some, refuse
from districts.notes import note, notice, warn
from metapop.config.calibrate import Calibrate
from metapop.io.inputs.place_names import find_unknown_names, means_everywhere, qualify_names
from metapop.io.tables.meanings import EVERY_AGE, is_called
from metapop.io.tables.selection import where_columns, write_where

_ALL_AGES = ("", "all", "total", "all ages", "overall")
_MOST_LISTED = 5


class Series(NamedTuple):
    of_row: NDArray[np.intp]  # [row]: the position of its series
    names: list[str]  # [series]
    covers: NDArray[np.bool_]  # [series, place, age]
    fitted: NDArray[np.bool_]  # [series]


def with_place_and_age(table: pd.DataFrame, places: Places) -> pd.DataFrame:
    """Return the table with its columns of places and of ages so called, whatever their names."""
    if "place" not in table:
        table = table.rename(columns={"patch": "place"})
    selected = where_columns(table.attrs["file"])
    for column in [name for name in table if is_called(name, "age", "place")]:
        labels = table[column].drop_duplicates()
        if is_called(column, "age"):
            ours, narrows = "age", not labels.str.fullmatch(EVERY_AGE, case=False).all()
        else:
            # Of several places `_check_distinct` speaks, and of one that `where` chose a warning.
            ours = "place"
            narrows = (
                len(labels) == 1 and column not in selected and _is_part(labels.item(), places)
            )
        if narrows and ours not in table:
            note(f"The column {column} is read as the {ours}.")
            table = table.rename(columns={column: ours})
    return table


def _is_part(name: str, places: Places) -> bool:
    with suppress(InputError):  # most values are no place's name
        return not places.select([name]).all()
    return False


def label_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Return each row's place and age, which are empty if the table has no such column."""
    return table.reindex(columns=["place", "age"], fill_value="")


def _is_nation(name: str, keys: Calibrate) -> bool:
    return means_everywhere(name) or name == keys.nation


def leave_out_unknown_places(table: pd.DataFrame, keys: Calibrate, places: Places) -> pd.DataFrame:
    """Return the rows of the places that are simulated. Others are refused, unless a key allows."""
    if "place" not in table:
        _warn_if_place_selected(table, places)
    labels = label_rows(table)["place"]
    names = list(labels.unique())
    if keys.nation is not None and keys.nation not in names:
        raise InputError(f"calibrate.nation: no row has {keys.nation!r} as its place.")
    unknown = find_unknown_names([name for name in names if not _is_nation(name, keys)], places)
    if not unknown:
        return table

    is_unknown = labels.isin(unknown)
    listed = join_some(unknown)
    if keys.unknown_places == "refuse" or is_unknown.all():
        first_rows = labels[is_unknown].drop_duplicates()[:_MOST_LISTED]
        raise InputError(
            *(f"row {row}: {unknown[name]}" for row, name in first_rows.items()),
            f"of the table's places, these are not simulated: {listed}. If one is the whole "
            "population, name it in calibrate.nation. Leave out the others with "
            'calibrate.unknown_places = "leave_out", or keep only some with '
            f"{write_where(table, {'place': '...'})}.",
        )
    notice(f"{is_unknown.sum():,} rows of places that are not simulated are left out: {listed}.")
    if keys.nation is not None:
        warn(f"{keys.nation!r} is taken as the simulated places alone, without {listed}.")
    return table[~is_unknown]


def _warn_if_place_selected(table: pd.DataFrame, places: Places) -> None:
    """Without a column of places, the rows that `where` keeps stand for everyone."""
    for column, (name, *others) in table.attrs["file"].where.items():
        if not others and _is_part(name, places):
            warn(
                f"The rows with {column} {name!r} are set against all places together. If "
                f'they are of that place alone, add columns = {{ place = "{column}" }}.'
            )


def find_series(table: pd.DataFrame, keys: Calibrate, places: Places, ages: AgeBands) -> Series:
    """Return a series for each place and age of the table, in the order of their labels."""
    labels = label_rows(table)
    of_row, pairs = pd.factorize(pd.MultiIndex.from_frame(labels), sort=True)
    local = [name for name in labels["place"].unique() if not _is_nation(name, keys)]
    qualified = qualify_names(local, places)

    def select(name: str) -> NDArray[np.bool_]:
        if _is_nation(name, keys):
            return np.ones(len(places), bool)
        return places.select([qualified.get(name, name)])

    places_of = {name: select(name) for name in labels["place"].unique()}
    ages_of = _select_ages(table, ages)
    covers = np.array([places_of[place][:, None] & ages_of[age] for place, age in pairs])
    names = []
    for place, age in pairs:
        if _is_nation(place, keys):
            name = "All places"
        elif qualified[place].startswith(f"{places.level}:"):
            name = places.table["name"].get(place, place)
        else:
            name = place
        names.append(name if age.casefold() in _ALL_AGES else f"{name}, {age}")
    repeated = pd.Index([covered.tobytes() for covered in covers]).duplicated()
    refuse(f"{names[one]!r} is written in two ways." for one in np.flatnonzero(repeated))
    # Results are looked up by these names, and two counties may both be called Washington.
    for one in np.flatnonzero(pd.Index(names).duplicated(keep=False)):
        place, _ = pairs[one]
        names[one] += f" ({place})"

    fitted: NDArray[np.bool_] = np.ones(len(covers), bool)
    if keys.places:
        with error_context("calibrate.places"):
            outside = ~np.any([select(name) for name in keys.places], axis=0)
            fitted = covers[:, outside].sum(axis=(1, 2)) == 0
            if not fitted.any():
                raise InputError("no observed series lies within these places.")
    return Series(of_row=of_row, names=names, covers=covers, fitted=fitted)


def _select_ages(table: pd.DataFrame, ages: AgeBands) -> dict[str, NDArray[np.bool_]]:
    """Return for each label of age whether it covers each of the model's classes."""
    labels = label_rows(table)["age"].unique()
    totals = [label for label in labels if label.casefold() in _ALL_AGES]
    ages_of = {label: np.ones(len(ages), bool) for label in totals}
    faults: list[str] = []
    for label in labels:
        if label not in totals:
            with collect_faults(faults), error_context("model.ages"):
                ages_of[label] = ages.within(label)
    if faults and totals:
        faults.append(f"to fit all ages together, add {write_where(table, {'age': totals[0]})}.")
    refuse(faults)
    return ages_of
