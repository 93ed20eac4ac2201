"""Numbers in a scenario that are valid and can hardly be meant."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.problems import Keys, shown
from uav_relay_planner.formats.times import typical_speed
from uav_relay_planner.model.map_checks import coverage_gaps
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.frames import Origin

_OUTLINES = ("geofence", "no_fly_zones", "outline", "footprint", "area")
_NO_PLACE = re.compile(r".*_(m|s|mps|mbps|mbit|db|dbm|hz|wh)|.*weights|radio")
_NEAR_DEG = 0.5
ROBOT_MPS, UAV_MPS = 50.0, 70.0
_STANDING_M, _MAST_M = 20.0, 150.0  # the most that a robot or a pad, and an antenna, is above what is under it
_SPECK_M = 3.0
_MOST_NOTES = 3


def degrees_as_metres(data: Any, origin: Origin | None, keys: Keys = ()) -> Iterator[tuple[Keys, bool, str]]:
    """The keys of each list of metres that holds degrees, whether that is sure, and the finding in words."""
    if isinstance(data, dict):
        for key, value in data.items():
            if isinstance(value, dict | list) and not _NO_PLACE.fullmatch(key):
                yield from degrees_as_metres(value, origin, (*keys, key))
        return
    name = next(key for key in reversed(keys) if isinstance(key, str))
    places = [data[:2], data[2:]] if name == "area" else data if data and isinstance(data[0], list) else [data]
    if not all(isinstance(p, list) and len(p) in (2, 3) and isinstance(p[0], int | float) for p in places):
        for i, item in enumerate(data):
            if isinstance(item, list) or (isinstance(item, dict) and "latitude" not in item):
                yield from degrees_as_metres(item, origin, (*keys, i))
    elif abs(places[0][0]) <= 180 and all(isinstance(p[1], int | float) for p in places):
        xy = np.array([place[:2] for place in places], dtype=float)
        size = np.ptp(xy, axis=0).max()
        is_small = np.abs(xy).min(axis=0).max() > 1 and 0 < size < (
            0.05 if name in ("footprint", "route") else _NEAR_DEG
        )
        is_here = origin is not None and are_degrees_near(xy, origin)
        if is_here or (is_small and np.abs(xy).max(axis=0).min() <= 90):
            finding = (
                f"{places[0][:2]} looks like degrees, but numbers in brackets, and a CSV's x and y, are metres "
                "from the origin; write `{latitude: ..., longitude: ...}`, or name the columns `lat` and `lon`"
            )
            yield keys, is_here or name in _OUTLINES, finding


def are_degrees_near(xy: np.ndarray, origin: Origin) -> bool:
    """Whether these would be places near the origin if they were degrees, in either order."""
    here = np.array([origin.latitude, origin.longitude])
    has_decimals = (xy.round(1) != xy).any()
    return (
        has_decimals
        and np.abs(here).max() > 1
        and any((np.abs(xy - at) < _NEAR_DEG).all() for at in (here, here[::-1]))
    )


def doubts(scenario: Scenario) -> list[str]:
    """Lines for the scenario's notes, a few of each kind."""
    lines = [gap.message for gap in coverage_gaps(scenario)]
    for kind in (_heights, _flying_heights, _speeds, _huddles, _specks):
        found = list(kind(scenario))
        lines += found[:_MOST_NOTES] + [f"and {len(found) - _MOST_NOTES:,} more like it"] * (len(found) > _MOST_NOTES)
    return lines


