"""The keys of [calendar]."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from districts.errors import refuse, suggest
from metapop.config.fields import Names, Share, Whole
from metapop.config.file import FileKey
from metapop.config.section import Section
from metapop.core.day_types import DAY_TYPES, DayType

Shift = Annotated[Whole, Field(ge=-366, le=366)]
DayRule = Literal[
    "calendar", "regular_weekday", "regular_weekend", "holiday_weekday", "holiday_weekend"
]
Ends = Literal["last_day_off", "first_day_back"]
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _check_day_names(names: list[str]) -> list[str]:
    days = [name.casefold() for name in names]
    refuse(
        f"{name!r} is not a day of the week. {suggest(name, _DAY_NAMES)}"
        for name in names
        if name.casefold() not in _DAY_NAMES
    )
    refuse(f"{day} is listed twice." for day in _DAY_NAMES if days.count(day) > 1)
    return days


class Extension(Section):
    before: Shift = 0
    """Days to add before the break; negative to shorten it."""

    after: Shift = 0
    """Days to add after the break; negative to shorten it."""


class Calendar(Section):
    holidays: FileKey = "flemish"
    """The school breaks: "country" (the default under `country`), "flemish", "none" or a table."""

    ends: Ends | None = None
    """What a table's `end` is. By default a plain date is a break's last day off.

    A time before noon is by default on the first day back, unless more fall on the last day of a
    school week than on the first.
    """

    weekend: Annotated[Names, AfterValidator(_check_day_names)] = Field(
        default=["saturday", "sunday"]
    )
    """The days of each week without school, which have a weekend's contacts and commuting."""

    regions: dict[str, Names] = Field(default_factory=dict)
    """The places that each region of the table, or of the country, stands for, or "all".

    A table's regions that are not listed are left out.
    """

    without: Names = Field(default_factory=list)
    """The names of breaks to remove, or "all"."""

    extend: dict[str, Extension] = Field(default_factory=dict)
    """Days to add to breaks, by their names."""

    move: dict[str, Shift] = Field(default_factory=dict)
    """Days to move breaks by, by their names; negative for earlier."""

    strength: Share | None = None
    """How far a holiday moves contacts from the school week's toward the holiday's.

    By default `disease.holiday_strength`, or else all the way. The smoother then fits it, unless
    its `parameters` hold a `holiday_strength`.
    """

    mixing: DayRule = "calendar"
    """A type of day whose contacts hold on every day, in place of the calendar's."""

    travel: DayRule = "calendar"
    """A type of day whose commuting holds on every day, in place of the calendar's."""

    @property
    def weekend_days(self) -> tuple[int, ...]:
        """The days of the weekend, from 0 for Monday."""
        return tuple(number for number, day in enumerate(_DAY_NAMES) if day in self.weekend)

    @property
    def term_week(self) -> tuple[int, ...]:
        """The type of day whose contacts hold on each day of a week in term, from Monday."""
        if self.mixing != "calendar":
            return (DAY_TYPES.index(self.mixing),) * len(_DAY_NAMES)
        return tuple(
            DayType.REGULAR_WEEKEND if day in self.weekend else DayType.REGULAR_WEEKDAY
            for day in _DAY_NAMES
        )
