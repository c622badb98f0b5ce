"""From [calendar] to the type of each day in each place."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from districts import InputError, Places
from districts.errors import error_context, join_some, refuse, suggest
from districts.notes import note, notice, warn
from metapop.config.calendar import Calendar, Extension
from metapop.config.countries import Country
from metapop.config.period import Period
from metapop.core.day_types import DAY_TYPES
from metapop.io.inputs.calendars import read_breaks
from metapop.io.inputs.place_names import means_everywhere, qualify_names
from metapop.io.paths import is_file
from metapop.scenarios.country_calendar import country_breaks
from metapop.scenarios.sources import Sources
from metapop.schedule.calendars import DAY, SATURDAY_AND_SUNDAY, Break, day_types, flemish_calendar

_LONGEST_TERM = 84 * DAY
_ADULT_AGE = 18
_COMMON_NAMES = {"carnival": "winter", "spring": "easter"}


@dataclass(frozen=True, eq=False)
class SchoolCalendar:
    """Day types, each [day, place]."""

    period: Period
    actual: NDArray[np.uint8]
    for_contacts: NDArray[np.uint8]  # the same, unless `calendar.mixing` holds one type
    for_travel: NDArray[np.uint8]  # the same, unless `calendar.travel` does


def load_calendar(keys: Calendar, period: Period, sources: Sources) -> SchoolCalendar:
    keys = keys.model_copy(update={"strength": None})  # so that runs that draw it share the dates
    table = None
    if keys.holidays not in ("country", "flemish", "none"):
        unedited = keys.model_copy(update={"without": [], "extend": {}, "move": {}})
        nation: tuple[str, ...] = () if sources.own_places else ("BE", "Belgium")
        nation = (sources.country.code, sources.country.name) if sources.country else nation
        table = sources.share(
            _read_holiday_table, sources.folder, unedited, period, sources.detailed, nation
        )
    return sources.share(
        _build_calendar, keys, table, period, sources.detailed, sources.level, sources.country
    )


def _read_holiday_table(
    folder: Path, keys: Calendar, period: Period, places: Places, nation: tuple[str, ...]
) -> list[Break]:
    name = keys.holidays
    path = folder / name
    with error_context("calendar.holidays"):
        if isinstance(name, str) and not is_file(folder / name):
            raise InputError(f'{name!r} is not "country", "flemish", "none" or a file.')
    with error_context(path):
        return read_breaks(path, keys, period, places, nation)


def _build_calendar(
    keys: Calendar,
    table: list[Break] | None,
    period: Period,
    places: Places,
    level: str | None,
    country: Country | None,
) -> SchoolCalendar:
    """Work out the day types of the places as they were read, then of their units at a level."""
    weekend = keys.weekend_days
    if weekend != SATURDAY_AND_SUNDAY:
        days = ", ".join(day.capitalize() for day in keys.weekend) or "none"
        note(f"The days with a weekend's contacts and commuting are: {days}.")
    breaks = _list_breaks(keys, table, period, places, country)
    if keys.holidays == "country":
        keys = _with_common_names(keys)
    actual = day_types(_edit_breaks(breaks, keys), period.days, places, weekend)
    if level:
        # Before the edits, so that all the scenarios follow the same place.
        unedited = day_types(breaks, period.days, places, weekend)
        actual = np.ascontiguousarray(actual[:, _choose_leading_places(unedited, places, level)])
    return SchoolCalendar(
        period=period,
        actual=actual,
        for_contacts=_follow_rule(actual, keys.mixing),
        for_travel=_follow_rule(actual, keys.travel),
    )


def _list_breaks(
    keys: Calendar,
    table: list[Break] | None,
    period: Period,
    places: Places,
    country: Country | None,
) -> list[Break]:
    start, end, weekend = period.start, period.end, keys.weekend_days
    if table is not None:
        breaks = [one.with_weekends(weekend) for one in table]
        breaks = _assign_regions(breaks, keys.regions, places)
        _note_coverage(breaks, period, places)
        return breaks
    if keys.holidays == "country":
        if country is None:
            raise InputError('calendar.holidays: "country" needs a country, like country = "FR".')
        return country_breaks(country, keys.regions, period, places, weekend)
    if keys.regions:
        raise InputError('calendar.regions: needs a table in calendar.holidays, or "country".')
    return flemish_calendar(start, end, weekend) if keys.holidays == "flemish" else []


def _note_coverage(breaks: list[Break], period: Period, places: Places) -> None:
    """Say if the run goes beyond a table, and warn if the table seems to be of another year."""
    start, end = period.start, period.end
    first, last = min(one.start for one in breaks), max(one.end for one in breaks)
    is_beyond = start < first - _LONGEST_TERM or end > last + _LONGEST_TERM
    starting = [one for one in breaks if start <= one.start <= end]
    lacking = ~day_types(starting, period.days, places, weekend=()).any(axis=0)  # [place]
    if lacking.any() and (is_beyond or end - start > _LONGEST_TERM):
        whose = "" if lacking.all() else f" in {join_some(places.table['name'][lacking])}"
        warn(
            f"No break starts{whose} during the run ({start} to {end}). The holiday table covers "
            f"only {first} to {last}: are its years right?"
        )
    elif is_beyond:
        notice(f"The holiday table covers only {first} to {last}: no others are simulated.")


def _with_common_names(keys: Calendar) -> Calendar:
    """Return the keys with each break under the name that all the countries' calendars use."""
    edits: dict[str, dict] = {"extend": keys.extend, "move": keys.move}
    refuse(
        f"calendar.{key}: {other!r} and {common!r} are the same break."
        for key, by_name in edits.items()
        for other, common in _COMMON_NAMES.items()
        if other in by_name and common in by_name
    )
    renamed = {
        key: {_COMMON_NAMES.get(name, name): edit for name, edit in by_name.items()}
        for key, by_name in edits.items()
    }
    without = [_COMMON_NAMES.get(name, name) for name in keys.without]
    return keys.model_copy(update={**renamed, "without": without})


