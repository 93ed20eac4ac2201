"""`detour` beside `rus`, the unchanged routes and exhaustive search."""

from collections.abc import Iterator

import numpy as np

from benchmarks.detour_exhaustive import exhaustive_mbps
from benchmarks.harness import Result, cpu_seconds
from uav_relay_planner import solve
from uav_relay_planner.model.detours import task_of
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import load_planner
from uav_relay_planner.studies.detour import paper_scenario


def run(full: bool) -> Iterator[Result]:
    load_planner("detour")
    rows = []
    for seed in range(5 if full else 1):
        scenario = paper_scenario(seed)
        runs = [cpu_seconds(lambda s=scenario, name=name: solve(s, name).served_mbps) for name in ("detour", "rus")]
        rows.append([*runs[0], *runs[1], solve(paper_scenario(seed, corridor_m=0), "rus").served_mbps])
    ours_s, ours, theirs_s, theirs, unchanged = np.transpose(rows)
    note = f"{theirs.mean() / 10:.3f} against {unchanged.mean() / 10:.3f} Mbit/s a user, {len(rows)} cases"
    yield Result("rus: gain over unchanged routes", 100 * (theirs.sum() / unchanged.sum() - 1), "%", note=note)
    yield Result("detour: gain over unchanged routes", 100 * (ours.sum() / unchanged.sum() - 1), "%")
    yield Result("detour over rus, worst case", (ours / theirs).min(), at_least=1)
    note = f"{ours_s.mean():.2f} s against {theirs_s.mean():.1f} s"
    yield Result("detour: faster than rus", theirs_s.sum() / ours_s.sum(), "times", at_least=20, note=note)

    shares, leads = [], []
    for seed in range(30 if full else 6):
        small = paper_scenario(seed, 10 + 10 * (seed % 3), users=4, uavs=1 + seed % 2, slots=6)
        ours_mbps = solve(small, "detour").served_mbps
        shares.append(ours_mbps / exhaustive_mbps(task_of(Snapshot.of(small)), 5))
        leads.append(ours_mbps / solve(small, "rus").served_mbps)
    note = f"{len(shares)} cases of 4 users, 1 or 2 UAVs and 6 slots"
    yield Result("detour over exhaustive search, worst case", min(shares), at_least=0.99, note=note)
    yield Result("detour over rus on those cases, worst", min(leads), at_least=1)
