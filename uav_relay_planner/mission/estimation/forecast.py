"""Where the robots may be in the coming seconds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_point, as_points
from uav_relay_planner.mission.estimation.tracking import STILL
from uav_relay_planner.model.snapshot import Robot, Snapshot
from uav_relay_planner.world.world import World

LOOKAHEAD_S = 30.0
STEPS_S = np.array([1.5, 3.5, 6.0, 10.0, 16.0, LOOKAHEAD_S])
_OFF_ROUTE_M = 10.0
_MOST_DOUBLES = 2
_DOUBLE_SHARE = 0.3
_TURN_AFTER_S = 3.0
_TURN_CHANCE = 0.15  # to each side


@dataclass(frozen=True, eq=False)
class Forecast:
    """A few guesses for each robot. The first ones are the robots' likeliest ways, in the order of the snapshot."""

    points: Floats  # (steps, guesses, 3), at STEPS_S
    owners: Ints  # the robot of each guess
    chances: Floats  # they sum to one for each robot


def forecast(snapshot: Snapshot, routes: Mapping[str, Sequence[Point]]) -> Forecast:
    ways = [_guesses(snapshot.world, robot, routes.get(robot.id, ())) for robot in snapshot.robots]
    guesses = [(i, *own[0]) for i, own in enumerate(ways)]
    guesses += [(i, *guess) for i, own in enumerate(ways) for guess in own[1:]]
    owners, chances, points = zip(*guesses, strict=True)
    return Forecast(np.stack(points, axis=1), np.array(owners), np.array(chances))


def with_places_ahead(snapshot: Snapshot, future: Forecast, endangered: Bools) -> Snapshot:
    """The snapshot that asks a planner for links that also hold where each moving robot is going.

    Not every planner reads `Robot.ahead`, and none spends a chain of relays on it. So a robot that is about to lose
    its link is there twice: as it is, and as it will be.
    """
    middle, last = future.points[np.searchsorted(STEPS_S, LOOKAHEAD_S / 2)], future.points[-1]
    robots: list[Robot] = []
    doubles: list[Robot] = []
    for i, robot in enumerate(snapshot.robots):
        moves = robot.velocity_mps != STILL
        robots.append(replace(robot, ahead=(as_point(middle[i]),)) if moves else robot)
        if moves and endangered[i] and len(doubles) < _MOST_DOUBLES:
            name, rate_mbps = robot.id + " ", _DOUBLE_SHARE * robot.rate_mbps  # no real id ends in a space
            doubles.append(replace(robot, id=name, position=as_point(last[i]), rate_mbps=rate_mbps, backlog_mbit=0.0))
    return replace(snapshot, robots=(*robots, *doubles))


def _guesses(world: World, robot: Robot, route: Sequence[Point]) -> list[tuple[float, Floats]]:
    here, velocity = np.array(robot.position), np.array([*robot.velocity_mps[:2], 0.0])
    times_s = STEPS_S[:, None]
    speed_mps = math.hypot(*velocity)
    if speed_mps == 0:
        way = np.tile(here, (len(STEPS_S), 1))
        return _scattered(world, way, np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]) * robot.error_m)
    left = np.array([-velocity[1], velocity[0], 0.0])
    if (driven := _along(route, here, velocity, speed_mps * times_s[:, 0])) is not None:
        return _scattered(world, driven, np.array([left, -left]) / speed_mps * robot.error_m)
    straight = here + velocity * times_s
    turned_s = np.maximum(times_s - _TURN_AFTER_S, 0.0)
    turns = [straight + (side - velocity) * turned_s for side in (left, -left)]
    return [
        (1 - 2 * _TURN_CHANCE, _driveable(world, here, straight)),
        *((_TURN_CHANCE, _driveable(world, here, turn)) for turn in turns),
    ]


def _scattered(world: World, way: Floats, offsets: Floats) -> list[tuple[float, Floats]]:
    """The way, and its copies at the edge of the position's error."""
    copies = [way + offset for offset in offsets if offset.any()]
    copies = [np.where(world.obstructed(copy)[:, None], way, copy) for copy in copies]
    return [(0.6, way), *((0.4 / len(copies), copy) for copy in copies)] if copies else [(1.0, way)]


def _driveable(world: World, here: Floats, way: Floats) -> Floats:
    """The way over the ground, up to the first wall."""
    way = np.vstack([here, way])
    if world.terrain:
        ground_m = world.ground_m(way[:, 0], way[:, 1])
        way[:, 2] += ground_m - ground_m[0]
    walls = np.flatnonzero(world.obstructed(way[1:], 0.5))
    if len(walls):
        way[walls[0] + 1 :] = way[walls[0]]
    return way[1:]


def _along(route: Sequence[Point], here: Floats, velocity: Floats, distances_m: Floats) -> Floats | None:
    """The points this far on along a route, or None for a robot that does not follow it."""
    corners = as_points(route)
    corners = corners[np.diff(corners[:, :2], axis=0, prepend=np.inf).any(axis=1)]
    if len(corners) < 2:
        return None
    legs = np.diff(corners[:, :2], axis=0)
    lengths_m = np.hypot(*legs.T)
    shares = np.clip(((here[:2] - corners[:-1, :2]) * legs).sum(axis=1) / lengths_m**2, 0, 1)
    off_m = np.hypot(*(corners[:-1, :2] + shares[:, None] * legs - here[:2]).T)
    # A route may pass the same street twice: take the first pass in the robot's direction.
    leg = int(np.argmin(off_m.round(1) + _OFF_ROUTE_M / 2 * (legs @ velocity[:2] < 0)))
    if off_m[leg] > _OFF_ROUTE_M:
        return None
    marks_m = np.concatenate([[0.0], np.cumsum(lengths_m)])
    start_m = marks_m[leg] + shares[leg] * lengths_m[leg]
    way = np.column_stack([np.interp(start_m + distances_m, marks_m, axis) for axis in corners.T])
    way[:, 2] += here[2] - np.interp(start_m, marks_m, corners[:, 2])  # a path is often flat, and the antenna is not
    return way