def _choose_leading_places(types: NDArray[np.uint8], places: Places, level: str) -> list[int]:
    """Return for each unit of a level a place that has the calendar of most of its children.

    Args:
        types: [day, place]: the day types.
        places: The places before merging.
        level: The level that they are merged to.
    """
    _, first_place, calendar = np.unique(types, axis=1, return_index=True, return_inverse=True)
    calendar = calendar.ravel()  # [place]
    unit = places.units(level)[0]
    children = places.people[:, np.array(places.ages.starts) < _ADULT_AGE].sum(axis=1)
    # -1 marks a calendar that no place of the unit has, so that it never wins a tie at 0.
    following = np.full((unit.max() + 1, len(first_place)), -1)  # children, by [unit, calendar]
    following[unit, calendar] = 0
    np.add.at(following, (unit, calendar), children)
    if mixed := int(((following >= 0).sum(axis=1) > 1).sum()):
        moved = 1 - following.max(axis=1).sum() / max(children.sum(), 1)
        note(
            f"School holidays differ within {mixed} of the merged places. Each takes the calendar "
            f"that the most of its children have, so {moved:.0%} of all children follow another "
            "than their own."
        )
    return first_place[following.argmax(axis=1)].tolist()


def _follow_rule(actual: NDArray[np.uint8], rule: str) -> NDArray[np.uint8]:
    return actual if rule == "calendar" else np.full_like(actual, DAY_TYPES.index(rule))


def _assign_regions(
    breaks: list[Break], regions: dict[str, list[str]], places: Places
) -> list[Break]:
    """Return a table's breaks with its regions turned into places."""
    in_table = list(dict.fromkeys(one.where[0] for one in breaks if one.where))
    refuse(
        f"calendar.regions: the table has no region {name!r}. {suggest(name, in_table)}"
        for name in regions
        if name not in in_table
    )
    names_of = {
        name: regions.get(name, [name])
        for name in in_table
        if not regions or name in regions or means_everywhere(name)
    }
    if unused := [name for name in in_table if name not in names_of]:
        notice(f"calendar.regions gives no places to {', '.join(unused)}: those are unused.")
    national = [region for region, names in names_of.items() if any(map(means_everywhere, names))]
    local = {region: names_of.get(region, []) for region in in_table if region not in national}

    try:
        qualified = qualify_names([name for names in local.values() for name in names], places)
        covered = places.select(qualified.values())
    except InputError as error:
        mend = (
            f"say which places the table's regions ({', '.join(in_table)}) stand for, or "
            '"all". Those that you do not list are left out.'
        )
        raise InputError(f"calendar.regions: {error if regions else mend}") from None
    places_of = {
        region: tuple(qualified[name] for name in names) for region, names in local.items()
    }
    breaks = [
        replace(one, where=places_of.get(one.where[0])) if one.where else one for one in breaks
    ]
    if all(one.where is not None for one in breaks) and not covered.all():
        left_out = places.table["name"][~covered]
        raise InputError(
            f"calendar.regions: no holidays are given for {len(left_out)} of the places, "
            f"such as {left_out.iloc[0]!r}."
        )
    return breaks


def _edit_breaks(breaks: list[Break], keys: Calendar) -> Iterator[Break]:
    """Yield the breaks as `without`, `extend` and `move` leave them."""
    known = list(dict.fromkeys(one.name for one in breaks))
    removed = known if keys.without == ["all"] else keys.without
    named = {"without": removed, "extend": list(keys.extend), "move": list(keys.move)}
    refuse(
        f"calendar.{key}: there is no break called {name!r}. {suggest(name, known)}"
        for key, names in named.items()
        for name in names
        if name not in known
    )
    refuse(
        f"calendar.without: {name!r} is removed, so it cannot also be extended or moved."
        for name in removed
        if name in keys.extend or name in keys.move
    )
    for one in breaks:
        shift = keys.move.get(one.name, 0)
        extension = keys.extend.get(one.name, Extension())
        start = one.start + (shift - extension.before) * DAY
        end = one.end + (shift + extension.after) * DAY
        if end < start:
            raise InputError(f"calendar.extend: nothing is left of {one.name!r} on {one.start}.")
        if one.name not in removed:
            yield replace(one, start=start, end=end)
