"""The operator's orders. A hold or a return is kept in a file, so that a planner that restarts does not undo it."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from rclpy.node import Node

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import write_text
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.orders import MODE_ORDERS, Answer, Order
from uav_relay_planner.model.status import Diagnostic

_VOID_AFTER_S = 1800.0  # without a planner for this long, no UAV is still in the air
_TOUCH_S = 60.0


def default_state_file(node: Node, scenario_path: Path) -> Path:
    key = f"{os.environ.get('ROS_DOMAIN_ID', '0')} {node.get_fully_qualified_name()} {scenario_path.resolve()}"
    home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
    return home / "uav_relay_planner" / f"mode-{sha256(os.fsencode(key)).hexdigest()[:16]}"


class Orders:
    def __init__(self, mission: Mission, path: Path) -> None:
        self._mission, self._path = mission, path
        self._kept: tuple[str, float] = "", 0.0
        self._restored = self._trouble = ""
        with suppress(OSError, ValueError):
            if time.time() - path.stat().st_mtime < _VOID_AFTER_S:
                self.adopt(path.read_text().strip())

    def give(self, order: Order) -> Answer:
        answer = self._mission.handle(order).answer
        assert answer
        if order in MODE_ORDERS.values():
            self._restored = ""
        self.keep()
        return answer

    def adopt(self, mode: str) -> None:
        """Take over the mode of an earlier planner."""
        if mode in MODE_ORDERS and mode != self._mission.state.mode:
            self._mission.handle(MODE_ORDERS[mode])
            self._restored = "" if mode == "running" else mode

    def keep(self) -> None:
        mode, now_s = self._mission.state.mode, time.monotonic()
        if mode == self._kept[0] and now_s - self._kept[1] < _TOUCH_S:
            return
        self._kept, self._trouble = (mode, now_s), ""
        if mode == "running":
            self.forget()
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_text(self._path, f"{mode}\n")
        except (OSError, InputError) as error:
            self._trouble = f"cannot keep the mode in {self._path} ({error}), so a restart would resume the mission"

    def forget(self) -> None:
        with suppress(OSError):
            if (
                self._path.read_bytes().decode(errors="replace").strip() in MODE_ORDERS
            ):  # and never a file of the user's
                self._path.unlink()

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self._restored:
            message = f"the planner before this one was {self._restored}, so this one is too: call resume to go on"
            yield Diagnostic("mode_restored", "warn", message, "mode")
        if self._trouble:
            yield Diagnostic("mode_not_kept", "warn", self._trouble, "mode")
