"""The correction of the path-loss model that measured links call for."""

import math
from collections.abc import Collection

import numpy as np

from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.radio.models import Radio

BLOCKED_DB = 10.0  # a link this much worse than the others is blocked, and says nothing about the model
_MOST_SAMPLES = 500
_FIRST_SAMPLES = 3
_SMOOTHING = 0.3
_SLOPE_DOUBT = 0.03  # in squared decades: the exponent moves only once the distances differ enough
_MOST_GAIN_DB = 10.0
_WEAKER_DB, _STRONGER_DB = 0.3, 1.5  # the least changes that are worth a new plan


class Calibration:
    """Fits loss = a + b · log10(distance) to what clear links lack, with one sample per pair and distance."""

    def __init__(self, radio: Radio) -> None:
        self._model = self.radio = radio
        self.loss_db, self.per_decade_db = 0.0, 0.0
        self._samples: dict[tuple[tuple[str, str], int], tuple[float, float, float]] = {}  # decades, loss, variance

    def add(self, pair: tuple[str, str], distance_m: float, loss_db: float) -> None:
        decades = math.log10(max(distance_m, 1.0))
        key = pair, round(10 * decades)
        _, mean_db, variance = self._samples.pop(key, (decades, loss_db, 0.0))
        if abs(loss_db - mean_db) > BLOCKED_DB:
            mean_db, variance = loss_db, 0.0
        variance += _SMOOTHING / 3 * ((loss_db - mean_db) ** 2 - variance)
        self._samples[key] = decades, mean_db + _SMOOTHING * (loss_db - mean_db), variance
        if len(self._samples) > _MOST_SAMPLES:
            del self._samples[next(iter(self._samples))]

    def refit(self, relays: Collection[str]) -> None:
        if not self._samples:
            return
        decades, losses_db, variances = np.array(list(self._samples.values())).T
        excess_db = losses_db - self.loss_db - self.per_decade_db * decades
        ground_ends = [set(pair).difference(relays) for pair, _ in self._samples]
        # Links that are all bad may share a blocked end. If they do not, it is the model that is wrong.
        independent = len({pair for pair, _ in self._samples}) > 1 and not set.intersection(*ground_ends)
        # Over the mesh, the first relay's links to the base are all that there is to learn from.
        independent |= set.intersection(*ground_ends) == {BASE} and len(self._samples) >= _FIRST_SAMPLES
        usual_db = max(float(excess_db.min()), 0.0) if independent else 0.0
        clear = excess_db < usual_db + BLOCKED_DB
        if not clear.any():
            return
        x, y = decades[clear], losses_db[clear]
        slope = float((x - x.mean()) @ (y - y.mean()) / (np.square(x - x.mean()).sum() + _SLOPE_DOUBT))
        scatter_db = math.sqrt(np.var(y - slope * x) + variances[clear].mean())
        intercept = max(float(y.mean()) + scatter_db, -_MOST_GAIN_DB) - slope * float(x.mean())
        # The longest links are the ones that decide a plan.
        change_db = intercept - self.loss_db + (slope - self.per_decade_db) * float(x.max())
        if change_db > _WEAKER_DB or change_db < -_STRONGER_DB:
            self.loss_db, self.per_decade_db = intercept + _WEAKER_DB, slope
            self.radio = self._model.weakened(self.loss_db, slope)
