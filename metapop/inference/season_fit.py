"""Fit a season with the smoother: from streams of surveillance to draws of that season.

docs/calibration-method.md gives the method.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from districts import InputError
from districts.arrays import Counts, Floats
from districts.notes import collect_notes, warn
from metapop.config.defaults import read_country_defaults
from metapop.config.prior import Prior
from metapop.config.settings import MEASURE_KEYS
from metapop.config.uncertain import UncertainRange
from metapop.core.day_types import DayType
from metapop.core.draws import Purpose, generator, run_stream
from metapop.core.labels import BASELINE
from metapop.inference.calibration.problem import checked_space
from metapop.inference.forecast.history import History
from metapop.inference.observation import MAIN, Stream, stabilise
from metapop.inference.season_data import (
    StreamTable,
    distinct_values,
    merged,
    read_tables,
    streams_of,
    widest_in_age,
)
from metapop.inference.season_model import SPREADS, Holidays, Rows, SeasonModel, has_contrast
from metapop.inference.season_simulator import STRENGTH
from metapop.inference.smoother import DRAW_STEPS, MOST_STEPS, Smoother
from metapop.inference.space import Space
from metapop.scenarios.fitted import require_compartments, without_its_fit
from metapop.scenarios.study import Study

DRAWS = range(100, 1001)  # as many as the study's runs, within this
MOST_PAST_SEASONS = 10
_PANDEMIC_SEASONS = (2009, 2019, 2020, 2021)  # their holidays say little of other years'
_LEAST_PAST_WEEKS = 15
_STILL_ON = 0.3  # of its peak: while the newest week is as high, seasons follow a forecast
# Assumed: by how much the strength and the dip differ from season to season, and how far off the
# strength is in every season where no region's holidays differ from another's.
_BETWEEN_SEASONS = np.array([0.1, 0.03])
_WITHOUT_CONTRAST = np.array([0.25, 0.0])
# How closely seasons follow a forecast in each week ahead, as a share of its own spread.
_SLACK_AHEAD = np.array([0.05, 0.05, 0.05, 0.05, 0.3, 0.5, 0.8, 1.2])
_FORECAST_CORRELATION = 0.6  # assumed, between the errors of different series

Progress = Callable[[Iterable, int, str], Iterable]  # the steps, how many, and a title


class Outlook(NamedTuple):
    """A forecast of the main stream, for the seasons to follow."""

    first_day: int  # of its first week
    names: Sequence[str]  # [series]
    levels: Floats
    quantiles: Floats  # [week ahead, series, level]


class PastSeason(NamedTuple):
    """What one season alone says of the holidays' strength and of the log of their dip."""

    year: int
    mean: Floats
    spread: Floats


@dataclass(frozen=True, eq=False)
class SeasonFit:
    model: SeasonModel
    smoother: Smoother
    points: Floats  # [draw, unknown]
    past: list[PastSeason]
    today: int  # the first day after the data


class SeasonProblem(NamedTuple):
    """A study's streams and the keys to fit, read and checked."""

    study: Study
    tables: list[StreamTable]
    streams: list[Stream]
    space: Space

    @classmethod
    def of(cls, study: Study, origin: date | None = None, history: History | None = None) -> Self:
        """With an origin and a history, the problem is that of a forecast from then."""
        study = without_its_fit(study)
        require_compartments(study)
        if not all(one.inputs.beta for one in study.scenarios[BASELINE].by_disease.values()):
            raise InputError(
                "disease: seasons are fitted relative to its transmission, which is 0."
            )
        tables = read_tables(study, origin)
        if history is not None:
            tables[0] = tables[0].updated(history)
        return cls(study, tables, streams_of(study, tables), _fitted_keys(study))

    def following(self, history: History) -> Self:
        """Return the problem with the values that a forecast has started from."""
        tables = [self.tables[0].updated(history), *self.tables[1:]]
        return self._replace(tables=tables, streams=streams_of(self.study, tables))

    @property
    def goes_on_as_forecast(self) -> bool:
        """Whether the data stop while the epidemic is on. A forecast knows no fitted keys."""
        observed, weeks = self.streams[0].observed, self.streams[0].known_weeks
        reporting = np.isfinite(observed.values) @ observed.people
        rates = np.nansum(observed.counts, axis=1) / np.maximum(reporting, 1)
        return (
            set(self.space.priors) <= {STRENGTH}
            and not self.study.settings.diseases
            and observed.stop_day(weeks) + 7 <= len(self.study.days)
            and rates[weeks - 1] >= _STILL_ON * rates.max()
        )

    @property
    def past_years(self) -> list[int]:
        """The earlier seasons that may tell of the holidays, the latest first."""
        start = self.study.settings.start
        if (
            len(self.study.days) > 366
            or self.study.settings.diseases
            or STRENGTH not in self.space.priors
        ):
            return []
        years = range(start.year - 1, self.tables[0].history.first_days[0].year - 2, -1)
        usual = [year for year in years if year - (start.month < 6) not in _PANDEMIC_SEASONS]
        return usual[:MOST_PAST_SEASONS]

    def fit_past_season(self, year: int) -> dict[str, Floats]:
        """Return a `PastSeason`'s arrays, or none if it has too few weeks or no calendar."""
        return _fit_past_season(self.study, self.tables[0], year)


