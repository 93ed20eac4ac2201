"""How robots move: along a route, through the streets, by random waypoints, or with a group."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.segments import between
from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.cities import street_points
from uav_relay_planner.sim.streets import Streets
from uav_relay_planner.world.world import World

Area = tuple[float, float, float, float]
Trip = tuple[Sequence[Point], float]  # waypoints and speed
_WELL_INSIDE = 0.9  # of the search radius
_SHARED_WAYPOINTS = 200
_SHORTEST_TRIP_S = 0.01  # so that trips of no length still use up a step


class Mover(Protocol):
    @property
    def position(self) -> Point: ...

    @property
    def ahead(self) -> Sequence[Point]:
        """The waypoints that are left of the present trip."""

    def step(self, dt_s: float) -> None: ...


class Driver:
    """Drives one trip after another at a steady speed, with a pause between them."""

    def __init__(self, position: Point, trips: Iterator[Trip], pause_s: float = 0.0) -> None:
        self.position = position
        self.ahead: deque[Point] = deque()
        self._trips, self._pause_s = trips, max(pause_s, _SHORTEST_TRIP_S)
        self._wait_s = self._speed_mps = 0.0
        self._next_trip()

    def _next_trip(self) -> None:
        waypoints, self._speed_mps = next(self._trips, ((), 0.0))
        if waypoints and self._speed_mps > 0:
            self.ahead.extend(waypoints)
        else:
            self._wait_s = math.inf

    def step(self, dt_s: float) -> None:
        while dt_s > self._wait_s:
            dt_s, self._wait_s = dt_s - self._wait_s, 0.0
            if not self.ahead:
                self._next_trip()
                continue
            needed_s = math.dist(self.position, self.ahead[0]) / self._speed_mps
            if needed_s > dt_s:
                self.position = between(self.position, self.ahead[0], dt_s / needed_s)
                return
            dt_s, self.position = dt_s - needed_s, self.ahead.popleft()
            self._wait_s = 0.0 if self.ahead else self._pause_s
        self._wait_s -= dt_s


class Timetable:
    """Drives a route by its times, and follows the terrain between its waypoints."""

    def __init__(self, robot: RobotSpec, world: World, repeat: bool) -> None:
        times_s, points = timed_route(robot, repeat)
        self._times_s, self._points, self._world = times_s.tolist(), [as_point(point) for point in points], world
        self._antennas_m = points[:, 2] - world.ground_m(points[:, 0], points[:, 1])
        lap = times_s[-len(robot.route) - 1 :]
        self._lap_s = float(lap[-1] - lap[0]) if repeat else 0.0
        self._time_s, self._next = 0.0, 0
        self.step(0.0)

    @property
    def ahead(self) -> Sequence[Point]:
        return self._points[self._next : self._next + _SHARED_WAYPOINTS]

    def step(self, dt_s: float) -> None:
        times_s = self._times_s
        self._time_s += dt_s
        if self._lap_s and self._time_s >= times_s[-1]:
            self._time_s = times_s[-1] - self._lap_s + (self._time_s - times_s[-1]) % self._lap_s
        i = self._next = bisect_right(times_s, self._time_s)
        if i in (0, len(times_s)):
            self.position = self._points[max(i - 1, 0)]
            return
        share = (self._time_s - times_s[i - 1]) / (times_s[i] - times_s[i - 1])
        x, y, z = between(self._points[i - 1], self._points[i], share)
        if self._world.terrain:
            z = float(self._world.ground_m(x, y) + np.interp(share, (0, 1), self._antennas_m[i - 1 : i + 1]))
        self.position = x, y, z


def timed_route(robot: RobotSpec, repeat: bool = False) -> tuple[Floats, Floats]:
    """When the robot is at each point of its way. With `repeat` the way ends back at the route's first waypoint."""
    lead_in = [] if robot.route_times_s else [start_of(robot)]
    points = as_points([*lead_in, *robot.route, *(robot.route[:1] if repeat else ())])
    if not robot.speed_mps and not robot.route_times_s:
        return np.zeros(1), points[:1]
    times_s = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1) / (robot.speed_mps or np.inf)
    if robot.route_times_s:
        times_s[: len(robot.route)] = np.diff(robot.route_times_s, prepend=0.0)
    return times_s.cumsum(), points


class Member:
    """Reference-point group mobility: the head's position plus an offset that wanders."""

    ahead: Sequence[Point] = ()

    def __init__(self, head: Mover, offset: Driver, world: World, antenna_m: float) -> None:
        self._head, self._offset, self._world, self._antenna_m = head, offset, world, antenna_m

    @property
    def position(self) -> Point:
        (x, y, _), (u, v, _) = self._head.position, self._offset.position
        return (
            x + u,
            y + v,
            self._antenna_m + (float(self._world.ground_m(x + u, y + v)) if self._world.terrain else 0.0),
        )

    def step(self, dt_s: float) -> None:
        self._offset.step(dt_s)


def in_disc(radius_m: float, count: int, rng: np.random.Generator) -> Floats:
    """East and north of points that are uniform over a disc around zero."""
    angles, lengths_m = rng.uniform(0, 2 * np.pi, count), radius_m * np.sqrt(rng.random(count))
    return np.column_stack([np.cos(angles), np.sin(angles)]) * lengths_m[:, None]


