"""Where each UAV takes off and lands."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.space import Space
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.network.nodes import BASE

_RINGS = (4, 16, 64, 160)  # the search for pads widens to these numbers of rows each way
_AROUND = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_ROOM_DB = 1.0  # of a pad's link to the planner


def pads_of(scenario: Scenario) -> dict[str, Point]:
    """A UAV's `pad`; else its `position` if that is on the ground or a roof; else open ground near the base.

    Without a base, that is near the UAV's position, the start of its route, the robot that carries the planner, or the
    middle of the robots. Where goals come over the mesh, ground with a link to the planner is preferred: elsewhere a
    UAV would never be told to start.
    """
    settings = scenario.settings
    space = Space(scenario.world, settings)
    pads = {uav.id: uav.position for uav in settings.uavs if uav.position and _stands(space, uav.position)}
    pads |= {uav.id: uav.pad for uav in settings.uavs if uav.pad}
    step_m = 1.25 * max(min(space.apart_m, 200.0), 3.0)
    searches: dict[tuple[float, float], Iterator[Point]] = {}
    for uav in (uav for uav in settings.uavs if uav.id not in pads):
        own = uav.position or (uav.route[0] if uav.route else _host_position(settings))
        centre = (settings.base.position if settings.base else own or _middle(settings))[:2]
        spots = searches.setdefault(centre, _best_ground(scenario, space, centre, step_m))
        pad = next((spot for spot in spots if all(math.dist(spot, p) > 0.9 * step_m for p in pads.values())), None)
        if pad is None:
            raise InputError(
                f"there is no open ground for a pad of '{uav.id}' near ({centre[0]:g}, {centre[1]:g}), inside the "
                "geofence and outside the no-fly zones: give it `pad: [east, north, up]`"
            )
        pads[uav.id] = pad
    return {uav.id: pads[uav.id] for uav in settings.uavs}


def _stands(space: Space, position: Point) -> bool:
    return space.is_down(position) and space.height_m(position) >= -space.margin_m


def _middle(settings: Settings) -> Point:
    if places := [robot.start for robot in settings.robots if robot.start]:
        return as_point(np.mean(places, axis=0))
    x0, y0, x1, y1 = settings.area or (0.0, 0.0, 0.0, 0.0)
    return (x0 + x1) / 2, (y0 + y1) / 2, 0.0


def _host_position(settings: Settings) -> Point | None:
    if settings.planner_host == BASE and settings.base:
        return settings.base.position
    host = next((robot for robot in settings.robots if robot.id == settings.planner_host), None)
    return (host.position or next(iter(host.route), None)) if host else None


def _best_ground(scenario: Scenario, space: Space, centre: tuple[float, float], step_m: float) -> Iterator[Point]:
    settings = scenario.settings
    if settings.planner_host and (host := _host_position(settings)):
        medium = settings.medium(scenario.world, settings.radio)
        radio = medium.radios([settings.planner_host])[0]
        for spots in open_ground(space, centre, step_m, _RINGS[:2]):
            spots = spots[np.hypot(*(spots - host).T[:2]) > step_m / 2]  # not under the antenna
            ends = spots[medium.quality(host, spots, 1, radio).margin_db >= _ROOM_DB] if len(spots) else spots
            starts = np.tile(host, (len(ends), 1))
            yield from map(as_point, ends[medium.withstand(starts, ends, 1, 0.0, radio, drift_m=space.margin_m)])
        yield from _roof_under(space, host, step_m)
    for spots in open_ground(space, centre, step_m, _RINGS):
        yield from map(as_point, spots)


def _roof_under(space: Space, antenna: Point, step_m: float) -> Iterator[Point]:
    """An antenna that stands on a roof may see no ground at all."""
    world = space.world.solid
    for index in world.footprints.query(shapely.Point(antenna[:2]), "intersects").tolist():
        inside = world.buildings[index].footprint.buffer(-2 * space.margin_m)
        for x, y in (np.array(_AROUND) * step_m + antenna[:2]).tolist():
            spot = x, y, float(world.tops_m[index])
            if shapely.contains_xy(inside, x, y) and space.is_down(spot) and space.way_out(spot) is not None:
                yield spot


def open_ground(space: Space, centre: tuple[float, float], step_m: float, widths: Iterable[int]) -> Iterator[Floats]:
    """Lattice points with free air for a take-off, nearest first, for each of the widths in rows."""
    if space.fence is not None and not space.fence.is_empty:
        x0, y0, x1, y1 = space.fence.bounds
        centre = min(max(centre[0], x0), x1), min(max(centre[1], y0), y1)
    inner = -1
    for rings in widths:
        cells = np.indices((2 * rings + 1,) * 2).reshape(2, -1).T - rings
        distances = np.hypot(*cells.T)
        order = np.argsort(distances, kind="stable")
        x, y = (cells[order[(distances[order] > inner) & (distances[order] <= rings)]] * step_m + centre).T
        spots = np.column_stack([x, y, space.world.ground_m(x, y)])
        free = np.ones(len(spots), dtype=bool)
        free[space.too_near(spots, spots + np.array([0.0, 0.0, space.lift_m]), extra_m=0.5)[0]] = False
        yield spots[free]
        inner = rings
