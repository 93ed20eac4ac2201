"""What the `urban` model buys: relays and time connected, beside `shadowing` with a margin that is equally safe.

A ray tracer sets both margins. The simulator's truth is `urban` on a map whose buildings are off.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks.fleets import REAL, mission_in
from benchmarks.harness import Result, interval
from benchmarks.radio import settings_with, traced_boston
from uav_relay_planner.model.options.simulation import SimulationOptions
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.radio.links import path_loss_db
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.sim.truth import true_radio, true_world

FIRST_SEED = 1000
RISK = 0.02  # the share of the links that a model calls closed, and the tracer does not
_BANDS = {"wifi-2.4ghz": 2437, "rfd900": 915}
_MODELS = ("urban", "shadowing")
_MAP_ERROR = {"position_m": 1.5, "height_ratio": 0.2}
_RATE_MBPS = 0.001  # so little that only reach decides where relays go


def run(full: bool) -> Iterator[Result]:
    for preset in _BANDS:
        radios = []
        for model in _MODELS:
            margin_db, used = equally_safe(preset, model)
            note = f"it then calls {100 * used:.0f}% of the tracer's working links closed"
            yield Result(f"{preset}, {model}: fade margin for {RISK:.0%} of false links", margin_db, "dB", note=note)
            radios.append({"preset": preset, "model": model, "fade_margin_db": margin_db})
        cases = list(product(REAL, range(FIRST_SEED, FIRST_SEED + (10 if full else 1))))
        plans = np.array([[_plan(_scenario(*case, radio), case[1]) for radio in radios] for case in cases])
        yield _paired(f"{preset}: relays in a plan", plans[..., 0], "")
        yield _paired(f"{preset}: robots that a plan truly connects", 100 * plans[..., 1], "%")
        cases = list(product(REAL, range(FIRST_SEED, FIRST_SEED + 4))) if full else cases[:1]
        flights = np.array([[_fly(_scenario(*case, radio), case[1]) for radio in radios] for case in cases])
        yield _paired(f"{preset}: time connected in a mission", 100 * flights[..., 0], "%")
        yield _paired(f"{preset}: UAVs in the air in a mission", flights[..., 1], "")


def equally_safe(preset: str, model: str) -> tuple[float, float]:
    """The least fade margin that keeps to RISK, and the share of working links that it leaves in use.

    A link works if the tracer finds it within the preset's budget, of which fading takes the preset's own margin.
    """
    scenario, starts, ends, columns = traced_boston()
    rows = (columns["frequency_mhz"] == _BANDS[preset]) & (columns["height_b_m"] > 5)
    simulation = SimulationOptions.model_validate({"world_error": _MAP_ERROR})
    scenario = replace(scenario, settings=scenario.settings.model_copy(update={"simulation": simulation}))
    wrong_map = true_world(scenario, np.random.default_rng(0), starts[rows].tolist())
    radio: Any = settings_with(preset=preset, model=model).radio
    predicted_db = path_loss_db(wrong_map, radio, starts[rows], ends[rows], False)
    works = columns["path_loss_db"][rows] <= radio.budget_db
    for extra_db in np.arange(-30, 60, 0.5):
        called = predicted_db + extra_db <= radio.budget_db
        if np.mean(~works[called]) <= RISK:
            break
    return radio.fade_margin_db + float(extra_db), float(np.mean(called[works]))


def _scenario(place: str, seed: int, radio: dict[str, Any]) -> Scenario:
    truth = {"radio": {"preset": radio["preset"], "model": "urban"}, "world_error": _MAP_ERROR}
    scenario = mission_in(place, seed, radio=radio, simulation=truth, map_error=_MAP_ERROR)
    robots = tuple(robot.model_copy(update={"rate_mbps": _RATE_MBPS}) for robot in scenario.settings.robots)
    return replace(scenario, settings=scenario.settings.model_copy(update={"robots": robots}))


def _plan(scenario: Scenario, seed: int) -> tuple[float, float]:
    """The number of relays, and the share of robots that reach the base in the true world."""
    relays, ground = solve(scenario, "tree").positions, Snapshot.of(scenario).ground_nodes
    world = true_world(scenario, np.random.default_rng(seed), list(ground.values()))
    connected = Mesh(scenario.settings.medium(world, true_radio(scenario)), ground, relays).hops(BASE)
    return len(relays), float(np.mean([robot.id in connected for robot in scenario.settings.robots]))


def _fly(scenario: Scenario, seed: int) -> tuple[float, float]:
    aloft: list[int] = []
    run = simulate(scenario, seed=seed, duration_s=300, on_step=lambda state, _: aloft.append(len(state.airborne)))
    return run.summary.connected_share, float(np.mean(aloft))


def _paired(name: str, values: np.ndarray, unit: str) -> Result:
    ours, theirs = values.T
    change = f"{np.mean(ours - theirs):+.3g} {interval(ours - theirs)}"
    return Result(name, ours.mean(), unit, note=f"`shadowing` {theirs.mean():.3g}: {change}; {len(ours)} cases")
