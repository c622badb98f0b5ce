"""What a search for the best policy found, for its page and for the terminal."""

from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from metapop.analysis.outcomes import OutcomeSeries
from metapop.analysis.policies import (
    AS_GOOD,
    COSTS,
    Sensitivity,
    policy_table,
    sensitivities,
    simplest_policy,
)
from metapop.analysis.premises import Premises
from metapop.analysis.required import require_parts
from metapop.config.outcomes import OCCUPANCY
from metapop.core.labels import BASELINE
from metapop.io.outputs.labels import stored_notes
from metapop.report.briefing import Briefing, study_title
from metapop.report.cautions import sample_caution
from metapop.report.formats import (
    amount_cell,
    format_amount,
    format_chance,
    format_count,
    mid_sentence,
)
from metapop.report.inputs_text import describe_notes
from metapop.report.policies import describe_policy, describe_reporting
from metapop.report.premises import (
    describe_closing,
    describe_strengths,
    describe_uncertainty,
    input_in_words,
)
from metapop.report.text import Cell, Text, TextTable

_COST_TITLES = {"school_days": "School days lost per pupil", "doses": "Extra doses"}


class Advice:
    """The sentences and tables of one search. All figures are those of the fresh seasons."""

    def __init__(self, results: xr.Dataset) -> None:
        require_parts(results, "metapop optimise", ["value", *COSTS], ["best", "minimise"])
        self.results, self.premises = results, Premises(results)
        self.table, self.best = policy_table(results), results.attrs["best"]
        minimise = results.attrs["minimise"]
        is_peak = minimise.endswith(OCCUPANCY)
        self.title = OutcomeSeries(minimise.removesuffix(OCCUPANCY), is_peak).title
        self.what = mid_sentence(self.title)
        self.costs = [one for one in COSTS if self.table[one].abs().max() > 1e-6] or [COSTS[0]]
        policies = self.table.drop(BASELINE).sort_values("benefit", ascending=False).index
        ranked = sorted(policies, key=lambda name: name != self.best)
        self.letters = {name: chr(ord("A") + rank) for rank, name in enumerate(ranked)}

    def words(self, policy: str) -> str:
        settings = self.premises.settings
        words = describe_policy(settings[policy], settings[BASELINE], self.results.attrs)
        return words or "Do nothing more."

    @property
    def question(self) -> str:
        days, doses = self.results["budget"].values
        limits = [f"{days:g} school days a pupil", f"{doses:,.0f} doses"]
        given = [
            text for text, limit in zip(limits, (days, doses), strict=True) if limit < float("inf")
        ]
        within = f"within {' and '.join(given)}" if given else "at any cost"
        return f"The simulated policy with the fewest {self.what}, {within}."

    @property
    def advice(self) -> str:
        if self.best == BASELINE:
            return f"Nothing that was searched clearly lowers {self.what} within the budget."
        return self.words(self.best)

    @cached_property
    def answer(self) -> list[str]:
        """What the best policy gains and costs, and how sure that is."""
        if self.best == BASELINE:
            return []
        row, runs = self.table.loc[self.best], self.results.sizes["run"]
        spared = self._benefit(row)
        benefit = f"It averts {spared.value} {self.what} ({row['share_averted']:.1%})"
        if runs == 1:
            return [f"{benefit}, in the one season that was simulated.", self._cost(row)]
        return [
            f"{benefit} in the mean over {format_count(runs, 'season')}"
            + (f", and {spared.interval} in 95% of them. " if spared.interval else ". ")
            + f"It beats doing nothing in {format_chance(row['chance_helps'])} of seasons, and "
            f"does harm in {format_chance(row['chance_harms'])}.",
            self._cost(row),
            self._rivals() + self._simplest(),
            *self._sensitivity(),
        ]

    def _benefit(self, row: pd.Series) -> Cell:
        return amount_cell(row["benefit"], row["runs_low"], row["runs_high"])

    def _cost(self, row: pd.Series) -> str:
        costs, baseline = [], self.premises.settings[BASELINE]
        if row["school_days"] < -0.05:
            costs.append(f"The average pupil gains {-row['school_days']:.1f} days of school.")
        elif row["school_days"] > 1e-6:
            usual, bad = f"{row['school_days']:z.1f}", f"{row['school_days_bad_season']:z.1f}"
            in_bad = "no more" if usual == bad else bad
            costs.append(
                f"The average pupil loses {usual} days of school, and {in_bad} in a bad season "
                "(the worst in twenty)."
            )
        if abs(row["doses"]) >= 1:
            verb = "takes" if row["doses"] > 0 else "saves"
            costs.append(f"It {verb} {format_amount(abs(row['doses']))} doses a season.")
        if costs and (baseline.closures or baseline.campaigns):
            costs.append("That is set against the baseline, with its own measures.")
        return " ".join(costs) or "It takes no school days and no doses. No other cost is counted."

    def _rivals(self) -> str:
        """Say if the choice is a close one."""
        allowed = self.table["benefit"][self.table["within_budget"]].drop(self.best)
        near = (allowed >= (1 - AS_GOOD) * self.table["benefit"][self.best]).sum()
        if not near:
            return ""
        others = "another policy comes" if near == 1 else f"{near} other policies come"
        return f"The choice is close: {others} within {AS_GOOD:.0%} of it. "

    def _simplest(self) -> str:
        simplest = simplest_policy(self.table, self.best)
        if simplest == self.best:
            return "No simpler policy does nearly as well."
        kept = self.table["benefit"][simplest] / self.table["benefit"][self.best]
        return (
            f"The simplest policy within {AS_GOOD:.0%} of it is {self.letters[simplest]}, with "
            f"{kept:.0%} of its benefit: {self.words(simplest)}"
        )

    def _sensitivity(self) -> list[str]:
        """Say how the choice stands with the leading input, and with any other that changes it."""
        if not (inputs := sensitivities(self.results, self.table, self.best)):
            return []
        leading, *others = inputs
        name = input_in_words(leading.key)
        benefits = ", and ".join(
            f"{format_amount(benefit)} {self.what} where that is {group}"
            for group, benefit in zip(leading.groups, leading.benefit, strict=True)
        )
        verdict = self._changes(leading) or "The choice does not change with it."
        sentences = [
            f"The input that matters most is {name}: the policy averts {benefits}. {verdict}"
        ]
        changing = [one for one in others if any(one.rival)]
        if other := max(changing, key=lambda one: max(one.gain), default=None):
            sentences.append(f"See also {input_in_words(other.key)}. {self._changes(other)}")
        elif others:
            sentences[0] += " No other drawn input changes the choice."
        return sentences

    def _changes(self, one: Sensitivity) -> str:
        names = {name: f"the shortlist's {letter}" for name, letter in self.letters.items()}
        names[BASELINE] = "doing nothing"
        better = [
            f"where that is {group}, {names[rival]} averts {format_amount(gain)} more"
            for group, rival, gain in zip(one.groups, one.rival, one.gain, strict=True)
            if rival
        ]
        return f"The choice changes with it: {'; '.join(better)}." if better else ""

    @property
    def frontier(self) -> pd.DataFrame:
        """The rows of frontier.csv: the policies that none beats, and the best."""
        table = self.table[self.table["unbeaten"] | (self.table.index == self.best)]
        return table.drop(columns=["unbeaten", "complexity"]).assign(
            best=table.index == self.best, description=[self.words(one) for one in table.index]
        )

    def shortlist(self, in_words: bool) -> TextTable:
        """Return a row for each policy, under its description or else its scenario's name."""
        rows: list[list[Cell | str]] = []
        for name, letter in self.letters.items():
            row = self.table.loc[name]
            costs = [
                format_amount(row[one]) if one == "doses" else f"{row[one]:z.1f}"
                for one in self.costs
            ]
            title = f"{letter}. {self.words(name) if in_words else name}"
            rows.append(
                [
                    Cell(title, "" if row["within_budget"] else "over the budget"),
                    self._benefit(row) if in_words else self._benefit(row).value,
                    *costs,
                    format_chance(row["chance_harms"]),
                ]
            )
        averted = f"{self.title} averted"
        return TextTable(
            ["Policy", averted, *map(_COST_TITLES.get, self.costs, self.costs), "Chance of harm"],
            rows,
        )

    @property
    def method(self) -> str:
        attributes = self.results.attrs
        tried = (
            f"{format_count(attributes['policies_tried'], 'policy')} were tried in expected values"
        )
        fresh = format_count(self.results.sizes["run"], "other season")
        if not self.premises.drawn:
            return f"{tried}. The figures are from the shortlist, run again with the study's model."
        return (
            f"{tried}, in up to {attributes['search_seasons']} seasons. All figures are from "
            f"{fresh}, with the study's own model."
        )

    @property
    def assumptions(self) -> list[str]:
        rules = [one for own in self.premises.settings.values() for one in describe_reporting(own)]
        describers = (describe_closing, describe_strengths, describe_uncertainty)
        sentences = [*rules, *(describe(self.premises) for describe in describers)]
        return [one for one in dict.fromkeys(sentences) if one]


