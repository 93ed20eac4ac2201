"""The air that each UAV holds, and the test that keeps a new flight out of the air of the others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Point
from uav_relay_planner.flight.segments import Segment, between, gap_m, gaps_m, off_m, paired
from uav_relay_planner.flight.space import EPSILON_M, Space

BESIDE_M = 0.5  # a UAV takes off or lands this near one that is down
_FAN_M = 2.5
_MAX_FAN = 16


@dataclass(frozen=True)
class Claim:
    """The straight flight to a goal. In a turn it is the triangle with `apex`, where momentum may carry the UAV."""

    start: Point
    goal: Point
    apex: Point | None = None
    down: bool = False  # it stands on the ground or a roof
    yields: bool = False  # it is a reservation, which is given up for whoever needs the air
    unheard: bool = False  # its UAV cannot be stopped, so one that stands too near must be able to leave

    @property
    def moving(self) -> bool:
        return self.start != self.goal or self.apex is not None

    @cached_property
    def fan(self) -> tuple[list[Segment], float]:
        """Segments that cover the claim, and how far a point of it can be from them."""
        if self.apex is None:
            return [(self.start, self.goal)], 0.0
        width_m = off_m(self.start, self.goal, self.apex)
        count = min(math.ceil(width_m / _FAN_M), _MAX_FAN) or 1
        ribs = [(between(self.start, self.apex, i / count), self.goal) for i in range(count + 1)]
        return [*ribs, (self.start, self.apex)], width_m / count / 2

    def off_m(self, point: Point) -> float:
        return min(off_m(*rib, point) for rib in self.fan[0])


Others = Sequence[tuple[str, Claim]]


class _Limits(NamedTuple):
    """The distance to keep from one claim on any leg, the first, the last, and a forced one, vertical or not."""

    room_m: float
    leaving_m: float
    arriving_m: float
    column_m: float = math.inf
    sidestep_m: float = math.inf


class Neighbours:
    """The claims of all other aircraft, as seen by one UAV that is at `origin` and bound for `target`.

    It keeps the separation plus the margin from them. Where one that stands or is unheard is nearer than that to the
    origin, the first leg may come no nearer. Where one stands nearer to the target, the last leg keeps the separation.
    """

    def __init__(self, space: Space, claims: Others, origin: Point, target: Point) -> None:
        self._origin = origin
        self._target = target
        # From the middle of a way, no leg comes nearer to it. So the end from which its UAV comes counts apart.
        beside = ((name, c) for name, c in claims if c.unheard and c.moving and c.off_m(origin) < space.apart_m)
        self.claims = [*claims, *((name, Claim(claim.start, claim.start)) for name, claim in beside)]
        self._limits = [self._limits_of(space, claim) for _, claim in self.claims]

    def _limits_of(self, space: Space, claim: Claim) -> _Limits:
        if claim.moving:
            room_m = space.apart_m + claim.fan[1]
            return _Limits(room_m, min(room_m, claim.off_m(self._origin)) if claim.unheard else room_m, room_m)
        room_m = space.apart_m
        least_m = space.apart_m - space.margin_m
        if claim.down:
            room_m = min(room_m, space.lift_m)
            least_m = min(least_m, space.floor_m)
            # The way to and from a pad cannot help passing over the pads beside it.
            if min(math.dist(end[:2], claim.goal[:2]) for end in (self._origin, self._target)) < room_m:
                room_m = min(room_m, least_m + space.margin_m)
        now_m = math.dist(self._origin, claim.goal)
        if now_m < least_m and not claim.down and space.is_down(self._origin):
            now_m = least_m  # nobody takes off beside a UAV that flies
        arriving_m = min(room_m, max(math.dist(self._target, claim.goal), least_m))
        forced_m = (min(now_m, BESIDE_M), min(now_m, least_m)) if claim.down else ()
        return _Limits(room_m, min(room_m, now_m), arriving_m, *forced_m)

    def in_the_way(self, start: Point, end: Point, *, forced: bool = False) -> Iterator[tuple[str, Claim]]:
        """Those whom a flight comes too near. A `forced` one is on the only way to or from a pad."""
        leaving = start == self._origin
        arriving = end == self._target
        for (name, claim), limits in zip(self.claims, self._limits, strict=True):
            needed_m = min(
                limits.leaving_m if leaving else limits.room_m,
                limits.arriving_m if arriving else math.inf,
                (limits.column_m if start[:2] == end[:2] else limits.sidestep_m) if forced else math.inf,
            )
            if _nearer((start, end), claim, needed_m - EPSILON_M):
                yield name, claim

    def allow(self, start: Point, end: Point, *, forced: bool = False) -> bool:
        return not any(self.in_the_way(start, end, forced=forced))

    def allow_each(self, starts: ArrayLike, ends: ArrayLike) -> Bools:
        """`allow` for many flights at once."""
        a, b = paired(starts, ends)
        segments, (room_m, leaving_m, arriving_m, *_) = self._arrays
        needed_m = np.where((a == self._origin).all(axis=1)[:, None], leaving_m, room_m)
        needed_m = np.where((b == self._target).all(axis=1)[:, None], np.minimum(needed_m, arriving_m), needed_m)
        return (gaps_m(a, b, segments[:, 0], segments[:, 1]) >= needed_m - EPSILON_M).all(axis=1)

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        fans = [claim.fan[0] for _, claim in self.claims]
        limits = np.reshape(self._limits, (-1, len(_Limits._fields))).repeat([len(fan) for fan in fans], axis=0)
        return np.reshape([segment for fan in fans for segment in fan], (-1, 2, 3)), limits.T

    def have_room_for(self, turn: Claim) -> bool:
        """Whether a claim keeps the full distance, as a turn must."""
        ribs, slack_m = turn.fan
        for (_, claim), limits in zip(self.claims, self._limits, strict=True):
            needed_m = limits.room_m + slack_m
            near = _nearer(ribs[0], claim, needed_m + 2 * slack_m * len(ribs))
            if near and any(_nearer(rib, claim, needed_m) for rib in ribs):
                return False
        return True

    def furthest(self, end: Point) -> Point:
        """How far the UAV can go from its origin towards a point."""
        low = 0.0
        high = 1.0
        for _ in range(9):
            share = (low + high) / 2
            low, high = (share, high) if self.allow(self._origin, between(self._origin, end, share)) else (low, share)
        return between(self._origin, end, low)


def _nearer(segment: Segment, claim: Claim, distance_m: float) -> bool:
    ribs, slack_m = claim.fan
    first_m = gap_m(*segment, *ribs[0])
    if first_m < distance_m or first_m >= distance_m + 2 * slack_m * len(ribs):
        return first_m < distance_m
    return any(gap_m(*segment, *rib) < distance_m for rib in ribs[1:])
