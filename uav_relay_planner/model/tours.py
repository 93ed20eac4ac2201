"""What the tour planners and their evaluator agree on: the demands of a stop, and the cost of a flight."""

import math
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.model.options.tour import StopOptions
from uav_relay_planner.model.power import JOULES_PER_WH, RADIO_POWER_W, flight_power_w
from uav_relay_planner.model.snapshot import Robot, Snapshot

COLLECTING_S = 60.0
_PLAIN_STOP = StopOptions()


class Visit(NamedTuple):
    """An entry of `details["visits"]`."""

    robot: str
    uav: str
    relay: str | None
    start_s: float
    end_s: float


def check_ids(snapshot: Snapshot) -> None:
    settings, options = snapshot.settings, snapshot.options.tour
    for key, noun, given, known in (
        ("stops", "robot", options.stops, {r.id for r in settings.robots} | {r.id for r in snapshot.robots}),
        ("roles", "UAV", options.roles, {u.id for u in settings.uavs} | {u.id for u in snapshot.uavs}),
    ):
        for name in sorted(given.keys() - known):
            raise InputError(f"planners.tour.{key} names the unknown {noun} '{name}'; {suggest(name, known)}")


def data_mbit(snapshot: Snapshot, robot: Robot) -> float:
    options = snapshot.options.tour
    given = options.stops.get(robot.id, _PLAIN_STOP).data_mbit, options.data_mbit
    return next((mbit for mbit in given if mbit is not None), robot.rate_mbps * COLLECTING_S + robot.backlog_mbit)


def window_s(snapshot: Snapshot, robot: str) -> tuple[float, float]:
    return snapshot.options.tour.stops.get(robot, _PLAIN_STOP).window_s or (0.0, math.inf)


def energy_wh(times_s: Floats, points: Floats, serving_s: float) -> float:
    """Propulsion by (5) along a track, and the radio while it serves or relays."""
    spans_s = np.diff(times_s)
    speeds_mps = np.linalg.norm(np.diff(points, axis=0), axis=1) / np.maximum(spans_s, 1e-9)
    return float(flight_power_w(speeds_mps) @ spans_s + RADIO_POWER_W * serving_s) / JOULES_PER_WH
