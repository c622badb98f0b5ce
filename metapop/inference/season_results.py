"""What a fitted season leaves: seasons.nc for later runs, calibration.nc, and its warnings."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from districts.arrays import Counts, Floats
from districts.notes import Note, note, notice, warn
from metapop.config.prior import Prior
from metapop.core.labels import BASELINE, REPORTED
from metapop.inference.calibration.diagnostics import warn_if_absurd
from metapop.inference.calibration.problem import Fit, Level, Problem, starting_r
from metapop.inference.calibration.results import lay_out_results
from metapop.inference.observation import Stream, outcome_chain, reporting_delay
from metapop.inference.season_fit import SeasonFit
from metapop.inference.season_simulator import INFECTED, STRENGTH
from metapop.inference.smoother import MOST_STEPS
from metapop.inference.space import Space
from metapop.io.inputs.observations import Observations
from metapop.io.inputs.parameters import DELAY_KEY
from metapop.io.inputs.run_file import as_toml
from metapop.io.outputs.labels import file_attributes, make_variable, text_array
from metapop.models.disease_table import INFECTIONS
from metapop.report.formats import format_list
from metapop.scenarios.study import Study

# Judgements of when to speak.
_MOST_OFF = 0.2  # of a series' total
_MOST_NOISE = 2.5  # times what its own roughness suggests
_LEAST_NARROWING = 0.75  # of a key's spread, over that of its range
_ODD_SCALING = 5
_LARGE_DRIFT = 0.3  # in the log of transmission, within a month


class SeasonResults:
    """The draws of a fit, simulated to the run's end."""

    def __init__(self, fit: SeasonFit) -> None:
        self.fit, self.model, self.study = fit, fit.model, fit.model.study
        self.fields = self.model.fields(fit.points)
        self.flows = self.model.simulate(self.fields)
        self.reports = self.model.reports(self.fields, self.flows)  # [stream][draw, week, series]
        self.values = self.model.space.values(self.fields["keys"])
        self.main = self.model.streams[0]

    def national_drift(self, disease: str) -> Floats:
        """Return [draw, week]: the log of the factor on transmission."""
        weights = self.model.people.sum(axis=1)
        return np.average(self.fields[f"transmission {disease}"], axis=2, weights=weights)

    def level(self, disease: str) -> Floats:
        """Return [draw]: the mean factor on transmission, in the weeks fitted up to the peak."""
        model = self.model
        if not model.fits_level(disease):
            return np.ones(len(self.values))
        stream = next(name for name, counted in model.counted.items() if disease in counted)
        weekly = np.median(self.flows[stream, disease].sum(axis=(2, 3)), axis=0)
        weeks = weekly[: model.last_week + 1].argmax() + 1
        return np.exp(self.national_drift(disease)[:, :weeks].mean(axis=1))

    @cached_property
    def r(self) -> dict[str, Floats]:
        """Each disease's, as [draw]."""
        space, baselines = self.model.space, [self.model.scenario]
        if any(key.startswith(("disease", "contacts")) for key in space.priors):
            keys = space.each_model_values(self.fields["keys"])
            baselines = [self.study.with_values(x, False).scenarios[BASELINE] for x in keys]
        return {
            name: self.level(name) * [starting_r(one.by_disease[name]) for one in baselines]
            for name in self.model.diseases
        }

    def attack_rate(self, disease: str) -> Floats:
        return self.flows[INFECTED, disease].sum(axis=1) / self.model.people.sum()

    @cached_property
    def implied(self) -> dict[str, Floats]:
        """The keys that the fields stand in for, each [draw]."""
        model, implied = self.model, {}
        for name in model.diseases:
            if model.fits_level(name):
                implied[f"{_prefix(name) or 'disease.'}r"] = self.r[name]
            seeding = model.scenario.by_disease[name].settings.seeding
            for key in ("imports_per_million", "imports_per_day", "prevalence"):
                if (value := getattr(seeding, key)) and not model.has_key(name, "seeding"):
                    logs = self.fields[f"{'seeds' if key == 'prevalence' else 'imports'} {name}"]
                    factor = np.average(np.exp(logs), axis=1, weights=model.people.sum(axis=1))
                    implied[f"{_prefix(name)}seeding.{key}"] = value * factor
        return implied

    def _unscaled(self, stream: Stream) -> Floats:
        """Return the cases that the run file's shares would give a stream."""
        return np.sum([self.flows[stream.name, x] for x in self.model.counted[stream.name]], axis=0)

    def _scaling(self, stream: Stream) -> float:
        """Return the reports of the epidemic, for each case that the run file would give."""
        cases, _ = self.model.parts(stream, self.fields, self.flows)
        known = slice(self.model.last_week + 1)
        totals = [one[:, known].sum(axis=(1, 2, 3)) for one in (cases, self._unscaled(stream))]
        return float(np.median(totals[0] / np.maximum(totals[1], 1e-300)))

    @cached_property
    def _reported_by(self) -> dict[str, Stream]:
        """For each disease whose runs get the outcome `REPORTED`, the first stream that counts it.

        That stream must be in the main one's unit. An outcome that the run file names so stays.
        """
        if self.main.is_occupancy or REPORTED in self.study.settings.outcomes:
            return {}
        unit = self.main.observed.unit, self.main.table_days
        return {
            disease: stream
            for stream in reversed(self.model.streams)
            if not stream.is_occupancy and (stream.observed.unit, stream.table_days) == unit
            for disease in self.model.counted[stream.name]
        }

    def _keys_of_reports(self, stream: Stream) -> dict[str, object]:
        fitted = dict(zip(self.model.space.priors, np.median(self.values, axis=0), strict=True))
        delay = reporting_delay(stream.keys)
        delay = float(fitted.get(DELAY_KEY, delay)) if stream is self.main else delay
        if stream.outcome != INFECTIONS:
            return {"of": stream.outcome, "share": stream.keys.reporting or 1.0, "delay": delay}
        return {"share": stream.keys.reporting or min(self._scaling(stream), 1.0), "delay": delay}

    def seasons(self, notes: Iterable[Note], origin_day: int = 0) -> xr.Dataset:
        """Return the content of seasons.nc, which `io/inputs/parameters.py` describes."""
        model, main = self.model, self.main
        outcomes = {name: self._outcomes(name) for name in model.scenario.by_disease}
        names = list(dict.fromkeys(name for own in outcomes.values() for name in own))
        each = [
            self._season_of(name, [own.get(x, {}) for x in names]) for name, own in outcomes.items()
        ]
        implied = np.reshape([*self.implied.values()], (-1, len(self.values))).T
        variables = {
            **{
                name: xr.Variable.concat([one[name] for one in each], "disease") for name in each[0]
            },
            "value": (("draw", "parameter"), self.values),
            "whole": ("parameter", model.space.whole),
            "implied": (("draw", "figure"), implied),
            "age_is_reported": ("age", main.observed.covers.any(axis=(0, 1))),
        }
        labels = {"parameter": model.space.priors, "figure": self.implied, "outcome": names}
        seasons = _frame(self.study, model.region, model.band, notes).assign(variables)
        keys = {
            f"{_prefix(name)}outcomes.{REPORTED}": self._keys_of_reports(stream)
            for name, stream in self._reported_by.items()
        }
        if keys:
            seasons.attrs |= {
                "rate_per": main.observed.rate_per or 0,
                "table_days": main.table_days,
            }
        observed = [
            rule.name
            for stream in model.streams
            for name in model.counted[stream.name]
            for rule in outcome_chain(model.scenario.by_disease[name], stream.outcome)
        ]
        return seasons.assign_coords({dim: text_array(labels[dim]) for dim in labels}).assign_attrs(
            diseases=" ".join(outcomes),
            first_day=model.first_day,
            today=self.fit.today,
            origin_day=origin_day,
            first_infections=self._first_infections(),
            keys=as_toml(keys),
            observed_outcomes=" ".join(dict.fromkeys(observed)),
            scaling="\n".join(self._describe_scaling()),
        )

    def _season_of(self, disease: str, outcomes: list[dict[str, Any]]) -> dict[str, xr.Variable]:
        model, level = self.model, self.level(disease)
        sizes = {"week": model.weeks, "region": len(model.people), "band": model.people.shape[1]}

        def by_outcome(name: str, usual: float, *dims: str) -> xr.Variable:
            shape = [len(level), *(sizes[dim] for dim in dims)]
            arrays = [np.broadcast_to(one.get(name, usual), shape) for one in outcomes]
            values = np.reshape(arrays, (len(outcomes), *shape)).swapaxes(0, 1)
            return xr.Variable(("draw", "outcome", *dims), values.astype(np.float32))

        beta = model.scenario.by_disease[disease].inputs.beta * level
        transmission = np.exp(self.fields[f"transmission {disease}"]) / level[:, None, None]
        return {
            "beta": xr.Variable("draw", beta * (1 if model.fits_level(disease) else np.nan)),
            "transmission": xr.Variable(
                ("draw", "week", "region"), transmission.astype(np.float32)
            ),
            "imports": xr.Variable(("draw", "region"), np.exp(self.fields[f"imports {disease}"])),
            "seeds": xr.Variable(("draw", "region"), np.exp(self.fields[f"seeds {disease}"])),
            "share": by_outcome("share", 1, "region", "band"),
            "stay": by_outcome("stay", 1, "week", "region"),
            "factor": by_outcome("factor", 1, "week", "region", "band"),
            "background": by_outcome("background", 0, "week", "region", "band"),
            "is_weekly": xr.Variable("outcome", np.array(["factor" in x for x in outcomes], bool)),
        }

    def _first_infections(self) -> float:
        """Return those of the first draw up to the end of the data, for runs to check against."""
        first = {name: values[:1] for name, values in self.fields.items()}
        flows = self.model.simulate(first, max(self.fit.today, 1), pooled=False)
        return float(sum(flows[INFECTED, name].sum() for name in self.model.scenario.by_disease))

    def _outcomes(self, disease: str) -> dict[str, dict[str, Any]]:
        """Return the factors of each outcome that the fit changes, and of the reports."""
        model, fields, outcomes = self.model, self.fields, dict[str, dict[str, Any]]()
        for rule in model.scenario.by_disease[disease].outcomes:
            name = f"{rule.name} {disease}"
            if f"share {name}" in fields:
                outcomes[rule.name] = {"share": np.exp(fields[f"share {name}"])}
            if f"stay {name}" in fields:
                logs = fields[f"stay {name}"][:, None] + fields[f"weekly_stay {name}"][..., None]
                outcomes.setdefault(rule.name, {})["stay"] = np.exp(logs)
        if reports := self._reported_by.get(disease):
            outcomes[REPORTED] = {"share": reports.keys.reporting or 1}
        for stream in reversed(model.streams):  # of two on one outcome, the first holds
            is_the_outcome = stream.outcome != INFECTIONS and stream.keys.reporting is None
            counted = model.counted[stream.name]
            if (
                disease in counted
                and model.is_weekly(stream)
                and (is_the_outcome or stream is reports)
            ):
                seen = model.in_band.T @ stream.observed.covers.any(axis=(0, 1)) > 0
                own = outcomes.setdefault(stream.outcome if is_the_outcome else REPORTED, {})
                own["factor"] = np.exp(fields[f"reporting {stream.name}"]) * (seen | is_the_outcome)
                # A stream's diseases share its background, so that it counts once in their total.
                own["background"] = (
                    np.exp(fields[f"background {stream.name}"]) * seen / len(counted)
                )
        return outcomes

    def _describe_scaling(self) -> list[str]:
        model = self.model
        sentences = {
            (what := _counted_by(stream)): _describe_scaling(what, self._scaling(stream))
            for stream in reversed(model.streams)
            if stream.outcome != INFECTIONS and stream.keys.reporting is None
        }
        ranges = [
            "{:.0%} to {:.0%}".format(*np.quantile(self.attack_rate(name), [0.05, 0.95]))
            + (f" of people with {name}" if name else " of people")
            for name in model.diseases
        ]
        scale = (
            f"Reports do not show how many are infected. The baseline infects {', '.join(ranges)} "
            "(90% range), which rests on the assumed immunity and course of the disease. Trust "
            "changes in percent, and in what was observed, above other counts."
        )
        is_infections = self.main.outcome == INFECTIONS and self.main.observed.unit != "percent"
        if is_infections and (times := self._scaling(self.main)) > 1:
            scale += f" The table's wave has {times:.2g} times as many cases as the model infects."
        is_told = any(one.keys.reporting and one.outcome == INFECTIONS for one in model.streams)
        unfitted = [
            f"No table counts {name}, so it stays as the run file has it."
            for name in model.scenario.by_disease
            if name not in model.diseases
        ]
        return [*reversed(sentences.values()), *unfitted, *([] if is_told else [scale])]

    def calibration(self) -> xr.Dataset:
        """Return the content of calibration.nc. Further streams add series, named after them."""
        space, points = self._space_with_implied()
        levels = [Level(points, np.full(len(points), 1 / len(points)))]
        parts = []
        for number, stream in enumerate(self.model.streams):
            problem, fit = self._problem(number, space, levels[0].median)
            part = lay_out_results(problem, levels, fit)
            warn_if_absurd(problem, part)
            series = part.sizes["series"]
            part["series_stream"] = make_variable(
                "series", text_array([stream.name] * series), "its table"
            )
            unit = text_array([part["observed"].attrs["long_name"]] * series)
            part["series_unit"] = make_variable("series", unit, "of its values")
            parts.append(part)
        first = parts[0]
        whole_weeks = self._whole_weeks(self.main.observed)
        parts = [
            one.isel(time=whole_weeks).assign_coords(time=first["time"][whole_weeks])
            for one in parts
        ]
        calibration = xr.concat(
            parts, "series", "minimal", coords="minimal", compat="override", join="override"
        )
        disease = self.model.diseases[0]
        drift = np.exp(self.national_drift(disease)[:, whole_weeks]) / self.level(disease)[:, None]
        past = self.fit.past
        return calibration.assign(
            transmission=make_variable(("run", "time"), drift, "the nation's drift, a factor", "1"),
            past_season=make_variable(
                "past_season", np.array([one.year for one in past], int), "its first year", "1"
            ),
            past_strength=make_variable(
                "past_season", [one.mean[0] for one in past], "of the holidays, by it alone", "1"
            ),
            past_strength_error=make_variable(
                "past_season", [one.spread[0] for one in past], "standard error", "1"
            ),
        ).assign_attrs(
            method="smoother",
            reported=first.attrs["reported"] + _with_disease(self.main),
            first_disease=disease,
            implied=" ".join(self.implied),
            pooling_error=self.model.pooling_error,
        )

    def _whole_weeks(self, observed: Observations) -> Counts:
        first_days = observed.first_days
        return np.flatnonzero((first_days >= 0) & (first_days + 7 <= len(self.study.days)))

    def _space_with_implied(self) -> tuple[Space, Floats]:
        space, points = self.model.space, self.fields["keys"]
        for key, values in reversed(self.implied.items()):
            low, high = values.min() / 1.1, values.max() * 1.1
            prior = Prior(range=[low, high], scale="log")
            space = Space({key: prior, **space.priors}, np.append(False, space.whole).astype(bool))
            points = np.column_stack([np.log(values / low) / np.log(high / low), points])
        return space, points

    def _problem(self, number: int, space: Space, point: Floats) -> tuple[Problem, Fit]:
        model, stream = self.model, self.model.streams[number]
        observed, known = stream.observed, slice(model.known_weeks)
        prefix = f"{stream.name}: " if number else ""
        first_days = np.clip(observed.first_days, 0, len(self.study.days) - 1)
        named = replace(observed, names=[prefix + x for x in observed.names], first_days=first_days)

        def weekly_mean(cases: Floats) -> Floats:
            return np.median(model.by_series(number, cases[:, known]).mean(axis=1), axis=0)

        cases, background = model.parts(stream, self.fields, self.flows)
        reporting = weekly_mean(cases) / np.maximum(weekly_mean(self._unscaled(stream)), 1e-300)
        if stream.outcome != INFECTIONS:  # the fit is in the outcome's own share
            reporting = np.full_like(reporting, stream.keys.reporting or 1)
        fit = Fit(
            point=point,
            expected=self.reports[number],
            reporting=reporting,
            background=weekly_mean(background) / observed.one_per_100000,
            r=self.r[model.counted[stream.name][0]],
            attack_rate=self.attack_rate(model.counted[stream.name][0]),
        )
        return Problem(self.study, stream.keys, named, space, ()), fit

    def give_warnings(self) -> None:
        """Say what the fit could not do, and what its data could not tell."""
        if not self.fit.smoother.settled:
            warn(
                f"The fit had not settled after {MOST_STEPS} steps, so its ranges may mislead. "
                "Check its figure, and name any large measure as an intervention."
            )
        self._warn_of_missed_series()
        if self.main.keys.background and not self.model.is_weekly(self.main):
            warn(
                f"calibrate.background is not used: {self.main.outcome} has a stay or further "
                "outcomes, so all of the table is taken for the epidemic's."
            )
        for stream in self.model.streams:
            scaling = self._scaling(stream)
            is_odd = not 1 / _ODD_SCALING < scaling < _ODD_SCALING
            if is_odd and stream.outcome != INFECTIONS and stream.keys.reporting is None:
                warn(
                    f"The table has {scaling:.2g} times the {_counted_by(stream)} that the run "
                    "file's share would give. Check its unit, or give `reporting` if it holds only "
                    "some."
                )
        self._note_untold_keys()
        for disease in self.model.diseases:
            self._note_drift(disease)

    def _note_drift(self, disease: str) -> None:
        drift = np.median(self.national_drift(disease), axis=0)[: self.model.known_weeks]
        change = drift[4:] - drift[:-4]
        if np.abs(change).max(initial=0) > _LARGE_DRIFT:
            week = int(np.abs(change).argmax())
            note(
                f"Transmission{disease and f' of {disease}'} drifts by "
                f"{np.expm1(change[week]):+.0%} in the month around "
                f"{self.study.days[self.model.first_day + 7 * week + 17]:%Y-%m-%d}, with no cause "
                "in the run file. Scenarios keep that drift. If a measure that the file lacks did "
                "it, add that as an intervention and fit its `transmission`."
            )

    def _warn_of_missed_series(self) -> None:
        missed, first_row = [], 0
        for stream, rows, reports in zip(
            self.model.streams, self.model.rows, self.reports, strict=True
        ):
            noise = np.ones(len(stream.case))
            np.maximum.at(noise, rows.series, self.fit.smoother.noise[first_row:][: len(rows.week)])
            first_row += len(rows.week)
            values = stream.observed.values
            fitted = np.where(np.isfinite(values), np.median(reports, axis=0), 0)
            total, error = np.nansum(values, axis=0), np.nansum(fitted - values, axis=0)
            variance = (stream.case * fitted + (stream.noise * fitted) ** 2).sum(axis=0)
            is_off = np.abs(error) > np.maximum(_MOST_OFF * total, 3 * np.sqrt(variance))
            squares = np.nansum((fitted - values) ** 2, axis=0)
            is_rough = squares > _MOST_OFF**2 * np.nansum(values**2, axis=0)
            is_missed = stream.observed.fitted & (is_off | (is_rough & (noise > _MOST_NOISE)))
            prefix = "" if stream is self.main else f"{stream.name}: "
            missed += [repr(prefix + stream.observed.names[x]) for x in np.flatnonzero(is_missed)]
        if missed:
            warn(
                f"The fit cannot follow {format_list(missed)}, so do not rely on it there. Check "
                "the figure: the series may hold a jump in reporting, or a second wave."
            )

    def _note_untold_keys(self) -> None:
        keys = list(self.model.space.priors)
        is_wide = self.fields["keys"].std(axis=0) > _LEAST_NARROWING / np.sqrt(12)
        untold = [key for key, wide in zip(keys, is_wide, strict=True) if wide]
        if past := [one.year for one in self.fit.past]:
            note(
                "The holidays' effects are also learnt from the seasons that began in "
                f"{', '.join(map(str, sorted(past)))}. Any others are older than the last ten, "
                "of a pandemic, too short, without a calendar, or did not settle."
            )
        if STRENGTH in keys and not self.model.has_contrast:
            basis = "is mostly the prior's" if STRENGTH in untold else "rests on the priors"
            untold = [key for key in untold if key != STRENGTH]
            note(
                "The series have much the same school holidays, so the data cannot tell their "
                f"strength from other changes in transmission. {STRENGTH} {basis}, and the effect "
                "of a closure hangs on it."
            )
        own = {one.strengths[0] for one in self.study.settings.by_disease.values()}
        if STRENGTH in keys and len(own) > 1:
            notice(
                f"One fitted {STRENGTH} replaces each disease's holiday_strength. To keep them "
                "apart, fit one as a parameter: diseases.NAME.holiday_strength."
            )
        if untold:
            note(f"The data say little of {format_list(untold)}: the value is the prior's.")
        if measures := [key for key in keys if key.startswith(("interventions", "closures"))]:
            note(
                f"A measure and the weekly drift can explain the same fall. The range of "
                f"{format_list(measures)} rests on the assumption that the drift is gradual."
            )