def brief(results: xr.Dataset) -> Briefing:
    found = Advice(results)
    answer: Text = [found.advice, *found.answer, found.method]
    answer += [sample.text] if (sample := sample_caution(results)) else []
    warnings = results.attrs["late_warnings"].splitlines()
    return Briefing(study_title(results), found.question, answer, warnings)


def describe(results: xr.Dataset) -> Text:
    found, briefing = Advice(results), brief(results)
    answer = [*briefing.answer, found.shortlist(in_words=False), *found.assumptions]
    return [
        *briefing._replace(answer=answer).for_terminal(),
        *describe_notes(stored_notes(results)),
    ]


def write_optimise_report(results: xr.Dataset, path: Path) -> None:
    from metapop.report.comparison import draw_frontier
    from metapop.report.pages import svg_url, write_page
    from metapop.report.style import file_figure

    found = Advice(results)
    options = found.table.drop(BASELINE).rename(columns={"mc_low": "low", "mc_high": "high"})
    options = options.loc[list(found.letters)].assign(label=found.letters)
    axes = file_figure(6.5, 3.6).subplots(1, len(found.costs), sharey=True, squeeze=False)[0]
    for ax, cost in zip(axes, found.costs, strict=True):
        budget = results["budget"].sel(cost=cost).item()
        draw_frontier(ax, options.assign(cost=options[cost]), len(axes) == 1, budget)
        ax.set_xlabel(_COST_TITLES[cost])
    axes[0].set_ylabel(found.shortlist(in_words=False).header[1])
    write_page(
        "optimise.html",
        path,
        results,
        briefing=brief(results),
        shortlist=found.shortlist(in_words=True),
        frontier=svg_url(axes[0]),
        assumptions=found.assumptions,
    )
