"""The world from above."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.model.map_checks import map_box, places_of
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.views.canvas import BLUE, GREEN, INK, RED, add_legend, picture
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.frames import Origin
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
    if world.has_vegetation:
        _draw_vegetation(axes, buildings_in(world.vegetation, window))
    if buildings := buildings_in(world.solid, window):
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


def _draw_vegetation(axes: "Axes", patches: list[Building]) -> None:
    """Taller is darker, and a guessed height is dotted."""
    from matplotlib import rc_context
    from matplotlib.collections import PathCollection
    from matplotlib.colors import LinearSegmentedColormap, Normalize
    from matplotlib.path import Path as Outline

    shades = LinearSegmentedColormap.from_list("trees", ["#e3f0dc", "#8fbf85"])
    scale = Normalize(0, max((patch.height_m for patch in patches), default=1.0))
    for is_guess in (False, True):
        if own := [patch for patch in patches if bool(patch.guess) == is_guess]:
            with rc_context({"hatch.color": "#5d9457"}):
                shapes = PathCollection(
                    [Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings_of(p))) for p in own],
                    array=np.array([patch.height_m for patch in own]),
                    cmap=shades,
                    norm=scale,
                    linewidths=0,
                    antialiaseds=False,
                    hatch="." * is_guess,
                    alpha=0.55,  # coverage shows through
                    zorder=0.4,
                )
            axes.add_collection(shapes, autolim=False)
    if patches:
        label = "trees (m)" + ("; dotted: a guess" if any(patch.guess for patch in patches) else "")
        axes.figure.colorbar(shapes, cax=axes.inset_axes((1.02, 0.0, 0.022, 0.2))).set_label(label, fontsize=7)


def draw_limits(axes: "Axes", settings: Settings) -> None:
    """The geofence and the no-fly zones."""
    from matplotlib.patches import Polygon

    if fence := settings.flight.geofence:
        axes.add_patch(Polygon(fence, fill=False, edgecolor=INK, linestyle="-.", linewidth=1, label="geofence"))
    for zone in settings.flight.no_fly_zones:
        axes.add_patch(
            Polygon(zone.corners, fill=False, edgecolor=RED, hatch="///", linewidth=0.8, label="no-fly zone")
        )


def mark_degrees(axes: "Axes", origin: Origin, window: Window) -> None:
    """Meridians and parallels in place of the metres on the axes."""
    from matplotlib.ticker import MaxNLocator

    x0, y0, x1, y1 = window
    latitudes, longitudes = origin.to_geodetic(*np.meshgrid([x0, x1], [y0, y1]))
    longitudes = (longitudes - origin.longitude + 180) % 360 - 180 + origin.longitude
    spans = [np.linspace(angles.min(), angles.max(), 30) for angles in (latitudes, longitudes)]
    for along, axis, letters in ((1, axes.xaxis, "EW"), (0, axes.yaxis, "NS")):
        ticks = {}
        for angle in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*spans[along][[0, -1]]):
            line = (spans[0], np.full(30, angle)) if along else (np.full(30, angle), spans[1])
            east, north = origin.to_local(*line)
            axes.plot(east, north, color=BLUE, linewidth=0.4, alpha=0.5, scalex=False, scaley=False)
            at, low, high = (np.interp(y0, north, east), x0, x1) if along else (np.interp(x0, east, north), y0, y1)
            if low <= at <= high:
                signed = round((angle + 180) % 360 - 180, 7)
                ticks[float(at)] = f"{abs(signed):.9g}° {letters[int(signed < 0)]}"
        axis.set_ticks(list(ticks), list(ticks.values()))
    axes.set(xlabel="longitude", ylabel="latitude")


def save_map_picture(
    world: World, path: str | Path, title: str, settings: Settings | None = None, degrees: Origin | None = None
) -> None:
    """With the fence, the zones and the places of a scenario's `settings`, and in `degrees` about that origin."""
    places = [np.asarray(points)[:, :2] for _, points in places_of(settings)] if settings else []
    box = map_box(world) or (world.terrain.box if world.terrain else None)
    corners = np.vstack([*places, np.reshape(box or (), (-1, 2))])
    window = window_around(np.column_stack([corners, np.zeros(len(corners))]))
    with picture(path, 9, 8) as figure:
        axes = figure.add_subplot(title=title)
        draw_world(axes, world, window)
        if settings:
            draw_limits(axes, settings)
            _draw_fleet(axes, settings)
            add_legend(figure)
        if degrees:
            mark_degrees(axes, degrees, window)


def _draw_fleet(axes: "Axes", settings: Settings) -> None:
    for robot in settings.robots:
        if points := [*filter(None, [robot.position]), *robot.route]:
            axes.plot(*np.transpose(points)[:2], "o-", color=GREEN, linewidth=0.8, markevery=[0], ms=4, label="robot")
    for pad in filter(None, (uav.pad for uav in settings.uavs)):
        axes.plot(*pad[:2], "^", color=BLUE, ms=4, label="pad")
    if settings.base:
        axes.plot(*settings.base.position[:2], "s", color=INK, ms=5, label="base")
