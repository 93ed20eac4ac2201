"""Where the robots may be in the coming minute."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_point
from uav_relay_planner.mission.estimation.belief import Belief
from uav_relay_planner.mission.estimation.particles import Particles, Route, WorkArea, drive
from uav_relay_planner.model.snapshot import Robot
from uav_relay_planner.world.world import World

_GUESSES = (6, 32, 640)  # for each robot at least and at most, and for all of them
_SILENT_GUESSES = (2, 5)  # times as many, and for a wide belief
_WIDE_M = 200.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Equally likely guesses for each robot."""

    points: Floats  # (1 + times, guesses, 3); the first row is now
    owners: Ints  # the robot of each guess
    chances: Floats  # they sum to one for each robot
    hidden: Bools  # of each guess
    sure: Bools  # as `points`: whether all guesses of that robot still agree

    def likeliest(self, row: int, weights: Floats | None = None) -> list[Point]:
        """For each robot, the guess that lies nearest to its others."""
        found = []
        for own in np.split(np.arange(len(self.owners)), np.flatnonzero(np.diff(self.owners)) + 1):
            points = self.points[row, own]
            shares = (self.chances if weights is None else weights)[own] + 1e-9
            nearness = shares / (10.0 + np.linalg.norm(points[:, None] - points, axis=2))
            found.append(as_point(points[nearness.sum(axis=1).argmax()]))
        return found


def forecast(
    world: World,
    robots: Sequence[Robot],
    routes: Mapping[str, Sequence[Point]],
    beliefs: Mapping[str, Belief],
    times_s: Floats,
    seed: int = 0,
    area: WorkArea | None = None,
) -> Forecast:
    """The same seed makes the same turns, so that a forecast changes little from one period to the next."""
    least, most, in_all = _GUESSES
    count = min(max(in_all // len(robots), least), most)
    rng = np.random.default_rng([seed, 12])
    guesses = [
        beliefs[robot.id].sample(count * _SILENT_GUESSES[beliefs[robot.id].spread_m > _WIDE_M])
        if robot.id in beliefs
        else _heard(world, robot, routes.get(robot.id, ()), count, rng, area)
        for robot in robots
    ]
    counts = np.array([len(own.at) for own in guesses])
    owners = np.repeat(np.arange(len(robots)), counts)
    now = np.concatenate([own.places(world) for own in guesses])
    points = np.concatenate([now[None], drive(world, guesses, times_s, rng, area)[0]])
    sure = (points == points[:, (counts.cumsum() - counts)[owners]]).all(axis=2)
    sure = np.logical_and.reduceat(sure, counts.cumsum() - counts, axis=1)[:, owners]
    return Forecast(points, owners, 1 / counts[owners], np.concatenate([own.hidden for own in guesses]), sure)


def _heard(
    world: World, robot: Robot, waypoints: Sequence[Point], count: int, rng: np.random.Generator, area: WorkArea | None
) -> Particles:
    speed_mps = math.hypot(*robot.velocity_mps[:2])
    route = Route.ahead(waypoints, robot.position, robot.velocity_mps) if speed_mps else None
    speeds_mps = np.full(count if speed_mps else 5 if robot.error_m else 1, speed_mps)
    particles = Particles.leaving(world, robot.position, robot.velocity_mps, speeds_mps, route, rng, area)
    if not robot.error_m:
        return particles
    turns = np.arange(len(speeds_mps))
    scattered = replace(particles, at=particles.at + robot.error_m * 1j**turns * (turns % 5 > 0))
    return replace(particles, at=np.where(world.solid.obstructed(scattered.places(world)), particles.at, scattered.at))
