"""Reads an aircraft's health from what its autopilot reports."""

import math
from collections.abc import Iterator
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.model.traffic import WELL_CLEAR_ABOVE_M, WELL_CLEAR_BESIDE_M
from uav_relay_planner.vehicle.interface import Health
from uav_relay_planner.vehicle.mavlink.autopilots import PX4, Autopilot
from uav_relay_planner.vehicle.mavlink.condition import FENCE, MAY_ARM, PositionTrust, faults, is_unhealthy
from uav_relay_planner.vehicle.mavlink.datum import Datum
from uav_relay_planner.vehicle.mavlink.parameters import ParameterReader
from uav_relay_planner.vehicle.mavlink.traffic import Receiver
from uav_relay_planner.vehicle.tuning import HealthTuning

_UNKNOWN_MV = 65535
_FULL_CELL_V = 4.15  # of a lithium cell at rest
_MOST_CELL_V = 4.4
_EMPTY_CELL_V = 3.3
_LEAST_CELL_V = 2.8


class Monitor:
    def __init__(self, name: str, pad: Point, datum: Datum, receiver: Receiver, tuning: HealthTuning) -> None:
        self.trust = PositionTrust(tuning)
        self._name = name
        self._pad = pad
        self._datum = datum
        self._tuning = tuning
        self._missing_charge = 0.0  # that the autopilot counts, and the voltage before the flight did not show
        self._failing = ""
        self.receiver = receiver

    def charge(self, latest: dict[str, Any], values: ParameterReader, armed: bool) -> float | None:
        """ArduPilot counts down from full at each start, whatever battery it is given. The voltage at rest tells."""
        power = latest.get("SYS_STATUS")
        if power is None or not 0 <= power.battery_remaining <= 100:
            return None
        counted = power.battery_remaining / 100
        if not armed and (volts := voltage_v(latest)) and values.has("low_voltage"):
            missing = counted - _charge_at_rest(volts, values["low_voltage"])
            self._missing_charge = missing if missing > self._tuning.charge_error else 0.0
        return max(counted - self._missing_charge, 0.0)

    def health(
        self, now_s: float, autopilot: Autopilot, latest: dict[str, Any], airborne: bool, words: tuple[str, ...]
    ) -> Health:
        if not airborne:
            self._failing = ""
        elif not self._failing:  # it stands for the rest of the flight, as a voltage recovers when the load drops
            self._failing = next(self._failures(latest), "")
        return Health(
            lost=self.trust.lost,
            failing=self._failing,
            unready="" if airborne else next(self._hindrances(now_s, autopilot, latest), ""),
            error_m=max(abs(self._datum.jump_m), self._parting_m) if airborne else 0.0,
            warnings=tuple(self._warnings(now_s, latest, airborne)),
            words=words,
        )

    @property
    def _parting_m(self) -> float:
        """Less than half of what is worth a warning is the noise of GNSS."""
        parting_m = abs(self._datum.parting_m)
        return parting_m if parting_m > self._tuning.parting_m / 2 else 0.0

    def _failures(self, latest: dict[str, Any]) -> Iterator[str]:
        yield from faults(latest)
        if self._parting_m > self._tuning.landing_error_m:
            yield "its barometer and GNSS disagree on its height"
        if self.trust.gnss == "good" and abs(self._datum.jump_m) > self._tuning.landing_error_m:
            yield "its position has jumped"

    def _hindrances(self, now_s: float, autopilot: Autopilot, latest: dict[str, Any]) -> Iterator[str]:
        if self.trust.doubt or self.trust.lost:
            yield self.trust.doubt or self.trust.lost
        yield from faults(latest)
        if is_unhealthy(latest, FENCE):
            yield "it stands outside its own fence"
        if traffic := self._traffic_near(now_s):
            yield traffic
        status = latest.get("SYS_STATUS")
        if status is None:
            yield "it has not reported its sensors"
        elif autopilot is PX4:  # it answers for the mode that it is in, and others than Hold may lack RC or setpoints
            tells = status.onboard_control_sensors_present and latest["HEARTBEAT"].custom_mode == PX4.hold_mode
            if tells and not status.onboard_control_sensors_health & MAY_ARM:
                yield "its own checks before arming fail"
        elif is_unhealthy(latest, MAY_ARM):
            yield "its own checks before arming fail"

    def _warnings(self, now_s: float, latest: dict[str, Any], airborne: bool) -> Iterator[Diagnostic]:
        datum = self._datum
        name = self._name
        if self._missing_charge:
            words = f"by its voltage, the battery held {self._missing_charge:.0%} less than the autopilot counts"
            yield Diagnostic("battery_not_full", "warn", f"{words}, so that much is taken off", name)
        if traffic := self._traffic_near(now_s):
            yield Diagnostic("crewed_traffic", "warn", traffic, name)
        if not airborne:
            return
        if is_unhealthy(latest, FENCE):
            yield Diagnostic("fence_breached", "warn", "it is outside the autopilot's own fence", name)
        if self._parting_m > self._tuning.parting_m:
            words = f"GNSS puts it {self._parting_m:.1f} m {'higher' if datum.parting_m > 0 else 'lower'}"
            yield Diagnostic("height_doubted", "warn", f"{words} than the barometer does", name)
        if abs(datum.jump_m) > self._tuning.jump_m:
            words = f"its position has jumped by {abs(datum.jump_m):.0f} m, and it is flown as if it had not"
            yield Diagnostic("position_jumped", "warn", words, name)
        home = latest.get("HOME_POSITION")
        aside_m = abs(datum.place_of(home.latitude, home.longitude) - complex(*self._pad[:2])) if home else 0.0
        if abs(datum.home_shift_m) > 1 or aside_m > self._tuning.home_m:
            words = (
                f"the autopilot's home is {aside_m:.0f} m beside the pad and has moved {datum.home_shift_m:+.0f} m up"
            )
            yield Diagnostic(
                "home_moved", "warn", f"{words}; the node keeps to the pad, but a failsafe would not", name
            )

    def _traffic_near(self, now_s: float) -> str:
        tuning = self._tuning
        x, y, z = self._datum.position
        for other in self.receiver.heard(now_s):
            away_m = math.dist(other.position[:2], (x, y))
            reach_m = WELL_CLEAR_BESIDE_M + tuning.traffic_ahead_s * math.hypot(*(other.velocity_mps or ())[:2])
            is_level = abs(other.position[2] - z) <= WELL_CLEAR_ABOVE_M + other.height_error_m
            if is_level and away_m <= reach_m and now_s - other.time_s <= tuning.words_s:
                return f"a crewed aircraft ({other.id}) is {away_m:.0f} m away at a like height"
        return ""