def matern_clusters(
    area: Area, clusters: int, mean_members: float, radius_m: float, rng: np.random.Generator
) -> list[tuple[Floats, Floats]]:
    """A Matérn cluster process: heads uniform over the area, each with a Poisson number of members in its disc."""
    heads = rng.uniform(area[:2], area[2:], (clusters, 2))
    return [(head, head + in_disc(radius_m, rng.poisson(mean_members), rng)) for head in heads]


def start_of(robot: RobotSpec) -> Point:
    if robot.start is None:
        raise InputError(f"robot '{robot.id}' has nowhere to start: add `position: [east, north, up]` or a `route`")
    return robot.start


def true_starts(scenario: Scenario, seed: int) -> dict[str, Point]:
    """Where each robot starts. One that must be searched for, and has no stated start, is put in a street at random."""
    settings, starts = scenario.settings, {}
    for number, robot in enumerate(settings.robots):
        if robot.id in settings.simulation.starts:
            starts[robot.id] = settings.simulation.starts[robot.id]
        elif robot.position or robot.route or not (settings.base and settings.planner_host):
            starts[robot.id] = start_of(robot)
        else:
            (x, y, _), half_m = settings.base.position, settings.mission.search_radius_m * _WELL_INSIDE / math.sqrt(2)
            area = settings.simulation.mobility.area or (x - half_m, y - half_m, x + half_m, y + half_m)
            starts[robot.id] = as_point(
                street_points(scenario.world, area, 1, np.random.default_rng([seed, 6, number]))[0]
            )
    return starts


def movers_of(scenario: Scenario, world: World, seed: int) -> dict[str, Mover]:
    """A mover for each robot. Each has random numbers of its own, so nothing else in a mission changes its way."""
    settings = scenario.settings
    mobility, repeat = settings.simulation.mobility, settings.simulation.repeat_routes
    heads = {member: head for head, members in mobility.groups.items() for member in members}
    starts = true_starts(scenario, seed)
    next_trip = _trip_maker(settings, world, list(starts.values()))
    movers: dict[str, Mover] = {}
    for number, robot in sorted(enumerate(settings.robots), key=lambda entry: entry[1].id in heads):
        start, rng = starts[robot.id], np.random.default_rng([seed, 1, number])
        if robot.route:
            movers[robot.id] = Timetable(robot.model_copy(update={"position": start}), world, repeat)
        elif robot.id in heads:
            head = movers[heads[robot.id]]
            offset = as_point(np.subtract(start, head.position))
            wandering = Driver(offset, _wander(offset, mobility.group_radius_m, robot, rng))
            movers[robot.id] = Member(head, wandering, world, start[2] - float(world.ground_m(*start[:2])))
        else:
            speeds_mps = mobility.speed_mps or (robot.speed_mps, robot.speed_mps)
            movers[robot.id] = Driver(start, _roam(start, next_trip, speeds_mps, world, rng), mobility.pause_s)
    return {robot.id: movers[robot.id] for robot in settings.robots}


def mover_of(robot: RobotSpec, start: Point, world: World) -> Mover:
    """For a robot that an order adds. It drives its route, or stands."""
    return Timetable(robot, world, repeat=False) if robot.route else Driver(start, iter(()))


def _trip_maker(
    settings: Settings, world: World, starts: list[Point]
) -> Callable[[Floats, np.random.Generator], Floats]:
    mobility = settings.simulation.mobility
    if mobility.model == "still" or not settings.robots:
        return lambda start, rng: np.empty((0, 2))
    places = np.array([*starts, *([settings.base.position] if settings.base else [])])
    (x0, y0, _), (x1, y1, _) = places.min(axis=0) - 100, places.max(axis=0) + 100
    area = mobility.area or settings.area or (x0, y0, x1, y1)
    if mobility.model == "streets":
        return Streets(world, area).trip
    return lambda start, rng: rng.uniform(area[:2], area[2:], (1, 2))


def _roam(
    start: Point,
    next_trip: Callable[[Floats, np.random.Generator], Floats],
    speeds_mps: tuple[float, float],
    world: World,
    rng: np.random.Generator,
) -> Iterator[Trip]:
    """Trips without end, with the antenna as high above the ground as at the start."""
    here, antenna_m = np.array(start), start[2] - float(world.ground_m(*start[:2]))
    while len(turns := next_trip(here, rng)):
        if world.terrain:
            turns = _every(world.terrain.cell_m, np.vstack([here[:2], turns]))
        points = np.column_stack([turns, world.ground_m(*turns.T) + antenna_m])
        yield [as_point(point) for point in points], float(rng.uniform(*speeds_mps))
        here = points[-1]


def _every(step_m: float, way: Floats) -> Floats:
    counts = (np.linalg.norm(np.diff(way, axis=0), axis=1) // step_m).astype(int) + 2
    return np.vstack([np.linspace(a, b, count)[1:] for a, b, count in zip(way, way[1:], counts, strict=False)])


def _wander(offset: Point, radius_m: float, robot: RobotSpec, rng: np.random.Generator) -> Iterator[Trip]:
    while True:
        yield [as_point([*in_disc(radius_m, 1, rng)[0], offset[2]])], robot.speed_mps
