"""A lattice of sites at one altitude, with the grade of each link that has been asked for so far.

The links of one place to the sites around it are a square window of grades from 0 to FULL. Windows are kept, since
robots and relays come back to the same places.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import minimum_filter

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.mission.estimation.particles import overhead
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.grades import Grader
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.sites import Box, box_around

Grades = NDArray[np.uint8]
FULL = 255

_CELLS_IN_REACH = (5, 16, 26)  # at least, usually, and at most
_STREET_M = 13.0  # among buildings, a coarser lattice misses the sites that look along a street
_MOST_SITES = 60_000
_MOST_BYTES = 60_000_000  # of kept windows
_DRIFT = 0.2  # a lattice serves while the best altitude and the reach stay within this share of its own
_BATCH = 16  # windows that are graded in one call
_HIGH_REACH = 0.85  # the share of its reach that a relay gives up for height at most
_SLACK = (0.6, 0.1)  # from this share of the reach on, a backbone link loses up to this much of its grade
_AT_A_SHADOW = 0.6  # the grade of a link to the base from the rim of its shadow


class Links(NamedTuple):
    """The grades of a roadmap, as the kernels take them."""

    air: Grades
    to_base: Grades
    ground: Grades
    centres: Ints  # of the ground's windows
    direct: Grades  # from their places to the base


class Windows:
    """A growing store of windows, by key."""

    def __init__(self, width: int) -> None:
        self.grades: Grades = np.zeros((64, width, width), np.uint8)
        self.centres: Ints = np.zeros((64, 2), np.int64)
        self.direct: Grades = np.zeros(64, np.uint8)  # of the link to the base
        self.ages: Ints = np.zeros(64, np.int64)  # how often the medium has changed since each was graded
        self._slots: dict[Hashable, int] = {}

    def trim(self) -> None:
        if len(self._slots) * self.grades[0].size > _MOST_BYTES:
            self._slots = {}

    def slots(self, keys: Sequence[Hashable], fill: Callable[[Ints, Ints], None], renewed: int = 0) -> Ints:
        """`fill` is told which of the keys need grading, and their slots.

        Those are the new ones, and up to so many that have aged: half of them the first, and half the oldest.
        """
        known = self._slots
        first = len(self._slots)
        slots = np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
        if len(known) > len(self.direct):
            room = 2 * len(known)
            self.grades = np.resize(self.grades, (room, *self.grades.shape[1:]))
            self.centres = np.resize(self.centres, (room, 2))
            self.direct = np.resize(self.direct, room)
            self.ages = np.resize(self.ages, room)
        self.ages[first : len(known)] = 0
        due = np.flatnonzero(slots >= first)
        if renewed and len(aged := np.flatnonzero(self.ages[slots])):
            later = aged[renewed // 2 :]
            oldest = later[np.argsort(-self.ages[slots[later]], kind="stable")[: renewed // 2]]
            due = np.concatenate([due, aged[: renewed // 2], oldest])
        if len(due):
            found, where = np.unique(slots[due], return_index=True)
            fill(due[where], found)
            self.ages[found] = 0
        return slots


def altitude_and_reach_m(snapshot: Snapshot) -> tuple[float, float]:
    """The greatest altitude that costs little of the reach, and the longest link from there."""
    medium = snapshot.medium
    low_m, high_m = snapshot.flight.altitude_m
    heights_m = np.linspace(low_m, low_m if snapshot.world.is_empty else high_m, 9).tolist()
    reaches_m = [medium.reach_m(air=False, rises_m=(height_m,)) for height_m in heights_m]
    best = max(i for i, reach_m in enumerate(reaches_m) if reach_m >= _HIGH_REACH * max(reaches_m))
    return heights_m[best], max(reaches_m[best], medium.reach_m(air=True), 1.0)


class Roadmap:
    def __init__(self, snapshot: Snapshot, box: Box, step_m: float, altitude_m: float, reach_m: float) -> None:
        self.box = box
        self.step_m = step_m
        self.altitude_m = altitude_m
        self._reach_m = reach_m
        self._medium = snapshot.medium
        self._flight = snapshot.flight
        self._grade = Grader(snapshot.medium.for_surveys(), (altitude_m, altitude_m))
        self._base = np.array(snapshot.require_base())
        self._base_radio = snapshot.medium.radios([BASE])[0]
        # A site lies above the base, from where a mast in a street is always seen.
        low = self._base[:2] + step_m * np.ceil((box[:2] - self._base[:2]) / step_m)
        x, y = np.meshgrid(*(np.arange(low[axis], max(box[axis + 2], low[axis]) + 1e-6, step_m) for axis in (0, 1)))
        self.sites = np.stack([x, y, snapshot.world.ground_m(x, y) + altitude_m], axis=-1)
        self.shape = x.shape
        self.points = as_points(self.sites)
        self.allowed = replace(snapshot.airspace, occupied=()).allows(self.points).reshape(x.shape)
        self.radius = math.ceil(min(reach_m, math.hypot(box[2] - box[0], box[3] - box[1])) / step_m)
        self.air = Windows(2 * self.radius + 1)
        self.ground = Windows(2 * self.radius + 1)
        world = snapshot.world
        # Without walls, links change over distances that grow with the radio's reach.
        self.coarseness = 1.0 if world.solid.buildings else max(step_m / _STREET_M, 1.0)
        self._open_sky = (
            not world.terrain and world.tops_m.max(initial=0.0) * (1 + self._medium.height_error_ratio) < altitude_m
        )
        to_base = self._backbone(self._base, self.sites, 1, self._base_radio)
        rim = minimum_filter(to_base > 0, footprint=[[0, 1, 0], [1, 1, 1], [0, 1, 0]], mode="nearest") == 0
        near = np.linalg.norm(self.sites - self._base, axis=2) < self._grade.reach_m[False] - 2 * step_m
        self.to_base: Grades = np.where(rim & near, to_base * _AT_A_SHADOW, to_base).astype(np.uint8)

    @classmethod
    def covering(cls, snapshot: Snapshot, places: Floats, before: "Roadmap | None") -> "Roadmap | None":
        """The one from before, while it serves. None where the places lie too far apart for a lattice."""
        medium = snapshot.medium
        altitude_m, reach_m = altitude_and_reach_m(snapshot)
        places = np.vstack([places, snapshot.require_base()])
        extent_m = float(np.ptp(places[:, :2], axis=0).max())
        room_m = min(reach_m, extent_m + 300.0)  # a radio that reaches far needs no sites far out
        needed = box_around(snapshot, places, room_m / 4)
        is_covered = before and (np.subtract(needed, before.box) * (1, 1, -1, -1) >= 0).all()
        if before and is_covered and before._flight is snapshot.flight:
            before.air.trim()
            before.ground.trim()
            if before._medium.world is medium.world and before._medium.radio is medium.radio:
                return before
            is_near = abs(altitude_m - before.altitude_m) <= _DRIFT * altitude_m
            if is_near and abs(reach_m - before._reach_m) <= _DRIFT * reach_m and (after := before._for(snapshot)):
                return after
        x0, y0, x1, y1 = box = box_around(snapshot, places, room_m)
        least, usual, most = _CELLS_IN_REACH
        span_m = min(reach_m, math.hypot(x1 - x0, y1 - y0))
        step_m = max(min(span_m / usual, math.inf if snapshot.world.is_empty else _STREET_M), span_m / most)
        step_m = max(step_m, math.sqrt(abs((x1 - x0) * (y1 - y0)) / _MOST_SITES))
        if x1 < x0 or y1 < y0 or not 0 < step_m <= reach_m / least:
            return None
        roadmap = cls(snapshot, box, step_m, altitude_m, reach_m)
        return roadmap if roadmap.allowed.any() else None

    def _for(self, snapshot: Snapshot) -> "Roadmap | None":
        """The same lattice under a radio or a map that has changed. The ground's windows are renewed bit by bit."""
        roadmap = Roadmap(snapshot, self.box, self.step_m, self.altitude_m, self._reach_m)
        if not (roadmap.allowed.any() and np.array_equal(roadmap.sites, self.sites)):
            return None
        roadmap.ground = self.ground
        roadmap.ground.ages += 1
        return roadmap

    @property
    def links(self) -> Links:
        """They hold until the next slots are asked for."""
        return Links(self.air.grades, self.to_base, self.ground.grades, self.ground.centres, self.ground.direct)

    def cells(self, points: ArrayLike) -> Ints:
        """The column and row of each point, which may lie off the lattice."""
        return np.rint((as_points(points)[:, :2] - self.points[0, :2]) / self.step_m).astype(np.int64)

    def nearest(self, points: ArrayLike) -> Ints:
        """The nearest allowed site of each point."""
        columns, rows = self.cells(points).clip(0, (self.shape[1] - 1, self.shape[0] - 1)).T
        sites = rows * self.shape[1] + columns
        allowed = self.allowed.ravel()
        for i in np.flatnonzero(~allowed[sites]):
            gaps_m = np.linalg.norm(self.points - self.points[sites[i]], axis=1)
            sites[i] = np.where(allowed, gaps_m, np.inf).argmin()
        return sites

    def allowed_beside(self, others: ArrayLike, gap_m: float) -> Bools:
        """The allowed sites that keep this distance from all the others."""
        allowed = self.allowed.copy()
        room = math.ceil(gap_m / self.step_m) + 1
        for point, (x, y) in zip(as_points(others), self.cells(others).tolist(), strict=True):
            near = slice(max(y - room, 0), max(y + room + 1, 0)), slice(max(x - room, 0), max(x + room + 1, 0))
            allowed[near] &= np.linalg.norm(self.sites[near] - point, axis=2) >= gap_m
        return allowed

    def air_slots(self, sites: Ints) -> Ints:
        """The window of each site's links to the others. Above every roof, one window stands for all."""

        def fill(new: Ints, slots: Ints) -> None:
            for slot, eye in zip(slots, self.points[flat[new].clip(0)], strict=True):
                self.air.grades[slot] = self._backbone(eye, self._around(self.cells(eye))[0], 2, None)

        flat = sites.ravel()
        if self._open_sky:
            return np.full(sites.shape, self.air.slots([0], fill)[0])
        return self.air.slots(flat.clip(0).tolist(), fill).reshape(sites.shape)

    def ground_slots(self, points: Floats, cells_m: Floats, radios: Floats, hidden: Bools, renewed: int) -> Ints:
        """The window of each robot's place. Places within one cell of the given size share the window of the first."""

        def fill(new: Ints, slots: Ints) -> None:
            for batch in (slice(i, i + _BATCH) for i in range(0, len(new), _BATCH)):
                chosen = firsts[order[new[batch]]]
                self._grade_ground(slots[batch], points[chosen], radios[chosen], hidden[chosen])

        parts = np.column_stack([np.floor(points / cells_m[:, None]), cells_m * 8, radios * 8, hidden]).astype(np.int64)
        keys, firsts, inverse = np.unique(parts @ _SCRAMBLE, return_index=True, return_inverse=True)
        order = firsts.argsort()
        slots = np.empty(len(keys), np.int64)
        slots[order] = self.ground.slots(keys[order].tolist(), fill, renewed)
        return slots[inverse]

    def _grade_ground(self, slots: Ints, eyes: Floats, radios: Floats, hidden: Bools) -> None:
        self.ground.centres[slots] = centres = self.cells(eyes)
        self.ground.direct[slots] = FULL * self._grade(eyes, self._base, 0, radios, self._base_radio) * ~hidden
        ends = eyes[:, None, None]
        sites = self._around(centres)
        # A radio that reaches far has most of its window off the lattice, where no link is worth tracing.
        sites[..., 0][self._off_lattice(centres)] = math.inf
        grades = self._grade(ends, sites, 1, radios[:, None, None])
        if hidden.any():
            grades[hidden] *= overhead(ends[hidden] - (0, 0, self.step_m), sites[hidden])
        self.ground.grades[slots] = FULL * grades

    def _around(self, centres: Ints) -> Floats:
        """The sites of the window around each cell, (cells, rows, columns, 3)."""
        offsets = np.arange(-self.radius, self.radius + 1)
        sites = np.empty((len(centres), len(offsets), len(offsets), 3))
        sites[..., 0] = self.points[0, 0] + self.step_m * (centres[:, 0, None, None] + offsets)
        sites[..., 1] = self.points[0, 1] + self.step_m * (centres[:, 1, None, None] + offsets[:, None])
        # Off the lattice the height is of no account.
        rows = (centres[:, 1, None] + offsets).clip(0, self.shape[0] - 1)
        columns = (centres[:, 0, None] + offsets).clip(0, self.shape[1] - 1)
        is_level = not self._medium.world.terrain
        sites[..., 2] = self.altitude_m if is_level else self.sites[rows[:, :, None], columns[:, None, :], 2]
        return sites

    def _off_lattice(self, centres: Ints) -> Bools:
        """Which sites of the window around each cell do not exist, (cells, rows, columns)."""
        cells = centres[:, :, None] + np.arange(-self.radius, self.radius + 1)
        off = (cells < 0) | (cells >= np.array(self.shape[::-1])[:, None])
        return off[:, 0, None, :] | off[:, 1, :, None]

    def _backbone(self, start: Floats, sites: Floats, in_air: int, radio: Floats | None) -> Floats:
        """A link with slack grades a little higher, so that a relay leaves its neighbours room to move."""
        stretch = np.linalg.norm((sites - start)[..., :2], axis=-1) / self._grade.reach_m[in_air == 2]
        slack = 1 - _SLACK[1] * ((stretch - _SLACK[0]) / (1 - _SLACK[0])).clip(0, 1)
        return FULL * self._grade(start, sites, in_air, radio) * slack


# Folds the parts of a key into one number. Two places that met by chance would only share a window.
_SCRAMBLE = np.random.default_rng(0).integers(1, 2**62, 8)
