"""The loss through woodland of ITU-R P.833."""

import numpy as np

from uav_relay_planner.arrays import Floats

USUAL_HZ = 2e9  # for a model that has no carrier
# Two rows of the recommendation's table: hertz, the loss of the first metre in dB, and the greatest loss in dB.
_LOW, _HIGH = np.array([949e6, 0.17, 26.5]), np.array([2117e6, 0.34, 34.1])


def woodland_loss_db(depth_m: Floats, frequency_hz: float | None) -> Floats:
    """The loss levels off, as a deep wood is crossed over its top. Both figures follow a power of the frequency."""
    share = np.log((frequency_hz or USUAL_HZ) / _LOW[0]) / np.log(_HIGH[0] / _LOW[0])
    _, per_metre_db, most_db = _LOW * (_HIGH / _LOW) ** share
    return -most_db * np.expm1(-per_metre_db / most_db * depth_m)
