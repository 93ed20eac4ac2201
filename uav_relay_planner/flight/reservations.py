"""The air that a UAV uses when it hears nothing more: its way to a fallback point, and then its way home.

A fallback is reserved before it is sent, and stays reserved until the UAV has been heard for a while after a newer
one. It yields to traffic: whoever needs that air has it withdrawn, and waits for that while.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.claims import Claim, Neighbours, Others
from uav_relay_planner.flight.lost_link import FALLBACK_LASTS_S, way_home
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.flight.segments import between
from uav_relay_planner.flight.space import Space
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.model.scenario import Settings

_ACKNOWLEDGED_S = FALLBACK_LASTS_S + 1.0
_TRAIL_S = 1.0  # how often the fallback of a UAV under way is brought up
_RENEW_S = 5.0  # and that of one on station
_SAME_AIM_M = 15.0
_SHARES = (1.0, 0.85, 0.7, 0.5, 0.3, 0.0)  # of the way to where it would be heard, in the order tried
_RISE = 2.0  # in separations: a fallback leaves the height at which the others fly
_LATE_S = 8.0  # a fallback may last this far into the return
_LEAD_S = 35.0  # a leg of a way home is closed this long before the UAV can be on it
_SLOWER = 1.5  # and stays so for this many times what the whole way should take, and the lead


@dataclass
class _Reserved:
    name: str
    claim: Claim
    from_s: float = -math.inf
    until_s: float = math.inf
    replaced_s: float = math.inf  # from when on the UAV has been told something else


@dataclass
class _Fallback:
    goal: Point
    point: Point | None
    made_s: float
    aim: Point | None = None


class Reservations:
    def __init__(self, settings: Settings, pads: Mapping[str, Point]) -> None:
        """The settings and pads are those that the vehicles have."""
        self._settings = settings
        self._pads = dict(pads)
        self._fallbacks: dict[str, _Fallback] = {}
        self._reserved: list[_Reserved] = []
        self._silent: set[str] = set()

    def clear(self) -> None:
        self._fallbacks = {}
        self._reserved = []
        self._silent = set()

    def claims(self, now_s: float) -> list[tuple[str, Claim]]:
        return [(entry.name, entry.claim) for entry in self._reserved if entry.from_s <= now_s]

    def of_the_silent(self, now_s: float, but: Iterable[str] = ()) -> list[Claim]:
        silent = self._silent.difference(but)
        return [claim for name, claim in self.claims(now_s) if name in silent]

    def update(self, now_s: float, heard_s: Mapping[str, float], ours: Iterable[str]) -> None:
        for name in self._silent.intersection(ours):
            self._silent.remove(name)
            self.withdraw(name, now_s)
        self._reserved = [
            entry
            for entry in self._reserved
            if now_s < entry.until_s and heard_s.get(entry.name, -math.inf) < entry.replaced_s + _ACKNOWLEDGED_S
        ]

    def withdraw(self, name: str, now_s: float) -> None:
        if (fallback := self._fallbacks.get(name)) and fallback.point:
            self._fallbacks[name] = _Fallback(fallback.goal, None, now_s)
        for entry in self._reserved:
            if entry.name == name and entry.replaced_s == math.inf:
                entry.replaced_s = now_s
                entry.claim = replace(entry.claim, yields=True)

    def is_due(self, name: str, uav: Transit, now_s: float) -> bool:
        known = self._fallbacks.get(name)
        wait_s = _TRAIL_S if uav.claim.moving else _RENEW_S
        return known is None or known.goal != uav.claim.goal or now_s - known.made_s >= wait_s - 1e-6

    def fallback(self, name: str) -> Point | None:
        return self._fallbacks[name].point if name in self._fallbacks else None

    def trail(self, name: str, uav: Transit, space: Space, now_s: float, carry_on: bool) -> None:
        """For a UAV under way: back to where it was last heard, or on through a gap that it is meant to cross."""
        claim = uav.claim
        point = claim.goal if carry_on else claim.start
        usable = not space.is_low(point) and space.way_out(point) == ()
        self._grant(name, _Fallback(claim.goal, point if usable else None, now_s), claim)

    def station(self, name: str, uav: Transit, space: Space, others: Others, aim: Point | None, now_s: float) -> None:
        """For a UAV that hovers: up and towards the aim, as far as the others' claims and ways leave room."""
        here = uav.claim.goal
        known = self._fallbacks.get(name)
        if (
            known
            and known.point
            and known.goal == here
            and aim
            and known.aim
            and math.dist(aim, known.aim) < _SAME_AIM_M
        ):
            known.made_s = now_s
            return
        point = None if aim is None or space.is_low(here) else self._room_towards(uav, space, others, aim)
        self._grant(name, _Fallback(here, point, now_s, aim), Claim(here, point or here))

    def fall_silent(self, name: str, uav: Transit, space: Space, heard_s: float) -> None:
        """Close all that the UAV may have been told, and its way home from there."""
        self._silent.add(name)
        fallback = self._fallbacks.pop(name, None)
        limits = Limits.of(self._settings)._replace(speed_mps=uav.max_speed_mps)
        told = [entry for entry in self._reserved if entry.name == name]
        stop = between(
            uav.claim.start,
            uav.claim.goal,
            self._flown_m(uav) / (math.dist(uav.claim.start, uav.claim.goal) or 1.0),
        )
        starts = [(fallback and fallback.point) or stop]
        for entry in told:
            ends = (entry.claim.start, entry.claim.goal)
            starts += [
                end
                for end in ends
                if entry.replaced_s < math.inf and all(math.dist(end, s) > 3 * space.apart_m for s in starts)
            ]
        last_s = leaves_s = heard_s + self._settings.vehicle.return_after_s
        for start in starts if name in self._pads else ():
            way = way_home(space.world, self._settings, name, self._pads, start)
            time_s = leaves_s
            for here, waypoint in zip([start, *(w.position for w in way)], way, strict=False):
                time_s = max(time_s, leaves_s + waypoint.not_before_s)
                told.append(_Reserved(name, Claim(here, waypoint.position), time_s - _LEAD_S))
                time_s += limits.leg_s(here, waypoint.position)
            last_s = max(last_s, time_s)
        self._reserved = [entry for entry in self._reserved if entry.name != name]
        until_s = leaves_s + _SLOWER * (last_s - leaves_s) + _LEAD_S
        self._reserved += [_Reserved(name, replace(e.claim, yields=False), e.from_s, until_s) for e in told]

    def _flown_m(self, uav: Transit) -> float:
        return uav.speed_mps * self._settings.vehicle.hold_after_s + uav.braking_m

    def _grant(self, name: str, fallback: _Fallback, claim: Claim) -> None:
        self.withdraw(name, fallback.made_s)
        self._fallbacks[name] = fallback
        if claim.moving:
            self._reserved.append(_Reserved(name, replace(claim, yields=True)))

    def _room_towards(self, uav: Transit, space: Space, others: Others, aim: Point) -> Point | None:
        here = uav.claim.goal
        options = self._settings.vehicle
        time_s = options.return_after_s + _LATE_S - options.leave_station_after_s
        longest_m = uav.max_speed_mps * (time_s - uav.max_speed_mps / uav.flight.max_acceleration_mps2)
        aim = between(here, aim, max(longest_m, 0.0) / max(math.dist(here, aim), 1e-6))
        rise_m = min(_RISE * space.apart_m, options.max_climb_mps * time_s / 2)
        points = []
        for share in _SHARES:
            x, y, z = between(here, aim, share)
            points.append((x, y, min(z + rise_m, space.ground_m((x, y, z)) + space.ceiling_m)))
        for point, free in zip(points, space.free(here, points), strict=True):
            # Each climbs straight up from its fallback point when it gives up, so no two of those share a column.
            alone = all(math.dist(point[:2], claim.goal[:2]) >= space.apart_m for _, claim in others if not claim.down)
            if (
                free
                and alone
                and math.dist(here, point) > space.margin_m
                and Neighbours(space, others, here, here).allow(here, point)
            ):
                return point
        return None


def ways_ahead(transits: Mapping[str, Transit], but: str) -> Sequence[tuple[str, Claim]]:
    """The legs that the others have yet to claim. A fallback across them would only be withdrawn again."""
    return [
        (name, Claim(*leg)) for name, uav in transits.items() if name != but and uav.route for leg in pairwise(uav.way)
    ]
