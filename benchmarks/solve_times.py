"""What one call of each planner takes, which a simulation lets pass before the plan is flown."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path
from statistics import median

from benchmarks.fleets import FIRST_SEED, mission_in
from benchmarks.harness import Result, cpu_seconds
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import PLANNER_NAMES, family_of, load_planner, solve
from uav_relay_planner.sim.station import SOLVE_S

_LIMIT_S = 60.0  # on the wall, so that a busy computer cuts no planner short


def run(full: bool) -> Iterator[Result]:
    """Trees and flows plan for eight robots and six UAVs in the paper's cities, and the others for their example."""
    for name in PLANNER_NAMES:
        load_planner(name)
        seeds = range(FIRST_SEED, FIRST_SEED + (1 if name.endswith("milp") else 8 if full else 3))
        calls = [partial(solve, _case(name, seed), name, seed=seed, time_limit_s=_LIMIT_S) for seed in seeds]
        took_s = median(cpu_seconds(call)[0] for call in calls)
        yield Result(f"{name}: processor time", took_s, "s", note=f"a simulation assumes {SOLVE_S[name]:g} s")


def _case(planner: str, seed: int) -> Snapshot:
    family = family_of(planner)
    if family in ("tree", "mup", "flow"):
        return replace(Snapshot.of(mission_in("paper", seed)), period_s=None)
    return Snapshot.of(load_scenario(Path(str(files("uav_relay_planner") / "examples" / f"{family}.yaml"))))
