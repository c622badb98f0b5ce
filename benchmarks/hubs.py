"""Score the forecast on what RespiCast and FluSight knew each week, against their ensembles.

    python benchmarks/hubs.py [respicast/2023-24 ...] [--every N] [--as-reported] [--save FOLDER]

It reads the folder `hubs` of METAPOP_SOURCE. A score is the mean weighted interval score of
log(value + 1), over the hub ensemble's on the same cells. Origins are those from 15 November.
Without arguments, it also writes the track record that forecasts show.
"""

import argparse
import os
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import metapop
from districts.notes import collect_notes
from metapop.analysis.scoring import score, score_peaks
from metapop.config.hubs import HUBS, LEVELS
from metapop.core.labels import ALL
from metapop.inference.forecast.history import History
from metapop.inference.forecast.late_reports import correct_late_reports
from metapop.inference.forecast.peaks import forecast_peaks, past_seasons_chances, true_peaks
from metapop.inference.forecast.predict import Prediction, predict
from metapop.inference.forecast.replay import PEAK_FORECASTERS
from metapop.inference.forecast.total import with_total
from metapop.report.forecast_text import TO_LAST_DAY, TRACK_RECORD
from metapop.scenarios.study import Study

SEASONS = ["respicast/2023-24", "flusight/2023-24", "respicast/2024-25", "flusight/2024-25"]
COLUMNS = [f"q{level:g}" for level in LEVELS]
CELL = ["origin", "location", "target_end_date"]
PARTS = {"blend": "quantiles", "model": "model_quantiles", "partner": "partner_quantiles"}
WEEKS_AHEAD = 4
PEAKS_EVERY = 3  # origins: a peak needs the rest of the season, which takes longer
WORLD = Path(metapop.__file__).parent / "data" / "countries"


@cache
def read(season: str, name: str) -> pd.DataFrame:
    path = Path(os.environ["METAPOP_SOURCE"]) / "hubs" / season / f"{name}.csv.gz"
    table = pd.read_csv(path, dtype={"location": str}, parse_dates=["target_end_date"])
    table = table.rename(columns={"origin_date": "origin", "reference_date": "origin"})
    return table.assign(origin=pd.to_datetime(table["origin"])) if "origin" in table else table


@cache
def load(country: str, year: int) -> Study:
    with collect_notes(pass_on=False):
        return metapop.load({"country": country, "season": year})


@cache
def versions(season: str) -> dict[pd.Timestamp, pd.DataFrame]:
    """Return each origin's table of the season, by the first day of the newest week it may hold."""
    lag = pd.Timedelta(days=7 if season.startswith("flusight") else 10) + TO_LAST_DAY
    known = read(season, "known")
    known = known.assign(first=known["target_end_date"] - TO_LAST_DAY)
    return {
        origin - lag: rows.pivot(index="first", columns="location", values="value")
        for origin, rows in known.groupby("origin")
    }


def histories(
    season: str, every: int, correct: bool
) -> Iterator[tuple[pd.Timestamp, Study, History]]:
    """Yield what was known at each origin: of one country at a time, or of all the states."""
    is_us, year = season.startswith("flusight"), int(season[-7:-3])
    cells, known = read(season, "ensemble"), read(season, "known")
    origins = sorted(set(cells["origin"][cells["origin"] >= f"{year}-11-15"]))
    for origin in origins[::every]:
        rows = pd.concat([read(season, "history"), known[known["origin"] == origin]])
        rows = rows.drop_duplicates(["location", "target_end_date"], keep="last")
        table = rows.pivot(index="target_end_date", columns="location", values="value")
        newest = origin - pd.Timedelta(days=7 if is_us else 10)
        table = table.reindex(pd.date_range(table.index[0], newest, freq="7D"))
        table = table.dropna(axis=1, how="all")
        asked = set(cells["location"][cells["origin"] == origin]) & set(table)
        for country in ["US"] if is_us else sorted(one for one in asked if (WORLD / one).is_dir()):
            study = load(country, year)
            population = study.scenarios["baseline"].inputs.groups.population
            names = [str(code) for code in study.places.table.index] if is_us else [country]
            places = (
                np.eye(len(names), dtype=bool) if is_us else np.ones((1, len(population)), bool)
            )
            covers = np.repeat(places[:, :, None], population.shape[1], axis=2)
            history = History(
                values=table[names].to_numpy(float),
                first_days=table.index - TO_LAST_DAY,
                names=names,
                covers=covers,
                is_count=is_us,
            )
            if correct:
                last = history.first_days[-1]
                earlier = {week: one for week, one in versions(season).items() if week <= last}
                history = correct_late_reports(history, earlier)
            with collect_notes(pass_on=False):
                history = with_total(history, population)
            yield origin, study, history


