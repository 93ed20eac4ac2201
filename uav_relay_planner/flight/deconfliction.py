"""The next safe waypoint of every UAV.

Each UAV holds the air between itself and its goal, and gets a new goal only through air that nobody else holds.
So the fleet is safe however fast or slowly each UAV flies, and even if no further goal reaches it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.claims import Claim, Neighbours
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.reservations import Reservations, ways_ahead
from uav_relay_planner.flight.router import length_m
from uav_relay_planner.flight.segments import between, off_m
from uav_relay_planner.flight.steering import Steering
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

STRANGER = "an aircraft that is not under command"


@dataclass(frozen=True)
class Leg:
    goal: Point
    path: tuple[Point, ...]  # where the UAV is, the goal, and what lies beyond
    arrived: bool = False
    blocked: str = ""  # why the UAV cannot go on to its target
    fallback: Point | None = None
    tethered: bool = False  # it waits so as not to lose contact


class ControlLinks(NamedTuple):
    """What the loop knows of its link to the UAVs."""

    heard_s: Mapping[str, float]  # when each was last heard
    obeying: Collection[str] = ()  # those that followed goals then, and so fly home when they hear none
    limit: Callable[[str, Point, Point], Point] | None = None  # how far one may fly along a leg
    rejoin_point: Callable[[str], Point | None] | None = None  # without it, no fallbacks are reserved
    crossing: Collection[str] = ()  # those that are meant to fly through a gap in the network


class _StaleClaim(NamedTuple):
    """A claim that a UAV may still be flying, for all that its last pose tells."""

    name: str
    claim: Claim
    seen_at: Point
    since_s: float


class Deconflictor:
    def __init__(
        self,
        world: World,
        settings: Settings,
        reservations: Reservations | None = None,
        tuning: TransitParameters | None = None,
    ) -> None:
        self._settings = settings
        self._tuning = tuning or TransitParameters()
        self._reservations = reservations or Reservations(settings, {})
        self._speeds_mps = {uav.id: uav.max_speed_mps for uav in settings.uavs}
        self._transits: dict[str, Transit] = {}
        self._stale_claims: list[_StaleClaim] = []
        self._now_s = -math.inf
        self.set_world(world)

    def set_world(self, world: World) -> None:
        """Fly by a new map. The next step checks every goal against it."""
        self.world = world
        self._steering = Steering(world, self._settings, self._tuning)
        self._new_map = True

    def route_length_m(self, start: Point, end: Point) -> float:
        """The length of the safe way, other aircraft aside. Infinite where there is none."""
        route = self._steering.router.route(as_point(start), as_point(end))
        return math.inf if route is None else length_m([start, *route])

    @property
    def goals(self) -> dict[str, Point]:
        return {name: uav.claim.goal for name, uav in self._transits.items()}

    @property
    def under_way(self) -> set[str]:
        return {name for name, uav in self._transits.items() if uav.claim.moving}

    def forget(self, name: str) -> None:
        """Its first goal was not sent. By the next step the UAV will have flown on, and needs another place to stop."""
        self._transits.pop(name, None)

    def lost_goals(self) -> dict[str, Point]:
        """Where the UAVs that went silent under way were last sent."""
        return {stale.name: stale.claim.goal for stale in self._stale_claims if stale.name not in self._transits}

    def closed_sites(self, but: Collection[str] = ()) -> tuple[Point, ...]:
        """Points that cover where silent UAVs may be at the height of the relays. Nobody else is let near."""
        space = self._steering.space
        low_m, high_m = self._settings.flight.altitude_m
        points = [goal for name, goal in self.lost_goals().items() if name not in but]
        for claim in self._reservations.of_the_silent(self._now_s, but):
            count = math.ceil(math.dist(claim.start, claim.goal) / (space.apart_m / 2)) or 1
            along = (between(claim.start, claim.goal, i / count) for i in range(count + 1))
            points += [p for p in along if low_m - space.apart_m < p[2] - space.ground_m(p) < high_m + space.apart_m]
        return tuple(points)

    def step(
        self,
        now_s: float,
        vehicles: Mapping[str, tuple[Point, Point]],
        targets: Mapping[str, Point | None],
        occupied: Sequence[Point] = (),
        links: ControlLinks | None = None,
    ) -> dict[str, Leg]:
        """A leg for each of the `vehicles`, given as position and velocity. One without a target holds.

        A target on the ground or on a roof means landing. `occupied` are the aircraft that take no goals.
        """
        if now_s < self._now_s:
            self._transits = {}
            self._stale_claims = []
            self._reservations.clear()
        links = links or ControlLinks(dict.fromkeys(vehicles, now_s))
        self._now_s = now_s
        space = self._steering.space
        occupied = [as_point(point) for point in occupied]
        self._mind_the_lost(vehicles, occupied, links)
        self._reservations.update(now_s, links.heard_s, vehicles)
        surprised = self._follow(vehicles)
        strangers = [(STRANGER, Claim(point, point, down=space.is_down(point))) for point in occupied]
        for name, uav in self._transits.items():
            if self._new_map:
                uav.forget_route()
            if uav.claim.moving and (self._new_map or surprised or occupied):
                self._steering.review(uav, self._others(name, strangers), self._new_map)
        self._new_map = False
        for name, uav in self._transits.items():
            self._aim(uav, targets.get(name))
            uav.tether = partial(links.limit, name) if links.limit else None
        for name, uav in self._transits.items():
            if self._is_heard(uav) and not self._still_gives_way(uav) and self._steering.is_due(uav, now_s):
                before = uav.claim
                blockers = self._steering.steer(uav, self._others(name, strangers), now_s)
                if before.moving and before.goal != uav.claim.goal and uav.moved_s < now_s:
                    self._stale_claims.append(_StaleClaim(name, before, uav.position, now_s))
                for blocker in blockers:
                    self._ask_for_room(name, blocker, strangers)
        for uav in self._transits.values():
            uav.tether = None  # it holds for this moment only
        if links.rejoin_point:
            self._reserve(links, links.rejoin_point, strangers)
        return {name: _leg(uav, now_s, self._reservations.fallback(name)) for name, uav in self._transits.items()}

    def _reserve(
        self, links: ControlLinks, rejoin_point: Callable[[str], Point | None], strangers: Sequence[tuple[str, Claim]]
    ) -> None:
        reservations = self._reservations
        space = self._steering.space
        now_s = self._now_s
        for name, uav in self._transits.items():
            if uav.claim.down or not reservations.is_due(name, uav, now_s):
                continue
            if uav.claim.moving:
                reservations.trail(name, uav, space, now_s, name in links.crossing)
            else:
                others = [*self._others(name, strangers), *ways_ahead(self._transits, name)]
                reservations.station(name, uav, space, others, rejoin_point(name), now_s)

    def _mind_the_lost(
        self, ours: Mapping[str, tuple[Point, Point]], occupied: Sequence[Point], links: ControlLinks
    ) -> None:
        """A silent UAV may be anywhere on the way to its last goal, until it is seen elsewhere or written off."""
        for name in [name for name in self._transits if name not in ours]:
            uav = self._transits.pop(name)
            if name in links.obeying and not uav.claim.down:
                self._reservations.fall_silent(name, uav, self._steering.space, links.heard_s[name])
            else:
                self._reservations.withdraw(name, self._now_s)
            if uav.claim.moving:
                self._stale_claims.append(_StaleClaim(name, uav.claim, uav.position, self._now_s))

        def lasts(stale: _StaleClaim) -> bool:
            if stale.name not in ours:
                return stale.seen_at in occupied
            fresh = self._now_s - stale.since_s <= self._settings.mission.stale_s
            return fresh and stale.seen_at == tuple(ours[stale.name][0])

        self._stale_claims = list(filter(lasts, self._stale_claims))

    def _is_heard(self, uav: Transit) -> bool:
        """A UAV whose poses have stopped in mid-flight may not hear a new goal, so it keeps the air of its old one."""
        return not uav.speed_mps or not 0 < self._now_s - uav.moved_s <= self._settings.mission.stale_s

    def _follow(self, vehicles: Mapping[str, tuple[Point, Point]]) -> bool:
        """Bring the claims up to date. True if a UAV turned up in air that it did not hold."""
        flight = self._settings.flight
        space = self._steering.space
        caught = []
        for name, (reported, velocity_mps) in vehicles.items():
            position = as_point(reported)
            uav = self._transits.get(name)
            new = uav is None
            if uav is None:
                speed_mps = self._speeds_mps.get(name) or flight.max_speed_mps
                uav = self._transits[name] = Transit(
                    flight, self._tuning, speed_mps, Claim(position, position), position, self._now_s
                )
            uav.observe(self._now_s, position, velocity_mps)
            # One that has no way out may owe that to the error of a single pose.
            stuck = uav.problem and uav.moved_s == self._now_s and space.way_out(uav.claim.goal) is None
            if new or stuck or not uav.follow(self._now_s):
                self._steering.catch(uav)
                caught.append(name)
            if not uav.claim.moving and not uav.claim.down and space.is_down(uav.claim.goal):
                uav.claim = replace(uav.claim, down=True)
        for name in [name for name in caught if self._is_crowded(name)]:
            self._steering.catch(self._transits[name], crowded=True)
        return bool(caught)

    def _is_crowded(self, name: str) -> bool:
        claim = self._transits[name].claim
        others = [(other, uav.claim) for other, uav in self._transits.items() if other != name]
        return claim.moving and not Neighbours(self._steering.space, others, claim.start, claim.goal).have_room_for(
            claim
        )

    def _aim(self, uav: Transit, target: Point | None) -> None:
        target = None if target is None else as_point(target)
        if target != uav.target:
            uav.target = target
            uav.forget_route()

    def _others(self, name: str, strangers: Sequence[tuple[str, Claim]]) -> list[tuple[str, Claim]]:
        claims = [(other, uav.claim) for other, uav in self._transits.items()]
        claims += [(stale.name, stale.claim) for stale in self._stale_claims]
        # A UAV that stands in another's way home must be able to leave it.
        here = self._transits[name].claim.start
        apart_m = self._steering.space.apart_m
        reserved = self._reservations.claims(self._now_s)
        claims += [
            (other, c)
            for other, c in reserved
            if other != name and (c.yields or off_m(c.start, c.goal, here) >= apart_m)
        ]
        return [*(entry for entry in claims if entry[0] != name), *strangers]

    def _ask_for_room(self, name: str, blocker: str, strangers: Sequence[tuple[str, Claim]]) -> None:
        """Move a UAV that stands in the only way of another. One that holds, or has the same place, stays."""
        uav = self._transits[name]
        other = self._transits.get(blocker)
        space = self._steering.space
        if other and not other.claim.moving:
            self._reservations.withdraw(blocker, self._now_s)
        if uav.waiting_since_s is None and not uav.blocked:
            return  # only a reservation was in the way
        if other is None or other.target is None or uav.target is None or other.claim.moving or other.claim.down:
            return
        since_s = self._now_s if uav.waiting_since_s is None else uav.waiting_since_s
        rivals = math.dist(uav.target, other.target) < self._settings.flight.separation_m - 1e-4
        if rivals and not uav.claim.down and not space.is_low(uav.target):
            return
        if other.waiting_since_s is not None or self._now_s - since_s >= self._tuning.patience_s:
            others = Neighbours(space, self._others(blocker, strangers), other.claim.goal, other.target)
            if self._steering.make_room(other, others, uav.way, uav.attempts):
                other.gives_way_to = name, self._now_s + self._tuning.give_way_s

    def _still_gives_way(self, uav: Transit) -> bool:
        """It does until the other holds the air that it needs, or has passed."""
        if uav.gives_way_to is None:
            return False
        name, until_s = uav.gives_way_to
        other = self._transits.get(name)
        space = self._steering.space
        if uav.target and other and other.route and other.gives_way_to is None and self._now_s < until_s:
            waits = uav.claim.moving or other.waiting_since_s is not None
            if waits or any(off_m(*leg, uav.target) < space.apart_m for leg in pairwise(other.way)):
                return True
        uav.gives_way_to = None
        uav.forget_route()
        return False


def _leg(uav: Transit, now_s: float, fallback: Point | None) -> Leg:
    claim = uav.claim
    path = uav.position, claim.goal, *(uav.route or ())
    if uav.gives_way_to:
        return Leg(claim.goal, path, blocked=f"giving way to {uav.gives_way_to[0]}", fallback=fallback)
    arrived = uav.target is not None and uav.route == [] and not claim.moving and not uav.problem
    tethered = uav.tethered and bool(uav.route) and not claim.moving
    held_up = uav.waiting_since_s is not None and now_s - uav.waiting_since_s >= uav.tuning.patience_s
    return Leg(claim.goal, path, arrived, uav.problem or (uav.blocked if held_up else ""), fallback, tethered)
