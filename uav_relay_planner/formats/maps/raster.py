"""Rasters: the ground's elevation, and buildings from a model of the surface."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import check_file, read_bytes, read_text
from uav_relay_planner.formats.maps.coordinates import SET_CRS, parse_crs, refuse_degrees, to_local, vertical_unit_m
from uav_relay_planner.formats.maps.geojson import Outlines
from uav_relay_planner.formats.maps.layer import MAX_BYTES, Layer, Report, check_count, option, unit_m_of
from uav_relay_planner.formats.maps.names import format_by_name
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.model.options.maps import TerrainSource
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.terrain import Terrain

if TYPE_CHECKING:
    from pyproj import CRS

MAX_CELLS = 500_000_000
MAX_SURFACE_CELLS = 25_000_000
MAX_TERRAIN_SIDE = 4096
LOWEST_OBSTACLE_M = 2.0  # under this, a surface model shows cars, hedges and its own noise
_BURIED_M = 3.0
_DRIVERS = {"GeoTIFF": "GTiff", "SRTM": "SRTMHGT", "ASCII grid": "AAIGrid"}
_UNIT_TAG = re.compile(r"(z|vertical|height|elevation)?_?units?(_?type)?", re.IGNORECASE)


@dataclass(frozen=True)
class Raster:
    values_m: NDArray[np.float32]  # NaN for no data
    transform: Any  # from column and row to x and y
    crs: "CRS | None"

    def local(self, columns: Floats, rows: Floats, origin: Origin | None) -> tuple[Floats, Origin | None]:
        t = self.transform
        xy = np.column_stack([t.a * columns + t.b * rows + t.c, t.d * columns + t.e * rows + t.f])
        return (xy, origin) if self.crs is None else to_local(self.crs, xy, origin)

    def rim(self, origin: Origin | None) -> tuple[Floats, Origin | None]:
        """Nine points, three to a row, in the map frame; and the origin, by default their middle."""
        rows, columns = np.indices((3, 3)).reshape(2, -1) / 2 * np.array(self.values_m.shape)[:, None]
        return self.local(columns, rows, origin)


def read_raster(path: Path, source: TerrainSource, report: Report) -> Raster:
    rasterio = require("rasterio", "raster")
    check_file(path, 4 * MAX_BYTES)
    kind = format_by_name(path) or "GeoTIFF"
    if kind not in _DRIVERS:
        raise InputError(f"a {kind} file holds no terrain; give a GeoTIFF, an SRTM tile or an ASCII grid")
    try:
        with _quiet(), _plain(path, kind) as plain, rasterio.open(plain, driver=_DRIVERS[kind]) as file:
            band = _band(file, source, report)
            crs, unit_m = _system(file, band, source)
            step = math.ceil(math.sqrt(file.width * file.height / MAX_SURFACE_CELLS))
            if step > 1:
                report.notes.append(f"{path.name} was read {step} times coarser; cut it smaller to keep its detail")
            shape = max(file.height // step, 1), max(file.width // step, 1)
            values = file.read(band + 1, masked=True, out_shape=shape, out_dtype="float32").filled(np.nan)
            values = (values * file.scales[band] + file.offsets[band]) * unit_m
            t, across, down = file.transform, file.width / shape[1], file.height / shape[0]
            transform = rasterio.Affine(t.a * across, t.b * down, t.c, t.d * across, t.e * down, t.f)
    except (rasterio.errors.RasterioError, rasterio.errors.RasterioIOError) as error:
        raise InputError(f"not a whole {kind} file ({error}); download or export it again") from error
    beyond = (values >= 9000) & (values < np.nanmax(values, initial=0))  # a mark of no data is a single value
    if beyond.any() and len(np.unique(values[beyond])) > 2:
        raise InputError(f"its heights pass 9,000, so they are not in metres; set {option('height_unit')}")
    values[~((values > -500) & (values < 9000))] = np.nan  # marks of no data that the file does not declare
    if np.isnan(values).all():
        raise InputError("none of its cells holds a height; check that the cut-out lies inside the data")
    return Raster(values, transform, crs)


@contextmanager
def _quiet() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def _plain(path: Path, kind: str) -> Iterator[Path]:
    """The file as GDAL reads it: unpacked, a grid's text in ASCII, and a tile under the name that places it."""
    name = re.sub(r"\.gz$", "", path.name, flags=re.IGNORECASE)
    if kind == "GeoTIFF" and name == path.name:
        yield path.resolve()
        return
    with TemporaryDirectory(prefix="uav-relay-") as scratch:
        if kind == "SRTM":
            if not (tile := re.search(r"[NS]\d\d[EW]\d{3}", name.upper())):
                raise InputError("only its name says where an SRTM tile lies; name it as it came, such as N50E010.hgt")
            name = f"{tile[0]}.hgt"
        copy = Path(scratch, name)
        if kind == "ASCII grid":
            copy.write_text(read_text(path, MAX_BYTES).lstrip().replace("\xa0", " "), "ascii", errors="replace")
            if (projection := path.with_name(name).with_suffix(".prj")).is_file():
                copy.with_suffix(".prj").write_text(words := read_text(projection, 2**20), "utf-8")
                if unit := re.search(
                    r"^\s*Zunits\s+(?!NO\b)([A-Z]+)", words, re.IGNORECASE | re.MULTILINE
                ):  # GDAL skips it
                    band = f'<PAMRasterBand band="1"><UnitType>{unit[1]}</UnitType></PAMRasterBand>'
                    Path(f"{copy}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>", "utf-8")
        else:
            copy.write_bytes(read_bytes(path, MAX_BYTES))
        yield copy


