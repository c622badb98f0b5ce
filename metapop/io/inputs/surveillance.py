"""Read a table of surveillance."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from districts import AgeBands, InputError, Places
from districts.arrays import Floats
from districts.errors import collect_faults, join_some, refuse
from districts.notes import note, notice, warn
from metapop.config.calibrate import Calibrate, Unit
from metapop.config.file import Source
from metapop.io.inputs.observations import Observations
from metapop.io.inputs.periods import (
    TIME_COLUMNS,
    find_first_days,
    find_period_days,
    find_time_columns,
    parse_times,
)
from metapop.io.inputs.screening import screen_dates, screen_unfinished, screen_values
from metapop.io.inputs.series import (
    Series,
    find_series,
    label_rows,
    leave_out_unknown_places,
    with_place_and_age,
)
from metapop.io.tables.columns import choose_column, name_in_file
from metapop.io.tables.dates import parse_datetimes
from metapop.io.tables.meanings import YES, is_called, mentions
from metapop.io.tables.numbers import with_numbers
from metapop.io.tables.reader import note_unused_columns, read_table
from metapop.io.tables.selection import (
    ask_for_one,
    find_splitting_columns,
    where_columns,
    write_where,
)

# The units that each column of values may have. The first is its default.
_UNITS_OF_COLUMN: dict[str, tuple[Unit, ...]] = {
    "value": ("per_100000", "count", "percent"),
    "count": ("count",),
    "cases": ("count",),
    "rate": ("per_100000", "percent"),
    "percent": ("percent",),
}
KNOWN_COLUMNS = (*TIME_COLUMNS, *_UNITS_OF_COLUMN, "place", "patch", "age")
_SAYS_PERCENT = re.compile(r"%|percent|(?<![a-z])pct(?![a-z])", re.IGNORECASE)
_SAYS_COUNT = re.compile(r"counts?|cases|number|nr|persons|people|admissions", re.IGNORECASE)
_SAYS_PER = re.compile(
    r"(?i)(?:per|/)[ _]?(10{0,2}(?:[ ,._]?000){1,2}|10{0,2}k|million|thousand|100(?=$|\)))(?!\d)"
)
_SAYS_THOUSANDS = re.compile(
    r"(?i)(?<![a-z\d,.])(thousands?|ths|'?000s|1,?000s|x ?1,?000)(?![a-z\d,])"
)
_SAYS_UNIT = re.compile(rf"%|\b(per|pct|percent(age)?|rates?|{_SAYS_COUNT.pattern})\b|/ ?\d|per_")
_ALERT = re.compile("0|1|yes|no|true|false")
_DENIES = re.compile(r"(?i)(?<![a-z])no[nt][\W_]")
_GAPS = ("", "na", "n/a", "#n/a", "nan", "null", "x", ":")  # the CDC writes X, and Eurostat a colon
VERSION = "Version"  # a column that a caller may add; those of files are in lower case
VERSION_TIME = "Version time"  # likewise: it orders the versions of one day
ALWAYS = pd.Timestamp("1700-01-01")  # the version of a row that has none


class Rows(NamedTuple):
    table: pd.DataFrame  # still as text
    times: pd.DataFrame  # with each row's `first` and `last` day
    column: str  # of the values
    unit: Unit
    cumulative: bool | None  # as the keys say, or else the table
    period_days: int
    rows_after: int  # that `until` left out


def read_observations(
    path: Source,
    keys: Calibrate,
    start: date,
    end: date,
    ages: AgeBands,
    places: Places,
    census: Places,
) -> Observations:
    """Read a date or week and a value, and optionally a place and an age.

    `places` hold the people who are simulated, and `census` those whom they stand for.
    """
    table = read_table(path, KNOWN_COLUMNS, uses_all=True)
    table.attrs["year"] = start.year
    rows = find_rows(table, keys, places)
    period_days = rows.period_days
    _check_within_run(rows.times, start, end)
    table = parse_values(rows.table, rows.column, rows.unit)
    series = find_series(table, keys, places, ages)
    if series.covers[series.fitted].sum(axis=0).max() > 1:
        note(
            "The fitted series overlap, so some cases count more than once in the fit. Choose "
            "among them with `where` or calibrate.places."
        )

    day_of_row = np.array([(first - start).days for first in rows.times["first"]])
    run_days = (end - start).days + 1
    first_days = np.arange(day_of_row.min(), run_days - period_days + 1, period_days)
    values = np.full((len(first_days), len(series.names)), np.nan)
    values[(day_of_row - day_of_row.min()) // period_days, series.of_row] = table[rows.column]
    days = pd.Timestamp(start) + pd.to_timedelta(first_days, "D")
    keys = keys.model_copy(update={"cumulative": rows.cumulative})
    values = screen_values(pd.DataFrame(values, days, series.names), rows.unit == "count", keys)
    people = count_people(series.covers, places, ages)
    _check_series(series, people)
    return Observations(
        values=values.to_numpy(),
        first_days=first_days,
        period_days=period_days,
        names=series.names,
        covers=series.covers,
        people=people,
        census=count_people(series.covers, census, ages),
        fitted=series.fitted,
        unit=rows.unit,
    )


def find_rows(
    table: pd.DataFrame,
    keys: Calibrate,
    places: Places,
    usual_unit: Unit | None = None,
    until: date | None = None,
) -> Rows:
    """Return the rows that have a value and that the keys ask for, with their periods.

    `usual_unit` is that of a column called value. Rows that come after `until` are left out.
    """
    table = with_place_and_age(table, places)
    column = choose_column(table, [("value", "count", "cases", "rate"), ["percent"]], "values")
    time_columns = find_time_columns(table)
    used = [column, *time_columns]
    _note_passed_over(table, [*used, "place", "age", VERSION, VERSION_TIME])
    unit = _find_unit(table, column, keys.unit, usual_unit)

    times = _read_times(table, time_columns, ~table[column].str.casefold().isin(_GAPS))
    is_after = _is_after(table, times, until)
    times = screen_dates(times[~is_after], keys)
    times = _leave_out_spare_gaps(table.loc[times.index], times, used)
    table = table.loc[times.index]
    # Rows outside the window may have other places and periods, so they are left out first.
    is_near = times["day"].between(keys.start or date.min, keys.end or date.max)
    near = is_near if times["day"][is_near].nunique() > 1 else pd.Series(True, table.index)
    table = _select_places(table[near], times, used, keys, places)
    _check_one_quantity(table[times["has_value"][table.index]])

    times = times.loc[table.index].assign(series=_label_series(table))
    periods = times.drop_duplicates(["series", "day"])  # each once, of all its versions
    period_days = find_period_days(periods, _how_to_keep_one_series(table))
    times["first"] = find_first_days(table, time_columns[-1], times, period_days)
    times["last"] = times["first"] + timedelta(days=period_days - 1)
    times = screen_unfinished(table, times, _published(table, times), keys)
    times = _select_periods(times, keys, (~near).sum(), keep_gaps=VERSION in table)
    table = table.loc[times.index]
    cumulative = _says_cumulative(table, column) if keys.cumulative is None else keys.cumulative
    return Rows(table, times, column, unit, cumulative, period_days, int(is_after.sum()))


def _says_cumulative(table: pd.DataFrame, column: str) -> bool | None:
    """Return True if the values' header says so, or a column does of every row."""
    texts = [name_in_file(table, column)]
    for name in table.columns[table.nunique() == 1]:
        label = str(table[name].iloc[0]).casefold()
        if name != "place" and len(label.split()) <= 2:  # not a remark on how they were made
            is_flag = re.fullmatch(YES, label) and is_called(name, "cumulative")
            texts.append(name if is_flag else label)
    return any(mentions(text, "cumulative") and not _DENIES.search(text) for text in texts) or None


