"""Attempts at a plan, each on one set of candidate sites."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.planners.tree.candidates import Candidates, find_candidates
from uav_relay_planner.planners.tree.choose import choose
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.graph import around, unpack
from uav_relay_planner.planners.tree.network import TOLERANCE, Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.problem import Problem, Terminals
from uav_relay_planner.planners.tree.resolution import air_world, aloft
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.tuning import TUNING
from uav_relay_planner.planners.tree.warm import has_lost
from uav_relay_planner.world.world import World


class Memory(NamedTuple):
    """What a plan tells the next call."""

    coarse_plans: int = 0  # in a row, since the last one on the fine lattice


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


def search_lattices(present: Network, held: Floats, seed: int, clock: Clock) -> tuple[Attempt, Memory]:
    """A coarse lattice nearly always does as well as a fine one, which is tried only where it may pay."""
    task, previous, rng = present.task, present.task.previous, np.random.default_rng(seed)
    held = present.points if len(present.points) else held
    memory = previous.memory if previous and isinstance(previous.memory, Memory) else Memory()
    coarse_plans = min(memory.coarse_plans + 1, TUNING.most_coarse_plans) if previous else TUNING.most_coarse_plans
    few = len(task.needy) <= TUNING.few_robots and not task.snapshot.options.grid_m
    if few and not previous and air_world(task, 1.0).is_empty:
        return _best_of_tiers(task, held, rng, clock, fine=True), Memory()

    before_s = clock.remaining_s
    coarse = _best_of_tiers(task, held, rng, clock, fine=False)
    best = better(present, coarse.network)
    wanting = not best.served.all() or best.is_risky
    due = coarse_plans == TUNING.most_coarse_plans or has_lost(best)
    if not (few and wanting and due and clock.remaining_s >= 0.75 * before_s > 0):
        return coarse, Memory(coarse_plans)

    fine = _best_of_tiers(task, held, rng, clock, fine=True)
    if fine.network.beats(coarse.network) or fine.bound <= best.worth + TOLERANCE:
        return replace(fine, network=better(coarse.network, fine.network)), Memory()
    return coarse, Memory()


def _best_of_tiers(task: Task, held: Floats, rng: np.random.Generator, clock: Clock, *, fine: bool) -> Attempt:
    tiers = task.tiers()
    found = [_attempt(tier, held, rng, clock.part(1 / (len(tiers) - i)), fine=fine) for i, tier in enumerate(tiers)]
    best = reduce(lambda first, second: second if second.network.beats(first.network) else first, found)
    return replace(best, network=replace(best.network, task=task))


def _attempt(task: Task, held: Floats, rng: np.random.Generator, clock: Clock, *, fine: bool) -> Attempt:
    """With an error in the map, relays first use only links that hold through it, and then ever riskier ones."""
    candidates = find_candidates(task, held, clock.part(0.6), fine=fine)
    terminals, stages = Terminals.of(task, candidates), _stages(task)
    best, start, seen = connect(task, held[:0]), terminals.numbers[: len(held)].tolist(), task.direct > 0
    seen |= np.isin(terminals.leaders, terminals.robots[terminals.grades == 1])
    for done, (share, chance) in enumerate(stages):
        problem = Problem.of(task, candidates, terminals, share, chance)
        part = clock.part(0.55 if share else 0.92)
        choice = choose(
            problem,
            start,
            terminals.numbers[candidates.spanning].tolist(),
            rng,
            part,
            1 / min(len(stages), 2),
            sticky=len(held) > 0,
        )
        if choice.options:
            networks = [connect(task, problem.graph.points[option]) for option in choice.options]
            found = reduce(better, networks)
            sites = choice.options[networks.index(found)]
            if task.snapshot.options.tree.refine and found.is_risky and found.worth > best.expected:
                found = better(found, polish(found, np.full_like(found.points, np.nan), clock))
            if found.beats(best):
                best, start = found, sites
        if clock.out or (best.served[seen].all() and not (done and best.is_risky)):
            break
    # The graph may lack links. Among relays, it takes trees for walls.
    if not task.has_plain_air_links or task.has_trees_aloft or candidates.skipped[task.forwarders].any():
        return Attempt(best, candidates, problem, 1.0, float(task.rates_mbps.sum()), has_all_links=False)
    # Only the last stage has all the links, and none knows the robots that there was no time to look at.
    unbounded = (seen if share else task.direct > 0) | candidates.skipped
    bound = task.worth[unbounded].sum() + (0.0 if share else choice.bound)
    bound_mbps = task.rates_mbps[unbounded].sum() + (0.0 if share else choice.bound_mbps)
    return Attempt(best, candidates, problem, float(bound), float(bound_mbps), has_all_links=not share)


def index_map(world: World, settings: Settings) -> None:
    """Build now what every stage will ask for. On a large map that takes longer than a plan."""
    for share, _ in TUNING.stages:
        aloft(world, settings, share).warm_up()


def _stages(task: Task) -> tuple[tuple[float, float], ...]:
    bounds = task.snapshot.settings.map_error
    if not (bounds.position_m or bounds.height_ratio):
        return TUNING.stages[-1:]
    return TUNING.stages if len(task.needy) <= TUNING.few_robots else TUNING.stages[1::2]
