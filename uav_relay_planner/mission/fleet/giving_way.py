"""Where UAVs wait while a crewed aircraft passes. The plan stands meanwhile, so they go back to it afterwards."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.segments import Segment, gap_m
from uav_relay_planner.flight.space import Space
from uav_relay_planner.flight.timetable import SPEED_SHARE
from uav_relay_planner.flight.tolerances import ARRIVED_M
from uav_relay_planner.mission.estimation.traffic import Corridor, OperatingArea
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Authority, UavRecord
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.model.traffic import COLLISION_BESIDE_M, WELL_CLEAR_BESIDE_M

_AROUND = np.concatenate([[0], np.outer(np.geomspace(8, 2000, 40), np.exp(2j * np.pi * np.arange(24) / 24)).ravel()])
_BATCH = 128


def update(state: MissionState) -> None:
    picture = state.traffic
    if not picture.aircraft:
        return
    picture.advance(state.now_s, _site(state))
    # A UAV with no way out of a zone would have no way home either, so it moves aside as far as it can.
    stuck = [uav.place for uav in state.ours if uav.in_air and uav.blocked]
    trapped = [place for place in stuck if picture.corridors and state.transit.space.escape(place) is None]
    for name, corridor in picture.corridors.items():
        if not corridor.is_low and any(_is_in(corridor.surroundings, place) for place in trapped):
            picture.corridors[name] = replace(corridor, is_low=True, made_s=state.now_s)


def waits_s(state: MissionState, uav: UavRecord) -> float:
    """A UAV that moves aside may lose contact, and must not then fly home across the aircraft's way."""
    if not any(corridor.is_low for corridor in state.traffic.corridors.values()):
        return 0.0
    wait_s = state.parameters.traffic.ahead_s + state.parameters.traffic.renew_s
    permit = state.transit.desk.permits.get(uav.id)
    flight_s = permit.need_s - permit.waits_s if permit else 0.0
    return wait_s if uav.gauge.usable_s > flight_s + 2 * wait_s else 0.0


def refuges(state: MissionState, targets: Mapping[str, Point | None]) -> dict[str, Point]:
    """For those whose task takes them near an aircraft. One that must land flies on, under the closed air."""
    corridors = list(state.traffic.corridors.values())
    found: dict[str, Point] = {}
    aloft = [uav.place for uav in state.ours if uav.in_air]
    threats = [c for c in corridors if c.is_low and any(_is_in(c.surroundings, place) for place in aloft)]
    for uav in state.ours if corridors else ():
        target = targets[uav.id] or uav.place
        before = state.traffic.refuges.get(uav.id)
        stays = before is not None and uav.in_air and any(_is_in(c.surroundings, target) for c in corridors if c.is_low)
        # The first to move aside may cut off its neighbours, which could then not be told any more.
        joins = uav.in_air and any(_is_near(corridor, uav.place, 2 * WELL_CLEAR_BESIDE_M) for corridor in threats)
        if uav.is_spent or uav.authority is not Authority.PLANNER:
            continue
        if _is_landing(state, uav, target) or not (stays or joins or _must_wait(state, uav, target, corridors)):
            continue
        if not uav.in_air:
            found[uav.id] = uav.home
            continue
        before = None if before == uav.home else before
        if before is None or _needs_a_look(state, before, corridors):
            others = (other for other in state.ours if other is not uav and other.in_air)
            taken = [(o.place, found.get(o.id) or state.traffic.refuges.get(o.id, o.place)) for o in others]
            best = _refuge(state, uav, corridors, taken)
            before = before if before and _is_as_good(state, uav, before, best, corridors) else best
        found[uav.id] = _lowered(state, before, corridors) if math.dist(uav.place, before) <= ARRIVED_M else before
    return found


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    picture = state.traffic
    for name, corridor in picture.corridors.items():
        heights = "at every height" if corridor.is_low else f"above {corridor.floor_m:.0f} m"
        message = f"the aircraft '{name}' is near, and the air ahead of it is closed {heights}"
        yield Diagnostic("giving_way", "warn", message, name)
    low = [corridor for corridor in picture.corridors.values() if corridor.is_low]
    for uav in state.ours:
        waits_at = picture.refuges.get(uav.id, uav.place)
        if uav.in_air and (names := [corridor.id for corridor in low if _is_near(corridor, waits_at)]):
            message = f"'{uav.id}' has no room or no charge to get out of the way of '{names[0]}'"
            yield Diagnostic("cannot_give_way", "error", message, uav.id)