def _published(table: pd.DataFrame, times: pd.DataFrame) -> pd.Series:
    """Return when each row of `times` was published, or NaT if nothing tells."""
    if VERSION in table:
        return table[VERSION].where(table[VERSION] > ALWAYS)
    for name in [name for name in table if is_called(name, "published")]:
        dated = table[~table[name].str.casefold().isin(_GAPS)]
        with suppress(InputError):  # it may say yes or no, or name the publisher
            days = parse_datetimes(dated, [name])[name].map(datetime.date)
            days = pd.to_datetime(days).reindex(times.index)
            if not (days <= pd.to_datetime(times["last"])).all():  # or else it dates the periods
                return days
    # A table that ends in this very week was made before its end. One that goes on is simulated.
    today = date.today()
    ends_now = times["first"][times["has_value"]].max() <= today
    return pd.Series(pd.Timestamp(today) if ends_now else pd.NaT, times.index)


def _is_after(table: pd.DataFrame, times: pd.DataFrame, until: date | None) -> pd.Series:
    """Mark the rows of `times` that are dated after a day, or were published after it."""
    is_after = times["day"] > (until or date.max)
    if until and VERSION in table:
        is_after |= table[VERSION][times.index] > pd.Timestamp(until)
    if not times["has_value"][~is_after].any():
        raise InputError(f"no value was known by {until}.")
    return is_after


