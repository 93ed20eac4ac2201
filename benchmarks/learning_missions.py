"""How much of the connected time that shadowing and unmapped trees cost is won back by learning from link reports."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from benchmarks.harness import FRESH_SEED, Result, interval
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.world.buildings import polygons_of

_HALF_M = 400.0
_DURATION_S = 400.0
_SETTLED_S = 60.0  # the first relays are on their way until then


def run(full: bool) -> Iterator[Result]:
    seeds = range(FRESH_SEED, FRESH_SEED + (6 if full else 2))
    for link in ("mesh", "separate"):
        flights = np.array(
            [[fly(seed, link, *case) for case in ((False, False), (True, False), (True, True))] for seed in seeds]
        )
        (ideal, blind, learning), aloft = 100 * flights[..., 0].T, flights[..., 1].mean(axis=0)
        note = (
            f"connected {ideal.mean():.1f}% as mapped, {blind.mean():.1f}% without reports and {learning.mean():.1f}% "
            f"with them, a gain of {np.mean(learning - blind):.1f} {interval(learning - blind)}; "
            f"{aloft[0]:.1f}, {aloft[1]:.1f} and {aloft[2]:.1f} UAVs in the air; {len(seeds)} missions"
        )
        share = 100 * np.mean(learning - blind) / np.mean(ideal - blind)
        yield Result(f"control link {link}: lost time that is won back", share, "%", at_least=50, note=note)


def fly(seed: int, link: str, is_rough: bool, reports: bool) -> tuple[float, float]:
    """The share of the time that robots are connected, and the mean number of UAVs in the air."""
    aloft: list[int] = []
    scenario = mission(seed, link, is_rough, reports)
    run = simulate(
        scenario, seed=seed, duration_s=_DURATION_S, on_step=lambda state, _: aloft.append(len(state.airborne))
    )
    outages = [len(frame.outages) for frame in run.frames if frame.time_s >= _SETTLED_S]
    return 1 - float(np.mean(outages)) / len(scenario.settings.robots), float(np.mean(aloft))


def mission(seed: int, link: str, is_rough: bool, reports: bool) -> Scenario:
    """Four robots walk out from the base over open country, a third of which is in truth under trees of 20 m."""
    rng = np.random.default_rng([seed, 27])
    simulation: dict[str, Any] = {"step_s": 1.0, "link_reports": reports, "link_noise_db": 2.0}
    discs = shapely.buffer(
        shapely.points(rng.uniform(-_HALF_M, _HALF_M, (14, 2))), rng.uniform(50, 110, 14), quad_segs=3
    )
    if is_rough:
        woods = (part for disc in discs for part in polygons_of(disc.difference(shapely.Point(0, 0).buffer(90, 3))))
        simulation["unmapped_vegetation"] = [{"footprint": w.exterior.coords[:-1], "height_m": 20} for w in woods]
        simulation["shadowing"] = {"spread_db": 5.0, "distance_m": 40.0, "seed": seed}
    routes = rng.uniform(-_HALF_M, _HALF_M, (4, 4, 2))
    routes[:, 0] *= 0.3
    settings = {
        "version": 1,
        "base": {"position": (0, 0, 6)},
        "robots": [
            {"id": f"gr{i + 1}", "route": [(x, y, 1.0) for x, y in route.tolist()], "speed_mps": 1.5, "rate_mbps": 0.05}
            for i, route in enumerate(routes)
        ],
        "uavs": [{"id": f"uav{i + 1}"} for i in range(6)],
        "radio": {"preset": "wifi-2.4ghz"},
        "flight": {"altitude_m": (50, 110), "ceiling_m": 120},
        "mission": {"control_link": link},
        "simulation": simulation,
    }
    return Scenario.of(Settings.model_validate(settings))
