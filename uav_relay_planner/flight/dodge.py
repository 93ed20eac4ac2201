"""Short ways past other aircraft, through points scattered around the trouble."""

import math
from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Point, as_point, as_points
from uav_relay_planner.flight.claims import Neighbours
from uav_relay_planner.flight.segments import gaps_m, nearest_on, paired
from uav_relay_planner.flight.space import Space

_WAYS = np.array([way for way in product((-1, 0, 1), repeat=3) if sum(map(abs, way)) in (1, 3)], dtype=float)
_WAYS /= np.linalg.norm(_WAYS, axis=1, keepdims=True)
_BEST = 10  # the points at each end that are tried in pairs
_DESPERATE = 4  # from this attempt on, a way may lead close over the ground
_PROGRESS = 3.0  # metres of flight that are worth ending one metre nearer


def dodge(space: Space, others: Neighbours, origin: Point, end: Point, attempt: int) -> list[Point]:
    """Up to three legs to the end, or else one to a place nearer to it, or else none. Each attempt tries new points."""
    centres = [origin, end]
    for _, claim in islice(others.in_the_way(origin, end), 3):
        crossing = nearest_on(origin, end, claim.goal)
        for _ in range(3):
            crossing = nearest_on(origin, end, nearest_on(claim.start, claim.goal, crossing))
        centres.append(nearest_on(claim.start, claim.goal, crossing))
    points = _scatter(space, others, centres, np.subtract(end, origin), attempt)
    points = np.vstack([points, others.furthest(end)])
    # Going under costs extra: it is nearer to whatever the map lacks, and loses sight.
    out_m = np.linalg.norm(points - origin, axis=1) + (min(origin[2], end[2]) - points[:, 2]).clip(0)
    in_m = np.linalg.norm(points - end, axis=1)
    reached = _flyable(space, others, as_points(origin), points)
    if others.allow(end, end):
        reaching = _flyable(space, others, points, as_points(end))
        if (both := reached & reaching).any():
            return [as_point(points[np.where(both, out_m + in_m, np.inf).argmin()]), end]
        firsts, lasts = (np.flatnonzero(ok)[np.argsort((out_m + in_m)[ok])[:_BEST]] for ok in (reached, reaching))
        first, last = (grid.ravel() for grid in np.meshgrid(firsts, lasts))
        if (joined := _flyable(space, others, points[first], points[last])).any():
            lengths_m = out_m[first] + np.linalg.norm(points[first] - points[last], axis=1) + in_m[last]
            best = np.where(joined, lengths_m, np.inf).argmin()
            return [as_point(points[first[best]]), as_point(points[last[best]]), end]
    costs_m = np.where(reached, out_m + _PROGRESS * in_m, np.inf)
    worth_it = costs_m.min() < _PROGRESS * (math.dist(origin, end) - space.margin_m)
    return [as_point(points[costs_m.argmin()])] if worth_it else []


def step_aside(space: Space, others: Neighbours, origin: Point, way: Sequence[Point], attempt: int) -> Point | None:
    """The nearest place, one leg off, that leaves another UAV's way free."""
    points = np.vstack([_scatter(space, others, [origin], np.ones(3), attempt, scale) for scale in (1, 2)])
    points = points[gaps_m(points, points, *paired(way[:-1], way[1:])).min(axis=1) > space.apart_m]
    points = points[_flyable(space, others, as_points(origin), points)]
    return as_point(points[np.linalg.norm(points - origin, axis=1).argmin()]) if len(points) else None


def _scatter(
    space: Space, others: Neighbours, centres: Sequence[Point], heading: Floats, attempt: int, scale: float = 1.0
) -> Floats:
    """Vacant points around the centres: along, across and above the heading at first, and then at random."""
    angle = math.atan2(heading[1], heading[0])
    turn = np.array([[math.cos(angle), math.sin(angle), 0], [-math.sin(angle), math.cos(angle), 0], [0, 0, 1]])
    offsets = 1.3 * _WAYS @ turn
    if attempt:
        offsets = np.vstack([offsets, np.random.default_rng(attempt).normal(0, 1 + attempt % 3 / 2, (20, 3))])
    points = as_points(as_points(centres)[:, None] + scale * space.apart_m * offsets)
    ground_m = space.world.ground_m(points[:, 0], points[:, 1])
    lowest_m = space.lift_m
    if attempt >= _DESPERATE:  # but never so low that a gust makes it count as landed
        lowest_m = min(lowest_m, space.floor_m + 2 * space.margin_m)
    points[:, 2] = points[:, 2].clip(ground_m + lowest_m, ground_m + space.ceiling_m)
    return points[others.allow_each(points, points)]


def _flyable(space: Space, others: Neighbours, starts: Floats, ends: Floats) -> Bools:
    starts, ends = paired(starts, ends)
    flyable = others.allow_each(starts, ends)
    flyable[flyable] = space.free(starts[flyable], ends[flyable])
    return flyable
