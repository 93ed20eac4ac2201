"""A snapshot as a p-hub median problem, and a solution as a plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Floats, Ints, as_point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.hubs import HubTraffic, link_costs, lost_cost, traffic_of
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.matching import match_vehicles

MAX_USERS = 5000
MAX_HUBS = 200
_NEIGHBOURS = 24
_ASIDE_M = (0, 2, 4, 8, 16, 32, 64, 128)  # how far from a user its site may lie where the air above it is closed
_BLOCK = 100_000  # links measured in one call


class Costs(NamedTuple):
    """The problem as arrays for the kernels. A link that does not close costs `lost_cost`."""

    access: Floats  # [user, site]: of all that the user sends and receives
    transfer: Floats  # [site, site]: of one unit; infinite for two sites nearer than the separation
    to_all: Floats
    first_peer: Ints  # user i exchanges amounts[first_peer[i]:first_peer[i + 1]], both ways together, with these peers
    peers: Ints
    amounts: Floats
    owner: Ints  # the user that must be on a hub at this site, as in (9d), or -1
    near: Ints  # [site, rank]


class Solution(NamedTuple):
    cost: float
    sites: Ints  # of each hub
    hubs: Ints  # of each user


@dataclass(frozen=True, eq=False)
class Problem:
    snapshot: Snapshot
    traffic: HubTraffic
    sites: Floats
    costs: Costs
    count: int  # of hubs

    def apart(self, order: Iterable[int], count: int | None = None) -> Ints:
        """The first sites of an order that keep their separation. There may be too few."""
        chosen: list[int] = []
        for site in order:
            if len(chosen) == (self.count if count is None else count):
                break
            if site not in chosen and np.isfinite(self.costs.transfer[site, chosen]).all():
                chosen.append(site)
        return np.array(chosen, dtype=np.int64)

    def filled(self, order: Iterable[int]) -> Ints:
        """As `apart`, but always enough: the sites in their own order are, by the choice of `count`."""
        chosen = self.apart(order)
        return chosen if len(chosen) == self.count else self.apart(range(len(self.sites)))

    def plan(self, solution: Solution | None, previous: Plan | None, **fields: Any) -> Plan:
        if solution is None:
            return Plan(kind="hub", details={"note": "no hub can fly: there is no UAV, user or allowed site"})
        points = self.sites[solution.sites]
        names = match_vehicles(self.snapshot, previous, points)
        links = [Link(user, names[hub]) for user, hub in zip(self.traffic.names, solution.hubs, strict=True)]
        links += [Link(a, b) for a, b in combinations(names, 2)]
        if self.count < (wanted := hubs_wanted(self.snapshot)):
            note = f"only {self.count} of {wanted} hubs fly: the other sites are closed or within flight.separation_m"
            fields["details"] = fields.get("details", {}) | {"note": note}
        uavs = tuple(Placement(name, as_point(point)) for name, point in zip(names, points, strict=True))
        return Plan(kind="hub", uavs=uavs, links=tuple(links), **fields)


def hubs_wanted(snapshot: Snapshot) -> int:
    """A single plan refuses what cannot be met. A mission goes on with the users and UAVs that it still has."""
    users, fleet, stated = len(snapshot.ground_nodes), len(snapshot.uavs), snapshot.options.hub.hubs
    wanted = fleet if stated is None else stated
    if snapshot.period_s is None and wanted > users > 0:
        source = "the number of `uavs`" if stated is None else "planners.hub.hubs"
        raise InputError(
            f"p = {wanted} hubs ({source}) is above the number of users, {users}; "
            f"set planners.hub.hubs to {users} or less"
        )
    if snapshot.period_s is None and wanted > fleet:
        raise InputError(f"planners.hub.hubs is {wanted}, and `uavs` lists only {fleet}; add UAVs or lower it")
    wanted = min(wanted, users, fleet)
    if users > MAX_USERS or wanted > MAX_HUBS:
        raise InputError(f"{users} users and {wanted} hubs: the limits are {MAX_USERS} and {MAX_HUBS}")
    return wanted


def above_users(snapshot: Snapshot) -> Problem:
    """The paper's problem: a site above each user."""
    wanted, traffic = hubs_wanted(snapshot), traffic_of(snapshot)
    sites = _nearest_allowed(snapshot, traffic.points)
    owners = np.flatnonzero(np.isfinite(sites[:, 0]))
    radios = snapshot.medium.radios(traffic.names)[owners]
    heard = np.isfinite(link_costs(snapshot, traffic.points[owners], sites[owners], radios, air=False))
    return on_sites(snapshot, traffic, sites[owners], wanted, np.where(heard, owners, -1))


