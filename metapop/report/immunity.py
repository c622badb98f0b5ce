"""The figures and the page of an immunity study."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import binomtest

from districts import InputError
from districts.ages import age_span
from metapop.report import style
from metapop.report.pages import picture, source, write_page
from metapop.report.style import BLUE, COLOURS, INK, MUTED, ORANGE, legend_above, off_screen, tidy

Cells = list[list[tuple[str, str]]]

_MOST_STEPS_DRAWN = 1000


def plot_immunity(results: xr.Dataset, year: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Seropositivity by age after a season, with and without antigenic sin, and any serology."""
    year = int(results["year"][-1]) if year is None else year
    if year not in results["year"]:
        raise InputError(f"the results have no season of {year}.")
    ax = ax or style.on_screen(6.5, 3.2).subplots()
    ages, handles, labels = results["age"].astype(int), [], []
    for variant in (0, 1):
        sin = bool(results["antigenic_sin"][variant])
        profile = results["variant_seropositive"].sel(year=year)[variant]
        handles += ax.plot(ages, profile, "-" if sin else "--", color=BLUE if sin else ORANGE)
        labels.append(f"{'With' if sin else 'Without'} antigenic sin")
    if "tested" in results:
        rows = results[["band", "observed_year", "tested", "positive"]].to_dataframe()
        for row in rows[(rows["observed_year"] == year) & (rows["tested"] > 0)].itertuples():
            start, stop = np.clip(age_span(row.band), 1, 100) - 0.5
            test = binomtest(row.positive, row.tested)
            middle, share = (start + stop) / 2, test.statistic
            ax.plot([start, stop], [share, share], color=INK, linewidth=0.8)
            handles[2:] = ax.plot([middle] * 2, test.proportion_ci(), color=INK, linewidth=0.8)
            labels[2:] = ["Serology, with 95% intervals"]
    ax.set(xlabel="Age", ylabel=f"Seropositive after the season of {year}", xlim=(0, 100))
    ax.set_ylim(0, max(ax.get_ylim()[1], 0.05))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    legend_above(ax, handles, labels, 3)
    tidy(ax)
    return ax


def _seasons(results: xr.Dataset) -> str:
    top, bottom = off_screen(6.5, 4.6).subplots(2, sharex=True, height_ratios=[1, 2])
    years, number = results["year"], results["reproduction_number"]
    top.axhline(1, color=MUTED, linewidth=0.8)
    top.plot(years, number, color=BLUE, linewidth=1)
    new = years == results["cluster"]
    legend_above(top, top.plot(years[new], number[new], "o", color=BLUE, ms=4), ["New cluster"], 1)
    top.set_ylabel("Effective R")
    edges = np.r_[years, years[-1] + 1] - 0.5, np.arange(100) + 0.5
    mesh = bottom.pcolormesh(*edges, results["attack_rate"].T, vmin=0, rasterized=True)
    bar = bottom.figure.colorbar(mesh, ax=bottom, format=PercentFormatter(1), label="Attack rate")
    bottom.set(xlabel="Season starting in", ylabel="Age")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(top)
    tidy(bottom)
    bar.ax.tick_params(labelsize=style.TEXT)
    bar.ax.yaxis.label.set_fontsize(style.TEXT)
    return source(top)


def _diagnostics(fit: xr.Dataset) -> str:
    """Figures S3 and S4."""
    keys = fit["parameter"].values[fit["estimate"].notnull()]
    rows = off_screen(6.5, 0.3 + 1.7 * len(keys)).subplots(len(keys), 2, squeeze=False)
    steps = np.arange(fit.sizes["step"])[:: max(fit.sizes["step"] // _MOST_STEPS_DRAWN, 1)]
    for key, (walk, cut) in zip(keys, rows, strict=True):
        own = fit.sel(parameter=key)
        walk.set_prop_cycle(color=COLOURS)
        walk.plot(steps, own["walk"][:, steps].T, linewidth=0.6)
        walk.axvspan(0, fit.sizes["step"] // 2, color=style.RULE, alpha=0.5, linewidth=0)
        walk.set(xlabel="Step (burn-in shaded)", ylabel=key, xlim=(0, fit.sizes["step"]))
        cut.plot(
            own["slice_value"], own["slice_log_likelihood"] - own["log_likelihood"], color=BLUE
        )
        for end in own["interval"].values:
            cut.axvline(end, color=MUTED, linestyle="--", linewidth=0.8)
        cut.set(xlabel=key, ylabel="Log-likelihood\nless its best")
        cut.xaxis.set_major_locator(MaxNLocator(4))
        tidy(walk)
        tidy(cut)
    return source(rows[0, 0])


def _years(value: float) -> str:
    return f"{value:,.1f}" if np.isfinite(value) else "n/a"


def describe(results: xr.Dataset) -> tuple[list[str], dict[str, tuple[list[str], Cells]]]:
    """Sentences, and by the title of their first column, tables' other titles and their cells."""
    last = results.isel(year=-1)
    overall = last[["immune", "seropositive"]].weighted(results["population"]).mean()
    words = [
        f"In the model, immunity to the strain of {last['year'].item()} is {overall['immune']:.0%} "
        f"as its season begins and {overall['seropositive']:.0%} after it.",
    ]
    if np.isfinite(second := results["years_to_second_infection"].item()):
        words.append(f"A second infection comes {second:.1f} years after the first, on average.")
    between = results["years_between_infections"].to_series()
    rows = [[(age, ""), (_years(years), "")] for age, years in between.items()]
    tables = {"Age": (["Years between infections"], rows)}
    if "aic" not in results:
        return words, tables
    low, middle, high = results["reproduction_number_range"].values
    words.append(f"Over seasons and draws, R is {middle:.2f} (95%: {low:.2f} to {high:.2f}).")
    fit = results.isel(variant=0)
    tables["Parameter"] = (
        ["Estimate", "Sliced 95.4%", "Posterior 95%", "R-hat", "Effective draws"],
        [
            [
                (cell, "")
                for cell in (
                    own["parameter"].item(),
                    f"{own['estimate']:.4g}",
                    "{:.4g} to {:.4g}".format(*own["interval"].values),
                    "{:.4g} to {:.4g}".format(*own["posterior"].values[::2]),
                    f"{own['r_hat']:.3g}",
                    f"{own['effective_size']:,.0f}",
                )
            ]
            for own in (fit.sel(parameter=key) for key in fit["parameter"].values)
            if own["estimate"].notnull()
        ],
    )
    variants = results[["log_likelihood", "aic"]].to_dataframe().sort_values("aic")
    variants["gap"] = variants["aic"] - variants["aic"].min()
    tables["Variant"] = (
        ["Log-likelihood", "AIC", "Over the best"],
        [[(name, ""), *((f"{v:,.1f}", "") for v in row)] for name, row in variants.iterrows()],
    )
    return words, tables


def write_immunity_report(results: xr.Dataset, path: Path) -> None:
    words, tables = describe(results)
    fitted = "aic" in results
    years = sorted(set(results["observed_year"].values.tolist())) if fitted else [None]
    write_page(
        "immunity.html",
        path,
        words=words,
        tables=tables,
        profiles=[
            picture(6.5, 3.2, lambda ax, y=year: plot_immunity(results, y, ax=ax)) for year in years
        ],
        seasons=_seasons(results),
        diagnostics=_diagnostics(results.isel(variant=0)) if fitted else None,
        attributes=results.attrs,
    )
