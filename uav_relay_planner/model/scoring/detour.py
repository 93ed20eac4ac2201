"""Detours: the true sum of rates (15) of the detour paper, and its limits (16) to (23).

`details["relaying"]` maps, for each slot, a robot to its UAV and its share of that UAV's peak power.
"""

from collections import ChainMap
from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats, as_point
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.detours import Task, relay_radio, task_of
from uav_relay_planner.model.measure import closes, measure_links
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Plan, Unserved
from uav_relay_planner.model.schedules import along, schedule_violations, track_of
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import Bottleneck, limits_traffic, share_that_fits


def _tracks(task: Task, plan: Plan) -> dict[str, Floats]:
    return {uav.id: along(task.times_s, *track_of(uav)) for uav in plan.uavs}


def _shares(task: Task, plan: Plan, uav: str) -> Floats:
    """[slot, user]"""
    shares = np.zeros(task.users.shape[:2])
    for row, relaying in zip(shares, plan.details.get("relaying", ()), strict=False):
        entries = (relaying.get(robot.id) for robot in task.snapshot.robots)
        row[:] = [entry[1] if entry and entry[0] == uav else 0.0 for entry in entries]
    return shares


def _loads_mbps(task: Task, uav: str, rates_mbps: Floats) -> dict[tuple[str, str], float]:
    """Of one UAV's links in one slot. That to the base comes last."""
    pairs = zip(task.snapshot.robots, rates_mbps.tolist(), strict=True)
    loads = {(robot.id, uav): rate_mbps for robot, rate_mbps in pairs if rate_mbps}
    return loads | {(uav, BASE): sum(loads.values())}


def _shares_that_fit(
    task: Task, tracks: dict[str, Floats], relayed_mbps: dict[str, Floats]
) -> tuple[Floats, Bottleneck | None]:
    """How much of the paper's rates the channel carries in each slot, and the first bottleneck."""
    snapshot, shares, first = task.snapshot, np.ones(len(task.times_s)), None
    for slot in range(len(shares) if limits_traffic(snapshot.radio) else 0):
        ground = snapshot.ground_nodes | {r.id: as_point(task.users[slot, i]) for i, r in enumerate(snapshot.robots)}
        nodes = snapshot.medium.nodes(ground, {name: as_point(track[slot]) for name, track in tracks.items()})
        loads = ChainMap(*(_loads_mbps(task, name, rates[slot]) for name, rates in relayed_mbps.items()))
        shares[slot], bottleneck = share_that_fits(snapshot.medium, nodes, loads)
        first = first or bottleneck
    return shares, first


def score(snapshot: Snapshot, plan: Plan) -> Plan:
    """`served_mbps` is the mean over the slots of the sum of rates. The links are those of the first slot."""
    task, radio = task_of(snapshot), snapshot.radio
    tracks, relayed_mbps = _tracks(task, plan), {}
    for name, track in tracks.items():
        up, onward = task.snrs(np.arange(len(track)), track)
        snr = np.minimum(up, _shares(task, plan, name).clip(0) * onward[:, None])
        relayed_mbps[name] = np.minimum(radio.bandwidth_hz / 1e6 * np.log2(1 + snr), radio.capacity_mbps or np.inf)
    papers_mbps = sum(relayed_mbps.values(), np.zeros(task.users.shape[:2]))  # (14)
    fitting, bottleneck = _shares_that_fit(task, tracks, relayed_mbps)
    rates_mbps, first_links = papers_mbps * fitting[:, None], []
    for name, its_mbps in relayed_mbps.items():
        loads = _loads_mbps(task, name, its_mbps[0] * fitting[0])
        *uplinks, onward_link = (Link(*hop, load_mbps=load) for hop, load in loads.items())
        first_links += measure_links(snapshot, plan.positions, uplinks)
        first_links += measure_links(replace(snapshot, radio=relay_radio(snapshot)), plan.positions, [onward_link])
    papers_sum_mbps = float(papers_mbps.mean(axis=0).sum())
    means_mbps = rates_mbps.mean(axis=0)
    why = "no relay carries its data in any slot: its links do not close, or other robots take all the power"
    return replace(
        plan,
        links=tuple(filter(closes, first_links)),
        unserved=tuple(Unserved(r.id, why) for r, mean in zip(snapshot.robots, means_mbps, strict=True) if not mean),
        served_mbps=float(means_mbps.sum()),
        connected_mbps=papers_sum_mbps if bottleneck else None,
        bottleneck=bottleneck,
        objective=-papers_sum_mbps,
        metrics={
            "duration_s": float(task.times_s[-1]),
            "least_rate_mbps": float(min(means_mbps, default=0.0)),
            "most_rate_mbps": float(max(means_mbps, default=0.0)),
            "served_share": float((rates_mbps > 0).sum() / max(rates_mbps.size, 1)),
        },
    )


def violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    task, corridor_m = task_of(snapshot), snapshot.options.detour.corridor_m
    tracks, found = _tracks(task, plan), schedule_violations(snapshot, plan)
    if tracks.keys() != {uav.id for uav in task.uavs}:
        return [*found, "the plan does not fly exactly the UAVs that have a route"]
    for uav, route, allowed in zip(task.uavs, task.routes, task.power_shares, strict=True):
        aside_m, shares = np.abs(tracks[uav.id] - route), _shares(task, plan, uav.id)
        broken = {
            "does not start and end where its route does": aside_m[[0, -1]].max() > TOLERANCE_M,
            "leaves planners.detour.corridor_m": aside_m[:, :2].max() > corridor_m + TOLERANCE_M,
            "exceeds its peak power": not (shares >= 0).all() or (shares.sum(axis=1) > 1 + 1e-9).any(),
            "sends more than its battery holds": shares.sum(axis=1).mean() > allowed + 1e-9,
        }
        found += [f"'{uav.id}' {rule}" for rule, is_broken in broken.items() if is_broken]
    return found
