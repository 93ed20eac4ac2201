"""The fence that an autopilot stores, to and from shapes in the map frame."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import shapely

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.flight import Flight
from uav_relay_planner.vehicle.mavlink.transfer import Item
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import Origin

MOST_CORNERS = 64  # PX4 stores no more, and ArduCopter a few more
_INSIDE_CORNER = 5001  # MAV_CMD_NAV_FENCE_...
_OUTSIDE_CORNER = 5002
_INSIDE_CIRCLE = 5003
_OUTSIDE_CIRCLE = 5004
_GLOBAL = 0  # MAV_FRAME
_ZONE_CORNERS = 12


class Fence(NamedTuple):
    inside: tuple[shapely.Geometry, ...] = ()  # it must stay in each of these
    outside: tuple[shapely.Geometry, ...] = ()


def read_fence(items: Sequence[Item], origin: Origin) -> Fence:
    shapes: dict[bool, list[shapely.Geometry]] = {True: [], False: []}
    corners: list[tuple[float, float]] = []
    for item in items:
        east_m, north_m = map(float, origin.to_local(item.latitude_e7 * 1e-7, item.longitude_e7 * 1e-7))
        if item.command in (_INSIDE_CIRCLE, _OUTSIDE_CIRCLE) and 0 < item.figure < 1e7:
            shapes[item.command == _INSIDE_CIRCLE].append(shapely.Point(east_m, north_m).buffer(item.figure, 64))
        elif item.command in (_INSIDE_CORNER, _OUTSIDE_CORNER):
            corners.append((east_m, north_m))
            if len(corners) >= max(item.figure, 3):
                shapes[item.command == _INSIDE_CORNER].append(shapely.make_valid(shapely.Polygon(corners)))
                corners = []
    return Fence(tuple(shapes[True]), tuple(shapes[False]))


def fence_items(flight: Flight, pad: Point, origin: Origin) -> tuple[list[Item], int]:
    """The scenario's fence and zones, and the number of zones that are left out, the furthest first.

    A shape that has too many corners gives way to the UAVs, so that no flight that the planner clears is a breach.
    """
    items: list[Item] = []
    zones = list(flight.no_fly_zones)
    if flight.geofence:
        fence = shapely.make_valid(shapely.Polygon(flight.geofence))
        zones = [zone for zone in zones if fence.intersects(zone.shape)]
        outline = _simplified(fence, MOST_CORNERS // 2 if zones else MOST_CORNERS, grows=True)
        items += _corners(outline, _INSIDE_CORNER, origin)
    left_out = 0
    for zone in sorted(zones, key=lambda zone: zone.shape.distance(shapely.Point(pad[:2]))):
        more: list[Item] = []
        if not (zone.is_banded or zone.holes) and len(items) + 3 <= MOST_CORNERS:  # its fence has no heights or holes
            more = list(_corners(_simplified(zone.shape, _ZONE_CORNERS, grows=False), _OUTSIDE_CORNER, origin))
        if more and len(items) + len(more) <= MOST_CORNERS:
            items += more
        else:
            left_out += 1
    return items, left_out


def _simplified(shape: shapely.Geometry, most: int, grows: bool) -> shapely.Polygon:
    """One outline of at most this many corners, which holds the shape if it `grows`, and else lies within it."""
    outline = shape
    tolerance_m = 0.5
    while True:
        parts = polygons_of(outline)
        if not parts:
            return shapely.Polygon()
        largest = max(parts, key=lambda part: part.area)
        if len(largest.exterior.coords) - 1 <= most and (len(parts) == 1 or not grows):
            return largest
        outline = shape.buffer(tolerance_m if grows else -tolerance_m, join_style="mitre").simplify(0.9 * tolerance_m)
        tolerance_m *= 1.5


def _corners(outline: shapely.Polygon, command: int, origin: Origin) -> Iterator[Item]:
    corners = outline.exterior.coords[:-1]
    for corner in corners:
        latitude, longitude = origin.to_geodetic(*corner)
        yield Item(command, _GLOBAL, len(corners), round(float(latitude) * 1e7), round(float(longitude) * 1e7))
