"""The next safe waypoint of every UAV.

Each UAV holds the air between itself and its goal, and gets a new goal only through air that nobody else holds.
So the fleet is safe however fast or slowly each UAV flies, and even if no further goal reaches it.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.flight.booking import Booking
from uav_relay_planner.flight.claims import Claim, Neighbours
from uav_relay_planner.flight.clearances import Desk, Permit
from uav_relay_planner.flight.fallback import room_towards, ways_ahead
from uav_relay_planner.flight.ledger import STRANGER
from uav_relay_planner.flight.motion import under_the_ceiling
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.profile import Follows, Profile
from uav_relay_planner.flight.segments import between, off_m
from uav_relay_planner.flight.space import Space
from uav_relay_planner.flight.steering import Steering
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.flight.unheard import by_the_fixed_timetable
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class Leg:
    goal: Point
    path: tuple[Point, ...]  # where the UAV is, the goal, and what lies beyond
    arrived: bool = False
    blocked: str = ""  # why the UAV cannot go on to its target
    fallback: Point | None = None
    tethered: bool = False  # it waits so as not to lose contact


@dataclass(frozen=True)
class FleetPicture:
    """What the loop knows beside the places of the UAVs. One without a profile gets no way home."""

    profiles: Mapping[str, Profile] = field(default_factory=dict)  # of those that take goals, heard or not
    strangers: Sequence[Point] = ()  # the aircraft in the air that have none
    flying: Mapping[str, Point] = field(default_factory=dict)  # these are not down, however low they are
    limit: Callable[[str, Point, Point], Point] | None = None  # how far one may fly along a leg and keep contact
    rejoin_point: Callable[[str], Point | None] | None = None  # without it, no UAV gets a fallback
    crossing: Collection[str] = ()  # those that are meant to fly through a gap in the network
    landing: Collection[str] = ()  # who is to land, and is not stopped by a hold


class _StaleClaim(NamedTuple):
    """A claim that a UAV may still be flying, for all that its last pose tells."""

    name: str
    claim: Claim
    seen_at: Point
    since_s: float


class Deconflictor:
    def __init__(self, world: World, settings: Settings, tuning: TransitParameters | None = None) -> None:
        self._tuning = tuning or TransitParameters()
        self._transits: dict[str, Transit] = {}
        self._stale_claims: list[_StaleClaim] = []
        self._booked: list[tuple[str, Claim]] = []  # the ledger's air at this step
        self._left_alone_s: dict[str, float] = {}  # when each UAV was last found safer on its way home
        self._let_go: str | None = None  # who flies its way home to end a deadlock
        self._let_go_s = -math.inf  # when one last did
        self._now_s = -math.inf
        self._set_rules(world, settings)
        self.desk = Desk(self._steering.router, self._settings, self._tuning)

    def set_airspace(self, world: World, settings: Settings) -> None:
        """Fly by a new map or new zones. The next step checks every goal and every way home against them."""
        rules = settings.flight.model_copy(update={"margin_m": self.stated.flight.margin_m})
        is_only_the_margin = world is self.world and rules == self.stated.flight
        self._set_rules(world, settings)
        self.desk.set_airspace(self._steering.router, self._settings)
        if not is_only_the_margin:  # gusts close no way that is held
            self.desk.review_ways()

    def _set_rules(self, world: World, settings: Settings) -> None:
        self.world = world
        self.stated = settings
        self._speeds_mps = {uav.id: uav.max_speed_mps for uav in settings.uavs}
        self._settings = under_the_ceiling(settings)
        self._steering = Steering(world, self._settings, self._tuning)
        self._new_map = True

    def adopt(self, name: str, booking: Booking, goal: Point, arrived_s: float) -> None:
        """The UAV follows a way that was not booked here."""
        self._transits.pop(name, None)
        self.desk.adopt(name, booking, goal, arrived_s)

    def resting_at(self, name: str) -> Point | None:
        """Where a UAV under command stands still in the air."""
        uav = self._transits.get(name)
        return uav.claim.goal if uav and not (uav.claim.moving or uav.claim.down) else None

    def rewind(self) -> None:
        self._transits = {}
        self._stale_claims = []
        self._left_alone_s = {}
        self._let_go = None
        self._let_go_s = -math.inf
        self.desk = Desk(self._steering.router, self._settings, self._tuning)

    @property
    def space(self) -> Space:
        return self._steering.space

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
        ledger = self.desk.ledger
        silent = (
            entry for n, own in ledger.entries.items() if n not in self._transits and n not in but for entry in own
        )
        for claim in (claim for entry in silent for claim in ledger.air_ahead(entry, self._tuning.closed_ahead_s)):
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
        fleet: FleetPicture | None = None,
    ) -> dict[str, Leg]:
        """A leg for each of the `vehicles`, given as position and velocity. One without a target holds.

        A target on the ground or on a roof means landing. `occupied` are the aircraft that take no goals.
        A UAV that gets no leg is to be told nothing, so that it flies its way home.
        """
        fleet = fleet or FleetPicture()
        self._now_s = now_s
        space = self._steering.space
        occupied = [as_point(point) for point in occupied]
        self.desk.advance(now_s, fleet.profiles, fleet.strangers)
        self._mind_the_lost(vehicles, occupied, fleet)
        if self._let_go and self._may_let_go(self._let_go, fleet):
            self._let_go_s = now_s
        else:
            self._let_go = None
        self._booked = list(self.desk.ledger.claims(self._transits))
        followed = {name: state for name, state in vehicles.items() if not self._is_left_alone(name)}
        caught = self._follow(followed, fleet.flying)
        aloft = set(fleet.flying.values())
        strangers = [(STRANGER, Claim(at, at, down=at not in aloft and space.is_down(at))) for at in occupied]
        for name, uav in list(self._transits.items()):
            if name in caught and name in self._left_alone_s and not self._can_be_taken_back(name, strangers):
                self._leave_alone(name)
                continue
            if self._new_map:
                uav.forget_route()
                uav.forget_fallback()
            if uav.claim.moving and (self._new_map or caught or occupied):
                self._steering.review(uav, self._others(name, strangers), self._new_map)
        self._new_map = False
        for name, uav in self._transits.items():
            self._aim(uav, targets.get(name))
            uav.carries_on = name in fleet.crossing
            uav.desk = partial(self.desk.objection, name, carries_on=uav.carries_on)
            uav.tether = partial(fleet.limit, name) if fleet.limit and not uav.escapes else None
        for name, uav in self._transits.items():
            if self._is_heard(uav) and not self._still_gives_way(uav) and self._steering.is_due(uav, now_s):
                self._steer(name, uav, strangers)
        for name, uav in list(self._transits.items()):
            uav.tether = uav.desk = None  # they hold for this moment only
            if name in fleet.profiles:
                self._clear(name, uav, name in caught, fleet, strangers)
        return {name: self._leg(name, uav, fleet) for name, uav in self._transits.items()}

    def _steer(self, name: str, uav: Transit, strangers: Sequence[tuple[str, Claim]]) -> None:
        before = uav.claim
        blockers = self._steering.steer(uav, self._others(name, strangers), self._now_s)
        if before.moving and before.goal != uav.claim.goal and uav.moved_s < self._now_s:
            self._stale_claims.append(_StaleClaim(name, before, uav.position, self._now_s))
        for blocker in blockers:
            self._ask_for_room(name, blocker, strangers)

    def _clear(
        self, name: str, uav: Transit, is_caught: bool, fleet: FleetPicture, strangers: Sequence[tuple[str, Claim]]
    ) -> None:
        """Give the UAV's claim a way home, or else leave the UAV to the one that it has."""
        if uav.claim.down:
            self.desk.permits.pop(name, None)
        else:
            if fleet.rejoin_point and not uav.claim.moving:
                self._seek_fallback(name, uav, fleet.rejoin_point, strangers)
            if self._is_deadlocked(name, uav, fleet):
                self._let_go, self._let_go_s = name, self._now_s
            if name == self._let_go or self._lands_on(name, uav) or not self.desk.renew(name, uav, is_caught):
                self._leave_alone(name)
                return
            self.desk.issue(name, uav.claim)
        self._left_alone_s.pop(name, None)

    def _is_deadlocked(self, name: str, uav: Transit, fleet: FleetPicture) -> bool:
        """Ways home can bar each other's every leg, but they never meet. So one of them is flown."""
        if not uav.awaits_desk or uav.waiting_since_s is None:
            return False
        waited_s = self._now_s - max(uav.waiting_since_s, self._let_go_s)
        if waited_s < self._tuning.deadlock_s or not self.under_way.isdisjoint(fleet.landing):
            return False
        return self._may_let_go(name, fleet) and self.desk.permits[name].booking.landing == uav.target

    def _may_let_go(self, name: str, fleet: FleetPicture) -> bool:
        return name in fleet.landing and name in fleet.flying and self.desk.holds_a_safe_way(name)

    def _lands_on(self, name: str, uav: Transit) -> bool:
        """From under the others' ways, the quickest way out of closed air is down. A hold still stops the UAV."""
        is_under_them = self.space.height_m(uav.position) < self.space.lift_m - self.space.margin_m
        return is_under_them and uav.target is not None and self.desk.is_touching_down(name)

    def _seek_fallback(
        self,
        name: str,
        uav: Transit,
        rejoin_point: Callable[[str], Point | None],
        strangers: Sequence[tuple[str, Claim]],
    ) -> None:
        space = self._steering.space
        if self._now_s - uav.fallback_s < self._tuning.fallback_s - 1e-6:
            return
        uav.fallback_s = self._now_s
        aim = None if space.is_low(uav.claim.goal) or uav.route else rejoin_point(name)
        is_same_aim = aim and uav.fallback_aim and math.dist(aim, uav.fallback_aim) < self._tuning.same_aim_m
        permit = self.desk.permits.get(name)
        if not (is_same_aim and permit and permit.fallback and permit.fallback == uav.fallback):
            others = [*self._others(name, strangers), *ways_ahead(self._transits, name)]
            uav.fallback = room_towards(uav, aim, space, others, self._settings.vehicle) if aim else None
            uav.fallback_aim = aim
        if uav.fallback:  # nobody else's may cross it from now on
            self._booked.append((name, Claim(uav.claim.goal, uav.fallback, yields=True)))

    def _leg(self, name: str, uav: Transit, fleet: FleetPicture) -> Leg:
        claim = uav.claim
        path = uav.position, claim.goal, *(uav.route or ())
        fallback = self._fallback(uav, self.desk.permits.get(name)) if fleet.rejoin_point else None
        if claim.moving and self.desk.flies_on(name):
            fallback = claim.goal
        if uav.gives_way_to:
            return Leg(claim.goal, path, blocked=f"giving way to {uav.gives_way_to[0]}", fallback=fallback)
        arrived = uav.target is not None and uav.route == [] and not claim.moving and not uav.problem
        tethered = uav.tethered and bool(uav.route) and not claim.moving
        blocked = uav.problem or (uav.blocked if uav.is_held_up(self._now_s) else "")
        return Leg(claim.goal, path, arrived, blocked, fallback, tethered)

    def _fallback(self, uav: Transit, permit: Permit | None) -> Point | None:
        """A UAV under way flies back to where it was last heard, or on through a gap that it is meant to cross."""
        claim = uav.claim
        if permit is None or not claim.moving:
            return permit.fallback if permit else None
        carries_on = uav.carries_on and permit.booking.gathering.start == claim.goal
        point = claim.goal if carries_on else claim.start
        is_in_the_open = point[2] - self._steering.space.ground_m(point) >= self._steering.space.lift_m
        return point if is_in_the_open and not uav.escapes else None

    def _is_left_alone(self, name: str) -> bool:
        alone_s = self._now_s - self._left_alone_s.get(name, -math.inf)
        return name == self._let_go or alone_s < 2 * self._tuning.retry_s - 1e-6

    def _leave_alone(self, name: str) -> None:
        del self._transits[name]
        self._left_alone_s[name] = self._now_s

    def _can_be_taken_back(self, name: str, strangers: Sequence[tuple[str, Claim]]) -> bool:
        """A UAV on a safe way home is stopped only where there is room."""
        claim = self._transits[name].claim
        if claim.down or not self.desk.holds_a_safe_way(name):
            return True
        others = [*((n, uav.claim) for n, uav in self._transits.items()), *self._booked, *strangers]
        near = [(other, held) for other, held in others if other != name and (held.yields or other in self._transits)]
        return Neighbours(self._steering.space, near, claim.start, claim.goal).have_room_for(claim)

    def _mind_the_lost(
        self, ours: Mapping[str, tuple[Point, Point]], occupied: Sequence[Point], fleet: FleetPicture
    ) -> None:
        """A silent UAV may be anywhere on the way to its last goal, until it is seen elsewhere or written off."""
        for name in [name for name in self._transits if name not in ours]:
            uav = self._transits.pop(name)
            profile = fleet.profiles.get(name)
            if profile and profile.follows is Follows.TIMETABLE and not uav.claim.down:
                self._book_the_fixed_timetable(name, uav, fleet)
            if profile and profile.follows is Follows.CLEARANCES:
                self._left_alone_s[name] = -math.inf
            if uav.claim.moving:
                self._stale_claims.append(_StaleClaim(name, uav.claim, uav.position, self._now_s))

        def lasts(stale: _StaleClaim) -> bool:
            if stale.name not in ours:
                return stale.seen_at in occupied
            fresh = self._now_s - stale.since_s <= self._settings.mission.stale_s
            return fresh and stale.seen_at == tuple(ours[stale.name][0])

        self._stale_claims = list(filter(lasts, self._stale_claims))

    def _book_the_fixed_timetable(self, name: str, uav: Transit, fleet: FleetPicture) -> None:
        claim = uav.claim
        flown_m = uav.speed_mps * self._settings.vehicle.hold_after_s + uav.braking_m
        stop = between(claim.start, claim.goal, flown_m / (math.dist(claim.start, claim.goal) or 1.0))
        fallback = self._fallback(uav, self.desk.permits.get(name)) if fleet.rejoin_point else None
        held = [held for entry in self.desk.ledger.entries.get(name, ()) for held in entry.claims[0][1]]
        pads = {other: profile.pad for other, profile in fleet.profiles.items()}
        booking = by_the_fixed_timetable(self.world, self.stated, name, pads, [claim, *held], [fallback or stop])
        self.desk.adopt(name, booking, claim.goal, fleet.profiles[name].heard_s)

    def _is_heard(self, uav: Transit) -> bool:
        """A UAV whose poses have stopped in mid-flight may not hear a new goal, so it keeps the air of its old one."""
        return not uav.speed_mps or not 0 < self._now_s - uav.moved_s <= self._settings.mission.stale_s

    def _follow(self, vehicles: Mapping[str, tuple[Point, Point]], flying: Collection[str]) -> list[str]:
        """Bring the claims up to date, and name those who turned up in air that they did not hold."""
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
            stuck = uav.problem and uav.moved_s == self._now_s and space.escape(uav.claim.goal) is None
            if new or stuck or not uav.follow(self._now_s):
                self._steering.catch(uav)
                caught.append(name)
            is_down = not uav.claim.moving and name not in flying and (uav.claim.down or space.is_down(uav.claim.goal))
            if is_down != uav.claim.down:
                uav.claim = replace(uav.claim, down=is_down)
        for name in [name for name in caught if self._is_crowded(name)]:
            self._steering.catch(self._transits[name], crowded=True)
        return caught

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
        claims += self._booked
        return [*(entry for entry in claims if entry[0] != name), *strangers]

    def _ask_for_room(self, name: str, blocker: str, strangers: Sequence[tuple[str, Claim]]) -> None:
        """Move a UAV that stands in the only way of another. One that holds, or has the same place, stays."""
        uav = self._transits[name]
        other = self._transits.get(blocker)
        space = self._steering.space
        if other and not other.claim.moving:
            other.fallback = None
            other.fallback_s = self._now_s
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
