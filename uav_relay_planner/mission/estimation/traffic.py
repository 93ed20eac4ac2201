"""The crewed aircraft that are heard, and the air that each needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.parameters import TrafficParameters
from uav_relay_planner.model import traffic
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.world.world import World

_SAMPLES = 16  # of a forecast
_TURN_S = 4.0  # over which a turn is measured
_WIDEST_TURN_RAD = math.pi


@dataclass(frozen=True)
class Corridor:
    """Closed air ahead of one aircraft.

    Where UAVs can get under the aircraft, it is a zone with a floor, which leaves the pads open. Where they cannot,
    they move aside. A zone would hinder that: the quickest way out of it is down, and a pad in it is lost.
    """

    id: str
    path: shapely.Geometry  # the ground that it may fly over
    floor_m: float
    is_low: bool  # so that UAVs must move aside
    made_s: float
    speed_mps: float
    ways: np.ndarray = field(compare=False)  # east + north j, for each forecast and each second from then

    @cached_property
    def surroundings(self) -> shapely.Geometry:
        return self.path.buffer(traffic.WELL_CLEAR_BESIDE_M, quad_segs=4).simplify(5.0)

    @cached_property
    def zone(self) -> Zone | None:
        if self.is_low:
            return None
        outline = tuple(self.surroundings.exterior.coords)[:-1]
        return Zone(name=f"the way of {self.id}", outline=outline, floor_m=self.floor_m)


@dataclass(frozen=True)
class OperatingArea:
    """The air that the fleet uses."""

    world: World
    area: shapely.Geometry
    least_floor_m: float
    top_m: float
    soon_down_m: float  # a height that every relay can be under in time


@dataclass
class Intruder:
    report: TrafficReport
    earlier: TrafficReport  # against which its turn is measured
    turn_rad_s: float = 0.0


@dataclass
class TrafficPicture:
    tuning: TrafficParameters
    aircraft: dict[str, Intruder] = field(default_factory=dict)
    corridors: dict[str, Corridor] = field(default_factory=dict)
    refuges: dict[str, Point] = field(default_factory=dict)  # of the UAVs that give way

    def add(self, report: TrafficReport) -> None:
        traffic.check(report)
        known = self.aircraft.get(report.id)
        if known is None:
            if len(self.aircraft) >= traffic.MOST_AIRCRAFT:
                raise InputError(f"more than {traffic.MOST_AIRCRAFT} aircraft are reported; the rest are ignored")
            self.aircraft[report.id] = Intruder(report, report)
            return
        last = known.report
        is_vaguer = report.height_error_m > last.height_error_m and report.time_s - last.time_s < _TURN_S
        if report.time_s <= last.time_s or is_vaguer:  # several receivers may hear one aircraft
            return
        if report.velocity_mps is None:
            moved_mps = as_point(np.subtract(report.position, last.position) / (report.time_s - last.time_s))
            is_sound = report.time_s - last.time_s >= 0.5 and math.hypot(*moved_mps) < 350.0
            report = replace(report, velocity_mps=moved_mps if is_sound else last.velocity_mps)
        known.report = report
        if (span_s := report.time_s - known.earlier.time_s) >= _TURN_S:
            known.turn_rad_s = float(np.angle(_level_mps(report) * _level_mps(known.earlier).conjugate())) / span_s
            known.earlier = report

    def advance(self, now_s: float, site: OperatingArea) -> None:
        self.aircraft = {name: a for name, a in self.aircraft.items() if traffic.is_fresh(a.report, now_s)}
        found = (self._corridor(aircraft, now_s, site) for aircraft in self.aircraft.values())
        self.corridors = {corridor.id: corridor for corridor in found if corridor}

    def _corridor(self, aircraft: Intruder, now_s: float, site: OperatingArea) -> Corridor | None:
        """The one in force stands while it serves, since every change makes all routes anew."""
        tuning = self.tuning
        report = aircraft.report
        held = self.corridors.get(report.id)
        if held and 0 <= now_s - held.made_s < tuning.least_s:
            return held
        wide_m = traffic.WELL_CLEAR_BESIDE_M + tuning.stray_m
        track = self._forecast(aircraft, now_s, tuning.ahead_s)
        near = track[shapely.distance(shapely.points(track[:, :2]), site.area) <= wide_m + _step_m(report, tuning)]
        if not len(near) or shapely.distance(_lines(track), site.area) > wide_m:
            return None
        ground_m = _highest_ground_m(site, shapely.multipoints(near[:, :2]).convex_hull.buffer(wide_m, quad_segs=2))
        bottom_m = float(near[:, 2].min()) - report.height_error_m - ground_m
        if bottom_m - traffic.WELL_CLEAR_ABOVE_M > site.top_m:
            return None
        steps = math.floor(max(bottom_m - traffic.WELL_CLEAR_ABOVE_M - site.least_floor_m, 0.0) / tuning.floor_step_m)
        floor_m = site.least_floor_m + steps * tuning.floor_step_m
        is_low = bottom_m - traffic.COLLISION_ABOVE_M < max(site.least_floor_m, site.soon_down_m)
        is_low |= bool(held and held.is_low)  # UAVs that have moved aside do not change their minds
        floor_m = site.least_floor_m if is_low else floor_m
        is_young = held is not None and 0 <= now_s - held.made_s < tuning.renew_s
        if held and is_young and floor_m >= held.floor_m and is_low == held.is_low:
            strays_m = shapely.distance(shapely.points(near[:, :2]), held.path).max()
            return held if strays_m <= tuning.stray_m / 2 else self._made(aircraft, now_s, floor_m, is_low)
        return self._made(aircraft, now_s, floor_m, is_low)

    def _made(self, aircraft: Intruder, now_s: float, floor_m: float, is_low: bool) -> Corridor:
        ahead_s = self.tuning.ahead_s + self.tuning.renew_s
        track = self._forecast(aircraft, now_s, ahead_s)
        places = (track[:, :2] @ (1, 1j)).reshape(-1, _SAMPLES)
        ways = np.array([np.interp(np.arange(ahead_s), np.linspace(0.0, ahead_s, _SAMPLES), way) for way in places])
        speed_mps = abs(_level_mps(aircraft.report))
        return Corridor(aircraft.report.id, _lines(track), floor_m, is_low, now_s, speed_mps, ways)

    def _forecast(self, aircraft: Intruder, now_s: float, ahead_s: float) -> np.ndarray:
        """Straight on, and round the turn that it is in, for a while or for good.

        A climb may end at any time, so only a descent counts.
        """
        report = aircraft.report
        times_s = np.linspace(0.0, ahead_s, _SAMPLES) + max(now_s - report.time_s, 0.0)
        heights_m = report.position[2] + min(report.velocity_mps[2] if report.velocity_mps else 0.0, 0.0) * times_s
        ways = [_level_mps(report) * times_s]
        if abs(rate := aircraft.turn_rad_s) > self.tuning.turn_rad_s:
            for lasts_s in (self.tuning.short_turn_s, math.inf):
                turning_s = np.minimum(times_s, min(lasts_s, _WIDEST_TURN_RAD / abs(rate)))
                headings = np.exp(1j * rate * turning_s)
                ways.append(_level_mps(report) * ((headings - 1) / (1j * rate) + headings * (times_s - turning_s)))
        places = complex(*report.position[:2]) + np.concatenate(ways)
        return np.column_stack([places.real, places.imag, np.tile(heights_m, len(ways))])

    @property
    def zones(self) -> Sequence[Zone]:
        return [corridor.zone for corridor in self.corridors.values() if corridor.zone]


def _level_mps(report: TrafficReport) -> complex:
    return complex(*report.velocity_mps[:2]) if report.velocity_mps else 0j


def _step_m(report: TrafficReport, tuning: TrafficParameters) -> float:
    return abs(_level_mps(report)) * tuning.ahead_s / (_SAMPLES - 1)


def _lines(track: np.ndarray) -> shapely.Geometry:
    ways = track[:, :2].reshape(-1, _SAMPLES, 2).copy()
    ways[:, -1] += 0.01  # so that an aircraft that hovers has a line too
    return shapely.multilinestrings(shapely.linestrings(ways)).simplify(1.0)


def _highest_ground_m(site: OperatingArea, under: shapely.Geometry) -> float:
    if site.world.terrain is None:
        return 0.0
    shared = under.intersection(site.area)
    x0, y0, x1, y1 = (site.area if shared.is_empty else shared).bounds
    x, y = np.meshgrid(np.linspace(x0, x1, 24), np.linspace(y0, y1, 24))
    return float(np.max(site.world.ground_m(x.ravel(), y.ravel())))