def _prefix(disease: str) -> str:
    """Return how the dotted keys of one of several diseases start."""
    return f"diseases.{disease}." if disease else ""


def _counted_by(stream: Stream) -> str:
    return stream.outcome + _with_disease(stream)


def _with_disease(stream: Stream) -> str:
    return f" with {stream.keys.disease}" if stream.keys.disease else ""


def _describe_scaling(outcome: str, factor: float) -> str:
    return f"The share of {outcome} is fitted to the table: {factor:.2g} times the run file's."


def _frame(study: Study, region: Counts, band: Counts, notes: Iterable[Note]) -> xr.Dataset:
    settings = study.settings
    return xr.Dataset(
        {"place_region": ("place", region), "age_band": ("age", band)},
        {"place": text_array(study.places.codes), "age": text_array(settings.ages.labels)},
        file_attributes("seasons", study.run_file, notes) | {"start": str(settings.start)},
    )


def scaling_of(problem: Problem, calibration: xr.Dataset) -> xr.Dataset | None:
    """Return seasons.nc for a search or a filter, if that has fitted the share of an outcome."""
    outcome, observed = problem.options.of, problem.observed
    if outcome in (None, INFECTIONS) or problem.options.reporting or observed.unit == "percent":
        return None
    reporting = calibration["reporting"].to_numpy()
    cases = np.nansum(observed.counts, axis=0) * observed.fitted
    overall = float(cases.sum() / np.maximum((cases / np.maximum(reporting, 1e-300)).sum(), 1e-300))
    share = np.full(observed.covers.shape[1:], overall)
    for series in np.argsort(-observed.people):  # the finest comes last
        if observed.fitted[series]:
            share[observed.covers[series]] = reporting[series]
    _, places, ages = observed.covers.shape
    return (
        _frame(problem.study, np.arange(places), np.arange(ages), ())
        .assign(
            outcome=text_array([outcome]),
            share=(("outcome", "region", "band"), share[None]),
            is_weekly=("outcome", [False]),
        )
        .assign_attrs(scaling=_describe_scaling(outcome, overall), overall_share=overall)
    )
