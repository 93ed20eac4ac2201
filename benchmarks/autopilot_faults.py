"""Failing sensors, a moved home, a fence, gusts and a dead companion computer, on real PX4 and ArduCopter SITL.

The vehicle's supervisor and MAVLink back end run in this process, on the autopilot's clock. Each fault has a fresh
autopilot. The checkouts are named as for `autopilots`, and UAV_RELAY_FAULTS may name some of the faults.
"""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import shapely

from benchmarks.autopilots import ROOT, SITE, checkouts
from benchmarks.harness import Result
from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.segments import off_m
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.vehicle.home import at_once
from uav_relay_planner.vehicle.mavlink.backend import MavlinkBackend
from uav_relay_planner.vehicle.mavlink.review import Review
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.reports import control_report
from uav_relay_planner.vehicle.supervisor import Supervisor

PAD: Point = (0.0, 0.0, 0.0)
ALOFT: Point = (0.0, 0.0, 25.0)
TOWER = [(25, -15), (45, -15), (45, 15), (25, 15)]
_STEP_S = 0.05
_SPEED = float(os.environ.get("UAV_RELAY_SITL_SPEED", 3))  # less on a busy machine


class _Flight:
    def __init__(self, kind: str, checkout: Path, wind_mps: float = 0.0, **sections: Any) -> None:
        sys.path.insert(0, str(ROOT / "test"))
        from support.sitl import Sitl

        self.is_px4 = kind == "px4"
        flight = {"altitude_m": 25, "max_acceleration_mps2": 3 if self.is_px4 else 2.3} | sections.pop("flight", {})
        fleet = {"robots": [], "uavs": [{"id": "uav1", "pad": PAD}], "flight": flight}
        self.scenario = scenario = Scenario.of(Settings.model_validate(SITE | fleet | sections))
        origin = scenario.settings.origin
        assert origin
        self.aircraft = Sitl(kind, checkout, 0, origin, PAD, Path(mkdtemp(prefix="uav-relay-")), wind_mps, _SPEED)
        review = Review(scenario, scenario.settings.uavs[0], PAD)
        self.backend = MavlinkBackend(self.aircraft.url, 1, origin, PAD, review, at_once)
        self.vehicle = Supervisor(scenario, "uav1", self.backend, Navigator(scenario, "uav1", at_once))
        self.now_s = 0.0
        self.goal: Point | None = None
        self.is_alive = True
        self.track: list[Point] = []
        self.said: dict[str, str] = {}  # the first message of each code, and each of the autopilot's words

    def close(self) -> None:
        self.aircraft.close()
        self.backend.close()

    def step(self) -> None:
        while self.aircraft.time_s < self.now_s + _STEP_S:
            time.sleep(0.003)
            self.aircraft.poll()
        self.now_s = self.aircraft.time_s
        self.track.append(self.aircraft.position)
        if not self.is_alive:
            return
        if self.goal:
            self.vehicle.offer(self.now_s, self.goal, 0.0)
        self.vehicle.step(self.now_s)
        for entry in (self.vehicle.diagnostic, *self.vehicle.findings()):
            key = entry.subject if entry.code in ("autopilot_says", "autopilot_parameter") else entry.code
            if key not in self.said and os.environ.get("UAV_RELAY_VERBOSE"):
                print(f"    {self.now_s:6.1f} {entry.code}: {entry.message}", flush=True)
            self.said.setdefault(key, entry.message)

    def until(self, condition: Callable[[], Any], limit_s: float = 120) -> float:
        """How long it took, or infinity."""
        since_s = self.now_s
        while not condition():
            if self.now_s > since_s + limit_s:
                return math.inf
            self.step()
        return self.now_s - since_s

    def run(self, duration_s: float) -> None:
        self.until(lambda: False, duration_s)

    def set(self, **parameters: float) -> None:
        for name, value in parameters.items():
            self.aircraft.set_parameter(name, value)

    def get_ready(self, **parameters: float) -> None:
        self.until(lambda: self.now_s > 5 and self.aircraft.mode)
        self.set(**parameters)
        self.run(7 if parameters else 0)
        self.until(lambda: self.vehicle.telemetry and not self.vehicle.is_getting_ready)

    def take_off(self, **parameters: float) -> None:
        """With one call, as soon as the node would answer it."""
        self.get_ready(**parameters)
        accepted, answer = self.vehicle.arm()
        assert accepted, answer
        self.fly_to(ALOFT)

    def fly_to(self, goal: Point) -> None:
        self.goal = goal
        taken_s = self.until(lambda: self.vehicle.telemetry and math.dist(self.vehicle.telemetry.position, goal) < 1)
        assert taken_s < math.inf, self.vehicle.diagnostic.message
        self.run(4)
        self.track.clear()

    def land(self) -> float:
        """The fastest that it sank in its last metre."""
        self.goal = PAD
        sinks_mps = [0.0]

        def is_down() -> bool:
            sinks_mps.append(self.aircraft.speed_mps if self.aircraft.position[2] < 1 else 0.0)
            return not self.aircraft.armed

        self.until(is_down)
        return max(sinks_mps)


