"""The world of a scenario: its map, its terrain and its own buildings, in one frame."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import beside, check_file, naming, read_text
from uav_relay_planner.formats.maps.cityjson import read_cityjson
from uav_relay_planner.formats.maps.coordinates import crs_name, to_local
from uav_relay_planner.formats.maps.geojson import read_geojson
from uav_relay_planner.formats.maps.gis import read_gis, read_wkt_table
from uav_relay_planner.formats.maps.layer import MAX_BYTES, Layer, Report, option
from uav_relay_planner.formats.maps.map_server import read_map_server
from uav_relay_planner.formats.maps.osm import read_osm
from uav_relay_planner.formats.maps.prisms import ground_under, prisms_of
from uav_relay_planner.formats.maps.sdf import read_sdf
from uav_relay_planner.model.options.maps import MapSource, OccupancyOptions, TerrainSource
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

_SUFFIXES = {
    "GeoJSON": (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl"),
    "CityJSON": (".cityjson",),
    "OpenStreetMap": (".osm", ".pbf", ".osm.bz2", ".xml"),
    "GeoTIFF": (".tif", ".tiff"),
    "map_server": (".yaml", ".yml"),
    "SDF": (".sdf", ".world"),
    "CSV": (".csv", ".tsv", ".txt"),
    "GeoPackage": (".gpkg",),
    "shapefile": (".shp", ".zip"),
    "FlatGeobuf": (".fgb",),
}
_TEXT_READERS = {"GeoJSON": read_geojson, "CityJSON": read_cityjson, "SDF": read_sdf, "CSV": read_wkt_table}
_MAY_BE_EMPTY = ("OpenStreetMap", "GeoTIFF", "map_server", "SDF")  # these describe open country too
_HEIGHTS = {"height_unit", "height_field", "default_height_m", "level_height_m"}
_OPTIONS = {
    "OpenStreetMap": _HEIGHTS,
    "GeoTIFF": {"crs", "height_unit", "raster"},
    "map_server": set(),
    "SDF": {"layer"},
} | {name: {"crs", "layer", *_HEIGHTS} for name in ("GeoPackage", "shapefile", "FlatGeobuf")}


@dataclass(frozen=True)
class Map:
    world: World
    origin: Origin | None
    report: Report
    is_surveyed: bool = False  # of a real place, and so never quite right


def load_map(settings: Settings, folder: Path, last_origin: Callable[[], Origin | None] = lambda: None) -> Map:
    """Files are relative to `folder`. `last_origin` is asked where neither the settings nor a file gives an origin."""
    loader = _Loader(settings, folder)
    source, report, buildings = settings.map, loader.report, []
    if source:
        path = beside(folder, source.file)
        with naming(path):
            layer = loader.in_metres(loader.read(path, source, settings.occupancy))
        loader.read_terrain()
        buildings = prisms_of(layer, source.default_height_m, loader.terrain, report)
        if not buildings and report.skipped.counts and report.format not in _MAY_BE_EMPTY:
            raise InputError(f"{path}: holds no usable building outlines; skipped {'; '.join(report.skipped.lines())}")
        if not buildings and report.format != "GeoTIFF":
            report.notes.append(f"{path.name} holds no buildings, so nothing in it blocks a link")
    loader.read_terrain()
    own = [prism for spec in settings.buildings for prism in spec.prisms()]
    if loader.terrain:
        ground_m = ground_under(np.array([prism.footprint for prism in own], dtype=object), loader.terrain).tolist()
        own = [replace(prism, ground_m=level) for prism, level in zip(own, ground_m, strict=True)]
    report.buildings += len(settings.buildings)
    world = World([*buildings, *own], loader.terrain)
    return Map(world, loader.origin or last_origin(), report, loader.is_surveyed)


class _Loader:
    """Holds what one file settles for the next: the origin and the ground."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.folder, self.terrain_source, self.has_map = folder, settings.terrain, settings.map is not None
        self.origin, self.report = settings.origin, Report()
        self.terrain: Terrain | None = None
        self.is_surveyed = False

    def read(self, path: Path, source: MapSource, occupancy: OccupancyOptions) -> Layer:
        report = self.report
        report.format = kind = _format_of(path)
        for name in sorted(source.model_fields_set - {"file"} - _OPTIONS.get(kind, {"crs", *_HEIGHTS})):
            if getattr(source, name) is not None:
                raise InputError(f"{option(name)} does not apply to a {kind} map; remove it")
        if kind == "GeoTIFF":
            return self.read_surface(path, source)
        if kind == "map_server":
            return read_map_server(path, occupancy, report)
        if kind == "OpenStreetMap":
            return read_osm(path, source, report)
        if kind not in _TEXT_READERS:
            return read_gis(path, source, report)
        text = read_text(path, MAX_BYTES, report.notes)
        if kind == "GeoJSON" and re.search(r'"type"\s*:\s*"CityJSON"', text):
            report.format = "CityJSON"
        return _TEXT_READERS[report.format](text, source, report)

    def in_metres(self, layer: Layer) -> Layer:
        self.report.crs, self.is_surveyed = crs_name(layer.crs), layer.crs is not None
        self.origin = self.origin or layer.origin
        xy = shapely.get_coordinates(layer.outlines)
        if layer.crs is None or not len(xy):
            if np.abs(xy).max(initial=0) > MAX_COORDINATE_M:
                raise InputError(f"its coordinates pass the limit of {MAX_COORDINATE_M:,.0f} m; set {option('crs')}")
            return layer
        xy, self.origin = to_local(layer.crs, xy, self.origin)
        return replace(layer, outlines=shapely.set_coordinates(layer.outlines.copy(), xy), crs=None)

    def read_terrain(self) -> None:
        source: TerrainSource | None = self.terrain_source
        if source is None or self.terrain is not None:
            return
        from uav_relay_planner.formats.maps import raster

        path = beside(self.folder, source.file)
        with naming(path):
            ground = raster.read_raster(path, source, self.report)
            if ground.crs is not None and self.origin is None and self.has_map:
                raise InputError("the map is in local metres, and nothing ties it to this terrain; add `origin`")
            _, self.origin = ground.rim(self.origin)
            self.terrain = raster.terrain_of(ground, self.origin, self.report)
        self.is_surveyed |= ground.crs is not None

    def read_surface(self, path: Path, source: MapSource) -> Layer:
        from uav_relay_planner.formats.maps import raster

        grid, kind = raster.read_raster(path, source, self.report), source.raster
        _, self.origin = grid.rim(self.origin)
        if kind is None:
            kind = "above_ground" if raster.is_above_ground(grid) else "surface" if self.terrain_source else "terrain"
            self.report.notes.append(f"{path.name} was taken as `{kind}`; if it is not, set {option('raster')}")
        if kind == "above_ground":
            return raster.buildings_of(grid, self.report)
        if (kind == "surface") != (self.terrain_source is not None):
            raise InputError("a `surface` needs a `terrain` file to tell roofs from ground, and a `terrain` takes none")
        self.read_terrain()
        if self.terrain is not None:
            return raster.buildings_of(raster.above_terrain(grid, self.terrain, self.origin), self.report)
        self.terrain = raster.terrain_of(grid, self.origin, self.report)
        return Layer.of([], grid.crs)


def _format_of(path: Path) -> str:
    name = path.name.lower()
    kind = next((kind for kind, suffixes in _SUFFIXES.items() if name.endswith(suffixes)), None)
    for zipped in ("OpenStreetMap", *_TEXT_READERS):
        kind = zipped if name.endswith(tuple(f"{suffix}.gz" for suffix in _SUFFIXES[zipped])) else kind
    check_file(path, 4 * MAX_BYTES if kind == "GeoTIFF" else MAX_BYTES)
    if name.endswith((".pgm", ".png")):
        raise InputError("an image has no scale; give the map_server .yaml that names it")
    if kind is None:
        known = ", ".join(suffixes[0] for suffixes in _SUFFIXES.values())
        raise InputError(f"its name does not tell its format; a map ends in {known} or .osm.pbf")
    return kind
