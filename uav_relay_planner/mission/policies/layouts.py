"""Judging a layout as it stands: whether it is sound, which is better, who is idle, and where a standby helps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.mission.policies.pins import pins
from uav_relay_planner.mission.policies.policy import Request
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot, Uav
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.network.what_if import Without

_MOST_TRIED = 12  # relays; in a larger layout only those that carry nothing are idle
_STANDBY_RINGS = (1.2, 1.7, 2.5, 4.0)  # in separations around the relay that a standby covers
_SPOKES = 12


def is_sound(request: Request, plan: Plan) -> bool:
    return not plan.unserved and not _weak_links(request, plan)


def better(request: Request, offer: Plan, present: Plan) -> bool:
    """Connecting robots comes first, then the data that arrives, then links that hold."""
    worth = _worth(request.snapshot)
    gain = sum(worth[entry.id] for entry in present.unserved) - sum(worth[entry.id] for entry in offer.unserved)
    if abs(gain) > 1e-9:
        return gain > 0
    if not math.isclose(offer.served_mbps, present.served_mbps, rel_tol=request.parameters.tree.rate_pays):
        return offer.served_mbps > present.served_mbps
    return _weak_links(request, offer) < _weak_links(request, present)


def idle_relays(
    request: Request, plan: Plan, route: Callable[[Snapshot, Mapping[str, Point], Plan], Plan]
) -> list[str]:
    """Relays that can all go without any loss. The farthest from the base are tried first."""
    snapshot = request.snapshot
    carrying = {node for flow in plan.flows for way in flow.routes for node in way.nodes}
    fixed = pins(request)
    idle = [name for name in plan.positions if name not in carrying and name not in fixed]
    sites = {name: site for name, site in plan.positions.items() if name not in idle}
    for name in sorted(sites.keys() - fixed.keys(), key=lambda n: (-math.dist(sites[n], snapshot.require_base()), n))[
        : _MOST_TRIED * (len(sites) <= _MOST_TRIED)
    ]:
        rest = {other: site for other, site in sites.items() if other != name}
        if not better(request, plan, route(snapshot, rest, plan)):
            idle = [*idle, name]
            sites = rest
    return idle


def add_standbys(
    request: Request, sites: Mapping[str, Point], spares: Sequence[Uav], before: Mapping[str, Point]
) -> dict[str, Point]:
    """Each takes the site that restores the most after the worst loss of one relay, and keeps one that is as good."""
    snapshot = request.snapshot
    thin_db = request.parameters.tree.thin_db
    standbys: dict[str, Point] = {}
    while len(standbys) < min(snapshot.settings.mission.standby_uavs, len(spares)):
        layout = {**sites, **standbys}
        mesh = Mesh(snapshot.medium, snapshot.ground_nodes, layout)
        worth = _worth(snapshot)
        weights = np.array([worth.get(name, 0.0) for name in mesh.ids])
        without = {name: Without(mesh, name, BASE) for name in sites}
        losses = {n: weights @ without[n].dependents for n in sites}
        free = [uav for uav in spares if uav.id not in standbys]
        for lost in sorted((name for name in losses if losses[name] > 0), key=lambda name: -losses[name]):
            spare = min(
                free, key=lambda uav: (uav.id not in before, math.dist(uav.position or sites[lost], sites[lost]))
            )
            options = _around(snapshot, layout, sites[lost], before.get(spare.id))
            restored = (without[lost].were_it_at(options, thin_db) & without[lost].dependents) @ weights
            if restored.max(initial=0.0) > 0:
                standbys[spare.id] = as_point(options[restored.round(9).argmax()])
                break
        else:
            break
    return standbys


def _around(snapshot: Snapshot, layout: Mapping[str, Point], site: Point, before: Point | None) -> np.ndarray:
    flight = snapshot.flight
    turns = np.outer(_STANDBY_RINGS, np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)).ravel()
    offsets = max(flight.separation_m, 2 * flight.margin_m) * np.column_stack([turns.real, turns.imag, 0 * turns.real])
    options = np.vstack(
        [*([before] if before else []), np.add(site, (0, 0, 1.2 * flight.separation_m)), site + offsets]
    )
    airspace = replace(snapshot.airspace, occupied=(*snapshot.occupied, *layout.values()))
    return options[airspace.allows(options)]


def _worth(snapshot: Snapshot) -> dict[str, float]:
    least = min((robot.rate_mbps for robot in snapshot.robots if robot.rate_mbps), default=1.0)
    return {robot.id: (robot.rate_mbps or least) * robot.priority for robot in snapshot.robots}


def _weak_links(request: Request, plan: Plan) -> int:
    thin_db = request.parameters.tree.thin_db
    return sum(link.fragile or (link.margin_db or 0.0) < thin_db for link in plan.links if link.load_mbps)