def gnss_lost(flight: _Flight) -> Iterator[Result]:
    flight.take_off()
    flight.set(**({"SIM_GPS_USED": 0} if flight.is_px4 else {"SIM_GPS_DISABLE": 1}))
    yield Result("poses stop after", flight.until(lambda: flight.vehicle.health.lost), "s", at_most=2)
    last, lost_s, shares = flight.aircraft.position, flight.now_s, [0.0]

    def is_down() -> bool:
        report = control_report(flight.vehicle, flight.now_s)
        if report.airborne and flight.now_s > lost_s + 1:
            reach_m = (report.drift_mps or 1e-9) * (flight.now_s - lost_s)
            shares.append(math.dist(flight.aircraft.position[:2], last[:2]) / reach_m)
        return report.airborne is False

    down_s = flight.until(is_down, 200)
    drift_m = math.dist(flight.aircraft.position[:2], last[:2])
    note = f"{drift_m:.0f} m in {down_s:.0f} s; {flight.vehicle.diagnostic.message}"
    yield Result("drift", max(shares), "of the stated reach", at_most=1, note=note)


def gnss_glitch(flight: _Flight) -> Iterator[Result]:
    if flight.is_px4:  # its simulated receiver has no such fault
        return
    flight.take_off()
    flight.set(SIM_GPS_GLITCH_X=20 / 111_200)
    yield Result("poses stop after", flight.until(lambda: flight.vehicle.health.lost), "s", at_most=2)
    flight.run(30)
    moved_m = max(math.dist(place[:2], ALOFT[:2]) for place in flight.track)
    note = f"it states {flight.vehicle.error_m:.1f} m; {flight.vehicle.failure}"
    yield Result("furthest moved", moved_m, "m", at_most=flight.vehicle.error_m, note=note)
    flight.land()
    yield Result("landing", math.hypot(*flight.aircraft.position[:2]), "m from the pad", at_most=3)


def barometer_step(flight: _Flight) -> Iterator[Result]:
    flight.take_off()
    height_m = flight.aircraft.position[2]
    flight.set(**({"SIM_BARO_OFF_P": -180.0} if flight.is_px4 else {"SIM_BARO_GLITCH": 15}))
    flight.run(40)
    note = f"at last {height_m - flight.aircraft.position[2]:.1f} m; {flight.said.get('height_doubted')}"
    yield Result("sank", height_m - min(z for _, _, z in flight.track), "m", at_most=flight.vehicle.error_m, note=note)
    yield Result("must land", bool(flight.vehicle.failure), at_least=1)


def barometer_drift(flight: _Flight) -> Iterator[Result]:
    if flight.is_px4:  # it takes its height from GNSS
        return
    flight.get_ready()
    flight.set(SIM_BARO_DRIFT=0.2)
    flight.run(12)
    flight.set(SIM_BARO_DRIFT=0)
    flight.run(8)
    flight.take_off()
    flight.set(SIM_BARO_DRIFT=0.2)
    flight.run(25)
    flight.set(SIM_BARO_DRIFT=0)
    yield Result("touches down at", flight.land(), "m/s", at_most=1, note=flight.said.get("height_doubted", ""))


def home_lowered(flight: _Flight) -> Iterator[Result]:
    flight.take_off()
    height_m = flight.aircraft.position[2]
    flight.aircraft.lower_home(10)
    flight.run(40)
    moved_m = max(abs(z - height_m) for _, _, z in flight.track)
    yield Result("height changed by", moved_m, "m", at_most=1.5, note=flight.said["home_moved"])


def battery_low(flight: _Flight) -> Iterator[Result]:
    flight.take_off()
    flight.aircraft.drain_battery()
    taken_s = flight.until(lambda: flight.vehicle.failure)
    flight.run(6)
    yield Result("must land after", taken_s, "s", at_most=30, note="; ".join(flight.vehicle.health.words))


def battery_not_full(flight: _Flight) -> Iterator[Result]:
    if not flight.is_px4:  # which goes by the voltage itself
        flight.get_ready(SIM_BATT_VOLTAGE=10.7)
        state = flight.vehicle.telemetry
        yield Result("charge at 10.7 V", 100 * ((state and state.charge) or math.inf), "%", at_most=20)


def own_fence(flight: _Flight) -> Iterator[Result]:
    circle = {"GF_MAX_HOR_DIST": 40.0} if flight.is_px4 else {"FENCE_ENABLE": 1, "FENCE_RADIUS": 40}
    flight.get_ready(**circle)
    accepted, answer = flight.vehicle.arm()
    yield Result("launches allowed", accepted, at_most=0, note=answer)
    flight.take_off(**({"GF_MAX_HOR_DIST": 0.0} if flight.is_px4 else {"FENCE_RADIUS": 300}))
    flight.fly_to((60.0, 0.0, 25.0))
    flight.set(**circle)
    flight.run(8)
    message = flight.vehicle.diagnostic.message
    yield Result("breach is named", "fence" in message.lower(), at_least=1, note=message)