def _note_passed_over(table: pd.DataFrame, used: list[str]) -> None:
    """Name the columns that could have been read, had another not been chosen."""
    if rivals := [name for name in table if name in KNOWN_COLUMNS and name not in used]:
        chosen = [name_in_file(table, name) for name in used if name in table]
        note(f"Observations are read from {', '.join(chosen)}, and not from {', '.join(rivals)}.")
    others = table.columns.difference([*KNOWN_COLUMNS, *used], sort=False)
    topics = ("unit", "per", "published", "complete", "incomplete")
    note_unused_columns(table, [name for name in others if not is_called(name, *topics)])


def _check_one_quantity(table: pd.DataFrame) -> None:
    """Refuse rows that count different things, even where no two share a period."""
    chosen = where_columns(table.attrs["file"])
    for name in table:
        if not (is_called(name, "measure", "disease", "unit", "sex") or name in ("signal", "per")):
            continue
        labels = set(table[name].str.casefold()) - {""}
        is_alert = name == "signal" and all(map(_ALERT.fullmatch, labels))
        if len(labels) < 2 or is_alert:
            continue
        advice = ask_for_one(table, [name])
        # Units of measure cannot be vouched for, unlike the units that report.
        if name != "unit" or not _SAYS_UNIT.search(" ".join(labels)):
            is_of_place = "place" in table and table.groupby("place")[name].nunique().max() == 1
            if name in chosen or (name == "unit" and is_of_place):
                continue
            advice += f" If they all count the same, write {write_where(table, {name: '*'})}."
        raise InputError(f"its rows count different things. {advice}")


def _heading(table: pd.DataFrame, column: str) -> str:
    """Return the header of the values, with what other columns say of their unit."""
    words = [name_in_file(table, column)]
    for name in table:
        if is_called(name, "unit", "per"):
            labels = table[name][table[name] != ""].str.removesuffix(".0").unique()
            if is_called(name, "unit"):
                words += list(labels[:1])
            # A count's denominator is its catchment, as is one that differs from row to row.
            elif name == "per" or (len(labels) == 1 and column not in ("count", "cases")):
                words += [f"per {label}" for label in labels[:1]]
                if name == "per" and len(labels) and not _SAYS_PER.search(words[-1]):
                    raise InputError(f"values {words[-1]} cannot be read. Give them per 100,000.")
    return " ".join(words)


