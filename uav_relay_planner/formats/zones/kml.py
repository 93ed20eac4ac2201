"""KML, as Google Earth and the airspace services write it. Links to other files are never followed."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.xml_text import parse_xml
from uav_relay_planner.formats.zones.limits import Band, Limit
from uav_relay_planner.formats.zones.shapes import Names, Reading

Ring = list[tuple[float, float, float]]


def read_kml(text: str, reading: Reading) -> None:
    root = parse_xml(text)
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(f"not KML: it starts with <{root.tag}>; export the zones as KML or GeoJSON")
    entries = (each for each in root.iter() if each.tag in ("Placemark", "NetworkLink", "GroundOverlay"))
    for number, entry in enumerate(entries, 1):
        names = ((entry.findtext("name") or "").strip() or f"placemark {number}",)
        properties = {data.get("name", ""): data.findtext("value") for data in entry.iter("Data")}
        properties |= {data.get("name", ""): data.text for data in entry.iter("SimpleData")}
        with reading.entry(names, _places(entry), properties):
            _read_entry(entry, names, properties, reading)


def _places(entry: Element) -> list[Any]:
    """Wherever it seems to be, as text."""
    texts = (re.sub(r"\s*,\s*", ",", each.text or "") for each in entry.iter("coordinates"))
    places: list[Any] = [word.split(",") for text in texts for word in text.split()]
    places += [(each.text or "").split() for each in entry.iter("coord")]
    for corner in (("west", "south"), ("east", "north"), ("Location/longitude", "Location/latitude")):
        places.append([entry.findtext(f".//{tag}") for tag in corner])
    return places


def _read_entry(entry: Element, names: Names, properties: dict[str, Any], reading: Reading) -> None:
    if entry.tag == "NetworkLink" or entry.find(".//NetworkLink") is not None:
        raise InputError("it is a link to another file; save the places themselves in Google Earth")
    if entry.tag == "GroundOverlay" or any(each.tag in ("Model", "Track") for each in entry.iter()):
        raise InputError("it is a picture, a model or a track; draw its outline as a polygon")
    solids = [(polygon, _rings(polygon)) for polygon in entry.iter("Polygon")]
    boundaries = {ring for polygon, _ in solids for ring in polygon.iter("LinearRing")}
    marks = []
    for part in entry.iter():
        if part.tag in ("LinearRing", "LineString", "Point") and part not in boundaries:
            path = _ring(part.findtext("coordinates") or "")
            if part.tag == "LinearRing" or (len(path) > 3 and path[0][:2] == path[-1][:2]):
                solids.append((part, [path]))
            else:
                marks.append(path)
    if not solids and not marks:
        raise InputError("it has no geometry, so it may lie anywhere; give it one")
    band = reading.band(names, properties)
    for path in marks:
        reading.add_path(names, path, properties, band)
    if band == Band():
        band = _drawn_band(solids)
        reading.report.guessed.add("zones whose limits are the heights they are drawn at", names[0], band != Band())
    for rings in _from_above(solids):
        reading.add_area(names, rings, properties, band)


def _rings(polygon: Element) -> list[Ring]:
    lists = polygon.findall("outerBoundaryIs//coordinates") + polygon.findall("innerBoundaryIs//coordinates")
    return [_ring(each.text or "") for each in lists]


def _from_above(solids: list[tuple[Element, list[Ring]]]) -> list[list[Ring]]:
    """The walls of a solid have no area from above, and its floor repeats its roof."""
    flat = {frozenset(corner[:2] for ring in rings[:1] for corner in ring): rings for _, rings in solids}
    return [rings for corners, rings in flat.items() if len(corners) > 2] or list(flat.values())


def _ring(text: str) -> Ring:
    try:
        corners = [[float(part) for part in word.split(",") if part] for word in re.sub(r"\s*,\s*", ",", text).split()]
        return [(x, y, z) for x, y, z in ([*corner, 0.0][:3] if len(corner) <= 3 else corner for corner in corners)]
    except ValueError:
        raise InputError("it has malformed coordinates; write each as longitude,latitude") from None


def _drawn_band(solids: list[tuple[Element, list[Ring]]]) -> Band:
    """Only a solid has limits: an outline that is extruded to the ground, or a roof over a floor."""
    faces = []
    for owner, rings in solids:
        mode = (owner.findtext("altitudeMode") or "").strip()
        heights_m = [z for ring in rings for _, _, z in ring]
        if mode not in ("absolute", "relativeToGround") or not heights_m:
            return Band()
        is_extruded = (owner.findtext("extrude") or "").strip() in ("1", "true")
        faces.append((min(heights_m), max(heights_m), mode == "absolute", is_extruded))
    if not faces:
        return Band()
    lows_m, highs_m, above_sea, extruded = zip(*faces, strict=True)
    is_closed = len(_from_above(solids)) < len(faces) and min(lows_m) < max(highs_m)
    if len(set(above_sea)) > 1 or max(highs_m) <= 0 or not (all(extruded) or is_closed):
        return Band()
    return Band(None if any(extruded) else Limit(min(lows_m), above_sea[0]), Limit(max(highs_m), above_sea[0]))
