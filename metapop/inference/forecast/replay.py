"""A backtest: its origins, the truth, the forecasts to score beside its own, and its results."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from districts import InputError
from districts.arrays import Floats
from districts.errors import error_context, refuse
from districts.notes import collect_notes, note, notice, warn
from metapop.analysis.scoring import OURS, PEAK_SCORES, SCORES, score, score_peaks
from metapop.config.forecast import Backtest
from metapop.config.hubs import LEVELS
from metapop.core.labels import ALL
from metapop.inference.forecast.baseline import baseline_quantiles
from metapop.inference.forecast.origin import ceilings, check_study, predict_from
from metapop.inference.forecast.peaks import forecast_peaks, past_seasons_chances, true_peaks
from metapop.inference.forecast.results import series_coordinates, units_of
from metapop.inference.forecast.total import total_of, total_weights
from metapop.inference.surveillance import (
    DAY,
    WEEK,
    Surveillance,
    check_same_periods,
    forecast_keys,
    match_series,
    read_table_of,
)
from metapop.io.inputs.hub_forecasts import read_hub_forecasts
from metapop.io.outputs.chunks import Record
from metapop.io.outputs.labels import make_variable, text_array
from metapop.report.formats import format_list
from metapop.scenarios.study import Study

PARTS = (OURS, "model alone", "partner alone")
FORECASTERS = (*PARTS, "baseline")
PEAK_FORECASTERS = (OURS, "past seasons")


@dataclass(frozen=True, eq=False)
class Replay:
    """A job for any worker: the forecast from one origin. It holds no truth."""

    surveillance: Surveillance

    @property
    def names(self) -> list[str]:
        """The table's series, and last the total that an origin may add."""
        return [*self.surveillance.reports.names, ALL]

    @property
    def horizons(self) -> range:
        hub = self.surveillance.hub
        first = hub.horizons[0] if hub else 1
        return range(first, first + self.surveillance.weeks_wanted)

    def __call__(self, origin: date) -> Record:
        """Return the quantiles as [forecaster, horizon, series, level], with their weeks' ends.

        `peak_chance` is [forecaster, season week, series]. A series that had not reported by the
        origin is NaN.
        """
        weeks, names = len(self.horizons), self.names
        with collect_notes(pass_on=False) as notes, error_context(f"origin {origin}"):
            history = self.surveillance.known_at(origin)
            prediction = predict_from(self.surveillance, origin, history)
        baseline = baseline_quantiles(history, weeks, LEVELS)
        quantiles = np.full((len(FORECASTERS), weeks, len(names), len(LEVELS)), np.nan)
        known = [names.index(name) for name in history.names]
        quantiles[:, :, known] = [
            prediction.quantiles[:weeks],
            prediction.model_quantiles[:weeks],
            prediction.partner_quantiles[:weeks],
            np.minimum(baseline, ceilings(self.surveillance, history)),
        ]
        ends = pd.date_range(history.first_days[-1] + 2 * WEEK - DAY, periods=weeks, freq="7D")
        ours = forecast_peaks(
            history, prediction, pd.Timestamp(self.surveillance.study.settings.end)
        )
        season = pd.DatetimeIndex(ours.index)
        peaks = np.full((len(PEAK_FORECASTERS), len(season), len(names)), np.nan)
        peaks[:, :, known] = [ours.to_numpy(), past_seasons_chances(history, season)]
        return {
            "quantiles": quantiles,
            "peak_chance": peaks,
            "season_week": season.to_numpy(),
            "week_end": ends.to_numpy(),
            "notes": np.array([[one.level.value, one.text] for one in notes], str).reshape(-1, 2),
        }


