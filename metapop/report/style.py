"""The look that all figures share."""

import io
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Literal

import matplotlib as mpl
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

INK, MUTED, RULE = "#1f2933", "#5b6672", "#d9dee3"
# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, AMBER)
TITLE, TEXT, SMALL = 11, 9, 7.5  # points

# Makes a figure of a size in inches.
NewFigure = Callable[[float, float], Figure]


def _layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.05)


def on_screen(width: float, height: float) -> Figure:
    """A figure that pyplot, and so a notebook, shows."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout=_layout())


def off_screen(width: float, height: float) -> Figure:
    return Figure((width, height), layout=_layout())


def rendered(ax: Axes, format: str, dpi: int = 200) -> bytes:
    """The whole figure that holds some axes, as a file."""
    figure, file = ax.get_figure(root=True), io.BytesIO()
    assert figure is not None
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with mpl.rc_context({"svg.hashsalt": "metapop", "pdf.fonttype": 42}):
        figure.savefig(file, format=format, dpi=dpi, metadata=undated.get(format))
    return file.getvalue()


def literal(text: object, width: int = 0) -> str:
    """Text that matplotlib will not read as mathematics, wrapped if a width is given."""
    lines = textwrap.fill(str(text), width, break_on_hyphens=False) if width else str(text)
    return lines.replace("$", r"\$")


def long_date(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%B %Y}"


def short_date(day: pd.Timestamp) -> str:
    return f"{day.day} {day:%b %Y}"


def tidy(ax: Axes, grid: Literal["x", "y", "both"] = "y") -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelcolor=INK, labelsize=TEXT, length=3)
    ax.grid(axis=grid, color=RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    for label in (ax.xaxis.label, ax.yaxis.label):
        label.set(color=INK, fontsize=TEXT)


def legend_above(ax: Axes, handles: Sequence[Any], labels: Sequence[str], columns: int) -> None:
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


class Labels(Artist):
    """Labels of points, placed as the figure is drawn so that they fit whatever its size.

    Each takes the first free spot around its point, in the order given. One that finds none is
    left out.
    """

    _DIRECTIONS = ((0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
    _HALO = (withStroke(linewidth=2, foreground="white"),)

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._labels: list[tuple[Annotation, Bbox]] = []
        self.keep_clear: list[Bbox] = []  # in data coordinates
        self.drawn: dict[str, Bbox] = {}  # in pixels, as last drawn
        self.set(zorder=5, in_layout=False)
        ax.add_artist(self)

    def add(self, text: str, point: tuple[float, float], owner: Bbox | None = None) -> None:
        """Label a point, or the area `owner`: on it if it is large, and beside it if not."""
        label = Annotation(
            literal(text),
            point,
            (0, 0),
            textcoords="offset points",
            fontsize=SMALL,
            color=INK,
            path_effects=self._HALO,
            arrowprops={
                "arrowstyle": "-",
                "color": INK,
                "linewidth": 0.5,
                "shrinkA": 0,
                "shrinkB": 0,
            },
        )
        label.axes = self._ax
        label.set_figure(self._ax.figure)
        self._labels.append((label, owner or Bbox([point, point])))

    def draw(self, renderer: RendererBase) -> None:
        to_pixels, point = self._ax.transData, self._ax.figure.dpi / 72
        taken = [box.transformed(to_pixels) for box in self.keep_clear]
        owners = [owner.transformed(to_pixels) for _, owner in self._labels]
        small = [box.width < 30 * point for box in owners]
        taken += [
            box.padded(0 if box.width else 3 * point)
            for box, s in zip(owners, small, strict=True)
            if s
        ]
        self.drawn = {}
        for (label, _), owner, beside in zip(self._labels, owners, small, strict=True):
            reach = max(owner.width, owner.height) / point * 0.6 + 5
            ways = self._DIRECTIONS if owner.width else ((-1, 1), *self._DIRECTIONS)
            spots = [(x, y, far) for far in (reach, reach + 9) for x, y in ways]
            for x, y, far in spots if beside else [(0, 0, 0), (0, 1, 2), (0, -1, 2)]:
                label.xyann = (x * far, y * far)
                label.set(ha=("center", "left", "right")[x], va=("center", "bottom", "top")[y])
                label.update_positions(renderer)
                box = Text.get_window_extent(label, renderer).padded(point)
                inside = all(self._ax.bbox.contains(*corner) for corner in box.corners())
                if inside and not box.count_overlaps(taken):
                    taken.append(box)
                    self.drawn[label.get_text()] = box
                    if label.arrow_patch:
                        label.arrow_patch.set_visible(beside)
                    label.draw(renderer)
                    break
