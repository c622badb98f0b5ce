"""Weigh a search's shortlist on its fresh seasons, and choose from it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from districts.arrays import Floats
from metapop.analysis.bootstrap import Bootstrap
from metapop.analysis.comparison import TIE
from metapop.analysis.drivers import rank_drivers
from metapop.analysis.frontier import on_frontier
from metapop.config.settings import MEASURE_KEYS, Settings
from metapop.config.timing import Measure, Timing
from metapop.core.labels import BASELINE

COSTS = ("school_days", "doses")
AS_GOOD = 0.05  # the share of the best policy's benefit that another may lose
BAD_SEASON = 0.95  # the quantile of a cost
_LEAST_BENEFIT = 1e-3  # of the baseline's value: less is no help
_RANGE = (0.025, 0.975)


def is_within(costs: Floats, budget: Floats) -> NDArray[np.bool_]:
    """Return whether each of `costs[policy, kind]` keeps to a budget, but for rounding."""
    return np.asarray((costs <= budget * (1 + 1e-6) + 1e-6).all(axis=1))


def does_nothing(measure: Measure) -> bool:
    return any(getattr(measure, key, None) == 0 for key in ("days", "school_days", "coverage"))


def complexity(settings: Settings, baseline: Settings) -> int:
    """Count what a policy asks of officials: measures, rules, and groups to tell apart."""
    count = 0
    for key in MEASURE_KEYS:
        for one in getattr(settings, key):
            if one in getattr(baseline, key) or does_nothing(one):
                continue
            count += 1 + bool(one.where) + bool(getattr(one, "ages", None))
            if isinstance(one, Timing) and one.above is not None:
                count += 2 + (one.by != "nation")
    return count


def benefits(results: xr.Dataset) -> xr.DataArray:
    """Return what each policy spares in each season, as [policy, run]."""
    return (results["value"].sel(policy=BASELINE, drop=True) - results["value"]).transpose(
        "policy", ...
    )


def policy_table(results: xr.Dataset) -> pd.DataFrame:
    """Return a row for doing nothing and for each policy, from the cheapest."""
    spared = benefits(results).to_numpy()
    means = Bootstrap(results.sizes["run"]).mean(spared.T)
    table = pd.DataFrame(index=results.indexes["policy"])
    table[list(COSTS)] = costs = np.column_stack([results[name].mean("run") for name in COSTS])
    table["benefit"] = means[0]
    table["share_averted"] = means[0] / max(
        results["value"].sel(policy=BASELINE).mean().item(), TIE
    )
    table[["mc_low", "mc_high"]] = np.quantile(means[1:], _RANGE, axis=0).T
    table[["runs_low", "runs_high"]] = np.quantile(spared, _RANGE, axis=1).T
    table["chance_helps"], table["chance_harms"] = (spared > TIE).mean(1), (spared < -TIE).mean(1)
    table["school_days_bad_season"] = results["school_days"].quantile(BAD_SEASON, "run")
    table["within_budget"] = is_within(costs, results["budget"].to_numpy())
    table["unbeaten"] = on_frontier(means[0], costs) | (table.index == BASELINE)
    table["complexity"] = results["complexity"]
    return table.sort_values([*COSTS, "benefit"], kind="stable")


def best_policy(table: pd.DataFrame) -> str:
    """Return the most beneficial within the budget, or the baseline if none clearly helps."""
    helps = table.query("within_budget and mc_low > 0 and share_averted >= @_LEAST_BENEFIT")
    return BASELINE if helps.empty else helps["benefit"].idxmax()


def simplest_policy(table: pd.DataFrame, best: str) -> str:
    """Return the simplest policy within the budget that is nearly as good as the best."""
    near = table[
        table["within_budget"] & (table["benefit"] >= (1 - AS_GOOD) * table["benefit"][best])
    ]
    return near.sort_values(["complexity", "benefit"], ascending=[True, False]).index[0]


class Sensitivity(NamedTuple):
    """How the choice stands where one drawn input is in its lowest and its highest third."""

    key: str
    share: float  # of the variance of the best policy's benefit, that goes with it
    groups: list[str]  # the input's values in each, as "a to b"
    benefit: list[float]  # of the best policy
    rival: list[str | None]  # a policy that clearly does better there
    gain: list[float]  # of that rival, over the best policy


def sensitivities(results: xr.Dataset, table: pd.DataFrame, best: str) -> list[Sensitivity]:
    """Return each drawn input's, from the one that matters most for the best policy's benefit."""
    spared = benefits(results).sel(policy=table.index[table["within_budget"]]).to_pandas()
    lead = spared - spared.loc[best]
    found = []
    for driver in rank_drivers(results, spared.loc[best].to_numpy()):
        draws = results.sel(input=driver.key)
        one = Sensitivity(driver.key, driver.share, [], [], [], [])
        for runs in _ends(draws["drawn"].to_numpy(), draws["input_kind"].item() == "choice"):
            own, benefit = lead.iloc[:, runs], spared.loc[best].iloc[runs].mean()
            rival = own.mean(axis=1).idxmax()
            gain, error = own.loc[rival].mean(), own.loc[rival].sem()
            is_clear = gain > max(2 * error, AS_GOOD * abs(benefit))
            texts = draws["drawn_text"].to_numpy()[runs[[0, -1]]].tolist()
            if draws["input_kind"].item() == "number":
                texts = [f"{float(text):.3g}" for text in texts]
            one.groups.append(" to ".join(dict.fromkeys(texts)))
            one.benefit.append(benefit)
            one.rival.append(rival if is_clear else None)
            one.gain.append(gain)
        found.append(one)
    return found


def _ends(draws: Floats, is_choice: bool) -> list[NDArray[np.intp]]:
    """Return the runs of each choice, or of the lowest and the highest third, in order."""
    if is_choice:
        return [np.flatnonzero(draws == one) for one in np.unique(draws)]
    lowest, _, highest = np.array_split(draws.argsort(), 3)
    return [lowest, highest]
