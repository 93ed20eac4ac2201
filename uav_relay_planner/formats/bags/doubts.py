"""Recorded poses that a vehicle can hardly have had."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.formats.plausibility import ROBOT_MPS, UAV_MPS, are_degrees_near
from uav_relay_planner.model.map_checks import NEAR_THE_MAP_M, distance_outside_m, map_box
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Scenario

_UNDER_M, _OVER_M = 10.0, 20.0


@dataclass
class _Track:
    frame: str
    last: PoseReport
    low: Point  # east, north and the height above the ground
    high: Point
    legs: int = 0
    too_fast: int = 0


class PoseDoubts:
    """Keeps the extent of each vehicle's poses, and the frame that they name."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._robots = {robot.id for robot in scenario.settings.robots}
        self._tracks: dict[str, _Track] = {}

    def add(self, report: PoseReport, frame: str) -> PoseReport:
        (x, y, z), world = report.position, self._scenario.world
        z -= float(world.ground_m(x, y)) if world.terrain else 0.0
        track = self._tracks.setdefault(report.id, _Track(frame, report, (x, y, z), (x, y, z)))
        track.low = min(track.low[0], x), min(track.low[1], y), min(track.low[2], z)
        track.high = max(track.high[0], x), max(track.high[1], y), max(track.high[2], z)
        if (step_m := math.dist(track.last.position, report.position)) and report.time_s > track.last.time_s:
            track.legs += 1
            track.too_fast += step_m > self._most_mps(report.id) * (report.time_s - track.last.time_s)
        track.last = report
        return report

    @property
    def warnings(self) -> list[str]:
        return [f"'{name}' {doubt}" for name, track in self._tracks.items() for doubt in self._doubts(name, track)]

    def _most_mps(self, name: str) -> float:
        return ROBOT_MPS if name in self._robots else UAV_MPS

    def _doubts(self, name: str, track: _Track) -> Iterator[str]:
        settings, world = self._scenario.settings, self._scenario.world
        frame, corners = f"in the frame '{track.frame}'", np.array([track.low[:2], track.high[:2]])
        if track.low[2] < -_UNDER_M or (name in self._robots and track.high[2] > _OVER_M):
            yield (
                f"is from {track.low[2]:.0f} to {track.high[2]:.0f} m above the ground {frame}; z may not point up "
                "there, as in a camera's frame, or may count from the sea, or the site needs a `terrain`"
            )
        if track.too_fast > max(track.legs / 2, 2):
            yield f"moves at over {self._most_mps(name):g} m/s {frame}; check the unit of its poses, and the clock"
        is_tiny = track.legs > 10 and np.ptp(corners, axis=0).max() < 0.01 and np.abs(corners).min() > 1
        if settings.origin and is_tiny and are_degrees_near(corners, settings.origin):
            yield f"has an x and y that look like degrees {frame}; they are metres, so record a NavSatFix instead"
        box = map_box(world) if settings.map else world.terrain and world.terrain.box
        if box and (gap_m := distance_outside_m(box, corners)) > NEAR_THE_MAP_M:
            yield f"goes {gap_m / 1000:,.1f} km outside the map {frame}; check `origin` and `pose.offset`"
