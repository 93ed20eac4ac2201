"""Where each UAV takes off and lands."""

import math
from collections.abc import Iterator

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.space import Space
from uav_relay_planner.model.scenario import Scenario, Settings

_RINGS = (4, 16, 64, 160)  # the search for pads widens to these numbers of rows each way


def pads_of(scenario: Scenario) -> dict[str, Point]:
    """A UAV's `pad`; else its `position` if that is on the ground or a roof; else open ground near the base.

    Without a base, that is near the UAV's position, the start of its route, or the middle of the robots.
    """
    settings = scenario.settings
    space = Space(scenario.world, settings)
    pads = {uav.id: uav.position for uav in settings.uavs if uav.position and _stands(space, uav.position)}
    pads |= {uav.id: uav.pad for uav in settings.uavs if uav.pad}
    step_m = 1.25 * max(min(space.apart_m, 200.0), 3.0)
    searches: dict[tuple[float, float], Iterator[Point]] = {}
    for uav in (uav for uav in settings.uavs if uav.id not in pads):
        own = uav.position or (uav.route[0] if uav.route else None)
        centre = (settings.base.position if settings.base else own or _middle(settings))[:2]
        spots = searches.setdefault(centre, _open_ground(space, centre, step_m))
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
    if places := [robot.position or robot.route[0] for robot in settings.robots if robot.position or robot.route]:
        return as_point(np.mean(places, axis=0))
    x0, y0, x1, y1 = settings.area or (0.0, 0.0, 0.0, 0.0)
    return (x0 + x1) / 2, (y0 + y1) / 2, 0.0


def _open_ground(space: Space, centre: tuple[float, float], step_m: float) -> Iterator[Point]:
    """Lattice points with free air for a take-off, nearest first."""
    if space.fence is not None and not space.fence.is_empty:
        x0, y0, x1, y1 = space.fence.bounds
        centre = min(max(centre[0], x0), x1), min(max(centre[1], y0), y1)
    inner = -1
    for rings in _RINGS:
        cells = np.indices((2 * rings + 1,) * 2).reshape(2, -1).T - rings
        distances = np.hypot(*cells.T)
        order = np.argsort(distances, kind="stable")
        x, y = (cells[order[(distances[order] > inner) & (distances[order] <= rings)]] * step_m + centre).T
        spots = np.column_stack([x, y, space.world.ground_m(x, y)])
        free = np.ones(len(spots), dtype=bool)
        free[space.too_near(spots, spots + np.array([0.0, 0.0, space.lift_m]), extra_m=0.5)[0]] = False
        yield from map(as_point, spots[free])
        inner = rings