def _find_unit(table: pd.DataFrame, column: str, stated: Unit | None, usual: Unit | None) -> Unit:
    header = name_in_file(table, column)
    units = _UNITS_OF_COLUMN[column]
    heading = _heading(table, column)
    said = heading[len(header) + 1 :]
    if stated is None and (_SAYS_COUNT.fullmatch(said) or _SAYS_THOUSANDS.fullmatch(said)):
        if "count" not in units:
            raise InputError(
                f"the column is called {column}, but its unit is {said!r}. Read counts with "
                f'columns = {{ count = "{header}" }}, or else set calibrate.unit.'
            )
        stated = "count"
    if units == ("count",) and _SAYS_PER.search(heading):
        raise InputError(
            f"{heading!r} seems to hold rates, not counts. Read it with "
            f'columns = {{ value = "{header}" }}, and calibrate.unit = "per_100000".'
        )
    if _SAYS_PERCENT.search(heading) or table[column].str.endswith("%").any():
        if "percent" not in units or stated not in (None, "percent"):
            raise InputError(
                f'{header} holds percentages. Read it with columns = {{ value = "{header}" }} and '
                'calibrate.unit = "percent".'
            )
        stated = "percent"
    if stated is not None and stated not in units:
        raise InputError(f"the column is called {column}, but calibrate.unit is {stated!r}.")
    if stated is None and column == "value":
        stated = usual or units[0]
        assumed = "counts" if stated == "count" else "per 100,000"
        note(f"Observations are assumed to be {assumed}; see calibrate.unit.")
    unit = stated or units[0]
    if unit == "percent":
        note(
            "Percentages are set against the percentage of people infected. If they are of visits "
            "or tests, the share reported is only a factor of scale."
        )
    return unit


def _read_times(table: pd.DataFrame, columns: list[str], has_value: pd.Series) -> pd.DataFrame:
    """Return `parse_times` and `has_value`. Only rows with a value need a date that can be read."""
    if not has_value.any():
        raise InputError("there are no values.")
    try:
        times = parse_times(table, columns)
    except InputError as error:
        times = parse_times(table[has_value], columns)
        warn(f"Rows with no value are left out, as not all can be dated: {error.faults[0]}")
    return times.assign(has_value=has_value)


def _leave_out_spare_gaps(
    table: pd.DataFrame, times: pd.DataFrame, used: list[str]
) -> pd.DataFrame:
    """Return `times` without the gaps that repeat a period, or whose series has no values.

    Other gaps stay, since they show how long a period is.
    """
    has_value = times["has_value"]
    dated, keys = _key_by_period(table, times["day"], used)
    apart = find_splitting_columns(dated, keys, [name for name in table if name not in used])
    # Two series that each have values stay repeats, even where one fills the other's gaps.
    labels = [label_rows(table)[name] for name in ("place", "age")]
    labels += [table[name] for name in apart]
    is_in_empty_series = ~has_value.groupby(labels).transform("any")
    values_first = has_value.sort_values(ascending=False, kind="stable").index
    is_repeat = dated.loc[values_first].duplicated([*keys, *apart]).loc[table.index]
    is_spare = ~has_value & (is_in_empty_series | is_repeat)
    if is_spare.any():
        notice(
            "Rows with no value are left out where they repeat a period or their series has no "
            f"values: {join_some(table.index[is_spare])}."
        )
    return times[~is_spare]