def _site(state: MissionState) -> OperatingArea:
    flight = state.settings.flight
    uavs = state.uavs.values()
    places = [*(uav.pad for uav in uavs), *(uav.place for uav in uavs if uav.in_air and uav.position)]
    places += (state.planning.tasks(state.now_s) or {}).values()
    lowest_m = max(min(state.settings.traffic.lowest_m, flight.altitude_m[0]), state.transit.space.lift_m)
    area = shapely.multipoints(np.reshape(places, (-1, 3))[:, :2]).convex_hull
    top_m = flight.ceiling_m or flight.altitude_m[1] + state.parameters.preflight.above_relays_m
    soon_down_m = flight.altitude_m[1] - state.parameters.traffic.descent_s * state.settings.vehicle.max_descent_mps
    return OperatingArea(state.inputs.world, area, lowest_m + flight.clearance_m + flight.margin_m, top_m, soon_down_m)


def _is_in(shape: shapely.Geometry, point: Point) -> bool:
    return bool(shapely.intersects_xy(shape, point[0], point[1]))


def _is_near(corridor: Corridor, point: Point, within_m: float = COLLISION_BESIDE_M) -> bool:
    return bool(corridor.path.distance(shapely.Point(point[:2])) < within_m)


def _needs_a_look(state: MissionState, refuge: Point, corridors: Sequence[Corridor]) -> bool:
    """A refuge is looked at again only when the air changes."""
    if any(corridor.is_low and corridor.made_s == state.now_s for corridor in corridors):
        return True
    return state.map_is_new and not state.transit.space.free(refuge, refuge)[0]


def _is_landing(state: MissionState, uav: UavRecord, target: Point) -> bool:
    """The ground is the best refuge."""
    space = state.transit.space
    return uav.in_air and space.is_low(target) and math.dist(uav.place[:2], target[:2]) <= space.margin_m


def _must_wait(state: MissionState, uav: UavRecord, target: Point, corridors: Sequence[Corridor]) -> bool:
    space = state.transit.space
    way = shapely.multipoints([uav.place[:2], target[:2]]).convex_hull
    height_m = target[2] - space.ground_m(target) + state.settings.flight.clearance_m
    return any(
        (corridor.is_low and corridor.surroundings.intersects(way))
        or (height_m > corridor.floor_m and _is_in(corridor.surroundings, target))
        for corridor in corridors
    )


def _under_m(state: MissionState, height_m: float, corridors: Sequence[Corridor]) -> float:
    flight = state.settings.flight
    floors_m = (corridor.floor_m for corridor in corridors)
    return min(height_m, min(floors_m, default=math.inf) - flight.clearance_m - flight.margin_m)


def _lowered(state: MissionState, refuge: Point, corridors: Sequence[Corridor]) -> Point:
    space = state.transit.space
    ground_m = space.ground_m(refuge)
    below = refuge[0], refuge[1], ground_m + _under_m(state, refuge[2] - ground_m, corridors)
    return below if below[2] < refuge[2] - 1.0 and space.free(refuge, below)[0] else refuge


