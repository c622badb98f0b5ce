"""The keys of [optimise]."""

from metapop.config.fields import Amount, Date, Days
from metapop.config.section import Section

BUDGETS = ("max_school_days", "max_doses")


class Optimise(Section):
    minimise: str = "infections"
    """What to keep low, in the mean over seasons: "infections", an outcome's total such as
    "admissions", or an occupancy's peak such as "admissions_occupancy"."""

    max_school_days: Amount | None = None
    """The most days of school that the average pupil may lose, in the mean over seasons."""

    max_doses: Amount | None = None
    """The most doses of vaccine that may be given, beyond any of the baseline's."""

    start: Date | None = None
    """The first day on which a policy may act. By default the day after any fitted data."""

    delay: Days = 5
    """For the default reactive closures: the days from a visit to the doctor until it is known."""
