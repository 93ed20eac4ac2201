"""The one check that every plan passes before anything flies."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import as_points
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.evaluate import scoring
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot


def malformed(snapshot: Snapshot, plan: Plan) -> list[str]:
    """What keeps a plan from being evaluated at all."""
    fleet = {uav.id for uav in snapshot.uavs}
    nodes = {*snapshot.ground_nodes, *plan.positions}
    found = [f"'{name}' is placed {n} times" for name, n in Counter(uav.id for uav in plan.uavs).items() if n > 1]
    for uav in plan.uavs:
        if uav.id not in fleet:
            found.append(f"'{uav.id}' is not an available UAV")
        if not np.isfinite([uav.position, *(waypoint.position for waypoint in uav.waypoints)]).all():
            found.append(f"'{uav.id}' has a position that is not finite")
    ends = {end for link in plan.links for end in (link.source, link.target)}
    return found + [f"a link ends at '{end}', which is not in the plan" for end in sorted(ends - nodes)]


def violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    """Every rule that an evaluated plan breaks, in words. Empty for a plan that may fly."""
    return malformed(snapshot, plan) or _unsafe(snapshot, plan) + scoring(plan.kind).violations(snapshot, plan)


def _unsafe(snapshot: Snapshot, plan: Plan) -> list[str]:
    """The rules for hovering. A schedule is checked along its whole length by the scoring of its kind."""
    hovering = [uav for uav in plan.uavs if not uav.waypoints]
    points = as_points([uav.position for uav in hovering])
    found = [
        f"'{hovering[i].id}' {rule}"
        for rule, broken in snapshot.airspace.breaches(points)
        for i in np.flatnonzero(broken)
    ]
    if snapshot.flight.separation_m > TOLERANCE_M:
        for i, j in sorted(KDTree(points).query_pairs(snapshot.flight.separation_m - TOLERANCE_M)):
            found.append(f"'{hovering[i].id}' and '{hovering[j].id}' are nearer than flight.separation_m")
    return found
