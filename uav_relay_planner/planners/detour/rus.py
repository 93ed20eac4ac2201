"""Recursive uniform search: Algorithm 1 of the detour paper, with its MILP (26) to (33)."""

import numpy as np
from scipy.sparse import csr_array

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.detours import Task, task_of
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.schedules import closest_m
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.detour.sharing import power_shares
from uav_relay_planner.planners.detour.tracks import in_corridor, plan_of, safe_tracks, unsafe_legs, useful_snrs
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import add_columns, add_rows, new_solver, solve_lp

CANDIDATES = 10
ITERATIONS = 8  # the paper sees convergence in 6 to 9
_SHRINK = 0.6
_LATE_SLOT_S = 0.002  # what a slot takes once there is no time for its MILP
_DRAWS = 10  # for each candidate, as most of the first may be out of reach

Relaying = tuple[Ints, Floats]


def plan_rus(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    return search(task_of(snapshot), np.random.default_rng(seed), deadline)


def search(task: Task, rng: np.random.Generator, deadline: Deadline, iterations: int = ITERATIONS) -> Plan:
    """Slot by slot. The slots after the present one always hold a safe way back to the routes, and so to (22)."""
    safe = tracks = safe_tracks(task)
    if not task.uavs or not task.snapshot.robots:
        return plan_of(task, tracks)
    relaying, count, corridor_m = [], len(task.times_s), task.snapshot.options.detour.corridor_m
    deadline = deadline.within(max(deadline.remaining_s - _LATE_SLOT_S * count, deadline.remaining_s / 2))
    for slot in range(count):
        share = deadline.share(0.9 / (count - slot))
        best, choice = solve_slot(task, slot, tracks[:, slot], deadline)
        for turn in range(iterations if 0 < slot < count - 1 and corridor_m else 0):
            centres = tracks[:, slot] if turn else task.routes[:, slot]  # realign
            drawn = (
                _drawn(task, safe, tracks, slot, centres, corridor_m * _SHRINK**turn, rng) for _ in range(CANDIDATES)
            )
            while not share.expired and (candidate := next(drawn, None)) is not None:
                worth, other = solve_slot(task, slot, candidate[:, slot], deadline)
                if worth > best:
                    best, choice, tracks = worth, other, candidate
        relaying.append(choice)
    return plan_of(task, tracks, relaying)


def _drawn(
    task: Task, safe: Floats, tracks: Floats, slot: int, centres: Floats, half_m: float, rng: np.random.Generator
) -> Floats:
    """The tracks with each UAV at a uniform draw that satisfies (21) to (23). One that finds none stays as it is."""
    tracks = tracks.copy()
    for uav, step_m in enumerate(task.steps_m):
        own, corridor_m = task.routes[uav, slot], task.snapshot.options.detour.corridor_m
        boxes = [(centres[uav], half_m), (own, corridor_m), (tracks[uav, slot - 1], step_m)]
        low = np.max([centre[:2] - half for centre, half in boxes], axis=0)
        high = np.min([centre[:2] + half for centre, half in boxes], axis=0)
        for place in in_corridor(task, own, low + (high - low) * rng.random((_DRAWS, 2))):
            if (track := _way_back(task, safe, tracks, uav, slot, place)) is not None:
                tracks[uav] = track
                break
    return tracks


def _way_back(task: Task, safe: Floats, tracks: Floats, uav: int, slot: int, place: Floats) -> Floats | None:
    """The UAV's track through this place and then at top speed back to its route, if all of that is allowed."""
    track, step_m = np.concatenate([tracks[uav, :slot], [place], safe[uav, slot + 1 :]]), task.steps_m[uav]
    if np.linalg.norm(place - track[slot - 1]) > step_m:
        return None
    back = slot + 1
    while (gap_m := np.linalg.norm(gap := safe[uav, back] - track[back - 1])) > step_m:
        if back == len(track) - 1:
            return None
        track[back] = in_corridor(task, task.routes[uav, back], (track[back - 1] + gap * step_m / gap_m * 0.999)[:2])
        back += 1
    gaps, changed = track - np.delete(tracks, uav, axis=0), track[slot - 1 : back + 1]
    too_near = (closest_m(gaps[:, :-1], gaps[:, 1:]) < task.snapshot.flight.separation_m - 1e-7).any()
    too_fast = (np.linalg.norm(np.diff(changed, axis=0), axis=1) > step_m + 1e-7).any()
    return None if too_near or too_fast or unsafe_legs(task, changed[:-1], changed[1:]).any() else track


def solve_slot(task: Task, slot: int, places: Floats, deadline: Deadline) -> tuple[float, Relaying]:
    """The greatest sum of SNRs (26) in one slot, and the association and powers that give it.

    The variables, each [relay, user], are the association, the share of the relay's power, and the SNR.
    """
    snrs = [useful_snrs(task, uav, np.array([slot]), place[None]) for uav, place in enumerate(places)]
    up, onward = np.concatenate([each for each, _ in snrs]), np.concatenate([each for _, each in snrs])
    (relays, users), pairs, scale = up.shape, up.size, max(float(onward.max()), 1e-12)
    if not deadline.expired:
        one, gain = np.eye(pairs), np.diag(onward.repeat(users) / scale)
        of_user, of_relay = np.tile(np.eye(users), relays), np.eye(relays).repeat(users, axis=1)
        rows = np.block(
            [
                [of_user, 0 * of_user, 0 * of_user],  # (16)
                [0 * of_relay, of_relay, 0 * of_relay],  # (27), and (28) through `onward`
                [-one, one, 0 * one],  # (31)
                [0 * one, -gain, one],  # (33)
                [-np.diag(np.minimum(up.ravel() / scale, 1)), 0 * one, one],  # (32)
            ]
        )
        limits = np.repeat([1.0, 0.0], [users + relays, 3 * pairs])
        if (found := _maximum(np.repeat([0.0, 0.0, 1.0], pairs), rows, limits, pairs, deadline)) is not None:
            joined, _, snr = found.reshape(3, relays, users)
            shares = np.where(joined > 0.5, snr.clip(0) * scale / np.maximum(onward, 1e-300)[:, None], 0.0)
            shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)  # the solver's tolerance
            return float(snr.sum()) * scale, (shares.argmax(axis=0), shares.max(axis=0))
    strongest = np.minimum(up, onward[:, None]).argmax(axis=0)  # out of time
    return 0.0, (strongest, power_shares(up, onward, strongest))


def _maximum(gains: Floats, rows: Floats, limits: Floats, binaries: int, deadline: Deadline) -> Floats | None:
    """Variables from 0 to 1, the first of them whole. SciPy's `milp` would print HiGHS's debugging lines."""
    solver = new_solver()
    solver.setOptionValue("presolve", "choose")
    add_columns(solver, -gains, upper=1.0)
    solver.changeColsIntegrality(binaries, np.arange(binaries, dtype=np.int32), np.ones(binaries, np.uint8))
    add_rows(solver, limits, csr_array(rows))
    solve_lp(solver, deadline)
    solution = solver.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None
