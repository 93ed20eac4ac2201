"""The ways that a UAV might take to a landing place, other aircraft aside, and the places where it might land."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.pads import open_ground
from uav_relay_planner.flight.router import Router, length_m
from uav_relay_planner.model.scenario import Settings

Path = tuple[Point, ...]
DEFAULT_CEILING_M = 120.0  # the usual legal limit, for a scenario that states none
_LAYERS = (3, 2)  # above and below the start
_SIDES = ((1, 0), (0, 1), (-1, 0), (0, -1))
_RINGS = (3, 8, 24)  # the search for open ground widens to these numbers of rows each way
_STEEPEST = 0.3  # of ground that is landed on
_MOST_KEPT = 256
_CORNER_M = 30.0  # a flight that is quicker than a stop


class Ways:
    def __init__(self, router: Router, settings: Settings) -> None:
        self._router = router
        self._space = space = router.space
        self._alternates = settings.flight.alternates
        low_m, high_m = settings.flight.altitude_m
        top_m = settings.flight.ceiling_m or max(DEFAULT_CEILING_M, high_m)
        gap_m = space.apart_m + 0.5
        # Maps show no trees or wires, so no layer lies under the lowest relay.
        steps = range(-min(int((high_m - low_m) / gap_m), 100), min(int((top_m - high_m) / gap_m), 100) + 1)
        self._layers_m = [high_m + gap_m * step for step in steps]
        self._routes: dict[tuple[Point, Point], Path] = {}

    def can_land(self, place: Point) -> bool:
        return self._space.way_out(place) is not None

    def is_open(self, path: Sequence[Point]) -> bool:
        """Whether the map lets a way be flown. Its ends may lie inside a clearance."""
        space = self._space
        out = space.escape(path[0])
        back = space.way_out(path[-1])
        if out is None or back is None:
            return False
        if len(path) <= 2 and self._may_sink(path[0], path[-1]):
            return True
        inner = [out[-1] if out else path[0], *(at for at in path[1:-1] if at not in (*out, *back))]
        inner.append(back[-1] if back else path[-1])
        return bool(space.free(inner[:-1], inner[1:]).all())

    def direct(self, start: Point, landing: Point) -> list[Path]:
        """Up or down to a layer, straight across, and down."""
        space = self._space
        if start == landing or (math.dist(start[:2], landing[:2]) <= space.margin_m and self._may_sink(start, landing)):
            return [_distinct([start, landing])]
        if (ends := self._ends(start, landing)) is None:
            return []
        head, tail = ends
        height_m = head[-1][2] - space.ground_m(head[-1])
        above = [m for m in self._layers_m if m > height_m + 1.0][: _LAYERS[0]]
        below = [m for m in self._layers_m if m < height_m - 1.0][-_LAYERS[1] :]
        is_near = math.dist(start[:2], landing[:2]) < 4 * space.apart_m
        own = [height_m] if is_near or height_m >= space.cruise_m - space.apart_m else []
        middles = [[self._at(head[-1], m), self._at(tail[0], m, tail[0][2])] for m in (*own, *above, *below)]
        return self._free(head, middles, tail)

    def joining(self, start: Point, before: Sequence[Point]) -> list[Path]:
        """On to the furthest point of an earlier way that can be flown to straight."""
        space = self._space
        if space.way_out(start) != () or not before:
            return []
        seen = np.flatnonzero(space.free(start, before)).tolist()
        path = _distinct([start, *before[seen[-1] :]]) if seen else ()
        straight_m = math.dist(start[:2], before[-1][:2]) + start[2] - before[-1][2]
        return [path] if path and len(path) <= len(before) + 1 and length_m(path) < 1.3 * straight_m + 100 else []

    def routed(self, start: Point, landing: Point) -> list[Path]:
        """Round or over whatever is in the way. This is the slow one."""
        if (start, landing) not in self._routes:
            route = self._router.route(start, landing)
            if len(self._routes) >= _MOST_KEPT:
                self._routes.clear()
            self._routes[start, landing] = self._with_fewer_corners(_distinct([start, *route])) if route else ()
        return [path] if (path := self._routes[start, landing]) else []

    def sidelong(self, start: Point, landing: Point) -> list[Path]:
        """Ways that step aside first, or come down beside the landing place, past an aircraft that hovers there."""
        if (ends := self._ends(start, landing)) is None:
            return []
        head, tail = ends
        here = head[-1]
        top = tail[0]
        step_m = 1.6 * self._space.apart_m
        height_m = max(here[2] - self._space.ground_m(here), top[2] - self._space.ground_m(top))
        layer_m = min(
            (m for m in self._layers_m if abs(m - height_m) > step_m / 2),
            key=lambda m: abs(m - height_m - 1),
            default=height_m,
        )
        middles = []
        for east, north in _SIDES:
            aside = here[0] + step_m * east, here[1] + step_m * north, here[2]
            beside = top[0] + step_m * east, top[1] + step_m * north, top[2]
            middles.append([aside, self._at(aside, layer_m), self._at(top, layer_m)])
            middles.append([self._at(here, layer_m), self._at(beside, layer_m), beside])
        return self._free(head, middles, tail)

    def landing_places(self, start: Point, pad: Point, taken: Sequence[Point]) -> Iterator[Point]:
        """The pad, the alternates from the nearest on, and open ground: by the pad, and then by the UAV."""
        yield pad
        for place in sorted(self._alternates, key=lambda place: math.dist(place, start)):
            if all(math.dist(place, other) > 2 * self._space.margin_m for other in taken):
                yield place
        for centre in (pad, (self._space.escape(start) or (start,))[-1]):
            yield from self._open_ground(centre, taken)

    def _open_ground(self, centre: Point, taken: Sequence[Point]) -> list[Point]:
        """The nearest few level places, apart from each other and from those that are taken."""
        space = self._space
        found: list[Point] = []
        for spots in open_ground(space, centre[:2], max(space.apart_m / 2, 3.0), _RINGS):
            x, y, z = spots.T
            slopes = np.hypot(space.world.ground_m(x + 1, y) - z, space.world.ground_m(x, y + 1) - z)
            for spot in map(as_point, spots[np.argsort(slopes > _STEEPEST, kind="stable")]):
                is_free = all(math.dist(spot[:2], other[:2]) > space.apart_m for other in (*taken, *found))
                if is_free and self.can_land(spot):
                    found.append(spot)
                    if len(found) == 3:
                        return found
        return found

    def _with_fewer_corners(self, path: Path) -> Path:
        """A UAV stops at each corner of its way, so a bend round a circle is flown wider, with one corner for two."""
        points = list(path)
        first = 0
        while first + 3 < len(points):
            before, *_, after = bend = points[first : first + 4]
            corner = _one_corner(*bend)
            if corner and self._space.free([before, corner], [corner, after]).all():
                points[first + 1 : first + 3] = [corner]
            else:
                first += 1
        return tuple(points)

    def _may_sink(self, start: Point, landing: Point) -> bool:
        """Whether it is on its way down already, or has free air all the way."""
        out = self._space.way_out(landing)
        if not out or out[0][:2] != landing[:2]:
            return False
        return start[2] <= out[0][2] or (len(out) == 1 and bool(self._space.free(start, out[0])[0]))

    def _ends(self, start: Point, landing: Point) -> tuple[list[Point], list[Point]] | None:
        out = self._space.escape(start)
        back = self._space.way_out(landing)
        return None if out is None or back is None else ([start, *out], [*back[::-1], landing])

    def _at(self, place: Point, height_m: float, least_z: float = -math.inf) -> Point:
        z = self._space.ground_m(place) + height_m
        return place if abs(z - place[2]) < 1e-6 else (place[0], place[1], max(z, least_z))

    def _free(self, head: list[Point], middles: list[list[Point]], tail: list[Point]) -> list[Path]:
        if not middles:
            return []
        points = np.array([[head[-1], *middle, tail[0]] for middle in middles])
        free = self._space.free(points[:, :-1], points[:, 1:]).reshape(len(middles), -1).all(axis=1)
        return [
            _distinct([*head, *middle, *tail])
            for middle, is_free in zip(middles, np.ravel(free), strict=True)
            if is_free
        ]


def _one_corner(a: Point, b: Point, c: Point, d: Point) -> Point | None:
    """Where the first and the last of three legs would meet, seen from above, if that is hardly a detour."""
    coming = complex(b[0] - a[0], b[1] - a[1])
    going = complex(d[0] - c[0], d[1] - c[1])
    across = complex(c[0] - b[0], c[1] - b[1])
    if abs(turn := (coming.conjugate() * going).imag) < 1e-6:
        return None
    onward = coming * (across.conjugate() * going).imag / turn
    corner = b[0] + onward.real, b[1] + onward.imag, max(b[2], c[2])
    return corner if length_m([a, corner, d]) <= length_m([a, b, c, d]) + _CORNER_M else None


def _distinct(points: Sequence[Point]) -> Path:
    """Without repeats, and without a stop in the middle of a climb or a descent."""
    path = [points[0], *(after for before, after in pairwise(points) if after != before)]
    inner = (b for a, b, c in zip(path, path[1:], path[2:], strict=False) if not a[:2] == b[:2] == c[:2])
    return (path[0], *inner, path[-1]) if len(path) > 1 else (path[0],)
