"""An hour on 20-minute batteries that take five minutes to change, with eight driving robots, over the mesh."""

import io
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from benchmarks.fleets import PLACES, mission_in
from benchmarks.harness import FRESH_SEED, Result, cpu_seconds, interval
from uav_relay_planner.formats.journal.codec import Entry
from uav_relay_planner.formats.journal.writer import BatchJournal
from uav_relay_planner.mission.events import Response, Start
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Status
from uav_relay_planner.sim.record import Summary
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.sim.truth import State

HOUR_S = 3600.0
DEPLOYED_S = 120.0
_FIRST_SEED = FRESH_SEED + 4  # an outage on an earlier one was studied
_LANDING_S = 400.0  # after the hour, for the last UAV to come down
_WRONG_MAP = {"position_m": 1.5, "height_ratio": 0.2}
_IMPERFECT = {"world_error": _WRONG_MAP, "pose_noise_m": 1.0, "uav_pose_noise_m": 0.3, "radio_loss_db": 2.0}


class Hour(NamedTuple):
    connected: float  # per cent, from the start
    outage_s: float  # the longest after the deployment
    empty_s: float  # with a robot cut off and no UAV in the air
    energy_wh: float
    sustained: float  # relays, by the rota's reckoning
    took_s: float
    journal_mb: float
    journal_s: float
    landed_s: float  # from the order to fly home until the last is down
    summary: Summary  # with the way home


class _TimedJournal(BatchJournal):
    took_s = 0.0

    def record(self, entry: Entry, response: Response | None = None) -> None:
        record = super().record
        self.took_s += cpu_seconds(lambda: record(entry, response))[0]


def shift_in(
    place: str, seed: int, uavs: int, is_imperfect: bool = False, tires: bool = True, **mission: Any
) -> Scenario:
    """The operator calls the fleet home after an hour, which the planner is not told beforehand."""
    truth = _IMPERFECT | {"link_reports": True} if is_imperfect else {}
    told = {"map_error": _WRONG_MAP} if is_imperfect else {}
    simulation = {"battery_swap_s": 300, "faults": [{"at_s": HOUR_S, "kind": "home"}]} | truth
    scenario = mission_in(place, seed, uavs, simulation=simulation, mission=mission, **told)
    fleet = tuple(uav.model_copy(update={"endurance_min": 20 if tires else None}) for uav in scenario.settings.uavs)
    return replace(scenario, settings=scenario.settings.model_copy(update={"uavs": fleet}))


@cache
def hour(place: str, seed: int, uavs: int = 10, planner: str = "tree", **options: Any) -> Hour:
    scenario = shift_in(place, seed, uavs, **options)
    Mission(scenario, Start(planner)).warm_up()
    file = io.BytesIO()
    journal = _TimedJournal(file, scenario)
    is_up: dict[float, bool] = {}
    sustained: list[float] = []
    energy_wh = took_s = journal_s = 0.0
    began_s = time.process_time()

    def watch(state: State, status: Status) -> None:
        nonlocal energy_wh, took_s, journal_s
        is_up[state.time_s] = bool(state.airborne)
        if state.time_s <= HOUR_S:
            energy_wh = state.energy_wh
            journal_s = journal.took_s
            took_s = time.process_time() - began_s - journal_s
            sustained.append(status.outlook.sustained if status.outlook else uavs)

    run = simulate(scenario, planner, seed=seed, duration_s=HOUR_S + _LANDING_S, on_step=watch, journal=journal)
    outages = [(o.start_s, min(o.start_s + o.duration_s, HOUR_S)) for o in run.outages if o.start_s < HOUR_S]
    connected = 100 * (1 - sum(end_s - start_s for start_s, end_s in outages) / HOUR_S / len(scenario.settings.robots))
    outage_s = max([0.0, *(end_s - max(start_s, DEPLOYED_S) for start_s, end_s in outages)])
    down_s = [time_s for time_s, up in is_up.items() if not up and time_s > DEPLOYED_S]
    empty_s = scenario.settings.simulation.step_s * sum(any(a <= t < b for a, b in outages) for t in down_s)
    landed_s = math.inf if is_up[max(is_up)] else max(time_s for time_s, up in is_up.items() if up) - HOUR_S
    usual = float(np.median(sustained))
    return Hour(
        connected, outage_s, empty_s, energy_wh, usual, took_s, file.tell() / 1e6, journal_s, landed_s, run.summary
    )


