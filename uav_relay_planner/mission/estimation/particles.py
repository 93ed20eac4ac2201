"""How a robot may drive on: along its route, or through the streets towards a goal that it has not told."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_points
from uav_relay_planner.world.world import World

Plane = NDArray[np.complexfloating[Any, Any]]  # east and north as one number

_OFF_ROUTE_M = 10.0
_LEG_M = 50.0  # the mean distance between two turns
_TRIP_M = 300.0  # and between two goals
_STRAY_SHARE = 0.15  # of the goals, which lie in any direction and not where the team works
_AROUND_THE_TEAM_M = 40.0
_BEARING_RAD = 0.5  # how far the goal may lie off the present heading
_TURNS_RAD = np.radians([35, 45, 55, 70, 90, 120, 180, 180])  # off the goal's bearing; the first open way is taken
_OPEN_M = 18.0  # a robot turns only into a way that is free this far
_KERB_M = 1.5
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
    for way, step_m, on_route in zip(ways, steps_m, driven_m < left_m, strict=True):
        _roam(world, at, heading, bearing, step_m, antenna_m + _BUMPER_M, area, rng)
        way[~on_route] = at[~on_route]
    along_m = np.where(driven_m[-1] < left_m, along_m + driven_m[-1], math.inf)
    later = [
        replace(robot, at=ways[-1, own], heading=heading[own], bearing=bearing[own], along_m=along_m[own])
        for robot, own in zip(robots, map(slice, ends - counts, ends), strict=True)
    ]
    return lifted(world, ways, antenna_m), later


def _roam(
    world: World,
    at: Plane,
    heading: Plane,
    bearing: Plane,
    step_m: Floats,
    above_m: Floats,
    area: WorkArea | None,
    rng: np.random.Generator,
) -> None:
    """One step, in place. A particle turns now and then, and before a wall."""
    if not len(moving := np.flatnonzero(step_m)):
        return
    step_m, (new_goal, bored) = step_m[moving], rng.random((2, len(moving)))
    arrives = new_goal < step_m / _TRIP_M
    if area:  # one that leaves the area has most likely passed its goal
        arrives |= _inside(at[moving], area) & ~_inside(at[moving] + heading[moving] * step_m, area)
    done = moving[arrives]
    bearing[done] = _bearings(at[done], area, rng)
    free = _is_open(world, at[moving], heading[moving] * (step_m + _KERB_M), above_m[moving])
    turns = np.flatnonzero(~free | (bored < step_m / _LEG_M) | arrives)
    if len(turning := moving[turns]):
        options = bearing[turning, None] * np.exp(1j * _TURNS_RAD * rng.normal(size=(len(turning), len(_TURNS_RAD))))
        runs = options * np.maximum(step_m[turns, None] + _KERB_M, _OPEN_M)
        starts, heights_m = np.repeat(at[turning], len(_TURNS_RAD)), np.repeat(above_m[turning], len(_TURNS_RAD))
        is_open = _is_open(world, starts, runs.ravel(), heights_m).reshape(runs.shape)
        found = is_open.any(axis=1)
        heading[turning[found]] = options[found, is_open.argmax(axis=1)[found]]
        free[turns[found]] = True
    at[moving] += heading[moving] * step_m * free


def _is_open(world: World, starts: Plane, runs: Plane, above_m: Floats) -> Bools:
    if not world.solid.buildings:
        return np.ones(len(starts), np.bool_)
    return world.solid.clear(lifted(world, starts, above_m), lifted(world, starts + runs, above_m))


def _bearings(at: Plane, area: WorkArea | None, rng: np.random.Generator) -> Plane:
    """Towards new goals."""
    turns, east, north, stray = rng.random((4, len(at)))
    if area:
        size = area.high - area.low
        inwards = np.angle(area.low + size.real * east + 1j * size.imag * north - at) / (2 * np.pi)
        turns = np.where(stray < _STRAY_SHARE, turns, inwards)
    return np.exp(2j * np.pi * turns)


def _inside(at: Plane, area: WorkArea) -> Bools:
    return (
        (area.low.real < at.real) & (at.real < area.high.real) & (area.low.imag < at.imag) & (at.imag < area.high.imag)
    )
