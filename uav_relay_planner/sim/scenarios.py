"""Generated scenarios with robots that move."""

from typing import Any

import numpy as np

from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.sim.mobility import matern_clusters

_FLOW_RATES_MBPS = (0.2, 0.4, 0.6)


def moving_city_scenario(
    kind: str = "urban",
    seed: int = 0,
    *,
    robots: int = 6,
    uavs: int = 5,
    size_m: float = 1000.0,
    spread_m: float = 500.0,
    speed_mps: float = 1.5,
    simulation: dict[str, Any] | None = None,
    **sections: Any,
) -> Scenario:
    """A generated city whose robots drive the streets of its middle `spread_m`. The rest is as in `city_scenario`."""
    low, high = max(size_m - spread_m, 0) / 2, min(size_m + spread_m, 2 * size_m) / 2
    mobility = {"model": "streets", "speed_mps": speed_mps, "area": (low, low, high, high)}
    sections["simulation"] = {"mobility": mobility} | (simulation or {})
    return city_scenario(kind, seed, robots=robots, uavs=uavs, size_m=size_m, spread_m=high - low, **sections)


def cluster_scenario(
    clusters: int = 6,
    seed: int = 0,
    *,
    uavs: int = 20,
    members: bool = False,
    size_m: float = 10_000.0,
    mean_members: float = 10.0,
    radius_m: float = 1000.0,
    flow_chance: float = 0.04,
    speed_mps: tuple[float, float] = (5.0, 40.0),
    simulation: dict[str, Any] | None = None,
    **sections: Any,
) -> Scenario:
    """The ground network of the flow paper's section 4: Matérn clusters whose heads move by random waypoints.

    Each ordered pair of users in different clusters has a flow with `flow_chance`. With `members`, every user is a
    robot that moves with its head; without, only the heads are, with their clusters' demands summed.
    """
    rng, area = np.random.default_rng(seed), (0.0, 0.0, size_m, size_m)
    robots, groups = [], {}
    for number, (head, around) in enumerate(matern_clusters(area, clusters, mean_members, radius_m, rng), 1):
        names = groups[f"ch{number}"] = [f"ch{number}_{i + 1}" for i in range(len(around))]
        robots.append({"id": f"ch{number}", "position": head.tolist()})
        if members:
            robots += [{"id": name, "position": at} for name, at in zip(names, around.tolist(), strict=True)]
    users = [(name, head) for head, names in groups.items() for name in names]
    rates_mbps: dict[tuple[str, str], float] = {}
    for i, j in np.argwhere(rng.random((len(users),) * 2) < flow_chance).tolist():
        (source, source_head), (target, target_head) = users[i], users[j]
        if source_head != target_head:
            ends = (source, target) if members else (source_head, target_head)
            rates_mbps[ends] = round(rates_mbps.get(ends, 0.0) + float(rng.choice(_FLOW_RATES_MBPS)), 6)
    mobility = {"model": "random_waypoint", "speed_mps": speed_mps, "group_radius_m": radius_m}
    settings = {
        "version": 1,
        "area": area,
        "robots": robots,
        "uavs": [{"id": f"uav{i + 1}"} for i in range(uavs)],
        "demands": [{"from": a, "to": b, "rate_mbps": rate} for (a, b), rate in rates_mbps.items()],
        "flight": {"altitude_m": 2000, "max_speed_mps": 55, "max_acceleration_mps2": 10},
        "vehicle": {"max_climb_mps": 55, "max_descent_mps": 55},  # the paper has one speed for every direction
        "radio": {"model": "air_to_ground"},
        "planners": {"grid_m": size_m / 10},
        "mission": {"period_s": 25},
        "simulation": {"step_s": 2.5, "mobility": mobility | {"groups": groups if members else {}}}
        | (simulation or {}),
    }
    return Scenario.of(Settings.model_validate(settings | sections))
