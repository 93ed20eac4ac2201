"""Tables of geometries: CSV with WKT, GeoParquet, and GeoPackage, shapefile and FlatGeobuf through GDAL."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.errors import InputError, require, suggest
from uav_relay_planner.formats.downloads import page_size_note
from uav_relay_planner.formats.maps.attributes import Attributes, is_of_use
from uav_relay_planner.formats.maps.coordinates import WGS84, crs_of
from uav_relay_planner.formats.maps.layer import Layer, Report, check_count, option
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.table import parse_table
from uav_relay_planner.model.options.maps import MapSource
from uav_relay_planner.world.buildings import polygons_of

_GEOMETRY = re.compile(r"(the|wkt)?(wkt|geom|geometry|footprint|polygon|shape)(wkt)?")
_ON_INVALID = "ignore" if shapely.__version__.startswith("2.0.") else "fix"  # closes an open ring
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb\x03fgb"}


def read_wkt_table(text: str, source: MapSource, report: Report) -> Layer:
    def geometry_columns(row: list[str]) -> list[int]:
        return [i for i, name in enumerate(row) if _GEOMETRY.fullmatch(re.sub(r"[\W_]", "", name.lower()))]

    check_count(text.count("((") - text.count("), ((") - text.count("),(("))  # before the time that parsing takes
    table = parse_table(text, lambda row: bool(geometry_columns(row)), "a column `wkt` or `geometry`")
    check_count(len(table.rows))
    column = max(geometry_columns(table.header), key=lambda i: sum("(" in row[i] for row in table.rows[:100]))
    cells = [re.fullmatch(r"(?:SRID=(\d+);)?(.*)", cell, re.DOTALL | re.IGNORECASE) for cell in table.cells(column)]
    systems = sorted({f"EPSG:{cell[1]}" for cell in cells if cell and cell[1]})
    if len(systems) > 1:
        raise InputError(f"its rows are in {' and '.join(systems[:2])}; export them in one coordinate system")
    # GEOS recurses on nested collections without a limit.
    texts = [cell[2] if cell and cell[2].upper().count("COLLECTION") < 20 else "" for cell in cells]
    with np.errstate(all="ignore"):
        geometries = shapely.from_wkt(np.array(texts, dtype=object), on_invalid=_ON_INVALID)
    if table.rows and shapely.is_missing(geometries).all():
        raise table.fault(0, column, "is not WKT, such as POLYGON ((0 0, 9 0, 9 9, 0 0))")
    rows = (zip(table.header, row, strict=True) for row in table.rows)
    return _layer(geometries, [f"line {line}" for line in table.lines], rows, next(iter(systems), None), source, report)


def read_gis(path: Path, source: MapSource, report: Report) -> Layer:
    pyogrio = require("pyogrio", "gis")
    name, suffix = str(path.resolve()), path.suffix.lower()
    with path.open("rb") as file:  # GDAL goes by the content, and other content could send it to other files or hosts
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise InputError(f"its content is not that of a {suffix} file; export it again")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            kinds = {layer: kind for layer, kind in pyogrio.list_layers(name) if kind}
            chosen = _chosen_layer(kinds, source.layer)
            crs = pyogrio.read_info(name, layer=chosen)["crs"]
            # Masts and power lines lie in layers of their own.
            thin = [layer for layer, kind in kinds.items() if _is_thin(kind) and not _is_thin(kinds[chosen])]
            layers = [chosen, *(layer for layer in thin if pyogrio.read_info(name, layer=layer)["crs"] == crs)]
            check_count(sum(pyogrio.read_info(name, layer=layer)["features"] for layer in layers))
            tables = [pyogrio.raw.read(name, layer=layer, return_fids=True) for layer in layers]
    except (RuntimeError, UnicodeError) as error:
        mend = "keep its .shx, .dbf and .prj beside it" if suffix == ".shp" else "export it again"
        raise InputError(f"cannot read it ({error}); {mend}") from error
    for layer in sorted(kinds.keys() - set(layers)):
        report.skipped.add("other layers", shown(layer))
    report.notes += sorted({str(each.message) for each in caught if each.category is RuntimeWarning})[:5]
    rows = chain.from_iterable(_rows(about["fields"], columns, len(ids)) for about, ids, _, columns in tables)
    labels = [
        f"{'feature' if layer == chosen else layer} {i}"
        for layer, table in zip(layers, tables, strict=True)
        for i in table[1]
    ]
    geometries = shapely.from_wkb(np.concatenate([table[2] for table in tables]), on_invalid=_ON_INVALID)
    return _layer(geometries, labels, rows, crs, source, report)


def read_geoparquet(path: Path, source: MapSource, report: Report) -> Layer:
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        with parquet.ParquetFile(path) as file:
            check_count(file.metadata.num_rows)
            names = file.schema_arrow.names
            geo = json.loads((file.metadata.metadata or {}).get(b"geo", "{}"))
            typed = _geometry_types(file)
            column = geo.get("primary_column") or next(iter(typed), "geometry")
            about = geo.get("columns", {}).get(column) or typed.get(column, {})
            if column not in names or about.get("encoding", "WKB") != "WKB":
                raise InputError("it has no column of WKB geometries; write it as GeoParquet with the encoding WKB")
            field = (source.height_field or "").lower()
            wanted = [name for name in names if is_of_use(name) or name.lower() in ("id", field)]
            table = file.read([column, *wanted], use_threads=False)
            geometries = shapely.from_wkb(np.array(table[column].to_pylist(), dtype=object), on_invalid=_ON_INVALID)
            values = {name: table[name].to_pylist() for name in wanted}
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"not a whole GeoParquet file ({error}); download it again") from error
    labels = [f"id {name}" for name in values.get("id", ())] or [f"row {i + 1}" for i in range(len(geometries))]
    values |= {name: [None] * len(labels) for name in names if name not in values and name != column}
    crs = json.dumps(about["crs"]) if isinstance(about.get("crs"), dict) else about.get("crs", WGS84 if geo else None)
    return _layer(geometries, labels, _rows(values, values.values(), len(labels)), crs, source, report)


def _geometry_types(file: Any) -> dict[str, dict[str, Any]]:
    """The columns of Parquet's own types GEOMETRY and GEOGRAPHY, described as GeoParquet would."""
    found = {}
    for column in map(file.schema.column, range(len(file.schema))):
        about = json.loads(column.logical_type.to_json())
        if about.get("Type") in ("Geometry", "Geography"):
            crs = about.get("crs") or WGS84
            if isinstance(crs, str) and crs.startswith("projjson:"):  # the name of a key in the file's metadata
                crs = (file.metadata.metadata or {}).get(crs.removeprefix("projjson:").encode(), crs.encode()).decode()
            found[column.path] = {"crs": re.sub("^srid:", "EPSG:", crs) if isinstance(crs, str) else crs}
    return found


