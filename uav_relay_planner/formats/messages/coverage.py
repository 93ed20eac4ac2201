"""Coverage as an OccupancyGrid, which Nav2 can take as a layer of costs."""

from array import array
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import as_points
from uav_relay_planner.formats.messages.factory import Message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.coverage import AMPLE_DB, Window, coverage
from uav_relay_planner.model.status import Status
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.nodes import BASE

NOW, PLANNED = "coverage", "planned_coverage"
EDGE_COST = 40
CUT_OFF_COST = 99  # Nav2 takes 100 for a wall, and would not drive a robot that is cut off back out
_RIM_M, _STEP_M = 200.0, 100.0


@dataclass
class CoverageGrids:
    """Its window holds everyone with a rim around them. It only ever grows, in steps, so that cells stay in place."""

    writer: MessageWriter
    cell_m: float
    cut_off_cost: int = CUT_OFF_COST
    _window: Window = (np.inf, np.inf, -np.inf, -np.inf)

    def message(self, topic: str, medium: Medium, status: Status) -> Message:
        """For the relays where they are NOW, or at their PLANNED sites."""
        settings, make = self.writer.settings, self.writer.make
        uavs = {uav.id for uav in settings.uavs}
        ground = {name: place for name, place in status.positions.items() if name not in uavs}
        ground |= {BASE: settings.base.position} if settings.base else {}
        now, planned = (plan.positions if plan else {} for plan in (status.network, status.plan))
        self._take_in(as_points([*ground.values(), *now.values(), *planned.values()] or [(0, 0, 0)])[:, :2])
        grid = coverage(medium, ground, now if topic == NOW else planned, self._window, self.cell_m)
        margin_db = grid.margin_db
        edge_cost = min(EDGE_COST, self.cut_off_cost)
        costs = np.where(margin_db >= 0, np.rint(edge_cost / AMPLE_DB * (AMPLE_DB - margin_db)), self.cut_off_cost)
        header, (height, width) = self.writer.header(status.time_s), costs.shape
        origin = self.writer.pose((grid.x0_m, grid.y0_m, 0.0))
        size = {"resolution": float(grid.cell_m), "width": width, "height": height}
        info = make("nav_msgs/MapMetaData", map_load_time=header.stamp, origin=origin, **size)
        return make(
            "nav_msgs/OccupancyGrid", header=header, info=info, data=array("b", costs.astype(np.int8).tobytes())
        )

    def _take_in(self, places: np.ndarray) -> None:
        x0, y0 = np.minimum(np.floor((places.min(axis=0) - _RIM_M) / _STEP_M) * _STEP_M, self._window[:2]).tolist()
        x1, y1 = np.maximum(np.ceil((places.max(axis=0) + _RIM_M) / _STEP_M) * _STEP_M, self._window[2:]).tolist()
        self._window = x0, y0, x1, y1