def on_sites(snapshot: Snapshot, traffic: HubTraffic, sites: Floats, wanted: int, owner: Ints | None = None) -> Problem:
    up, across, down = snapshot.options.hub.leg_weights
    lost, tree = lost_cost(snapshot), KDTree(sites)
    access = np.minimum(_all_links(snapshot, traffic.points, sites, snapshot.medium.radios(traffic.names)), lost)
    # The small weight gives a user without traffic its best hub, too.
    access *= np.maximum(up * traffic.sent + down * traffic.received, 1e-9)[:, None]
    transfer = np.minimum(_all_links(snapshot, sites, sites), lost) * across
    a, b = tree.query_pairs(snapshot.flight.separation_m, output_type="ndarray").T
    close = np.linalg.norm(sites[a] - sites[b], axis=1) < snapshot.flight.separation_m - 1e-9
    transfer[a[close], b[close]] = transfer[b[close], a[close]] = np.inf
    np.fill_diagonal(transfer, 0.0)
    both_ways = (traffic.pairs + traffic.pairs.T).tocsr()
    near = tree.query(sites, list(range(1, min(_NEIGHBOURS, len(sites)) + 1)))[1] if len(sites) else np.empty((0, 0))
    costs = Costs(
        access,
        transfer,
        traffic.to_all,
        both_ways.indptr.astype(np.int64),
        both_ways.indices.astype(np.int64),
        both_ways.data.astype(float),
        np.full(len(sites), -1, np.int64) if owner is None else owner.astype(np.int64),
        np.ascontiguousarray(near, np.int64),
    )
    fitting = Problem(snapshot, traffic, sites, costs, wanted).apart(range(len(sites)))
    return Problem(snapshot, traffic, sites, costs, len(fitting))


def _all_links(snapshot: Snapshot, starts: Floats, ends: Floats, users: Floats | None = None) -> Floats:
    """From each start to a hub at each end. The starts are users with these radios, or else hubs too."""
    costs = np.empty((len(starts), len(ends)))
    rows = max(_BLOCK // max(len(ends), 1), 1)
    for first in range(0, len(starts) if len(ends) else 0, rows):
        block = starts[first : first + rows]
        pairs = np.repeat(block, len(ends), axis=0), np.tile(ends, (len(block), 1))
        radios = () if users is None else (np.repeat(users[first : first + rows], len(ends), axis=0),)
        costs[first : first + rows] = link_costs(snapshot, *pairs, *radios, air=users is None).reshape(len(block), -1)
    return costs


def _nearest_allowed(snapshot: Snapshot, users: Floats) -> Floats:
    """The lowest allowed point straight above each user, or else one beside that. NaN where there is none."""
    sites = np.full_like(users, np.nan)
    for aside_m in _ASIDE_M:
        for altitude_m in np.unique(np.linspace(*snapshot.flight.altitude_m, 5)):
            for angle in np.arange(8 if aside_m else 1) * np.pi / 4:
                if not len(missing := np.flatnonzero(np.isnan(sites[:, 0]))):
                    return sites
                x, y = users[missing, 0] + aside_m * np.cos(angle), users[missing, 1] + aside_m * np.sin(angle)
                points = as_points(np.column_stack([x, y, snapshot.world.ground_m(x, y) + altitude_m]))
                allowed = snapshot.airspace.allows(points)
                sites[missing[allowed]] = points[allowed]
    return sites
