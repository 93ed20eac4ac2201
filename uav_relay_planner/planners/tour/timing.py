"""The times and the cost of tours, (7) and (8), compiled.

Vehicles are numbered with the serving UAVs first. Row 0 of a (2, stops) array is a stop's server, and row 1 its relay.
"""

from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.power import HOVER_POWER_W, RADIO_POWER_W
from uav_relay_planner.world.kernels import kernel

SLACK_S = 1e-6  # a limit that is passed by less is met


class Tables(NamedTuple):
    servers: int
    serve_m: Floats  # between the stops and, after them, the servers' gates
    relay_m: Floats  # between the relay points and, after them, the relays' gates
    gates: Ints  # each vehicle's gate in its matrix
    first_point: Ints  # each stop's first relay point, or -1 where it needs no relay
    choices: int  # relay points of a stop
    service_s: Floats
    opens_s: Floats
    closes_s: Floats
    duration_s: float
    pace_spm: Floats  # of each vehicle, in seconds per metre
    flying_w: Floats  # its power in flight less that in hover
    battery_j: Floats
    weights: Floats  # [vehicle, 3]: the cost of a second in the air, and on top of it of one flying or serving


class Tours(NamedTuple):
    order: Ints  # all stops; each vehicle takes its own in this order, so no two wait for each other
    crew: Ints  # (2, stops); -1 for no relay
    choice: Ints  # which of its relay points each stop uses


class Times(NamedTuple):
    """The kernels' work space and answer."""

    leg_s: Floats  # (2, stops): the flight to the stop
    before: Ints  # (2, stops): the same vehicle's stop before, or -1
    home_s: Floats  # each vehicle's last flight
    first: Ints  # its first stop, or -1
    last: Ints
    place: Ints
    spent_s: Floats  # [vehicle, 3]: in the air, flying, serving
    release_s: Floats  # no service starts sooner
    start_s: Floats
    latest_s: Floats
    late_s: Floats
    kept_s: Floats

    @classmethod
    def of(cls, tables: Tables) -> "Times":
        stops, vehicles = len(tables.service_s), len(tables.gates)
        return cls(
            leg_s=np.zeros((2, stops)),
            before=np.zeros((2, stops), np.int64),
            home_s=np.zeros(vehicles),
            first=np.zeros(vehicles, np.int64),
            last=np.zeros(vehicles, np.int64),
            place=np.zeros(vehicles, np.int64),
            spent_s=np.zeros((vehicles, 3)),
            release_s=tables.opens_s.copy(),
            start_s=np.zeros(stops),
            latest_s=np.zeros(stops),
            late_s=np.zeros(stops),
            kept_s=np.zeros(stops),
        )


@kernel
def measure_legs(tables: Tables, tours: Tours, times: Times) -> None:
    place, last, spent_s = times.place, times.last, times.spent_s
    for vehicle in range(len(place)):
        place[vehicle], times.first[vehicle], last[vehicle] = tables.gates[vehicle], -1, -1
        spent_s[vehicle, 0] = spent_s[vehicle, 1] = spent_s[vehicle, 2] = 0.0
    for stop in tours.order:
        for row in range(2 if tables.first_point[stop] >= 0 else 1):
            vehicle = tours.crew[row, stop]
            there = tables.first_point[stop] + tours.choice[stop] if row else stop
            length_m = tables.relay_m[place[vehicle], there] if row else tables.serve_m[place[vehicle], there]
            times.leg_s[row, stop], times.before[row, stop] = length_m * tables.pace_spm[vehicle], last[vehicle]
            spent_s[vehicle, 1] += times.leg_s[row, stop]
            spent_s[vehicle, 2] += tables.service_s[stop]
            if last[vehicle] < 0:
                times.first[vehicle] = stop
            place[vehicle], last[vehicle] = there, stop
    for vehicle in range(len(place)):
        lengths_m = tables.serve_m if vehicle < tables.servers else tables.relay_m
        times.home_s[vehicle] = lengths_m[place[vehicle], tables.gates[vehicle]] * tables.pace_spm[vehicle]
        spent_s[vehicle, 1] += times.home_s[vehicle]


@kernel
def _earliest(tables: Tables, order: Ints, times: Times, again: bool) -> tuple[bool, float]:
    """Starts each service once its crew is there, (8c). Returns whether anyone waits, and the summed lateness.

    A late service is put back to its window's end, so that one delay counts once. `again` keeps first services fixed.
    """
    start_s, service_s, waits, total_s = times.start_s, tables.service_s, False, 0.0
    for stop in order:
        start, soonest = times.release_s[stop], np.inf
        for row in range(2 if tables.first_point[stop] >= 0 else 1):
            before, arrival = times.before[row, stop], times.leg_s[row, stop]
            if before >= 0:
                arrival += start_s[before] + service_s[before]
                soonest = min(soonest, np.inf if row and tables.servers == 1 else arrival)
            elif again:
                arrival = times.latest_s[stop]
            start = max(start, arrival)
        waits |= start > soonest + SLACK_S
        start_s[stop] = min(start, tables.closes_s[stop])
        times.late_s[stop] = start - start_s[stop]
        total_s += times.late_s[stop]
    return waits, total_s


