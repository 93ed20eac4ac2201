"""Who flies the aircraft, and where to. It reads no clock."""

import math
from concurrent.futures import Future
from enum import Enum

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.flight.lost_link import FALLBACK_LASTS_S, Waypoint
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.follower import Follower
from uav_relay_planner.vehicle.guard import Guard
from uav_relay_planner.vehicle.home import WayHome
from uav_relay_planner.vehicle.interface import TELEMETRY_TIMEOUT_S, Backend, CommandError, Telemetry

HOVER_M = 2.0  # a take-off rises straight to this height, and a landing starts from it
ARRIVED_M = 1.0
_DOWN_S = 10.0  # on the ground for this long, an aircraft that nobody disarms has landed all the same
_LIFT_S = 15.0  # from arming to the end of a take-off
_IDLE_S = 8.0  # both autopilots disarm after 10 s on the ground, so a disarm later than this was not a pilot's
_ASTRAY_S = 10.0
_NO_LIFT = "the take-off did not lift it; check the propellers, the load, the battery and any tether"
_UNTIL_ARMED = "it sends nothing until it is told to arm again"
_NOTICE_S = 5.0
_SEARCH_LEAD_S = 15.0  # the way home is sought this long before it is needed
_SAME_GOAL_M = 0.05  # a goal and its fallback pass through different conversions


class Phase(Enum):
    STANDBY = "standby"  # not told to arm
    READY = "ready"  # told to arm, which it does on a goal off the pad
    OFFERING = "waiting_for_pilot"  # streams its own position until a pilot selects the mode for setpoints
    LAUNCHING = "launching"
    FLYING = "flying"
    HOLDING = "holding"
    FALLING_BACK = "falling_back"  # to the point that the planner reserved, where it may be heard again
    RETURNING = "returning"
    LANDING = "landing"
    RELEASED = "released"  # a pilot or a failsafe has taken over


_ON_ITS_OWN = (Phase.HOLDING, Phase.FALLING_BACK, Phase.RETURNING)
_IN_CONTROL = (Phase.LAUNCHING, Phase.FLYING, *_ON_ITS_OWN, Phase.LANDING)


def uav_named(scenario: Scenario, name: str) -> UavSpec:
    uavs = {uav.id: uav for uav in scenario.settings.uavs}
    if name not in uavs:
        raise InputError(f"{scenario.name} has no UAV with the id '{name}'; {suggest(name, uavs)}")
    return uavs[name]


