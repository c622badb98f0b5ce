"""Sum up a fit in sentences and tables, for the terminal and for its page."""

import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from metapop.analysis.quantiles import median
from metapop.report.briefing import Briefing, stored_options, study_title
from metapop.report.formats import format_count, format_list, format_number, long_date
from metapop.report.text import Text, TextTable, text_from_json

_RUNS_FOR_INTERVAL = 20
_METHODS = {"smoother": "smoother", "voronoi": "Voronoi search", "filter": "particle filter"}
_DOUBTS = {
    "smoother": "Transmission is free to drift by week, so a close fit does not prove the model.",
    "voronoi": "The search gives one best fit, so any range here leaves out doubt about it.",
    "filter": "Ranges are what the data leave open, if the model is right.",
}
# The fitted keys that a briefing gives, and its words for them.
_FINDINGS = {
    r"calendar\.strength": "holidays change contacts by {0} of the full effect",
    r"interventions\.([^.]*[^.\d][^.]*)\.transmission": "“{1}” multiplies transmission by {0}",
}
_MOST_FINDINGS = 3
_FOLLOWS_WELL = 0.8  # R squared: a judgement of when to name a series


def brief_calibration(calibration: xr.Dataset) -> Briefing:
    method = calibration.attrs["method"]
    fitted = calibration.isel(series=calibration["is_fitted"].to_numpy())
    days = fitted["observed"].dropna("time", how="all").indexes["time"]
    period = "week" if calibration.attrs["period_days"] == 7 else "day"
    names = fitted["series"].values.tolist()
    which = f" ({format_list(names)})" if len(names) > 1 else ""
    scope = (
        f"Fitted by the {_METHODS[method]} to {format_count(len(days), period)} of "
        f"{len(names):,} series{which}, from {long_date(days[0])}."
    )
    answer: Text = [" ".join([_describe_closeness(calibration, period), *_findings(calibration)])]
    doubt = _DOUBTS[method]
    if "attack_rate" in calibration:  # older files lack it
        answer.append(_implied_table(calibration))
        doubt += (
            " A value with no range is a central or an assumed one. How many are infected also "
            "rests on the assumed immunity and course of illness."
        )
    title = f"{study_title(calibration)}: a fit to surveillance"
    return Briefing(title, scope, [*answer, doubt, *stored_options(calibration)])


def _describe_closeness(calibration: xr.Dataset, period: str) -> str:
    """Say in plain words what R squared and the peak's lag are, and which series fit badly."""
    r_squared, is_fitted = calibration["r_squared"].to_series(), calibration["is_fitted"].values
    fitted, others = r_squared[is_fitted].dropna(), r_squared[~is_fitted].dropna()

    def share(value: float) -> str:
        return "none" if value <= 0 else "over 99%" if value > 0.99 else f"{value:.0%}"

    lag = _peak_lag(calibration)
    if np.isnan(lag):
        peak = "has no peak to set against an observed one"
    elif round(lag):
        side = "after" if lag > 0 else "before"
        peak = f"peaks {format_count(abs(round(lag)), 'day')} {side} them"
    else:
        peak = f"peaks in the same {period}" if period == "week" else "peaks on the same day"
    if fitted.empty:
        return "The reports never change, so how well the fit follows them cannot be told."
    subject = "In the typical series, the fit" if is_fitted.sum() > 1 else "The fit"
    text = f"{subject} explains {share(fitted.median())} of the reports' rise and fall, and {peak}."
    if len(fitted) > 1 and fitted.min() < _FOLLOWS_WELL:
        text += f" It follows {fitted.idxmin()} least well ({share(fitted.min())})."
    if len(others):
        text += (
            f" In the {len(others):,} series that it did not see, it typically explains "
            f"{share(others.median())}."
        )
    return text


def _findings(calibration: xr.Dataset) -> list[str]:
    """Say what the fit found of holidays and named measures."""
    found = []
    for key in calibration["parameter"].values:
        for pattern, words in _FINDINGS.items():
            if match := re.fullmatch(pattern, key):
                value, low, high = _estimate(calibration.sel(parameter=key))
                is_posterior = calibration.attrs["method"] != "voronoi"
                spread = f" (90%: {low:.2f} to {high:.2f})" if is_posterior else ""
                found.append(words.format(f"{value:.2f}{spread}", *match.groups()))
    return [f"It finds that {format_list(found[:_MOST_FINDINGS])}."] if found else []


