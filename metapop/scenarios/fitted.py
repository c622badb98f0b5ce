"""Give a study what a fit has found: the one way from a calibration or a forecast to its runs."""

import tomllib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from districts import InputError
from districts.errors import refuse
from districts.notes import Level, Note, collect_notes, note, notice, repeat_notes, warn
from metapop.config.overriding import Table, set_keys, without_keys
from metapop.config.settings import MEASURE_KEYS
from metapop.core.labels import BASELINE, REPORTED
from metapop.io.inputs.parameters import ParameterSample, read_parameter_sample
from metapop.io.outputs.netcdf import CALIBRATION
from metapop.models.disease_table import INFECTIONS
from metapop.scenarios.assumptions import ASSUMED_IMPORTS
from metapop.scenarios.drawn_seasons import NOT_DRAWN, OWN_R, SEASONS_ARE, changes_holiday_strength
from metapop.scenarios.future import refuse_changes_to_the_past
from metapop.scenarios.study import Study, build_scenarios
from metapop.scenarios.uncertainty import UncertainInput, describe_inputs, space_filling
from metapop.schedule.schedule import UNFITTED

FROM_FIT = "From the fit: "
_KEPT = ("draw_from", "uncertain")  # `with_values` drops them, but results name them


def for_fitting(study: Study) -> Study:
    """Return a study as every fit and forecast takes it: the data give the season, not a draw."""
    text = "What is neither set nor fitted is as in the country's typical season."
    if study.settings.draw_seasons:
        text += " The fit takes the place of draw_seasons."
        study = _without_drawn_seasons(study)
    notes = [
        Note(text) if one.text.startswith(SEASONS_ARE) else one
        for one in study.all_notes
        if not one.text.startswith(NOT_DRAWN)
    ]
    return replace(study, all_notes=tuple(dict.fromkeys(notes)))


def _without_drawn_seasons(study: Study) -> Study:
    settings, table = study.settings, without_keys(study.table, "draw_seasons")
    inputs = [one for one in study.uncertainty.inputs if one.key in settings.uncertain]
    quantiles = space_filling(inputs, settings.first_run + settings.runs, settings.seed, 0)
    with collect_notes(pass_on=False):
        scenarios = build_scenarios(table, study.sources.copy(), study.resolution)
    draws = replace(study.uncertainty, inputs=inputs, quantiles=quantiles if inputs else None)
    return replace(study, table=table, scenarios=scenarios, uncertainty=draws)


def keys_drawing_from(study: Study, folder: str) -> Table:
    """Return a study's keys, for runs in the seasons that its own fit has stored in a folder."""
    unused = [] if study.settings.seeds_from_reports else ["calibrate"]
    table = without_keys(study.table, "draw_from", "forecast", "backtest", *unused)
    return {"draw_from": folder} | set_keys(table, {"model.stochastic": False})


def drawing_from(study: Study, fit: ParameterSample, stochastic: bool = False) -> Study:
    """Return a study whose runs each take one of a fit's particles or seasons.

    Args:
        study: It has the fit's places and ages.
        fit: Its warnings become the study's.
        stochastic: Whether to add chance to seasons, which then stray from the data.
    """
    seasons, uncertainty, values = fit.seasons, study.uncertainty, dict(fit.medians)
    old_notes = tuple(one for one in study.all_notes if not one.text.startswith(SEASONS_ARE))
    table = dict(study.table)
    if fit is uncertainty.fitted:  # by `draw_from`; a fit's own scenarios count runs from 0
        values["first_run"] = study.settings.first_run
    with collect_notes() as notes:
        fit = _hand_on(study, fit)
        _warn_of_replaced_strengths(study, fit)
        if fit.has_seasons:
            require_compartments(study)
            if seasons.attrs["origin_day"]:  # a forecast's scenarios branch off its baseline
                refuse_changes_to_the_past(study, seasons.attrs["today"])
            values |= tomllib.loads(seasons.attrs["keys"]) | {"model.stochastic": stochastic}
            inputs = uncertainty.inputs
            kept = [one for one in inputs if _leaves_the_past(one, study, seasons)]
            uncertainty = uncertainty.only([one.key for one in kept])
            table["uncertain"] = {one.key: table["uncertain"][one.key] for one in kept}
            old_notes = still_true(old_notes, study, seasons)
            if kept:
                note(describe_inputs(kept))
            if dropped := [one.key for one in inputs if one not in kept]:
                notice(f"The fit takes the place of [uncertain] for {', '.join(dropped)}.")
            _note_seasons(study, seasons, stochastic)
        else:
            note(
                f"Each run draws {', '.join(fit.medians)} from a calibration, in place of what "
                "the baseline sets. Single values, such as R, are at their medians."
            )
    central = replace(study, season=fit.central_season).with_values(values)
    notes += _warnings_of_capped_shares(central)
    return replace(
        central,
        table=central.table | {key: table[key] for key in _KEPT if table.get(key)},
        uncertainty=replace(uncertainty, fitted=fit),
        all_notes=(*old_notes, *notes),
    )


