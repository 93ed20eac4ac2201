"""From a file's coordinate system to the map frame."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.layer import Report, option
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.world.frames import MAX_REACH_M, Origin

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = "EPSG:4326"
SET_CRS = f"set {option('crs')} to the file's system, such as EPSG:32630, or to `local` for metres east and north"


def parse_crs(name: Any) -> "CRS | None":
    """None stands for local metres."""
    if str(name).lower() == "local":
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        raise InputError(f"unknown coordinate system {shown(name)}; {SET_CRS}") from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"the coordinate system {shown(crs.name)} is not that of a map; {SET_CRS}")
    return crs


def crs_of(stated: str | None, in_file: Any, outlines: np.ndarray, report: Report) -> "CRS | None":
    """The user's system, or the file's, or else degrees, provided that the coordinates can be degrees."""
    crs = parse_crs(stated or in_file or WGS84)
    bounds = shapely.bounds(outlines).reshape(-1, 4)
    bounds = bounds[np.isfinite(bounds).all(axis=1)]
    sizes = (bounds[:, 2:] - bounds[:, :2]).max(axis=1, initial=0)
    if not (crs and crs.is_geographic) and sizes.any():
        refuse_degrees(float(np.median(sizes[sizes > 0])), bounds)
    if crs is not None and crs.is_geographic and len(bounds):
        is_in_range = (np.abs(bounds) <= [360, 90, 360, 90]).all()
        if not is_in_range or np.median(bounds[:, 3] - bounds[:, 1]) > 0.1:  # a building 11 km long
            x, y = bounds[np.abs(bounds[:, 1]).argmax(), :2]
            raise InputError(f"coordinates such as {x:.10g}, {y:.10g} are not longitude and latitude; {SET_CRS}")
        if not (stated or in_file):
            report.notes.append(f"it names no coordinate system; taken as longitude and latitude ({option('crs')})")
    return crs


def refuse_degrees(size: float, xy: Floats) -> None:
    """For coordinates that are to be read as lengths. `size` is that of a typical outline or cell."""
    if size < 0.005 and np.abs(xy).max() <= 360:
        raise InputError(
            f"its coordinates look like degrees: as metres, its shapes would be {1000 * size:.2g} mm wide; "
            f"set {option('crs')} to {WGS84}"
        )


def crs_name(crs: "CRS | None") -> str:
    if crs is None:
        return "local"
    authority = crs.to_authority(min_confidence=90)
    return ":".join(authority) if authority else crs.name


def vertical_unit_m(crs: "CRS | None") -> float | None:
    """Metres to a unit of height. None where a system in feet leaves that open."""
    if crs is None:
        return 1.0
    if len(crs.axis_info) > 2:
        return crs.axis_info[2].unit_conversion_factor
    return 1.0 if crs.is_geographic or crs.axis_info[0].unit_conversion_factor == 1 else None


def to_degrees(crs: "CRS", xy: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(crs.to_2d(), WGS84, always_xy=True)
    longitude, latitude = map(np.asarray, transformer.transform(*(xy.T if len(xy) > 1 else xy.T.tolist())))
    if not (np.isfinite(longitude).all() and (np.abs(latitude) <= 90).all()):
        raise InputError(f"its coordinates lie outside {crs_name(crs)}; {SET_CRS}")
    return latitude, longitude


def to_local(crs: "CRS", xy: Floats, origin: Origin | None) -> tuple[Floats, Origin]:
    """Metres east and north of the origin, which by default is the middle of the points."""
    latitude, longitude = to_degrees(crs, xy)
    middle = Origin.amid(latitude, longitude)
    local = np.column_stack((origin or middle).to_local(latitude, longitude))
    if not (reach_m := np.hypot(*local.T).max()) <= MAX_REACH_M:
        if origin and np.hypot(*middle.to_local(latitude, longitude)).max() <= MAX_REACH_M:
            raise InputError(
                f"it lies at latitude {middle.latitude:.4f}, longitude {middle.longitude:.4f}, "
                f"{reach_m / 1000:,.0f} km from the origin; correct `origin`: are latitude and longitude swapped?"
            )
        raise InputError(
            f"it reaches {reach_m / 1000:,.0f} km from its middle, past the limit of {MAX_REACH_M / 1000:g} km; "
            f"remove stray features, or {SET_CRS}"
        )
    return local, origin or middle
