"""Water, roads and rails: they block nothing, and are no place for a base or a pad."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.formats.files import read_text
from uav_relay_planner.formats.maps.layer import MAX_BYTES
from uav_relay_planner.formats.maps.load import Map
from uav_relay_planner.formats.maps.names import is_text
from uav_relay_planner.formats.maps.osm import read_ground
from uav_relay_planner.model.map_checks import Box
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import Origin

_HALF_WIDTHS_M = {"water": 1.0, "river": 5.0, "traffic": 1.0}  # the room that a pad keeps comes on top


@dataclass(frozen=True)
class Ground:
    shapes: tuple[tuple[str, Any], ...] = ()  # by kind, in degrees
    origin: Origin | None = None

    @classmethod
    def of(cls, path: Path, city: Map) -> "Ground":
        """Only OpenStreetMap shows it."""
        if city.report.format != "OpenStreetMap" or path.suffix.lower() == ".zip" or city.origin is None:
            return cls()
        return cls(tuple(read_ground(path, read_text(path, MAX_BYTES) if is_text(path) else None)), city.origin)

    def within(self, box: Box) -> tuple[shapely.Geometry, shapely.Geometry]:
        """The water and the traffic, as areas in the map frame."""
        frame, near = shapely.box(*box), dict[str, list[Any]]()
        shapes = shapely.transform(np.array([shape for _, shape in self.shapes], dtype=object), self._local)
        for i in shapely.STRtree(shapes).query(frame):
            near.setdefault(self.shapes[i][0], []).append(shapely.make_valid(shapes[i]))
        water, river, traffic = (
            shapely.union_all(shapely.buffer(near.get(kind, []), half_m, quad_segs=1)).intersection(frame)
            for kind, half_m in _HALF_WIDTHS_M.items()
        )
        return shapely.union_all([water, river, *_sea(near.get("coast", []), frame)]), traffic

    def _local(self, degrees: np.ndarray) -> np.ndarray:
        return np.column_stack(self.origin.to_local(*degrees.T[::-1])) if self.origin else degrees


def _sea(coasts: list[Any], frame: shapely.Polygon) -> list[shapely.Polygon]:
    """The coast cuts the frame into pieces, and the sea lies on its right."""
    right, left = (
        shapely.union_all([coast.buffer(side_m, single_sided=True) for coast in coasts]) for side_m in (-1.0, 1.0)
    )
    pieces = polygons_of(frame.difference(shapely.union_all(coasts).buffer(0.01)))
    # A coast that ends inside the frame has one piece on both its sides.
    return [piece for piece in pieces if piece.intersection(right).area > 2 * piece.intersection(left).area]
