"""The four planners."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.model.plan import Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.flow.candidates import MAX_SITES, chain_sites, distinct, lattice_sites
from uav_relay_planner.planners.flow.milp import MAX_FLOW_VARIABLES, flow_variables, solve_placement
from uav_relay_planner.planners.flow.plans import plan_of
from uav_relay_planner.planners.flow.problem import Network, Problem, network_of, problem_of
from uav_relay_planner.planners.flow.proof import cheapest_flow
from uav_relay_planner.planners.flow.relaxation import RouteRelaxation
from uav_relay_planner.planners.flow.rounding import round_relaxation
from uav_relay_planner.planners.flow.routing import best_routing
from uav_relay_planner.planners.flow.search import COLD, HOT, WARM, Search
from uav_relay_planner.planners.flow.timing import Part
from uav_relay_planner.planners.interface import Deadline

# The time limits where none is given, as the work of these two has no useful bound.
DM_LP_LIMIT_S = 24.0
DM_MILP_LIMIT_S = 60.0
_STEPS = 150  # for each relay at each temperature


def route(snapshot: Snapshot, placements: Sequence[Placement]) -> Plan:
    """The best routing over relays that stay where they are. Not yet evaluated."""
    network = network_of(problem_of(snapshot), [uav.position for uav in placements])
    return plan_of(best_routing(network), [uav.id for uav in placements])


def plan_flow(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    grid, _ = lattice_sites(problem, 1000)
    network = network_of(problem, distinct(grid, chain_sites(problem)), Part(deadline, 0.5))
    search = _searched(network, seed, deadline)
    for share, heats in ((1, HOT), (0.7, WARM), (0.5, HOT), (0.3, WARM), (0.15, WARM), (0.08, COLD), (0.03, COLD)):
        if not search.walking.expired:
            search.cool(search.around_best(share * problem.air_reach_m / 3, network.sites), heats, _STEPS)
    search.shed()
    return plan_of(search.best)


def plan_dm_lp(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    deadline = Part(deadline, 0.95, DM_LP_LIMIT_S)
    network, details = _lattice_network(problem, deadline)
    if not len(network.sites):
        return route(snapshot, ())
    steps = list(round_relaxation(network, RouteRelaxation(network), Part(deadline, 0.9)))
    details["lp_objectives"] = [relaxed.objective for _, relaxed in steps]
    details["lp_solved"] = all(relaxed.solved for _, relaxed in steps)
    return plan_of(best_routing(network.only(steps[-1][0]), deadline).without_idle_relays(), **details)


def plan_dm_milp(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    deadline = Part(deadline, 0.95, DM_MILP_LIMIT_S)
    network, details = _lattice_network(problem, deadline)
    search = _searched(network, seed, Part(deadline, 0.3))
    search.shed()
    best, optimal, bound = search.best, False, 0.0
    if flow_variables(network) <= MAX_FLOW_VARIABLES:
        chosen, optimal, bound = solve_placement(network, network.holds(best.network.sites), Part(deadline, 0.97))
        found = best_routing(network.only(chosen), deadline).without_idle_relays()
        best = max(best, found, key=lambda routing: routing.value)
    else:
        details["note"] = "the exact model is too large to solve, so this plan is only its start: raise planners.grid_m"
    objective = problem.traffic.worth - best.value
    details["gap"] = 0.0 if optimal or objective <= 0 else max(1 - bound / objective, 0.0)
    return replace(plan_of(best, **details), optimal=optimal, bound_mbps=_bound_mbps(problem, bound))


def plan_dm_conn(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    """The fewest relays that are connected and carry each head's traffic, as if air links had no limit."""
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    network, details = _lattice_network(problem, deadline)
    boundless = network.capacity_mbps.copy()
    air = boundless[network.heads :, network.heads :]
    air[air > 0] = problem.traffic.rates_mbps.sum()
    search = _searched(replace(network, capacity_mbps=boundless), seed, Part(deadline, 0.85))
    search.shed()
    return plan_of(best_routing(network_of(problem, search.best.network.sites), Part(deadline, 0.8)), **details)


def _needs_no_relay(problem: Problem) -> bool:
    """Or can use none."""
    return not (len(problem.traffic.sources) and problem.fleet and problem.ground_reach_m and problem.air_reach_m)


def _lattice_network(problem: Problem, deadline: Deadline) -> tuple[Network, dict]:
    sites, step_m = lattice_sites(problem)
    details: dict = {"grid_m": step_m, "sites": len(sites)}
    if step_m > (problem.snapshot.options.grid_m or np.inf):
        details["note"] = f"planners.grid_m gives more than {MAX_SITES:,} sites, so the grid is one of {step_m:g} m"
    return network_of(problem, sites, Part(deadline, 0.5)), details


def _searched(network: Network, seed: int, deadline: Deadline) -> Search:
    search = Search(network, seed, deadline)
    search.cool(network, WARM, _STEPS // 5)
    for afresh in (False, True, True):
        search.cool(network, HOT, _STEPS, afresh)
    return search


def _bound_mbps(problem: Problem, least_objective: float) -> float:
    """The most traffic that a plan on the lattice carries, if its objective is at least this."""
    traffic = problem.traffic
    unsupported_mbps = least_objective - problem.relay_cost * problem.fleet - problem.relocation_cost
    return sum(traffic.wanted_mbps.values()) - max(unsupported_mbps, 0.0)


def warm_up() -> None:
    """Compile the kernels, and load what the solver and SciPy load on first use."""
    settings = {
        "version": 1,
        "robots": [{"id": "a", "position": [0, 0]}, {"id": "b", "position": [200, 0]}],
        "uavs": [{"id": "u"}],
        "demands": [{"from": "a", "to": "b", "rate_mbps": 1000}],
    }
    problem = problem_of(Snapshot.of(Scenario.of(Settings.model_validate(settings))))
    network = network_of(problem, [100.0, 0.0, 50.0])
    search = Search(network, 0, Deadline())
    search.cool(network, COLD, 1)
    plan_of(search.best)
    cheapest_flow(network.capacity_mbps, network.capacity_mbps, 0, 1, 1.0, 1.0)
