"""How robots move: along a route, through the streets, by random waypoints, or with a group."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, cycle
from typing import Protocol

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.streets import Streets
from uav_relay_planner.world.world import World

Area = tuple[float, float, float, float]
Trip = tuple[Sequence[Point], float]  # waypoints and speed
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
                (x, y, z), (u, v, w), share = self.position, self.ahead[0], dt_s / needed_s
                self.position = x + (u - x) * share, y + (v - y) * share, z + (w - z) * share
                return
            dt_s, self.position = dt_s - needed_s, self.ahead.popleft()
            self._wait_s = 0.0 if self.ahead else self._pause_s
        self._wait_s -= dt_s


class Member:
    """Reference-point group mobility: the head's position plus an offset that wanders."""

    ahead: Sequence[Point] = ()

    def __init__(self, head: Mover, offset: Driver) -> None:
        self._head, self._offset = head, offset

    @property
    def position(self) -> Point:
        (x, y, z), (u, v, w) = self._head.position, self._offset.position
        return x + u, y + v, z + w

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
    if robot.position is None and not robot.route:
        raise InputError(f"robot '{robot.id}' has nowhere to start: add `position: [east, north, up]` or a `route`")
    return robot.position or robot.route[0]


def movers_of(scenario: Scenario, world: World, seed: int) -> dict[str, Mover]:
    """A mover for each robot. Each has random numbers of its own, so nothing else in a mission changes its way."""
    settings = scenario.settings
    mobility = settings.simulation.mobility
    heads = {member: head for head, members in mobility.groups.items() for member in members}
    next_trip = _trip_maker(settings, world)
    movers: dict[str, Mover] = {}
    for number, robot in sorted(enumerate(settings.robots), key=lambda entry: entry[1].id in heads):
        start, rng = start_of(robot), np.random.default_rng([seed, 1, number])
        if robot.route:
            routes = cycle([robot.route]) if settings.simulation.repeat_routes else [robot.route]
            movers[robot.id] = Driver(start, zip(routes, cycle([robot.speed_mps])))
        elif robot.id in heads:
            head = movers[heads[robot.id]]
            offset = as_point(np.subtract(start, head.position))
            movers[robot.id] = Member(head, Driver(offset, _wander(offset, mobility.group_radius_m, robot, rng)))
        else:
            speeds_mps = mobility.speed_mps or (robot.speed_mps, robot.speed_mps)
            movers[robot.id] = Driver(start, _roam(start, next_trip, speeds_mps, world, rng), mobility.pause_s)
    return {robot.id: movers[robot.id] for robot in settings.robots}


def _trip_maker(settings: Settings, world: World) -> Callable[[Floats, np.random.Generator], Floats]:
    mobility = settings.simulation.mobility
    if mobility.model == "still" or not settings.robots:
        return lambda start, rng: np.empty((0, 2))
    places = np.array(list(chain(map(start_of, settings.robots), [settings.base.position] if settings.base else [])))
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
