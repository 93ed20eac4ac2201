"""The world of a scenario: its map, its terrain and its own buildings, in one frame."""

import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats import conversions
from uav_relay_planner.formats.files import beside, check_file, naming, read_text, unzipped
from uav_relay_planner.formats.maps.cityjson import read_cityjson
from uav_relay_planner.formats.maps.coordinates import crs_name, to_local
from uav_relay_planner.formats.maps.geojson import read_geojson
from uav_relay_planner.formats.maps.gis import read_geoparquet, read_gis, read_wkt_table
from uav_relay_planner.formats.maps.layer import MAX_BYTES, Layer, Report, option
from uav_relay_planner.formats.maps.map_server import read_map_server
from uav_relay_planner.formats.maps.names import (
    RASTERS,
    SUFFIXES,
    chosen_member,
    format_by_content,
    format_by_name,
    is_text,
)
from uav_relay_planner.formats.maps.osm import read_osm
from uav_relay_planner.formats.maps.prisms import ground_under, prisms_of
from uav_relay_planner.formats.maps.sdf import read_sdf
from uav_relay_planner.formats.maps.vegetation import TALLEST_TREE_M, canopy_stands, stands_of
from uav_relay_planner.model.options.maps import MapSource, OccupancyOptions, TerrainSource
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.vegetation import MOST_PATCHES, Stand, patches_of
from uav_relay_planner.world.world import World

_TEXT_READERS = {"GeoJSON": read_geojson, "CityJSON": read_cityjson, "CSV": read_wkt_table}
_MAY_BE_EMPTY = ("OpenStreetMap", "map_server", "SDF", *RASTERS)  # these describe open country too
_SUNK_M = 0.5  # on uneven ground, a shape whose foot is this near it stands on it
_CANOPY = re.compile(r"canopy|(?<![a-z])(chm|cdsm|vhm|trees?)(?![a-z])|vegetation", re.IGNORECASE)
_HEIGHTS = {"height_unit", "height_field", "default_height_m", "level_height_m", "tree_height_m"}
_OPTIONS = (
    {"OpenStreetMap": _HEIGHTS, "map_server": set(), "SDF": {"layer"}}
    | {name: {"crs", "height_unit", "raster", "band"} for name in RASTERS}
    | {name: {"crs", "layer", *_HEIGHTS} for name in ("GeoPackage", "shapefile", "FlatGeobuf")}
)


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
        layer = loader.on_its_own_ground(layer)
        buildings = prisms_of(layer.only(~layer.is_vegetation), source.default_height_m, loader.terrain, report)
        loader.stands += stands_of(layer.only(layer.is_vegetation), source.tree_height_m, report)
        is_bare = not (buildings or loader.stands or layer.terrain)
        if is_bare and (report.skipped.counts or report.low.counts) and report.format not in _MAY_BE_EMPTY:
            skipped = "; ".join(report.skipped.lines() + report.low.lines())
            raise InputError(f"{path}: holds no usable building outlines; skipped {skipped}")
        if is_bare and report.format not in RASTERS:
            report.notes.append(f"{path.name} holds no buildings, so nothing in it blocks a link")
    loader.read_terrain()
    for entry in settings.vegetation:
        if isinstance(entry, MapSource):
            loader.read_vegetation(entry, settings.occupancy)
    own = [prism for spec in settings.buildings for prism in spec.prisms()]
    if loader.terrain:
        ground_m = ground_under(np.array([prism.footprint for prism in own], dtype=object), loader.terrain).tolist()
        own = [replace(prism, ground_m=level) for prism, level in zip(own, ground_m, strict=True)]
    report.buildings += len(settings.buildings)
    patches = patches_of([*loader.stands, *settings.own_stands()], loader.terrain)
    if len(patches) >= MOST_PATCHES and loader.terrain:
        report.notes.append("its woods follow the ground coarsely, so UAVs keep higher above them; cut the map smaller")
    world = World([*buildings, *own, *patches], loader.terrain)
    return Map(world, loader.origin or last_origin(), report, loader.is_surveyed)


