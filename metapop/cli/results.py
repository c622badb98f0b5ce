"""The commands that take a results folder."""

from pathlib import Path
from typing import Annotated

import typer

import metapop
from metapop.cli.options import Folder, Verbose
from metapop.core.starting import loading_libraries


def _beside(results: Path, name: str) -> Path:
    return (results if results.is_dir() else results.parent) / name


def compare(
    folder: Folder,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The scenario or strategy to compare with. By default the baseline.",
        ),
    ] = None,
    verbose: Verbose = False,
) -> None:
    """Set each scenario against the baseline, and write comparison.csv."""
    from districts.notes import repeat_notes
    from metapop.cli.screen import Screen
    from metapop.ensemble.execution import COMPARISON
    from metapop.io.outputs.files import write_csv
    from metapop.io.outputs.labels import stored_notes
    from metapop.studies.runner import compare_results

    screen = Screen(verbose)
    with screen.listening(), metapop.open_results(folder) as results:
        repeat_notes(stored_notes(results))
        comparison, finished = compare_results(results, against)
        write_csv(comparison, _beside(folder, COMPARISON))
        screen.sum_up(finished)
    print(f"In full: {_beside(folder, COMPARISON)}")


def report(folder: Folder) -> None:
    """Write the page of any job's folder again, from its results."""
    with loading_libraries():
        from metapop.studies.runner import rewrite_pages

    for page in rewrite_pages(folder):
        print(f"Wrote {page}")


def map_(
    folder: Folder,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The file to write: a picture (.png, .svg, .pdf), an animation (.gif) "
            "or a table for a GIS (.gpkg, .geojson).",
        ),
    ],
    show: Annotated[
        str | None,
        typer.Option(
            metavar="MEASURE",
            help="What to map: attack_rate (the default), peak_date, peak_height, R, days_closed, "
            "arrival_date, arrival_delay (by a scenario), "
            "averted (by a scenario), incidence (a map a week) or flows; for an outcome, "
            "NAME_total, NAME_peak_occupancy or NAME_averted. Of a forecast: next_week (the "
            "default), incidence or peak_date.",
        ),
    ] = None,
    scenario: Annotated[
        str,
        typer.Option(
            metavar="NAME", help='The scenario to map, or "all" for a map of each on one scale.'
        ),
    ] = "baseline",
    age: Annotated[
        str, typer.Option(metavar="AGES", help="The age class to map, such as 0-18.")
    ] = "all",
    difference: Annotated[
        bool, typer.Option("--difference", help="Show the difference from the baseline.")
    ] = False,
    disease: Annotated[
        str, typer.Option(metavar="NAME", help="With several diseases, the one to map.")
    ] = "all",
) -> None:
    """Draw a map, animate the season, or export the numbers for a GIS."""
    from metapop.report import save_map

    with metapop.open_results(folder) as results:
        save_map(
            results, out, show, scenario=scenario, age=age, difference=difference, disease=disease
        )
    print(f"Wrote {out}")
