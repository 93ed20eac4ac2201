"""Whether the autopilot's own fence leaves the planner the air that the scenario gives it."""

import math
from collections.abc import Iterator
from typing import Literal

import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.vehicle.mavlink.autopilots import PX4, Autopilot
from uav_relay_planner.vehicle.mavlink.fence import Fence
from uav_relay_planner.vehicle.mavlink.parameters import ParameterReader
from uav_relay_planner.vehicle.mavlink.review_failsafes import Finding

_CEILING = 1  # in FENCE_TYPE
_CIRCLE = 2
_STORED = 4
_FLOOR = 8
_PX4_WARNING = 1  # in GF_ACTION
_SLIVER_M = 1.0  # shapes that differ by less are the same


def _enforced(autopilot: Autopilot, values: ParameterReader) -> int:
    """The kinds of fence that act, as the bits of FENCE_TYPE. Guided refuses a target beyond one that only reports."""
    if autopilot is not PX4:
        return int(values["fence_types"]) if values["fence_enabled"] or values["fence_automatic"] else 0
    if values["fence_action"] <= _PX4_WARNING:
        return 0
    return _STORED | _CEILING * (values["fence_height"] > 0) | _CIRCLE * (values["fence_radius"] > 0)


def enforces_stored_fence(autopilot: Autopilot, values: ParameterReader) -> bool:
    return bool(_enforced(autopilot, values) & _STORED)


class FenceReview:
    def __init__(self, scenario: Scenario, pad: Point) -> None:
        settings = scenario.settings
        flight = settings.flight
        self._flight = flight
        self._pad = pad
        self._is_supplied = settings.vehicle.supply_autopilot and bool(flight.geofence or flight.no_fly_zones)
        if flight.geofence:
            self._site = shapely.make_valid(shapely.Polygon(flight.geofence))
        else:  # all that is known of where the planner may send it
            routes = (place for robot in settings.robots for place in (robot.position, *robot.route) if place)
            places = [pad, *routes, *([settings.base.position] if settings.base else [])]
            self._site = shapely.MultiPoint([place[:2] for place in places]).convex_hull
        self._reach_m = max(math.dist(pad[:2], corner) for corner in shapely.get_coordinates(self._site))
        x, y = shapely.get_coordinates(self._site.segmentize(max(self._reach_m / 20, 1.0))).T
        self._rise_m = max(float(scenario.world.ground_m(x, y).max()), pad[2]) - pad[2]

    def of(self, autopilot: Autopilot, values: ParameterReader, stored: Fence | None) -> Iterator[Finding]:
        kinds = _enforced(autopilot, values)
        switch = "fence_action" if autopilot is PX4 else "fence_enabled"
        if kinds & _CEILING:
            yield from self._ceiling(values)
        if kinds & _CIRCLE:
            yield from self._circle(values)
        if kinds & _FLOOR and values["fence_floor"] > 0:
            yield "fence_floor", "error", "it refuses the targets of a landing; take 8 off FENCE_TYPE"
        if kinds & _STORED and stored and (finding := self._stored(stored)):
            yield switch, *finding
        if self._is_supplied and not kinds & _STORED:
            mend = "set it to 2 (Hold)" if autopilot is PX4 else "set it to 1, and FENCE_TYPE to 4"
            yield switch, "warn", f"it ignores the fence that it is given; {mend}"

    def _ceiling(self, values: ParameterReader) -> Iterator[Finding]:
        flight = self._flight
        needed_m = math.ceil((flight.ceiling_m or flight.altitude_m[1]) + self._rise_m + flight.margin_m)
        if values["fence_height"] < needed_m:
            mend = f"set it to {needed_m} or more, or lower flight.ceiling_m and flight.altitude_m"
            yield "fence_height", "error", f"the planner may send it above the autopilot's fence; {mend}"
        elif flight.ceiling_m is None:
            yield "fence_height", "warn", "the planner does not know of this fence; state a flight.ceiling_m under it"

    def _circle(self, values: ParameterReader) -> Iterator[Finding]:
        if values["fence_radius"] < self._reach_m:
            mend = f"set it to {math.ceil(self._reach_m)} or more, or state a flight.geofence within it"
            yield "fence_radius", "error", f"the planner may send it beyond the autopilot's fence; {mend}"
        elif not self._flight.geofence:
            yield "fence_radius", "warn", "the planner does not know of this fence; state a flight.geofence within it"

    def _stored(self, stored: Fence) -> tuple[Literal["warn", "error"], str] | None:
        mend = "clear that fence, give it to the scenario too, or set vehicle.supply_autopilot"
        if any(not shape.buffer(_SLIVER_M).covers(self._site) for shape in stored.inside):
            return "error", f"the planner may send it beyond the fence that the autopilot stores; {mend}"
        if stored.inside and not self._flight.geofence:
            return "warn", f"the planner does not know of the fence that the autopilot stores; {mend}"
        for shape in stored.outside:
            closed = shapely.union_all(
                [zone.shape for zone in self._flight.no_fly_zones if zone.shape.intersects(shape)]
            )
            unknown = shape.buffer(-_SLIVER_M).difference(closed)
            if unknown.intersects(self._site):
                return "error", f"the planner may send it into an area that the autopilot's fence excludes; {mend}"
        return None