def _lacks_m(state: MissionState, uav: UavRecord, spots: np.ndarray, corridors: Sequence[Corridor]) -> np.ndarray:
    """The cost of the low aircraft passing near, were the UAV to fly to these places, east + north j."""
    tuning = state.parameters.traffic
    start = complex(*uav.place[:2]) + complex(*uav.velocity_mps[:2]) * tuning.turning_s
    legs = spots[:, None] - start
    lacks_m = np.zeros(len(spots))
    for corridor in (corridor for corridor in corridors if corridor.is_low):
        ways = corridor.ways[:, round(state.now_s - corridor.made_s) :]
        flown_m = np.maximum(np.arange(ways.shape[1]) - tuning.turning_s, 0.0) * SPEED_SHARE * uav.speed_mps
        places = start + legs * np.minimum(flown_m / np.maximum(np.abs(legs), 1.0), 1.0)
        spreads_m = tuning.spread_m + corridor.speed_mps * tuning.swerve_rad_s * np.arange(ways.shape[1]) ** 2 / 2
        spreads = ((np.abs(places[:, None] - ways) - COLLISION_BESIDE_M) / spreads_m).min(axis=2, initial=np.inf)
        lacks_m += tuning.spread_pays_m * np.maximum(tuning.spreads - spreads, 0.0).mean(axis=1)
    return lacks_m


def _is_as_good(state: MissionState, uav: UavRecord, old: Point, new: Point, corridors: Sequence[Corridor]) -> bool:
    """A UAV that turns back at every wobble of the forecast gets nowhere."""
    old_m, new_m = _lacks_m(state, uav, np.array([complex(*old[:2]), complex(*new[:2])]), corridors)
    return bool(state.transit.space.free(old, old)[0] and old_m <= new_m + state.parameters.traffic.turn_back_m)


def _refuge(state: MissionState, uav: UavRecord, corridors: Sequence[Corridor], taken: Sequence[Segment]) -> Point:
    """The nearest safe place, and a low one if that helps. With none, the safest that it can reach in time.

    A UAV may lose contact at any corner, so it prefers one straight leg that crosses none of those `taken` by others.
    """
    space = state.transit.space
    x, y, z = uav.place
    own_m = min(max(z - space.ground_m(uav.place), space.lift_m), space.ceiling_m)
    under_m = np.full(len(_AROUND), _under_m(state, own_m, corridors))
    if any(corridor.is_low for corridor in corridors):  # it descends only as far as costs it no speed
        under_m = np.maximum(under_m, own_m - np.abs(_AROUND) * state.settings.vehicle.max_descent_mps / uav.speed_mps)
    spots = complex(x, y) + _AROUND
    ground_m = space.world.ground_m(spots.real, spots.imag)
    points = np.vstack([np.column_stack([spots.real, spots.imag, ground_m + m]) for m in (under_m, own_m)])
    costs_m = np.tile(np.abs(_AROUND) + _lacks_m(state, uav, spots, corridors), 2)
    costs_m += state.parameters.traffic.low_pays * (points[:, 2] - np.tile(ground_m, 2))
    order = np.argsort(costs_m, kind="stable")
    nearly_best = order[costs_m[order] <= costs_m.min() + state.parameters.traffic.turn_back_m]
    for point in _reached(space, points[nearly_best], uav.place):
        is_apart = (gap_m(uav.place, point, *leg) >= min(space.apart_m, math.dist(uav.place, leg[0])) for leg in taken)
        if _is_vacant(space, point, taken) and all(is_apart):
            return point
    return next((point for point in _reached(space, points[order]) if _is_vacant(space, point, taken)), uav.place)


def _reached(space: Space, points: np.ndarray, start: Point | None = None) -> Iterator[Point]:
    """Those that are free, and with a start, those to which the straight flight is."""
    for batch in np.array_split(points, len(points) // _BATCH + 1):
        yield from map(as_point, batch[space.free(start or batch, batch)])


def _is_vacant(space: Space, point: Point, taken: Sequence[Segment]) -> bool:
    return all(math.dist(point[:2], end[:2]) > 2 * space.apart_m for _, end in taken)
