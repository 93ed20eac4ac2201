"""OpenStreetMap, as XML, PBF or the JSON of Overpass."""

import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.maps import structures
from uav_relay_planner.formats.maps.attributes import Attributes
from uav_relay_planner.formats.maps.coordinates import WGS84, parse_crs
from uav_relay_planner.formats.maps.layer import Layer, Report
from uav_relay_planner.formats.maps.overpass import plain_xml
from uav_relay_planner.model.options.maps import MapSource

_KEYS = ("building", "building:part", "height", "tower:type", *structures.KEYS, *structures.FORMER_KEYS)
_NO_NODES = "outlines with fewer than three of their nodes in the file"
_LINEAR = ("power", "aerialway", "highway", "railway", "barrier", "natural")  # a closed way of these is still a line
_DELETED = re.compile(r"""<(node|way|relation)\s[^<>]*?action=["']delete["'][^<>]*?(/?)>""")  # as JOSM marks them
_LARGE_BYTES = 4 * 2**20  # osmium's filter of ids takes tens of megabytes, which only a large file repays
_GROUND = {
    (key, value): kind
    for kind, key, values in (
        ("water", "natural", "water wetland bay"),
        ("water", "waterway", "riverbank dock"),
        ("water", "landuse", "reservoir basin"),
        ("coast", "natural", "coastline"),
        ("river", "waterway", "river canal"),
        ("traffic", "highway", "motorway motorway_link trunk trunk_link primary secondary tertiary"),
        ("traffic", "highway", "residential unclassified busway"),
        ("traffic", "railway", "rail light_rail tram"),
    )
    for value in values.split()
}
Relation = tuple[int, dict[str, str], list[tuple[int, str]]]  # its id, its tags, and the id and role of each way
Corners = list[tuple[float, float] | None]  # None for a node that the file lacks


def read_osm(path: Path, source: MapSource, report: Report, text: str | None = None) -> Layer:
    """`text` is that of an XML file, or of Overpass's JSON."""
    attributes = Attributes(source, report, is_osm=True)
    with _reading(path, text, attributes) as reader:
        outlines = list(reader.outlines())
    if report.skipped.counts[_NO_NODES] >= report.buildings > 0 and not report.parts:
        raise InputError(
            "its buildings have no corners; ask Overpass for `out geom;`, or for their nodes with `(._;>;);`"
        )
    return attributes.layer(shapely.from_wkb(np.array(outlines, dtype=object)), parse_crs(WGS84))


def read_ground(path: Path, text: str | None) -> list[tuple[str, Any]]:
    """What is no obstacle and yet no place to stand, in degrees: `water`, `coast`, `river` and `traffic`."""
    with _reading(path, text, Attributes(MapSource(file=path.name), Report())) as reader:
        return list(reader.ground())


@contextmanager
def _reading(path: Path, text: str | None, attributes: Attributes) -> Iterator["_Reader"]:
    osmium = require("osmium", "osm")
    if text is None:
        file = osmium.io.File(str(path.resolve()), "osm.bz2" if path.suffix.lower() == ".bz2" else "pbf")
    else:
        text = re.sub(r"\A\s*(<\?xml[^>]*>)?", "", plain_xml(text), count=1)
        data = (_DELETED.sub(r'<\1 id="0" visible="false"\2>', text) if "action=" in text else text).encode()
        file = osmium.io.FileBuffer(data, "osm")
    try:
        yield _Reader(osmium, file, attributes, attributes.report, path.stat().st_size > _LARGE_BYTES)
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"not a whole OpenStreetMap file ({error}); if it is truncated, download it again") from error


