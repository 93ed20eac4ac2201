"""The power of a rotary-wing UAV: (5) of the tour paper, with the constants of its Table I."""

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Floats

BLADE_POWER_W = 79.86
INDUCED_POWER_W = 88.63
RADIO_POWER_W = 5.0
TIP_SPEED_MPS = 120.0
INDUCED_SPEED_MPS = 4.03
DRAG_RATIO = 0.6
AIR_DENSITY_KG_M3 = 1.225
ROTOR_SOLIDITY = 0.05
ROTOR_AREA_M2 = 0.503

HOVER_POWER_W = BLADE_POWER_W + INDUCED_POWER_W
RELAY_POWER_W = HOVER_POWER_W + RADIO_POWER_W  # hovering with the radio on
JOULES_PER_WH = 3600.0


def flight_power_w(speed_mps: ArrayLike) -> Floats:
    """The propulsion power in level flight, (5). It is least near 10.2 m/s."""
    speed = np.asarray(speed_mps, dtype=float)
    ratio = speed**2 / (2 * INDUCED_SPEED_MPS**2)
    blade_w = BLADE_POWER_W * (1 + 3 * speed**2 / TIP_SPEED_MPS**2)
    # sqrt(1 + r²) − r, in the form that keeps its digits at high speed
    induced_w = INDUCED_POWER_W / np.sqrt(np.hypot(1, ratio) + ratio)
    drag_w = 0.5 * DRAG_RATIO * AIR_DENSITY_KG_M3 * ROTOR_SOLIDITY * ROTOR_AREA_M2 * speed**3
    return blade_w + induced_w + drag_w
