"""The desk that clears each leg: only with a way home that meets no other, and that the battery covers.

A UAV whose clearance cannot be renewed is told nothing. It then flies the way that it holds, which is safe already.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking, Gathering
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.gathering import GatheringRules
from uav_relay_planner.flight.ledger import Ledger
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.segments import off_m
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.flight.trips import BookedTrip, Trip, TripSearch
from uav_relay_planner.flight.way_search import Found, WaySearch
from uav_relay_planner.flight.ways import Ways
from uav_relay_planner.flight.wishes import Wishes
from uav_relay_planner.model.clearance import Pace
from uav_relay_planner.model.scenario import Settings


@dataclass
class Permit:
    """The booking that goes out with a UAV's goal."""

    booking: Booking
    goal: Point
    need_s: float
    made_s: float
    fallback: Point | None = None  # of a UAV on station
    is_short: bool = False  # it covers only as much of a long leg as the UAV can fly before the next
    is_covered: bool = True  # by the battery
    pace: Pace | None = None  # that it was timed by
    meets: tuple[str, ...] = ()  # whom it is not clear of, where no better way was to be had
    is_thrifty: bool = False  # it is the cheapest that there was, since the battery is running out
    tried_s: float = -math.inf  # when a better one was last sought in vain
    waits_s: float = 0.0  # of the profile that it was made for
    apart_m: float = 0.0  # that it was sought with
    is_void: bool = False  # the map has changed, and closes its way


