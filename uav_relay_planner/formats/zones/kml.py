"""KML, as Google Earth and the airspace services write it. Links to other files are never followed."""

import re
from xml.etree.ElementTree import Element

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.xml_text import parse_xml
from uav_relay_planner.formats.zones.shapes import Limit, Reading, radius_m_in

Ring = list[tuple[float, float, float]]


def read_kml(text: str, reading: Reading) -> None:
    root = parse_xml(text)
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"not KML: it starts with <{root.tag}>; export the zones as KML or GeoJSON")
    if root.find(".//NetworkLink") is not None:
        raise InputError("some of it is a link to another file; save the places themselves in Google Earth")
    for number, placemark in enumerate(root.iter("Placemark"), 1):
        _read_placemark(placemark, (placemark.findtext("name") or "").strip() or f"placemark {number}", reading)


def _read_placemark(placemark: Element, name: str, reading: Reading) -> None:
    properties = {data.get("name", ""): data.findtext("value") for data in placemark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in placemark.iter("SimpleData")}
    limits = reading.limits(name, properties)
    areas = [(polygon, polygon.findall("outerBoundaryIs//coordinates")) for polygon in placemark.iter("Polygon")]
    areas = [(polygon, outer + polygon.findall("innerBoundaryIs//coordinates")) for polygon, outer in areas]
    if not areas:  # a path that ends where it began is an outline, which is how Google Earth saves a circle
        areas = [
            (line, line.findall("coordinates")) for tag in ("LinearRing", "LineString") for line in placemark.iter(tag)
        ]
    solids = [(owner, [_ring(each.text or "", name) for each in lists]) for owner, lists in areas]
    if any(owner.tag == "LineString" and rings and rings[0][:1] != rings[0][-1:] for owner, rings in solids):
        reading.report.skipped.add("paths that are not closed", name)
        solids = [(owner, rings) for owner, rings in solids if rings and rings[0][:1] == rings[0][-1:]]
    if not any(limits.values()):
        limits = _drawn_limits(solids)
        reading.report.guessed.add("zones whose limits are the heights they are drawn at", name, any(limits.values()))
    for rings in _from_above(solids):
        reading.add((name,), rings, None, **limits)
    if areas:
        return
    centre, radius_m = placemark.findtext(".//Point/coordinates"), radius_m_in(properties)
    if centre and radius_m is not None:
        reading.add((name,), [_ring(centre, name)], radius_m, **limits)
    else:
        reading.report.skipped.add("placemarks with neither an outline nor a radius", name)


def _from_above(solids: list[tuple[Element, list[Ring]]]) -> list[list[Ring]]:
    """The walls of a solid have no area from above, and its floor repeats its roof."""
    flat = {frozenset(corner[:2] for ring in rings[:1] for corner in ring): rings for _, rings in solids}
    return [rings for corners, rings in flat.items() if len(corners) > 2] or list(flat.values())


def _ring(text: str, name: str) -> Ring:
    try:
        corners = [[float(part) for part in word.split(",") if part] for word in re.sub(r"\s*,\s*", ",", text).split()]
        return [(x, y, z) for x, y, z in ([*corner, 0.0][:3] if len(corner) <= 3 else corner for corner in corners)]
    except ValueError:
        raise InputError(f"{shown(name)} has malformed coordinates; write each as longitude,latitude") from None


def _drawn_limits(solids: list[tuple[Element, list[Ring]]]) -> dict[str, Limit | None]:
    """Only a solid has limits: an outline that is extruded to the ground, or a roof over a floor."""
    faces = []
    for owner, rings in solids:
        mode = (owner.findtext("altitudeMode") or "").strip()
        heights_m = [z for ring in rings for _, _, z in ring]
        if mode not in ("absolute", "relativeToGround") or not heights_m:
            return {"floor": None, "ceiling": None}
        is_extruded = (owner.findtext("extrude") or "").strip() in ("1", "true")
        faces.append((min(heights_m), max(heights_m), mode == "absolute", is_extruded))
    if not faces:
        return {"floor": None, "ceiling": None}
    lows_m, highs_m, above_sea, extruded = zip(*faces, strict=True)
    is_closed = len(_from_above(solids)) < len(faces) and min(lows_m) < max(highs_m)
    if len(set(above_sea)) > 1 or max(highs_m) <= 0 or not (all(extruded) or is_closed):
        return {"floor": None, "ceiling": None}
    return {
        "floor": None if any(extruded) else Limit(min(lows_m), above_sea[0]),
        "ceiling": Limit(max(highs_m), above_sea[0]),
    }
