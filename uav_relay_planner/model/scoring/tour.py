"""Tours: the time and energy of each UAV, and the limits (6) to (8) of the tour paper, all read from the waypoints.

`details["visits"]` says who serves whom and when. A UAV is in the air from its first waypoint to its last.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from uav_relay_planner.arrays import Floats, as_point, as_points
from uav_relay_planner.model.measure import measure_links
from uav_relay_planner.model.options.fleet import BASE
from uav_relay_planner.model.plan import Link, Plan, Unserved
from uav_relay_planner.model.schedules import along, schedule_violations, track_of
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.tours import Visit, data_mbit, energy_wh, window_s
from uav_relay_planner.network.airtime import Bottleneck, limits_traffic, share_that_fits

Tracks = dict[str, tuple[Floats, Floats]]
_TOLERANCE = 1e-4  # seconds, metres and watt-hours


def _read(snapshot: Snapshot, plan: Plan) -> tuple[Tracks, list[Visit]]:
    """Visits to robots that have left the snapshot, or by UAVs that the plan lacks, do not count."""
    tracks = {uav.id: track_of(uav) for uav in plan.uavs}
    visits = (Visit(**entry) for entry in plan.details.get("visits", ()))
    return tracks, [v for v in visits if v.robot in snapshot.ground_nodes and set(_crew(v)) <= tracks.keys()]


def _crew(visit: Visit) -> tuple[str, ...]:
    return (visit.uav,) if visit.relay is None else (visit.uav, visit.relay)


def _rates_mbps(snapshot: Snapshot, tracks: Tracks, visits: Sequence[Visit]) -> Floats:
    """The rate of each visit's link to the robot, (4), or zero where the way on to the base does not close."""
    if not visits:
        return np.zeros(0)
    robots = as_points([snapshot.ground_nodes[visit.robot] for visit in visits])
    servers, lasts = (
        as_points([along(np.array([visit.start_s]), *tracks[_crew(visit)[place]]) for visit in visits])
        for place in (0, -1)
    )
    medium, direct = snapshot.medium, np.array([visit.relay is None for visit in visits])
    onward = direct | (medium.quality(servers, lasts, 2).margin_db >= 0)
    onward &= medium.quality(snapshot.require_base(), lasts, 1, medium.radios([BASE])).margin_db >= 0
    margins_db = medium.quality(robots, servers, 1, medium.radios(visit.robot for visit in visits)).margin_db
    return snapshot.radio.rate_mbps(margins_db) * onward


def _share_that_fits(
    snapshot: Snapshot, tracks: Tracks, visit: Visit, rate_mbps: float
) -> tuple[float, Bottleneck | None]:
    """Of a visit's data: the paper hovers for as long as the robot's own link needs."""
    if not limits_traffic(snapshot.radio):
        return 1.0, None
    crew = {name: as_point(along(np.array([visit.start_s]), *tracks[name])[0]) for name in _crew(visit)}
    loads = dict.fromkeys(pairwise([visit.robot, *crew, BASE]), rate_mbps)
    return share_that_fits(snapshot.medium, snapshot.medium.nodes(snapshot.ground_nodes, crew), loads)


def _energies_wh(tracks: Tracks, visits: Sequence[Visit]) -> dict[str, float]:
    return {
        name: energy_wh(*track, sum(visit.end_s - visit.start_s for visit in visits if name in _crew(visit)))
        for name, track in tracks.items()
    }


def score(snapshot: Snapshot, plan: Plan) -> Plan:
    """`served_mbps` is all data over the whole duration. The links are those that hold at the UAVs' `position`."""
    tracks, visits = _read(snapshot, plan)
    rates_mbps = dict(zip(visits, _rates_mbps(snapshot, tracks, visits).tolist(), strict=True))
    served = {visit.robot for visit in visits if rates_mbps[visit]}
    spans_s = {name: float(times_s[-1] - times_s[0]) for name, (times_s, _) in tracks.items()}
    energies_wh, relays = _energies_wh(tracks, visits), {visit.relay for visit in visits}
    metrics = {"duration_s": max((float(times_s[-1]) for times_s, _ in tracks.values()), default=0.0)}
    for key, figures in (("time_s", spans_s), ("energy_wh", energies_wh)):
        metrics[key] = math.fsum(figures.values())
        metrics[f"serving_{key}"] = math.fsum(value for name, value in figures.items() if name not in relays)
        metrics[f"relay_{key}"] = math.fsum(value for name, value in figures.items() if name in relays)
    for name in tracks:
        metrics |= {f"time_s[{name}]": spans_s[name], f"energy_wh[{name}]": energies_wh[name]}
    fits = {v.robot: _share_that_fits(snapshot, tracks, v, rates_mbps[v]) for v in visits if rates_mbps[v]}
    bottleneck = next((found for _, found in fits.values() if found), None)
    sent_mbit = {robot.id: data_mbit(snapshot, robot) for robot in snapshot.robots if robot.id in served}
    delivered_mbit = sum(own_mbit * fits[name][0] for name, own_mbit in sent_mbit.items())
    reasons = {entry.id: entry for entry in plan.unserved}
    why = "no UAV visits it with a link to the base"
    return replace(
        plan,
        objective=metrics[
            {"p1": "serving_time_s", "p2": "time_s", "energy": "energy_wh"}[snapshot.options.tour.objective]
        ],
        served_mbps=delivered_mbit / metrics["duration_s"] if metrics["duration_s"] else 0.0,
        connected_mbps=sum(sent_mbit.values()) / max(metrics["duration_s"], 1e-9) if bottleneck else None,
        bottleneck=bottleneck,
        links=tuple(measure_links(snapshot, plan.positions, list(_links_shown(plan, tracks, rates_mbps)))),
        unserved=tuple(reasons.get(r.id, Unserved(r.id, why)) for r in snapshot.robots if r.id not in served),
        metrics=metrics,
    )


