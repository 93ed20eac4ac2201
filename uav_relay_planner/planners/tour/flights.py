"""Tours as timed tracks, with sidesteps and delays where two UAVs would come too near."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.schedules import along, closest_m, leg_breaches
from uav_relay_planner.planners.tour.problem import Problem, Solution
from uav_relay_planner.planners.tour.timing import SLACK_S, set_times
from uav_relay_planner.planners.tour.ways import NO_WAY_M, Ways

HOME = -1  # in place of a stop, for a vehicle's last leg
_SIDESTEPS = 1.2, 2.0, 4.0, 8.0  # in separations
_DELAYS = 1.5, 3.0, 6.0, 12.0, 25.0, 50.0, 100.0  # in the times that a separation takes to fly
_SPARE_TRIES = 20


class Leg(NamedTuple):
    path: Floats
    marks_s: Floats  # the time of flight to each of its points
    hold_s: float = 0.0  # before it starts; on the ground, for a first leg


Legs = dict[tuple[int, int], Leg]  # by vehicle and stop, each vehicle's in the order flown


class Trajectory(NamedTuple):
    times_s: Floats
    points: Floats
    stops: list[int]  # where each leg goes
    ends_s: Floats  # when the service after each leg ends

    def is_parked(self, time_s: float) -> bool:
        return not self.times_s[0] < time_s < self.times_s[-1]


class Conflict(NamedTuple):
    time_s: float
    a: int
    b: int


@dataclass(frozen=True)
class Flights:
    legs: Legs
    cost: float
    excess_s: float
    start_s: Floats
    tracks: dict[int, Trajectory]
    conflicts: list[Conflict]  # the earliest first


def _leg(problem: Problem, vehicle: int, path: Floats, hold_s: float = 0.0) -> Leg:
    marks_m = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    return Leg(path, marks_m * problem.tables.pace_spm[vehicle], hold_s)


def shortest_legs(problem: Problem, solution: Solution) -> Legs:
    tables, (order, crew, choice), legs = problem.tables, solution.tours, {}
    for vehicle in np.unique(crew[crew >= 0]).tolist():
        row = int(vehicle >= tables.servers)
        stops = order[crew[row, order] == vehicle]
        places = [tables.gates[vehicle], *(tables.first_point[stops] + choice[stops] if row else stops)]
        for stop, start, end in zip([*stops.tolist(), HOME], places, [*places[1:], places[0]], strict=True):
            legs[vehicle, stop] = _leg(problem, vehicle, problem.ways[row].path(start, end))
    return legs


def flown(problem: Problem, solution: Solution, legs: Legs) -> Flights:
    """Each UAV leaves at its top speed as soon as it is done, and waits where it serves next."""
    tables, (_, times) = problem.tables, problem.times(solution.tours, solution.release_s)
    times.spent_s[:, 1] = 0.0
    for (vehicle, stop), leg in legs.items():
        times.spent_s[vehicle, 1] += leg.marks_s[-1]
        if stop == HOME:
            times.home_s[vehicle] = leg.marks_s[-1] + leg.hold_s
        elif stop == times.first[vehicle]:
            times.leg_s[int(vehicle >= tables.servers), stop] = leg.marks_s[-1]
        else:
            times.leg_s[int(vehicle >= tables.servers), stop] = leg.marks_s[-1] + leg.hold_s
    for vehicle, stop in enumerate(times.first.tolist()):
        if stop >= 0 and (leg := legs[vehicle, stop]).hold_s:
            times.release_s[stop] = max(times.release_s[stop], leg.hold_s + leg.marks_s[-1])
    cost, excess_s = set_times(tables, solution.tours.order, times)
    tracks = {v: _track(legs, v, times.start_s, tables.service_s) for v in np.flatnonzero(times.first >= 0).tolist()}
    conflicts = [] if excess_s else sorted(_conflicts(tracks, problem.snapshot.flight.separation_m))
    return Flights(legs, cost, excess_s, times.start_s, tracks, conflicts)


def _track(legs: Legs, vehicle: int, start_s: Floats, service_s: Floats) -> Trajectory:
    stops = [stop for owner, stop in legs if owner == vehicle]
    ends_s = np.append(start_s[stops[:-1]] + service_s[stops[:-1]], np.inf)
    first = legs[vehicle, stops[0]]
    times_s, points = [max(start_s[stops[0]] - first.marks_s[-1], 0.0) + first.marks_s], [first.path]
    for stop, free_s in zip(stops[1:], ends_s, strict=False):
        leg = legs[vehicle, stop]
        times_s += [[free_s], free_s + leg.hold_s + leg.marks_s]
        points += [leg.path[:1], leg.path]
    all_s = np.concatenate(times_s)
    kept = np.append(True, np.diff(all_s) > 1e-9)
    return Trajectory(all_s[kept], np.vstack(points)[kept], stops, ends_s)


def _conflicts(tracks: dict[int, Trajectory], separation_m: float) -> Iterator[Conflict]:
    """The nearest moment of each spell in which two UAVs are too near. One that is not flying stands at its gate."""
    for (a, first), (b, second) in combinations(tracks.items(), 2):
        times_s = np.union1d(first.times_s, second.times_s)
        gaps = along(times_s, *first[:2]) - along(times_s, *second[:2])
        near = closest_m(gaps[:-1], gaps[1:]) < separation_m - TOLERANCE_M / 2
        for index in np.flatnonzero(near & ~np.append(False, near[:-1])):
            change = gaps[index + 1] - gaps[index]
            share = np.clip(-gaps[index] @ change / max(change @ change, 1e-18), 0.0, 1 - 1e-6)
            yield Conflict(times_s[index] + share * (times_s[index + 1] - times_s[index]), a, b)


def kept_apart(problem: Problem, solution: Solution) -> Flights:
    """Mends the earliest conflict in the cheapest way, again and again. Some may remain."""
    flights = flown(problem, solution, shortest_legs(problem, solution))
    for _ in range(3 * len(flights.conflicts) + _SPARE_TRIES):
        if not flights.conflicts:
            break
        options = []
        for key, leg in _mends(problem, flights):
            option = flown(problem, solution, flights.legs | {key: leg})
            if option.excess_s or not (leg.path is flights.legs[key].path or _allowed(problem, leg, flights.legs[key])):
                continue
            options.append(option)
            if len(option.conflicts) < len(flights.conflicts) and option.cost <= flights.cost + SLACK_S:
                break
        fewer = [option for option in options if len(option.conflicts) < len(flights.conflicts)]
        later = [option for option in options if option.conflicts and option.conflicts[0] > flights.conflicts[0]]
        if fewer:
            flights = min(fewer, key=lambda option: option.cost)
        elif later:
            flights = min(later, key=lambda option: (len(option.conflicts), -option.conflicts[0].time_s))
        else:
            break
    return flights


def _allowed(problem: Problem, leg: Leg, old: Leg) -> bool:
    """Whether the airspace lets a UAV fly the pieces of a leg that are new."""
    new = ~(leg.path[:, None] == old.path).all(axis=2).any(axis=1)
    pieces = np.flatnonzero(new[:-1] | new[1:])
    return not any(broken.any() for _, broken in leg_breaches(problem.snapshot, leg.path[pieces], leg.path[pieces + 1]))


def _mends(problem: Problem, flights: Flights) -> Iterator[tuple[tuple[int, int], Leg]]:
    """Changes to one leg that may end the earliest conflict. The relay's come first, as it has time to spare."""
    time_s, *vehicles = flights.conflicts[0]
    separation_m = problem.snapshot.flight.separation_m
    for vehicle, other in (vehicles[::-1], vehicles):
        track, theirs = flights.tracks[vehicle], flights.tracks[other]
        stop = track.stops[np.searchsorted(track.ends_s, time_s)]
        passing_s = separation_m * problem.tables.pace_spm[[vehicle, other]].max()
        delays_s = [factor * passing_s for factor in _DELAYS]
        # Or until the other has left the place where it serves.
        leaves_s = min(theirs.ends_s[np.searchsorted(theirs.ends_s, time_s)], theirs.times_s[-1])
        delays_s += [max(leaves_s - time_s, 0.0) + factor * passing_s for factor in _DELAYS[1:3]]
        for delayed in dict.fromkeys([stop, track.stops[0]]):
            leg = flights.legs[vehicle, delayed]
            held_s = track.times_s[0] if delayed == track.stops[0] else leg.hold_s
            yield from (((vehicle, delayed), leg._replace(hold_s=held_s + delay_s)) for delay_s in delays_s)
        leg, here = flights.legs[vehicle, stop], along(np.array([time_s]), *track[:2])[0]
        for path in _sidesteps(problem, leg.path, here, separation_m):
            yield (vehicle, stop), _leg(problem, vehicle, path, leg.hold_s)
        if theirs.is_parked(time_s) and (way := _round_the_gates(problem, flights, vehicle, leg.path)) is not None:
            yield (vehicle, stop), _leg(problem, vehicle, way, leg.hold_s)


