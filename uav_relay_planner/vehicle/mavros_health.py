"""An aircraft's health from MAVROS's topics, judged as the mavlink back end judges the messages behind them."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.interface import Health
from uav_relay_planner.vehicle.mavlink import condition
from uav_relay_planner.vehicle.mavlink.datum import FIX_3D
from uav_relay_planner.vehicle.mavlink.words import Words
from uav_relay_planner.vehicle.tuning import DEFAULT_HEALTH_TUNING, HealthTuning

_TELLS_OF = {"GPS_RAW_INT": "GNSS", "ESTIMATOR_STATUS": "the estimator", "SYS_STATUS": "faults of battery and sensors"}


class MavrosHealth:
    def __init__(self, name: str, tuning: HealthTuning = DEFAULT_HEALTH_TUNING) -> None:
        self._name = name
        self._latest: dict[str, Any] = {}
        self._trust = condition.PositionTrust(tuning)
        self._words = Words(0, tuning.words_s)
        self._failing = ""

    @property
    def unheard(self) -> list[str]:
        """What MAVROS has not told of. It never tells of ArduPilot's estimator."""
        return [subject for kind, subject in _TELLS_OF.items() if kind not in self._latest]

    def take_fix(self, fix: Any) -> None:
        self._latest["GPS_RAW_INT"] = SimpleNamespace(fix_type=FIX_3D if fix.status.status >= 0 else 0)

    def take_estimator(self, status: Any) -> None:
        flags = condition.HAS_POSITION if status.pos_horiz_abs_status_flag or status.pos_horiz_rel_status_flag else 0
        flags |= condition.EXPECTS_POSITION if status.pred_pos_horiz_abs_status_flag else 0
        self._latest["ESTIMATOR_STATUS"] = SimpleNamespace(
            flags=flags, pos_horiz_ratio=2 * status.gps_glitch_status_flag
        )

    def take_sensors(self, status: Any) -> None:
        self._latest["SYS_STATUS"] = SimpleNamespace(
            onboard_control_sensors_present=status.sensors_present,
            onboard_control_sensors_enabled=status.sensors_enabled,
            onboard_control_sensors_health=status.sensors_health,
        )

    def take_text(self, now_s: float, text: Any) -> None:
        self._words.take_text(now_s, text)

    def health(self, now_s: float, armed: bool, airborne: bool) -> Health:
        self._trust.watch(now_s, self._latest, armed)
        fault = next(condition.faults(self._latest), "")
        self._failing = (self._failing or fault) if airborne else ""
        return Health(
            lost=self._trust.lost,
            failing=self._failing,
            unready="" if airborne else self._trust.doubt or fault,
            warnings=tuple(self._warnings()),
            words=self._words.recent(now_s),
        )

    def _warnings(self) -> Iterator[Diagnostic]:
        if condition.is_unhealthy(self._latest, condition.FENCE):
            yield Diagnostic("fence_breached", "warn", "it is outside the autopilot's own fence", self._name)
