"""What a forecast assumes, and what of the run file it cannot use."""

from itertools import compress

import numpy as np

from districts.errors import join_some
from districts.notes import note, notice, warn
from metapop.core.labels import BASELINE
from metapop.inference.forecast.history import History
from metapop.inference.forecast.priors import (
    SeriesPrior,
    in_pandemic_seasons,
    usual_peak_day,
    winter_peak_day,
)
from metapop.inference.observation import reporting_delay
from metapop.scenarios.study import Study

_LEARNT_KEYS = ("reporting", "background", "dispersion", "catchment", "particles")
_FEW_PARTICLES = 20  # in effective size
_LEAST_CORRECTION = 0.01  # that is named


def note_study(study: Study, last_day: int) -> None:
    """Say how the study is used by a forecast that reaches a day number."""
    scenario, keys = study.scenarios[BASELINE], study.settings.calibrate
    note(
        "The forecast takes each series' places as one well-mixed patch of expected values, "
        "without commuting. It learns transmission, seeds and imports from the data, in place of "
        "the run file's, and how much the holidays matter. "
        "The share immune at the start is the run file's: reports cannot tell it."
    )
    if winter_peak_day(study.days) is None:
        warn(
            "The study is not centred on a northern winter, so the model expects the peak around "
            f"its middle, {study.days[usual_peak_day(study.days)]:%Y-%m-%d}. If that is wrong, "
            "give `season`, or a `start` and `end` around one epidemic."
        )
    if (keys is None or keys.delay is None) and reporting_delay(keys):
        note(
            f"Reports are assumed to follow infection by {reporting_delay(keys):g} days on "
            "average. Set calibrate.delay to change that."
        )
    if keys is not None:
        unused = [f"calibrate.{key}" for key in _LEARNT_KEYS if keys.differs_from_default(key)]
        unused += [f"the range of {key}" for key in keys.parameters]
        if unused:
            notice(f"The forecast has its own priors, and does not use {', '.join(unused)}.")
    if study.uncertainty:
        notice("The forecast's filter does not draw uncertain inputs: it takes the baseline's.")
    if len(scenario.schedule.triggers):
        warn(
            "The forecast's filter leaves out the baseline's reactive closures and interventions. "
            "Give those that have happened their dates."
        )
    if last_day >= len(study.days):
        note(f"After {study.days[-1]:%Y-%m-%d}, contacts repeat those of the study's last week.")


def note_series(history: History, priors: list[SeriesPrior], effective_sizes: list[float]) -> None:
    """Say what each series' past could give, and where its latest week was a surprise."""

    def names(chosen: list[bool]) -> str:
        return join_some(compress(history.names, chosen))

    if np.isfinite(history.values[in_pandemic_seasons(history.first_days)]).any():
        note("As past seasons, 2020/21 and 2021/22 do not inform the model's priors.")
    if which := names([not prior.seasons for prior in priors]):
        note(f"No past season tells the peak of {which}, so its date and height have wide priors.")
    if which := names([prior.unit_changed for prior in priors]):
        warn(
            f"This season's values of {which} are far outside those of a past season, as if the "
            "unit had changed. The model takes only the date of that season's peak."
        )
    if which := names([not prior.case for prior in priors]):
        warn(f"Every rate of {which} is 0, which gives no scale. The model's forecast is 0 too.")
    if which := names([size < _FEW_PARTICLES for size in effective_sizes]):
        warn(
            f"Few of the model's epidemics fit the latest weeks of {which}, so its intervals may "
            "be too narrow. Check those values."
        )


def note_corrections(history: History) -> None:
    """Say by how much the newest weeks were corrected for late reports."""
    if history.uncorrected is None:
        return
    note(
        "The newest weeks are corrected for late reports, as far as the table's earlier versions "
        "show a steady pattern. Set forecast.correct_late_reports = false to take them as they are."
    )
    changes = {}
    for name, used, reported in zip(
        history.names, history.values.T, history.uncorrected.T, strict=True
    ):
        for week in np.flatnonzero(np.isfinite(reported))[-1:]:
            if abs(used[week] - reported[week]) > _LEAST_CORRECTION * reported[week] > 0:
                changes[name] = used[week] / reported[week] - 1
    largest = sorted(changes, key=lambda name: -abs(changes[name]))
    listed = join_some(f"{name} by {changes[name]:+.0%}" for name in largest)
    note(f"The correction moves the newest value of {listed or 'no series by over 1%'}.")
