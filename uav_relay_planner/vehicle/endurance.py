"""What a UAV knows of its own battery: how long it can still fly."""

import math

from uav_relay_planner.model.power import JOULES_PER_WH, RELAY_POWER_W

_MEASURED_AFTER_S = 60.0
_LARGEST_STEP = 0.1  # a larger change between two readings is a new battery or a fault, and not drain


class Endurance:
    def __init__(self, battery_wh: float | None) -> None:
        self._model_per_s = RELAY_POWER_W / (battery_wh * JOULES_PER_WH) if battery_wh else 0.0
        self._drain_per_s = self._model_per_s
        self._charge: float | None = None
        self._since: tuple[float, float] | None = None  # the time and charge that the drain is measured from

    def observe(self, now_s: float, charge: float | None) -> None:
        """Call it in the air only."""
        if charge is None:
            return
        if self._since is None or self._charge is None or abs(charge - self._charge) > _LARGEST_STEP:
            self._since = now_s, charge
        elif now_s - self._since[0] >= _MEASURED_AFTER_S:
            self._drain_per_s = max((self._since[1] - charge) / (now_s - self._since[0]), self._model_per_s)
        self._charge = charge

    def land(self) -> None:
        self._since = None

    def lasts_s(self, share: float) -> float:
        """How long this share of a full battery lasts. Nothing where the drain is unknown."""
        return share / self._drain_per_s if self._drain_per_s > 0 else 0.0

    def until_s(self, charge: float) -> float:
        """The time until it is down to this charge."""
        return self.lasts_s(self._charge - charge) if self._charge is not None and self._drain_per_s > 0 else math.inf
