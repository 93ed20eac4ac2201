"""The experiments of the flow paper's section 4. As there, a relay is at its new site by the next snapshot."""

from dataclasses import replace
from functools import lru_cache, partial
from statistics import fmean
from typing import Any

from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.scenarios import cluster_scenario
from uav_relay_planner.studies.study import GAP_FIGURES, Study, gaps

_SNAPSHOTS = 20
_PLANNERS = ("flow", "flow-lattice", "dm-lp", "dm-milp", "dm-conn")
_SUPPORTED = {"supported_percent": "supported traffic (%)", **GAP_FIGURES}


def paper_scenario(
    clusters: int, uavs: int, seed: int, capacity_mbps: float = 20.0, grid_m: float = 1000.0, **options: Any
) -> Scenario:
    """The paper gives no capacity. At 20 Mbit/s about six relays carry ten clusters' traffic, as it reports."""
    radio = {"model": "disc", "ground_range_m": 2214, "air_range_m": 3774, "capacity_mbps": capacity_mbps}
    return cluster_scenario(clusters, seed, uavs=uavs, radio=radio, planners={"grid_m": grid_m, "flow": options})


def successive_plans(scenario: Scenario, planner: str, seed: int, snapshots: int) -> list[Plan]:
    """A plan for each period, made within it. `static` keeps the first sites of `dm-milp`, and only routes again."""
    from uav_relay_planner.planners.flow import route

    period_s, plant = scenario.settings.mission.period_s, Plant(scenario, seed)
    first = replace(Snapshot.of(scenario), period_s=period_s)
    plans: list[Plan] = []
    for _ in range(snapshots):
        where, sites = plant.state().robots, plans[-1].positions if plans else {}
        snapshot = replace(
            first,
            robots=tuple(replace(robot, position=where[robot.id]) for robot in first.robots),
            uavs=tuple(replace(uav, position=sites.get(uav.id), site=sites.get(uav.id)) for uav in first.uavs),
        )
        if planner == "static" and plans:
            plans.append(evaluate(snapshot, route(snapshot, plans[0].uavs)))
        else:
            name, previous = "dm-milp" if planner == "static" else planner, plans[-1] if plans else None
            plans.append(solve(snapshot, name, previous=previous, seed=seed, time_limit_s=period_s))
        plant.step(period_s)
    return plans


def figures(plans: list[Plan]) -> dict[str, float]:
    wanted_mbps = sum(plan.metrics["demand_mbps"] for plan in plans)
    return gaps(plan.details.get("lp_gap") for plan in plans) | {
        "relays": fmean(len(plan.uavs) for plan in plans),
        "solve_time_s": fmean(plan.solve_time_s for plan in plans),
        "supported_percent": 100 * sum(plan.served_mbps for plan in plans) / wanted_mbps if wanted_mbps else 100.0,
    }


@lru_cache(maxsize=64)
def _plans(clusters: int, uavs: int, planner: str, seed: int, snapshots: int) -> list[Plan]:
    """`flow-lattice` is `flow` with only the sites that the paper's planners have."""
    scenario = paper_scenario(clusters, uavs, seed, on_lattice=planner == "flow-lattice")
    return successive_plans(scenario, planner.removesuffix("-lattice"), seed, snapshots)


def _by_clusters(snapshots: int, clusters: int, planner: str, seed: int) -> dict[str, float]:
    return figures(_plans(clusters, 30, planner, seed, snapshots))


def _by_fleet(uavs: int, planner: str, seed: int) -> dict[str, float]:
    return figures(_plans(10, uavs, planner, seed, _SNAPSHOTS))


def _by_snapshot(snapshot: int, planner: str, seed: int) -> dict[str, float]:
    return figures([_plans(10, 6, planner, seed, _SNAPSHOTS)[snapshot - 1]])


STUDIES = [
    Study(
        "flow-clusters",
        "Relays and run time with a fleet to spare (Figures 2 to 6 of the flow paper)",
        "clusters",
        (2, 4, 6, 9, 11),
        _PLANNERS,
        {"relays": "relays used", "solve_time_s": "solve time (s)", **_SUPPORTED},
        partial(_by_clusters, 3),
        trials=5,
        logarithmic=("solve_time_s",),
    ),
    Study(
        "flow-fleet",
        "Ten moving clusters over 20 snapshots (Figure 7 of the flow paper)",
        "UAVs",
        (5, 6),
        (*_PLANNERS, "static"),
        {**_SUPPORTED, "relays": "relays used"},
        _by_fleet,
        trials=5,
    ),
    Study(
        "flow-snapshots",
        "Ten moving clusters and six UAVs (Figure 8 of the flow paper)",
        "snapshot of 25 s",
        tuple(range(1, _SNAPSHOTS + 1)),
        (*_PLANNERS, "static"),
        _SUPPORTED,
        _by_snapshot,
        trials=5,
    ),
]
