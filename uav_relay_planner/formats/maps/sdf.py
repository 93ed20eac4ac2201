"""The shapes of an SDF world, each as the upright prism around it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.maps.layer import Layer, Report, option
from uav_relay_planner.formats.maps.meshes import FLAT_M, is_ground, mesh_solids, terrain_from
from uav_relay_planner.formats.maps.sdf_resources import Resources
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.xml_text import parse_xml
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import Origin

_MAX_CHAIN = 200
_TURN = np.linspace(0, 2 * math.pi, 24, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)]) / math.cos(math.pi / 24)  # drawn around the true one
_SPHERE = np.array(
    [(x * math.cos(a), y * math.cos(a), math.sin(a)) for a in np.linspace(-1, 1, 13) * math.pi / 2 for x, y in _CIRCLE]
)


def read_sdf(text: str, folder: Path, source: MapSource, report: Report) -> Layer:
    world, resources = _chosen_world(parse_xml(text), source.layer), Resources(folder, report)
    resources.expand(world, folder)
    frames, solids = _Frames(world), []
    ground: list[Floats] = []
    for label, shape in _shapes(world, "", report):
        geometry = shape.find("geometry")
        kind = "empty" if geometry is None or not len(geometry) else geometry[0].tag
        grounds = len(ground)
        try:
            if geometry is not None and kind == "mesh":
                found = _mesh_solids(geometry[0], frames.pose(shape), resources, label, ground)
            elif geometry is not None and (solid := _solid(kind, geometry, frames.pose(shape), label, report)):
                found = [solid]
            else:
                report.skipped.add(f"shapes of type <{kind}>", label)
                found = None
        except InputError as error:
            raise InputError(f"{shown(label)}: {error}") from error
        standing = [(outline, label, top, low * (low > FLAT_M)) for outline, low, top in found or () if top > FLAT_M]
        if standing:
            report.read.add(f"shapes of type <{kind}>")
        elif found is not None and len(ground) == grounds:
            report.skipped.add("shapes that do not rise above the ground", label)
        solids += standing
    report.buildings = len(solids)
    report.guessed.add("meshes that are wide and gentle, taken as the ground", count=len(ground))
    terrain = terrain_from(np.concatenate(ground)) if ground else None
    return replace(Layer.of(solids), origin=_origin(world.find("spherical_coordinates"), report), terrain=terrain)


def _chosen_world(root: Element, wanted: str | None) -> Element:
    if root.tag not in ("sdf", "gazebo"):
        raise InputError(f"not SDF: it starts with <{root.tag}>, not <sdf>")
    worlds = {world.get("name", ""): world for world in root.findall("world")}
    if (wanted is None and len(worlds) > 1) or (wanted is not None and wanted not in worlds):
        raise InputError(f"set {option('layer')} to one of its worlds; {suggest(wanted or '', worlds)}")
    return worlds[wanted] if wanted else next(iter(worlds.values()), root)


def _shapes(scope: Element, prefix: str, report: Report) -> Iterator[tuple[str, Element]]:
    for child in scope:
        label = prefix + (child.get("name") or (child.findtext("name") or child.findtext("uri") or "").strip())
        is_static = (child.findtext("static") or "").strip().lower() in ("true", "1")
        if child.tag == "model" and not is_static and child.find("plugin") is not None:
            report.skipped.add("vehicles: models with a plugin that are not static", label)
        elif child.tag == "model":
            yield from _shapes(child, f"{label}/", report)
        elif child.tag == "link":
            yield from ((label, shape) for shape in child.findall("collision") or child.findall("visual"))
        elif child.tag in ("population", "actor"):
            report.skipped.add(f"models given by <{child.tag}>", label)


def _numbers(parent: Element, tag: str, count: int, default: str | None = None) -> Floats:
    text = (parent.findtext(tag) or "").strip() or default or ""
    try:
        numbers = np.array(text.split(), dtype=float)
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) != count or not (np.abs(numbers) < 1e7).all():
        raise InputError(f"<{tag if tag != '.' else parent.tag}> needs {count} finite numbers, and has {shown(text)}")
    return numbers


class _Frames:
    """Poses in the world's frame, through `relative_to` and the saved <state> of Gazebo Classic."""

    def __init__(self, world: Element) -> None:
        self.parents = {child: parent for parent in world.iter() for child in parent}
        framed = [e for e in world.iter() if e.tag in ("model", "link", "frame", "joint") and e is not world]
        self.named = {(self.parents[element], element.get("name")): element for element in framed}
        self.known = {world: np.eye(4)}
        for state in world.findall("state/model[pose]"):
            if (model := self.named.get((world, state.get("name")))) is not None:
                self.known[model] = _matrix(state)

    def pose(self, element: Element, depth: int = 0) -> Floats:
        if depth > _MAX_CHAIN:
            raise InputError("its frames refer to one another in a circle; correct `relative_to`")
        if element not in self.known:
            self.known[element] = self.pose(self._reference(element), depth + 1) @ _matrix(element)
        return self.known[element]

    def _reference(self, element: Element) -> Element:
        pose, parent = element.find("pose"), self.parents[element]
        name = None if pose is None else pose.get("relative_to") or pose.get("frame")
        name = name or element.get("attached_to") or (element.findtext("child") if element.tag == "joint" else None)
        if not name:
            return parent
        scope = self.parents[parent] if parent.tag == "link" else parent
        for step in name.strip().split("::"):
            if step == "world":
                scope = next(iter(self.known))
            elif step != "__model__":
                if (scope, step) not in self.named:
                    raise InputError(f"its pose is relative to {shown(name)}, which this file does not define")
                scope = self.named[scope, step]
        return scope


