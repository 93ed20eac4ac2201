"""The true world with its robots, UAVs and faults. There is no planner in it."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from uav_relay_planner.arrays import Point, as_point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.options.simulation import Fault, FaultKind
from uav_relay_planner.model.reports import (
    BatteryReport,
    ControlReport,
    DemandReport,
    LinkReport,
    PoseReport,
    Report,
    RouteReport,
)
from uav_relay_planner.model.scenario import Scenario, Settings, check_demands
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.sim.mobility import movers_of, start_of
from uav_relay_planner.sim.truth import State, true_radio, true_world
from uav_relay_planner.sim.vehicles import fleet_of

ORDERS = ("restart", "hold", "resume", "home")  # the faults that are for the planner, not for the world
_ENDED_BY: dict[str, FaultKind] = {"silence": "return", "takeover": "return", "leave": "join", "hold": "resume"}
_ERROR_SIGMAS = 2.0  # the error that a noisy pose owns up to


class Plant:
    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        settings = scenario.settings
        self._options = settings.simulation
        self._faults = deque(_script(settings))
        self._base = {BASE: settings.base.position} if settings.base else {}
        self._noise = np.random.default_rng([seed, 2])
        self.time_s = 0.0
        self.vehicles = fleet_of(scenario)
        standing = [*self._base.values(), *map(start_of, settings.robots), *(v.pad for v in self.vehicles.values())]
        self.world = true_world(scenario, np.random.default_rng([seed, 3]), standing)
        self.radio, self._model = true_radio(scenario), settings.radio
        self.demands = settings.demands
        self.events: list[tuple[float, str]] = []  # the faults so far, in words
        self._movers = movers_of(scenario, self.world, seed)
        first = {fault.id: fault.kind for fault in reversed(self._faults) if fault.kind in ("join", "leave")}
        self._absent = {name for name, kind in first.items() if kind == "join"}
        self._silent: set[str | None] = set()
        self._piloted: set[str] = set()
        self._orders: list[str] = []
        self._new_demands = False  # once set, repeated in every round, for a planner that has restarted
        self._apply_faults()

    def step(self, dt_s: float) -> None:
        if dt_s <= 0:
            return
        for mover in self._movers.values():
            mover.step(dt_s)
        for vehicle in self.vehicles.values():
            vehicle.step(dt_s)
        self.time_s = round(self.time_s + dt_s, 9)
        self._apply_faults()

    def set_goal(self, name: str, goal: Point) -> None:
        """A UAV that is silent or flown by its pilot does not hear it."""
        heard = name in self.vehicles and name not in self._silent and name not in self._piloted
        if heard and all(map(math.isfinite, goal)):
            self.vehicles[name].goal = goal

    def orders(self) -> list[str]:
        """Those of ORDERS that the script has given since the last call."""
        orders, self._orders = self._orders, []
        return orders

    def state(self) -> State:
        vehicles = self.vehicles.items()
        return State(
            self.time_s,
            self._robots(),
            {name: vehicle.position for name, vehicle in vehicles},
            frozenset(name for name, vehicle in vehicles if vehicle.airborne),
            frozenset(name for name, v in vehicles if name in self._silent or name in self._piloted or v.charge <= 0),
            {name: vehicle.charge for name, vehicle in vehicles if vehicle.battery_wh},
            sum(vehicle.flown_m for _, vehicle in vehicles),
            sum(vehicle.used_wh for _, vehicle in vehicles),
            self.demands,
        )

    def reports(self) -> list[Report]:
        """What everybody who is not silent says now."""
        options, now_s = self._options, self.time_s
        robots = {name: position for name, position in self._robots().items() if name not in self._silent}
        vehicles = {name: vehicle for name, vehicle in self.vehicles.items() if name not in self._silent}
        reports: list[Report] = []
        for name, position in robots.items():
            sigma_m = options.pose_noise_m
            reports.append(PoseReport(name, now_s, self._noisy(position, sigma_m, 0), None, _ERROR_SIGMAS * sigma_m))
            if options.share_routes:
                ahead = self._movers[name].ahead
                reports.append(RouteReport(name, now_s, (position, *ahead) if ahead else ()))
        for name, vehicle in vehicles.items():
            sigma_m = options.uav_pose_noise_m
            position = self._noisy(vehicle.position, sigma_m, sigma_m)
            reports.append(PoseReport(name, now_s, position, vehicle.velocity_mps, _ERROR_SIGMAS * sigma_m))
            reports.append(ControlReport(name, now_s, name not in self._piloted))
            if vehicle.battery_wh:
                reports.append(BatteryReport(name, now_s, vehicle.charge))
        if self._new_demands:
            reports.append(DemandReport(now_s, self.demands or ()))
        if options.link_reports:
            flying = {name: vehicle.position for name, vehicle in vehicles.items() if vehicle.airborne}
            reports += self._link_reports(robots | self._base, flying)
        return reports

    def _robots(self) -> dict[str, Point]:
        return {name: mover.position for name, mover in self._movers.items() if name not in self._absent}

    def _noisy(self, position: Point, flat_m: float, up_m: float) -> Point:
        return as_point(position + self._noise.normal(size=3) * (flat_m, flat_m, up_m)) if flat_m else position

    def _link_reports(self, ground: dict[str, Point], air: dict[str, Point]) -> Iterator[LinkReport]:
        """Of each link to a flying UAV that would close with nothing in its way, whether it does or not."""
        names, points = [*air, *ground], as_points([*air.values(), *ground.values()])
        a, b = np.triu_indices(len(air), 1, len(names))
        gaps, in_air = points[b] - points[a], b < len(air)
        best_db = [self._model.margin_db(np.hypot(*gaps.T[:2]), gaps[:, 2], True, air=flag) for flag in (True, False)]
        near = np.where(in_air, *best_db) >= 0
        if near.any():
            margins_db, _ = link_quality(self.world, self.radio, points[a[near]], points[b[near]], in_air[near])
            snrs_db = margins_db + self._noise.normal(self.radio.snr_min_db, self._options.link_noise_db, near.sum())
            for i, j, snr_db in zip(a[near].tolist(), b[near].tolist(), snrs_db.tolist(), strict=True):
                yield LinkReport(names[j], names[i], self.time_s, snr_db)

    def _apply_faults(self) -> None:
        while self._faults and self._faults[0].at_s <= self.time_s:
            fault = self._faults.popleft()
            self._apply(fault, fault.id or "")
            self.events.append((self.time_s, f"fault: {fault.kind}" + (f" of {fault.id}" if fault.id else "")))

    def _apply(self, fault: Fault, name: str) -> None:
        match fault.kind:
            case "silence":
                self._silent.add(name)
            case "takeover":
                self._piloted.add(name)
                self.vehicles[name].goal = fault.to
            case "return":
                if name in self._piloted:
                    self.vehicles[name].goal = None
                self._silent.discard(name)
                self._piloted.discard(name)
            case "join":
                self._absent.discard(name)
            case "leave":
                self._absent.add(name)
            case "battery":
                self.vehicles[name].charge = fault.charge or 0.0
            case "demands":
                self.demands, self._new_demands = fault.demands, True
            case order:
                self._orders.append(order)


def _script(settings: Settings) -> Iterable[Fault]:
    """The faults in order of time, with the end of each as a fault of its own."""
    robots = {robot.id for robot in settings.robots}
    without_battery = {uav.id for uav in settings.uavs if uav.battery_wh is None}
    faults = list(settings.simulation.faults)
    for number, fault in enumerate(settings.simulation.faults):
        check_demands(fault.demands or (), robots | ({BASE} if settings.base else set()))
        if fault.kind == "battery" and fault.id in without_battery:
            raise InputError(f"simulation.faults[{number}]: '{fault.id}' has no battery to set: give it `battery_wh`")
        if fault.until_s is not None:
            faults.insert(0, Fault(at_s=fault.until_s, kind=_ENDED_BY[fault.kind], id=fault.id))
    return sorted(faults, key=lambda fault: fault.at_s)
