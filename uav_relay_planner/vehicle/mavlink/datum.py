"""From the autopilot's estimate to the map frame and back, whatever happens to its home, its barometer and its GNSS.

The one place that is known is the pad on which the aircraft stood. The datum keeps to that for the whole flight.
"""

import math
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.vehicle.mavlink.autopilots import Autopilot
from uav_relay_planner.vehicle.tuning import HealthTuning
from uav_relay_planner.world.frames import Origin

FIX_3D = 3  # GPS_FIX_TYPE
_NEAR_PAD_M = 10.0
_HOME_S = 30.0  # over which PX4's altitude of home is averaged in the air
_HOME_NOISE_M = 2.0
_HOP_M = 3.0  # the largest of PX4's own corrections of its home
_SET_M = 0.3  # ArduPilot's home does not move by itself
_PARTING_S = 2.0  # over which the heights of GNSS and the barometer are compared
_GROUND_S = 5.0  # and their difference on the ground is averaged
_LONGEST_GAP_S = 1.0  # over which a velocity still explains a change of position


class _Parting:
    """How far one altitude has moved against another since the take-off."""

    def __init__(self) -> None:
        self.gap_m = 0.0
        self._on_ground_m: float | None = None
        self._report: Any = None
        self._followed_s = -math.inf

    def is_new(self, report: Any) -> bool:
        return report is not self._report

    def follow(self, now_s: float, report: Any, difference_m: float, is_parked: bool) -> None:
        dt_s = min(abs(now_s - self._followed_s), _LONGEST_GAP_S)
        self._report = report
        self._followed_s = now_s
        if self._on_ground_m is None or (is_parked and abs(difference_m - self._on_ground_m) > _HOP_M):
            self._on_ground_m = difference_m
        if is_parked:
            self._on_ground_m += (difference_m - self._on_ground_m) * min(dt_s / _GROUND_S, 1.0)
            self.gap_m = 0.0
        else:
            self.gap_m += (difference_m - self._on_ground_m - self.gap_m) * min(dt_s / _PARTING_S, 1.0)