@dataclass(frozen=True, eq=False)
class Plan:
    replay: Replay
    origins: list[date]
    truth: pd.DataFrame  # [week's first day, series' position]
    others: dict[str, pd.DataFrame]  # by name, as `read_hub_forecasts` returns them

    @classmethod
    def of(cls, study: Study) -> Self:
        """Read and check all that a study's backtest needs."""
        check_study(study)
        keys = study.settings.backtest or Backtest()
        if len(study.scenarios) > 1:
            notice("A backtest forecasts the baseline, and none of the file's other scenarios.")
        if forecast_keys(study).origin:
            notice("A backtest does not use forecast.origin; see backtest.origins.")
        surveillance = Surveillance.read(study)
        if surveillance.reports.versions.empty:
            warn(
                "The table has no dated versions, so each origin sees its weeks as they were later "
                "revised and filled in. That flatters the scores. A column as_of gives versions."
            )
        return cls(
            replay=Replay(surveillance),
            origins=_choose_origins(surveillance, keys),
            truth=_with_total(_read_truth(surveillance, keys), surveillance),
            others=_read_others(surveillance, keys),
        )

    def truth_of(self, week_ends: np.ndarray) -> Floats:
        """Return the truth as [origin, horizon, series], for weeks' ends as [origin, horizon]."""
        series = range(len(self.replay.names))
        first_days = pd.DatetimeIndex(week_ends.ravel()) - WEEK + DAY
        values = self.truth.reindex(index=first_days, columns=series).to_numpy(float)
        return values.reshape(*week_ends.shape, -1)

    def peak_scores(self, records: list[Record]) -> xr.Dataset:
        """Return each origin's chances of the peak week, the truth and the scores."""
        season = records[0]["season_week"]
        chances = np.stack([record["peak_chance"] for record in records], axis=1)
        truth = true_peaks(self.truth_of(season + (WEEK - DAY).to_timedelta64()))
        dims = ("peak_forecaster", "origin", "season_week", "series")
        variables = {
            "peak_chance": make_variable(dims, chances, "chance of the highest report", "1"),
            "peak_truth": make_variable(dims[2:], truth, "whether it had the highest report", "1"),
        }
        for name, values in score_peaks(chances, truth).items():
            variables[name] = make_variable((*dims[:2], "series"), values, PEAK_SCORES[name], "1")
        coordinates = {
            dims[0]: make_variable(dims[0], text_array(PEAK_FORECASTERS), "whose peak forecast"),
            "season_week": make_variable("season_week", season, "first day of the week"),
        }
        return xr.Dataset(variables, coordinates)

    def other_quantiles(self, name: str, week_ends: np.ndarray) -> Floats:
        """Return someone else's forecasts as [origin, horizon, series, level], NaN where none."""
        locations = self.replay.surveillance.locations
        cells = [
            (origin, locations.get(series, ""), end)
            for origin, ends in zip(self.origins, week_ends, strict=True)
            for end in pd.DatetimeIndex(ends).date
            for series in self.replay.names
        ]
        quantiles = self.others[name].reindex(cells).to_numpy(float)
        if np.isnan(quantiles).all():
            warn(f"backtest.against.{name} has no forecast of these origins, places and weeks.")
        return quantiles.reshape(*week_ends.shape, -1, len(LEVELS))


def _choose_origins(surveillance: Surveillance, keys: Backtest) -> list[date]:
    wanted = sorted(set(keys.origins or _weekly_origins(surveillance)))
    wanted = [day for day in wanted if (keys.start or date.min) <= day <= (keys.end or date.max)]
    faults = {origin: surveillance.fault_of(origin) for origin in wanted}
    if keys.origins:
        refuse(f"backtest.origins: {fault}" for fault in faults.values() if fault)
    origins = [origin for origin, fault in faults.items() if not fault]
    if not origins:
        settings = surveillance.study.settings
        raise InputError(
            f"backtest: the table gives no origin in the season ({settings.start} to "
            f"{settings.end}) and between backtest.start and backtest.end."
        )
    if skipped := [str(origin) for origin, fault in faults.items() if fault]:
        notice(
            f"Origins outside the season or before any data are left out: {format_list(skipped)}."
        )
    return origins


def _weekly_origins(surveillance: Surveillance) -> list[date]:
    """Return an origin for each week's last version, or else for each week of the season."""
    versions = surveillance.reports.versions
    if len(versions):
        origins = [surveillance.origin_of(version) for version in versions]
        return list({origin.isocalendar()[:2]: origin for origin in origins}.values())
    settings, weeks = surveillance.study.settings, surveillance.weekly().index
    weeks = weeks[(weeks >= pd.Timestamp(settings.start)) & (weeks <= pd.Timestamp(settings.end))]
    if weeks.empty:
        return []
    return [surveillance.origin_after(day) for day in pd.date_range(weeks[0], weeks[-1], freq="7D")]


