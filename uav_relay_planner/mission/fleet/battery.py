"""How long a UAV can stay, from its reported charge and the rotary-wing power model."""

import math
from collections import Counter

from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.power import datum_m, power_w, relay_power_w
from uav_relay_planner.mission.parameters import BatteryParameters
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.power import JOULES_PER_WH, RELAY_POWER_W
from uav_relay_planner.model.scenario import Settings

_FULL = 1.05  # a full pack may read a little high
_SURE_AFTER = 3  # reports, so that one wild value does not change the scale


class ChargeScales:
    """A battery's `percentage` should run from 0 to 1, but many drivers count to 100."""

    def __init__(self) -> None:
        self.in_percent: set[str] = set()
        self._in_shares: set[str] = set()
        self._streaks: Counter[str] = Counter()  # of reports over 1

    def share(self, name: str, value: float) -> float:
        """The share of a full battery that a reported value stands for. Raises InputError."""
        if not 0 <= value <= 100 * _FULL:
            raise InputError(f"the battery of '{name}' reads {value:g}, which is no charge")
        self._streaks[name] = self._streaks[name] + 1 if value > _FULL else 0
        if self._streaks[name] >= (_SURE_AFTER if name in self._in_shares else 1):
            self.in_percent.add(name)
        if name in self.in_percent:
            return min(value / 100, 1.0)
        if value > _FULL:
            raise InputError(f"the battery of '{name}' reads {value:g}, and has counted from 0 to 1 until now")
        if value not in (0, 1):
            self._in_shares.add(name)
        elif value == 1 and self.in_percent and name not in self._in_shares:
            raise InputError(
                f"the battery of '{name}' reads 1, which may be 1%: '{min(self.in_percent)}' counts to 100"
            )
        return min(value, 1.0)


class BatteryGauge:
    """One battery. Between reports, and without any, the model counts the charge down."""

    def __init__(
        self, battery_wh: float | None, speed_mps: float, hover_w: float, reserve: float, tuning: BatteryParameters
    ) -> None:
        self._tuning = tuning
        self.battery_wh = battery_wh
        self.reserve = reserve
        self.charge = 1.0
        self.reported_s: float | None = None
        self._speed_mps = speed_mps
        self._model_per_s = hover_w / (battery_wh * JOULES_PER_WH) if battery_wh else 1 / tuning.assumed_endurance_s
        self.drain_per_s = self._model_per_s  # while hovering
        self._since: tuple[float, float] | None = None  # the time and charge that the drain is measured from

    @classmethod
    def of(cls, uav: UavSpec, settings: Settings, tuning: BatteryParameters) -> "BatteryGauge":
        speed_mps = uav.max_speed_mps or settings.flight.max_speed_mps
        height_m = datum_m(settings) + (uav.pad[2] if uav.pad else 0.0) + settings.flight.altitude_m[1]
        hover_w = power_w((0.0, 0.0, 0.0), altitude_m=height_m)
        return cls(uav.model_wh, speed_mps, hover_w, settings.mission.battery_reserve, tuning)

    @property
    def limits(self) -> bool:
        return self.battery_wh is not None or self.reported_s is not None

    @property
    def usable_s(self) -> float:
        """How long it can hover until it is down to its reserve."""
        return (self.charge - self.reserve) / self.drain_per_s if self.limits else math.inf

    @property
    def spare_wh(self) -> float | None:
        return None if self.battery_wh is None else max(self.charge - self.reserve, 0.0) * self.battery_wh

    def report(self, time_s: float, charge: float, airborne: bool) -> None:
        if (
            not airborne
            or self._since is None
            or abs(charge - self.charge) > self._tuning.largest_step
            or time_s < self._since[0]
        ):
            self._since = time_s, charge
        elif time_s - self._since[0] >= self._tuning.measured_after_s:
            measured = (self._since[1] - charge) / (time_s - self._since[0])
            least = self._model_per_s if self.battery_wh else self._model_per_s / 10
            self.drain_per_s = min(
                max(measured, least), self._tuning.worst_drain * self._model_per_s if self.battery_wh else 1.0
            )
        self.charge = charge
        self.reported_s = time_s

    def distrust(self, time_s: float) -> None:
        """A parked UAV whose charge cannot be read counts as empty, unless a recent report has shown it part full."""
        if self.reported_s is None or self.charge == 1 or time_s - self.reported_s > self._tuning.stale_s:
            self.charge = 0.0
            self.reported_s = time_s

    def fly(self, until_s: float, duration_s: float, speed_mps: float) -> None:
        """Count down for the part of a time in the air that no report covers."""
        unreported_s = duration_s if self.reported_s is None else min(duration_s, until_s - self.reported_s)
        if self.limits and unreported_s > 0:
            ratio = relay_power_w(min(speed_mps, self._speed_mps)) / RELAY_POWER_W
            self.charge = max(self.charge - self.drain_per_s * ratio * unreported_s, 0.0)
