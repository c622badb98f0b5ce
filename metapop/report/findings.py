"""What an epidemic study found: its briefing, and the tables that bear it out."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from metapop.analysis.analysis import Analysis
from metapop.analysis.measures import DIED_OUT_BELOW
from metapop.analysis.outcomes import PER_PERSON
from metapop.analysis.policies import AS_GOOD
from metapop.analysis.ranking import BENEFIT, lead, ranked
from metapop.core.labels import BASELINE
from metapop.report.briefing import Briefing, study_title
from metapop.report.cautions import all_cautions, sample_caution
from metapop.report.formats import (
    amount_cell,
    format_amount,
    format_chance,
    format_count,
    format_list,
    format_scenarios,
    long_date,
    mid_sentence,
    plain_name,
)
from metapop.report.policies import describe_scenario
from metapop.report.premises import (
    describe_arrival,
    describe_closing,
    describe_draws,
    describe_spread,
    describe_strengths,
    describe_uncertainty,
)
from metapop.report.tables import INFECTIONS, Quantity, Tables
from metapop.report.text import Cell, ShownText, Text, TextTable

MOST_DESCRIBED = 5
MOST_DRIVEN = 2  # scenarios of which it is told what decides their benefit
_MOST_LINES = 29  # that the briefing takes of a screen

_HELP = (
    "An option helps if there are fewer with it than without. A tie, or an epidemic that dies out "
    "either way, is neither help nor harm."
)
_CHANCE = (
    "The two runs of a pair also differ by chance, so an idle option can help in half of them."
)
_PEAK = "Peak beds are each run's own highest occupancy, by place of residence."
_PAIRED = (
    "A change is the median of each season's own change. Seasons differ so much that it need "
    "not be the difference between the medians beside it."
)
_COSTS = (
    "A pupil-day is one day of school for one pupil, and parents' workdays are assumed to follow "
    "from those. What is averted for each pupil-day or dose credits that one cost with all of it."
)
_DISEASES = (
    "Someone who has two diseases counts twice in the totals. A peak of all together is that of "
    "their sum, so it can be less than the sum of their peaks. R is over a school week, with "
    "central values of any drawn inputs."
)
_DELAYS = (
    "Medians over pairs of runs, with the 95% Monte Carlo interval. A pair is left out only if it "
    'arrives in neither. "Kept out": it arrives only without the scenario, before the run ends. '
    '"Let in": only with it.'
)


class Exhibit(NamedTuple):
    """A table of the evidence."""

    title: str
    table: TextTable
    note: str = ""
    is_main: bool = False


class Findings:
    """The sentences on some results. They name no key of the run file."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.tables = analysis, Tables(analysis)
        self.options, self.what_ifs = ranked(analysis)
        self.others = self.options + self.what_ifs
        self.has_sweeps = bool(self.others) and any(self.tables.effects["sweep"])

    def brief(self) -> Briefing:
        """Return the briefing, with as many options as fit on a screen."""
        for most in range(MOST_DESCRIBED, 0, -1):
            briefing = self.briefing([self.reference, *self.ranking(most), self.doubt])
            if len(repr(ShownText(briefing.for_terminal())).splitlines()) <= _MOST_LINES:
                break
        return briefing

    def briefing(self, answer: Text) -> Briefing:
        results = self.analysis.results
        level = "place" if results.attrs["level"] == "patch" else results.attrs["level"]
        scope = (
            f"Simulated: {format_count(results.sizes['run'], self.tables.runs[:-1])} of "
            f"{format_count(results.sizes['scenario'], 'scenario')}, in "
            f"{format_count(results.sizes['patch'], level)}."
        )
        warnings = [one.text for one in all_cautions(self.analysis)]
        return Briefing(study_title(results), scope, answer, warnings)

    def ranking(self, most: int) -> Text:
        """Return the best few options in sentences, how sure their order is, and a table."""
        if not self.others:
            return []
        text: Text = [
            f"{f'{n}.' if n else '-'} {label}: {words}" for n, label, words in self.listed(most)
        ]
        if how_sure := self.how_sure(most):
            text.append(how_sure)
        if self.has_sweeps and (frontier := self.tables.frontier(most + 3)).rows:
            return [*text, frontier]
        return [*text, self.tables.at_a_glance(self.others[:MOST_DESCRIBED])]

    def listed(self, most: int) -> list[tuple[int, str, str]]:
        """Return the rank, label and sentences of the first scenarios. What-ifs have rank 0."""
        ranks = {name: rank for rank, name in enumerate(self.options, 1)}
        return [(ranks.get(x, 0), plain_name(x), self.describe(x)) for x in self.others[:most]]

    @property
    def reference(self) -> str:
        """The epidemic that the options are set against."""
        tables, row = self.tables, self.tables.levels.loc[self.tables.against]
        people, size = format_amount(row["population"]), tables.size(row)
        words = f"In {_the(tables.against)}"
        if PER_PERSON in row:
            words += f", {people} people have {_with_range(size, ' infections per person')}"
        else:
            words += f", {_with_range(size, '')} of {people} people are infected"
        counts = [
            _with_range(tables.level(row, x.column), f" {_noun(x)}") for x in tables.headlines[1:]
        ]
        words += f", with {format_list(counts)}." if counts else "."
        if row["infections"] and row["runs_died_out"] < row["runs"]:
            words += f" Infections peak around {long_date(row['peak_date'])}"
            words += f" ({interval})." if (interval := tables.peak(row)[0].interval) else "."
        if caution := sample_caution(self.analysis.results):
            words += f" {caution.text}"
        if row["runs_unfinished"] > row["runs"] / 2:
            words += " The epidemic is not over when the simulation ends."
        if row["runs_died_out"]:
            words += (
                f" In {row['runs_died_out']:,} of {format_count(row['runs'], 'run')}, under "
                f"{DIED_OUT_BELOW:.0%} of people are infected."
            )
        return words

    @property
    def doubt(self) -> str:
        """What the figures and their ranges stand for."""
        tables, premises = self.tables, self.analysis.premises
        if tables.over_seasons:
            return f"Counts are means. Ranges hold 95% of seasons, {describe_draws(premises)}."
        if premises.drawn:
            return "This is a single season, of the many that the study could draw."
        return (
            "Counts are means. Every input is taken as known, so any ranges show only chance, and "
            "no doubt about R, the season's start or how people behave."
        )

    def describe(self, name: str) -> str:
        """Return what a scenario is, and then its benefit and its cost."""
        what = describe_scenario(self.analysis.premises, name, self.tables.against)
        parts = [what, self._benefit(name), self._peak(name), self._cost(name)]
        return " ".join(filter(None, parts))

    def _amount(self, name: str, measure: str, noun: str, sign: float, share: str = "") -> str:
        """Return words like "900 infections (5%; 100 to 2,000)", of an effect or its opposite."""
        value, *ends = self.tables.figures(measure, self.tables.effects.loc[name, measure])
        cell = amount_cell(sign * value, *sorted(sign * one for one in ends))
        details = "; ".join(filter(None, [share, cell.interval]))
        return f"{cell.value}{noun}" + (f" ({details})" if details else "")

    def _direction(self, name: str, measure: str) -> int:
        """Return the sign of an effect, or 0 if it may be Monte Carlo error."""
        row = self.tables.effects.loc[name, measure]
        if pd.isna(row["estimate"]) or row["mc_low"] <= 0 <= row["mc_high"]:
            return 0
        value = self.tables.figures(measure, row)[0]
        least = 0.0005 if measure == "peak_height_change" else 0.5  # less would read as 0
        return 0 if abs(value) < least else 1 if value > 0 else -1

    def _benefit(self, name: str) -> str:
        by_verb: dict[str, list[str]] = {}
        for one in self.tables.headlines:
            if not (sign := self._direction(name, one.measure)):
                verb, words = "makes no clear difference to", _noun(one)
            elif one.is_peak:
                verb = "lowers" if sign > 0 else "raises"
                words = f"{_noun(one)} by {self._amount(name, one.measure, '', sign)}"
            else:
                verb = "averts" if sign > 0 else "adds"
                share = self.tables.change(name, one).lstrip("+-") if one == INFECTIONS else ""
                words = self._amount(name, one.measure, f" {_noun(one)}", sign, share)
            by_verb.setdefault(verb, []).append(words)
        words = (
            f"It {', and '.join(f'{verb} {format_list(own)}' for verb, own in by_verb.items())}."
        )
        row = self.tables.effects.loc[name, BENEFIT]
        if self.tables.over_seasons and name in self.options:
            words += f" It helps in {format_chance(row['chance_helps'])} of seasons"
            words += (
                f", and infections rise in {format_chance(x)}."
                if (x := row["chance_harms"])
                else "."
            )
        return words

    def _peak(self, name: str) -> str:
        """Peak beds, where there are any, say more than the peak of infections."""
        if any(one.is_peak for one in self.tables.headlines):
            return ""
        changes = []
        if sign := self._direction(name, "peak_delay"):
            days = self.tables.figures("peak_delay", self.tables.effects.loc[name, "peak_delay"])[0]
            when = "later" if sign > 0 else "earlier"
            changes.append(f"comes {format_count(max(round(abs(days)), 1), 'day')} {when}")
        if sign := self._direction(name, "peak_height_change"):
            share = self.tables.effect(name, "peak_height_change").value.lstrip("+-")
            changes.append(f"is {share} {'higher' if sign > 0 else 'lower'}")
        return f"The peak {' and '.join(changes)}." if changes else ""

    def _cost(self, name: str) -> str:
        costs: list[str] = []
        savings: list[str] = []
        for measure, noun in [("pupil_days_lost", " pupil-days"), ("extra_doses", " doses")]:
            value = self.tables.effects["estimate"].get((name, measure), 0)
            if abs(value) >= 0.5:
                amount = self._amount(name, measure, noun, 1 if value > 0 else -1)
                (costs if value > 0 else savings).append(amount)
        verbs = {"costs": costs, "saves": savings}
        phrases = [f"{verb} {' and '.join(own)}" for verb, own in verbs.items() if own]
        return f"It {' and '.join(phrases)}." if phrases else ""

    def how_sure(self, most: int) -> str:
        """Return how far the first option leads, and which lead by other yardsticks."""
        sentences = []
        if self.options and not any(self._direction(x, BENEFIT) > 0 for x in self.options):
            sentences.append("No option clearly averts infections.")
        elif len(self.options) > 1 and self.analysis.results.sizes["run"] == 1:
            sentences += ["Options are ranked by infections averted.", *self._other_leaders()]
        elif len(self.options) > 1:
            first, second = self.options[:2]
            chance, is_clear = lead(self.analysis, first, second)
            words = "Options are ranked by infections averted. The first "
            words += "is clearly ahead of" if is_clear else "cannot be told from"
            words += f" the second on average, and beats it in {format_chance(chance)}"
            sentences += [f"{words} of {self.tables.runs}.", *self._other_leaders()]
        if rest := len(self.others[most:]):
            sentences.append(f"The tables have {format_count(rest, 'more scenario')}.")
        return " ".join(sentences)

    def _other_leaders(self) -> Iterator[str]:
        estimates = self.tables.effects["estimate"].unstack().loc[self.options]
        yardsticks = {one.measure: f"for {_noun(one)}" for one in self.tables.headlines[1:]}
        if (estimates["pupil_days_lost"] > 0).all():
            yardsticks["averted_per_1000_pupil_days"] = "for each pupil-day"
        leaders: dict[str, list[str]] = {}
        for measure, words in yardsticks.items():
            if estimates[measure].max() > max((1 + AS_GOOD) * estimates[measure].iloc[0], 0.5):
                leaders.setdefault(estimates[measure].idxmax(), []).append(words)
        for name, own in leaders.items():
            number = self.options.index(name) + 1
            yield f"Number {number} ({plain_name(name)}) does most {format_list(own)}."

    def exhibits(self, names: list[str]) -> list[Exhibit]:
        """Return every table, for some of the other scenarios."""
        tables, diseases = self.tables, self.analysis.diseases
        shown = list(self._of_scenarios(names)) if names else []
        who = "The baseline" if tables.against == BASELINE else plain_name(tables.against)
        shown.append(Exhibit(f"{who}, by age", tables.ages(), is_main=not names))
        if diseases:
            shown.append(Exhibit(f"{who}, by disease", tables.by_disease(), _DISEASES, True))
        elif not names and tables.quantities[1:]:
            shown.append(Exhibit(f"{who}'s outcomes", tables.outcomes(), is_main=True))
        return shown + self._arrivals()

    def _of_scenarios(self, names: list[str]) -> Iterator[Exhibit]:
        tables, settings = self.tables, self.analysis.premises.settings.values()
        helps = f"{_HELP} {_CHANCE}" if any(one.model.stochastic for one in settings) else _HELP
        for one in dict.fromkeys([*tables.headlines, *tables.quantities]):
            note = helps if one == INFECTIONS else _PEAK if one.is_peak else ""
            yield Exhibit(one.title, tables.of_quantity(one, names), note, one in tables.headlines)
        if costs := tables.costs(names):
            yield Exhibit("Costs", costs, _COSTS, True)
        note = _PAIRED if tables.over_seasons else ""
        yield Exhibit("The peak of infections", tables.peaks(names), note, True)
        if self.analysis.diseases:
            yield Exhibit("Effects by disease", tables.changes_by_disease(names), is_main=True)
        if tables.over_seasons:
            note = "In place of the range, each has its 95% interval, which more runs would narrow."
            yield Exhibit("The means' Monte Carlo error", tables.monte_carlo(names), note)
        elif self.analysis.results.sizes["patch"] > 1:
            note = (
                "Each place's median is set against its own in the baseline, as De Luca et al. do."
            )
            yield Exhibit("The median place", tables.median_place(names), note)

    def _arrivals(self) -> list[Exhibit]:
        each = [
            Tables(one)
            for one in self.analysis.diseases.values() or [self.analysis]
            if any(own.is_about_arrival for own in one.premises.settings.values())
        ]
        if not each:
            return []
        shown = [
            Exhibit(one.analysis.label("Arrival"), one.arrivals(), is_main=True) for one in each
        ]
        shown[-1] = shown[-1]._replace(note=f"{describe_arrival(self.analysis.results)}.")
        if self.others:
            for one in each:
                note = _DELAYS if one is each[-1] else ""
                shown.append(Exhibit(one.analysis.label("Delay"), one.arrival_delays(), note, True))
        return shown

    def in_full(self) -> Text:
        """Return the briefing, and then every table and the main assumptions."""
        answer: Text = [self.reference, *self.ranking(MOST_DESCRIBED)[: -1 if self.others else 0]]
        answer += [self.doubt, self.tables.how_to_read]
        if self.has_sweeps and (frontier := self.tables.frontier()).rows:
            answer.append(frontier)
        for exhibit in self.exhibits(self.others):
            answer += [exhibit.table, *([exhibit.note] if exhibit.note else [])]
        return self.briefing([*answer, *self.premises]).for_terminal()

    @property
    def premises(self) -> list[str]:
        """What the figures rest on, with the keys that would change it."""
        premises = self.analysis.premises
        describers = (describe_closing, describe_strengths, describe_uncertainty, describe_spread)
        sentences = [describe(premises) for describe in describers]
        if self.others:
            sentences += self._leading_inputs()
            died_out = self.tables.levels["runs_died_out"]
            listed = format_list(
                [f"{x:,} of {format_scenarios([str(name)])}" for name, x in died_out.items() if x]
            )
            sentences.append(f"Runs that died out: {listed or 'none'}.")
        return [one for one in sentences if one]

    def _leading_inputs(self) -> Iterator[str]:
        for name in self.others[:MOST_DRIVEN]:
            row = self.tables.effects.loc[name, BENEFIT]
            if row["leading_input"]:
                yield (
                    f"For {plain_name(name)}, {row['leading_input']} matters most of the drawn "
                    f"inputs: it explains {row['leading_share']:.0%} of the variance in infections "
                    "averted."
                )


def brief(analysis: Analysis) -> Briefing:
    """Return one screen on an epidemic study."""
    return Findings(analysis).brief()


def rank_options(analysis: Analysis) -> Text:
    """Return the best options in sentences and a table, for a study of another kind to show."""
    findings = Findings(analysis)
    own = findings.briefing([])
    warnings = [f"Warning: {one}" for one in own.warnings]
    return [*findings.ranking(2), f"{own.scope} {findings.doubt}", *warnings]


def _the(scenario: str) -> str:
    return "the baseline" if scenario == BASELINE else plain_name(scenario)


def _noun(quantity: Quantity) -> str:
    return mid_sentence(quantity.title)


def _with_range(cell: Cell, words: str) -> str:
    return f"{cell.value}{words}" + (f" ({cell.interval})" if cell.interval else "")
