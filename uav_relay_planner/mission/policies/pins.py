"""Relays that an operator has pinned: a layout counts on them, and cannot move them."""

from collections.abc import Mapping
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.policies.policy import Request
from uav_relay_planner.model.snapshot import Snapshot


def counting_on_pins(request: Request, lowest_m: float = 0.0) -> Request:
    """With the pinned relays in the snapshot, as relays that cannot be moved. Those that hover lower are left out."""
    snapshot = request.snapshot
    situation = request.situation
    if not situation.pinned:
        return request
    pinned = tuple(
        uav
        for uav in situation.pinned
        if uav.position and uav.position[2] - snapshot.world.ground_m(*uav.position[:2]) >= lowest_m
    )
    places = {uav.position for uav in pinned}
    occupied = tuple(place for place in snapshot.occupied if place not in places)
    return replace(
        request,
        snapshot=replace(snapshot, uavs=(*snapshot.uavs, *pinned), occupied=occupied),
        situation=replace(situation, pinned=pinned, stranded=situation.stranded | {uav.id for uav in pinned}),
    )


def pins(request: Request) -> dict[str, Point]:
    return {uav.id: uav.position for uav in request.situation.pinned if uav.position}


def with_pins(request: Request, sites: Mapping[str, Point]) -> list[tuple[str, Point]]:
    """The pinned relays first, and at their very places."""
    fixed = pins(request)
    return [*fixed.items(), *((name, site) for name, site in sites.items() if name not in fixed)]


def without_pins(request: Request, snapshot: Snapshot) -> Snapshot:
    """For a planner, which would move them."""
    if not (fixed := pins(request)):
        return snapshot
    free = tuple(uav for uav in snapshot.uavs if uav.id not in fixed)
    return replace(snapshot, uavs=free, occupied=(*snapshot.occupied, *fixed.values()))
