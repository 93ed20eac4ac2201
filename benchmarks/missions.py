"""The mission loop: outage while robots move, battery swaps, the cost of a tick, and memory."""

import gc
import math
import sys
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Result, cpu_seconds
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.power import RELAY_POWER_W
from uav_relay_planner.model.reports import BatteryReport, LinkReport, PoseReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.planners.registry import load_planner
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.scenarios import moving_city_scenario
from uav_relay_planner.sim.simulate import simulate

FIRST_SEED = 1000  # the loop's constants were chosen on seeds below 10
DEPLOYED_S = 60.0  # by then the first relays are on station


def run(full: bool) -> Iterator[Result]:
    for planner in ("tree", "mup"):
        load_planner(planner)
    yield from moving(8 if full else 1, 400.0 if full else 200.0)
    yield from batteries(7200.0 if full else 1500.0)
    yield from memory(100_000 if full else 10_000)


def moving(missions: int, duration_s: float) -> Iterator[Result]:
    """Eight robots drive the middle 600 m of the paper's cities, with six UAVs that start on their pads."""

    def fly(planner: str, anticipate: bool) -> tuple[float, float, float, float, int]:
        runs, cpu_s = [], 0.0
        for seed in range(FIRST_SEED, FIRST_SEED + missions):
            sections: dict[str, Any] = {"mission": {"anticipate": anticipate}, "simulation": {"step_s": 1.0}}
            kind = list(CITY_TYPES)[(seed + 1) % len(CITY_TYPES)]
            scenario = moving_city_scenario(kind, seed, robots=8, uavs=6, spread_m=600, **sections)
            took_s, one = cpu_seconds(lambda s=scenario, n=seed: simulate(s, planner, seed=n, duration_s=duration_s))
            runs.append(one)
            cpu_s += took_s
        cut_off_s, flown_m = (sum(getattr(r.summary, key) for r in runs) for key in ("disconnected_robot_s", "flown_m"))
        return cut_off_s, sum(map(_cut_off_later_s, runs)), flown_m, cpu_s, sum(len(r.summary.breaches) for r in runs)

    plain_s, plain_later_s, plain_m, _, _ = fly("mup", anticipate=False)
    size = f"{missions} missions of {duration_s:g} s"
    for planner in ("tree", "mup"):
        cut_off_s, later_s, flown_m, cpu_s, breaches = fly(planner, anticipate=True)
        label = f"{planner} / plain mup:"
        note = f"{cut_off_s:.0f} / {plain_s:.0f} robot-s, take-off included; {size}"
        yield Result(f"{label} disconnected time", cut_off_s / plain_s, at_most=0.5, note=note)
        note = f"{later_s:.0f} / {plain_later_s:.0f} robot-s"
        yield Result(f"{label} the same after the first minute", later_s / max(plain_later_s, 1), note=note)
        yield Result(f"{label} distance", flown_m / plain_m, at_most=1, note=f"{flown_m:.0f} / {plain_m:.0f} m")
        yield Result(f"{planner}: breaches", breaches, at_most=0)
        yield Result(f"{planner}: simulated time / CPU time", missions * duration_s / cpu_s, "×", note="with simulator")


def batteries(duration_s: float) -> Iterator[Result]:
    """Robots at rest, so that any outage after deployment is from a swap. A battery takes five minutes to change."""
    scenario = city_scenario("urban", FIRST_SEED, uavs=9, spread_m=600, simulation={"battery_swap_s": 300, "step_s": 1})
    uavs = tuple(uav.model_copy(update={"battery_wh": RELAY_POWER_W / 3}) for uav in scenario.settings.uavs)
    scenario = Scenario(scenario.settings.model_copy(update={"uavs": uavs}), scenario.world)
    swaps, relieved = 0, set[str]()

    def watch(state: Any, status: Any) -> None:
        nonlocal swaps, relieved
        now = {entry.subject for entry in status.diagnostics if entry.code == "battery_swap"}
        swaps, relieved = swaps + len(relieved - now), now

    flown = simulate(scenario, seed=FIRST_SEED, duration_s=duration_s, on_step=watch)
    start = simulate(scenario, seed=FIRST_SEED, duration_s=2 * DEPLOYED_S)
    outage_s = flown.summary.disconnected_robot_s - start.summary.disconnected_robot_s
    note = f"{swaps} swaps in {duration_s / 60:g} min, 9 UAVs with 20-minute batteries"
    yield Result("outage from battery swaps", outage_s, "robot-s", at_most=0, note=note)
    reserve = scenario.settings.mission.battery_reserve
    yield Result("lowest charge", flown.summary.lowest_charge or 0.0, at_least=reserve)
    yield Result("breaches with swaps", len(flown.summary.breaches), at_most=0)


def memory(ticks: int) -> Iterator[Result]:
    """Ten ticks a second. A robot circles, guests come and go, and UAVs jump to their goals."""
    scenario = city_scenario("suburban", FIRST_SEED, robots=1, uavs=2, mission={"period_s": 10, "leave_s": 20})
    mission, blocks = Mission(scenario), []
    uavs = {"uav1": (480.0, 500.0, 50.0), "uav2": (520.0, 500.0, 50.0)}
    for tick in range(1, ticks + 1):
        now_s = tick / 10
        if tick % 20 == 1:
            guest, turn = f"guest{tick // 3000}", now_s / 200
            robots = {
                "gr1": (500 + 250 * math.cos(turn), 500 + 250 * math.sin(turn), 46.0),
                guest: (510.0, 510.0, 46.0),
            }
            for name, position in (robots | uavs).items():
                mission.observe(PoseReport(name, now_s, position))
            mission.observe(LinkReport(guest, "base", now_s, 24.0))
            mission.observe(BatteryReport(f"stranger{tick}", now_s, 0.5))
        uavs |= {command.id: command.goal for command in mission.tick(now_s).commands}
        if tick in (ticks // 5, ticks):
            blocks.append(_blocks_beside_bounded_caches())
    note = f"from tick {ticks // 5:,} to {ticks:,}, of {blocks[0]:,}"
    yield Result("growth in allocated blocks, bounded caches aside", blocks[1] - blocks[0], at_most=1000, note=note)


def _blocks_beside_bounded_caches() -> int:
    """Caches of a fixed size take hours to fill, and would look like a leak until then."""
    for cached in gc.get_objects():
        if type(cached) is type(load_planner) and cached.cache_info().maxsize:
            cached.cache_clear()
    sys._clear_type_cache()
    gc.collect()
    return sys.getallocatedblocks()


def _cut_off_later_s(flown: Run) -> float:
    return sum(len(frame.outages) for frame in flown.frames if frame.time_s > DEPLOYED_S)
