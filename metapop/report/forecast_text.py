"""Sum up a forecast in sentences and tables, for the terminal and for its page."""

import numpy as np
import pandas as pd
import xarray as xr

from metapop.analysis.premises import Premises
from metapop.config.outcomes import OCCUPANCY
from metapop.core.code import DATA
from metapop.core.labels import ALL, BASELINE
from metapop.report.briefing import Briefing, stored_options, study_title
from metapop.report.formats import (
    format_chance,
    format_list,
    format_number,
    long_date,
)
from metapop.report.text import Cell, Text, TextTable, text_from_json

TO_LAST_DAY = pd.Timedelta(days=6)
TRACK_RECORD = DATA / "track_record.csv"  # a row for each hub and season, by benchmarks/hubs.py
_EVERYONE = ("All places", ALL)  # a national series: the table's own, or its regions' total
_HUBS_COUNT = {"RespiCast": "influenza-like illness", "FluSight": "influenza admissions"}
_MOST_WEEKS = 6  # in a briefing


def brief_forecast(forecast: xr.Dataset) -> Briefing:
    lead = forecast.sel(series=lead_series(forecast))
    answer: Text = [_describe_outlook(forecast, lead), _weeks_table(lead)]
    # A peak week is a headline only for a hub where it beat past seasons' dates in every season.
    record = pd.read_csv(TRACK_RECORD)
    own = record[record["hub"] == forecast.attrs["hub"]]
    if len(own) and (own["peak_rps"] < own["past_peak_rps"]).all():
        answer.append(describe_peak(lead))
    answer += [_describe_record(record), *stored_options(forecast)]
    origin = long_date(pd.Timestamp(forecast.attrs["origin"]))
    return Briefing(
        title=f"{series_title(forecast)}: forecast of {origin}",
        scope=f"{describe_series(forecast, forecast['forecast'])}.",
        answer=answer,
    )


def series_title(results: xr.Dataset) -> str:
    """Return the title of a forecast or a backtest, whose patches are series and not places."""
    return study_title(results.drop_vars("name", errors="ignore"))


def describe_series(results: xr.Dataset, values: xr.DataArray) -> str:
    """Say what a forecast or a backtest is of: the indicator, its unit and the series."""
    settings = Premises(results).settings[BASELINE]
    of = (settings.calibrate.of if settings.calibrate else None) or "infections"
    if of.endswith(OCCUPANCY):
        what = f"beds in use after {of.removesuffix(OCCUPANCY)}"
    else:
        what = "cases" if of == "infections" else of.replace("_", " ")
    what = _HUBS_COUNT.get(results.attrs.get("hub", ""), what)
    names = sorted(results["series"].values.tolist(), key=lambda name: name not in _EVERYONE)
    where = format_list([_name(one) for one in names])
    return f"Reported {what} ({values.attrs['long_name']}), for {where}"


def _name(series: str) -> str:
    return "all places together" if series in _EVERYONE else series


def lead_series(forecast: xr.Dataset) -> str:
    """Return the series of everyone, or else the one whose forecast starts highest."""
    medians = forecast["forecast"][0].sel(level=0.5).to_series()
    return next((name for name in medians.index if name in _EVERYONE), medians.idxmax())


def _latest(series: xr.Dataset) -> tuple[pd.Timestamp, float]:
    """Return the last day of a series' newest week, and its value as it was reported."""
    reports = series["observed"].to_series().dropna()
    return reports.index[-1] + TO_LAST_DAY, reports.iloc[-1]


def _as_reported(value: float) -> str:
    return f"{value:,.0f}" if value.is_integer() or value >= 1000 else format_number(value)


