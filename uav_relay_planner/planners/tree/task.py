"""What one call has to solve, and how good a link is."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Robot, Snapshot
from uav_relay_planner.planners.matching import fleet_positions
from uav_relay_planner.radio.models import Radio

NO_ROBOT = -1
_LEAST_CHANCE = 0.05
_IDLE_WORTH = 1e-3  # of all robots without data together, against the least of the others


class Trial(NamedTuple):
    """Something that a link should hold through: a share of the error bounds, or its robot's move to a place ahead."""

    worth: float
    share: float = 0.0
    places: Floats | None = None  # for each robot, NaN where it has none


class Reach(NamedTuple):
    ground_m: float  # horizontally, at the best altitude
    air_m: float
    air_blocked_m: float


@dataclass(frozen=True, eq=False)
class Task:
    snapshot: Snapshot
    base: Floats
    worth: Floats  # each robot's data times its priority, as a share of all
    error_m: Floats
    trials: tuple[Trial, ...]  # in the order in which a link has to pass them
    doubt: Floats  # by grade: the worth of the trials that a link does not pass, from 1 to 0
    reach: Reach
    fleet: Floats  # where the UAVs are, of those that are anywhere

    @classmethod
    def of(cls, snapshot: Snapshot, previous: Plan | None) -> "Task":
        base, robots = np.array(snapshot.require_base()), snapshot.robots
        worth = np.array([snapshot.data_mbit(robot) * robot.priority for robot in robots])
        least = worth[worth > 0].min() if worth.any() else 1.0
        worth[worth == 0] = least * _IDLE_WORTH / max(len(robots), 1)
        trials = _trials(snapshot)
        passed = np.cumsum([0.0, 0.0, *(trial.worth for trial in trials)])
        fleet = fleet_positions(snapshot, previous)
        return cls(
            snapshot,
            base,
            worth / worth.sum(),
            np.array([robot.error_m for robot in robots]),
            trials,
            1 - passed / passed[-1] if trials else passed,
            _reach(snapshot.radio, snapshot.world.is_empty, snapshot.flight.altitude_m),
            fleet[np.isfinite(fleet).all(axis=1)],
        )

    @property
    def relays(self) -> int:
        return len(self.snapshot.uavs)

    @property
    def robots(self) -> Floats:
        return self.snapshot.robot_positions

    @property
    def top_grade(self) -> int:
        return len(self.trials) + 1

    @cached_property
    def rates_mbps(self) -> Floats:
        return np.array([robot.rate_mbps for robot in self.snapshot.robots])

    @cached_property
    def direct(self) -> Ints:
        """The grade of each robot's own link to the base."""
        count = len(self.robots)
        return self.grade(self.robots, np.tile(self.base, (count, 1)), 0, np.arange(count))[0]

    @cached_property
    def needy(self) -> Ints:
        """The robots that a relay could do something for."""
        return np.flatnonzero(self.direct < self.top_grade)

    def grade(self, starts: ArrayLike, ends: Floats, in_air: ArrayLike, robots: ArrayLike) -> tuple[Ints, Floats]:
        """The grade and margin of each link. Grade 0 does not close, 1 closes, and each trial passed adds one.

        `in_air` counts the relays among the two ends, which come last. `robots` names the robot at each start.
        """
        snapshot, starts = self.snapshot, as_points(starts)
        margin_db = snapshot.medium.quality(starts, ends, in_air).margin_db
        grades = (margin_db >= 0).astype(np.int64)
        if self.trials:
            starts = np.broadcast_to(starts, ends.shape)
            in_air, robots = np.broadcast_to(in_air, len(ends)), np.broadcast_to(robots, len(ends))
            alive = np.flatnonzero(grades)
            for trial in self.trials:
                if len(alive):
                    alive = alive[self._passes(trial, starts[alive], ends[alive], in_air[alive], robots[alive])]
                    grades[alive] += 1
        return grades, margin_db

    def risk(self, starts: Floats, ends: Floats, in_air: Ints, robots: Ints, grades: Ints) -> Floats:
        """Minus the logarithm of the chance that each link holds in the true world, which adds up along a route."""
        risks = np.zeros(len(grades))
        sure = max((2 + i for i, trial in enumerate(self.trials) if trial.share), default=1)
        unsure = np.flatnonzero((grades > 0) & (grades < sure))
        if len(unsure):
            error_m = self.error_of(robots[unsure])
            chances = self.snapshot.medium.chance_to_hold(starts[unsure], ends[unsure], in_air[unsure], error_m)
            risks[unsure] = -np.log(np.maximum(chances, _LEAST_CHANCE))
        return risks

    def error_of(self, robots: Ints) -> Floats:
        return np.where(robots == NO_ROBOT, 0.0, self.error_m[robots])

    def _passes(self, trial: Trial, starts: Floats, ends: Floats, in_air: Ints, robots: Ints) -> Bools:
        snapshot = self.snapshot
        if trial.places is None:
            return snapshot.medium.withstand(
                starts, ends, in_air, self.error_of(robots), share=trial.share, lenient=True
            )
        passes = (robots == NO_ROBOT) | np.isnan(trial.places[robots, 0])
        moved = np.flatnonzero(~passes)
        quality = snapshot.medium.quality(trial.places[robots[moved]], ends[moved], 1)
        passes[moved] = quality.margin_db >= 0
        return passes


def _trials(snapshot: Snapshot) -> tuple[Trial, ...]:
    bounds = snapshot.settings.map_error
    ahead = [Trial(0.5 / (1 + i), places=places) for i, places in enumerate(_places_ahead(snapshot))]
    if not (bounds.position_m or bounds.height_ratio or any(robot.error_m for robot in snapshot.robots)):
        return tuple(ahead)
    return (Trial(1.0, share=0.5), *ahead[:1], Trial(0.4, share=1.0), *ahead[1:])


def _places_ahead(snapshot: Snapshot, most: int = 3) -> list[Floats]:
    """Up to `most` places of each robot, spread along its way. A robot does not drive into a building."""

    def spread(robot: Robot) -> Floats:
        places = as_points(robot.ahead)
        places = places[np.isfinite(places).all(axis=1)]
        places = places[~snapshot.world.obstructed(places)]
        return places[np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)]

    table = np.full((most, len(snapshot.robots), 3), np.nan)
    for i, robot in enumerate(snapshot.robots):
        if robot.ahead:
            places = spread(robot)
            table[: len(places), i] = places
    return [row for row in table if not np.isnan(row).all()]


@lru_cache(maxsize=16)
def _reach(radio: Radio, no_map: bool, altitude_m: tuple[float, float]) -> Reach:
    clear = None if no_map else True
    # Without a map, some models reach further from higher up.
    rises_m = [0.0, *np.linspace(*altitude_m, 5).tolist()] if no_map else [0.0]
    return Reach(
        max(0.0, *(radio.radius_m(rise_m, clear, air=False) for rise_m in rises_m)),
        max(0.0, radio.radius_m(0.0, clear, air=True)),
        max(0.0, radio.radius_m(0.0, False, air=True)),
    )
