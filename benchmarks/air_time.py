"""Air time: the data that we say arrives beside ns-3's, and the planners beside exhaustive search."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import air_time_peers as peers
from benchmarks import ns3
from benchmarks.harness import Result, cpu_seconds, interval
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.planners.sites import lattice
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario

_WIFI = {"preset": "wifi-2.4ghz"}
_FIRST_SEED = 7000  # the constants of the model were fitted, and the annealing was tuned, on other seeds


def run(full: bool) -> Iterator[Result]:
    for planner in ("tree", "flow"):
        solve(city_scenario(), planner)
    yield from beside_exhaustive_search(range(_FIRST_SEED, _FIRST_SEED + (20 if full else 3)))
    yield from beside_connecting_only(range(_FIRST_SEED, _FIRST_SEED + (10 if full else 2)))
    with TemporaryDirectory() as folder:
        program = ns3.build(Path(folder))
        yield from chains(program)
        yield from trees(program, range(_FIRST_SEED, _FIRST_SEED + (10 if full else 2)))


def _city(seed: int, **radio: str) -> Snapshot:
    return Snapshot.of(city_scenario([*CITY_TYPES][seed % 4], seed, spread_m=600, radio=_WIFI | radio))


def beside_exhaustive_search(seeds: range) -> Iterator[Result]:
    shares: dict[str, list[float]] = {"tree": [], "flow": []}
    for seed in seeds:
        snapshot = peers.small_case(seed, *((3, 3, 3) if seed % 4 == 3 else (3, 2, 5)))
        assert snapshot.settings.area and snapshot.options.grid_m
        sites = lattice(snapshot, snapshot.settings.area, snapshot.options.grid_m, [30.0]).points
        connected, carried = peers.best_merit(snapshot, sites)
        for planner, found in shares.items():
            own = peers.merit(snapshot, solve(snapshot, planner))
            found.append(min(own[1] / carried, 1.0) if own[0] == connected else float(own[0] > connected))
    for planner, found in shares.items():
        note = f"{len(found)} cases, over all sites and all trees; mean {np.mean(found):.1%}"
        yield Result(f"{planner}: least share of exhaustive search's data", 100 * min(found), "%", 95, note=note)


def beside_connecting_only(seeds: range) -> Iterator[Result]:
    """The same planner and radio, told once that the links have channels of their own."""
    rows = []
    for seed in seeds:
        snapshot = _city(seed)
        blind = evaluate(snapshot, solve(_city(seed, channel="separate")))
        seconds, plan = cpu_seconds(partial(solve, snapshot))
        rows.append((plan.served_mbps / blind.served_mbps, seconds, len(plan.uavs) - len(blind.uavs)))
    gains, seconds, relays = np.array(rows).T
    note = f"{len(rows)} cities; from {gains.min():.2f} to {gains.max():.2f}, with {relays.mean():+.1f} relays"
    note += f"; mean {gains.mean():.2f} {interval(list(gains))}"
    yield Result("tree: data that arrives, over a plan for separate channels", median(gains), "times", note=note)
    yield Result("tree: median time on a full channel", 1e3 * median(seconds), "ms")


def chains(program: Path) -> Iterator[Result]:
    """One sender that always has data. The hops are at the edge of the reach, at half of it, and short."""
    errors = []
    for hop_m in (300.0, 150.0, 40.0):
        for hops in range(1, 5):
            uavs = tuple(Placement(f"uav{i}", (hop_m * i, 0.0, 30.0)) for i in range(1, hops))
            names = ["base", *(uav.id for uav in uavs), "robot"]
            settings = {
                "version": 1,
                "radio": _WIFI,
                "base": {"position": (0, 0, 30)},
                "robots": [{"id": "robot", "position": (hop_m * hops, 0, 30), "rate_mbps": 50}],
                "uavs": [{"id": uav.id} for uav in uavs],
            }
            snapshot = Snapshot.of(Scenario.of(Settings.model_validate(settings)))
            plan = evaluate(snapshot, Plan(uavs=uavs, links=tuple(map(Link, names[1:], names))))
            offered_mbps = {"robot": plan.links[0].capacity_mbps or 0.0}
            errors.append(plan.served_mbps / ns3.delivered_mbps(program, snapshot, plan, offered_mbps, 1.0).sum() - 1)
    yield _against_ns3("chains of 1 to 4 hops", errors)


def trees(program: Path, seeds: range) -> Iterator[Result]:
    """Robots send what the plan says that they can, or the most that still arrives, or all that they have."""
    rows = []
    for seed in seeds:
        plan = solve(snapshot := _city(seed))
        send = cache(partial(_sent_and_arrived_mbps, program, snapshot, plan))
        rows.append([plan.served_mbps / mbps - 1 for mbps in (send(1.0)[1], _most_mbps(send), send(math.inf)[1])])
    as_planned, most, flooded = np.array(rows).T.tolist()
    yield _against_ns3("planned trees, with robots that send the planned rates", as_planned)
    yield _against_ns3("planned trees, with the most that robots can send in those shares", most)
    yield _against_ns3("planned trees, with robots that send all they have", flooded)


def _sent_and_arrived_mbps(program: Path, snapshot: Snapshot, plan: Plan, scale: float) -> tuple[float, float]:
    offered_mbps = {flow.source: min(scale * flow.served_mbps, flow.demand_mbps) for flow in plan.flows if flow.routes}
    return sum(offered_mbps.values()), float(ns3.delivered_mbps(program, snapshot, plan, offered_mbps).sum())


def _most_mbps(send: Callable[[float], tuple[float, float]]) -> float:
    """The rates rise or fall in steps, until they pass the point at which 7% of the data is lost."""

    def fits(scale: float) -> bool:
        sent_mbps, arrived_mbps = send(scale)
        return arrived_mbps >= 0.93 * sent_mbps

    scales = [1.0]
    while len(scales) < 8 and fits(scales[-1]) == fits(1.0):
        scales.append(scales[-1] * (1.13 if fits(1.0) else 1 / 1.13))
    return max(send(scale)[1] for scale in scales)


def _against_ns3(cases: str, errors: list[float]) -> Result:
    note = f"{len(errors)} cases; mean {100 * np.mean(errors):+.1f} {interval([100 * error for error in errors])}"
    note += "; ours over ns-3's: " + " ".join(f"{error:+.0%}" for error in errors)
    return Result(f"largest error on {cases}", 100 * np.abs(errors).max(), "%", at_most=20, note=note)