def _warn_of_replaced_strengths(study: Study, fit: ParameterSample) -> None:
    for name, scenario in study.scenarios.items() if "calendar.strength" in fit.medians else ():
        follows_fit = scenario.settings.calendar.strength == study.settings.calendar.strength
        if follows_fit and changes_holiday_strength(scenario.settings, study.settings):
            warn(
                f"scenarios.{name}: holiday_strength has no effect, as the fit's calendar.strength "
                "replaces it. Set calendar.strength in the scenario instead."
            )


def _warnings_of_capped_shares(study: Study) -> list[Note]:
    """Expected values can follow a table past a share of 1, but whole people cannot."""
    names = {
        rule.name: None
        for scenario in study.scenarios[BASELINE].by_disease.values()
        for rule in scenario.outcomes
        if rule.fitted
        and (rule.fitted.share.reshape(-1, rule.share.shape[1]) * rule.share[0] > 1).any()
    }
    text = (
        "The fitted share of {} passes 100% in some places or ages. With chance it stops there, so "
        "these runs have fewer than the table. Set model.stochastic = false to follow it."
    )
    return [Note(text.format(x), Level.WARNING) for x in names if study.settings.model.stochastic]


def still_true(notes: Iterable[Note], study: Study, seasons: xr.Dataset) -> tuple[Note, ...]:
    """Return a study's notes but for those on inputs that fitted seasons replace."""
    outdated = [describe_inputs(study.uncertainty.inputs)]
    if any(key.endswith("seeding.imports_per_million") for key in seasons["figure"].values):
        outdated.append(ASSUMED_IMPORTS)
    if not seasons["beta"].isnull().all():
        outdated.append(OWN_R)
    return tuple(one for one in notes if not one.text.startswith(tuple(outdated)))


def with_its_fit(study: Study) -> Study:
    """Return the study of a search's or a filter's fitted.toml, with their warnings and scaling."""
    keys = study.settings.calibrate
    if keys is None or not keys.fitted or keys.fitted_in is None or study.uncertainty.fitted:
        return study
    folders = [study.sources.folder, study.sources.folder / keys.fitted_in]
    fits = (read_parameter_sample(one) for one in folders if (one / CALIBRATION).is_file())
    fit = next((one for one in fits if one.best and one.best.items() <= keys.fitted.items()), None)
    with collect_notes() as notes:
        if fit is None:
            warn(f"The fit in {keys.fitted_in} is gone, and with it any warnings and scaling.")
        else:
            fit = _hand_on(study, fit)
            same_runs = {"first_run": study.settings.first_run}
            scaled = replace(study, season=fit.seasons).with_values(same_runs)
            study = replace(study, season=scaled.season, scenarios=scaled.scenarios)
            repeat_notes(_warnings_of_capped_shares(study))
    return replace(study, all_notes=(*study.all_notes, *notes))


def without_its_fit(study: Study) -> Study:
    """A fit starts from the run file, and not from what an earlier fit made of it."""
    if "transmission" in study.season:
        raise InputError(
            "draw_from: names fitted seasons, and a new fit cannot start from those. Leave it "
            "out, or simulate them with `metapop run`."
        )
    if not study.season:
        return study
    unscaled = replace(study, season=xr.Dataset())
    return replace(unscaled, scenarios=unscaled.with_values({}).scenarios)


def require_compartments(study: Study) -> None:
    """Refuse the models that cannot take a season's transmission and imports."""
    if not all(one.settings.model.in_compartments for one in study.scenarios.values()):
        raise InputError(
            'model.kind: seasons are fitted and run in compartments, so it must be "seir" or '
            '"cohorts". To calibrate another model, give `parameters` to search.'
        )


def require_reports(study: Study) -> None:
    """Refuse rules that watch reports which no fit has given."""
    refuse(
        f'{"" if name == BASELINE else f"scenarios.{name}: "}of = "{REPORTED}" needs a fit of new '
        "cases by the smoother. Use `metapop calibrate` or `metapop forecast`, or `draw_from`."
        for name, scenario in study.scenarios.items()
        if (scenario.schedule.triggers["watches"] == UNFITTED).any()
    )


