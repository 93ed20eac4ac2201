"""The way home of a UAV that holds no clearance: one whose node or planner is older, or whose way has been closed.

Every UAV works out the same timetable from the scenario. Each has a layer of its own above the hovering relays, and
those that must share one leave in waves. That makes a meeting less likely, and does not rule it out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import Limits, under_the_ceiling
from uav_relay_planner.flight.router import Router
from uav_relay_planner.flight.ways import DEFAULT_CEILING_M
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

FALLBACK_LASTS_S = 1.0  # a fallback point that is older than the last goal by more than this is void
_LEAST_GAP_M = 3.0
_SETTLING_S = 8.0


@dataclass(frozen=True)
class Stop:
    position: Point
    not_before_s: float = 0.0  # from the start of the return, until the UAV may head for it


@dataclass(frozen=True)
class Departure:
    altitude_m: float
    climb_at_s: float
    cruise_at_s: float


def slot_of(settings: Settings, name: str) -> Departure:
    flight = under_the_ceiling(settings).flight
    limits = Limits.of(settings)
    low_m, high_m = flight.altitude_m
    gap_m = max(flight.separation_m + flight.margin_m, _LEAST_GAP_M)
    room = int(((flight.ceiling_m or DEFAULT_CEILING_M) - high_m) // gap_m)
    layers_m = [high_m + gap_m * (layer + 1) for layer in range(min(room, len(settings.uavs)))] or [high_m]
    wave, layer = divmod([uav.id for uav in settings.uavs].index(name), len(layers_m))
    climb_s = (layers_m[-1] - low_m) / limits.climb_mps + _SETTLING_S if len(settings.uavs) > 1 else 0.0
    start_s = wave * (climb_s + settings.vehicle.return_wave_s)
    return Departure(layers_m[layer], start_s, start_s + climb_s)


def way_home(world: World, settings: Settings, name: str, pads: Mapping[str, Point], start: Point) -> list[Stop]:
    """Empty where there is no safe way."""
    pad = pads[name]
    slot = slot_of(settings, name)
    router = Router(world, under_the_ceiling(settings))
    if math.dist(start[:2], pad[:2]) <= settings.vehicle.pad_radius_m:
        return [Stop(point) for point in router.route(start, pad) or ()]
    others = (place for other, place in pads.items() if other != name)
    posts = [(x, y, float(world.ground_m(x, y)) + slot.altitude_m) for x, y, _ in others]
    points = router.route(start, pad, slot.altitude_m, posts) or router.route(start, pad, slot.altitude_m) or ()
    return [Stop(point, slot.climb_at_s if point[:2] == start[:2] else slot.cruise_at_s) for point in points]