class Datum:
    def __init__(self, origin: Origin, pad: Point, tuning: HealthTuning) -> None:
        self.position = pad
        self.has_flown = False  # since it last stood on its pad
        self.jump_m = 0j  # east + north j: how far the estimate has jumped in this flight
        self.home_shift_m = 0.0  # how far somebody has raised home in this flight
        self._origin = origin
        self._pad = pad
        self._tuning = tuning
        self._fix: Any = None
        self._place_m = 0j
        self._followed_s = -math.inf
        self._home_m = 0.0  # the autopilot's, above the sea
        self._pad_m = 0.0  # the pad's altitude, as the estimate counts it
        self._first_home_m = 0.0
        self._first_pad_m = 0.0
        self._gnss_to_estimate = _Parting()
        self._gnss_to_barometer = _Parting()

    @property
    def parting_m(self) -> float:
        """How far GNSS has risen against the barometer in this flight."""
        return max(self._gnss_to_estimate.gap_m, self._gnss_to_barometer.gap_m, key=abs)

    @property
    def _sunk_m(self) -> float:
        """Either sensor may be the wrong one, so the lower height is believed: the aircraft errs upwards."""
        gap_m = -self._gnss_to_estimate.gap_m
        half_m = self._tuning.parting_m / 2
        return min(gap_m, self._tuning.most_lift_m) * min(max(gap_m / half_m - 1, 0.0), 1.0)

    def place_of(self, latitude_e7: int, longitude_e7: int) -> complex:
        east_m, north_m = self._origin.to_local(latitude_e7 * 1e-7, longitude_e7 * 1e-7)
        return complex(float(east_m), float(north_m))

    def degrees_e7(self, east_m: float, north_m: float) -> tuple[int, int]:
        latitude, longitude = self._origin.to_geodetic(east_m + self.jump_m.real, north_m + self.jump_m.imag)
        return round(float(latitude) * 1e7), round(float(longitude) * 1e7)

    def altitude_m(self, z_m: float, above_sea: bool) -> float:
        """What to ask of the autopilot for this height in the map frame."""
        return z_m - self._pad[2] + self._pad_m + self._sunk_m - (0.0 if above_sea else self._home_m)

    def follow(self, now_s: float, autopilot: Autopilot, latest: dict[str, Any], airborne: bool, gnss: str) -> None:
        """Take in the newest position. `gnss` is `good`, `glitching`, or `lost` until just now."""
        fix = latest["GLOBAL_POSITION_INT"]
        if fix is self._fix:
            return
        dt_s = abs(now_s - self._followed_s)
        place_m = self.place_of(fix.lat, fix.lon)
        is_parked = not airborne and abs(place_m - complex(*self._pad[:2])) <= _NEAR_PAD_M
        self.has_flown = airborne or (self.has_flown and not is_parked)
        if not airborne:
            self.jump_m = 0j
        elif self._fix and gnss != "lost":  # after an outage, it is the new position that is right
            self._follow_jumps(fix, place_m, gnss == "glitching")
        self._follow_home(fix, dt_s, autopilot, is_parked)
        if gnss == "good":
            self._compare_heights(now_s, latest, is_parked)
        self._fix = fix
        self._place_m = place_m
        self._followed_s = now_s
        here_m = place_m - self.jump_m
        self.position = (here_m.real, here_m.imag, self._pad[2] + fix.alt * 1e-3 - self._pad_m - self._sunk_m)

    def _compare_heights(self, now_s: float, latest: dict[str, Any], is_parked: bool) -> None:
        """A receiver without a fix, or an old report of one, would make a climb look like a failing barometer."""
        raw = latest.get("GPS_RAW_INT")
        if raw is None or raw.fix_type < FIX_3D or not self._gnss_to_estimate.is_new(raw):
            return
        self._gnss_to_estimate.follow(now_s, raw, (raw.alt - latest["GLOBAL_POSITION_INT"].alt) * 1e-3, is_parked)
        pressure = latest.get("ALTITUDE")
        if pressure and self._gnss_to_barometer.is_new(pressure) and math.isfinite(pressure.altitude_monotonic):
            self._gnss_to_barometer.follow(now_s, pressure, raw.alt * 1e-3 - pressure.altitude_monotonic, is_parked)

    def _follow_jumps(self, fix: Any, place_m: complex, is_glitching: bool) -> None:
        """An estimator gives in to a lasting glitch, and would then fly the aircraft as far the other way."""
        dt_s = (fix.time_boot_ms - self._fix.time_boot_ms) * 1e-3
        if 0 < dt_s <= _LONGEST_GAP_S:
            velocity_mps = complex(fix.vy + self._fix.vy, fix.vx + self._fix.vx) / 200
            unexplained_m = place_m - self._place_m - velocity_mps * dt_s
            if is_glitching or abs(unexplained_m) > self._tuning.jump_m:
                self.jump_m += unexplained_m
            rise_m = (fix.alt - self._fix.alt) * 1e-3 + (fix.vz + self._fix.vz) / 200 * dt_s
            if abs(rise_m) > self._tuning.jump_m:  # it has given in to its barometer, and an average would be too late
                self._gnss_to_estimate.gap_m -= rise_m

    def _follow_home(self, fix: Any, dt_s: float, autopilot: Autopilot, is_parked: bool) -> None:
        before_m = self._home_m
        self._home_m = home_m = (fix.alt - fix.relative_alt) * 1e-3
        if is_parked or self._fix is None:  # a node that starts in the air has only home to go by
            self._pad_m = self._first_pad_m = fix.alt * 1e-3 if is_parked else home_m
            self._first_home_m = self._first_pad_m if abs(home_m - self._pad_m) < _HOP_M else home_m
            self.home_shift_m = 0.0
            return
        least_m = _HOP_M if autopilot.corrects_home else _SET_M
        stepped = abs(fix.relative_alt - self._fix.relative_alt) * 1e-3 > least_m and abs(home_m - before_m) > least_m
        if stepped and abs(home_m - self._first_home_m - self.home_shift_m) > least_m:
            self.home_shift_m += home_m - before_m
        if autopilot.corrects_home:
            # For two minutes after a take-off PX4 corrects its home for a drift of GNSS, in hops of a metre or two.
            drift_m = home_m - self._first_home_m - self.home_shift_m
            wanted_m = self._first_pad_m + (drift_m if abs(drift_m) >= _HOME_NOISE_M else 0.0)
            self._pad_m += (wanted_m - self._pad_m) * min(dt_s / _HOME_S, 1.0)
