"""Where something is and how it moves, from poses that may be noisy, fast, slow or jump."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.model.reports import PoseReport

STILL: Point = (0.0, 0.0, 0.0)
REWIND_S = 1.0  # a smaller step back in time is a message out of order
_SPACING_S = 0.2  # faster poses would fill the window with a moment
_WINDOWS = (40, 20, 10, 6, 3)
_FEWEST = 5  # with fewer poses, noise cannot be told from motion
_SLOWEST_MPS = 0.2
_EXACT_M = 0.03


@dataclass(frozen=True)
class Estimate:
    position: Point
    velocity_mps: Point = STILL
    error_m: float = 0.0


class _Filtered(NamedTuple):
    estimate: Estimate
    rest_samples: int = 0  # how many poses the place is the mean of, if it is one of rest


class Track:
    """The estimate of something at rest does not change, however its poses scatter."""

    def __init__(self, pose: PoseReport) -> None:
        self.pose = pose
        self._samples = deque([(pose.time_s, *pose.position)], maxlen=_WINDOWS[0])
        self._rest: _Filtered | None = None  # as of the last `settle`
        self._cache: _Filtered | None = None
        self._is_settled = False

    def add(self, pose: PoseReport) -> None:
        if pose.time_s < self.pose.time_s - REWIND_S:
            self._samples.clear()
        elif pose.time_s < self.pose.time_s:
            return
        if len(self._samples) > 1 and self._samples[-1][0] - self._samples[-2][0] < _SPACING_S:
            self._samples.pop()
        if self._samples and self._samples[-1][0] == pose.time_s:
            self._samples.pop()
        self._samples.append((pose.time_s, *pose.position))
        unchanged = pose.position == self.pose.position and pose.error_m == self.pose.error_m
        if not (unchanged and self._rest and self._rest.rest_samples == _WINDOWS[0] and self._is_settled):
            self._cache = None
            self._is_settled = False
        else:
            self._cache = self._rest
        self.pose = pose

    @property
    def estimate(self) -> Estimate:
        return self._filtered().estimate

    def rested_s(self, within_m: float) -> float:
        """For how long it has been this near to its last pose, as far back as poses are kept."""
        near = takewhile(lambda one: math.dist(one[1:3], self.pose.position[:2]) <= within_m, reversed(self._samples))
        return self.pose.time_s - min((sample[0] for sample in near), default=self.pose.time_s)

    def settle(self) -> None:
        """Keep the present place of rest, if there is one, to hold later poses against."""
        filtered = self._filtered()
        self._rest = filtered if filtered.rest_samples else None
        self._is_settled = True

    def _filtered(self) -> _Filtered:
        self._cache = self._cache or self._filter()
        return self._cache

    def _filter(self) -> _Filtered:
        pose = self.pose
        told = pose.velocity_mps if pose.velocity_mps and math.hypot(*pose.velocity_mps) > _SLOWEST_MPS else None
        if len(self._samples) < _FEWEST:
            return _Filtered(Estimate(pose.position, told or STILL, pose.error_m))
        if (velocity := _exact_velocity(*(self._samples[i] for i in (-3, -2, -1)))) is not None:
            noise_m = 0.0
            place = pose.position
            mean = pose.position
            count = _WINDOWS[0]
        else:
            samples = np.array(self._samples)
            times_s = samples[:, 0] - pose.time_s
            points = samples[:, 1:]
            noise_m = _noise_m(times_s, points)
            place, velocity, mean, count = _fit(times_s, points, noise_m)
        error_m = max(pose.error_m, round(noise_m, 1))
        rest = self._rest
        drift_m = math.dist(place[:2], rest.estimate.position[:2]) if rest else math.inf
        scatter_m = 4 * noise_m + _EXACT_M
        if drift_m > scatter_m and (told or velocity != STILL):
            return _Filtered(Estimate(place, told or velocity, error_m))
        if (
            rest is None
            or drift_m > max(scatter_m, pose.error_m)
            or abs(mean[2] - rest.estimate.position[2]) > 2 * max(scatter_m, pose.error_m)
            or count >= 2 * rest.rest_samples
            or pose.error_m > 2 * rest.estimate.error_m
        ):
            return _Filtered(Estimate(mean if noise_m else pose.position, STILL, error_m), count)
        return rest


def _exact_velocity(a: tuple[float, ...], b: tuple[float, ...], c: tuple[float, ...]) -> Point | None:
    """The velocity of three timed poses that lie exactly on one steady line, which spares the fit."""
    x, y, z = ((c[axis] - a[axis]) / (c[0] - a[0]) for axis in (1, 2, 3))
    if math.hypot(a[1] + x * (b[0] - a[0]) - b[1], a[2] + y * (b[0] - a[0]) - b[2]) > 1e-4:
        return None
    return (x, y, z) if math.hypot(x, y) > _SLOWEST_MPS else STILL


def _noise_m(times_s: Floats, points: Floats) -> float:
    """The standard deviation along one axis, from how far each pose lies off the line between its neighbours."""
    share = ((times_s[1:-1] - times_s[:-2]) / (times_s[2:] - times_s[:-2]))[:, None]
    off = points[1:-1, :2] - points[:-2, :2] - share * (points[2:, :2] - points[:-2, :2])
    distances_m = np.sort(np.hypot(off[:, 0], off[:, 1]))
    # The median ignores corners and jumps. For Gaussian noise it is sqrt(1.5 · 2 ln 2) deviations.
    noise_m = float(distances_m[(len(distances_m) - 1) // 2]) / 1.44
    return noise_m if noise_m > 1e-3 else 0.0


def _fit(times_s: Floats, points: Floats, noise_m: float) -> tuple[Point, Point, Point, int]:
    """Position, velocity, mean and length of the longest recent run of poses that lies on one steady line."""
    for window in _WINDOWS:
        t, p = times_s[-window:], points[-window:]
        middle_s = t.sum() / len(t)
        mean = p.sum(axis=0) / len(t)
        t, p = t - middle_s, p - mean
        spread_s2 = t @ t
        velocity = t @ p / spread_s2
        off_m2 = np.square(p[:, :2] - t[:, None] * velocity[:2]).sum(axis=1)
        if off_m2.sum() / len(t) <= 4 * noise_m**2 + _EXACT_M**2 and off_m2[-1] <= 16 * noise_m**2 + _EXACT_M**2:
            moves = math.hypot(*velocity[:2]) > max(_SLOWEST_MPS, 4 * noise_m / math.sqrt(spread_s2))
            place = as_point(mean - middle_s * velocity if noise_m else points[-1])
            return place, as_point(velocity) if moves else STILL, as_point(mean), len(t)
    # A corner keeps the speed, and a jump does not.
    before, after = np.diff(points[-3:], axis=0) / np.diff(times_s[-3:])[:, None]
    turned = _SLOWEST_MPS < np.linalg.norm(after) <= 1.5 * np.linalg.norm(before) + 0.5
    return as_point(points[-1]), as_point(after) if turned else STILL, as_point(points[-1]), 1
