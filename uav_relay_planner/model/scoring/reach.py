"""How far each UAV may be sent by one plan: the mobility constraint (15) of the flow paper, for real vehicles."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Point, as_points
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.snapshot import Snapshot, Uav

CELLS_PER_LINK = 4  # of the default lattice, along the longest link between two relays


class Reach(NamedTuple):
    centre: Point
    radius_m: float

    def covers(self, points: ArrayLike) -> Bools:
        return np.linalg.norm(as_points(points) - self.centre, axis=1) <= self.radius_m + TOLERANCE_M


ANYWHERE = Reach((0.0, 0.0, 0.0), math.inf)


def held_site(snapshot: Snapshot, uav: Uav) -> Point | None:
    """The UAV's part of x at t - 1: where it was sent, or else where it hovers. None for one yet to be launched."""
    if uav.site is not None or uav.position is None:
        return uav.site
    x, y, z = uav.position
    lowest_m = snapshot.flight.altitude_m[0] - snapshot.flight.margin_m
    return uav.position if z - float(snapshot.world.ground_m(x, y)) >= max(lowest_m, TOLERANCE_M) else None


def fleet_reach(snapshot: Snapshot) -> list[Reach]:
    """Where each UAV may go. As in the paper, a launch may go to any site."""
    horizon_s, least_m = snapshot.options.flow.horizon_s, 0.0
    if horizon_s is None and snapshot.period_s is not None:
        # Held to less than a cell, a relay could never leave its site: such a flight spans several periods.
        cell_m = snapshot.medium.reach_m(air=True) / CELLS_PER_LINK
        horizon_s, least_m = snapshot.period_s, max(cell_m, snapshot.options.grid_m or 0.0)

    def reach(uav: Uav) -> Reach:
        site = held_site(snapshot, uav)
        if horizon_s is None or site is None or (radius_m := uav.max_speed_mps * horizon_s) < least_m:
            return ANYWHERE
        if uav.position is None or math.dist(uav.position, site) > radius_m:
            return Reach(site, radius_m)  # its launch is still under way
        return Reach(uav.position, radius_m)

    return [reach(uav) for uav in snapshot.uavs]
