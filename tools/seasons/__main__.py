"""Learn the default seasons that the package ships, and judge them on seasons left out.

Usage: python -m tools.seasons SOURCE_FOLDER [--judge]
"""

import json
import sys
from pathlib import Path

import pandas as pd

from metapop.config.past_seasons import SEASONS
from tools.seasons.judging import judge, never_learnt
from tools.seasons.learning import PRIORS, burden_shares, fit_all, summarise
from tools.seasons.observed import read_seasons


def as_json(summary: dict) -> str:
    """One line for each key and each country."""
    countries = [f'  "{code}": {json.dumps(one)}' for code, one in summary["countries"].items()]
    lines = [f' "{key}": {json.dumps(summary[key])},' for key in summary if key != "countries"]
    return "\n".join(["{", *lines, ' "countries": {', ",\n".join(countries), " }", "}\n"])


def main(source: Path, judging: bool) -> None:
    for disease in PRIORS:
        seasons = read_seasons(source, disease)
        fits = fit_all(disease, seasons)
        summary = summarise(fits)
        if disease == "influenza":
            summary["shares"] = burden_shares(source, summary)
        (SEASONS / f"{disease}.json").write_text(as_json(summary), "utf-8")
        print(f"{disease}: {len(fits)} seasons of {len(summary['countries'])} countries")
        if not judging:
            continue
        scores = {
            "without the winter": judge(disease, seasons, fits, "year"),
            "without the country too": judge(disease, seasons, fits, "year", "country"),
        }
        for country, own in never_learnt(source).items() if disease == "influenza" else ():
            scores[f"{country}, {len(own)} seasons"] = judge(disease, own, fits, "year")
        print(pd.DataFrame(scores).round(2).to_string(), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--judge"]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), len(sys.argv) > 2)