def _hand_on(study: Study, fit: ParameterSample) -> ParameterSample:
    """Repeat a fit's warnings and scaling, and return it with arrays that suit a study."""
    for text in fit.warnings:
        if Note(text, Level.WARNING) not in study.all_notes:  # else it is said already
            warn(FROM_FIT + text)
    if not (seasons := fit.seasons):
        return fit
    for text in seasons.attrs["scaling"].splitlines():
        note(text)
    fitted = seasons.attrs.get("diseases", "").split()
    if sorted(fitted) != sorted(study.settings.diseases):
        raise InputError(f"the fit had other diseases: {', '.join(fitted) or 'a single one'}.")
    places, ages = study.places.codes.tolist(), list(study.settings.ages.labels)
    differs = {
        "other places": seasons["place"].values.tolist() != places,
        "other ages": seasons["age"].values.tolist() != ages,
        "another start": fit.has_seasons and seasons.attrs["start"] != str(study.settings.start),
    }
    if not (what := " and ".join(key for key in differs if differs[key])):
        return fit
    if fit.has_seasons:
        raise InputError(
            f"the fit had {what}: {seasons.sizes['place']:,} places and the ages "
            f"{', '.join(seasons['age'].values)}, from {seasons.attrs['start']}. Start from the "
            "fit's own run file."
        )
    note(f"The fit had {what}, so its overall scaling holds everywhere.")
    seasons = seasons.drop_dims(["place", "age"]).assign(
        place_region=("place", np.zeros(len(places), int)),
        age_band=("age", np.zeros(len(ages), int)),
        share=xr.full_like(seasons["share"], seasons.attrs["overall_share"]),
    )
    return replace(fit, seasons=seasons)


def _leaves_the_past(drawn: UncertainInput, study: Study, seasons: xr.Dataset) -> bool:
    """Return whether an input can be drawn without taking the baseline off its data."""
    section, _, rest = drawn.key.partition(".")
    if section == "diseases":
        section, _, rest = rest.partition(".")[2].partition(".")
    if section == "outcomes":
        return rest.split(".")[0] not in seasons.attrs["observed_outcomes"].split()
    usual = study.scenarios[BASELINE].schedule
    if section == "closing":
        return not usual.closed[: seasons.attrs["today"]].any()
    if section not in MEASURE_KEYS:
        return section == "scenarios"
    extremes = (study.with_values({drawn.key: one}, scenarios=False) for one in drawn.extremes)
    days = [one.scenarios[BASELINE].schedule.days_alike(usual) for one in extremes]
    return min(days) >= seasons.attrs["today"]


def _note_seasons(study: Study, seasons: xr.Dataset, stochastic: bool) -> None:
    baseline = study.scenarios[BASELINE]
    last = np.datetime64(study.settings.start) + seasons.attrs["today"] - 1
    how = "with chance, so it may stray from them" if stochastic else "in expected values"
    replaced = [*([] if seasons["beta"].isnull().any() else ["R"]), *seasons["parameter"].values]
    note(
        f"Each run is one of {seasons.sizes['draw']:,} seasons fitted to the data up to {last}, "
        f"{how}. Its transmission drifts by week and region. It replaces what the baseline sets "
        f"for {', '.join(replaced)}. Single values, such as R, are medians."
    )
    if len(baseline.schedule.triggers):
        note(f"The baseline's reactive rules act only after {last}: the data hold what they did.")
    _note_hidden_rules(study, seasons)
    changes = [
        f"{name}{disease and f' ({disease})'} by {own.inputs.beta / usual.inputs.beta - 1:+.1%}"
        for name, scenario in study.scenarios.items()
        for disease, own in scenario.by_disease.items()
        if own.inputs.beta != (usual := baseline.by_disease[disease]).inputs.beta
    ]
    if changes and not seasons["beta"].isnull().any():
        note(
            "A scenario's own R or beta is taken relative to the run file's baseline, so these "
            f"change the fitted transmission: {', '.join(changes)}."
        )


def _note_hidden_rules(study: Study, seasons: xr.Dataset) -> None:
    """A threshold that was meant for the table would close the wrong places."""
    keys = next(iter(tomllib.loads(seasons.attrs["keys"]).values()), None)
    rules = (
        rule
        for scenario in study.scenarios.values()
        for rule in [*scenario.settings.closures, *scenario.settings.interventions]
    )
    watched = {
        one.of or INFECTIONS for one in rules if one.above is not None and one.reporting == 1
    }
    if keys and "of" not in keys and (others := watched - {REPORTED}):
        share = f"about {keys['share']:.1%} of" if keys["share"] < 1 else "more cases than"
        warn(
            f"A reactive rule watches the model's {' and '.join(sorted(others))}, and not the "
            f"table, which holds {share} the infections. "
            f'For a threshold in the table\'s own unit, write of = "{REPORTED}".'
        )
