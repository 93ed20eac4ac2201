"""The search for a UAV's way home, on the map as the UAV knows it."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from itertools import chain
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.lost_link import Waypoint, way_home
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

Submit = Callable[[Callable[[], Any], Callable[[Future], None]], None]  # runs a task, then hands over its future


def at_once(task: Callable[[], Any], then: Callable[[Future], None]) -> None:
    """A `Submit` for simulated time, in which a search takes none."""
    done: Future = Future()
    done.set_result(task())
    then(done)


class WayHome:
    def __init__(self, scenario: Scenario, name: str, submit: Submit, pads: Mapping[str, Point] | None = None) -> None:
        self._scenario, self._name, self._submit = scenario, name, submit
        self._pads = pads or pads_of(scenario)
        self.pad = self._pads[name]
        self._live: dict[str, tuple[Building, ...]] = {}

    def observe(self, report: MapReport) -> None:
        self._live[report.source] = report.buildings

    def search(self, start: Point) -> Future[list[Waypoint]]:
        """In a city this takes longer than an autopilot waits for a setpoint, so it runs aside. No way is []."""
        found: Future[list[Waypoint]] = Future()
        world = self._scenario.world
        if self._live:
            world = World(chain(world.buildings, *self._live.values()), world.terrain)
        self._submit(
            partial(way_home, world, self._scenario.settings, self._name, self._pads, start),
            lambda done: found.set_result([] if done.exception() else done.result()),
        )
        return found
