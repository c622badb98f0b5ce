"""The forecast from one origin: what was known then, and its quantiles within their bounds."""

from dataclasses import replace
from datetime import date

import numpy as np

from districts import InputError
from districts.arrays import Floats
from districts.errors import error_context, join_some
from districts.notes import note, notice, warn
from metapop.config.hubs import LEVELS
from metapop.ensemble.workers import Workers
from metapop.inference.forecast.history import History
from metapop.inference.forecast.predict import Prediction, predict
from metapop.inference.surveillance import Surveillance, forecast_keys
from metapop.io.inputs.surveillance import count_people
from metapop.scenarios.study import Study


def check_study(study: Study) -> None:
    """Refuse, or warn of, the keys that could let a forecast see the future."""
    settings = study.settings
    if settings.diseases:
        raise InputError("diseases: a forecast takes one. To fit several, use `metapop calibrate`.")
    if settings.seeding.alpha is not None:
        raise InputError(
            "seeding.alpha: takes seeds from the whole table, so a forecast would see past its "
            "origin. Leave it out."
        )
    if settings.draw_from:
        warn("draw_from: if that fit used data from after the origin, the forecast has seen them.")


def predict_from(
    surveillance: Surveillance, origin: date, history: History, workers: Workers | None = None
) -> Prediction:
    """Forecast to the season's end, or further if the weeks that are asked for reach past it."""
    study = surveillance.study
    to_the_end = (study.settings.end - history.first_days[-1].date()).days // 7
    weeks = max(to_the_end, surveillance.weeks_to_show(history, origin))
    prediction = predict(study, history, weeks, LEVELS, workers)
    prediction = _cut_off(prediction, surveillance, history)
    if surveillance.hub and surveillance.hub.unit == "count":
        note(f"The forecast is rounded to whole numbers, as {surveillance.hub.name} requires.")
        return replace(prediction, quantiles=prediction.quantiles.round())
    return prediction


def ceilings(surveillance: Surveillance, history: History) -> Floats:
    """Return [series, 1]: the value of a week in which everyone is reported."""
    study = surveillance.study
    people = count_people(history.covers, study.sources.census, study.settings.ages)
    if (unit := surveillance.reports.unit) == "count":
        return np.floor(people)[:, None]
    return np.full((len(people), 1), 100.0 if unit == "percent" else 1e5)


def _cut_off(prediction: Prediction, surveillance: Surveillance, history: History) -> Prediction:
    """Return the forecast with no quantile above its ceiling, and say where that binds."""
    ceiling = ceilings(surveillance, history)
    blended, model, partner = (
        prediction.quantiles,
        prediction.model_quantiles,
        prediction.partner_quantiles,
    )

    def passing(quantiles: Floats) -> str:
        series = zip(history.names, quantiles.max(axis=(0, 2)), ceiling[:, 0], strict=True)
        return join_some(f"{name} ({most:,.0f})" for name, top, most in series if top > most)

    limit = "100 percent" if surveillance.reports.unit == "percent" else "the whole population"
    if which := passing(blended):
        warn(
            f"Some quantiles are cut off at the ceiling of {limit}, for {which}. The method does "
            "not slow down near it, so it overstates high values. Check the unit and the places."
        )
    elif which := passing(np.maximum(model, partner)):
        notice(f"The model or the partner alone is cut off at the ceiling of {limit}, for {which}.")
    return replace(
        prediction,
        quantiles=np.minimum(blended, ceiling),
        model_quantiles=np.minimum(model, ceiling),
        partner_quantiles=np.minimum(partner, ceiling),
    )


def read_until_origin(study: Study) -> tuple[Surveillance, date, History]:
    """Read the surveillance, settle the origin, and keep what was known then."""
    check_study(study)
    origin = forecast_keys(study).origin
    surveillance = Surveillance.read(study, until=origin)
    context = "forecast.origin"
    if origin is None:
        origin = surveillance.newest_origin()
        note(f"The origin is taken as {origin}, which follows the newest data; see {context}.")
        context += " is not given, so it follows the newest data"
    with error_context(context):
        if fault := surveillance.fault_of(origin):
            raise InputError(fault)
    surveillance.note_rows_after(origin)
    history = surveillance.known_at(origin)
    if surveillance.hub and not surveillance.locations.keys() & set(history.names):
        raise InputError(f"forecast.hub: none of the hub's locations had reported by {origin}.")
    return surveillance, origin, history
