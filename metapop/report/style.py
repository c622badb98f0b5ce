"""The look that all figures share."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from districts.errors import list_some
from districts.notes import warn
from metapop.report.fonts import fonts_for

INK = "#1f2933"  # text
MUTED = "#5b6672"  # axes and guide lines
RULE = "#d9dee3"  # grids
PALE_BLUE = "#dce9f5"  # shaded areas

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
PINK = "#cc79a7"
SKY = "#56b4e9"
AMBER = "#e69f00"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, AMBER)
SCENARIO_COLOURS = (INK, ORANGE, BLUE, GREEN, PINK, AMBER)  # the baseline's comes first

# Font sizes, in points.
TITLE = 11
TEXT = 9
SMALL = 7.5

HOW_TO_GET_FONTS = (
    "Install a font for the script, such as Noto Sans, with matplotlib 3.11 or later."
)

_DPI = 200  # of pictures, in an SVG too
_SVG_DPI = 72  # its units are points

# Makes a figure of a size in inches.
NewFigure = Callable[[float, float], Figure]


def _layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.05)


def pyplot_figure(width: float, height: float) -> Figure:
    """Return a new figure that pyplot, and so a notebook, shows."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout=_layout())


def file_figure(width: float, height: float) -> Figure:
    """Return a new figure that pyplot does not know of, for saving to a file."""
    return Figure((width, height), layout=_layout())


def render_figure(ax: Axes, format: str, dpi: int = _DPI) -> bytes:
    """Return the whole figure that holds some axes, as the contents of a file."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    with _saving(figure):
        return _save(figure, format, dpi)


def final_svg(ax: Axes) -> bytes:
    """As `render_figure`, but sooner, for a figure that is not used again."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    with _saving(figure):
        # Left to itself, matplotlib would draw the whole figure once more, only to lay it out.
        if layout := figure.get_layout_engine():
            FigureCanvasSVG(figure)
            figure.set_dpi(_SVG_DPI)
            layout.execute(figure)
            figure.set_layout_engine(None)
        return _save(figure, "svg", _DPI)


@contextmanager
def _saving(figure: Figure) -> Iterator[None]:
    _find_fonts(figure)
    with mpl.rc_context({"svg.hashsalt": "metapop", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # said once, above
        yield


def _save(figure: Figure, format: str, dpi: int) -> bytes:
    file = io.BytesIO()
    # No dates and a fixed salt, so that the same figure gives the same bytes.
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    figure.savefig(file, format=format, dpi=dpi, metadata=undated.get(format))
    return file.getvalue()


def _find_fonts(figure: Figure) -> None:
    """Give a figure's texts fonts that have their letters, and warn of those that none has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    words = sorted({text.get_text() for text in texts})
    fonts = fonts_for(words)
    for text in texts:
        text.set_fontfamily(list(fonts.families))
    if illegible := [one for one in words if not fonts.can_draw(one)]:
        warn(f"no installed font can draw {list_some(illegible)} in a figure. {HOW_TO_GET_FONTS}")


def escape_text(text: object, width: int = 0) -> str:
    """Return text that matplotlib will not read as mathematics, wrapped if a width is given."""
    lines = textwrap.fill(str(text), width, break_on_hyphens=False) if width else str(text)
    return lines.replace("$", r"\$")


def tidy(ax: Axes, grid: Literal["x", "y", "both"] = "y") -> None:
    """Give a chart the common frame, grid and fonts."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelcolor=INK, labelsize=TEXT, length=3)
    ax.grid(axis=grid, color=RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set(color=INK, fontsize=TEXT)


def legend_above(ax: Axes, handles: Sequence[Any], labels: Sequence[str], columns: int) -> None:
    """Put a legend above a chart, aligned left."""
    ax.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=TEXT,
        borderaxespad=0.2,
        borderpad=0,
        handlelength=1.4,
        columnspacing=1.2,
    )
