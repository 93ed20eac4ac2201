"""Zones in JSON: GeoJSON, EUROCAE's ED-269 and ED-318, and the fences of a QGroundControl plan."""

from typing import Any

import numpy as np

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.downloads import check_whole, page_size_note
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.maps.coordinates import parse_crs, to_degrees
from uav_relay_planner.formats.maps.geojson import crs_member_name
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.limits import Band, plain_keys
from uav_relay_planner.formats.zones.shapes import Names, Reading, Role

_LISTS = ("features", "UASZoneList", "uasZoneList", "zones")


def read_json(text: str, reading: Reading) -> None:
    try:
        for document in json_documents(text):
            if isinstance(document, dict) and (
                document.get("fileType") in ("Plan", "GeoFence") or "geoFence" in document
            ):
                _read_plan(document.get("geoFence", document), reading)
            else:
                _read_features(document, reading)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"not GeoJSON, ED-269 or a QGroundControl plan ({type(error).__name__}: {error}); export it again"
        ) from error


def _read_plan(fence: dict[str, Any], reading: Reading) -> None:
    """QGroundControl writes the latitude first."""
    polygons = fence.get("polygons") or ([fence] if fence.get("polygon") else [])  # its first version had only one
    for number, entry in enumerate([*polygons, *fence.get("circles", ())], 1):
        names = (f"shape {number}",)
        role: Role = "fence" if entry.get("inclusion", True) else "zone"
        circle = entry.get("circle")
        ring = [corner[1::-1] for corner in ([circle["center"]] if circle else entry["polygon"])]
        with reading.entry(names, ring if role == "zone" else None):  # a fence closes the air far from it too
            if circle:
                reading.add_circle(names, ring[0], float(circle["radius"]), role)
            else:
                reading.add_area(names, [ring], {}, Band(), role)


def _read_features(document: Any, reading: Reading) -> None:
    features = document
    first_shape = len(reading.shapes)
    first_doubt = len(reading.doubts)
    if isinstance(document, dict):
        features = next((document[key] for key in _LISTS if key in document), [document])
        if "geometryType" in document:
            raise InputError("it is the JSON of ArcGIS; ask the service for `f=geojson`, or convert it with ogr2ogr")
        check_whole(document, len(features))
    reading.report.notes += page_size_note(len(features))
    for number, feature in enumerate(features, 1):
        properties = feature | (feature["properties"] if isinstance(feature.get("properties"), dict) else {})
        names, plain = _names(properties, number), plain_keys(properties)
        if "NO_RESTRICTION" in (plain.get("restriction"), plain.get("type")):
            reading.report.skipped.add("zones marked NO_RESTRICTION", names[0])
            continue
        periods = plain.get("applicability") or plain.get("limitedapplicability") or ()
        if isinstance(periods, list) and periods and not any(map(_is_permanent, periods)):
            reading.report.guessed.add("zones that apply only at times, taken to apply always (`skip`)", names[0])
        geometry = feature.get("geometry", feature)
        for volume in geometry if geometry and isinstance(geometry, list) else [geometry]:
            with reading.entry(names, volume, properties):
                _read_geometry(volume, names, properties, reading)
    if isinstance(document, dict) and document.get("crs") and (crs := parse_crs(crs_member_name(document["crs"]))):
        rings = [ring for shape in reading.shapes[first_shape:] for ring in shape.rings]
        for ring in filter(len, [*rings, *(doubt.places for doubt in reading.doubts[first_doubt:])]):
            ring[:] = np.column_stack(to_degrees(crs, ring)[::-1])


def _is_permanent(period: Any) -> bool:
    return isinstance(period, dict) and period.get("permanent") == "YES"


def _names(properties: dict[str, Any], number: int) -> Names:
    plain = plain_keys(properties)
    values = [plain[key] for key in ("name", "title", "identifier", "id") if key in plain]
    words = (each.get("text") if isinstance(each, dict) else each for value in values for each in np.ravel([value]))
    return tuple(str(word) for word in words if word is not None) or (f"feature {number}",)


def _read_geometry(geometry: Any, names: Names, properties: dict[str, Any], reading: Reading) -> None:
    if not geometry:
        raise InputError("it has no geometry, so it may lie anywhere; give it one")
    if "horizontalProjection" in geometry:  # a volume of ED-269, which has limits of its own
        geometry, properties = geometry["horizontalProjection"], geometry
    layer = geometry.get("layer")  # the same in ED-318
    properties = ({"uom": "m"} | layer) if isinstance(layer, dict) else properties
    kind = geometry["type"]
    coordinates = geometry.get("center", geometry.get("coordinates"))
    if kind == "GeometryCollection":
        for member in geometry["geometries"] or [None]:
            _read_geometry(member, names, properties, reading)
        return
    band = reading.band(names, properties)
    sizes = properties | geometry | (geometry.get("extent") or {})
    if kind == "Circle" and str(properties.get("uomDimensions")).upper() == "FT":
        reading.report.guessed.add("circles whose heights are in feet, with their radius taken as metres", names[0])
    for part in coordinates if coordinates and kind.startswith("Multi") else [coordinates]:
        if kind in ("Polygon", "MultiPolygon"):
            reading.add_area(names, part, sizes, band)
        elif kind in ("LineString", "MultiLineString"):
            reading.add_path(names, part, sizes, band)
        elif kind in ("Point", "MultiPoint", "Circle"):
            reading.add_path(names, [part], sizes, band)
        else:
            raise InputError(f"its geometry is of the unknown type {shown(kind)}; export it as GeoJSON")
