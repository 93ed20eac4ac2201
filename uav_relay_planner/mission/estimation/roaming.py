"""How a robot drives through the streets towards a goal that it has not told. Compiled.

East and north are one complex number. Each particle has random numbers of its own, so that its turns do not depend on
what the others meet.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_relay_planner.arrays import Floats
from uav_relay_planner.world.index import Index
from uav_relay_planner.world.kernels import helper, kernel, subroutine
from uav_relay_planner.world.sight import CLEAR, blocker, ground_m

Plane = NDArray[np.complexfloating[Any, Any]]

STRAY_SHARE = 0.15  # of the goals, which lie in any direction and not where the team works
_LEG_M = 50.0  # the mean distance between two turns
_TRIP_M = 300.0  # and between two goals
_TURNS_RAD = np.radians([35, 45, 55, 70, 90, 120, 180, 180])  # off the goal's bearing; the first open way is taken
_OPEN_M = 18.0  # a robot turns only into a way that is free this far
_KERB_M = 1.5


class Drivers(NamedTuple):
    at: Plane
    heading: Plane
    bearing: Plane  # towards the goal
    above_m: Floats  # the height over the ground at which a wall stops it
    seeds: NDArray[np.uint64]


@helper
def _uniform(seed: np.uint64, draw: int) -> float:
    """The numbered draw of SplitMix64, above 0 and below 1."""
    bits = seed + np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@helper
def _is_inside(at: complex, low: complex, high: complex) -> bool:
    return low.real < at.real < high.real and low.imag < at.imag < high.imag


@subroutine
def _is_open(index: Index, start: complex, run: complex, above_m: float) -> bool:
    if not len(index.boxes):
        return True
    end = start + run
    start_m = above_m + (ground_m(index, start.real, start.imag) if index.ground.size else 0.0)
    end_m = above_m + (ground_m(index, end.real, end.imag) if index.ground.size else 0.0)
    return bool(blocker(index, start.real, start.imag, start_m, end.real, end.imag, end_m) == CLEAR)


@kernel
def roam(index: Index, drivers: Drivers, steps_m: Floats, low: complex, high: complex, ways: Plane) -> None:
    """Move the drivers in place, and write where each is after each step, (steps, drivers).

    One turns now and then, and before a wall. Most goals lie between `low` and `high`, if those differ.
    """
    for i in range(len(drivers.at)):
        at, heading, bearing = drivers.at[i], drivers.heading[i], drivers.bearing[i]
        seed, above_m = drivers.seeds[i], drivers.above_m[i]
        for step in range(len(steps_m)):
            step_m, draw = steps_m[step, i], 32 * step
            if step_m:
                # One that leaves the area has most likely passed its goal.
                leaves = _is_inside(at, low, high) and not _is_inside(at + heading * step_m, low, high)
                arrives = leaves or _uniform(seed, draw) < step_m / _TRIP_M
                if arrives:
                    east, north = _uniform(seed, draw + 1), _uniform(seed, draw + 2)
                    goal = low + complex((high - low).real * east, (high - low).imag * north)
                    strays = low == high or _uniform(seed, draw + 3) < STRAY_SHARE
                    bearing = cmath.rect(1.0, 2 * math.pi * east if strays else cmath.phase(goal - at))
                is_free = _is_open(index, at, heading * (step_m + _KERB_M), above_m)
                turns = arrives or not is_free or _uniform(seed, draw + 4) < step_m / _LEG_M
                for option in range(len(_TURNS_RAD) if turns else 0):
                    size = math.sqrt(-2 * math.log(_uniform(seed, draw + 5 + 2 * option)))
                    normal = size * math.cos(2 * math.pi * _uniform(seed, draw + 6 + 2 * option))
                    way = bearing * cmath.rect(1.0, _TURNS_RAD[option] * normal)
                    if _is_open(index, at, way * max(step_m + _KERB_M, _OPEN_M), above_m):
                        heading, is_free = way, True
                        break
                if is_free:
                    at += heading * step_m
            ways[step, i] = at
        drivers.at[i], drivers.heading[i], drivers.bearing[i] = at, heading, bearing