def _rows(names: Iterable[str], columns: Iterable[Any], count: int) -> Iterator[Iterable[tuple[str, Any]]]:
    values = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns]
    return (zip(names, [column[i] for column in values], strict=True) for i in range(count))


def _is_thin(kind: str) -> bool:
    return "Point" in kind or "Line" in kind


def _chosen_layer(kinds: dict[str, str], wanted: str | None) -> str:
    areas = [name for name, kind in kinds.items() if not _is_thin(kind)] or list(kinds)
    areas = ["multipolygons"] if set(areas) == {"multipolygons", "other_relations"} else areas  # GDAL's names for OSM
    if wanted is not None and wanted not in kinds:
        raise InputError(f"it has no layer '{wanted}'; {suggest(wanted, kinds)}")
    if wanted is None and len(areas) != 1:
        choices = f"set {option('layer')} and {suggest('', areas)}" if areas else "export the buildings as polygons"
        raise InputError(f"it has {len(areas)} layers that may hold the buildings; {choices}")
    return wanted or areas[0]


def _layer(
    geometries: np.ndarray, labels: list[str], rows: Iterable[Any], crs: Any, source: MapSource, report: Report
) -> Layer:
    attributes, outlines = Attributes(source, report), []
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    xy, owners = shapely.get_coordinates(geometries, return_index=True)
    dimensions[owners[~np.isfinite(xy).all(axis=1)]] = -1
    for geometry, dimension, label, row in zip(geometries, dimensions, labels, rows, strict=True):
        if dimension < 0:
            report.skipped.add("rows without a readable geometry", label)
        elif attributes.add(label, row, dimension):
            outlines.append(geometry)
    report.buildings = int((dimensions == 2).sum())
    report.notes += page_size_note(len(labels))
    flat = shapely.force_2d(np.array(outlines, dtype=object))
    for i in np.flatnonzero(shapely.get_type_id(flat) == shapely.GeometryType.GEOMETRYCOLLECTION):
        flat[i] = shapely.MultiPolygon(polygons) if (polygons := polygons_of(flat[i])) else flat[i]
    return attributes.layer(flat, crs_of(source.crs, crs, flat, report))
