"""The operator's orders. Those that stand are kept in a file, so that a planner that restarts does not undo them.

The file has the mode on its first line, and an order on each further one.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from rclpy.node import Node

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import write_text
from uav_relay_planner.formats.orders import as_line, from_line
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
    def __init__(self, mission: Mission, path: Path, check: Callable[[Order], None]) -> None:
        """`check` raises InputError for an order that the node could not follow."""
        self._mission = mission
        self._path = path
        self._check = check
        self._kept: tuple[object, float] = None, 0.0
        self._restored = self._trouble = ""
        self._restored_orders: list[Order] = []
        self._lost_orders = 0
        with suppress(OSError, ValueError):
            mode, *lines = path.read_text(encoding="utf-8").strip().split("\n")
            if mode in MODE_ORDERS and time.time() - path.stat().st_mtime < _VOID_AFTER_S:
                self.adopt(mode)
                self._restore(lines)

    def give(self, order: Order) -> Answer:
        try:
            self._check(order)
        except InputError as error:
            return Answer(False, str(error))
        answer = self._mission.handle(order).answer
        assert answer
        self._restored_orders = []
        if order in MODE_ORDERS.values():
            self._restored = ""
        self.keep()
        return answer

    def adopt(self, mode: str) -> None:
        """Take over the mode of an earlier planner."""
        if mode in MODE_ORDERS and mode != self._mission.state.mode:
            self._mission.handle(MODE_ORDERS[mode])
            self._restored = "" if mode == "running" else mode

    def keep(self, mode: str | None = None) -> None:
        """With the mission's mode, unless another is given."""
        mode = mode or self._mission.state.mode
        standing = self._mission.state.standing_orders
        now_s = time.monotonic()
        if (mode, standing) == self._kept[0] and now_s - self._kept[1] < _TOUCH_S:
            return
        self._kept = (mode, standing), now_s
        self._trouble = ""
        if mode == "running" and not standing:
            self._forget()
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_text(self._path, "".join(f"{line}\n" for line in (mode, *map(as_line, standing))))
        except (OSError, InputError) as error:
            self._trouble = (
                f"cannot keep the mode and the orders in {self._path} ({error}), so a restart would undo them"
            )

    def _restore(self, lines: list[str]) -> None:
        for line in lines:
            try:
                answer = self._mission.handle(from_line(line)).answer
            except ValueError:
                answer = None
            self._lost_orders += not (answer and answer.accepted)
        self._restored_orders = self._mission.state.standing_orders

    def _forget(self) -> None:
        with suppress(OSError):
            first_line = self._path.read_bytes().decode(errors="replace").strip().partition("\n")[0]
            if first_line in MODE_ORDERS:  # and never a file of the user's
                self._path.unlink()

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self._restored:
            message = f"the planner before this one was {self._restored}, so this one is too: call resume to go on"
            yield Diagnostic("mode_restored", "warn", message, "mode")
        if self._restored_orders:
            named = (f"{o.action} {getattr(o, 'id', getattr(o, 'name', ''))}".strip() for o in self._restored_orders)
            message = f"orders to the planner before this one still stand: {', '.join(named)}"
            yield Diagnostic("mode_restored", "warn", message, "orders")
        if self._lost_orders:
            message = f"{self._lost_orders} of the orders to the planner before this one could not be taken over"
            yield Diagnostic("mode_not_kept", "warn", message, "orders")
        if self._trouble:
            yield Diagnostic("mode_not_kept", "warn", self._trouble, "mode")
