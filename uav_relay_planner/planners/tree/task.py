"""What one call has to solve, and how far the search trusts a link.

The ends of links are numbered: the robots, the base, each UAV, and then the stand-ins for a relay whose UAV is not
chosen yet. The k-th stand-in has a radio that any of the k strongest UAVs can match.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.matching import fleet_positions
from uav_relay_planner.planners.tree.forwarding import Clusters, clusters_by_grade
from uav_relay_planner.planners.tree.tuning import TUNING


class Trial(NamedTuple):
    """A share of the error bounds that a link should hold through."""

    worth: float
    share: float


class Reach(NamedTuple):
    ground_m: float  # horizontally, at the best altitude
    air_m: float
    air_blocked_m: float


class Links(NamedTuple):
    """Links that close, between numbered nodes."""

    firsts: Ints
    lasts: Ints
    grades: Ints
    margins_db: Floats
    risks: Floats


@dataclass(frozen=True, eq=False)
class Task:
    snapshot: Snapshot
    previous: Plan | None
    base: Floats
    worth: Floats  # each robot's data times its priority, as a share of all
    error_m: Floats  # of each end
    radios: Floats  # of each end
    trials: tuple[Trial, ...]  # in the order in which a link has to pass them
    doubt: Floats  # by grade: the worth of the trials that a link does not pass, from 1 to 0
    fleet: Floats  # where the UAVs are, of those that are anywhere
    relays: int  # how many may be placed: the strongest so many

    @classmethod
    def of(cls, snapshot: Snapshot, previous: Plan | None) -> "Task":
        base, robots, uavs = np.array(snapshot.require_base()), snapshot.robots, snapshot.uavs
        worth = np.array([snapshot.data_mbit(robot) * robot.priority for robot in robots])
        least = worth[worth > 0].min() if worth.any() else 1.0
        worth[worth == 0] = least * TUNING.idle_worth / max(len(robots), 1)
        own = snapshot.medium.radios([*(robot.id for robot in robots), BASE, *(uav.id for uav in uavs)])
        radios = np.vstack([own, _stand_ins(own[len(robots) + 1 :])])
        error_m = np.zeros(len(radios))
        error_m[: len(robots)] = [robot.error_m for robot in robots]
        trials = _trials(snapshot)
        passed = np.cumsum([0.0, 0.0, *(trial.worth for trial in trials)])
        doubt, fleet = 1 - passed / passed[-1] if trials else passed, fleet_positions(snapshot, previous)
        fleet = fleet[np.isfinite(fleet).all(axis=1)]
        return cls(snapshot, previous, base, worth / worth.sum(), error_m, radios, trials, doubt, fleet, len(uavs))

    @property
    def robots(self) -> Floats:
        return self.snapshot.robot_positions

    @property
    def root(self) -> int:
        """The base's number."""
        return len(self.worth)

    @property
    def relay(self) -> int:
        """The stand-in with which new relays are placed."""
        return self.root + len(self.snapshot.uavs) + max(self.relays, 1)

    @property
    def top_grade(self) -> int:
        return len(self.trials) + 1

    @cached_property
    def uav_radios(self) -> Floats:
        return self.radios[self.root + 1 :][: len(self.snapshot.uavs)]

    @cached_property
    def is_mixed(self) -> bool:
        """Whether the UAVs' radios differ."""
        return bool((self.uav_radios != self.uav_radios[:1]).any())

    @cached_property
    def has_plain_air_links(self) -> bool:
        """Whether length and sight alone say if two relays link, as the graph of sites takes it."""
        by_sight = self.snapshot.radio.by_sight or self.snapshot.world.is_empty
        return by_sight and not (self.is_mixed or self.uav_radios[:, 2].any())

    @cached_property
    def has_trees_aloft(self) -> bool:
        """Whether vegetation can come between two relays."""
        world = self.snapshot.world
        if not world.has_vegetation:
            return False
        return bool(world.terrain) or bool(world.vegetation.tops_m.max() > self.snapshot.flight.altitude_m[0])

    @cached_property
    def reach(self) -> Reach:
        """Of a new relay: to the strongest ground node, and to another relay."""
        return self._reach(self.radios[self.relay])

    @cached_property
    def widest_reach(self) -> Reach:
        """No link of any UAV is longer."""
        return self._reach(self.uav_radios.max(axis=0)) if self.is_mixed else self.reach

    @cached_property
    def rates_mbps(self) -> Floats:
        return np.array([robot.rate_mbps for robot in self.snapshot.robots])

    @cached_property
    def priorities(self) -> Floats:
        return np.array([robot.priority for robot in self.snapshot.robots])

    @cached_property
    def forwarders(self) -> Ints:
        return np.flatnonzero([robot.id in self.snapshot.medium.forwarders for robot in self.snapshot.robots])

    @cached_property
    def forwarded_m(self) -> float:
        """How much further from the base than the fleet alone a chain can lead, with the robots that forward."""
        if not len(self.forwarders):
            return 0.0
        return 2 * len(self.forwarders) * self.snapshot.medium.hearing_m(self.snapshot.flight.altitude_m[1])

    @cached_property
    def ground(self) -> Floats:
        """The robots, and then the base."""
        return np.vstack([self.robots, self.base])

    @cached_property
    def ground_links(self) -> Links:
        """From each robot to the base and to each robot that forwards."""
        firsts, lasts = np.arange(self.root), np.full(self.root, self.root)
        if len(self.forwarders):
            reach_m = self.snapshot.medium.hearing_m(np.ptp(self.robots[:, 2]))
            pairs = KDTree(self.robots[:, :2]).query_pairs(reach_m, output_type="ndarray")
            pairs = pairs[np.isin(pairs, self.forwarders).any(axis=1)]
            firsts, lasts = np.append(firsts, pairs[:, 0]), np.append(lasts, pairs[:, 1])
        return self.links(self.ground, np.arange(self.root + 1), firsts, lasts)

    @cached_property
    def clusters(self) -> list[Clusters]:
        """For each grade from 1 up; none if no robot forwards."""
        if not len(self.forwarders):
            return []
        return clusters_by_grade(self.root, self.forwarders, *self.ground_links[:3], self.top_grade)

    @cached_property
    def direct(self) -> Ints:
        """The grade of each robot's best way to the base without a relay."""
        if self.clusters:
            return np.sum([clusters.reach_base for clusters in self.clusters], axis=0)
        grades = np.zeros(self.root, np.int64)
        grades[self.ground_links.firsts] = self.ground_links.grades
        return grades

    @cached_property
    def needy(self) -> Ints:
        """The robots that a relay could do something for."""
        return np.flatnonzero(self.direct < self.top_grade)

    def tiers(self) -> list["Task"]:
        """This task, and the same for the strongest few of a mixed fleet, who may reach further than all together."""
        if not self.is_mixed:
            return [self]
        stand_ins = self.radios[-self.relays :]
        counts = 1 + np.flatnonzero((stand_ins[:-1] != stand_ins[1:]).any(axis=1))
        tiers = [replace(self, relays=count) for count in counts.tolist()]
        return [self, *sorted(tiers, key=lambda tier: -tier.relays * tier.reach.air_m)[: TUNING.most_tiers - 1]]

    def reach_to_m(self, end: int, altitude_m: float) -> float:
        """How far sideways a ground node reaches a new relay at this altitude, with nothing in the way."""
        place, radios = self.ground[end], (self.radios[end], self.radios[self.relay])
        rise_m = float(self.snapshot.world.ground_m(*place[:2])) + altitude_m - place[2]
        return self.snapshot.medium.span_m(rise_m, *radios)

    def links(self, points: Floats, who: Ints, firsts: Ints, lasts: Ints) -> Links:
        """Those of the links between some nodes that close. `who` is the end that each node is."""
        batch = points[firsts], points[lasts], who[firsts], who[lasts]
        grades, margins_db = self.grade(*batch)
        closed = grades > 0
        return Links._make(column[closed] for column in (firsts, lasts, grades, margins_db, self.risk(*batch, grades)))

    def grade(self, starts: ArrayLike, ends: Floats, firsts: ArrayLike, lasts: ArrayLike) -> tuple[Ints, Floats]:
        """The grade and margin of each link. Grade 0 does not close, 1 closes, and each trial passed adds one.

        `firsts` and `lasts` say who is at the starts and the ends. A ground node comes before a relay.
        """
        starts = as_points(starts)
        margin_db = self.snapshot.medium.quality(starts, ends, *self._terms(firsts, lasts)).margin_db
        grades = (margin_db >= 0).astype(np.int64)
        if self.trials:
            starts = np.broadcast_to(starts, ends.shape)
            firsts, lasts = np.broadcast_to(firsts, len(ends)), np.broadcast_to(lasts, len(ends))
            alive = np.flatnonzero(grades)
            for trial in self.trials:
                if len(alive):
                    alive = alive[self.withstand(starts[alive], ends[alive], firsts[alive], lasts[alive], trial.share)]
                    grades[alive] += 1
        return grades, margin_db

    def risk(self, starts: Floats, ends: Floats, firsts: Ints, lasts: Ints, grades: Ints) -> Floats:
        """Minus the logarithm of the chance that each link holds in the true world, which adds up along a route."""
        risks = np.zeros(len(grades))
        if len(unsure := np.flatnonzero((grades > 0) & (grades <= len(self.trials)))):
            firsts, lasts = firsts[unsure], lasts[unsure]
            (in_air, *radios), error_m = self._terms(firsts, lasts), self.error_m[firsts] + self.error_m[lasts]
            chances = self.snapshot.medium.chance_to_hold(starts[unsure], ends[unsure], in_air, error_m, *radios)
            risks[unsure] = -np.log(np.maximum(chances, TUNING.least_chance))
        return risks

    def withstand(
        self, starts: Floats, ends: Floats, firsts: Ints, lasts: Ints, share: float = 1.0, slack_m: float = 0.0
    ) -> Bools:
        """Whether links hold through a share of the errors, with each robot and relay off by a further slack."""
        in_air, *radios = self._terms(firsts, lasts)
        error_m = self.error_m[firsts] + self.error_m[lasts] + slack_m * (firsts < self.root)
        return self.snapshot.medium.withstand(
            starts, ends, in_air, error_m, *radios, share=share, lenient=True, drift_m=slack_m
        )

    def _terms(self, firsts: ArrayLike, lasts: ArrayLike) -> tuple[Ints, Floats | None, Floats | None]:
        """What the medium has to know of the ends."""
        in_air = np.add(np.greater(firsts, self.root), np.greater(lasts, self.root), dtype=np.int64)
        if self.snapshot.medium.alike:
            return in_air, None, None
        return in_air, self.radios[np.asarray(firsts)], self.radios[np.asarray(lasts)]

    def _reach(self, relay: Floats) -> Reach:
        medium, ground = self.snapshot.medium, self.radios[: self.root + 1].max(axis=0)
        low_m, high_m = self.snapshot.flight.altitude_m
        # Without a map, some models reach further from higher up.
        rises_m = [0.0, *(low_m + (high_m - low_m) * step / 4 for step in range(5))] if medium.world.is_empty else [0.0]
        return Reach(
            medium.reach_m(air=False, rises_m=rises_m, between=(ground, relay)),
            medium.reach_m(air=True, between=(relay, relay)),
            medium.reach_m(air=True, between=(relay, relay), sight=False),
        )


def _stand_ins(uav_radios: Floats) -> Floats:
    if not len(uav_radios):
        return np.zeros((1, 3))
    higher_is_better = uav_radios * (1, 1, -1)
    return np.minimum.accumulate(higher_is_better[np.argsort(-higher_is_better.sum(axis=1))]) * (1, 1, -1)


def _trials(snapshot: Snapshot) -> tuple[Trial, ...]:
    bounds = snapshot.settings.map_error
    if not (bounds.position_m or bounds.height_ratio or any(robot.error_m for robot in snapshot.robots)):
        return ()
    half, whole = TUNING.error_worths
    return Trial(half, 0.5), Trial(whole, 1.0)
