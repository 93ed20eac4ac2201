"""mUP, Algorithm 1: form links and place relays in turn until nobody gains."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.spatial import KDTree

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.planners.mup.formation import (
    PROGRESS_M,
    gains_by_leaving,
    gap_m,
    link_robots,
    proposals,
    unlinked,
)
from uav_relay_planner.planners.mup.network import ROOT, Network, lower
from uav_relay_planner.planners.mup.placement import place, place_path
from uav_relay_planner.planners.mup.plans import as_plan, inherited, still_valid
from uav_relay_planner.planners.mup.problem import Problem, flat
from uav_relay_planner.planners.mup.shadows import OutOfTime

_CLUSTER_SHARE = 0.5  # of a robot's reach
_MAX_ROUNDS_A_NODE = 10


def search(problem: Problem, previous: Plan | None, seed: int) -> Plan:
    start = inherited(problem, previous)
    best, rounds, converged = still_valid(problem, start), 0, False
    with suppress(OutOfTime):
        for network in _steps(problem, _repaired(problem, start), np.random.default_rng(seed)):
            if network is None:
                rounds += 1
                if rounds >= _MAX_ROUNDS_A_NODE * (len(problem.snapshot.uavs) + 1):
                    break
            elif lower(problem.objective(network), problem.objective(best)):
                best = network
        else:
            converged = True
        best.recall_idle()
        _settle(problem, best)
    return as_plan(
        problem, best, previous, {"altitude_m": problem.altitude_m, "rounds": rounds, "converged": converged}
    )


def _steps(problem: Problem, network: Network, rng: np.random.Generator) -> Iterator[Network | None]:
    """Every network on the way, and None after each round. A target that a round gets no nearer to is set aside."""
    yield network
    aside: set[int] = set()
    while True:
        target = _target(problem, [robot for robot in unlinked(problem, network) if robot not in aside])
        centre = problem.centre(target) if target else None
        before, tried_a_free_uav = network, False
        for relay in _by_priority(problem, network):
            free = relay not in network.parents
            if free and tried_a_free_uav:  # those at the base are all alike
                continue
            after = _turn(problem, network, relay, centre, rng)
            tried_a_free_uav |= free and after is network
            yield (network := after)
            if any(robot in network.serving for robot in target):
                break
        yield None
        if lower(problem.objective(network), problem.objective(before)):
            if len(network.serving) != len(before.serving):
                aside.clear()
        elif centre is None:
            return
        elif gap_m(network, centre) < gap_m(before, centre) - PROGRESS_M:
            continue
        else:
            aside.add(max(target, key=lambda robot: abs(problem.places[robot] - flat(problem.base))))
        network = network.copy()
        network.recall_idle()


def _turn(problem: Problem, network: Network, relay: int, centre: complex | None, rng: np.random.Generator) -> Network:
    """Lines 3 to 10. The relay activates partners in random order, until a change survives the placement."""
    value = problem.objective(network)
    deployed = relay in network.parents
    if deployed and gains_by_leaving(problem, network, relay):
        trial = network.copy()
        trial.recall(relay)
        return trial
    for partner in rng.permutation([node for node in network.sites if node != relay]).tolist():
        if problem.deadline.expired:
            raise OutOfTime
        for trial in proposals(problem, network, relay, partner, centre):
            for placed in _placements(problem, trial, relay, centre):
                if lower(problem.objective(placed), value) or (not deployed and _leads(placed, network, centre)):
                    return placed
    if deployed and centre is not None and network.robots(relay):
        for placed in _placements(problem, network, relay, centre):
            if lower(problem.objective(placed), value) or placed.serving == network.serving:
                return placed
    return network


def _placements(problem: Problem, network: Network, relay: int, centre: complex | None) -> Iterator[Network]:
    """CQA-UP for the relay's whole path, and then, should that have cost links, for the relay alone."""
    if centre is not None and network.parents[relay] != ROOT:
        trial = network.copy()
        if place_path(problem, trial, relay, centre):
            link_robots(problem, trial)
            yield trial
    trial = network.copy()
    goal = problem.goal(trial, relay, flat(trial.sites[relay]) if centre is None else centre)
    if place(problem, trial, relay, goal):
        link_robots(problem, trial)
        yield trial


def _leads(new: Network, old: Network, centre: complex | None) -> bool:
    """Whether the network came nearer to the target at no cost."""
    return centre is not None and new.serving == old.serving and gap_m(new, centre) < gap_m(old, centre) - PROGRESS_M


def _by_priority(problem: Problem, network: Network) -> list[int]:
    """Line 2: fewest children first. Among equals those in the air go before those at the base."""
    fleet = range(len(problem.snapshot.uavs))
    return sorted(fleet, key=lambda relay: (len(network.children(relay)), relay not in network.parents))


def _target(problem: Problem, waiting: list[int]) -> list[int]:
    """Line 4. Each robot with its neighbours is a cluster; the most data wins, and then the nearest to the base."""
    waiting = [robot for robot in waiting if problem.reaches_m[robot] >= 0]
    if not waiting:
        return []
    xy = problem.robots[waiting, :2]
    clusters = KDTree(xy).query_ball_point(xy, problem.reaches_m[waiting] * _CLUSTER_SHARE)
    worth = np.take(problem.objective.worth_mbit, waiting)
    distance_m = np.linalg.norm(xy - problem.base[:2], axis=1)
    first = min(range(len(waiting)), key=lambda i: (-worth[clusters[i]].sum(), distance_m[i]))
    return [waiting[i] for i in clusters[first]]


def _repaired(problem: Problem, start: Network) -> Network:
    """The last network, with each relay moved the least that keeps its robots where they now are."""
    network = start.copy()
    for relay in start.top_down():
        if relay in network.parents:
            goal, children = flat(network.sites[relay]), network.children(relay)
            if not place(problem, network, relay, goal, children):
                network.recall(relay)
    link_robots(problem, network)
    network.recall_idle()
    return network


def _settle(problem: Problem, network: Network) -> None:
    """With no target left, each relay draws toward its own robots, as far as it can without losing a link."""
    for relay in reversed(network.top_down()):
        if robots := network.robots(relay):
            trial = network.copy()
            goal = problem.goal(network, relay, problem.centre(robots))
            if place(problem, trial, relay, goal) and trial.serving == network.serving:
                network.sites[relay] = trial.sites[relay]