class Supervisor:
    def __init__(self, scenario: Scenario, name: str, backend: Backend, home: WayHome) -> None:
        self._options, self._name = scenario.settings.vehicle, name
        self._backend, self._home, self._pad = backend, home, home.pad
        self._guard = Guard(scenario, home.pad)
        self._follower = Follower(scenario.settings, uav_named(scenario, name), home.pad, backend.lag_s)
        self.phase = Phase.STANDBY
        self.telemetry: Telemetry | None = None
        self._reason = ""  # why it is in this phase, where something went wrong
        self._refusal = ("", -math.inf)
        self._now_s = self._since_s = self._heard_s = self._airborne_s = self._followed_s = -math.inf
        self._armed_s = math.inf
        self._goal: Point | None = None
        self._fallback: tuple[float, Point, Point] | None = None  # when it came, its goal, and the point
        self._patience_s = self._options.fall_back_after_s
        self._lift: Point | None = None
        self._search: Future[list[Waypoint]] | None = None
        self._way: list[Waypoint] = []

    @property
    def accepts_goals(self) -> bool:
        state = self.telemetry
        if self.phase is Phase.OFFERING:
            return state is not None and state.armed and state.ours
        return self.phase not in (Phase.STANDBY, Phase.RELEASED, Phase.LANDING)

    @property
    def diagnostic(self) -> Diagnostic:
        if self.telemetry is None:
            return Diagnostic("no_telemetry", "error", self._backend.trouble, self._name)
        if self._reason:
            code = "released" if self.phase is Phase.RELEASED else "cannot_proceed"
            return Diagnostic(code, "error", self._reason, self._name)
        if self._now_s - self._refusal[1] < _NOTICE_S:
            return Diagnostic("goal_refused", "warn", f"refused a goal: {self._refusal[0]}", self._name)
        if self.phase in _ON_ITS_OWN:
            return Diagnostic("planner_silent", "warn", f"{self.phase.value}: no goal from the planner", self._name)
        return Diagnostic(self.phase.value, "ok", self.phase.value, self._name)

    @property
    def checks(self) -> tuple[Diagnostic, ...]:
        """What the back end has found out about its autopilot."""
        return self.telemetry.checks if self.telemetry else ()

    @property
    def _no_go(self) -> str:
        return "; ".join(check.message for check in self.checks if check.level == "error")

    def arm(self) -> tuple[bool, str]:
        """Allow one flight. In the air this changes no mode: the pilot hands over by selecting it."""
        state = self.telemetry
        if self.phase not in (Phase.STANDBY, Phase.RELEASED):
            return True, f"already {self.phase.value}"
        if state is None:
            return False, self._backend.trouble
        if state.failsafe:
            return False, "the autopilot is in a failsafe; mend its cause, or let the pilot select a mode first"
        if self._no_go:
            return False, self._no_go
        if not state.airborne and not self._guard.is_on_pad(state.position):
            here = ", ".join(f"{value:.1f}" for value in state.position)
            return False, (
                f"it stands at [{here}], {math.dist(state.position, self._pad):.1f} m from its pad: "
                "move it there, or correct its `pad` or the `origin` in the scenario"
            )
        if state.airborne or not self._backend.arms:
            self._enter(Phase.OFFERING)
            return True, "it follows goals once the pilot has armed it and selected OFFBOARD or GUIDED"
        if state.armed:
            return False, "somebody else has armed it: disarm it first"
        self._enter(Phase.READY)
        return True, "stand clear: it arms and takes off as soon as the planner needs it"

    def stand_down(self) -> tuple[bool, str]:
        """Withdraw the permission to fly. This never stops a motor."""
        if self.phase in _IN_CONTROL and (self.telemetry is None or self.telemetry.armed):
            return False, "it is under way: call the planner's return_home, or let the pilot take over"
        self._enter(Phase.STANDBY)
        return True, "it does not arm or follow goals"

    def offer(self, now_s: float, goal: Point, age_s: float) -> None:
        """Take a goal from the planner, unless something is wrong with it. A refused goal counts as silence."""
        if not self.accepts_goals or self.telemetry is None:
            return
        if objection := self._guard.objection(self.telemetry.position, goal, age_s):
            self.refuse(now_s, objection)
            return
        self._goal, self._heard_s, options = goal, now_s, self._options
        self._patience_s = options.leave_station_after_s if self._follower.rests_at(goal) else options.fall_back_after_s
        if self.phase in _ON_ITS_OWN:
            self._enter(Phase.FLYING)

    def offer_fallback(self, now_s: float, goal: Point, point: Point) -> None:
        """Where to fly if the planner falls silent while this is the goal."""
        self._fallback = now_s, goal, point

    def refuse(self, now_s: float, objection: str) -> None:
        self._refusal = (objection, now_s)

    def step(self, now_s: float) -> None:
        dt_s, self._now_s = now_s - self._now_s, now_s
        before, state = self.telemetry, self._backend.sense(now_s)
        self.telemetry = state
        if dt_s < 0:
            self._enter(Phase.STANDBY)
        elif self.phase not in (Phase.STANDBY, Phase.RELEASED) and (cause := self._takeover(before, state, dt_s)):
            self._enter(Phase.RELEASED, f"{cause}; {_UNTIL_ARMED}")
        if state is None or self.phase in (Phase.STANDBY, Phase.RELEASED):
            self._backend.rest()
        elif self.phase in (Phase.READY, Phase.OFFERING):
            self._wait(state)
        elif self.phase is Phase.LAUNCHING:
            self._launch(state, dt_s)
        elif self.phase is Phase.LANDING:
            self._land(state)
        else:
            self._fly(state, dt_s, self._target(state))

    def _fly(self, state: Telemetry, dt_s: float, target: Point | None) -> None:
        setpoint = self._follower.advance(dt_s, target, state.position, state.response)
        if self.phase is Phase.LAUNCHING or not self._follower.waits_for(state.position):
            self._followed_s = self._now_s
        if self._now_s - self._followed_s <= _ASTRAY_S:
            self._backend.fly(self._now_s, setpoint)
            return
        gap_m = math.dist(state.position, self._follower.setpoint.position)
        cause = f"the aircraft does not follow: it stays {gap_m:.1f} m from its setpoint, so the pilot must take it"
        self._backend.rest()
        self._enter(Phase.RELEASED, f"{cause}; {_UNTIL_ARMED}")

    def _enter(self, phase: Phase, reason: str = "") -> None:
        if phase in (Phase.STANDBY, Phase.RELEASED):
            self._goal = self._lift = None
        self._armed_s, self._followed_s = math.inf, self._now_s
        self.phase, self._reason, self._since_s, self._search = phase, reason, self._now_s, None

    def _takeover(self, before: Telemetry | None, state: Telemetry | None, dt_s: float) -> str:
        """Why the aircraft is no longer ours to fly, or nothing."""
        if state is None or before is None or dt_s > TELEMETRY_TIMEOUT_S:
            return "contact with the autopilot was lost, so a failsafe may be flying"
        if self.phase is Phase.OFFERING:
            landed = self._backend.arms and not state.armed
            return "the autopilot is in a failsafe" if state.failsafe else "it was disarmed" if landed else ""
        if self.phase is Phase.READY:
            return "somebody else has armed it" if state.armed else ""
        if self.phase is Phase.LANDING and not state.airborne:
            return ""  # PX4 goes back to an earlier mode as it disarms
        if before.armed and not state.armed:
            return _NO_LIFT if self._now_s - self._armed_s > _IDLE_S else "it was disarmed"
        if not state.ours and (before.ours or state.armed or state.mode != before.mode):
            return f"a pilot or a failsafe selected {state.mode}"
        return ""

    @property
    def _is_wanted(self) -> bool:
        fresh = self._now_s - self._heard_s <= self._options.hold_after_s
        return fresh and self._goal is not None and not self._guard.is_on_pad(self._goal)

    def _wait(self, state: Telemetry) -> None:
        self._follower.place(state.position)
        if self.phase is Phase.READY:
            self._backend.rest()
        else:
            self._backend.fly(self._now_s, self._follower.setpoint)
        if self._no_go and not state.armed:
            self._enter(Phase.STANDBY, self._no_go)
        elif self.accepts_goals and state.airborne:
            self._heard_s = self._now_s
            self._enter(Phase.FLYING)
        elif self.accepts_goals and self._is_wanted:
            if self._guard.is_on_pad(state.position):
                self._enter(Phase.LAUNCHING)
            else:
                self._enter(Phase.RELEASED, f"it was moved off its pad; {_UNTIL_ARMED}")

    def _launch(self, state: Telemetry, dt_s: float) -> None:
        """It counts as flying only once it has been seen to rise."""
        if state.armed:
            self._armed_s = min(self._armed_s, self._now_s)
        if self._lift and state.airborne and state.position[2] >= self._lift[2] - ARRIVED_M:
            self._lift = None
            self._enter(Phase.FLYING)
            self._fly(state, dt_s, self._target(state))
        elif self._now_s - self._armed_s > _LIFT_S:
            self._follower.place(state.position)
            self._enter(Phase.LANDING, _NO_LIFT)
            self._land(state)
        elif self._lift:
            self._fly(state, dt_s, self._lift)
        else:
            self._start(state)

    def _start(self, state: Telemetry) -> None:
        self._follower.place(state.position)
        try:
            if not state.armed and (self._no_go or not self._is_wanted):
                self._backend.rest()
                self._enter(Phase.READY)
            elif self._backend.launch(self._now_s, self._follower.setpoint):
                self._lift = (*state.position[:2], max(state.position[2], self._pad[2] + HOVER_M))
        except CommandError as error:
            self._backend.rest()
            self._enter(Phase.STANDBY, str(error))

    def _land(self, state: Telemetry) -> None:
        if state.airborne:
            self._airborne_s = self._now_s
        if not state.armed or self._now_s - max(self._airborne_s, self._since_s) > _DOWN_S:
            self._backend.rest()
            self._enter(Phase.STANDBY, _NO_LIFT if self._reason == _NO_LIFT else "")
        elif state.ours:
            try:
                self._backend.land(self._now_s, self._follower.setpoint)
            except CommandError as error:
                self._reason = f"{error}; it hovers over its pad and tries again"

    def _target(self, state: Telemetry) -> Point | None:
        """Where the setpoint heads. None brakes."""
        silent_s = self._now_s - self._heard_s
        if self.phase is Phase.FLYING and silent_s > self._options.hold_after_s:
            self._enter(Phase.HOLDING)
        if self.phase is Phase.FALLING_BACK and self._fallback:
            if not self._has_reached(self._fallback[2], state):
                return self._fallback[2]
            self._fallback = None
            self._enter(Phase.HOLDING)
        if self.phase is Phase.HOLDING:
            if self._may_fall_back(state):
                if silent_s > self._patience_s and self._follower.rests_at():
                    self._enter(Phase.FALLING_BACK)
            elif silent_s > self._options.return_after_s - _SEARCH_LEAD_S:
                self._prepare_return(silent_s)
            return None
        goal = self._next_waypoint(state) if self.phase is Phase.RETURNING else self._goal
        if goal is None or not self._guard.is_on_pad(goal):
            return goal
        hover = (*goal[:2], self._pad[2] + HOVER_M)
        if self._has_reached(hover, state):
            self._enter(Phase.LANDING)
        return hover

    def _has_reached(self, place: Point, state: Telemetry) -> bool:
        return self._follower.rests_at(place) and math.dist(state.position, place) <= ARRIVED_M

    def _may_fall_back(self, state: Telemetry) -> bool:
        """Only the air for a fallback that came with the last goals is still reserved."""
        if self._fallback and self._goal and self._patience_s < self._options.return_after_s:
            time_s, goal, point = self._fallback
            current = self._heard_s - time_s <= FALLBACK_LASTS_S and math.dist(goal, self._goal) <= _SAME_GOAL_M
            if current and not self._guard.objection(state.position, point, 0.0):
                return True
        self._fallback = None
        return False

    def _prepare_return(self, silent_s: float) -> None:
        if self._search is None and self._follower.rests_at():
            self._search = self._home.search(self._follower.setpoint.position)
        if self._search is not None and self._search.done():
            self._way = self._search.result()
            self._reason = "" if self._way else "the planner is silent and there is no safe way home; it holds"
            if self._way and silent_s > self._options.return_after_s:
                self._enter(Phase.RETURNING)

    def _next_waypoint(self, state: Telemetry) -> Point | None:
        """It stops at each waypoint, so that no corner is cut."""
        if len(self._way) > 1 and self._has_reached(self._way[0].position, state):
            self._way.pop(0)
        returning_s = self._now_s - self._heard_s - self._options.return_after_s  # the same for all that fell silent
        return self._way[0].position if returning_s >= self._way[0].not_before_s else None
