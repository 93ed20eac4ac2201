"""Draws the shadows of one robot, and the sites of a plan: `python docs/figures/shadows_and_sites.py`."""

import numpy as np
import shapely
from drawing import YELLOW, save
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from shapely.plotting import plot_polygon

from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.grades import hearing
from uav_relay_planner.planners.mup.shadows import disc, visible_part
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.planners.sites import lattice
from uav_relay_planner.sim.cities import city_scenario

SIDE_M, STEP_M = 600, 10
snapshot = Snapshot.of(city_scenario("urban", 3, robots=6, uavs=4, size_m=SIDE_M, spread_m=480))
plan, world, altitude_m = solve(snapshot), snapshot.world, snapshot.flight.altitude_m[0]
figure = Figure(figsize=(11, 6), layout="constrained")
left, right = figure.subplots(1, 2)
for axes in (left, right):
    axes.set(xlim=(0, SIDE_M), ylim=(0, SIDE_M), aspect="equal", xlabel="east, m", ylabel="north, m")
    roofs = shapely.MultiPolygon([building.footprint for building in world.buildings])
    plot_polygon(roofs, axes, add_points=False, facecolor="#00000018", edgecolor="#999", linewidth=0.4, zorder=2)

robot = min(snapshot.robots, key=lambda robot: np.abs(np.subtract(robot.position[:2], SIDE_M / 2)).max())
reach = disc(robot.position, snapshot.medium.reach_m(air=False, rises_m=(altitude_m,)))
seen = visible_part(world, robot.position, altitude_m, reach, lambda: False)
for part, colour, words in ((reach, "#9fb2c8", "in reach, but in a shadow"), (seen, YELLOW, "the link closes")):
    plot_polygon(part, left, add_points=False, facecolor=colour, linewidth=0, label=words)
left.plot(*robot.position[:2], "o", color="#c0392b", label="robot", zorder=4)
left.set_title(f"One robot, seen from {altitude_m:g} m up")

sites = lattice(snapshot, (0, 0, SIDE_M, SIDE_M), STEP_M, [altitude_m]).points
counts = hearing(snapshot.medium, snapshot.robot_positions, sites).sum(axis=0)
colours = ListedColormap(["#f3d489", "#7cc27a", "#1f7a4d"])
for count, words in enumerate(("serves one robot", "two", "three or more"), 1):
    if len(chosen := sites[np.minimum(counts, 3) == count]):
        right.scatter(*chosen.T[:2], s=14, color=colours(count - 1), linewidths=0, label=words, zorder=3)
places = snapshot.ground_nodes | plan.positions
for link in plan.links:
    right.plot(*np.transpose([places[link.source], places[link.target]])[:2], color="#222", linewidth=1.2, zorder=4)
for points, marker, colour, words in (
    (snapshot.robot_positions, "o", "#c0392b", "robot"),
    (np.array([*plan.positions.values()]), "^", "#1f5fa8", "relay"),
    (np.array([snapshot.base]), "s", "#222", "base"),
):
    right.scatter(*points.T[:2], s=70, marker=marker, color=colour, edgecolors="white", label=words, zorder=5)
right.set_title("The candidate sites, and the plan")
for axes in (left, right):
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False)
save(figure, __file__)