class _Reader:
    """Reads each kind of object in a pass of its own, as Overpass and JOSM do not sort them.

    Osmium's own areas would leave out, without a word, each building that the edge of an extract cuts.
    """

    def __init__(self, osmium: Any, file: Any, attributes: Attributes, report: Report, is_large: bool) -> None:
        self.is_large = is_large
        self.osmium, self.file, self.attributes, self.report = osmium, file, attributes, report
        self.locations = osmium.index.create_map("flex_mem")
        self.locator = osmium.NodeLocationsForWays(self.locations)
        self.locator.ignore_errors()
        self.factory = osmium.geom.WKBFactory()
        self.drafts: dict[int, tuple[float, float]] | None = None
        self.has_own: bool | None = None

    def objects(self, kind: Any, *filters: Any) -> Iterator[Any]:
        processor = self.osmium.FileProcessor(self.file, kind)
        for each in filters:
            processor.with_filter(each)
        return (item for item in processor if not item.deleted)

    def outlines(self) -> Iterator[bytes]:
        """As WKB."""
        kinds = self.osmium.osm
        natural = self.osmium.filter.KeyFilter(*structures.VEGETATION_KEYS, *_KEYS)
        for node in self.objects(kinds.NODE, self.locator, natural):
            if self.is_only_nature(node, "node"):
                continue
            if node.location.valid() and self.attributes.add(f"node {node.id}", _tags(node).items(), 0):
                yield shapely.Point(node.lon, node.lat).wkb
        own_buildings = set()
        for way in self.ways(natural):
            if self.is_only_nature(way, "way"):
                continue
            label, tags = f"way {way.id}", _tags(way)
            if _is_building(tags):
                own_buildings.add(way.id)
            elif _plants(tags) in (None, "tree_row") and (len(way.nodes) < 4 or not way.is_closed() or _is_line(tags)):
                yield from self.line(label, tags, self.corners(way))
                continue
            yield from self.building(label, tags, *self.ring(way))
        relations, ways = self.relations(natural, _is_obstacle)
        for number, tags, members in relations:
            if tags.get("type") != "multipolygon" and all(ref in own_buildings for ref, _ in members):
                self.report.buildings += "building" in tags
                self.report.read.add("relations that only group other buildings", f"relation {number}")
                continue
            lines = [(ways.get(ref, [None]), role == "inner") for ref, role in members if role != "part"]
            yield from self.building(f"relation {number}", tags, *_assembled(lines))

    def is_only_nature(self, item: Any, kind: str) -> bool:
        """A single tree with no height is no obstacle, and the report says how many there are."""
        if _is_obstacle(item.tags):
            return False
        self.report.low.add("'natural=tree'", f"{kind} {item.id}", count=item.tags.get("natural") == "tree")
        return True

    def ground(self) -> Iterator[tuple[str, Any]]:
        tagged = self.osmium.filter.TagFilter(*_GROUND)
        self.osmium.apply(self.osmium.io.Reader(self.file, self.osmium.osm.NODE), self.locator)
        for way in self.ways(tagged):
            tags, found = _tags(way), [corner for corner in self.corners(way) if corner]
            kind = next(_GROUND[tag] for tag in tags.items() if tag in _GROUND)
            if tags.get("tunnel", "no") == "no" and len(found) > (2 if kind == "water" else 1):
                yield kind, shapely.Polygon(found) if kind == "water" else shapely.LineString(found)
        relations, ways = self.relations(tagged, bool)
        for _, tags, members in relations:
            area, _ = _assembled([(ways.get(ref, [None]), role == "inner") for ref, role in members])
            if area and any(_GROUND.get(tag) == "water" for tag in tags.items()):
                yield "water", area

    def ways(self, *filters: Any) -> Iterator[Any]:
        # Ways carry their own coordinates in Overpass's `out geom`, and the locator would wipe them.
        kind = self.osmium.osm.WAY
        if self.has_own is None:
            self.has_own = any(node.location.valid() for way in islice(self.objects(kind), 1) for node in way.nodes)
        return self.objects(kind, *filters, *([] if self.has_own else [self.locator]))

    def relations(self, tagged: Any, is_wanted: Callable[[Any], bool]) -> tuple[list[Relation], dict[int, Corners]]:
        """Those that are areas or buildings, and the corners of their ways."""
        relations = [
            (relation.id, _tags(relation), [(m.ref, m.role) for m in relation.members if m.type == "w"])
            for relation in self.objects(self.osmium.osm.RELATION, tagged)
            if _is_building(relation.tags) or (relation.tags.get("type") == "multipolygon" and is_wanted(relation.tags))
        ]
        wanted = {ref for _, _, members in relations for ref, _ in members}
        filtered = self.is_large and wanted and 0 < min(wanted) <= max(wanted) < 2**34
        members_of = self.ways(*([self.osmium.filter.IdFilter(wanted)] if filtered else [])) if wanted else ()
        return relations, {way.id: self.corners(way) for way in members_of if way.id in wanted}

    def ring(self, way: Any) -> tuple[Any, bool]:
        """A way's polygon, as WKB or a geometry, and whether nothing was missing."""
        if way.is_closed() and len(way.nodes) > 3:
            with suppress(RuntimeError, self.osmium.InvalidLocationError):
                # Far quicker than asking for each node. A polygon is its line with another type and a count of rings.
                line = bytes.fromhex(self.factory.create_linestring(way, self.osmium.geom.use_nodes.ALL))
                return line[:1] + struct.pack("=II", 3, 1) + line[5:], True
        corners = self.corners(way)
        found = [corner for corner in corners if corner]
        outline = shapely.polygons(np.array([*found, found[0]])) if len(found) > 2 else None
        return outline, len(found) == len(corners) and found[:1] == found[-1:]

    def corners(self, way: Any) -> Corners:
        corners: Corners = []
        for node in way.nodes:
            place = node.location
            corners.append((place.lon, place.lat) if place.valid() else self.draft(node.ref) if node.ref < 0 else None)
        return corners

    def draft(self, ref: int) -> tuple[float, float] | None:
        """A node drawn in an editor and not yet uploaded, whose negative id Osmium's index cannot hold."""
        if self.drafts is None:
            nodes = self.objects(self.osmium.osm.NODE)
            self.drafts = {node.id: (node.lon, node.lat) for node in nodes if node.id < 0 and node.location.valid()}
        return self.drafts.get(ref)

    def line(self, label: str, tags: dict[str, str], corners: Corners) -> Iterator[bytes]:
        found = [corner for corner in corners if corner]
        if not found:
            self.report.skipped.add("lines with none of their nodes in the file", label)
        elif self.attributes.add(label, tags.items(), 1):
            yield shapely.LineString(found if found[1:] else found * 2).wkb

    def building(self, label: str, tags: dict[str, str], outline: Any, is_whole: bool) -> Iterator[Any]:
        self.report.buildings += tags.get("building", "no") != "no"
        if outline is None:
            self.report.parts += "building" not in tags and "building:part" in tags
            self.report.skipped.add(_NO_NODES.replace("outlines", "woods") if _plants(tags) else _NO_NODES, label)
            return
        if not is_whole:
            self.report.guessed.add("outlines that lack nodes, closed with a straight wall", label)
        self.attributes.add(label, tags.items())
        yield outline if isinstance(outline, bytes) else outline.wkb


