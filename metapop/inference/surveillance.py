"""A study's surveillance, and what was known of it at any origin."""

from calendar import day_name
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from districts import InputError
from districts.arrays import Counts
from districts.errors import error_context
from districts.notes import collect_notes, note, notice, warn
from metapop.config.calibrate import Calibrate
from metapop.config.file import File
from metapop.config.forecast import Forecast
from metapop.config.hubs import HUBS, Hub
from metapop.config.outcomes import OCCUPANCY
from metapop.inference.forecast.caveats import note_corrections
from metapop.inference.forecast.history import History
from metapop.inference.forecast.late_reports import OPEN_WEEKS, WEEKS_BACK, correct_late_reports
from metapop.inference.forecast.total import with_total
from metapop.inference.hub import check_reports, code_of_everyone, find_locations
from metapop.io.inputs.reports import Reports, read_reports
from metapop.io.inputs.screening import screen_values
from metapop.report.formats import format_count, format_list
from metapop.scenarios.study import Study

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
_TO_LAST_DAY = WEEK - DAY
_STALE_DAYS = 14  # from a week's end to the origin; by then the next week is usually reported


@dataclass(frozen=True, eq=False)
class Surveillance:
    """All versions of a study's table. Forecasts see it only through `known_at`."""

    study: Study
    reports: Reports
    past: pd.DataFrame | None = None  # the rows of `forecast.history`, like those of `reports`

    @classmethod
    def read(cls, study: Study, until: date | None = None) -> Self:
        """Read `calibrate.observed` and `forecast.history`, but for rows that come after a day."""
        keys = study.settings.calibrate
        if keys is None:
            raise InputError("calibrate.observed: is missing. It names the surveillance table.")
        reports = read_table_of(study, keys.observed, keys, until and until - _lead(study))
        with error_context("forecast.history"):
            surveillance = cls(study, reports, _read_past_seasons(study, keys, reports))
        if reports.period_days == 1:
            how = "averaged over" if surveillance.averages_days else "summed to"
            note(
                f"Daily values are {how} weeks that start on {day_name[surveillance.first_weekday]}"
                ". A week that lacks a day counts as a gap."
            )
        return surveillance

    @property
    def hub(self) -> Hub | None:
        return hub_of(self.study)

    @property
    def people(self) -> Counts:
        """[place, age], as the series' `covers`."""
        return self.study.sources.census.regroup(self.study.settings.ages).people

    @property
    def is_occupancy(self) -> bool:
        keys = self.study.settings.calibrate
        return keys is not None and (keys.of or "").endswith(OCCUPANCY)

    @property
    def averages_days(self) -> bool:
        """Whether a week's value is the mean of its days', and not their sum."""
        return self.is_occupancy or self.reports.unit == "percent"

    @property
    def first_weekday(self) -> int:
        """The day on which weeks start; Monday is 0."""
        if self.reports.period_days > 1:
            return int(self.reports.rows["first"].iloc[0].weekday())
        return self.hub.first_weekday if self.hub else 0

    @property
    def locations(self) -> dict[str, str]:
        """The hub's code for each series that has one, by the series' name."""
        if self.hub is None:
            return {}
        return find_locations(self.hub, self.reports, self.study)

    @property
    def weeks_wanted(self) -> int:
        """`forecast.weeks`, or all of a hub's horizons if they are more."""
        return max(forecast_keys(self.study).weeks, len(self.hub.horizons) if self.hub else 0)

    def weekly(self, origin: date | None = None, screen: bool = False) -> pd.DataFrame:
        """Return [week's first day, series' position], each in its newest version by an origin.

        With `screen`, artefacts of reporting become gaps. Scores take the values as they are.
        """
        rows = self._known(self.reports.rows, origin)
        if self.reports.whole_versions:
            rows = _without_withdrawn(rows)
        if self.past is not None:
            past = self._known(self.past, origin)
            # It comes first, so that the observations replace it where both have a week.
            rows = pd.concat([past[past["series"].isin(rows["series"])], rows])
        rows = rows.drop_duplicates(["series", "first"], keep="last")
        values = rows.pivot(index="first", columns="series", values="value")
        if values.empty:
            return values
        keys = self.study.settings.calibrate
        assert keys is not None
        named = values.asfreq(f"{self.reports.period_days}D").rename(
            columns=self.reports.names.__getitem__
        )
        update = {"screen": keys.screen and screen, "cumulative": self.reports.cumulative}
        keys = keys.model_copy(update=update)
        values = screen_values(named, self.reports.unit == "count", keys).set_axis(
            values.columns, axis=1
        )
        if self.reports.period_days == 1:
            days = pd.DatetimeIndex(values.index)
            weeks = days - pd.to_timedelta((days.day_of_week - self.first_weekday) % 7, "D")
            values = values.groupby(weeks).sum(min_count=7)
            if self.averages_days:
                values /= 7
        return values.dropna(how="all").dropna(how="all", axis=1)

    def _known(self, rows: pd.DataFrame, origin: date | None) -> pd.DataFrame:
        if origin is None:
            return rows
        is_over = rows["first"] < self._newest_week(origin) + WEEK
        return rows[is_over & (rows["version"] <= pd.Timestamp(origin - _lead(self.study)))]

    def _newest_week(self, origin: date) -> pd.Timestamp:
        """Return the first day of the newest week that can be known at an origin."""
        lag_days = self.hub.lag_days if self.hub else 0  # a week may end on the origin itself
        latest = pd.Timestamp(origin) - lag_days * DAY - _TO_LAST_DAY
        return latest - (latest.weekday() - self.first_weekday) % 7 * DAY

    def origin_after(self, week: pd.Timestamp) -> date:
        """Return the first origin after the week that starts on a day, at which it is known."""
        lag_days = self.hub.lag_days if self.hub else 1
        return (week + _TO_LAST_DAY + lag_days * DAY).date()

    def origin_of(self, version: pd.Timestamp) -> date:
        """Return the first origin that may use a version."""
        day = version.date() + _lead(self.study)
        return self.hub.origin_from(day) if self.hub else day

    def newest_origin(self) -> date:
        """Return the first origin that may use all of the table."""
        weeks = self.weekly().index
        if weeks.empty:
            raise InputError("calibrate.observed: its days make up no whole week.")
        origins = [self.origin_of(version) for version in self.reports.versions[-1:]]
        return max([self.origin_after(weeks[-1]), *origins])

    def fault_of(self, origin: date) -> str | None:
        """Return why no forecast can be made from an origin, or None if one can."""
        start, end = self.study.settings.start, self.study.settings.end
        if self.hub and (following := self.hub.origin_from(origin)) != origin:
            return (
                f"{origin} is a {origin:%A}, but {self.hub.name}'s origins are {following:%A}s, "
                f"such as {following - timedelta(days=7)} and {following}."
            )
        newest = self._newest_week(origin)
        if (newest + WEEK + _TO_LAST_DAY).date() < start:
            return (
                f"{origin} is too early for the season, which starts on {start}. Give a later "
                "origin, or an earlier `season` or `start`."
            )
        if newest.date() > end:
            return (
                f"{origin} is after the season, which ends on {end}. Give an earlier origin, or a "
                "later `season` or `end`."
            )
        if self.weekly(origin).empty:
            return f"no whole week had been reported by {origin}."
        return None

    def as_history(self, weekly: pd.DataFrame) -> History:
        """Return a table like that of `weekly`, which leaves out no week, as arrays."""
        series = weekly.columns.to_numpy(int)
        return History(
            values=weekly.to_numpy(float),
            first_days=pd.DatetimeIndex(weekly.index),
            names=[self.reports.names[one] for one in series],
            covers=self.reports.covers[series],
            is_count=self.reports.unit == "count",
        )

    def known_at(self, origin: date) -> History:
        """Return the weeks and series that had been reported by an origin, as they stood then.

        The newest weeks are corrected for late reports, and regions get their total.
        """
        reported, values = self.weekly(origin), self.weekly(origin, screen=True)
        last = self._newest_week(origin)
        self._warn_if_stale(reported, origin)
        if self.hub is None:
            # No hub fixes the horizons, so weeks that are over but unreported are forecast too.
            start = pd.Timestamp(self.study.settings.start)
            last_before_season = last - ((last - start).days // 7 + 1) * WEEK
            last = max(reported.index[-1], last_before_season)
        first_days = pd.date_range(reported.index[0], last, freq="7D")
        history = self.as_history(values.reindex(first_days))
        if forecast_keys(self.study).correct_late_reports:
            history = correct_late_reports(history, self._recent_versions(origin))
        history = with_total(history, self.people)
        note_corrections(history)
        return history

    def _recent_versions(self, origin: date) -> dict[pd.Timestamp, pd.DataFrame]:
        """Return the table at weekly origins up to this, by the newest week that each could know.

        An origin at which nothing new had been published is left out.
        """
        rows = self._known(self.reports.rows, origin)
        rows = rows[rows["first"] >= self._newest_week(origin) - (WEEKS_BACK + OPEN_WEEKS) * WEEK]
        recent = replace(self, reports=replace(self.reports, rows=rows), past=None)
        ago = (pd.Timestamp(origin - _lead(self.study)) - recent.reports.versions).days // 7
        names, versions = dict(enumerate(self.reports.names)), {}
        # The oldest may be refused, as running totals that are still too short to give a week.
        with collect_notes(pass_on=False), suppress(InputError):
            for weeks in sorted(set(ago[ago <= WEEKS_BACK])):
                day = origin - timedelta(weeks=weeks)
                versions[self._newest_week(day)] = recent.weekly(day).rename(columns=names)
        return versions

    def weeks_to_show(self, history: History, origin: date) -> int:
        """Return the weeks after a history that reach `forecast.weeks` past the origin."""
        unreported = (self._newest_week(origin) - history.first_days[-1]).days // 7
        return unreported + self.weeks_wanted

    def _warn_if_stale(self, values: pd.DataFrame, origin: date) -> None:
        ends = values.apply(pd.Series.last_valid_index) + _TO_LAST_DAY
        age = (pd.Timestamp(origin) - ends).dt.days
        is_stale = age > self.hub.lag_days if self.hub else age >= _STALE_DAYS
        if is_stale.any():
            listed = [
                f"{self.reports.names[one]} on {end:%Y-%m-%d}"
                for one, end in zip(ends.index[is_stale], ends[is_stale], strict=True)
            ]
            warn(
                f"The data are stale: they end up to {format_count(int(age.max()), 'day')} before "
                f"the origin ({format_list(listed)}). The forecast has to bridge those weeks too."
            )

    def note_rows_after(self, origin: date) -> None:
        """Say how much of the table an origin does not see."""
        rows = self.reports.rows
        if after := self.reports.rows_after + len(rows) - len(self._known(rows, origin)):
            note(f"Rows that could not be known at the origin, {origin}, are not used: {after:,}.")


def _without_withdrawn(rows: pd.DataFrame) -> pd.DataFrame:
    """Let each version of a series replace the earlier ones, from its own first period on."""
    starts = rows.groupby(["series", "version"])["first"].min()[::-1]  # the newest first
    replaced_from = starts.groupby("series").cummin().groupby("series").shift()
    cells = pd.MultiIndex.from_frame(rows[["series", "version"]])
    return rows[~(rows["first"] >= replaced_from.reindex(cells).to_numpy())]


def forecast_keys(study: Study) -> Forecast:
    return study.settings.forecast or Forecast()


def hub_of(study: Study) -> Hub | None:
    return HUBS.get(forecast_keys(study).hub or "")


def _lead(study: Study) -> timedelta:
    """Return the time from the last day on which a version is of use to the origin."""
    hub = hub_of(study)
    return timedelta(days=hub.deadline_days if hub else 0)


def read_table_of(
    study: Study, file: File | str, keys: Calibrate, until: date | None = None
) -> Reports:
    """Read a table of surveillance of a study's places."""
    sources, hub = study.sources, hub_of(study)
    nations = [sources.country.code, sources.country.name] if sources.country else []
    if hub and (location := code_of_everyone(hub, study)):
        nations = [location, *nations[1:]]
    path = sources.folder / file
    with error_context(path):
        ages, year = study.settings.ages, study.settings.start.year
        reports = read_reports(path, keys, ages, sources.census, tuple(nations), hub, until, year)
        if hub:
            check_reports(hub, reports)
    return reports


def match_series(other: Reports, reports: Reports) -> Reports:
    """Return the rows of another table that are of these series, numbered as these are."""
    if other.unit != reports.unit:
        raise InputError(
            f"its unit is {other.unit!r}, but that of calibrate.observed is {reports.unit!r}."
        )
    if bool(other.cumulative) != bool(reports.cumulative):
        raise InputError("of it and calibrate.observed, only one holds running totals.")
    if other.target and reports.target and other.target.casefold() != reports.target.casefold():
        raise InputError(
            f"its target is {other.target!r}, but that of calibrate.observed is {reports.target!r}."
        )
    position_of = {covered.tobytes(): one for one, covered in enumerate(reports.covers)}
    positions = np.array([position_of.get(covered.tobytes(), -1) for covered in other.covers])
    rows = other.rows.assign(series=positions[other.rows["series"]])
    extra = [name for name, one in zip(other.names, positions, strict=True) if one < 0]
    if len(extra) == len(positions):
        raise InputError(f"none of its series ({format_list(extra)}) is in calibrate.observed.")
    if extra:
        notice(f"Series that are not in calibrate.observed are left out: {format_list(extra)}.")
    return replace(reports, rows=rows[rows["series"] >= 0], whole_versions=other.whole_versions)


def _read_past_seasons(study: Study, keys: Calibrate, reports: Reports) -> pd.DataFrame | None:
    if (file := forecast_keys(study).history) is None:
        return None
    past = read_table_of(study, file, keys)
    check_same_periods(past, reports)
    rows = match_series(past, reports).rows
    is_past = rows["first"] < pd.Timestamp(study.settings.start)
    if not is_past.all():
        notice(
            f"Rows of forecast.history from the season's start on are left out: {sum(~is_past):,}."
        )
    return rows[is_past]


def check_same_periods(other: Reports, reports: Reports) -> None:
    """Refuse a table whose days or weeks are not those of the observations."""
    theirs, ours = (
        "days" if one.period_days == 1 else f"weeks from {one.rows['first'].iloc[0]:%A}"
        for one in (other, reports)
    )
    if theirs != ours:
        raise InputError(f"it has {theirs}, but calibrate.observed has {ours}.")
