"""The search of `flow`: anneal sets of sites under a quick routing, and judge the best of them by the routing LP."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.flow.candidates import corner_sites, distinct, sites_in_sight, sites_near
from uav_relay_planner.planners.flow.kernels import IDLE, Pool, anneal
from uav_relay_planner.planners.flow.problem import Network, network_of
from uav_relay_planner.planners.flow.routing import Routing, best_routing, commodities, quick_routing
from uav_relay_planner.planners.interface import Deadline

# Temperatures, as shares of the traffic that a relay carries on average.
HOT = (0.12, 0.08, 0.05, 0.03, 0.015, 0.005)
WARM = (0.04, 0.02, 0.01, 0.003)
COLD = (0.004, 0.001)
_CHUNK_WORK = 500_000  # a millisecond or two, between two looks at the deadline
_JUDGED = 3  # of the sets that a cooling finds
_SITES_NEAR = 12  # for each relay
_SITES_ANYWHERE = 100

Walk = tuple[float, Ints]  # a quick routing's worth, and its state


class Search:
    """Keeps the best routing found in any network that it is given."""

    def __init__(self, network: Network, seed: int, deadline: Deadline, patience: float = math.inf) -> None:
        """Once all traffic is carried, it is over after `patience` coolings in a row that save no relay."""
        self._patience, self._fruitless = patience, 0
        self.problem, self.rng = network.problem, np.random.default_rng(seed)
        self.walking, self.judging = deadline.share(0.8), deadline.share(0.93)
        self._wanted = commodities(self.problem.traffic)
        self._seen: set[tuple[float, int]] = set()
        self._least_worth = float((self._wanted.weights * self._wanted.rates_mbps).min())
        self._lift = 1.03  # the most by which the LP has beaten the quick routing
        held = _state(network, self.problem.held_sites)
        self.best: Routing = best_routing(network.only(held[held != IDLE] - network.heads), deadline.share(0.3))
        self.best = self.best.without_idle_relays()
        # The search goes on from the latest sites that are about as good as the best, and so crosses plateaus.
        self._latest = self.best.network.sites

    @property
    def is_over(self) -> bool:
        return self.walking.expired or self._fruitless >= self._patience

    def cool(self, network: Network, heats: tuple[float, ...], work: float, afresh: bool = False) -> None:
        """Anneal from the latest good sites, or from none, through these temperatures, with this much work in all."""
        if self.is_over and self.best.worth:
            return
        pool, traffic = _pool(network), self.problem.traffic
        linked = np.any(pool.linked[: pool.heads], axis=1)
        enough = float((traffic.weights * traffic.rates_mbps) @ (linked[traffic.sources] & linked[traffic.targets]))
        state = _state(network, self._latest[: 0 if afresh else None])
        found = [self._walk(network, pool, state, enough * (1 - 1e-9), heat, work / len(heats)) for heat in heats]
        found = sorted(found, key=lambda walk: self._value(*walk))[::-1]  # of equals, the latest first
        before = self.best
        for worth, state in found[:_JUDGED]:
            self._judge(network, worth, state)
        saved = len(self.best.network.sites) < len(before.network.sites)
        self._fruitless = self._fruitless + 1 if before.worth >= traffic.worth * (1 - 1e-9) and not saved else 0
        worth, state = found[0]
        as_good = self.best is before and worth >= quick_routing(before.network).worth * (1 - 1e-9)
        self._latest = network.sites[state[state != IDLE] - network.heads] if as_good else self.best.network.sites

    def _walk(self, network: Network, pool: Pool, state: Ints, enough: float, heat: float, work: float) -> Walk:
        best, until = (0.0, state.copy()), pool.work[0] + work
        # However late it is, one try is made at carrying something.
        while pool.work[0] < until and not (self.walking.expired and (pool.work[0] or self.best.worth)):
            # Once all is carried, what is left to gain is a relay.
            most = len(self.best.network.sites) - 1 if self.best.worth >= enough else self.problem.fleet
            if most <= 0:
                break
            state[self.rng.permutation(np.flatnonzero(state != IDLE))[most:]] = IDLE
            scale = max(best[0], self.best.worth, self._least_worth) / max(_relays(state), 1)
            chunk, seed = int(min(_CHUNK_WORK, work)), int(self.rng.integers(2**31))
            walk = anneal(pool, self._wanted, state, most, self.problem.relay_cost, enough, heat * scale, chunk, seed)
            if walk[0] >= enough:
                self._judge(network, *walk)
            elif self._value(*walk) >= self._value(*best):
                best = walk
        return best

    def around_best(self, spread_m: float, others: Floats) -> Network:
        """A network of the latest good sites and random points about this far from them.

        For a wide spread it also has the corners of their reach, and points near some of the other sites.
        """
        sites, rng, problem = self._latest, self.rng, self.problem
        centres = np.resize(sites, (min(max(_SITES_NEAR * len(sites), 200), 700) if len(sites) else 0, 3))
        groups = [sites, sites_near(problem, centres, spread_m * rng.uniform(0.2, 1.5, len(centres)), rng)]
        if spread_m > problem.air_reach_m / 50:
            count = _SITES_ANYWHERE * (1 if problem.snapshot.world.is_empty else 5)
            picked = np.resize(rng.permutation(others), (count if len(others) else 0, 3))
            groups += [] if problem.snapshot.world.is_empty else [sites_in_sight(problem, rng)]
            groups += [corner_sites(problem, sites, rng), sites_near(problem, picked, problem.air_reach_m / 8, rng)]
        return network_of(problem, distinct(*groups), self.walking)

    def shed(self) -> None:
        """Retire each relay that the others can do without."""
        for index in reversed(range(len(self.best.network.sites))):
            network = self.best.network
            if index < len(network.sites) and not self.judging.expired:
                self.offer(network.only(np.delete(np.arange(len(network.sites)), index)))

    def offer(self, network: Network) -> Routing:
        """Route over all the sites of a network, and keep the result if it is the best."""
        to_beat = self.best.value + self.problem.cost(network.sites)
        routing = best_routing(network, self.judging, to_beat).without_idle_relays()
        if routing.value > self.best.value + 1e-9 * self.best.worth:
            self.best = routing
        return routing

    def _judge(self, network: Network, quick_worth: float, state: Ints) -> None:
        chosen = np.sort(state[state != IDLE]) - network.heads
        # Sets that the quick routing cannot tell apart nearly always have the same links.
        key = float(f"{quick_worth:.9g}"), len(chosen)
        if key not in self._seen and quick_worth * self._lift > self.best.worth:
            self._seen.add(key)
            self._lift = max(self._lift, self.offer(network.only(chosen)).worth / quick_worth)

    def _value(self, worth: float, state: Ints) -> float:
        return worth - self.problem.relay_cost * _relays(state)


def _relays(state: Ints) -> int:
    return int(np.count_nonzero(state != IDLE))


def _pool(network: Network) -> Pool:
    problem = network.problem
    return Pool(
        network.heads,
        np.vstack([problem.traffic.points, network.sites]),
        network.capacity_mbps,
        network.capacity_mbps > 0,
        np.ascontiguousarray(np.hstack([np.zeros((problem.fleet, network.heads), bool), network.reachable])),
        float(problem.snapshot.flight.separation_m),
        np.zeros(1, np.int64),
    )


def _state(network: Network, sites: Floats) -> Ints:
    """As many of these sites as the network has, that are far enough apart, and that UAVs can reach."""
    separation_m = network.problem.snapshot.flight.separation_m - 1e-7
    chosen: list[int] = []
    for index in np.flatnonzero(network.holds(sites)).tolist():
        if (np.linalg.norm(network.sites[chosen] - network.sites[index], axis=1) >= separation_m).all():
            chosen.append(index)
    reachable = network.reachable[:, chosen]
    state = np.full(network.problem.fleet, IDLE, np.int64)
    for uav, column in zip(*linear_sum_assignment(reachable, maximize=True), strict=True):
        if reachable[uav, column]:
            state[uav] = network.heads + chosen[column]
    return state
