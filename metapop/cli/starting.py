"""The commands to start a study with."""

import re
from pathlib import Path
from typing import Annotated

import typer

import metapop
from metapop.cli.options import Overwrite

Season = Annotated[
    int | None,
    typer.Option(metavar="YEAR", help="The winter, by its first year. By default this one."),
]
_PARTS = {
    "commuting": "Commuting",
    "contacts": "Contacts",
    "calendar": "Calendar",
    "influenza_seasons": "Flu",
    "rsv_seasons": "RSV",
}
_LEGEND = (
    "Counted: from a census, register or diaries of that year. Modelled: worked out from other "
    "data. Borrowed: a neighbour's. A typical calendar is a rule of ours, and not the year's own "
    "dates. Flu and RSV: how many of its own past seasons were fitted, which are then pooled with "
    "other countries'. Pooled: it has none, and borrows theirs. `metapop countries FR` gives one "
    "country's people, sources and levels."
)


def countries(
    country: Annotated[
        str | None,
        typer.Argument(metavar="[COUNTRY]", help="One country's code or name, to see its sources."),
    ] = None,
    season: Season = None,
) -> None:
    """List the built-in countries, and how good their data are."""
    from metapop.report.text import TextTable, print_text, wrap

    table = metapop.countries(country, season)
    if country:
        for key, value in table.reset_index().iloc[0].items():
            label = str(key).replace("_", " ").capitalize().replace("Rsv", "RSV")
            print(f"{label:<19}{value:{',' if key == 'people' else ''}}")
        return
    rows = [
        [f"{code} {row['name']}", str(row["places"]), *(_basis(row[part]) for part in _PARTS)]
        for code, row in table.iterrows()
    ]
    print_text([TextTable(["Country", "Places", *_PARTS.values()], rows), wrap(_LEGEND)])


def _basis(description: str) -> str:
    """Shorten "counted (Eurostat, 2019)" to "counted 2019", and seasons to their count."""
    if seasons := re.search(r"\((\w+) of this country", description):
        return "pooled" if seasons[1] == "none" else f"{seasons[1]} own"
    basis = re.split(r"[ ,]", description)[0]
    year = re.search(r", (\d{4})\)$", description)
    return f"{basis} {year[1]}" if year and basis == "counted" else basis


def init(
    run_file: Annotated[
        Path, typer.Argument(metavar="[RUN.toml]", help="The file to write.")
    ] = Path("run.toml"),
    country: Annotated[
        str | None,
        typer.Option(
            metavar="CODE", help="A built-in country, such as FR. By default Belgium in 2008/09."
        ),
    ] = None,
    season: Season = None,
    overwrite: Overwrite = False,
    disease: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="With --country: influenza (the default), rsv, covid-19-endemic, "
            "pandemic-influenza or covid-19.",
        ),
    ] = None,
) -> None:
    """Write a commented run file to start from."""
    from metapop.io.outputs.files import prepare_folder, write_bytes

    if country is not None:
        from metapop.studies.starting import country_study

        text = country_study(country, "influenza" if disease is None else disease, season)
    elif season is not None or disease is not None:
        option = "--disease" if season is None else "--season"
        raise metapop.InputError(f"{option} needs a country, like --country FR.")
    else:
        text = Path(__file__).with_name("template.toml").read_text("utf-8")
    prepare_folder(run_file.parent, (run_file.name,), overwrite)
    write_bytes(text.encode(), run_file)
    print(f"Wrote {run_file}. Edit it, then: metapop run {run_file} --out results")