def _round_the_gates(problem: Problem, flights: Flights, vehicle: int, path: Floats) -> Floats | None:
    """The shortest way that keeps clear of where the others start and end. Between buildings, a sidestep may not."""
    gates = np.array([track.points[0] for other, track in flights.tracks.items() if other != vehicle])
    level, ends = problem.level.avoiding(gates, problem.snapshot.flight.separation_m), path[[0, -1]]
    if not level.is_open(ends).all():
        return None
    ways = Ways(level, ends)
    return ways.path(0, 1) if ways.lengths_m[0, 1] < NO_WAY_M else None


def _sidesteps(problem: Problem, path: Floats, here: Floats, separation_m: float) -> Iterator[Floats]:
    """The path with one more waypoint beside a place on it, or above it where the range of altitudes allows."""
    piece = int(closest_m(path[:-1] - here, path[1:] - here).argmin())
    east, north, _ = path[piece + 1] - path[piece]
    left = np.array([-north, east, 0.0]) / max(np.hypot(east, north), 1e-9)
    headroom_m = problem.snapshot.flight.altitude_m[1] - problem.level.altitude_m
    for step_m in separation_m * np.array(_SIDESTEPS):
        kept = np.linalg.norm(path - here, axis=1) > step_m
        kept[[0, -1]] = True
        before, after = path[: piece + 1][kept[: piece + 1]], path[piece + 1 :][kept[piece + 1 :]]
        points = problem.level.lifted(here + step_m * np.array([left, -left, np.zeros(3)]))
        points[2, 2] += step_m
        yield from (np.vstack([before, point, after]) for point in points[: 3 if step_m <= headroom_m else 2])
