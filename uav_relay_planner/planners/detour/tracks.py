"""Safe tracks within the corridors: the best one for a UAV among candidate places, and tracks as a plan."""

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, as_point
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.detours import Task
from uav_relay_planner.model.plan import Placement, Plan, Waypoint
from uav_relay_planner.model.schedules import closest_m, leg_breaches, schedule_violations

_BREACH = 1e9  # outweighs any gain, and still lets a search count how many breaches are left
_MAX_REPAIRS = 30


def square(side: int) -> Floats:
    """Offsets from -1 to 1 east and north."""
    return np.stack(np.meshgrid(*[np.linspace(-1, 1, side)] * 2), axis=-1).reshape(-1, 2)


def in_corridor(task: Task, own: Floats, flat: Floats) -> Floats:
    """The nearest places within (23) about the route's points `own`, as high above the ground as those are."""
    corridor_m, world = task.snapshot.options.detour.corridor_m, task.snapshot.world
    x, y = np.moveaxis(np.clip(flat, own[..., :2] - corridor_m, own[..., :2] + corridor_m), -1, 0)
    return np.stack([x, y, own[..., 2] + world.ground_m(x, y) - world.ground_m(own[..., 0], own[..., 1])], axis=-1)


def places_about(task: Task, tracks: Floats, uav: int, centres: Floats, offsets: Floats) -> Floats:
    """[slot, place]: first where the UAV is now, then the offsets about the centres. The ends stay, as in (22)."""
    places = in_corridor(task, task.routes[uav][:, None], centres[:, None, :2] + offsets)
    places = np.concatenate([tracks[uav][:, None], places], axis=1)
    places[[0, -1]] = task.routes[uav, [0, -1], None]
    return places


def unsafe_legs(task: Task, starts: Floats, ends: Floats) -> Bools:
    return np.logical_or.reduce([broken for _, broken in leg_breaches(task.snapshot, starts, ends)])


def best_track(task: Task, tracks: Floats, uav: int, places: Floats, worths: Floats) -> Ints:
    """The place in each slot that gives the most worth in all, by dynamic programming, with the other UAVs as they are.

    Checking every leg against the map would be slow, so only the chosen ones are, and the search is run again.
    """
    slots, separation_m = np.arange(len(places)), task.snapshot.flight.separation_m
    worths = worths - _BREACH * ~task.snapshot.airspace.allows(places).reshape(worths.shape)
    lengths_m2 = sum((places[:-1, :, None, axis] - places[1:, None, :, axis]) ** 2 for axis in range(3))
    tolls = np.where(lengths_m2 > (task.steps_m[uav] + 1e-7) ** 2, np.inf, 0.0)
    for other in np.delete(tracks, uav, axis=0):
        gaps = places - other[:, None]
        within_m = separation_m + task.steps_m[uav] + task.steps_m.max()
        near = np.flatnonzero(np.linalg.norm(gaps[:-1], axis=2).min(axis=1) < within_m)
        tolls[near] += _BREACH * (closest_m(gaps[near, :, None], gaps[near + 1, None]) < separation_m - 1e-7)
    known = np.zeros(tolls.shape, bool)
    for _ in range(_MAX_REPAIRS):
        chosen = _longest_path(worths, tolls)
        legs, track = (slots[:-1], chosen[:-1], chosen[1:]), places[slots, chosen]
        if not (unsafe := unsafe_legs(task, track[:-1], track[1:]) & ~known[legs]).any():
            return chosen
        for slot in np.flatnonzero(unsafe):  # its neighbours most likely fail too: judge all legs of that slot
            a, b = np.nonzero(np.isfinite(tolls[slot]))
            tolls[slot, a, b] += _BREACH * unsafe_legs(task, places[slot, a], places[slot + 1, b])
            known[slot] = True
    return np.zeros(len(places), np.int64)


def _longest_path(worths: Floats, tolls: Floats) -> Ints:
    totals, parents = worths[0], []
    for worth, toll in zip(worths[1:], tolls, strict=True):
        through = totals[:, None] - toll
        parents.append(through.argmax(axis=0))
        totals = through.max(axis=0) + worth
    path = [totals.argmax()]
    for parent in reversed(parents):
        path.append(parent[path[-1]])
    return np.array(path[::-1])


def safe_tracks(task: Task) -> Floats:
    """The UAVs' own routes, bent as little as needed to be safe. Raises InputError where the corridor has no room."""
    tracks, corridor_m = task.routes.copy(), task.snapshot.options.detour.corridor_m
    for side in (5, 9, 9, 13, 0):
        if not (broken := schedule_violations(task.snapshot, plan_of(task, tracks))):
            return tracks
        for uav, route in enumerate(task.routes if side else ()):
            places = places_about(task, tracks, uav, route, corridor_m * square(side))
            chosen = best_track(task, tracks, uav, places, -np.linalg.norm(places - route[:, None], axis=2))
            tracks[uav] = places[np.arange(len(places)), chosen]
    raise InputError(
        f"{broken[0]}, and no way round was found within planners.detour.corridor_m ({corridor_m:g}); "
        "change the route or widen the corridor"
    )


def plan_of(task: Task, tracks: Floats, relaying: list[tuple[Ints, Floats]] | None = None) -> Plan:
    """`relaying` has, for each slot, each user's relay and its share of the power that the relay can spare."""
    uavs = tuple(
        Placement(uav.id, as_point(track[0]), tuple(map(Waypoint, task.times_s.tolist(), map(as_point, track))))
        for uav, track in zip(task.uavs, tracks, strict=True)
    )
    slots = [
        {
            robot.id: [task.uavs[relay].id, float(share * task.power_shares[relay])]
            for robot, relay, share in zip(task.snapshot.robots, relays, shares, strict=True)
            if share > 0
        }
        for relays, shares in relaying or ()
    ]
    return Plan(kind="detour", uavs=uavs, details={"relaying": slots})


def useful_snrs(task: Task, uav: int, slots: Ints, points: Floats) -> tuple[Floats, Floats]:
    """`Task.snrs` within the UAV's battery and the radio's capacity."""
    radio = task.snapshot.radio
    up, onward = task.snrs(slots, points)
    if radio.capacity_mbps:
        up = np.minimum(up, 2 ** min(radio.capacity_mbps * 1e6 / radio.bandwidth_hz, 200) - 1)
    return up, onward * task.power_shares[uav]
