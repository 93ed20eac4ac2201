"""A Lagrangian bound on UPR_LP_reduced, with multipliers from a first-order method.

Where x is spread over many sites, a program over some routes soon has a good solution but poor duals. The primal-dual
hybrid gradient method, with Halpern's averaging and restarts, finds good duals for all links at once. They need not be
exact, as any multipliers give a valid bound.

Each link has a flow for each commodity, and a `room` that bounds all of them and is itself bounded by (7) and (8).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.flow.problem import Network
from uav_relay_planner.planners.flow.rounding import fix, placement_lp
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.lp import matrix_of, solve_lp
from uav_relay_planner.world.kernels import cached

MAX_FLOWS = 10_000_000  # links times commodities, at eight bytes each
_ROOM_WEIGHT, _TOLL_WEIGHT = 2.0, 0.3  # of the rows (7) and (8), and of (11), beside those of (10)
_DUAL_STEP = 3.0  # over the primal one, while a link's worth of traffic costs about one relay
_SHRINKS = (0.0, *np.geomspace(3e-5, 1.0, 20))
Real = np.float32  # twice as many fit in a vector register


class _Point(NamedTuple):
    """All variables but the flows. Rates count in the largest capacity, and costs in relays."""

    room: Floats
    placement: Floats
    supported: Floats
    levels: np.ndarray  # the duals of (10), by node and commodity
    tolls: Floats  # of (11)
    rents: Floats  # of (7) and (8), by end and link
    limits: Floats  # of the rows of `placement_lp`


class Multipliers:
    """Each step of Algorithm 1 goes on from the point at which the last one stopped."""

    def __init__(self, network: Network) -> None:
        traffic, (tails, tips, capacity_mbps) = network.problem.traffic, network.links
        self.network, self._ends, unit_mbps = network, np.array([tails, tips]), capacity_mbps.max(initial=1e-9)
        self._capacity, self._rates = capacity_mbps / unit_mbps, traffic.rates_mbps / unit_mbps
        self._worth = traffic.weights * unit_mbps / network.problem.relay_cost
        nodes, links, count = len(network.capacity_mbps), len(tails), len(self._rates)
        self._sources, self._targets = (traffic.sources, np.arange(count)), (traffic.targets, np.arange(count))
        width = count if count < 16 else 32 * math.ceil(count / 32)  # whole turns of the vector loops
        self._flows = np.zeros((links, width), Real)
        self._level_steps = (1 / (np.bincount(self._ends.ravel(), minlength=nodes)[:, None] + 1)).astype(Real)
        self.restrict([])
        rows, columns = self._rows.shape
        zeros = np.zeros(links)
        levels = np.zeros((nodes, width), Real)
        self._point = _Point(zeros, np.zeros(columns), self._rates, levels, zeros, np.zeros((2, links)), np.zeros(rows))
        self._latest = self._point

    def restrict(self, fixed: list[int]) -> None:
        """Set x to 1 at these sites."""
        heads, self._solver = self.network.heads, placement_lp(self.network)
        fix(self._solver, fixed)
        program = self._solver.getLp()
        self._rows, self._row_limits = matrix_of(program), np.array(program.row_upper_)
        self._costs, self._box = (
            np.array(program.col_cost_),
            (np.array(program.col_lower_), np.array(program.col_upper_)),
        )
        self._free = (self._ends >= heads) & ~np.isin(self._ends - heads, fixed)
        # From the placement to the room that it leaves at each end of each link.
        at = np.flatnonzero(self._free)
        entries = np.tile(self._capacity, 2)[at], (at, self._ends.ravel()[at] - heads)
        self._rooms = csr_array(entries, (self._free.size, len(self._costs)))

    def improve(self, iterations: int, cost: float, deadline: Deadline) -> None:
        """Iterate until the next restart. `cost`, about that of the traffic in relays, sets the steps' sizes."""
        start, start_flows = self._point, self._flows.copy()
        # Where the fleet is too small, prices are thousands of times higher.
        dual = _DUAL_STEP * max(float(cost / self._rates.sum()), 1.0)
        rooms_t, rows_t = csr_array(self._rooms.T), csr_array(self._rows.T)
        placement_step = 1 / (dual * (_ROOM_WEIGHT * rooms_t.sum(axis=1) + abs(rows_t).sum(axis=1)) + 1e-9)
        limit_step = dual / (abs(self._rows).sum(axis=1) + 1e-9)
        flow_step, room_step = 1 / (dual * (2 + _TOLL_WEIGHT)), 1 / (dual * 2 * _ROOM_WEIGHT)
        inflow, load = np.empty_like(start.levels), np.empty(len(self._capacity))
        for iteration in range(iterations):
            if deadline.expired:
                break
            old, weight = self._point, (iteration + 1) / (iteration + 2)
            room = old.room - room_step * old.rents.sum(axis=0)
            steps = Real(flow_step), Real(room_step / flow_step), Real(weight)
            step_flows(self._ends, self._flows, start_flows, old.levels, old.tolls, room, inflow, load, *steps)
            reduced = self._costs - rooms_t @ old.rents.ravel() + rows_t @ old.limits
            placement = np.clip(old.placement - placement_step * reduced, *self._box)
            profit = self._worth - old.levels[self._targets] + old.levels[self._sources]
            supported = np.clip(old.supported + profit / (2 * dual), 0.0, self._rates)

            ahead, sent = 2 * placement - old.placement, 2 * supported - old.supported
            inflow[self._sources] += sent
            inflow[self._targets] -= sent
            excess = 2 * room - old.room - (self._rooms @ ahead).reshape(2, -1)
            self._latest = _Point(
                room,
                placement,
                supported,
                old.levels - Real(dual) * self._level_steps * inflow,
                np.maximum(old.tolls + dual * _TOLL_WEIGHT / len(sent) * (load - self._capacity), 0.0),
                np.maximum(old.rents + dual * _ROOM_WEIGHT / 2 * excess, 0.0) * self._free,
                np.maximum(old.limits + limit_step * (self._rows @ ahead - self._row_limits), 0.0),
            )
            mixed = zip(self._latest, old, start, strict=True)
            self._point = _Point(*(weight * (2 * new - last) + (1 - weight) * first for new, last, first in mixed))

    def bound(self, deadline: Deadline) -> float:
        """No solution costs fewer relays than this."""
        point, (tails, tips), free = self._latest, self._ends, self._free
        levels = point.levels[:, : len(self._rates)].astype(float)
        gains = np.maximum(levels[tips] - levels[tails] - point.tolls[:, None], 0.0)
        # What flows gain on a link is charged to the x at its ends, or else taken away by a higher toll.
        tolls = point.tolls + gains.max(axis=1) * ~free.any(axis=0)
        slopes = self._slopes(gains.sum(axis=1))
        prices = levels[self._targets] - levels[self._sources]
        best, columns = -math.inf, np.arange(len(slopes), dtype=np.int32)
        for shrink in _SHRINKS:  # the bound is concave in the scale of the multipliers
            scale = 1 - shrink
            self._solver.changeColsCost(len(columns), columns, self._costs - scale * slopes)
            if not solve_lp(self._solver, deadline):
                break
            bound = self._rates @ np.minimum(scale * prices, self._worth) - scale * tolls @ self._capacity
            bound += self._solver.getObjectiveValue()
            if bound < best:
                break
            best = bound
        return float(best)

    def _slopes(self, gains: Floats) -> Floats:
        """Split each link's gain between its ends, so that no site is charged much more than its x costs."""
        shares = (self._latest.rents + 1e-3 * gains + 1e-300) * self._free
        costs = self._costs + self._rows.T @ self._latest.limits
        for _ in range(30):
            shares /= shares.sum(axis=0) + 1e-300
            slopes = self._rooms.T @ (shares * gains).ravel()
            strain = self._rooms @ (slopes / np.maximum(costs, 1e-9)) / np.tile(self._capacity, 2)
            shares /= np.clip(strain, 0.5, 2.0).reshape(2, -1)
        return slopes


