"""How far a link can be trusted, as one number: 0 does not close, and 1 holds with room to spare."""

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.network.medium import Medium, rises_up_to
from uav_relay_planner.world.kernels import allocating_kernel

_ROOM_DB = 0.5  # a relay never hovers exactly at its site
_AT_THE_EDGE = 0.7
_FRAGILE = 0.3  # of a link that hardly any map within the bounds of error would let through


class Grader:
    """Grades many links at once, for relays between two altitudes. Pairs that are out of reach cost next to nothing."""

    def __init__(self, medium: Medium, altitudes_m: tuple[float, float], *, trust_map: bool = False) -> None:
        self._medium = medium
        self._doubtful = medium.doubtful and not (trust_map or medium.world.is_empty)
        self.reach_m = {air: max(1.0, medium.reach_m(air=air, rises_m=(0.0, *altitudes_m))) for air in (False, True)}

    def __call__(
        self,
        starts: Floats,
        ends: Floats,
        in_air: int,
        start_radio: Floats | None = None,
        end_radio: Floats | None = None,
    ) -> Floats:
        """The grade of each link. The last axis holds the coordinates or the radio, and the others broadcast."""
        medium, grades = self._medium, np.zeros(np.broadcast(starts[..., 0], ends[..., 0]).shape)
        near, a, b = _near_pairs(_in_4d(starts), _in_4d(ends), 1.05 * self.reach_m[in_air == 2])
        if not len(near):
            return grades

        def radios(links: Ints) -> list[Floats | None]:
            return [
                None if own is None or medium.alike else np.broadcast_to(own, (*grades.shape, 3)).reshape(-1, 3)[links]
                for own in (start_radio, end_radio)
            ]

        margin_db = medium.quality(a, b, in_air, *radios(near)).margin_db
        found = np.minimum(_AT_THE_EDGE + (1 - _AT_THE_EDGE) / _ROOM_DB * margin_db, 1.0) * (margin_db >= 0)
        if self._doubtful and len(closed := np.flatnonzero(found)):
            chances = medium.chance_to_hold(a[closed], b[closed], in_air, 0.0, *radios(near[closed]))
            found[closed] *= _FRAGILE + (1 - _FRAGILE) * chances
        grades.put(near, found)
        return grades


def hearing(
    medium: Medium,
    places: ArrayLike,
    relays: ArrayLike,
    radio: Floats | None = None,
    relay_radios: Floats | None = None,
) -> Bools:
    """Whether a ground node with this radio has a link, from each place (rows) to each relay (columns)."""
    places, relays = as_points(places), as_points(relays)
    heard = np.zeros((len(places), len(relays)), np.bool_)
    for column, relay in enumerate(relays):
        gaps = relay - places
        reach_m = 1.05 * medium.reach_m(air=False, rises_m=rises_up_to(np.abs(gaps[:, 2]).max(initial=0.0)))
        if len(near := np.flatnonzero(gaps[:, 0] ** 2 + gaps[:, 1] ** 2 <= reach_m**2)):
            own = None if relay_radios is None else relay_radios[column]
            heard[near, column] = medium.quality(places[near], relay, 1, radio, own).margin_db >= 0
    return heard


def warm_up() -> None:
    _near_pairs(_in_4d(np.zeros(3)), _in_4d(np.zeros(3)), 1.0)


def _in_4d(points: Floats) -> Floats:
    return as_points(points).reshape((1,) * (4 - points.ndim) + points.shape)


@allocating_kernel
def _near_pairs(starts: Floats, ends: Floats, reach_m: float) -> tuple[Ints, Floats, Floats]:
    """Of the broadcast pairs within a horizontal reach: the flat index, and both ends."""
    (p, q, r, _), (u, v, w, _) = starts.shape, ends.shape
    planes, rows, columns = u if p == 1 else p, v if q == 1 else q, w if r == 1 else r
    most, count = planes * rows * columns, 0
    near, a, b = np.empty(most, np.int64), np.empty((most, 3)), np.empty((most, 3))
    for i in range(planes):
        for j in range(rows):
            for k in range(columns):
                for axis in range(3):
                    a[count, axis] = starts[min(i, p - 1), min(j, q - 1), min(k, r - 1), axis]
                    b[count, axis] = ends[min(i, u - 1), min(j, v - 1), min(k, w - 1), axis]
                squared_m2 = (a[count, 0] - b[count, 0]) ** 2 + (a[count, 1] - b[count, 1]) ** 2
                if squared_m2 <= reach_m**2:
                    near[count] = (i * rows + j) * columns + k
                    count += 1
    return near[:count], a[:count], b[:count]
