"""How old each robot's data is at the base, and how much of it waits."""

import math

from uav_relay_planner.errors import InputError
from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.reports import BacklogReport, DeliveryReport


class Ages:
    def __init__(self) -> None:
        self._linked_s: dict[str, float] = {}  # the time of each robot's last word that reached the base
        self._delivered_s: dict[str, float] = {}  # by the base's courier, where there is one
        self._backlogs: dict[str, BacklogReport] = {}

    def add_backlog(self, report: BacklogReport) -> None:
        if not 0 <= report.backlog_mbit < math.inf:
            raise InputError(f"the backlog of '{report.id}' is {report.backlog_mbit:g} Mbit: give zero or more")
        before = self._backlogs.get(report.id)
        if before is None or report.time_s >= before.time_s:
            self._backlogs[report.id] = report

    def add_delivery(self, report: DeliveryReport) -> None:
        if not math.isfinite(report.newest_s):
            raise InputError(f"the newest data of '{report.id}' has the time {report.newest_s}")
        self._delivered_s[report.id] = min(report.newest_s, report.time_s)

    def note_link(self, name: str, time_s: float, now_s: float) -> None:
        """A robot's data starts to age when the planner first knows of the robot."""
        self._linked_s[name] = max(self._linked_s.get(name, now_s), time_s)

    def silent_s(self, name: str, now_s: float) -> float:
        return max(now_s - self._linked_s.get(name, now_s), 0.0)

    def age_s(self, name: str, now_s: float) -> float:
        if name in self._delivered_s:
            return max(now_s - self._delivered_s[name], 0.0)
        return self.silent_s(name, now_s)

    def backlog_mbit(self, robot: RobotSpec, now_s: float) -> float:
        """As last reported, with what it has made since."""
        report = self._backlogs.get(robot.id)
        known_mbit = report.backlog_mbit if report else 0.0
        made_mbit = robot.rate_mbps * (max(now_s - report.time_s, 0.0) if report else self.age_s(robot.id, now_s))
        return max(min(known_mbit + made_mbit, robot.buffer_mbit), known_mbit)

    def carried_mbit(self, uav: str) -> float:
        return self._backlogs[uav].backlog_mbit if uav in self._backlogs else 0.0

    def is_transferring(self, name: str, since_s: float) -> bool:
        report = self._backlogs.get(name)
        return report is not None and report.is_transferring and report.time_s >= since_s
