"""What one report says of a link's margin: its value if there is a signal, and otherwise only a bound."""

import math
from collections import deque
from dataclasses import dataclass

from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.estimation.unmapped_obstacles import Segment
from uav_relay_planner.model.reports import LinkReport
from uav_relay_planner.radio.interface import Radio

# Delivery ratios. Between them, a busy channel is as likely a cause as a weak link.
_FAILS_BELOW, _WORKS_FROM = 0.5, 0.8
_JUST_FAILING_DB = -1.0
_SETTLE_S = 2.0  # a mesh protocol's word on a link trails the link
_KEPT = 12


@dataclass(frozen=True)
class LinkReading:
    time_s: float
    ends: Segment
    margin_db: float
    exact: bool  # otherwise the margin is at least this if the link works, and at most this if it fails
    silent_s: float = 0.0  # the age of the older of its ends' poses


def margin_of(report: LinkReport, radio: Radio) -> tuple[float, bool] | None:
    """The margin and whether it is exact, or None for a report that says too little. Raises InputError."""
    label = f"the link report from '{report.source}' to '{report.target}'"
    snr_db, ratio, rate_mbps = report.snr_db, report.delivery_ratio, report.rate_mbps
    if not 0 <= (ratio or 0) <= 1 or not all(0 <= (figure or 0) < math.inf for figure in (rate_mbps, report.age_s)):
        raise InputError(f"{label} needs a delivery ratio from 0 to 1, and a rate and an age of zero or more")
    if report.down:
        return _JUST_FAILING_DB, False
    if (snr_db is None or math.isnan(snr_db)) and report.rssi_dbm is not None and not report.rssi_dbm >= 0:
        if radio.noise_floor_dbm is not None:
            snr_db = report.rssi_dbm - radio.noise_floor_dbm
        elif ratio is None and rate_mbps is None:
            raise InputError(f"{label} has only an RSSI, and the radio model knows no powers: report the SNR")
    if snr_db is not None:
        if not snr_db < 300:
            raise InputError(f"{label} needs an SNR or an RSSI that is a number")
        return max(snr_db - radio.snr_min_db, -100.0), True
    if report.rssi_dbm is not None and ratio is None and rate_mbps is None:
        return None  # drivers give zero, or more, for a level that they lack
    if ratio is not None and ratio < _WORKS_FROM:
        return (_JUST_FAILING_DB, False) if ratio < _FAILS_BELOW else None
    # An idle link rests at its lowest rate, so a rate is a lower bound too.
    return max((step_db for step_db, rate in radio.rate_table if rate <= (rate_mbps or 0)), default=0.0), False


class LinkHistory:
    def __init__(self) -> None:
        self._readings: deque[LinkReading] = deque(maxlen=_KEPT)

    def add(self, reading: LinkReading) -> None:
        """Bounds that repeat are thinned, so that fast reports do not push the time of settling out of the history."""
        repeats = bool(self._readings) and (reading.margin_db >= 0) == (self.latest.margin_db >= 0)
        if reading.exact or not repeats or abs(reading.time_s - self.latest.time_s) >= 2 * _SETTLE_S / _KEPT:
            self._readings.append(reading)

    @property
    def latest(self) -> LinkReading:
        return self._readings[-1]

    def settled(self) -> list[LinkReading]:
        """The last readings if they agree on whether the link works, and otherwise none."""
        readings = list(self._readings)
        if self.latest.exact:
            recent = readings[-2:]  # one bad report after a good one may be a fade
        else:
            old = [k for k, reading in enumerate(readings) if self.latest.time_s - reading.time_s >= _SETTLE_S]
            recent = readings[old[-1] :] if old else []
        return recent if len({reading.margin_db >= 0 for reading in recent}) == 1 else []
