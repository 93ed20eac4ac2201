"""Battery swaps without an outage: the fresh UAV is beside the tired one, with its links, before that one leaves."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uav_relay_planner.arrays import Floats, Point, as_point, as_points
from uav_relay_planner.mission.fleet.roster import Fleet
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Diagnostic

_EARLY_S = 30.0
_ON_THE_GROUND_S = 300.0  # allowed for changing a battery, in staggering the swaps
_THERE_M = 3.0
_ROOM_MARGINS = 3.0  # UAVs in transit keep more than the separation


@dataclass(frozen=True)
class Handover:
    fresh: str
    beside: Point | None = None  # where the fresh UAV waits, relative to the site


class Handovers:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._under_way: dict[str, Handover] = {}  # by the tired UAV
        self._unrelieved: list[str] = []

    @property
    def busy(self) -> set[str]:
        return {handover.fresh for handover in self._under_way.values()}

    def leaving_s(self, now_s: float) -> dict[str, float]:
        """When each relay that no spare relieves will turn home."""
        return {name: now_s + self._fleet.stay_s(name) for name in self._unrelieved}

    def clear(self) -> None:
        self._under_way, self._unrelieved = {}, []

    def dispatch(self, snapshot: Snapshot, plan: Plan, needed: Sequence[str], deployed: Collection[str]) -> None:
        """Send a spare to each relay that is running out, and choose where it waits. Once a period."""
        fleet, sites = self._fleet, plan.positions
        usable = fleet.usable()
        self._under_way = {
            tired: handover
            for tired, handover in self._under_way.items()
            if tired in sites and tired in fleet.ours and handover.fresh in usable and handover.fresh not in sites
        }
        stays_s = {name: fleet.stay_s(name, sites[name]) for name in needed if name in usable}
        queue = sorted(
            (n for n in stays_s if stays_s[n] < math.inf and n not in self._under_way), key=stays_s.__getitem__
        )
        spares = [name for name in usable if name not in deployed and name not in self.busy]
        reserves = max(len(fleet.ours) - len(sites), 1)
        self._unrelieved = []
        for place, tired in enumerate(queue):
            site = sites[tired]
            flight_s = fleet.gauges[tired].flight_s(
                1.3 * math.dist(site, fleet.pads[tired]) + site[2] - fleet.pads[tired][2]
            )
            # Relays that took off together tire together. With fewer spares than that, the first go early.
            waves = [(len(self._under_way) + behind) // reserves for behind in range(len(queue) - place)]
            turn_s = 2 * flight_s + _ON_THE_GROUND_S
            slack_s = min(stays_s[name] - wave * turn_s for name, wave in zip(queue[place:], waves, strict=True))
            lead_s = flight_s + _EARLY_S + 2 * (snapshot.period_s or 0.0)
            if slack_s > lead_s:
                continue
            offers_s = {name: fleet.stay_s(name, site) for name in spares}
            fresh = max(spares, key=offers_s.__getitem__, default=None)
            if fresh is not None and offers_s[fresh] > 1.5 * max(stays_s[tired], 0.0) + _EARLY_S:
                spares.remove(fresh)
                self._under_way[tired] = Handover(fresh)
            elif stays_s[tired] <= lead_s:
                self._unrelieved.append(tired)
        for tired, handover in self._under_way.items():
            self._under_way[tired] = replace(handover, beside=_beside(snapshot, plan, tired, handover.beside))

    def targets(self, sites: Mapping[str, Point]) -> dict[str, Point]:
        return {
            handover.fresh: as_point(np.add(sites[tired], handover.beside))
            for tired, handover in self._under_way.items()
            if handover.beside is not None and tired in sites
        }

    def hand_over(self, snapshot: Snapshot, plan: Plan) -> dict[str, str]:
        """The fresh UAV for each tired one that can go now, or must."""
        fleet, done = self._fleet, {}
        for tired, handover in self._under_way.items():
            if tired not in plan.positions or handover.beside is None or handover.fresh not in fleet.ours:
                continue
            site, here = plan.positions[tired], fleet.positions[handover.fresh]
            near = math.dist(here, site) <= math.hypot(*handover.beside) + _THERE_M
            there = math.dist(here, np.add(site, handover.beside)) <= _THERE_M
            if tired in fleet.spent or there or (near and _margins_db(snapshot, plan, tired, as_points(here))[0] >= 0):
                done[tired] = handover.fresh
        for tired in done:
            del self._under_way[tired]
            fleet.spent.add(tired)
        return done

    def diagnostics(self) -> Iterator[Diagnostic]:
        for tired, handover in self._under_way.items():
            yield Diagnostic("battery_swap", "ok", f"'{handover.fresh}' is on its way to relieve '{tired}'", tired)
        for tired in self._unrelieved:
            yield Diagnostic("no_spare", "warn", f"'{tired}' must fly home soon, and no spare can take over", tired)


def _beside(snapshot: Snapshot, plan: Plan, tired: str, before: Point | None) -> Point:
    """The offset from the site at which the relay's links hold best. From above, all that it sees is seen too."""
    flight, site = snapshot.flight, np.array(plan.positions[tired])
    gap_m = flight.separation_m + _ROOM_MARGINS * flight.margin_m
    ways = [(math.cos(turn * math.pi / 6), math.sin(turn * math.pi / 6), rise) for rise in (0, 1) for turn in range(12)]
    offsets = np.array([(0.0, 0.0, 1.0), *ways])
    offsets *= gap_m / np.linalg.norm(offsets, axis=1, keepdims=True)
    points = site + offsets
    highest_m = flight.altitude_m[1] + gap_m if flight.ceiling_m is None else flight.ceiling_m - flight.margin_m
    band = {"altitude_m": (flight.altitude_m[0] - gap_m, max(highest_m, flight.altitude_m[1]))}
    others = tuple(position for name, position in plan.positions.items() if name != tired)
    free = replace(snapshot.airspace, flight=flight.model_copy(update=band), occupied=snapshot.occupied + others)
    # The links must also hold on the way in to the site.
    margins_db = np.min([_margins_db(snapshot, plan, tired, site + offsets * s) for s in (1.0, 0.66, 0.33)], axis=0)
    kept = np.isclose(offsets, before).all(axis=1) if before else np.zeros(len(offsets), bool)
    scores = np.minimum(margins_db, 0.3) + 0.2 * kept - 1e-3 * np.arange(len(offsets)) - 1e6 * ~free.allows(points)
    return as_point(offsets[scores.argmax()])


def _margins_db(snapshot: Snapshot, plan: Plan, relay: str, points: Floats) -> Floats:
    """The margin of the relay's worst link, were it at each of these points."""
    where = snapshot.ground_nodes | plan.positions
    ends = {
        link.source if link.target == relay else link.target
        for link in plan.links
        if relay in (link.source, link.target)
    }
    margins_db = np.full(len(points), np.inf)
    for end in ends & where.keys():
        quality = snapshot.medium.quality(
            where[end], points, 1 + (end in plan.positions), snapshot.medium.radios([end])
        )
        margins_db = np.minimum(margins_db, quality.margin_db)
    return margins_db
