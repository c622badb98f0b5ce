"""Heat maps of contact matrices."""

from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from metapop.contacts import ContactMatrix
from metapop.report import style
from metapop.report.style import INK, TEXT, literal, tidy


def plot_matrix(
    matrix: ContactMatrix, title: str = "", *, top: float | None = None, ax: Axes | None = None
) -> Axes:
    """Contacts a day, with bands to scale in years. `top` fixes the scale, to compare two."""
    ax = ax or style.on_screen(4.4, 3.6).subplots()
    starts = matrix.ages.starts
    edges = [*starts, starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1)]
    scale = PowerNorm(0.5, 0, top or matrix.per_day.max() or 1)  # or only the diagonal would show
    mesh = ax.pcolormesh(
        edges, edges, matrix.per_day.T, norm=scale, cmap="viridis", rasterized=True
    )
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.set_label("Contacts a day", fontsize=TEXT, color=INK)
    bar.ax.tick_params(labelsize=TEXT)
    ax.set(aspect="equal", xlabel="Age of participant", ylabel="Age of contact")
    ax.set_title(literal(title), loc="left", fontsize=TEXT, color=INK)
    tidy(ax)
    return ax
