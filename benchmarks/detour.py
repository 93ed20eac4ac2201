"""`detour` beside `rus`, the unchanged routes and exhaustive search."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.detour_exhaustive import exhaustive_mbps
from benchmarks.harness import FRESH_SEED, Result, cpu_seconds, interval, ratio_interval
from uav_relay_planner import solve
from uav_relay_planner.model.detours import task_of
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.detour.ascent import _State
from uav_relay_planner.planners.detour.sharing import power_shares
from uav_relay_planner.planners.detour.tracks import plan_of
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import load_planner
from uav_relay_planner.studies.detour import paper_scenario


def run(full: bool) -> Iterator[Result]:
    load_planner("detour")
    for power_dbm in (10, 20) if full else (20,):
        yield from beside_rus(power_dbm, range(FRESH_SEED, FRESH_SEED + (5 if full else 2)))

    shares, leads = [], []
    for seed in range(30 if full else 6):
        small = paper_scenario(seed, 10 + 10 * (seed % 3), users=4, uavs=1 + seed % 2, slots=6)
        ours_mbps = solve(small, "detour").served_mbps
        shares.append(ours_mbps / exhaustive_mbps(task_of(Snapshot.of(small)), 5))
        leads.append(ours_mbps / solve(small, "rus").served_mbps)
    note = f"{len(shares)} cases of 4 users, 1 or 2 UAVs and 6 slots"
    yield Result("detour over exhaustive search, worst case", min(shares), at_least=0.99, note=note)
    yield Result("detour over rus on those cases, worst", min(leads), at_least=1)


def beside_rus(power_dbm: float, seeds: range) -> Iterator[Result]:
    """The gain has two causes: power is shared for the sum of rates and not of SNRs, and the tracks are better."""
    rows = []
    for seed in seeds:
        scenario = paper_scenario(seed, power_dbm)
        (ours_s, ours), (theirs_s, theirs) = (cpu_seconds(partial(solve, scenario, name)) for name in ("detour", "rus"))
        unchanged = solve(paper_scenario(seed, power_dbm, corridor_m=0), "rus")
        rates = [plan.served_mbps for plan in (ours, theirs, _shared_for_rates(scenario, theirs), unchanged)]
        rows.append([ours_s, theirs_s, *rates])
    ours_s, theirs_s, ours, theirs, reshared, unchanged = np.transpose(rows)
    for label, better, worse in (
        ("rus over unchanged routes", theirs, unchanged),
        ("detour over rus", ours, theirs),
        ("from the sharing of power, on the tracks of rus", reshared, theirs),
        ("from the tracks, with the same sharing", ours, reshared),
    ):
        gains = 100 * (better / worse - 1)
        yield Result(f"{power_dbm} dBm, {label}", gains.mean(), "%", note=f"{interval(gains)}; {len(seeds)} cases")
    yield Result(f"{power_dbm} dBm, detour over rus, worst case", (ours / theirs).min(), at_least=1)
    speed, bounds = ratio_interval(theirs_s, ours_s)
    note = f"{bounds}; {ours_s.mean():.2f} s against {theirs_s.mean():.1f} s"
    yield Result(f"{power_dbm} dBm, detour: faster than rus", speed, "times", at_least=20, note=note)


def _shared_for_rates(scenario: Scenario, plan: Plan) -> Plan:
    """The plan's own tracks, with the association and the powers that `detour` would choose on them."""
    task = task_of(snapshot := Snapshot.of(scenario))
    state = _State.of(task, np.array([[point.position for point in uav.waypoints] for uav in plan.uavs]))
    state.settle(Deadline())
    slots = zip(state.up, state.onward, state.relays, strict=True)
    relaying = [(relays, power_shares(up, onward, relays)) for up, onward, relays in slots]
    return evaluate(snapshot, plan_of(task, state.tracks, relaying))
