"""A UAV's way home: following its timetable, and finding one of its own where no clearance has one that serves."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.fixed_timetable import way_home
from uav_relay_planner.flight.motion import under_the_ceiling
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.segments import between, without_waits
from uav_relay_planner.flight.space import Space
from uav_relay_planner.flight.timetable import TOUCH_DOWN_S, timed
from uav_relay_planner.flight.ways import Ways
from uav_relay_planner.model.clearance import ClosedAir, Pace
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.plan import Waypoint
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

Submit = Callable[[Callable[[], Any], Callable[[Future], None]], None]  # runs a task, then hands over its future
Way = tuple[Waypoint, ...]
T = TypeVar("T")
_AT_A_CORNER_M = 0.3


def at_once(task: Callable[[], Any], then: Callable[[Future], None]) -> None:
    """A `Submit` for simulated time, in which a search takes none."""
    done: Future = Future()
    done.set_result(task())
    then(done)


@dataclass
class Homing:
    """A way with its clock. The UAV is drawn along it by a point that keeps the timetable, and cuts no corner."""

    way: Way
    zero_s: float
    leaves_s: float  # when it heads for the start of the way
    linger_s: float = 0.0  # for how much longer its clock may be stopped
    _next: int = 0
    _followed_s: float = math.inf

    @property
    def landing(self) -> Point:
        return self.way[-1].position

    def ahead(self, position: Point) -> list[Point]:
        return without_waits([position, *(waypoint.position for waypoint in self.way[self._next :])])

    def left_s(self, now_s: float) -> float:
        return self.zero_s + self.way[-1].time_s + TOUCH_DOWN_S - now_s

    def place_at(self, time_s: float) -> Point | None:
        """By the timetable. None once it is down."""
        way = self.way
        after = bisect_left(way, time_s - self.zero_s, key=lambda waypoint: waypoint.time_s)
        if after in (0, len(way)):
            return None if after else way[0].position
        share = (time_s - self.zero_s - way[after - 1].time_s) / (way[after].time_s - way[after - 1].time_s)
        return between(way[after - 1].position, way[after].position, share)

    def waits_until_s(self, place: Point) -> float:
        """Until when it keeps a UAV at this place."""
        is_there = self._next == 0 and place == self.way[0].position
        return self.zero_s + self.way[0].time_s if is_there and len(self.way) > 1 else -math.inf

    def follow(self, now_s: float, setpoint: Point, lingers: bool = False) -> Point:
        stopped_s = min(max(now_s - self._followed_s, 0.0), self.linger_s) if lingers else 0.0
        self.zero_s += stopped_s
        self.linger_s -= stopped_s
        self._followed_s = now_s
        way = self.way
        time_s = now_s - self.zero_s
        while self._next < len(way) - 1 and time_s >= way[self._next].time_s:
            if math.dist(setpoint, way[self._next].position) > _AT_A_CORNER_M:
                break
            self._next += 1
        after = way[self._next]
        if not self._next or time_s >= after.time_s:
            return after.position
        before = way[self._next - 1]
        return between(before.position, after.position, (time_s - before.time_s) / (after.time_s - before.time_s))


@dataclass(frozen=True)
class Need:
    """Times count from now."""

    start: Point
    pace: Pace
    leave_s: float  # the earliest
    others_down_s: float  # it waits for this if its battery allows
    usable_s: float  # above the reserve
    reserve_s: float
    closed: tuple[ClosedAir, ...] = ()  # as it was last told

    def lasts_for(self, way: Way) -> bool:
        return bool(way) and way[-1].time_s + TOUCH_DOWN_S <= self.usable_s + self.reserve_s / 2


class WayFinder:
    """In a city its work takes longer than an autopilot waits for a setpoint, so it runs aside."""

    def __init__(self, scenario: Scenario, name: str, submit: Submit, pads: Mapping[str, Point] | None = None) -> None:
        self._scenario = scenario
        self._name = name
        self._submit = submit
        self._pads = pads or pads_of(scenario)
        self.pad = self._pads[name]
        self.maps: dict[str, tuple[Building, ...]] = {}  # replaced with every report

    def observe(self, report: MapReport) -> None:
        self.maps = self.maps | {report.source: report.buildings}

    def opening(self) -> Future[Way]:
        """The way of a UAV that the scenario starts in the air."""
        return self._aside(self._opening, ())

    def is_open(self, path: Sequence[Point]) -> Future[bool]:
        maps = self.maps
        return self._aside(lambda: _ways(self._scenario.world.with_layers(maps), self._rules(())).is_open(path), True)

    def search(self, need: Need) -> Future[Way]:
        """No way is ()."""
        return self._aside(partial(self._search, self.maps, need), ())

    def first_free(
        self, start: Point, places: Callable[[], Sequence[Point]], closed: Sequence[ClosedAir]
    ) -> Future[Point | None]:
        """Of those that it can fly to straight, at its present height above the ground."""

        def search(maps: Mapping[str, tuple[Building, ...]]) -> Point | None:
            space = Space(self._scenario.world.with_layers(maps), under_the_ceiling(self._rules(closed)))
            height_m = start[2] - space.ground_m(start)
            ends = [(at[0], at[1], space.ground_m(at) + height_m) for at in places()]
            return next((end for end, is_free in zip(ends, space.free(start, ends), strict=True) if is_free), None)

        return self._aside(partial(search, self.maps), None)

    def _aside(self, task: Callable[[], T], failed: T) -> Future[T]:
        found: Future[T] = Future()
        self._submit(task, lambda done: found.set_result(failed if done.exception() else done.result()))
        return found

    def _opening(self) -> Way:
        from uav_relay_planner.flight.unheard import opening_bookings  # it needs Numba, which no real flight does

        booking = opening_bookings(self._scenario, self._pads).get(self._name)
        return booking.way if booking else ()

    def _rules(self, closed: Sequence[ClosedAir]) -> Settings:
        settings = self._scenario.settings
        added = (Zone(outline=air.outline, floor_m=air.floor_m, ceiling_m=air.ceiling_m) for air in closed)
        flight = settings.flight.model_copy(update={"no_fly_zones": (*settings.flight.no_fly_zones, *added)})
        return settings.model_copy(update={"flight": flight}) if closed else settings

    def _search(self, maps: Mapping[str, tuple[Building, ...]], need: Need) -> Way:
        """It goes through closed air only where it would not get down otherwise."""
        world = self._scenario.world.with_layers(maps)
        way = self._way_down(world, self._rules(need.closed), need)
        if need.closed and not need.lasts_for(way):
            through = self._way_down(world, self._rules(()), need)
            way = min(filter(None, (way, through)), key=lambda way: way[-1].time_s, default=())
        return way or self._straight_down(world, need)

    def _straight_down(self, world: World, need: Need) -> Way:
        """With no way at all, a pilot has until the reserve to bring it out."""
        way = timed(need.pace, [need.start, Space(world, self._rules(())).surface_under(need.start)], 0.0)
        return way if need.usable_s <= way[-1].time_s + TOUCH_DOWN_S else ()

    def _way_down(self, world: World, settings: Settings, need: Need) -> Way:
        """The fixed timetable, which keeps UAVs on layers of their own, or else the first place within the battery."""
        if stops := way_home(world, settings, self._name, self._pads, need.start):
            path = list(dict.fromkeys([need.start, *(stop.position for stop in stops)]))
            waits_s = [need.leave_s + stop.not_before_s for stop in stops if stop.position != need.start]
            for earliest_s in (need.others_down_s, 0.0):
                way = timed(need.pace, path, need.leave_s, [max(wait_s, earliest_s) for wait_s in waits_s])
                if way[-1].time_s + TOUCH_DOWN_S <= need.usable_s:
                    return way
        ways = _ways(world, settings)
        others = [pad for name, pad in self._pads.items() if name != self._name]
        options = []
        for place in ways.landing_places(need.start, self.pad, others):
            for path_to in ways.direct(need.start, place)[:1] or ways.routed(need.start, place):
                way = timed(need.pace, path_to, need.leave_s)
                if need.lasts_for(way):
                    return way
                options.append(way)
        return min(options, key=lambda way: way[-1].time_s, default=())


def _ways(world: World, settings: Settings) -> Ways:
    rules = under_the_ceiling(settings)
    return Ways(Router(world, rules), rules)
