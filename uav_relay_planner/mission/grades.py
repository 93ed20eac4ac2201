"""How far a link can be trusted, as one number: 0 does not close, and 1 holds with room to spare."""

import math
from functools import lru_cache

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, as_points
from uav_relay_planner.model.measure import chance_to_hold
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.radio.models import Radio
from uav_relay_planner.world.kernels import allocating_kernel

_ROOM_DB = 0.5  # a relay never hovers exactly at its site
_AT_THE_EDGE = 0.7
_FRAGILE = 0.3  # of a link that hardly any map within the bounds of error would let through


class Grader:
    def __init__(self, snapshot: Snapshot, *, trust_map: bool = False) -> None:
        self._snapshot, self._world, self._radio = snapshot, snapshot.world, snapshot.radio
        bounds = snapshot.settings.map_error
        self._doubtful = not (trust_map or self._world.is_empty) and bool(bounds.position_m or bounds.height_ratio)
        self.reach_m = _reaches_m(self._radio, self._world.is_empty, snapshot.flight.altitude_m)

    def __call__(self, starts: Floats, ends: Floats, in_air: int) -> Floats:
        """The grade of each link. The last axis holds the coordinates, and the others broadcast.

        `in_air` counts the relays among the two ends, and a relay comes last.
        """
        air = in_air == 2
        grades = np.zeros(np.broadcast(starts[..., 0], ends[..., 0]).shape)
        near, a, b, flat_m, rise_m = _near_pairs(_in_4d(starts), _in_4d(ends), 1.05 * self.reach_m[air])
        if not len(near):
            return grades
        clear = None if self._world.is_empty else self._world.clear(a, b)
        margin_db = self._radio.margin_db(flat_m, rise_m, clear, air=air)
        found = np.minimum(_AT_THE_EDGE + (1 - _AT_THE_EDGE) / _ROOM_DB * margin_db, 1.0) * (margin_db >= 0)
        if self._doubtful and len(closed := np.flatnonzero(found)):
            chances = chance_to_hold(self._snapshot, a[closed], b[closed], in_air, 0.0)
            found[closed] *= _FRAGILE + (1 - _FRAGILE) * chances
        grades.put(near, found)
        return grades


@lru_cache(maxsize=8)
def _reaches_m(radio: Radio, no_map: bool, altitudes_m: tuple[float, float]) -> dict[bool, float]:
    """For ground and air links. Where losses depend on the elevation, a rise lengthens the reach."""
    return {
        air: max(1.0, *(radio.radius_m(rise_m, None if no_map else True, air=air) for rise_m in (0.0, *altitudes_m)))
        for air in (False, True)
    }


def warm_up() -> None:
    _near_pairs(_in_4d(np.zeros(3)), _in_4d(np.zeros(3)), 1.0)


def _in_4d(points: Floats) -> Floats:
    return as_points(points).reshape((1,) * (4 - points.ndim) + points.shape)


@allocating_kernel
def _near_pairs(starts: Floats, ends: Floats, reach_m: float) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """Of the broadcast pairs within a horizontal reach: the flat index, both ends, the distance and the rise."""
    (p, q, r, _), (u, v, w, _) = starts.shape, ends.shape
    planes, rows, columns = u if p == 1 else p, v if q == 1 else q, w if r == 1 else r
    most, count = planes * rows * columns, 0
    near, a, b = np.empty(most, np.int64), np.empty((most, 3)), np.empty((most, 3))
    flat_m, rise_m = np.empty(most), np.empty(most)
    for i in range(planes):
        for j in range(rows):
            for k in range(columns):
                for axis in range(3):
                    a[count, axis] = starts[min(i, p - 1), min(j, q - 1), min(k, r - 1), axis]
                    b[count, axis] = ends[min(i, u - 1), min(j, v - 1), min(k, w - 1), axis]
                squared_m2 = (a[count, 0] - b[count, 0]) ** 2 + (a[count, 1] - b[count, 1]) ** 2
                if squared_m2 <= reach_m**2:
                    near[count], flat_m[count] = (i * rows + j) * columns + k, math.sqrt(squared_m2)
                    rise_m[count] = b[count, 2] - a[count, 2]
                    count += 1
    return near[:count], a[:count], b[:count], flat_m[:count], rise_m[:count]