def _is_building(tags: Any) -> bool:
    return "building" in tags or "building:part" in tags


def _plants(tags: Any) -> str | None:
    return next(
        (value for key in structures.VEGETATION_KEYS if (value := tags.get(key)) in structures.VEGETATION), None
    )


def _is_obstacle(tags: Any) -> bool:
    return any(key in tags for key in _KEYS) or _plants(tags) is not None


def _is_line(tags: dict[str, str]) -> bool:
    is_area = tags.get("area") == "yes" or "man_made" in tags or tags.get("power") in ("generator", "tower")
    return not is_area and any(key in tags for key in _LINEAR)


def _tags(item: Any) -> dict[str, str]:
    # Counted, because the end of Osmium's iterator costs more than all the tags.
    return dict(islice(item.tags, len(item.tags)))


def _assembled(members: list[tuple[Corners, bool]]) -> tuple[Any, bool]:
    """The area of a multipolygon from its ways and whether each is inner; and whether nothing was missing."""
    is_whole = all(all(corners) for corners, _ in members)
    rings = []
    for is_inner in (False, True):
        found = [[c for c in corners if c] for corners, inner in members if inner == is_inner]
        lines = [line for line in found if len(line) > 1]
        pieces = [line for line in lines if line[0] != line[-1]]
        joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces))) if pieces else []
        for ring in [line for line in lines if line[0] == line[-1]] + [list(line.coords) for line in joined]:
            is_whole &= ring[0] == ring[-1]
            if len(set(ring)) > 2:
                rings.append((shapely.make_valid(shapely.Polygon(ring)).buffer(0), is_inner))
    area = shapely.Polygon()
    for ring, is_inner in sorted(rings, key=lambda each: -each[0].area):  # a house may stand in a courtyard
        area = area.difference(ring) if is_inner else area.union(ring)
    return (None if area.is_empty else area), is_whole