def run(full: bool) -> Iterator[Result]:
    """The paper's four kinds of city come in turn with the seeds."""
    seeds = range(_FIRST_SEED, _FIRST_SEED + (4 if full else 1))
    for place in PLACES:
        yield from _figures(place, [hour(place, seed) for seed in seeds], 96 if place == "paper" else 99, 45)
    for place in PLACES if full else ("helsinki",):
        yield from _figures(f"{place}, imperfect", [hour(place, seed, is_imperfect=True) for seed in seeds])
    yield from _figures("ridge", [hour("ridge", seed) for seed in seeds], 98, 120)
    hours = [hour("paper", seed) for seed in seeds]
    yield Result("journal of an hour", max(h.journal_mb for h in hours), "MB", at_most=50)
    yield Result("journal over simulation time", mean(100 * h.journal_s / h.took_s for h in hours), "%", at_most=5)
    behind = [hour("helsinki", seed).connected - hour("helsinki", seed, planner="dm-lp").connected for seed in seeds]
    yield Result("dm-lp behind tree in Helsinki", mean(behind), "points", at_most=3, note=interval(behind))
    yield from _fleets(range(3, 13) if full else (3,), seeds)
    if full:
        tireless = [hour("paper", seed, 6, tires=False) for seed in seeds]
        yield _connected("paper, 6 UAVs without batteries", tireless, 96)
        saved = [1 - hour("paper", seed).energy_wh / hour("paper", seed, rota=False).energy_wh for seed in seeds]
        yield Result("energy that the rota saves", 100 * mean(saved), "%", at_least=20)


def _figures(
    name: str, hours: list[Hour], connected: float | None = None, took_s: float | None = None
) -> Iterator[Result]:
    summaries = [h.summary for h in hours]
    yield _connected(name, hours, connected)
    yield Result(f"{name}: longest outage", max(h.outage_s for h in hours), "s", at_most=60 if connected else None)
    yield Result(f"{name}: energy", mean(h.energy_wh for h in hours), "Wh")
    yield Result(f"{name}: relays sustained", mean(h.sustained for h in hours))
    yield Result(f"{name}: the planner's share", mean(100 * (s.planner_share or 0.0) for s in summaries), "%")
    yield Result(f"{name}: processor time", mean(h.took_s for h in hours), "s", at_most=took_s)
    yield Result(f"{name}: last landing", max(h.landed_s for h in hours), "s", at_most=_LANDING_S)
    yield Result(f"{name}: lowest charge", min(s.lowest_charge or 0.0 for s in summaries), at_least=0.15)
    breaches = [breach for s in summaries for breach in s.breaches]
    yield Result(f"{name}: breaches", len(breaches), at_most=0, note="; ".join(breaches))


def _fleets(sizes: range | tuple[int, ...], seeds: range) -> Iterator[Result]:
    for uavs in sizes:
        hours = [hour("paper", seed, uavs) for seed in seeds]
        yield _connected(f"paper, {uavs} UAVs", hours)
        yield Result(f"paper, {uavs} UAVs: empty sky", max(h.empty_s for h in hours), "s", at_most=0)
        behind = [_tireless(seed, h.sustained) - h.connected for seed, h in zip(seeds, hours, strict=True)]
        note = f"of {mean(h.sustained for h in hours):.2f} relays; {interval(behind)}"
        yield Result(f"paper, {uavs} UAVs: behind a tireless fleet", mean(behind), "points", at_most=2, note=note)
    for fewer, more in pairwise(sizes):
        lost = [hour("paper", seed, fewer).connected - hour("paper", seed, more).connected for seed in seeds]
        yield Result(f"paper, {more} UAVs behind {fewer}", mean(lost), "points", at_most=0.5, note=interval(lost))


def _tireless(seed: int, relays: float) -> float:
    """A share of a relay counts in proportion."""
    whole, part = divmod(round(relays, 1), 1)
    fewer = hour("paper", seed, int(whole), tires=False).connected
    return fewer + part * (hour("paper", seed, int(whole) + 1, tires=False).connected - fewer) if part else fewer


def _connected(name: str, hours: list[Hour], target: float | None = None) -> Result:
    shares = [h.connected for h in hours]
    return Result(f"{name}: connected", mean(shares), "%", at_least=target, note=interval(shares))
