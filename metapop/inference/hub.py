"""Check that surveillance fits a forecast hub, and lay out forecasts as the hub takes them."""

from calendar import day_name
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from districts import InputError
from districts.errors import suggest
from districts.notes import note, notice, warn
from metapop.config.hubs import LEVELS, Hub
from metapop.io.inputs.reports import Reports, simulated_locations
from metapop.io.outputs.files import prepare_folder, write_csv
from metapop.report.formats import format_list
from metapop.scenarios.study import Study

HUB = "hub.csv"
_MODEL_ID = "myteam-metapop"
_UNITS = {"count": "counts", "per_100000": "rates per 100,000", "percent": "percentages"}


def check_reports(hub: Hub, reports: Reports) -> None:
    """Refuse a table whose weeks or unit are not the hub's."""
    first = reports.rows["first"].min()
    if reports.period_days > 1 and first.weekday() != hub.first_weekday:
        if first.weekday() == (hub.first_weekday - 1) % 7:
            remedy = (
                'If its dates are the weeks\' last days, add dates = "week_ending" to the file.'
            )
        else:
            remedy = "Check the file's `dates` and `weeks`, or leave out forecast.hub."
        raise InputError(
            f"its weeks start on {first:%A}s, such as {first:%Y-%m-%d}, but {hub.name}'s start on "
            f"{day_name[hub.first_weekday]}s. {remedy}"
        )
    if reports.unit != hub.unit:
        raise InputError(
            f"it holds {_UNITS[reports.unit]}, but {hub.name} takes {_UNITS[hub.unit]}. See "
            "calibrate.unit, or leave out forecast.hub."
        )


def code_of_everyone(hub: Hub, study: Study) -> str | None:
    """Return the code for a series of all the simulated people, which the hub may not know."""
    places, country = study.sources.census, study.sources.country
    if study.settings.forecast and study.settings.forecast.location is not None:
        return study.settings.forecast.location
    for code, name in simulated_locations(hub, places).items():
        if places.select([name]).all():  # a study of one state, say
            return code
    return country.code if country else None


def find_locations(hub: Hub, reports: Reports, study: Study) -> dict[str, str]:
    """Return the hub's code for each series that has one, by the series' name."""
    places = study.sources.census
    given = study.settings.forecast.location if study.settings.forecast else None
    if given is not None and given not in hub.locations:
        raise InputError(
            f"forecast.location: {hub.name} has no location {given!r}. "
            f"{suggest(given, hub.locations)}"
        )
    code_of = {
        places.select([name]).tobytes(): code
        for code, name in simulated_locations(hub, places).items()
    }
    nation = code_of_everyone(hub, study)
    if nation in hub.locations:
        code_of[np.ones(len(places), bool).tobytes()] = nation

    names = [reports.names[one] for one in sorted(reports.rows["series"].unique())]
    covers = dict(zip(reports.names, reports.covers, strict=True))
    # A place counts only if the series covers all its ages.
    codes = {name: code_of.get(covers[name].all(axis=1).tobytes()) for name in names}
    locations = {name: code for name, code in codes.items() if code}
    if not locations:
        raise InputError(
            f"forecast.hub: no series ({format_list(names)}) is one of {hub.name}'s locations, "
            "with all ages. For a series that covers everyone, give its code in forecast.location."
        )
    if len(set(locations.values())) < len(locations):
        raise InputError(f"forecast.location: another series has the code {nation!r} already.")
    country = study.sources.country
    if study.sources.own_places and not given and country and country.code in locations.values():
        note(
            f"Your own places are taken as all of {hub.name}'s location {country.code}. If they "
            "are only a part of it, set forecast.location or leave out forecast.hub."
        )
    if others := [name for name in names if name not in locations]:
        notice(
            f"{HUB} leaves out series that are not {hub.name}'s locations: {format_list(others)}."
        )
    return locations


def hub_table(hub: Hub, origin: date, forecast: xr.DataArray) -> pd.DataFrame:
    """Return a submission, from quantiles as [week ahead, series, level] with their `location`."""
    quantiles = {
        code: values
        for code, values in zip(
            forecast["location"].values, forecast.values.swapaxes(0, 1), strict=True
        )
        if code and not np.isnan(values).all()  # a backtest's series may not have reported yet
    }
    cells = pd.MultiIndex.from_product(
        [list(quantiles), hub.horizons, LEVELS], names=["location", "horizon", "output_type_id"]
    )
    table = cells.to_frame(index=False)
    return table.assign(
        **{hub.columns[0]: pd.Timestamp(origin)},
        target=hub.target,
        target_end_date=pd.Timestamp(origin)
        + pd.to_timedelta(hub.days_ahead(table["horizon"]), "D"),
        output_type="quantile",
        value=np.ravel([values[: len(hub.horizons)] for values in quantiles.values()]),
    )[list(hub.columns)]


def submission_names(study: Study, origins: list[date]) -> list[str]:
    """Return the path that a hub wants for each origin's file, or none without a hub."""
    keys = study.settings.forecast
    if keys is None or keys.hub is None:
        return []
    model = keys.model_id or _MODEL_ID
    if keys.model_id is None:
        note(f"Submissions are filed under model-output/{model}. Set forecast.model_id to yours.")
    return [f"model-output/{model}/{origin}-{model}.csv" for origin in origins]


def write_submissions(tables: list[pd.DataFrame], names: list[str], folder: Path) -> None:
    """Write each origin's table under its name, and all of them in hub.csv."""
    paths = [folder / name for name in names]
    prepare_folder(paths[0].parent, (), overwrite=True)
    for table, path in zip([pd.concat(tables), *tables], [folder / HUB, *paths], strict=True):
        # The hubs' checks would read a byte-order mark as part of the first column's name.
        write_csv(table, path, encoding="utf-8")
    # They may be real submissions, in a clone of the hub, so they are never deleted.
    if others := sorted(one.name for one in paths[0].parent.glob("*.csv") if one not in paths):
        warn(f"{paths[0].parent} also holds files that are not this job's: {format_list(others)}.")