@kernel
def _latest(tables: Tables, order: Ints, times: Times, home_by_s: float) -> None:
    """The latest start of each service with which no server is home later than it is now, or than `home_by_s`."""
    latest_s = times.latest_s
    for index in range(len(order)):
        latest_s[index] = tables.closes_s[index]
    for vehicle in range(len(times.last)):
        last = times.last[vehicle]
        if last >= 0:
            back_s = home_by_s if vehicle < tables.servers else tables.duration_s
            latest_s[last] = min(latest_s[last], back_s - times.home_s[vehicle] - tables.service_s[last])
    for index in range(len(order) - 1, -1, -1):
        stop = order[index]
        latest_s[stop] = max(latest_s[stop], times.start_s[stop])
        for row in range(2 if tables.first_point[stop] >= 0 else 1):
            before = times.before[row, stop]
            if before >= 0:
                by_s = latest_s[stop] - times.leg_s[row, stop] - tables.service_s[before]
                latest_s[before] = min(latest_s[before], by_s)


@kernel
def _totals(tables: Tables, times: Times) -> tuple[float, float, float]:
    """The cost, the excess over the batteries and the duration, and when the last UAV is back."""
    cost, excess_s, end_s, spent_s = 0.0, 0.0, 0.0, times.spent_s
    for vehicle in range(len(times.first)):
        first, last = times.first[vehicle], times.last[vehicle]
        if first >= 0:
            back_s = times.start_s[last] + tables.service_s[last] + times.home_s[vehicle]
            end_s = max(end_s, back_s)
            span_s = back_s - times.start_s[first] + times.leg_s[int(vehicle >= tables.servers), first]
            spent_s[vehicle, 0] = max(span_s, spent_s[vehicle, 1] + spent_s[vehicle, 2])
            used_j = HOVER_POWER_W * spent_s[vehicle, 0] + tables.flying_w[vehicle] * spent_s[vehicle, 1]
            used_j += RADIO_POWER_W * spent_s[vehicle, 2]
            excess_s += (
                max(back_s - tables.duration_s, 0.0) + max(used_j - tables.battery_j[vehicle], 0.0) / HOVER_POWER_W
            )
            for part in range(3):
                cost += tables.weights[vehicle, part] * spent_s[vehicle, part]
    return cost, excess_s if excess_s > SLACK_S else 0.0, end_s


@kernel
def set_times(tables: Tables, order: Ints, times: Times) -> tuple[float, float]:
    """The cost, and by how many seconds the limits are passed in all. UAVs wait on the ground where they can."""
    waits, late_s = _earliest(tables, order, times, np.bool_(False))
    shifts = waits and late_s < SLACK_S
    if shifts:
        _latest(tables, order, times, 0.0)
        _earliest(tables, order, times, shifts)
    cost, excess_s, end_s = _totals(tables, times)
    if shifts and tables.servers > 1:
        # A server that is home early may put off its whole tour, so that a relay which it shares waits less.
        for index in range(len(order)):
            times.kept_s[index] = times.start_s[index]
        _latest(tables, order, times, min(end_s, tables.duration_s))
        _earliest(tables, order, times, shifts)
        other_cost, other_excess_s, _ = _totals(tables, times)
        if other_excess_s < excess_s - SLACK_S or (other_excess_s <= excess_s and other_cost < cost - SLACK_S):
            return other_cost, other_excess_s
        for index in range(len(order)):
            times.start_s[index] = times.kept_s[index]
        _totals(tables, times)
    return cost, excess_s + (late_s if late_s >= SLACK_S else 0.0)


@kernel
def price(tables: Tables, tours: Tours, times: Times) -> tuple[float, float]:
    measure_legs(tables, tours, times)
    return set_times(tables, tours.order, times)


@kernel
def decode(tables: Tables, string: Ints, tours: Tours, times: Times) -> None:
    """Sets the order and the servers from a string: the servers' stops in turn, parted by numbers that are no stops.

    Relays take the stops in the order in which the servers, left to themselves, could start there.
    """
    stops, cursor, place, clock_s = len(tours.order), times.first, times.place, times.home_s
    if tables.servers == 1:
        for index in range(stops):
            tours.order[index], tours.crew[0, index] = string[index], 0
        return
    server, cursor[0], place[0], clock_s[0] = 0, 0, tables.gates[0], 0.0
    for index in range(len(string)):
        stop = string[index]
        if stop >= stops:
            server += 1
            cursor[server], place[server], clock_s[server] = index + 1, tables.gates[server], 0.0
        else:
            arrival_s = clock_s[server] + tables.serve_m[place[server], stop] * tables.pace_spm[server]
            times.start_s[stop], tours.crew[0, stop] = max(arrival_s, tables.opens_s[stop]), server
            place[server], clock_s[server] = stop, times.start_s[stop] + tables.service_s[stop]
    for index in range(stops):
        soonest_s = np.inf
        for other in range(tables.servers):
            stop = string[cursor[other]] if cursor[other] < len(string) else stops
            if stop < stops and times.start_s[stop] < soonest_s:
                soonest_s, server = times.start_s[stop], other
        tours.order[index] = string[cursor[server]]
        cursor[server] += 1
