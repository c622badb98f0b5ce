"""The keys of a run file, with their types, ranges and defaults. docs/run-file.md explains them."""

import datetime as dt
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from commuting.flows import CHILDREN_AND_ADULTS
from districts import AgeBands
from metapop.contacts import de_luca
from metapop.schedule.day_types import DAY_TYPES

MOST_DAYS = 36_525
MOST_RUNS = 1_000_000
_YEARS = range(1700, 2250)  # what pandas and netCDF readers can all hold


def _as_date(value: object) -> dt.date:
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        value = value.date()
    try:
        day = dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        day = None
    if type(day) is not dt.date or day.year not in _YEARS:
        raise ValueError(f"{value} is not a usable date. Write one like 2008-10-20.")
    return day


def _shape_of(value: object) -> str:
    """Which member of a union to check a value against, so that it gets one message, not three."""
    return (
        "<list>" if isinstance(value, list) else "<table>" if isinstance(value, dict) else "<one>"
    )


Date = Annotated[dt.date, BeforeValidator(_as_date)]
Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Count = Annotated[int, Field(ge=0, le=2**31 - 1)]
Period = Annotated[float, Field(ge=0.01, le=MOST_DAYS)]
Ages = Annotated[list[int], AfterValidator(lambda ages: list(AgeBands(tuple(ages)).starts))]
ShareByAge = Annotated[
    Annotated[Share, Tag("<one>")]
    | Annotated[list[Share], Tag("<list>")]
    | Annotated[dict[str, Share], Tag("<table>")],
    Discriminator(_shape_of),
]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    # Exactly one of these keys must be set; setting one drops any that was inherited.
    alternatives: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="after")
    def _one_alternative(self) -> Self:
        given = [key for key in self.alternatives if getattr(self, key) is not None]
        if self.alternatives and len(given) != 1:
            raise ValueError(f"give {' or '.join(self.alternatives)}{', not both' * bool(given)}.")
        return self


class PlaceFiles(Section):
    population: str
    boundaries: str | None = None
    groups: str | None = None


class Commuting(Section):
    flows: str | None = None  # a file, or "none"
    weekend: Share = 0.19
    seed: Count = 0


class Seasonality(Section):
    amplitude: Share
    peak: Date


class Disease(Section):
    alternatives = ("beta", "r0")

    beta: Amount | None = None
    r0: Amount | None = None
    latent_days: Period
    infectious_days: Period
    immune: ShareByAge = 0.0
    seasonality: Seasonality | None = None


class Seeds(Section):
    alternatives = ("prevalence", "infectious")

    prevalence: Share | None = None
    infectious: dict[str, Count] | None = None
    date: Date | None = None
    imports_per_day: Amount = 0.0


class Matrix(Section):
    alternatives = ("normalised", "per_day")

    normalised: list[list[Amount]] | None = None
    per_day: list[list[Amount]] | None = None


class Contacts(Section):
    ages: Ages = list(CHILDREN_AND_ADULTS.starts)
    regular_weekday: Matrix = Matrix(normalised=de_luca.NORMALISED["regular_weekday"])
    regular_weekend: Matrix = Matrix(normalised=de_luca.NORMALISED["regular_weekend"])
    holiday_weekday: Matrix = Matrix(normalised=de_luca.NORMALISED["holiday_weekday"])
    holiday_weekend: Matrix = Matrix(normalised=de_luca.NORMALISED["holiday_weekend"])

    @model_validator(mode="after")
    def _matrices_fit_ages(self) -> Self:
        size = len(self.ages)
        for day_type in DAY_TYPES:
            if tuple(self.ages) != CHILDREN_AND_ADULTS.starts and (
                day_type not in self.model_fields_set
            ):
                raise ValueError(
                    f"other ages need all four matrices, and {day_type} is missing. "
                    "To keep the paper's matrices, set model.ages instead."
                )
            matrix = getattr(self, day_type)
            if [len(row) for row in matrix.normalised or matrix.per_day or []] != [size] * size:
                raise ValueError(f"{day_type} must have {size} rows of {size}, one for each age.")
        return self


class Calendar(Section):
    holidays: Literal["flemish", "none"] = "flemish"


class Model(Section):
    kind: Literal["seir"] = "seir"
    ages: Ages | None = None
    stochastic: bool = True


class Output(Section):
    every: Literal["day", "week"] = "day"
    by: str | None = None
    compartments: bool = False


class Settings(Section):
    """One scenario, whole."""

    start: Date
    end: Date
    runs: Annotated[int, Field(ge=1, le=MOST_RUNS)] = 200
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    places: PlaceFiles | None = None
    commuting: Commuting = Commuting()
    disease: Disease
    seeding: Seeds
    contacts: Contacts = Contacts()
    calendar: Calendar = Calendar()
    model: Model = Model()
    output: Output = Output()

    @model_validator(mode="after")
    def _dates_in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}).")
        if (self.end - self.start).days >= MOST_DAYS:
            raise ValueError(f"from start to end is over the limit of {MOST_DAYS:,} days.")
        return self

    @property
    def ages(self) -> AgeBands:
        return AgeBands(tuple(self.model.ages or self.contacts.ages))

    def as_table(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)
