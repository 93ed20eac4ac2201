"""The control link of a layout that was made for traffic between robots.

A flow or hub planner does not know that its relays and robots must also reach the planner. Spare UAVs join them to it
along shortest paths over a lattice, and those that are still spare look for silent robots.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_point, as_points
from uav_relay_planner.mission.policies.policy import Request
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.grades import Grader
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.planners.sites import box_around

_MOST_SITES = 400
_SITES_IN_REACH = 5
_GUESSES = 48  # of a silent robot's place
_SLACK_COST = 0.01  # of a link as long as the reach, in relays


def in_contact(moments: Sequence[Snapshot], sites: Mapping[str, Point]) -> bool:
    """Whether at each moment every relay, and every robot with traffic, has a route to the planner."""
    host = moments[0].settings.planner_host
    if host is None or host not in moments[0].ground_nodes:
        return True
    for snapshot in moments:
        direct = [(name, host) for name in snapshot.ground_nodes if name != host]
        reached = Mesh(snapshot.medium, snapshot.ground_nodes, sites, direct).hops(host)
        if not reached.keys() >= {*sites, *_wanted(snapshot)}:
            return False
    return True


class Backbone:
    """Its nodes are the sites of a layout, then those of the lattice, then the planner."""

    def __init__(self, request: Request, moments: Sequence[Snapshot], sites: Mapping[str, Point]) -> None:
        self._tuning = request.parameters.flow
        self._request = request
        self._sites = dict(sites)
        snapshot = moments[0]
        self._grade = Grader(snapshot.medium, snapshot.flight.altitude_m)
        self._host = snapshot.settings.planner_host
        self._points = points = np.vstack([as_points(list(sites.values())), self._lattice()])
        self._lengths = cdist(points, points) / self._grade.reach_m[True]
        self._taken = np.arange(len(points)) < len(sites)
        sound = (self._lengths <= self._tuning.hop_share) | np.outer(self._taken, self._taken)
        self._links = sound & (self._grade(points[:, None], points, 2) > 0)
        self._seen = {
            name: np.logical_and.reduce([self._sees(name, [moment.ground_nodes[name]])[0] for moment in moments])
            for name in {self._host or "", *_wanted(snapshot)}
        }

    def joined(self) -> tuple[dict[str, Point], int]:
        """The layout with the spares in it, less the relays that stay out of contact; and how many UAVs it lacks."""
        snapshot = self._request.snapshot
        fleet = len(self._request.snapshot.uavs)
        host = self._host or ""
        direct = [(name, host) for name in self._seen if name != host]
        near = Mesh(snapshot.medium, snapshot.ground_nodes, {}, direct).hops(host)
        goals = [*np.eye(len(self._sites), len(self._points), dtype=np.bool_)]
        goals += [seen for name, seen in sorted(self._seen.items()) if name not in near]
        lacking = 0
        while True:
            costs, before = self._ways()
            ends = [int(np.where(goal, costs, math.inf).argmin()) for goal in goals]
            open_ends = [end for end, goal in zip(ends, goals, strict=True) if goal[end] and 1 <= costs[end] < math.inf]
            if not open_ends:
                break
            end = min(open_ends, key=costs.__getitem__)
            if self._taken.sum() + int(costs[end]) > fleet:
                lacking = int(self._taken.sum() + int(costs[end]) - fleet) + (len(set(open_ends)) > 1)
                break
            self._take(end, before)
        self._search(fleet)
        return self._named(self._taken & (self._ways()[0] < 1)), lacking

    def _search(self, fleet: int) -> None:
        """A spare goes where it would hear the most of a belief that nobody else does, for the least flying."""
        request = self._request
        spares = as_points(
            [uav.position for uav in request.snapshot.uavs if uav.position and uav.id not in self._sites]
        )
        for name in sorted(
            {*_wanted(request.snapshot), *(robot.id for robot in request.situation.unplaced)}
            & {*request.situation.beliefs}
        ):
            if self._taken.sum() >= fleet:
                return
            belief = request.situation.beliefs[name]
            costs, before = self._ways()
            sees = self._sees(name, belief.sample(_GUESSES).places(belief.world))
            gains = sees[~sees[:, self._taken & (costs < 1)].any(axis=1)].sum(axis=0)
            flights = cdist(self._points, spares).min(axis=1) / self._grade.reach_m[False]
            worth = gains / (1 + flights) * (costs < 1 + fleet - self._taken.sum())
            if gains[end := int(worth.argmax())] >= self._tuning.search_share * _GUESSES and worth[end]:
                self._take(end, before)

    def _ways(self) -> tuple[Floats, Ints]:
        """The number of further relays that each site needs to reach the planner, itself included."""
        count = len(self._points)
        free = ~self._taken
        apart_m = self._request.snapshot.flight.separation_m
        usable = self._taken | (self._lengths[:, self._taken] * self._grade.reach_m[True] >= apart_m).all(axis=1)
        costs = np.zeros((count + 1, count + 1))
        costs[:-1, :-1] = self._links * usable * (free + _SLACK_COST * (self._lengths**2 + 0.01))
        costs[-1, :-1] = self._seen[self._host or ""] * usable * (free + _SLACK_COST)
        found, before = dijkstra(csr_array(costs), indices=count, return_predecessors=True)
        return found[:-1], before

    def _take(self, site: int, before: Ints) -> None:
        while site < len(self._points):
            self._taken[site] = True
            site = before[site]

    def _named(self, kept: Bools) -> dict[str, Point]:
        named = {name: site for (name, site), stays in zip(self._sites.items(), kept, strict=False) if stays}
        spares = [uav for uav in self._request.snapshot.uavs if uav.id not in named]
        new = self._points[len(self._sites) :][kept[len(self._sites) :]]
        rows, columns = linear_sum_assignment(cdist(as_points([uav.position or (0, 0, 0) for uav in spares]), new))
        return named | {spares[row].id: as_point(new[column]) for row, column in zip(rows, columns, strict=True)}

    def _sees(self, name: str, places: Floats | Sequence[Point]) -> Bools:
        """Which sites each place has a link to. A new site must leave the robot room to move."""
        places = as_points(places)
        medium = self._request.snapshot.medium
        near = cdist(places[:, :2], self._points[:, :2]) <= self._tuning.hop_share * self._grade.reach_m[False]
        return (self._grade(places[:, None], self._points, 1, medium.radios([name])[0]) > 0) & (near | self._taken)

    def _lattice(self) -> Floats:
        request = self._request
        snapshot = request.snapshot
        reach_m = min(self._grade.reach_m.values())
        robots = as_points(list(snapshot.ground_nodes.values()))
        places = np.vstack([robots, *(belief.places for belief in request.situation.beliefs.values())])
        x0, y0, x1, y1 = box_around(snapshot, places, reach_m / 4)
        step_m = max(reach_m / _SITES_IN_REACH, math.sqrt(abs((x1 - x0) * (y1 - y0)) / _MOST_SITES))
        flat = np.vstack([robots[:, :2], np.mgrid[x0:x1:step_m, y0:y1:step_m].reshape(2, -1).T])  # type: ignore[misc]
        height_m = snapshot.flight.altitude_m[0 if snapshot.world.is_empty else 1]
        points = np.column_stack(
            [flat, snapshot.world.ground_m(*flat.T) + min(height_m, max(reach_m / 2, snapshot.flight.altitude_m[0]))]
        )
        airspace = replace(snapshot.airspace, occupied=(*snapshot.occupied, *self._sites.values()))
        return points[airspace.allows(points)]


def _wanted(snapshot: Snapshot) -> set[str]:
    """The ground nodes that have traffic."""
    if snapshot.demands is None:
        return set(snapshot.ground_nodes)
    return {end for demand in snapshot.demands for end in (demand.source, demand.target)}
