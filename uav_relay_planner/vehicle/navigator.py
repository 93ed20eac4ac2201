"""Where a UAV flies: to the planner's goals, and without them to its fallback point and home. It reads no clock."""

import math
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.fixed_timetable import FALLBACK_LASTS_S
from uav_relay_planner.flight.motion import Limits
from uav_relay_planner.flight.segments import off_m
from uav_relay_planner.flight.timetable import SPEED_SHARE
from uav_relay_planner.model.clearance import Clearance, ClosedAir, Held, Pace
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.traffic import WELL_CLEAR_BESIDE_M
from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase
from uav_relay_planner.vehicle.endurance import Endurance
from uav_relay_planner.vehicle.giving_way import Sidestep, closest_m, places_aside, towards
from uav_relay_planner.vehicle.guard import Guard
from uav_relay_planner.vehicle.home import Homing, Need, Submit, Way, WayFinder
from uav_relay_planner.vehicle.interface import Progress, Telemetry
from uav_relay_planner.vehicle.pace import PaceGauge
from uav_relay_planner.vehicle.tuning import DEFAULT_TUNING, Tuning

OWN_TERM = 0  # of a way that no planner gave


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
        settings = scenario.settings
        spec = next(uav for uav in settings.uavs if uav.id == name)
        self._options = settings.vehicle
        self._margin_m = settings.flight.margin_m
        self._reserve = settings.mission.battery_reserve
        self._tuning = tuning
        self._finder = WayFinder(scenario, name, submit, pads)
        self.pad = self._finder.pad
        self._guard = Guard(scenario, self.pad)
        self._gauge = PaceGauge(Limits.of(settings, spec), settings.flight)
        self._endurance = Endurance(spec.model_wh)
        self._starts_at = spec.position  # until it has been told anything
        self._phase = Phase.FLYING
        self._heard_s = -math.inf
        self._goal: Point | None = None
        self._fallback: _Fallback | None = None
        self._patience_s = self._options.fall_back_after_s
        self._clearance: Clearance | None = None  # the planner's last
        self._cleared_s = -math.inf
        self._is_cleared = False  # in this flight
        self._homing: Homing | None = None
        self._is_own_way = False
        self._is_urgent = False  # its battery does not let it wait
        self._search: tuple[float, Future[Way]] | None = None  # with the time that its way counts from
        self._check: Future[bool] | None = None
        self._checked_maps = self._finder.maps
        self._speed_mps = SPEED_SHARE * Limits.of(settings, spec).speed_mps
        self._sidestep: Sidestep | None = None
        self._looked_s = -math.inf
        self.is_transferring = False  # its courier has a contact over which data has yet to cross

    @property
    def is_on_a_trip(self) -> bool:
        return bool(self._clearance and self._clearance.linger_s and self._homing and not self._is_own_way)

    def is_on_pad(self, point: Point) -> bool:
        return self._guard.is_on_pad(point)

    def wants_launch(self, now_s: float) -> bool:
        is_fresh = now_s - self._heard_s <= self._options.hold_after_s
        return is_fresh and self._goal is not None and not self._is_landing(self._goal)

    def stays_until_s(self, place: Point) -> float:
        """Until when a UAV that rests here is sure to be left here, unless it hears more. A simulator skips ahead."""
        if self._phase is Phase.FLYING and self._goal == place and not self._is_landing(place):
            return self._heard_s + self._options.hold_after_s
        if self._phase is Phase.HOLDING and self._homing:
            return min(self._homing.leaves_s, self._heard_s + self._patience_s if self._fallback else math.inf)
        return self._homing.waits_until_s(place) if self._phase is Phase.RETURNING and self._homing else -math.inf

    def pace(self, state: Telemetry | None) -> Pace:
        return self._gauge.pace(state.response if state else None)

    def held(self, now_s: float) -> Held | None:
        """What it tells of its clearance. The whole of it only matters to a planner that did not send it."""
        if self._homing and self._is_own_way:
            way = self._homing.way
            own = Clearance(OWN_TERM, self._homing.zero_s, way[0].position, None, way)
            return Held(OWN_TERM, own.issued_s, now_s - own.issued_s, own)
        if (clearance := self._clearance) is None:
            return None
        age_s = now_s - self._cleared_s
        return Held(clearance.term, clearance.issued_s, age_s, clearance if age_s > self._tuning.echo_s else None)

    def observe(self, report: MapReport) -> None:
        self._finder.observe(report)

    def offer(self, now_s: float, order: Point | Clearance, age_s: float, state: Telemetry, progress: Progress) -> str:
        """Take a clearance or a bare goal, or say what is wrong with it. One that is refused counts as silence."""
        if isinstance(order, Clearance):
            return self._offer_clearance(now_s, order, age_s, state, progress)
        if (self._is_cleared and state.airborne) or now_s - self._cleared_s <= self._options.return_after_s:
            return ""  # the goal of a planner that gives clearances, or of one that the UAV does not obey
        if objection := self._guard.objection(state.position, order, age_s):
            return objection
        self._clearance = None
        self._obey(now_s, order, progress)
        return ""

    def offer_fallback(self, now_s: float, goal: Point, point: Point) -> None:
        """Where to fly if the planner falls silent while this bare goal is the last."""
        if self._clearance is None:
            self._fallback = _Fallback(now_s, goal, point)

    def take_over(self, now_s: float, position: Point) -> None:
        """A pilot has handed the aircraft over in the air. Its way stands if neither place nor time has moved on."""
        self._phase = Phase.FLYING
        clearance = self._clearance
        if clearance and clearance.way_home and self._still_holds(clearance, now_s, position):
            self._follow(clearance.way_home, self._cleared_s, is_own=False)
            self._is_cleared = True
            return
        self._heard_s = now_s
        if self._starts_at and math.dist(self._starts_at, position) <= self._margin_m:
            self._search = now_s, self._finder.opening()

    def forget(self) -> None:
        """The flight is over, or somebody else has the aircraft."""
        self._goal = None
        self._fallback = None
        self._is_cleared = False
        self._phase = Phase.FLYING
        self._endurance.land()
        self._drop_way()

    def steer(self, now_s: float, state: Telemetry, progress: Progress) -> Course:
        self._endurance.observe(now_s, state.charge)
        if self._search and self._search[1].done() and (way := self._search[1].result()):
            self._follow(way, self._search[0], is_own=True)
        if self._phase is Phase.FLYING and now_s - self._heard_s <= self._options.hold_after_s:
            return self._course_to(self._goal, self._landing)
        if self._phase is Phase.FLYING and self._carries_on:
            self._phase = Phase.FALLING_BACK
        if (state.traffic or self._sidestep) and abs(now_s - self._looked_s) >= self._tuning.lookout_s:
            self._look_out(now_s, state, progress)
        if self._sidestep:
            self._phase = Phase.HOLDING
            return Course(self._phase, self._sidestep.place)
        self._watch_way(now_s, progress)
        homing = self._homing
        if homing and now_s > homing.leaves_s:
            self._phase = Phase.RETURNING
            return self._course_to(homing.follow(now_s, progress.position, self.is_transferring), homing.landing)
        if self._phase is Phase.FALLING_BACK and self._fallback:
            if not progress.has_reached(self._fallback.point, state.position):
                return Course(self._phase, self._fallback.point)
            self._fallback = None
        self._phase = Phase.HOLDING
        return self._hold(now_s, state, progress)

    @property
    def _landing(self) -> Point:
        clearance = self._clearance
        return clearance.way_home[-1].position if clearance and clearance.way_home else self.pad

    @property
    def _closed(self) -> tuple[ClosedAir, ...]:
        return self._clearance.closed if self._clearance else ()

    @property
    def _carries_on(self) -> bool:
        """Whether its clearance has it fly on to its goal unheard, so that there is no need to stop first."""
        clearance = self._clearance
        return clearance is not None and self._homing is not None and clearance.fallback == clearance.goal

    def _still_holds(self, clearance: Clearance, now_s: float, position: Point) -> bool:
        is_there = off_m(clearance.fallback or clearance.goal, clearance.goal, position) <= self._margin_m
        return is_there and now_s - self._cleared_s < min(self._options.return_after_s, clearance.way_home[0].time_s)

    def _is_landing(self, goal: Point) -> bool:
        stays_down = self._clearance is not None and not self._clearance.way_home and goal == self._clearance.goal
        return self.is_on_pad(goal) or goal == self._landing or (stays_down and self._guard.is_low(goal))

    def _course_to(self, target: Point | None, landing: Point) -> Course:
        if target is None:
            return Course(self._phase, None)
        if self.is_on_pad(target):
            return Course(self._phase, (target[0], target[1], self.pad[2]), lands=True)
        is_elsewhere = not self.is_on_pad(landing)
        is_down = (
            math.dist(target[:2], landing[:2]) <= self._margin_m and target[2] <= landing[2] + self._tuning.hover_m
        )
        problem = ""
        if is_elsewhere and (is_down or self._phase is Phase.RETURNING):
            problem = f"its pad is blocked or out of reach, so it lands at [{landing[0]:.0f}, {landing[1]:.0f}]"
        return Course(self._phase, landing if is_down else target, is_down, problem)

    def _offer_clearance(
        self, now_s: float, clearance: Clearance, age_s: float, state: Telemetry, progress: Progress
    ) -> str:
        held = self._clearance
        if held and now_s - self._cleared_s <= self._options.hold_after_s:
            if clearance.term != held.term:
                return "it comes from a second planner, and the first is still heard"
            if clearance.issued_s < held.issued_s:
                return ""  # a later one has overtaken it
        if not clearance.way_home and self._must_come_down(state) and not self._guard.is_low(clearance.goal):
            return "it has no way home, and the battery is nearly down to its reserve"
        is_new_way = held is None or clearance.way_home != held.way_home
        if objection := self._guard.objection_to(state.position, clearance, age_s, is_new_way):
            return objection
        self._clearance = clearance
        self._cleared_s = now_s
        self._is_cleared = True
        self._obey(now_s, clearance.goal, progress)
        self._fallback = _Fallback(now_s, clearance.goal, clearance.fallback) if clearance.fallback else None
        if clearance.way_home:
            self._follow(clearance.way_home, now_s, is_own=False, linger_s=clearance.linger_s)
        return ""

    def _must_come_down(self, state: Telemetry) -> bool:
        descent_s = abs(state.position[2] - self.pad[2]) / self._options.max_descent_mps
        return state.airborne and self._endurance.until_s(self._reserve) <= descent_s

    def _obey(self, now_s: float, goal: Point, progress: Progress) -> None:
        self._goal = goal
        self._heard_s = now_s
        self._starts_at = None
        is_on_station = progress.rests_at(goal)
        self._patience_s = self._options.leave_station_after_s if is_on_station else self._options.fall_back_after_s
        self._phase = Phase.FLYING
        self._drop_way()

    def _follow(self, way: Way, zero_s: float, is_own: bool, linger_s: float = 0.0) -> None:
        is_landing = all(waypoint.position == self._goal for waypoint in way)  # to stop on the way down helps nobody
        waits_s = self._options.hold_after_s if is_landing else min(self._options.return_after_s, way[0].time_s)
        self._homing = Homing(way, zero_s, zero_s + waits_s, linger_s)
        self._is_own_way = is_own
        self._search = None
        self._checked_maps = self._finder.maps if is_own else {}

    def _drop_way(self) -> None:
        self._homing = None
        self._is_urgent = False
        self._search = None
        self._check = None
        self._sidestep = None

    def _look_out(self, now_s: float, state: Telemetry, progress: Progress) -> None:
        """It leaves its way only for an aircraft that would meet it, and then finds another as after a new map."""
        self._looked_s = now_s
        tuning = self._tuning
        here = progress.position
        lasts_s = self._endurance.until_s(max(self._reserve / 2, tuning.last_charge))
        if (sidestep := self._sidestep) is None:
            home_s = math.dist(here, self.pad) / self._speed_mps + here[2] - self.pad[2]  # about a second a metre
            if homing := self._homing:
                home_s = homing.left_s(max(now_s, homing.zero_s + homing.way[0].time_s))
            home_s += tuning.sidestep_m / self._speed_mps
            meets = (
                closest_m(state.traffic, partial(self._place_at, now_s, here), now_s, tuning) < tuning.traffic_near_m
            )
            if meets and not self._is_urgent and lasts_s > home_s + tuning.traffic_ahead_s:
                self._drop_way()
                self._fallback = None
                self._sidestep = Sidestep(home_s)
            return
        place = sidestep.place or here
        gap_m = closest_m(state.traffic, lambda _: place, now_s, tuning)
        if lasts_s <= sidestep.home_s or gap_m > WELL_CLEAR_BESIDE_M:
            self._sidestep = None
            self._is_urgent = lasts_s <= sidestep.home_s
        elif progress.rests_at() and (
            sidestep.places is None or (sidestep.places.done() and gap_m < tuning.traffic_near_m)
        ):
            places = partial(places_aside, state.traffic, here, self._speed_mps, now_s, tuning)
            sidestep.places = self._finder.first_free(here, places, self._closed)
            sidestep.home_s += math.dist(here, sidestep.left or here) / self._speed_mps
            sidestep.left = here

    def _place_at(self, now_s: float, here: Point, time_s: float) -> Point | None:
        homing = self._homing
        if homing and time_s > homing.zero_s + homing.way[0].time_s:
            return homing.place_at(time_s)
        return towards(here, homing.way[0].position, self._speed_mps, now_s, time_s) if homing else here

    def _watch_way(self, now_s: float, progress: Progress) -> None:
        """It leaves its way only where a new map closes it, or its battery would not last to the end."""
        homing = self._homing
        if homing is None:
            self._is_urgent = self._is_urgent or self._endurance.until_s(self._reserve) <= 0
            return
        if self._check is None and self._finder.maps and self._checked_maps is not self._finder.maps:
            self._checked_maps = self._finder.maps
            self._check = self._finder.is_open(homing.ahead(progress.position))
        if self._check and self._check.done():
            is_open = self._check.result()
            self._check = None
            if not is_open:
                self._homing = None
        if not self._is_urgent and self._endurance.until_s(self._tuning.last_charge) < homing.left_s(now_s):
            self._homing = None
            self._fallback = None
            self._is_urgent = True

    def _hold(self, now_s: float, state: Telemetry, progress: Progress) -> Course:
        silent_s = now_s - self._heard_s
        if not self._may_fall_back(state):
            self._fallback = None
        if self._fallback:
            if silent_s > self._patience_s and progress.rests_at():
                self._phase = Phase.FALLING_BACK
        elif self._homing is None and self._search is None and progress.rests_at():
            if self._is_urgent or silent_s > self._options.return_after_s - self._tuning.search_lead_s:
                self._search = now_s, self._finder.search(self._need(now_s, state, progress.position))
        elif self._search and self._search[1].done() and not self._search[1].result():
            if now_s - self._search[0] > self._tuning.search_lead_s:
                self._search = None  # the map may have changed
            return Course(self._phase, None, problem="the planner is silent and there is no safe way down; it holds")
        return Course(self._phase, None)

    def _need(self, now_s: float, state: Telemetry, start: Point) -> Need:
        leave_s = 0.0 if self._is_urgent else max(self._heard_s + self._options.return_after_s - now_s, 0.0)
        others_down_s = self._cleared_s + self._clearance.all_down_s - now_s if self._clearance else 0.0
        usable_s = self._endurance.until_s(self._reserve)
        reserve_s = self._endurance.lasts_s(self._reserve)
        return Need(start, self.pace(state), leave_s, others_down_s, usable_s, reserve_s, self._closed)

    def _may_fall_back(self, state: Telemetry) -> bool:
        """Only the air for a fallback that came with the last goals is still reserved."""
        fallback = self._fallback
        if (
            fallback is None
            or self._goal is None
            or self._is_urgent
            or self._patience_s >= self._options.return_after_s
        ):
            return False
        if self._clearance:
            return self._homing is not None
        is_recent = self._heard_s - fallback.heard_s <= FALLBACK_LASTS_S
        is_for_goal = math.dist(fallback.goal, self._goal) <= self._tuning.same_place_m
        return is_recent and is_for_goal and not self._guard.objection(state.position, fallback.point, 0.0)
