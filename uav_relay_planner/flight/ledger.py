"""Every booking that a UAV may hold, and the rule that no two of them meet.

A clearance may be lost or late. So a booking stays on the ledger until its UAV has told of a later one, and counts
from every moment at which it may have arrived.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.booking import FOR_EVER_S, Booking, Gathering
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.conflicts import EARLIEST, LATEST, PART, Part
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.segments import between

STRANGER = "an aircraft that is not under command"
_ROUNDING_S = 0.01


@dataclass
class Entry:
    booking: Booking
    first_s: float  # the earliest issue of it that the UAV may hold
    last_s: float
    claims: deque[tuple[float, tuple[Claim, ...]]] = field(default_factory=deque)  # the air in use from each time on


class Slot(NamedTuple):
    in_turn_s: float  # the wait for all but the blockers
    blockers: set[str]  # against whom no wait helps
    crossed: int  # how many others it relies on to have left their claims

    @property
    def delay_s(self) -> float:
        return math.inf if self.blockers else self.in_turn_s


class Ledger:
    def __init__(self, apart_m: float, max_age_s: float, tuning: TransitParameters) -> None:
        self._apart_m = apart_m
        self.wanted_m = apart_m  # more in gusts: new ways keep it, and those that are held stand until one is found
        self._max_age_s = max_age_s
        self._tuning = tuning
        self.entries: dict[str, list[Entry]] = {}
        self._strangers: dict[Point, Booking] = {}
        self._now_s = -math.inf
        self.tick_s = 0.0

    def advance(self, now_s: float, strangers: Sequence[Point]) -> None:
        """`strangers` are aircraft in the air that nobody has booked."""
        self.tick_s = min(now_s - self._now_s, self._tuning.longest_tick_s) if self._now_s > -math.inf else 0.0
        self._now_s = now_s
        known = self._strangers
        self._strangers = {
            at: known.get(at) or Booking.staying(Gathering((Claim(at, at),), at, 0, 0)) for at in strangers
        }
        for name, entries in list(self.entries.items()):
            entries[:] = [entry for entry in entries if now_s < self._ends_s(entry)]
            if not entries:
                del self.entries[name]

    def enter(self, name: str, booking: Booking, claims: tuple[Claim, ...], issued_s: float | None = None) -> None:
        """A clearance with this booking has gone out, now or at a time before."""
        issued_s = self._now_s if issued_s is None else issued_s
        entries = self.entries.setdefault(name, [])
        if not entries or entries[-1].booking is not booking:
            entries.append(Entry(booking, issued_s, issued_s))
        entry = entries[-1]
        entry.last_s = issued_s
        if not entry.claims or entry.claims[-1][1] != claims:
            entry.claims.append((issued_s, claims))

    def acknowledge(self, name: str, issued_s: float, told_s: float) -> None:
        """At `told_s` the UAV held the clearance of `issued_s`. One that had not come by then was too old to take."""
        entries = self.entries.get(name, [])
        lost_s = told_s - 2 * self._max_age_s
        entries[:] = [e for e in entries if e.last_s >= issued_s and (e.first_s <= issued_s or e.last_s >= lost_s)]
        for entry in entries:
            entry.first_s = max(entry.first_s, issued_s)
            while len(entry.claims) > 1 and entry.claims[1][0] <= issued_s:
                entry.claims.popleft()

    def is_renewed(self, name: str) -> bool:
        """Whether a UAV gets clearances and tells of them, so that its way can be changed."""
        entries = self.entries.get(name)
        return entries is not None and bool(entries) and self._is_live(entries[0])

    def all_down_s(self) -> float:
        ends_s = (self._ends_s(entry) for entries in self.entries.values() for entry in entries)
        return max((end_s - self._now_s for end_s in ends_s if end_s - self._now_s < FOR_EVER_S / 2), default=0.0)

    def against_renewal(self, name: str, booking: Booking) -> set[str]:
        """Whom the booking would meet if it went out now."""
        return self._against(name, booking, self._now_s, self._now_s)

    def against_held(self, name: str) -> set[str]:
        """Whom the UAV would meet if it were told nothing more."""
        held = (self._against(name, entry.booking, entry.first_s, entry.last_s) for entry in self.entries[name])
        return set().union(*held)

    def meet(self, ours: Booking, theirs: Booking) -> bool:
        """Whether two bookings that are both renewed from now on would."""
        reach_s = self._late_s + self._room_s
        return any(least < reach_s and -reach_s < most for *_, least, most in ours.meetings(theirs, self.wanted_m))

    def slot(
        self, name: str, booking: Booking, wishes: Sequence[tuple[str, Booking]], pushed: Collection[str] = ()
    ) -> Slot:
        """The least further wait with which a booking meets nobody, and leaves room for renewals that come late.

        The ways of the `pushed` do not count.
        """
        now_s = self._now_s
        late_s = self._late_s
        room_s = self._room_s
        others = [(other, wish, now_s - room_s, now_s + room_s) for other, wish in wishes if other != name]
        for other, theirs, first_s, last_s, is_live in self._others(name):
            window_s = (min(first_s, now_s - room_s), now_s + room_s) if is_live else (first_s, last_s + room_s / 2)
            others.append((other, theirs, *window_s))
        closed: list[tuple[float, float, str]] = []
        blockers = set()
        crossed = set()
        for other, theirs, first_s, last_s in others:
            soonest_s = now_s - last_s - late_s  # by which ours may arrive after theirs
            latest_s = now_s + late_s - first_s
            for ours, part, least_s, most_s in booking.meetings(theirs, self.wanted_m):
                if part > Part.WAIT and other in pushed:
                    continue
                if ours > Part.WAIT:
                    closed.append((least_s - latest_s, most_s - soonest_s, other))
                    if part <= Part.WAIT and first_s + most_s > now_s:
                        crossed.add(other)
                elif soonest_s < most_s and ours == Part.WAIT:
                    closed.append((least_s - latest_s, math.inf, other))
                elif soonest_s < most_s and least_s < latest_s:
                    blockers.add(other)
        delay_s = 0.0
        for least_s, most_s, other in sorted(closed):
            if least_s < delay_s < most_s and most_s > FOR_EVER_S / 2:
                blockers.add(other)
            elif least_s < delay_s < most_s:
                delay_s = most_s + _ROUNDING_S
        return Slot(delay_s, blockers, len(crossed))

    def claims(self, commanded: Collection[str]) -> Iterator[tuple[str, Claim]]:
        """The air that the others' legs must keep out of. That of a `commanded` UAV may be asked for."""
        for name, entries in self.entries.items():
            for entry in entries:
                if name in commanded and self._is_live(entry):
                    held = entry.claims[0][1]  # those that came later lie within these
                    yield from ((name, Claim(c.start, c.goal, c.apex, yields=True)) for c in held if c.moving)
                else:
                    yield from ((name, claim) for claim in self.air_ahead(entry, self._tuning.closed_ahead_s))

    def air_ahead(self, entry: Entry, ahead_s: float) -> Iterator[Claim]:
        """Where a UAV that follows this booking may be, from now until a time ahead."""
        soonest_s = self._now_s - entry.last_s - self._late_s
        latest_s = self._now_s + ahead_s - entry.first_s
        rows = entry.booking.stretches.tolist()
        if any(row[PART] == Part.CLAIM and row[LATEST + 1] > soonest_s for row in rows):
            held = entry.claims[0][1] or entry.booking.gathering.claims
            yield from (Claim(claim.start, claim.goal, claim.apex, claim.down, unheard=True) for claim in held)
        for row in rows:
            if row[PART] != Part.CLAIM and row[LATEST + 1] > soonest_s and row[EARLIEST] < latest_s:
                passed = max(soonest_s - row[LATEST], 0.0) / (row[LATEST + 1] - row[LATEST] or 1.0)
                reached = min((latest_s - row[EARLIEST]) / (row[EARLIEST + 1] - row[EARLIEST] or 1e-9), 1.0)
                start, end = (between(as_point(row[:3]), as_point(row[3:6]), share) for share in (passed, reached))
                yield Claim(start, end, unheard=True)

    @property
    def _late_s(self) -> float:
        """How long after its issue a clearance may arrive. A slow loop's stands until its next tick."""
        return self._max_age_s + max(self.tick_s - 1.0, 0.0)

    @property
    def _room_s(self) -> float:
        return max(self._tuning.answer_s, 2 * self.tick_s)

    def _is_live(self, entry: Entry) -> bool:
        return self._now_s - entry.first_s <= self._room_s + 1e-6

    def _ends_s(self, entry: Entry) -> float:
        return entry.last_s + self._late_s + entry.booking.down_s

    def _others(self, name: str) -> Iterator[tuple[str, Booking, float, float, bool]]:
        for other, entries in self.entries.items():
            if other != name:
                yield from (
                    (other, entry.booking, entry.first_s, entry.last_s, self._is_live(entry)) for entry in entries
                )
        yield from ((STRANGER, booking, self._now_s, self._now_s, False) for booking in self._strangers.values())

    def _against(self, name: str, booking: Booking, first_s: float, last_s: float) -> set[str]:
        late_s = self._late_s
        return {
            other
            for other, theirs, their_first_s, their_last_s, _ in self._others(name)
            for _, _, least_s, most_s in booking.meetings(theirs, self._apart_m)
            if first_s - their_last_s - late_s < most_s and least_s < last_s + late_s - their_first_s
        }
