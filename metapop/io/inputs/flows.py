"""Read users' commuting, as a long table or as a labelled square matrix."""

from dataclasses import replace

import numpy as np
import pandas as pd

from commuting import Flows
from commuting.inference import CHILD_KM
from commuting.links import ENDS
from districts import InputError, Places
from districts.arguments import checked
from districts.errors import collect_faults, error_context, refuse
from districts.notes import hold_notes, note, notice
from metapop.config.countries import Country
from metapop.config.file import Source
from metapop.core.limits import MOST_LINKS
from metapop.io.inputs.code_and_name import codes_of_places
from metapop.io.inputs.flow_shares import Unit, refuse_shares, shares_to_people
from metapop.io.inputs.population_ages import with_one_spelling
from metapop.io.tables.meanings import refuse_other_units
from metapop.io.tables.reader import read_table, require_columns
from metapop.io.tables.totals import (
    check_strata,
    drop_totals,
    drop_unused_columns,
    faults_in,
    parse_counts,
)

_COUNT_COLUMNS = ["workers", "commuters", "count"]
_KNOWN_COLUMNS = [*ENDS, *_COUNT_COLUMNS, "age", "distance_km"]
_NOBODY = ["", "0", "-"]  # in a matrix


@checked
def read_flows(
    path: Source,
    places: Places,
    seed: int = 0,
    leave_out_unknown: bool = False,
    unit: Unit | None = None,
    child_km: float = CHILD_KM,
) -> Flows:
    """Read commuting between places, and infer its children if it has no ages.

    Args:
        path: A table of origin, destination, and one of: workers; commuters; age and count. Or a
            square matrix with origins in its rows.
        places: The places that the codes name.
        seed: The seed for drawing each link's child share.
        leave_out_unknown: Whether links with an unknown place are left out, instead of refused.
        unit: "people"; or "share" or "percent" of the origin's residents of commuting age. By
            default people, and a table that looks like shares is refused.
        child_km: The longest link on which children are inferred. With 0, none are.

    Returns:
        The flows. Their `notes` say what was assumed or left out.

    Examples:
        >>> links = pd.DataFrame({"origin": ["11000"], "destination": "21000", "workers": 700})
        >>> metapop.read_flows(links, districts.belgium(), child_km=0)
        <Flows: 1 rows, 700 people>
    """
    with error_context(path):
        with hold_notes() as notes:
            table, faults = _read_links(path, places, leave_out_unknown, unit)
        with collect_faults(faults):
            flows = Flows.from_frame(table.dropna(), places, seed=seed, child_km=child_km)
        refuse(faults)
    return replace(flows, notes=(*notes, *flows.notes))


def read_country_links(country: Country) -> pd.DataFrame:
    """Return the origin, destination and workers that were counted between a country's places."""
    return pd.read_csv(country.folder / "flows.csv", dtype=dict.fromkeys(ENDS, str))


def _read_links(
    path: Source, places: Places, leave_out_unknown: bool, unit: Unit | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each link, with NaN for any unreadable number, and the faults."""
    table = read_table(path, _KNOWN_COLUMNS, keep_totals=True)
    if _is_matrix(table, places):
        table = _matrix_to_links(table)
    require_columns(table, ENDS)
    _check_link_count(len(table))

    count_column = next((name for name in _COUNT_COLUMNS if name in table), None)
    if count_column is None:
        return table, []  # `Flows.from_frame` says which columns it needs
    keys = [*ENDS, "age"] if "age" in table else ENDS
    table = table.assign(**{end: codes_of_places(table[end], places) for end in ENDS})
    if "age" in table:
        table = with_one_spelling(table)
    if unit == "percent":
        table = table.assign(**{count_column: table[count_column].str.rstrip(" %\xa0\u202f")})
    elif unit is None and table[count_column].str.endswith("%").any():
        raise InputError('the flows are percentages. Set commuting.unit = "percent".')
    if unit in (None, "people"):
        refuse_other_units(table, table.columns)
    table = drop_unused_columns(table, keys, _KNOWN_COLUMNS)
    table, number_faults = parse_counts(table, count_column, "origin", unit in (None, "people"))
    table, total_faults = drop_totals(table, count_column)
    faults = [*faults_in(table, number_faults), *total_faults]
    table, strata_faults = check_strata(table, keys, count_column)
    faults += strata_faults
    if unit is None:
        refuse_shares(table, count_column, places)
    elif unit != "people":
        refuse(faults)
        table = shares_to_people(table, count_column, places, unit)
    if leave_out_unknown:
        table = _drop_unknown_places(table, count_column, places)
    return table, faults


def _check_link_count(links: int) -> None:
    if links > MOST_LINKS:
        raise InputError(f"{links:,} links are over the limit of {MOST_LINKS:,}.")


def _is_matrix(table: pd.DataFrame, places: Places) -> bool:
    """Return whether the header holds place codes."""
    if "destination" in table:
        return False
    codes = {code.lstrip("0") for code in places.codes}
    labels = codes_of_places(pd.Series(table.attrs["header"][1:], dtype=str), places)
    return any(label.lstrip("0") in codes for label in labels)


def _matrix_to_links(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each cell of a matrix whose rows are origins. A blank or dash is nobody."""
    count_column = table.columns[0]
    if count_column not in ("workers", "commuters"):
        count_column = "workers"
        note(
            "The matrix of flows is taken to count workers, from its rows to its columns. If it "
            "includes pupils, write `commuters` in its corner."
        )
    cells = table.iloc[:, 1:].to_numpy(object)  # [origin, destination]
    has_people = ~np.isin(cells, _NOBODY)
    _check_link_count(int(has_people.sum()))
    row, column = np.nonzero(has_people)
    links = pd.DataFrame(
        {
            "origin": table.iloc[:, 0].to_numpy()[row],
            "destination": np.array(table.attrs["header"][1:], object)[column],
            count_column: cells[has_people],
        },
        index=table.index[row],
        dtype=str,
    )
    links.attrs = table.attrs
    return links


def _drop_unknown_places(table: pd.DataFrame, count_column: str, places: Places) -> pd.DataFrame:
    known = (places.matched(table["origin"]) >= 0) & (places.matched(table["destination"]) >= 0)
    if not known.any():
        raise InputError("no link joins two places of the population. Check the codes.")
    if not known.all():
        notice(
            f"Links with an unknown place are left out: {(~known).sum():,} of {len(known):,}, with "
            f"{table[count_column][~known].sum():,.0f} people. Residents among them stay at home."
        )
    return table[known]
