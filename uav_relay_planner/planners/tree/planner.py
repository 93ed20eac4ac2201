"""The steps of one plan."""

import math
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import as_point
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.network.routing import NO_ROUTE
from uav_relay_planner.planners import annealing
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.matching import fleet_positions
from uav_relay_planner.planners.tree.anneal import annealed, share_before_annealing
from uav_relay_planner.planners.tree.attempt import Attempt, Memory, search_lattices
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.explain import explain
from uav_relay_planner.planners.tree.network import TOLERANCE, Network, better
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.tuning import TUNING
from uav_relay_planner.planners.tree.warm import held_sites, present_network


def plan_tree(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    snapshot.require_base()
    if not snapshot.robots:
        return Plan(optimal=True, bound_mbps=0.0)
    task = Task.of(snapshot, previous)
    clock = Clock(deadline, _reserve_s(task, deadline))

    held = held_sites(task)
    present = present_network(task, held, clock.part(0.2))
    if _connects_as_well_as_any(present):
        chosen = _stay_or_move(present, annealed(present, held.points, seed, clock))
        return replace(_as_plan(chosen), optimal=True, bound_mbps=float(task.rates_mbps.sum()))

    searching = clock.part(share_before_annealing(task))
    found, memory = search_lattices(present, held.points, seed, searching)
    proposal = _refined(found.network, searching.part(0.6)) if _is_promising(found.network, present) else present
    proposal = annealed(proposal, found.candidates.points, seed, clock)
    chosen = _stay_or_move(present, proposal)
    return _with_claims(_as_plan(chosen), chosen, present, found, memory, clock)


def _reserve_s(task: Task, deadline: Deadline) -> float:
    """The time for the steps after the search, which grow with the robots and the relays."""
    needed_s = 0.003 + 6e-5 * len(task.robots) + 2e-4 * task.relays + min(0.02 * deadline.limit_s, 1.0)
    return min(needed_s, 0.3 * deadline.limit_s)


def _connects_as_well_as_any(network: Network) -> bool:
    """For few robots the search is quick, and is still asked whether fewer relays would do."""
    return network.is_perfect and not (len(network.points) > 1 and 0 < len(network.task.needy) <= TUNING.few_robots)


def _is_promising(found: Network, present: Network) -> bool:
    """Refinement can make links firmer, but connects nobody new."""
    return _stay_or_move(present, found) is found or (present.doubt > 0 and not present.serves_more(found))


def _refined(network: Network, clock: Clock) -> Network:
    task = network.task
    if not task.snapshot.options.tree.refine:
        return network
    homes = fleet_positions(task.snapshot, task.previous)[network.uavs]
    return better(polish(network, homes, clock), network, clearly=True)


def _stay_or_move(present: Network, proposal: Network) -> Network:
    """Relays that fly move only for a clear gain."""
    return better(present, proposal, clearly=len(present.points) > 0)


def _as_plan(network: Network) -> Plan:
    snapshot = network.task.snapshot
    names = [*(robot.id for robot in snapshot.robots), BASE, *(snapshot.uavs[row].id for row in network.uavs)]
    hops = enumerate(network.parents.tolist())
    links = (Link(names[node], names[parent]) for node, parent in hops if parent not in (NO_ROUTE, node))
    sites = sorted(zip(network.uavs, map(as_point, network.points), strict=True))
    return Plan(uavs=tuple(Placement(snapshot.uavs[row].id, site) for row, site in sites), links=tuple(links))


def _with_claims(plan: Plan, chosen: Network, present: Network, found: Attempt, memory: Memory, clock: Clock) -> Plan:
    """Add what the search has proven, and why each robot that is left out is so."""
    optimal, candidates = chosen.worth >= found.bound - TOLERANCE, found.candidates
    # Chains for `more_relays` start from the sites on the lattice, where `polish` has not yet traded reach for margin.
    on_lattice = chosen is not present and np.array_equal(chosen.served, found.network.served)
    last = Clock(clock.deadline, clock.reserve_s / 2).budget(found.problem.graph, TUNING.explain_work)
    cut_short = clock.deadline.limit_s < math.inf and not optimal
    return replace(
        plan,
        optimal=optimal,
        bound_mbps=max(float(chosen.task.rates_mbps[chosen.served].sum()), found.bound_mbps),
        unserved=explain(found, found.network if on_lattice else chosen, last, cut_short=cut_short),
        details={
            "sites": len(candidates.points),
            "step_m": candidates.step_m,
            "altitudes_m": [*candidates.altitudes_m],
        },
        memory=memory,
    )


def warm_up() -> None:
    """Compile or load the kernels by planning for one robot."""
    robots, uavs = [{"id": "robot", "position": (400, 0, 0)}], [{"id": "a"}, {"id": "b"}]
    settings = {"version": 1, "base": {"position": (0, 0, 0)}, "robots": robots, "uavs": uavs}
    scenario = Scenario.of(Settings.model_validate(settings))
    scenario.world.warm_up()
    plan_tree(Snapshot.of(scenario), None, 0, Deadline())
    annealing.warm_up()
