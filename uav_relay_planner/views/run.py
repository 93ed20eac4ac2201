"""The picture of a mission: the city at its end, and who was connected when."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.sim.record import Frame, Run
from uav_relay_planner.views.canvas import BLUE, GREEN, ORANGE, RED, SKY, add_legend, picture
from uav_relay_planner.views.city import Window, draw_limits, draw_world, window_around
from uav_relay_planner.views.network import draw_lines, draw_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NAMED_ROWS = 25
_MAX_SILENCES = 4


def window_of(runs: Sequence[Run]) -> Window:
    """Everywhere that anyone went."""
    points = [at for run in runs for frame in run.frames for at in (*frame.robots.values(), *frame.uavs.values())]
    base = runs[0].scenario.settings.base
    return window_around(points + ([base.position] if base else []))


def save_run_picture(runs: Sequence[Run], path: str | Path) -> None:
    """A column per run."""
    x0, y0, x1, y1 = window = window_of(runs)
    map_in = 6.2 * min((y1 - y0) / (x1 - x0), 1.15)
    with picture(path, 7.8 * len(runs), map_in + 3.0) as figure:
        grid = figure.subplots(2, len(runs), squeeze=False, height_ratios=(map_in, 1.3))
        for run, (above, below) in zip(runs, grid.T, strict=True):
            summary = run.summary
            above.set_title(
                f"{run.planner}: robots connected {summary.connected_share:.1%} of {summary.duration_s:,.0f} s, "
                f"{summary.flown_m:,.0f} m flown"
            )
            draw_world(above, run.true_world, window)
            draw_limits(above, run.scenario.settings)
            if run.frames:
                _draw_end(above, run)
                _draw_beliefs(above, run)
                _draw_connectivity(below, run)
        add_legend(figure)


def _draw_end(axes: "Axes", run: Run) -> None:
    last, spec = run.frames[-1], run.scenario.settings.base
    base = spec.position if spec else None
    for label, colour, fleets in (
        ("robot's track", GREEN, [frame.robots for frame in run.frames]),
        ("UAV's track", SKY, [frame.uavs for frame in run.frames]),
    ):
        names = sorted({name for fleet in fleets for name in fleet})
        tracks = [[fleet[name] for fleet in fleets if name in fleet] for name in names]
        draw_lines(axes, tracks, label, colors=colour, linewidths=0.9, linestyles="dotted", zorder=2)
    where = last.robots | last.uavs | ({BASE: base} if base else {})
    draw_lines(axes, [(where[a], where[b]) for a, b in last.links], "link at the end", colors=BLUE, linewidths=1.6)
    draw_nodes(axes, base, last.robots, last.uavs, last.outages)


def _longest_silences(run: Run) -> list[tuple[str, Frame]]:
    """The last frame of each robot's longest silence, when its belief is oldest. The longest come first."""
    since_s: dict[str, float] = {}
    longest: dict[str, tuple[float, Frame]] = {}
    for frame in run.frames:
        since_s = {name: since_s.get(name, frame.time_s) for name in frame.believed}
        for name, start_s in since_s.items():
            if name not in longest or frame.time_s - start_s > longest[name][0]:
                longest[name] = frame.time_s - start_s, frame
    return [(name, longest[name][1]) for name in sorted(longest, key=lambda name: -longest[name][0])]


def _draw_beliefs(axes: "Axes", run: Run) -> None:
    from matplotlib.patches import Circle

    for name, frame in _longest_silences(run)[:_MAX_SILENCES]:
        (x, y, _), ((u, v, _), spread_m) = frame.robots[name], frame.believed[name]
        axes.add_artist(Circle((u, v), spread_m, facecolor=f"{ORANGE}33", edgecolor=ORANGE, zorder=3))
        axes.plot((x, u), (y, v), color=ORANGE, linewidth=1, zorder=3, scalex=False, scaley=False)
        axes.scatter(u, v, 45, ORANGE, marker="D", edgecolors="white", label="silent robot, as believed", zorder=4)
        axes.scatter(x, y, 40, "white", edgecolors=GREEN, linewidths=1.5, label="silent robot, in truth", zorder=4)
        text = f"{name[:20]} at {frame.time_s:.0f} s"
        axes.annotate(text, (x, y), (0, 7), textcoords="offset points", ha="center", fontsize=7, zorder=6)


def _draw_connectivity(axes: "Axes", run: Run) -> None:
    from matplotlib.colors import ListedColormap

    names = list(dict.fromkeys(name for frame in run.frames for name in frame.robots))
    if not names:
        return
    cut_off = [[name in f.outages if name in f.robots else np.nan for f in run.frames] for name in names]
    times_s = [frame.time_s for frame in run.frames]
    edges_s = [*times_s, times_s[-1] + (times_s[-1] - times_s[0] or 1) / len(times_s)]
    rows = np.arange(len(names) + 1) - 0.5
    axes.pcolormesh(edges_s, rows, np.array(cut_off, float), cmap=ListedColormap(["#bfe5d6", RED]), vmin=0, vmax=1)
    axes.set(xlabel="time (s)", title="Connected (green) and cut off (red)", ylim=(rows[-1], rows[0]))
    if len(names) <= _MAX_NAMED_ROWS:
        axes.set_yticks(range(len(names)), [name[:20] for name in names], fontsize=7)
        axes.hlines(rows, edges_s[0], edges_s[-1], colors="white", linewidths=1)
    else:
        axes.set_ylabel("robot")
