"""The steps of one plan, and the choice between staying and moving."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uav_relay_planner.arrays import Floats, as_point
from uav_relay_planner.model.options import fleet
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.matching import fleet_positions, match_vehicles
from uav_relay_planner.planners.tree.attempt import Attempt, attempt
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.explain import explain
from uav_relay_planner.planners.tree.network import BASE, NOBODY, TOLERANCE, Network, better, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.resolution import FEW_ROBOTS, air_world
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.warm import held_sites, nudged

_MOST_COARSE_PLANS = 10  # in a row, while a robot waits
_EXPLAIN_WORK = 3e8


def plan_tree(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    snapshot.require_base()
    if not snapshot.robots:
        return Plan(optimal=True, bound_mbps=0.0)
    task = Task.of(snapshot, previous)
    held, refine = held_sites(task, previous), snapshot.options.tree.refine
    clock = Clock(deadline, _reserve_s(task, deadline))
    kept = connect(task, held if len(held) <= task.relays else held[:0])
    if refine and previous and (kept.doubt > 0 or _has_lost(task, previous, kept)):
        kept = better(kept, nudged(task, previous, held, clock.part(0.2)), clearly=True)
    if kept.is_perfect and not (len(kept.points) > 1 and len(task.needy) <= FEW_ROBOTS):
        return _as_plan(task, previous, kept, optimal=True, bound_mbps=float(task.rates_mbps.sum()))

    found, details = _attempts(task, previous, kept, kept.points if len(kept.points) else held, seed, clock)
    best, fresh, flying = kept, found.network, len(kept.points) > 0
    if fresh.beats(kept, clearly=flying) or (kept.doubt > 0 and not kept.serves_more(fresh)):
        polished = polish(task, fresh, _homes(task, previous, fresh.points), clock.part(0.6)) if refine else fresh
        best = better(kept, better(polished, fresh, clearly=True), clearly=flying)
    # Chains for `more_relays` start from the sites on the lattice, where `polish` has not yet traded reach for margin.
    basis = fresh if best is not kept and np.array_equal(best.servers == NOBODY, fresh.servers == NOBODY) else best
    last = Clock(deadline, clock.reserve_s / 2).budget(found.problem.graph, _EXPLAIN_WORK)
    served_mbps = float(task.rates_mbps[best.servers != NOBODY].sum())
    claims = {"optimal": best.worth >= found.bound - TOLERANCE, "bound_mbps": max(served_mbps, found.bound_mbps)}
    unserved = explain(found, basis, last, cut_short=deadline.limit_s < math.inf and not claims["optimal"])
    return _as_plan(task, previous, best, unserved=unserved, details=details, **claims)


def _reserve_s(task: Task, deadline: Deadline) -> float:
    """The time for the steps after the search, which grow with the robots and the relays."""
    needed_s = 0.003 + 6e-5 * len(task.robots) + 2e-4 * task.relays + min(0.02 * deadline.limit_s, 1.0)
    return min(needed_s, 0.3 * deadline.limit_s)


def _attempts(
    task: Task, previous: Plan | None, kept: Network, held: Floats, seed: int, clock: Clock
) -> tuple[Attempt, dict[str, Any]]:
    """A coarse lattice nearly always does as well as a fine one, which is tried only where it may pay."""
    rng, few = np.random.default_rng(seed), len(task.needy) <= FEW_ROBOTS and not task.snapshot.options.grid_m
    counted = previous.details.get("coarse_plans", 0) if previous else None
    coarse_plans = counted + 1 if isinstance(counted, int) else _MOST_COARSE_PLANS
    fine = few and not previous and air_world(task, 1.0).is_empty
    before_s = clock.remaining_s
    found = attempt(task, held, rng, clock, fine=fine)
    best = better(kept, found.network)
    wanting = (best.servers == NOBODY).any() or best.is_risky
    due = coarse_plans >= _MOST_COARSE_PLANS or _has_lost(task, previous, best)
    if few and not fine and wanting and due and clock.remaining_s >= 0.75 * before_s > 0:
        second, fine = attempt(task, held, rng, clock, fine=True), True
        if second.network.beats(found.network) or second.bound <= best.worth + TOLERANCE:
            found = replace(second, network=better(found.network, second.network))
    return found, {
        "sites": len(found.candidates.points),
        "step_m": found.candidates.step_m,
        "altitudes_m": list(found.candidates.altitudes_m),
        "coarse_plans": 0 if fine else min(coarse_plans, _MOST_COARSE_PLANS),
    }


def _has_lost(task: Task, previous: Plan | None, network: Network) -> bool:
    served = {link.source for link in previous.links} if previous else set()
    return bool(network.worth < task.worth[[robot.id in served for robot in task.snapshot.robots]].sum() - TOLERANCE)


def _homes(task: Task, previous: Plan | None, points: Floats) -> Floats:
    """Where the UAV for each point is now."""
    rows = {uav.id: row for row, uav in enumerate(task.snapshot.uavs)}
    names = match_vehicles(task.snapshot, previous, points)
    return fleet_positions(task.snapshot, previous)[[rows[name] for name in names]]


def _as_plan(task: Task, previous: Plan | None, network: Network, **claims: Any) -> Plan:
    snapshot = task.snapshot
    relays = match_vehicles(snapshot, previous, network.points)
    names = dict(enumerate(relays)) | {BASE: fleet.BASE}
    children = [*(robot.id for robot in snapshot.robots), *relays]
    parents = [*network.servers.tolist(), *network.parents.tolist()]
    links = (Link(child, names[parent]) for child, parent in zip(children, parents, strict=True) if parent != NOBODY)
    order = {uav.id: row for row, uav in enumerate(snapshot.uavs)}
    uavs = sorted(map(Placement, relays, map(as_point, network.points)), key=lambda uav: order[uav.id])
    return Plan(uavs=tuple(uavs), links=tuple(links), **claims)


def warm_up() -> None:
    """Compile or load the kernels by planning for one robot."""
    robots, uavs = [{"id": "robot", "position": (400, 0, 0)}], [{"id": "a"}, {"id": "b"}]
    settings = {"version": 1, "base": {"position": (0, 0, 0)}, "robots": robots, "uavs": uavs}
    scenario = Scenario.of(Settings.model_validate(settings))
    scenario.world.warm_up()
    plan_tree(Snapshot.of(scenario), None, 0, Deadline())
