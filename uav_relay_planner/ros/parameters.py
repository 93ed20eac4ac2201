"""Parameters that take `2` for `2.0`, and whose errors name the parameter and the mend."""

import math
from collections.abc import Callable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.scenario import Scenario

Value = TypeVar("Value")


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text, got {value!r}")
    return value


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, got {value!r}")
    return value


def count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or not (value >= 0 and value % 1 == 0):
        raise InputError(f"expected a whole number, zero or more, got {value!r}")
    return int(value)


def number(low: float, high: float = math.inf) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            raise InputError(f"expected a number from {low:g} to {high:g}, got {value!r}")
        return float(value)

    return convert


class Parameters:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._live: dict[str, tuple[Callable[[Any], Any], Callable[[Any], None]]] = {}
        node.add_on_set_parameters_callback(self._validate)
        node.add_post_set_parameters_callback(self._apply)

    def declare(
        self,
        name: str,
        default: Any,
        convert: Callable[[Any], Value],
        description: str,
        on_change: Callable[[Value], None] | None = None,
    ) -> Value:
        """The checked value. A parameter without `on_change` is read-only."""
        descriptor = ParameterDescriptor(description=description, dynamic_typing=True, read_only=on_change is None)
        value = self._node.declare_parameter(name, default, descriptor).value
        if on_change:
            self._live[name] = convert, on_change
        try:
            return convert(value)
        except InputError as error:
            raise InputError(f"parameter '{name}': {error}") from error

    def scenario(self) -> Scenario:
        path = self.declare("scenario", "", text, "The scenario file.")
        if not path:
            raise InputError(
                "parameter 'scenario' is not set: add `--ros-args -p scenario:=FILE`, or put it under the key `/**` "
                "of a parameter file. `uav-relay example city > city.yaml` writes a scenario to start from"
            )
        scenario = load_scenario(Path(path).expanduser())
        for note in scenario.notes:
            self._node.get_logger().info(note)
        return scenario

    def warn_of_misspellings(self) -> None:
        """ROS ignores an unknown parameter. One unlike any of ours may be meant for another node."""
        known = self._node.list_parameters([], 0).names
        for name in getattr(self._node, "_parameter_overrides", {}):
            if name not in known and (nearest := get_close_matches(name, known, n=1, cutoff=0.75)):
                self._node.get_logger().warning(
                    f"ignoring the unknown parameter '{name}'; did you mean '{nearest[0]}'?"
                )

    def _validate(self, parameters: list[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name in self._live:
                try:
                    self._live[parameter.name][0](parameter.value)
                except InputError as error:
                    return SetParametersResult(successful=False, reason=f"parameter '{parameter.name}': {error}")
        return SetParametersResult(successful=True)

    def _apply(self, parameters: list[Parameter]) -> None:
        for parameter in parameters:
            if parameter.name in self._live:
                convert, on_change = self._live[parameter.name]
                on_change(convert(parameter.value))
