"""The search of `flow`: anneal sets of sites under a quick routing, and judge the best of them by the routing LP."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from uav_relay_planner.arrays import Floats, Ints
from uav_relay_planner.planners.flow.candidates import distinct, sites_near
from uav_relay_planner.planners.flow.kernels import IDLE, Pool, anneal
from uav_relay_planner.planners.flow.problem import Network, network_of
from uav_relay_planner.planners.flow.routing import Routing, best_routing, commodities
from uav_relay_planner.planners.flow.timing import Part
from uav_relay_planner.planners.interface import Deadline

# Temperatures, as shares of the traffic that a relay carries on average.
HOT = (0.12, 0.08, 0.05, 0.03, 0.015, 0.005)
WARM = (0.04, 0.02, 0.01, 0.003)
COLD = (0.004, 0.001)
_CHUNK_WORK = 1e6  # a few milliseconds, between two looks at the deadline
_JUDGED = 4  # of the sets that a cooling finds
_SITES_NEAR = 350
_SITES_ANYWHERE = 250


class Search:
    """Keeps the best routing found in any network that it is given."""

    def __init__(self, network: Network, seed: int, deadline: Deadline) -> None:
        self.problem, self.rng = network.problem, np.random.default_rng(seed)
        self.walking, self.judging = Part(deadline, 0.8), Part(deadline, 0.93)
        self._wanted = commodities(self.problem.traffic)
        self._seen: set[bytes] = set()
        self._lift = 1.03  # the most by which the LP has beaten the quick routing
        held = _state(network, self.problem.held_sites)
        self.best: Routing = best_routing(network.only(held[held != IDLE] - network.heads), Part(deadline, 0.3))
        self.best = self.best.without_idle_relays()

    def cool(self, network: Network, heats: tuple[float, ...], steps: int, afresh: bool = False) -> None:
        """Anneal from the best sites, or from none, with this many steps for each relay at each temperature."""
        pool, traffic = _pool(network), self.problem.traffic
        linked = pool.linked[: pool.heads].any(axis=1)
        enough = float((traffic.weights * traffic.rates_mbps) @ (linked[traffic.sources] & linked[traffic.targets]))
        enough *= 1 - 1e-9
        state = _state(network, self.best.network.sites[: 0 if afresh else None])
        found: list[tuple[float, Ints]] = []
        for heat in heats:
            done, best = 0, (0.0, state.copy())
            while done < steps * max(min(_relays(state), 50), 3) and not self.walking.expired:
                # Once all is carried, what is left to gain is a relay.
                most = len(self.best.network.sites) - 1 if self.best.worth >= enough else self.problem.fleet
                if most <= 0:
                    return
                self._trim(state, most)
                chunk = self._chunk(network, state)
                scale = max(best[0], self.best.worth, traffic.rates_mbps.min()) / max(_relays(state), 1)
                seed = int(self.rng.integers(2**31))
                walk = anneal(
                    pool, self._wanted, state, most, self.problem.relay_cost, enough, heat * scale, chunk, seed
                )
                done += chunk
                if walk[0] >= enough:
                    self._judge(network, *walk)
                elif self._value(*walk) > self._value(*best):
                    best = walk
            found.append(best)
        if not found[0][0] and not self.best.worth and self.walking.expired:
            found.append(anneal(pool, self._wanted, state, self.problem.fleet, 0.0, enough, 1e-9, 20, 0))
        for worth, state in sorted(found, key=lambda walk: -self._value(*walk))[:_JUDGED]:
            self._judge(network, worth, state)

    def around_best(self, spread_m: float, others: Floats) -> Network:
        """A network of the best sites, random points about this far from them, and some near other sites."""
        sites, rng, problem = self.best.network.sites, self.rng, self.problem
        count = max(_SITES_NEAR, 20 * min(len(sites), 60)) if len(sites) else 0
        near = sites_near(
            problem, sites[np.arange(count) % max(len(sites), 1)], spread_m * rng.uniform(0.2, 1.5, count), rng
        )
        picked = others[rng.integers(len(others), size=_SITES_ANYWHERE)] if len(others) else others
        return network_of(problem, distinct(sites, near, sites_near(problem, picked, spread_m / 2, rng)), self.walking)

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
        key = network.sites[chosen].tobytes()
        if key not in self._seen and quick_worth * self._lift > self.best.worth:
            self._seen.add(key)
            self._lift = max(self._lift, self.offer(network.only(chosen)).worth / quick_worth)

    def _value(self, worth: float, state: Ints) -> float:
        return worth - self.problem.relay_cost * _relays(state)

    def _trim(self, state: Ints, most: int) -> None:
        state[self.rng.permutation(np.flatnonzero(state != IDLE))[most:]] = IDLE

    def _chunk(self, network: Network, state: Ints) -> int:
        nodes = network.heads + _relays(state) + 3
        senders = len(np.unique(self._wanted.sources))
        return int(np.clip(_CHUNK_WORK / (nodes**2 * (senders + 2) + len(network.sites)), 2, 100))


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
