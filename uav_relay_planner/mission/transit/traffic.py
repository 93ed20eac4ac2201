"""The next safe waypoint of every UAV.

Each UAV holds the air between itself and its goal, and gets a new goal only through air that nobody else holds.
So the fleet is safe however fast or slowly each UAV flies, and even if no further goal reaches it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.mission.transit.claims import Claim, Neighbours
from uav_relay_planner.mission.transit.flyer import Flyer
from uav_relay_planner.mission.transit.pilot import Pilot
from uav_relay_planner.mission.transit.router import length_m
from uav_relay_planner.mission.transit.segments import off_m
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World

STRANGER = "an aircraft that is not under command"
_PATIENCE_S = 3.0  # before a UAV on station has to make room
_GIVE_WAY_S = 60.0


@dataclass(frozen=True)
class Leg:
    goal: Point
    path: tuple[Point, ...]  # where the UAV is, the goal, and what lies beyond
    arrived: bool = False
    blocked: str = ""  # why the UAV cannot go on to its target


class Traffic:
    def __init__(self, world: World, settings: Settings) -> None:
        self._settings = settings
        self._speeds_mps = {uav.id: uav.max_speed_mps for uav in settings.uavs}
        self._flyers: dict[str, Flyer] = {}
        self._lost: dict[str, Claim] = {}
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
    def lost_goals(self) -> tuple[Point, ...]:
        """Where the UAVs that went silent under way were last sent. Nobody else is let near."""
        return tuple(claim.goal for claim in self._lost.values())

    def step(
        self,
        now_s: float,
        vehicles: Mapping[str, tuple[Point, Point]],
        targets: Mapping[str, Point | None],
        occupied: Sequence[Point] = (),
    ) -> dict[str, Leg]:
        """A leg for each of the `vehicles`, given as position and velocity. One without a target holds.

        A target on the ground or on a roof means landing. `occupied` are the aircraft that take no goals.
        """
        if now_s < self._now_s:
            self._flyers, self._lost = {}, {}
        self._now_s, space = now_s, self._pilot.space
        occupied = [as_point(point) for point in occupied]
        surprised = self._follow(vehicles, occupied)
        strangers = [(STRANGER, Claim(point, point, down=space.is_down(point))) for point in occupied]
        strangers += self._lost.items()
        for name, flyer in self._flyers.items():
            if self._new_map:
                flyer.route, flyer.retry_s = None, -math.inf
            if flyer.claim.moving and (self._new_map or surprised or occupied):
                self._pilot.review(flyer, self._others(name, strangers), self._new_map)
        self._new_map = False
        for name, flyer in self._flyers.items():
            self._aim(flyer, targets.get(name))
        for name, flyer in self._flyers.items():
            if not self._still_gives_way(flyer) and self._pilot.is_due(flyer, now_s):
                for blocker in self._pilot.steer(flyer, self._others(name, strangers), now_s):
                    self._ask_for_room(name, blocker, strangers)
        return {name: _leg(flyer) for name, flyer in self._flyers.items()}

    def _follow(self, vehicles: Mapping[str, tuple[Point, Point]], occupied: Sequence[Point]) -> bool:
        """Bring the claims up to date. True if a UAV turned up in air that it did not hold."""
        flight, space = self._settings.flight, self._pilot.space
        for name in [name for name in self._flyers if name not in vehicles]:
            if (claim := self._flyers.pop(name).claim).moving:
                self._lost[name] = claim
        # A silent UAV may be anywhere on the way to its last goal, until it is seen somewhere else or written off.
        self._lost = {
            name: claim
            for name, claim in self._lost.items()
            if name not in vehicles and any(off_m(claim.start, claim.goal, point) < space.apart_m for point in occupied)
        }
        surprised = False
        for name, (reported, velocity_mps) in vehicles.items():
            position, flyer = as_point(reported), self._flyers.get(name)
            if flyer is None:
                speed_mps = self._speeds_mps.get(name) or flight.max_speed_mps
                flyer = self._flyers[name] = Flyer(flight, speed_mps, _NOWHERE, position)
            if not flyer.follow(self._now_s, position, velocity_mps):
                self._pilot.catch(flyer)
                surprised = True
            if not flyer.claim.moving and not flyer.claim.down and space.is_down(flyer.claim.goal):
                flyer.claim = replace(flyer.claim, down=True)
        return surprised

    def _aim(self, flyer: Flyer, target: Point | None) -> None:
        target = None if target is None else as_point(target)
        if target != flyer.target:
            flyer.target, flyer.route, flyer.retry_s = target, None, -math.inf

    def _others(self, name: str, strangers: Sequence[tuple[str, Claim]]) -> list[tuple[str, Claim]]:
        return [*((other, flyer.claim) for other, flyer in self._flyers.items() if other != name), *strangers]

    def _ask_for_room(self, name: str, blocker: str, strangers: Sequence[tuple[str, Claim]]) -> None:
        """Move a UAV that stands in the only way of another. One that holds, or has the same place, stays."""
        flyer, other, space = self._flyers[name], self._flyers.get(blocker), self._pilot.space
        if other is None or other.target is None or flyer.target is None or other.claim.moving or other.claim.down:
            return
        since_s = self._now_s if flyer.waiting_since_s is None else flyer.waiting_since_s
        rivals = math.dist(flyer.target, other.target) < self._settings.flight.separation_m - 1e-4
        if rivals and not flyer.claim.down and not space.is_low(flyer.target):
            return
        if other.waiting_since_s is not None or self._now_s - since_s >= _PATIENCE_S:
            others = Neighbours(space, self._others(blocker, strangers), other.claim.goal, other.target)
            if self._pilot.make_room(other, others, self._way_of(flyer), flyer.attempts):
                other.gives_way_to, other.blocked = (name, self._now_s + _GIVE_WAY_S), f"giving way to {name}"

    def _still_gives_way(self, flyer: Flyer) -> bool:
        """It does until the other has the way that it needs, or has passed."""
        if flyer.gives_way_to is None:
            return False
        name, until_s = flyer.gives_way_to
        other = self._flyers.get(name)
        waits = other is not None and other.gives_way_to is None and other.target is not None
        if (
            other
            and waits
            and flyer.target is not None
            and self._now_s < until_s
            and (other.route or other.claim.moving)
        ):
            if flyer.claim.moving or other.waiting_since_s is not None:
                return True
            way, apart_m = [other.claim.start, *self._way_of(other)], self._pilot.space.apart_m
            wanted = flyer.target if not self._pilot.space.is_low(flyer.target) else flyer.claim.goal
            if other.route and any(off_m(*leg, wanted) < apart_m for leg in pairwise(way)):
                return True
        flyer.gives_way_to, flyer.route, flyer.retry_s, flyer.blocked = None, None, -math.inf, ""
        return False

    def _way_of(self, flyer: Flyer) -> list[Point]:
        return [flyer.claim.goal, *(flyer.route or [flyer.claim.goal])[:3]]


_NOWHERE = Claim((math.inf,) * 3, (math.inf,) * 3)


def _leg(flyer: Flyer) -> Leg:
    claim, done = flyer.claim, not flyer.claim.moving and flyer.route == [] and flyer.gives_way_to is None
    arrived = done and flyer.target is not None and not flyer.problem
    return Leg(claim.goal, (flyer.position, claim.goal, *(flyer.route or ())), arrived, flyer.problem or flyer.blocked)
