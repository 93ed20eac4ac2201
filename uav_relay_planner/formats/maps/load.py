"""The world of a scenario: its map, its terrain and its own buildings, in one frame."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import shapely

from uav_relay_planner.formats.files import check_file, naming, read_text
from uav_relay_planner.formats.maps.coordinates import crs_name, to_local
from uav_relay_planner.formats.maps.geojson import read_geojson
from uav_relay_planner.formats.maps.layer import MAX_BYTES, Layer, Report
from uav_relay_planner.formats.maps.osm import read_osm
from uav_relay_planner.formats.maps.prisms import prisms_of
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.world import World

_FORMATS = {
    "GeoJSON": (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl"),
    "OpenStreetMap": (".osm", ".pbf", ".osm.bz2", ".osm.xml"),
}


@dataclass(frozen=True)
class Map:
    world: World
    origin: Origin | None
    report: Report
    notes: tuple[str, ...] = ()  # a line for each kind of thing guessed or skipped
    is_surveyed: bool = False  # of a real place, and so never quite right


def load_map(settings: Settings, folder: Path, last_origin: Callable[[], Origin | None] = lambda: None) -> Map:
    """Files are relative to `folder`. `last_origin` is asked where neither the settings nor a file gives an origin."""
    source, origin, report = settings.map, settings.origin, Report()
    buildings, is_surveyed = [], False
    if source:
        path = folder / Path(source.file).expanduser()
        with naming(path), _no_collection():
            layer = _read(path, source, report)
            is_surveyed = layer.crs is not None
            layer, origin = _in_metres(layer, origin, report)
            buildings = prisms_of(layer, source.default_height_m, None, report)
    buildings += [prism for spec in settings.buildings for prism in spec.prisms()]
    notes = [
        *report.notes,
        *(f"guessed: {line}" for line in report.guessed.lines()),
        *(f"skipped: {line}" for line in report.skipped.lines()),
    ]
    return Map(World(buildings), origin or last_origin(), report, tuple(notes), is_surveyed)


@contextmanager
def _no_collection() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read(path: Path, source: MapSource, report: Report) -> Layer:
    check_file(path, MAX_BYTES)
    name = path.name.lower().removesuffix(".gz")
    report.format = next((kind for kind, ends in _FORMATS.items() if name.endswith(ends)), "")
    if report.format == "OpenStreetMap":
        return read_osm(path, source, report)
    return read_geojson(read_text(path, MAX_BYTES, report.notes), source, report)


def _in_metres(layer: Layer, origin: Origin | None, report: Report) -> tuple[Layer, Origin | None]:
    report.crs = crs_name(layer.crs)
    xy = shapely.get_coordinates(layer.outlines)
    if layer.crs is None or not len(xy):
        return layer, origin or layer.origin
    xy, origin = to_local(layer.crs, xy, origin)
    return replace(layer, outlines=shapely.set_coordinates(layer.outlines.copy(), xy), crs=None), origin
