"""How a robot may drive on: along its route, or through the streets towards a goal that it has not told."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_points
from uav_relay_planner.mission.estimation.roaming import STRAY_SHARE, Drivers, Plane, roam
from uav_relay_planner.world.world import World

_OFF_ROUTE_M = 10.0
_AROUND_THE_TEAM_M = 40.0
_BEARING_RAD = 0.5  # how far the goal may lie off the present heading
_OVERHEAD = 0.3  # sideways for each metre up
_BUMPER_M = 1.0  # above the antenna, so that the roof that a robot stands on is no wall


class Route(NamedTuple):
    marks_m: Floats
    corners: Plane

    @classmethod
    def ahead(cls, points: Sequence[Point], position: Point, velocity_mps: Point) -> "Route | None":
        """What is left of a route. None for a robot that does not follow it."""
        corners = as_points(points)[:, :2] @ (1, 1j)
        corners = corners[np.diff(corners, prepend=np.inf) != 0]
        if len(corners) < 2:
            return None
        here, legs = complex(*position[:2]), np.diff(corners)
        feet = corners[:-1] + np.clip(((here - corners[:-1]) / legs).real, 0, 1) * legs
        off_m = np.abs(feet - here)
        # A route may pass the same street twice: take the first pass in the robot's direction.
        leg = int(np.argmin(off_m.round(1) + _OFF_ROUTE_M / 2 * ((complex(*velocity_mps[:2]) / legs).real < 0)))
        if off_m[leg] > _OFF_ROUTE_M:
            return None
        corners = np.append(feet[leg], corners[leg + 1 :])
        return cls(np.abs(np.diff(corners, prepend=corners[0])).cumsum(), corners)


class WorkArea(NamedTuple):
    """Where the team is, and so where most goals lie: a robot on its rim more often turns inwards than outwards."""

    low: complex
    high: complex

    @classmethod
    def around(cls, places: Sequence[Point]) -> "WorkArea":
        flat = as_points(places)[:, :2]
        room_m = _AROUND_THE_TEAM_M + np.ptp(flat, axis=0) / len(places)
        return cls(complex(*flat.min(axis=0) - room_m), complex(*flat.max(axis=0) + room_m))


@dataclass(frozen=True, eq=False)
class Particles:
    """Equally likely states of one robot."""

    at: Plane
    heading: Plane
    bearing: Plane  # towards its goal
    speed_mps: Floats
    along_m: Floats  # on the route; infinite off it
    hidden: Bools  # by something that the map lacks, so that only a relay overhead hears it
    antenna_m: float  # above the ground
    route: Route | None = None

    @classmethod
    def leaving(
        cls,
        world: World,
        position: Point,
        velocity_mps: Point,
        speeds_mps: Floats,
        route: Route | None,
        rng: np.random.Generator,
        area: WorkArea | None = None,
    ) -> "Particles":
        """One for each speed, from one place."""
        count, velocity = len(speeds_mps), complex(*velocity_mps[:2])
        at, along_m = np.full(count, complex(*position[:2])), np.full(count, 0.0 if route else math.inf)
        if route or not velocity:
            heading = bearing = _bearings(at, area, rng)
        else:
            heading = np.full(count, velocity / abs(velocity))
            bearing = heading * np.exp(1j * rng.normal(0, _BEARING_RAD, count))
        antenna_m = position[2] - float(world.ground_m(*position[:2]))
        return cls(at, heading, bearing, speeds_mps, along_m, np.zeros(count, np.bool_), antenna_m, route)

    def take(self, chosen: Ints) -> "Particles":
        parts = (self.at, self.heading, self.bearing, self.speed_mps, self.along_m, self.hidden)
        return Particles(*(part[chosen] for part in parts), self.antenna_m, self.route)  # type: ignore[call-arg, arg-type]

    def places(self, world: World) -> Floats:
        return lifted(world, self.at, self.antenna_m)


def overhead(places: Floats, relays: Floats) -> Bools:
    """Whether a link is so steep that hardly anything could stand in it."""
    gaps = relays - places
    return np.hypot(gaps[..., 0], gaps[..., 1]) <= _OVERHEAD * gaps[..., 2]


def lifted(world: World, at: Plane, above_m: Floats | float) -> Floats:
    points = np.empty((*at.shape, 3))
    points[..., 0], points[..., 1] = at.real, at.imag
    points[..., 2] = above_m + (world.ground_m(at.real, at.imag) if world.terrain else 0.0)
    return points


def drive(
    world: World, robots: Sequence[Particles], times_s: Floats, rng: np.random.Generator, area: WorkArea | None = None
) -> tuple[Floats, list[Particles]]:
    """Where all the particles are after each time, (times, particles, 3), and their states after the last."""
    counts = [len(robot.at) for robot in robots]
    ends = np.cumsum(counts)
    at, heading, bearing, speed_mps, along_m = (
        np.concatenate([getattr(robot, part) for robot in robots])
        for part in ("at", "heading", "bearing", "speed_mps", "along_m")
    )
    antenna_m = np.repeat([robot.antenna_m for robot in robots], counts)
    driven_m = np.outer(times_s, speed_mps)
    ways, left_m = np.empty(driven_m.shape, complex), np.zeros(len(at))
    for robot, own in zip(robots, map(slice, ends - counts, ends), strict=True):
        if robot.route:
            left_m[own] = np.maximum(robot.route.marks_m[-1] - along_m[own], 0.0)
            ways[:, own] = np.interp(along_m[own] + driven_m[:, own], *robot.route)
            at[own] = np.where(left_m[own] > 0, robot.route.corners[-1], at[own])
    steps_m = np.diff(np.maximum(driven_m - left_m, 0.0), axis=0, prepend=0.0)
    drivers = Drivers(at, heading, bearing, antenna_m + _BUMPER_M, rng.integers(2**63, size=len(at), dtype=np.uint64))
    roamed = np.empty_like(ways)
    roam(world.solid.index, drivers, steps_m, *(area or (0j, 0j)), roamed)
    ways = np.where(driven_m < left_m, ways, roamed)
    along_m = np.where(driven_m[-1] < left_m, along_m + driven_m[-1], math.inf)
    later = [
        replace(robot, at=ways[-1, own], heading=heading[own], bearing=bearing[own], along_m=along_m[own])
        for robot, own in zip(robots, map(slice, ends - counts, ends), strict=True)
    ]
    return lifted(world, ways, antenna_m), later


def warm_up() -> None:
    rng = np.random.default_rng(0)
    drive(World(), [Particles.leaving(World(), (0, 0, 0), (1, 0, 0), np.ones(1), None, rng)], np.ones(1), rng)


def _bearings(at: Plane, area: WorkArea | None, rng: np.random.Generator) -> Plane:
    """Towards new goals."""
    turns, east, north, stray = rng.random((4, len(at)))
    if area:
        size = area.high - area.low
        inwards = np.angle(area.low + size.real * east + 1j * size.imag * north - at) / (2 * np.pi)
        turns = np.where(stray < STRAY_SHARE, turns, inwards)
    return np.exp(2j * np.pi * turns)
