"""Between latitude and longitude and the local map frame."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Floats
from uav_relay_planner.section import Latitude, Longitude, Metres, Section

if TYPE_CHECKING:
    import pyproj

MAX_REACH_M = 500_000  # further from the origin, a flat frame is of no use and a slip is likelier


class Origin(Section):
    """Where the map frame's zero lies on Earth (WGS 84).

    East and north are an azimuthal equidistant projection about it, which is within a centimetre of the tangent
    plane out to 10 km. Up is the altitude less `altitude_m`.
    """

    latitude: Latitude
    """Degrees north."""
    longitude: Longitude
    """Degrees east."""
    altitude_m: Metres | None = None
    """The altitude of z = 0, in the datum of the vehicles' receivers."""

    @classmethod
    def amid(cls, latitude: ArrayLike, longitude: ArrayLike) -> "Origin":
        """The middle of the box around some places, which may straddle the 180th meridian."""
        north, east = np.ravel(latitude), np.ravel(longitude)
        east = (east - east[0] + 180) % 360 - 180 + east[0]
        middle = ((east.min() + east.max()) / 2 + 180) % 360 - 180
        return cls(latitude=round(float(north.min() + north.max()) / 2, 9), longitude=round(float(middle), 9))

    @property
    def projection(self) -> "pyproj.Proj":
        return _projection(self.latitude, self.longitude)

    def to_local(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
        """Metres east and north."""
        east, north = self.projection(_plain(longitude), _plain(latitude))
        return np.asarray(east), np.asarray(north)

    def to_geodetic(self, east_m: ArrayLike, north_m: ArrayLike) -> tuple[Floats, Floats]:
        """Degrees of latitude and longitude."""
        longitude, latitude = self.projection(_plain(east_m), _plain(north_m), inverse=True)
        return np.asarray(latitude), np.asarray(longitude)


def _plain(values: ArrayLike) -> Floats | float | list[float]:
    # pyproj turns an array of one value into a scalar, which NumPy deprecates.
    array = np.asarray(values, dtype=float)
    return array.tolist() if array.size == 1 else array


@lru_cache(maxsize=16)
def _projection(latitude: float, longitude: float) -> "pyproj.Proj":
    import pyproj

    return pyproj.Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, datum="WGS84")
