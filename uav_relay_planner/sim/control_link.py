"""What carries reports to the planner and goals to the UAVs: the true mesh, or a separate radio that always works."""

import heapq
from collections.abc import Collection, Iterable, Iterator
from itertools import count

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.reports import DeliveryReport, LinkReport, Report, TrafficReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.sim.truth import State

REPORT_LEAD_S = 0.1  # how long before the planner's step the vehicles report


class ControlLink:
    def __init__(self, settings: Settings, seed: int = 0) -> None:
        self._options, self._rng = settings.simulation, np.random.default_rng([seed, 5])
        self._base = {BASE: settings.base.position} if settings.base else {}
        self.host = settings.planner_host  # None where the link is separate
        self._hops: dict[str, int] = {}
        self._known: object = None
        self._under_way: list[tuple[float, int, Report]] = []
        self._numbers = count()

    def set_base(self, base: dict[str, Point]) -> None:
        self._base = base
        self._known = None

    def mesh(self, state: State, medium: Medium) -> Mesh:
        """Of every radio that works. Only UAVs that fly and are not lost pass messages on, and robots that forward."""
        working = {
            name: at for name, at in (state.robots | state.uavs | self._base).items() if name not in state.silent
        }
        relays = state.relays
        ground = {name: at for name, at in working.items() if name not in relays}
        direct = [(name, self.host) for name in ground if name != self.host] if self.host in ground else []
        return Mesh(medium, ground, relays, direct)  # type: ignore[arg-type]

    def update(self, state: State, medium: Medium) -> None:
        """Messages take the routes of this moment from now on."""
        key = state.robots, state.uavs, state.silent, state.lost, medium
        if self.host is None:
            self._hops = {name: 0 for name in (*state.robots, *state.uavs, *self._base) if name not in state.silent}
        elif key != self._known:
            mesh = self.mesh(state, medium)
            self._hops, self._known = mesh.hops(self.host) if self.host in mesh.number else {}, key

    @property
    def reached(self) -> Collection[str]:
        """Who has a route to the planner."""
        return self._hops.keys()

    def delay_s(self, name: str) -> float | None:
        """How long one message takes between this node and the planner. None for one that is lost."""
        hops = self._hops.get(name)
        if hops is None or (hops and self._rng.random() > (1 - self._options.hop_loss) ** hops):
            return None
        return hops * self._options.hop_delay_s

    def send(self, reports: Iterable[Report]) -> None:
        for report in reports:
            # Either end of a link may report it. Demands and maps are the operator's, who is with the planner.
            senders = (report.source, report.target) if isinstance(report, LinkReport) else (getattr(report, "id", ""),)
            senders = ("",) if isinstance(report, TrafficReport | DeliveryReport) else senders  # its id is no sender
            delays_s = [delay_s for name in senders if (delay_s := self.delay_s(name) if name else 0.0) is not None]
            if delays_s:
                heapq.heappush(self._under_way, (report.time_s + min(delays_s), next(self._numbers), report))

    def hand_over(self, reports: Iterable[Report], time_s: float) -> None:
        """What a UAV has carried to the base. Its courier repeats whatever is lost."""
        for report in reports:
            heapq.heappush(self._under_way, (time_s, next(self._numbers), report))

    def arrived(self, now_s: float) -> Iterator[Report]:
        """The fleet was switched on before the start, so its first reports are there."""
        while self._under_way and self._under_way[0][0] <= max(now_s, REPORT_LEAD_S) + 1e-6:
            yield heapq.heappop(self._under_way)[2]
