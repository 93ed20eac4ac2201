"""What link reports teach: a corrected radio model, and obstacles that are not on the map."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.estimation.calibration import Calibration
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.unmapped_obstacles import Segment, UnmappedObstacle, carved, suspect
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link
from uav_relay_planner.model.reports import LinkReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.radio.links import Quality, link_quality
from uav_relay_planner.radio.models import Radio
from uav_relay_planner.world.world import World

_MOST_PAIRS = 2000
_MOST_SUSPECTS = 50
_KEPT_REPORTS = 2  # one bad report after a good one may be a fade
_DOUBTED_AFTER_S = 120.0


@dataclass(frozen=True)
class _Reading:
    ends: Segment
    margin_db: float


class MeasuredLinks:
    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self._settings, self._inputs = settings, inputs
        self._calibration = Calibration(settings.radio)
        self._readings: dict[tuple[str, str], deque[_Reading]] = {}
        self._unread: set[tuple[str, str]] = set()
        self._suspects: list[UnmappedObstacle] = []
        self._world = inputs.world, self._suspects, inputs.world

    @property
    def radio(self) -> Radio:
        return self._calibration.radio

    @property
    def world(self) -> World:
        """The map with the suspected obstacles. They are for planning links; flights go by the map."""
        mapped = self._inputs.world
        if self._world[0] is not mapped or self._world[1] is not self._suspects:
            guessed = [building for guess in self._suspects for building in guess.buildings(mapped)]
            world = World([*mapped.buildings, *guessed], mapped.terrain) if guessed else mapped
            self._world = mapped, self._suspects, world
        return self._world[2]

    def add(self, report: LinkReport) -> None:
        radio, label = self._settings.radio, f"the link report from '{report.source}' to '{report.target}'"
        source, target = pair = min(report.source, report.target), max(report.source, report.target)
        a, b = self._place(source, report.time_s), self._place(target, report.time_s)
        snr_db = report.snr_db
        if (snr_db is None or math.isnan(snr_db)) and report.rssi_dbm is not None:
            if radio.noise_floor_dbm is None:
                raise InputError(f"{label} has only an RSSI, and the radio model knows no powers: report the SNR")
            snr_db = report.rssi_dbm - radio.noise_floor_dbm
        if snr_db is None or not snr_db < 300 or source == target:
            raise InputError(f"{label} needs two different ends, and an SNR or an RSSI that is a number")
        if a is None or b is None:
            return
        readings = self._readings.pop(pair, None) or deque(maxlen=_KEPT_REPORTS)
        readings.append(_Reading((a, b), max(snr_db - radio.snr_min_db, -100.0)))
        self._readings[pair] = readings
        self._unread.add(pair)
        if len(self._readings) > _MOST_PAIRS:
            oldest = next(iter(self._readings))
            del self._readings[oldest]
            self._unread.discard(oldest)

    def learn(self, now_s: float, nodes: Sequence[Point], used: Iterable[Link], all_served: bool) -> None:
        """Take in the reports since the last call. `nodes` are where the robots and the base are.

        Only a link that is `used` raises a suspicion: many others graze some corner, and that harms nobody.
        """
        self._readings = {pair: kept for pair, kept in self._readings.items() if self._known(pair)}
        pairs, self._unread = sorted(self._unread & self._readings.keys()), set()
        latest = [self._readings[pair][-1] for pair in pairs]
        guesses = self._suspects
        if pairs:
            self._calibrate(pairs, latest)
        if guesses:
            # A guess goes when the corrected model explains its link, or when it is old and may cut a robot off.
            closing = self._expected(self.radio, [g.pair for g in guesses], [g.ends for g in guesses]).margin_db >= 0
            guesses = [g for g, closes in zip(guesses, closing, strict=True) if closes]
            guesses = [g for g in guesses if all_served or abs(now_s - g.time_s) < _DOUBTED_AFTER_S]
        working = [reading.ends for reading in latest if reading.margin_db >= 0]
        guesses = [carved(guess, nodes, working) for guess in guesses]
        needed = {(min(link.source, link.target), max(link.source, link.target)) for link in used}
        for pair in filter(self._fails, sorted(needed.intersection(pairs))):
            ends = self._readings[pair][-1].ends
            if (guess := suspect(pair, ends, now_s)) is not None:
                guess = carved(guess, nodes, working)
                if not World(guess.buildings(self._inputs.world)).clear(*ends)[0]:
                    guesses.append(guess)
        if guesses != self._suspects:
            self._suspects = guesses[-_MOST_SUSPECTS:]

    def diagnostics(self) -> Iterator[Diagnostic]:
        fit = self._calibration
        if fit.radio is not self._settings.radio:
            loss_db = fit.loss_db + 2 * fit.per_decade_db
            message = (
                f"measured links change the path loss by {loss_db:+.1f} dB at 100 m, "
                f"and its exponent by {fit.per_decade_db / 10:+.2f}"
            )
            yield Diagnostic("radio_corrected", "ok", message, "link_reports")
        for (a, b), guess in {guess.pair: guess for guess in self._suspects}.items():
            x, y = np.mean(guess.ends, axis=0)[:2]
            message = f"the map calls the link of '{a}' and '{b}' around ({x:.0f}, {y:.0f}) clear; the radio does not"
            yield Diagnostic("suspected_obstacle", "warn", message, f"{a}-{b}")

    def _known(self, pair: tuple[str, str]) -> bool:
        return all(name == BASE or name in self._inputs.tracks for name in pair)

    def _place(self, name: str, time_s: float) -> Point | None:
        inputs, base = self._inputs, self._settings.base
        if name == BASE and base:
            return base.position
        if name not in inputs.uavs:
            inputs.require(name, inputs.robots, "link report", "robot, UAV or base")
        track = inputs.tracks.get(name)
        if track is None or abs(track.pose.time_s - time_s) > self._settings.mission.stale_s:
            return None
        return track.pose.position if name in inputs.uavs else track.estimate.position

    def _expected(
        self, radio: Radio, pairs: Sequence[tuple[str, str]], ends: Sequence[Segment], world: World | None = None
    ) -> Quality:
        air = [a in self._inputs.uavs and b in self._inputs.uavs for a, b in pairs]
        starts, stops = zip(*ends, strict=True)
        return link_quality(world or self._inputs.world, radio, as_points(starts), as_points(stops), air)

    def _calibrate(self, pairs: Sequence[tuple[str, str]], latest: Sequence[_Reading]) -> None:
        expected = self._expected(self._settings.radio, pairs, [reading.ends for reading in latest])
        for pair, reading, margin_db, clear in zip(pairs, latest, *expected, strict=True):
            if clear:
                self._calibration.add(pair, math.dist(*reading.ends), float(margin_db) - reading.margin_db)
        self._calibration.refit(self._inputs.uavs)

    def _fails(self, pair: tuple[str, str]) -> bool:
        """Whether a link keeps failing although all that is known says that it closes."""
        readings = self._readings[pair]
        if any(reading.margin_db >= 0 for reading in readings):
            return False
        ends = [reading.ends for reading in readings]
        return bool((self._expected(self.radio, [pair] * len(ends), ends, self.world).margin_db >= 0).all())
