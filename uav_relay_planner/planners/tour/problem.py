"""A snapshot as stops, vehicles and tables of distances."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Floats, Ints, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.plan import Unserved
from uav_relay_planner.model.power import HOVER_POWER_W, JOULES_PER_WH, RADIO_POWER_W, flight_power_w
from uav_relay_planner.model.snapshot import Snapshot, Uav
from uav_relay_planner.model.tours import check_ids, data_mbit, window_s
from uav_relay_planner.planners.tour.sites import CHOICES, Stop, find_stops, place_gates, with_choices
from uav_relay_planner.planners.tour.timing import Tables, Times, Tours, price
from uav_relay_planner.planners.tour.ways import Level, Ways

MAX_STOPS = 1000
SOLVER_NOISE_S = 1e-3  # a smaller gain may be only the rounding of a solver's times


class Solution(NamedTuple):
    excess_s: float  # zero where every limit is met
    cost: float  # in seconds; energy as seconds of hovering
    tours: Tours
    release_s: Floats | None = None  # the starts of the services, where a solver chose them

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess_s, self.cost

    def beats(self, other: "Solution") -> bool:
        return self.rank < (other.excess_s, other.cost - SOLVER_NOISE_S)


@dataclass(frozen=True)
class Problem:
    snapshot: Snapshot
    level: Level
    stops: list[Stop]
    unserved: tuple[Unserved, ...]
    uavs: list[Uav]  # the servers, then the relays
    ways: tuple[Ways, Ways]  # of the servers and of the relays
    tables: Tables

    @property
    def relays(self) -> range:
        return range(self.tables.servers, len(self.uavs))

    @property
    def outer(self) -> Ints:
        return np.flatnonzero(self.tables.first_point >= 0)

    def tours(self, order: Ints, server: int = 0, relay: int | None = None, choice: int = 0) -> Tours:
        """One pair takes all the stops."""
        crew = np.full((2, len(self.stops)), -1)
        crew[0], crew[1, self.outer] = server, self.tables.servers if relay is None else relay
        return Tours(np.array(order, np.int64), crew, np.full(len(self.stops), choice))

    def times(self, tours: Tours, release_s: Floats | None = None) -> tuple[Solution, Times]:
        times = Times.of(self.tables)
        if release_s is not None:
            times.release_s[:] = np.clip(release_s, self.tables.opens_s, self.tables.closes_s)
        cost, excess_s = price(self.tables, tours, times)
        return Solution(excess_s, cost, copied(tours), release_s), times

    def priced(self, tours: Tours) -> Solution:
        return self.times(tours)[0]


def copied(tours: Tours) -> Tours:
    return Tours(*(array.copy() for array in tours))


def best_of(*solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: solution.rank)


def problem_of(snapshot: Snapshot, free: bool = False) -> Problem:
    """With `free`, each stop beyond the base's reach has several relay points, and otherwise its midpoint."""
    check_ids(snapshot)
    if len(snapshot.robots) > MAX_STOPS:
        raise InputError(f"the tour planners take up to {MAX_STOPS} robots, and there are {len(snapshot.robots)}")
    level, stops, unserved = find_stops(snapshot, free)
    servers, relays = _roles(snapshot, sum(stop.is_outer for stop in stops))
    left = [stop.robot.id for stop in stops if not servers or (stop.is_outer and not relays)]
    why = "it lies beyond the base's reach, and no UAV is left to relay" if servers else "no UAV is there to serve it"
    unserved += [Unserved(name, f"{why}: add one, or change planners.tour.roles") for name in left]
    stops = [stop for stop in stops if stop.robot.id not in left]
    servers = servers[: len(stops)] if _alike(snapshot, servers) else servers
    uavs = servers + relays if stops else []
    gates = place_gates(snapshot, level, uavs, stops)
    if free and relays and stops:
        others = gates if len(relays) > 1 else gates[:-1]
        stops = [with_choices(snapshot, s, gates[len(servers)], others) if s.is_outer else s for s in stops]
    choices = CHOICES if free else 1
    points = [stop.point for stop in stops], [point for stop in stops for point in stop.relay_points[:choices]]
    ways = (
        Ways(level, as_points([*points[0], *gates[: len(servers)]])),
        Ways(level, as_points([*points[1], *gates[len(servers) :]])),
    )
    tables = _tables(snapshot, stops, uavs, min(len(servers), len(uavs)), ways, choices)
    return Problem(snapshot, level, stops, tuple(unserved), uavs, ways, tables)


def _roles(snapshot: Snapshot, outer_stops: int) -> tuple[list[Uav], list[Uav]]:
    """Servers and relays."""
    roles = snapshot.options.tour.roles
    relays = [uav for uav in snapshot.uavs if roles.get(uav.id) == "relay"]
    if not relays and outer_stops:
        undecided = [uav for uav in snapshot.uavs if uav.id not in roles]
        relays = undecided[max(len(undecided) - len(snapshot.uavs) // 2, 0) :]
    servers = [uav for uav in snapshot.uavs if uav not in relays]
    return servers, relays[:outer_stops] if _alike(snapshot, relays) or not outer_stops else relays


def _alike(snapshot: Snapshot, uavs: list[Uav]) -> bool:
    """Whether any of these UAVs does as well as another, so that more of them than stops are of no use."""
    pads = {spec.id: spec.pad or spec.position for spec in snapshot.settings.uavs}
    return len({(uav.max_speed_mps, uav.energy_wh, pads.get(uav.id)) for uav in uavs}) == 1


def _tables(
    snapshot: Snapshot, stops: list[Stop], uavs: list[Uav], servers: int, ways: tuple[Ways, Ways], choices: int
) -> Tables:
    options, outer = snapshot.options.tour, np.array([stop.is_outer for stop in stops], np.bool_)
    serves, speeds_mps = np.arange(len(uavs)) < servers, np.array([uav.max_speed_mps for uav in uavs], float)
    flying_w, weights = flight_power_w(speeds_mps) - HOVER_POWER_W, np.zeros((len(uavs), 3))
    weights[:, 0] = serves if options.objective == "p1" else 1.0
    if options.objective == "energy":
        weights[:, 1], weights[:, 2] = flying_w / HOVER_POWER_W, RADIO_POWER_W / HOVER_POWER_W
    opens_s, closes_s = np.array([window_s(snapshot, stop.robot.id) for stop in stops], float).reshape(-1, 2).T.copy()
    return Tables(
        servers=servers,
        serve_m=ways[0].lengths_m,
        relay_m=ways[1].lengths_m,
        gates=np.arange(len(uavs)) + np.where(serves, len(stops), choices * outer.sum() - servers),
        first_point=np.where(outer, choices * (outer.cumsum() - 1), -1),
        choices=choices,
        service_s=np.array([data_mbit(snapshot, stop.robot) / stop.rate_mbps for stop in stops], float),
        opens_s=opens_s,
        closes_s=closes_s,
        duration_s=options.duration_s or math.inf,
        pace_spm=1 / speeds_mps,
        flying_w=flying_w,
        battery_j=np.array([math.inf if u.energy_wh is None else u.energy_wh * JOULES_PER_WH for u in uavs], float),
        weights=weights,
    )
