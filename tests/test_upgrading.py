"""The keys on the upgrading page give the results from before countries had their own seasons."""

import re
import tomllib

import pytest
from helpers import ROOT

import metapop

PAGE = (ROOT / "docs/upgrading.md").read_text()
FLU = tomllib.loads(re.search('```toml\n(country = "FR".*?)```', PAGE, re.S)[1])
FRANCE = {"country": "FR", "season": 2026}
OLD_KEYS = {
    "influenza": FLU,
    "rsv": FRANCE
    | {
        "seeding": {"imports_per_million": 25},
        "disease": FLU["disease"] | {"like": "rsv", "r": 1.5},
    },
    "covid-19-endemic": FRANCE | {"disease": {"like": "covid-19-endemic", "holiday_strength": 1}},
    "pandemic-influenza": FRANCE | {"disease": {"like": "pandemic-influenza"}},
}
TOTALS = ("incidence", "illness", "gp_visits", "admissions", "deaths")
# Expected values from commit bb42b4f, given only the country, the season and `disease.like`.
OLD_TOTALS = {
    "influenza": [6961125.9, 1600295.6, 271786.0, 21447.7, 1633.3],
    "rsv": [5877276.0, 3390126.0, 575369.1, 33504.4, 1105.4],
    "covid-19-endemic": [11899664.0, 5936256.7, 1007826.3, 33242.8, 5066.1],
    "pandemic-influenza": [43833390.8, 29324529.0, 4985166.7, 485776.2, 39777.3],
}


@pytest.mark.parametrize("disease", OLD_KEYS)
def test_the_old_keys_give_the_old_results(disease):
    results = metapop.run(OLD_KEYS[disease] | {"model": {"stochastic": False}})
    totals = [results[name].sum().item() for name in TOTALS]
    assert totals == pytest.approx(OLD_TOTALS[disease], rel=1e-6, abs=0.06)
