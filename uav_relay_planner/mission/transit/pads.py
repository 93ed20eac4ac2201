"""Where each UAV takes off and lands."""

import numpy as np

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.model.scenario import Scenario


def pads_of(scenario: Scenario) -> dict[str, Point]:
    settings = scenario.settings
    places = [r.position or r.route[0] for r in settings.robots if r.position or r.route] or [(0.0, 0.0, 0.0)]
    x, y, _ = settings.base.position if settings.base else np.mean(places, axis=0)
    step_m = 1.5 * max(settings.flight.separation_m, 2.0)
    offsets = (np.indices((41, 41)).reshape(2, -1).T - 20) * step_m
    xs, ys = (offsets[np.argsort(np.hypot(*offsets.T))] + (x, y)).T
    spots = np.column_stack([xs, ys, scenario.world.ground_m(xs, ys)])
    spots = spots[~scenario.world.obstructed(spots, settings.flight.clearance_m + 2)]
    return {uav.id: uav.pad or as_point(spot) for uav, spot in zip(settings.uavs, spots, strict=False)}
