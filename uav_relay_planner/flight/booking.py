"""A booking: all the air that a UAV uses under one clearance, and when, if it hears nothing more."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from uav_relay_planner.arrays import Floats, Point
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.conflicts import COLUMNS, LATEST, PART, Part, meetings
from uav_relay_planner.flight.segments import without_waits
from uav_relay_planner.flight.timetable import TOUCH_DOWN_S, flight_s, lag_s, surely_kept
from uav_relay_planner.model.clearance import Pace
from uav_relay_planner.model.plan import Waypoint

Meetings = list[list[float]]
FOR_EVER_S = 1e9
_LEAVING_S = 5.0  # from heading for the start of its way until it is under way
_SLACK_M = 0.05  # sites and layers lie exactly the separation and the margin apart


@dataclass(frozen=True)
class Gathering:
    """From where a UAV may be when it falls silent, to the start of its way home."""

    claims: tuple[Claim, ...]
    start: Point
    begins_s: float  # when it heads for the start at the latest
    ready_s: float  # when it is there at the latest


@dataclass(eq=False)
class Booking:
    gathering: Gathering
    way: tuple[Waypoint, ...]
    stretches: Floats
    linger_s: float = 0.0  # by which a ferry may fall behind its way
    _met: "WeakKeyDictionary[Booking, dict[float, Meetings]]" = field(default_factory=WeakKeyDictionary, repr=False)

    def __reduce__(self) -> tuple[type, tuple]:
        return Booking, (self.gathering, self.way, self.stretches, self.linger_s)

    @classmethod
    def of(cls, gathering: Gathering, way: tuple[Waypoint, ...], pace: Pace, linger_s: float = 0.0) -> "Booking":
        rows = _claim_rows(gathering, gathering.begins_s, gathering.ready_s)
        waits_s = way[0].time_s + pace.level_lag_s
        rows.append((*gathering.start, *gathering.start, 0.0, 0.0, waits_s, waits_s, 0.0, Part.WAIT))
        part = Part.FIRST_LEG
        late_s = pace.vertical_lag_s
        kept_s = surely_kept(pace, way) if linger_s else [waypoint.time_s for waypoint in way]
        for (before, after), (from_s, until_s) in zip(pairwise(way), pairwise(kept_s), strict=True):
            if before.position != after.position:
                late_s = lag_s(pace, before.position, after.position)
                latest_s = from_s + late_s, until_s + 2 * late_s
                rows.append((*before.position, *after.position, before.time_s, after.time_s, *latest_s, 0.0, part))
                part = Part.LEG
            elif until_s > from_s + 2 * late_s + 1e-3:
                rows.append((*after.position, *after.position, *[before.time_s] * 2, until_s, until_s, 0.0, part))
        down_s = kept_s[-1] + 2 * late_s + TOUCH_DOWN_S
        landing = way[-1].position
        rows.append((*landing, *landing[:2], landing[2] + 2.0, *[way[-1].time_s - 2.0] * 2, down_s, down_s, 0.0, part))
        stretches = np.array(rows, float)
        stretches[stretches[:, PART] >= Part.WAIT, LATEST : LATEST + 2] += linger_s
        return cls(gathering, way, stretches, linger_s)

    @classmethod
    def staying(cls, gathering: Gathering, way: tuple[Waypoint, ...] = (), for_s: float = FOR_EVER_S) -> "Booking":
        """Of an aircraft that flies no way home of ours, and may stay anywhere in its claims."""
        return cls(gathering, way, np.array(_claim_rows(gathering, for_s, for_s), float).reshape(-1, COLUMNS))

    @property
    def is_trip(self) -> bool:
        return self.linger_s > 0

    @property
    def landing(self) -> Point:
        return self.way[-1].position

    @property
    def path(self) -> list[Point]:
        return without_waits(waypoint.position for waypoint in self.way)

    @property
    def delay_s(self) -> float:
        """Its wait for the others."""
        return self.way[0].time_s - self.gathering.ready_s

    @cached_property
    def down_s(self) -> float:
        return float(self.stretches[:, LATEST + 1].max())

    def meetings(self, other: "Booking", apart_m: float) -> Meetings:
        """As `conflicts.meetings` gives them. They are kept while both bookings are."""
        if (known := self._met.get(other)) is None:
            known = self._met[other] = {}
        if (found := known.get(apart_m)) is None:
            start_m = min(apart_m, math.dist(self.gathering.start, other.gathering.start))
            found = meetings(self.stretches, other.stretches, apart_m - _SLACK_M, start_m - _SLACK_M).tolist()
            known[apart_m] = found
        return found


def gathering_at(start: Point, claims: Sequence[Claim], begins_s: float, pace: Pace) -> Gathering:
    corners = {corner for claim in claims for corner in (claim.start, claim.goal, claim.apex) if corner} - {start}
    flights_s = (flight_s(pace, corner, start) + 2 * lag_s(pace, corner, start) for corner in corners)
    return Gathering(tuple(claims), start, begins_s, begins_s + max(flights_s, default=0.0))


def _claim_rows(gathering: Gathering, far_s: float, near_s: float) -> list[tuple[float, ...]]:
    """The far end of a straight claim is left first."""
    rows: list[tuple[float, ...]] = []
    for claim in gathering.claims:
        ribs, width_m = claim.fan
        for rib in ribs:
            far, near = rib[::-1] if rib[0] == gathering.start else rib
            leaves_s = min(far_s + _LEAVING_S, near_s) if len(ribs) == 1 and near == gathering.start else near_s
            rows.append((*far, *near, 0.0, 0.0, leaves_s, near_s, width_m, Part.CLAIM))
    return rows
