"""The vehicle's own check of a goal. It is looser than the planner's, so it refuses only what is plainly wrong."""

import math
from itertools import pairwise

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.segments import off_m, without_waits
from uav_relay_planner.model.bands import track_within
from uav_relay_planner.model.clearance import Clearance
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.section import MAX_COORDINATE_M

LOWEST_M = 1.0  # a goal nearer to the ground is a landing, which only the pad allows
_ON_PAD_M = 1.5  # as for the planner, which sends a standing UAV its own noisy position
_CEILING_SLACK_M = 1.0  # a goal to hold is a measured position
_VERTICAL_M = 3.0
_GROUND_SAMPLES = 64
_SAME_WAY_M = 1.0


class Guard:
    def __init__(self, scenario: Scenario, pad: Point) -> None:
        flight = scenario.settings.flight
        self._world, self._pad, self._ceiling_m = scenario.world, pad, flight.ceiling_m
        self._options = scenario.settings.vehicle
        self._fence = shapely.make_valid(shapely.Polygon(flight.geofence)) if flight.geofence else None
        self._zones = flight.no_fly_zones
        self._near = shapely.STRtree([zone.shape for zone in self._zones])
        shapely.prepare(self._fence)
        self._cleared: tuple[Point, Point] | None = None  # the last leg without an objection

    def is_on_pad(self, point: Point) -> bool:
        is_level = abs(point[2] - self._pad[2]) <= _ON_PAD_M
        return is_level and math.dist(point[:2], self._pad[:2]) <= self._options.pad_radius_m

    def is_low(self, point: Point) -> bool:
        return point[2] - float(self._world.ground_m(*point[:2])) < LOWEST_M

    def objection_to(self, start: Point, clearance: Clearance, age_s: float, is_new_way: bool) -> str:
        """What is wrong with a clearance. Its way home may end on any ground."""
        path = without_waits(waypoint.position for waypoint in clearance.way_home)
        landing = path[-1] if path else None
        if objection := self.objection(start, clearance.goal, age_s, landing):
            return objection
        is_on_station = math.dist(start, clearance.goal) <= _ON_PAD_M
        if (
            clearance.fallback
            and is_new_way
            and is_on_station
            and (objection := self._way_objection(clearance.goal, clearance.fallback, None))
        ):
            return f"of its fallback, {objection}"
        for leg in pairwise(path) if is_new_way else ():
            if objection := self._way_objection(*leg, landing):
                return f"of a point on its way home, {objection}"
        return ""

    def objection(self, start: Point, goal: Point, age_s: float, landing: Point | None = None) -> str:
        """What is wrong with flying straight from the start to the goal, or nothing."""
        if not all(abs(value) <= MAX_COORDINATE_M for value in goal):
            return "it is not a finite place"
        if not abs(age_s) <= self._options.goal_max_age_s:
            when = f"{age_s:.1f} s old" if age_s > 0 else f"stamped {-age_s:.1f} s ahead"
            return f"it is {when}; if that persists, synchronise the clocks and check use_sim_time"
        # A goal is repeated several times a second, mostly to a UAV that is still on its way there.
        if self._cleared and goal == self._cleared[1] and off_m(*self._cleared, start) <= _SAME_WAY_M:
            return ""
        objection = self._way_objection(start, goal, landing)
        self._cleared = None if objection else (start, goal)
        return objection

    def _way_objection(self, start: Point, goal: Point, landing: Point | None) -> str:
        height_m = goal[2] - float(self._world.ground_m(*goal[:2]))
        if self._ceiling_m is not None and height_m > self._ceiling_m + _CEILING_SLACK_M:
            return "it is above flight.ceiling_m"
        if height_m < LOWEST_M and not self.is_on_pad(goal) and goal != landing:
            return "it is on or under the ground, and not on the pad"
        return self._airspace_objection(start, goal) or self._obstacle_objection(start, goal)

    def _airspace_objection(self, start: Point, goal: Point) -> str:
        if self._fence is None and not self._zones:
            return ""
        # A UAV that has been blown over a border must be able to come back, and may have to climb first.
        is_vertical = math.dist(start[:2], goal[:2]) <= _VERTICAL_M < abs(goal[2] - start[2]) and not self.is_low(goal)
        way = _track(start, goal)
        if self._fence is not None and not self._fence.covers(way):
            is_outside = not shapely.intersects_xy(self._fence, *start[:2])
            if not (is_outside and (is_vertical or shapely.intersects_xy(self._fence, *goal[:2]))):
                return "it, or the way to it, is outside flight.geofence"
        for zone in (self._zones[i] for i in self._near.query(way).tolist()):
            is_inside = self._enters(zone, start, start)
            if not (is_inside and is_vertical) and self._enters(zone, goal if is_inside else start, goal):
                return "it, or the way to it, is in a no-fly zone"
        return ""

    def _enters(self, zone: Zone, start: Point, end: Point) -> bool:
        crosses = zone.shape.intersects(_track(start, end))
        return crosses and zone.shape.intersects(track_within(self._world, start, end, zone.band_m()))

    def _obstacle_objection(self, start: Point, goal: Point) -> str:
        if self._world.terrain is not None:
            x, y, z = np.linspace(start, goal, _GROUND_SAMPLES).T
            heights_m = z - self._world.ground_m(x, y)
            if heights_m.min() < min(heights_m[0], 0.0) - LOWEST_M:
                return "the way to it runs into the ground"
        for index in self._world.footprints.query(_track(start, goal)):
            building = self._world.buildings[index]
            span = (building.bottom_m, building.top_m)
            if _meets(
                building.footprint, span, goal if _meets(building.footprint, span, start, start) else start, goal
            ):
                return "the way to it runs into a building"
        return ""


def _track(start: Point, end: Point) -> shapely.Geometry:
    return shapely.Point(start[:2]) if start[:2] == end[:2] else shapely.LineString([start[:2], end[:2]])


def _meets(footprint: shapely.Polygon, span_m: tuple[float, float], start: Point, end: Point) -> bool:
    """Whether the part of a segment that lies strictly between two heights touches a footprint."""
    low, high = sorted((start, end), key=lambda point: point[2])
    if high[2] <= span_m[0] or low[2] >= span_m[1]:
        return False

    def at(height_m: float) -> Point:
        share = (height_m - low[2]) / (high[2] - low[2])
        return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1]), height_m

    first, last = at(span_m[0]) if low[2] < span_m[0] else low, at(span_m[1]) if high[2] > span_m[1] else high
    return bool(footprint.intersects(_track(first, last)))
