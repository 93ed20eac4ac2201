"""Crewed aircraft: how far to keep from them, and what their reports are worth."""

import math
from typing import Literal

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.traffic import TrafficOptions
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.section import MAX_COORDINATE_M

# Of ASTM F3442
WELL_CLEAR_BESIDE_M = 610.0
WELL_CLEAR_ABOVE_M = 76.0
COLLISION_BESIDE_M = 153.0
COLLISION_ABOVE_M = 30.0

LASTS_S = 30.0  # an aircraft that is no longer heard is taken to fly on for this long
MOST_AIRCRAFT = 1000
Altitude = Literal["gnss", "pressure"]
_FASTEST_MPS = 1000.0
_SPREAD = 0.12  # of the distance flown
_MOST_DOUBT_M = 340.0
_STANDARD_HPA = 1013.25


def altitude_error_m(kind: Altitude, options: TrafficOptions) -> float:
    """The geoid lies within about 100 m of the ellipsoid, and weather moves a pressure level by 8 m for each hPa."""
    if kind == "gnss":
        return 130.0 if options.geoid_m is None else 30.0
    return 300.0 if options.qnh_hpa is None else 60.0


def above_sea_m(kind: Altitude, altitude_m: float, options: TrafficOptions) -> float:
    """From a height above the ellipsoid, or a pressure altitude."""
    if kind == "gnss":
        return altitude_m - (options.geoid_m or 0.0)
    ratio = (_STANDARD_HPA / (options.qnh_hpa or _STANDARD_HPA)) ** 0.190263  # the standard atmosphere
    return float(44_330.8 - (44_330.8 - altitude_m) * ratio)


def velocity_of(speed_mps: float, track_deg: float, climb_mps: float) -> Point:
    return speed_mps * math.sin(math.radians(track_deg)), speed_mps * math.cos(math.radians(track_deg)), climb_mps


def place_at(report: TrafficReport, time_s: float) -> Point:
    x, y, z = report.position
    u, v, w = report.velocity_mps or (0.0, 0.0, 0.0)
    ahead_s = time_s - report.time_s
    return x + u * ahead_s, y + v * ahead_s, z + w * ahead_s


def doubt_m(report: TrafficReport, ahead_s: float) -> float:
    """How far beside its forecast an aircraft may come to be. A helicopter seldom holds its course."""
    return min(_SPREAD * math.hypot(*(report.velocity_mps or ())[:2]) * ahead_s, _MOST_DOUBT_M)


def is_fresh(report: TrafficReport, now_s: float) -> bool:
    return abs(now_s - report.time_s) <= LASTS_S


def check(report: TrafficReport) -> None:
    has_place = all(abs(value) <= MAX_COORDINATE_M for value in report.position)
    has_speed = all(abs(value) <= _FASTEST_MPS for value in report.velocity_mps or ())
    if not (has_place and has_speed and report.height_error_m >= 0):
        raise InputError(f"the aircraft {report.id[:40]!r} needs a finite place and speed, and no negative error")
