"""The rules of the air as they stand: the scenario's, with what orders, traffic and the UAVs' health add."""

import math
from collections.abc import Iterator
from functools import lru_cache

import shapely

from uav_relay_planner.mission.fleet import giving_way
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Flight, UavRecord
from uav_relay_planner.model.clearance import ClosedAir
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.orders import Close
from uav_relay_planner.model.status import Diagnostic

_MOST_CORNERS = 16


def update(state: MissionState) -> None:
    closed = (order for order in state.standing_orders if isinstance(order, Close))
    drifts = (zone for uav in state.uavs.values() if (zone := _drift_zone(state, uav)))
    zones = (*state.stated_flight.no_fly_zones, *closed, *drifts)
    margin_m = _margin_m(state)
    flight = state.settings.flight
    if margin_m >= flight.margin_m:
        state.margin_needed_s = state.now_s
    elif state.now_s - state.margin_needed_s < state.parameters.airspace.calm_s:
        margin_m = flight.margin_m
    if margin_m != flight.margin_m or zones != state.site_rules.flight.no_fly_zones:
        state.set_flight(flight.model_copy(update={"no_fly_zones": zones, "margin_m": margin_m}))
        state.planning.supersede()
    giving_way.update(state)
    state.close_for_traffic(tuple(state.traffic.zones))


def closed_near(state: MissionState, uav: UavRecord) -> tuple[ClosedAir, ...]:
    """What a UAV is told of the closed air, for when it has to find a way of its own."""
    zones = [order for order in state.standing_orders if isinstance(order, Close)]
    if len(zones) > (most := state.parameters.airspace.most_told):
        way = shapely.multipoints([uav.place[:2], uav.pad[:2]]).convex_hull
        zones = sorted(zones, key=lambda zone: zone.shape.distance(way))[:most]
    return tuple(map(_sketch, zones))


def diagnostics(state: MissionState) -> Iterator[Diagnostic]:
    yield from giving_way.diagnostics(state)
    for name, uav in state.uavs.items():
        if zone := _drift_zone(state, uav):
            message = f"'{name}' has lost its position; the air within {zone.radius_m:.0f} m of its last is closed"
            yield Diagnostic("drifting", "error", message, name)
    if (margin_m := state.settings.flight.margin_m) > state.stated_flight.margin_m:
        message = f"gusts or sensors take the UAVs off their legs, so the margin is widened to {margin_m:g} m"
        yield Diagnostic("margin_widened", "warn", message)


@lru_cache(maxsize=256)
def _sketch(zone: Zone) -> ClosedAir:
    """A polygon round the zone that is small enough to go out with every goal."""
    whole = zone.shape if isinstance(zone.shape, shapely.Polygon) else zone.shape.convex_hull
    tolerance_m = 1.0
    while len((outline := whole.buffer(tolerance_m).simplify(tolerance_m).exterior).coords) > _MOST_CORNERS + 1:
        tolerance_m *= 1.5
    return ClosedAir(tuple(outline.coords[:-1]), zone.floor_m, zone.ceiling_m)


def _margin_m(state: MissionState) -> float:
    """In steps, since every change makes all routes anew."""
    tuning = state.parameters.airspace
    stated_m = state.stated_flight.margin_m
    error_m = max((uav.report.error_m for uav in state.ours if uav.in_air and uav.report), default=0.0)
    steps = math.ceil(max(min(error_m, tuning.widest_margin_m) - stated_m, 0.0) / tuning.margin_step_m)
    return stated_m + steps * tuning.margin_step_m


def _drift_zone(state: MissionState, uav: UavRecord) -> Zone | None:
    """An aircraft without a position holds its height or sinks, so the others may pass above it."""
    report = uav.report
    if not (report and report.drift_mps is not None and report.airborne and uav.position):
        return None
    tuning = state.parameters.airspace
    if uav.flight is Flight.PRESUMED_DOWN or state.now_s - report.time_s > tuning.unheard_s:
        return None
    reach_m = report.error_m + report.drift_mps * (state.now_s - uav.heard_s + tuning.drift_ahead_s)
    radius_m = min(math.ceil(reach_m / tuning.drift_step_m) * tuning.drift_step_m, tuning.furthest_drift_m)
    x, y, z = uav.position
    height_m = max(z - float(state.inputs.world.ground_m(x, y)), 0.0)
    ceiling_m = height_m + max(state.stated_flight.separation_m, 1.0)
    return Zone(name=f"the drift of {uav.id}", center=(x, y), radius_m=max(radius_m, 1.0), ceiling_m=ceiling_m)
