"""The figures and the page of a calibration."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from metapop.analysis.formats import counted
from metapop.analysis.quantiles import BANDS, median, quantiles
from metapop.report import style
from metapop.report.atlas import Atlas, has_outlines
from metapop.report.figures import COLOURS, draw_bands, draw_boxes, label_dates
from metapop.report.layers import Layer
from metapop.report.maps import draw_map, map_axes
from metapop.report.pages import picture, source, write_page
from metapop.report.style import INK, TEXT, legend_above, literal, off_screen, tidy

_MOST_SERIES = 8  # with a chart of their own


def plot_fit(calibration: xr.Dataset, series: str | None = None, *, ax: Axes | None = None) -> Axes:
    """One observed series (by default the first fitted) beside the fit, and any forecasts."""
    series = series or calibration["series"].values[calibration["is_fitted"]][0]
    own = calibration.sel(series=series)
    ax = ax or style.on_screen(6.5, 3.4).subplots()
    middle = own.indexes["time"] + pd.Timedelta(days=calibration.attrs["period_days"] / 2)
    last = np.flatnonzero(calibration["observed"].notnull().any("series"))[-1]
    handles: dict[str, Line2D] = {}
    if "forecast" in own:
        for name, colour in zip(own["scenario"].values, COLOURS, strict=False):
            first = last if handles else 0
            runs = own["forecast"].sel(scenario=name).to_numpy()[:, first:]
            handles[literal(name, 26)] = draw_bands(
                ax, middle[first:], quantiles(runs, BANDS), colour
            )
    else:
        handles["Fit"] = draw_bands(
            ax, middle, quantiles(own["expected"].to_numpy(), BANDS), style.BLUE
        )
    (handles["Observed"],) = ax.plot(middle, own["observed"], "o", color=INK, mfc="white", ms=4)
    legend_above(ax, list(handles.values()), list(handles), 3)
    label_dates(ax)
    ax.set_ylabel(literal(f"{series}: {own['observed'].attrs['long_name']}", 40))
    tidy(ax)
    return ax


def _draw_particles(calibration: xr.Dataset, axes: Sequence[Axes]) -> None:
    level = calibration["level"].to_numpy()
    weight = calibration["weight"].to_series()
    relative = (weight / weight.groupby(level).transform("max")).to_numpy()
    scatter = np.random.default_rng(0).uniform(-0.25, 0.25, len(level))  # to show overlaps
    for ax, key in zip(axes, calibration["parameter"].values, strict=True):
        own = calibration.sel(parameter=key)
        ax.scatter(
            level + scatter,
            own["value"],
            12 * relative + (3 if "wls" in calibration else 0),
            style.BLUE,
            alpha=0.3 if len(level) > 600 else 0.7,
            lw=0,
            rasterized=True,
        )
        ax.set(yscale=own["scale"].item(), ylim=own["range"].values)
        ax.set_title(literal(key), loc="left", fontsize=TEXT, color=INK)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlabel("Level" if "wls" in calibration else "Pass")
        tidy(ax)


def _draw_effective_size(calibration: xr.Dataset, ax: Axes) -> Axes:
    ax.plot(calibration["time"], calibration["effective_sample_size"], "o-", color=style.BLUE, ms=3)
    label_dates(ax)
    ax.set_ylabel("Effective sample size")
    tidy(ax)
    return ax


def _validation(calibration: xr.Dataset) -> dict[str, str]:
    """The paper's Figure S2: peak-time differences, as boxplots and as a map."""
    differences = calibration["peak_difference"]
    if differences.sizes["series"] == 1 or differences.isnull().all():
        return {}
    names = list(calibration["series"].values)
    ax = off_screen(6.5, 0.9 + 0.18 * len(names)).subplots()
    draw_boxes(ax, [pd.Series(runs).dropna() for runs in differences.to_numpy().T], names)
    ax.set_xlabel("Simulated minus observed peak, days")
    pictures = {"Boxplots of the peak-time difference in each series": source(ax)}
    by_patch = pd.Series(median(differences).to_numpy(), calibration["series_patch"].values)
    by_patch = by_patch[by_patch.index != ""].groupby(level=0).first()
    if has_outlines(calibration) and len(by_patch):
        values = by_patch.reindex(calibration.indexes["patch"]).to_numpy()[None]
        title, basis = "Simulated minus observed peak", "Medians over runs"
        shown = Layer("peak_date", values, [""], title, basis, True, calibration.indexes["time"][0])
        atlas = Atlas(calibration)
        draw_map(ax := map_axes(atlas, off_screen), atlas, shown, calibration.attrs)
        pictures["Map of the median peak-time difference"] = source(ax)
    return pictures


