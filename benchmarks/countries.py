"""Time the built-in countries and the US counties, each job in a process of its own."""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
PARTS = ("load", "study", "counties", "page")
MOST_LOAD_SECONDS = 1
MOST_STUDY_SECONDS = 30
MOST_COUNTY_MB = 1000
MOST_PAGE_SECONDS = 3
STUDIED = ["FR", "GB", "US"]  # Britain has the most places in Europe, and the US the most of all

LIST = """
from metapop.config.countries import all_countries
print(*(country.code for country in all_countries()))
"""
LOAD = """
import sys, time
import metapop
load = metapop.load
wall, cpu = time.perf_counter(), time.process_time()
load({"country": sys.argv[1], "season": 2026})
print(time.perf_counter() - wall, time.process_time() - cpu)
"""
COMMAND = "import sys; from metapop.cli import main; sys.exit(main())"
STUDY = """
country = "{country}"
season = 2026
runs = {runs}
"""
CLOSURE = "[scenarios.closed]\nclosures = [{ start = 2027-01-11, days = 14 }]"
# The preset has two ages, and lets a version without countries run the same file.
PRESET = 'preset = "belgium-2008"'
COUNTRY = 'country = "US"\nseason = 2026\nmodel.ages = [0, 18]'
COUNTIES = """
{base}
runs = {runs}
[places]
population = {population}
boundaries = {boundaries}
[commuting]
flows = {flows}
"""


class Cost(NamedTuple):
    wall: float  # seconds
    cpu: float  # seconds, over all threads
    megabytes: float  # at the peak
    output: str

    def __str__(self) -> str:
        return f"{self.wall:.1f} s, {self.cpu:.1f} s of CPU, {self.megabytes:.0f} MB"


def measure(program: str, *arguments: str, checkout: Path = ROOT) -> Cost:
    """Run a Python program with the metapop of a checkout."""
    started = time.perf_counter()
    command = [sys.executable, "-c", program, *arguments]
    with subprocess.Popen(command, cwd=checkout, stdout=subprocess.PIPE, text=True) as job:
        output = job.stdout.read()
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit(f"this failed: {' '.join(arguments)}\n{output}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(
        wall=time.perf_counter() - started,
        cpu=usage.ru_utime + usage.ru_stime,
        megabytes=usage.ru_maxrss * unit / 1e6,
        output=output,
    )


def run(text: str, checkout: Path = ROOT) -> Cost:
    """Return the cost of `metapop run` on two threads, from starting Python to the report."""
    with tempfile.TemporaryDirectory() as folder:
        return run_in(Path(folder), text, checkout)


def run_in(folder: Path, text: str, checkout: Path = ROOT) -> Cost:
    (folder / "run.toml").write_text(text, encoding="utf-8")
    flags = ["--out", str(folder / "out"), "--threads", "2"]
    return measure(COMMAND, "run", str(folder / "run.toml"), *flags, checkout=checkout)


def verdict(value: float, limit: float, unit: str) -> str:
    return f"{'under' if value < limit else 'MISSES'} {limit:,} {unit}"


def time_loading(countries: list[str]) -> None:
    """Time the first load in a new process, without the import of metapop."""
    for country in countries:
        wall, cpu = map(float, measure(LOAD, country).output.split())
        result = verdict(wall, MOST_LOAD_SECONDS, "s")
        print(f"{country} loads in {wall:.2f} s, {cpu:.2f} s of CPU: {result}", flush=True)


def time_studies(countries: list[str]) -> None:
    run(STUDY.format(country="LU", runs=2) + CLOSURE)  # compiles
    for country in countries:
        cost = run(STUDY.format(country=country, runs=200) + CLOSURE)
        result = verdict(cost.wall, MOST_STUDY_SECONDS, "s")
        print(f"{country}, 200 runs of two scenarios: {cost}: {result}", flush=True)


def county_files(source: Path) -> dict[str, str]:
    files = {
        "population": "regions/us_counties_population_2023.csv",
        "boundaries": "regions/us_counties_boundaries.geojson",
        "flows": "commuting/us_counties_2015.csv.gz",
    }
    return {key: json.dumps(str(source.resolve() / "world" / one)) for key, one in files.items()}


def time_page(report: Path, rounds: int) -> None:
    """Time a page in Chromium, from asking for it to its first frame after loading."""
    from playwright.sync_api import sync_playwright

    drawn = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        for _ in range(rounds):
            page = browser.new_page()
            session = page.context.new_cdp_session(page)
            session.send("Performance.enable", {"timeDomain": "threadTicks"})
            page.goto(report.as_uri())
            wall = page.evaluate(f"{drawn}.then(() => performance.now() / 1000)")
            metrics = session.send("Performance.getMetrics")["metrics"]
            cpu = next(one["value"] for one in metrics if one["name"] == "ProcessTime")
            page.close()
            print(
                f"The counties' page, {report.stat().st_size / 1e6:.1f} MB, opens in {wall:.2f} s, "
                f"{cpu:.2f} s of its process's CPU: {verdict(wall, MOST_PAGE_SECONDS, 's')}"
            )


def time_counties(source: Path, other: Path | None, runs: int, rounds: int) -> None:
    """Time this checkout and the other by turns, so that a busy machine slows both."""
    paths = county_files(source)
    checkouts = [ROOT, other] if other else [ROOT]
    for checkout in checkouts:
        run(f"{PRESET}\nruns = 2", checkout)  # compiles
    run(STUDY.format(country="LU", runs=2) + CLOSURE)  # compiles the outcomes
    cost = run(COUNTIES.format(base=COUNTRY, runs=runs, **paths))
    result = verdict(cost.megabytes, MOST_COUNTY_MB, "MB")
    print(f"US counties as a country, {runs} runs: {cost}: {result}", flush=True)
    ratios = []
    for _ in range(rounds):
        text = COUNTIES.format(base=PRESET, runs=runs, **paths)
        costs = [run(text, checkout) for checkout in checkouts]
        result = verdict(costs[0].megabytes, MOST_COUNTY_MB, "MB")
        print(f"US counties with the preset, {runs} runs: {costs[0]}: {result}", flush=True)
        if other:
            print(f"  the other checkout: {costs[1]}", flush=True)
            ratios.append(costs[0].cpu / costs[1].cpu)
    if ratios:
        print(f"CPU time over the other checkout's: median {statistics.median(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="one part alone")
    parser.add_argument("--countries", nargs="+", help="by default all load, and three are run")
    parser.add_argument("--source", type=Path, help="the source files, for the counties")
    parser.add_argument("--against", type=Path, help="another checkout, to run the counties too")
    parser.add_argument("--runs", type=int, default=20, help="of the counties")
    parser.add_argument("--rounds", type=int, default=3, help="of the counties")
    options = parser.parse_args()
    if options.only in (None, "load"):
        time_loading(options.countries or measure(LIST).output.split())
    if options.only in (None, "study"):
        time_studies(options.countries or STUDIED)
    if options.source is None:
        print("The US counties and their page are left out: they need --source.")
        return
    if options.only in (None, "counties"):
        time_counties(options.source, options.against, options.runs, options.rounds)
    if options.only in (None, "page"):
        text = COUNTIES.format(base=COUNTRY, runs=2, **county_files(options.source))
        with tempfile.TemporaryDirectory() as folder:
            run_in(Path(folder), text + CLOSURE)
            time_page(Path(folder) / "out/report.html", options.rounds)


if __name__ == "__main__":
    main()
