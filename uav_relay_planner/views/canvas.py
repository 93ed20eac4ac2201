"""Making and saving a Matplotlib figure, without pyplot and so without a display."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from warnings import catch_warnings, filterwarnings

from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#222222"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, INK)
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # an id may hold dollar signs
    "axes.edgecolor": "#999999",
    "axes.titlelocation": "left",
    "legend.frameon": False,
}


def check_picture_path(path: Path | None) -> None:
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(_SUFFIXES)}")
    require("matplotlib", "plot")


@contextmanager
def picture(path: str | Path, width_in: float, height_in: float) -> Iterator["Figure"]:
    """A figure that replaces the file once the block has ended well."""
    check_picture_path(Path(path))
    with styled(width_in, height_in, dpi=140) as figure:
        yield figure
        with replacing(Path(path)) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:].lower(), bbox_inches="tight")


@contextmanager
def styled(width_in: float, height_in: float, dpi: float) -> Iterator["Figure"]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE), catch_warnings():  # type: ignore[arg-type]
        filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width_in, height_in), dpi=dpi, layout="constrained")


def add_legend(figure: "Figure") -> None:
    """One entry for each label in any panel."""
    entries = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    if once := {label: handle for panel in entries for handle, label in panel}:
        # Laid out here, as Matplotlib places a legend outside the panels only from 3.7 on.
        width_in, height_in = figure.get_size_inches()
        columns = max(min(int(width_in / (0.65 + 0.068 * max(map(len, once)))), len(once)), 1)
        share = (0.12 + 0.19 * math.ceil(len(once) / columns)) / height_in
        figure.legend(once.values(), once.keys(), loc="lower center", ncols=columns)
        figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
