"""A ferry's trip: a way home that calls at some stops first. It is booked, and flown, like any other."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking, Gathering
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.ledger import Ledger
from uav_relay_planner.flight.profile import Profile
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.timetable import brisk, lag_s, surely_kept, timed
from uav_relay_planner.flight.ways import Path, Ways


@dataclass(frozen=True)
class Trip:
    stops: tuple[Point, ...]  # at the last one the UAV is heard again
    linger_s: float  # how long it may stay in all, wherever data is still crossing


class BookedTrip(NamedTuple):
    booking: Booking
    back_s: float  # when it reaches its last stop, if it never lingers
    latest_s: float  # and if it is as slow as it may be, and lingers all that it may
    last_stop: Point


@dataclass
class TripSearch:
    router: Router
    ways: Ways
    ledger: Ledger
    name: str
    profile: Profile
    start: Point
    hovering: Sequence[Point]  # where the other UAVs are bound
    leaves_s: float  # a UAV holds its goal for this long first
    awaited_s: float  # and waits this long at its last stop, for its next clearance
    longest_delay_s: float

    def book(self, trip: Trip) -> BookedTrip | None:
        """None where the map has no such way, or the air is taken."""
        out = self._through(trip.stops, ())
        if out and self._crosses_somebody(out):
            out = self._through(trip.stops, self.hovering)
        if out is None or self._crosses_somebody(out):
            return None
        for home in self._ways_home(out[-1]):
            booked = self._timed(out, home, trip.linger_s, 0.0)
            delay_s = self.ledger.slot(self.name, booked.booking, ()).delay_s
            if delay_s <= self.longest_delay_s:
                return self._timed(out, home, trip.linger_s, delay_s) if delay_s else booked
        return None

    def _crosses_somebody(self, out: Sequence[Point]) -> bool:
        """A way home may count on the others having left their places. A trip may not, since they mean to stay."""
        slot = self.ledger.slot(self.name, self._timed(out, (out[-1],), 0.0, 0.0).booking, ())
        return bool(slot.crossed or slot.blockers)

    def _through(self, stops: Sequence[Point], occupied: Sequence[Point]) -> list[Point] | None:
        path = [self.start]
        for stop in stops:
            if math.dist(path[-1], stop) > self.router.space.margin_m:
                if (leg := self.router.route(path[-1], stop, occupied=occupied)) is None:
                    return None
                path += leg
        return path if len(path) > 1 else None

    def _ways_home(self, start: Point) -> Iterator[Path]:
        pad = self.profile.pad
        yield from self.ways.direct(start, pad) or self.ways.routed(start, pad)
        yield from self.ways.sidelong(start, pad)

    def _timed(self, out: Sequence[Point], home: Path, linger_s: float, delay_s: float) -> BookedTrip:
        pace = self.profile.pace
        outward = brisk(pace, out, self.leaves_s + delay_s)
        surely_back_s = surely_kept(pace, outward)[-1] + 2 * lag_s(pace, out[-2], out[-1])
        way = outward + timed(pace, home, surely_back_s + self.awaited_s)
        gathering = Gathering((Claim(self.start, self.start),), self.start, self.leaves_s, self.leaves_s)
        return BookedTrip(
            Booking.of(gathering, way, pace, linger_s), outward[-1].time_s, surely_back_s + linger_s, out[-1]
        )
