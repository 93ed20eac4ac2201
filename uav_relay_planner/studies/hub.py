"""The hub paper's experiments: its Table 2 and its Figure 3, on users drawn as it draws them."""

import numpy as np

from uav_relay_planner.formats.hub_instances import paper_settings
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.studies.study import Study

_EXACT_UP_TO = 20


def uniform_users(users: int, hubs: int, seed: int) -> Scenario:
    """Users anywhere in 5 km by 5 km, with the radio of the paper's Table 1."""
    points = np.random.default_rng([seed, users]).uniform(0, 5000, (users, 2))
    settings = {
        "version": 1,
        "area": (0, 0, 5000, 5000),
        "robots": [{"id": f"user{i}", "position": at} for i, at in enumerate(points.tolist(), 1)],
        "uavs": [{"id": f"uav{k + 1}"} for k in range(hubs)],
    }
    return Scenario.of(Settings.model_validate(settings | paper_settings(2000, 2000, 20, 20, -90)))


def _measure(n: int, planner: str, seed: int) -> dict[str, float]:
    if planner == "hub-milp" and n > _EXACT_UP_TO:
        return {}
    hubs = 3 if n < 100 else 10
    scenario = uniform_users(n + hubs, hubs, seed)  # the paper's n leaves out the users below the hubs
    plan = solve(scenario, planner, seed=seed)
    return {
        "cost": plan.objective,
        "saving": 100 * (1 - plan.objective / solve(scenario, "hub-naive").objective),
        "solve_time_s": plan.solve_time_s,
    }


STUDIES = (
    Study(
        name="hub-table",
        title="Hubs: cost and run time against the number of users",
        factor="users n (3 hubs; 10 from 100 on)",
        levels=(10, 20, 30, 40, 50, 100, 200),
        planners=("hub", "br-ils", "hub-milp"),
        figures={"cost": "Cost (µs per bit, summed)", "solve_time_s": "Solve time (s)"},
        measure=_measure,
        trials=5,
        logarithmic=("cost", "solve_time_s"),
    ),
    Study(
        name="hub-naive",
        title="Hubs: the saving over equal parts of the area",
        factor="users n (3 hubs)",
        levels=(10, 20, 30, 40, 50),
        planners=("hub", "br-ils"),
        figures={"saving": "Cost saved over hub-naive (%)"},
        measure=_measure,
    ),
)
