"""Which part of a straight flight lies between two heights above the ground, for the guards."""

import math
from itertools import pairwise

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.world.world import World


def heights_along(world: World, start: Point, end: Point) -> list[float]:
    """Heights above the ground at even steps, from the start to the end."""
    if world.terrain is None:
        return [start[2], end[2]]
    x, y, z = np.linspace(start, end, min(int(4 * math.dist(start, end) / world.terrain.cell_m), 100_000) + 2).T
    return (z - world.terrain.height_m(x, y)).tolist()


def track_within(world: World, start: Point, end: Point, band_m: tuple[float, float]) -> shapely.Geometry:
    """The ground track of the flight wherever it is strictly inside the band. It may be empty."""
    heights_m, (low_m, high_m) = heights_along(world, start, end), band_m
    pieces = []
    for step, (first_m, last_m) in enumerate(pairwise(heights_m)):
        if max(first_m, last_m) <= low_m or min(first_m, last_m) >= high_m:
            continue
        shares = [min(max((m - first_m) / (last_m - first_m), 0), 1) for m in band_m] if first_m != last_m else [0, 1]
        along = (step + np.array(shares)[:, None]) / (len(heights_m) - 1)
        a, b = np.add(start[:2], along * np.subtract(end[:2], start[:2])).tolist()
        pieces.append(shapely.Point(a) if a == b else shapely.LineString([a, b]))
    return shapely.GeometryCollection(pieces)
