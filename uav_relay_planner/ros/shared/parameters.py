"""Parameters that take `2` for `2.0`, and whose errors name the parameter and the mend."""

import math
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import read_text
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic

Value = TypeVar("Value")
_OUR_NODES = ("/relay_planner", "/relay_simulator", "_vehicle")  # they share files, and the names of parameters
_MAX_FILE_BYTES = 10_000_000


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


class NodeParameters:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._live: dict[str, tuple[Callable[[Any], Any], Callable[[Any], None]]] = {}
        self._declared: list[str] = []
        node.add_on_set_parameters_callback(self._set)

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
        self._declared.append(name)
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
                + "".join(f". {problem}" for problem in self._lost_sections(strict=False))
            )
        scenario = load_scenario(Path(path).expanduser())
        for note in scenario.notes:
            self._node.get_logger().info(note)
        return scenario

    def warn_of_misspellings(self) -> list[Diagnostic]:
        """ROS ignores an unknown parameter, and a whole section under a wrong name. Both are logged and returned."""
        problems = [
            f"ignoring the unknown parameter '{name}'; did you mean '{nearest[0]}'?"
            for name in self._given
            if not self._node.has_parameter(name)  # one unlike any of ours may be meant for another node
            and (nearest := get_close_matches(name, [*self._declared, "use_sim_time"], n=1, cutoff=0.75))
        ]
        problems += self._lost_sections(strict=True)
        for problem in problems:
            self._node.get_logger().warning(problem)
        return [Diagnostic("parameter_ignored", "warn", problem, str(n)) for n, problem in enumerate(problems, 1)]

    @property
    def _given(self) -> Mapping[str, Parameter]:
        return getattr(self._node, "_parameter_overrides", {})

    def _lost_sections(self, strict: bool) -> Iterator[str]:
        """The sections of parameter files that did not reach the node. If `strict`, most of one must be ours."""
        name = self._node.get_fully_qualified_name()
        for path, key, values in _sections(sys.argv):
            ours = [entry for entry in values if entry in self._declared]
            lost = [entry for entry in ours if entry not in self._given or self._given[entry].value != values[entry]]
            other_node = key.endswith(_OUR_NODES) and not key.endswith(self._node.get_name())
            mostly_ours = 2 * len(ours) >= len(values.keys() - {"use_sim_time"})
            if lost and not other_node and (mostly_ours or not strict) and not _matches(key, name):
                yield (
                    f"{path} sets {', '.join(lost)} for the node '{key}', and this one is '{name}', "
                    "so that is ignored: use the key /**"
                )

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        """All or none."""
        changes = []
        for parameter in parameters:
            if parameter.name in self._live:
                convert, on_change = self._live[parameter.name]
                try:
                    changes.append(partial(on_change, convert(parameter.value)))
                except InputError as error:
                    return SetParametersResult(successful=False, reason=f"parameter '{parameter.name}': {error}")
        for change in changes:
            change()
        return SetParametersResult(successful=True)


def _sections(arguments: Sequence[str]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The file, the node's name and the parameters of each section of the parameter files on a command line."""

    def walk(tree: Any, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, branch in tree.items() if isinstance(tree, dict) else ():
            if name == "ros__parameters" and isinstance(branch, dict):
                yield key, branch
            else:
                yield from walk(branch, f"{key}/{str(name).strip('/')}")

    for option, path in pairwise(arguments):
        if option == "--params-file":
            with suppress(InputError):  # ROS has read it, and this is only advice
                yield from ((path, *found) for found in walk(parse_yaml(read_text(Path(path), _MAX_FILE_BYTES)), ""))


def _matches(key: str, name: str) -> bool:
    """Whether a section's key, with ROS's wildcards, takes in a node's full name."""
    parts = {"*": r"/\w+", "**": r"(/\w+)*"}
    return bool(re.fullmatch("".join(parts.get(part, f"/{re.escape(part)}") for part in key.split("/")[1:]), name))