def as_rows(origin: pd.Timestamp, history: History, quantiles: np.ndarray) -> pd.DataFrame:
    ends = history.first_days[-1] + pd.to_timedelta(13 + 7 * np.arange(WEEKS_AHEAD), "D")
    cells = [(origin, name, end) for end in ends for name in history.names]
    index = pd.MultiIndex.from_tuples(cells, names=CELL)
    return pd.DataFrame(quantiles.reshape(len(cells), -1), index, COLUMNS)


def true_values(season: str, history: History, first_days: pd.DatetimeIndex) -> np.ndarray:
    """Return [week, series] as the season's last version has them."""
    table = read(season, "truth").pivot(index="target_end_date", columns="location", values="value")
    table = table.reindex(index=first_days + TO_LAST_DAY, columns=history.names)
    if ALL in table:
        table[ALL] = table.drop(columns=ALL).sum(axis=1, skipna=False)
    return table.to_numpy(float)


def peak_rows(season: str, study: Study, history: History, prediction: Prediction) -> pd.DataFrame:
    """Score each series' chances of the peak week, and those by its past seasons."""
    ours = forecast_peaks(history, prediction, study.days[-1])
    weeks = pd.DatetimeIndex(ours.index)
    truth = true_peaks(true_values(season, history, weeks))
    scores = score_peaks(np.array([ours, past_seasons_chances(history, weeks)]), truth)
    is_to_come = truth[weeks > history.first_days[-1]].sum(axis=0) > 0.5
    index = pd.MultiIndex.from_product([PEAK_FORECASTERS, history.names], names=["by", "location"])
    table = pd.DataFrame({name: values.ravel() for name, values in scores.items()}, index)
    return table.assign(before=np.tile(is_to_come, 2)).query("location != @ALL").dropna()


def forecast(season: str, every: int, correct: bool) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Return each part's quantiles by cell, the peaks' scores, and CPU seconds for a series."""
    rows: dict[str, list[pd.DataFrame]] = {part: [] for part in PARTS}
    seconds, peaks, turns = [], [], {}
    for origin, study, history in histories(season, every, correct):
        has_peak = turns.setdefault(origin, len(turns)) % PEAKS_EVERY == 0
        weeks = max((study.days[-1] - history.first_days[-1]).days // 7 * has_peak, WEEKS_AHEAD)
        start = time.process_time()
        with collect_notes(pass_on=False):
            prediction = predict(study, history, weeks, LEVELS)
        if has_peak:
            peaks.append(peak_rows(season, study, history, prediction))
        else:
            seconds.append((time.process_time() - start) / len(history.names))
        for part, field in PARTS.items():
            quantiles = getattr(prediction, field)[:WEEKS_AHEAD]
            if history.is_count:  # as FluSight takes them
                quantiles = quantiles.round()
            rows[part].append(as_rows(origin, history, quantiles))
    parts = {part: pd.concat(tables) for part, tables in rows.items()}
    return pd.concat(parts, names=["part"]), pd.concat(peaks), float(np.median(seconds))


def describe_total(season: str, own: pd.DataFrame) -> str:
    """Say how often the intervals of the states' total held it."""
    states = read(season, "truth").query("location in @own.index.unique('location')")
    total = own.xs(ALL, level="location")
    sums = states.pivot(index="target_end_date", columns="location", values="value")
    truth = sums.sum(axis=1, skipna=False).reindex(total.index.droplevel("origin"))
    scores = score(total.to_numpy(), truth.to_numpy(float), LEVELS)
    held = f"{np.nanmean(scores['cover_50']):.0%} and {np.nanmean(scores['cover_90']):.0%}"
    return f"The 50% and 90% intervals of the total held {held} of {truth.count()} forecasts."


