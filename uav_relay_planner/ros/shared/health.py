"""What a node knows to be wrong, on /diagnostics and in its log."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from rclpy.node import Node
from rclpy.qos import QoSProfile

from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.ros.shared.topics import advertise

_SHOWN_S = 3.0  # even one bad message among good ones stays this long, so that a monitor sees it
_LOG_AGAIN_S = 30.0
_MAX_LOG_LINES = 20  # at a time


@dataclass
class _Problem:
    diagnostic: Diagnostic
    raised_s: float
    mended: bool = False


class NodeHealth:
    """Runs on the steady clock, so that it also speaks when the ROS clock does not run."""

    def __init__(self, node: Node, writer: MessageWriter, summary_code: str) -> None:
        self._node, self._writer, self._summary_code = node, writer, summary_code
        self._publisher = advertise(node, "diagnostic_msgs/DiagnosticArray", "/diagnostics", QoSProfile(depth=10))
        self._problems: dict[str, _Problem] = {}
        self._logged_s: dict[tuple[str, str], float] = {}

    @property
    def problems(self) -> list[Diagnostic]:
        return [problem.diagnostic for problem in self._problems.values()]

    def complain(self, source: str, diagnostic: Diagnostic) -> None:
        self._problems[source] = _Problem(diagnostic, time.monotonic())

    def mend(self, source: str) -> None:
        if source in self._problems:
            self._problems[source].mended = True

    def publish(self, summary: str, others: Iterable[Diagnostic], figures: Mapping[str, object], time_s: float) -> None:
        now_s = time.monotonic()
        self._problems = {
            source: problem
            for source, problem in self._problems.items()
            if not problem.mended or now_s - problem.raised_s < _SHOWN_S
        }
        entries = [*self.problems, *others]
        head = Diagnostic(self._summary_code, "ok", summary)
        worst = max([head, *entries], key=lambda entry: ("ok", "warn", "error").index(entry.level))
        name = self._node.get_fully_qualified_name().lstrip("/")
        self._publisher.publish(
            self._writer.diagnostics(name, [replace(head, level=worst.level), *entries], time_s, figures)
        )
        self._log(entries, now_s)

    def _log(self, entries: list[Diagnostic], now_s: float) -> None:
        self._logged_s = {key: at_s for key, at_s in self._logged_s.items() if now_s - at_s < _LOG_AGAIN_S}
        logger = self._node.get_logger()
        for entry in [entry for entry in entries if (entry.code, entry.subject) not in self._logged_s][:_MAX_LOG_LINES]:
            self._logged_s[entry.code, entry.subject] = now_s
            line = "".join(c if c.isprintable() else "?" for c in f"{entry.code}: {entry.message}")
            # rclpy binds each line of code that logs to one severity.
            if entry.level == "error":
                logger.error(line)
            elif entry.level == "warn":
                logger.warning(line)
            else:
                logger.info(line)
