"""Which vehicle flies to which site."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from uav_relay_planner.arrays import Floats, as_points
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot


def fleet_positions(snapshot: Snapshot, previous: Plan | None) -> Floats:
    """Where each UAV is, or else was last sent. NaN for one that may start anywhere."""
    sent = previous.positions if previous else {}
    return as_points([uav.position or sent.get(uav.id, (np.nan,) * 3) for uav in snapshot.uavs])


def flying_m(snapshot: Snapshot, previous: Plan | None, sites: ArrayLike) -> Floats:
    """The distance from each site (rows) to each UAV (columns); zero for a UAV that may start anywhere."""
    gaps = as_points(sites)[:, None] - fleet_positions(snapshot, previous)
    return np.nan_to_num(np.linalg.norm(gaps, axis=2))


def match_vehicles(
    snapshot: Snapshot, previous: Plan | None, sites: ArrayLike, radios: Floats | None = None
) -> list[str]:
    """The UAV for each site, with the least flying in all. There must be no more sites than UAVs.

    A site that was planned with one of these `radios` gets a UAV with the same, or else with one that is as good.
    """
    distance_m = flying_m(snapshot, previous, sites)
    # Ties go to the shorter longest flight, and then to the order of the fleet.
    cost = distance_m + 1e-7 * distance_m**2 + 1e-9 * np.arange(len(snapshot.uavs))
    if radios is not None:
        better_by = (snapshot.medium.radios(uav.id for uav in snapshot.uavs) - radios[:, None]) * (1, 1, -1)
        prohibitive = cost.sum() + 1.0
        cost += prohibitive * (better_by.any(axis=2) + (len(cost) + 1) * (better_by < 0).any(axis=2))
    return [snapshot.uavs[column].id for column in linear_sum_assignment(cost)[1]]
