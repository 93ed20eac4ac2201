"""The robots that are not heard: why each is silent, where it may be, and whether it is still looked for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_points
from uav_relay_planner.mission.estimation.belief import Belief
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.particles import WorkArea, drive, overhead
from uav_relay_planner.mission.estimation.tracking import Estimate
from uav_relay_planner.mission.parameters import BeliefParameters
from uav_relay_planner.model.options.fleet import RobotSpec
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Contact, ContactState, Diagnostic
from uav_relay_planner.network.grades import Grader
from uav_relay_planner.network.medium import Medium

MISSED_S = 2.5  # a silence that is more than a lost message or two
_UPDATE_S = 1.0
_LONGEST_STEP_S = 5.0
_PARTICLES = (60, 500, 6000)  # for each robot at least and at most, and for all of them
_UNPLACED_PARTICLES = 4  # times as many
_SHOWN = 40
_TEAM = 4  # fewer robots say nothing of where the work is
_ONSET_S = 15.0  # evidence that runs out later has only run out of particles


@dataclass
class _Silent:
    belief: Belief
    state: ContactState
    heard_s: float  # or when the mission began
    believed_s: float  # the time that the belief is of


class Silence:
    def __init__(self, settings: Settings, inputs: Inputs, seed: int, tuning: BeliefParameters) -> None:
        self._tuning = tuning
        self._settings = settings
        self._options = settings.mission
        self._inputs = inputs
        self._rng = np.random.default_rng([seed, 11])
        self._silent: dict[str, _Silent] = {}
        self._given_up: dict[str, tuple[float, Point]] = {}  # when each was last heard, and where it was believed
        self._started_s = self._updated_s = math.nan
        self.area: WorkArea | None = None

    def belief(self, name: str) -> Belief | None:
        """Of a robot that is silent where it cannot be heard."""
        silent = self._silent.get(name)
        return silent.belief if silent and silent.state != "unexplained" else None

    def guess(self, name: str, count: int, rng: np.random.Generator) -> Belief:
        """Where a robot that is heard may drive."""
        return self._around(self._inputs.robots[name], self._inputs.tracks[name].estimate, count, rng)

    def sought(self, state: ContactState) -> list[str]:
        return [name for name, silent in self._silent.items() if silent.state == state]

    def is_given_up(self, name: str) -> bool:
        return name in self._given_up

    def give_up(self, name: str) -> None:
        """Until it speaks again."""
        self._inputs.require(name, self._inputs.robots, "request to give up", "robot")
        if silent := self._silent.pop(name, None):
            self._given_up[name] = silent.heard_s, silent.belief.likeliest[0]

    def note_life(self, name: str, time_s: float) -> None:
        """Data of a robot has come without a pose. It is sought afresh from where it was last known."""
        silent = self._silent.get(name)
        if silent and silent.state == "out_of_reach" and time_s > silent.heard_s:
            self._silent[name] = _Silent(self._prior(self._inputs.robots[name], {}), "out_of_reach", time_s, time_s)

    def forget(self, name: str) -> None:
        self._silent.pop(name, None)
        self._given_up.pop(name, None)

    def rewind(self) -> None:
        self._silent = {}
        self._given_up = {}
        self._started_s = math.nan
        self._updated_s = math.nan

    def update(
        self,
        now_s: float,
        medium: Medium,
        ground: Mapping[str, Point],
        relays: Mapping[str, Point],
        ferries: Mapping[str, Point] | None = None,
    ) -> None:
        """`ground` and `relays` would pass on whatever they heard. `ferries` will tell of it once they are back."""
        if math.isnan(self._started_s):
            self._started_s = now_s
        for name in [name for name in (*self._silent, *self._given_up) if self._has_spoken(name, now_s)]:
            self.forget(name)
            if self._options.max_age_s and name in self._inputs.robots:  # its word may be old already
                self._begin(self._inputs.robots[name], now_s, ground)
        if now_s - self._updated_s < _UPDATE_S - 1e-6:
            return
        elapsed_s = min(now_s - self._updated_s, _LONGEST_STEP_S)
        self._updated_s = now_s
        self.area = self._work_area()
        for name, robot in self._inputs.robots.items():
            if name not in self._silent and name not in self._given_up:
                self._begin(robot, now_s, ground)
            self._seek_again(robot, now_s, ground)
        sought = {name: silent for name, silent in self._silent.items() if silent.state != "unexplained"}
        self._advance(list(sought.values()), now_s)
        for name, silent in list(self._silent.items()):
            silent_s = now_s - silent.heard_s
            if name in sought and silent_s > self._options.search_s:
                self.give_up(name)
            elif name in sought and elapsed_s > 0:
                grades = self._grades(medium, name, silent.belief, ground, relays)
                silent.belief = silent.belief.unheard(grades, elapsed_s, self._rng)
                self._follow_ferries(medium, name, silent, ferries or {}, elapsed_s)
                self._judge(name, silent, now_s, ground)

    def contacts(self, now_s: float) -> Iterator[Contact]:
        for name in self._inputs.robots:
            silent = self._silent.get(name)
            track = self._inputs.tracks.get(name)
            if name in self._given_up:
                heard_s, place = self._given_up[name]
                yield Contact(name, "given_up", now_s - heard_s, place)
            elif silent and silent.state != "unexplained":
                belief = silent.belief
                places = tuple(map(tuple, belief.sample(_SHOWN).places(belief.world).round(1).tolist()))
                yield Contact(name, silent.state, now_s - silent.heard_s, belief.likeliest[0], belief.spread_m, places)
            elif track:
                age_s = self._inputs.age_s(name, now_s)
                gone = age_s > max(self._options.leave_s, self._options.stale_s)
                state: ContactState = "heard" if age_s <= self._options.stale_s else "unexplained"
                yield Contact(name, "given_up" if gone else state, age_s, track.pose.position)

    def explain(self, entry: Diagnostic, now_s: float) -> Diagnostic:
        """A diagnostic of a robot's silence, with what is believed and done about it."""
        name = entry.subject
        if name in self._given_up:
            message = f"'{name}' has been silent for {now_s - self._given_up[name][0]:.0f} s, and is given up"
            return Diagnostic("robot_left", "warn", message, name)
        if (belief := self.belief(name)) is None:
            return entry
        silent = self._silent[name]
        x, y, _ = belief.likeliest[0]
        where = f"it is believed within {belief.spread_m:.0f} m of ({x:.0f}, {y:.0f})"
        if entry.code == "no_pose":
            what = "it is searched for" if silent.state == "unplaced" else where
            return replace(entry, message=f"no pose of '{name}' has arrived in {now_s - silent.heard_s:.0f} s; {what}")
        message = f"'{name}' has been out of reach for {now_s - silent.heard_s:.0f} s; {where}"
        return Diagnostic("stale_pose", "warn", message, name)

    def _work_area(self) -> WorkArea | None:
        """Around where the robots were stated to be, and where they were last heard."""
        inputs = self._inputs
        stated = [
            at for robot in inputs.robots.values() for at in ((robot.position,) if robot.position else robot.route)
        ]
        heard = [track.pose.position for name, track in inputs.tracks.items() if name in inputs.robots]
        return WorkArea.around(stated + heard) if max(len(stated), len(heard)) >= _TEAM <= len(inputs.robots) else None

    def _has_spoken(self, name: str, now_s: float) -> bool:
        heard_s = self._given_up[name][0] if name in self._given_up else self._silent[name].heard_s
        return name not in self._inputs.robots or now_s - self._inputs.age_s(name, now_s) > heard_s + 1e-3

    def _begin(self, robot: RobotSpec, now_s: float, ground: Mapping[str, Point]) -> None:
        age_s = self._inputs.age_s(robot.id, now_s)
        if age_s <= min(MISSED_S, self._options.stale_s):
            return
        if age_s < math.inf or robot.start:
            heard_s = now_s - age_s if age_s < math.inf else self._started_s - 1.0  # older than any pose to come
            self._silent[robot.id] = _Silent(self._prior(robot, ground), "out_of_reach", heard_s, heard_s)
        elif ground and now_s - self._started_s > self._options.stale_s:
            self._silent[robot.id] = _Silent(self._prior(robot, ground), "unplaced", self._started_s, now_s)

    def _prior(self, robot: RobotSpec, ground: Mapping[str, Point]) -> Belief:
        inputs = self._inputs
        least, most, in_all = _PARTICLES
        count = min(max(in_all // len(inputs.robots), least), most)
        track = inputs.tracks.get(robot.id)
        stated = Estimate(robot.start) if robot.start else None
        if seen := track.estimate if track else stated:
            return self._around(robot, seen, count, self._rng)
        centre = next(iter(ground.values()), (0.0, 0.0, 0.0))
        radius_m = self._options.search_radius_m
        return Belief.anywhere(
            inputs.world, centre, radius_m, robot.speed_mps, count * _UNPLACED_PARTICLES, self._rng, self._tuning
        )

    def _around(self, robot: RobotSpec, seen: Estimate, count: int, rng: np.random.Generator) -> Belief:
        route = self._inputs.routes.get(robot.id, ())
        tuning = self._tuning
        if self._options.max_age_s and (track := self._inputs.tracks.get(robot.id)):
            rested = track.rested_s(tuning.cluster_m) / tuning.long_rest_s
            tuning = replace(tuning, resting_share=(tuning.resting_share + rested) / (1 + rested))
        return Belief.around(self._inputs.world, seen, _usual_mps(robot), route, count, rng, tuning, self.area)

    def _seek_again(self, robot: RobotSpec, now_s: float, ground: Mapping[str, Point]) -> None:
        """Where data must not starve, a robot whose silence the map does not explain is sought after all."""
        silent = self._silent.get(robot.id)
        is_unexplained = silent is not None and silent.state == "unexplained"
        if silent and is_unexplained and self._options.max_age_s and now_s - silent.heard_s >= self._options.leave_s:
            self._silent[robot.id] = _Silent(self._prior(robot, ground), "out_of_reach", silent.heard_s, silent.heard_s)

    def _follow_ferries(
        self, medium: Medium, name: str, silent: _Silent, ferries: Mapping[str, Point], elapsed_s: float
    ) -> None:
        for ferry in [ferry for ferry in silent.belief.missed if ferry not in ferries]:
            silent.belief = silent.belief.unmet(ferry, self._rng)
        for ferry, place in ferries.items():
            grades = self._grades(medium, name, silent.belief, {}, {ferry: place})
            silent.belief = silent.belief.passed_by(ferry, 1 - (1 - self._tuning.met_per_s * grades**2) ** elapsed_s)

    def _advance(self, sought: list[_Silent], now_s: float) -> None:
        world = self._inputs.world
        for behind_s in sorted({now_s - silent.believed_s for silent in sought} - {0.0}):
            group = [silent for silent in sought if now_s - silent.believed_s == behind_s]
            steps = min(math.ceil(behind_s / _LONGEST_STEP_S), 200)
            times_s = np.linspace(0, behind_s, steps + 1)[1:]
            moved = drive(world, [silent.belief.particles for silent in group], times_s, self._rng, self.area)[1]
            for silent, particles in zip(group, moved, strict=True):
                silent.belief = replace(silent.belief, world=world, particles=particles)
                silent.believed_s = now_s

    def _judge(self, name: str, silent: _Silent, now_s: float, ground: Mapping[str, Point]) -> None:
        """A robot that falls silent where it should be heard has another trouble than reach."""
        in_the_open = silent.belief.evidence * (silent.belief.weights @ ~silent.belief.particles.hidden)
        if (
            in_the_open < self._tuning.mute_chance
            and name in self._inputs.tracks
            and now_s - silent.heard_s <= _ONSET_S
        ):
            silent.state = "unexplained"
        elif silent.belief.evidence < self._tuning.mute_chance**2:
            silent.belief = self._prior(self._inputs.robots[name], ground)
            silent.believed_s = silent.heard_s

    def _grades(
        self, medium: Medium, name: str, belief: Belief, ground: Mapping[str, Point], relays: Mapping[str, Point]
    ) -> Floats:
        grade = Grader(medium.for_surveys(), self._settings.flight.altitude_m)
        own = medium.radios([name])[0]
        places = belief.places
        hidden = belief.particles.hidden
        best = np.zeros(len(places))
        for in_air, nodes in enumerate((ground, relays)):
            if nodes:
                ends = as_points(list(nodes.values()))
                grades = grade(places[:, None], ends, in_air, own, medium.radios(nodes))
                grades[hidden] *= overhead(places[hidden, None], ends)
                best = np.maximum(best, grades.max(axis=1))
        return best


def _usual_mps(robot: RobotSpec) -> float:
    if len(robot.route_times_s) < 2:
        return robot.speed_mps
    length_m = np.linalg.norm(np.diff(robot.route, axis=0), axis=1).sum()
    return float(length_m) / (robot.route_times_s[-1] - robot.route_times_s[0])
