"""Which of an autopilot's parameters to change for a scenario. An error forbids the flight, and a warning advises."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.mavlink.autopilots import PX4, Autopilot
from uav_relay_planner.vehicle.mavlink.fence import Fence
from uav_relay_planner.vehicle.mavlink.parameters import ParameterReader
from uav_relay_planner.vehicle.mavlink.review_failsafes import Finding, ardupilot_failsafes, px4_failsafes
from uav_relay_planner.vehicle.mavlink.review_fence import FenceReview

_ACCELERATIONS_MPS2 = [tenths / 10 for tenths in range(1, 51)]  # that a mend may name


class Review:
    def __init__(self, scenario: Scenario, uav: UavSpec, pad: Point) -> None:
        self.name = uav.id
        flight = scenario.settings.flight
        self.scenario = scenario
        self._flight = flight
        self._options = scenario.settings.vehicle
        self._fence = FenceReview(scenario, pad)
        self._speed_mps = uav.max_speed_mps or flight.max_speed_mps
        tops_m = scenario.world.tops_m
        if flight.geofence and len(tops_m):
            fence = shapely.make_valid(shapely.Polygon(flight.geofence))
            tops_m = tops_m[scenario.world.footprints.query(fence, "intersects")]
        if scenario.world.terrain is not None:
            tops_m = np.append(tops_m, scenario.world.terrain.heights_m.max())
        self._clear_m = float(max(tops_m, default=pad[2])) + flight.clearance_m - pad[2]

    def of(
        self, autopilot: Autopilot, values: ParameterReader, fence: Fence | None, system_id: int
    ) -> list[Diagnostic]:
        if values.pending:
            return [Diagnostic("autopilot_unchecked", "warn", "its parameters are being read", self.name)]
        supplied = self._options.supply_autopilot
        own = px4_failsafes(values, supplied) if autopilot is PX4 else ardupilot_failsafes(values, supplied, system_id)
        findings = (
            *own,
            *self._failsafes(values),
            *self._fence.of(autopilot, values, fence),
            *self._limits(autopilot, values),
        )
        lines = [
            Diagnostic(
                "autopilot_parameter",
                level,
                f"{values.name(key)} is {values.written(key, values[key])}: {words}",
                f"{self.name} {values.name(key)}",
            )
            for key, level, words in findings
            if values.has(key)
        ]
        if unread := ", ".join(map(values.name, values.unread)):
            words = f"{autopilot.name} did not answer for {unread}, so it is flown as if they had their defaults"
            return [*lines, Diagnostic("autopilot_unchecked", "warn", f"{words}; check them by hand", self.name)]
        return [*lines, Diagnostic("autopilot_checked", "ok", f"{autopilot.name}'s parameters were read", self.name)]

    def _failsafes(self, values: ParameterReader) -> Iterator[Finding]:
        ceiling_m = self._flight.ceiling_m or math.inf
        height_m = values["return_height"]
        if height_m < self._clear_m:
            mend = f"set it to {values.written('return_height', math.ceil(self._clear_m))} or more"
            if self._clear_m > ceiling_m:
                mend = "no height under flight.ceiling_m clears them all, so let the failsafes hold or land instead"
            yield "return_height", "warn", f"a failsafe's straight return may hit a building or a hill; {mend}"
        elif height_m > ceiling_m:
            mend = f"set it to {values.written('return_height', ceiling_m)} or less"
            yield "return_height", "warn", f"a failsafe's return climbs above flight.ceiling_m; {mend}"
        if values["battery_action"] == 0:
            yield "battery_action", "warn", "left without this node, it hovers until it falls; choose return or land"

    def _limits(self, autopilot: Autopilot, values: ParameterReader) -> Iterator[Finding]:
        options = self._options
        for key, setting, wanted_mps in (
            ("speed", "max_speed_mps", self._speed_mps),
            ("climb", "vehicle.max_climb_mps", options.max_climb_mps),
            ("descent", "vehicle.max_descent_mps", options.max_descent_mps),
        ):
            if values[key] < wanted_mps - 0.01:
                mend = f"set it to {values.written(key, wanted_mps)}, or lower {setting} to {values[key]:.3g}"
                yield key, "warn" if values[key] > 0 else "error", f"it flies slower than the planner expects; {mend}"
        yield from self._braking(autopilot, values, "acceleration", min(self._speed_mps, values["speed"]))
        yield from self._braking(
            autopilot, values, "vertical_acceleration", min(options.max_climb_mps, values["climb"])
        )

    def _braking(self, autopilot: Autopilot, values: ParameterReader, key: str, wanted_mps: float) -> Iterator[Finding]:
        def safe_mps(own_mps2: float, planned_mps2: float) -> float:
            response = autopilot.response(values.assuming(key, own_mps2))
            axis = response.level if key == "acceleration" else response.vertical
            return axis.safe_speed_mps(self._flight.model_copy(update={"max_acceleration_mps2": planned_mps2}))

        own_mps2 = values[key]
        planned_mps2 = self._flight.max_acceleration_mps2
        if (held_mps := safe_mps(own_mps2, planned_mps2)) > 0.95 * wanted_mps:
            return
        higher = [a for a in _ACCELERATIONS_MPS2 if a > own_mps2 and safe_mps(a, planned_mps2) >= wanted_mps]
        lower = [a for a in _ACCELERATIONS_MPS2 if a < planned_mps2 and safe_mps(own_mps2, a) >= wanted_mps]
        mends = [f"raise it to {values.written(key, higher[0])} if the aircraft can"] if higher else []
        mends += [f"lower flight.max_acceleration_mps2 to {lower[-1]:g}" if lower else "raise flight.margin_m"]
        words = (
            f"it cannot stop in the room that transit leaves at {planned_mps2:g} m/s2, so it is held to "
            f"{held_mps:.1f} m/s instead of {wanted_mps:g}"
        )
        yield key, "warn", f"{words}; {', or '.join(mends)}"
