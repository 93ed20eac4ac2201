"""Which UAVs are ours to fly, where their pads are, and how long each can stay."""

import math
from collections.abc import Callable, Collection, Iterator

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.tracking import STILL
from uav_relay_planner.mission.fleet.battery import STALE_S, BatteryGauge, ChargeScales
from uav_relay_planner.mission.fleet.preflight import Preflight
from uav_relay_planner.model.reports import BatteryReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Uav
from uav_relay_planner.model.status import Diagnostic

_DOWN_M = 2.5  # a pose on the ground reads up to this high
_ON_PAD_M = 4.0
_WORTH_A_FLIGHT_S = 30.0
_RECHARGED = 0.6  # of the charge above the reserve
_SAME_ROUTE_M = 25.0
_FAR_OFF_S = 600.0  # with this long to stay, a straight line is estimate enough for the way home


class Fleet:
    def __init__(self, scenario: Scenario, inputs: Inputs, route_length_m: Callable[[Point, Point], float]) -> None:
        self._settings, self._inputs, self._route_length_m = scenario.settings, inputs, route_length_m
        top_mps, reserve = self._settings.flight.max_speed_mps, self._settings.mission.battery_reserve
        self._speeds_mps = {name: uav.max_speed_mps or top_mps for name, uav in inputs.uavs.items()}
        descent_mps = self._settings.vehicle.max_descent_mps
        self.gauges = {
            name: BatteryGauge(u.battery_wh, self._speeds_mps[name], descent_mps, reserve)
            for name, u in inputs.uavs.items()
        }
        self.pads = pads_of(scenario)
        self.preflight = Preflight(self._settings, inputs, self.pads)
        self._scales = ChargeScales()
        self.positions: dict[str, Point] = {}  # as last heard
        self.heard: list[str] = []
        self.ours: list[str] = []  # heard, and following goals
        self.heard_s: dict[str, float] = {}  # when each was last heard
        self.airborne: set[str] = set()
        self.spent: set[str] = set()  # sent home for the battery, and not yet recharged
        self._stands: dict[str, Point] = {}  # where each UAV stands that did not land there for us
        self._pad_assumed: set[str] = set()
        self._routes_m: dict[str, tuple[Point, float]] = {}

    def add_battery(self, report: BatteryReport) -> None:
        self._inputs.require(report.id, self.gauges, "battery report", "UAV")
        gauge, airborne = self.gauges[report.id], report.id in self.airborne
        try:
            gauge.report(report.time_s, self._scales.share(report.id, report.charge), airborne)
        except InputError:
            if not airborne:
                gauge.distrust(report.time_s)
            raise

    def update(self, now_s: float, elapsed_s: float) -> None:
        inputs = self._inputs
        self.heard = [name for name in inputs.uavs if inputs.fresh(name, now_s)]
        for name in [name for name in self.heard if self.preflight.holds_back(name, now_s, self.velocity_mps(name))]:
            self.heard.remove(name)
            self.airborne.discard(name)
            self.positions.pop(name, None)
            self._stands.pop(name, None)
        self.ours = [name for name in self.heard if name not in inputs.piloted]
        self.heard_s |= {name: now_s - inputs.age_s(name, now_s) for name in self.heard}
        for name in self.heard:
            if self.positions.get(name) != inputs.tracks[name].pose.position:
                self._move(name, inputs.tracks[name].pose.position)
        for name in self.airborne:
            if self.gauges[name].limits:
                self.gauges[name].fly(now_s, elapsed_s, math.hypot(*self.velocity_mps(name)))
        for name in self.ours:
            gauge = self.gauges[name]
            if name in self.airborne:
                if self.stay_s(name) <= min(2 * elapsed_s, _WORTH_A_FLIGHT_S):
                    self.spent.add(name)
            elif name in self.spent and gauge.charge - gauge.reserve >= _RECHARGED * (1 - gauge.reserve):
                self.spent.discard(name)

    def rewind(self) -> None:
        self.spent.clear()
        for gauge in self.gauges.values():
            gauge.reported_s = None

    @property
    def obeying(self) -> set[str]:
        """The UAVs that were flying to our goals when they were last heard."""
        return self.airborne - self._inputs.piloted

    def velocity_mps(self, name: str) -> Point:
        track = self._inputs.tracks.get(name)
        control = self._inputs.controls.get(name)
        if track and control and control.velocity_mps and abs(control.time_s - track.pose.time_s) < 0.5:
            return control.velocity_mps
        return (track.pose.velocity_mps or track.estimate.velocity_mps) if track else STILL

    def usable(self) -> list[str]:
        """Ours, with energy for a task."""
        return [
            name
            for name in self.ours
            if name not in self.spent and (name in self.airborne or self.stay_s(name) > _WORTH_A_FLIGHT_S)
        ]

    def uav(self, name: str, site: Point | None) -> Uav:
        return Uav(name, self.positions[name], self._speeds_mps[name], self.gauges[name].spare_wh, site)

    def occupied(self, but: Collection[str] = ()) -> tuple[Point, ...]:
        """Where aircraft that are not ours to move were last seen."""
        others = (position for name, position in self.positions.items() if name not in self.ours and name not in but)
        return (*others, *self.preflight.occupied())

    def home(self, name: str) -> Point:
        """The target of a UAV without a task. One that is down beside its pad, or somewhere else, stays there."""
        return self._stands.get(name, self.pads[name])

    def stay_s(self, name: str, site: Point | None = None) -> float:
        """How long the UAV can hover where it is, or after flying to a site, and still get home."""
        gauge, here, pad = self.gauges[name], self.positions[name], self.pads[name]
        if not gauge.limits:
            return math.inf
        if site is not None:
            out_m, back_m = math.dist(here, site), math.dist(site, pad)
            detour_m = max(self._home_m(name) - math.dist(here, pad), 0.0)
            return gauge.stay_s(back_m + detour_m, site[2] - pad[2]) - gauge.flight_s(out_m)
        return gauge.stay_s(self._home_m(name), here[2] - pad[2])

    def diagnostics(self, now_s: float, running_s: float) -> Iterator[Diagnostic]:
        yield from self.preflight.diagnostics()
        for name in self.heard:
            gauge = self.gauges[name]
            if name not in self.ours and math.dist(self.positions[name], self.pads[name]) <= _ON_PAD_M:
                yield Diagnostic("standing_by", "ok", f"'{name}' is at its pad, and takes no goals until armed", name)
            elif name not in self.ours:
                yield Diagnostic("taken_over", "warn", f"'{name}' does not accept goals; it is planned around", name)
            elif name in self.spent and name in self.airborne:
                yield Diagnostic("battery_return", "ok", f"'{name}' flies home at {gauge.charge:.0%} charge", name)
            elif name in self.spent:
                yield Diagnostic("battery_wanted", "ok", f"'{name}' waits on the ground for a fresh battery", name)
            elif name not in self.airborne and self.stay_s(name) <= _WORTH_A_FLIGHT_S:
                yield Diagnostic("battery_low", "warn", f"'{name}' stays down at {gauge.charge:.0%} charge", name)
            silent_s = running_s if gauge.reported_s is None else now_s - gauge.reported_s
            if gauge.limits and silent_s > STALE_S:
                message = f"no battery report of '{name}' for {silent_s:.0f} s; its charge is estimated"
                yield Diagnostic("stale_battery", "warn", message, name)
            if name in self.airborne and name in self._pad_assumed:
                x, y, _ = self.pads[name]
                message = f"'{name}' was first seen in the air and has no `pad`; it will land at ({x:.0f}, {y:.0f})"
                yield Diagnostic("pad_assumed", "warn", message, name)

    def _move(self, name: str, position: Point) -> None:
        first, self.positions[name] = name not in self.positions, position
        (x, y, z), pad, world = position, self.pads[name], self._inputs.world
        down_m = min(_DOWN_M, self._settings.flight.altitude_m[0] / 2)
        over_pad = math.dist((x, y), pad[:2]) <= _ON_PAD_M
        floor_m = pad[2] if over_pad else float(world.ground_m(x, y)) if world.terrain else 0.0
        down = z - floor_m <= down_m or (first and bool(world.obstructed((x, y, z - 1.0))[0]))  # or on a roof
        (self.airborne.discard if down else self.airborne.add)(name)
        if not down:
            self._stands.pop(name, None)
        elif name not in self._stands and (first or not over_pad):
            on_pad = math.dist(position, pad) <= 2 * self._inputs.tracks[name].pose.error_m
            self._stands[name] = pad if on_pad else position
            if first and self._inputs.uavs[name].pad is None:
                self.pads[name] = self._stands[name]
        elif name in self._inputs.piloted:
            self._stands[name] = position
        if first and not down and self._inputs.uavs[name].pad is None:
            self._pad_assumed.add(name)

    def _home_m(self, name: str) -> float:
        here, pad = self.positions[name], self.pads[name]
        straight_m = math.dist(here[:2], pad[:2]) + abs(here[2] - pad[2])
        if name not in self.airborne or self.gauges[name].stay_s(3 * straight_m, here[2] - pad[2]) > _FAR_OFF_S:
            return straight_m
        known = self._routes_m.get(name)
        if known is None or math.dist(known[0], here) > _SAME_ROUTE_M:
            route_m = self._route_length_m(here, pad)
            known = self._routes_m[name] = here, route_m if math.isfinite(route_m) else 2 * straight_m
        return known[1] + math.dist(known[0], here)
