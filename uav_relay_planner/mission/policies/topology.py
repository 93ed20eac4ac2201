"""Who links to whom over relays that are where they are."""

import math
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import hop_costs
from uav_relay_planner.network.grades import Grader
from uav_relay_planner.network.routing import NO_ROUTE, route

_DOUBT_HOPS = 30.0  # the cost of a link of grade zero, in hops
_AT_ITS_SITE_M = 5.0


def route_tree(snapshot: Snapshot, relays: Mapping[str, Point]) -> Plan:
    """Each node takes the surest route, then that with the least air time, or the fewest and shortest hops."""
    snapshot.require_base()
    grade = Grader(snapshot.medium, snapshot.flight.altitude_m)
    ids, points, airborne, forwards, radios = nodes = snapshot.medium.nodes(snapshot.ground_nodes, relays)
    base = len(ids) - 1
    air = np.flatnonzero(airborne)
    ground = np.flatnonzero(~airborne)
    hubs = np.append(np.flatnonzero(forwards & ~airborne), base)
    grades = np.zeros((len(ids), len(ids)))
    for starts, ends, in_air in ((air, air, 2), (ground, air, 1), (ground[:-1], hubs, 0)):
        grades[starts[:, None], ends] = grade(
            points[starts, None], points[ends], in_air, radios[starts, None], radios[ends]
        )
    grades[air[:, None], hubs] = grades[hubs[:, None], air].T
    a, b = grades.nonzero()
    lengths_m = np.linalg.norm(points[a] - points[b], axis=1)
    costs = 1 + 0.1 * lengths_m / grade.reach_m[False]
    if snapshot.radio.channel == "shared":
        costs = hop_costs(snapshot.radio, np.maximum(snapshot.medium.between(nodes, a, b), 0.0))
    costs += _DOUBT_HOPS * (1 - grades[a, b])
    parents = route(len(ids), a, b, costs, base).parents[:-1].tolist()
    links = (Link(ids[node], ids[parent]) for node, parent in enumerate(parents) if parent != NO_ROUTE)
    return Plan(uavs=tuple(Placement(name, site) for name, site in relays.items()), links=tuple(links))


def route_hubs(snapshot: Snapshot, relays: Mapping[str, Point], plan: Plan | None) -> Plan:
    """Each user takes its planned hub if that is on station and in reach, else the strongest. Not yet evaluated."""
    users = snapshot.ground_nodes
    hubs = list(relays)
    if not hubs:
        return Plan(kind="hub")
    medium = snapshot.medium
    places = as_points(list(users.values()))
    radios = medium.radios(users)
    margins_db = np.column_stack(
        [medium.quality(places, relays[hub], 1, radios, medium.radios([hub])).margin_db for hub in hubs]
    )
    sites = plan.positions if plan else {}
    arrived = {hub for hub in hubs if hub in sites and math.dist(sites[hub], relays[hub]) <= _AT_ITS_SITE_M}
    planned = {link.source: hubs.index(link.target) for link in (plan.links if plan else ()) if link.target in arrived}
    links = [Link(a, b) for a, b in combinations(hubs, 2)]
    for user, own_db in zip(users, margins_db, strict=True):
        hub = planned[user] if user in planned and own_db[planned[user]] >= 0 else int(own_db.argmax())
        links += [Link(user, hubs[hub])] * bool(own_db[hub] >= 0)
    return Plan(kind="hub", uavs=tuple(Placement(name, site) for name, site in relays.items()), links=tuple(links))
