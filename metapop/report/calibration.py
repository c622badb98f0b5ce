"""The figures and the page of a calibration."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from districts import InputError
from districts.arguments import checked
from districts.errors import suggest
from metapop.analysis.quantiles import BANDS, median, quantiles
from metapop.analysis.required import require_parts
from metapop.report import style
from metapop.report.atlas import Atlas, has_outlines
from metapop.report.charts import draw_bands, draw_boxes, label_dates
from metapop.report.formats import format_count, format_number
from metapop.report.layers import QUANTITIES, Layer
from metapop.report.maps import draw_map, map_axes
from metapop.report.pages import Description, page_axes, svg_url, write_page
from metapop.report.style import (
    INK,
    SCENARIO_COLOURS,
    TEXT,
    escape_text,
    file_figure,
    legend_above,
    tidy,
)
from metapop.report.text import TextTable, text_from_json

_MOST_SERIES = 8  # with a chart of their own
_RUNS_FOR_INTERVAL = 20
_METHODS = {"smoother": "smoother", "voronoi": "Voronoi search", "filter": "particle filter"}


@checked
def plot_fit(calibration: xr.Dataset, series: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot one observed series beside the fit, and any forecasts.

    Args:
        calibration: The result of `calibrate`.
        series: The name of an observed series. By default, the first that was fitted.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_fit(fit)  # from the example of metapop.calibrate
    """
    require_parts(calibration, "metapop calibrate", ["series", "observed"], ["period_days"])
    series = series or calibration["series"].values[calibration["is_fitted"]][0]
    if series not in (known := calibration["series"].values.tolist()):
        raise InputError(f"there is no series {series!r}. {suggest(series, known)}")
    chosen = calibration.sel(series=series)
    ax = ax or style.pyplot_figure(6.5, 3.4).subplots()
    middle = chosen.indexes["time"] + pd.Timedelta(days=calibration.attrs["period_days"] / 2)
    last_observed = np.flatnonzero(calibration["observed"].notnull().any("series"))[-1]
    handles: dict[str, Line2D] = {}
    if "forecast" in chosen:
        for name, colour in zip(chosen["scenario"].values, SCENARIO_COLOURS, strict=False):
            # The scenarios share their past, so only the first draws it.
            first = last_observed if handles else 0
            runs = chosen["forecast"].sel(scenario=name).to_numpy()[:, first:]
            handles[escape_text(name, 26)] = draw_bands(
                ax, middle[first:], quantiles(runs, BANDS), colour
            )
    else:
        handles["Fit"] = draw_bands(
            ax, middle, quantiles(chosen["expected"].to_numpy(), BANDS), style.BLUE
        )
    (handles["Observed"],) = ax.plot(middle, chosen["observed"], "o", color=INK, mfc="white", ms=4)
    legend_above(ax, list(handles.values()), list(handles), 3)
    label_dates(ax)
    own_unit = "series_unit" in chosen
    unit = chosen["series_unit"].item() if own_unit else chosen["observed"].attrs["long_name"]
    ax.set_ylabel(escape_text(f"{series}: {unit}", 40))
    tidy(ax)
    return ax


def _particles_image(calibration: xr.Dataset) -> str:
    """Draw each parameter's particles, level by level."""
    count = calibration.sizes["parameter"]
    rows = math.ceil(count / 2)
    figure = file_figure(6.5, 2 * rows)
    axes = [figure.add_subplot(rows, min(count, 2), panel + 1) for panel in range(count)]
    is_voronoi = "wls" in calibration
    level = calibration["level"].to_numpy()
    weight = calibration["weight"].to_series()
    relative_weight = (weight / weight.groupby(level).transform("max")).to_numpy()
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(level))  # to show overlaps
    for ax, key in zip(axes, calibration["parameter"].values, strict=True):
        parameter = calibration.sel(parameter=key)
        ax.scatter(
            level + jitter,
            parameter["value"],
            s=12 * relative_weight + (3 if is_voronoi else 0),
            c=style.BLUE,
            alpha=0.3 if len(level) > 600 else 0.7,
            lw=0,
            rasterized=True,
        )
        ax.set(yscale=parameter["scale"].item(), ylim=parameter["range"].values)
        ax.set_title(escape_text(key), loc="left", fontsize=TEXT, color=INK)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlabel("Level" if is_voronoi else "Pass")
        tidy(ax)
    return svg_url(axes[0])


