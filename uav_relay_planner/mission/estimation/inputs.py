"""The latest usable word from every input. A bad report is named and changes nothing."""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.mission.estimation.plausibility import PoseGate
from uav_relay_planner.mission.estimation.tracking import REWIND_S, Track
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.model.options.fleet import BASE, RobotSpec, UavSpec
from uav_relay_planner.model.reports import DemandReport, MapReport, PoseReport, Report, RouteReport
from uav_relay_planner.model.scenario import Scenario, Settings, check_demands
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.section import MAX_COORDINATE_M

MAX_JOINED = 1000
MAX_MAP_SOURCES = 100
MAX_ROUTE_POINTS = 100_000
_MAX_ERROR_M = 50.0  # some drivers give a huge covariance for "unknown"


class Inputs:
    def __init__(self, scenario: Scenario, notices: Notices) -> None:
        self._scenario = scenario
        self._notices = notices
        settings = scenario.settings
        self._listed = {robot.id for robot in settings.robots}
        self.robots = {robot.id: robot for robot in settings.robots}  # and those that have joined
        self.uavs = {uav.id: uav for uav in settings.uavs}
        self.stated = frozenset(self._listed)  # by the scenario
        self.retired: set[str] = set()  # robots
        self.base = settings.base.position if settings.base else None
        self.tracks: dict[str, Track] = {}
        self.gate = PoseGate(settings, notices)
        self.routes = {r.id: (r.position, *r.route) if r.position else r.route for r in settings.robots if r.route}
        self.demands = settings.demands
        self.world = scenario.world
        self._maps: dict[str, MapReport] = {}
        self._heard_s: dict[str, float] = {}

    def enlist(self, spec: RobotSpec | UavSpec, settings: Settings) -> None:
        self.gate.set_fleet(settings)
        if isinstance(spec, UavSpec):
            self.uavs[spec.id] = spec
            return
        self.robots[spec.id] = spec
        self._listed.add(spec.id)
        self.retired.discard(spec.id)

    def retire(self, robot: str) -> None:
        self.retired.add(robot)
        self._listed.discard(robot)
        self._forget(robot)

    def is_of_the_retired(self, report: Report) -> bool:
        return bool(self.retired) and any(
            getattr(report, key, "") in self.retired for key in ("id", "source", "target")
        )

    def add_pose(self, report: PoseReport) -> None:
        name = report.id
        if not _usable([report.position]):
            raise InputError(f"the pose of '{name}' is NaN, infinite or out of range; its last good pose stands")
        if name not in self.robots and name not in self.uavs:
            self._join(name)
        velocity = report.velocity_mps if report.velocity_mps and _usable([report.velocity_mps]) else None
        error_m = report.error_m if 0 <= report.error_m <= _MAX_ERROR_M else _MAX_ERROR_M * (report.error_m > 0)
        if (velocity, error_m) != (report.velocity_mps, report.error_m):
            report = PoseReport(name, report.time_s, report.position, velocity, error_m)
        if not self.gate.admits(report, self.world):
            return
        if name in self.tracks:
            self.tracks[name].add(report)
        else:
            self.tracks[name] = Track(report)
        self._heard_s[name] = self.tracks[name].pose.time_s

    def add_route(self, report: RouteReport) -> None:
        self.require(report.id, self.robots, "route", "robot")
        if len(report.points) > MAX_ROUTE_POINTS or not _usable(report.points):
            raise InputError(f"the route of '{report.id}' needs at most {MAX_ROUTE_POINTS:,} points, all finite")
        self.routes[report.id] = report.points

    def add_demands(self, report: DemandReport) -> None:
        check_demands(report.demands, {*self.robots, *self.retired, *([BASE] if self._scenario.settings.base else [])})
        for demand in report.demands:
            if not 0 <= demand.rate_mbps < math.inf:
                raise InputError(
                    f"the demand from '{demand.source}' to '{demand.target}' has the rate {demand.rate_mbps}: "
                    "give zero or more Mbit/s"
                )
        self.demands = report.demands

    def add_map(self, report: MapReport) -> None:
        known = self._maps.get(report.source)
        if report.buildings == (known.buildings if known else ()):
            return
        if known is None and len(self._maps) >= MAX_MAP_SOURCES:
            raise InputError(f"more than {MAX_MAP_SOURCES} sources send maps; that of '{report.source}' is ignored")
        bounds_m = shapely.bounds([building.footprint for building in report.buildings]).reshape(-1, 4)
        heights_m = np.reshape([(building.top_m, building.min_height_m) for building in report.buildings], (-1, 2))
        is_sound = (np.abs(np.hstack([bounds_m, heights_m])) <= MAX_COORDINATE_M).all(axis=1)
        if not is_sound.all():
            number = is_sound.argmin()
            raise InputError(f"obstacle {number} of '{report.source}' is empty or not finite; the last map stands")
        self._maps[report.source] = report
        whole = self._scenario.world.with_layers({source: layer.buildings for source, layer in self._maps.items()})
        prepared = report.prepared
        self.world = prepared if prepared and prepared.buildings == whole.buildings else whole

    @staticmethod
    def require(name: str, known: Iterable[str], what: str, sort: str) -> None:
        if name not in known:
            raise InputError(f"a {what} names '{name}', which is no {sort}; {suggest(name, known)}")

    def advance(self, now_s: float) -> None:
        """A pose that is stamped in the future ages from now."""
        for name, heard_s in self._heard_s.items():
            if heard_s > now_s + self._scenario.settings.mission.stale_s:
                message = f"the poses of '{name}' are stamped {heard_s - now_s:.0f} s ahead: check its clock"
                self._notices.post("future_pose", "warn", message, name)
            self._heard_s[name] = min(heard_s, now_s)
        for name in self.robots.keys() & self.tracks.keys():
            self.tracks[name].settle()

    def age_s(self, name: str, now_s: float) -> float:
        """The time since the last pose."""
        return max(now_s - self._heard_s.get(name, -math.inf), 0.0)

    def fresh(self, name: str, now_s: float) -> bool:
        return self.age_s(name, now_s) <= self._scenario.settings.mission.stale_s

    def present(self, now_s: float, sought: Collection[str] = ()) -> list[RobotSpec]:
        """The robots that have spoken and not left, and those that are sought."""
        return [robot for name, robot in self.robots.items() if name in sought or not self._has_left(name, now_s)]

    def forget_departed(self, now_s: float, sought: Collection[str]) -> None:
        """Forget the robots that joined unlisted, and have left."""
        for name in [n for n in self.robots if n not in self._listed and n not in sought and self._has_left(n, now_s)]:
            self._forget(name)

    def rewind(self, now_s: float) -> None:
        """Forget the poses and routes of a future that has been undone."""
        for name in [name for name, track in self.tracks.items() if track.pose.time_s > now_s + REWIND_S]:
            for table in (self.tracks, self.routes, self._heard_s):
                table.pop(name, None)

    def silences(self, now_s: float) -> Iterator[Diagnostic]:
        options = self._scenario.settings.mission
        for name in (*self.robots, *self.uavs):
            age_s = self.age_s(name, now_s)
            if age_s == math.inf:
                yield Diagnostic("no_pose", "warn", f"no pose of '{name}' has arrived; it is left out", name)
            elif age_s <= options.stale_s:
                continue
            elif name in self.uavs:
                message = f"'{name}' has been silent for {age_s:.0f} s; it is an obstacle where last seen"
                yield Diagnostic("stale_pose", "error", message, name)
            elif age_s <= options.leave_s:
                message = f"'{name}' has been silent for {age_s:.0f} s; it is served where last seen"
                yield Diagnostic("stale_pose", "warn", message, name)
            else:
                yield Diagnostic("robot_left", "warn", f"'{name}' has been silent for {age_s:.0f} s: it has left", name)

    def _forget(self, name: str) -> None:
        for table in (self.robots, self.tracks, self.routes, self._heard_s):
            table.pop(name, None)
        self.gate.forget(name)

    def _has_left(self, name: str, now_s: float) -> bool:
        options = self._scenario.settings.mission
        return self.age_s(name, now_s) > max(options.leave_s, options.stale_s)

    def _join(self, name: str) -> None:
        if name == BASE or len(self.robots) - len(self._listed) >= MAX_JOINED:
            raise InputError(f"'{name}' cannot join: the id '{BASE}' is kept, and at most {MAX_JOINED} robots may join")
        try:
            self.robots[name] = RobotSpec(id=name)
        except ValueError as error:
            raise InputError(f"{name[:40]!r} cannot join: an id has 1 to 200 printable characters") from error
        self._notices.post("robot_joined", "ok", f"'{name}' is not in the scenario and joins as a robot", name)


def _usable(points: Iterable[Point]) -> bool:
    return all(len(point) == 3 and all(abs(value) <= MAX_COORDINATE_M for value in point) for point in points)
