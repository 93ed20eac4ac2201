"""What a reader of zones hands on: shapes in degrees, and everything else in the file as a doubt.

A reader drops nothing. Whether a doubt stops the load depends on where it lies, which only the site can tell.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.layer import Report
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.limits import Band, band_in, buffer_m_in, radius_m_in
from uav_relay_planner.model.options.maps import ZoneSource

MAX_CORNERS = 5_000_000
Names = tuple[str, ...]  # the first is for messages
Role = Literal["fence", "zone"]


@dataclass(frozen=True)
class Shape:
    names: Names
    rings: list[Floats]  # of longitude and latitude: an outline and then its holes, or one line, or one point
    radius_m: float = 0.0  # how far it reaches beyond them
    band: Band = field(default_factory=Band)
    role: Role | None = None  # where the file says which it is
    is_area: bool = True


@dataclass(frozen=True)
class Doubt:
    """Something that may close air, and was not understood."""

    names: Names
    message: str
    places: Floats  # the longitudes and latitudes that can be made out, if any
    reach_m: float = 0.0  # how far it is known to reach beyond them
    is_mark: bool = False  # a point or a line with no width, which may be a mere label


@dataclass
class Reading:
    """What one file holds, so far."""

    source: ZoneSource
    is_fence: bool = False
    report: Report = field(default_factory=Report)
    shapes: list[Shape] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    corners: int = 0

    @contextmanager
    def entry(self, names: Names, geometry: Any, properties: dict[str, Any] | None = None) -> Iterator[None]:
        """A fault in reading one entry becomes a doubt at the coordinates in `geometry`."""
        try:
            yield
        except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
            message = str(error) if isinstance(error, InputError) else f"it is malformed ({error!r}); correct it"
            if shown(names[0]) not in message:
                message = f"{shown(names[0])}: {message}"
            self.doubts.append(Doubt(names, message, places_in(geometry), _known_radius_m(properties or {})))
        if self.corners > MAX_CORNERS:
            raise InputError(f"it has over {MAX_CORNERS:,} corners, which is the limit; cut out the region you need")

    def band(self, names: Names, properties: dict[str, Any]) -> Band:
        return band_in(properties, names[0], self.source, self.report, is_fence=self.is_fence)

    def add_area(
        self, names: Names, rings: Any, properties: dict[str, Any], band: Band, role: Role | None = None
    ) -> None:
        buffer_m = 0.0 if self.is_fence else buffer_m_in(properties)
        self.report.guessed.add("outlines widened by their buffer, which they may hold already", names[0], buffer_m > 0)
        self.shapes.append(Shape(names, self._arrays(rings, 3), buffer_m, band, role))

    def add_path(
        self, names: Names, path: Any, properties: dict[str, Any], band: Band, role: Role | None = None
    ) -> None:
        """A point or a line. One that ends where it began is an outline, which is how Google Earth saves a circle."""
        (corners,) = self._arrays([path], 1)
        if len(corners) > 3 and (corners[0] == corners[-1]).all():
            self.add_area(names, [path], properties, band, role)
        elif radius_m := radius_m_in(properties):
            self.shapes.append(Shape(names, [corners], radius_m, band, role, is_area=False))
        else:
            what = "a point with no radius; give it a `radius`" if len(corners) == 1 else "an open line; close it"
            self.doubts.append(Doubt(names, f"{shown(names[0])} is {what}", corners, is_mark=True))

    def add_circle(self, names: Names, centre: Any, radius_m: float, role: Role) -> None:
        if not radius_m > 0:
            raise InputError("it is a circle, and needs a radius above zero")
        self.add_path(names, [centre], {"radius": radius_m}, Band(), role)

    def _arrays(self, rings: Any, least: int) -> list[Floats]:
        try:
            arrays = [np.array([corner[:2] for corner in ring], dtype=float).reshape(len(ring), 2) for ring in rings]
        except (TypeError, ValueError, KeyError):
            arrays = []
        if not arrays or any(len(ring) < least or not np.isfinite(ring).all() for ring in arrays):
            raise InputError("it has malformed coordinates, or fewer than three corners; correct it")
        self.corners += sum(map(len, arrays))
        return arrays


def _known_radius_m(properties: dict[str, Any]) -> float:
    try:
        return radius_m_in(properties) or 0.0
    except InputError:
        return 0.0


def places_in(geometry: Any) -> Floats:
    """Every pair of numbers in nested lists and mappings."""
    found, waiting = [], [geometry]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict):
            waiting += item.values()
        elif isinstance(item, list | tuple):
            try:
                found.append((float(item[0]), float(item[1])))
            except (TypeError, ValueError, IndexError, OverflowError):
                waiting += item
    return np.reshape(found, (-1, 2))
