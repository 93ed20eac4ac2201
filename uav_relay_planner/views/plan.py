"""The picture of one plan."""

from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.plan import Link, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.views.canvas import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, add_legend, picture
from uav_relay_planner.views.city import draw_limits, draw_world, window_around
from uav_relay_planner.views.coverage import draw_coverage
from uav_relay_planner.views.figures import plan_headline
from uav_relay_planner.views.network import draw_lines, draw_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINK_STYLES = {
    "robot link": (GREEN, "solid"),
    "backbone link": (BLUE, "solid"),
    "link without sight": (PURPLE, "dotted"),
    "fragile link": (ORANGE, "dashed"),
}
_FLOW_COLOURS = (ORANGE, PURPLE, INK, "#8c6d31")  # none that a plain link has
_FLIGHT_COLOURS = (*_FLOW_COLOURS, SKY)


def save_plan_picture(snapshot: Snapshot, plan: Plan, path: str | Path) -> None:
    where = snapshot.ground_nodes | plan.positions
    waypoints = [waypoint.position for uav in plan.uavs for waypoint in uav.waypoints]
    x0, y0, x1, y1 = window = window_around([*where.values(), *waypoints])
    with picture(path, 8.6, 1.3 + 7 * min((y1 - y0) / (x1 - x0), 1.2)) as figure:
        axes = figure.add_subplot(title=plan_headline(snapshot, plan))
        draw_world(axes, snapshot.world, window)
        draw_coverage(axes, snapshot, plan, window)
        draw_limits(axes, snapshot.settings)
        _draw_links(axes, snapshot, plan, where)
        _draw_schedules(axes, snapshot, plan)
        if plan.kind == "flow":
            _draw_flows(axes, plan, where, (x1 - x0) / 130)
        robots = {robot.id: robot.position for robot in snapshot.robots}
        draw_nodes(axes, snapshot.base, robots, plan.positions, {entry.id for entry in plan.unserved})
        add_legend(figure)


def _draw_links(axes: "Axes", snapshot: Snapshot, plan: Plan, where: dict[str, Point]) -> None:
    """A link is the wider the more it carries."""
    robots = {robot.id for robot in snapshot.robots}

    def kind(link: Link) -> str:
        if link.fragile:
            return "fragile link"
        if link.clear is False:
            return "link without sight"
        return "robot link" if robots & {link.source, link.target} else "backbone link"

    most_mbps = max((link.load_mbps for link in plan.links), default=0) or 1
    for label, (colour, dashes) in _LINK_STYLES.items():
        links = [link for link in plan.links if kind(link) == label]
        widths = [0.9 + 2.4 * link.load_mbps / most_mbps for link in links]
        lines = [(where[link.source], where[link.target]) for link in links]
        draw_lines(axes, lines, label, colors=colour, linestyles=dashes, linewidths=widths)


def _draw_schedules(axes: "Axes", snapshot: Snapshot, plan: Plan) -> None:
    if plan.kind == "detour":
        routes = [uav.route for uav in snapshot.settings.uavs if len(uav.route) > 1]
        draw_lines(axes, routes, "own route", colors="#888888", linestyles="dashed", linewidths=1)
    for index, uav in enumerate(uav for uav in plan.uavs if uav.waypoints):
        x, y, _ = np.array([waypoint.position for waypoint in uav.waypoints]).T
        label = f"flight of {uav.id}" if index < len(_FLIGHT_COLOURS) else None
        axes.plot(
            x,
            y,
            ".-",
            color=_FLIGHT_COLOURS[index % len(_FLIGHT_COLOURS)],
            linewidth=1.2,
            markersize=4,
            label=label,
            zorder=4,
        )


def _draw_flows(axes: "Axes", plan: Plan, where: dict[str, Point], step_m: float) -> None:
    """The routes of the largest flows, as arrows beside their links."""
    largest = sorted((flow for flow in plan.flows if flow.routes), key=lambda flow: -flow.served_mbps)
    for index, (flow, colour) in enumerate(zip(largest, _FLOW_COLOURS, strict=False)):
        hops = {hop for route in flow.routes for hop in pairwise(route.nodes)}
        starts, ends = np.array([(where[a][:2], where[b][:2]) for a, b in sorted(hops)]).transpose(1, 0, 2)
        along = ends - starts
        aside = along[:, ::-1] * (1, -1) / np.maximum(np.hypot(*along.T), 1e-9)[:, None] * step_m * (index + 1)
        tails, arrows = starts + aside + 0.08 * along, 0.84 * along
        axes.quiver(*tails.T, *arrows.T, color=colour, angles="xy", scale_units="xy", scale=1, width=0.002, zorder=4)
        axes.plot([], [], color=colour, label=f"{flow.source[:20]} → {flow.target[:20]}, {flow.served_mbps:.3g} Mbit/s")
