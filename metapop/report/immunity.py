"""The figures and the page of an immunity study."""

import tomllib
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from districts import InputError
from districts.ages import age_span
from districts.arguments import checked
from districts.notes import warn
from metapop.analysis.required import require_parts
from metapop.core.labels import BASELINE
from metapop.report import style
from metapop.report.briefing import Briefing
from metapop.report.formats import format_count
from metapop.report.pages import page_axes, svg_url, write_page
from metapop.report.style import BLUE, COLOURS, INK, MUTED, ORANGE, file_figure, legend_above, tidy
from metapop.report.text import Text, TextTable

_MOST_STEPS_DRAWN = 1000
_MOST_R_HAT = 1.1
_ASSUMPTIONS = [
    "The model is that of Kucharski and Gog (2012): one epidemic a year, in people who were all "
    "naive before the first.",
    "Immunity lowers transmission, and not the chance of infection. Attack rates therefore count "
    "immune people too, and seropositivity is the mean reduction in transmission.",
]


@checked
def plot_immunity(results: xr.Dataset, year: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot seropositivity by age, with and without antigenic sin, beside any serology.

    Args:
        results: The results of `immunity`.
        year: The year in which the season starts. By default, the last.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = report.plot_immunity(history, 2008)  # from the example of metapop.immunity
    """
    require_parts(results, "metapop immunity", ["year", "immune"])
    year = int(results["year"][-1]) if year is None else year
    if year not in results["year"]:
        raise InputError(f"the results have no season of {year}.")
    ax = ax or style.pyplot_figure(6.5, 3.2).subplots()
    ages = results["age"].astype(int)
    handles = []
    labels = []
    for variant in (0, 1):
        profile = results["variant_seropositive"].sel(year=year)[variant]
        if results["antigenic_sin"][variant]:
            handles += ax.plot(ages, profile, "-", color=BLUE)
            labels.append("With antigenic sin")
        else:
            handles += ax.plot(ages, profile, "--", color=ORANGE)
            labels.append("Without antigenic sin")
    if "tested" in results:
        intervals = _draw_serology(ax, results, year)
        if intervals:
            handles.append(intervals[-1])
            labels.append("Serology, with 95% intervals")
    ax.set(xlabel="Age", ylabel=f"Seropositive after the season of {year}", xlim=(0, 100))
    ax.set_ylim(0, max(ax.get_ylim()[1], 0.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    legend_above(ax, handles, labels, 3)
    tidy(ax)
    return ax


def _draw_serology(ax: Axes, results: xr.Dataset, year: int) -> list[Line2D]:
    """Draw each age band's observed share and its interval, and return the intervals' lines."""
    from scipy.stats import binomtest

    rows = results[["band", "observed_year", "tested", "positive"]].to_dataframe()
    intervals = []
    for row in rows[(rows["observed_year"] == year) & (rows["tested"] > 0)].itertuples():
        start, stop = np.clip(age_span(row.band), 1, 100) - 0.5
        middle = (start + stop) / 2
        test = binomtest(row.positive, row.tested)
        ax.plot([start, stop], [test.statistic, test.statistic], color=INK, linewidth=0.8)
        intervals += ax.plot([middle, middle], test.proportion_ci(), color=INK, linewidth=0.8)
    return intervals


def _seasons_image(results: xr.Dataset) -> str:
    """Draw each season's effective R, above its attack rates by age."""
    top, bottom = file_figure(6.5, 4.6).subplots(2, sharex=True, height_ratios=[1, 2])
    years = results["year"]
    effective_r = results["reproduction_number"]
    top.axhline(1, color=MUTED, linewidth=0.8)
    top.plot(years, effective_r, color=BLUE, linewidth=1)
    is_new = years == results["cluster"]
    markers = top.plot(years[is_new], effective_r[is_new], "o", color=BLUE, ms=4)
    legend_above(top, markers, ["New cluster"], columns=1)
    top.set_ylabel("Effective R")
    year_edges = np.append(years, years[-1] + 1) - 0.5
    age_edges = np.arange(100) + 0.5
    mesh = bottom.pcolormesh(
        year_edges, age_edges, results["attack_rate"].T, vmin=0, rasterized=True
    )
    bar = bottom.figure.colorbar(mesh, ax=bottom, format=PercentFormatter(1), label="Attack rate")
    bottom.set(xlabel="Season starting in", ylabel="Age")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(top)
    tidy(bottom)
    bar.ax.tick_params(labelsize=style.TEXT)
    bar.ax.yaxis.label.set_fontsize(style.TEXT)
    return svg_url(top)


def _diagnostics_image(fit: xr.Dataset) -> str:
    """Draw each parameter's chains and sliced likelihood (Kucharski and Gog's Figures S3, S4)."""
    keys = fit["parameter"].values[fit["estimate"].notnull()]
    rows = file_figure(6.5, 0.3 + 1.7 * len(keys)).subplots(len(keys), 2, squeeze=False)
    thinning = max(fit.sizes["step"] // _MOST_STEPS_DRAWN, 1)
    steps = np.arange(0, fit.sizes["step"], thinning)
    for key, (trace_ax, slice_ax) in zip(keys, rows, strict=True):
        parameter = fit.sel(parameter=key)
        trace_ax.set_prop_cycle(color=COLOURS)
        trace_ax.plot(steps, parameter["walk"][:, steps].T, linewidth=0.6)
        trace_ax.axvspan(0, fit.sizes["step"] // 2, color=style.RULE, alpha=0.5, linewidth=0)
        trace_ax.set(xlabel="Step (burn-in shaded)", ylabel=key, xlim=(0, fit.sizes["step"]))
        slice_ax.plot(
            parameter["slice_value"],
            parameter["slice_log_likelihood"] - parameter["log_likelihood"],
            color=BLUE,
        )
        for end in parameter["interval"].values:
            slice_ax.axvline(end, color=MUTED, linestyle="--", linewidth=0.8)
        slice_ax.set(xlabel=key, ylabel="Log-likelihood\nless its best")
        slice_ax.xaxis.set_major_locator(MaxNLocator(4))
        tidy(trace_ax)
        tidy(slice_ax)
    return svg_url(rows[0, 0])


def _reinfection_table(results: xr.Dataset) -> TextTable:
    rows = [
        [age, f"{years:,.1f}" if np.isfinite(years) else "n/a"]
        for age, years in results["years_between_infections"].to_series().items()
    ]
    return TextTable(["Age", "Years between infections"], rows)


def _parameter_table(fit: xr.Dataset) -> TextTable:
    rows = []
    for key in fit["parameter"].values:
        parameter = fit.sel(parameter=key)
        if parameter["estimate"].isnull():
            continue
        sliced_low, sliced_high = parameter["interval"].values
        posterior_low, _, posterior_high = parameter["posterior"].values
        rows.append(
            [
                str(key),
                f"{parameter['estimate']:.4g}",
                f"{sliced_low:.4g} to {sliced_high:.4g}",
                f"{posterior_low:.4g} to {posterior_high:.4g}",
                f"{parameter['r_hat']:.3g}",
                f"{parameter['effective_size']:,.0f}",
            ]
        )
    header = ["Parameter", "Estimate", "Sliced 95.4%", "Posterior 95%", "R-hat", "Effective draws"]
    return TextTable(header, rows)


def _variant_table(results: xr.Dataset) -> TextTable:
    variants = results[["log_likelihood", "aic"]].to_dataframe().sort_values("aic")
    best = variants["aic"].min()
    rows = [
        [name, f"{row.log_likelihood:,.1f}", f"{row.aic:,.1f}", f"{row.aic - best:,.1f}"]
        for name, row in variants.iterrows()
    ]
    return TextTable(["Variant", "Log-likelihood", "AIC", "Over the best"], rows)


def _tables(results: xr.Dataset) -> list[TextTable]:
    if "aic" not in results:
        return [_reinfection_table(results)]
    fit = _parameter_table(results.isel(variant=0))
    return [_reinfection_table(results), fit, _variant_table(results)]


def _findings(results: xr.Dataset) -> list[str]:
    last = results.isel(year=-1)
    mean = last[["immune", "seropositive"]].weighted(results["population"]).mean()
    sentences = [
        f"In the model, immunity to the strain of {last['year'].item()} is {mean['immune']:.0%} "
        f"as its season begins and {mean['seropositive']:.0%} after it.",
    ]
    years = results["years_to_second_infection"].item()
    if np.isfinite(years):
        sentences.append(f"A second infection comes {years:.1f} years after the first, on average.")
    if "aic" in results:
        low, middle, high = results["reproduction_number_range"].values
        sentences.append(
            f"Over seasons and draws, R is {middle:.2f} (95%: {low:.2f} to {high:.2f})."
        )
    return sentences


def describe_immunity(results: xr.Dataset) -> Text:
    """Return tables of reinfection and of any fit, and sentences on immunity."""
    return [*_tables(results), *_findings(results)]


def brief_immunity(results: xr.Dataset) -> Briefing:
    people, years = tomllib.loads(results.attrs["run_file"]).get("population", {}), results["year"]
    place = people.get("country", "your population" if people.get("file") else "a model population")
    scope = (
        f"Modelled: {format_count(len(years), 'season')} of "
        f"{format_count(len(np.unique(results['cluster'])), 'antigenic cluster')}"
    )
    if "aic" in results:
        scope += f", fitted to {int(results['tested'].sum()):,} blood samples"
        doubt = "The immunity is that of the best fit. The page gives each fitted value's range."
    else:
        doubt = "Nothing was fitted: these follow from assumed values, and have no range."
    title = f"Immunity to influenza in {place}, {years[0].item()} to {years[-1].item()}"
    return Briefing(title, f"{scope}.", [" ".join(_findings(results)), doubt])


def write_immunity_report(results: xr.Dataset, path: Path) -> None:
    """Write the page of an immunity study."""
    fitted = "aic" in results
    years = np.unique(results["observed_year"] if fitted else results["year"][-1]).tolist()
    write_page(
        "immunity.html",
        path,
        results,
        briefing=brief_immunity(results),
        assumptions=_ASSUMPTIONS,
        tables={table.header[0]: table for table in _tables(results)},
        profiles={x: svg_url(plot_immunity(results, x, ax=page_axes(6.5, 3.2))) for x in years},
        seasons=_seasons_image(results),
        diagnostics=_diagnostics_image(results.isel(variant=0)) if fitted else None,
    )


def warn_of_fit(results: xr.Dataset) -> None:
    """Warn of a baseline that does not fit, and of each variant's unreliable estimates."""
    from scipy import stats  # slow to load, and only a fit needs it

    positive = results["positive"].to_numpy()
    tested = results["tested"].to_numpy()
    saturated = stats.binom.logpmf(positive, tested, positive / np.maximum(tested, 1)).sum()
    deviance = 2 * (saturated - results["log_likelihood"].sel(variant=BASELINE).item())
    if deviance > stats.chi2.isf(0.001, len(tested)):
        warn(
            f"{BASELINE}: the model does not fit (deviance {deviance:,.0f} on {len(tested)} rows), "
            "so its intervals mean little. Seropositivity cannot pass cross_immunity."
        )
    for name in results["variant"].values:
        _warn_of_estimates(name, results.sel(variant=name))


def _warn_of_estimates(name: str, variant: xr.Dataset) -> None:
    r_hat = variant["r_hat"].max().item()
    if r_hat > _MOST_R_HAT:
        warn(
            f"{name}: the chains have not converged (R-hat {r_hat:.2f}). Raise fit.steps, "
            "narrow the ranges, or fit fewer parameters."
        )
    if variant["slice_log_likelihood"].max() > variant["log_likelihood"] + 0.5:
        warn(f"{name}: a slice has a better point than the estimate, so that is no maximum.")
    at_bound = np.isclose(variant["interval"], variant["range"]).any(axis=1)
    for key in variant["parameter"][at_bound].values:
        warn(f"{name}: the interval of {key} reaches the end of its range.")