def _fitted_keys(study: Study) -> Space:
    """Return the smoother's `parameters`, and the strength unless the run file fixes it."""
    settings, given = study.settings, Space({}, np.zeros(0, bool))
    if settings.calibrate and settings.calibrate.method == "smoother":
        given = checked_space(study, dict(settings.calibrate.parameters))
    drawn = settings.uncertain.get(STRENGTH)
    is_given = any(key == STRENGTH or key.endswith(".holiday_strength") for key in given.priors)
    if is_given or (settings.calendar.strength is not None and not drawn):
        return given
    ends = drawn.range if isinstance(drawn, UncertainRange) else [0.0, 1.0]
    prior = Prior.model_validate({"range": ends})
    return Space({**given.priors, STRENGTH: prior}, np.append(given.whole, False).astype(bool))


def fit_season(
    problem: SeasonProblem,
    past: list[PastSeason],
    outlook: Outlook | None = None,
    progress: Progress = lambda steps, *_: steps,
) -> SeasonFit:
    """Find the likeliest season, and draw others around it.

    Args:
        problem: Its study's baseline is fitted.
        past: What earlier seasons have told.
        outlook: Each draw takes its path at some quantile as further data.
        progress: Wraps the steps.
    """
    study, _, streams, space = problem
    rng = generator(run_stream(study.settings.seed, 0), Purpose.CALIBRATION)
    count = int(np.clip(study.settings.runs, DRAWS[0], DRAWS[-1]))
    rows = [_rows(stream) for stream in streams]
    values = [_stabilised(stream, own) for stream, own in zip(streams, rows, strict=True)]
    series = _series_numbers(streams, rows)
    today = max(one.observed.stop_day(max(one.known_weeks, 1)) for one in streams)
    data = [np.tile(one, (count + 1, 1)) for one in values]  # the first row is for the optimum
    if outlook is not None:
        streams = [_with_medians(streams[0], outlook), *streams[1:]]
        ahead, paths = _rows_ahead(streams[0], outlook, len(study.days), count, rng)
        if not len(ahead.week):
            warn(
                "The seasons do not follow the forecast, which has none of their series and "
                "weeks. After the data they go on by the model alone."
            )
        rows[0] = Rows._make(np.concatenate(both) for both in zip(rows[0], ahead, strict=True))
        data[0] = np.hstack([data[0], paths])
        series[0] = np.append(series[0], np.full(paths.shape[1], -1))
        today = max(outlook.first_day, 0)

    holidays = pooled(past, has_contrast(streams[0], study))
    model = SeasonModel(study, space, streams, rows, holidays)
    all_data = np.hstack(data)
    smoother = Smoother(model, model.unknowns, all_data[0], np.hstack(series), model.unknowns.mean)
    smoother.point = _best_start(model, smoother, rng)
    for _ in progress(smoother.steps(model.correct), MOST_STEPS, "Fitting the season"):
        pass
    *_, points = progress(smoother.draws(all_data[1:], rng), DRAW_STEPS, "Drawing seasons")
    return SeasonFit(model, smoother, points, past, today)


def _rows(stream: Stream) -> Rows:
    week, series = np.nonzero(distinct_values(stream))
    return Rows(week, series, stream.case[series], stream.noise[series], np.ones(len(week)))


def _stabilised(stream: Stream, rows: Rows) -> Floats:
    return stabilise(stream.observed.values[rows.week, rows.series], rows.case, rows.noise)


