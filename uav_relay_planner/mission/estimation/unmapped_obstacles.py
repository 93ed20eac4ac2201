"""Obstacles that the map lacks, guessed from links that it calls clear and the radio does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.world import World

Segment = tuple[Point, Point]
_NEAR_M = 8.0
_FAR_SHARE = 0.7
_SPREAD = 0.45  # the wedge's half-width per metre along the link
_WIDEST_M = 25.0
_RING_M, _RING_HEIGHT_M = (6.0, 8.0), 18.0
_OPEN_M = 4.0  # around a robot
_CORRIDOR_M = 1.0  # around a link that works


@dataclass(frozen=True)
class UnmappedObstacle:
    pair: tuple[str, str]
    ends: Segment
    time_s: float
    footprint: shapely.Geometry
    top_m: float
    around: str = ""  # the robot that it is about, for one that holds only while that robot stays

    def buildings(self, world: World) -> list[Building]:
        ground_m = min(float(world.ground_m(*self.ends[0][:2])), self.top_m - 1.0)
        return [Building(outline, self.top_m - ground_m, 0.0, ground_m) for outline in polygons_of(self.footprint)]


def suspect(pair: tuple[str, str], ends: Segment, time_s: float) -> UnmappedObstacle | None:
    """Where the obstacle may be. Nothing says where along the link it is, so the guess covers most of it."""
    low, high = sorted(map(np.array, ends), key=lambda end: end[2])
    length_m, rise_m = math.dist(low[:2], high[:2]), high[2] - low[2]
    if length_m < 2 * _OPEN_M:
        return None
    along = (high - low)[:2] / length_m
    across = np.array([-along[1], along[0]])
    if rise_m > 0.1 * length_m:  # a wedge, as high as the link is at its far end, that leaves room overhead
        marks_m = (min(_NEAR_M, 0.3 * length_m), min(_WIDEST_M / _SPREAD, _FAR_SHARE * length_m), _FAR_SHARE * length_m)
        top_m = low[2] + _FAR_SHARE * rise_m
    else:  # a tower in the middle of a level link
        marks_m, top_m = (0.3 * length_m, 0.5 * length_m, 0.7 * length_m), high[2] + _NEAR_M
    corners = [low[:2] + m * along + side * min(_SPREAD * m, _WIDEST_M) * across for m in marks_m for side in (-1, 1)]
    return UnmappedObstacle(pair, ends, time_s, shapely.MultiPoint(corners).convex_hull, float(top_m))


def surround(pair: tuple[str, str], ends: Segment, time_s: float) -> UnmappedObstacle | None:
    """For a robot, the first end, that is silent on a clear link. Only a relay overhead can rule out every side."""
    (x, y, z), relay = ends
    if math.dist((x, y), relay[:2]) < _RING_M[1]:
        return None
    inner, outer = (shapely.Point(x, y).buffer(radius_m, 2) for radius_m in _RING_M)
    return UnmappedObstacle(pair, ends, time_s, outer.difference(inner), z + _RING_HEIGHT_M, pair[0])


def carved(guess: UnmappedObstacle, nodes: Sequence[Point], working: Sequence[Segment]) -> UnmappedObstacle:
    """The guess without the places where somebody is, or that a working link passes. The same object if none are."""
    proofs = [(shapely.Point(node[:2]), _OPEN_M) for node in nodes if node[2] < guess.top_m]
    for ends in working:
        low, high = sorted(map(np.array, ends), key=lambda end: end[2])
        if low[2] < guess.top_m:
            share = min((guess.top_m - low[2]) / max(high[2] - low[2], 1e-9), 1.0)
            proofs.append((shapely.LineString([low[:2], (low + share * (high - low))[:2]]), _CORRIDOR_M))
    cuts = [shape.buffer(room_m, 2) for shape, room_m in proofs if guess.footprint.distance(shape) < room_m / 2]
    return replace(guess, footprint=guess.footprint.difference(shapely.union_all(cuts))) if cuts else guess
