"""Store and forward in the true world, by the courier's rules.

The newest data goes first. A robot keeps what a UAV has taken until it learns that the base has it, so a UAV that is
lost loses nothing, and a second UAV may fetch the same data again.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.reports import BacklogReport, DeliveryReport, NoteReport, PoseReport, Report, RouteReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.network.airtime import carry
from uav_relay_planner.network.mesh import Mesh, Pair, way_to_root
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.sim.truth import State, Stores

SETTING_UP_S = 1.0  # from a link between a robot and a UAV until their couriers speak
POSES_CARRIED = 5  # enough for a velocity
_NOTHING_MBIT = 1e-9


@dataclass(frozen=True)
class _Parcel:
    """All of one robot's data that the same nodes hold and know of."""

    mbit: float
    oldest_s: float
    newest_s: float
    holders: frozenset[str]
    informed: frozenset[str] = frozenset()  # who knows that the base has it


class _Transfer(NamedTuple):
    robot: str  # whose data it is
    way: list[str]
    wanted_mbit: float


class Buffers:
    def __init__(self, settings: Settings, time_s: float = math.inf) -> None:
        """Data is made from this time on, or else from the first step."""
        self.set_fleet(settings)
        self.busy: set[str] = set()  # the UAVs with a contact over which data has yet to cross
        self._parcels: dict[str, list[_Parcel]] = defaultdict(list)
        self._newest_s: dict[str, float] = {}  # that the base has
        self._present: list[str] = []
        self._met_s: dict[Pair, float] = {}  # since when each robot has had its UAV
        self._speaking: list[Pair] = []
        self._poses: dict[str, deque[PoseReport]] = defaultdict(lambda: deque(maxlen=POSES_CARRIED))
        self._routes: dict[str, tuple[Point, ...]] = {}
        self._notes: dict[str, dict[str, NoteReport]] = defaultdict(dict)  # that each UAV carries, by robot
        self._time_s = time_s
        self._delivered_mbit = 0.0
        self._overflowed_mbit: dict[str, float] = defaultdict(float)

    def set_fleet(self, settings: Settings) -> None:
        self._robots = {robot.id: robot for robot in settings.robots}
        self._sizes_mbit = {uav.id: uav.buffer_mbit for uav in settings.uavs if uav.buffer_mbit}

    def step(self, state: State, mesh: Mesh) -> None:
        """The links of this moment stand for the time since the last. `mesh` has every radio that works."""
        before_s = self._time_s
        self._time_s = state.time_s
        dt_s = state.time_s - before_s
        if dt_s <= 0:
            return
        self._present = [name for name in (*state.robots, *sorted(state.unplaced)) if name in self._robots]
        for name in self._present:
            self._newest_s.setdefault(name, before_s)
            mbit = self._robots[name].rate_mbps * dt_s
            self._parcels[name].append(_Parcel(mbit, before_s, state.time_s, frozenset({name})))
        ways = self._ways(mesh)
        for way in ways:
            self._tell_receipts(way[0], way[-1])
        self._move(mesh, list(self._transfers(ways)), dt_s)
        for name in self._parcels:
            self._tidy(name)

    def stores(self) -> Stores:
        return Stores(
            {name: self._time_s - self._newest_s[name] for name in self._present},
            {name: sum(p.mbit for p in self._parcels[name] if not p.informed) for name in self._present},
            self._delivered_mbit,
            dict(self._overflowed_mbit),
        )

    def reports(self, time_s: float) -> Iterator[Report]:
        """What each courier says. Those of deliveries are the base's."""
        for name in (*self._present, *self._sizes_mbit):
            yield BacklogReport(name, time_s, self._held_mbit(name), name in self.busy)
        for name in self._present:
            yield DeliveryReport(name, time_s, self._newest_s[name])

    def carried(self, reports: Iterable[Report], reached: Iterable[str]) -> list[NoteReport]:
        """UAVs take along what their robots report now. Those that reach the planner hand over what they have."""
        for report in reports:
            if isinstance(report, PoseReport) and report.id in self._robots:
                self._poses[report.id].append(report)
            elif isinstance(report, RouteReport):
                self._routes[report.id] = report.points
        for robot, uav in self._speaking:
            if poses := tuple(self._poses[robot]):
                note = NoteReport(robot, poses[-1].time_s, poses, self._routes.get(robot), self._held_mbit(robot))
                self._notes[uav][robot] = note
        return [note for uav in reached for note in self._notes.pop(uav, {}).values()]

    def _ways(self, mesh: Mesh) -> list[list[str]]:
        """To the base from all who reach it, and from each other robot to the nearest UAV with a buffer."""
        to_base = mesh.parents(BASE) if BASE in mesh.number else {}
        ways = [way_to_root(to_base, name) for name in (*self._sizes_mbit, *self._present) if name in to_base]
        flying = (name for name in self._sizes_mbit if name in mesh.number and mesh.nodes.airborne[mesh.number[name]])
        ferries = [name for name in flying if name not in to_base]
        to_ferry = mesh.parents(*ferries) if ferries else {}
        fetched = [way_to_root(to_ferry, name) for name in self._present if name in to_ferry and name not in to_base]
        self._met_s = {(way[0], way[-1]): self._met_s.get((way[0], way[-1]), self._time_s) for way in fetched}
        fetched = [way for way in fetched if self._time_s - self._met_s[way[0], way[-1]] >= SETTING_UP_S - 1e-6]
        self._speaking = [(way[0], way[-1]) for way in fetched]
        return ways + sorted(fetched, key=lambda way: -self._robots[way[0]].priority)

    def _tell_receipts(self, first: str, second: str) -> None:
        both = {first, second}
        for name in [first] if first in self._robots else self._parcels:
            self._parcels[name] = [
                replace(p, holders=p.holders - both, informed=p.informed | both) if p.informed & both else p
                for p in self._parcels[name]
            ]

    def _transfers(self, ways: list[list[str]]) -> Iterator[_Transfer]:
        """A UAV's room goes to the highest priority first."""
        room_mbit = {name: size - self._held_mbit(name) for name, size in self._sizes_mbit.items()} | {BASE: math.inf}
        for way in ways:
            sender = way[0]
            receiver = way[-1]
            for robot in [sender] if sender in self._robots else self._parcels:
                lacking = [p for p in self._parcels[robot] if sender in p.holders and receiver not in p.holders]
                if lacking and room_mbit[receiver] > _NOTHING_MBIT:
                    wanted_mbit = min(sum(p.mbit for p in lacking), room_mbit[receiver])
                    room_mbit[receiver] -= wanted_mbit
                    yield _Transfer(robot, way, wanted_mbit)

    def _move(self, mesh: Mesh, transfers: list[_Transfer], dt_s: float) -> None:
        self.busy = set()
        if not transfers:
            return
        ways = [[mesh.number[name] for name in transfer.way] for transfer in transfers]
        specs = [self._robots.get(transfer.robot) for transfer in transfers]
        # The papers' radios take any live load, but a backlog still needs its time.
        wanted_mbps = [
            min(t.wanted_mbit / dt_s, max(min(mesh.rate_mbps[hop] for hop in pairwise(way)), s.rate_mbps if s else 0))
            for t, way, s in zip(transfers, ways, specs, strict=True)
        ]
        weights = [spec.priority if spec else 1.0 for spec in specs]
        rates_mbps = carry(mesh.medium, mesh.nodes, ways, wanted_mbps, weights).rates_mbps.tolist()
        for transfer, rate_mbps in zip(transfers, rates_mbps, strict=True):
            ends = transfer.way[0], transfer.way[-1]
            self._send(transfer.robot, *ends, rate_mbps * dt_s)
            if rate_mbps * dt_s < transfer.wanted_mbit * (1 - 1e-6):
                self.busy |= self._sizes_mbit.keys() & ends

    def _send(self, robot: str, sender: str, receiver: str, mbit: float) -> None:
        parcels = []
        for parcel in sorted(self._parcels[robot], key=lambda parcel: -parcel.newest_s):
            if sender not in parcel.holders or receiver in parcel.holders or (parcel.mbit and mbit <= 0):
                parcels.append(parcel)
                continue
            *rest, sent = _split(parcel, parcel.mbit - mbit)
            mbit -= sent.mbit
            if receiver == BASE:
                self._delivered_mbit += 0.0 if sent.informed else sent.mbit
                self._newest_s[robot] = max(self._newest_s[robot], sent.newest_s)
                sent = replace(sent, holders=sent.holders - {sender}, informed=sent.informed | {sender, BASE})
            else:
                sent = replace(sent, holders=sent.holders | {receiver})
            parcels += [*rest, sent]
        self._parcels[robot] = parcels

    def _tidy(self, robot: str) -> None:
        """A full robot drops first what a UAV has taken, and then its oldest."""
        spec = self._robots.get(robot)
        excess_mbit = self._held_mbit(robot) - (spec.buffer_mbit if spec else 0.0)
        merged: dict[tuple[frozenset[str], frozenset[str]], _Parcel] = {}
        for parcel in sorted(self._parcels[robot], key=lambda p: (not p.informed and len(p.holders) == 1, p.oldest_s)):
            parts = [parcel]
            if robot in parcel.holders and excess_mbit > _NOTHING_MBIT:
                parts = _split(parcel, excess_mbit)
                excess_mbit -= parts[0].mbit
                parts[0] = replace(parts[0], holders=parts[0].holders - {robot})
            for part in parts:
                if part.holders:
                    key = part.holders, part.informed
                    merged[key] = _joined(merged[key], part) if key in merged else part
                elif not part.informed:
                    self._overflowed_mbit[robot] += part.mbit
        self._parcels[robot] = list(merged.values())

    def _held_mbit(self, holder: str) -> float:
        owners = self._parcels if holder in self._sizes_mbit else [holder]
        return sum(p.mbit for robot in owners for p in self._parcels[robot] if holder in p.holders)


def _split(parcel: _Parcel, older_mbit: float) -> list[_Parcel]:
    """The older part and the newer, or the whole where one of them would be nothing."""
    if not _NOTHING_MBIT < older_mbit < parcel.mbit - _NOTHING_MBIT:
        return [parcel]
    middle_s = parcel.oldest_s + (parcel.newest_s - parcel.oldest_s) * older_mbit / parcel.mbit
    older = replace(parcel, mbit=older_mbit, newest_s=middle_s)
    return [older, replace(parcel, mbit=parcel.mbit - older_mbit, oldest_s=middle_s)]


def _joined(a: _Parcel, b: _Parcel) -> _Parcel:
    return replace(a, mbit=a.mbit + b.mbit, oldest_s=min(a.oldest_s, b.oldest_s), newest_s=max(a.newest_s, b.newest_s))
