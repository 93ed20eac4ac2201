"""Tables of geometries: CSV with WKT, and GeoPackage, shapefile and FlatGeobuf through GDAL."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.errors import InputError, require, suggest
from uav_relay_planner.formats.maps.attributes import Attributes
from uav_relay_planner.formats.maps.coordinates import crs_of
from uav_relay_planner.formats.maps.layer import MAX_BYTES, Layer, Report, check_count, option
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
    name = _dataset(path)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            layer = _chosen_layer(pyogrio.list_layers(name), source.layer, report)
            check_count(pyogrio.read_info(name, layer=layer)["features"])
            about, ids, wkb, columns = pyogrio.raw.read(name, layer=layer, return_fids=True)
    except (RuntimeError, UnicodeError) as error:
        mend = "keep its .shx, .dbf and .prj beside it" if path.suffix.lower() == ".shp" else "export it again"
        raise InputError(f"cannot read it ({error}); {mend}") from error
    report.notes += sorted({str(each.message) for each in caught if each.category is RuntimeWarning})[:5]
    values = [column.tolist() for column in columns]
    rows = (zip(about["fields"], (column[i] for column in values), strict=True) for i in range(len(ids)))
    geometries = shapely.from_wkb(wkb, on_invalid=_ON_INVALID)
    return _layer(geometries, [f"feature {fid}" for fid in ids], rows, about["crs"], source, report)


def _dataset(path: Path) -> str:
    """GDAL's name for the file. It goes by the content, and other content could send it to other files or hosts."""
    name, suffix = str(path.resolve()), path.suffix.lower()
    if suffix == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                members = [m for m in archive.namelist() if m.lower().endswith(".shp") and "__MACOSX" not in m]
                if len(members) != 1 or sum(info.file_size for info in archive.infolist()) > 4 * MAX_BYTES:
                    raise InputError(f"it holds {len(members)} shapefiles, or over 4 GiB; unpack the one that you need")
                with archive.open(members[0]) as member:
                    head, name, suffix = member.read(16), f"/vsizip/{name}/{members[0]}", ".shp"
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise InputError(f"not a whole zip file ({error}); download it again") from error
    else:
        with path.open("rb") as file:
            head = file.read(16)
    if not head.startswith(_SIGNATURES[suffix]):
        raise InputError(f"its content is not that of a {suffix} file; export it again")
    return name


def _chosen_layer(layers: Iterable[tuple[str, str | None]], wanted: str | None, report: Report) -> str:
    kinds = {name: kind for name, kind in layers if kind}
    areas = [name for name, kind in kinds.items() if "Point" not in kind and "Line" not in kind]
    if wanted is not None and wanted not in kinds:
        raise InputError(f"it has no layer '{wanted}'; {suggest(wanted, kinds)}")
    if wanted is None and len(areas) != 1:
        choices = f"set {option('layer')} and {suggest('', areas)}" if areas else "export the buildings as polygons"
        raise InputError(f"it has {len(areas)} layers of polygons; {choices}")
    chosen = wanted or areas[0]
    for name in sorted(kinds.keys() - {chosen}):
        report.skipped.add("other layers", shown(name))
    return chosen


def _layer(
    geometries: np.ndarray, labels: list[str], rows: Iterable[Any], crs: Any, source: MapSource, report: Report
) -> Layer:
    attributes, outlines = Attributes(source, report), []
    dimensions = np.where(shapely.is_empty(geometries), -1, shapely.get_dimensions(geometries))
    xy, owners = shapely.get_coordinates(geometries, return_index=True)
    dimensions[owners[~np.isfinite(xy).all(axis=1)]] = -1
    for geometry, dimension, label, row in zip(geometries, dimensions, labels, rows, strict=True):
        if dimension == 2:
            attributes.add(label, row)
            outlines.append(geometry)
        else:
            report.skipped.add(("points", "lines", "rows without a readable geometry")[dimension], label)
    report.buildings = len(outlines)
    flat = shapely.force_2d(np.array(outlines, dtype=object))
    for i in np.flatnonzero(shapely.get_type_id(flat) == shapely.GeometryType.GEOMETRYCOLLECTION):
        flat[i] = shapely.MultiPolygon(polygons_of(flat[i]))
    return attributes.layer(flat, crs_of(source.crs, crs, flat, report))