def _matrix(element: Element) -> Floats:
    matrix, pose = np.eye(4), element.find("pose")
    if pose is None:
        return matrix
    if pose.get("rotation_format") == "quat_xyzw":
        numbers = _numbers(element, "pose", 7, "0 0 0 0 0 0 1")
        matrix[:3, :3] = quat2mat(np.roll(numbers[3:], 1))
    else:
        numbers = _numbers(element, "pose", 6, "0 0 0 0 0 0")
        matrix[:3, :3] = euler2mat(*(np.radians(numbers[3:]) if pose.get("degrees") in ("true", "1") else numbers[3:]))
    matrix[:3, 3] = numbers[:3]
    return matrix


def _mesh_solids(
    mesh: Element, pose: Floats, resources: Resources, label: str, ground: list[Floats]
) -> list[tuple[Any, float, float]] | None:
    """The triangles that are no obstacle but the ground go to `ground`."""
    if (triangles := resources.triangles(mesh, label)) is None:
        return None
    triangles = (triangles * _numbers(mesh, "scale", 3, "1 1 1")) @ pose[:3, :3].T + pose[:3, 3]
    if (lying := is_ground(triangles)).any():
        ground.append(triangles[lying])
    return mesh_solids(triangles[~lying])


def _solid(kind: str, geometry: Element, pose: Floats, label: str, report: Report) -> tuple[Any, float, float] | None:
    """The outline from above, the bottom and the top. None for a kind of shape that has no such thing here."""
    outline = None
    if kind == "polyline":
        rings = [[_numbers(point, ".", 2) for point in line.findall("point")] for line in geometry.findall("polyline")]
        areas = [shapely.union_all(polygons_of(shapely.Polygon(ring))) for ring in rings if len(ring) > 2]
        outline = reduce(shapely.symmetric_difference, areas, shapely.Polygon())  # a ring within a ring is a hole
        points = _extruded(shapely.get_coordinates(outline), 0.0, *_numbers(geometry[0], "height", 1, "1"))
    else:
        points = _primitive(geometry[0]) if len(geometry) else np.empty((0, 3))
    if not len(points):
        return None
    points = points @ pose[:3, :3].T + pose[:3, 3]
    is_upright = abs(pose[2, 2]) > 1 - 1e-5 or (kind == "box" and np.abs(pose[2, :3]).max() > 1 - 1e-5)
    if not is_upright or kind not in ("box", "cylinder", "polyline"):
        report.guessed.add("tilted or rounded shapes, taken as the upright prism around them", label)
    if outline is not None and is_upright:
        outline = shapely.transform(outline, lambda xy: xy @ pose[:2, :2].T + pose[:2, 3])
    else:
        outline = shapely.multipoints(points[:, :2]).convex_hull
    return outline, points[:, 2].min(), points[:, 2].max()


def _primitive(shape: Element) -> Floats:
    """Points whose hull is the shape."""
    if shape.tag == "box":
        return np.array(list(product((-0.5, 0.5), repeat=3))) * _numbers(shape, "size", 3, "1 1 1")
    if shape.tag == "ellipsoid":
        return _SPHERE * _numbers(shape, "radii", 3, "1 1 1")
    if shape.tag not in ("sphere", "cylinder", "cone", "capsule"):
        return np.empty((0, 3))
    (radius,) = _numbers(shape, "radius", 1)
    if shape.tag == "sphere":
        return _SPHERE * radius
    (half,) = _numbers(shape, "length", 1) / 2
    if shape.tag == "capsule":
        return np.vstack([_SPHERE * radius + (0, 0, end) for end in (-half, half)])
    return _extruded(_CIRCLE * radius, -half, half)


def _extruded(xy: Floats, bottom: float, top: float) -> Floats:
    return np.vstack([np.column_stack([xy, np.full(len(xy), z)]) for z in (bottom, top)])


def _origin(place: Element | None, report: Report) -> Origin | None:
    if place is None:
        return None
    tags = ("latitude_deg", "longitude_deg", "heading_deg")
    latitude, longitude, heading = (float(_numbers(place, tag, 1, "0")[0]) for tag in tags)
    if latitude == longitude == 0:  # what Gazebo saves when nobody has set them
        return None
    is_enu = heading == 0 and (place.findtext("world_frame_orientation") or "ENU").strip() == "ENU"
    if not is_enu or abs(latitude) > 90 or abs(longitude) > 180:
        report.skipped.add("<spherical_coordinates> that do not put x east and y north on Earth")
        return None
    return Origin(latitude=latitude, longitude=longitude)
