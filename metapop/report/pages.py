"""Write any study's page. What all pages share: their templates, notes and embedded figures."""

import base64
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from matplotlib.axes import Axes

from districts import InputError
from districts.arguments import checked
from districts.notes import Level
from metapop.analysis.analysis import Results
from metapop.config.kinds import EPIDEMICS, STUDIES
from metapop.io.outputs.files import write_bytes
from metapop.io.outputs.labels import stored_notes
from metapop.report.style import file_figure, final_svg


@checked
def write_report(results: Results, path: str | PathLike[str]) -> None:
    """Write the report of some results, as one page that needs no network.

    Args:
        results: The results of any study. If their places have no outlines, the page has no map.
        path: The HTML file to write.

    Examples:
        >>> report.write_report(results, "report.html")
    """
    study = results.attrs.get("study") if isinstance(results, xr.Dataset) else EPIDEMICS
    if study is None:
        raise InputError(
            "this Dataset has no `study` attribute, so it is not metapop's results, or it has "
            "lost their attributes. Use metapop.run or metapop.open_results."
        )
    # The epidemic's page refuses any other input, and says what it needs.
    module = STUDIES.get(study, STUDIES[EPIDEMICS]).module
    write = getattr(import_module(f"metapop.report.{module}"), f"write_{module}_report")
    write(results, Path(path))


def write_page(template: str, path: Path, results: xr.Dataset, **values: Any) -> None:
    """Fill a template and write it. It also gets the results' `attributes` and `notes`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("metapop.report", "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    told = stored_notes(results)
    notes = {level: [one.text for one in told if one.level == level] for level in Level}
    page = environment.get_template(template).render(values, attributes=results.attrs, notes=notes)
    write_bytes(page.encode(), path)


def svg_url(ax: Axes) -> str:
    """Return the whole figure that holds some axes, as a data URL for an <img>."""
    return "data:image/svg+xml;base64," + base64.b64encode(final_svg(ax)).decode()


def page_axes(width: float, height: float) -> Axes:
    """Return the axes of a new off-screen figure, of a size in inches."""
    return file_figure(width, height).subplots()
