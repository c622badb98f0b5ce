"""The findings of an epidemic study, in sentences."""

from typing import NamedTuple

import pandas as pd
import xarray as xr

from metapop.analysis.analysis import Analysis
from metapop.analysis.comparison import overall_rows
from metapop.analysis.measures import DIED_OUT_BELOW, PER_100K
from metapop.analysis.outcomes import (
    AVERTED,
    PEAK_REDUCTION,
    PER_PERSON,
    OutcomeSeries,
    in_words,
    outcome_series,
)
from metapop.report.cautions import sample_caution
from metapop.report.formats import (
    format_amount,
    format_chance,
    format_count,
    format_interval,
    format_list,
    format_measure,
    format_number,
    long_date,
)
from metapop.report.seasons import describe_leading_input, is_over_seasons

_MOST_DESCRIBED = 5  # with more scenarios, only those that stand out get sentences


class Finding(NamedTuple):
    scenario: str
    words: str  # the rest of a sentence that starts with the scenario's name


def describe_baseline(analysis: Analysis) -> str:
    """Return a paragraph on the size and the peak of the baseline's epidemic."""
    row = analysis.summary.iloc[0]
    over_seasons = bool(analysis.premises.drawn) and row["runs"] > 1
    words = _describe_seasons(row) if over_seasons else _describe_median(row)
    if len(analysis.diseases) > 1:
        words = f"These figures add up {format_list(list(analysis.diseases))}. {words}"
    words += _describe_baseline_outcomes(analysis.results, row, over_seasons)
    if caution := sample_caution(analysis.results):
        words += f" {caution.text}"
    if row["runs_unfinished"] > row["runs"] / 2:
        words += " The epidemic is not over when the simulation ends."
    elif over_seasons and row["runs_unfinished"]:
        seasons = format_count(row["runs_unfinished"], "season")
        words += f" In {seasons}, the epidemic is not over when the simulation ends."
    if row["runs_died_out"]:
        words += (
            f" In {row['runs_died_out']:,} of {format_count(row['runs'], 'run')}, under "
            f"{DIED_OUT_BELOW:.0%} of people are infected."
        )
    return words


def _outcome_noun(series: OutcomeSeries) -> str:
    name = in_words(series.outcome)
    return f"the peak occupancy of {name}" if series.is_occupancy else name


def _describe_baseline_outcomes(results: xr.Dataset, row: pd.Series, over_seasons: bool) -> str:
    """Return the totals of outcomes and the peaks of occupancy: medians, or ranges over seasons."""
    totals = []
    peaks = ""
    for series in outcome_series(results):
        amount = format_amount(row[series.column])
        if over_seasons:
            low, high = row[f"{series.column}_low"], row[f"{series.column}_high"]
            amount = format_interval(series.outcome + AVERTED, low, high) or amount
        if series.is_occupancy:
            peaks += f" Occupancy by {in_words(series.outcome)} peaks at {amount}."
        else:
            totals.append(f"{in_words(series.outcome)} {amount}")
    return f" Outcomes in all: {'; '.join(totals)}.{peaks}" if totals else peaks


def _describe_median(row: pd.Series) -> str:
    people = format_amount(row["population"])
    if PER_PERSON in row:
        words = f"In the baseline, {people} people have {row[PER_PERSON]:.3f} infections per person"
        spread = f"{row[f'{PER_PERSON}_low']:.3f} to {row[f'{PER_PERSON}_high']:.3f}"
    else:
        words = f"In the baseline, {row['attack_rate']:.1%} of {people} people are infected"
        spread = f"{row['attack_rate_low']:.1%} to {row['attack_rate_high']:.1%}"
    if row["runs"] > 1:
        words += f" ({spread} in 95% of runs)"
    words += "."
    if row["infections"]:
        words += (
            f" Infections peak around {long_date(row['peak_date'])}, at "
            f"{format_number(row['peak_height'] * PER_100K, 2)} per 100,000 in a week."
        )
    return words


