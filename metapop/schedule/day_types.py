"""The four types of day, and the schedule that gives one to each place and day."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class DayType(IntEnum):
    REGULAR_WEEKDAY = 0
    REGULAR_WEEKEND = 1
    HOLIDAY_WEEKDAY = 2
    HOLIDAY_WEEKEND = 3


DAY_TYPES = tuple(day_type.name.lower() for day_type in DayType)


class Schedule(NamedTuple):
    """Day types, [day, place]."""

    mixing: NDArray[np.uint8]  # picks the contact matrix of those who are in the place
    travel: NDArray[np.uint8]  # picks who commutes to the place
