"""The four planners."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uav_relay_planner.model.plan import Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners import annealing
from uav_relay_planner.planners.flow.anneal import annealed, may_anneal
from uav_relay_planner.planners.flow.candidates import MAX_SITES, chain_sites, corner_sites, distinct, lattice_sites
from uav_relay_planner.planners.flow.milp import MAX_FLOW_VARIABLES, flow_variables, solve_placement
from uav_relay_planner.planners.flow.multipliers import Multipliers
from uav_relay_planner.planners.flow.plans import plan_of
from uav_relay_planner.planners.flow.polish import polish
from uav_relay_planner.planners.flow.problem import Network, Problem, network_of, problem_of
from uav_relay_planner.planners.flow.proof import cheapest_flow
from uav_relay_planner.planners.flow.relaxation import SOLVED_GAP, RouteRelaxation
from uav_relay_planner.planners.flow.rounding import Relaxed, round_relaxation
from uav_relay_planner.planners.flow.routing import Routing, best_routing, routing_in_use
from uav_relay_planner.planners.flow.search import COLD, HOT, WARM, Search
from uav_relay_planner.planners.interface import Deadline

# The time limits where none is given, as the work of these two has no useful bound.
DM_LP_LIMIT_S = 24.0
DM_MILP_LIMIT_S = 60.0
_WORK = 1.6e7  # about a twentieth of a second
_REPLAN_PATIENCE = 3  # coolings
# Off the lattice: how far from the best sites, as a share of an air link's reach; how hot; how much work.
_Steps = tuple[tuple[float, tuple[float, ...], float], ...]
_COARSE: _Steps = ((0.25, HOT, 1.0), (0.15, WARM, 0.5), (0.07, WARM, 0.5))
_FINE: _Steps = ((0.02, COLD, 0.3), (0.007, COLD, 0.3))
_FULL_SEARCH_S, _LEAST_EFFORT = 35.0, 0.2  # a mission spreads the work of one plan over this time


def route(snapshot: Snapshot, placements: Sequence[Placement]) -> Plan:
    """The best routing over relays that stay where they are. Not yet evaluated."""
    names, sites = [uav.id for uav in placements], [uav.position for uav in placements]
    return plan_of(routing_in_use(network_of(problem_of(snapshot), sites, radios=snapshot.medium.radios(names))), names)


def plan_flow(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    """On a shared channel the search only connects, and the annealing then places the relays for what arrives."""
    problem, rng = problem_of(snapshot, previous), np.random.default_rng(seed)
    if not may_anneal(problem):
        return _by_capacity(problem, seed, rng, deadline)
    connecting = replace(problem, connects_only=snapshot.radio.channel == "shared")
    start = _by_capacity(connecting, seed, rng, deadline.share(0.5))
    return annealed(problem, start, rng, deadline.share(0.85))


def _by_capacity(problem: Problem, seed: int, rng: np.random.Generator, deadline: Deadline) -> Plan:
    snapshot, previous, searching = problem.snapshot, problem.previous, deadline.share(0.93)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    patience, work, refinements = math.inf, _work(problem), _COARSE * 3 + _FINE
    if previous and previous.uavs:
        patience = _REPLAN_PATIENCE
        if snapshot.period_s:  # each plan of a mission goes on with the search of the last
            effort = float(np.clip(snapshot.period_s / _FULL_SEARCH_S, _LEAST_EFFORT, 1.0))
            work, refinements = effort * work, _COARSE * math.ceil(3 * effort) + _FINE
    if snapshot.options.flow.on_lattice:
        network, details = _lattice_network(problem, deadline)
        search = _searched(network, seed, searching, work, patience)
        search.shed()
        return plan_of(search.best, **details)
    grid, _ = lattice_sites(problem, 1000 if snapshot.options.grid_m or not snapshot.world.is_empty else 500)
    sites = distinct(grid, chain_sites(problem), corner_sites(problem, grid[:0], rng))
    search = _searched(network_of(problem, sites, deadline.share(0.4)), seed, searching, work, patience)
    for spread, heats, share in refinements:
        if not search.is_over:
            search.cool(search.around_best(spread * problem.air_reach_m, sites), heats, share * work)
    search.shed()
    return plan_of(*polish(search.best, rng, deadline.share(0.5)))


def plan_dm_lp(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return replace(route(snapshot, ()), details=_lp_details([]))
    deadline = _limited(deadline, DM_LP_LIMIT_S)
    network, details = _lattice_network(problem, deadline)
    if not len(network.sites):
        return replace(route(snapshot, ()), details=_lp_details([]))
    steps = list(round_relaxation(network, RouteRelaxation(network), deadline.share(0.95)))
    details |= _lp_details([relaxed for _, relaxed in steps])
    routing = best_routing(network.only(steps[-1][0]), deadline).without_idle_relays()
    if not len(routing.network.sites) and (connected := _connected(network, seed, deadline)).value > routing.value:
        routing, details["note"] = connected, "no site of the LP rounding carries traffic, so these are dm-conn's sites"
    return plan_of(routing, **details)


def _lp_details(steps: Sequence[Relaxed]) -> dict:
    gap = max((step.gap for step in steps), default=0.0)
    objectives, bounds = [step.objective for step in steps], [step.bound for step in steps]
    return {"lp_objectives": objectives, "lp_bounds": bounds, "lp_gap": gap, "lp_solved": bool(gap <= SOLVED_GAP)}


def plan_dm_milp(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    deadline = _limited(deadline, DM_MILP_LIMIT_S)
    network, details = _lattice_network(problem, deadline)
    search = _searched(network, seed, deadline.share(0.3), _work(problem))
    search.shed()
    best, optimal, bound = search.best, False, 0.0
    if flow_variables(network) <= MAX_FLOW_VARIABLES:
        chosen, optimal, bound = solve_placement(network, network.holds(best.network.sites), deadline.share(0.97))
        found = best_routing(network.only(chosen), deadline).without_idle_relays()
        best = max(best, found, key=lambda routing: routing.value)
    else:
        details["note"] = "the exact model is too large to solve, so this plan is only its start: raise planners.grid_m"
    objective = problem.traffic.worth - best.value
    details["gap"] = 0.0 if optimal or objective <= 0 else max(1 - bound / objective, 0.0)
    return replace(plan_of(best, **details), optimal=optimal, bound_mbps=_bound_mbps(problem, bound))


def plan_dm_conn(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    problem = problem_of(snapshot, previous)
    if _needs_no_relay(problem):
        return route(snapshot, ())
    network, details = _lattice_network(problem, deadline)
    return plan_of(_connected(network, seed, deadline), **details)


def _connected(network: Network, seed: int, deadline: Deadline) -> Routing:
    """The fewest relays that are connected and carry each head's traffic, as if air links had no limit."""
    problem, boundless = network.problem, network.capacity_mbps.copy()
    air = boundless[network.heads :, network.heads :]
    air[air > 0] = problem.traffic.rates_mbps.sum()
    search = _searched(replace(network, capacity_mbps=boundless), seed, deadline.share(0.85), _work(problem))
    search.shed()
    return best_routing(network_of(problem, search.best.network.sites), deadline.share(0.8))


