"""Brings shapes into the map frame, and their limits to heights above the ground."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely import affinity

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.layer import Report
from uav_relay_planner.formats.problems import shown
from uav_relay_planner.formats.zones.limits import Limit
from uav_relay_planner.formats.zones.shapes import Shape
from uav_relay_planner.model.options.flight import Zone, circle
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.terrain import Terrain

_EDGE_DEG = 0.02  # an edge is straight in degrees, and so bent on the map
_DEGREE_M = 110_500.0  # of latitude, at the least
_ARC_STEPS = 16


def on_earth(places: Floats) -> Floats:
    """Web maps write longitudes beyond 180°."""
    return places[(np.abs(places) <= (360, 90)).all(axis=1)]


@dataclass(frozen=True)
class Site:
    origin: Origin
    terrain: Terrain | None
    report: Report

    def distance_m(self, places: Floats) -> float:
        """From the origin to the box round some longitudes and latitudes."""
        west, south = places.min(axis=0).tolist()
        east, north = places.max(axis=0).tolist()
        turn = max(abs((self.origin.longitude - (west + east) / 2 + 180) % 360 - 180) - (east - west) / 2, 0.0)
        latitude = min(max(self.origin.latitude, south), north)
        return math.hypot(*self.origin.projection(self.origin.longitude + turn, latitude))

    def area(self, shape: Shape, within_m: float, *, inside: bool = False) -> shapely.Geometry:
        """The part of a shape near the origin. Only that is projected, since a zone may span the globe."""
        if any(len(on_earth(ring)) < len(ring) for ring in shape.rings):
            raise InputError(f"{shown(shape.names[0])} is not in longitude and latitude; export it in WGS 84")
        if len(shape.rings[0]) == 1:
            return shapely.Polygon(circle(self._local(shape.rings[0])[0], shape.radius_m, inside=inside))
        whole = _polygon(shape.rings) if shape.is_area else shapely.LineString(_unwrapped(shape.rings[0]))
        if whole.is_empty:
            raise InputError(f"{shown(shape.names[0])} encloses no area; correct it")
        window = self._window(within_m + shape.radius_m)
        parts = [affinity.translate(whole, turn).intersection(window) for turn in (-360, 0, 360)]
        area = shapely.transform(shapely.union_all(parts).segmentize(_EDGE_DEG), self._local)
        if shape.radius_m:
            area = area.buffer(shape.radius_m / math.cos(math.pi / 4 / _ARC_STEPS), _ARC_STEPS)
        return shapely.union_all(polygons_of(area))

    def zones(self, shape: Shape, area: shapely.Geometry) -> list[Zone]:
        name = shape.names[0]
        floor_m = max(self.above_ground_m(shape.band.floor, name, area, lowest=True) or 0.0, 0.0)
        ceiling_m = self.above_ground_m(shape.band.ceiling, name, area, lowest=False)
        if ceiling_m is not None and ceiling_m <= floor_m:
            self.report.guessed.add("zones whose ceiling is not above their floor, closed at all heights", name)
            floor_m = 0.0
            ceiling_m = None
        zones = []
        for part in polygons_of(area):
            outline, *holes = (tuple(ring.coords[:-1]) for ring in (part.exterior, *part.interiors))
            zones.append(Zone(name=name, outline=outline, holes=tuple(holes), floor_m=floor_m, ceiling_m=ceiling_m))
        return zones

    def above_ground_m(self, limit: Limit | None, name: str, area: Any, *, lowest: bool) -> float | None:
        """The least or the greatest height that a limit has over the area. None where that cannot be known."""
        if limit is None or not limit.above_sea:
            return limit.height_m if limit else None
        if terrain := self.terrain:
            corners = (np.reshape(area.bounds, (2, 2)) - (terrain.x0_m, terrain.y0_m)) / terrain.cell_m
            (x0, y0), (x1, y1) = corners.clip(0, np.array(terrain.heights_m.shape[::-1]) - 1).astype(int)
            ground_m = terrain.heights_m[y0 : y1 + 2, x0 : x1 + 2] + terrain.datum_m
            return limit.height_m - float(ground_m.max() if lowest else ground_m.min())
        if self.origin.altitude_m is not None:
            return limit.height_m - self.origin.altitude_m
        what = (
            "limits above the sea, left out as the ground's elevation is unknown (add `origin.altitude_m` or `terrain`)"
        )
        self.report.guessed.add(what, name, count=limit.height_m != 0)
        return None

    def _local(self, degrees: Floats) -> Floats:
        return np.column_stack(self.origin.to_local(degrees[:, 1], degrees[:, 0])) if len(degrees) else degrees

    def _window(self, half_m: float) -> shapely.Polygon:
        longitude, latitude = self.origin.longitude, self.origin.latitude
        south = max(latitude - half_m / _DEGREE_M, -90.0)
        north = min(latitude + half_m / _DEGREE_M, 90.0)
        half_deg = min(half_m / _DEGREE_M / math.cos(math.radians(max(-south, north))), 179.9)
        return shapely.box(longitude - half_deg, south, longitude + half_deg, north)


def _unwrapped(ring: Floats) -> Floats:
    """An outline may straddle the 180th meridian, unless it goes right round the globe."""
    steps = np.abs(np.diff(ring[:, 0], append=ring[0, 0]))
    if steps.max() >= 360 or np.ptp(ring[:, 1]) > 90:
        return ring
    return np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])


def _polygon(rings: list[Floats]) -> shapely.Geometry:
    """The largest ring is the outline, whatever the file calls it. A hole that lies outside it is one more area."""

    def areas_of(rings: list[Floats]) -> list[shapely.Geometry]:
        areas = (shapely.union_all(polygons_of(shapely.Polygon(ring))) for ring in rings)
        return sorted(areas, key=lambda area: -area.area)

    outline, *others = areas_of(rings)
    if not others or not outline.covers(others[0]):  # a hole that fits shows that the rings are meant as written
        outline, *others = areas_of(list(map(_unwrapped, rings)))
    holes, islands = [], []
    for other in others:
        turned = (affinity.translate(other, turn) for turn in (0, -360, 360))
        hole = next((each for each in turned if outline.intersection(each).area > other.area / 2), None)
        if hole is None or hole.equals(outline):
            islands.append(other)
        else:
            holes.append(hole)
    turned_holes = [affinity.translate(hole, turn) for hole in holes for turn in (0, -360, 360)]
    return shapely.union_all([outline.difference(shapely.union_all(turned_holes)), *islands])