class Desk:
    def __init__(self, router: Router, settings: Settings, tuning: TransitParameters) -> None:
        self._options = settings.vehicle
        self._tuning = tuning
        self._ground = [settings.base.position] if settings.base else []
        self.ledger = Ledger(router.space.apart_m, settings.vehicle.goal_max_age_s, tuning)
        self.permits: dict[str, Permit] = {}
        self._wishes = Wishes(tuning)
        self._diverted_s: dict[str, float] = {}
        self._fleet: Mapping[str, Profile] = {}
        self._now_s = -math.inf
        self.set_airspace(router, settings)

    def keep_clear_of(self, base: Point) -> None:
        self._ground = [base]

    def set_airspace(self, router: Router, settings: Settings) -> None:
        self._router = router
        self._space = router.space
        self._ways = Ways(router, settings)
        self._gatherings = GatheringRules(router.space, self._options, self._tuning)
        self.ledger.wanted_m = router.space.apart_m

    def review_ways(self) -> None:
        for permit in self.permits.values():
            permit.is_void = self._is_closed(permit.booking)

    def advance(self, now_s: float, fleet: Mapping[str, Profile], strangers: Sequence[Point]) -> None:
        """`fleet` has every UAV that takes goals, or did when it was last heard."""
        self._now_s = now_s
        self._fleet = fleet
        for name in [name for name in self.permits if name not in fleet]:
            self.close(name)
        for name, profile in fleet.items():
            if profile.follows is Follows.CLEARANCES:
                self.ledger.acknowledge(name, profile.holds_s, profile.told_s)
            else:  # one that is heard has heard too
                sent_s = max((entry.last_s for entry in self.ledger.entries.get(name, ())), default=-math.inf)
                heard_s = profile.heard_s - self._tuning.lapse_s
                self.ledger.acknowledge(name, min(heard_s, sent_s) if name in self.permits else heard_s, -math.inf)
        self.ledger.advance(now_s, strangers)
        self._wishes.advance(now_s)
        self.permits = {name: permit for name, permit in self.permits.items() if name in self.ledger.entries}

    def close(self, name: str) -> None:
        """The UAV will fly none of its ways."""
        self.permits.pop(name, None)
        self.ledger.entries.pop(name, None)

    def objection(self, name: str, claim: Claim, carries_on: bool) -> str:
        """Book a new leg, or say why not."""
        profile = self._fleet.get(name)
        if profile is None:
            return ""
        search, is_short = self._search(name, claim, None, carries_on)
        found = self._to_its_landing_place(search)
        if found.booking and self._may_take(name, found.booking, -self._allowance_s(profile, claim)):
            self._grant(name, found.booking, claim, None, is_short)
            self._wishes.drop(name)
            return ""
        if found.booking is None and self._is_worse_to_stay(name, claim.start):
            return ""
        if found.unchecked is None:
            has_none = name not in self.permits and not self._space.is_down(claim.start)  # so any leg may help
            return "" if has_none else "there would be no way home from its next goal"
        wanted = self._to_its_landing_place(self._pushing(search)).booking
        if not self._wish(name, wanted) and (found.booking or wanted):
            return "its battery would not cover the way home from its next goal"
        return f"waiting for the way home of {' and '.join(sorted(found.blockers)) or 'another UAV'} to be clear"

    def renew(self, name: str, uav: Transit, is_caught: bool) -> bool:
        """Make sure of a booking for the UAV's claim. False where it is safer told nothing."""
        claim = uav.claim
        permit = self.permits.get(name)
        if permit and permit.made_s == self._now_s and permit.goal == claim.goal:
            return True
        serves = permit is not None and not is_caught and self._serves(name, permit, claim)
        if permit and serves and not self._is_due(name, permit, uav):
            return True
        if self._rebook(name, uav, self._tuning.spare_s if serves or self.is_on_its_way(name) else 0.0):
            permit = self.permits[name]
            if permit.is_covered or not self._lacks_s(name, uav, permit.booking):
                return True
        elif permit and serves:
            permit.goal = claim.goal
            permit.tried_s = self._now_s
            return True
        elif self.holds_a_safe_way(name):
            return False
        return self._divert(name, uav, is_caught)

    def issue(self, name: str, claim: Claim) -> None:
        """The permit goes out. The air behind the UAV stays held only as far as it may fly back."""
        if permit := self.permits.get(name):
            booking = permit.booking
            claims = booking.gathering.claims
            if booking.gathering.start == claim.goal == claims[0].goal and claims[0].apex is None:
                claims = (claim,)
            self.ledger.enter(name, booking, claims)

    def adopt(self, name: str, booking: Booking, goal: Point, arrived_s: float) -> None:
        """The UAV holds this way, which reached it by this time at the latest."""
        self.close(name)
        self.ledger.enter(name, booking, booking.gathering.claims, arrived_s - self._options.goal_max_age_s)
        if booking.way:
            permit = Permit(booking, goal, booking.way[-1].time_s, arrived_s, booking.gathering.start)
            permit.is_void = self._is_closed(booking)  # air may have closed since it was given
            self.permits[name] = permit

    def find_trip(self, name: str, start: Point, trip: Trip) -> BookedTrip | None:
        """For a UAV that rests at the start. Nothing is booked yet."""
        waits_s = self._options.hold_after_s, self._options.return_after_s, self._tuning.short_wait_s
        others = [permit.goal for other, permit in self.permits.items() if other != name and not permit.booking.is_trip]
        search = TripSearch(self._router, self._ways, self.ledger, name, self._fleet[name], start, others, *waits_s)
        return search.book(trip)

    def grant_trip(self, name: str, booking: Booking) -> bool:
        """False where the battery does not cover it."""
        profile = self._fleet[name]
        if profile.need_s(booking) + self._tuning.spare_s > profile.usable_s:
            return False
        self._wishes.drop(name)
        self._grant(name, booking, booking.gathering.claims[0], None, False)
        return True

    def can_land(self, place: Point) -> bool:
        return self._ways.can_land(place)

    def is_on_its_way(self, name: str) -> bool:
        """Whether a UAV has had no clearance for so long that it has stopped following its goal."""
        entries = self.ledger.entries.get(name)
        return bool(entries and self._now_s - entries[-1].last_s > self._options.hold_after_s + self.ledger.tick_s)

    def flies_on(self, name: str) -> bool:
        """Whether a UAV's booking has it fly on to its goal, and not stop, if it hears nothing more."""
        permit = self.permits.get(name)
        if permit is None or permit.booking.is_trip or permit.fallback is not None:
            return False
        return permit.booking.gathering.begins_s <= self._options.hold_after_s

    def is_touching_down(self, name: str) -> bool:
        """Whether air has closed on a last descent that meets nobody. Told nothing, the UAV flies it to the ground."""
        permit = self.permits.get(name)
        if permit is None or self._fleet[name].follows is not Follows.CLEARANCES:
            return False
        claim = permit.booking.gathering.claims[0]
        is_descent = permit.goal == claim.goal == permit.booking.landing
        is_closed = is_descent and self._space.is_in_closed_air(claim.start, claim.goal)
        return is_closed and not self.ledger.against_held(name)

    def _is_worse_to_stay(self, name: str, place: Point) -> bool:
        """Whether a UAV whose way is not clear anyway stands in closed air, or where a silent one will come."""
        permit = self.permits.get(name)
        if permit is None or not permit.meets:
            return False
        theirs = (claim for other, claim in self.ledger.claims(self.permits) if other in permit.meets)
        is_in_the_way = any(not c.yields and off_m(c.start, c.goal, place) < self._space.apart_m for c in theirs)
        return is_in_the_way or self._space.is_in_closed_air(place, place)

    def _allowance_s(self, profile: Profile, claim: Claim) -> float:
        """To leave a zone, a UAV may take a way home that needs half of its reserve."""
        return profile.reserve_s / 2 if self._gatherings.must_hurry(profile, claim) else 0.0

    def _is_closed(self, booking: Booking) -> bool:
        """A UAV that is left to a way waits within its claims first, so those count too."""
        waits = (self._space.is_in_closed_air(claim.start, claim.goal) for claim in booking.gathering.claims)
        return any(waits) or not self._ways.is_open(booking.path)

    def _pushing(self, search: WaySearch) -> WaySearch:
        """The same search, as if every UAV that can be given another way had moved its own."""
        takes_ways = (other for other in self.permits if self._fleet[other].follows is Follows.CLEARANCES)
        return replace(search, pushed={other for other in takes_ways if self.ledger.is_renewed(other)})

    def _wish(self, name: str, booking: Booking | None) -> bool:
        if booking is None or not self._may_take(name, booking, 0.0):
            return False
        self._wishes.make(name, booking, self._now_s)
        return True

    def _search(self, name: str, claim: Claim, fallback: Point | None, carries_on: bool) -> tuple[WaySearch, bool]:
        profile = self._fleet[name]
        gathering, is_short = self._gatherings.choose(profile, claim, fallback, carries_on)
        if profile.waits_s > gathering.ready_s:
            gathering = replace(gathering, ready_s=profile.waits_s)
        wishes = self._wishes.ahead_of(name)
        permit = self.permits.get(name)
        before = permit.booking if permit and not (permit.is_void or permit.booking.is_trip) else None
        search = WaySearch(self._ways, self.ledger, self._tuning, name, profile, gathering, before, wishes)
        search.is_thrifty = self._is_running_out(name)
        return search, is_short

    def _to_its_landing_place(self, search: WaySearch) -> Found:
        """The pad, unless the UAV is bound for another place already, or has no way to the pad."""
        pad = search.profile.pad
        start = search.gathering.start
        if self._is_landing(search.gathering):
            return search.to(start)
        permit = self.permits.get(search.name)
        landing = permit.booking.landing if permit and self._ways.can_land(permit.booking.landing) else pad
        if landing != pad and not (search.profile.is_homing and self._is_short_of_charge(search.name)):
            found = search.to(pad)
            if found.booking and search.profile.need_s(found.booking) + self._tuning.spare_s <= search.profile.usable_s:
                return found
        return search.to(landing)

    def _is_landing(self, gathering: Gathering) -> bool:
        """At the start of its way. One that is nearly down lands even where the air has just closed."""
        claim = gathering.claims[0]
        is_bound_there = gathering.start == claim.goal and self._space.is_down(claim.goal)
        return is_bound_there and (self.can_land(claim.goal) or self._space.escape(claim.start) is None)

    def _rebook(self, name: str, uav: Transit, spare_s: float) -> bool:
        pad = self._fleet[name].pad
        is_thrifty = self._is_running_out(name)
        for fallback in dict.fromkeys((None if is_thrifty else uav.fallback, None)):
            search, is_short = self._search(name, uav.claim, fallback, uav.carries_on)
            booking = self._to_its_landing_place(search).booking
            waits = is_thrifty and booking is not None and booking.delay_s > self._tuning.short_wait_s
            if booking is None or booking.landing != pad or waits:
                if fallback:
                    continue
                if (
                    self.can_land(pad)
                    and not self._is_short_of_charge(name)
                    and not self._space.is_down(uav.claim.goal)
                ):
                    self._wish(name, self._pushing(search).to(pad).booking)
            if booking and self._may_take(name, booking, spare_s):
                self._grant(name, booking, uav.claim, fallback, is_short)
                return True
        return False

    def _divert(self, name: str, uav: Transit, is_caught: bool) -> bool:
        """The UAV has no safe way, so it gets the best there is, to any landing place. False where that is its own."""
        profile = self._fleet[name]
        claim = uav.claim
        permit = self.permits.get(name)
        is_unchanged = permit is None or (not is_caught and not permit.is_void and permit.goal == claim.goal)
        if is_unchanged and self._now_s - self._diverted_s.get(name, -math.inf) < self._tuning.rebook_s:
            return True
        self._diverted_s[name] = self._now_s
        search, is_short = self._search(name, claim, None, uav.carries_on)
        search.wishes = ()
        options = []
        for place in self._landing_places(name, search.gathering):
            found = search.to(place)
            if booking := found.booking or search.in_turn(found):
                lacks_s = self._lacks_s(name, uav, booking)
                options.append((lacks_s, found, booking))
                if found.booking and not lacks_s:
                    break
        if not options:
            self.permits.pop(name, None)
            return True
        if not any(found.booking for _, found, _ in options) and self._only_crosses_closed_air(name):
            return False  # the separation weighs more
        lacks_s, found, booking = min(options, key=lambda option: self._rank(profile, *option[:2]))
        self._grant(name, booking, claim, None, is_short)
        self.permits[name].meets = () if found.booking else tuple(sorted(found.blockers))
        return True

    def _only_crosses_closed_air(self, name: str) -> bool:
        """Whether nothing else is wrong with the way that a UAV holds. The air of a crewed aircraft is worse."""
        permit = self.permits.get(name)
        profile = self._fleet[name]
        if permit is None or not permit.is_void or profile.follows is not Follows.CLEARANCES or profile.has_traffic:
            return False
        path = [permit.booking.gathering.claims[0].start, *permit.booking.path]
        is_flyable = not self._space.grazes_a_building(path) and not self._is_short_of_charge(name)
        return is_flyable and not self.ledger.against_held(name)

    def _lacks_s(self, name: str, uav: Transit, booking: Booking) -> float:
        """What a landing under command would take from the reserve. A queue may last, so it is left in good time."""
        profile = self._fleet[name]
        queues = uav.is_held_up(self._now_s) and booking.landing == uav.target
        return max(profile.direct_s(uav.position, booking) + queues * self._tuning.spare_s - profile.usable_s, 0.0)

    @staticmethod
    def _rank(profile: Profile, lacks_s: float, found: Found) -> tuple[float, ...]:
        """Of equal places the first is taken. Where none keeps the reserve, any that keeps half of it is as good."""
        return found.booking is None, lacks_s > 0, max(lacks_s - profile.reserve_s / 2, 0.0)

    def _landing_places(self, name: str, gathering: Gathering) -> Iterator[Point]:
        profile = self._fleet[name]
        permit = self.permits.get(name)
        taken = [*self._ground, *(other.pad for n, other in self._fleet.items() if n != name)]
        taken += [
            e.booking.landing for n, own in self.ledger.entries.items() if n != name for e in own if e.booking.way
        ]
        taken += [other.booking.landing for n, other in self.permits.items() if n != name]
        if self._is_landing(gathering) and not self.can_land(gathering.start):
            yield gathering.start
        if permit and profile.is_homing and not permit.is_void:
            yield permit.booking.landing
        if profile.follows is Follows.TIMETABLE:  # it refuses every other place
            yield profile.pad
        else:
            yield from self._ways.landing_places(gathering.start, profile.pad, taken)

    def _grant(self, name: str, booking: Booking, claim: Claim, fallback: Point | None, is_short: bool) -> None:
        profile = self._fleet[name]
        need_s = profile.need_s(booking)
        self.permits[name] = Permit(
            booking,
            claim.goal,
            need_s,
            self._now_s,
            fallback,
            is_short,
            is_covered=need_s <= profile.usable_s,
            pace=profile.pace,
            is_thrifty=self._is_running_out(name),
            waits_s=profile.waits_s,
            apart_m=self.ledger.wanted_m,
        )
        self.issue(name, claim)

    def _may_take(self, name: str, booking: Booking, spare_s: float) -> bool:
        """Whether the battery covers a booking with this much to spare, or it is no dearer than the one in force."""
        profile = self._fleet[name]
        if profile.usable_s == math.inf or self._is_short_of_charge(name):
            return True
        need_s = profile.need_s(booking)
        permit = self.permits.get(name)
        is_no_dearer = permit is not None and need_s <= permit.need_s and not self.is_on_its_way(name)
        return need_s + (min(spare_s, 0.0) if is_no_dearer else spare_s) <= profile.usable_s

    def _is_running_out(self, name: str) -> bool:
        permit = self.permits.get(name)
        if permit is None:
            return False
        spare_s = self._fleet[name].usable_s - permit.need_s
        return spare_s < self._tuning.thrift_s * (4 if permit.is_thrifty else 1)

    def _is_short_of_charge(self, name: str) -> bool:
        """Whether the battery falls short of the way that the UAV holds, as after a sudden drop of charge."""
        permit = self.permits.get(name)
        if permit is None:
            return False
        left_s = permit.need_s - (self._now_s - self.ledger.entries[name][-1].last_s)
        return not permit.is_covered or self._fleet[name].usable_s < left_s - self._tuning.tolerance_s

    def _serves(self, name: str, permit: Permit, claim: Claim) -> bool:
        """Whether a permit may go out again. A UAV that is told to stop early on its leg stays inside its booking."""
        booked = permit.booking.gathering.claims[0]
        is_straight = claim.apex is None and booked.apex is None and permit.fallback is None
        covers = permit.goal == claim.goal or (is_straight and off_m(booked.start, booked.goal, claim.goal) < 1e-3)
        has_lapsed = permit.is_short and self._now_s - permit.made_s > 2 * self._tuning.rebook_s - self.ledger.tick_s
        if permit.booking.is_trip:
            return False  # a trip is flown once
        if self.flies_on(name):  # its way starts at that very goal, and only closed air warrants the hurry
            covers = permit.goal == claim.goal and self._gatherings.must_hurry(self._fleet[name], claim)
        if permit.is_void or has_lapsed or not covers or permit.need_s > self._fleet[name].usable_s:
            return False
        return permit.pace == self._fleet[name].pace and not self.ledger.against_renewal(name, permit.booking)

    def _is_due(self, name: str, permit: Permit, uav: Transit) -> bool:
        """Whether a booking that still serves could be bettered, or is in the way of a wish."""
        tuning = self._tuning
        booking = permit.booking
        claim = uav.claim
        if self._now_s - permit.tried_s < 2 * tuning.retry_s - 1e-6:
            return False
        if (self._is_running_out(name) and not permit.is_thrifty) or permit.waits_s != self._fleet[name].waits_s:
            return True
        if permit.goal != claim.goal or (permit.fallback is not None and uav.fallback != permit.fallback):
            return True
        if any(self.ledger.meet(booking, wish) for wish in self._wishes.of_others(name)):
            return True
        if 0 < permit.apart_m < self.ledger.wanted_m and self._now_s - permit.tried_s >= tuning.rebook_s:
            return True
        age_s = self._now_s - max(permit.made_s, permit.tried_s) + 1e-6
        if claim.moving:
            return self._now_s - permit.made_s + 1e-6 >= tuning.rebook_s
        if permit.fallback is None and booking.gathering.claims[0].moving:
            return True  # it has arrived
        if uav.fallback != permit.fallback and not permit.is_thrifty:
            return age_s >= tuning.rebook_s
        is_elsewhere = booking.landing != self._fleet[name].pad
        if (is_elsewhere or permit.is_thrifty) and name in self._wishes:
            return True
        return (is_elsewhere or booking.delay_s > tuning.short_wait_s) and age_s >= tuning.review_s

    def holds_a_safe_way(self, name: str) -> bool:
        permit = self.permits.get(name)
        if permit is None or permit.is_void or self._fleet[name].follows is not Follows.CLEARANCES:
            return False
        return not self._is_short_of_charge(name) and not self.ledger.against_held(name)
