"""The figures and the page of a calibration."""

import math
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
from metapop.report.briefing import scenario_evidence
from metapop.report.calibration_text import brief_calibration, describe_method, fit_tables
from metapop.report.charts import draw_bands, draw_boxes, label_dates
from metapop.report.layers import QUANTITIES, Layer
from metapop.report.maps import draw_map, map_axes
from metapop.report.pages import page_axes, svg_url, write_page
from metapop.report.style import (
    INK,
    SCENARIO_COLOURS,
    TEXT,
    escape_text,
    file_figure,
    legend_above,
    tidy,
)

_MOST_SERIES = 8  # with a chart of their own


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
    images = {"Days from the observed peak to the simulated one, by series": svg_url(ax)}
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
        images["Days from the observed peak to the simulated one, by place"] = svg_url(ax)
    return images


def write_calibration_report(calibration: xr.Dataset, path: Path) -> None:
    """Write the page of a calibration."""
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
        briefing=brief_calibration(calibration),
        method=describe_method(calibration),
        scenarios=scenario_evidence(calibration),
        drift=_drift_image(calibration) if is_smoother else None,
        tables=fit_tables(calibration),
        fits={
            name: svg_url(plot_fit(calibration, name, ax=page_axes(*size)))
            for name in series[:_MOST_SERIES]
        },
        series=len(series),
        simulated=calibration.sizes.get("scenario", 0),
        most_scenarios=len(SCENARIO_COLOURS),
        particles=None if is_smoother else _particles_image(calibration),
        effective_size=_effective_size_image(calibration) if is_filter else None,
        validation=_peak_time_images(calibration),
    )
