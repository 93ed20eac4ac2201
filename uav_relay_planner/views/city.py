"""The world from above."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.views.canvas import INK, RED, picture
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Window = tuple[float, float, float, float]


def window_around(points: ArrayLike) -> Window:
    """A window with a rim around the points, at most half as wide again as it is high, and the other way round."""
    flat = np.reshape(points, (-1, 3))[:, :2] if np.size(points) else np.zeros((1, 2))
    middle, half = (flat.max(axis=0) + flat.min(axis=0)) / 2, np.ptp(flat, axis=0) / 2
    half = np.maximum(half, half.max() / 1.5) + max(0.14 * half.max(), 20.0)
    x0, y0, x1, y1 = np.concatenate([middle - half, middle + half]).tolist()
    return x0, y0, x1, y1


def buildings_in(world: World, window: Window) -> list[Building]:
    """Lowest first, so that drawing them in order leaves the tallest on top."""
    found = world.footprints.query(shapely.box(*window))
    return [world.buildings[i] for i in found[np.argsort(world.tops_m[found], kind="stable")]]


def rings_of(building: Building) -> list[np.ndarray]:
    """The outline, then the courtyards, which wind the other way."""
    outline = shapely.geometry.polygon.orient(building.footprint)
    return [shapely.get_coordinates(ring) for ring in (outline.exterior, *outline.interiors)]


def draw_world(axes: "Axes", world: World, window: Window) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.path import Path as Outline

    x0, y0, x1, y1 = window
    axes.set(xlim=(x0, x1), ylim=(y0, y1), aspect="equal", xlabel="east (m)", ylabel="north (m)", facecolor="#fcfcfa")
    if world.terrain:
        x, y = np.meshgrid(np.linspace(x0, x1, 250), np.linspace(y0, y1, 250))
        ground_m = world.ground_m(x, y)
        if np.ptp(ground_m) > 0.5:
            lines = axes.contour(x, y, ground_m, 10, colors="#b39b72", linewidths=0.5, zorder=0.5)
            axes.clabel(lines, fmt="%g m", fontsize=6)
    if buildings := buildings_in(world, window):
        heights_m = np.array([building.height_m for building in buildings])
        shapes = PathCollection(
            [Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings_of(b))) for b in buildings],
            array=heights_m,
            cmap=LinearSegmentedColormap.from_list("roofs", ["#e9ebee", "#737c8a"]),
            norm=Normalize(0, heights_m.max()),
            edgecolors="#a9afb8",
            linewidths=0.25 if len(buildings) < 3000 else 0,
        )
        axes.add_collection(shapes, autolim=False)
        bar = axes.inset_axes((1.02, 0.25, 0.022, 0.5))
        axes.figure.colorbar(shapes, cax=bar, label="building height (m)")


def draw_limits(axes: "Axes", settings: Settings) -> None:
    """The geofence and the no-fly zones."""
    from matplotlib.patches import Polygon

    if fence := settings.flight.geofence:
        axes.add_patch(Polygon(fence, fill=False, edgecolor=INK, linestyle="-.", linewidth=1, label="geofence"))
    for zone in settings.flight.no_fly_zones:
        axes.add_patch(
            Polygon(zone.corners, fill=False, edgecolor=RED, hatch="///", linewidth=0.8, label="no-fly zone")
        )


def save_map_picture(world: World, path: str | Path, title: str) -> None:
    corners = []
    if world.buildings:
        x0, y0, x1, y1 = shapely.total_bounds(world.footprints.geometries)
        corners += [(x0, y0, 0), (x1, y1, 0)]
    if terrain := world.terrain:
        depth_m, width_m = (np.array(terrain.heights_m.shape) - 1) * terrain.cell_m
        corners += [(terrain.x0_m, terrain.y0_m, 0), (terrain.x0_m + width_m, terrain.y0_m + depth_m, 0)]
    with picture(path, 9, 8) as figure:
        axes = figure.add_subplot(title=title)
        draw_world(axes, world, window_around(corners))