def describe_calibration(calibration: xr.Dataset) -> Text:
    """Return what the command prints with --verbose."""
    return [
        *fit_tables(calibration).values(),
        _describe_fit(calibration),
        describe_method(calibration),
        *text_from_json(calibration.attrs.get("scenarios", "[]")),
    ]


def fit_tables(calibration: xr.Dataset) -> dict[str, TextTable]:
    """Return the estimates and their import, by title."""
    tables = {"The fitted keys": _estimates_table(calibration)}
    if "attack_rate" in calibration:  # older files lack it
        tables["What the fit implies"] = _implied_table(calibration)
    return tables


def _peak_lag(calibration: xr.Dataset) -> float:
    """Return the days from the observed peak to the simulated one, in the median fitted series."""
    lags = calibration["peak_difference"].isel(series=calibration["is_fitted"].to_numpy())
    return median(lags).to_series().median()


def _estimate(parameter: xr.Dataset) -> tuple[float, float, float]:
    """Return the median and a 90% interval, or a search's best value and 95% of its particles."""
    estimate = parameter["estimate"].to_series()
    if parameter.attrs["method"] != "voronoi":
        return estimate[0.5], estimate[0.05], estimate[0.95]
    best = parameter["fit"].item() if "fit" in parameter else estimate[0.5]
    return best, estimate[0.025], estimate[0.975]


def _estimates_table(calibration: xr.Dataset) -> TextTable:
    is_posterior = calibration.attrs["method"] != "voronoi"
    has_best = not is_posterior and "fit" in calibration  # older files hold only the median
    implied, rows = calibration.attrs.get("implied", "").split(), []
    for key in calibration["parameter"].values:
        parameter = calibration.sel(parameter=key)
        value, low, high = _estimate(parameter)
        least, most = parameter["range"].values
        searched = "" if key in implied else f"{least:.3g} to {most:.3g}"
        rows.append([key, f"{value:.4g}", f"{low:.4g} to {high:.4g}", searched])
    value_title = "Best particle" if has_best else "Median"
    interval_title = "90% interval" if is_posterior else "95% of particles"
    return TextTable(["Parameter", value_title, interval_title, "Range searched"], rows)


def _implied_table(calibration: xr.Dataset) -> TextTable:
    """Return the figures by which a reader can tell whether the fit makes sense."""
    is_main = calibration.get("series_stream", "observed") == "observed"
    fitted = calibration.isel(series=(calibration["is_fitted"] & is_main).to_numpy())
    period = "week" if calibration.attrs["period_days"] == 7 else "day"
    is_posterior = calibration.attrs["method"] != "voronoi"

    def percent(share: float) -> str:
        if 0 < share < 1e-6:
            return "under 0.0001%"
        return f"{100 * share:.3g}%" if share < 1 else f"{share:,.0%}"

    def row(title: str, name: str, write: Callable[[float], str]) -> list[str]:
        values = fitted[name].to_numpy()
        if (key := f"calibrate.{name}") in calibration["parameter"] and is_posterior:
            _, low, high = _estimate(calibration.sel(parameter=key))
            basis = "90% interval"
        elif np.ptp(values) == 0:
            return [title, write(np.median(values)), "", ""]
        elif "series" in fitted[name].dims:
            low, high, basis = values.min(), values.max(), "by series"
        elif len(values) < _RUNS_FOR_INTERVAL:
            low, high, basis = values.min(), values.max(), f"only {len(values)} runs"
        else:
            low, high = np.quantile(values, [0.05, 0.95])
            basis = f"90% of {len(values):,} runs"
        return [title, write(np.median(values)), f"{write(low)} to {write(high)}", basis]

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
    if not any(basis for *_, basis in rows):
        return TextTable(["The fit implies", "Value"], [one[:2] for one in rows])
    return TextTable(["The fit implies", "Median", "Spread", "Basis"], rows)


def _describe_fit(calibration: xr.Dataset) -> str:
    fitted = calibration.isel(series=calibration["is_fitted"].to_numpy())
    lag = _peak_lag(calibration)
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


def describe_method(calibration: xr.Dataset) -> str:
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
