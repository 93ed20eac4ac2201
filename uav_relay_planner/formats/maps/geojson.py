"""GeoJSON: a collection, a feature, a bare geometry, or one feature to a line."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.downloads import check_whole, page_size_note
from uav_relay_planner.formats.json_text import json_documents
from uav_relay_planner.formats.maps.attributes import Attributes
from uav_relay_planner.formats.maps.coordinates import SET_CRS, WGS84, crs_of
from uav_relay_planner.formats.maps.layer import Layer, Report, check_count
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import MapSource

_TAKEN = object()


def read_geojson(text: str, source: MapSource, report: Report) -> Layer:
    check_count(text.count('"Feature"'))  # before the minute that parsing so many would take
    features, crs = _Features(Attributes(source, report), report), None
    for document in json_documents(text, object_hook=features.take):
        if document is _TAKEN:
            continue
        kind = document.get("type") if isinstance(document, dict) else None
        if isinstance(document, list) and document and all(item is _TAKEN for item in document):
            continue
        if isinstance(document, dict):
            listed = document.get("features")
            check_whole(document, len(listed) if isinstance(listed, list) else 0)
        if kind == "FeatureCollection" and isinstance(document.get("features"), list):
            crs = document.get("crs") or crs
            for members in (document, document.get("metadata"), document.get("properties")):
                features.attributes.state_unit(members.items() if isinstance(members, dict) else ())
            report.skipped.add(
                "entries that are not features", count=sum(f is not _TAKEN for f in document["features"])
            )
        elif kind in ("Polygon", "MultiPolygon", "GeometryCollection"):
            features.add(document | {"geometry": document})
        elif isinstance(document, dict) and "geometryType" in document:
            raise InputError("it is the JSON of ArcGIS; ask the service for `f=geojson`, or convert it with ogr2ogr")
        else:
            raise InputError(f"not GeoJSON: its `type` is {shown(kind)}; export a FeatureCollection of polygons")
    outlines = features.outlines.geometries()
    report.buildings = len(outlines)
    report.notes += page_size_note(features.count)
    outlines = np.insert(outlines, np.array(features.thin_at, dtype=int), np.array(features.thin, dtype=object))
    named = None if source.crs else crs_member_name(crs or features.crs)
    return features.attributes.layer(outlines, crs_of(source.crs, named or WGS84, outlines, report))


def crs_member_name(member: Any) -> Any:
    if not isinstance(member, dict):
        return member
    details = member.get("properties")
    if isinstance(details, dict) and (name := details.get("name") or details.get("code")):
        return name
    raise InputError(f"its `crs` names no coordinate system; {SET_CRS}")


class _Features:
    """Takes each feature as soon as it is parsed, so that a city never stands in memory as Python lists."""

    def __init__(self, attributes: Attributes, report: Report) -> None:
        self.attributes, self.report = attributes, report
        self.outlines = Outlines()
        self.thin: list[Any] = []  # tall points and lines
        self.thin_at: list[int] = []  # how many outlines came before each
        self.count = 0
        self.crs = None

    def take(self, member: dict[str, Any]) -> Any:
        if member.get("type") != "Feature" or "geometry" not in member:
            return member
        self.add(member)
        return _TAKEN

    def add(self, feature: dict[str, Any]) -> None:
        self.count += 1
        self.crs = feature.get("crs") or self.crs
        properties = feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        name = feature.get("id", properties.get("id"))
        label = f"feature {self.count}" if name is None else f"id {name}"
        try:
            thin: list[Any] = []
            polygons = list(self._polygons(feature["geometry"], label, thin))
            if polygons:
                self.outlines.add(polygons)
        except (TypeError, ValueError, KeyError, AttributeError, OverflowError, RecursionError):
            self.report.skipped.add("features with malformed coordinates", label)
            return
        if polygons:
            self.attributes.add(label, properties.items())
        for geometry in thin:
            if self.attributes.add(label, properties.items(), int(shapely.get_dimensions(geometry))):
                self.thin.append(geometry)
                self.thin_at.append(len(self.outlines.feature_ends) - 1)

    def _polygons(self, geometry: Any, label: str, thin: list[Any]) -> Iterator[Any]:
        """Points and lines go to `thin`."""
        kind = geometry["type"] if geometry else None
        if kind == "GeometryCollection" and geometry["geometries"]:
            for member in geometry["geometries"]:
                yield from self._polygons(member, label, thin)
        elif kind is None or (not any(geometry.get("coordinates") or ()) and "Point" not in kind):
            self.report.skipped.add("features without a geometry", label)
        elif kind == "Polygon":
            yield geometry["coordinates"]
        elif kind == "MultiPolygon":
            yield from filter(None, geometry["coordinates"])
        elif kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
            parts = geometry["coordinates"] if "Multi" in kind else [geometry["coordinates"]]
            lines = [np.reshape(_flat([part] if "Point" in kind else part), (-1, 2)) for part in parts]
            shapes = [shapely.linestrings(line) if len(line) > 1 else shapely.points(line[0]) for line in lines]
            thin.append(shapely.geometrycollections(shapes))
        else:
            raise ValueError(kind)


class Outlines:
    """Gathers polygons in flat arrays, from which Shapely makes them all at once."""

    def __init__(self) -> None:
        self.xy = array("d")
        self.ring_ends, self.polygon_ends, self.feature_ends = [0], [0], [0]

    def add(self, polygons: list[Any]) -> None:
        """One feature's polygons, each a list of rings. Adds nothing if any is malformed."""
        for rings in [[_ring(ring) for ring in rings] for rings in polygons]:
            for ring in rings:
                self.xy.extend(ring)
                self.ring_ends.append(len(self.xy) // 2)
            self.polygon_ends.append(len(self.ring_ends) - 1)
        self.feature_ends.append(len(self.polygon_ends) - 1)

    def geometries(self) -> np.ndarray:
        if len(self.feature_ends) == 1:
            return np.empty(0, dtype=object)
        offsets = [np.array(ends) for ends in (self.ring_ends, self.polygon_ends, self.feature_ends)]
        return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, np.reshape(self.xy, (-1, 2)), offsets)


def _flat(corners: Any) -> list[float]:
    """x and y in turn."""
    flat = [float(number) for x, y, *_ in corners for number in (x, y)]
    if not flat or not abs(sum(flat)) < 1e300:
        raise ValueError("empty or not finite")
    return flat


def _ring(corners: Any) -> list[float]:
    """Closed, and long enough for Shapely. One that encloses nothing is reported later."""
    flat = _flat(corners)
    while len(flat) < 8 or flat[:2] != flat[-2:]:
        flat += flat[:2]
    return flat
