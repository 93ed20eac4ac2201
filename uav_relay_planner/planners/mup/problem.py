"""Problem (5) for one snapshot: the flight plane, the links that close on it, and the objective."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from uav_relay_planner.arrays import Bools, Floats, Point, as_points
from uav_relay_planner.model.scoring.tree import slot_rate_mbps
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.mup.network import ROOT, Network, Objective
from uav_relay_planner.planners.mup.shadows import disc, visible_part
from uav_relay_planner.radio.links import further_loss_db

INSET_M = 0.05  # how far inside its domain a relay stays, so that rounding breaks no link
_MAX_DETOUR_M = 2000.0  # how far beyond the robots and the base a relay may go
_LEAST_WORTH_MBIT = 1e-6  # a silent robot is still worth a link
_SPARE_DB = 1e-6


class Problem:
    """As mUP sees it: with the map. The baselines replace what is believed about the robots' links."""

    def __init__(self, snapshot: Snapshot, deadline: Deadline) -> None:
        self.snapshot, self.deadline = snapshot, deadline
        self.world, self.radio = snapshot.world, snapshot.medium.weakest(air=False)  # the paper knows one radio
        self._radii_m: dict[tuple[float, bool, bool], float] = {}
        self.base = snapshot.require_base()
        self.robots = snapshot.robot_positions
        self.places = [flat(robot.position) for robot in snapshot.robots]
        error = snapshot.settings.map_error
        self.clearance_m, self.growth = snapshot.flight.clearance_m + error.position_m, error.height_ratio
        self.separation_m = snapshot.flight.separation_m
        self.air_reach_m = self._radius_m(0.0, clear=True, air=True)
        self.bounds = self._bounds()
        self.altitude_m = self._altitude_m()
        rises_m = self.world.ground_m(*self.robots.T[:2]) + self.altitude_m - self.robots[:, 2]
        self.reaches_m = np.array([self.ground_reach_m(rise_m) for rise_m in rises_m.tolist()])
        self.tethers = list(zip(self.places, self.reaches_m.tolist(), strict=True))  # faster to read one at a time
        data_mbit = [snapshot.data_mbit(robot) for robot in snapshot.robots]
        worth = [
            max(d, _LEAST_WORTH_MBIT) * robot.priority for d, robot in zip(data_mbit, snapshot.robots, strict=True)
        ]
        self.objective = Objective(data_mbit, worth, snapshot.options.delay_weight / slot_rate_mbps(snapshot))
        self.flyable = self._flyable()
        self._coverage: dict[tuple[Point, bool], Geometry] = {}

    def ground_reach_m(self, rise_m: float) -> float:
        """How far a robot's link reaches in the games, which take every link for clear."""
        return self._radius_m(rise_m, clear=True, air=False)

    def heard(self, robots: ArrayLike, sites: ArrayLike) -> Bools:
        """Whether each robot's link to a relay at each site closes. One robot or one site stands for all."""
        return self.closes(self.robots[np.asarray(robots)], sites, air=False)

    def robot_domain(self, robot: int) -> Geometry:
        """Where on the plane a relay hears this robot."""
        return self.coverage(self.snapshot.robots[robot].position, air=False)

    def goal(self, network: Network, relay: int, centre: complex) -> complex:
        """The point that a relay gets as near to as its links allow: the objective that stands in for (6)."""
        return centre

    def closes(self, starts: ArrayLike, ends: ArrayLike, *, air: bool) -> Bools:
        return self.snapshot.medium.quality(starts, ends, 1 + air).margin_db >= _SPARE_DB

    def direct(self) -> Bools:
        """Whether each robot's own link to the base closes."""
        medium, names = self.snapshot.medium, (robot.id for robot in self.snapshot.robots)
        return (
            medium.quality(self.robots, self.base, 0, medium.radios(names), medium.radios([BASE])).margin_db
            >= _SPARE_DB
        )

    def coverage(self, eye: Point, *, air: bool) -> Geometry:
        """Where on the plane a link from this point closes: in sight and reach, or so near that walls do not matter."""
        if (eye, air) not in self._coverage:
            rise_m = self.altitude_m - eye[2]
            region = disc(eye, self._radius_m(rise_m, clear=True, air=air) - INSET_M)
            anyway = disc(eye, self._radius_m(rise_m, clear=False, air=air) - INSET_M)
            if self.world.solid.buildings and not anyway.contains(self.flyable):
                within = region if self.flyable.contains(region) else region.intersection(self.flyable.envelope)
                seen = visible_part(self.world.solid, eye, self.altitude_m, within, self._no_time_for_shadows)
                if seen is not within:
                    region = seen.buffer(-INSET_M, join_style="mitre")
                    region = region if region.contains(anyway) or anyway.is_empty else region.union(anyway)
            if (self.world.has_vegetation or self.radio.local_losses) and not region.is_empty:
                region = region.intersection(self._despite_clutter(eye, air))
            self._coverage[eye, air] = region
        return self._coverage[eye, air]

    def _despite_clutter(self, eye: Point, air: bool) -> Geometry:
        """Out to where, in each direction, vegetation or a learnt loss first breaks a link that nothing else blocks."""
        radio = self.snapshot.medium.weakest(air=air)
        reach_m = self._radius_m(self.altitude_m - eye[2], clear=True, air=air)
        flat_m = reach_m * np.linspace(0.0, 1.0, 49) ** 2
        ways = np.exp(2j * np.pi * np.arange(64) / 64)
        places = complex(*eye[:2]) + np.outer(ways, flat_m)
        ends = as_points(np.stack([places.real, places.imag, np.full(places.shape, self.altitude_m)], axis=-1))
        loss_db = np.reshape(further_loss_db(self.world, radio, as_points(eye), ends, air), places.shape)
        closes = (radio.margin_db(flat_m, self.altitude_m - eye[2], True, air=air) >= loss_db) | (loss_db <= 0)
        radii_m = flat_m[np.maximum(np.logical_and.accumulate(closes, axis=1).sum(axis=1) - 1, 0)]
        radii_m = np.minimum.reduce([radii_m, np.roll(radii_m, 1), np.roll(radii_m, -1)])
        rim = complex(*eye[:2]) + ways * radii_m
        return shapely.Polygon(np.column_stack([rim.real, rim.imag])).buffer(0)

    def backhaul_reach_m(self, node: int) -> float:
        """How far from a node its child may be: d_A."""
        if node != ROOT:
            return self.air_reach_m
        return self._radius_m(self.site(flat(self.base))[2] - self.base[2], clear=True, air=False)

    def site(self, place: complex) -> Point:
        ground_m = float(self.world.ground_m(place.real, place.imag)) if self.world.terrain else 0.0
        return place.real, place.imag, ground_m + self.altitude_m

    def sites(self, xy: Floats) -> Floats:
        return np.column_stack([xy, self.world.ground_m(*xy.T) + self.altitude_m])

    def centre(self, robots: Sequence[int]) -> complex:
        return sum(self.places[robot] for robot in robots) / len(robots)

    def _no_time_for_shadows(self) -> bool:
        """The second half of a time limit is kept for placing by samples, so that a large map still gets a plan."""
        return self.deadline.expired or self.deadline.remaining_s < self.deadline.limit_s / 2

    def _radius_m(self, rise_m: float, *, clear: bool, air: bool) -> float:
        key = rise_m, clear, air
        if key not in self._radii_m:
            radio = self.snapshot.medium.weakest(air=air)
            self._radii_m[key] = radio.radius_m(rise_m, None if self.world.is_empty else clear, air=air)
        return self._radii_m[key]

    def _bounds(self) -> tuple[float, float, float, float]:
        ends = np.vstack([self.robots, as_points(self.base)])[:, :2]
        pad_m = min(max(self.air_reach_m, self._radius_m(0.0, clear=True, air=False), 1.0), _MAX_DETOUR_M)
        low, high = ends.min(axis=0) - pad_m, ends.max(axis=0) + pad_m
        if area := self.snapshot.settings.area:
            low, high = np.clip(low, area[:2], np.subtract(area[2:], 1)), np.clip(high, np.add(area[:2], 1), area[2:])
        return low[0], low[1], high[0], high[1]

    def _altitude_m(self) -> float:
        """The paper flies at one altitude above all roofs. Of a range we take the nearest to that which is of use."""
        lowest_m, highest_m = self.snapshot.flight.altitude_m
        if lowest_m == highest_m:
            return lowest_m
        nearby = self.world.footprints.query(shapely.box(*self.bounds))
        roofs_m = max((self.world.buildings[i].height_m for i in nearby), default=0.0)
        useful_m = self._radius_m(0.0, clear=True, air=False) / math.sqrt(2)
        return max(min(roofs_m * (1 + self.growth) + self.clearance_m + INSET_M, useful_m, highest_m), lowest_m)

    def _flyable(self) -> Geometry:
        """The airspace but for the buildings, which are cut out only where a relay comes near one."""
        airspace = self.snapshot.airspace
        region = shapely.box(*self.bounds)
        if airspace.fence is not None:
            region = region.intersection(airspace.fence)
        if self.snapshot.flight.no_fly_zones:
            region = region.difference(airspace.no_fly_between(self.altitude_m, self.altitude_m))
        region = region.buffer(-INSET_M, join_style="mitre")
        shapely.prepare(region)
        return region


def flat(point: Point) -> complex:
    """East and north as one number, for the arithmetic of forces."""
    return complex(point[0], point[1])