def _band(file: Any, source: TerrainSource, report: Report) -> int:
    """Counted from 0."""
    if source.band is not None:
        if source.band > file.count:
            raise InputError(f"it has no band {source.band}, only {file.count}; correct {option('band')}")
        return source.band - 1
    named = [i for i, name in enumerate(file.descriptions) if re.search("height|elevation", name or "", re.IGNORECASE)]
    if file.count > 2 and len(named) != 1:
        raise InputError(f"it has {file.count} bands, as a picture does; if one holds heights, set {option('band')}")
    band = named[0] if len(named) == 1 else 0
    if file.count > 1:
        report.notes.append(f"took band {band + 1} of {file.count} as the heights; if it is not, set {option('band')}")
    return band


def _system(file: Any, band: int, source: TerrainSource) -> tuple["CRS | None", float]:
    if file.width * file.height > MAX_CELLS:
        raise InputError(f"it has over {MAX_CELLS:,} cells, which is the limit; cut out the part that you need")
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError("it does not say where its cells lie; export it as a georeferenced GeoTIFF")
    if not (source.crs or file.crs):
        raise InputError(f"it names no coordinate system; {SET_CRS}")
    crs = parse_crs(source.crs or file.crs.to_wkt())
    if not (crs and crs.is_geographic):
        refuse_degrees(max(file.res), np.array(file.bounds))
    if crs is None and not np.abs(file.bounds).max() <= MAX_COORDINATE_M:  # GDAL would warp it for ever
        raise InputError(f"its coordinates pass the limit of {MAX_COORDINATE_M:,.0f} m; set {option('crs')}")
    tags = [value for key, value in (file.tags() | file.tags(band + 1)).items() if _UNIT_TAG.fullmatch(key)]
    if unit := source.height_unit or file.units[band] or next(iter(tags), None):
        unit_m = unit_m_of(unit) or unit_m_of(unit.split()[0])  # also "metres above sea level"
        doubt = f"its heights are in the unknown unit {shown(unit)}"
    else:
        unit_m, doubt = vertical_unit_m(crs), "its coordinates are not in metres, so its heights may not be"
    if unit_m is None:
        raise InputError(f"{doubt}; set {option('height_unit')}")
    return crs, unit_m


def is_above_ground(raster: Raster) -> bool:
    """Heights above the ground are zero in the streets and rise from there as walls, unlike a coast from the sea."""
    values = np.nan_to_num(raster.values_m)
    street = np.abs(values) < 0.5
    beside = ndimage.binary_dilation(np.abs(raster.values_m) < 0.5) & ~street
    if not beside.any():  # the streets may be cells with no data, around many small patches
        return ndimage.label(~street)[1] >= 50 and street.mean() >= 0.2
    return bool(street.mean() >= 0.2 and np.median(values[beside]) >= LOWEST_OBSTACLE_M)