def _read_truth(surveillance: Surveillance, keys: Backtest) -> pd.DataFrame:
    if keys.truth is None:
        note("Forecasts are scored against each week's newest version; see backtest.truth.")
        return surveillance.weekly()
    study, reports = surveillance.study, surveillance.reports
    assert study.settings.calibrate is not None
    whole = study.settings.calibrate.model_copy(update={"start": None, "end": None})
    with error_context("backtest.truth"):
        truth = read_table_of(study, keys.truth, whole)
        check_same_periods(truth, reports)
        return replace(surveillance, reports=match_series(truth, reports), past=None).weekly()


def _with_total(truth: pd.DataFrame, surveillance: Surveillance) -> pd.DataFrame:
    reports = surveillance.reports
    is_count = reports.unit == "count"
    weights = total_weights(
        reports.covers[truth.columns.astype(int)], surveillance.people, is_count
    )
    if weights.any():
        truth[len(reports.names)] = total_of(truth.to_numpy(float), weights, is_count)
    return truth


def _read_others(surveillance: Surveillance, keys: Backtest) -> dict[str, pd.DataFrame]:
    hub, locations = surveillance.hub, list(surveillance.locations.values())
    others = {}
    for name, file in keys.against.items():
        with error_context(f"backtest.against.{name}"):
            if hub is None:
                raise InputError("needs forecast.hub, which says what format the file is in.")
            if name in FORECASTERS:
                raise InputError(f'one of our own forecasts has that name. Try "hub-{name}".')
            path = surveillance.study.sources.folder / file
            others[name] = read_hub_forecasts(path, hub, locations)
    return others


def lay_out_backtest(plan: Plan, records: list[Record]) -> xr.Dataset:
    """Score each origin's record, and return backtest.nc but for every file's attributes."""
    surveillance = plan.replay.surveillance
    words, units = units_of(surveillance)
    week_ends = np.array([record["week_end"] for record in records])
    own = np.stack([record["quantiles"] for record in records], axis=1)
    quantiles = np.array([*own, *(plan.other_quantiles(name, week_ends) for name in plan.others)])
    truth = plan.truth_of(week_ends)
    forecasters = [*FORECASTERS, *plan.others]

    cell = ("origin", "horizon", "series")
    variables = {
        "forecast": make_variable(("forecaster", *cell, "level"), quantiles, words, units),
        "truth": make_variable(cell, truth, words, units),
    }
    for name, values in score(quantiles, truth, LEVELS).items():
        unit = units if name == "wis" else "1"
        variables[name] = make_variable(("forecaster", *cell), values, SCORES[name], unit)
    is_rival = [name not in PARTS for name in forecasters]
    coordinates = {
        "forecaster": make_variable("forecaster", text_array(forecasters), "whose forecast"),
        "is_rival": make_variable("forecaster", is_rival, "whether it is no part of metapop's"),
        "origin": make_variable("origin", pd.to_datetime(plan.origins), "day of the forecast"),
        "horizon": make_variable("horizon", list(plan.replay.horizons), "weeks ahead", "1"),
        "week_end": make_variable(cell[:2], week_ends, "last day of the week forecast"),
        **series_coordinates(plan.replay.names, surveillance.locations),
    }
    is_made = np.isfinite(own[0, ..., 0])
    if (unscored := is_made & np.isnan(truth)).any():
        tell = warn if unscored.sum() == is_made.sum() else note
        tell(f"Cells with no truth are not scored: {unscored.sum():,} of {is_made.sum():,}.")
    backtest = xr.Dataset(variables, coordinates, {"title": "Past forecasts and their scores"})
    backtest.attrs["hub"] = surveillance.hub.name if surveillance.hub else ""
    backtest = backtest.merge(plan.peak_scores(records), combine_attrs="override")
    return backtest.isel(series=is_made.any(axis=(0, 1)))
