"""Bookings for UAVs that fly a way which this planner did not give them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.booking import Booking, Gathering, gathering_at
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.conflicts import Part
from uav_relay_planner.flight.fixed_timetable import way_home
from uav_relay_planner.flight.ledger import Ledger
from uav_relay_planner.flight.motion import Limits, under_the_ceiling
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.timetable import pace_of
from uav_relay_planner.flight.way_search import WaySearch
from uav_relay_planner.flight.ways import Ways
from uav_relay_planner.model.clearance import Clearance, Pace
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.world import World

_UNKNOWN_LAG_S = 3.0
_LEAD_S = 35.0  # a leg of the fixed timetable is closed this long before the UAV can be on it
_SLOWER = 1.5  # and stays so for this many times what the whole way should take, and the lead


def booking_of(clearance: Clearance, position: Point, pace: Pace, begins_s: float) -> Booking:
    """From what a UAV tells of the clearance that it holds."""
    start = clearance.way_home[0].position
    ends = dict.fromkeys(filter(None, (clearance.goal, clearance.fallback, start)))
    claims = [Claim(position, end) for end in ends] + ([Claim(clearance.fallback, start)] if clearance.fallback else [])
    gathering = gathering_at(start, claims, begins_s, pace)
    ready_s = min(gathering.ready_s, clearance.way_home[0].time_s)
    gathering = replace(gathering, begins_s=min(begins_s, ready_s), ready_s=ready_s)
    return Booking.of(gathering, clearance.way_home, pace, clearance.linger_s)


def opening_bookings(scenario: Scenario, pads: Mapping[str, Point]) -> dict[str, Booking]:
    """For the UAVs that the scenario starts in the air. Each of them and the planner work out the same."""
    settings = scenario.settings
    starts = {u.id: u.position for u in settings.uavs if u.position and math.dist(u.position, pads[u.id]) > 3.0}
    if not starts:
        return {}
    rules = under_the_ceiling(settings)
    router = Router(scenario.world, rules)
    ways = Ways(router, rules)
    tuning = TransitParameters()
    ledger = Ledger(router.space.apart_m, settings.vehicle.goal_max_age_s, tuning)
    ledger.advance(0.0, ())
    searches = {}
    for uav in (uav for uav in settings.uavs if uav.id in starts and not router.space.is_down(starts[uav.id])):
        start = starts[uav.id]
        profile = Profile(pads[uav.id], Follows.CLEARANCES, pace_of(Limits.of(settings, uav), _UNKNOWN_LAG_S), 0.0)
        gathering = gathering_at(start, [Claim(start, start)], settings.vehicle.return_after_s, profile.pace)
        ledger.enter(uav.id, Booking.staying(gathering), ())
        searches[uav.id] = WaySearch(ways, ledger, tuning, uav.id, profile, gathering)
    bookings = {}
    waiting = sorted(searches, key=lambda name: math.dist(starts[name], pads[name]))
    while waiting:  # one whose way another blocks goes after it
        found = ((name, searches[name].to(pads[name]).booking) for name in waiting)
        name, booking = next((pair for pair in found if pair[1]), (waiting[0], None))
        waiting.remove(name)
        if booking := booking or searches[name].to(pads[name]).unchecked:
            del ledger.entries[name]
            ledger.enter(name, booking, ())
            bookings[name] = booking
    return bookings


def by_the_fixed_timetable(
    world: World,
    settings: Settings,
    name: str,
    pads: Mapping[str, Point],
    claims: Sequence[Claim],
    starts: Sequence[Point],
) -> Booking:
    """Of a vehicle node that knows no clearances, and sets out from one of the `starts`."""
    limits = Limits.of(settings, next(uav for uav in settings.uavs if uav.id == name))
    last_s = leaves_s = settings.vehicle.return_after_s
    legs = []
    for start in starts:
        time_s = leaves_s
        way = way_home(world, settings, name, pads, start)
        for here, stop in zip([start, *(stop.position for stop in way)], way, strict=False):
            time_s = max(time_s, leaves_s + stop.not_before_s)
            legs.append((*here, *stop.position, time_s - _LEAD_S, time_s - _LEAD_S))
            time_s += limits.leg_s(here, stop.position)
        last_s = max(last_s, time_s)
    until_s = leaves_s + _SLOWER * (last_s - leaves_s) + _LEAD_S
    booking = Booking.staying(Gathering(tuple(claims), starts[0], until_s, until_s), for_s=until_s)
    rows = [(*leg, until_s, until_s, 0.0, Part.LEG) for leg in legs]
    return Booking(booking.gathering, (), np.vstack([booking.stretches, *rows]))
