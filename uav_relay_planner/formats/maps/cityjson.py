"""CityJSON and CityJSON sequences: each building or part becomes a prism up to its highest point."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.maps.attributes import Attributes
from uav_relay_planner.formats.maps.coordinates import SET_CRS, parse_crs, vertical_unit_m
from uav_relay_planner.formats.maps.layer import UNITS_M, Layer, Report, option
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.world.buildings import polygons_of

_DEPTHS = {"MultiSurface": 0, "CompositeSurface": 0, "Solid": 1, "MultiSolid": 2, "CompositeSolid": 2}
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


def read_cityjson(text: str, source: MapSource, report: Report) -> Layer:
    attributes, outlines = Attributes(source, report), []
    head, crs, unit_m = None, None, 1.0
    for document in json_documents(text):
        try:
            if head is None:
                head = document
                crs, unit_m = _system(head.get("metadata", {}).get("referenceSystem"), source)
            transform = head.get("transform", {"scale": 1, "translate": 0})
            vertices = np.array(document["vertices"], dtype=float).reshape(-1, 3)
            vertices = vertices * transform["scale"] + transform["translate"]
            for name, outline, height, properties in _buildings(document["CityObjects"], vertices, report):
                # A footprint alone leaves the height to the attributes.
                is_solid = height > 0 and not source.height_field
                attributes.add(name, [("height (m)", height * unit_m)] if is_solid else properties.items())
                outlines.append(outline)
        except InputError:
            raise
        except _MALFORMED as error:
            raise InputError(f"not valid CityJSON ({type(error).__name__}: {error}); export it again") from error
    return attributes.layer(outlines, crs)


def _system(named: Any, source: MapSource) -> tuple[Any, float]:
    if not (source.crs or named):
        raise InputError(f"it names no `referenceSystem`; {SET_CRS}")
    crs = parse_crs(source.crs or named)
    unit_m = UNITS_M.get(source.height_unit or "") or vertical_unit_m(crs)
    if unit_m is None:
        raise InputError(f"its coordinates are not in metres, so its heights may not be; set {option('height_unit')}")
    return crs, unit_m


def _buildings(objects: dict[str, Any], vertices: Floats, report: Report) -> Iterator[tuple[str, Any, float, Any]]:
    shapes = {}
    for name, item in objects.items():
        if item["type"] not in ("Building", "BuildingPart"):
            report.skipped.add(f"objects of type {shown(item['type'])}")
            continue
        report.buildings += item["type"] == "Building"
        report.parts += item["type"] == "BuildingPart"
        try:
            shape = _shape(item.get("geometry") or [], vertices)
        except _MALFORMED:
            report.skipped.add("buildings with malformed geometry", name)
            continue
        if shape:
            shapes[name] = shape
        elif not item.get("children"):
            report.skipped.add("buildings without surfaces of their own", name)
    families = {name: (objects[name].get("parents") or [name])[0] for name in shapes}
    ground: dict[str, float] = {}  # a part may stand on another
    for name, (_, bottom, top) in shapes.items():
        if top > bottom:
            ground[families[name]] = min(ground.get(families[name], math.inf), bottom)
    for name, (outline, bottom, top) in shapes.items():
        if top > bottom:
            yield name, outline, top - ground[families[name]], objects[name].get("attributes") or {}
        elif name not in ground:  # else its parts are the building, and this is only their footprint
            yield name, outline, 0.0, objects[name].get("attributes") or {}


def _shape(geometries: list[Any], vertices: Floats) -> tuple[Any, float, float] | None:
    """The most detailed geometry as seen from above, and its lowest and highest z."""
    usable = [geometry for geometry in geometries if geometry["type"] in _DEPTHS]
    if not usable:
        return None
    geometry = max(usable, key=lambda each: float(each.get("lod", 0)))
    surfaces = geometry["boundaries"]
    for _ in range(_DEPTHS[geometry["type"]]):
        surfaces = [inner for outer in surfaces for inner in outer]
    rings = [ring for surface in surfaces for ring in surface]
    indices = np.array([index for ring in rings for index in ring])
    corners = vertices[indices]
    if indices.min() < 0 or not np.isfinite(corners).all():
        raise ValueError("no such vertex")
    lines = shapely.linearrings(corners[:, :2], indices=np.repeat(np.arange(len(rings)), list(map(len, rings))))
    faces = shapely.polygons(lines, indices=np.repeat(np.arange(len(surfaces)), list(map(len, surfaces))))
    areas = shapely.area(faces)
    faces = faces[areas > areas.max() * 1e-9]  # walls have none
    if not shapely.is_valid(faces).all():
        faces = np.array([piece for face in faces for piece in polygons_of(face)], dtype=object)
    is_extruded = len(faces) == 2 and np.array_equal(*map(shapely.get_coordinates, shapely.normalize(faces)))
    outline = faces[0] if is_extruded else shapely.union_all(faces)
    is_footprint = float(geometry.get("lod", 1)) < 1
    return outline, corners[:, 2].min(), corners[:, 2].min() if is_footprint else corners[:, 2].max()
