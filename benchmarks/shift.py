"""An hour on 20-minute batteries that take five minutes to change, with eight driving robots, over the mesh."""

import io
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.fleets import PLACES, mission_in
from benchmarks.harness import FRESH_SEED, Result, cpu_seconds, interval
from uav_relay_planner.formats.journal.codec import Entry
from uav_relay_planner.formats.journal.writer import BatchJournal
from uav_relay_planner.mission.events import Response
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.simulate import simulate

HOUR_S = 3600.0
DEPLOYED_S = 120.0
_WRONG_MAP = {"position_m": 1.5, "height_ratio": 0.2}
_IMPERFECT = {"world_error": _WRONG_MAP, "pose_noise_m": 1.0, "uav_pose_noise_m": 0.3, "radio_loss_db": 2.0}


class Hour(NamedTuple):
    connected: float  # per cent, from the start
    outage_s: float  # the longest that began after the deployment
    empty_s: float  # with a robot cut off and no UAV in the air
    took_s: float
    journal_mb: float
    journal_s: float
    run: Run


class _TimedJournal(BatchJournal):
    took_s = 0.0

    def record(self, entry: Entry, response: Response | None = None) -> None:
        record = super().record
        self.took_s += cpu_seconds(lambda: record(entry, response))[0]


def shift_in(place: str, seed: int, uavs: int, is_imperfect: bool = False, **mission: Any) -> Scenario:
    truth = _IMPERFECT | {"link_reports": True} if is_imperfect else {}
    told = {"map_error": _WRONG_MAP} if is_imperfect else {}
    scenario = mission_in(place, seed, uavs, simulation={"battery_swap_s": 300} | truth, mission=mission, **told)
    fleet = tuple(uav.model_copy(update={"endurance_min": 20}) for uav in scenario.settings.uavs)
    return replace(scenario, settings=scenario.settings.model_copy(update={"uavs": fleet}))


@cache
def hour(place: str, seed: int, uavs: int = 10, planner: str = "tree", **options: Any) -> Hour:
    scenario = shift_in(place, seed, uavs, **options)
    file = io.BytesIO()
    journal = _TimedJournal(file, scenario)
    is_up: dict[float, bool] = {}

    def watch(state: Any, _: Any) -> None:
        is_up[state.time_s] = bool(state.airborne)

    took_s, run = cpu_seconds(
        lambda: simulate(scenario, planner, seed=seed, duration_s=HOUR_S, on_step=watch, journal=journal)
    )
    since_s: dict[str, float] = {}
    outage_s = 0.0
    later = [frame for frame in run.frames if frame.time_s > DEPLOYED_S]
    for frame in later:
        since_s = {name: since_s.get(name, frame.time_s) for name in frame.outages}
        outage_s = max(outage_s, frame.time_s - min(since_s.values(), default=frame.time_s))
    empty_s = HOUR_S * sum(bool(frame.outages) and not is_up[frame.time_s] for frame in later) / len(run.frames)
    connected = 100 * run.summary.connected_share
    return Hour(connected, outage_s, empty_s, took_s - journal.took_s, file.tell() / 1e6, journal.took_s, run)


def run(full: bool) -> Iterator[Result]:
    seeds = range(FRESH_SEED, FRESH_SEED + (4 if full else 1))
    for place in PLACES:
        hours = [hour(place, seed) for seed in seeds]
        yield _connected(f"{place}, 10 UAVs", hours, 96 if place == "paper" else 99)
        yield Result(f"{place}: longest outage", max(h.outage_s for h in hours), "s", at_most=60)
        yield Result(f"{place}: breaches", sum(len(h.run.summary.breaches) for h in hours), at_most=0)
        yield Result(f"{place}: the planner's share", mean(h.run.summary.planner_share or 0.0 for h in hours))
        yield _connected(f"{place}, imperfect", [hour(place, seed, is_imperfect=True) for seed in seeds])
    hours = [hour("paper", seed) for seed in seeds]
    yield Result("processor time for an hour", mean(h.took_s for h in hours), "s", at_most=45)
    yield Result("journal of an hour", max(h.journal_mb for h in hours), "MB", at_most=50)
    yield Result("journal over simulation time", mean(100 * h.journal_s / h.took_s for h in hours), "%", at_most=5)
    eager = [hour("paper", seed, rota=False) for seed in seeds]
    yield _connected("paper, without the rota", eager)
    saved = mean(1 - a.run.summary.energy_wh / b.run.summary.energy_wh for a, b in zip(hours, eager, strict=True))
    yield Result("energy that the rota saves", 100 * saved, "%", at_least=20)
    behind = [hour("helsinki", seed).connected - hour("helsinki", seed, planner="dm-lp").connected for seed in seeds]
    yield Result("dm-lp behind tree in Helsinki", mean(behind), "points", at_most=3, note=interval(behind))
    for uavs in range(3, 13) if full else (3, 6):
        hours = [hour("paper", seed, uavs) for seed in seeds]
        yield _connected(f"paper, {uavs} UAVs", hours)
        yield Result(f"paper, {uavs} UAVs: empty sky", max(h.empty_s for h in hours), "s", at_most=0)


def _connected(name: str, hours: list[Hour], target: float | None = None) -> Result:
    shares = [h.connected for h in hours]
    return Result(f"{name}: connected", mean(shares), "%", at_least=target, note=interval(shares))
