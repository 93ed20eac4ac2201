"""The detour paper's experiments: rate against the users' power (Figures 5 and 6), and convergence (Figure 7)."""

import math
from typing import Any

import numpy as np

from uav_relay_planner.model.detours import task_of
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.detour.rus import search
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.studies.study import Study

_USERS = 10
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "unchanged": ("rus", {"corridor_m": 0}),
    "detour-fair": ("detour", {"fair": True}),
}
# The paper only draws its three routes. These cross its area of 200 m by 400 m, one above each third.
_ROUTES = (((30, 20), (30, 380)), ((100, 380), (100, 20)), ((170, 20), (170, 380)))


def paper_scenario(
    seed: int, user_power_dbm: float = 20.0, *, users: int = _USERS, uavs: int = 3, **options: Any
) -> Scenario:
    """Section V and Table I, with the destination at the origin."""
    points = np.random.default_rng(seed).uniform((0, 0), (200, 400), (users, 2))
    radio = {"model": "air_to_ground", "frequency_hz": 2.4e9, "bandwidth_hz": 180e3, "snr_min_db": -50}
    radio |= {"tx_power_dbm": user_power_dbm, "noise_dbm": 30 + 10 * math.log10(7.2e-16 * 180e3)}
    radio |= {"environment_a": 9.6, "environment_b": 0.29, "los_loss_db": 1, "nlos_loss_db": 12}
    settings = {
        "version": 1,
        "base": {"position": (0, 0, 0)},
        "robots": [{"id": f"user{i}", "position": at} for i, at in enumerate(points.tolist(), 1)],
        "uavs": [
            {"id": f"uav{i}", "route": route, "battery_wh": 20e3 / 3600} for i, route in enumerate(_ROUTES[:uavs], 1)
        ],
        "flight": {"altitude_m": 60, "max_speed_mps": 20},
        "radio": radio,
        "planners": {"detour": {"relay_power_dbm": 30, "duration_s": 29} | options},
    }
    return Scenario.of(Settings.model_validate(settings))


def _by_power(power_dbm: float, planner: str, seed: int) -> dict[str, float]:
    name, options = _VARIANTS.get(planner, (planner, {}))
    plan = solve(paper_scenario(seed, power_dbm, **options), name, seed=seed)
    return {"rate_mbps": plan.served_mbps / _USERS, "solve_time_s": plan.solve_time_s, **plan.metrics}


def _by_iterations(iterations: int, planner: str, seed: int) -> dict[str, float]:
    snapshot = Snapshot.of(paper_scenario(seed))
    if planner == "rus":
        plan = evaluate(snapshot, search(task_of(snapshot), np.random.default_rng(seed), Deadline(), iterations))
    else:
        plan = solve(snapshot, planner, seed=seed)
    return {"rate_mbps": plan.served_mbps / _USERS}


STUDIES = (
    Study(
        name="detour-power",
        title="Detours: rate against the users' power",
        factor="users' power (dBm)",
        levels=(10, 20, 30, 40),
        planners=("detour", "detour-fair", "rus", "unchanged"),
        figures={
            "rate_mbps": "Mean rate of a user (Mbit/s)",
            "least_rate_mbps": "Rate of the worst user (Mbit/s)",
            "most_rate_mbps": "Rate of the best user (Mbit/s)",
            "solve_time_s": "Solve time (s)",
        },
        measure=_by_power,
        trials=5,
        logarithmic=("solve_time_s",),
    ),
    Study(
        name="detour-convergence",
        title="Detours: the convergence of shrink-and-realign, beside the finished `detour`",
        factor="iterations of rus in each slot",
        levels=(0, 1, 2, 4, 6, 9),
        planners=("detour", "rus"),
        figures={"rate_mbps": "Mean rate of a user (Mbit/s)"},
        measure=_by_iterations,
        trials=5,
    ),
)
