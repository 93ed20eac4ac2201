"""The steps of one plan, and the choice between staying and moving."""

import time

import numpy as np

from uav_relay_planner.arrays import Floats, as_point
from uav_relay_planner.model.options import fleet
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.matching import fleet_positions, match_vehicles
from uav_relay_planner.planners.tree.candidates import find_candidates
from uav_relay_planner.planners.tree.choose import choose
from uav_relay_planner.planners.tree.clock import Clock
from uav_relay_planner.planners.tree.explain import explain
from uav_relay_planner.planners.tree.network import BASE, NOBODY, Network, connect
from uav_relay_planner.planners.tree.polish import polish
from uav_relay_planner.planners.tree.problem import Problem, Terminals
from uav_relay_planner.planners.tree.task import Task
from uav_relay_planner.planners.tree.warm import held_sites, nudged

_WORTH_A_MOVE = 0.3  # in `Network.cost`: a little more than one relay saved


def plan_tree(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    snapshot.require_base()
    if not snapshot.robots:
        return Plan(optimal=True, bound_mbps=0.0)
    started, task = time.perf_counter(), Task.of(snapshot, previous)
    refine = snapshot.options.tree.refine
    held = held_sites(task, previous)
    best = connect(task, held if len(held) <= task.relays else held[:0])
    # Each of the last steps takes about as long as the first, a few times over.
    clock = Clock(deadline, min(5 * (time.perf_counter() - started), 0.2 * deadline.limit_s))
    if refine and previous and not best.is_perfect:
        best = _better(best, nudged(task, previous, held, clock.part(0.2)))
    if best.is_perfect and not 1 < len(best.points) <= 16:
        return _as_plan(task, previous, best, optimal=True, bound_mbps=_rate_mbps(task, best.servers != NOBODY))

    direct, _ = task.grade(task.robots, np.tile(task.base, (len(task.robots), 1)), 0, np.arange(len(task.robots)))
    start = best.points if len(best.points) else held
    candidates = find_candidates(task, np.flatnonzero(direct < task.top_grade), start, clock.part(0.5))
    terminals = Terminals.of(task, candidates, direct)
    sites, rng = terminals.numbers[: len(start)].tolist(), np.random.default_rng(seed)
    bounds = snapshot.settings.map_error
    shares = (1.0, 0.0) if bounds.position_m or bounds.height_ratio else (0.0,)
    most = float(task.worth[direct > 0].sum())
    fresh = None
    for share in shares:
        problem = Problem.of(task, candidates, terminals, share)
        choice = choose(problem, sites, rng, clock.part(0.6 if share else 0.88), 1 / len(shares))
        for option in choice.options:
            found = connect(task, problem.graph.points[option])
            fresh = found if fresh is None else _better(fresh, found)
    stations = best.points
    if fresh is not None and (fresh.beats(best) or (best.doubt > 0 and not best.serves_more(fresh))):
        moved = (
            _better(polish(task, fresh, _homes(task, previous, fresh.points), clock.part(0.6)), fresh, np.inf)
            if refine
            else fresh
        )
        if moved.beats(best, _WORTH_A_MOVE if len(best.points) else 0.0):
            best, stations = moved, np.vstack([moved.points, fresh.points])
    served_mbps = _rate_mbps(task, best.servers != NOBODY)
    return _as_plan(
        task,
        previous,
        best,
        unserved=explain(problem, candidates, best, stations, Clock(deadline, clock.reserve_s / 3)),
        optimal=bool(best.worth >= most + choice.bound - 1e-12),
        bound_mbps=max(served_mbps, _rate_mbps(task, direct > 0) + choice.bound_mbps),
        details={
            "sites": len(candidates.points),
            "step_m": candidates.step_m,
            "altitudes_m": list(candidates.altitudes_m),
        },
    )


def _better(first: Network, second: Network, by_cost: float = 0.0) -> Network:
    return second if second.beats(first, by_cost) else first


def _rate_mbps(task: Task, chosen: np.ndarray) -> float:
    return float(sum(robot.rate_mbps for robot, yes in zip(task.snapshot.robots, chosen, strict=True) if yes))


def _homes(task: Task, previous: Plan | None, points: Floats) -> Floats:
    """Where the UAV for each point is now."""
    rows = {uav.id: row for row, uav in enumerate(task.snapshot.uavs)}
    names = match_vehicles(task.snapshot, previous, points)
    return fleet_positions(task.snapshot, previous)[[rows[name] for name in names]]


def _as_plan(task: Task, previous: Plan | None, network: Network, **claims) -> Plan:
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
