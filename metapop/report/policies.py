"""Say what a scenario does, in words that an official could issue."""

import datetime as dt
from collections.abc import Iterator, Mapping

import pandas as pd

from metapop.analysis.outcomes import in_words
from metapop.analysis.policies import does_nothing
from metapop.analysis.premises import Premises
from metapop.config.calendar import Calendar
from metapop.config.campaigns import Campaign
from metapop.config.closures import Closure
from metapop.config.interventions import Intervention
from metapop.config.outcomes import OCCUPANCY
from metapop.config.settings import MEASURE_KEYS, Settings
from metapop.config.timing import Timing
from metapop.core.labels import ALL, REPORTED
from metapop.report.formats import format_count, format_list, long_date
from metapop.report.premises import input_in_words

Measure = Closure | Intervention | Campaign


def describe_scenario(premises: Premises, name: str, against: str) -> str:
    """Return what a scenario decides, and then what it assumes, beside another."""
    if not {name, against} <= premises.settings.keys():  # results can be renamed
        return ""
    own, other = premises.settings[name], premises.settings[against]
    sentences = [*_calendar(own.calendar, other.calendar)]
    sentences.append(describe_policy(own, other, premises.results.attrs))
    assumed = [
        f"{input_in_words(key)} is {_value(value)}"
        for key, value in premises.other_assumptions(name).items()
    ]
    sentences += [f"What if {format_list(assumed)}?"] if assumed else []
    return " ".join(filter(None, sentences))


def _value(value: object) -> str:
    if isinstance(value, dt.date):
        return long_date(pd.Timestamp(value))
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:,g}"
    return in_words(value) if isinstance(value, str) else "changed"


def _calendar(own: Calendar, other: Calendar) -> Iterator[str]:
    def days(count: int, more: str, fewer: str) -> str:
        return f"{format_count(abs(count), 'day')} {more if count > 0 else fewer}"

    if own.holidays != other.holidays:
        yield "Have no school holidays." if own.holidays == "none" else "Follow other holidays."
    if cancelled := [one for one in own.without if one not in other.without]:
        yield f"Cancel {'all' if ALL in cancelled else f'the {format_list(cancelled)}'} holidays."
    for name, shift in own.move.items():
        if shift and shift != other.move.get(name):
            yield f"Hold the {name} holiday {days(shift, 'later', 'earlier')}."
    for name, longer in own.extend.items():
        if longer.before and longer != other.extend.get(name):
            yield f"Start the {name} holiday {days(longer.before, 'earlier', 'later')}."
        if longer.after and longer != other.extend.get(name):
            yield f"End the {name} holiday {days(longer.after, 'later', 'earlier')}."


def describe_policy(own: Settings, baseline: Settings, attributes: Mapping) -> str:
    """Return a scenario's closures, interventions and campaigns, as far as the baseline's differ.

    `attributes` are those of the results. The text is empty if the two have the same measures.
    """
    sentences = []
    for key in MEASURE_KEYS:
        usual, listed = getattr(baseline, key), getattr(own, key)
        added = [one for one in listed if one not in usual and not does_nothing(one)]
        sentences += [_order(one, attributes) for one in added]
        dropped = [one for one in usual if one not in listed]
        if dropped:
            names = format_list([f'"{one.name}"' for one in dropped if one.name])
            which = names if all(one.name for one in dropped) else f"the other {key}"
            sentences.append(f"This replaces {which}" if added else f"Go without {which}")
    return " ".join(f"{one[0].upper()}{one[1:]}." for one in sentences)


def _date(day: dt.date) -> str:
    return f"{day:%A} {long_date(pd.Timestamp(day))}"


