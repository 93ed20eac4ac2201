"""The graph G of the paper, and what its players gain from it."""

from collections import defaultdict
from dataclasses import dataclass, field

from uav_relay_planner.arrays import Point

ROOT = -1  # the base


@dataclass
class Network:
    """Relays and robots by their numbers. A UAV without a site waits at the base: the paper's star."""

    sites: dict[int, Point]  # of the base and the relays
    parents: dict[int, int] = field(default_factory=dict)
    serving: dict[int, int] = field(default_factory=dict)  # the node that each linked robot sends to

    def copy(self) -> "Network":
        return Network(dict(self.sites), dict(self.parents), dict(self.serving))

    def path(self, node: int) -> list[int]:
        """The relays from the base down to this one: rho_n."""
        relays = []
        while node != ROOT:
            relays.append(node)
            node = self.parents[node]
        return relays[::-1]

    def children(self, node: int) -> list[int]:
        return [child for child, parent in self.parents.items() if parent == node]

    def robots(self, node: int) -> list[int]:
        return [robot for robot, server in self.serving.items() if server == node]

    def top_down(self) -> list[int]:
        return sorted(self.parents, key=lambda relay: len(self.path(relay)))

    def recall(self, relay: int) -> None:
        """Send a relay and all below it back to the base, and unlink their robots."""
        for child in self.children(relay):
            self.recall(child)
        for robot in self.robots(relay):
            del self.serving[robot]
        del self.sites[relay], self.parents[relay]

    def recall_idle(self) -> None:
        busy = {relay for server in set(self.serving.values()) for relay in self.path(server)}
        for relay in set(self.parents) - busy:
            del self.sites[relay], self.parents[relay]


@dataclass(frozen=True)
class Objective:
    data_mbit: list[float]
    worth_mbit: list[float]  # the data times its priority
    cost_per_mbit: float  # omega over the slot rate: what it costs to wait for one megabit on one link

    def utilities(self, network: Network) -> dict[int, float]:
        """J_n of each relay, over the data that passes it, and J of (5) under ROOT. Lower is better."""
        paths = {server: network.path(server) for server in set(network.serving.values())}
        load_mbit: dict[int, float] = defaultdict(float)
        for robot, server in network.serving.items():
            for relay in paths[server]:
                load_mbit[relay] += self.data_mbit[robot]  # the slot of (4), times the rate
        ahead_mbit = {server: sum(load_mbit[relay] for relay in path) for server, path in paths.items()}
        utility: dict[int, float] = defaultdict(float)
        for robot, server in network.serving.items():
            share = self.cost_per_mbit * (self.data_mbit[robot] + ahead_mbit[server]) - self.worth_mbit[robot]
            for node in (ROOT, *paths[server]):
                utility[node] += share
        return utility

    def __call__(self, network: Network) -> float:
        return self.utilities(network)[ROOT]


def lower(new: float, old: float) -> bool:
    """Whether a utility fell by more than rounding."""
    return new < old - 1e-12 * abs(old)