def _describe_seasons(row: pd.Series) -> str:
    people = format_amount(row["population"])
    if PER_PERSON in row:
        spread = f"{row[f'{PER_PERSON}_low']:.3f} to {row[f'{PER_PERSON}_high']:.3f}"
        size = f"{people} people have {spread} infections per person"
        median = f"{row[PER_PERSON]:.3f}"
    else:
        spread = f"{row['attack_rate_low']:.1%} to {row['attack_rate_high']:.1%}"
        size = f"{spread} of {people} people are infected"
        median = f"{row['attack_rate']:.1%}"
    words = f"In the baseline, {size}, in 95% of the seasons that could happen (median {median})."
    if pd.notna(row["peak_date"]):
        words += (
            f" Infections peak between {long_date(row['peak_date_low'])} and "
            f"{long_date(row['peak_date_high'])}."
        )
    return words


def _is_clear(row: pd.Series) -> bool:
    """Return whether an estimate differs from zero by more than Monte Carlo error."""
    return (
        pd.notna(row["estimate"])
        and row["estimate"] != 0
        and not (row["mc_low"] <= 0 <= row["mc_high"])
    )


def _describe_size(rows: pd.DataFrame) -> str:
    averted = rows.loc["infections_averted"]
    if not _is_clear(averted):
        return "makes no clear difference to the number of infections."
    verb = "averts" if averted["estimate"] > 0 else "adds"
    return f"{verb} {format_amount(abs(averted['estimate']))} infections."


def _describe_peak(rows: pd.DataFrame) -> str:
    delay = rows.loc["peak_delay"]
    height = rows.loc["peak_height_change"]
    changes = []
    if _is_clear(delay):
        days = format_count(max(round(abs(delay["estimate"])), 1), "day")
        direction = "later" if delay["estimate"] > 0 else "earlier"
        changes.append(f"comes {days} {direction}")
    if _is_clear(height) and abs(height["estimate"]) >= 0.0005:  # less would read as 0.0%
        direction = "higher" if height["estimate"] > 0 else "lower"
        changes.append(f"is {abs(height['estimate']):.1%} {direction}")
    if not changes:
        return "The peak does not clearly change."
    return f"The peak {' and '.join(changes)}."


def _describe_effects(rows: pd.DataFrame) -> str:
    """Return one scenario's national measures in words."""
    words = f"{_describe_size(rows)} {_describe_peak(rows)}"
    averted = rows.loc["infections_averted"]
    lost = rows.loc["pupil_days_lost", "estimate"]
    if lost > 0:
        words += f" It costs {format_amount(lost)} pupil-days of school"
        if _is_clear(averted) and averted["estimate"] > 0:
            rate = format_number(rows.loc["averted_per_1000_pupil_days", "estimate"], 2)
            words += f": {rate} infections averted for every 1,000"
        words += "."
    elif lost < 0:
        words += f" It adds {format_amount(-lost)} pupil-days of school."
    workdays = rows["estimate"].get("parent_workdays_lost", 0)
    if workdays > 0:
        words += f" Parents lose {format_amount(workdays)} workdays."
    return words


def _range_of(measure: str, rows: pd.DataFrame) -> str:
    """Return the range of 95% of seasons, or one value if they agree."""
    low, high = rows.loc[measure, ["runs_low", "runs_high"]]
    return format_interval(measure, low, high) or format_measure(measure, low)


def _describe_effects_over_seasons(rows: pd.DataFrame, stochastic: bool) -> str:
    """Return one scenario's chance of helping, and the range of its benefit and its cost."""
    averted = rows.loc["infections_averted"]
    if averted["chance_helps"] or averted["chance_harms"]:
        words = (
            f"helps in {format_chance(averted['chance_helps'])} of seasons. "
            f"{_describe_benefit(rows)} {_describe_harm(averted, stochastic)}"
            f"{describe_leading_input(averted)}"
        ).rstrip()
    else:
        words = "makes no difference to the number of infections in any season."
    if rows.loc["pupil_days_lost", "estimate"] > 0:
        words += f" It costs {_range_of('pupil_days_lost', rows)} pupil-days of school"
        if rows["estimate"].get("parent_workdays_lost", 0) > 0:
            words += f" and {_range_of('parent_workdays_lost', rows)} parents' workdays"
        words += "."
    elif (gained := -rows.loc["pupil_days_lost", "estimate"]) > 0:
        words += f" It adds {format_amount(gained)} pupil-days of school on average."
    return words


