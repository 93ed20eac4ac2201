"""Where one silent robot may be: a particle filter whose only evidence is that nobody hears it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, Point, as_point
from uav_relay_planner.mission.estimation.particles import Particles, Route, WorkArea, lifted
from uav_relay_planner.mission.estimation.tracking import STILL, Estimate
from uav_relay_planner.mission.parameters import BeliefParameters
from uav_relay_planner.world.world import World


@dataclass(frozen=True, eq=False)
class Belief:
    world: World
    particles: Particles
    weights: Floats  # they sum to one
    tuning: BeliefParameters
    evidence: float = 1.0  # the chance of so much silence from a robot whose radio works
    missed: Mapping[str, Floats] = field(default_factory=dict)  # the chance that a ferry has not met each particle

    @classmethod
    def around(
        cls,
        world: World,
        seen: Estimate,
        usual_mps: float,
        waypoints: Sequence[Point],
        count: int,
        rng: np.random.Generator,
        tuning: BeliefParameters,
        area: WorkArea | None = None,
    ) -> "Belief":
        """From the last that is known. `usual_mps` is the speed of a robot that stood then."""
        route, moves = Route.ahead(waypoints, seen.position, seen.velocity_mps), seen.velocity_mps != STILL
        speeds_mps = (math.hypot(*seen.velocity_mps[:2]) or usual_mps) * rng.normal(1, tuning.speed_scatter, count)
        speeds_mps[: round(count * (tuning.stopped_share if moves or route else tuning.resting_share))] = 0.0
        particles = Particles.leaving(world, seen.position, seen.velocity_mps, speeds_mps.clip(0), route, rng, area)
        particles.along_m[rng.random(count) < tuning.off_route_share] = math.inf
        particles.hidden[: round(tuning.hidden_share * np.count_nonzero(speeds_mps == 0))] = True
        return cls(world, particles, np.full(count, 1 / count), tuning)

    @classmethod
    def anywhere(
        cls,
        world: World,
        centre: Point,
        radius_m: float,
        usual_mps: float,
        count: int,
        rng: np.random.Generator,
        tuning: BeliefParameters,
    ) -> "Belief":
        """Evenly over the open ground of a disc."""
        at = complex(*centre[:2]) + radius_m * np.sqrt(rng.random(8 * count)) * np.exp(
            2j * np.pi * rng.random(8 * count)
        )
        at = at[np.argsort(world.solid.obstructed(lifted(world, at, 0.0), 1.0), kind="stable")[:count]]
        ground = Estimate((*centre[:2], float(world.ground_m(*centre[:2]))))
        belief = cls.around(world, ground, usual_mps, (), count, rng, tuning)
        return replace(belief, particles=replace(belief.particles, at=at, hidden=np.zeros(count, np.bool_)))

    @cached_property
    def places(self) -> Floats:
        return self.particles.places(self.world)

    @cached_property
    def likeliest(self) -> tuple[Point, float]:
        """A place in the heaviest cluster, and that cluster's weight."""
        cells = np.unique((self.particles.at / self.tuning.cluster_m).round(), return_inverse=True)[1]
        masses = np.bincount(cells, self.weights)
        members = np.flatnonzero(cells == masses.argmax())
        order = members[np.argsort(self.particles.at[members])]
        median = order[np.searchsorted(self.weights[order].cumsum(), masses.max() / 2)]
        return as_point(self.places[median]), float(masses.max())

    @cached_property
    def spread_m(self) -> float:
        return math.sqrt(self.weights @ np.abs(self.particles.at - complex(*self.likeliest[0][:2])) ** 2)

    def sample(self, count: int, offset: float = 0.5) -> Particles:
        return self.particles.take(self.chosen(count, offset))

    def chosen(self, count: int, offset: float) -> Ints:
        """Systematic sampling, which keeps the shares of the clusters."""
        chosen = np.searchsorted(self.weights.cumsum(), (np.arange(count) + offset) / count)
        return chosen.clip(0, len(self.weights) - 1)

    def passed_by(self, ferry: str, chances: Floats) -> "Belief":
        """After a moment in which a ferry may have met each particle. That tells nothing until the ferry is back."""
        return replace(self, missed={**self.missed, ferry: self.missed.get(ferry, 1.0) * (1 - chances)})

    def unmet(self, ferry: str, rng: np.random.Generator) -> "Belief":
        """Once that ferry has brought no word of the robot. It may have been off its timetable."""
        others = {name: own for name, own in self.missed.items() if name != ferry}
        return replace(self, missed=others)._weighed(np.maximum(self.missed[ferry], self.tuning.overlooked), rng)

    def unheard(self, grades: Floats, duration_s: float, rng: np.random.Generator) -> "Belief":
        """After a silence in which each particle's best link had this grade."""
        return self._weighed((1 - self.tuning.heard_per_s * grades**2) ** duration_s, rng)

    def _weighed(self, chances: Floats, rng: np.random.Generator) -> "Belief":
        weights = self.weights * chances
        chance = float(weights.sum())
        belief = Belief(self.world, self.particles, weights / chance, self.tuning, self.evidence * chance, self.missed)
        count = len(weights)
        if belief.weights @ belief.weights * count < 2:
            return belief
        chosen = belief.chosen(count, rng.random())
        missed = {name: own[chosen] for name, own in self.missed.items()}
        return replace(belief, particles=self.particles.take(chosen), weights=np.full(count, 1 / count), missed=missed)
