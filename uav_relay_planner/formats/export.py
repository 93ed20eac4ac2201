"""A plan for other programs: GeoJSON, and a QGroundControl mission for each UAV."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.leg_check import LegCheck
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router
from uav_relay_planner.model.map_checks import guess_notes
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Placement, Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.frames import Origin

# MAVLink's numbers, as a .plan file holds them.
_WAYPOINT, _LOITER, _TAKE_OFF, _CHANGE_SPEED = 16, 17, 22, 178
_NO_FRAME, _ABOVE_HOME = 2, 3
_GENERIC_AUTOPILOT, _QUADROTOR, _GROUND_SPEED = 0, 2, 1
_RELATIVE_MODE = 1  # QGroundControl's own


def _origin(scenario: Scenario) -> Origin:
    if scenario.settings.origin is None:
        raise InputError(
            f"{scenario.name}: nothing says where on Earth it is; add `origin: {{latitude: ..., longitude: ...}}`"
        )
    return scenario.settings.origin


def _degrees(origin: Origin, point: Sequence[float]) -> list[float]:
    """Latitude and longitude, to a millimetre."""
    return [round(float(angle), 8) for angle in origin.to_geodetic(point[0], point[1])]


def _check_names(plan: Plan, scenario: Scenario) -> None:
    settings = scenario.settings
    known = {r.id for r in settings.robots} | {u.id for u in settings.uavs} | ({BASE} if settings.base else set())
    for name in (*plan.positions, *(end for link in plan.links for end in (link.source, link.target))):
        if name not in known:
            raise InputError(f"{scenario.name}: has no '{name}', which the plan names; give the plan's own scenario")


def plan_as_geojson(plan: Plan, scenario: Scenario) -> dict[str, Any]:
    """Points for the base, robots and UAVs, and lines for links and schedules, told apart by `role`."""
    _check_names(plan, scenario)
    origin, settings = _origin(scenario), scenario.settings

    def feature(points: Sequence[Point], role: str, **properties: Any) -> dict[str, Any]:
        places = [_degrees(origin, point)[::-1] for point in points]
        heights_m = [round(z - float(scenario.world.ground_m(x, y)), 2) for x, y, z in points]
        kind, coordinates = ("Point", places[0]) if len(points) == 1 else ("LineString", places)
        properties |= {"height_m": heights_m[0]} if len(points) == 1 else {"heights_m": heights_m}
        stated = {key: value for key, value in properties.items() if value is not None}
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": {"role": role, **stated}}

    at = {r.id: r.start for r in settings.robots if r.start}
    reasons = {entry.id: entry.reason for entry in plan.unserved}
    features = [
        feature([at[name]], "robot", id=name, served=name not in reasons, reason=reasons.get(name)) for name in at
    ]
    if settings.base:
        at[BASE] = settings.base.position
        features.append(feature([at[BASE]], "base", id=BASE))
    at |= plan.positions
    for uav in plan.uavs:
        features.append(feature([uav.position], "uav", id=uav.id))
        if len(uav.waypoints) > 1:
            times_s = [waypoint.time_s for waypoint in uav.waypoints]
            features.append(feature([w.position for w in uav.waypoints], "schedule", id=uav.id, times_s=times_s))
    for link in plan.links:
        if unplaced := {link.source, link.target} - at.keys():
            raise InputError(f"{scenario.name}: '{min(unplaced)}' has a link in the plan and no position; add one")
        figures = asdict(link)
        ends = {"from": figures.pop("source"), "to": figures.pop("target")}
        features.append(feature([at[link.source], at[link.target]], "link", **ends, **figures))
    return {"type": "FeatureCollection", "features": features}


def plan_as_missions(plan: Plan, scenario: Scenario, notes: list[str]) -> dict[str, dict[str, Any]]:
    """The .plan file of each deployed UAV. Each way avoids the UAVs before it, so they take off in this order."""
    _check_names(plan, scenario)
    origin, settings, pads = _origin(scenario), scenario.settings, pads_of(scenario)
    router, guard = Router(scenario.world, settings), LegCheck(scenario.world, settings)
    speeds_mps = {uav.id: uav.max_speed_mps or settings.flight.max_speed_mps for uav in settings.uavs}
    for name in plan.positions:
        if name not in pads:
            raise InputError(f"{scenario.name}: '{name}' is no UAV there; {suggest(name, pads)}")

    def is_over_a_pad(uav: Placement) -> bool:
        gaps_m = (math.dist(uav.position[:2], pads[name][:2]) for name in plan.positions if name != uav.id)
        return min(gaps_m, default=math.inf) < settings.flight.separation_m + 2 * settings.flight.margin_m

    missions, hovering = {}, dict[str, Point]()
    for uav in sorted(plan.uavs, key=is_over_a_pad):
        pad, stops = pads[uav.id], [waypoint.position for waypoint in uav.waypoints] or [uav.position]
        way = router.route(pad, stops[0], occupied=list(hovering.values()))
        # The autopilot flies these lines blind, and the plan may have been edited or made for another map.
        others = [(name, Claim(point, point)) for name, point in hovering.items()]
        objections = (guard.objection(Claim(*leg), others) for leg in pairwise([pad, *(way or ()), *stops[1:]]))
        if way is None or (problem := next(filter(None, objections), "")):
            problem = "no way leads from its pad to its place" if way is None else problem
            raise InputError(f"{scenario.name}: no safe mission for '{uav.id}': {problem}; move its pad or plan again")
        if math.dist(way[0][:2], pad[:2]) > 0.01:
            raise InputError(f"{scenario.name}: '{uav.id}' cannot climb straight up from its pad; move the pad")
        hovering |= {} if stops[1:] else {uav.id: stops[0]}
        missions[uav.id] = _mission(list(_commands(way, uav, speeds_mps[uav.id])), pad, speeds_mps[uav.id], origin)
        flown = [pad, *way, *stops[1:]]
        missions[uav.id]["geoFence"] = _fences(scenario, uav.id, flown, notes)
        notes += guess_notes(scenario.world, {uav.id: flown})
    return missions


def _commands(way: list[Point], uav: Placement, speed_mps: float) -> Iterator[tuple[int, float, Point | None]]:
    """Each command, with its seconds to wait or its speed, and its place."""
    yield _TAKE_OFF, 0.0, way[0]
    yield _CHANGE_SPEED, speed_mps, None
    yield from ((_WAYPOINT, 0.0, point) for point in way[1:])
    for start, end in pairwise(uav.waypoints):
        distance_m, duration_s = math.dist(start.position, end.position), max(end.time_s - start.time_s, 0.0)
        if distance_m < 0.01:
            yield _WAYPOINT, duration_s, end.position
            continue
        yield _CHANGE_SPEED, max(min(distance_m / max(duration_s, 1e-9), speed_mps), 0.1), None
        yield _WAYPOINT, 0.0, end.position
    yield _LOITER, 0.0, uav.waypoints[-1].position if uav.waypoints else uav.position


def _mission(
    commands: list[tuple[int, float, Point | None]], pad: Point, speed_mps: float, origin: Origin
) -> dict[str, Any]:
    items = []
    for number, (command, figure, point) in enumerate(commands, 1):
        item: dict[str, Any] = {"type": "SimpleItem", "autoContinue": True, "command": command, "doJumpId": number}
        if point is None:
            item |= {"frame": _NO_FRAME, "params": [_GROUND_SPEED, round(figure, 2), -1, 0, 0, 0, 0]}
        else:
            altitude_m = round(point[2] - pad[2], 2)
            heading = 0 if command == _LOITER else None  # Copter 4.5 refuses to loiter with an unset heading
            item |= {
                "frame": _ABOVE_HOME,
                "params": [round(figure, 2), 0, 0, heading, *_degrees(origin, point), altitude_m],
            }
            item |= {"Altitude": altitude_m, "AltitudeMode": _RELATIVE_MODE, "AMSLAltAboveTerrain": None}
        items.append(item)
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "QGroundControl",
        "mission": {
            "version": 2,
            "firmwareType": _GENERIC_AUTOPILOT,
            "vehicleType": _QUADROTOR,
            "globalPlanAltitudeMode": _RELATIVE_MODE,
            "cruiseSpeed": speed_mps,
            "hoverSpeed": speed_mps,
            "plannedHomePosition": [*_degrees(origin, pad), round((origin.altitude_m or 0.0) + pad[2], 2)],
            "items": items,
        },
        "rallyPoints": {"version": 2, "points": []},
    }


def _fences(scenario: Scenario, name: str, way: Sequence[Point], notes: list[str]) -> dict[str, Any]:
    """An autopilot holds few corners, so the zones beyond the geofence are left out."""
    flight, origin = scenario.settings.flight, _origin(scenario)
    track = shapely.LineString([point[:2] for point in way])
    fence = shapely.make_valid(shapely.Polygon(flight.geofence)) if flight.geofence else None
    outlines, circles = [(flight.geofence, True)] if flight.geofence else [], []
    for number, zone in enumerate(flight.no_fly_zones):
        if fence is not None and not fence.intersects(zone.shape):
            continue
        if (zone.is_banded or zone.holes) and track.intersects(shapely.make_valid(shapely.Polygon(zone.corners))):
            notes.append(
                f"{name} passes over, under or through a hole in {zone.name or f'no_fly_zones[{number}]'}; an "
                "autopilot's fence has no heights or holes, so its mission leaves that zone out"
            )
        elif zone.center:
            circle = {"center": _degrees(origin, zone.center), "radius": zone.radius_m}
            circles.append({"version": 1, "inclusion": False, "circle": circle})
        else:
            outlines.append((zone.corners, False))
    polygons = []
    for corners, inclusion in outlines:
        ring = shapely.LinearRing(corners)
        clockwise = (ring.reverse() if ring.is_ccw else ring).coords[:-1]
        polygons.append({"version": 1, "inclusion": inclusion, "polygon": [_degrees(origin, xy) for xy in clockwise]})
    return {"version": 2, "circles": circles, "polygons": polygons}
