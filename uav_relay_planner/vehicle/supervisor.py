"""Who flies the aircraft: arming, launch, takeover and landing. The navigator says where to. It reads no clock."""

import math
from collections.abc import Iterator

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.model.clearance import Clearance, Held
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase
from uav_relay_planner.vehicle.follower import Follower
from uav_relay_planner.vehicle.interface import SOUND, TELEMETRY_TIMEOUT_S, Backend, CommandError, Health, Telemetry
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.phases import IDLE, IN_CONTROL, NAVIGATED, ON_ITS_OWN, STEERING, Trigger, after
from uav_relay_planner.vehicle.tuning import DEFAULT_TUNING, Tuning

_NO_LIFT = "the take-off did not lift it; check the propellers, the load, the battery and any tether"
_TAKES_GOALS = (*NAVIGATED, Phase.LAUNCHING)
_MOST_WORDS = 5


def uav_named(scenario: Scenario, name: str) -> UavSpec:
    uavs = {uav.id: uav for uav in scenario.settings.uavs}
    if name not in uavs:
        raise InputError(f"{scenario.name} has no UAV with the id '{name}'; {suggest(name, uavs)}")
    return uavs[name]


class Supervisor:
    def __init__(
        self, scenario: Scenario, name: str, backend: Backend, navigator: Navigator, tuning: Tuning = DEFAULT_TUNING
    ) -> None:
        self.uav = uav_named(scenario, name)
        self.navigator = navigator
        self.phase = Phase.STANDBY
        self.telemetry: Telemetry | None = None
        self._backend = backend
        self._tuning = tuning
        self._flight = scenario.settings.flight
        self._follower = Follower(scenario.settings, self.uav, navigator.pad, backend.lag_s, tuning)
        self._now_s = -math.inf
        self._entered_s = -math.inf
        self._problem = ""  # why it is in this phase, where something went wrong
        self._last_words: tuple[str, ...] = ()  # of the autopilot, about the time of a takeover
        self._wind_mps = 0.0  # as last measured with a trusted position
        self._landing_refusal = ""
        self._goal_refusal = ""
        self._goal_refused_s = -math.inf
        self._airborne_s = -math.inf  # when it was last seen in the air during a landing
        self._followed_s = -math.inf  # when the aircraft last kept up with its setpoint
        self._armed_s: float | None = None  # when the motors started in this launch
        self._lift: Point | None = None  # where this launch ends, once the autopilot follows setpoints

    @property
    def health(self) -> Health:
        return self.telemetry.health if self.telemetry else SOUND

    @property
    def accepts_goals(self) -> bool:
        state = self.telemetry
        if state and state.health.lost:
            return False
        if self.phase is Phase.OFFERING:
            return state is not None and state.armed and state.ours
        if self.phase is Phase.READY:
            return not self.health.unready
        return self.phase in _TAKES_GOALS

    @property
    def is_getting_ready(self) -> bool:
        """Whether `arm` is refused for a reason that time may mend, as after a change of battery."""
        if self.phase not in IDLE:
            return False
        state = self.telemetry
        if state is None:
            return self._backend.is_starting
        return not state.armed and not self._no_go and bool(state.health.unready or state.health.lost)

    @property
    def drift_mps(self) -> float | None:
        """How fast it may move away from its last pose, while it has no position that it trusts."""
        return self._tuning.drift_mps + self._wind_mps if self.health.lost else None

    @property
    def error_m(self) -> float:
        """How far it may truly be from the leg that it was given."""
        return self.health.error_m + (self._follower.strayed_m if self.phase in NAVIGATED else 0.0)

    @property
    def failure(self) -> str:
        """Why it must land soon, or nothing."""
        if self.phase in NAVIGATED and self._follower.strayed_m > self._flight.margin_m + self._flight.clearance_m:
            return "it strays further from its way than flight.margin_m and flight.clearance_m allow"
        return self.health.failing

    @property
    def diagnostic(self) -> Diagnostic:
        name = self.uav.id
        if self.telemetry is None:
            return Diagnostic("no_telemetry", "error", self._backend.trouble, name)
        if problem := self._landing_refusal or self._problem:
            problem += f" (the autopilot said: {'; '.join(self._last_words)})" if self._last_words else ""
            return Diagnostic("released" if self.phase is Phase.RELEASED else "cannot_proceed", "error", problem, name)
        if self._now_s - self._goal_refused_s < self._tuning.notice_s:
            return Diagnostic("goal_refused", "warn", f"refused a goal: {self._goal_refusal}", name)
        if self.phase in ON_ITS_OWN and not self.health.lost:
            if self.navigator.is_on_a_trip:
                return Diagnostic("on_a_trip", "ok", "it is fetching data", name)
            return Diagnostic("planner_silent", "warn", f"{self.phase.value}: no goal from the planner", name)
        return Diagnostic(self.phase.value, "ok", self.phase.value, name)

    @property
    def checks(self) -> tuple[Diagnostic, ...]:
        """What the back end has found out about its autopilot's settings."""
        return self.telemetry.checks if self.telemetry else ()

    def findings(self) -> Iterator[Diagnostic]:
        """All that an operator should know of the aircraft, beside the `diagnostic` of the node."""
        name = self.uav.id
        health = self.health
        if health.lost and self.telemetry and self.telemetry.armed:
            yield Diagnostic("position_lost", "error", f"{health.lost}, so its poses are held back", name)
        elif health.unready or health.lost:
            yield Diagnostic("autopilot_not_ready", "error", f"it would not arm: {health.unready or health.lost}", name)
        if failure := self.failure:
            yield Diagnostic("must_land", "error", f"it must land: {failure}", name)
        if self.phase in NAVIGATED and (strayed_m := self._follower.strayed_m) > self._flight.margin_m:
            words = (
                f"it has been {strayed_m:.1f} m off its leg, so it asks for that much room in place of flight.margin_m"
            )
            yield Diagnostic("off_leg", "warn", words, name)
        yield from health.warnings
        for text in health.words[-_MOST_WORDS:]:
            yield Diagnostic("autopilot_says", "warn", text, f"{name} {text}")
        yield from self.checks

    @property
    def still_until_s(self) -> float:
        """Until when no step would move an aircraft that stands still, unless more is heard."""
        if self.phase in NAVIGATED:
            return self.navigator.stays_until_s(self._follower.position) if self._follower.rests_at() else -math.inf
        if self.phase in IDLE or (self.phase is Phase.READY and not self.navigator.wants_launch(self._now_s)):
            return math.inf
        return -math.inf

    @property
    def _no_go(self) -> str:
        return "; ".join([check.message for check in self.checks if check.level == "error"])

    def arm(self) -> tuple[bool, str]:
        """Allow one flight. In the air this changes no mode: the pilot hands over by selecting it."""
        state = self.telemetry
        if self.phase not in IDLE:
            return True, f"already {self.phase.value}"
        if state is None:
            return False, self._backend.trouble
        if objection := self._objection_to_arming(state):
            return False, objection
        if state.airborne or not self._backend.arms:
            self._fire(Trigger.ARM_FOR_PILOT)
            words = "it follows goals once the pilot has armed it and selected OFFBOARD or GUIDED"
            if self.accepts_goals:
                words = "stand clear: it is in the mode for setpoints already, so it follows goals at once"
            return True, "; but ".join([words, *(c.message for c in self.checks if c.code == "autopilot_unchecked")])
        if state.armed:
            return False, "somebody else has armed it: disarm it first"
        self._fire(Trigger.ARM)
        return True, "stand clear: it arms and takes off as soon as the planner needs it"

    def stand_down(self) -> tuple[bool, str]:
        """Withdraw the permission to fly. This never stops a motor."""
        if self.phase in IN_CONTROL and (self.telemetry is None or self.telemetry.armed):
            return False, "it is under way: call the planner's return_home, or let the pilot take over"
        self._fire(Trigger.STAND_DOWN)
        return True, "it does not arm or follow goals"

    def offer(self, now_s: float, goal: Point | Clearance, age_s: float) -> None:
        """Pass a clearance or a bare goal from the planner to the navigator, if the aircraft is ours to fly."""
        if not self.accepts_goals or self.telemetry is None:
            return
        if objection := self.navigator.offer(now_s, goal, age_s, self.telemetry, self._follower):
            self.refuse(now_s, objection)

    @property
    def held(self) -> Held | None:
        return self.navigator.held(self._now_s)

    def refuse(self, now_s: float, objection: str) -> None:
        self._goal_refusal = objection
        self._goal_refused_s = now_s

    def step(self, now_s: float) -> None:
        dt_s = now_s - self._now_s
        before = self.telemetry
        self._now_s = now_s
        self.telemetry = state = self._backend.sense(now_s)
        if dt_s < 0:
            self._fire(Trigger.STAND_DOWN)
        elif self.phase not in IDLE and (cause := self._takeover(before, state, dt_s)):
            self._release(cause)
        if state and state.wind_mps and not state.health.lost:
            self._wind_mps = math.hypot(*state.wind_mps)
        if state is None or self.phase in IDLE:
            self._backend.rest()
            self._note_words()
        elif state.health.lost and self.phase in NAVIGATED:
            self._fly(state, dt_s, None)  # it stops while the estimate is still near the truth
        elif self.phase in NAVIGATED:
            if self.phase is Phase.FLYING and before and before.health.lost:
                self.navigator.take_over(now_s, state.position)  # no goals came meanwhile, which was no silence
            self._navigate(state, dt_s)
        elif self.phase is Phase.LAUNCHING:
            self._launch(state, dt_s)
        elif self.phase is Phase.LANDING:
            self._land(state)
        else:
            self._wait(state)

    def _fire(self, trigger: Trigger, problem: str = "") -> None:
        self.phase = after(self.phase, trigger)
        self._entered_s = self._followed_s = self._now_s
        self._problem = problem
        self._last_words = ()
        self._landing_refusal = ""
        self._armed_s = None
        self._lift = None
        if self.phase in IDLE:
            self.navigator.forget()

    def _release(self, cause: str) -> None:
        self._fire(Trigger.TAKEOVER, f"{cause}; it sends nothing until it is told to arm again")

    def _note_words(self) -> None:
        """The reason for a failsafe may come just before the new mode, or just after it."""
        if self.phase is Phase.RELEASED and self._now_s - self._entered_s <= TELEMETRY_TIMEOUT_S:
            self._last_words = tuple(dict.fromkeys((*self._last_words, *self.health.words)))[-_MOST_WORDS:]

    def _objection_to_arming(self, state: Telemetry) -> str:
        if state.failsafe:
            return "the autopilot is in a failsafe; mend its cause, or let the pilot select a mode first"
        if no_go := self._no_go:
            return no_go
        if not (state.airborne or state.health.lost) and not self.navigator.is_on_pad(state.position):
            here = ", ".join(f"{value:.1f}" for value in state.position)
            return (
                f"it stands at [{here}], {math.dist(state.position, self.navigator.pad):.1f} m from its pad: "
                "move it there, or correct its `pad` or the `origin` in the scenario"
            )
        if reason := state.health.unready or state.health.lost:
            said = f" ({'; '.join(state.health.words)})" if state.health.words else ""
            return f"the autopilot is not ready: {reason}{said}"
        return ""

    def _takeover(self, before: Telemetry | None, state: Telemetry | None, dt_s: float) -> str:
        """Why the aircraft is no longer ours to fly, or nothing."""
        if state is None or before is None or dt_s > TELEMETRY_TIMEOUT_S:
            return "contact with the autopilot was lost, so a failsafe may be flying"
        if self.phase is Phase.OFFERING:
            if state.failsafe:
                return "the autopilot is in a failsafe"
            return "it was disarmed" if self._backend.arms and not state.armed else ""
        if self.phase is Phase.READY:
            return "somebody else has armed it" if state.armed else ""
        if self.phase is Phase.LANDING and not state.airborne:
            return ""  # PX4 goes back to an earlier mode as it disarms
        if before.armed and not state.armed:
            return _NO_LIFT if self._armed_for_s > self._tuning.idle_s else "it was disarmed"
        if not state.ours and (before.ours or state.armed or state.mode != before.mode):
            return f"a pilot or a failsafe selected {state.mode}"
        return ""

    @property
    def _armed_for_s(self) -> float:
        return 0.0 if self._armed_s is None else self._now_s - self._armed_s

    def _wait(self, state: Telemetry) -> None:
        self._follower.place(state.position)
        if self.phase is Phase.READY:
            self._backend.rest()
        else:
            self._backend.fly(self._now_s, self._follower.setpoint)
        if not state.armed and (no_go := self._no_go):
            self._fire(Trigger.STAND_DOWN, no_go)
        elif self.accepts_goals and state.airborne:
            self.navigator.take_over(self._now_s, state.position)
            self._fire(Trigger.AIRBORNE)
        elif self.accepts_goals and self.navigator.wants_launch(self._now_s):
            if self.navigator.is_on_pad(state.position):
                self._fire(Trigger.WANTED)
            else:
                self._release("it was moved off its pad")

    def _launch(self, state: Telemetry, dt_s: float) -> None:
        """It counts as flying only once it has been seen to rise."""
        if state.armed and self._armed_s is None:
            self._armed_s = self._now_s
        if self._lift and state.airborne and state.position[2] >= self._lift[2] - self._tuning.arrived_m:
            self._fire(Trigger.AIRBORNE)
            self._navigate(state, dt_s)
        elif self._armed_for_s > self._tuning.lift_s:
            self._follower.place(state.position)
            self._fire(Trigger.NO_LIFT, _NO_LIFT)
            self._land(state)
        elif self._lift:
            self._fly(state, dt_s, self._lift)
        else:
            self._start(state)

    def _start(self, state: Telemetry) -> None:
        self._follower.place(state.position)
        try:
            if not state.armed and (
                self._no_go or state.health.unready or not self.navigator.wants_launch(self._now_s)
            ):
                self._backend.rest()
                self._fire(Trigger.UNWANTED)
            elif self._backend.launch(self._now_s, self._follower.setpoint):
                x, y, z = state.position
                self._lift = (x, y, max(z, self.navigator.pad[2] + self._tuning.hover_m))
        except CommandError as error:
            self._backend.rest()
            self._fire(Trigger.STAND_DOWN, str(error))

    def _navigate(self, state: Telemetry, dt_s: float) -> None:
        course = self.navigator.steer(self._now_s, state, self._follower)
        if course.phase is not self.phase:
            self._fire(STEERING[course.phase])
        self._problem = course.problem
        target = course.target
        if course.lands and target:
            target = (target[0], target[1], target[2] + self._tuning.hover_m)
            if self._follower.has_reached(target, state.position):
                self._fire(Trigger.OVER_LANDING_PLACE, course.problem)
        self._fly(state, dt_s, target)

    def _fly(self, state: Telemetry, dt_s: float, target: Point | None) -> None:
        setpoint = self._follower.advance(dt_s, target, state)
        if self.phase is Phase.LAUNCHING or state.health.lost or not self._follower.waits_for(state.position):
            self._followed_s = self._now_s
        if self._now_s - self._followed_s <= self._tuning.astray_s:
            self._backend.fly(self._now_s, setpoint)
            return
        gap_m = math.dist(state.position, self._follower.position)
        self._backend.rest()
        self._release(
            f"the aircraft does not follow: it stays {gap_m:.1f} m from its setpoint, so the pilot must take it"
        )

    def _land(self, state: Telemetry) -> None:
        if state.airborne:
            self._airborne_s = self._now_s
        down_s = self._now_s - max(self._airborne_s, self._entered_s)
        if not state.armed or down_s > self._tuning.down_s:
            self._backend.rest()
            self._fire(Trigger.LANDED, self._problem)
        elif state.ours:
            try:
                self._backend.land(self._now_s, self._follower.setpoint)
            except CommandError as error:
                self._landing_refusal = f"{error}; it hovers where it is to land, and tries again"
