"""What the manual's figures share: colours, boxes, arrows, and where a picture goes."""

from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

GREY, BLUE, YELLOW, RED, GREEN = "#e8e8e8", "#cfe5f7", "#fde9c4", "#f6d5d5", "#d5ecd0"

Place = tuple[float, float]


def canvas(across: Place, up: Place, width_in: float = 10) -> tuple[Figure, Axes]:
    """A blank sheet between these limits, with one scale on both axes."""
    figure = Figure(figsize=(width_in, width_in * (up[1] - up[0]) / (across[1] - across[0])), layout="constrained")
    axes = figure.add_subplot(xlim=across, ylim=up, aspect="equal")
    axes.axis("off")
    return figure, axes


def label(axes: Axes, at: Place, words: str, size: float = 8.5, family: str = "sans-serif") -> None:
    axes.text(*at, words, ha="center", va="center", size=size, family=family)


def box(
    axes: Axes, at: Place, words: str, colour: str = GREY, size: Place = (1.6, 0.4), family: str = "sans-serif"
) -> FancyBboxPatch:
    corner = at[0] - size[0] / 2, at[1] - size[1] / 2
    patch = FancyBboxPatch(corner, *size, "round,pad=0.1", facecolor=colour, edgecolor="#555")
    axes.add_patch(patch)
    label(axes, at, words, 9, family)
    return patch


def arrow(
    axes: Axes,
    start: FancyBboxPatch | Place,
    end: FancyBboxPatch | Place,
    words: str = "",
    shift: Place = (0, 0.2),
    bend: float = 0,
) -> None:
    """From one box or place to another. The words stand `shift` from its middle."""
    (a, from_box), (b, to_box) = _anchor(start), _anchor(end)
    style: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 13,
        "color": "#333",
        "connectionstyle": f"arc3,rad={bend}",
    }
    axes.add_patch(FancyArrowPatch(a, b, patchA=from_box, patchB=to_box, **style))
    label(axes, ((a[0] + b[0]) / 2 + shift[0], (a[1] + b[1]) / 2 + shift[1]), words)


def save(figure: Figure, script: str) -> None:
    """Beside the script that drew it, and under its name: `save(figure, __file__)`."""
    figure.savefig(Path(script).with_suffix(".png"), dpi=110)


def _anchor(end: FancyBboxPatch | Place) -> tuple[Place, FancyBboxPatch | None]:
    if isinstance(end, FancyBboxPatch):
        return (end.get_x() + end.get_width() / 2, end.get_y() + end.get_height() / 2), end
    return end, None
