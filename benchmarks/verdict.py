"""The judge of the hunt. It sees only true tracks and the scenario's raw figures, and shares no code with transit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import shapely

from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.sim.truth import State

_SAMPLES = 5  # between two steps
_TOLERANCE_M = 0.05
_TOLERANCE = 0.005  # of a full battery
_HANDED_BACK_S = 10.0  # of contact, until a UAV that a pilot had is the planner's again
_TO_LEAVE_S = 20.0  # of contact, beside the flight itself, until a UAV must be out of closed air
_LEAVING_MPS = 2.0
_STANDSTILL_S = 90.0  # of a whole fleet that was called home; a way home may start with a wait
_STANDSTILL_M = 3.0


@dataclass
class Closure:
    center: tuple[float, float]
    radius_m: float
    from_s: float


@dataclass
class Log:
    """What truly happened."""

    states: list[State] = field(default_factory=list)
    in_contact: list[frozenset[str]] = field(default_factory=list)  # with a planner that runs
    closures: list[Closure] = field(default_factory=list)
    recalled_s: set[float] = field(default_factory=set)  # the moments at which an order to come home stood


def faults(scenario: Scenario, log: Log, pads: dict[str, tuple[float, float, float]]) -> list[str]:
    """Each broken promise, in words. A mission counts as over, so a UAV that is still up is one."""
    tracks = _Tracks(log)
    return [
        *_separation(scenario, tracks),
        *_airspace(scenario, log, tracks),
        *_standstill(log),
        *_landings(scenario, log, tracks, pads),
    ]


class _Tracks:
    """Arrays of (moments, UAVs)."""

    def __init__(self, log: Log) -> None:
        states = log.states
        self.names = names = list(states[0].uavs)
        times_s = np.array([state.time_s for state in states])
        fine = np.linspace(0, len(states) - 1, (len(states) - 1) * _SAMPLES + 1)
        before = np.floor(fine).astype(int)
        after = np.ceil(fine).astype(int)
        places = np.array([[state.uavs[name] for name in names] for state in states])
        self.times_s = np.interp(fine, np.arange(len(states)), times_s)
        self.places = places[before] + (fine - before)[:, None, None] * (places[after] - places[before])
        up = np.array([[name in state.airborne for name in names] for state in states])
        self.airborne = up[before] & up[after]
        self.piloted = np.array([[name in state.piloted for name in names] for state in states])[after]
        self.contact = np.array([[name in heard for name in names] for heard in log.in_contact])[before]
        self.charges = np.array([[state.charges.get(name, 1.0) for name in names] for state in states])[before]

    def since_s(self, flags: np.ndarray) -> np.ndarray:
        """The time since each flag was last set."""
        return self.times_s[:, None] - np.maximum.accumulate(np.where(flags, self.times_s[:, None], -np.inf))


def _separation(scenario: Scenario, tracks: _Tracks) -> Iterator[str]:
    """A pilot who stops a UAV in the way of one that hears nobody is the one to keep the two apart."""
    steady = tracks.since_s(~tracks.contact) >= _HANDED_BACK_S
    ours_again = steady & (tracks.since_s(tracks.piloted) >= _HANDED_BACK_S)
    pilots = tracks.since_s(tracks.piloted) < tracks.since_s(ours_again | ~tracks.airborne)
    for a, b in combinations(range(len(tracks.names)), 2):
        gaps_m = np.linalg.norm(tracks.places[:, a] - tracks.places[:, b], axis=1)
        near = tracks.airborne[:, [a, b]].all(axis=1) & (gaps_m < scenario.settings.flight.separation_m - _TOLERANCE_M)
        if near.any():
            unguarded = pilots[:, [a, b]].any(axis=1) & ~steady[:, [a, b]].all(axis=1)
            guarded = ours_again[:, [a, b]].all(axis=1)
            since_s = tracks.since_s(np.column_stack([unguarded, guarded]))
            near &= ~(since_s[:, 0] < since_s[:, 1])
        if near.any():
            worst = np.where(near, gaps_m, np.inf).argmin()
            pair = f"{tracks.names[a]} and {tracks.names[b]}"
            yield f"separation: {pair}, {gaps_m[worst]:.1f} m at {tracks.times_s[worst]:.0f} s"


def _airspace(scenario: Scenario, log: Log, tracks: _Tracks) -> Iterator[str]:
    flight = scenario.settings.flight
    x, y, z = tracks.places.transpose(2, 0, 1)
    heights_m = z - scenario.world.ground_m(x, y)
    broken = {
        "under the ground": heights_m < -0.5,
        "above the ceiling": heights_m > (flight.ceiling_m or np.inf) + 0.05,
    }
    if flight.geofence:
        broken["outside the fence"] = ~shapely.contains_xy(shapely.Polygon(flight.geofence), x, y)
    broken["in a building"] = np.zeros(x.shape, bool)
    for building in scenario.world.buildings:
        low = z < building.top_m - _TOLERANCE_M
        broken["in a building"][low] |= shapely.contains_xy(building.footprint, x[low], y[low])
    for number, zone in enumerate(flight.no_fly_zones):
        within = (heights_m > zone.floor_m) & (heights_m < (zone.ceiling_m or np.inf))
        broken[f"in zone {number}"] = within & shapely.contains_xy(shapely.Polygon(zone.corners), x, y)
    for closure in log.closures:
        listens = tracks.contact & ~tracks.piloted & (tracks.times_s >= closure.from_s)[:, None]
        told = np.maximum.accumulate(tracks.since_s(~listens) > _TO_LEAVE_S + closure.radius_m / _LEAVING_MPS)
        inside = np.hypot(x - closure.center[0], y - closure.center[1]) < closure.radius_m
        broken[f"in the air closed at {closure.from_s:g} s"] = (
            inside & told & (tracks.since_s(tracks.piloted) == np.inf)
        )
    for what, moments in broken.items():
        for moment, uav in np.argwhere(moments & tracks.airborne)[:1]:
            yield f"airspace: {tracks.names[uav]} was {what} at {tracks.times_s[moment]:.0f} s"


def _standstill(log: Log) -> Iterator[str]:
    """A low battery ends any deadlock with a landing, so the landings alone would not show one."""
    since = log.states[0]
    for state, heard in zip(log.states, log.in_contact, strict=True):
        is_ours = state.time_s in log.recalled_s and heard.issuperset(state.uavs) and not state.piloted
        moved = any(math.dist(state.uavs[name], since.uavs[name]) > _STANDSTILL_M for name in state.airborne)
        if moved or not (is_ours and state.airborne):
            since = state
        elif state.time_s - since.time_s > _STANDSTILL_S:
            yield f"standstill: {' and '.join(sorted(state.airborne))} from {since.time_s:.0f} s, though called home"
            return


def _landings(
    scenario: Scenario, log: Log, tracks: _Tracks, pads: dict[str, tuple[float, float, float]]
) -> Iterator[str]:
    """Time in a pilot's hands, and a way round air that closes, may come out of the reserve. Either may block a pad."""
    reserve = scenario.settings.mission.battery_reserve
    for uav, name in enumerate(tracks.names):
        lowest = tracks.charges[tracks.airborne[:, uav], uav].min(initial=1.0)
        is_disturbed = tracks.piloted[:, uav].any() or bool(log.closures)
        if lowest <= 0:
            yield f"battery: {name} ran empty in the air"
        elif lowest < reserve - _TOLERANCE and not is_disturbed:
            yield f"battery: {name} was down to {lowest:.1%}"
        if name in log.states[-1].airborne:
            yield f"landing: {name} is still up at {tracks.times_s[-1]:.0f} s"
        elif not (log.closures or tracks.piloted.any()) and np.linalg.norm(tracks.places[-1, uav] - pads[name]) > 3.0:
            yield f"landing: {name} is not on its pad"
