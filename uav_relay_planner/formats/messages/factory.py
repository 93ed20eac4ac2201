"""Making a message by the name of its type, with the generated classes of ROS 2 or with those of rosbags."""

from functools import cache
from importlib import import_module
from typing import Any, Protocol

import numpy as np

Message = Any


class Factory(Protocol):
    def __call__(self, kind: str, /, **fields: Any) -> Message:
        """A message of a type such as `std_msgs/Header`. A field that is left out is zero or empty."""


@cache
def ros_class(kind: str) -> type:
    package, name = kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def make_ros(kind: str, /, **fields: Any) -> Message:
    return ros_class(kind)(**fields)


class StoreFactory:
    """Makes the messages of a rosbags typestore, whose classes have no defaults and want NumPy arrays."""

    def __init__(self, typestore: Any) -> None:
        self._store = typestore

    def __call__(self, kind: str, /, **fields: Any) -> Message:
        name = kind if "/msg/" in kind else kind.replace("/", "/msg/")
        shapes = dict(self._store.fielddefs[name][1])
        values = {field: self._value(shape, fields.get(field)) for field, shape in shapes.items()}
        return self._store.types[name](**fields | values)

    def _value(self, shape: tuple[Any, Any], given: Any) -> Any:
        node, detail = shape
        if node.name == "NAME":
            return self(detail) if given is None else given
        if node.name == "BASE":
            if given is None:
                return "" if detail[0] == "string" else 0
            return given[0] if isinstance(given, bytes) else given  # rclpy holds a `byte` as bytes
        item, length = detail
        if given is None:
            given = [self._value(item, None) for _ in range(length if node.name == "ARRAY" else 0)]
        if item[0].name == "NAME" or item[1][0] == "string":
            return list(given)
        return np.asarray(given, dtype={"byte": "uint8", "char": "uint8"}.get(item[1][0], item[1][0]))
