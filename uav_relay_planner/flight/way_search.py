"""The search for a booking: the way to a landing place that is down soonest, and meets nobody on the ledger."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking, Gathering
from uav_relay_planner.flight.ledger import Ledger
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.timetable import timed
from uav_relay_planner.flight.ways import Path, Ways


@dataclass
class Found:
    booking: Booking | None = None
    blockers: set[str] = field(default_factory=set)  # of the ways that were given up
    unchecked: Booking | None = None  # the first way, whoever it meets; None where the map has none
    cost_s: float = math.inf


@dataclass
class WaySearch:
    ways: Ways
    ledger: Ledger
    tuning: TransitParameters
    name: str
    profile: Profile
    gathering: Gathering
    before: Booking | None = None  # whose way may serve again
    wishes: Sequence[tuple[str, Booking]] = ()
    pushed: Collection[str] = ()
    is_thrifty: bool = False  # only the time counts

    def to(self, landing: Point) -> Found:
        """The quick kinds of way come first, and the others only while the wait is long."""
        found = Found()
        for paths in self._paths(landing, found):
            for path in paths:
                self._try(path, found)
            if found.booking and found.booking.delay_s <= self.tuning.short_wait_s:
                break
        return found

    def in_turn(self, found: Found) -> Booking | None:
        """Where no way is clear of all, the first one, with the wait that clears it of as many as a wait can."""
        if found.unchecked is None or self.profile.follows is not Follows.CLEARANCES:
            return found.unchecked
        delay_s = self.ledger.slot(self.name, found.unchecked, ()).in_turn_s
        return self._delayed(found.unchecked.path, delay_s) if delay_s else found.unchecked

    def _delayed(self, path: Sequence[Point], delay_s: float) -> Booking:
        pace = self.profile.pace
        return Booking.of(self.gathering, timed(pace, path, self.gathering.ready_s + delay_s), pace)

    def _paths(self, landing: Point, found: Found) -> Iterator[list[Path]]:
        start = self.gathering.start
        earlier = self.before.path if self.before and self.before.landing == landing else []
        if earlier and earlier[0] == start and not self.is_thrifty:
            yield [tuple(earlier)]
        yield (direct := self.ways.direct(start, landing))
        if not direct or self.is_thrifty:
            yield self.ways.joining(start, earlier)
        if not direct and (found.booking is None or self.is_thrifty):  # a way that is joined again and again grows
            yield self.ways.routed(start, landing)
        if found.blockers:
            yield self.ways.sidelong(start, landing)

    def _try(self, path: Path, found: Found) -> None:
        gathering = self.gathering
        pace = self.profile.pace
        way = timed(pace, path, gathering.ready_s)
        cost_s = way[-1].time_s + self.tuning.at_own_height_s * (not self.is_thrifty and _cruises_at_its_start(path))
        if cost_s >= found.cost_s:
            return
        is_flown = self.profile.follows is Follows.CLEARANCES
        booking = Booking.of(gathering, way, pace) if is_flown else Booking.staying(gathering, way)
        found.unchecked = found.unchecked or booking
        delay_s, blockers, crossed = self.ledger.slot(self.name, booking, self.wishes, self.pushed)
        found.blockers |= blockers
        cost_s += delay_s + self.tuning.crossing_s * (0 if self.is_thrifty else crossed)
        if not blockers and cost_s < found.cost_s:
            found.booking = self._delayed(path, delay_s) if delay_s else booking
            found.cost_s = cost_s


def _cruises_at_its_start(path: Path) -> bool:
    """That is the height at which the other relays come and go."""
    return len(path) > 2 and math.dist(path[0][:2], path[1][:2]) > 50.0
