"""The terms of the detour paper: the UAVs' own routes, their limits (19) to (23), and the SNRs of both hops."""

from dataclasses import dataclass, replace

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.power import HOVER_POWER_W, JOULES_PER_WH, flight_power_w
from uav_relay_planner.model.schedules import along
from uav_relay_planner.model.snapshot import Snapshot, Uav
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.radio.interface import Radio

MAX_CASES = 2_000_000  # slots x users x UAVs
_LEAST_DURATION_S = 10.0


@dataclass(frozen=True, eq=False)
class Task:
    snapshot: Snapshot
    uavs: tuple[Uav, ...]  # those with a route
    times_s: Floats  # of each slot
    routes: Floats  # [uav, slot]: where its own task has it
    users: Floats  # [slot, user]
    power_shares: Floats  # of its peak power that each UAV's battery can give throughout

    @property
    def steps_m(self) -> Floats:
        """How far each UAV can fly in one slot: (21)."""
        return np.array([uav.max_speed_mps for uav in self.uavs]) * self.times_s[1]

    def snrs(self, slots: np.ndarray, points: Floats) -> tuple[Floats, Floats]:
        """For a relay at each point in its slot: the SNR from every user, and that to the base at peak power.

        Both are ratios, and zero for a link that does not close.
        """
        snapshot, count = self.snapshot, self.users.shape[1]
        users, base = self.users[slots].reshape(-1, 3), snapshot.require_base()
        medium, names = snapshot.medium, (robot.id for robot in snapshot.robots)
        radios = None if medium.alike else np.tile(medium.radios(names), (len(points), 1))
        up = _snr(medium, users, np.repeat(points, count, axis=0), radios).reshape(len(points), count)
        return up, _snr(replace(medium, radio=relay_radio(snapshot)), base, points, medium.radios([BASE]))


def relay_radio(snapshot: Snapshot) -> Radio:
    return snapshot.radio.weakened(_user_power_dbm(snapshot) - _peak_power_dbm(snapshot))


def _user_power_dbm(snapshot: Snapshot) -> float:
    return getattr(snapshot.settings.radio, "tx_power_dbm", 30.0)  # a disc has no power, so its ranges stand for 1 W


def _peak_power_dbm(snapshot: Snapshot) -> float:
    stated = snapshot.options.detour.relay_power_dbm
    return _user_power_dbm(snapshot) if stated is None else stated


def _snr(medium: Medium, starts: Floats | Point, relays: Floats, start_radio: Floats | None) -> Floats:
    margin_db = medium.quality(starts, relays, 1, start_radio).margin_db
    return np.where(margin_db >= 0, 10 ** ((margin_db + medium.radio.snr_min_db) / 10), 0.0)


def task_of(snapshot: Snapshot) -> Task:
    """Raises InputError for a speed or a battery that cannot do even the UAV's own task."""
    snapshot.require_base()
    options = snapshot.options.detour
    own: dict[str, tuple[Point, ...]] = {spec.id: (spec.position,) for spec in snapshot.settings.uavs if spec.position}
    own |= {spec.id: spec.route for spec in snapshot.settings.uavs if spec.route}
    if snapshot.uavs and not own:
        raise InputError("the detour planners need UAVs on a task: give one a `route`, or a `position` to stay near")
    uavs = tuple(uav for uav in snapshot.uavs if uav.id in own)
    if (cases := options.slots * len(snapshot.robots) * len(uavs)) > MAX_CASES:
        raise InputError(f"slots x robots x UAVs is {cases:,}, above the limit of {MAX_CASES:,}; lower the slots")
    routes = [_aloft(snapshot, as_points(own[uav.id])) for uav in uavs]
    lengths_m = [_lengths_m(route) for route in routes]
    least_s = [length_m[-1] / uav.max_speed_mps for uav, length_m in zip(uavs, lengths_m, strict=True)]
    duration_s = options.duration_s or max([_LEAST_DURATION_S, *(2 * seconds for seconds in least_s)])
    for uav, seconds in zip(uavs, least_s, strict=True):
        if seconds > duration_s * (1 + 1e-9):
            raise InputError(
                f"'{uav.id}' needs {seconds:.1f} s for its route at its top speed of {uav.max_speed_mps:g} m/s, and "
                f"planners.detour.duration_s is {duration_s:g}; raise one of the two"
            )
    times_s = np.linspace(0, duration_s, options.slots)
    tracks = [along(times_s / duration_s * m[-1], m, route) for route, m in zip(routes, lengths_m, strict=True)]
    shares = np.array([_power_share(snapshot, uav, duration_s) for uav in uavs])
    return Task(snapshot, uavs, times_s, np.reshape(tracks, (-1, options.slots, 3)), _users(snapshot, times_s), shares)


def _lengths_m(route: Floats) -> Floats:
    return np.concatenate([[0.0], np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum()])


def _aloft(snapshot: Snapshot, route: Floats) -> Floats:
    """A waypoint on the ground, as one given without its height, stands for the lowest altitude."""
    x, y, z = route.T
    ground_m = snapshot.world.ground_m(x, y)
    return np.column_stack([x, y, np.where(z <= ground_m + 1e-6, ground_m + snapshot.flight.altitude_m[0], z)])


def _users(snapshot: Snapshot, times_s: Floats) -> Floats:
    """A single plan knows the robots' routes, as the paper does. A mission has only where they are."""
    specs = {spec.id: spec for spec in snapshot.settings.robots if spec.route and snapshot.period_s is None}
    tracks = np.tile(snapshot.robot_positions, (len(times_s), 1, 1))
    for index, robot in enumerate(snapshot.robots):
        if (spec := specs.get(robot.id)) and spec.route_times_s:
            tracks[:, index] = along(times_s, np.array(spec.route_times_s), as_points(spec.route))
        elif spec:
            route = as_points([robot.position, *spec.route])
            tracks[:, index] = along(times_s * spec.speed_mps, _lengths_m(route), route)
    return tracks


def _power_share(snapshot: Snapshot, uav: Uav, duration_s: float) -> float:
    """Equation (20). Its constant flight power is the most that the UAV draws at any speed up to its top one."""
    if uav.energy_wh is None:
        return 1.0
    flight_w = max(HOVER_POWER_W, float(flight_power_w(uav.max_speed_mps)))
    spare_w = uav.energy_wh * JOULES_PER_WH / duration_s - flight_w
    if spare_w < 0:
        raise InputError(
            f"the battery of '{uav.id}' holds {uav.energy_wh:.3g} Wh, and {duration_s:.0f} s of flight need "
            f"{flight_w * duration_s / JOULES_PER_WH:.3g}; raise its battery_wh or lower planners.detour.duration_s"
        )
    return min(spare_w / 10 ** (_peak_power_dbm(snapshot) / 10 - 3), 1.0)
