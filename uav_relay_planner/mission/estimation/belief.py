"""Where one silent robot may be: a particle filter whose only evidence is that nobody hears it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point
from uav_relay_planner.mission.estimation.particles import Particles, Route, WorkArea, lifted
from uav_relay_planner.mission.estimation.tracking import STILL, Estimate
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class BeliefTuning:
    stopped_share: float = 0.08
    """The chance that a robot which was driving has stopped."""
    resting_share: float = 0.5
    """The chance that one which stood, or was never seen, still stands."""
    hidden_share: float = 0.06
    """The chance that a robot at rest is behind something that the map lacks."""
    speed_scatter: float = 0.12
    """The standard deviation of its speed, against the last one known."""
    off_route_share: float = 0.05
    """The chance that it has left its route."""
    heard_per_s: float = 0.9
    """The chance that a robot with a sound link is heard within a second."""
    mute_chance: float = 2e-3
    """The chance that a robot is silent for a reason that the map does not know."""
    cluster_m: float = 12.0
    """The size of the cell whose weight decides the likeliest place."""


TUNING = BeliefTuning()


@dataclass(frozen=True, eq=False)
class Belief:
    world: World
    particles: Particles
    weights: Floats  # they sum to one
    evidence: float = 1.0  # the chance of so much silence from a robot whose radio works

    @classmethod
    def around(
        cls,
        world: World,
        seen: Estimate,
        usual_mps: float,
        waypoints: Sequence[Point],
        count: int,
        rng: np.random.Generator,
        area: WorkArea | None = None,
    ) -> "Belief":
        """From the last that is known. `usual_mps` is the speed of a robot that stood then."""
        route, moves = Route.ahead(waypoints, seen.position, seen.velocity_mps), seen.velocity_mps != STILL
        speeds_mps = (math.hypot(*seen.velocity_mps[:2]) or usual_mps) * rng.normal(1, TUNING.speed_scatter, count)
        speeds_mps[: round(count * (TUNING.stopped_share if moves or route else TUNING.resting_share))] = 0.0
        particles = Particles.leaving(world, seen.position, seen.velocity_mps, speeds_mps.clip(0), route, rng, area)
        particles.along_m[rng.random(count) < TUNING.off_route_share] = math.inf
        particles.hidden[: round(TUNING.hidden_share * np.count_nonzero(speeds_mps == 0))] = True
        return cls(world, particles, np.full(count, 1 / count))

    @classmethod
    def anywhere(
        cls, world: World, centre: Point, radius_m: float, usual_mps: float, count: int, rng: np.random.Generator
    ) -> "Belief":
        """Evenly over the open ground of a disc."""
        at = complex(*centre[:2]) + radius_m * np.sqrt(rng.random(8 * count)) * np.exp(
            2j * np.pi * rng.random(8 * count)
        )
        at = at[np.argsort(world.solid.obstructed(lifted(world, at, 0.0), 1.0), kind="stable")[:count]]
        ground = Estimate((*centre[:2], float(world.ground_m(*centre[:2]))))
        belief = cls.around(world, ground, usual_mps, (), count, rng)
        return replace(belief, particles=replace(belief.particles, at=at, hidden=np.zeros(count, np.bool_)))

    @cached_property
    def places(self) -> Floats:
        return self.particles.places(self.world)

    @cached_property
    def likeliest(self) -> tuple[Point, float]:
        """A place in the heaviest cluster, and that cluster's weight."""
        cells = np.unique((self.particles.at / TUNING.cluster_m).round(), return_inverse=True)[1]
        masses = np.bincount(cells, self.weights)
        members = np.flatnonzero(cells == masses.argmax())
        order = members[np.argsort(self.particles.at[members])]
        median = order[np.searchsorted(self.weights[order].cumsum(), masses.max() / 2)]
        return as_point(self.places[median]), float(masses.max())

    @cached_property
    def spread_m(self) -> float:
        return math.sqrt(self.weights @ np.abs(self.particles.at - complex(*self.likeliest[0][:2])) ** 2)

    def sample(self, count: int, offset: float = 0.5) -> Particles:
        """Systematic sampling, which keeps the shares of the clusters."""
        chosen = np.searchsorted(self.weights.cumsum(), (np.arange(count) + offset) / count)
        return self.particles.take(chosen.clip(0, len(self.weights) - 1))

    def unheard(self, grades: Floats, duration_s: float, rng: np.random.Generator) -> "Belief":
        """After a silence in which each particle's best link had this grade."""
        weights = self.weights * (1 - TUNING.heard_per_s * grades**2) ** duration_s
        chance = float(weights.sum())
        belief = Belief(self.world, self.particles, weights / chance, self.evidence * chance)
        count = len(weights)
        if belief.weights @ belief.weights * count < 2:
            return belief
        return Belief(self.world, belief.sample(count, rng.random()), np.full(count, 1 / count), belief.evidence)
