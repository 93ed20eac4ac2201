"""The safety rules for timed flight in straight legs."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, as_points
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.plan import Placement, Plan
from uav_relay_planner.model.snapshot import Snapshot

_SAMPLE_M = 1.0
_MAX_SAMPLES_A_LEG = 5000


def leg_breaches(snapshot: Snapshot, starts: Floats, ends: Floats) -> Iterator[tuple[str, Bools]]:
    """Each rule of the airspace with the legs that break it, judged every metre, and exactly for walls.

    The range of altitudes holds at a leg's ends only, as the ground may dip or rise between them.
    """
    counts = np.minimum(np.linalg.norm(ends - starts, axis=1) // _SAMPLE_M, _MAX_SAMPLES_A_LEG).astype(int) + 2
    legs, first = np.repeat(np.arange(len(starts)), counts), counts.cumsum() - counts
    shares = (np.arange(len(legs)) - first[legs]) / (counts[legs] - 1)
    points = starts[legs] + shares[:, None] * (ends - starts)[legs]
    for rule, broken in snapshot.airspace.breaches(points):
        counted = broken & (shares % 1 == 0) if "altitude_m" in rule else broken
        yield rule, np.bincount(legs[counted], minlength=len(starts)) > 0
    yield "runs into a building or the ground", ~snapshot.world.clear(starts, ends)


def closest_m(gaps_before: Floats, gaps_after: Floats) -> Floats:
    """The least distance of two vehicles that fly straight and steadily, from their gaps at both ends of that time."""
    change = gaps_after - gaps_before
    share = np.clip(-(gaps_before * change).sum(axis=-1) / np.maximum((change**2).sum(axis=-1), 1e-18), 0, 1)
    return np.linalg.norm(gaps_before + share[..., None] * change, axis=-1)


def along(times_s: Floats, known_s: Floats, points: Floats) -> Floats:
    """The positions at some times, straight between known ones and still beyond them."""
    return np.column_stack([np.interp(times_s, known_s, axis) for axis in points.T])


def track_of(uav: Placement) -> tuple[Floats, Floats]:
    """Times and positions."""
    times_s = np.array([waypoint.time_s for waypoint in uav.waypoints] or [0.0])
    return times_s, as_points([waypoint.position for waypoint in uav.waypoints] or [uav.position])


def schedule_violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    """Speed, airspace and separation, all along the way. Each rule is named where it first breaks."""
    found = []
    top_speeds_mps = {uav.id: uav.max_speed_mps for uav in snapshot.uavs}
    tracks = {uav.id: track_of(uav) for uav in plan.uavs}
    for name, (times_s, points) in tracks.items():
        reach_m = top_speeds_mps[name] * np.diff(times_s) + TOLERANCE_M
        too_fast = ~(np.linalg.norm(np.diff(points, axis=0), axis=1) <= reach_m)
        for rule, broken in [
            ("is faster than its top speed", too_fast),
            *leg_breaches(snapshot, points[:-1], points[1:]),
        ]:
            for leg in np.flatnonzero(broken)[:1]:
                x, y, _ = points[leg]
                found.append(f"'{name}' {rule} on its way from ({x:.0f}, {y:.0f}) at {times_s[leg]:.1f} s")
    for (a, first), (b, second) in combinations(tracks.items(), 2):
        times_s = np.union1d(first[0], second[0])
        gaps = along(times_s, *first) - along(times_s, *second)
        for leg in np.flatnonzero(closest_m(gaps[:-1], gaps[1:]) < snapshot.flight.separation_m - TOLERANCE_M)[:1]:
            found.append(f"'{a}' and '{b}' are nearer than flight.separation_m after {times_s[leg]:.1f} s")
    return found
