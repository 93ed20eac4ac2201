"""A plan as KML, for Google Earth. Every height is above the ground."""

import re
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from uav_relay_planner.formats.export import plan_as_geojson
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.world.frames import Origin

# The folder of each role, and its colour as KML has it: blue, green and red.
_ROLES = {
    "base": ("Base", "ffffff"),
    "robot": ("Robots", "739e00"),
    "uav": ("UAVs", "b27200"),
    "schedule": ("Schedules", "e9b456"),
    "link": ("Links", "009fe6"),
    "geofence": ("Geofence", "ffffff"),
    "zone": ("No-fly zones", "005ed5"),
}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def plan_as_kml(plan: Plan, scenario: Scenario) -> str:
    features = plan_as_geojson(plan, scenario)["features"]
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=f"Relay plan ({plan.planner})" if plan.planner else "Relay plan")
    for role, (_, colour) in _ROLES.items():
        style = SubElement(document, "Style", id=role)
        _add(style, "IconStyle", color=f"ff{colour}")
        _add(style, "LineStyle", color=f"ff{colour}", width=2)
        _add(style, "PolyStyle", color=f"55{colour}", fill=int(role == "zone"))
    folders = {role: _add(document, "Folder", name=name) for role, (name, _) in _ROLES.items()}
    for feature in features:
        _add_feature(folders, feature["properties"], feature["geometry"])
    flight, origin = scenario.settings.flight, scenario.settings.origin
    assert origin is not None
    if flight.geofence:
        limits = {"ceiling_m": flight.ceiling_m}
        _add_area(_placemark(folders, "geofence", "geofence", limits), origin, [flight.geofence], flight.ceiling_m)
    for number, zone in enumerate(flight.no_fly_zones, 1):
        limits = {"floor_m": zone.floor_m, "ceiling_m": zone.ceiling_m}
        placemark = _placemark(folders, "zone", zone.name or f"zone {number}", limits)
        _add_area(placemark, origin, [zone.corners, *zone.holes], zone.ceiling_m)
    for folder in folders.values():
        if folder.find("Placemark") is None:
            document.remove(folder)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _add(parent: Element, tag: str, **children: Any) -> Element:
    element = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(element, name).text = _NOT_XML.sub("?", str(value))
    return element


def _placemark(folders: dict[str, Element], role: str, name: str, figures: dict[str, Any]) -> Element:
    """The figures go in no description, as a viewer reads that as HTML."""
    placemark = _add(folders[role], "Placemark", name=name, styleUrl=f"#{role}")
    data = SubElement(placemark, "ExtendedData")
    for key, value in ({"role": role} | figures).items():
        if value is not None:
            _add(data, "Data", value=value).set("name", key)
    return placemark


def _add_feature(folders: dict[str, Element], properties: dict[str, Any], geometry: dict[str, Any]) -> None:
    name = properties.get("id") or f"{properties['from']} to {properties['to']}"
    placemark, is_point = _placemark(folders, properties["role"], name, properties), geometry["type"] == "Point"
    places = [geometry["coordinates"]] if is_point else geometry["coordinates"]
    heights_m = [properties["height_m"]] if is_point else properties["heights_m"]
    corners = _coordinates((*place, height_m) for place, height_m in zip(places, heights_m, strict=True))
    _add(placemark, geometry["type"], extrude=int(is_point), altitudeMode="relativeToGround", coordinates=corners)


def _add_area(
    placemark: Element, origin: Origin, rings: Sequence[Sequence[Sequence[float]]], top_m: float | None
) -> None:
    mode = "relativeToGround" if top_m else "clampToGround"
    polygon = _add(placemark, "Polygon", extrude=int(bool(top_m)), altitudeMode=mode)
    for number, ring in enumerate(rings):
        latitudes, longitudes = origin.to_geodetic(*zip(*ring, ring[0], strict=True))
        corners = _coordinates((*place, top_m or 0.0) for place in zip(longitudes, latitudes, strict=True))
        _add(SubElement(polygon, "innerBoundaryIs" if number else "outerBoundaryIs"), "LinearRing", coordinates=corners)


def _coordinates(corners: Iterable[Sequence[float]]) -> str:
    return " ".join("{:.8f},{:.8f},{:.2f}".format(*corner) for corner in corners)