def _key_by_period(
    table: pd.DataFrame, days: pd.Series, used: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table with days in its column of times, and the columns that identify a row."""
    keys = [used[-1], *(name for name in ("place", "age", VERSION, VERSION_TIME) if name in table)]
    return table.assign(**{used[-1]: days.loc[table.index]}), keys


def _select_places(
    table: pd.DataFrame, times: pd.DataFrame, used: list[str], keys: Calibrate, places: Places
) -> pd.DataFrame:
    """Return the rows of the simulated places, and refuse unknown ones and repeats together."""
    faults: list[str] = []
    with collect_faults(faults):
        table = leave_out_unknown_places(table, keys, places)
    with collect_faults(faults):
        _check_distinct(table, times["day"], used)
    refuse(faults)
    return table


def _check_distinct(table: pd.DataFrame, days: pd.Series, used: list[str]) -> None:
    """Refuse a period that a series has twice, and name the columns that set its rows apart."""
    dated, keys = _key_by_period(table, days, used)
    repeated = table.index[dated.duplicated(keys)]
    if repeated.empty:
        return
    apart = find_splitting_columns(dated, keys, [name for name in table if name not in used])
    if not apart:
        refuse(f"row {row}: this period is listed twice." for row in repeated)
    choices = [f"{name_in_file(table, name)} ({join_some(table[name].unique())})" for name in apart]
    remedy = f"Keep one series, like {write_where(table, table.loc[repeated[0], apart].to_dict())}."
    if free := [name for name in ("place", "age") if name not in table]:
        remedy += (
            f" Or read a column as the {' or the '.join(free)}, like "
            f'columns = {{ {free[0]} = "{name_in_file(table, apart[0])}" }}.'
        )
    raise InputError(
        f"row {repeated[0]}: this period is listed twice. Such rows are set apart by "
        f"{' and '.join(choices)}. {remedy}"
    )


def _label_series(table: pd.DataFrame) -> pd.Series:
    labels = label_rows(table)
    return (labels["place"].replace("", "All places") + ", " + labels["age"]).str.removesuffix(", ")


def _how_to_keep_one_series(table: pd.DataFrame) -> str:
    first = {name: table[name].iloc[0] for name in ("place", "age") if name in table}
    return f"To keep one series, add {write_where(table, first)}."


def _select_periods(
    times: pd.DataFrame, keys: Calibrate, left_out_before: int, keep_gaps: bool
) -> pd.DataFrame:
    """Return the rows whose whole period lies in the keys' window.

    Gaps matter only in a table of versions, where one withdraws an earlier value.
    """
    inside = (times["first"] >= (keys.start or date.min)) & (
        times["last"] <= (keys.end or date.max)
    )
    if outside := left_out_before + (~inside).sum():
        note(f"Rows outside calibrate.start and calibrate.end are left out: {outside:,}.")
    if gaps := (inside & ~times["has_value"]).sum():
        note(f"Rows with no value count as gaps, not as zeros: {gaps:,} of {inside.sum():,}.")
    times = times[inside & (times["has_value"] | keep_gaps)]
    if not times["has_value"].any():
        raise InputError("there are no values (between calibrate.start and calibrate.end).")
    return times


def parse_values(table: pd.DataFrame, column: str, unit: Unit) -> pd.DataFrame:
    """Return the table with its values as numbers or NaN, or refuse those that cannot be."""
    texts = table.assign(**{column: table[column].str.removesuffix("%").str.strip()})
    is_gap = table[column].str.casefold().isin(_GAPS)
    heading = _heading(table, column)
    in_thousands = unit == "count" and _SAYS_THOUSANDS.search(_SAYS_PER.sub("", heading))
    numbers = with_numbers(texts[~is_gap], [column], whole=unit == "count" and not in_thousands)
    table = table.assign(**{column: numbers[column]})
    faults = []
    for row, value in table[column].items():
        if value < 0:
            faults.append(f"row {row}: {column} is {value:g}, below 0.")
        elif value > 100 and unit == "percent":
            faults.append(f"row {row}: {column} is {value:g}, above 100 percent.")
    refuse(faults)
    if in_thousands:
        note(f"{heading!r} is in thousands, so its values are multiplied by 1,000.")
        table[column] = (table[column] * 1000).round()
    if unit == "per_100000" and (per := _SAYS_PER.search(heading)):
        digits = per[1].casefold().replace("million", "1kk").replace("thousand", "1k")
        digits = digits.replace("k", "000")
        if (people := int(re.sub(r"\D", "", digits))) != 100_000:
            note(f"The rates are per {people:,} people, and are turned into rates per 100,000.")
            table[column] *= 100_000 / people
    return table


def _check_within_run(times: pd.DataFrame, start: date, end: date) -> None:
    outside = times[(times["first"] < start) | (times["last"] > end)]
    if len(outside):
        raise InputError(
            f"{len(outside)} of the observations, from row {outside.index[0]} "
            f"({outside['first'].iloc[0]}), lie outside the run ({start} to {end}). "
            "Lengthen the run, or leave them out with calibrate.start and calibrate.end."
        )


def count_people(covers: NDArray[np.bool_], places: Places, ages: AgeBands) -> Floats:
    """Return the people whom each series covers."""
    return (covers * places.regroup(ages).people).sum(axis=(1, 2), dtype=float)


def _check_series(series: Series, people: Floats) -> None:
    names = series.names
    refuse(f"nobody simulated lives in {names[one]!r}." for one in np.flatnonzero(people == 0))
