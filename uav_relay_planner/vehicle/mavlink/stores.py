"""Reads the fence that the autopilot stores. If the user allows it, it also writes that fence and a way home."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from itertools import chain
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import under_the_ceiling
from uav_relay_planner.flight.router import Router
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.mavlink.autopilots import Autopilot
from uav_relay_planner.vehicle.mavlink.datum import Datum
from uav_relay_planner.vehicle.mavlink.fence import Fence, fence_items, read_fence
from uav_relay_planner.vehicle.mavlink.link import Connection
from uav_relay_planner.vehicle.mavlink.transfer import FENCE, MISSION, Item, Outcome, Transfer
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.frames import Origin

Submit = Callable[[Callable[[], Any], Callable[[Future], None]], None]  # runs a task aside, then hands over its future

_WAYPOINT = 16  # MAV_CMD
_LAND = 21
_LAND_START = 189
_NO_PLACE = 2  # MAV_FRAME
_ABOVE_SEA = 5
_ABOVE_HOME = 6
_STOP_S = 1.0  # at each waypoint, so that no corner is cut
_FENCE_S = 20.0  # on the ground, between two readings of the fence
_WAY_S = 1.0  # between two checks of the way home
_FURTHEST_M = 60.0  # from the start of the way home, to which it would first fly back
_LEVEL_M = 8.0
_LOW_M = 3.0  # lower than this over its pad, it only has to land


class ReturnSearch:
    """Runs aside, one search at a time."""

    def __init__(self, scenario: Scenario, pad: Point) -> None:
        self._scenario = scenario
        self._pad = pad
        self._router: tuple[tuple[Building, ...], Router] | None = None

    def renewed(
        self, way: list[Point], position: Point, target: Point, live: tuple[Building, ...]
    ) -> list[Point] | None:
        """The same way while it serves, or else one from the target, which is cleared air, if there is one."""
        if self._router is None or self._router[0] is not live:
            world = self._scenario.world.with_buildings(live)
            self._router = live, Router(world, under_the_ceiling(self._scenario.settings))
            way = []
        router = self._router[1]
        if way and all(self._serves(router, way, place) for place in (position, target)):
            return way
        if self._is_over_pad(target):
            return [(self._pad[0], self._pad[1], max(target[2], self._pad[2] + _LOW_M)), self._pad]
        route = router.route(target, self._pad)
        return None if route is None else [target, *route]

    def _serves(self, router: Router, way: list[Point], place: Point) -> bool:
        """ArduCopter flies straight to the first waypoint, and PX4 to the nearest."""
        if math.dist(place, way[0]) > _FURTHEST_M or abs(place[2] - way[0][2]) > _LEVEL_M:
            return False
        if self._is_over_pad(place) and self._is_over_pad(way[0]):
            return True
        nearest = min(way, key=lambda point: math.dist(place, point))
        return bool(router.space.free(place, [way[0], nearest]).all())

    def _is_over_pad(self, place: Point) -> bool:
        return math.dist(place[:2], self._pad[:2]) <= self._scenario.settings.vehicle.pad_radius_m


class Stores:
    def __init__(
        self,
        link: Connection,
        system_id: int,
        scenario: Scenario,
        name: str,
        pad: Point,
        origin: Origin,
        submit: Submit,
    ) -> None:
        self.fence: Fence | None = None  # as last read
        self.has_way = False  # the autopilot holds a way home from here
        self._link = link
        self._system_id = system_id
        self._name = name
        self._origin = origin
        self._submit = submit
        self._writes = scenario.settings.vehicle.supply_autopilot
        self._fence_items, self._zones_left_out = (
            fence_items(scenario.settings.flight, pad, origin) if self._writes else ([], 0)
        )
        self._fence_is_written = not self._fence_items
        self._fence_is_wanted = False
        self._fence_s = -math.inf
        self._transfer: Transfer | None = None
        self._problems: dict[int, str] = {}  # by the kind of list
        self._search = ReturnSearch(scenario, pad)
        self._sources: dict[str, tuple[Building, ...]] = {}
        self._live: tuple[Building, ...] = ()
        self._found: Future[list[Point] | None] | None = None
        self._is_searching = False
        self._searched_s = -math.inf
        self._way: list[Point] = []
        self._way_items: list[Item] = []  # as the autopilot has them

    @property
    def is_busy(self) -> bool:
        """Whether it has yet to write or read the fence for the first time."""
        is_due = not self._fence_is_written or (self._fence_is_wanted and self.fence is None)
        return is_due and FENCE not in self._problems

    @property
    def warnings(self) -> Iterator[Diagnostic]:
        for kind, problem in self._problems.items():
            subject = f"{self._name} {'fence' if kind == FENCE else 'way home'}"
            yield Diagnostic("autopilot_unsupplied", "warn", problem, subject)
        if self._zones_left_out:
            words = f"the autopilot's fence has no room or no heights for {self._zones_left_out} of the no-fly zones"
            yield Diagnostic("autopilot_unsupplied", "warn", words, f"{self._name} zones")

    def observe(self, report: MapReport) -> None:
        if report.buildings != self._sources.get(report.source, ()):
            self._sources[report.source] = report.buildings
            self._live = tuple(chain(*self._sources.values()))

    def take(self, now_s: float, message: Any) -> None:
        if self._transfer:
            self._transfer.take(now_s, message)

    def tend(self, now_s: float) -> None:
        transfer = self._transfer
        if transfer is None:
            return
        transfer.tend(now_s)
        if transfer.outcome is Outcome.UNDER_WAY:
            return
        self._transfer = None
        if transfer.outcome is Outcome.FAILED:
            what = "the fence" if transfer.kind == FENCE else "the way home"
            verb = "written to" if transfer.is_upload else "read from"
            self._problems[transfer.kind] = f"{what} could not be {verb} the autopilot: {transfer.problem}"
            self.has_way = self.has_way and transfer.kind == FENCE
            return
        self._problems.pop(transfer.kind, None)
        if transfer.kind == MISSION:
            self._way_items = transfer.items
            self.has_way = True
        else:
            fence = read_fence(transfer.items, self._origin)
            self._fence_is_written = (
                transfer.is_upload or not self._fence_items or _alike(transfer.items, self._fence_items)
            )
            self.fence = self.fence if fence == self.fence else fence

    def tend_fence(self, now_s: float, is_enforced: bool) -> None:
        """Call it while the aircraft is disarmed."""
        self._fence_is_wanted = is_enforced
        self.has_way = False
        self._way = []
        self._way_items = []
        if self._transfer is None and abs(now_s - self._fence_s) >= _FENCE_S and (is_enforced or self._fence_items):
            self._fence_s = now_s
            items = None if self._fence_is_written else self._fence_items
            self._transfer = Transfer(self._link, self._system_id, FENCE, items, now_s)

    def tend_way(self, now_s: float, position: Point, target: Point, autopilot: Autopilot, datum: Datum) -> None:
        """Call it while the node flies the aircraft."""
        if not self._writes or self._transfer or self._is_searching:
            return
        if self._found:
            way = None if self._found.exception() else self._found.result()
            self._found = None
            self._write_way(now_s, way, autopilot, datum)
        elif abs(now_s - self._searched_s) >= _WAY_S:
            self._searched_s = now_s
            self._is_searching = True
            self._submit(partial(self._search.renewed, self._way, position, target, self._live), self._on_found)

    def _on_found(self, found: Future) -> None:
        self._found = found
        self._is_searching = False

    def _write_way(self, now_s: float, way: list[Point] | None, autopilot: Autopilot, datum: Datum) -> None:
        if way is None:
            self._problems[MISSION] = "there is no way home from here to give to the autopilot; it keeps the last one"
            return
        self._way = way
        items = _way_items(way, autopilot, datum)
        if _alike(items, self._way_items):
            self._problems.pop(MISSION, None)
        else:
            self._way_items = []
            self._transfer = Transfer(self._link, self._system_id, MISSION, items, now_s)


def _way_items(way: list[Point], autopilot: Autopilot, datum: Datum) -> list[Item]:
    frame = _ABOVE_SEA if autopilot.above_sea else _ABOVE_HOME

    def at(command: int, point: Point, wait_s: float) -> Item:
        return Item(
            command, frame, wait_s, *datum.degrees_e7(*point[:2]), datum.altitude_m(point[2], autopilot.above_sea)
        )

    items = [
        Item(_LAND_START, _NO_PLACE),
        *(at(_WAYPOINT, point, _STOP_S) for point in way[:-1]),
        at(_LAND, way[-1], 0),
    ]
    return [at(_WAYPOINT, way[-1], 0), *items] if autopilot.mission_has_home else items


def _alike(items: list[Item], others: list[Item]) -> bool:
    """To within about a metre, since the autopilot's flash memory wears with each write."""
    return len(items) == len(others) and all(
        a.command == b.command
        and math.hypot(a.latitude_e7 - b.latitude_e7, a.longitude_e7 - b.longitude_e7) < 90
        and abs(a.altitude_m - b.altitude_m) < 1
        for a, b in zip(items, others, strict=True)
    )
