"""What this aircraft can be relied on to fly, which the planner times its way home by."""

from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.flight.timetable import DIRECTIONS, SETTLING_S, SPEED_SHARE, pace_of
from uav_relay_planner.model.clearance import Pace
from uav_relay_planner.model.options.flight import Flight
from uav_relay_planner.vehicle.response import Axis, Dynamics

_FAR_M = 1000.0


class PaceGauge:
    def __init__(self, limits: Limits, flight: Flight) -> None:
        self._limits = limits
        self._flight = flight
        self._known: tuple[Dynamics | None, Pace] = None, pace_of(limits, 1.5)

    def pace(self, response: Dynamics | None) -> Pace:
        if response is not None and response is not self._known[0]:
            self._known = response, self._pace_with(response.within(self._flight))
        return self._known[1]

    def _pace_with(self, response: Dynamics) -> Pace:
        limits = self._limits
        speeds_mps = tuple(
            round(
                min(
                    limits.speed_along((0, 0, 0), way),
                    response.speed_to(_FAR_M * round(way[0], 9), _FAR_M * round(way[2], 9), self._flight.margin_m),
                ),
                3,
            )
            for way in DIRECTIONS
        )
        level_s = self._lag_s(response.level, speeds_mps[len(speeds_mps) // 2])
        vertical_s = self._lag_s(response.vertical, max(speeds_mps[0], speeds_mps[-1]))
        return Pace(speeds_mps, round(level_s + response.lag_s, 2), round(vertical_s + response.lag_s, 2))

    def _lag_s(self, axis: Axis, top_mps: float) -> float:
        """It keeps far enough behind a moving point to stop there."""
        speed_mps = SPEED_SHARE * top_mps
        gap_m = speed_mps**2 / (2 * self._limits.acceleration_mps2)
        while axis.approach_mps(gap_m) < speed_mps:
            gap_m = 1.05 * gap_m + 0.05
        return gap_m / speed_mps + SETTLING_S
