"""Reading buildings from an OccupancyGrid or an ObstacleArray. Both raise InputError."""

import cmath
from types import SimpleNamespace

import numpy as np
from numpy.typing import NDArray
from shapely import Polygon

from uav_relay_planner.arrays import Floats, as_points
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.frames import MessageError
from uav_relay_planner.formats.messages.geometry import Transform, xyz
from uav_relay_planner.formats.occupancy import LETHAL, grid_to_buildings, is_costmap
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.section import MAX_COORDINATE_M
from uav_relay_planner.world.buildings import Building, polygons_of

MAX_OBSTACLES = 200_000
MAX_HEIGHT_M = 10_000
_LEVEL = 0.999  # the cosine of the tilt, about 2.5 degrees, up to which a grid counts as lying flat


def read_grid(grid: Message, to_map: Transform, scenario: Scenario) -> tuple[Building, ...]:
    info = grid.info
    cells = np.asarray(grid.data, dtype=np.int8)
    if cells.size != info.width * info.height or not cells.size:
        raise MessageError(f"the grid says {info.width} x {info.height} cells and holds {cells.size}")
    if not 0 < info.resolution < MAX_COORDINATE_M:
        raise MessageError(f"the grid's resolution is {info.resolution:g}: set it to the side of a cell in metres")
    origin = to_map @ Transform.of(info.origin.position, info.origin.orientation)
    if not (np.abs(origin.translation_m) <= MAX_COORDINATE_M).all() or not np.isfinite(origin.rotation).all():
        raise MessageError("the grid's origin is not a finite pose")
    if abs(origin.rotation[2, 2]) < _LEVEL:
        raise MessageError("the grid's origin is tilted: its cells must lie flat in the map frame")
    cells, corner = cells.reshape(info.height, info.width), origin.translation_m
    if origin.rotation[2, 2] < 0:  # face down, as a grid in north-east-down axes is: its last row comes first
        cells, corner = cells[::-1], origin.apply((0.0, info.height * info.resolution, 0.0))
    origin_xy = (float(corner[0]), float(corner[1]))
    options = scenario.settings.occupancy
    versions = [cells, *([grid.published] if hasattr(grid, "published") else [])]  # an update keeps the grid's kind
    if "threshold" not in options.model_fields_set and any(is_costmap(v, options.threshold) for v in versions):
        options = options.model_copy(update={"threshold": LETHAL})
    if options.unknown == "occupied":
        cells = _open_at_pads(cells, float(info.resolution), origin_xy, origin.yaw_rad, scenario)
    return _grounded(grid_to_buildings(cells, float(info.resolution), origin_xy, origin.yaw_rad, options), scenario)


def _open_at_pads(
    cells: NDArray[np.int8], cell_m: float, origin_xy: tuple[float, float], yaw_rad: float, scenario: Scenario
) -> NDArray[np.int8]:
    """A stated pad is known to be open, though the robot that makes the map has not seen it."""
    flight = scenario.settings.flight
    reach = (flight.clearance_m + flight.margin_m + scenario.settings.map_error.position_m) / cell_m + 1
    cells = cells.copy()
    for pad in (uav.pad for uav in scenario.settings.uavs if uav.pad):
        at = (complex(*pad[:2]) - complex(*origin_xy)) * cmath.exp(-1j * yaw_rad) / cell_m
        rows, columns = (slice(max(int(i - reach), 0), max(int(i + reach) + 1, 0)) for i in (at.imag, at.real))
        near = cells[rows, columns]
        near[(near < 0) | (near > LETHAL)] = 0
    return cells


class UpdatedGrid:
    """An OccupancyGrid with the map_msgs/OccupancyGridUpdates that have followed it."""

    def __init__(self, grid: Message) -> None:
        self._grid, self._cells = grid, np.array(grid.data, dtype=np.int8)

    def apply(self, update: Message) -> None:
        """Raises MessageError, and then changes nothing."""
        info, cells = self._grid.info, np.asarray(update.data, dtype=np.int8)
        x, y, width, height = int(update.x), int(update.y), int(update.width), int(update.height)
        if cells.size != width * height:
            raise MessageError(f"the update says {width} x {height} cells and holds {cells.size}")
        inside = 0 <= x <= info.width - width and 0 <= y <= info.height - height
        if not inside or self._cells.size != info.width * info.height:
            raise MessageError(f"the update at cell ({x}, {y}) does not fit the grid of {info.width} x {info.height}")
        self._cells.reshape(info.height, info.width)[y : y + height, x : x + width] = cells.reshape(height, width)

    def message(self) -> Message:
        """The grid as it is now, which later updates leave alone."""
        info = self._grid.info
        published = np.asarray(self._grid.data, dtype=np.int8).reshape(info.height, info.width)
        return SimpleNamespace(header=self._grid.header, info=info, data=self._cells.copy(), published=published)


def read_obstacles(array: Message, to_map: Transform, scenario: Scenario) -> tuple[Building, ...]:
    if len(array.obstacles) > MAX_OBSTACLES:
        raise MessageError(f"{len(array.obstacles)} obstacles are more than the limit of {MAX_OBSTACLES}")
    buildings = []
    for index, obstacle in enumerate(array.obstacles):
        name, low_m, high_m = f"obstacles[{index}]", float(obstacle.min_height_m), float(obstacle.height_m)
        if not 0 <= low_m < high_m <= MAX_HEIGHT_M:
            raise MessageError(
                f"{name} reaches from {low_m:g} to {high_m:g} m: "
                f"it needs 0 <= min_height_m < height_m <= {MAX_HEIGHT_M}"
            )
        outline, *holes = (_ring(name, polygon, to_map) for polygon in (obstacle.footprint, *obstacle.holes))
        footprints = polygons_of(Polygon(outline, holes))
        if not footprints:
            raise MessageError(f"{name} encloses no area: give three corners that are not in one line")
        buildings += [Building(footprint, high_m, low_m) for footprint in footprints]
    return _grounded(buildings, scenario)


def _ring(name: str, polygon: Message, to_map: Transform) -> Floats:
    corners = to_map.apply(as_points([(*xyz(point)[:2], 0.0) for point in polygon.points]))[:, :2]
    if len(corners) < 3 or not (np.abs(corners) <= MAX_COORDINATE_M).all():
        raise MessageError(f"each outline of {name} needs three or more corners, all finite")
    return corners


def _grounded(buildings: list[Building], scenario: Scenario) -> tuple[Building, ...]:
    """Stand each on the scenario's terrain, at its highest corner so that no part is lower than it says."""
    world = scenario.world
    if world.terrain is None:
        return tuple(buildings)
    return tuple(
        Building(b.footprint, b.height_m, b.min_height_m, float(world.ground_m(*b.footprint.exterior.xy).max()))
        for b in buildings
    )