def _series_numbers(streams: Sequence[Stream], rows: Sequence[Rows]) -> list[Counts]:
    """Return each row's series, counted through all streams."""
    firsts = np.cumsum([0, *(len(stream.case) for stream in streams)])
    return [first + own.series for first, own in zip(firsts, rows, strict=False)]


def _with_medians(stream: Stream, outlook: Outlook) -> Stream:
    medians = outlook.quantiles[..., np.searchsorted(outlook.levels, 0.5)]
    first_days = outlook.first_day + 7 * np.arange(len(medians))
    ahead = pd.DataFrame(medians, first_days, list(outlook.names))
    ahead = ahead.reindex(index=stream.observed.first_days, columns=stream.observed.names)
    return replace(stream, ahead=ahead.to_numpy())


def _rows_ahead(
    stream: Stream, outlook: Outlook, days: int, count: int, rng: np.random.Generator
) -> tuple[Rows, Floats]:
    """Return rows for the weeks ahead, and their values: the medians, and then each draw's."""
    observed = stream.observed
    first_days = outlook.first_day + 7 * np.arange(min(len(_SLACK_AHEAD), len(outlook.quantiles)))
    ahead = np.flatnonzero((first_days >= 0) & (first_days + 7 <= days))
    weeks = len(ahead)
    followed = observed.fitted & widest_in_age(observed) & np.isin(observed.names, outlook.names)
    own = np.flatnonzero(followed)
    theirs = [outlook.names.index(observed.names[one]) for one in own]
    case, noise = stream.case[own, None], stream.noise[own, None]
    quantiles = stabilise(outlook.quantiles[ahead][:, theirs], case, noise)

    # A series' place in its forecast: partly that of all series, and partly its own. Evenly spread
    # values, in random orders, keep the draws' median at the forecast's.
    even = ndtri((np.arange(count) + 0.5) / count)
    alone = rng.permuted(np.tile(even, (len(own), 1)), axis=1)
    is_wide = np.all(observed.covers[own].sum(axis=2), axis=1, keepdims=True)
    common = np.where(is_wide, 1, _FORECAST_CORRELATION)
    scores = np.sqrt(common) * rng.permutation(even) + np.sqrt(1 - common) * alone
    scores = np.hstack([np.zeros((len(own), 1)), even[scores.argsort(axis=1).argsort(axis=1)]])

    levels = ndtri(outlook.levels)
    paths = np.array(
        [
            [np.interp(z, levels, one) for z, one in zip(scores, week, strict=True)]
            for week in quantiles
        ]
    ).reshape(weeks, len(own), count + 1)
    # A forecast is of reports with their noise, whose variance is 1 here; seasons are without.
    spread = np.maximum(paths[..., 1:].std(axis=2, keepdims=True), 1)
    paths = paths[..., :1] + (paths - paths[..., :1]) * np.sqrt(np.maximum(1 - spread**-2.0, 0.25))
    scale = (_SLACK_AHEAD[ahead, None] * spread[..., 0]).ravel()
    series = np.tile(own, weeks)
    week = np.repeat((first_days[ahead] - observed.first_days[0]) // 7, len(own))
    rows = Rows(week, series, stream.case[series], stream.noise[series], scale)
    return rows, paths.reshape(-1, count + 1).T / scale


def _best_start(model: SeasonModel, smoother: Smoother, rng: np.random.Generator) -> Floats:
    point = model.unknowns.mean
    for disease in model.diseases:
        point = _best_wave(model, smoother, disease, point, rng)
    return point


def _best_wave(
    model: SeasonModel, smoother: Smoother, disease: str, start: Floats, rng: np.random.Generator
) -> Floats:
    """Return the best of a coarse search over what sets a wave's time, speed and height."""
    from scipy.stats import qmc

    unknowns, keys = model.unknowns, model.named["keys"]
    others = keys[[key != STRENGTH for key in model.space.priors]]
    wave = np.concatenate([model.named[f"{part} {disease}"] for part in ("level", "arrivals")])
    even = 2 * qmc.Sobol(2, seed=rng).random(32 if len(others) else 256) - 1
    points = np.tile(start, (len(even), 1))
    points[:, wave] += even * unknowns.spread[wave] * 3
    if len(others):
        sets = np.vstack([start[others], qmc.Sobol(len(others), seed=rng).random(16)])
        points = np.tile(points, (len(sets), 1))
        points[:, others] = np.repeat(sets, len(even), axis=0)
    points[:, keys] = np.clip(points[:, keys], 0, 1)

    flows = model.simulate(model.fields(points), model.fitted_days)
    heights = model.heights(disease)
    best, least = points[0], np.inf
    for height in np.linspace(-3, 3, 13):
        points[:, heights] = height
        predicted = model.stabilised(model.fields(points), flows)
        # So far from the optimum, errors are the model's and far larger than the noise.
        errors = np.log1p(((smoother.data - predicted) / 4) ** 2).sum(axis=1)
        cost = 2 * errors + (((points - unknowns.mean) / unknowns.spread) ** 2).sum(axis=1) / 4
        if np.nanmin(cost) < least:
            best, least = points[np.nanargmin(cost)].copy(), np.nanmin(cost)
    return best


def pooled(past: Sequence[PastSeason], contrast: bool) -> Holidays:
    """Return the priors that past seasons give this one."""
    flat = Holidays()
    if not past:
        return flat
    mean, spread = np.array(flat.mean), np.array(flat.spread)
    # Take the prior out of each season's result, so that it counts only once.
    precision = np.maximum([one.spread**-2.0 - spread**-2.0 for one in past], 1e-9)
    told = np.array([one.mean / one.spread**2 - mean / spread**2 for one in past]) / precision
    weights = 1 / (1 / precision + _BETWEEN_SEASONS**2)
    variance = 1 / weights.sum(axis=0) + _BETWEEN_SEASONS**2
    variance += 0 if contrast else _WITHOUT_CONTRAST**2
    together = 1 / (1 / variance + spread**-2.0)
    centre = together * (np.average(told, axis=0, weights=weights) / variance + mean / spread**2)
    return Holidays(tuple(centre), tuple(np.sqrt(together)))


def _fit_past_season(study: Study, table: StreamTable, year: int) -> dict[str, Floats]:
    settings = study.settings
    _, week, weekday = settings.start.isocalendar()
    start = date.fromisocalendar(year, min(week, 52), weekday)
    values: dict[str, object] = {"start": start, "end": start + (settings.end - settings.start)}
    values |= {key: [] for key in MEASURE_KEYS}
    values |= {"calendar": {"holidays": settings.as_table()["calendar"].get("holidays")}}
    # Other seeding belongs to this season's dates. Seasonal forcing repeats each year by itself.
    usual = read_country_defaults()["seeding"]
    imports = settings.seeding.imports_per_million or usual["imports_per_million"]
    values |= {"seeding": {"imports_per_million": imports}, "calibrate.parameters": {}}
    try:
        with collect_notes(pass_on=False):
            study = study.with_values(values, scenarios=False)
    except InputError:  # its calendar does not reach so far back
        return {}
    stream = table._replace(forecast=()).in_season(study)
    has_holidays = (study.scenarios[BASELINE].calendar == DayType.HOLIDAY_WEEKDAY).any()
    if stream is None or not has_holidays:
        return {}
    # Holidays differ by place, if at all, so finer series would only cost time.
    observed = stream.observed
    stream = replace(stream, observed=replace(observed, fitted=widest_in_age(observed)))
    _, zone = np.unique(study.scenarios[BASELINE].calendar, axis=1, return_inverse=True)
    zone = zone.ravel() * has_contrast(stream, study)
    stream = merged(stream, zone, [""] * len(zone))
    rows = _rows(stream)
    if len(np.unique(rows.week)) < _LEAST_PAST_WEEKS:
        return {}

    space = Space({STRENGTH: Prior(range=[0.0, 1.0])}, np.zeros(1, bool))
    model = SeasonModel(study, space, [stream], [rows], Holidays())
    unknowns = model.unknowns
    smoother = Smoother(model, unknowns, _stabilised(stream, rows), rows.series, unknowns.mean)
    smoother.point = _best_start(model, smoother, np.random.default_rng(year))
    list(smoother.steps())
    dip = model.named.get(f"dip {MAIN}", np.zeros(0, int))
    mean, covariance = smoother.marginal(np.concatenate([model.named["keys"], dip]))
    spread = np.sqrt(covariance.diagonal())
    if not smoother.settled:
        return {}
    return {"mean": np.append(mean, 0)[:2], "spread": np.append(spread, SPREADS.dip)[:2]}
