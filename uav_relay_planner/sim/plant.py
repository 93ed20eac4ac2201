"""The true world with its robots, UAVs and faults. There is no planner in it."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Final, Literal

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.amendments import amended
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.options.simulation import Fault, FaultKind
from uav_relay_planner.model.orders import MODE_ORDERS, AddRobot, AddUav, MoveBase, Order, Retire
from uav_relay_planner.model.reports import (
    DemandReport,
    LinkReport,
    PoseReport,
    Report,
    RouteReport,
)
from uav_relay_planner.model.scenario import Scenario, Settings, check_demands
from uav_relay_planner.model.status import Command
from uav_relay_planner.sim.buffers import Buffers
from uav_relay_planner.sim.control_link import REPORT_LEAD_S, ControlLink
from uav_relay_planner.sim.mobility import mover_of, movers_of, true_starts
from uav_relay_planner.sim.sensor_faults import SensorFaults
from uav_relay_planner.sim.traffic import Traffic
from uav_relay_planner.sim.truth import State, true_radio, true_world
from uav_relay_planner.sim.uavs import SimulatedUavs

RESTART: Final = "restart"
_ORDERS: dict[str, Order] = {
    "hold": MODE_ORDERS["holding"],
    "resume": MODE_ORDERS["running"],
    "home": MODE_ORDERS["returning"],
}
_ENDED_BY: dict[str, FaultKind] = {
    "silence": "return",
    "takeover": "return",
    "leave": "join",
    "hold": "resume",
    "planner_lost": "restart",
}
_ERROR_SIGMAS = 2.0  # the error that a noisy pose owns up to


class Plant:
    """Without `supervised`, somebody else flies the `vehicles` and carries the `reports`."""

    def __init__(self, scenario: Scenario, seed: int = 0, supervised: bool = True) -> None:
        settings = scenario.settings
        self._scenario = scenario
        self._seed = seed
        self._amended: Settings | None = None
        self._options = settings.simulation
        self._supervised = supervised
        self._faults = deque(_script(settings))
        self._sensors = SensorFaults(settings.simulation.sensor_faults)
        self._base = {BASE: settings.base.position} if settings.base else {}
        self._noise = np.random.default_rng([seed, 2])
        self.time_s = 0.0
        self.traffic = Traffic(settings)
        self.uavs = SimulatedUavs(scenario, seed, supervised=supervised)
        self.vehicles = self.uavs.aircraft
        starts = true_starts(scenario, seed)
        standing = [*self._base.values(), *starts.values(), *(v.pad for v in self.vehicles.values())]
        self.world = true_world(scenario, np.random.default_rng([seed, 3]), standing)
        self.radio = true_radio(scenario)
        self._model = settings.radio
        self.medium = settings.medium(self.world, self.radio)
        self.link = ControlLink(settings, seed)
        self.buffers = Buffers(settings, 0.0) if settings.stores_data and supervised else None
        self.uavs.land_on(self.world)
        self.demands = settings.demands
        self.events: list[tuple[float, str]] = []  # the faults so far, in words
        self._movers = movers_of(scenario, self.world, seed)
        first = {fault.id: fault.kind for fault in reversed(self._faults) if fault.kind in ("join", "leave")}
        self._absent = {name for name, kind in first.items() if kind == "join"}
        self._silent: set[str] = set()
        self._orders: list[Order | Literal["restart"]] = []
        self.planner_is_lost = False
        self._new_demands = False  # once set, repeated in every round, for a planner that has restarted
        self._apply_faults()
        self._transmit()

    def step(self, dt_s: float) -> None:
        """Let time pass. Everybody reports just before its end, so that what the mesh carries quickly has arrived."""
        if dt_s <= 0:
            return
        lead_s = min(REPORT_LEAD_S, dt_s / 2) if self.link.host else 0.0
        self._move(dt_s - lead_s)
        self._transmit()
        self._move(lead_s)
        if self.buffers:
            state = self.state()
            self.buffers.step(state, self.link.mesh(state, self.medium))
            self.uavs.set_busy(self.buffers.busy)

    def send(self, command: Command, lasts_s: float = 0.0) -> None:
        """From the planner to a UAV, if the control link carries it."""
        if not self.planner_is_lost and (delay_s := self.link.delay_s(command.id)) is not None:
            self.uavs.send(self._sensors.misread(command, self.time_s), delay_s, lasts_s)

    def heard(self) -> list[Report]:
        """The reports that have reached the planner since the last call."""
        arrived = list(self.link.arrived(self.time_s))
        return [] if self.planner_is_lost else arrived

    def heard_at_rest(self) -> list[Report]:
        """One more round of them, while time stands still."""
        self._transmit()
        return list(self.link.arrived(math.inf))

    def orders(self) -> list[Order | Literal["restart"]]:
        """What the script has had the operator do since the last call."""
        orders = self._orders
        self._orders = []
        return orders

    def obey(self, order: Order) -> None:
        """Make true what an accepted order says of the world."""
        before = self._amended or self._scenario.settings
        settings = amended(before, order)
        match order:
            case MoveBase():
                self._base = {BASE: order.position}
                self.link.set_base(self._base)
            case AddUav() if order.id not in self.vehicles:
                uavs = self._scenario.settings.model_copy(update={"uavs": settings.uavs})  # it knows of no closed air
                self.uavs.add(replace(self._scenario, settings=uavs), order, order.pad, self._seed)
                self.uavs.land_on(self.world)
            case AddRobot():
                self._absent.discard(order.id)
                if order.start and order.id not in self._movers:
                    self._movers[order.id] = mover_of(order, order.start, self.world)
            case Retire() if order.id in self._movers:
                self._absent.add(order.id)
        if settings is not before:
            self._amended = settings
            if self.buffers:
                self.buffers.set_fleet(settings)
            self.medium = settings.medium(self.world, self.radio)

    def state(self) -> State:
        vehicles = self.vehicles.items()
        return State(
            self.time_s,
            self._robots(),
            {name: vehicle.position for name, vehicle in vehicles},
            frozenset(name for name, vehicle in vehicles if vehicle.airborne),
            frozenset(name for name, v in vehicles if name in self._silent or v.piloted or v.charge <= 0),
            {name: vehicle.charge for name, vehicle in vehicles if vehicle.battery_wh},
            sum(vehicle.flown_m for _, vehicle in vehicles),
            sum(vehicle.used_wh for _, vehicle in vehicles),
            self.demands,
            frozenset(self._silent | ({BASE} if self.planner_is_lost else set())),
            frozenset(name for name, vehicle in vehicles if vehicle.piloted),
            packs_used=self.uavs.crew.packs_used,
            settings=self._amended,
            stores=self.buffers.stores() if self.buffers else None,
        )

    def reports(self) -> list[Report]:
        """What everybody who is not silent says now."""
        options = self._options
        now_s = self.time_s
        robots = {name: position for name, position in self._robots().items() if name not in self._silent}
        vehicles = {name: vehicle for name, vehicle in self.vehicles.items() if name not in self._silent}
        reports: list[Report] = []
        for name, position in robots.items():
            sigma_m = options.pose_noise_m
            reports.append(PoseReport(name, now_s, self._noisy(position, sigma_m, 0), None, _ERROR_SIGMAS * sigma_m))
            if options.share_routes:
                ahead = self._movers[name].ahead
                reports.append(RouteReport(name, now_s, (position, *ahead) if ahead else ()))
        for name in vehicles:
            pose, *others = self.uavs.reports(name, now_s)
            if (sigma_m := options.uav_pose_noise_m) and isinstance(pose, PoseReport):
                pose = replace(pose, position=self._noisy(pose.position, sigma_m, sigma_m))  # and states no error
            reports += [pose, *others]
        reports += self._traffic_reports(vehicles)
        if self._new_demands:
            reports.append(DemandReport(now_s, self.demands or ()))
        if options.link_reports:
            flying = {name: vehicle.position for name, vehicle in vehicles.items() if vehicle.airborne}
            reports += self._link_reports(robots | self._base, flying)
        return [self._sensors.distort(report) for report in reports]

    def _traffic_reports(self, uavs: Iterable[str]) -> Iterator[Report]:
        """What the ground station hears itself, and what one UAV that reaches it passes on."""
        yield from self.traffic.heard(self.time_s, "ground")
        if any(name in self.link.reached for name in uavs):
            yield from self.traffic.heard(self.time_s, "uavs")

    def _robots(self) -> dict[str, Point]:
        return {name: mover.position for name, mover in self._movers.items() if name not in self._absent}

    def _noisy(self, position: Point, flat_m: float, up_m: float) -> Point:
        return as_point(position + self._noise.normal(size=3) * (flat_m, flat_m, up_m)) if flat_m else position

    def _link_reports(self, ground: dict[str, Point], air: dict[str, Point]) -> Iterator[LinkReport]:
        """Of each link to a flying UAV, and from a robot to the base, that would close with nothing in its way. Over
        the mesh, only of those that do close: a radio measures nothing of a peer that it does not hear."""
        names, points, airborne, _, radios = self.medium.nodes(ground, air)
        b, a = np.triu_indices(len(air), 1, len(names))
        if BASE in ground:
            robots = np.flatnonzero([name in self._movers for name in names])
            a = np.append(a, robots)
            b = np.append(b, np.full(len(robots), names.index(BASE)))
        gaps = points[b] - points[a]
        in_air = airborne[a]
        terms = (np.hypot(*gaps.T[:2]), gaps[:, 2], True)
        near = np.zeros(len(a), np.bool_)
        for radio in (self._model, self.radio):  # as believed, or in truth
            near |= np.where(in_air, radio.margin_db(*terms, air=True), radio.margin_db(*terms, air=False)) >= 0
        if near.any():
            a, b = a[near], b[near]
            margins_db, _ = self.medium.quality(
                points[a], points[b], 1 * airborne[a] + airborne[b], radios[a], radios[b]
            )
            snrs_db = margins_db + self._noise.normal(self.radio.snr_min_db, self._options.link_noise_db, len(a))
            for i, j, margin_db, snr_db in zip(a.tolist(), b.tolist(), margins_db, snrs_db.tolist(), strict=True):
                if margin_db >= 0 or not self.link.host:
                    yield LinkReport(names[i], names[j], self.time_s, snr_db)

    def _move(self, dt_s: float) -> None:
        if dt_s:
            for mover in self._movers.values():
                mover.step(dt_s)
            heard = tuple(self.traffic.heard(self.time_s, "uavs"))
            for vehicle in self.vehicles.values():
                vehicle.traffic = heard
            self.uavs.step(dt_s)
            self.time_s = round(self.time_s + dt_s, 9)
            self._apply_faults()

    def _transmit(self) -> None:
        if self._supervised:
            self.link.update(self.state(), self.medium)
            reports = self.reports()
            if self.buffers:
                reports += self.buffers.reports(self.time_s)
                self.link.hand_over(self.buffers.carried(reports, self.link.reached), self.time_s)
            self.link.send(reports)

    def _apply_faults(self) -> None:
        while self._faults and self._faults[0].at_s <= self.time_s:
            self.apply(self._faults.popleft())

    def apply(self, fault: Fault) -> None:
        """Let a fault happen now."""
        name = fault.id or ""
        what = f"order: {fault.order.action}" if fault.order else f"fault: {fault.kind}"
        self.events.append((self.time_s, f"{what} of {name}" if name else what))
        match fault.kind:
            case "silence":
                self._silent.add(name)
            case "takeover":
                self.vehicles[name].take_over(fault.to)
            case "return":
                if name in self.vehicles and self.vehicles[name].piloted:
                    self.vehicles[name].hand_back()
                self._silent.discard(name)
            case "join":
                self._absent.discard(name)
            case "leave":
                self._absent.add(name)
            case "battery":
                self.vehicles[name].charge = fault.charge or 0.0
            case "demands":
                self.demands = fault.demands
                self._new_demands = True
            case "planner_lost":
                self.planner_is_lost = True
            case "restart":
                self.planner_is_lost = False
                self._orders.append(RESTART)
            case kind if not self.planner_is_lost:
                self._orders.append(fault.order or _ORDERS[kind])


def _script(settings: Settings) -> Iterable[Fault]:
    """The faults in order of time, with the end of each as a fault of its own."""
    robots = {robot.id for robot in settings.robots}
    without_battery = {uav.id for uav in settings.uavs if uav.model_wh is None}
    faults = list(settings.simulation.faults)
    for number, fault in enumerate(settings.simulation.faults):
        if fault.kind == "demands" and settings.stores_data:
            raise InputError(f"simulation.faults[{number}]: data is stored only for the base, so it takes no demands")
        check_demands(fault.demands or (), robots | ({BASE} if settings.base else set()))
        if fault.kind == "battery" and fault.id in without_battery:
            raise InputError(f"simulation.faults[{number}]: '{fault.id}' has no battery to set: give it `battery_wh`")
        if fault.until_s is not None:
            faults.insert(0, Fault(at_s=fault.until_s, kind=_ENDED_BY[fault.kind], id=fault.id))
    for number, lie in enumerate(settings.simulation.sensor_faults):
        if lie.kind.startswith("battery") and lie.id in without_battery:
            raise InputError(f"simulation.sensor_faults[{number}]: '{lie.id}' has no battery: give it `battery_wh`")
    return sorted(faults, key=lambda fault: fault.at_s)
