"""One attempt at a plan, on one set of candidate sites."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.planners.tree.candidates import Candidates, find_candidates
from uav_relay_planner.planners.tree.choose import choose
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import around, unpack
from uav_relay_planner.planners.tree.network import NOBODY, Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.problem import Problem, Terminals
from uav_relay_planner.planners.tree.resolution import FEW_ROBOTS, aloft
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.world.world import World

# The share of the map's error that links between relays hold through, and the least chance of a link to the base.
_STAGES = ((1.0, 1.0), (1.0, 0.8), (0.6, 0.6), (0.0, 0.0))


@dataclass(frozen=True, eq=False)
class Attempt:
    network: Network
    candidates: Candidates
    problem: Problem
    bound: float  # on `Network.worth`, for any choice among these candidates
    bound_mbps: float
    has_all_links: bool  # the problem's graph does, and not only the firm ones

    def sites_nearest(self, points: Floats) -> list[int]:
        """The sites of the graph that stand for some points."""
        graph, sites = self.problem.graph, set()
        for point in points:
            near = unpack(around(graph, point, 2 * self.candidates.step_m))
            sites.update(near[np.argsort(((graph.points[near] - point) ** 2).sum(axis=1))[:1]].tolist())
        return list(sites)


def attempt(task: Task, held: Floats, rng: np.random.Generator, clock: Clock, *, fine: bool) -> Attempt:
    """With an error in the map, relays first use only links that hold through it, and then ever riskier ones."""
    candidates = find_candidates(task, held, clock.part(0.6), fine=fine)
    terminals, stages = Terminals.of(task, candidates), _stages(task)
    best, start, seen = connect(task, held[:0]), terminals.numbers[: len(held)].tolist(), task.direct > 0
    seen[terminals.robots] = True
    for done, (share, chance) in enumerate(stages):
        problem = Problem.of(task, candidates, terminals, share, chance)
        part = clock.part(0.55 if share else 0.92)
        choice = choose(problem, start, rng, part, 1 / min(len(stages), 2), sticky=len(held) > 0)
        if choice.options:
            networks = [connect(task, problem.graph.points[option]) for option in choice.options]
            found = reduce(better, networks)
            sites = choice.options[networks.index(found)]
            if task.snapshot.options.tree.refine and found.is_risky and found.worth > best.expected:
                found = better(found, polish(task, found, np.full_like(found.points, np.nan), clock))
            if found.beats(best):
                best, start = found, sites
        if clock.out or ((best.servers[seen] != NOBODY).all() and not (done and best.is_risky)):
            break
    # Only the last stage has all the links, and none knows the robots that there was no time to look at.
    unbounded = (seen if share else task.direct > 0) | candidates.skipped
    bound = task.worth[unbounded].sum() + (0.0 if share else choice.bound)
    bound_mbps = task.rates_mbps[unbounded].sum() + (0.0 if share else choice.bound_mbps)
    return Attempt(best, candidates, problem, float(bound), float(bound_mbps), has_all_links=not share)


def index_map(world: World, settings: Settings) -> None:
    """Build now what every stage will ask for. On a large map that takes longer than a plan."""
    for share, _ in _STAGES:
        aloft(world, settings, share).warm_up()


def _stages(task: Task) -> tuple[tuple[float, float], ...]:
    bounds = task.snapshot.settings.map_error
    if not (bounds.position_m or bounds.height_ratio):
        return _STAGES[-1:]
    return _STAGES if len(task.needy) <= FEW_ROBOTS else _STAGES[1::2]
