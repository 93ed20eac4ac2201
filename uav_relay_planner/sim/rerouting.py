"""A relay that dies takes the packets on its routes with it, until its neighbours notice."""

from collections.abc import Mapping

from uav_relay_planner.network.mesh import Pair, upstream
from uav_relay_planner.sim.network import Service
from uav_relay_planner.sim.truth import State

REROUTING_S = 1.0  # as `python -m benchmarks mesh` measures it with real packets and the planner's routes
_WHY = "the mesh is finding a way round a relay that has died"


class Rerouting:
    def __init__(self) -> None:
        self._links: tuple[Pair, ...] = ()
        self._until_s: dict[str, float] = {}

    def apply(self, before: State, state: State, service: Service, sent_mbps: Mapping[str, float]) -> Service:
        """The service less those who are waiting for a new route. A step longer than that wait hides it."""
        for name in upstream(self._links, _dead(state) - _dead(before)) & state.robots.keys():
            self._until_s[name] = before.time_s + REROUTING_S
        self._links = service.links
        self._until_s = {name: end_s for name, end_s in self._until_s.items() if state.time_s <= end_s + 1e-6}
        served_mbps = {name: rate for name, rate in sent_mbps.items() if name not in service.outages}
        if not (waiting := sorted(self._until_s.keys() & served_mbps.keys() & state.robots.keys())):
            return service
        lost_share = sum(served_mbps[name] for name in waiting) / (sum(served_mbps.values()) or 1.0)
        return service._replace(
            outages=service.outages | dict.fromkeys(waiting, _WHY),
            delivered_mbps=service.delivered_mbps * (1 - lost_share),
            short=service.short.difference(waiting),
        )


def _dead(state: State) -> frozenset[str]:
    return state.silent.union(name for name, charge in state.charges.items() if charge <= 0)
