"""Keeps the fleet in one piece while it moves.

A leg is cut short where it would take its UAV, or those behind it, out of contact with the planner. So relays advance
as a chain, and come home from the far end first. Each leg is tried with the others where they are, and at their goals.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Point, as_point
from uav_relay_planner.flight.segments import between
from uav_relay_planner.flight.space import Space
from uav_relay_planner.model.options.flight import Flight
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.mesh import Mesh, way_to_root
from uav_relay_planner.network.what_if import Without

_SAMPLE_M = 5.0
_MOST_SAMPLES = 64
_ROOM_DB = 0.15  # at the end of a leg that is cut short
_REJOIN_REACH = 0.85
_TOWARDS_ROOT = 0.4  # of the way, for a relay that has no other in between
_VIA_HUBS = 4


@dataclass(frozen=True, eq=False)
class Tether:
    """The fleet at one moment."""

    medium: Medium
    flight: Flight
    root: str
    ground: Mapping[str, Point]  # the root, and the robots that are heard
    relays: Mapping[str, Point]  # the UAVs in the air that are heard

    def limit(self, name: str, start: Point, end: Point, goals: Mapping[str, Point], robots: bool = False) -> Point:
        """How far a UAV may fly from the start towards the end. With `robots`, it leaves none of them behind."""
        if name not in self.relays:
            return end
        count = min(math.ceil(math.dist(start, end) / _SAMPLE_M), _MOST_SAMPLES) or 1
        points = np.linspace(start, end, count + 1)[1:]
        fine = self._keeps(self._mesh(self.relays, robots), name, points, robots)
        moved = {other: goals.get(other, at) for other, at in self.relays.items()} | {name: start}
        if fine.any() and any(
            math.dist(at, moved[other]) > _SAMPLE_M for other, at in self.relays.items() if other != name
        ):
            fine &= self._keeps(self._mesh(moved, robots), name, points, robots)
        # A gap of one sample is crossed in less time than anybody takes to notice it.
        fine[:-1] |= fine[1:] & np.append(True, fine[:-2])[: count - 1]
        if fine.all():
            return end
        first_bad = int(fine.argmin())
        return as_point(points[first_bad - 1]) if first_bad else start

    def via(self, name: str, start: Point, end: Point, space: Space) -> Point | None:
        """A place near another node, from which the UAV can go round a gap. A node sees all the air above it."""
        middle = between(start, end, 0.5)
        apart_m = 2 * (self.flight.separation_m + self.flight.margin_m)
        height_m = max(start[2], end[2])
        options = [(*self.ground[self.root][:2], height_m)]
        for other, at in self.relays.items():
            if other != name:
                options.append(between(at, middle, apart_m / max(math.dist(at, middle), apart_m)))
        options += [between(option, middle, 0.5) for option in options]
        options = list(compress(options, space.free(options, options)))
        options.sort(key=lambda point: math.dist(start, point) + math.dist(point, end))
        for point in options[: 2 * _VIA_HUBS]:
            new = min(math.dist(point, start), math.dist(point, end)) > _SAMPLE_M
            if new and self.limit(name, start, point, {}) == point and self.limit(name, point, end, {}) == end:
                return point
        return None

    def holds_at(self, name: str, layout: Mapping[str, Point]) -> bool:
        """Whether a UAV is in contact once the fleet has taken up this layout."""
        return name in Mesh(self.medium, self._hubs, layout, self._direct).hops(self.root)

    def rejoin_point(self, name: str) -> Point | None:
        """Where a UAV would be heard again, were the relay that it links to lost."""
        parents = self._parents
        here = self.relays.get(name)
        if here is None or name not in parents:
            return None
        beyond = {**self.ground, **self.relays}[parents[parents[name]]]
        gap_m = max(math.dist(here[:2], beyond[:2]), 1e-6)
        share = _TOWARDS_ROOT
        if parents[name] != self.root:
            share = max(1 - _REJOIN_REACH * self.medium.reach_m(air=True) / gap_m, share / 2)
        return between(here, (*beyond[:2], here[2]), share)

    def is_behind(self, name: str, other: str) -> bool:
        """Whether a UAV's route to the planner passes another."""
        return name in self._parents and other in way_to_root(self._parents, name)[1:]

    def out_of_reach(self, lost: Mapping[str, Point]) -> set[str]:
        """Those of some silent UAVs that have no link to anybody who is heard."""
        mesh = Mesh(self.medium, self._hubs, {**self.relays, **lost}, self._direct)
        heard = [mesh.number[name] for name in (*self.relays, *self._hubs)]
        return {name for name in lost if mesh.margin_db[mesh.number[name], heard].max() < _ROOM_DB}

    @cached_property
    def _hubs(self) -> dict[str, Point]:
        forwarders = self.medium.forwarders
        return {name: at for name, at in self.ground.items() if name == self.root or name in forwarders}

    @cached_property
    def _direct(self) -> Collection[tuple[str, str]]:
        return [(name, self.root) for name in self._hubs if name != self.root]

    @cached_property
    def _parents(self) -> dict[str, str]:
        return self._mesh(self.relays, False).parents(self.root)

    @cached_property
    def _meshes(self) -> dict[object, Mesh]:
        return {}

    def _mesh(self, relays: Mapping[str, Point], robots: bool) -> Mesh:
        key = robots, *relays.values()
        if key not in self._meshes:
            self._meshes[key] = Mesh(self.medium, self.ground if robots else self._hubs, relays, self._direct)
        return self._meshes[key]

    def _keeps(self, mesh: Mesh, name: str, points: Floats, robots: bool) -> Bools:
        without = Without(mesh, name, self.root)
        needed = without.dependents & (mesh.nodes.airborne | robots)
        if not needed.any():
            return np.ones(len(points), np.bool_)  # it is heard over a link that the map does not know
        reached = without.were_it_at(points)
        # Near the ground it is landing, on a pad from which it was heard.
        low_m = self.medium.world.ground_m(*points.T[:2]) + self.flight.altitude_m[0] - _SAMPLE_M
        reached[:, mesh.number[name]] |= points[:, 2] < low_m
        return np.asarray(reached[:, needed].all(axis=1))
