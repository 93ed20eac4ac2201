"""The crewed aircraft that the autopilot's ADS-B receiver hears."""

import math
from typing import Any

from uav_relay_planner.model import traffic
from uav_relay_planner.model.options.traffic import TrafficOptions
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.vehicle.mavlink.datum import Datum

_HAS_PLACE = 1  # ADSB_FLAGS
_HAS_ALTITUDE = 2
_HAS_VELOCITY = 4 | 8  # a heading and a speed
_GEOMETRIC = 1  # ADSB_ALTITUDE_TYPE
_ON_THE_GROUND = (17, 18, 19)  # ADSB_EMITTER_TYPE: vehicles and obstacles
_UNKNOWN_CLIMB = 32767
_REACH_M = 15_000.0


class Receiver:
    def __init__(self, datum: Datum, options: TrafficOptions) -> None:
        self._datum = datum
        self._options = options
        self._reports: dict[str, TrafficReport] = {}

    def heard(self, now_s: float) -> tuple[TrafficReport, ...]:
        return tuple(report for report in self._reports.values() if traffic.is_fresh(report, now_s))

    def take(self, now_s: float, other: Any, own_altitude_m: float) -> None:
        """Take in an ADSB_VEHICLE."""
        if not other.flags & _HAS_PLACE or other.emitter_type in _ON_THE_GROUND:
            return
        place = self._datum.place_of(other.lat, other.lon)
        x, y, z = self._datum.position
        if not abs(place - complex(x, y)) <= _REACH_M:
            return
        error_m = math.inf
        if other.flags & _HAS_ALTITUDE:
            # MAVLink asks for a height above the sea, but a receiver may pass on what the aircraft sent.
            kind: traffic.Altitude = "gnss" if other.altitude_type == _GEOMETRIC else "pressure"
            sent_m = other.altitude * 1e-3
            doubt_m = (traffic.above_sea_m(kind, sent_m, self._options) - sent_m) / 2
            error_m = traffic.altitude_error_m(kind, self._options) + abs(doubt_m)
            z += sent_m + doubt_m - own_altitude_m
        velocity_mps = None
        if other.flags & _HAS_VELOCITY == _HAS_VELOCITY:
            climb_mps = 0.0 if other.ver_velocity == _UNKNOWN_CLIMB else other.ver_velocity / 100
            velocity_mps = traffic.velocity_of(other.hor_velocity / 100, other.heading / 100, climb_mps)
        name = f"{other.ICAO_address:06X}"
        self._reports = {report.id: report for report in self.heard(now_s)}
        self._reports[name] = TrafficReport(
            name, now_s - other.tslc, (place.real, place.imag, z), velocity_mps, error_m
        )