def _drift_image(calibration: xr.Dataset) -> str:
    ax = page_axes(6.5, 2.4)
    middle = calibration.indexes["time"] + pd.Timedelta(days=3.5)
    draw_bands(ax, middle, quantiles(calibration["transmission"].to_numpy(), BANDS), style.BLUE)
    label_dates(ax)
    disease = calibration.attrs["first_disease"]
    ax.set_ylabel(escape_text(f"Factor on transmission{disease and f' of {disease}'}", 40))
    tidy(ax)
    return svg_url(ax)


def _effective_size_image(calibration: xr.Dataset) -> str:
    ax = page_axes(6.5, 2.2)
    ax.plot(calibration["time"], calibration["effective_sample_size"], "o-", color=style.BLUE, ms=3)
    label_dates(ax)
    ax.set_ylabel("Effective sample size")
    tidy(ax)
    return svg_url(ax)


def _peak_time_images(calibration: xr.Dataset) -> dict[str, str]:
    """Draw the peak-time differences as boxplots and as a map (De Luca et al.'s Figure S2)."""
    differences = calibration["peak_difference"]
    if differences.sizes["series"] == 1 or differences.isnull().all():
        return {}
    names = list(calibration["series"].values)
    ax = page_axes(6.5, 0.9 + 0.18 * len(names))
    draw_boxes(ax, [pd.Series(runs).dropna() for runs in differences.to_numpy().T], names)
    ax.set_xlabel("Simulated minus observed peak, days")
    images = {"Boxplots of the peak-time difference in each series": svg_url(ax)}
    by_patch = pd.Series(median(differences).to_numpy(), calibration["series_patch"].values)
    by_patch = by_patch[by_patch.index != ""].groupby(level=0).first()
    if has_outlines(calibration) and len(by_patch):
        layer = Layer(
            quantity="peak_date",
            kind=QUANTITIES["peak_date"],
            values=by_patch.reindex(calibration.indexes["patch"]).to_numpy()[None],
            panels=[""],
            title="Simulated minus observed peak",
            basis="Medians over runs",
            difference=True,
            start=calibration.indexes["time"][0],
        )
        atlas = Atlas(calibration)
        ax = map_axes(atlas, file_figure)
        draw_map(ax, atlas, layer, calibration.attrs)
        images["Map of the median peak-time difference"] = svg_url(ax)
    return images


def _estimates_table(calibration: xr.Dataset) -> TextTable:
    is_posterior = calibration.attrs["method"] != "voronoi"
    has_best = not is_posterior and "fit" in calibration  # older files hold only the median
    implied, rows = calibration.attrs.get("implied", "").split(), []
    for key in calibration["parameter"].values:
        parameter = calibration.sel(parameter=key)
        estimate = parameter["estimate"]
        value = parameter["fit"] if has_best else estimate.sel(quantile=0.5)
        low, high = estimate.sel(quantile=[0.05, 0.95] if is_posterior else [0.025, 0.975]).values
        least, most = parameter["range"].values
        searched = "" if key in implied else f"{least:.3g} to {most:.3g}"
        rows.append([key, f"{value.item():.4g}", f"{low:.4g} to {high:.4g}", searched])
    value_title = "Best particle" if has_best else "Median"
    interval_title = "90% interval" if is_posterior else "95% of particles"
    return TextTable(["Parameter", value_title, interval_title, "Range searched"], rows)