class _Loader:
    """Holds what one file settles for the next: the origin and the ground."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.folder, self.terrain_source, self.has_map = folder, settings.terrain, settings.map is not None
        self.origin, self.report = settings.origin, Report()
        self.terrain: Terrain | None = None
        self.is_surveyed = False
        self.stands: list[Stand] = []
        self.is_vegetation = False  # whether the files from here on are those of `vegetation`

    def read(self, path: Path, source: MapSource, occupancy: OccupancyOptions) -> Layer:
        report = self.report
        conversions.refuse_foreign(path, conversions.MAPS)
        if path.suffix.lower() == ".zip":
            with unzipped(path, partial(chosen_member, layer=source.layer, report=report), 4 * MAX_BYTES) as member:
                has_layers = format_by_name(member) in ("GeoPackage", "SDF")
                return self.read(member, source if has_layers else source.model_copy(update={"layer": None}), occupancy)
        kind = format_by_name(path)
        check_file(path, 4 * MAX_BYTES if kind in RASTERS else MAX_BYTES)
        text = read_text(path, MAX_BYTES, report.notes) if is_text(path) else None
        if not (kind := kind if text is None else format_by_content(path, text)):
            known = ", ".join(suffixes[0] for suffixes in SUFFIXES.values())
            raise InputError(f"its name does not tell its format; a map ends in {known}, .osm.pbf or .zip")
        report.format = kind
        for name in sorted(source.model_fields_set - {"file"} - _OPTIONS.get(kind, {"crs", *_HEIGHTS})):
            if getattr(source, name) is not None:
                raise InputError(f"{option(name)} does not apply to a {kind} map; remove it")
        if kind in RASTERS:
            return self.read_surface(path, source)
        if kind == "map_server":
            return read_map_server(path, occupancy, report)
        if kind == "OpenStreetMap":
            return read_osm(path, source, report, text)
        if text is None:
            return (read_geoparquet if kind == "GeoParquet" else read_gis)(path, source, report)
        return (
            read_sdf(text, path.parent, source, report) if kind == "SDF" else _TEXT_READERS[kind](text, source, report)
        )

    def read_vegetation(self, source: MapSource, occupancy: OccupancyOptions) -> None:
        """A raster holds the canopy. Of a file that says which outlines are woods, those count, and else all."""
        path = beside(self.folder, source.file)
        of_the_map, was_surveyed, had_origin = self.report, self.is_surveyed, self.origin is not None
        self.report = Report(guessed=of_the_map.guessed, read=of_the_map.read, notes=of_the_map.notes)
        self.is_vegetation = True
        with naming(path):
            layer = self.in_metres(self.read(path, source, occupancy))
            if self.is_surveyed and self.has_map and not had_origin:
                raise InputError("the map is in local metres, and nothing ties it to this vegetation; add `origin`")
            is_tagged = layer.is_vegetation.any() or self.report.format == "OpenStreetMap"
            layer = layer.only(layer.is_vegetation) if is_tagged else layer
            if not len(layer.outlines) and self.report.format not in RASTERS:
                raise InputError("it holds no outline of a wood; export the woods as polygons")
            self.stands += stands_of(layer, source.tree_height_m, self.report)
        of_the_map.notes += [f"{path.name}: skipped: {line}" for line in self.report.skipped.lines()]
        self.report = of_the_map
        self.is_surveyed |= was_surveyed

    def in_metres(self, layer: Layer) -> Layer:
        self.report.crs, self.is_surveyed = crs_name(layer.crs), layer.crs is not None
        self.origin = self.origin or layer.origin
        xy = shapely.get_coordinates(layer.outlines)
        if layer.crs is None or not len(xy):
            if np.abs(xy).max(initial=0) > MAX_COORDINATE_M:
                raise InputError(f"its coordinates pass the limit of {MAX_COORDINATE_M:,.0f} m; set {option('crs')}")
            return layer
        if self.origin is None and layer.is_anchor.any() and not layer.is_anchor.all():
            _, self.origin = to_local(layer.crs, shapely.get_coordinates(layer.outlines[layer.is_anchor]), None)
        xy, self.origin = to_local(layer.crs, xy, self.origin)
        return replace(layer, outlines=shapely.set_coordinates(layer.outlines.copy(), xy), crs=None)

    def on_its_own_ground(self, layer: Layer) -> Layer:
        """A file that shows the ground counts its heights from z = 0."""
        if layer.terrain is None:
            return layer
        self.report.skipped.add("the map's own ground, as the scenario has a `terrain`", count=self.terrain is not None)
        self.terrain = self.terrain or layer.terrain
        ground_m = ground_under(layer.outlines, layer.terrain)
        gaps_m = layer.min_height_m - ground_m
        lowest_m = np.where(gaps_m > _SUNK_M, gaps_m, 0.0)
        return replace(layer, height_m=np.maximum(layer.height_m - ground_m, _SUNK_M), min_height_m=lowest_m)

    def read_terrain(self) -> None:
        source: TerrainSource | None = self.terrain_source
        if source is None or self.terrain is not None:
            return
        from uav_relay_planner.formats.maps import raster

        path = beside(self.folder, source.file)
        choose = partial(chosen_member, layer=None, report=self.report)
        with naming(path):
            conversions.refuse_foreign(path, conversions.MAPS)
            with unzipped(path, choose, 4 * MAX_BYTES) if path.suffix.lower() == ".zip" else nullcontext(path) as file:
                ground = raster.read_raster(file, source, self.report)
            if ground.crs is not None and self.origin is None and self.has_map:
                raise InputError("the map is in local metres, and nothing ties it to this terrain; add `origin`")
            _, self.origin = ground.rim(self.origin)
            self.terrain = raster.terrain_of(ground, self.origin, self.report)
        self.is_surveyed |= ground.crs is not None

    def read_surface(self, path: Path, source: MapSource) -> Layer:
        from uav_relay_planner.formats.maps import raster

        grid = raster.read_raster(path, source, self.report)
        kind = (
            "canopy" if self.is_vegetation else source.raster or ("terrain" if self.report.format == "SRTM" else None)
        )
        _, self.origin = grid.rim(self.origin)
        if kind is None:
            kind = "above_ground" if raster.is_above_ground(grid) else "surface" if self.terrain_source else "terrain"
            kind = "canopy" if _CANOPY.search(path.stem) and np.nanmax(grid.values_m) <= TALLEST_TREE_M else kind
            self.report.notes.append(f"{path.name} was taken as `{kind}`; if it is not, set {option('raster')}")
        if kind == "canopy":
            self.stands += canopy_stands(grid, self.origin, len(self.stands) + 1, self.report)
            return Layer.of([], grid.crs)
        if kind == "above_ground":
            return raster.buildings_of(grid, self.report)
        if (kind == "surface") != (self.terrain_source is not None):
            raise InputError("a `surface` needs a `terrain` file to tell roofs from ground, and a `terrain` takes none")
        self.read_terrain()
        if self.terrain is not None:
            return raster.buildings_of(raster.above_terrain(grid, self.terrain, self.origin), self.report)
        self.terrain = raster.terrain_of(grid, self.origin, self.report)
        return Layer.of([], grid.crs)
