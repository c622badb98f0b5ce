"""A study's tables of surveillance, as the smoother takes them: streams on the run's weeks."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from districts import InputError
from districts.arrays import Counts, Floats
from districts.errors import error_context, join_some
from districts.notes import notice
from districts.places import NATION
from metapop.config.calibrate import Calibrate
from metapop.inference.forecast.history import History
from metapop.inference.observation import MAIN, Stream, roughness
from metapop.inference.surveillance import Surveillance
from metapop.io.inputs.observations import Observations
from metapop.io.inputs.surveillance import count_people
from metapop.scenarios.study import Study

MOST_REGIONS, MOST_VALUES = 120, 6000  # that are fitted apart: time grows with their squares
_SHARED_KEYS = ("start", "end", "nation", "unknown_places", "screen")


class StreamTable(NamedTuple):
    """A stream in all its seasons."""

    name: str
    keys: Calibrate
    surveillance: Surveillance
    history: History
    forecast: Collection[str] = ()  # the series that a forecast goes on with, even from no value

    def updated(self, newer: History) -> "StreamTable":
        """Return the table with the values that a forecast has started from."""
        own = self.history
        values = pd.DataFrame(own.values, own.first_days, own.names, copy=True)
        values.update(pd.DataFrame(newer.values, newer.first_days, newer.names))
        return self._replace(history=replace(own, values=values.to_numpy()), forecast=newer.names)

    def in_season(self, study: Study, first_day: int | None = None) -> Stream | None:
        """Return the weeks of a study's run, or None if none has a value.

        With `first_day`, they are as many as another stream's that starts then, and as near.
        """
        history, reports, days = self.history, self.surveillance.reports, len(study.days)
        own = (history.first_days[0] - study.days[0]).days
        usual = -(-own % 7) if first_day is None else first_day
        first_days = np.arange(usual, days, 7) + (own - usual + 3) % 7 - 3
        errors = np.array([roughness(one, history.is_count) for one in history.values.T])
        weeks = study.days[0] + pd.to_timedelta(first_days, "D")
        table = pd.DataFrame(history.values, history.first_days)
        values = table.reindex(weeks).to_numpy(float, copy=True)
        values[(first_days < 0) | (first_days + 7 > days)] = np.nan
        has_values = np.isfinite(values).any(axis=0)
        if not has_values.any():
            has_values = np.isin(history.names, [*self.forecast])
        if not has_values.any():
            return None

        covers, ages = history.covers[has_values], study.settings.ages
        observed = Observations(
            values=values[:, has_values],
            first_days=first_days,
            period_days=7,
            names=np.array(history.names)[has_values].tolist(),
            covers=covers,
            people=count_people(covers, study.places, ages),
            census=count_people(covers, study.sources.census, ages),
            fitted=_lie_within(covers, self.keys, study),
            unit=reports.unit,
        )
        case, noise = errors[has_values].T
        case = np.where(case > 0, case, observed.per_case)
        return Stream(self.name, self.keys, observed, reports.period_days, case, noise)


def _lie_within(covers: NDArray[np.bool_], keys: Calibrate, study: Study) -> NDArray[np.bool_]:
    """Return which series `calibrate.places` keeps."""
    if not keys.places:
        return np.ones(len(covers), bool)
    names = [name for name in keys.places if name != keys.nation]
    with error_context("calibrate.places"):
        inside = study.places.select(keys.places) if names == keys.places else True
    return covers[:, ~np.broadcast_to(inside, len(study.places))].sum(axis=(1, 2)) == 0


def read_tables(study: Study, origin: date | None = None) -> list[StreamTable]:
    """Read `calibrate.observed` and each further stream, as they were known at any origin."""
    keys = study.settings.calibrate
    if keys is None:
        raise InputError("calibrate.observed: is missing. It names the surveillance table.")
    if {MAIN, ""} & set(keys.streams or {}):
        raise InputError(f"calibrate.streams: each needs a name, and the first has {MAIN!r}.")
    tables = [_read(study, MAIN, {"calibrate.places": None}, origin)]
    shared = {key: getattr(keys, key) for key in _SHARED_KEYS}
    for name, stream in (keys.streams or {}).items():
        values = {"calibrate": shared | stream.model_dump(), "forecast": None}
        with error_context(f"calibrate.streams.{name}"):
            tables.append(_read(study, name, values, origin))
    return [
        one._replace(keys=one.keys.model_copy(update={"places": keys.places})) for one in tables
    ]


def _read(
    study: Study, name: str, values: Mapping[str, object], origin: date | None
) -> StreamTable:
    own = study.with_values(values, scenarios=False)
    surveillance = Surveillance.read(own, until=origin)
    weekly = surveillance.weekly(origin, screen=True)
    if weekly.empty:
        raise InputError("it holds no whole week.")
    history = surveillance.as_history(weekly.asfreq("7D"))
    assert own.settings.calibrate is not None
    return StreamTable(name, own.settings.calibrate, surveillance, history)


def streams_of(study: Study, tables: list[StreamTable]) -> list[Stream]:
    """Return the study's own season of each table."""
    streams: list[Stream] = []
    for table in tables:
        stream = table.in_season(study, int(streams[0].observed.first_days[0]) if streams else None)
        key = "calibrate.observed" if table.name == MAIN else f"calibrate.streams.{table.name}"
        period, weeks = study.settings.period, table.history.first_days
        if stream is None:
            raise InputError(
                f"{key}: its weeks, from {weeks[0]:%Y-%m-%d} to {weeks[-1]:%Y-%m-%d}, hold no "
                f"value within the run ({period.start} to {period.end}). Check `season`."
            )
        if not stream.observed.fitted.any():
            if table.name == MAIN:
                raise InputError(f"calibrate.places: no series of {key} lies within them.")
            notice(f"No series of {key} lies within calibrate.places, so it is fitted whole.")
            observed = replace(stream.observed, fitted=~stream.observed.fitted)
            stream = replace(stream, observed=observed)
        if later := int((weeks + pd.Timedelta(days=6) > study.days[-1]).sum()):
            notice(f"Weeks of {key} that end after the run are not fitted: {later:,}.")
        streams.append(_not_too_fine(stream, study))
    return streams


