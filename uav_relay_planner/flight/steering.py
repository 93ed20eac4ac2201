"""The choice of one UAV's next goal, given the air that the others hold."""

import math
from collections.abc import Sequence
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.claims import Claim, Neighbours, Others
from uav_relay_planner.flight.dodge import dodge, step_aside
from uav_relay_planner.flight.leg_check import LegCheck
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.router import Router, length_m
from uav_relay_planner.flight.segments import off_m
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World


class Steering:
    def __init__(self, world: World, settings: Settings, tuning: TransitParameters) -> None:
        self._drift_margins = tuning.drift_margins
        self.router = Router(world, settings)
        self.space = self.router.space
        self._check = LegCheck(world, settings)

    def catch(self, uav: Transit, crowded: bool = False) -> None:
        """Stop a UAV that is new, or off its course, so that it can start afresh.

        Where it is `crowded`, the point ahead may lie beyond its old goal and in another's way, so it comes back.
        """
        here, ahead = (self._under_ceiling(point) for point in (uav.position, uav.stop_ahead()))
        stopping = Claim(here, here if self.space.is_down(here) else ahead)
        if stopping.moving and (crowded or self._check.objection(stopping)):
            stopping = Claim(here, here, ahead)  # it overshoots, and comes back
        if not uav.claim.down and self.space.way_out(stopping.goal) is None:  # it would stop inside an obstacle
            cleared = [point for point in (uav.claim.start, uav.claim.goal) if self.space.way_out(point) == ()]
            stopping = Claim(here, cleared[0]) if cleared else stopping
        uav.take(stopping)
        uav.forget_route()

    def review(self, uav: Transit, others: Others, new_map: bool) -> None:
        """Check a goal again, because the map has changed or somebody may be in the way."""
        claim = uav.claim
        intruded = any(
            off_m(claim.start, claim.goal, other.start) < self.space.apart_m
            and self._check.too_near(claim, Claim(other.start, other.start, down=other.down))
            for _, other in others
        )
        if new_map and not self.space.is_low(claim.start) and self.space.way_out(claim.start) is None:
            self.catch(uav)  # the air has closed round it
        elif intruded or (new_map and self._check.objection(claim, pad=self._pad(uav))):
            shorter = Claim(claim.start, self._under_ceiling(uav.stop_on_claim()))
            if claim.apex is None and not (new_map and self._check.objection(shorter, pad=self._pad(uav))):
                uav.take(shorter)
                uav.forget_route()
            else:
                self.catch(uav)

    def is_due(self, uav: Transit, now_s: float) -> bool:
        """Whether there is anything to decide."""
        if not uav.route:
            return uav.route is None
        left_m = math.dist(uav.position, uav.claim.goal)
        near = left_m <= uav.braking_m + uav.speed_mps * uav.tuning.look_ahead_s
        return not uav.claim.moving or (near and now_s >= uav.retry_s and uav.speed_mps > 0)

    def steer(self, uav: Transit, others: Others, now_s: float) -> list[str]:
        """Give the UAV a further goal if there is a safe one. Answers who is in its way if it has to stand."""
        if uav.route is None and self._sets_down(uav):
            return []
        if uav.route is None:
            self._set_out(uav, others)
            if uav.claim.moving:
                uav.retry_s = now_s + uav.tuning.retry_s
                uav.waiting_since_s = None
        if not uav.route or (uav.claim.moving and now_s < uav.retry_s):
            return []
        origin = uav.claim.goal
        uav.escapes = uav.escapes and self.space.way_out(uav.claim.start) != ()
        neighbours = Neighbours(self.space, others, origin, uav.target or uav.route[-1])
        uav.tethered = False
        uav.awaits_desk = False
        if not self._go_on(uav, others, neighbours) and now_s >= uav.retry_s:
            in_the_way = list(neighbours.in_the_way(origin, uav.route[0]))
            if in_the_way and all(claim.yields for _, claim in in_the_way):
                return [name for name, _ in in_the_way]  # that air is free in a moment
            if uav.awaits_desk and not in_the_way and not uav.claim.moving:
                uav.waiting_since_s = now_s if uav.waiting_since_s is None else uav.waiting_since_s
                if now_s - uav.waiting_since_s < 2 * uav.tuning.patience_s:
                    return []  # the others are moving their ways home
            uav.retry_s = now_s + min(uav.tuning.retry_s * 1.3 ** min(uav.attempts, 20), uav.tuning.slowest_retry_s)
            if self._escape_elsewhere(uav, neighbours) or self._get_past(uav, neighbours):
                self._go_on(uav, others, neighbours)
            if not uav.claim.moving:
                return self._wait(uav, neighbours, now_s)
        if uav.claim.goal != origin:
            uav.blocked = ""
            uav.waiting_since_s = None
            uav.attempts = 0
            uav.retry_s = now_s
        elif uav.claim.moving:
            uav.retry_s = now_s + uav.tuning.retry_s
        return []

    def make_room(self, uav: Transit, neighbours: Neighbours, way: Sequence[Point], attempt: int) -> bool:
        """Send a UAV that stands to a place off another's way."""
        place = step_aside(self.space, neighbours, uav.claim.goal, way, attempt)
        if place is None or not self._grant(uav, Claim(uav.claim.goal, place), neighbours.claims):
            return False
        uav.route = []
        uav.waiting_since_s = None
        return True

    def _sets_down(self, uav: Transit) -> bool:
        """Where the air closes round a UAV just above the ground, the only way is down."""
        claim = uav.claim
        space = self.space
        if claim.down or not 0 < space.height_m(claim.goal) < space.floor_m or space.escape(claim.goal) is not None:
            return False
        uav.take(Claim(claim.start, space.surface_under(claim.goal)))
        uav.lands = True
        uav.route = []
        return True

    def _set_out(self, uav: Transit, others: Others) -> None:
        """Find a route from where the UAV can stop, and turn on to it, go on to the old goal first, or brake."""
        claim = uav.claim
        stop = uav.stop_on_claim()
        pad = self._pad(uav)
        if claim.down and pad and math.dist(claim.goal, pad) <= 2 * self.space.margin_m:
            claim = uav.claim = Claim(pad, pad, down=True)  # on its pad, as far as its pose can tell
            stop = pad
        if stop != claim.goal and not self.space.free(stop, stop)[0]:
            stop = claim.start if claim.start == stop and self.space.is_down(stop) else claim.goal
        if claim.apex is not None:  # in a turn it cannot brake inside its claim, so any other change has to wait
            if uav.target and all(map(math.isfinite, uav.target)):
                route = [uav.target]
                if self._turn_towards(uav, route, others):
                    uav.route = route
                    uav.problem = ""
            return
        route, uav.problem = self._route(stop, uav.target)
        way_out = () if self.space.is_low(stop) else self.space.escape(stop) or ()
        route = route or list(way_out)  # wherever it is bound, it leaves closed air
        if way_out and route[-1][:2] == stop[:2] and not self._check.objection(Claim(stop, route[-1])):
            route = route[-1:]  # it is sent under a zone, whose rim may move with an aircraft
        uav.escapes = bool(way_out)
        uav.tether = None if way_out else uav.tether
        uav.route = route
        uav.blocked = ""
        if not route:
            uav.waiting_since_s = None
        if not claim.moving:
            return
        if route and uav.speed_mps and self._turn_towards(uav, route, others):
            return
        if route and stop != claim.goal:
            onward, _ = self._route(claim.goal, uav.target)
            if onward and length_m([stop, claim.goal, *onward]) <= length_m([stop, *route]) + uav.braking_m:
                uav.route = onward
                return
        uav.take(Claim(claim.start, stop))

    def _escape_elsewhere(self, uav: Transit, neighbours: Neighbours) -> bool:
        """Where another UAV stands in the quickest way out of closed air, take the quickest that is free."""
        origin = uav.claim.goal
        if not uav.escapes or uav.claim.moving or self.space.is_low(origin):
            return False
        strides = uav.tuning.escape_strides
        for way in self.space.escapes(origin, uav.tuning.escapes_tried, strides[uav.attempts % len(strides)]):
            if all(neighbours.allow(*leg) for leg in pairwise([origin, *way])):
                uav.route = [*way, *self._route(way[-1], uav.target)[0]]
                return True
        return False

    def _route(self, start: Point, target: Point | None) -> tuple[list[Point], str]:
        """The waypoints, and why they do not end at the target. One just inside a clearance is moved out of it."""
        space = self.space
        problem = ""
        if target is None or start == target:
            return [], ""
        if not all(map(math.isfinite, target)):
            return [], "its target is not finite"
        if space.escape(start) is None:
            return [], f"it is {space.trouble(start)}, with no safe way out"
        if (out := space.way_out(target)) is None:
            return [], f"its target is {space.trouble(target)}"
        if out and not space.is_low(target):
            problem = f"its target is {space.trouble(target)}" if math.dist(target, out[-1]) > space.margin_m else ""
            target = out[-1]
        route = self.router.route(start, target)
        if route is None:
            return [], "no way to its target is clear of buildings and zones, inside the fence and under the ceiling"
        return [point for point in route if point != start], problem

    def _go_on(self, uav: Transit, others: Others, neighbours: Neighbours) -> bool:
        """Take the next waypoint, or the last of those that lie in one line with it."""
        route = uav.route or []
        origin = uav.claim.goal
        count = 1
        while count < len(route) and off_m(origin, route[count], route[count - 1]) < 1e-6:
            count += 1
        for taken in range(count, 0, -1):
            if neighbours.allow(origin, route[taken - 1], forced=self._is_forced(origin, route[taken - 1])):
                if (goal := uav.within_contact(origin, route[taken - 1])) is None:
                    return True
                if uav.claim.moving:
                    granted = self._turn(uav, goal, others)
                else:
                    granted = self._grant(uav, Claim(origin, goal), others)
                if granted:
                    route[:] = (
                        route[taken:]
                        if goal == route[taken - 1]
                        else _beyond(route[:taken], origin, goal) + route[taken:]
                    )
                return granted or uav.claim.moving
        return False

    def _turn_towards(self, uav: Transit, route: list[Point], others: Others) -> bool:
        """Turn on to the first leg of a route, and take that from it if all of it is granted."""
        goal = uav.within_contact(uav.claim.start, route[0])
        if goal is None or not self._turn(uav, goal, others):
            return False
        del route[: goal == route[0]]
        return True

    def _turn(self, uav: Transit, goal: Point, others: Others) -> bool:
        """Change the goal of a UAV under way, if there is room for the curve that it will fly."""
        claim = uav.claim_to(goal)
        if not uav.can_fly(claim):
            return False
        space = self.space
        neighbours = Neighbours(self.space, others, claim.start, goal)
        if claim.apex is None and goal == uav.target and self._is_column(claim.start, goal):
            return neighbours.allow(claim.start, goal, forced=True) and self._grant(uav, claim, others)
        apex = claim.apex or claim.start
        ribs, slack_m = claim.fan
        if apex[2] > max(claim.start[2] + 1e-6, space.ground_m(apex) + space.ceiling_m - space.margin_m):
            return False  # UAVs may hover at the ceiling, so it has no clearance to take up the error of a pose
        starts, ends = zip(*ribs, strict=True)
        fits = neighbours.have_room_for(claim) and space.free(starts, ends, extra_m=slack_m).all()
        return bool(fits) and self._grant(uav, claim, others)

    def _get_past(self, uav: Transit, neighbours: Neighbours) -> bool:
        """Put a way past the others at the head of the route."""
        space = self.space
        route = uav.route or []
        origin = uav.claim.goal
        uav.attempts += 1
        if not uav.claim.moving and uav.attempts % uav.tuning.reroute_every == 0 and uav.target:
            standing = [claim.goal for _, claim in neighbours.claims if not claim.moving and not claim.down]
            around = None if uav.problem else self.router.route(origin, uav.target, occupied=standing)
            route[:] = around or route
        if uav.attempts > 1 and self._sinks_behind(uav, neighbours):
            return True
        free = space.free(route, route).tolist()
        if not (free[0] and space.free(origin, origin)[0]):
            return False  # the ways to and from a pad, or out of a clearance, leave no choice
        last = [*free, False].index(False) - 1
        vacant = [neighbours.allow(point, point) for point in route[: last + 1]]
        aim = vacant.index(True) if any(vacant) else last
        if not any(vacant) and not all(free) and math.dist(origin[:2], route[aim][:2]) < 2 * space.apart_m:
            return False  # creeping nearer to a busy pad would only block the pads beside it
        way = dodge(space, neighbours, origin, route[aim], uav.attempts - 1)
        if way and way[-1] == route[aim]:
            route[: aim + 1] = way
        elif way:
            onward, _ = self._route(way[-1], uav.target)
            if not onward or length_m([*way[-1:], *onward]) >= length_m([origin, *route]):
                return False
            route[:] = [*way, *onward]
        return bool(way)

    def _sinks_behind(self, uav: Transit, neighbours: Neighbours) -> bool:
        """Over close pads, a UAV follows the one that lands before it part of the way down."""
        origin = uav.claim.goal
        route = uav.route or [origin]
        if uav.claim.moving or route[0][:2] != origin[:2] or route[0][2] >= origin[2] or not self._pad(uav):
            return False
        if not all(
            claim.down or (claim.start[2] < origin[2] and claim.goal[2] <= claim.start[2])
            for _, claim in neighbours.in_the_way(origin, route[0])
        ):
            return False
        below = neighbours.furthest(route[0])
        if origin[2] - below[2] < uav.tuning.least_step_m or self.space.height_m(below) < self.space.lift_m:
            return False
        route.insert(0, below)
        return True

    def _wait(self, uav: Transit, neighbours: Neighbours, now_s: float) -> list[str]:
        origin = uav.claim.goal
        goal = (uav.route or [uav.claim.goal])[0]
        names = [name for name, _ in neighbours.in_the_way(origin, goal, forced=self._is_forced(origin, goal))]
        if names:
            uav.blocked = f"waiting for {' and '.join(dict.fromkeys(names))} to clear the way"
        if uav.waiting_since_s is None:
            uav.waiting_since_s = now_s
        return names

    def _grant(self, uav: Transit, claim: Claim, others: Others) -> bool:
        uav.blocked = self._check.objection(claim, others, self._pad(uav))
        if not uav.blocked and uav.desk:
            uav.blocked = uav.desk(claim)
            uav.awaits_desk = bool(uav.blocked)
        if not uav.blocked:
            uav.take(claim)
            uav.lands = self.space.is_down(claim.goal)
        return not uav.blocked

    def _under_ceiling(self, point: Point) -> Point:
        """A goal that is taken from a pose must not carry the pose's error over the ceiling."""
        ceiling_z = self.space.ground_m(point) + self.space.ceiling_m
        return (
            (point[0], point[1], ceiling_z)
            if 0 < point[2] - ceiling_z <= self._drift_margins * self.space.margin_m
            else point
        )

    def _pad(self, uav: Transit) -> Point | None:
        target = uav.target
        return target if target and all(map(math.isfinite, target)) and self.space.is_low(target) else None

    def _is_forced(self, start: Point, end: Point) -> bool:
        return bool(self.space.way_out(start) or self.space.way_out(end))

    def _is_column(self, start: Point, end: Point) -> bool:
        return start[:2] == end[:2] and self.space.is_low(min(start, end, key=lambda point: point[2]))


def _beyond(line: list[Point], origin: Point, goal: Point) -> list[Point]:
    return [point for point in line if math.dist(origin, point) > math.dist(origin, goal)]
