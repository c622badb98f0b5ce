"""Set the search for the best policy against a fine grid, on three small problems.

Usage: python benchmarks/policies.py [PROBLEM ...]

The grid and the search's choice are both run in expected values, in seasons of another seed.
"""

import itertools
import sys
import warnings
from datetime import date, timedelta

import numpy as np

import metapop
from metapop.analysis.policies import is_within
from metapop.config.overriding import set_keys
from metapop.inference.policy.families import Family, Policy
from metapop.inference.policy.trial import Trial
from metapop.io.inputs.run_file import parse_toml

SEASONS = 200
COUNTRY = {"country": "BE", "season": 2026, "draw_seasons": True, "model": {"stochastic": False}}
NATION = COUNTRY | {"places": {"level": "nation"}}
MONDAYS = [date(2026, 11, 16) + timedelta(weeks=week) for week in range(18)]
DOSE = {"start": date(2026, 10, 5), "days": 42, "lag": 14, "coverage": 0.1}
EFFICACY = {"6-18": 0.3, "19-64": 0.5, "65+": 0.5}
SHARES = np.linspace(0, 0.8, 17).round(2).tolist()

# Each has its keys, a scenario, the ranges that are searched, and the grid.
PROBLEMS = {
    "dated": (
        NATION | {"optimise": {"minimise": "admissions", "max_school_days": 5}},
        {"closures": [{"start": MONDAYS[0], "school_days": 5, "ages": "0-18"}]},
        {
            "closures.start": {"range": [MONDAYS[0], MONDAYS[-1]]},
            "closures.school_days": {"range": [1, 14]},
        },
        {
            "closures.start": MONDAYS,
            "closures.school_days": [*range(1, 15)],
            "closures.ages": ["0-18", "6-11", "12-18"],
        },
    ),
    "reactive": (
        COUNTRY | {"optimise": {"max_school_days": 8}},
        {"closures": [{"by": "province", "above": 500, "days": 14, "delay": 5}]},
        {
            "closures.above": {"range": [100, 3000], "scale": "log"},
            "closures.days": {"range": [7, 28]},
        },
        {
            "closures.above": np.geomspace(100, 3000, 20).round().tolist(),
            "closures.days": [*range(7, 29)],
        },
    ),
    "doses": (
        NATION | {"optimise": {"minimise": "admissions_occupancy", "max_doses": 2_000_000}},
        {"campaigns": [DOSE | {"ages": ages, "efficacy": one} for ages, one in EFFICACY.items()]},
        {f"campaigns.{number}.coverage": {"range": [0, 0.8]} for number in (1, 2, 3)},
        {
            "campaigns.1.coverage": SHARES,
            "campaigns.2.coverage": SHARES[:7],
            "campaigns.3.coverage": SHARES[::2],
        },
    ),
}


def compare(name: str) -> None:
    keys, scenario, ranges, grid = PROBLEMS[name]
    search = grid | ranges
    found = metapop.optimise(keys | {"scenarios": {name: scenario | {"search": search}}}, threads=1)
    chosen = parse_toml(found.attrs["run_file"])["scenarios"][found.attrs["best"]]

    family = Family(name, scenario, {tuple(key.split(".")): own for key, own in grid.items()})
    points = [Policy(family, one) for one in itertools.product(*map(range, family.sizes))]
    examples = {str(number): one.changes for number, one in enumerate(family.examples())}
    study = metapop.load(set_keys(keys, {"scenarios": examples, "seed": 2, "runs": SEASONS}))
    trial = Trial(study, found.attrs["minimise"])
    policies = [Policy(Family("chosen", chosen, {}), ()), *points]
    own, *others = np.mean([trial(policies, season) for season in range(SEASONS)], axis=0)
    means = np.array(others)
    best = np.where(is_within(means[:, 1:], found["budget"].values), means[:, 0], -np.inf).argmax()
    runs = found.attrs["search_runs"] + found["value"].size
    print(
        f"{name}: {own[0] / means[best, 0]:.1%} of the best of {len(points):,}, for "
        f"{runs / (len(points) * SEASONS):.1%} of the runs ({runs:,}). {found.attrs['best']} costs "
        f"{own[1:].round(2)}, and {points[best].name} costs {means[best, 1:].round(2)}.",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for problem in sys.argv[1:] or PROBLEMS:
        compare(problem)
