"""What link reports teach: a radio that has learnt from them, and obstacles that are not on the map."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Point, as_point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.estimation.calibration import Calibration, CalibrationParameters
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.link_readings import LinkHistory, LinkReading, margin_of
from uav_relay_planner.mission.estimation.unmapped_obstacles import Segment, UnmappedObstacle, carved, surround, suspect
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link
from uav_relay_planner.model.reports import LinkReport, NeighbourReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.mesh import Pair
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.learning import EXPONENT
from uav_relay_planner.radio.links import Quality, link_quality
from uav_relay_planner.world.world import World

_MOST_PAIRS = 2000
_MOST_SUSPECTS = 50
_DOUBTED_AFTER_S = 120.0
_HEARD_S = 1.5  # a node whose pose is older may be where its link fails for a reason that the map knows
_PATIENCE_S = 12.0  # with a link that is silent, before something is suspected in it
_OPEN_M = 3.0
_WALLED_DB = 15.0
_STRAY_M = 5.0  # how far a silent robot may have got from where it was last placed


class MeasuredLinks:
    def __init__(self, settings: Settings, inputs: Inputs, parameters: CalibrationParameters | None = None) -> None:
        self._settings = settings
        self._inputs = inputs
        self._calibration = Calibration(settings.radio, parameters or CalibrationParameters())
        self._medium = settings.medium(inputs.world)
        self.neighbours: dict[str, NeighbourReport] = {}  # the last of each node
        self._readings: dict[Pair, LinkHistory] = {}
        self._unread: set[Pair] = set()
        self._suspects: list[UnmappedObstacle] = []
        self._heard_from: dict[str, Point] = {}  # where each robot's relay was when it was last heard
        self._world = inputs.world, self._suspects, inputs.world

    def set_fleet(self, settings: Settings) -> None:
        self._settings = settings
        self._medium = settings.medium(self._inputs.world)

    @property
    def radio(self) -> Radio:
        return self._calibration.radio

    @property
    def world(self) -> World:
        """The map with the suspected obstacles. They are for planning links; flights go by the map."""
        mapped = self._inputs.world
        if self._world[0] is not mapped or self._world[1] is not self._suspects:
            guessed = [building for guess in self._suspects for building in guess.buildings(mapped)]
            self._world = mapped, self._suspects, mapped.with_buildings(guessed)
        return self._world[2]

    @property
    def medium(self) -> Medium:
        """The fleet's radios, with all that has been learnt."""
        return replace(self._medium, world=self.world, radio=self.radio)

    def add_neighbours(self, report: NeighbourReport) -> None:
        """A link that cannot be used is named, once the others have been taken in."""
        self._place(report.id, report.time_s)
        taken = []
        problems = []
        for link in report.links[:_MOST_PAIRS]:
            try:
                self._add(link, self._lopsided_db(report.id, link.target))
                taken.append(link)
            except InputError as error:
                problems.append(error)
        self.neighbours[report.id] = replace(report, links=tuple(taken))
        if problems:
            raise problems[0]

    def add(self, report: LinkReport) -> None:
        """Unlike an entry in a list of neighbours, a report without any figure says nothing."""
        figures = report.snr_db, report.rssi_dbm, report.delivery_ratio, report.rate_mbps, report.age_s
        if not report.down and all(figure is None for figure in figures):
            raise InputError(f"the link report from '{report.source}' to '{report.target}' needs an SNR or an RSSI")
        self._add(report, 0.0)

    def _add(self, report: LinkReport, lopsided_db: float) -> None:
        source, target = pair = min(report.source, report.target), max(report.source, report.target)
        a, b = self._place(source, report.time_s), self._place(target, report.time_s)
        if source == target:
            raise InputError(f"the link report from '{source}' to itself needs two different ends")
        margin = margin_of(report, self._settings.radio)
        if a is None or b is None or margin is None:
            return
        margin_db, exact = margin
        tracks = self._inputs.tracks
        ages_s = {name: report.time_s - tracks[name].pose.time_s for name in pair if name != BASE}
        if not exact and any(age_s > _HEARD_S and name in self._inputs.uavs for name, age_s in ages_s.items()):
            return  # its radio may have failed, which says nothing of the way to it
        readings = self._readings.pop(pair, None) or LinkHistory()
        readings.add(LinkReading(report.time_s, (a, b), margin_db - exact * lopsided_db, exact, max(ages_s.values())))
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
        pairs = sorted(self._unread & self._readings.keys())
        self._unread = set()
        latest = [self._readings[pair].latest for pair in pairs]
        guesses = self._suspects
        if pairs:
            self._calibrate(pairs, latest)
        self._calibration.refit(now_s, self._inputs.world)
        if guesses:
            # A guess goes when the corrected model explains its link, or when it is old and may cut a robot off.
            closing = self._expected(self.radio, [g.pair for g in guesses], [g.ends for g in guesses]).margin_db >= 0
            guesses = [g for g, closes in zip(guesses, closing, strict=True) if closes]
            guesses = [g for g in guesses if all_served or abs(now_s - g.time_s) < _DOUBTED_AFTER_S]
            guesses = [g for g in guesses if not g.around or any(math.dist(g.ends[0], at) < _OPEN_M for at in nodes)]
        working = [reading.ends for reading in latest if reading.margin_db >= 0]
        guesses = [carved(guess, nodes, working) for guess in guesses]
        needed = {(min(link.source, link.target), max(link.source, link.target)) for link in used}
        for pair in filter(self._fails, sorted(needed.intersection(pairs))):
            ends = self._readings[pair].latest.ends
            if (guess := suspect(pair, ends, now_s)) is not None:
                guess = carved(guess, nodes, working)
                if not World(guess.buildings(self._inputs.world)).clear(*ends)[0]:
                    guesses.append(guess)
        if guesses != self._suspects:
            self._suspects = guesses[-_MOST_SUSPECTS:]

    def suspect_silence(self, now_s: float, silent: Collection[str], used: Iterable[Link]) -> None:
        """`silent` robots are not heard although the map says that they should be. Their relays go overhead.

        That happens at once if the relay has moved since the robot was heard, which speaks for an obstacle.
        """
        inputs = self._inputs
        known = {guess.around for guess in self._suspects}
        guesses = []
        self._heard_from = {name: at for name, at in self._heard_from.items() if name in inputs.tracks}
        for robot, relay in ((link.source, link.target) for link in used if link.source in inputs.robots):
            age_s = inputs.age_s(robot, now_s)
            there = self._place(relay, now_s) if relay == BASE or relay in inputs.tracks else None
            if there and age_s <= _HEARD_S:
                self._heard_from[robot] = there
            elif there and robot in silent and robot not in known:
                moved = math.dist(there, self._heard_from.get(robot, there)) > _STRAY_M
                ends = inputs.tracks[robot].estimate.position, there
                if (moved or age_s >= _PATIENCE_S) and (guess := surround((robot, relay), ends, now_s)):
                    guesses.append(guess)
        if guesses:
            self._suspects = [*self._suspects, *guesses][-_MOST_SUSPECTS:]

    def diagnostics(self) -> Iterator[Diagnostic]:
        if learnt := self._calibration.learnt:
            message = (
                f"measured links change the path loss by {learnt.offset_db:+.1f} dB and its exponent to "
                f"{learnt.figures[EXPONENT]:.2f}, and a map keeps the rest; {learnt.map.usual_margin_db:.1f} dB "
                "are held back between UAVs"
            )
            yield Diagnostic("radio_corrected", "ok", message, "link_reports")
        for (a, b), guess in {guess.pair: guess for guess in self._suspects}.items():
            x, y = np.mean(guess.ends, axis=0)[:2]
            message = f"the map calls the link of '{a}' and '{b}' around ({x:.0f}, {y:.0f}) clear; the radio does not"
            yield Diagnostic("suspected_obstacle", "warn", message, f"{a}-{b}")

    def _known(self, pair: Pair) -> bool:
        return all(name == BASE or name in self._inputs.tracks for name in pair)

    def _place(self, name: str, time_s: float) -> Point | None:
        inputs = self._inputs
        if name == BASE and inputs.base:
            return inputs.base
        if name not in inputs.uavs:
            inputs.require(name, inputs.robots, "link report", "robot, UAV or base")
        track = inputs.tracks.get(name)
        if track is None or abs(track.pose.time_s - time_s) > self._settings.mission.stale_s:
            return None
        return track.pose.position if name in inputs.uavs else track.estimate.position

    def _lopsided_db(self, receiver: str, sender: str) -> float:
        """How much better a signal looks to this receiver than the link is, which must close both ways."""
        if self._medium.alike:
            return 0.0
        (send_db, hear_db, _), (peer_send_db, peer_hear_db, _) = self._medium.radios([receiver, sender]).tolist()
        radio = self._settings.radio
        spec = self._inputs.uavs.get(receiver) or self._inputs.robots.get(receiver)
        own = spec or self._settings.base
        least_dbm = own.radio.sensitivity_dbm if own else None
        deaf_db = 0.0 if least_dbm is None else least_dbm - (radio.noise_floor_dbm or 0.0) - radio.snr_min_db
        return deaf_db + max(peer_send_db + hear_db - send_db - peer_hear_db, 0.0)

    def _links(
        self, pairs: Sequence[Pair], ends: Sequence[Segment]
    ) -> tuple[Floats, Floats, list[int], Floats, Floats]:
        """Starts, ends, the number of UAVs and both radios, as a medium takes them: with a UAV last."""
        uavs = self._inputs.uavs
        radios = self._medium.radios
        links = [
            sorted(zip(pair, places, strict=True), key=lambda end: end[0] in uavs)
            for pair, places in zip(pairs, ends, strict=True)
        ]
        (firsts, starts), (lasts, stops) = (zip(*side, strict=True) for side in zip(*links, strict=True))
        in_air = [(a in uavs) + (b in uavs) for a, b in pairs]
        return as_points(starts), as_points(stops), in_air, radios(firsts), radios(lasts)

    def _expected(self, radio: Radio, pairs: Sequence[Pair], ends: Sequence[Segment]) -> Quality:
        return replace(self._medium, world=self._inputs.world, radio=radio).quality(*self._links(pairs, ends))

    def _calibrate(self, pairs: Sequence[Pair], latest: Sequence[LinkReading]) -> None:
        """A bound counts only where the corrected model is on its wrong side, and never makes the radio stronger."""
        ends = [reading.ends for reading in latest]
        stated_db, clear = self._expected(self._settings.radio, pairs, ends)
        corrected_db = self._expected(self.radio, pairs, ends).margin_db
        measured_db = np.array([reading.margin_db for reading in latest])
        losses_db = stated_db - measured_db
        borne_db = losses_db[clear & (measured_db >= 0)].min(initial=math.inf)  # a larger loss is not the model's
        starts, stops, in_air, *_ = self._links(pairs, ends)
        air = np.equal(in_air, 2)
        plain_db = link_quality(self._inputs.world, self._settings.radio, starts, stops, air).margin_db
        shortfalls_db = corrected_db + self._calibration.margin_db - measured_db
        for k in np.flatnonzero(
            self._inputs.world.solid.clear(starts, stops) & ~self._are_walled(pairs, shortfalls_db)
        ).tolist():
            pair = pairs[k]
            reading = latest[k]
            loss_db = float(losses_db[k])
            if reading.exact:
                counts = True
            elif reading.margin_db >= 0:
                loss_db = max(loss_db, 0.0)
                counts = stated_db[k] - corrected_db[k] > loss_db and bool(self._readings[pair].settled())
            else:
                counts = corrected_db[k] >= 0 and loss_db <= borne_db and reading.silent_s <= _HEARD_S
                counts = counts and self._fails(pair)
            if counts:
                self._calibration.add(
                    as_point(starts[k]), as_point(stops[k]), bool(air[k]), float(plain_db[k]) - loss_db
                )

    def _are_walled(self, pairs: Sequence[Pair], shortfalls_db: Floats) -> Bools:
        """Links that are far worse than the others. A smooth map cannot say how to get round what blocks them."""
        ground_ends = [set(pair).difference(self._inputs.uavs) for pair in pairs]
        shared = set.intersection(*ground_ends)
        # Links that are all bad may share a blocked robot. If they do not, it is the model that is wrong.
        is_independent = shared == {BASE} or (len(pairs) > 1 and not shared)
        usual_db = max(float(shortfalls_db.min()), 0.0) if is_independent else 0.0
        return shortfalls_db > usual_db + _WALLED_DB

    def _fails(self, pair: Pair) -> bool:
        """Whether a link keeps failing although all that is known says that it closes."""
        readings = self._readings[pair].settled()
        if not readings or readings[-1].margin_db >= 0:
            return False
        medium = self.medium
        starts, stops, in_air, *radios = self._links([pair] * len(readings), [reading.ends for reading in readings])
        closes = medium.quality(starts, stops, in_air, *radios).margin_db >= 0
        if readings[-1].silent_s > _HEARD_S and not readings[-1].exact:
            closes &= medium.withstand(starts, stops, in_air, _STRAY_M, *radios)
        return bool(closes.all())
