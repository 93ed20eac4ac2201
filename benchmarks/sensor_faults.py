"""Random faults of the sensors, for the missions of the safety benchmark."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


def draw_sensor_faults(
    rng: np.random.Generator, robots: Sequence[str], uavs: Sequence[str], duration_s: float
) -> list[dict[str, Any]]:
    """A value for `simulation.sensor_faults`: none, one or two of the faults that fleets have reported."""
    victims = rng.permutation(uavs)[: rng.integers(3)].tolist()
    return [_fault(rng, uav, str(rng.choice(robots)), duration_s) for uav in victims]


def _fault(rng: np.random.Generator, uav: str, robot: str, duration_s: float) -> dict[str, Any]:
    at_s, angle, far_m = rng.uniform(0.2, 0.8) * duration_s, rng.uniform(0, math.tau), rng.uniform(15, 80)
    aside = far_m * math.cos(angle), far_m * math.sin(angle)
    settled = {"until_s": at_s} if rng.random() < 0.5 else {}
    shifted, misplaced = {"kind": "pose_offset", "id": uav}, {"kind": "frame_offset", "id": uav} | settled
    faults = [
        misplaced | {"offset_m": (0, 0, rng.choice([-1, 1]) * rng.uniform(4, 50))},  # another altitude datum
        misplaced | {"offset_m": (*aside, rng.choice([0, 35]))},  # another origin
        shifted | {"offset_m": (0, 0, 4), "ramp_s": rng.uniform(2, 20)},  # a barometer that drifts
        shifted | {"offset_m": (*aside, rng.uniform(-20, 20)), "at_s": at_s, "until_s": at_s + 1},  # a wild pose
        {"kind": "pose_offset", "id": robot, "offset_m": (*aside, 0), "at_s": at_s, "until_s": at_s + 5},
        {"kind": "pose_frozen", "id": robot, "at_s": at_s},
        {"kind": "battery_percent", "id": uav},
        {"kind": "battery_unreadable", "id": uav, "at_s": rng.choice([0, at_s])},
    ]
    return faults[rng.integers(len(faults))]