def describe(calibration: xr.Dataset) -> tuple[list[str], list[list[str]], list[str]]:
    """A header and rows for the estimates, and sentences on what they are and how well they fit."""
    filtered = calibration.attrs["method"] == "filter"
    ends = [0.05, 0.95] if filtered else [0.025, 0.975]
    rows = []
    for key in calibration["parameter"].values:
        own = calibration.sel(parameter=key)
        middle, low, high = own["estimate"].sel(quantile=[0.5, *ends]).values
        bounds = "{:.3g} to {:.3g}".format(*own["range"].values)
        rows.append([key, f"{middle:.4g}", f"{low:.4g} to {high:.4g}", bounds])
    header = ["Median", "90% interval" if filtered else "95% of particles", "Range searched"]

    fitted = calibration.isel(series=calibration["is_fitted"].to_numpy())
    lag = median(fitted["peak_difference"]).to_series().median()
    r_squared = fitted["r_squared"].to_series().median()
    fit = [
        f"R squared is {r_squared:.3f}." * bool(np.isfinite(r_squared)),
        f"The simulated peak is {lag:+z.0f} days from the observed one."
        if np.isfinite(lag)
        else "No peak has been observed yet, or none was simulated.",
        "These are medians over the fitted series." * (fitted.sizes["series"] > 1),
    ]
    size, levels = calibration.attrs["effective_size"], calibration["level"].max().item()
    words = [
        " ".join(filter(None, fit)),
        f"The log-likelihood is {calibration['log_likelihood'].item():.1f}. The intervals are "
        f"posterior ones, from about {size:.0f} distinct parameter sets."
        if filtered
        else f"The search took {counted(levels, 'level')} and ended with "
        f"N_eff = {size:.1f}. The particles' spread shows how far it narrowed; it is not a "
        "posterior or a confidence interval.",
    ]
    return header, rows, words


def write_calibration_report(calibration: xr.Dataset, path: Path) -> None:
    header, rows, words = describe(calibration)
    series = calibration["series"].values[
        np.argsort(~calibration["is_fitted"].values, kind="stable")
    ]
    size = (6.5, 3.4) if len(series) == 1 else (4.3, 3.1)
    count = calibration.sizes["parameter"]
    figure = off_screen(6.5, 2 * -(-count // 2))
    axes = [figure.add_subplot(-(-count // 2), min(count, 2), panel + 1) for panel in range(count)]
    _draw_particles(calibration, axes)
    filtered = "forecast" in calibration
    write_page(
        "calibration.html",
        path,
        header=header,
        rows=[[(cell, "") for cell in row] for row in rows],
        words=words,
        fits={
            name: picture(*size, lambda ax, name=name: plot_fit(calibration, name, ax=ax))
            for name in series[:_MOST_SERIES]
        },
        series=len(series),
        scenarios=calibration.sizes.get("scenario", 0),
        most_scenarios=len(COLOURS),
        particles=source(axes[0]),
        sizes=filtered and picture(6.5, 2.2, lambda ax: _draw_effective_size(calibration, ax)),
        validation=_validation(calibration),
        attributes=calibration.attrs,
    )
