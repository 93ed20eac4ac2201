"""The former way to network/grades.py."""

from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network import grades
from uav_relay_planner.network.grades import warm_up  # noqa: F401


class Grader(grades.Grader):
    def __init__(self, snapshot: Snapshot, *, trust_map: bool = False) -> None:
        super().__init__(snapshot.medium, snapshot.flight.altitude_m, trust_map=trust_map)
