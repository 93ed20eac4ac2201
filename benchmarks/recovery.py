"""Over the mesh: how soon robots are back after the worst relay fails, and how soon one without a place is found."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from benchmarks.fleets import FIRST_SEED, PLACES, UAVS, mission_in
from benchmarks.harness import Result
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.sim.cities import street_points
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.sim.truth import State

_FAILS_S = 120.0
_WITHIN_M = 400.0
_LONGEST_S = 420.0  # a robot that is not found by then counts with this time
_ROBOTS: dict[str, dict[str, Any]] = {"driving": {}, "at rest": {"mobility": "still"}}


class _DoneError(Exception):
    """Ends a mission early."""


def run(full: bool) -> Iterator[Result]:
    seeds = range(FIRST_SEED, FIRST_SEED + (4 if full else 1))
    for place in PLACES if full else PLACES[:1]:
        for measure, words, limit_s in ((back_s, "back after a failure", 60), (found_s, "found without a place", 300)):
            for robots, truth in _ROBOTS.items():
                times_s = [measure(place, seed, truth) for seed in seeds]
                note = f"median {median(times_s):.0f} s; {sum(t <= limit_s for t in times_s)} of {len(seeds)} in time"
                yield Result(f"{place}, robots {robots}: {words}", max(times_s), "s", at_most=limit_s, note=note)


def back_s(place: str, seed: int, truth: dict[str, Any]) -> float:
    """The radio of the relay that most robots depend on dies. The fleet has one more UAV than in other missions."""
    scenario = mission_in(place, seed, UAVS + 1, simulation=truth)
    state = _until(scenario, seed, lambda state: state.time_s >= _FAILS_S)
    losses = {
        name: _connected(scenario, state) - _connected(scenario, replace(state, lost=frozenset([name])))
        for name in sorted(state.relays)
    }
    if not any(losses.values()):
        return 0.0
    worst = max(losses, key=lambda name: len(losses[name]))
    missing, fault = losses[worst], {"at_s": _FAILS_S, "kind": "silence", "id": worst}

    def all_are_back(state: State) -> bool:
        if state.time_s >= _FAILS_S:
            missing.difference_update(_connected(scenario, state))
        return not missing

    scenario = mission_in(place, seed, UAVS + 1, simulation=truth | {"faults": [fault]})
    return _until(scenario, seed, all_are_back).time_s - _FAILS_S


def found_s(place: str, seed: int, truth: dict[str, Any]) -> float:
    """The first robot has no stated position, and starts on open ground anywhere within 400 m of the base."""
    scenario = mission_in(place, seed, simulation=truth)
    x, y, _ = base = scenario.settings.base.position  # type: ignore[union-attr]
    square = x - _WITHIN_M, y - _WITHIN_M, x + _WITHIN_M, y + _WITHIN_M
    spots = street_points(scenario.world, square, 50, np.random.default_rng([seed, 2])).tolist()
    start = next(spot for spot in spots if math.dist(spot[:2], base[:2]) <= _WITHIN_M)
    first, *others = scenario.settings.robots
    scenario = mission_in(place, seed, simulation=truth | {"starts": {first.id: start}})
    robots = first.model_copy(update={"position": None}), *others
    scenario = replace(scenario, settings=scenario.settings.model_copy(update={"robots": robots}))
    return _until(scenario, seed, lambda state: first.id in _connected(scenario, state)).time_s


def _until(scenario: Scenario, seed: int, done: Callable[[State], bool]) -> State:
    states = []

    def watch(state: State, _: object) -> None:
        states.append(state)
        if done(state):
            raise _DoneError

    with suppress(_DoneError):
        simulate(scenario, seed=seed, duration_s=_LONGEST_S, on_step=watch)
    return states[-1]


def _connected(scenario: Scenario, state: State) -> set[str]:
    settings = scenario.settings
    ground = state.robots | {BASE: settings.base.position}  # type: ignore[union-attr]
    mesh = Mesh(settings.medium(scenario.world, settings.radio), ground, state.relays)
    return mesh.hops(BASE).keys() & state.robots.keys()
