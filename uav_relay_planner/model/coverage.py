"""Where on the ground a robot would be connected."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, Point, as_points
from uav_relay_planner.network.medium import Medium, rises_up_to
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE

AMPLE_DB = 6.0  # a wider margin is not told apart
MOST_CELLS = 1_000_000
_BATCH = 40_000  # cells whose figures fit in the processor's cache
_TRACED_CELLS = 4, 20_000  # a model that traces paths gets cells this many times as wide, and at most so many

Window = tuple[float, float, float, float]


class Coverage(NamedTuple):
    x0_m: float  # the south-west corner
    y0_m: float
    cell_m: float
    margin_db: Floats  # at the middle of each cell, in rows from the south: up to AMPLE_DB, and negative without a link


def coverage(
    medium: Medium, ground: Mapping[str, Point], relays: Mapping[str, Point], window: Window, cell_m: float
) -> Coverage:
    """The best link that the weakest and lowest robot would have to a node that reaches the base.

    Without a base every relay counts. A robot that forwards gives no more than a margin of zero, since it may drive
    away, or be the very robot that asks. Cells double in size until the window has few enough.
    """
    x0, y0, x1, y1 = window
    most = MOST_CELLS
    if not medium.radio.by_sight:
        cell_m, most = cell_m * _TRACED_CELLS[0], _TRACED_CELLS[1]
    while math.ceil((x1 - x0) / cell_m) * math.ceil((y1 - y0) / cell_m) > most:
        cell_m *= 2
    x, y = (low + cell_m * (np.arange(math.ceil((high - low) / cell_m)) + 0.5) for low, high in ((x0, x1), (y0, y1)))
    cells = np.empty((len(y), len(x), 3))
    cells[..., 0], cells[..., 1] = x, y[:, None]
    cells[..., 2] = _antenna_m(medium, ground) + medium.world.ground_m(x, y[:, None])

    mesh = Mesh(medium, ground, relays)
    connected = mesh.hops(BASE) if BASE in ground else relays
    ids, points, airborne, forwards, _ = mesh.nodes
    servers = np.array([i for i, name in enumerate(ids) if name in connected and (forwards[i] or name == BASE)], int)
    limits_db = np.where(airborne | np.array([name == BASE for name in ids], np.bool_), AMPLE_DB, 0.0)
    low_m, high_m = cells[..., 2].min(), cells[..., 2].max()
    best_db = np.full(cells.shape[:2], -np.inf)

    def could_gain(server: int) -> Ints:
        east, north, up = points[server]
        rises_m = rises_up_to(max(up - low_m, high_m - up))
        reach_m = medium.reach_m(air=False, rises_m=rises_m)
        return np.flatnonzero(
            ((x - east) ** 2 <= reach_m**2 - (y[:, None] - north) ** 2) & (best_db < limits_db[server])
        )

    def margins_db(places: Ints, server: int | Ints) -> Floats:
        starts = cells.reshape(-1, 3).take(places, axis=0)
        quality = medium.quality(starts, points[server], airborne[server] * 1, None, mesh.nodes.radios[server])
        return np.minimum(quality.margin_db, limits_db[server])

    flat_db = best_db.reshape(-1)
    if medium.radio.by_sight:  # sight is quickest from one node to many cells
        for server in servers.tolist():
            found = could_gain(server)
            for places in (found[start : start + _BATCH] for start in range(0, len(found), _BATCH)):
                flat_db[places] = np.maximum(flat_db[places], margins_db(places, server))
    elif len(servers):  # and tracing from one cell to all nodes
        each = [could_gain(server) for server in servers]
        places = np.concatenate(each)
        np.maximum.at(flat_db, places, margins_db(places, servers.repeat([len(found) for found in each])))
    return Coverage(x0, y0, cell_m, best_db)


def _antenna_m(medium: Medium, ground: Mapping[str, Point]) -> float:
    x, y, z = as_points([place for name, place in ground.items() if name != BASE]).T
    return max(float((z - medium.world.ground_m(x, y)).min()), 0.0) if len(z) else 0.0
