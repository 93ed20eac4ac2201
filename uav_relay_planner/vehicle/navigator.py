"""Where a UAV flies: to the planner's goals, and without them to its fallback point and home. It reads no clock."""

import math
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import NamedTuple

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.lost_link import FALLBACK_LASTS_S, Waypoint
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase
from uav_relay_planner.vehicle.guard import Guard
from uav_relay_planner.vehicle.home import Submit, WayHome
from uav_relay_planner.vehicle.interface import Progress, Telemetry
from uav_relay_planner.vehicle.tuning import DEFAULT_TUNING, Tuning


@dataclass(slots=True)
class Course:
    """The navigator's answer for one step."""

    phase: Phase  # one of `phases.NAVIGATED`
    target: Point | None  # where to fly in a straight line; None stops on the present leg
    lands: bool = False  # the target is on the ground or a roof: fly to `hover_m` above it, and land there
    problem: str = ""  # an error for the operator, which stays through the landing


class _Fallback(NamedTuple):
    heard_s: float
    goal: Point
    point: Point


class Navigator:
    """The supervisor tells it when it has the aircraft, passes it the goals, and asks it for a course at every step."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        submit: Submit,
        pads: Mapping[str, Point] | None = None,
        tuning: Tuning = DEFAULT_TUNING,
    ) -> None:
        self._options = scenario.settings.vehicle
        self._tuning = tuning
        self._home = WayHome(scenario, name, submit, pads)
        self.pad = self._home.pad
        self._guard = Guard(scenario, self.pad)
        self._phase = Phase.FLYING
        self._heard_s = -math.inf
        self._goal: Point | None = None
        self._fallback: _Fallback | None = None
        self._patience_s = self._options.fall_back_after_s
        self._search: Future[list[Waypoint]] | None = None
        self._way: list[Waypoint] = []

    def is_on_pad(self, point: Point) -> bool:
        return self._guard.is_on_pad(point)

    def wants_launch(self, now_s: float) -> bool:
        is_fresh = now_s - self._heard_s <= self._options.hold_after_s
        return is_fresh and self._goal is not None and not self.is_on_pad(self._goal)

    def stays_until_s(self, place: Point) -> float:
        """Until when a UAV that rests here is sure to be left here, unless it hears more. A simulator skips ahead."""
        if self._phase is Phase.FLYING and self._goal == place and not self.is_on_pad(place):
            return self._heard_s + self._options.hold_after_s
        return -math.inf

    def observe(self, report: MapReport) -> None:
        self._home.observe(report)

    def offer(self, now_s: float, goal: Point, age_s: float, state: Telemetry, progress: Progress) -> str:
        """Take a goal from the planner, or say what is wrong with it. A refused goal counts as silence."""
        if objection := self._guard.objection(state.position, goal, age_s):
            return objection
        self._goal = goal
        self._heard_s = now_s
        is_on_station = progress.rests_at(goal)
        self._patience_s = self._options.leave_station_after_s if is_on_station else self._options.fall_back_after_s
        self._enter(Phase.FLYING)
        return ""

    def offer_fallback(self, now_s: float, goal: Point, point: Point) -> None:
        """Where to fly if the planner falls silent while this is the goal."""
        self._fallback = _Fallback(now_s, goal, point)

    def take_over(self, now_s: float) -> None:
        """A pilot has handed the aircraft over in the air, so the planner's silence counts from now."""
        self._heard_s = now_s

    def forget(self) -> None:
        """The flight is over, or somebody else has the aircraft."""
        self._goal = None
        self._enter(Phase.FLYING)

    def steer(self, now_s: float, state: Telemetry, progress: Progress) -> Course:
        silent_s = now_s - self._heard_s
        if self._phase is Phase.FLYING and silent_s > self._options.hold_after_s:
            self._enter(Phase.HOLDING)
        if self._phase is Phase.FALLING_BACK and self._fallback:
            if not progress.has_reached(self._fallback.point, state.position):
                return Course(self._phase, self._fallback.point)
            self._fallback = None
            self._enter(Phase.HOLDING)
        if self._phase is Phase.HOLDING:
            return self._hold(silent_s, state, progress)
        goal = self._next_waypoint(silent_s, state, progress) if self._phase is Phase.RETURNING else self._goal
        if goal is None or not self.is_on_pad(goal):
            return Course(self._phase, goal)
        return Course(self._phase, (goal[0], goal[1], self.pad[2]), lands=True)

    def _enter(self, phase: Phase) -> None:
        self._phase = phase
        self._search = None

    def _hold(self, silent_s: float, state: Telemetry, progress: Progress) -> Course:
        if not self._may_fall_back(state):
            self._fallback = None
        if self._fallback:
            if silent_s > self._patience_s and progress.rests_at():
                self._enter(Phase.FALLING_BACK)
        elif silent_s > self._options.return_after_s - self._tuning.search_lead_s:
            if self._search is None and progress.rests_at():
                self._search = self._home.search(progress.position)
            if self._search is not None and self._search.done():
                self._way = self._search.result()
                if not self._way:
                    problem = "the planner is silent and there is no safe way home; it holds"
                    return Course(self._phase, None, problem=problem)
                if silent_s > self._options.return_after_s:
                    self._enter(Phase.RETURNING)
        return Course(self._phase, None)

    def _may_fall_back(self, state: Telemetry) -> bool:
        """Only the air for a fallback that came with the last goals is still reserved."""
        fallback = self._fallback
        if fallback is None or self._goal is None or self._patience_s >= self._options.return_after_s:
            return False
        is_recent = self._heard_s - fallback.heard_s <= FALLBACK_LASTS_S
        is_for_goal = math.dist(fallback.goal, self._goal) <= self._tuning.same_place_m
        return is_recent and is_for_goal and not self._guard.objection(state.position, fallback.point, 0.0)

    def _next_waypoint(self, silent_s: float, state: Telemetry, progress: Progress) -> Point | None:
        """It stops at each waypoint, so that no corner is cut."""
        if len(self._way) > 1 and progress.has_reached(self._way[0].position, state.position):
            self._way.pop(0)
        returning_s = silent_s - self._options.return_after_s  # the same for all that fell silent
        return self._way[0].position if returning_s >= self._way[0].not_before_s else None