def terrain_of(raster: Raster, origin: Origin | None, report: Report) -> Terrain:
    """The ground on a grid that runs east and north, counted from its elevation at the origin."""
    rasterio, warp = require("rasterio", "raster"), require("rasterio.warp", "raster")
    rim, origin = raster.rim(origin)
    rows, columns = raster.values_m.shape
    low, high = rim.min(axis=0), rim.max(axis=0)
    cell_m = float(f"{min(math.dist(rim[3], rim[5]) / columns, math.dist(rim[1], rim[7]) / rows):.3g}")
    if (coarse_m := float((high - low).max()) / MAX_TERRAIN_SIDE) > cell_m:
        report.notes.append(f"the terrain's cells were widened from {cell_m:g} to {coarse_m:.3g} m; cut it smaller")
        cell_m = coarse_m
    width, height = np.maximum(np.rint((high - low) / cell_m).astype(int), 2)
    gaps = int(np.isnan(raster.values_m).sum())
    report.guessed.add("terrain cells with no data, given their nearest neighbour's elevation", count=gaps)
    heights_m = np.full((height, width), np.nan)
    warp.reproject(
        _filled(raster.values_m),
        heights_m,
        src_transform=raster.transform,
        src_crs="EPSG:3857" if raster.crs is None else raster.crs.to_2d().to_wkt(),  # any system maps onto itself
        dst_transform=rasterio.Affine(cell_m, 0, low[0], 0, -cell_m, low[1] + height * cell_m),
        dst_crs="EPSG:3857" if raster.crs is None or origin is None else origin.projection.crs.to_wkt(),
        dst_nodata=np.nan,
        resampling=warp.Resampling.bilinear,
    )
    x0_m, y0_m = (low + cell_m / 2).tolist()
    elevations = Terrain(x0_m, y0_m, cell_m, _filled(heights_m[::-1]))
    datum_m = float(elevations.height_m(0.0, 0.0))
    return Terrain(x0_m, y0_m, cell_m, elevations.heights_m - datum_m, datum_m)


def _filled(values: np.ndarray) -> np.ndarray:
    gaps = np.isnan(values)
    if not gaps.any() or gaps.all():
        return values
    return values[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def above_terrain(raster: Raster, terrain: Terrain, origin: Origin | None) -> Raster:
    """A surface's elevations as heights above the ground."""
    values_m = raster.values_m.copy()
    columns = np.arange(values_m.shape[1]) + 0.5
    for first in range(0, len(values_m), 256):
        band = values_m[first : first + 256]
        x, y = np.meshgrid(columns, first + np.arange(len(band)) + 0.5)
        xy, _ = raster.local(x.ravel(), y.ravel(), origin)
        band -= (terrain.height_m(*xy.T) + terrain.datum_m).reshape(band.shape)
    if np.count_nonzero(values_m < -_BURIED_M) > np.isfinite(values_m).sum() / 4:
        raise InputError(
            f"much of it lies under the terrain, typically by {-np.median(values_m[values_m < -_BURIED_M]):.0f} m; "
            f"if it holds heights above the ground, set {option('raster')} to canopy or above_ground"
        )
    return Raster(values_m, raster.transform, raster.crs)


def buildings_of(raster: Raster, report: Report) -> Layer:
    """A prism for each patch of cells of the same height, rounded up to a whole metre."""
    values_m = np.nan_to_num(raster.values_m)
    built = values_m >= LOWEST_OBSTACLE_M
    levels = np.where(built, np.ceil(values_m - 0.01), 0).astype(np.int16)
    report.skipped.add("cells with no data, taken as open ground", count=int(np.isnan(raster.values_m).sum()))
    report.skipped.add(f"cells lower than {LOWEST_OBSTACLE_M:g} m", count=np.count_nonzero((values_m > 0) & ~built))
    if built.all() and values_m.min() > 20:
        report.notes.append(f"no cell is lower than {values_m.min():.0f} m; are these heights above the sea?")
    report.buildings = ndimage.label(built)[1]
    # Every patch has a cell unlike those above and before it, so this bounds their number before they are traced.
    starts = built[1:, 1:] & (levels[1:, 1:] != levels[:-1, 1:]) & (levels[1:, 1:] != levels[1:, :-1])
    check_count(np.count_nonzero(starts))
    patches = zip(*patches_in(levels, built, raster.transform), strict=True)
    return Layer.of([(outline, "patch", height_m, 0.0) for outline, height_m in patches], raster.crs)


def patches_in(levels: NDArray[np.int16], wanted: Bools, transform: Any) -> tuple[np.ndarray, list[float]]:
    """The outline and the level of each patch of like cells. Without a transform, in columns and rows."""
    features = require("rasterio.features", "raster")
    outlines, found = Outlines(), []
    for shape, level in features.shapes(levels, wanted, **({"transform": transform} if transform else {})):
        outlines.add([shape["coordinates"]])
        found.append(level)
    return shapely.get_parts(outlines.geometries()), found