def _needs_no_relay(problem: Problem) -> bool:
    """Or can use none."""
    return not (len(problem.traffic.sources) and problem.fleet and problem.ground_reach_m and problem.air_reach_m)


def _lattice_network(problem: Problem, deadline: Deadline) -> tuple[Network, dict]:
    sites, step_m = lattice_sites(problem)
    details: dict = {"grid_m": step_m, "sites": len(sites)}
    if step_m > (problem.snapshot.options.grid_m or np.inf):
        details["note"] = f"planners.grid_m gives more than {MAX_SITES:,} sites, so the grid is one of {step_m:g} m"
    return network_of(problem, sites, deadline.share(0.5)), details


def _limited(deadline: Deadline, default_s: float) -> Deadline:
    return deadline.share(0.95) if math.isfinite(deadline.remaining_s) else deadline.within(default_s)


def _work(problem: Problem) -> float:
    """The budget of one cooling. With more heads each step costs more, and more steps are needed."""
    heads = len(problem.traffic.heads)
    size = min(max(heads / 10, 0.4 if problem.snapshot.world.is_empty else 1.0), 3.0)
    return _WORK * max(size, size**2.1)


def _searched(network: Network, seed: int, deadline: Deadline, work: float, patience: float = math.inf) -> Search:
    search = Search(network, seed, deadline, patience)
    search.cool(network, WARM, min(work, _WORK) / 8)  # a first answer, in case time is short
    if len(search.best.network.sites) > 12:
        search.cool(network, HOT, 3 * work)  # too large for starting again to pay
    else:
        for afresh in (False, True, True):
            search.cool(network, HOT, work, afresh)
    return search


def _bound_mbps(problem: Problem, least_objective: float) -> float:
    """The most traffic that a plan on the lattice carries, if its objective is at least this."""
    traffic = problem.traffic
    unsupported_mbps = least_objective - problem.relay_cost * problem.fleet - problem.relocation_cost
    between = {pair for members in traffic.members for pair in members}
    others_mbps = sum(rate for pair, rate in traffic.wanted_mbps.items() if pair not in between)
    return others_mbps + float(traffic.rates_mbps.sum()) - max(unsupported_mbps, 0.0)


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
    Multipliers(network).improve(1, 1.0, Deadline())
    annealing.warm_up()