def score_cells(season: str, own: pd.DataFrame) -> pd.DataFrame:
    """Score the cells that the ensemble, the baseline and the truth have too."""
    ensemble = read(season, "ensemble").set_index(CELL)
    cells = own.index.intersection(ensemble.index)
    cells = cells.intersection(read(season, "baseline").set_index(CELL).index)
    truths = read(season, "truth").set_index(CELL[1:])["value"]
    truth = truths.reindex(cells.droplevel("origin")).to_numpy()
    own, ensemble = own.loc[cells], ensemble.loc[cells]
    scores = score(own[COLUMNS].to_numpy(), truth, LEVELS)
    scores["ensemble"] = score(ensemble[COLUMNS].to_numpy(), truth, LEVELS)["log_wis"]
    return pd.DataFrame(scores, cells)[np.isfinite(truth)].reset_index()


def summarise(season: str, forecasts: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for part in PARTS:
        cells = score_cells(season, forecasts.loc[part])
        scopes = {
            "all": cells,
            "from April": cells[cells["origin"] >= f"{int(season[-7:-3]) + 1}-04-01"],
            "Belgium": cells[cells["location"] == "BE"],
        }
        for scope, chosen in scopes.items():
            if len(chosen):
                rows[part, scope] = {
                    "cells": len(chosen),
                    "score": chosen["log_wis"].mean() / chosen["ensemble"].mean(),
                    "in 50%": chosen["cover_50"].mean(),
                    "in 90%": chosen["cover_90"].mean(),
                }
    return pd.DataFrame.from_dict(rows, orient="index")


def record_of(season: str, forecasts: pd.DataFrame, peaks: pd.DataFrame) -> dict[str, object]:
    """Return a season's row of the track record."""
    hub, years = season.split("/")
    blend = summarise(season, forecasts).loc[("blend", "all"), :]
    before = peaks[peaks["before"]].drop(columns="before")
    ours, past = (before.xs(name, level="by").mean() for name in PEAK_FORECASTERS)
    return {
        "hub": HUBS[hub].name,
        "season": years,
        "forecasts": int(blend["cells"]),
        "score": blend["score"],
        "cover_50": blend["in 50%"],
        "cover_90": blend["in 90%"],
        "peak_forecasts": len(before) // 2,
        **ours,
        **past.add_prefix("past_"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seasons", nargs="*", default=SEASONS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth origin")
    parser.add_argument("--as-reported", action="store_true", help="leave late reports alone")
    parser.add_argument("--save", type=Path, help="a folder for the quantiles")
    options = parser.parse_args()
    record = []
    for season in options.seasons:
        forecasts, peaks, seconds = forecast(season, options.every, not options.as_reported)
        if options.save:
            forecasts.to_csv(options.save / f"{season.replace('/', '-')}.csv")
        print(f"\n{season}: {seconds:.2f} s of CPU for a series")
        record.append(record_of(season, forecasts, peaks))
        print(summarise(season, forecasts).round(3).to_string())
        if season.startswith("flusight"):
            print(describe_total(season, forecasts.loc["blend"]))
        for label, part in {"all origins": peaks, "before it": peaks[peaks["before"]]}.items():
            means = part.drop(columns="before").groupby("by").mean().round(2)
            print(f"The peak week, {label}: {len(part) // 2} forecasts\n{means}", flush=True)
    if options.seasons == SEASONS and options.every == 1 and not options.as_reported:
        pd.DataFrame(record).round(2).to_csv(TRACK_RECORD, index=False)


if __name__ == "__main__":
    main()
