"""The planners by name, and the one way to run them.

A family is a package that exports its planners' functions and `warm_up()`, which loads its kernels. It may also have
`index_map(world, settings)`, for work that is done once for each map. `_FAMILIES` is the one place that lists it.
"""

import time
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from uav_relay_planner.errors import InputError, PlanningError, suggest
from uav_relay_planner.model.check import malformed, violations
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Kind, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network import airtime
from uav_relay_planner.planners.interface import Deadline, Planner
from uav_relay_planner.radio.links import warm_up
from uav_relay_planner.world.world import World

DEFAULT_PLANNER = "tree"


class Family(NamedTuple):
    kind: Kind  # of its plans, which says how they are scored and flown
    functions: dict[str, str]  # by the planner's name
    counts_air_time: tuple[str, ...] = ()  # the others plan with their paper's accounting, on separate channels


_FAMILIES = {
    "tree": Family("tree", {"tree": "plan_tree"}, ("tree",)),
    "mup": Family("tree", {"mup": "plan_mup", "proba-up": "plan_proba_up", "vff-up": "plan_vff_up"}),
    "flow": Family(
        "flow",
        {"flow": "plan_flow", "dm-lp": "plan_dm_lp", "dm-milp": "plan_dm_milp", "dm-conn": "plan_dm_conn"},
        ("flow",),
    ),
    "hub": Family(
        "hub", {"hub": "plan_hub", "br-ils": "plan_br_ils", "hub-milp": "plan_milp", "hub-naive": "plan_naive"}
    ),
    "detour": Family("detour", {"detour": "plan_detour", "rus": "plan_rus"}),
    "tour": Family("tour", {"tour": "plan_tour", "ls-eet": "plan_ls_eet", "tour-milp": "plan_milp"}),
}
FAMILIES = {name: tuple(family.functions) for name, family in _FAMILIES.items()}
PLANNER_NAMES = tuple(name for names in FAMILIES.values() for name in names)


def family_of(name: str) -> str:
    for family, names in FAMILIES.items():
        if name in names:
            return family
    raise InputError(f"unknown planner '{name}'; {suggest(name, PLANNER_NAMES)}")


def kind_of(name: str) -> Kind:
    return _FAMILIES[family_of(name)].kind


def counts_air_time(name: str) -> bool:
    return name in _FAMILIES[family_of(name)].counts_air_time


def _family(name: str) -> ModuleType:
    return import_module(f"uav_relay_planner.planners.{family_of(name)}")


@cache
def load_planner(name: str) -> Planner:
    """Import and compile a planner. The first call on a new machine takes up to a minute."""
    family = _family(name)
    family.warm_up()
    airtime.warm_up()
    return getattr(family, _FAMILIES[family_of(name)].functions[name])


def index_map(name: str, world: World, settings: Settings) -> None:
    """Do now what would otherwise come out of the time of a planner's first plan on a map."""
    if own := getattr(_family(name), "index_map", None):
        own(world, settings)


def run(snapshot: Snapshot, name: str, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    """Plan, evaluate and check. Raises PlanningError rather than return a plan that breaks a rule."""
    planner = load_planner(name)
    started = time.perf_counter()
    plan = planner(snapshot, previous, seed, deadline)
    solve_time_s = time.perf_counter() - started
    broken = malformed(snapshot, plan)
    if not broken:
        plan = evaluate(snapshot, plan)
        broken = violations(snapshot, plan)
    if broken:
        raise PlanningError(f"the plan of '{name}' fails the check: " + "; ".join(broken[:5]))
    return replace(plan, planner=name, solve_time_s=solve_time_s)


def solve(
    problem: Scenario | Snapshot,
    planner: str = DEFAULT_PLANNER,
    *,
    previous: Plan | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> Plan:
    """One evaluated and checked plan. The time limit starts once the planner is compiled and the map indexed."""
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit_s}")
    if seed < 0:
        raise InputError(f"the seed must be zero or more, not {seed}")
    snapshot = Snapshot.of(problem) if isinstance(problem, Scenario) else problem
    load_planner(planner)
    warm_up(snapshot.world, snapshot.radio)
    if time_limit_s:
        index_map(planner, snapshot.world, snapshot.settings)
    return run(snapshot, planner, previous, seed, Deadline(time_limit_s))
