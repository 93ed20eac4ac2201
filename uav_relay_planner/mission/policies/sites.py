"""The sites that relays hold without a new plan."""

import math
from collections.abc import Iterable

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.policies.policy import Request
from uav_relay_planner.model.snapshot import Snapshot


def present_sites(request: Request) -> dict[str, Point]:
    """Where the relays are bound. After a start in mid-flight or a hold, that is where they are."""
    snapshot = request.snapshot
    last = request.last
    if last is None or request.interrupted:
        return apart(snapshot, _hovering(request, request.situation.airborne))
    usable = {uav.id for uav in snapshot.uavs} - last.standbys
    return apart(snapshot, [(name, site) for name, site in last.plan.positions.items() if name in usable])


def left_over(request: Request, used: Iterable[str]) -> list[tuple[str, Point]]:
    """The relays that a new layout does not use. They stay where they are for a while."""
    before = request.last.plan.positions.keys() if request.last else request.situation.airborne
    return _hovering(request, (request.situation.airborne & before) - set(used))


def _hovering(request: Request, names: frozenset[str]) -> list[tuple[str, Point]]:
    snapshot = request.snapshot
    sites = []
    low_m, high_m = snapshot.flight.altitude_m
    for uav in snapshot.uavs:
        if uav.id in names and uav.position:
            x, y, z = uav.position
            ground_m = float(snapshot.world.ground_m(x, y))
            sites.append((uav.id, (x, y, min(max(z, ground_m + low_m), ground_m + high_m))))
    return sites


def apart(snapshot: Snapshot, sites: Iterable[tuple[str, Point]]) -> dict[str, Point]:
    """The sites at which relays may hover together. Of two that are too near, the first stays."""
    sites = list(sites)
    kept = dict[str, Point]()
    for (name, site), allowed in zip(sites, snapshot.airspace.allows([site for _, site in sites]), strict=True):
        if allowed and all(math.dist(site, other) >= snapshot.flight.separation_m - 1e-6 for other in kept.values()):
            kept[name] = site
    return kept