def _implied_table(calibration: xr.Dataset) -> TextTable:
    """Return the figures by which a reader can tell whether the fit makes sense."""
    is_main = calibration.get("series_stream", "observed") == "observed"
    fitted = calibration.isel(series=(calibration["is_fitted"] & is_main).to_numpy())
    period = "week" if calibration.attrs["period_days"] == 7 else "day"

    def percent(share: float) -> str:
        if 0 < share < 1e-6:
            return "under 0.0001%"
        return f"{100 * share:.3g}%" if share < 1 else f"{share:,.0%}"

    def row(title: str, name: str, write: Callable[[float], str]) -> list[str]:
        values = fitted[name].to_numpy()
        if np.ptp(values) == 0:
            spread = ""
        elif "series" in fitted[name].dims:
            spread = f"{write(values.min())} to {write(values.max())} by series"
        elif len(values) < _RUNS_FOR_INTERVAL:
            spread = f"{write(values.min())} to {write(values.max())} in only {len(values)} runs"
        else:
            low, high = np.quantile(values, [0.05, 0.95])
            spread = f"{write(low)} to {write(high)} in 90% of {len(values):,} runs"
        return [title, write(np.median(values)), spread]

    disease = calibration.attrs.get("first_disease")
    when = "at the start" if disease is None else "to the peak"  # a season's R drifts
    of = f" of {disease}" if disease else ""
    r = {"r": when}
    if (calibration.get("highest_r", calibration["r"]) != calibration["r"]).any():
        r = {"highest_r": "at its seasonal highest", "r": "as the year's mean"}
    rows = [
        row(f"Reporting share, of {calibration.attrs['reported']}", "reporting", percent),
        row(f"Background, per 100,000 a {period}", "background", format_number),
        *(row(f"R{of} {words}, in term time", name, "{:.2f}".format) for name, words in r.items()),
        row(f"Attack rate{of}, over the whole run", "attack_rate", percent),
    ]
    if not any(spread for *_, spread in rows):
        return TextTable(["The fit implies", "Value"], [one[:2] for one in rows])
    return TextTable(["The fit implies", "Median", "Spread"], rows)


def _describe_fit(calibration: xr.Dataset) -> str:
    fitted = calibration.isel(series=calibration["is_fitted"].to_numpy())
    lag = median(fitted["peak_difference"]).to_series().median()
    r_squared = fitted["r_squared"].to_series().median()
    sentences = []
    if np.isfinite(r_squared):
        sentences.append(f"R squared is {r_squared:.3f}.")
    if np.isfinite(lag):
        sentences.append(f"The simulated peak is {lag:+z.0f} days from the observed one.")
    else:
        sentences.append("No peak has been observed yet, or none was simulated.")
    if fitted.sizes["series"] > 1:
        sentences.append("These are medians over the fitted series.")
    return " ".join(sentences)


def _describe_method(calibration: xr.Dataset) -> str:
    size = calibration.attrs["effective_size"]
    if calibration.attrs["method"] == "smoother":
        return f"The intervals are posterior ones, from {size:,.0f} seasons."
    if calibration.attrs["method"] == "filter":
        return (
            f"The log-likelihood is {calibration['log_likelihood'].item():.1f}. The intervals are "
            f"posterior ones, from about {size:.0f} distinct parameter sets."
        )
    levels = calibration["level"].max().item()
    return (
        f"The search took {format_count(levels, 'level')} and ended with "
        f"N_eff = {size:.1f}. The particles' spread shows how far it narrowed; it is not a "
        "posterior or a confidence interval."
    )


def describe(calibration: xr.Dataset) -> Description:
    """Return sentences on the fit and the method, and tables of the estimates and their import."""
    tables = [_estimates_table(calibration)]
    if "attack_rate" in calibration:  # older files lack it
        tables.append(_implied_table(calibration))
    return Description([_describe_fit(calibration), _describe_method(calibration)], tables)


def write_calibration_report(calibration: xr.Dataset, path: Path) -> None:
    """Write the page of a calibration."""
    description = describe(calibration)
    fitted_first = np.argsort(~calibration["is_fitted"].values, kind="stable")
    series = calibration["series"].values[fitted_first]
    size = (5.2, 3.1) if len(series) == 1 else (4.3, 3.1)
    is_filter, is_smoother = "forecast" in calibration, "transmission" in calibration
    if is_smoother:  # so that every stream shows
        by_stream = pd.Series(calibration["series_stream"].values[fitted_first])
        series = series[np.argsort(by_stream.groupby(by_stream).cumcount(), kind="stable")]
    write_page(
        "calibration.html",
        path,
        calibration,
        is_filter=is_filter,
        method=_METHODS[calibration.attrs["method"]],
        comparison=text_from_json(calibration.attrs.get("scenarios", "[]")),
        drift=_drift_image(calibration) if is_smoother else None,
        sentences=description.sentences,
        tables=description.tables,
        fits={
            name: svg_url(plot_fit(calibration, name, ax=page_axes(*size)))
            for name in series[:_MOST_SERIES]
        },
        series=len(series),
        scenarios=calibration.sizes.get("scenario", 0),
        most_scenarios=len(SCENARIO_COLOURS),
        particles=None if is_smoother else _particles_image(calibration),
        effective_size=_effective_size_image(calibration) if is_filter else None,
        validation=_peak_time_images(calibration),
    )
