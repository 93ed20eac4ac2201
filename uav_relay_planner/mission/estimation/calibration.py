"""The links that a mission has measured lately, and the radio that they call for."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.kriging import Variances
from uav_relay_planner.radio.learning import Learnt, Measured, Parameters, learn
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class CalibrationParameters:
    # A wide margin would cut off robots that can be served, and the loop mends a link that fails anyway.
    learning: Parameters = field(
        default_factory=lambda: Parameters(
            reliability=0.93,
            most_margin_db=8.0,
            offset_doubt_db=5.0,
            most_gain_db=10.0,
            doubt_share=0.4,
            rounds=3,
            replaces_margin=False,
            tests_itself=False,
        )
    )
    most_samples: int = 200
    bin_m: float = 10.0  # the readings of a link count as one while its ends stay within this
    smoothing: float = 0.3
    period_s: float = 5.0  # between two fits
    weaker_db: float = 0.5  # the least changes of a link that are worth a new plan
    stronger_db: float = 2.0


class _Sample(NamedTuple):
    start: Point
    end: Point
    air: bool
    margin_db: float  # between two radios as the model has them
    variance_db2: float


class Calibration:
    def __init__(self, radio: Radio, parameters: CalibrationParameters) -> None:
        self._stated = radio
        self._parameters = parameters
        self.learnt: Learnt | None = None
        self._samples: dict[tuple[int, ...], _Sample] = {}  # the newest last
        self._variances = Variances()
        self._fresh: set[tuple[int, ...]] = set()
        self._fitted_s = -math.inf

    @property
    def radio(self) -> Radio:
        return self.learnt.radio if self.learnt else self._stated

    @property
    def margin_db(self) -> float:
        """What the radio holds back for its doubt, as a rule."""
        return self.learnt.map.usual_margin_db if self.learnt else 0.0

    def add(self, start: Point, end: Point, air: bool, margin_db: float) -> None:
        parameters = self._parameters
        key = tuple(round(value / parameters.bin_m) for value in (*start, *end))
        variance_db2 = 0.0
        if before := self._samples.pop(key, None):
            change_db = margin_db - before.margin_db
            variance_db2 = before.variance_db2 + parameters.smoothing / 3 * (change_db**2 - before.variance_db2)
            margin_db = before.margin_db + parameters.smoothing * change_db
        self._samples[key] = _Sample(start, end, air, margin_db, variance_db2)
        self._fresh.add(key)
        if len(self._samples) > parameters.most_samples:
            oldest = next(iter(self._samples))
            del self._samples[oldest]
            self._fresh.discard(oldest)

    def refit(self, now_s: float, world: World) -> None:
        """The radio stays the same object unless the newest links change by enough."""
        parameters = self._parameters
        if not self._fresh or abs(now_s - self._fitted_s) < parameters.period_s:
            return
        is_fresh = np.array([key in self._fresh for key in self._samples])
        self._fresh = set()
        self._fitted_s = now_s
        starts, ends, air, margins_db, variances_db2 = map(np.array, zip(*self._samples.values(), strict=True))
        starts, ends = as_points(starts), as_points(ends)
        losses_db = link_quality(world, self._stated, starts, ends, air).margin_db - margins_db
        measured = Measured(starts, ends, air, losses_db, float(np.median(variances_db2)))
        learnt = learn(world, self._stated, measured, parameters.learning, self._variances)
        self._variances = learnt.variances
        newest = starts[is_fresh], ends[is_fresh], air[is_fresh]
        changes_db = (
            link_quality(world, learnt.radio, *newest).margin_db - link_quality(world, self.radio, *newest).margin_db
        )
        if changes_db.min() < -parameters.weaker_db or changes_db.max() > parameters.stronger_db:
            self.learnt = learnt
