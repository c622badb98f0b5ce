"""The keys of an epidemic's run file, with its sections."""

from typing import Annotated, Any, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from districts import AgeBands
from districts.ages import YEARS
from metapop.config.calendar import Calendar
from metapop.config.calibrate import Calibrate
from metapop.config.campaigns import Campaign
from metapop.config.closures import Closing, Closure
from metapop.config.commuting import Commuting
from metapop.config.contacts import Contacts
from metapop.config.countries import CountryCode
from metapop.config.disease import Disease, NamedDisease
from metapop.config.fields import Date, Seed, Whole
from metapop.config.forecast import Backtest, Forecast
from metapop.config.interventions import Intervention
from metapop.config.model import Model
from metapop.config.optimise import Optimise
from metapop.config.outcomes import Outcome
from metapop.config.output import Output
from metapop.config.period import Period
from metapop.config.places import PlaceFiles
from metapop.config.section import Section
from metapop.config.seeding import Seeds
from metapop.config.uncertain import Uncertain
from metapop.core.limits import MOST_DAYS, MOST_DISEASES, MOST_RUNS

MEASURE_KEYS = ("closures", "interventions", "campaigns")


class Settings(Section):
    """One scenario, whole."""

    country: CountryCode | None = None
    """A built-in country, by ISO code or name. It gives a default for all but the dates."""

    start: Date
    """The first day simulated."""

    end: Date
    """The last day simulated."""

    runs: Annotated[Whole, Field(ge=1, le=MOST_RUNS)] = 200
    """The runs of each scenario."""

    first_run: Annotated[Whole, Field(ge=0, le=MOST_RUNS)] = 0
    """The number of the first run. With `runs = 1`, it redoes that run of a larger job alone."""

    seed: Seed = 1
    """The seed of all random draws."""

    places: PlaceFiles | None = None
    """Who lives where. By default the country's regions, or else Belgium's 43 districts."""

    commuting: Commuting = Commuting()
    """Who spends the day in another place."""

    disease: Disease
    """How infection spreads and runs its course."""

    outcomes: dict[str, Outcome] = Field(default_factory=dict)
    """What befalls some of the infected, such as admission to hospital, by name."""

    seeding: Seeds
    """How the epidemic starts."""

    diseases: Annotated[dict[str, NamedDisease], Field(max_length=MOST_DISEASES)] = Field(
        default_factory=dict
    )
    """Several diseases or strains, by name. Each also takes the keys of [disease]."""

    contacts: Contacts = Contacts()
    """Who meets whom, by age and type of day. By default De Luca et al.'s matrices."""

    calendar: Calendar = Calendar()
    """The school holidays."""

    closures: list[Closure] = Field(default_factory=list)
    """School closures, on set dates or reactive."""

    closing: Closing = Closing()
    """What every closure does."""

    interventions: list[Intervention] = Field(default_factory=list)
    """Changes of transmission, travel or contacts, on set dates or reactive."""

    campaigns: list[Campaign] = Field(default_factory=list)
    """Vaccination during the season."""

    model: Model = Model()
    """The patch model, and the people and ages that it simulates."""

    output: Output = Output()
    """What the results keep."""

    calibrate: Calibrate | None = None
    """What `metapop calibrate` fits, and to which surveillance."""

    forecast: Forecast | None = None
    """The day, and any hub, for which `metapop forecast` forecasts `calibrate.observed`."""

    backtest: Backtest | None = None
    """The past origins that `metapop backtest` replays, and what it scores them against."""

    optimise: Optimise | None = None
    """What `metapop optimise` minimises, and within which budgets."""

    draw_seasons: bool | list[str] = False
    """Whether each run is a season like the country's real ones. A list names the keys to draw."""

    draw_from: str | None = None
    """A calibration's or a forecast's folder. Each run draws its season from that fit."""

    uncertain: Uncertain = Field(default_factory=dict)
    """Dotted keys whose values each run draws, each with a range or a list of choices."""

    @field_validator("runs", mode="before")
    @classmethod
    def _check_runs_is_a_count(cls, runs: object) -> object:
        if isinstance(runs, list):
            raise ValueError("is how many to make. For run 17 alone: first_run = 17 and runs = 1.")
        return runs

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}).")
        if (self.end - self.start).days >= MOST_DAYS:
            raise ValueError(f"from start to end is over the limit of {MOST_DAYS:,} days.")
        return self

    @model_validator(mode="after")
    def _check_measure_names(self) -> Self:
        names = self.measure_names
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two measures are named {name!r}. Give each a name of its own.")
        return self

    @property
    def measure_names(self) -> list[str]:
        """The names of the closures, interventions and campaigns that have one."""
        return [one.name for key in MEASURE_KEYS for one in getattr(self, key) if one.name]

    @property
    def seasonal_keys(self) -> list[str]:
        """What `draw_seasons` draws, once loading has made it a list."""
        return self.draw_seasons if isinstance(self.draw_seasons, list) else []

    @property
    def is_about_arrival(self) -> bool:
        """Whether imports are given by place and date, or changed by an intervention."""
        changed = any(one.imports is not None for one in self.interventions)
        return changed or any(one.seeding.imports for one in self.by_disease.values())

    @property
    def ages(self) -> AgeBands:
        """The age classes that are simulated."""
        if self.model.by_year_of_age and not self.model.ages:
            return YEARS
        return AgeBands(tuple(self.model.ages or self.contacts.ages))

    @property
    def output_ages(self) -> AgeBands:
        return AgeBands(tuple(self.output.ages)) if self.output.ages else self.ages

    @property
    def strengths(self) -> tuple[float, float]:
        """How far contacts move in a holiday, and in a closure."""
        given = (self.calendar.strength, self.disease.holiday_strength, 1.0)
        holiday = next(one for one in given if one is not None)
        return holiday, holiday if self.closing.strength is None else self.closing.strength

    @property
    def seeds_from_reports(self) -> bool:
        return any(one.seeding.alpha is not None for one in self.by_disease.values())

    @property
    def by_disease(self) -> dict[str, Self]:
        """Each disease's settings, as if it were alone. Without [diseases], its name is ""."""
        return {
            name: self.model_copy(
                update={
                    "diseases": {},
                    "disease": keys,
                    "seeding": keys.seeding,
                    "outcomes": keys.outcomes,
                    "campaigns": [one.on(name, keys.outcomes) for one in self.campaigns],
                }
            )
            for name, keys in self.diseases.items()
        } or {"": self}

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)

    @property
    def days(self) -> pd.DatetimeIndex:
        return self.period.days

    def as_table(self) -> dict[str, Any]:
        """Return the keys with their defaults written out, but for empty lists and tables."""
        table = self.model_dump(exclude_none=True)
        table["disease"]["compartments"] = {
            name: keys.model_dump(exclude_defaults=True)
            for name, keys in self.disease.compartments.items()
        }
        for name in ("calendar", "disease", "model", "seeding"):
            table[name] = {
                key: value for key, value in table[name].items() if value not in ([], {})
            }
        optional = ["first_run", "diseases", "outcomes", "interventions", "campaigns"]
        optional += ["draw_seasons", "uncertain"]
        return {key: value for key, value in table.items() if value or key not in optional}
