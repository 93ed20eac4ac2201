"""Where the UAVs hover: above each robot, at the relay points, and at their gates by the base."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from uav_relay_planner.arrays import Bools, Floats, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.plan import Unserved
from uav_relay_planner.model.snapshot import Robot, Snapshot, Uav
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.tour.ways import Level

CHOICES = 3  # relay points of a stop: the nearest to the relays' gate, the midpoint, and one between them
NEAREST, MIDPOINT = 0, 1
_LINE_STEPS = 200


def _rings(radii: Floats, spokes: int) -> Floats:
    """Offsets in the plane, nearest first."""
    turns = (radii[:, None] * np.exp(2j * np.pi * np.arange(spokes) / spokes)).ravel()
    return np.column_stack([turns.real, turns.imag, np.zeros(len(turns))])


_ASIDE_M = _rings(np.geomspace(2, 128, 13), 16)
_DISC = _rings(np.linspace(0.04, 1, 25), 48)


@dataclass(frozen=True)
class Stop:
    robot: Robot
    point: Floats
    rate_mbps: float
    relay_points: Floats  # all that close both links, the nearest to the midpoint first; none within the base's reach

    @property
    def is_outer(self) -> bool:
        return bool(len(self.relay_points))


def apart_m(snapshot: Snapshot) -> float:
    """The distance at which the transit lets two UAVs be."""
    return snapshot.flight.separation_m and snapshot.flight.separation_m + snapshot.flight.margin_m


def own_pad(snapshot: Snapshot, uav: Uav) -> Floats | None:
    spec = next((spec for spec in snapshot.settings.uavs if spec.id == uav.id), None)
    return np.array(pad) if spec and (pad := spec.pad or spec.position) else None


def find_stops(snapshot: Snapshot, free: bool) -> tuple[Level, list[Stop], list[Unserved]]:
    """The lowest of up to three altitudes that serves the most robots, with the stops there."""
    pads = [pad for uav in snapshot.uavs if (pad := own_pad(snapshot, uav)) is not None]
    places, tried = np.vstack([np.array(snapshot.require_base()), snapshot.robot_positions, *pads]), []
    for altitude_m in np.unique(np.linspace(*snapshot.flight.altitude_m, 3)).tolist():
        level = Level(snapshot, altitude_m, places)
        found = [_stop(snapshot, level, robot, free) for robot in snapshot.robots]
        unserved = [entry for entry in found if isinstance(entry, Unserved)]
        tried.append((level, [entry for entry in found if isinstance(entry, Stop)], unserved))
        if not unserved:
            break
    return min(tried, key=lambda entry: len(entry[2]))


def _margins_db(snapshot: Snapshot, name: str, ends: Floats) -> Floats:
    """From a robot or the base to any UAV."""
    medium = snapshot.medium
    return medium.quality(snapshot.ground_nodes[name], ends, 1, medium.radios([name])).margin_db


def _stop(snapshot: Snapshot, level: Level, robot: Robot, free: bool) -> Stop | Unserved:
    points = level.lifted(as_points(robot.position))
    if not (level.is_open(points)[0] and _margins_db(snapshot, robot.id, points)[0] >= 0):
        points = level.lifted(robot.position + _ASIDE_M)
        points = points[level.is_open(points)]
    margins_db = _margins_db(snapshot, robot.id, points)
    if not (margins_db >= 0).any():
        why = "has a link to it" if len(points) else "is open to the UAVs"
        return Unserved(robot.id, f"no place above it at {level.altitude_m:g} m {why}: change flight.altitude_m")
    point, rate_mbps = points[margins_db.argmax()], float(snapshot.radio.rate_mbps(margins_db.max()))
    if _margins_db(snapshot, BASE, point[None])[0] >= 0:
        return Stop(robot, point, rate_mbps, np.empty((0, 3)))
    if not len(relay_points := _relay_points(snapshot, level, point, free)):
        why = "one relay cannot link the UAV above it to the base: it needs a longer reach, or the planner `tree`"
        return Unserved(robot.id, why)
    return Stop(robot, point, rate_mbps, relay_points)


def _relay_points(snapshot: Snapshot, level: Level, server: Floats, free: bool) -> Floats:
    base = np.array(snapshot.require_base())
    middle = (base + server) / 2

    def usable(places: Floats) -> Floats:
        points = level.lifted(places)
        points = points[level.is_open(points) & (np.linalg.norm(points - server, axis=1) >= apart_m(snapshot))]
        points = points[_margins_db(snapshot, BASE, points) >= 0]
        return points[snapshot.medium.quality(server, points, 2).margin_db >= 0]

    if not free and len(points := usable(middle[None])):
        return points
    radius_m = min(snapshot.medium.reach_m(air=True), 2 * np.linalg.norm(server - base) + 100)
    points = usable(np.vstack([middle, np.linspace(base, server, _LINE_STEPS), server + radius_m * _DISC]))
    return points[np.argsort(np.hypot(*(points - middle)[:, :2].T), kind="stable")]


def place_gates(snapshot: Snapshot, level: Level, uavs: Sequence[Uav], stops: Sequence[Stop]) -> Floats:
    """Where each tour starts and ends: above the UAV's own pad, or else in rows by the base, across the way out."""
    base, step_m = np.array(snapshot.require_base()), 2 * apart_m(snapshot)
    taken = as_points([point for stop in stops for point in (stop.point, *stop.relay_points[:1])])
    out = np.exp(1j * np.angle(sum(complex(*(stop.point - base)[:2]) for stop in stops)))
    rows = int(np.sqrt(len(uavs))) + 12
    ahead, aside = np.indices((2 * rows + 1,) * 2).reshape(2, -1) - rows
    cells = ((ahead + 1j * aside) * out)[np.argsort(np.hypot(2.5 * ahead + 0.1, aside), kind="stable")]
    offsets = np.column_stack([cells.real, cells.imag, np.zeros(len(cells))])
    gates = np.empty((0, 3))
    for uav in uavs:
        centre = base if (pad := own_pad(snapshot, uav)) is None else pad
        for scale_m in (max(step_m, 5.0), max(4 * step_m, 50.0)):
            points = level.lifted(centre + scale_m * offsets)
            fits = level.is_open(points) & _clear_of(points, np.vstack([taken, gates]), step_m / 2)
            if fits.any():
                gates = np.vstack([gates, points[fits.argmax()]])
                break
        else:
            raise InputError(
                f"there is no open air at {level.altitude_m:g} m near ({centre[0]:g}, {centre[1]:g}) where the tour of "
                f"'{uav.id}' could start: give it a `pad` inside the area and the geofence"
            )
    return gates


def _clear_of(points: Floats, others: Floats, distance_m: float) -> Bools:
    return cdist(points, others).min(axis=1, initial=np.inf) >= distance_m


def with_choices(snapshot: Snapshot, stop: Stop, home: Floats, gates: Floats) -> Stop:
    """The stop with CHOICES relay points. Those off the midpoint keep clear of `gates`, and allow for errors."""
    middle, points = stop.relay_points[0], stop.relay_points[1:]
    points = points[_clear_of(points, gates, apart_m(snapshot))]
    for end, in_air in ((np.array(snapshot.require_base()), 1), (stop.point, 2)):
        if count := len(points):
            starts, drift_m = np.tile(end, (count, 1)), snapshot.flight.margin_m
            in_airs, errors_m = np.full(count, in_air), np.zeros(count)
            points = points[snapshot.medium.withstand(starts, points, in_airs, errors_m, lenient=True, drift_m=drift_m)]
    points = np.vstack([middle, points])
    nearest = points[np.linalg.norm(points - home, axis=1).argmin()]
    between = points[np.linalg.norm(points - (nearest + middle) / 2, axis=1).argmin()]
    return replace(stop, relay_points=np.array([nearest, middle, between]))
