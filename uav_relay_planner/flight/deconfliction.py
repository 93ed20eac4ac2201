"""The next safe waypoint of every UAV.

Each UAV holds the air between itself and its goal, and gets a new goal only through air that nobody else holds.
So the fleet is safe however fast or slowly each UAV flies, and even if no further goal reaches it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.claims import Claim, Neighbours
from uav_relay_planner.flight.flyer import Flyer
from uav_relay_planner.flight.pilot import Pilot
from uav_relay_planner.flight.reservations import Reservations, ways_ahead
from uav_relay_planner.flight.router import length_m
from uav_relay_planner.flight.segments import between, off_m
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

STRANGER = "an aircraft that is not under command"
_PATIENCE_S = 3.0  # a shorter wait is ordinary traffic: it is not reported, and nobody on station makes room
_GIVE_WAY_S = 60.0


@dataclass(frozen=True)
class Leg:
    goal: Point
    path: tuple[Point, ...]  # where the UAV is, the goal, and what lies beyond
    arrived: bool = False
    blocked: str = ""  # why the UAV cannot go on to its target
    fallback: Point | None = None
    tethered: bool = False  # it waits so as not to lose contact


class Contact(NamedTuple):
    """What the loop knows of its link to the UAVs."""

    heard_s: Mapping[str, float]  # when each was last heard
    obeying: Collection[str] = ()  # those that followed goals then, and so fly home when they hear none
    limit: Callable[[str, Point, Point], Point] | None = None  # how far one may fly along a leg
    rejoin_point: Callable[[str], Point | None] | None = None  # without it, no fallbacks are reserved
    crossing: Collection[str] = ()  # those that are meant to fly through a gap in the network


class _Shadow(NamedTuple):
    """A claim that a UAV may still be flying, for all that its last pose tells."""

    name: str
    claim: Claim
    seen_at: Point
    since_s: float


class Deconflictor:
    def __init__(self, world: World, settings: Settings, reservations: Reservations | None = None) -> None:
        self._settings = settings
        self._reservations = reservations or Reservations(settings, {})
        self._speeds_mps = {uav.id: uav.max_speed_mps for uav in settings.uavs}
        self._flyers: dict[str, Flyer] = {}
        self._shadows: list[_Shadow] = []
        self._now_s = -math.inf
        self.set_world(world)

    def set_world(self, world: World) -> None:
        """Fly by a new map. The next step checks every goal against it."""
        self._pilot = Pilot(world, self._settings)
        self._length_m = lru_cache(maxsize=4096)(self._route_length_m)
        self._new_map = True

    def route_length_m(self, start: Point, end: Point) -> float:
        """The length of the safe way, other aircraft aside. Infinite where there is none."""
        return self._length_m(as_point(start), as_point(end))

    def _route_length_m(self, start: Point, end: Point) -> float:
        route = self._pilot.router.route(start, end)
        return math.inf if route is None else length_m([start, *route])

    @property
    def goals(self) -> dict[str, Point]:
        return {name: flyer.claim.goal for name, flyer in self._flyers.items()}

    @property
    def under_way(self) -> set[str]:
        return {name for name, flyer in self._flyers.items() if flyer.claim.moving}

    def forget(self, name: str) -> None:
        """Its first goal was not sent. By the next step the UAV will have flown on, and needs another place to stop."""
        self._flyers.pop(name, None)

    def lost_goals(self) -> dict[str, Point]:
        """Where the UAVs that went silent under way were last sent."""
        return {shadow.name: shadow.claim.goal for shadow in self._shadows if shadow.name not in self._flyers}

    def closed_sites(self, but: Collection[str] = ()) -> tuple[Point, ...]:
        """Points that cover where silent UAVs may be at the height of the relays. Nobody else is let near."""
        space, (low_m, high_m) = self._pilot.space, self._settings.flight.altitude_m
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
        contact: Contact | None = None,
    ) -> dict[str, Leg]:
        """A leg for each of the `vehicles`, given as position and velocity. One without a target holds.

        A target on the ground or on a roof means landing. `occupied` are the aircraft that take no goals.
        """
        if now_s < self._now_s:
            self._flyers, self._shadows = {}, []
            self._reservations.clear()
        contact = contact or Contact(dict.fromkeys(vehicles, now_s))
        self._now_s, space = now_s, self._pilot.space
        occupied = [as_point(point) for point in occupied]
        self._mind_the_lost(vehicles, occupied, contact)
        self._reservations.update(now_s, contact.heard_s, vehicles)
        surprised = self._follow(vehicles)
        strangers = [(STRANGER, Claim(point, point, down=space.is_down(point))) for point in occupied]
        for name, flyer in self._flyers.items():
            if self._new_map:
                flyer.forget_route()
            if flyer.claim.moving and (self._new_map or surprised or occupied):
                self._pilot.review(flyer, self._others(name, strangers), self._new_map)
        self._new_map = False
        for name, flyer in self._flyers.items():
            self._aim(flyer, targets.get(name))
            flyer.tether = partial(contact.limit, name) if contact.limit else None
        for name, flyer in self._flyers.items():
            if self._is_heard(flyer) and not self._still_gives_way(flyer) and self._pilot.is_due(flyer, now_s):
                before = flyer.claim
                blockers = self._pilot.steer(flyer, self._others(name, strangers), now_s)
                if before.moving and before.goal != flyer.claim.goal and flyer.moved_s < now_s:
                    self._shadows.append(_Shadow(name, before, flyer.position, now_s))
                for blocker in blockers:
                    self._ask_for_room(name, blocker, strangers)
        if contact.rejoin_point:
            self._reserve(contact, contact.rejoin_point, strangers)
        return {name: _leg(flyer, now_s, self._reservations.fallback(name)) for name, flyer in self._flyers.items()}

    def _reserve(
        self, contact: Contact, rejoin_point: Callable[[str], Point | None], strangers: Sequence[tuple[str, Claim]]
    ) -> None:
        reservations, space, now_s = self._reservations, self._pilot.space, self._now_s
        for name, flyer in self._flyers.items():
            if flyer.claim.down or not reservations.is_due(name, flyer, now_s):
                continue
            if flyer.claim.moving:
                reservations.trail(name, flyer, space, now_s, name in contact.crossing)
            else:
                others = [*self._others(name, strangers), *ways_ahead(self._flyers, name)]
                reservations.station(name, flyer, space, others, rejoin_point(name), now_s)

    def _mind_the_lost(
        self, ours: Mapping[str, tuple[Point, Point]], occupied: Sequence[Point], contact: Contact
    ) -> None:
        """A silent UAV may be anywhere on the way to its last goal, until it is seen elsewhere or written off."""
        for name in [name for name in self._flyers if name not in ours]:
            flyer = self._flyers.pop(name)
            if name in contact.obeying and not flyer.claim.down:
                self._reservations.fall_silent(name, flyer, self._pilot.space, contact.heard_s[name])
            else:
                self._reservations.withdraw(name, self._now_s)
            if flyer.claim.moving:
                self._shadows.append(_Shadow(name, flyer.claim, flyer.position, self._now_s))

        def lasts(shadow: _Shadow) -> bool:
            if shadow.name not in ours:
                return shadow.seen_at in occupied
            fresh = self._now_s - shadow.since_s <= self._settings.mission.stale_s
            return fresh and shadow.seen_at == tuple(ours[shadow.name][0])

        self._shadows = list(filter(lasts, self._shadows))

    def _is_heard(self, flyer: Flyer) -> bool:
        """A UAV whose poses have stopped in mid-flight may not hear a new goal, so it keeps the air of its old one."""
        return not flyer.speed_mps or not 0 < self._now_s - flyer.moved_s <= self._settings.mission.stale_s

    def _follow(self, vehicles: Mapping[str, tuple[Point, Point]]) -> bool:
        """Bring the claims up to date. True if a UAV turned up in air that it did not hold."""
        flight, space = self._settings.flight, self._pilot.space
        caught = []
        for name, (reported, velocity_mps) in vehicles.items():
            position, flyer = as_point(reported), self._flyers.get(name)
            new = flyer is None
            if flyer is None:
                speed_mps = self._speeds_mps.get(name) or flight.max_speed_mps
                flyer = self._flyers[name] = Flyer(flight, speed_mps, Claim(position, position), position, self._now_s)
            flyer.observe(self._now_s, position, velocity_mps)
            # One that has no way out may owe that to the error of a single pose.
            stuck = flyer.problem and flyer.moved_s == self._now_s and space.way_out(flyer.claim.goal) is None
            if new or stuck or not flyer.follow(self._now_s):
                self._pilot.catch(flyer)
                caught.append(name)
            if not flyer.claim.moving and not flyer.claim.down and space.is_down(flyer.claim.goal):
                flyer.claim = replace(flyer.claim, down=True)
        for name in [name for name in caught if self._is_crowded(name)]:
            self._pilot.catch(self._flyers[name], crowded=True)
        return bool(caught)

    def _is_crowded(self, name: str) -> bool:
        claim = self._flyers[name].claim
        others = [(other, flyer.claim) for other, flyer in self._flyers.items() if other != name]
        return claim.moving and not Neighbours(self._pilot.space, others, claim.start, claim.goal).have_room_for(claim)

    def _aim(self, flyer: Flyer, target: Point | None) -> None:
        target = None if target is None else as_point(target)
        if target != flyer.target:
            flyer.target = target
            flyer.forget_route()

    def _others(self, name: str, strangers: Sequence[tuple[str, Claim]]) -> list[tuple[str, Claim]]:
        claims = [(other, flyer.claim) for other, flyer in self._flyers.items()]
        claims += [(shadow.name, shadow.claim) for shadow in self._shadows]
        # A UAV that stands in another's way home must be able to leave it.
        here, apart_m = self._flyers[name].claim.start, self._pilot.space.apart_m
        reserved = self._reservations.claims(self._now_s)
        claims += [
            (other, c)
            for other, c in reserved
            if other != name and (c.yields or off_m(c.start, c.goal, here) >= apart_m)
        ]
        return [*(entry for entry in claims if entry[0] != name), *strangers]

    def _ask_for_room(self, name: str, blocker: str, strangers: Sequence[tuple[str, Claim]]) -> None:
        """Move a UAV that stands in the only way of another. One that holds, or has the same place, stays."""
        flyer, other, space = self._flyers[name], self._flyers.get(blocker), self._pilot.space
        if other and not other.claim.moving:
            self._reservations.withdraw(blocker, self._now_s)
        if flyer.waiting_since_s is None and not flyer.blocked:
            return  # only a reservation was in the way
        if other is None or other.target is None or flyer.target is None or other.claim.moving or other.claim.down:
            return
        since_s = self._now_s if flyer.waiting_since_s is None else flyer.waiting_since_s
        rivals = math.dist(flyer.target, other.target) < self._settings.flight.separation_m - 1e-4
        if rivals and not flyer.claim.down and not space.is_low(flyer.target):
            return
        if other.waiting_since_s is not None or self._now_s - since_s >= _PATIENCE_S:
            others = Neighbours(space, self._others(blocker, strangers), other.claim.goal, other.target)
            if self._pilot.make_room(other, others, flyer.way, flyer.attempts):
                other.gives_way_to = name, self._now_s + _GIVE_WAY_S

    def _still_gives_way(self, flyer: Flyer) -> bool:
        """It does until the other holds the air that it needs, or has passed."""
        if flyer.gives_way_to is None:
            return False
        name, until_s = flyer.gives_way_to
        other, space = self._flyers.get(name), self._pilot.space
        if flyer.target and other and other.route and other.gives_way_to is None and self._now_s < until_s:
            waits = flyer.claim.moving or other.waiting_since_s is not None
            if waits or any(off_m(*leg, flyer.target) < space.apart_m for leg in pairwise(other.way)):
                return True
        flyer.gives_way_to = None
        flyer.forget_route()
        return False


def _leg(flyer: Flyer, now_s: float, fallback: Point | None) -> Leg:
    claim = flyer.claim
    path = flyer.position, claim.goal, *(flyer.route or ())
    if flyer.gives_way_to:
        return Leg(claim.goal, path, blocked=f"giving way to {flyer.gives_way_to[0]}", fallback=fallback)
    arrived = flyer.target is not None and flyer.route == [] and not claim.moving and not flyer.problem
    tethered = flyer.tethered and bool(flyer.route) and not claim.moving
    held_up = flyer.waiting_since_s is not None and now_s - flyer.waiting_since_s >= _PATIENCE_S
    return Leg(claim.goal, path, arrived, flyer.problem or (flyer.blocked if held_up else ""), fallback, tethered)
