"""The planner `hub`: annealing over local optima, and then, if allowed, a search off the users' positions."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.arrays import Ints, as_points
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.hub.kernels import anneal, descend, total_cost
from uav_relay_planner.planners.hub.problem import Problem, Solution, above_users, hubs_wanted, on_sites
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.sites import box_around, lattice

_CYCLE_KICKS_PER_HUB = 120
_HEATS = (2e-3, 2e-4)  # of a cycle's first and last kicks, as shares of the cost per hub
_CHUNK_WORK = 40_000  # kicks x users x hubs between two looks at the clock: a few milliseconds
_MAX_WORK = 1.2e8
_LATTICE_SIDE = 20
_FINEST_STEP_M = 0.25


def plan_hub(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    rng, problem = np.random.default_rng(seed), above_users(snapshot)
    is_free = snapshot.options.hub.sites == "anywhere"
    best = None
    if problem.count:
        share = deadline.share(0.4 if is_free else 0.95)
        for best in improvements(problem, _start(problem, previous, rng), rng):  # noqa: B007
            if share.expired:
                break
    if is_free and best:
        problem, best = _set_free(problem, best, rng, deadline)
    return problem.plan(best, previous)


def _start(problem: Problem, previous: Plan | None, rng: np.random.Generator) -> Ints:
    """The sites nearest to the last plan's, so that hubs stay unless there is something better."""
    before = as_points(list(previous.positions.values()) if previous else [])
    return problem.filled([*KDTree(problem.sites).query(before)[1], *rng.permutation(len(problem.sites))])


def settled(problem: Problem, sites: Ints, hubs: Ints | None = None) -> Solution:
    hubs = problem.costs.access[:, sites].argmin(axis=1) if hubs is None else hubs.copy()
    return Solution(descend(problem.costs, sites, hubs), sites, hubs)


def improvements(
    problem: Problem, sites: Ints, rng: np.random.Generator, hubs: Ints | None = None
) -> Iterator[Solution]:
    """The best solution so far, every few milliseconds, until the work budget is spent.

    Each cycle cools from a fresh random start, the first from the given one. A solution's arrays are reused.
    """
    costs, users = problem.costs, len(problem.traffic.names)
    current = settled(problem, sites, hubs)
    best = Solution(current.cost, current.sites.copy(), current.hubs.copy())
    yield best
    work = users * problem.count
    cycle = _CYCLE_KICKS_PER_HUB * problem.count
    budget = problem.snapshot.options.hub.iterations or min(cycle * min(users // 5 + 4, 20), _MAX_WORK / work)
    cycle = int(min(cycle, budget))
    chunk = max(min(_CHUNK_WORK // work, cycle // 20), 1)
    for turn in range(round(budget / cycle)):
        if turn:
            current = settled(problem, problem.filled(rng.permutation(len(problem.sites))))
        for heat in np.geomspace(*_HEATS, max(cycle // chunk, 1)) * best.cost / problem.count:
            anneal(costs, current.sites, current.hubs, best.sites, best.hubs, rng.random((chunk, 5)), heat)
            best = best._replace(cost=total_cost(costs, best.sites, best.hubs))
            yield best


def _set_free(tied: Problem, best: Solution, rng: np.random.Generator, deadline: Deadline) -> tuple[Problem, Solution]:
    """Search a coarse lattice as well, then rings of ever nearer sites around each hub. The cost never rises."""
    snapshot, traffic = tied.snapshot, tied.traffic
    box = box_around(snapshot, traffic.points, snapshot.flight.separation_m * tied.count)
    step_m = max(box[2] - box[0], box[3] - box[1], 1.0) / _LATTICE_SIDE
    low_m, high_m = snapshot.flight.altitude_m
    coarse = lattice(snapshot, box, step_m, sorted({low_m, high_m})).points
    problem = on_sites(snapshot, traffic, np.vstack([tied.sites[best.sites], coarse]), hubs_wanted(snapshot))
    share = deadline.share(0.6)
    for best in improvements(problem, problem.filled(range(len(problem.sites))), rng, best.hubs):  # noqa: B007, B020
        if share.expired:
            break
    while step_m >= _FINEST_STEP_M and not deadline.expired:
        hubs = problem.sites[best.sites]
        angles = rng.uniform(0, np.pi / 4) + np.arange(8) * np.pi / 4
        steps = [*np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), (0, 0, 1), (0, 0, -1)]
        x, y, rise_m = (hubs[:, None] * (1, 1, 0) + step_m * np.array(steps)).reshape(-1, 3).T
        altitudes_m = np.repeat(hubs[:, 2] - snapshot.world.ground_m(hubs[:, 0], hubs[:, 1]), len(steps)) + rise_m
        ring = np.column_stack([x, y, snapshot.world.ground_m(x, y) + altitudes_m.clip(low_m, high_m)])
        problem = on_sites(snapshot, traffic, np.vstack([hubs, ring[snapshot.airspace.allows(ring)]]), len(hubs))
        before, best = best.cost, settled(problem, np.arange(len(hubs)), best.hubs)
        if best.cost >= before * (1 - 1e-6):
            step_m /= 2
    return problem, best


def warm_up() -> None:
    robots = [{"id": name, "position": (x, 0)} for name, x in (("a", 0), ("b", 30))]
    settings = Settings.model_validate({"version": 1, "robots": robots, "uavs": [{"id": "u"}]})
    plan_hub(Snapshot.of(Scenario.of(settings)), None, 0, Deadline())
