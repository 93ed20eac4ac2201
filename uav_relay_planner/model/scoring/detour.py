"""Detours: the true sum of rates (15) of the detour paper, and its limits (16) to (23).

`details["relaying"]` maps, for each slot, a robot to its UAV and its share of that UAV's peak power.
"""

from dataclasses import replace

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.airspace import TOLERANCE_M
from uav_relay_planner.model.detours import Task, relay_radio, task_of
from uav_relay_planner.model.measure import closes, measure_links
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Plan, Unserved
from uav_relay_planner.model.schedules import along, schedule_violations, track_of
from uav_relay_planner.model.snapshot import Snapshot


def _tracks(task: Task, plan: Plan) -> dict[str, Floats]:
    return {uav.id: along(task.times_s, *track_of(uav)) for uav in plan.uavs}


def _shares(task: Task, plan: Plan, uav: str) -> Floats:
    """[slot, user]"""
    shares = np.zeros(task.users.shape[:2])
    for row, relaying in zip(shares, plan.details.get("relaying", ()), strict=False):
        entries = (relaying.get(robot.id) for robot in task.snapshot.robots)
        row[:] = [entry[1] if entry and entry[0] == uav else 0.0 for entry in entries]
    return shares


def score(snapshot: Snapshot, plan: Plan) -> Plan:
    """`served_mbps` is the mean over the slots of the sum of rates. The links are those of the first slot."""
    task, radio = task_of(snapshot), snapshot.radio
    rates_mbps, first_links = np.zeros(task.users.shape[:2]), []
    for name, track in _tracks(task, plan).items():
        up, onward = task.snrs(np.arange(len(track)), track)
        snr = np.minimum(up, _shares(task, plan, name).clip(0) * onward[:, None])
        carried_mbps = np.minimum(radio.bandwidth_hz / 1e6 * np.log2(1 + snr), radio.capacity_mbps or np.inf)  # (14)
        rates_mbps += carried_mbps
        loads = {robot.id: load for robot, load in zip(snapshot.robots, carried_mbps[0].tolist(), strict=True) if load}
        first_links += measure_links(snapshot, plan.positions, [Link(a, name, load_mbps=v) for a, v in loads.items()])
        onward_link = Link(name, BASE, load_mbps=sum(loads.values()))
        first_links += measure_links(replace(snapshot, radio=relay_radio(snapshot)), plan.positions, [onward_link])
    means_mbps = rates_mbps.mean(axis=0)
    why = "no relay carries its data in any slot: its links do not close, or other robots take all the power"
    return replace(
        plan,
        links=tuple(filter(closes, first_links)),
        unserved=tuple(Unserved(r.id, why) for r, mean in zip(snapshot.robots, means_mbps, strict=True) if not mean),
        served_mbps=float(means_mbps.sum()),
        objective=-float(means_mbps.sum()),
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
