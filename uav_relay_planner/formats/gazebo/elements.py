"""The pieces of SDFormat that every model uses."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement

Colour = tuple[float, float, float]


def add(parent: Element, tag: str, name: str | None = None, /, **children: Any) -> Element:
    """A child element. Each keyword is a child of that: a value, or a dict of further children."""
    element = SubElement(parent, tag, {} if name is None else {"name": name})
    for key, value in children.items():
        if isinstance(value, dict):
            add(element, key, **value)
        else:
            SubElement(element, key).text = words(value)
    return element


def words(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value
    if isinstance(value, Sequence):
        return " ".join(map(words, value))
    return f"{value:.12g}"


def pose(x: float, y: float, z: float) -> tuple[float, ...]:
    return round(x, 4), round(y, 4), round(z, 4), 0, 0, 0


def add_system(parent: Element, library: str, system: str, /, **parameters: Any) -> Element:
    plugin = add(parent, "plugin", f"gz::sim::systems::{system}", **parameters)
    plugin.set("filename", f"gz-sim-{library}-system")
    return plugin


def material(colour: Colour) -> dict[str, Any]:
    return {"ambient": (*colour, 1), "diffuse": (*colour, 1)}


def inertial(mass_kg: float, ixx: float, iyy: float, izz: float) -> dict[str, Any]:
    return {"mass": mass_kg, "inertia": {"ixx": ixx, "ixy": 0, "ixz": 0, "iyy": iyy, "iyz": 0, "izz": izz}}


def add_joint(
    model: Element, name: str, kind: str, parent: str, child: str, axis: Sequence[int], damping: float
) -> None:
    limits = {"lower": -1e16, "upper": 1e16}
    motion = {"xyz": axis, "limit": limits, "dynamics": {"damping": damping}}
    add(model, "joint", name, parent=parent, child=child, axis=motion).set("type", kind)
