"""Where everybody truly is during a replay: as recorded, or as simulated where the bag has no word."""

import math
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.power import drawn_wh
from uav_relay_planner.mission.fleet.battery import ChargeScales
from uav_relay_planner.mission.fleet.roster import is_off_the_ground
from uav_relay_planner.model.amendments import amended
from uav_relay_planner.model.orders import Order
from uav_relay_planner.model.reports import BatteryReport, ControlReport, DemandReport, NoteReport, PoseReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Command
from uav_relay_planner.sim.buffers import Buffers
from uav_relay_planner.sim.control_link import REPORT_LEAD_S, ControlLink
from uav_relay_planner.sim.truth import State, true_radio
from uav_relay_planner.sim.uavs import SimulatedUavs
from uav_relay_planner.world.world import World


class ReplayFleet:
    def __init__(self, scenario: Scenario, simulated: Collection[str], world: World, seed: int = 0) -> None:
        """Pads are sought in `world`, which has the bag's first map."""
        self._settings = settings = scenario.settings
        self._uavs = SimulatedUavs(replace(scenario, world=world), seed, simulated)
        self._simulated = self._uavs.aircraft
        self._link = ControlLink(settings, seed)
        self._medium = settings.medium(world, true_radio(scenario))
        self._buffers = Buffers(settings) if settings.stores_data else None
        self._pads = {uav.id: uav.pad for uav in settings.uavs if uav.id not in simulated}
        self._poses: dict[str, PoseReport] = {}
        self._scales = ChargeScales()
        self._charges: dict[str, float] = {}
        self._piloted: set[str] = set()
        self._airborne: set[str] = set()
        self._demands = settings.demands
        self.time_s = self._step_s = self._flown_m = self._used_wh = 0.0

    def advance(self, now_s: float, recorded: Sequence[Report], world: World) -> list[Report]:
        """Take in what the bag says, fly the simulated UAVs up to now, and return the reports that reach the planner.

        Where every UAV was recorded, so was the network: whatever is in the bag did arrive.
        """
        starts = [r for r in recorded if isinstance(r, PoseReport) and self._tells_a_start(r)]
        for report in recorded:
            self._follow(report, world)
        self._step_s = max(now_s - self.time_s, 0.0)
        self.time_s = now_s
        if world is not self._medium.world:
            self._medium = replace(self._medium, world=world)
        if not self._simulated:
            self._store()
            return list(recorded)
        lead_s = min(REPORT_LEAD_S, self._step_s / 2) if self._link.host else 0.0
        self._uavs.step(self._step_s - lead_s)
        own = [report for name in self._simulated for report in self._uavs.reports(name, now_s - lead_s)]
        self._store()
        own += self._buffers.reports(now_s - lead_s) if self._buffers else ()
        if not self._link.host:
            return [*recorded, *own]
        self._link.update(self.state(), self._medium)
        if self._buffers:
            self._link.hand_over(self._buffers.carried([*recorded, *own], self._link.reached), now_s)
        self._link.send([*(report for report in recorded if report not in starts), *own])
        self._uavs.step(lead_s)
        return [*starts, *self._link.arrived(now_s)]

    def follow(self, order: Order) -> None:
        """One that was accepted."""
        self._settings = amended(self._settings, order)
        if self._buffers:
            self._buffers.set_fleet(self._settings)
        self._pads |= {uav.id: uav.pad for uav in self._settings.uavs if uav.id not in self._simulated}

    def obey(self, commands: Iterable[Command]) -> None:
        for command in commands:
            if (delay_s := self._link.delay_s(command.id) if self._link.host else 0.0) is not None:
                self._uavs.send(command, delay_s, self._step_s)

    def state(self, zero_s: float = 0.0) -> State:
        """A silent robot is where it was last seen until it counts as gone. A silent UAV relays nothing."""
        options = self._settings.mission
        vehicles = self._simulated.items()
        ages_s = {name: self.time_s - pose.time_s for name, pose in self._poses.items()}
        uavs = {name: self._poses[name].position for name in self._pads if name in self._poses}
        present = (
            r.id for r in self._settings.robots if ages_s.get(r.id, math.inf) <= max(options.leave_s, options.stale_s)
        )
        lost = {name for name in uavs if ages_s[name] > options.stale_s or name in self._piloted}
        return State(
            self.time_s - zero_s,
            {name: self._poses[name].position for name in present},
            uavs | {name: vehicle.position for name, vehicle in vehicles},
            frozenset(self._airborne | {name for name, vehicle in vehicles if vehicle.airborne}),
            frozenset(lost | {name for name, vehicle in vehicles if vehicle.charge <= 0}),
            self._charges | {name: vehicle.charge for name, vehicle in vehicles if vehicle.battery_wh},
            self._flown_m + sum(vehicle.flown_m for _, vehicle in vehicles),
            self._used_wh + sum(vehicle.used_wh for _, vehicle in vehicles),
            self._demands,
            packs_used=self._uavs.crew.packs_used,
            settings=self._settings,
            piloted=frozenset(self._piloted),
            unplaced=frozenset(robot.id for robot in self._settings.robots if robot.id not in self._poses),
            stores=self._buffers.stores() if self._buffers else None,
        )

    def _store(self) -> None:
        if self._buffers:
            state = self.state()
            self._buffers.step(state, self._link.mesh(state, self._medium))
            self._uavs.set_busy(self._buffers.busy)

    def _tells_a_start(self, pose: PoseReport) -> bool:
        """A team knows where it put its robots. The bag's first poses stand in for places that the scenario lacks."""
        unplaced = (robot.id for robot in self._settings.robots if not robot.start)
        return pose.id not in self._poses and pose.time_s <= self._settings.mission.stale_s and pose.id in unplaced

    def _follow(self, report: Report, world: World) -> None:
        match report:
            case PoseReport() if all(map(math.isfinite, (report.time_s, *report.position))):
                if report.id in self._pads:
                    self._fly(self._poses.get(report.id, report), report, world)
                self._poses[report.id] = report
            case NoteReport() if report.poses:
                known = self._poses.get(report.id)
                if known is None or known.time_s < report.time_s:
                    self._follow(report.poses[-1], world)
            case BatteryReport():
                with suppress(InputError):  # the mission names it
                    self._charges[report.id] = self._scales.share(report.id, report.charge)
            case ControlReport():
                (self._piloted.discard if report.accepts_goals else self._piloted.add)(report.id)
            case DemandReport():
                self._demands = report.demands

    def _fly(self, before: PoseReport, after: PoseReport, world: World) -> None:
        """A recorded UAV's energy is estimated, by the model that the simulated ones use."""
        was_airborne = after.id in self._airborne
        flies = is_off_the_ground(after.position, self._pads[after.id], world, self._settings.flight, not was_airborne)
        (self._airborne.add if flies else self._airborne.discard)(after.id)
        distance_m = math.dist(before.position, after.position)
        elapsed_s = after.time_s - before.time_s
        if elapsed_s > 0 and (was_airborne or after.id in self._airborne):
            speed_mps = min(distance_m / elapsed_s, 3 * self._settings.flight.max_speed_mps)  # a pose may jump
            self._flown_m += distance_m
            self._used_wh += drawn_wh(speed_mps, elapsed_s)