def _links_shown(plan: Plan, tracks: Tracks, rates_mbps: dict[Visit, float]) -> Iterator[Link]:
    positions, taken = plan.positions, set[str]()
    for visit, rate_mbps in rates_mbps.items():
        crew, moment = _crew(visit), np.array([visit.start_s])
        there = (math.dist(as_point(along(moment, *tracks[name])[0]), positions[name]) < _TOLERANCE for name in crew)
        if rate_mbps and taken.isdisjoint(crew) and all(there):
            taken.update(crew)
            yield from (Link(a, b, load_mbps=rate_mbps) for a, b in pairwise((visit.robot, *crew, BASE)))


def violations(snapshot: Snapshot, plan: Plan) -> list[str]:
    tracks, visits = _read(snapshot, plan)
    found = [f"'{name}' is visited {n} times" for name, n in Counter(v.robot for v in visits).items() if n > 1]
    robots = {robot.id: robot for robot in snapshot.robots}
    for visit, rate_mbps in zip(visits, _rates_mbps(snapshot, tracks, visits), strict=True):
        opens_s, closes_s = window_s(snapshot, visit.robot)
        moved_mbit = rate_mbps * (visit.end_s - visit.start_s + _TOLERANCE)
        broken = {
            "has a link that does not close": not rate_mbps,
            "is too short for its data": rate_mbps and moved_mbit < data_mbit(snapshot, robots[visit.robot]),
            "starts outside its window": not opens_s - _TOLERANCE <= visit.start_s <= closes_s + _TOLERANCE,
            **{f"lacks '{name}' hovering throughout": not _hovers(*tracks[name], visit) for name in _crew(visit)},
        }
        found += [f"the visit to '{visit.robot}' {rule}" for rule, is_broken in broken.items() if is_broken]
    batteries_wh, options = {uav.id: uav.energy_wh for uav in snapshot.uavs}, snapshot.options.tour
    for name, used_wh in _energies_wh(tracks, visits).items():
        own = sorted((visit.start_s, visit.end_s) for visit in visits if name in _crew(visit))
        roles = {"relay" if visit.relay == name else "serve" for visit in visits if name in _crew(visit)}
        battery_wh, back_s = batteries_wh[name], tracks[name][0][-1]
        broken = {
            "has two visits at once": any(b[0] < a[1] - _TOLERANCE for a, b in pairwise(own)),
            "does not keep to one role": len(roles | ({options.roles[name]} if name in options.roles else set())) > 1,
            "needs more than its battery holds": battery_wh is not None and used_wh > battery_wh + _TOLERANCE,
            "is back after planners.tour.duration_s": back_s > (options.duration_s or math.inf) + _TOLERANCE,
            "starts before the plan does": tracks[name][0][0] < -_TOLERANCE,
            "does not end where it started": math.dist(*tracks[name][1][[0, -1]]) > _TOLERANCE,
        }
        found += [f"'{name}' {rule}" for rule, is_broken in broken.items() if is_broken]
    return found + schedule_violations(snapshot, plan)


def _hovers(times_s: Floats, points: Floats, visit: Visit) -> bool:
    during = [visit.start_s, *times_s[(times_s > visit.start_s) & (times_s < visit.end_s)], visit.end_s]
    in_air = times_s[0] - _TOLERANCE <= visit.start_s and visit.end_s <= times_s[-1] + _TOLERANCE
    return bool(in_air and np.ptp(along(np.array(during), times_s, points), axis=0).max() < _TOLERANCE)