def _describe_outlook(forecast: xr.Dataset, lead: xr.Dataset) -> str:
    day, latest = _latest(lead)
    week = min(forecast.attrs["weeks_shown"], _MOST_WEEKS) - 1
    then = _cells(lead["forecast"])[week]
    name = lead["series"].item()
    where = f" for {_name(name)}" if forecast.sizes["series"] > 1 else ""
    text = f"The latest report{where} is {_as_reported(latest)}, in the week to {long_date(day)}"
    corrected = lead.get("corrected", lead["observed"]).sel(observed_week=day - TO_LAST_DAY).item()
    if abs(corrected - latest) > 0.01 * latest:
        text += f" (about {_write(lead['forecast'], corrected)} once late reports are in)"
    text += (
        f". The forecast for the week to {long_date(lead.indexes['time'][week] + TO_LAST_DAY)} is "
        f"{then.value}, with a 90% chance of {then.interval}."
    )
    if others := [one for one in forecast["series"].values if one != name]:
        reports = forecast.get("corrected", forecast["observed"])
        newest = pd.DataFrame(reports.to_pandas()).ffill().iloc[-1]
        is_higher = forecast["forecast"][week].sel(level=0.5).to_series() > newest
        text += (
            f" By then, a rise is likelier than not in {is_higher[others].sum() or 'none'} of the "
            f"{len(others):,} other series."
        )
    return text


def _weeks_table(series: xr.Dataset) -> TextTable:
    quantiles = series["forecast"][: min(series.attrs["weeks_shown"], _MOST_WEEKS)]
    rows = [
        [end, wide.value, wide.interval, narrow.interval]
        for end, narrow, wide in zip(
            _ends(quantiles), _cells(quantiles, 0.25, 0.75), _cells(quantiles), strict=True
        )
    ]
    return TextTable(["Week ending", "Forecast (median)", "90% interval", "50% interval"], rows)


def _describe_record(record: pd.DataFrame) -> str:
    season = record["season"].max()
    newest = record[record["season"] == season]
    held = format_list([f"{row.cover_90:.0%} at {row.hub}" for row in newest.itertuples()])
    scores = format_list([f"{score:.2f}" for score in newest["score"]])
    return (
        f"The method's record is on other data than yours: two forecast hubs' influenza season of "
        f"{season}, replayed up to four weeks ahead. Of the reports, its 90% intervals held "
        f"{held}, and its error was {scores} times that of their ensembles. A backtest "
        "would score it on your data."
    )


def record_tables() -> tuple[TextTable, TextTable]:
    """Return the method's replayed scores: of the next four weeks, and of the peak week."""
    weeks, peaks = [], []
    for row in pd.read_csv(TRACK_RECORD).itertuples():
        name = f"{row.hub} {row.season}"
        held = [f"{row.cover_50:.0%}", f"{row.cover_90:.0%}"]
        weeks.append([name, f"{row.forecasts:,}", f"{row.score:.2f}", *held])
        errors = [f"{row.peak_rps:.2f}", f"{row.past_peak_rps:.2f}"]
        peaks.append([name, f"{row.peak_forecasts:,}", *errors, f"{row.peak_near:.0%}"])
    of_weeks = ["Error over the hub ensemble's", "In the 50% interval", "In the 90% interval"]
    of_peaks = ["Error, weeks", "Error of past seasons' dates", "Chance given to within a week"]
    return (
        TextTable(["Season", "Forecasts", *of_weeks], weeks),
        TextTable(["Season", "Forecasts", *of_peaks], peaks),
    )


def describe_forecast(forecast: xr.Dataset) -> Text:
    """Return what the command prints with --verbose."""
    newest = forecast["observed"].dropna("observed_week", how="all").indexes["observed_week"][-1]
    text: Text = [
        f"Forecast of {forecast.attrs['origin']}, from data to {newest + TO_LAST_DAY:%Y-%m-%d}: "
        f"{forecast['forecast'].attrs['long_name']}, as medians with 90% intervals."
    ]
    if forecast.sizes["series"] == 1:
        text += [parts_table(forecast.isel(series=0)), describe_peak(forecast.isel(series=0))]
    else:
        text += [places_table(forecast), peaks_table(forecast)]
    return [*text, describe_blend(forecast), *text_from_json(forecast.attrs["scenarios"])]


