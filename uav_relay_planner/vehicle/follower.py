"""The moving setpoint. An aircraft that tracks it flies as the planner expects."""

import math

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.motion import Limits, PointMass
from uav_relay_planner.flight.segments import between, off_m
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.vehicle.interface import STILL, Setpoint, Telemetry
from uav_relay_planner.vehicle.push import PushObserver
from uav_relay_planner.vehicle.response import Dynamics
from uav_relay_planner.vehicle.tuning import Tuning

_LONGEST_STEP_S = 0.5
_RESTING_MPS = 0.05
_WAITING_MPS = 0.3
_SAME_LEG_M = 0.5
_BACK_M = 0.01
_ASIDE_SHARE = 0.5  # of the margin, by which a target may lie beside its leg
_LEAST_SHARE = 0.25  # of the speed, so that one that is held off its leg still arrives


class Follower:
    def __init__(self, settings: Settings, uav: UavSpec, pad: Point, lag_s: float, tuning: Tuning) -> None:
        self._limits = Limits.of(settings, uav)
        self._flight = settings.flight
        self._margin_m = settings.flight.margin_m
        self._tuning = tuning
        self._lag_s = lag_s
        self._point = PointMass(pad, self._limits.speed_mps, self._limits.acceleration_mps2)
        self.strayed_m = 0.0  # the furthest that the aircraft has lately been from its leg
        self._is_braking = False
        self._start = pad  # of the present leg
        self._came_from = pad  # the start of the leg before, on which an aircraft that trails may still be
        self._way = STILL  # its direction
        self._length_m = 0.0
        self._push = PushObserver(tuning)
        self._responses: tuple[Dynamics, Dynamics] | None = None  # the autopilot's, and that within the margin

    @property
    def position(self) -> Point:
        return self._point.position

    @property
    def setpoint(self) -> Setpoint:
        return Setpoint(self._point.position, self._point.velocity_mps)

    def rests_at(self, place: Point | None = None) -> bool:
        if math.hypot(*self._point.velocity_mps) >= _RESTING_MPS:
            return False
        return place is None or math.dist(place, self._point.position) < self._tuning.same_place_m

    def has_reached(self, place: Point, aircraft: Point) -> bool:
        return self.rests_at(place) and math.dist(aircraft, place) <= self._tuning.arrived_m

    def waits_for(self, aircraft: Point) -> bool:
        """Whether the setpoint has all but stopped, with the aircraft at the end of its leash."""
        is_slow = math.hypot(*self._point.velocity_mps) < _WAITING_MPS
        return is_slow and math.dist(self._point.position, aircraft) > 0.85 * self._tuning.leash_m

    def place(self, position: Point) -> None:
        self._point.position = position
        self._point.velocity_mps = STILL
        self._point.goal = None
        self._start = self._came_from = position
        self.strayed_m = 0.0
        self._push.forget()

    def advance(self, dt_s: float, goal: Point | None, state: Telemetry) -> Setpoint:
        """Move towards the goal, or brake without one. The setpoint waits for an aircraft that falls behind.

        Given an autopilot's response, it keeps to that autopilot's limits, and answers with a position target.
        """
        if dt_s > _LONGEST_STEP_S:
            dt_s = _LONGEST_STEP_S
        if state.response is None:
            self._glide(dt_s, goal, state.position)
            return self.setpoint
        if self._responses is None or self._responses[0] is not state.response:
            self._responses = state.response, state.response.within(self._flight)
        response = self._responses[1]
        end = goal or self._stop(response)
        self._is_braking = goal is None
        if end != self._point.goal:
            self._begin_leg(end, state.position)
        if self._point.position != end or self._point.velocity_mps != STILL:
            self._move(dt_s, end, state.position, response)
            if response.rein and self._short_of(end, self._point.position) != self._point.position:
                self._point.position = end  # or an aircraft that trails it would be drawn past the goal
                self._point.velocity_mps = STILL
        x, y, z = self._point.position
        u, v, w = self._point.velocity_mps
        expected = x - response.lag_s * u, y - response.lag_s * v, z - response.lag_s * w
        self._measure(dt_s, end, expected, state.position)
        target = self._target(end, expected, state.position, response)
        return Setpoint(self._against_push(dt_s, target, end, state, response) if response.rein else target)

    def _measure(self, dt_s: float, goal: Point, expected: Point, aircraft: Point) -> None:
        """A swing that the setpoint makes too is part of a turn, for which the planner has left room."""
        self.strayed_m *= 1 - dt_s / self._tuning.gust_memory_s
        if math.dist(aircraft, expected) > self.strayed_m:
            self.strayed_m = max(self.strayed_m, self._off_m(goal, aircraft) - self._off_m(goal, expected))

    def _against_push(self, dt_s: float, target: Point, goal: Point, state: Telemetry, response: Dynamics) -> Point:
        if state.velocity_mps is None:
            return target
        self._push.observe(dt_s, state.velocity_mps)
        back_m = min(self._push.back_m(self._way, response), self._tuning.leash_m)
        back_m += self._too_far_m(target, goal, state.position, state.velocity_mps, response)
        if back_m:
            a, b, c = self._way
            x, y, z = target
            flown_m = (x - self._start[0]) * a + (y - self._start[1]) * b + (z - self._start[2]) * c
            back_m = max(min(back_m, flown_m), 0.0)
            target = x - a * back_m, y - b * back_m, z - c * back_m
        self._push.ask(dt_s, target, state.position, response)
        return target

    def _too_far_m(self, target: Point, goal: Point, aircraft: Point, velocity_mps: Point, response: Dynamics) -> float:
        """An aircraft that is itself too fast for its goal needs a nearer target, whatever the setpoint does."""
        a, b, c = self._way
        level = math.hypot(a, b)
        if level <= abs(c):
            return 0.0
        x, y, _ = aircraft
        speed_mps = (velocity_mps[0] * a + velocity_mps[1] * b) / level
        left_m = max(((goal[0] - x) * a + (goal[1] - y) * b) / level, 0.0)
        if speed_mps <= response.level.approach_mps(left_m) + _WAITING_MPS:
            return 0.0
        lead_m = ((target[0] - x) * a + (target[1] - y) * b) / level
        return max(lead_m - response.level.reach_m(speed_mps, left_m), 0.0) / level

    def _off_m(self, goal: Point, place: Point) -> float:
        return min(off_m(self._start, goal, place), off_m(self._came_from, self._start, place))

    def _glide(self, dt_s: float, goal: Point | None, aircraft: Point) -> None:
        """For a controller that is given the setpoint's velocity too."""
        point = self._point
        behind_m = math.dist(point.position, aircraft) - self._lag_s * math.hypot(*point.velocity_mps)
        share = min(max(2 - 2 * behind_m / self._tuning.leash_m, 0.0), 1.0)
        point.goal = goal
        point.max_speed_mps = share * self._limits.speed_along(point.position, goal or point.position)
        if dt_s > 0:
            point.step(dt_s)

    def _begin_leg(self, goal: Point, aircraft: Point) -> None:
        here = self._point.position
        is_cut_short = self._point.velocity_mps != STILL and off_m(self._start, here, goal) <= _SAME_LEG_M
        is_near = math.dist(here, goal) <= 2 * self._tuning.leash_m  # so the aircraft, which trails, is still before it
        is_ahead = math.dist(self._start, aircraft) < math.dist(self._start, goal)
        ahead_m = sum((there - own) * way for there, own, way in zip(goal, here, self._way, strict=True))
        turns_back = ahead_m < -_BACK_M and self.rests_at()  # a timetable's goal does so in very small steps
        is_new = off_m(self._start, goal, here) > _SAME_LEG_M and not (is_cut_short and (is_near or is_ahead))
        if is_new or turns_back:
            self._came_from = self._start
            self._start = here
        x, y, z = self._start
        self._length_m = length_m = math.dist(self._start, goal)
        self._way = (
            ((goal[0] - x) / length_m, (goal[1] - y) / length_m, (goal[2] - z) / length_m) if length_m else STILL
        )
        self._point.goal = goal

    def _move(self, dt_s: float, goal: Point, aircraft: Point, response: Dynamics) -> None:
        point = self._point
        here = point.position
        u, v, w = point.velocity_mps
        east_m = goal[0] - here[0]
        north_m = goal[1] - here[1]
        up_m = goal[2] - here[2]
        gap_m = math.hypot(east_m, north_m, up_m)
        present_mps = math.hypot(u, v, w)
        if gap_m < self._tuning.same_place_m and present_mps < _RESTING_MPS:  # an autopilot's approach never ends
            point.position = goal
            point.velocity_mps = STILL
            return
        autopilot_mps = response.speed_to(math.hypot(east_m, north_m), up_m, self._margin_m)
        speed_mps = min(self._limits.speed_along(here, goal), autopilot_mps)

        # The scenario's acceleration, or more where the goal is too near for that, but never more than the autopilot's.
        gap_m = gap_m or 1.0
        rate = speed_mps / gap_m
        most_mps2 = response.acceleration_for(math.hypot(east_m * rate - u, north_m * rate - v), up_m * rate - w)
        needed_mps2 = max(self._limits.acceleration_mps2, present_mps * present_mps / (1.5 * gap_m))
        point.max_acceleration_mps2 = needed_mps2 if needed_mps2 < most_mps2 else most_mps2

        # By the speed that it has, and not the one that it may have, the leash would make it surge.
        leash_m = self._tuning.leash_m
        trail_m = response.lag_s * speed_mps
        slack = (leash_m + 1.5 * trail_m - math.dist(here, aircraft)) / (0.5 * (leash_m + trail_m))
        share = min(slack, self._share_on_course(aircraft), 1.0)
        point.max_speed_mps = speed_mps * share if share > 0 else 0.0
        if dt_s > 0:
            point.step(dt_s)

    def _share_on_course(self, aircraft: Point) -> float:
        """Of the speed. An aircraft at the limit of its tilt drifts off the leg, until less is asked of it."""
        if self._length_m < self._tuning.leash_m:
            return 1.0
        aside_m = self._aside_m(aircraft)
        if aside_m < self._margin_m / 4:
            return 1.0
        return max(1.8 - 3 * (aside_m - self._aside_m(self._point.position)) / self._margin_m, _LEAST_SHARE)

    def _aside_m(self, place: Point) -> float:
        """The distance from the line of the leg."""
        a, b, c = self._way
        x = place[0] - self._start[0]
        y = place[1] - self._start[1]
        z = place[2] - self._start[2]
        return math.hypot(y * c - z * b, z * a - x * c, x * b - y * a)

    def _target(self, goal: Point, expected: Point, aircraft: Point, response: Dynamics) -> Point:
        velocity_mps = self._point.velocity_mps
        target = (
            expected if velocity_mps == STILL else self._short_of(goal, response.target(expected, velocity_mps, goal))
        )
        if not response.rein or not self._length_m or math.dist(aircraft, expected) < self._tuning.same_place_m:
            return target
        return self._reined(target, expected, aircraft, response.rein)

    def _short_of(self, goal: Point, target: Point) -> Point:
        """The setpoint overshoots a goal that came too late, but no target does."""
        a, b, c = self._way
        x, y, z = target
        beyond_m = (x - goal[0]) * a + (y - goal[1]) * b + (z - goal[2]) * c
        return (x - a * beyond_m, y - b * beyond_m, z - c * beyond_m) if beyond_m > 0 else target

    def _reined(self, target: Point, expected: Point, aircraft: Point, rein: float) -> Point:
        """Move the target against the aircraft's error: back along the leg, or a little to the side.

        A velocity loop's integral that has built up against drag keeps pushing as the aircraft slows and turns.
        """
        a, b, c = self._way
        x, y, z = target
        east_m = rein * (aircraft[0] - expected[0])
        north_m = rein * (aircraft[1] - expected[1])
        ahead_m = east_m * a + north_m * b + rein * (aircraft[2] - expected[2]) * c
        east_m -= a * ahead_m
        north_m -= b * ahead_m
        excess = math.hypot(east_m, north_m) / (_ASIDE_SHARE * self._margin_m)
        if excess > 1:
            east_m /= excess
            north_m /= excess
        if ahead_m <= 0:
            return x - east_m, y - north_m, z
        flown_m = (x - self._start[0]) * a + (y - self._start[1]) * b + (z - self._start[2]) * c
        back_m = max(min(ahead_m, flown_m, self._tuning.leash_m), 0.0)
        return x - a * back_m - east_m, y - b * back_m - north_m, z - c * back_m

    def _stop(self, response: Dynamics) -> Point:
        """Where to end the present leg early. It is chosen once, as a target that moved on would never be reached."""
        here = self._point.position
        goal = self._point.goal or here
        if self._is_braking or goal == here:
            return goal
        return between(here, goal, response.stopping_m(self._point.velocity_mps) / math.dist(here, goal))
