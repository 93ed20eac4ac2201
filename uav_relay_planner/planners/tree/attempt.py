"""One attempt at a plan, on one set of candidate sites."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.planners.tree.candidates import FEW_ROBOTS, Candidates, find_candidates
from uav_relay_planner.planners.tree.choose import choose
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import around, unpack
from uav_relay_planner.planners.tree.network import NOBODY, Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.problem import Problem, Terminals
from uav_relay_planner.planners.tree.task import Task

# The share of the map's error that links between relays hold through, and the least chance of a link to the base.
_STAGES = ((1.0, 1.0), (1.0, 0.8), (0.6, 0.6), (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class Attempt:
    network: Network
    candidates: Candidates
    problem: Problem
    bound: float  # on `Network.worth`, for any choice among these candidates
    bound_mbps: float
    seen: Bools  # the robots that the base or some candidate serves

    def sites_nearest(self, points: Floats) -> list[int]:
        """The site of the graph that stands for each point."""
        graph, reach_m = self.problem.graph, 2 * self.candidates.step_m
        nearby = ((point, unpack(around(graph, point, reach_m))) for point in points)
        return list(
            {int(near[((graph.points[near] - point) ** 2).sum(axis=1).argmin()]) for point, near in nearby if len(near)}
        )


def attempt(task: Task, held: Floats, rng: np.random.Generator, clock: Clock, *, fine: bool) -> Attempt:
    """With an error in the map, relays first use only links that hold through it, and then any if that serves more."""
    candidates = find_candidates(task, held, clock.part(0.6), fine=fine)
    terminals = Terminals.of(task, candidates)
    start = terminals.numbers[: len(held)].tolist()
    seen = task.direct > 0
    seen[terminals.robots] = True
    bounds = task.snapshot.settings.map_error
    stages = _STAGES if bounds.position_m or bounds.height_ratio else _STAGES[-1:]
    if len(task.needy) > FEW_ROBOTS:
        stages = stages[1::2] or stages
    best = connect(task, held[:0])
    for done, (share, chance) in enumerate(stages):
        problem = Problem.of(task, candidates, terminals, share, chance)
        part = clock.part(0.92 / (len(stages) - done))
        choice = choose(problem, start, rng, part, 1 / min(len(stages), 2), sticky=len(held) > 0)
        if choice.options:
            networks = [connect(task, problem.graph.points[option]) for option in choice.options]
            found = reduce(better, networks)
            sites = choice.options[networks.index(found)]
            if (
                task.snapshot.options.tree.refine
                and found.expected < 0.99 * found.worth
                and found.worth > best.expected
            ):
                found = better(found, polish(task, found, np.full_like(found.points, np.nan), clock))
            if found.beats(best):
                best, start = found, sites
        if clock.out or ((best.servers[seen] != NOBODY).all() and (not done or best.expected > 0.97 * best.worth)):
            break
    # No search says anything about the robots that there was no time to look at.
    beside = (task.direct > 0) | candidates.skipped
    if share:
        beside, bound, bound_mbps = beside | seen, 0.0, 0.0
    else:
        bound, bound_mbps = choice.bound, choice.bound_mbps
    bound, bound_mbps = bound + task.worth[beside].sum(), bound_mbps + task.rates_mbps[beside].sum()
    return Attempt(best, candidates, problem, float(bound), float(bound_mbps), seen)
