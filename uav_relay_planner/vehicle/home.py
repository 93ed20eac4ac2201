"""The way to the pad of a UAV that hears no planner, and so knows nothing of where the others are.

Every UAV works out the same timetable from the scenario. Each has a layer of its own above the hovering relays, waits
there until all have climbed, and goes round the others' pads. UAVs that must share a layer leave in waves.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

DEFAULT_CEILING_M = 120.0  # the usual legal limit, for a scenario that states none
_LEAST_GAP_M = 3.0
_SETTLING_S = 8.0

Submit = Callable[[Callable[[], Any], Callable[[Future], None]], None]  # runs a task, then hands over its future


@dataclass(frozen=True)
class Waypoint:
    position: Point
    not_before_s: float = 0.0  # from the start of the return, until the UAV may head for it


@dataclass(frozen=True)
class Slot:
    altitude_m: float
    climb_at_s: float
    cruise_at_s: float


def slot_of(settings: Settings, name: str) -> Slot:
    flight, options = settings.flight, settings.vehicle
    low_m, high_m = flight.altitude_m
    gap_m = max(flight.separation_m, _LEAST_GAP_M)
    room = int(((flight.ceiling_m or DEFAULT_CEILING_M) - high_m) // gap_m)
    layers_m = [high_m + gap_m * (layer + 1) for layer in range(min(room, len(settings.uavs)))] or [high_m]
    wave, layer = divmod([uav.id for uav in settings.uavs].index(name), len(layers_m))
    climb_s = (layers_m[-1] - low_m) / options.max_climb_mps + _SETTLING_S if len(settings.uavs) > 1 else 0.0
    start_s = wave * (climb_s + options.return_wave_s)
    return Slot(layers_m[layer], start_s, start_s + climb_s)


class WayHome:
    def __init__(self, scenario: Scenario, name: str, submit: Submit) -> None:
        pads = pads_of(scenario)
        self.pad = pads.pop(name)
        self._scenario, self._other_pads, self._submit = scenario, tuple(pads.values()), submit
        self._slot = slot_of(scenario.settings, name)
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
            partial(self._way, world, start), lambda done: found.set_result([] if done.exception() else done.result())
        )
        return found

    def _way(self, world: World, start: Point) -> list[Waypoint]:
        settings, slot = self._scenario.settings, self._slot
        if math.dist(start[:2], self.pad[:2]) <= settings.vehicle.pad_radius_m:
            return [Waypoint(point) for point in Router(world, settings).route(start, self.pad) or ()]
        posts = [(x, y, float(world.ground_m(x, y)) + slot.altitude_m) for x, y, _ in self._other_pads]
        router = Router(world, settings)
        points = router.route(start, self.pad, slot.altitude_m, posts) or router.route(start, self.pad, slot.altitude_m)
        is_climb = [point[:2] == start[:2] for point in points or ()]
        return [
            Waypoint(p, slot.climb_at_s if up else slot.cruise_at_s)
            for p, up in zip(points or (), is_climb, strict=True)
        ]
