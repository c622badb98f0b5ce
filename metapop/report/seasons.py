"""A comparison over the seasons that could happen, when runs draw their inputs."""

import pandas as pd

from metapop.report.formats import MEASURES, format_chance, season_cell
from metapop.report.text import Cell, TextTable

BENEFITS = ("infections_averted", "size_change", "peak_height_change", "peak_delay")
COSTS = ("pupil_days_lost", "parent_workdays_lost", "averted_per_1000_pupil_days")
HOW_SEASONS_COUNT = (
    "An option helps in a season if there are fewer infections with it than without. A tie, or an "
    "epidemic that dies out either way, is neither help nor harm. In a stochastic model the two "
    "runs of a season also differ by chance: an option with no effect can help in half of them, "
    "and a season with more infections need not mean harm."
)


def is_over_seasons(comparison: pd.DataFrame) -> bool:
    """Return whether runs differ in their inputs, so that the range over them is the answer."""
    first = comparison.iloc[0]
    return bool(first["inputs_drawn"] and first["runs"] > 1)


def season_tables(rows: pd.DataFrame) -> list[TextTable]:
    """Return the benefits and the costs in `overall_rows`, as medians and ranges over seasons."""
    present = rows.index.unique("measure")
    benefits = [name for name in (*BENEFITS, "time_to_peak_change") if name in present]
    costs = [name for name in COSTS if name in present]
    benefit_rows, cost_rows = [], []
    for scenario in rows.index.unique("scenario"):
        own = rows.loc[scenario]
        chance = format_chance(own.loc["infections_averted", "chance_helps"])
        title = Cell(scenario, "unbeaten" if own["unbeaten"].any() else "")
        benefit_cells = [season_cell(name, own.loc[name]) for name in benefits]
        benefit_rows.append([title, Cell(chance), *benefit_cells])
        cost_rows.append([title, *(season_cell(name, own.loc[name]) for name in costs)])
    benefit_titles = [MEASURES[name].title for name in benefits]
    tables = [TextTable(["Benefits", "Chance that it helps", *benefit_titles], benefit_rows)]
    # These costs are all of missed school, and zeros would make other measures look free.
    if rows.xs("pupil_days_lost", level="measure")["estimate"].any():
        tables.append(TextTable(["Costs", *(MEASURES[name].title for name in costs)], cost_rows))
    return tables


def describe_leading_input(averted: pd.Series) -> str:
    """Return which input decides the benefit, from the total's row of infections averted."""
    if pd.isna(averted["leading_share"]):
        return ""
    if not averted["leading_input"]:
        return "No one drawn input clearly decides its benefit."
    return (
        f"Of the drawn inputs, {averted['leading_input']} matters most: it explains "
        f"{averted['leading_share']:.0%} of the variance in infections averted."
    )