def _order(measure: Measure, attributes: Mapping) -> str:
    where = f" in {format_list(measure.where, whole=True)}" if measure.where else ""
    if isinstance(measure, Campaign):
        who = (
            f"people aged {format_list(measure.ages, whole=True)}" if measure.ages else "all people"
        )
        against = f" against {format_list(measure.diseases)}" if measure.diseases else ""
        return (
            f"vaccinate {100 * measure.coverage:.3g}% of {who}{where}{against}, over "
            f"{format_count(measure.days, 'day')} from {_date(measure.start)}"
        )
    action = _closure(measure) if isinstance(measure, Closure) else _intervention(measure)
    if school_days := getattr(measure, "school_days", None):
        length = f"for {format_count(school_days, 'school day')}"
    elif measure.days:
        length = f"for {format_count(measure.days, 'day')}"
    else:
        assert measure.end
        length = f"until {_date(measure.end)}"
    if measure.above is None:
        assert measure.start
        return f"{action}{where} from {_date(measure.start)} {length}"
    level = measure.by or attributes.get("simulated_level", attributes["level"])
    unit = {"nation": "", "patch": "place", "nuts1": "NUTS 1 region"}.get(level, in_words(level))
    there = f" in any {unit}{where.replace(' in ', ' of ', 1)}" if unit else where
    times = "once" if measure.max_closures == 1 else f"up to {measure.max_closures} times"
    dates = [
        f"{word} {_date(day)}"
        for word, day in [("from", measure.start), ("until", measure.end)]
        if day
    ]
    return (
        f"{', '.join([f'{action}{there} {length}', times, *dates])}, when "
        f"{'its' if unit else 'national'} {_threshold(measure, attributes)}"
    )


def _closure(closure: Closure) -> str:
    if closure.attendance:
        ages = f" aged {format_list(closure.ages, whole=True)}" if closure.ages else ""
        return f"keep {1 - closure.attendance:.0%} of pupils{ages} at home"
    return (
        f"close schools for ages {format_list(closure.ages, whole=True)}"
        if closure.ages
        else "close all schools"
    )


def factors_in_words(intervention: Intervention) -> dict[str, float]:
    """Return each factor that an intervention gives, by what it multiplies."""
    factors = {
        "transmission": intervention.transmission,
        "commuting": intervention.travel,
        "infections from abroad": intervention.imports,
        **{f"{setting} contacts": x for setting, x in (intervention.contacts or {}).items()},
    }
    return {what: factor for what, factor in factors.items() if factor is not None}


def _intervention(intervention: Intervention) -> str:
    return format_list(
        [
            f"{'raise' if factor > 1 else 'cut'} {what} by {100 * abs(1 - factor):.3g}%"
            for what, factor in factors_in_words(intervention).items()
        ]
    )


def _threshold(rule: Timing, attributes: Mapping) -> str:
    """Return words like "reported cases pass 50 per 100,000 people in a week"."""
    what, per = in_words(rule.of or "infections"), " per 100,000 people"
    window = "a week" if rule.window == 7 else format_count(rule.window, "day")
    period = f" in {window}"
    if rule.of == REPORTED and "rate_per" in attributes:
        what, rate_per = "reported cases", attributes["rate_per"]
        per = f" per {rate_per:,.0f} people" if rate_per else ""
        period = " a week" if attributes["table_days"] == 7 else " a day"
        period += "" if rule.window == attributes["table_days"] else f", as a mean over {window}"
    elif rule.of and rule.of.endswith(OCCUPANCY):
        what = f"beds in use after {in_words(rule.of.removesuffix(OCCUPANCY))}"
        period = f", as a mean over {window}"
    elif rule.reporting < 1:
        what = f"reported {what if rule.of else 'cases'}"
    of_disease = f" of {rule.disease}" if rule.disease else ""
    return f"{what}{of_disease} pass {rule.above:,.6g}{per}{period}"


def describe_reporting(settings: Settings) -> list[str]:
    """Return what each of a scenario's reactive rules is assumed to see."""
    sentences = []
    for rule in [*settings.closures, *settings.interventions]:
        if rule.above is not None:
            what = "reports" if rule.of == REPORTED else in_words(rule.of or "infections")
            share = "all" if rule.reporting == 1 else f"{100 * rule.reporting:.3g}% of"
            late = f"{format_count(rule.delay, 'day')} late" if rule.delay else "at once"
            sentences.append(f"Reactive rules are assumed to see {share} {what}, {late}.")
    return sentences