def _describe_benefit(rows: pd.DataFrame) -> str:
    low, high = rows.loc["infections_averted", ["runs_low", "runs_high"]]
    if low >= 0:
        effect = f"it averts {_range_of('infections_averted', rows)} infections"
    elif high > 0:
        effect = (
            f"there are from {format_amount(high)} fewer infections to {format_amount(-low)} more"
        )
    else:
        added = format_interval("infections_averted", -high, -low) or format_amount(-low)
        effect = f"it adds {added} infections"
    return f"In 95% of seasons {effect} ({_range_of('size_change', rows)})."


def _describe_harm(averted: pd.Series, stochastic: bool) -> str:
    if not averted["chance_harms"]:
        return ""
    words = f"Infections rise in {format_chance(averted['chance_harms'])} of seasons"
    if stochastic:
        words += ", which can be real or chance in transmission"
    if not _is_clear(averted):
        return f"{words}; on average there is no clear change. "
    return f"{words}; on average they {'fall' if averted['estimate'] > 0 else 'rise'}. "


def _describe_outcomes(rows: pd.DataFrame, outcomes: list[OutcomeSeries]) -> str:
    """Return how a scenario changes each outcome, on average over the pairs of runs."""
    changes: dict[str, list[str]] = {"lowers": [], "raises": []}
    unclear = []
    for series in outcomes:
        fall = rows.loc[series.outcome + (PEAK_REDUCTION if series.is_occupancy else AVERTED)]
        if _is_clear(fall):
            verb = "lowers" if fall["estimate"] > 0 else "raises"
            changes[verb].append(
                f"{_outcome_noun(series)} by {format_amount(abs(fall['estimate']))}"
            )
        else:
            unclear.append(_outcome_noun(series))
    words = ""
    for verb, phrases in changes.items():
        if phrases:
            words += f" On average it {verb} {format_list(phrases)}."
    if unclear:
        words += f" It makes no clear difference to {format_list(unclear)}."
    return words


def _describe_doses(rows: pd.DataFrame) -> str:
    doses = rows["estimate"].get("extra_doses", 0)
    if doses < 0:
        return f" It takes {format_amount(-doses)} fewer doses."
    if not doses > 0:
        return ""
    words = f" It takes {format_amount(doses)} extra doses"
    averted = rows.loc["infections_averted"]
    if _is_clear(averted) and averted["estimate"] > 0:
        rate = format_number(rows.loc["averted_per_dose", "estimate"], 2)
        words += f": {rate} infections averted per dose"
    return f"{words}."


def _notable_scenarios(rows: pd.DataFrame) -> dict[str, list[str]]:
    """Return the scenarios that lead on some measure, each with what it leads on."""
    estimates = rows["runs_median" if is_over_seasons(rows) else "estimate"].unstack()
    averted = estimates["infections_averted"]
    has_trade_off = (estimates["pupil_days_lost"] > 0) & (averted > 0)
    rankings = {
        "the fewest infections": averted,
        "the best return on lost school": estimates["averted_per_1000_pupil_days"][has_trade_off],
        "the lowest peak": -estimates["peak_height_change"],
        "the most infections": -averted[averted < 0],
    }
    reasons: dict[str, list[str]] = {}
    for reason, scores in rankings.items():
        if scores.notna().any():
            reasons.setdefault(scores.idxmax(), []).append(reason)
    return reasons


def describe_scenarios(analysis: Analysis) -> list[Finding]:
    """Return what each scenario changes, or if they are many, each that stands out."""
    others = analysis.scenarios[1:]
    if not others:
        return []
    rows = overall_rows(analysis.comparison)
    all_died_out = (rows["runs_died_out"] + rows["against_died_out"] == 2 * rows["runs"]).all()
    if all_died_out:
        return []
    stochastic = any(one.model.stochastic for one in analysis.premises.settings.values())

    def describe(own: pd.DataFrame) -> str:
        if is_over_seasons(own):
            words = _describe_effects_over_seasons(own, stochastic)
        else:
            words = _describe_effects(own)
        outcomes = _describe_outcomes(own, outcome_series(analysis.results))
        return words + _describe_doses(own) + outcomes

    if len(others) <= _MOST_DESCRIBED:
        return [Finding(name, describe(rows.loc[name])) for name in others]
    return [
        Finding(name, f"({' and '.join(reasons)}) {describe(rows.loc[name])}")
        for name, reasons in _notable_scenarios(rows).items()
    ]
