"""CityJSON and CityJSON sequences: each building, part or tall structure becomes a prism up to its highest point."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.maps.attributes import Attributes
from uav_relay_planner.formats.maps.coordinates import SET_CRS, parse_crs, vertical_unit_m
from uav_relay_planner.formats.maps.layer import UNITS_M, Layer, Report, option
from uav_relay_planner.formats.maps.structures import TALL_M
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.world.buildings import polygons_of

_DEPTHS = {"MultiSurface": 0, "CompositeSurface": 0, "Solid": 1, "MultiSolid": 2, "CompositeSolid": 2}
# Other objects that are obstacles if they are tall.
_STRUCTURES = dict.fromkeys(("Bridge", "BridgePart", "BridgeConstructiveElement", "BridgeInstallation"), "bridges")
_STRUCTURES |= dict.fromkeys(("OtherConstruction", "GenericCityObject", "CityFurniture"), "other structures")
_STRUCTURES |= {"BuildingInstallation": "structures on buildings", "SolitaryVegetationObject": "trees"}
_BATCH = 2000
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


def read_cityjson(text: str, source: MapSource, report: Report) -> Layer:
    attributes, outlines, others = Attributes(source, report), [], set()
    head, crs, unit_m = None, None, 1.0
    for document in json_documents(text, object_hook=_compact):
        try:
            if head is None:
                head = document
                crs, unit_m = _system(head.get("metadata", {}).get("referenceSystem"), source)
            transform = head.get("transform", {"scale": 1, "translate": 0})
            vertices = np.array(document.pop("vertices"), dtype=float).reshape(-1, 3)
            scale, translate = (np.array(transform[key], dtype=float) for key in ("scale", "translate"))
            if not (np.isfinite([scale, translate]).all() and np.isfinite(vertices).all()):
                raise InputError(
                    "its `transform` or `vertices` hold something other than finite numbers; export it again"
                )
            vertices = vertices * scale + translate
            for name, outline, height, properties in _buildings(document["CityObjects"], vertices, report):
                # A footprint alone leaves the height to the attributes.
                is_solid = height > 0 and not source.height_field
                attributes.add(name, [("height (m)", height * unit_m)] if is_solid else properties.items())
                outlines.append(outline)
                if document["CityObjects"][name]["type"] in _STRUCTURES:
                    others.add(name)
        except InputError:
            raise
        except _MALFORMED as error:
            raise InputError(f"not valid CityJSON ({type(error).__name__}: {error}); export it again") from error
    layer = attributes.layer(outlines, crs)
    return replace(layer, is_anchor=np.array([name not in others for name in layer.labels], dtype=bool))


def _system(named: Any, source: MapSource) -> tuple[Any, float]:
    if not (source.crs or named):
        raise InputError(f"it names no `referenceSystem`; {SET_CRS}")
    crs = parse_crs(source.crs or named)
    unit_m = UNITS_M.get(source.height_unit or "") or vertical_unit_m(crs)
    if unit_m is None:
        raise InputError(f"its coordinates are not in metres, so its heights may not be; set {option('height_unit')}")
    return crs, unit_m


class _Surfaces(NamedTuple):
    lod: float
    indices: "array[int]"  # of the vertices of every ring in turn
    ring_sizes: "array[int]"
    surface_sizes: "array[int]"  # in rings


def _compact(member: dict[str, Any]) -> Any:
    """Each geometry as flat arrays as soon as it is parsed, in a fifth of the memory. None for a malformed one."""
    if "boundaries" not in member or str(member.get("type")) not in _DEPTHS:
        return member
    try:
        surfaces = member["boundaries"]
        for _ in range(_DEPTHS[member["type"]]):
            surfaces = list(chain.from_iterable(surfaces))
        surfaces = [surface for surface in surfaces if len(surface[0]) > 2]
        rings = list(chain.from_iterable(surfaces))
        indices = array("I", map(int, chain.from_iterable(rings)))
        sizes = array("I", map(len, rings)), array("I", map(len, surfaces))
        return _Surfaces(float(member.get("lod", 1)), indices, *sizes) if min(sizes[0]) > 2 else None
    except _MALFORMED:
        return None


def _buildings(objects: dict[str, Any], vertices: Floats, report: Report) -> Iterator[tuple[str, Any, float, Any]]:
    chosen = {}
    for name, item in objects.items():
        if item["type"] not in ("Building", "BuildingPart", *_STRUCTURES):
            report.skipped.add(f"objects of type {shown(item['type'])}")
            continue
        report.buildings += item["type"] == "Building"
        report.parts += item["type"] == "BuildingPart"
        geometries = item.get("geometry") or []
        usable = [each for each in geometries if isinstance(each, _Surfaces) and max(each.indices) < len(vertices)]
        if usable:
            chosen[name] = max(usable, key=lambda each: each.lod)
        elif geometries or not item.get("children"):
            what = _STRUCTURES.get(item["type"], "buildings")
            report.skipped.add(f"{what} whose surfaces are missing, malformed or a template", name)
    solids = list(chosen.values())
    batches = (_shapes(solids[first : first + _BATCH], vertices) for first in range(0, len(solids), _BATCH))
    shapes = dict(zip(chosen, chain.from_iterable(batches), strict=True))
    others = {name: shapes.pop(name) for name in chosen if objects[name]["type"] in _STRUCTURES}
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
    standing = [name for name in shapes if families[name] in ground] if others else []
    tree = shapely.STRtree([shapes[name][0] for name in standing])
    for name, (outline, bottom, top) in others.items():
        kind = _STRUCTURES[objects[name]["type"]]
        # A deck or an antenna does not reach down to the ground, so the nearest building tells where that is.
        if kind in ("bridges", "structures on buildings") and standing and not outline.is_empty:
            bottom = min(bottom, ground[families[standing[tree.nearest(outline)]]])
        if top - bottom >= TALL_M:
            report.structures.add(kind, name)
            yield name, outline, top - bottom, {}
        else:
            report.skipped.add(f"objects of type {shown(objects[name]['type'])} that are under {TALL_M:g} m high")


def _shapes(solids: list[_Surfaces], vertices: Floats) -> Iterator[tuple[Any, float, float]]:
    """Each geometry as seen from above, and its lowest and highest z."""
    indices, ring_sizes, surface_sizes = (
        np.frombuffer(b"".join(column), dtype=np.uintc).astype(int) for column in list(zip(*solids, strict=True))[1:]
    )
    corners = vertices[indices]
    rings = shapely.linearrings(corners[:, :2], indices=np.repeat(np.arange(len(ring_sizes)), ring_sizes))
    faces = shapely.polygons(rings, indices=np.repeat(np.arange(len(surface_sizes)), surface_sizes))
    first_face = np.cumsum([0, *(len(solid.surface_sizes) for solid in solids)])
    areas = shapely.area(faces)
    level = np.flatnonzero(areas > np.maximum.reduceat(areas, first_face[:-1]).repeat(np.diff(first_face)) * 1e-9)
    faces = shapely.normalize(faces[level])  # walls have no area
    for i in np.flatnonzero(~shapely.is_valid(faces)):
        faces[i] = shapely.union_all(polygons_of(faces[i]))
    is_repeated = shapely.equals_exact(faces[:-1], faces[1:])  # a flat roof over its floor
    first_corner = np.cumsum([0, *(len(solid.indices) for solid in solids)])[:-1]
    bottoms, tops = (extreme.reduceat(corners[:, 2], first_corner).tolist() for extreme in (np.minimum, np.maximum))
    spans = pairwise(np.searchsorted(level, first_face).tolist())
    for solid, (start, stop), bottom, top in zip(solids, spans, bottoms, tops, strict=True):
        outline = faces[start] if stop - start == 2 and is_repeated[start] else shapely.union_all(faces[start:stop])
        yield outline, bottom, bottom if solid.lod < 1 else top
