"""The planner `detour`: one UAV at a time gets its best track over the whole horizon, on ever finer places."""

from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.model.detours import Task, task_of
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.detour.sharing import associate, power_shares, worths_of
from uav_relay_planner.planners.detour.tracks import best_track, places_about, plan_of, safe_tracks, square, useful_snrs
from uav_relay_planner.planners.interface import Deadline

_STARTS = 3
_FINEST_SHARE = 1e-3  # of a slot's flight or of the corridor, whichever is less
_ENOUGH = 1e-4  # the share of the worth that a round must gain to be repeated at its scale


@dataclass
class _State:
    task: Task
    tracks: Floats  # [uav, slot]
    up: Floats  # [slot, uav, user]
    onward: Floats  # [slot, uav]
    relays: Ints  # [slot, user]

    @classmethod
    def of(cls, task: Task, tracks: Floats) -> "_State":
        slots = np.arange(len(task.times_s))
        ups, onwards = zip(*(useful_snrs(task, uav, slots, track) for uav, track in enumerate(tracks)), strict=True)
        up, onward = np.stack(ups, axis=1), np.stack(onwards, axis=1)
        return cls(task, tracks.copy(), up, onward, np.minimum(up, onward[..., None]).argmax(axis=1))

    def settle(self, deadline: Deadline) -> float:
        """Improve every slot's association, and return the whole worth."""
        fair, slots = self.task.snapshot.options.detour.fair, zip(self.up, self.onward, self.relays, strict=True)
        return sum(associate(*slot, fair, True) for slot in slots if not deadline.expired)

    def move(self, uav: int, centres: Floats, offsets: Floats, deadline: Deadline) -> None:
        """Each place is worth what its slot gives once the users have chosen their relays anew."""
        task, fair = self.task, self.task.snapshot.options.detour.fair
        places = places_about(task, self.tracks, uav, centres, offsets)
        slots, count = np.arange(len(places)), places.shape[1]
        up, onward = useful_snrs(task, uav, slots.repeat(count), places.reshape(-1, 3))
        up, onward = up.reshape(len(slots), count, -1), onward.reshape(len(slots), count)
        worths, choices = np.empty(onward.shape), np.empty(up.shape, np.int64)
        for n in slots:
            if deadline.expired:
                return
            worths[n], choices[n] = worths_of(self.up[n], self.onward[n], self.relays[n], uav, up[n], onward[n], fair)
        worths[:, 0] += 1e-9  # no detour without a gain
        chosen = slots, best_track(task, self.tracks, uav, places, worths)
        self.tracks[uav], self.relays[:] = places[chosen], choices[chosen]
        self.up[:, uav], self.onward[:, uav] = up[chosen], onward[chosen]


def plan_detour(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
    task = task_of(snapshot)
    tracks = safe_tracks(task)
    if not task.uavs or not snapshot.robots:
        return plan_of(task, tracks)
    rng, corridor_m = np.random.default_rng(seed), snapshot.options.detour.corridor_m
    deadline = deadline.share(0.95)
    best, best_worth = _State.of(task, tracks), -np.inf
    for start in range(_STARTS if len(task.uavs) > 1 else 1):
        if deadline.expired:
            break
        state = _State.of(task, _shuffled(task, tracks, rng)) if start else best
        if (worth := _ascend(state, corridor_m, None, rng, deadline)) > best_worth and not deadline.expired:
            best, best_worth = state, worth
    scale_m, finest_m = corridor_m / 4, _FINEST_SHARE * min(corridor_m, task.steps_m.min())
    while scale_m > finest_m and not deadline.expired:
        _ascend(best, scale_m, best.tracks, rng, deadline)
        scale_m /= 2.5
    slots = zip(best.up, best.onward, best.relays, strict=True)
    return plan_of(task, best.tracks, [(relays, power_shares(up, onward, relays)) for up, onward, relays in slots])


def _shuffled(task: Task, safe: Floats, rng: np.random.Generator) -> Floats:
    """Each UAV keeps to a random side of its corridor, which changes who passes whom on which side."""
    tracks = safe.copy()
    for uav in rng.permutation(len(tracks)):
        places = places_about(task, tracks, uav, task.routes[uav], task.snapshot.options.detour.corridor_m * square(3))
        liking = np.tile(rng.random(places.shape[1]), (len(places), 1))
        tracks[uav] = places[np.arange(len(places)), best_track(task, tracks, uav, places, liking)]
    return tracks


def _ascend(state: _State, scale_m: float, about: Floats | None, rng: np.random.Generator, deadline: Deadline) -> float:
    """Rounds over the UAVs, with places about their present tracks or, with None, all over their corridors."""
    worth = state.settle(deadline)
    while True:
        for uav in rng.permutation(len(state.tracks)):
            if deadline.expired:
                return worth
            if about is None:
                state.move(uav, state.task.routes[uav], scale_m * square(7), deadline)
            else:
                angle = rng.uniform(0, np.pi / 2)  # a turned square slides along limits that a straight one sticks on
                turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                state.move(uav, about[uav], scale_m * square(5) @ turn, deadline)
        before, worth = worth, state.settle(deadline)
        if worth <= before * (1 + _ENOUGH):
            return worth
