"""Where a robot would be connected, as a tint on the ground."""

from typing import TYPE_CHECKING

import numpy as np

from uav_relay_planner.model.coverage import AMPLE_DB, Window, coverage
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS_ACROSS = 500
_TINTS = {f"connected, under {AMPLE_DB:g} dB to spare": "#fbf0c8", "connected": "#d5efe2"}


def draw_coverage(axes: "Axes", snapshot: Snapshot, plan: Plan, window: Window) -> None:
    """With the relays at their sites. A plan whose UAVs keep moving has no one coverage."""
    from matplotlib.colors import ListedColormap

    if any(uav.waypoints for uav in plan.uavs):
        return
    cell_m = max(window[2] - window[0], window[3] - window[1]) / _CELLS_ACROSS
    x0, y0, cell_m, margin_db = coverage(snapshot.medium, snapshot.ground_nodes, plan.positions, window, cell_m)
    tints = np.ma.masked_where(margin_db < 0, margin_db >= AMPLE_DB).astype(int)
    extent = x0, x0 + cell_m * tints.shape[1], y0, y0 + cell_m * tints.shape[0]
    colours = ListedColormap(list(_TINTS.values()))
    axes.imshow(tints, colours, vmin=0, vmax=1, extent=extent, origin="lower", interpolation="nearest", zorder=0.2)
    for tint, (label, colour) in enumerate(_TINTS.items()):
        if (tints == tint).any():
            axes.fill([], [], color=colour, label=label)
    axes.set(xlim=window[::2], ylim=window[1::2])
