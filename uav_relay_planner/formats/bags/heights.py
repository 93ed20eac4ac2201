"""Recorded heights that a vehicle cannot have had."""

from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.scenario import Scenario

_UNDER_M, _OVER_M = 10.0, 20.0


class Heights:
    """The range of each vehicle's heights above the ground, and the frame that its poses name."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._ranges_m: dict[str, tuple[float, float]] = {}
        self._frames: dict[str, str] = {}

    def add(self, report: PoseReport, frame: str) -> None:
        (x, y, z), world = report.position, self._scenario.world
        height_m = z - float(world.ground_m(x, y)) if world.terrain else z
        low_m, high_m = self._ranges_m.get(report.id, (height_m, height_m))
        self._ranges_m[report.id], self._frames[report.id] = (min(low_m, height_m), max(high_m, height_m)), frame

    @property
    def warnings(self) -> list[str]:
        robots = {robot.id for robot in self._scenario.settings.robots}
        return [
            f"'{name}' is from {low_m:.0f} to {high_m:.0f} m above the ground in the frame '{self._frames[name]}'; "
            "z may not point up there, as in a camera's frame, or may count from the sea, or the site needs a `terrain`"
            for name, (low_m, high_m) in self._ranges_m.items()
            if low_m < -_UNDER_M or (name in robots and high_m > _OVER_M)
        ]
