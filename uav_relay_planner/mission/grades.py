"""How far a link can be trusted, as one number: 0 does not close, and 1 holds with room to spare."""

from functools import lru_cache

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.measure import chance_to_hold
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.radio.models import Radio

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
        squared_m2 = (starts[..., 0] - ends[..., 0]) ** 2 + (starts[..., 1] - ends[..., 1]) ** 2
        grades = np.zeros(squared_m2.shape)
        near = np.flatnonzero(squared_m2 <= (1.05 * self.reach_m[air]) ** 2)
        if not len(near):
            return grades
        a, b = _gather(starts, grades.shape, near), _gather(ends, grades.shape, near)
        clear = None if self._world.is_empty else self._world.clear(a, b)
        flat_m, rise_m = np.sqrt(squared_m2.take(near)), b[:, 2] - a[:, 2]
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


def _gather(points: Floats, shape: tuple[int, ...], chosen: Ints) -> Floats:
    """Some of the points broadcast to a shape, without copying all of them."""
    rows = np.empty(shape, np.int64)
    rows[...] = np.arange(points.size // 3).reshape(points.shape[:-1])
    return points.reshape(-1, 3).take(rows.take(chosen), axis=0)