@cached(error_model="numpy", fastmath=True)
def step_flows(
    ends: Ints,
    flows: Floats,
    start: Floats,
    levels: Floats,
    tolls: Floats,
    room: Floats,
    inflow: Floats,
    load: Floats,
    step: float,
    ratio: float,
    weight: float,
) -> None:
    """Move each link's flows down their gradient, and project them with its `room` onto 0 <= flow <= room.

    `inflow` and `load` come out as the sums of the reflected flows, and `flows` as those averaged with `start`.
    """
    zero, one, count = Real(0), Real(1), flows.shape[1]
    moved = np.empty(count, Real)
    inflow[:] = 0
    for link in range(len(tolls)):
        tail, tip, toll, wanted = ends[0, link], ends[1, link], Real(tolls[link]), Real(room[link])
        for k in range(count):
            moved[k] = flows[link, k] + step * (levels[tip, k] - levels[tail, k] - toll)
        top, clipped = max(wanted, zero), -one
        for _ in range(count + 1):  # Newton's method on a piecewise linear function
            total, above = zero, zero
            for k in range(count):
                total += moved[k] if moved[k] > top else zero
                above += one if moved[k] > top else zero
            last, top = top, max((wanted + ratio * total) / (one + ratio * above), zero)
            if above == clipped or top == last:
                break
            clipped = above
        total = zero
        for k in range(count):
            moved[k] = Real(2) * min(max(moved[k], zero), top) - flows[link, k]
            total += moved[k]
        for k in range(count):
            flows[link, k] = weight * moved[k] + (one - weight) * start[link, k]
        for k in range(count):
            inflow[tip, k] += moved[k]
        for k in range(count):
            inflow[tail, k] -= moved[k]
        room[link], load[link] = top, total
