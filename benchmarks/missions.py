"""The mission loop: time connected while robots move, battery swaps, the cost of a tick, and memory."""

import gc
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from statistics import harmonic_mean, mean
from typing import Any, NamedTuple

from benchmarks.fleets import FIRST_SEED, PLACES, mission_in
from benchmarks.harness import Result, cpu_seconds, interval
from uav_relay_planner.mission.events import Start, Tick
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.mission.policies.roadmap import Windows
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.power import RELAY_POWER_W
from uav_relay_planner.model.reports import BatteryReport, LinkReport, PoseReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import load_planner, solve
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.sim.control_link import ControlLink
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.scenarios import moving_city_scenario
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.sim.truth import State

DEPLOYED_S = 90.0  # by then the first relays are on station


class Flight(NamedTuple):
    """Of one mission. Shares are in percent."""

    connected: float  # after the first 90 s
    out_of_contact: float  # of the relays' flying time
    flown_km: float
    speed: float  # simulated over processor time
    breaches: int
    run: Run


def run(full: bool) -> Iterator[Result]:
    for planner in ("tree", "mup"):
        Mission(mission_in("paper", FIRST_SEED), Start(planner)).warm_up()
    seeds, duration_s = range(FIRST_SEED, FIRST_SEED + (8 if full else 1)), 400.0 if full else 200.0
    for place in PLACES if full else PLACES[:1]:
        yield from connected(place, seeds if place == "paper" else seeds[:4], duration_s)
    yield from causes(seeds, duration_s)
    yield from batteries(7200.0 if full else 1500.0)
    yield from large(120.0 if full else 30.0)
    yield from memory(100_000 if full else 10_000)


@cache
def fly(place: str, seed: int, duration_s: float, routes: bool, planner: str = "tree", **mission: Any) -> Flight:
    scenario = mission_in(place, seed, simulation={"share_routes": routes}, mission=mission)
    states: list[State] = []
    took_s, flown = cpu_seconds(
        lambda: simulate(scenario, planner, seed=seed, duration_s=duration_s, on_step=lambda s, _: states.append(s))
    )
    link, medium = ControlLink(scenario.settings), scenario.settings.medium(flown.true_world, scenario.settings.radio)
    heard = [name in hops for s in states for hops in [link.mesh(s, medium).hops(BASE)] for name in s.relays]
    later = [1 - len(frame.outages) / len(frame.robots) for frame in flown.frames if frame.time_s > DEPLOYED_S]
    summary = flown.summary
    lost = 100 * heard.count(False) / max(len(heard), 1)
    return Flight(100 * mean(later), lost, summary.flown_m / 1000, duration_s / took_s, len(summary.breaches), flown)


def connected(place: str, seeds: range, duration_s: float) -> Iterator[Result]:
    """Over the mesh, beside a second radio that always works, and relays that could be anywhere at once."""
    flights = []
    for routes, words, target in ((False, "unannounced turns", 96), (True, "routes shared", 99)):
        mesh = [fly(place, seed, duration_s, routes) for seed in seeds]
        separate = [fly(place, seed, duration_s, routes, control_link="separate") for seed in seeds]
        yield _mean(f"{place}, {words}: connected over the mesh", [f.connected for f in mesh], at_least=target)
        yield _mean(f"{place}, {words}: with a separate radio", [f.connected for f in separate])
        flights += mesh
    yield _mean(f"{place}: placed anew at each moment", [_placed_anew(f.run) for f in mesh])
    yield _mean(f"{place}: relays out of contact", [f.out_of_contact for f in flights], at_most=1)
    yield _mean(f"{place}: flown by the fleet", [f.flown_km for f in flights], "km")
    speed = harmonic_mean([f.speed for f in flights])
    yield Result(f"{place}: simulated time / CPU time", speed, "×", at_least=30 if place == "paper" else None)
    yield Result(f"{place}: breaches", sum(f.breaches for f in flights), at_most=0)


def causes(seeds: range, duration_s: float) -> Iterator[Result]:
    """What the planner and the look-ahead each give, on the same missions with routes shared."""
    ours = [fly("paper", seed, duration_s, True) for seed in seeds]
    for planner, options in (("mup", {}), ("tree", {"anticipate": False}), ("mup", {"anticipate": False})):
        flights = [fly("paper", seed, duration_s, True, planner, **options) for seed in seeds]
        label = f"{planner} {'without' if options else 'with'} look-ahead"
        yield _mean(f"{label}: connected over the mesh", [f.connected for f in flights])
        behind = [a.connected - b.connected for a, b in zip(ours, flights, strict=True)]
        yield _mean(f"{label}: behind tree with it", behind, "points")
        yield _mean(f"{label}: flown by the fleet", [f.flown_km for f in flights], "km")


def large(duration_s: float) -> Iterator[Result]:
    sections: dict[str, Any] = {"size_m": 3000, "spread_m": 2000, "simulation": {"step_s": 1, "share_routes": True}}
    for link in ("mesh", "separate"):
        scenario = moving_city_scenario(
            "urban", FIRST_SEED, robots=200, uavs=50, mission={"control_link": link}, **sections
        )
        took_s, flown = cpu_seconds(partial(simulate, scenario, seed=FIRST_SEED, duration_s=duration_s))
        note = f"{200 - len(flown.frames[-1].outages)} connected after {duration_s:g} s"
        yield Result(f"200 robots, 50 relays, {link}: simulated / CPU time", duration_s / took_s, "×", 1, note=note)


def _placed_anew(flown: Run) -> float:
    snapshot, shares = Snapshot.of(flown.scenario), []
    for frame in [frame for frame in flown.frames if frame.time_s > DEPLOYED_S][::20]:
        robots = tuple(replace(robot, position=frame.robots[robot.id]) for robot in snapshot.robots)
        shares.append(1 - len(solve(replace(snapshot, robots=robots)).unserved) / len(robots))
    return 100 * mean(shares)


def _mean(name: str, values: list[float], unit: str = "%", **target: Any) -> Result:
    note = f"{interval(values)}; {min(values):.3g} to {max(values):.3g} in {len(values)} missions"
    return Result(name, mean(values), unit, note=note, **target)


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
                mission.handle(PoseReport(name, now_s, position))
            mission.handle(LinkReport(guest, "base", now_s, 24.0))
            mission.handle(BatteryReport(f"stranger{tick}", now_s, 0.5))
        response = mission.handle(Tick(now_s))
        if response.job:
            mission.handle(response.job.run())
        uavs |= {command.id: command.goal for command in response.status.commands}
        if tick in (ticks // 5, ticks):
            blocks.append(_blocks_beside_bounded_caches())
    note = f"from tick {ticks // 5:,} to {ticks:,}, of {blocks[0]:,}"
    yield Result("growth in allocated blocks, bounded caches aside", blocks[1] - blocks[0], at_most=1000, note=note)


def _blocks_beside_bounded_caches() -> int:
    """Caches of a fixed size take hours to fill, and would look like a leak until then."""
    for cached in gc.get_objects():
        if type(cached) is type(load_planner) and cached.cache_info().maxsize:
            cached.cache_clear()
        elif type(cached) is Windows:
            cached._slots.clear()
    sys._clear_type_cache()
    gc.collect()
    return sys.getallocatedblocks()
