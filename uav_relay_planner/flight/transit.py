"""One UAV's progress along the air that it holds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.segments import between, nearest_on, off_m
from uav_relay_planner.flight.tolerances import SETTLED_M
from uav_relay_planner.model.options.flight import Flight

LATENCY_S = 0.5  # from a pose to the UAV's answer to the goal that follows from it
_SLOW_MPS = 0.3
_STILL: Point = (0.0, 0.0, 0.0)


@dataclass
class Transit:
    flight: Flight
    tuning: TransitParameters
    max_speed_mps: float
    claim: Claim
    position: Point  # as reported; `claim.start` is the point of the claim that stands for it
    moved_s: float  # when that last changed
    velocity_mps: Point = _STILL
    target: Point | None = None
    route: list[Point] | None = None  # the waypoints beyond the goal; None while they have to be found
    problem: str = ""  # why the route does not end at the target
    blocked: str = ""  # why it does not follow the route now
    waiting_since_s: float | None = None
    retry_s: float = -math.inf
    attempts: int = 0
    lands: bool = False  # the goal is on the ground, where it counts as down only once it has surely settled
    gives_way_to: tuple[str, float] | None = None  # to whom, and until when at the latest
    tether: Callable[[Point, Point], Point] | None = None  # how far it may fly along a leg and keep contact
    tethered: bool = False  # it waits for that
    _gain_mps2: float = 0.0  # how fast its speed grows
    _sample: tuple[float, float] | None = None  # an earlier time and speed
    desk: Callable[[Claim], str] | None = None  # books a leg, or says why not
    awaits_desk: bool = False  # it waits for that
    is_new: bool = True  # until its next pose
    escapes: bool = False  # its route starts in closed air, or inside a clearance
    carries_on: bool = False  # it is meant to fly through a gap in the network
    fallback: Point | None = None  # where it would like to fly from its station, if it hears nothing
    fallback_aim: Point | None = None
    fallback_s: float = -math.inf  # when that was last sought
    _near_since_s: list[float] = field(default_factory=lambda: [math.inf, math.inf])

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self.velocity_mps)

    @property
    def braking_m(self) -> float:
        return self._braking_from_m(self.speed_mps)

    @property
    def stopping_m(self) -> float:
        """One that is gathering speed, or about to, does so until it has heard its new goal and tilted back."""
        gain_mps2 = self._gain_mps2
        most_mps2 = self.flight.max_acceleration_mps2
        if self.target is None and self.speed_mps < most_mps2 * self.tuning.surge_s:
            gain_mps2 = max(gain_mps2, 0.6 * most_mps2)  # it may be starting, which has not shown yet
        return self._braking_from_m(self.speed_mps + gain_mps2 * self.tuning.surge_s)

    def _braking_from_m(self, speed_mps: float) -> float:
        latency_s = LATENCY_S + self.tuning.catch_s * self.is_new
        return speed_mps * (speed_mps / (2 * self.flight.max_acceleration_mps2) + latency_s)

    @property
    def way(self) -> list[Point]:
        """The next few legs after the goal."""
        return [self.claim.goal, *(self.route or [self.claim.goal])[:3]]

    def take(self, claim: Claim) -> None:
        if claim.goal != self.claim.goal:
            self._near_since_s = [math.inf, math.inf]
            self.lands = False
            self.forget_fallback()
        self.claim = claim

    def forget_fallback(self) -> None:
        self.fallback = None
        self.fallback_s = -math.inf

    def within_contact(self, start: Point, end: Point) -> Point | None:
        """The end, or the furthest point before it that the tether allows. None if that is hardly a step."""
        goal = self.tether(start, end) if self.tether else end
        self.tethered = goal != end and math.dist(start, goal) < self.tuning.least_step_m
        return None if self.tethered else goal

    def is_held_up(self, now_s: float) -> bool:
        return self.waiting_since_s is not None and now_s - self.waiting_since_s >= self.tuning.patience_s

    def forget_route(self) -> None:
        self.route = None
        self.retry_s = -math.inf

    def observe(self, now_s: float, position: Point, velocity_mps: Point) -> None:
        if position != self.position:
            self.is_new = False
            self.position = position
            self.moved_s = now_s
        speed_mps = math.hypot(*velocity_mps)
        moves = _SLOW_MPS < speed_mps < math.inf
        # A velocity worked out from poses that jump can be anything.
        most_mps = self.tuning.overspeed * self.max_speed_mps
        self.velocity_mps = between(_STILL, velocity_mps, most_mps / speed_mps) if moves else _STILL
        self._follow_speed(now_s)

    def _follow_speed(self, now_s: float) -> None:
        if self._sample is not None:
            then_s, then_mps = self._sample
            if 0 <= now_s - then_s < LATENCY_S / 3:
                return
            gain_mps2 = (self.speed_mps - then_mps) / abs(now_s - then_s)
            self._gain_mps2 = min(max(gain_mps2, 0.0), self.flight.max_acceleration_mps2)
        self._sample = now_s, self.speed_mps

    def follow(self, now_s: float) -> bool:
        """Give up the air behind the UAV. False if it is not where its claim says."""
        position = self.position
        claim = self.claim
        astray_m = self.tuning.off_course_margins * self.flight.margin_m
        gap_m = math.dist(position, claim.goal)
        if (not claim.moving and gap_m <= astray_m) or self._has_settled(now_s, gap_m):
            self.velocity_mps = _STILL
            if claim.moving:
                self.claim = Claim(claim.goal, claim.goal)
            return True
        if claim.apex is None:
            self.claim = Claim(nearest_on(claim.start, claim.goal, position), claim.goal)
            return math.dist(position, self.claim.start) <= astray_m
        ribs, slack_m = claim.fan
        if all(off_m(*rib, position) > astray_m + slack_m for rib in ribs):
            return False
        if off_m(position, claim.goal, self.stop_ahead()) < self.flight.margin_m / 3:
            self.claim = Claim(position, claim.goal)  # the turn is over
        return True

    def _has_settled(self, now_s: float, gap_m: float) -> bool:
        """At the goal, or near it for long enough that the rest is the error of its pose or of its autopilot."""
        margin_m = self.flight.margin_m
        settle_s = 2 * math.sqrt(margin_m / self.flight.max_acceleration_mps2) + margin_m / self.max_speed_mps
        for ring, radius_m in enumerate((margin_m, self.tuning.off_course_margins * margin_m)):
            self._near_since_s[ring] = min(self._near_since_s[ring], now_s) if gap_m <= radius_m else math.inf
        near_s, fairly_near_s = (now_s - since_s for since_s in self._near_since_s)
        there = gap_m <= SETTLED_M and not self.lands and (gap_m <= SETTLED_M / 10 or self.speed_mps < 2 * _SLOW_MPS)
        return there or near_s >= settle_s or fairly_near_s >= 5 * settle_s

    def stop_on_claim(self) -> Point:
        """The first point of a straight claim at which the UAV can stand."""
        claim = self.claim
        if claim.apex is not None or not claim.moving:
            return claim.goal
        return between(claim.start, claim.goal, self.stopping_m / math.dist(claim.start, claim.goal))

    def stop_ahead(self) -> Point:
        """Where it can stand, whatever it held before."""
        return self._ahead(self.position, self.braking_m)

    def claim_to(self, goal: Point) -> Claim:
        """The air that it needs if it is sent to this goal now.

        Its velocity swings over at a steady acceleration, along a parabola whose control point is the apex.
        """
        claim = self.claim
        speed_mps = self.speed_mps
        start = claim.start if claim.apex is None else self.position
        length_m = math.dist(start, goal)
        straight_on = claim.apex is None and off_m(start, goal, claim.goal) < 1e-6
        if not speed_mps or straight_on:
            return Claim(start, goal)
        wanted_mps = [(g - s) * self.max_speed_mps / (length_m or 1.0) for g, s in zip(goal, start, strict=True)]
        change_mps = max(math.dist(wanted_mps, self.velocity_mps), speed_mps)
        reach_m = speed_mps * (change_mps / (2 * self.flight.max_acceleration_mps2) + LATENCY_S)
        return Claim(start, goal, self._ahead(start, reach_m))

    def can_fly(self, turn: Claim) -> bool:
        """Whether the goal is far enough off: an autopilot that has to brake while it turns swings wide of it."""
        if turn.apex is None:
            return True
        along = [goal - start for goal, start in zip(turn.goal, turn.start, strict=True)]
        forward = sum(a * v for a, v in zip(along, self.velocity_mps, strict=True))
        cosine = forward / (math.hypot(*along) * self.speed_mps or 1.0)
        return math.dist(turn.apex, turn.goal) >= self.braking_m * (
            1 + self.tuning.swing * math.sqrt(max(1 - cosine**2, 0))
        )

    def _ahead(self, start: Point, distance_m: float) -> Point:
        x, y, z = start
        u, v, w = self.velocity_mps
        scale = distance_m / (self.speed_mps or 1.0)
        return x + u * scale, y + v * scale, z + w * scale