def describe_blend(forecast: xr.Dataset) -> str:
    """Say which part of a forecast is the model's, and which the statistical partner's."""
    weights = forecast["model_weight"].to_numpy()
    return (
        "The forecast blends the epidemic model with a statistical partner. The model's weight is "
        f"{weights[0]:.0%} in the first week ahead and {weights[-1]:.0%} at the season's end. "
        "Peak weeks rest on the model alone, and scenarios follow the blend."
    )


def describe_peak(series: xr.Dataset) -> str:
    """Say when one series is likely to have its highest report of the season."""
    chances = series["peak_chance"].to_series()
    ends = chances.index + TO_LAST_DAY
    low, high = ends[np.searchsorted(chances.cumsum(), [0.05, 0.95])]
    known_to = series.indexes["observed_week"][-1] + TO_LAST_DAY
    past = chances[ends <= known_to].sum()
    text = (
        f"The likeliest peak is in the week ending {ends[chances.argmax()]:%Y-%m-%d} "
        f"({_chance(chances.max())})"
    )
    if low < high:
        text += (
            f", and 90% of the chance lies in those ending from {low:%Y-%m-%d} to {high:%Y-%m-%d}"
        )
    return f"{text}. The chance that it came by {known_to:%Y-%m-%d} is {_chance(past)}."


def _chance(share: float) -> str:
    """Draws are too few to show that anything is certain."""
    return format_chance(float(np.clip(share, 0.001, 0.999)))


def parts_table(series: xr.Dataset) -> TextTable:
    """Return one series' next weeks, by the blend and by each of its parts."""
    shown = series.isel(time=slice(series.attrs["weeks_shown"]))
    parts = [_cells(shown[name]) for name in ("forecast", "model", "partner")]
    rows = list(zip(_ends(shown["forecast"]), *parts, strict=True))
    return TextTable(["Week ending", "Forecast", "Model alone", "Partner alone"], rows)


def _in_order(forecast: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    names = sorted(forecast["series"].values.tolist(), key=lambda name: name not in _EVERYONE)
    return [(name, forecast.sel(series=name)) for name in names]


def places_table(forecast: xr.Dataset) -> TextTable:
    """Return a row for each series: its latest report, and each of the next weeks."""
    shown = forecast.isel(time=slice(forecast.attrs["weeks_shown"]))
    rows: list[list[Cell | str]] = []
    for name, series in _in_order(shown):
        day, latest = _latest(series)
        rows.append([name, _as_reported(latest), f"{day:%Y-%m-%d}", *_cells(series["forecast"])])
    titles = [f"Week ending {end}" for end in _ends(shown["forecast"])]
    return TextTable(["Series", "Latest report", "Its week ended", *titles], rows)


def peaks_table(forecast: xr.Dataset) -> TextTable:
    rows = []
    for name, series in _in_order(forecast):
        chances = series["peak_chance"].to_series()
        rows.append([name, f"{chances.idxmax() + TO_LAST_DAY:%Y-%m-%d}", _chance(chances.max())])
    return TextTable(["Series", "Likeliest peak week ends", "Its chance"], rows)


def _ends(quantiles: xr.DataArray) -> list[str]:
    return [f"{day + TO_LAST_DAY:%Y-%m-%d}" for day in quantiles.indexes["time"]]


def _write(quantiles: xr.DataArray, value: float) -> str:
    """People are whole, and so is a rate of 10 or more."""
    is_whole = quantiles.attrs["units"] == "1" or value >= 10
    return f"{round(value):,}" if is_whole and value < 100 else format_number(value)


def _cells(quantiles: xr.DataArray, low: float = 0.05, high: float = 0.95) -> list[Cell]:
    """Return each week's median of one series, with an interval."""
    weeks = quantiles.sel(level=[low, 0.5, high]).to_numpy()
    written = [[_write(quantiles, value) for value in week] for week in weeks]
    return [Cell(middle, f"{least} to {most}") for least, middle, most in written]