def distinct_values(stream: Stream) -> NDArray[np.bool_]:
    """Return [week, series]: the values to fit. A total of others would count them twice."""
    observed = stream.observed
    covers = observed.covers.reshape(len(observed.names), -1).astype(np.float32)
    size = covers.sum(axis=1)
    is_part = (covers @ covers.T == size) & (size < size[:, None])  # [whole, part]
    usable = np.isfinite(observed.values) & observed.fitted
    kept = usable.copy()
    for whole in np.flatnonzero(is_part.any(axis=1)):
        parts = is_part[whole]
        covered = (usable[:, parts] @ covers[parts] > 0).sum(axis=1)
        kept[:, whole] &= covered < size[whole]
    return kept


def widest_in_age(observed: Observations) -> NDArray[np.bool_]:
    """Return the series but for those that hold some of the ages of another."""
    places, ages = (observed.covers.any(axis=axis).astype(int) for axis in (2, 1))
    place_set = np.unique(places, axis=0, return_inverse=True)[1].ravel()
    size = ages.sum(axis=1)
    is_part = (ages @ ages.T == size) & (size < size[:, None]) & (place_set == place_set[:, None])
    return ~is_part.any(axis=0)


def merged(stream: Stream, unit_of_place: Counts, labels: list[str]) -> Stream:
    """Return the stream with the fitted series of each unit of places, and set of ages, as one."""
    observed, kept = stream.observed, distinct_values(stream)
    members: dict[tuple[int, bytes], list[int]] = {}
    for series in np.flatnonzero(kept.any(axis=0)).tolist():
        covers = observed.covers[series]
        unit = np.unique(unit_of_place[covers.any(axis=1)])
        key = int(unit[0]) if len(unit) == 1 else -1 - series
        members.setdefault((key, covers.any(axis=0).tobytes()), []).append(series)

    def each(values: Floats) -> Floats:
        return np.array([values[..., own].sum(axis=-1) for own in members.values()])

    covers = np.array([observed.covers[own].any(axis=0) for own in members.values()])
    cells = (observed.covers.sum(axis=(1, 2)), covers.sum(axis=(1, 2)))
    once = cells[1] / each(cells[0])  # below 1 where a total stands in for its parts in some weeks
    whole = replace(
        observed,
        names=[
            observed.names[own[0]] if len(own) == 1 else f"{labels[unit]} ({number + 1})"
            for number, ((unit, _), own) in enumerate(members.items())
        ],
        covers=covers,
        people=each(observed.people) * once,
        census=each(observed.census) * once,
        fitted=np.ones(len(members), bool),
    )
    # Those who report in a week stand for all.
    reporting = each(kept * observed.people).T
    rates = each(np.where(kept, observed.counts, 0)).T / np.where(reporting > 0, reporting, np.nan)
    share = each(stream.case / observed.per_case * observed.people) / each(observed.people)
    return replace(
        stream,
        observed=replace(whole, values=rates * whole.people * whole.per_case),
        case=share * whole.per_case,
        noise=each(stream.noise * observed.people) / each(observed.people),
    )


def _not_too_fine(stream: Stream, study: Study) -> Stream:
    levels = sorted([*study.places.levels, NATION], key=lambda x: -len(study.places.units(x)[1]))
    coarser = stream
    for level in [None, *levels]:
        if level:
            unit, codes = study.places.units(level)
            coarser = merged(stream, unit, list(codes))
        regions = len(np.unique(coarser.observed.covers.any(axis=2), axis=0))
        if regions <= MOST_REGIONS and distinct_values(coarser).sum() <= MOST_VALUES:
            break
    if level:
        notice(
            f"The series ({join_some(stream.observed.names)}) are too many to fit apart, so they "
            f"are summed by {level}."
        )
    return coarser
