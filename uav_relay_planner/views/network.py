"""Robots, relays and links on a map."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.views.canvas import BLUE, GREEN, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 45


def draw_lines(axes: "Axes", lines: Sequence[Sequence[Point]], label: str, **style: Any) -> None:
    from matplotlib.collections import LineCollection

    if lines:
        flat = [np.asarray(line)[:, :2] for line in lines]
        axes.add_collection(LineCollection(flat, label=label, **{"zorder": 3, **style}), autolim=False)


def draw_nodes(
    axes: "Axes", base: Point | None, robots: Mapping[str, Point], uavs: Mapping[str, Point], cut_off: Collection[str]
) -> None:
    from matplotlib.patheffects import withStroke

    crowded = len(robots) + len(uavs) > _MAX_LABELS
    groups: list[tuple[str, Mapping[str, Point], str, str, int, int]] = [
        ("base", {BASE: base} if base else {}, "s", INK, 80, -12),
        ("robot", {name: at for name, at in robots.items() if name not in cut_off}, "o", GREEN, 55, -12),
        ("robot, not served", {name: at for name, at in robots.items() if name in cut_off}, "X", RED, 80, -12),
        ("UAV", uavs, "^", BLUE, 110, 7),
    ]
    for label, nodes, marker, colour, size, rise_pt in groups:
        if not nodes:
            continue
        x, y, _ = np.array(list(nodes.values())).T
        area = size / (2.5 if crowded else 1)
        axes.scatter(x, y, area, colour, marker=marker, edgecolors="white", linewidths=0.7, label=label, zorder=5)
        for name, at in () if crowded else nodes.items():
            halo = [withStroke(linewidth=2.5, foreground="white")]
            text = name if len(name) <= 20 else name[:19] + "…"
            place: dict[str, Any] = {"xytext": (0, rise_pt), "textcoords": "offset points", "ha": "center"}
            axes.annotate(text, at[:2], color=colour, fontsize=8, path_effects=halo, zorder=6, **place)
