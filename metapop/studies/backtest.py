"""Replay past origins and score the forecasts, into memory or into a folder."""

from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr

from districts.notes import Level, Note, collect_notes, repeat_notes, warn
from metapop.analysis.scoring import OURS, cell_scores, mean_scores
from metapop.config.hubs import Hub
from metapop.ensemble.execution import SUMMARY, Execution
from metapop.inference.forecast.replay import Plan, lay_out_backtest
from metapop.inference.hub import HUB, hub_table, submission_names, write_submissions
from metapop.io.outputs.chunks import Record
from metapop.io.outputs.files import write_csv
from metapop.io.outputs.labels import file_attributes, stored_notes
from metapop.report.backtest_text import brief_backtest, describe_backtest, describe_origins
from metapop.report.inputs_text import describe_notes, describe_study
from metapop.report.text import Text
from metapop.scenarios.study import Study
from metapop.studies.runner import Finished, Job
from metapop.studies.seasons import kind_of_fit, own_places_attribute

CELLS, NOTES = "scores.csv", "notes.csv"


def _check(study: Study, threads: int) -> Text:
    with collect_notes() as notes:
        origins = Plan.of(study).origins
    return [*describe_study(study), describe_origins(origins), *describe_notes(notes)]


def _run(study: Study, execution: Execution) -> Finished:
    with Job("backtest", execution, study.fingerprint) as job:
        plan = Plan.of(study)
        submissions = submission_names(study, plan.origins)
        job.claim(CELLS, SUMMARY, NOTES, HUB, *submissions)
        with job.records(plan.replay, plan.origins, "Forecasting") as made:
            records = list(made)
        backtest = lay_out_backtest(plan, records)
        by_origin = _notes_by_origin(plan, records)
        _sum_up_notes(by_origin, len(records))
        backtest.attrs |= file_attributes(
            "backtest", study.run_file, [*job.notes, *study.all_notes]
        )
        backtest.attrs |= own_places_attribute(study)
        job.store(backtest)
        hub = plan.replay.surveillance.hub
        job.finish(backtest, partial(_write_files, backtest, by_origin, hub, submissions))
    return Finished(backtest, lambda: _describe(backtest), lambda: brief_backtest(backtest))


def _notes_by_origin(plan: Plan, records: list[Record]) -> pd.DataFrame:
    rows = [
        (str(origin), str(level), str(text))
        for origin, record in zip(plan.origins, records, strict=True)
        for level, text in record["notes"]
    ]
    return pd.DataFrame(rows, columns=["origin", "level", "text"])


def _sum_up_notes(notes: pd.DataFrame, origins: int) -> None:
    """Repeat what holds at every origin, and give one example of the other warnings."""
    is_common = notes.groupby("text")["origin"].transform("nunique") == origins
    common = notes[is_common].drop_duplicates("text")
    repeat_notes(map(Note, common["text"], map(Level, common["level"])))
    others = notes[~is_common & (notes["level"] == Level.WARNING)]
    if len(others):
        first = others.iloc[0]
        warn(
            f"{others['origin'].nunique():,} of the {origins:,} origins have warnings of their "
            f"own, which {NOTES} lists. The first is of {first['origin']}: {first['text']}"
        )


def _write_files(
    backtest: xr.Dataset, notes: pd.DataFrame, hub: Hub | None, submissions: list[str], folder: Path
) -> None:
    write_csv(cell_scores(backtest), folder / CELLS)
    write_csv(mean_scores(backtest), folder / SUMMARY)
    write_csv(notes, folder / NOTES)
    if hub:
        ours = backtest["forecast"].sel(forecaster=OURS)
        tables = [
            hub_table(hub, day.date(), ours.sel(origin=day)) for day in ours.indexes["origin"]
        ]
        write_submissions(tables, submissions, folder)


def _describe(backtest: xr.Dataset) -> Text:
    return [*describe_backtest(backtest), *describe_notes(stored_notes(backtest))]


KIND = kind_of_fit(_check, _run, _describe)
