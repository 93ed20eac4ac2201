"""How well robots stay connected while they drive and relays fly to their sites.

A route is as good as its worst link (see `grades`). Worth is in robot-seconds of an average robot.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, Point, as_points
from uav_relay_planner.mission.estimation.forecast import STEPS_S, Forecast
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.grades import Grader

# Two more steps follow the forecast's, with every relay at its site: robots at their last guess, and as they are now.
LATER, NOW = -2, -1
_TIMES_S = np.append(STEPS_S, [np.inf, np.inf])
_STEP_WEIGHTS_S = np.append(np.diff(STEPS_S, prepend=0.0) * np.exp(-STEPS_S / 30), [30.0, 5.0])
_SPEED_SHARE = 0.75  # of the top speed, for starting, stopping and giving way
_CLIMB_MPS = 4.0
_CONTACT_WORTH = 0.1  # of a relay's own contact with the base
FLIGHT_COST = 4.0  # of flying as far as the radio reaches
RELAY_COST = 2.0  # of one more UAV in the air


class Horizon:
    """What all layouts of one moment have in common."""

    def __init__(self, snapshot: Snapshot, future: Forecast) -> None:
        self.snapshot, self.owners = snapshot, future.owners
        self.grade = Grader(snapshot.medium, snapshot.flight.altitude_m)
        self.grade_quickly = Grader(snapshot.medium, snapshot.flight.altitude_m, trust_map=True)
        self.base = np.array(snapshot.require_base())
        self.uavs = {uav.id: uav for uav in snapshot.uavs}
        self.points = np.concatenate([future.points, [future.points[-1], snapshot.robot_positions[future.owners]]])
        rates = np.array([robot.rate_mbps for robot in snapshot.robots])
        data = np.where(rates > 0, rates, rates[rates > 0].min(initial=1.0)) * [r.priority for r in snapshot.robots]
        self.robot_weights = data / data.mean()
        self.weights = _STEP_WEIGHTS_S[:, None] * (self.robot_weights[future.owners] * future.chances)
        self.direct = self.grade(self.points, self.base, 0)
        self._flights: dict[tuple[str, Point, float], Floats] = {}  # most layouts differ in one relay
        self.cost_per_m = FLIGHT_COST / self.grade.reach_m[False]

    def start(self, name: str) -> Floats:
        return np.array(self.uavs[name].position)

    def flight(self, name: str, sites: Floats, wait_s: float = 0.0) -> Floats:
        """Where a UAV is at each step on its way to each site, (sites, steps, 3). It climbs first."""
        start = self.start(name)
        gaps = sites - start
        climb_s = np.maximum(gaps[:, 2:], 0.0) / _CLIMB_MPS
        flown_m = np.maximum(_TIMES_S - wait_s - climb_s, 0.0) * _SPEED_SHARE * self.uavs[name].max_speed_mps
        share = np.minimum(flown_m / np.maximum(np.hypot(gaps[:, :1], gaps[:, 1:2]), 1e-9), 1.0)
        way = start + share[:, :, None] * gaps[:, None]
        risen = np.clip((_TIMES_S - wait_s) * _CLIMB_MPS / np.maximum(np.abs(gaps[:, 2:]), 1e-9), 0.0, 1.0)
        way[:, :, 2] = start[2] + risen * gaps[:, 2:]
        return way

    def flight_s(self, name: str, site: Point) -> float:
        east, north, up = site - self.start(name)
        return np.hypot(east, north) / (_SPEED_SHARE * self.uavs[name].max_speed_mps) + max(up, 0.0) / _CLIMB_MPS

    def flight_cost(self, name: str, sites: Floats) -> Floats:
        return self.cost_per_m * np.linalg.norm(sites - self.start(name), axis=-1)

    def layout(self, sites: Mapping[str, Point], waits_s: Mapping[str, float] | None = None) -> "Layout":
        keys = [(name, site, (waits_s or {}).get(name, 0.0)) for name, site in sites.items()]
        for name, site, wait_s in set(keys) - self._flights.keys():
            self._flights[name, site, wait_s] = self.flight(name, as_points(site), wait_s)
        flights = [self._flights[key] for key in keys]
        relays = np.concatenate([np.empty((0, len(_TIMES_S), 3)), *flights]).swapaxes(0, 1)
        return Layout(
            self,
            dict(sites),
            relays,
            self.grade(self.base, relays, 1),
            self.grade(relays[:, :, None], relays[:, None], 2),
            self.grade(self.points[:, None], relays[:, :, None], 1),
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """A site for each deployed UAV, and the grade of every link at every step."""

    horizon: Horizon = field(repr=False)
    sites: dict[str, Point]
    relays: Floats  # (steps, relays, 3)
    to_base: Floats  # (steps, relays)
    between: Floats  # (steps, relays, relays)
    to_robots: Floats  # (steps, relays, guesses)

    @cached_property
    def _closure(self) -> Floats:
        best = self.between
        for via in range(len(self.sites)):
            best = np.maximum(best, np.minimum(best[:, :, via, None], best[:, None, via]))
        return best

    @cached_property
    def contact(self) -> Floats:
        """The grade of each relay's best route to the base, (steps, relays)."""
        return np.minimum(self._closure, self.to_base[:, None]).max(axis=2, initial=0.0)

    @cached_property
    def service(self) -> Floats:
        """The grade of the best route from each guess to the base, (steps, guesses)."""
        relayed = np.minimum(self.contact[:, :, None], self.to_robots).max(axis=1, initial=0.0)
        return np.maximum(self.horizon.direct, relayed)

    @property
    def served(self) -> Bools:
        """Which robots are served once the relays have arrived: rows LATER and NOW."""
        return self.service[LATER:, : len(self.horizon.robot_weights)] > 0

    @cached_property
    def shortfall(self) -> Floats:
        """The worth that is missed, (steps, guesses)."""
        return self.horizon.weights * (1 - self.service)

    @cached_property
    def missed(self) -> Floats:
        """The same for each robot."""
        return np.bincount(self.horizon.owners, self.shortfall.sum(axis=0)).astype(float)

    @cached_property
    def coverage(self) -> float:
        return float(-self.shortfall.sum() - _CONTACT_WORTH * _STEP_WEIGHTS_S @ (self.contact == 0).sum(axis=1))

    @cached_property
    def worth(self) -> float:
        flying_m = sum(math.dist(site, self.horizon.start(name)) for name, site in self.sites.items())
        return self.coverage - self.horizon.cost_per_m * flying_m - RELAY_COST * len(self.sites)

    def without(self, name: str) -> "Layout":
        kept = [i for i, other in enumerate(self.sites) if other != name]
        sites = {other: site for other, site in self.sites.items() if other != name}
        between = self.between[:, kept][:, :, kept]
        return Layout(
            self.horizon, sites, self.relays[:, kept], self.to_base[:, kept], between, self.to_robots[:, kept]
        )

    def gains(self, name: str, sites: Floats) -> Floats:
        """What one more relay adds to the coverage at each site."""
        steps, guesses = np.nonzero(self.service < 1)
        way = self.horizon.flight(name, sites)
        service, contact, to_relays = self._joined(self.horizon.grade, way, slice(None), steps, guesses)
        rejoined = ((to_relays > 0) & (self.contact == 0)).sum(axis=2)
        gains = (service - self.service[steps, guesses]) @ self.horizon.weights[steps, guesses]
        return gains + _CONTACT_WORTH * np.where(contact > 0, rejoined, -1) @ _STEP_WEIGHTS_S

    def serves(self, sites: Floats, robots: Ints) -> tuple[Bools, Bools]:
        """Whether one more relay at each site reaches the base, and serves each of these robots where it is now."""
        grade = self.horizon.grade_quickly
        service, contact, _ = self._joined(grade, sites[:, None], slice(NOW, None), np.zeros_like(robots), robots)
        return contact[:, 0] > 0, service > 0

    def _joined(
        self, grade: Grader, way: Floats, span: slice, steps: Ints, guesses: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """With one more relay on each way over a span of steps: the service of some guesses at some of those steps,
        that relay's contact with the base, and its links to the others."""
        horizon = self.horizon
        to_relays = grade(way[:, :, None], self.relays[span], 2)
        relayed = np.minimum(to_relays, self.contact[span]).max(axis=2, initial=0.0)
        contact = np.maximum(grade(horizon.base, way, 1), relayed)
        access = self.to_robots[span][steps, :, guesses]
        onward = np.minimum(self._closure[span][steps], access[:, None]).max(axis=2, initial=0.0)
        reached = grade(horizon.points[span][steps, guesses], way[:, steps], 1)
        for relay in np.flatnonzero(onward.any(axis=0)):
            reached = np.maximum(reached, np.minimum(to_relays[:, steps, relay], onward[:, relay]))
        return (
            np.maximum(np.minimum(reached, contact[:, steps]), self.service[span][steps, guesses]),
            contact,
            to_relays,
        )
