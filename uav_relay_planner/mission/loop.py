"""The mission: reports go in, and goals come out.

All methods belong to one thread. Only `Job.run` and `warm_up` may run on another.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.flight.motion import under_the_ceiling
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.reservations import Reservations
from uav_relay_planner.mission.contact import ContactKeeper, with_the_silent
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.measured_links import MeasuredLinks
from uav_relay_planner.mission.estimation.silence import Silence
from uav_relay_planner.mission.estimation.tracking import REWIND_S
from uav_relay_planner.mission.fleet.guidance import Guidance
from uav_relay_planner.mission.fleet.handover import Handovers
from uav_relay_planner.mission.fleet.roster import Fleet
from uav_relay_planner.mission.job import Job, Outcome
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.mission.planning import Planning
from uav_relay_planner.mission.snapshots import SnapshotBuilder, without
from uav_relay_planner.model import reports
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Diagnostic, Mode, Status
from uav_relay_planner.network import grades
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import DEFAULT_PLANNER, index_map, load_planner
from uav_relay_planner.radio.links import warm_up
from uav_relay_planner.world.world import World

_GATHER_S = 1.0  # how long the first plan waits for those who have not spoken yet


class Mission:
    def __init__(
        self, scenario: Scenario, planner: str = DEFAULT_PLANNER, seed: int = 0, mode: Mode = "running"
    ) -> None:
        """`mode` is that in which an earlier planner ended, so that a restart resumes nothing."""
        settings = scenario.settings
        self.scenario = scenario
        self.period_s = settings.mission.period_s
        self.mode: Mode = mode
        self._planning = Planning(planner, seed, settings.mission)
        self._notices = Notices()
        self._inputs = Inputs(scenario, self._notices)
        self._traffic, self._flown_world = (
            Deconflictor(scenario.world, under_the_ceiling(settings), Reservations(settings, pads_of(scenario))),
            scenario.world,
        )
        self._silence = Silence(settings, self._inputs, seed)
        self._fleet = Fleet(scenario, self._inputs, self._traffic.route_length_m)
        self._links = MeasuredLinks(settings, self._inputs)
        self._snapshots = SnapshotBuilder(settings, self._inputs, self._silence, self._links)
        self._handovers = Handovers(self._fleet)
        self._guidance = Guidance(self._fleet, self._traffic, settings.planner_host is not None)
        self._contact = ContactKeeper(settings, self._inputs, self._fleet, self._silence, self._traffic)
        self._awaited_maps: set[str] = set()
        self._network: Plan | None = None
        self._now_s = self._commanded_s = self._heard_s = math.nan  # the last is when the first pose was there
        self._looked_s = -math.inf

    @property
    def planner(self) -> str:
        return self._planning.planner

    @property
    def world(self) -> World:
        """The scenario's map with the reported obstacles."""
        return self._inputs.world

    @property
    def links(self) -> MeasuredLinks:
        return self._links

    def warm_up(self) -> None:
        """Compile and index now what the first tick would otherwise wait for."""
        load_planner(self.planner)
        warm_up(self.scenario.world, self.scenario.settings.radio)
        index_map(self.planner, self.scenario.world, self.scenario.settings)
        grades.warm_up()
        self._planning.warm_up()

    def set_planner(self, name: str) -> None:
        self._planning.set_planner(name)

    def set_period(self, period_s: float) -> None:
        if not 0 < period_s < math.inf:
            raise InputError(f"period_s must be a positive number of seconds, not {period_s}")
        self.period_s = period_s

    def expect_map(self, source: str) -> None:
        """Plan and launch nothing until this source has reported its map."""
        self._awaited_maps.add(source)

    def forbid_launch(self, reasons: Iterable[Diagnostic]) -> None:
        """Keep the parked UAVs down. A reason whose subject is a UAV keeps only that one."""
        self._fleet.preflight.forbidden = tuple(reasons)

    def hold(self) -> None:
        """Stop every UAV where it is. One whose battery runs low still flies home."""
        self._interrupt("holding")

    def return_home(self) -> None:
        self._interrupt("returning")
        self._fleet.preflight.vouch()

    def resume(self) -> None:
        self.mode, self._looked_s = "running", -math.inf
        self._fleet.preflight.vouch()

    def give_up(self, name: str) -> None:
        """Stop looking for a silent robot. It is served again if it speaks."""
        try:
            self._silence.give_up(name)
        except InputError as error:
            self._notices.post("bad_request", "error", str(error), name[:200])

    def observe(self, report: reports.Report) -> None:
        """Take in a report. One that cannot be used becomes a diagnostic."""
        inputs = self._inputs
        code, subject = "bad_" + type(report).__name__.removesuffix("Report").lower(), getattr(report, "id", "")
        try:
            if not math.isfinite(report.time_s):
                raise InputError(f"a report {f'of {subject!r} ' if subject else ''}has the time {report.time_s}")
            match report:
                case reports.PoseReport():
                    inputs.add_pose(report)
                case reports.RouteReport():
                    inputs.add_route(report)
                case reports.ControlReport():
                    inputs.add_control(report)
                    self._fleet.preflight.add_control(report)
                case reports.BatteryReport():
                    self._fleet.add_battery(report)
                case reports.LinkReport():
                    self._links.add(report)
                case reports.NeighbourReport():
                    self._links.add_neighbours(report)
                case reports.DemandReport():
                    inputs.add_demands(report)
                case reports.MapReport():
                    inputs.add_map(report)
                    self._awaited_maps.discard(report.source)
        except InputError as error:
            self._notices.post(code, "error", str(error), subject[:200])

    def begin(self, now_s: float, force: bool = False) -> Job | None:
        """The job for a new plan, or None if there is nothing to plan for, or nothing has changed and not `force`."""
        self._advance(now_s)
        if self.mode != "running" or self._awaited_maps or not self._gathered(now_s):
            return None
        self._looked_s = now_s
        fleet, plan = self._fleet, self._planning.plan
        snapshot = self._snapshot(now_s)
        unplaced = self._snapshots.unplaced(now_s)
        if not (snapshot.robots or unplaced) or (plan and plan.uavs and not fleet.heard):
            return None  # with nobody to hear, the last good plan stands
        used = [link for known in (plan, self._network) if known for link in known.links]
        self._links.learn(now_s, list(snapshot.ground_nodes.values()), used, not (plan and plan.unserved))
        self._links.suspect_silence(
            now_s, self._silence.sought("unexplained"), self._network.links if self._network else ()
        )
        if plan and not self._planning.schedule:
            self._handovers.dispatch(snapshot, plan, self._planning.needed(), self._planning.deployed())
        return self._planning.begin(
            self._snapshot(now_s),
            force,
            routes=dict(self._inputs.routes),
            airborne=frozenset(fleet.airborne),
            beliefs={name: belief for name in self._inputs.robots if (belief := self._silence.belief(name))},
            unplaced=unplaced,
            area=self._silence.area,
            stranded=frozenset(self._contact.stranded),
            velocities_mps={name: fleet.velocity_mps(name) for name in fleet.ours},
            leaving_s=self._handovers.leaving_s(now_s),
        )

    def finish(self, outcome: Outcome, now_s: float) -> None:
        self._advance(now_s)
        self._planning.finish(outcome)

    def command(self, now_s: float) -> Status:
        self._advance(now_s)
        elapsed_s = now_s - self._commanded_s if now_s > self._commanded_s else 0.0
        self._commanded_s = now_s
        fleet, planning, snapshot = self._fleet, self._planning, self._snapshot(now_s)
        if planning.plan and (swaps := self._handovers.hand_over(snapshot, planning.plan)):
            planning.swap(swaps)
        if planning.schedule and self.mode == "running":
            flying = {name: fleet.positions[name] for name in fleet.usable() if name not in self._guidance.blocked}
            planning.advance_schedule(elapsed_s, flying | self._contact.stranded)
        tether, tasks = self._contact.tether(snapshot), self._tasks(now_s)
        commands = self._guidance.commands(
            now_s, self.mode, tasks, planning.schedule, tether, planning.makes_before_break
        )
        wanted, commands = commands, fleet.preflight.release(now_s, commands)
        for name in {command.id for command in wanted} - {command.id for command in commands}:
            if self._inputs.gate.has_one_pose(name):
                self._traffic.forget(name)
        relays = {name: fleet.positions[name] for name in fleet.heard if name in fleet.airborne}
        contacts = tuple(self._contact.contacts(now_s))
        silent = [c for c in contacts if c.state in ("out_of_reach", "unplaced") and c.id in self._inputs.robots]
        self._network = planning.network(without(snapshot, {c.id for c in silent}), relays)
        self._network = with_the_silent(self._network, snapshot, silent)
        self._snapshots.carry_over(self._network, elapsed_s)
        positions = {robot.id: robot.position for robot in snapshot.robots} | fleet.positions | fleet.preflight.grounded
        diagnostics = tuple(self._diagnostics(now_s))
        return Status(now_s, self.mode, planning.plan, self._network, commands, positions, diagnostics, contacts)

    def tick(self, now_s: float, deadline: Deadline | None = None) -> Status:
        """Plan if a period has passed, then command."""
        self._advance(now_s)
        if now_s - self._looked_s >= self.period_s - 1e-6 and (job := self.begin(now_s)):
            self.finish(job.run(deadline), now_s)
        return self.command(now_s)

    def _advance(self, now_s: float) -> None:
        if not math.isfinite(now_s):
            raise InputError(f"the time must be a finite number of seconds, not {now_s}")
        if now_s < self._now_s - REWIND_S:
            self._rewind(now_s)
        if self._flown_world is not self.world:
            self._flown_world = self.world
            self._traffic.set_world(self.world)
        self._fleet.update(now_s, now_s - self._now_s if now_s > self._now_s else 0.0)
        if math.isnan(self._heard_s) and self._inputs.tracks:
            self._heard_s = now_s
        self._now_s = now_s
        if not math.isnan(self._heard_s):
            self._contact.update(now_s, self._links.radio)

    def _rewind(self, now_s: float) -> None:
        message = f"the clock jumped back by {self._now_s - now_s:.1f} s; tracking starts anew and the last plan stands"
        self._notices.post("clock_rewound", "warn", message, "clock")
        self._inputs.rewind(now_s)
        self._fleet.rewind()
        self._silence.rewind()
        self._snapshots.carry_over(None, 0.0)
        self._handovers.clear()
        self._planning.rewind()
        self._heard_s, self._looked_s = math.nan, -math.inf

    def _interrupt(self, mode: Mode) -> None:
        self.mode = mode
        self._handovers.clear()
        self._planning.interrupt()

    def _gathered(self, now_s: float) -> bool:
        """Whether to stop waiting for first poses. Planning without one would scramble the UAVs in the air."""
        inputs = self._inputs
        may_fly = self._fleet.airborne or inputs.uavs.keys() - inputs.tracks.keys()
        wait_s = self.scenario.settings.mission.stale_s if may_fly else _GATHER_S
        waited = now_s - self._heard_s >= wait_s or not self._planning.starting
        return waited or len(inputs.tracks) == len(inputs.robots) + len(inputs.uavs)

    def _snapshot(self, now_s: float) -> Snapshot:
        fleet, sites, stranded = self._fleet, self._planning.sites(), self._contact.stranded
        free = {*fleet.usable()} - self._handovers.busy
        uavs = [fleet.uav(name, sites.get(name)) for name in self._inputs.uavs if name in free or name in stranded]
        uavs = [replace(uav, position=stranded[uav.id]) if uav.id in stranded else uav for uav in uavs]
        occupied = fleet.occupied(but=stranded) + self._traffic.closed_sites(but=stranded)
        return self._snapshots.snapshot(now_s, self.period_s, uavs, occupied)

    def _tasks(self, now_s: float) -> dict[str, Point] | None:
        plan, tasks = self._planning.plan, self._planning.tasks(now_s)
        return None if plan is None or tasks is None else tasks | self._handovers.targets(plan.positions)

    def _diagnostics(self, now_s: float) -> Iterator[Diagnostic]:
        for source in sorted(self._awaited_maps):
            yield Diagnostic(
                "no_map", "error", f"no map has come from '{source}'; nothing is planned without it", source
            )
        yield from self._planning.diagnostics(now_s, self.period_s)
        yield from (self._contact.explain(entry, now_s) for entry in self._inputs.silences(now_s))
        yield from self._notices.read(now_s)
        yield from self._fleet.diagnostics(now_s, now_s - self._heard_s)
        yield from self._handovers.diagnostics()
        yield from self._guidance.diagnostics(now_s)
        yield from self._links.diagnostics()