def voltage_v(latest: dict[str, Any]) -> float | None:
    power = latest.get("SYS_STATUS")
    return power.voltage_battery * 1e-3 if power and power.voltage_battery != _UNKNOWN_MV else None


def wind_mps(latest: dict[str, Any]) -> tuple[float, float] | None:
    """Towards the east and the north. A multicopter estimates it only if its drag has been set up."""
    if wind := latest.get("WIND_COV"):
        east_mps = wind.wind_y
        north_mps = wind.wind_x
    elif wind := latest.get("WIND"):
        east_mps = -wind.speed * math.sin(math.radians(wind.direction % 360))
        north_mps = -wind.speed * math.cos(math.radians(wind.direction % 360))
    else:
        return None
    return (east_mps, north_mps) if math.isfinite(east_mps + north_mps) and (east_mps or north_mps) else None


def _charge_at_rest(volts: float, low_v: float) -> float:
    """On a straight line between empty and full, which is within about 0.15 for lithium cells."""
    cells = max(math.ceil(volts / _MOST_CELL_V), math.ceil(low_v / 3.7))
    empty_v = low_v if low_v >= _LEAST_CELL_V * cells else _EMPTY_CELL_V * cells
    return min(max((volts - empty_v) / (_FULL_CELL_V * cells - empty_v), 0.0), 1.0)
