"""Zones in JSON: GeoJSON, EUROCAE's ED-269 and ED-318, and the fences of a QGroundControl plan."""

from typing import Any

import numpy as np

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.downloads import check_whole, page_size_note
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.maps.coordinates import parse_crs, to_degrees
from uav_relay_planner.formats.maps.geojson import crs_member_name
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.shapes import Reading, plain_keys, radius_m_in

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
        role, circle = "fence" if entry.get("inclusion", True) else "zone", entry.get("circle")
        ring = [corner[1::-1] for corner in ([circle["center"]] if circle else entry["polygon"])]
        reading.add((f"shape {number}",), [ring], float(circle["radius"]) if circle else None, role=role)


def _read_features(document: Any, reading: Reading) -> None:
    features, first = document, len(reading.shapes)
    if isinstance(document, dict):
        features = next((document[key] for key in _LISTS if key in document), [document])
        check_whole(document, len(features))
    reading.report.notes += page_size_note(len(features))
    for number, feature in enumerate(features, 1):
        properties = feature | (feature.get("properties") or {})
        names, plain = _names(properties, number), plain_keys(properties)
        if "NO_RESTRICTION" in (plain.get("restriction"), plain.get("type")):
            reading.report.skipped.add("zones marked NO_RESTRICTION", names[0])
            continue
        periods = plain.get("applicability") or plain.get("limitedapplicability") or ()
        if isinstance(periods, list) and periods and all(period.get("permanent") != "YES" for period in periods):
            reading.report.guessed.add("zones that apply only at times, taken to apply always (`skip`)", names[0])
        geometry = feature.get("geometry", feature)
        for volume in geometry if isinstance(geometry, list) else [geometry]:
            _read_geometry(volume, names, properties, reading)
    if isinstance(document, dict) and document.get("crs") and (crs := parse_crs(crs_member_name(document["crs"]))):
        for ring in (ring for shape in reading.shapes[first:] for ring in shape.rings):
            ring[:] = np.column_stack(to_degrees(crs, ring)[::-1])


def _names(properties: dict[str, Any], number: int) -> tuple[str, ...]:
    plain = plain_keys(properties)
    values = [plain[key] for key in ("name", "title", "identifier", "id") if key in plain]
    words = (each.get("text") if isinstance(each, dict) else each for value in values for each in np.ravel([value]))
    return tuple(str(word) for word in words if word is not None) or (f"feature {number}",)


def _read_geometry(geometry: Any, names: tuple[str, ...], properties: dict[str, Any], reading: Reading) -> None:
    if not geometry:
        reading.report.skipped.add("features without a geometry", names[0])
        return
    if "horizontalProjection" in geometry:  # a volume of ED-269, which has limits of its own
        geometry, properties = geometry["horizontalProjection"], geometry
    layer = geometry.get("layer")  # the same in ED-318
    properties = ({"uom": "m"} | layer) if isinstance(layer, dict) else properties
    kind, coordinates = geometry["type"], geometry.get("coordinates")
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            _read_geometry(member, names, properties, reading)
        return
    limits = reading.limits(names[0], properties)
    parts = coordinates if kind.startswith("Multi") else [geometry.get("center", coordinates)]
    radius_m = radius_m_in(properties | geometry | (geometry.get("extent") or {}))
    if kind == "Circle" and str(properties.get("uomDimensions")).upper() == "FT":
        reading.report.guessed.add("circles whose heights are in feet, with their radius taken as metres", names[0])
    for part in parts:
        if "Polygon" in kind:
            reading.add(names, part, None, **limits)
        elif "LineString" in kind and len(part) > 3 and part[0] == part[-1]:
            reading.add(names, [part], None, **limits)
        elif kind == "Circle" or ("Point" in kind and radius_m is not None):
            reading.add(names, [[part]], radius_m or 0.0, **limits)
        elif "Point" in kind or "LineString" in kind:
            reading.report.skipped.add("points with no radius, and lines that are not closed", names[0])
        else:
            raise InputError(
                f"{shown(names[0])} has a geometry of the unknown type {shown(kind)}; export it as GeoJSON"
            )