def _heights(scenario: Scenario) -> Iterator[str]:
    settings, world = scenario.settings, scenario.world
    standing: list[tuple[str, Point, float]] = [("the base", settings.base.position, _MAST_M)] if settings.base else []
    standing += [
        (f"robot '{r.id}'", at, _STANDING_M) for r in settings.robots if (at := r.position or (*r.route, None)[0])
    ]
    standing += [(f"the pad of '{uav.id}'", uav.pad, _STANDING_M) for uav in settings.uavs if uav.pad]
    for name, (x, y, z), most_m in standing:
        under = [world.solid.buildings[i] for i in world.solid.footprints.query(shapely.Point(x, y), "within")]
        if around := [building for building in under if building.bottom_m < z < building.top_m - 0.5]:
            yield (
                f"{name} is inside a {max(b.height_m for b in around):.3g} m building, whose walls block its links; "
                "move it outside, or raise it above the roof"
            )
        ground_m = float(world.ground_m(x, y))
        if z - max([ground_m, *(building.top_m for building in under)]) > most_m or z < ground_m - 5:
            yield f"{name} is {z - ground_m:.0f} m above the ground; heights count from the ground, not from the sea"
    elevation_m = world.terrain.datum_m if world.terrain else settings.origin and settings.origin.altitude_m
    heights_m = {"altitude_m": settings.flight.altitude_m[0], "ceiling_m": settings.flight.ceiling_m or 0.0}
    heights_m |= {
        f"no_fly_zones[{i}].floor_m": z.floor_m for i, z in enumerate(settings.flight.no_fly_zones) if not z.name
    }
    if settings.origin and not elevation_m and heights_m["altitude_m"] > _MAST_M:
        yield f"flight.altitude_m is {heights_m['altitude_m']:g} m; it counts from the ground, not from the sea"
    for key, height_m in heights_m.items():
        if elevation_m and elevation_m > 50 and max(elevation_m, _MAST_M) < height_m <= elevation_m + _MAST_M:
            yield (
                f"flight.{key} is {height_m:g} m above the ground, which lies at {elevation_m:.0f} m; "
                f"if that was meant above the sea, write {height_m - elevation_m:.0f}"
            )


def _flying_heights(scenario: Scenario) -> Iterator[str]:
    flight = scenario.settings.flight
    most_m = max(flight.ceiling_m or 0.0, flight.altitude_m[1], _MAST_M)
    for uav in scenario.settings.uavs:
        if places := [*filter(None, [uav.position]), *uav.route]:
            x, y, z = np.transpose(places)
            if (lowest_m := (z - scenario.world.ground_m(x, y)).min()) > most_m:
                yield (
                    f"UAV '{uav.id}' is never under {lowest_m:.0f} m above the ground; "
                    "heights count from the ground, not from the sea"
                )


def _specks(scenario: Scenario) -> Iterator[str]:
    """A radius in degrees or kilometres."""
    for number, zone in enumerate(scenario.settings.flight.no_fly_zones):
        x0, y0, x1, y1 = zone.shape.bounds
        if (width_m := max(x1 - x0, y1 - y0)) < _SPECK_M:
            name = shown(zone.name) if zone.name else number + 1
            yield f"the zone {name} is only {width_m:.2g} m wide; is its size in metres?"


def _speeds(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    for robot in settings.robots:
        speed_mps, mend = robot.speed_mps, "speeds are in metres a second"
        if len(robot.route_times_s) > 1:
            steps_m = np.linalg.norm(np.diff(robot.route, axis=0), axis=1)
            speed_mps, mend = (
                typical_speed(np.array(robot.route_times_s), steps_m),
                "check the units of its route and times",
            )
        if speed_mps > ROBOT_MPS or (robot.route_times_s and speed_mps < 0.01):
            yield f"robot '{robot.id}' drives at {speed_mps:.3g} m/s, which is implausible; {mend}"
    speeds_mps = {f"UAV '{uav.id}'": uav.max_speed_mps for uav in settings.uavs} | {
        "each UAV": settings.flight.max_speed_mps
    }
    for name, fastest_mps in speeds_mps.items():
        if (fastest_mps or 0) > UAV_MPS:
            yield f"{name} may fly at {fastest_mps:g} m/s, which is implausible; speeds are in metres a second"
    if (fastest_mps := np.max(settings.simulation.mobility.speed_mps or 0)) > ROBOT_MPS:
        yield f"simulated robots drive at {fastest_mps:g} m/s, which is implausible; speeds are in metres a second"


def _huddles(scenario: Scenario) -> Iterator[str]:
    """With no origin to compare them with, degrees show in that they put everybody on one spot."""
    settings = scenario.settings
    robots = {robot.position[:2] for robot in settings.robots if robot.position}
    for places in (robots, robots | ({settings.base.position[:2]} if settings.base else set())):
        if len(places) > 1 and np.ptp(list(places), axis=0).max() < 0.2 and 1 < math.hypot(*min(places)) < 200:
            yield "the positions are centimetres apart; if they are degrees, write `{latitude: ..., longitude: ...}`"
            return
