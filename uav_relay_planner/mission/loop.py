"""The mission: reports go in, and goals come out."""

import math

from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.job import Job, Outcome
from uav_relay_planner.mission.reports import MapReport, PoseReport, Report
from uav_relay_planner.mission.status import Command, Diagnostic, Mode, Status
from uav_relay_planner.mission.transit.pads import pads_of
from uav_relay_planner.mission.transit.traffic import Traffic
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Robot, Snapshot, Uav
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of, load_planner
from uav_relay_planner.world.world import World


class Mission:
    def __init__(self, scenario: Scenario, planner: str = DEFAULT_PLANNER, seed: int = 0) -> None:
        family_of(planner)
        self.scenario, self.planner, self.seed = scenario, planner, seed
        self.period_s = scenario.settings.mission.period_s
        self.world = scenario.world
        self.mode: Mode = "running"
        self._pads = pads_of(scenario)
        self._traffic = Traffic(self.world, scenario.settings)
        self._poses: dict[str, PoseReport] = {}
        self._maps: dict[str, MapReport] = {}
        self._plan: Plan | None = None
        self._problem: Diagnostic | None = None
        self._planned_s = -math.inf

    def warm_up(self) -> None:
        load_planner(self.planner)
        self.world.warm_up()

    def set_planner(self, name: str) -> None:
        family_of(name)
        self.planner = name

    def set_period(self, period_s: float) -> None:
        if not 0 < period_s < math.inf:
            raise InputError(f"period_s must be a positive number of seconds, not {period_s}")
        self.period_s = period_s

    def hold(self) -> None:
        self.mode = "holding"

    def resume(self) -> None:
        self.mode = "running"

    def return_home(self) -> None:
        self.mode = "returning"

    def observe(self, report: Report) -> None:
        if isinstance(report, PoseReport) and all(map(math.isfinite, report.position)):
            self._poses[report.id] = report
        if isinstance(report, MapReport):
            self._maps[report.source] = report
            added = [building for known in self._maps.values() for building in known.buildings]
            self.world = World([*self.scenario.world.buildings, *added], self.world.terrain)
            self._traffic.set_world(self.world)

    def begin(self, now_s: float) -> Job | None:
        self._planned_s = now_s
        settings, poses = self.scenario.settings, self._poses
        robots = [Robot(r.id, poses[r.id].position, r.rate_mbps, r.priority) for r in settings.robots if r.id in poses]
        uavs = [Uav(u.id, poses[u.id].position) for u in settings.uavs if u.id in poses]
        if not robots:
            return None
        base = settings.base.position if settings.base else None
        snapshot = Snapshot(settings, self.world, settings.radio, base, tuple(robots), tuple(uavs), settings.demands)
        return Job(snapshot, self.planner, self._plan, self.seed)

    def finish(self, outcome: Outcome, now_s: float) -> None:
        self._plan, self._problem = outcome.plan or self._plan, outcome.problem

    def command(self, now_s: float) -> Status:
        sites = self._plan.positions if self._plan and self.mode == "running" else {}
        vehicles = {
            name: (pose.position, pose.velocity_mps or (0.0, 0.0, 0.0))
            for name, pose in self._poses.items()
            if name in self._pads
        }
        targets = {name: None if self.mode == "holding" else sites.get(name, self._pads[name]) for name in vehicles}
        legs = self._traffic.step(now_s, vehicles, targets, ())
        commands = tuple(
            Command(name, leg.goal, tuple(leg.path), "on_station" if leg.arrived else "transit")
            for name, leg in legs.items()
        )
        positions = {name: pose.position for name, pose in self._poses.items()}
        problems = (self._problem,) if self._problem else ()
        return Status(now_s, self.mode, self._plan, self._plan, commands, positions, problems)

    def tick(self, now_s: float, deadline: Deadline | None = None) -> Status:
        if not 0 <= now_s - self._planned_s < self.period_s - 1e-9 and (job := self.begin(now_s)):
            self.finish(job.run(deadline), now_s)
        return self.command(now_s)
