"""Which format a map file is in, going by its name and then by its content."""

import re
from pathlib import Path

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats import conversions
from uav_relay_planner.formats.downloads import check_not_an_error_page
from uav_relay_planner.formats.maps.layer import Report, option
from uav_relay_planner.formats.problems import shown

SUFFIXES = {
    "GeoJSON": (".geojson", ".json", ".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl"),
    "CityJSON": (".cityjson",),
    "OpenStreetMap": (".osm", ".pbf", ".osm.bz2", ".xml", ".gml"),
    "GeoParquet": (".parquet", ".geoparquet"),
    "GeoTIFF": (".tif", ".tiff"),
    "SRTM": (".hgt",),
    "ASCII grid": (".asc",),
    "map_server": (".yaml", ".yml"),
    "SDF": (".sdf", ".world"),
    "CSV": (".csv", ".tsv", ".txt"),
    "GeoPackage": (".gpkg",),
    "shapefile": (".shp",),
    "FlatGeobuf": (".fgb",),
}
RASTERS = ("GeoTIFF", "SRTM", "ASCII grid")


def format_by_name(path: Path) -> str | None:
    name = path.name.lower().removesuffix(".gz")
    return next((kind for kind, suffixes in SUFFIXES.items() if name.endswith(suffixes)), None)


def is_text(path: Path) -> bool:
    """A name with no ending is likely to be text too, as a download of OpenStreetMap is called `map`."""
    if format_by_name(path) in ("GeoJSON", "CityJSON", "OpenStreetMap", "SDF", "CSV"):
        return path.suffix.lower() not in (".pbf", ".bz2")
    return not path.suffix


def format_by_content(path: Path, text: str) -> str | None:
    check_not_an_error_page(text)
    head = text[:5000].lstrip(" \t\r\n\x1e")
    if head.startswith(("{", "[{", "[\n", "[\r")):
        if re.search(r'"elements"\s*:\s*\[', head):
            return "OpenStreetMap"
        return "CityJSON" if re.search(r'"type"\s*:\s*"CityJSON"', text) else "GeoJSON"
    root = re.match(r"(?:\s|<\?.*?\?>|<!--.*?-->|<![^>]*>)*<(?:\w+:)?(\w+)", head, re.DOTALL)
    if root and root[1] in ("CityModel", "FeatureCollection"):
        raise conversions.not_read(path, *(conversions.CITYGML if root[1] == "CityModel" else conversions.GML))
    return {"osm": "OpenStreetMap", "sdf": "SDF"}.get(root[1] if root else "") or format_by_name(path)


def chosen_member(members: list[str], layer: str | None, report: Report) -> str:
    """The map in a zip file. Where there are several, `layer` is the name of one or a part of it."""
    maps = [name for name in members if format_by_name(Path(name))]
    maps = [name for name in maps if not name.lower().endswith((".txt", ".xml"))] or maps  # notes and metadata
    maps = [name for name in maps if name.lower().endswith(".shp")] or maps
    stems = {name: Path(name).stem for name in maps}
    found = maps
    if layer is not None and (len(maps) > 1 or (maps[:1] and maps[0].lower().endswith(".shp"))):
        found = [name for name in maps if layer in (stems[name], name)] or [n for n in maps if layer in stems[n]]
    if not maps:
        raise InputError("it holds no map in a format that is read here; unpack it, and give the file itself")
    if len(found) != 1:
        raise InputError(f"it holds {len(maps)} maps; set {option('layer')}: {suggest(layer or '', stems.values())}")
    for name in maps:
        report.skipped.add("other layers", shown(stems[name]), count=name != found[0])
    return found[0]
