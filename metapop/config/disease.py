"""The keys of [disease]."""

from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from metapop.config.compartments import Compartment
from metapop.config.fields import Amount, Date, Share, SharesByAge, Whole
from metapop.config.outcomes import Outcome
from metapop.config.section import Section
from metapop.config.seeding import Seeds
from metapop.core.labels import COMPARTMENTS
from metapop.core.limits import MOST_DAYS


def _immune_tag(value: object) -> str:
    tags: dict[type, str] = {list: "<list>", dict: "<table>", str: "<file>"}
    return tags.get(type(value), "<one>")


Immune = Annotated[
    Annotated[Share, Tag("<one>")]
    | Annotated[list[Share], Tag("<list>")]
    | Annotated[dict[str, Share], Tag("<table>")]
    | Annotated[str, Tag("<file>")],
    Discriminator(_immune_tag),
]
_SEIR_KEYS = ("latent_days", "infectious_days")
Duration = Annotated[float, Field(ge=0.01, le=MOST_DAYS)]


class Seasonality(Section):
    amplitude: Share
    """The share by which transmissibility swings above and below its mean over a year."""

    peak: Date
    """A day on which transmissibility is highest."""


class Disease(Section):
    alternatives = ("beta", "r0", "r")

    like: str | None = None
    """A ready disease, with its outcomes.

    They are "influenza", "pandemic-influenza", "rsv", "covid-19-endemic" and "covid-19" (2020).
    """

    beta: Amount | None = None
    """Transmissibility: the rate of infection for each contact a day with an infectious person."""

    r0: Amount | None = None
    """In place of beta: the next-generation matrix's R on a school day, after initial immunity."""

    r: Amount | None = None
    """In place of beta: the simulated epidemic's R over a school week, after initial immunity."""

    latent_days: Duration | None = None
    """The mean days from infection to becoming infectious."""

    infectious_days: Duration | None = None
    """The mean days for which someone is infectious."""

    compartments: dict[str, Compartment] = Field(default_factory=dict)
    """In place of those two periods: any compartments, by name. People start in the first."""

    immune_in: str | None = None
    """With `compartments`: where the immune start, and a vaccine leads. By default "recovered"."""

    immune: Immune = 0.0
    """The share immune at the start.

    One number, a table by age, a list with one for each age class (or two: children and adults),
    or the results folder of an immunity study.
    """

    immune_by_place: dict[str, SharesByAge] = Field(default_factory=dict)
    """By place, at any level, the share immune in place of `immune`; or a table of it by age."""

    immune_odds: Annotated[float, Field(gt=0)] | None = None
    """A factor on the odds of `immune`. At a given R, it sets a season's size.

    To set, draw or fit `immune` drops the factor, unless both are given together.
    """

    immune_year: Whole | None = None
    """The season to take from an immunity study, by its first year. By default the run's own."""

    seasonality: Seasonality | None = None
    """A yearly cosine wave on transmissibility. R and beta are then the year's mean."""

    holiday_strength: Share | None = None
    """This disease's `calendar.strength`, where that is neither set nor fitted."""

    @property
    def compartment_names(self) -> tuple[str, ...]:
        return tuple(self.compartments) or COMPARTMENTS

    @classmethod
    def rivals(cls, key: str) -> tuple[str, ...]:
        if key == "immune":
            return ("immune_odds",)
        if key == "compartments":
            return _SEIR_KEYS
        return ("compartments", "immune_in") if key in _SEIR_KEYS else super().rivals(key)

    @model_validator(mode="after")
    def _check_course(self) -> Self:
        missing = [key for key in _SEIR_KEYS if getattr(self, key) is None]
        if self.compartments and len(missing) < len(_SEIR_KEYS):
            raise ValueError("give compartments, or latent_days and infectious_days, not both.")
        if missing and not self.compartments:
            raise ValueError(
                f"{' and '.join(missing)}: missing. Give both periods, or else compartments."
            )
        if self.immune_in and not self.compartments:
            raise ValueError("immune_in needs `compartments`.")
        return self

    @model_validator(mode="after")
    def _check_immune_year(self) -> Self:
        if self.immune_year is not None and not isinstance(self.immune, str):
            raise ValueError("immune_year needs `immune` to name the results of an immunity study.")
        return self


class NamedDisease(Disease):
    """One of several. What it leaves out comes from [disease], [seeding] and [outcomes]."""

    merges_by_name = True

    seeding: Seeds
    """How this one starts."""

    outcomes: dict[str, Outcome] = Field(default_factory=dict)
    """Its outcomes. Those of one name add up over the diseases."""

    protects: dict[str, Share] = Field(default_factory=dict)
    """By other disease, the share by which infection with this one lowers the risk of that."""
