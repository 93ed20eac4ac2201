"""When two timed ways come too near each other."""

import math
from enum import IntEnum

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.world.kernels import allocating_kernel, helper

# A stretch is a row: two ends, the earliest and the latest time at each, a further width, and its part.
EARLIEST = 6
LATEST = 8
WIDTH = 10
PART = 11
COLUMNS = 12
_SAMPLE_M = 1.0


class Part(IntEnum):
    CLAIM = 0  # the air in which the UAV may be before it sets out
    WAIT = 1  # the start of its way
    FIRST_LEG = 2
    LEG = 3


@helper
def _apart(a: Floats, b: Floats, reach_m: float) -> bool:
    for axis in range(3):
        if min(a[axis], a[axis + 3]) - max(b[axis], b[axis + 3]) >= reach_m:
            return True
        if min(b[axis], b[axis + 3]) - max(a[axis], a[axis + 3]) >= reach_m:
            return True
    return False


@allocating_kernel
def meetings(ours: Floats, theirs: Floats, apart_m: float, at_start_m: float) -> Floats:
    """A row for each pair of stretches that come too near: their parts, and the least and the greatest time by which
    our clearance may arrive after theirs for them to meet there.

    Two UAVs that start nearer than `apart_m` may leave each other, so their first legs keep `at_start_m`.
    """
    found = np.empty((len(ours) * len(theirs), 4))
    count = 0
    for a in ours:
        for b in theirs:
            if a[PART] < 2 and b[PART] < 2:
                continue  # transit keeps claims apart
            reach_m = (apart_m if max(a[PART], b[PART]) > 2 else at_start_m) + a[WIDTH] + b[WIDTH]
            if _apart(a, b, reach_m):
                continue
            u, v, w = b[3] - b[0], b[4] - b[1], b[5] - b[2]
            length_m2 = u * u + v * v + w * w
            samples = int(math.sqrt((a[3] - a[0]) ** 2 + (a[4] - a[1]) ** 2 + (a[5] - a[2]) ** 2) / _SAMPLE_M) + 1
            least_s = math.inf
            most_s = -math.inf
            for sample in range(samples + 1):
                share = sample / samples
                x = a[0] + share * (a[3] - a[0]) - b[0]
                y = a[1] + share * (a[4] - a[1]) - b[1]
                z = a[2] + share * (a[5] - a[2]) - b[2]
                inside_m2 = reach_m * reach_m - (x * x + y * y + z * z)
                first = 0.0
                last = 1.0
                if length_m2 > 1e-12:
                    middle = (x * u + y * v + z * w) / length_m2
                    inside_m2 += middle * middle * length_m2
                    half = math.sqrt(max(inside_m2, 0.0) / length_m2)
                    first = max(middle - half, 0.0)
                    last = min(middle + half, 1.0)
                if inside_m2 > 0 and first <= last:
                    comes_s = b[EARLIEST] + first * (b[EARLIEST + 1] - b[EARLIEST])
                    leaves_s = b[LATEST] + last * (b[LATEST + 1] - b[LATEST])
                    least_s = min(least_s, comes_s - a[LATEST] - share * (a[LATEST + 1] - a[LATEST]))
                    most_s = max(most_s, leaves_s - a[EARLIEST] - share * (a[EARLIEST + 1] - a[EARLIEST]))
            if least_s < most_s:
                found[count, 0] = a[PART]
                found[count, 1] = b[PART]
                found[count, 2] = least_s
                found[count, 3] = most_s
                count += 1
    return found[:count]


def warm_up() -> None:
    meetings(np.zeros((1, COLUMNS)), np.zeros((1, COLUMNS)), 1.0, 1.0)
