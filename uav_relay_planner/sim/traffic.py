"""Crewed aircraft, and what a receiver hears of them."""

from collections.abc import Iterator

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.traffic import altitude_error_m

_DELAY_S = 1.5  # which the receiver does not know of
_VELOCITY_S = 3.0  # a report has the mean velocity of this much of the past


class Traffic:
    def __init__(self, settings: Settings) -> None:
        self._options = settings.traffic
        self._tracks = [(spec, np.array(spec.track)) for spec in settings.simulation.traffic if spec.track]

    def places(self, time_s: float) -> dict[str, Point]:
        return {
            spec.id: as_point(_at(track, time_s - spec.start_s))
            for spec, track in self._tracks
            if track[0, 0] <= time_s - spec.start_s <= track[-1, 0]
        }

    def heard(self, time_s: float, by: str) -> Iterator[TrafficReport]:
        """Each aircraft sends once a second."""
        sent_s = float(int(time_s))
        for spec, track in self._tracks:
            then_s = sent_s - spec.start_s - _DELAY_S
            if spec.heard_by in (by, "all") and track[0, 0] < then_s <= track[-1, 0]:
                span_s = min(_VELOCITY_S, then_s - track[0, 0])
                place = _at(track, then_s)
                velocity_mps = as_point((place - _at(track, then_s - span_s)) / span_s)
                told = as_point(np.add(place, (0.0, 0.0, spec.altitude_error_m)))
                yield TrafficReport(spec.id, sent_s, told, velocity_mps, altitude_error_m(spec.altitude, self._options))


def _at(track: Floats, time_s: float) -> Floats:
    return np.array([np.interp(time_s, track[:, 0], column) for column in track.T[1:]])