def hold_while_accelerating(flight: _Flight) -> Iterator[Result]:
    flight.take_off()
    rules, passed_m = flight.scenario.settings.flight, []
    for number, after_s in enumerate((1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0, 12.0)):
        assert flight.goal
        start, sign = flight.goal, (-1) ** number
        flight.goal = (start[0] + 300 * sign, *start[1:])
        transit = Transit(
            rules, TransitParameters(), rules.max_speed_mps, Claim(start, flight.goal), start, flight.now_s
        )
        for _ in range(round(after_s / 0.25)):
            flight.run(0.2)
            state = flight.vehicle.telemetry
            assert state and state.velocity_mps
            transit.observe(flight.now_s, state.position, state.velocity_mps)
            transit.follow(flight.now_s)
        stop = transit.stop_on_claim()
        flight.run(0.2)  # through the planner and the radio
        flight.goal = stop
        flight.run(12)
        passed_m.append(max(sign * (x - stop[0]) for x, _, _ in flight.track))
        flight.track.clear()
    yield Result("passed its stop by", max(passed_m), "m", at_most=1.5, note=" ".join(f"{m:.1f}" for m in passed_m))


def gusts(flight: _Flight) -> Iterator[Result]:
    if flight.is_px4:  # its simulator has no wind
        return
    flight.take_off()
    worst_m = stated_m = 0.0
    for start, end in (ALOFT, (0.0, 150.0, 25.0)), ((0.0, 150.0, 25.0), ALOFT):
        flight.goal = end
        for wind_mps in (10, 3) * 4:
            flight.set(SIM_WIND_SPD=wind_mps, SIM_WIND_TC=0.5)
            flight.run(3)
            stated_m = max(stated_m, flight.vehicle.error_m)
        worst_m = max(worst_m, *(off_m(start, end, (x, y, 25.0)) for x, y, _ in flight.track))
        flight.fly_to(end)
    note = f"{worst_m:.1f} m off, {stated_m:.1f} m stated; {flight.said.get('off_leg', '')}"
    yield Result("off its leg beyond what it states", worst_m - stated_m, "m", at_most=0.3, note=note)


def node_ends(flight: _Flight) -> Iterator[Result]:
    if flight.is_px4:  # only there does a second process act
        yield from companion_dies(flight, has_watchdog=True)


def companion_dies(flight: _Flight, has_watchdog: bool = False) -> Iterator[Result]:
    px4 = {"COM_OBL_RC_ACT": 3, "COM_OF_LOSS_T": 4.0, "RTL_TYPE": 2, "COM_RCL_EXCEPT": 6}
    ardupilot = {"SYSID_MYGCS": 1, "FS_GCS_ENABLE": 6, "FENCE_ENABLE": 1, "FENCE_TYPE": 4}
    flight.take_off(**(px4 if flight.is_px4 else ardupilot))
    for goal in (10.0, 30.0, 25.0), (70.0, 30.0, 25.0):
        flight.fly_to(goal)
    flight.goal = (70.0, -10.0, 25.0)
    flight.until(lambda: flight.aircraft.position[1] < 10)
    fence = flight.backend.stores.fence
    yield Result("shapes in its fence", len([*fence.inside, *fence.outside]) if fence else 0, at_least=2)
    flight.is_alive = False
    if has_watchdog:
        flight.backend.close()
    taken_s = flight.until(lambda: not flight.aircraft.armed, 240)
    clear_m = shapely.LineString([place[:2] for place in flight.track]).distance(shapely.Polygon(TOWER))
    yield Result(
        "from the tower", clear_m, "m", at_least=3, note=f"up to {max(z for _, _, z in flight.track):.0f} m high"
    )
    yield Result(
        "landing", math.hypot(*flight.aircraft.position[:2]), "m from the pad", at_most=1.5, note=f"{taken_s:.0f} s"
    )


_FENCE = {"geofence": [(-60, -80), (140, -80), (140, 80), (-60, 80)], "ceiling_m": 40}
_ZONE = {"no_fly_zones": [{"center": (110, 50), "radius_m": 15}]}
_SUPPLIED = {"buildings": [{"footprint": TOWER, "height_m": 80}], "vehicle": {"supply_autopilot": True}}
FAULTS: dict[Callable[[_Flight], Iterator[Result]], dict[str, Any]] = {
    gnss_lost: {"wind_mps": 5},
    gnss_glitch: {},
    barometer_step: {},
    barometer_drift: {},
    home_lowered: {},
    battery_low: {},
    battery_not_full: {},
    own_fence: {"flight": _FENCE},
    hold_while_accelerating: {},
    gusts: {},
    companion_dies: _SUPPLIED | {"flight": _FENCE | _ZONE},
    node_ends: _SUPPLIED | {"flight": _FENCE | _ZONE},
}


def run(full: bool) -> Iterator[Result]:
    chosen = os.environ.get("UAV_RELAY_FAULTS", "").split()
    for kind, checkout in checkouts().items():
        for fault, sections in FAULTS.items():
            if not chosen or fault.__name__ in chosen:
                with closing(_Flight(kind, checkout, **sections)) as flight:
                    for result in fault(flight):
                        yield replace(result, name=f"{kind}, {fault.__name__.replace('_', ' ')}: {result.name}")
