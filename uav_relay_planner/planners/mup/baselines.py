"""The two baselines of section 4.1. They plan the backhaul as mUP does, but not the robots' links by the map."""

import math
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import Geometry

from uav_relay_planner.arrays import Bools, as_points
from uav_relay_planner.planners.mup.network import Network
from uav_relay_planner.planners.mup.problem import INSET_M, Problem
from uav_relay_planner.planners.mup.shadows import disc
from uav_relay_planner.radio.interface import NO_REACH
from uav_relay_planner.radio.models import Disc, sight_probability
from uav_relay_planner.world.world import World

_ELEVATIONS_DEG = np.arange(5.0, 90.0, 5.0)
_STREET_POINTS = 600
_DISC_SHADOW_DB = 20.9  # Table 2's, for a radio that states none

_LEASH_CHANCE = 0.7  # of sight, at the distance from which a robot holds its relay
_ROBOT_GAIN = 8.0  # the pull of each linked robot, where the target pulls with 1
_OBSTACLE_RANGE_M = 15.0
_OBSTACLE_GAIN = 0.5
_FORCE_STEPS = 5


class _Sightless(Problem):
    """Believes every link within a robot's reach."""

    def heard(self, robots: ArrayLike, sites: ArrayLike) -> Bools:
        numbers = np.asarray(robots)
        gaps = as_points(sites) - self.robots[numbers]
        return np.hypot(gaps[:, 0], gaps[:, 1]) <= self.reaches_m[numbers]

    def robot_domain(self, robot: int) -> Geometry:
        return disc(self.snapshot.robots[robot].position, self.reaches_m[robot] - INSET_M)


class Statistical(_Sightless):
    """Proba-UP: the shadow fading is its mean over the chance of sight, (7), which makes each domain a disc."""

    def ground_reach_m(self, rise_m: float) -> float:
        clear_m = super().ground_reach_m(rise_m)
        if clear_m <= 0 or not self.world.buildings:
            return clear_m
        flat_m = np.geomspace(clear_m * 1e-4, clear_m, 1000)
        chance = sight_probability(flat_m, rise_m, *sight_curve(self.world, self.altitude_m))
        clear_db = self.radio.margin_db(flat_m, rise_m, True, air=False)
        blocked_db = self.radio.margin_db(flat_m, rise_m, False, air=False)
        shadow_db = _DISC_SHADOW_DB if isinstance(self.radio, Disc) else clear_db - blocked_db
        return float(flat_m[clear_db >= (1 - chance) * shadow_db].max(initial=NO_REACH))


class ForcesOnly(_Sightless):
    """VFF-UP: every link is taken for clear, and a relay goes where its forces balance, those of buildings included."""

    def ground_reach_m(self, rise_m: float) -> float:
        """The paper tunes the attraction to each city: the more crowded, the nearer a robot holds its relay."""
        clear_m = super().ground_reach_m(rise_m)
        if not self.world.buildings:
            return clear_m
        c, d = sight_curve(self.world, self.altitude_m)
        elevation_deg = c + math.log(c * _LEASH_CHANCE / (1 - _LEASH_CHANCE)) / d  # (7), solved for the angle
        leash_m = abs(rise_m) / math.tan(math.radians(min(max(elevation_deg, 0.1), 80)))
        return min(clear_m, max(leash_m, self.radio.radius_m(rise_m, False, air=False)))

    def goal(self, network: Network, relay: int, centre: complex) -> complex:
        robots = network.robots(relay)
        if not robots:
            return centre
        pull = _ROBOT_GAIN * len(robots)
        place = drawn = (centre + pull * self.centre(robots)) / (1 + pull)
        for _ in range(_FORCE_STEPS):
            place = (place + drawn + self._push_of_buildings(place)) / 2
        return place

    def _push_of_buildings(self, place: complex) -> complex:
        """Away from each wall in range, the more the nearer it is, and outward from over a roof."""
        x, y, range_m = place.real, place.imag, _OBSTACLE_RANGE_M
        near = self.world.footprints.query(shapely.box(x - range_m, y - range_m, x + range_m, y + range_m))
        if not len(near):
            return 0j
        footprints = self.world.footprints.geometries[near]
        feet = shapely.get_coordinates(shapely.shortest_line(shapely.boundary(footprints), shapely.points(x, y)))[::2]
        away = place - (feet[:, 0] + 1j * feet[:, 1])
        side = np.where(shapely.contains_xy(footprints, x, y), -1, 1)
        depth_m = np.maximum(range_m - side * np.abs(away), 0)
        return complex(_OBSTACLE_GAIN * np.sum(depth_m * side * away / np.maximum(np.abs(away), 1e-9)))


@lru_cache(maxsize=2)
def sight_curve(world: World, altitude_m: float) -> tuple[float, float]:
    """C and D of (7), fitted by least squares to how often this city's streets see the flight plane."""
    rng = np.random.default_rng(0)
    x0, y0, x1, y1 = shapely.total_bounds(world.footprints.geometries)
    xy = rng.uniform((x0, y0), (x1, y1), (_STREET_POINTS, 2))
    eyes = np.column_stack([xy, world.ground_m(*xy.T)])
    eyes = eyes[~world.obstructed(eyes)]
    if not len(eyes):  # a lone block has no streets
        return 0.1, 1.0
    flat_m = altitude_m / np.tan(np.radians(_ELEVATIONS_DEG))
    bearings = rng.uniform(0, 2 * np.pi, len(eyes))
    ways = np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(len(eyes))])
    seen = [world.clear(eyes, eyes + ways * distance_m + (0, 0, altitude_m)).mean() for distance_m in flat_m]
    c, d = (axis.reshape(-1, 1) for axis in np.meshgrid(np.geomspace(0.1, 60, 80), np.geomspace(0.01, 1, 80)))
    best = np.square(sight_probability(flat_m, altitude_m, c, d) - seen).sum(axis=1).argmin()
    return float(c[best, 0]), float(d[best, 0])
