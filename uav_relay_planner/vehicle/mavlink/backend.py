"""Flies PX4 or ArduPilot by global position targets, which are all places where it may come to rest."""

import math
from dataclasses import replace
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.interface import FAILSAFE_STATES, CommandError, Setpoint, Telemetry
from uav_relay_planner.vehicle.mavlink.autopilots import BY_MAV_AUTOPILOT, ROTORCRAFT, Autopilot
from uav_relay_planner.vehicle.mavlink.commands import AUTOPILOT, Commander, MavCommand, command_message, send_command
from uav_relay_planner.vehicle.mavlink.datum import Datum
from uav_relay_planner.vehicle.mavlink.link import Connection
from uav_relay_planner.vehicle.mavlink.monitor import Monitor, voltage_v, wind_mps
from uav_relay_planner.vehicle.mavlink.parameters import ParameterReader
from uav_relay_planner.vehicle.mavlink.review import Review
from uav_relay_planner.vehicle.mavlink.review_failsafes import returns_by_mission
from uav_relay_planner.vehicle.mavlink.review_fence import enforces_stored_fence
from uav_relay_planner.vehicle.mavlink.stores import Stores, Submit
from uav_relay_planner.vehicle.mavlink.streams import POSITION, WANTED, Streams
from uav_relay_planner.vehicle.mavlink.traffic import Receiver
from uav_relay_planner.vehicle.mavlink.transfer import MESSAGES as TRANSFER_MESSAGES
from uav_relay_planner.vehicle.mavlink.watchdog import Watchdog
from uav_relay_planner.vehicle.mavlink.words import EVENT, Words
from uav_relay_planner.vehicle.response import Dynamics
from uav_relay_planner.vehicle.tuning import DEFAULT_HEALTH_TUNING, HealthTuning
from uav_relay_planner.world.frames import Origin

TAKEOFF_M = 2.0
STILL_MPS = 0.25  # a land mode keeps the drift that it starts with
SETTLING_S = 10.0  # in gusts it may never be that still
SLOW_HZ = 5.0
TOO_SLOW_HZ = 2.0

_SET_MODE = 176  # MAV_CMD
_ARM = MavCommand("arming", 400, (1,))
_TAKEOFF = MavCommand("take-off", 22, (0, 0, 0, 0, 0, 0, TAKEOFF_M))
_RUN_CHECKS = MavCommand("the arming checks", 401, ())
_ABOVE_SEA = 5  # MAV_FRAME_GLOBAL_INT
_ABOVE_HOME = 6
_POSITION_ONLY = 3576  # the type mask. An autopilot keeps flying a velocity after the stream has ended.
_ARMED = 128  # MAV_MODE_FLAG_SAFETY_ARMED
_ON_GROUND = 1  # MAV_LANDED_STATE
_IN_AIR = 2
_STATION = 6  # MAV_TYPE
_ONBOARD_CONTROLLER = 18
_INQUIRY_S = 4.0
_BEAT_S = 1.5  # the longest between two heartbeats on a sound link
_GAP_S = 0.5  # and between two targets


class MavlinkBackend:
    """Heights count from the pad on which it stood, so no GNSS altitude datum is involved."""

    arms = True
    lag_s = 0.0  # the autopilot's response has it

    def __init__(
        self,
        url: str,
        system_id: int,
        origin: Origin,
        pad: Point,
        review: Review,
        submit: Submit,
        tuning: HealthTuning = DEFAULT_HEALTH_TUNING,
    ) -> None:
        self._system_id = system_id
        self._review = review
        self._link = Connection(url, system_id)
        self.stores = Stores(self._link, system_id, review.scenario, review.name, pad, origin, submit)
        self._watchdog = Watchdog()
        self._commander = Commander(self._link, system_id)
        self._streams = Streams()
        self._latest = self._streams.latest
        self._datum = Datum(origin, pad, tuning)
        self._monitor = Monitor(
            review.name, pad, self._datum, Receiver(self._datum, review.scenario.settings.traffic), tuning
        )
        self._words = Words(system_id, tuning.words_s)
        self._parameters = {number: autopilot.parameters() for number, autopilot in BY_MAV_AUTOPILOT.items()}
        self._reviewed: tuple[object, Dynamics, tuple[Diagnostic, ...]] | None = None
        self._stranger: int | None = None
        self._now_s = self._beat_s = self._posed_s = self._sent_s = -math.inf
        self._target = pad
        self._streaming_since_s: float | None = None
        self._settling_since_s: float | None = None
        self._refusal: tuple[float, str] | None = None  # when, and what, while the reason is being sought
        self._mode_is_fresh = self._land_asked = self._is_flying = False

    @property
    def trouble(self) -> str:
        """Why there is no telemetry."""
        if self._link.fault:
            return f"cannot use {self._link.url}: {self._link.fault}"
        if "HEARTBEAT" not in self._latest:
            hint = f"; system {self._stranger} is there, so check system_id" if self._stranger else ""
            return f"no heartbeat from system {self._system_id} on {self._link.url}{hint}"
        if not self._is_heard:
            return f"system {self._system_id} is not a PX4 or ArduPilot multicopter"
        return self._with_words("the autopilot reports no global position or no landed state; wait for a GNSS fix")

    @property
    def is_starting(self) -> bool:
        return self._is_heard and not self._is_armed

    def sense(self, now_s: float) -> Telemetry | None:
        self._read(now_s)
        if abs(now_s - self._beat_s) >= 1.0:
            self._beat_s = now_s
            self._link.send("heartbeat", _STATION if self._refusal else _ONBOARD_CONTROLLER, 8, 0, 0, 4)
        if not self._is_heard:
            return None
        latest = self._latest
        armed = self._is_armed
        self._values.ask(now_s, self._link, self._system_id, armed)
        self.stores.tend(now_s)
        if not armed and not self._values.pending:
            self.stores.tend_fence(now_s, enforces_stored_fence(self._autopilot, self._values))
        self._monitor.trust.watch(now_s, latest, armed)
        if "EXTENDED_SYS_STATE" not in latest:
            return None
        airborne = armed and latest["EXTENDED_SYS_STATE"].landed_state != _ON_GROUND
        fix = latest.get(POSITION)
        if fix is not None and (fix.lat or fix.lon) and abs(fix.lat) <= 90e7:  # ArduPilot sends zeros without a fix
            self._datum.follow(now_s, self._autopilot, latest, airborne, self._monitor.trust.gnss)
            return self._telemetry(now_s, fix, airborne)
        # PX4 stops sending a position that it has lost. Whether it still flies matters all the same.
        is_linked = now_s - self._streams.heard_s["EXTENDED_SYS_STATE"] <= _BEAT_S
        return self._telemetry(now_s, None, airborne) if self._datum.has_flown and is_linked else None

    def _telemetry(self, now_s: float, fix: Any, airborne: bool) -> Telemetry:
        latest = self._latest
        beat = latest["HEARTBEAT"]
        response, checks = self._assess()
        charge = self._monitor.charge(latest, self._values, self._is_armed)
        health = self._monitor.health(now_s, self._autopilot, latest, airborne, self._words.recent(now_s))
        if fix is None:
            health = replace(health, lost=health.lost or "the autopilot sends no position")
        if not self._is_armed and (self._values.pending or self.stores.is_busy):
            health = replace(health, unready=health.unready or "its parameters and its fence are being read")
        return Telemetry(
            time_s=self._streams.heard_s[POSITION],
            position=self._datum.position,
            armed=self._is_armed,
            airborne=airborne,
            ours=self._mode == self._autopilot.follow_mode or (self._land_asked and self._is_landing),
            mode=self._link.mavutil.mode_string_v10(beat),
            failsafe=beat.system_status in FAILSAFE_STATES,
            charge=charge,
            voltage_v=voltage_v(latest),
            velocity_mps=(fix.vy / 100, fix.vx / 100, -fix.vz / 100) if fix else None,
            wind_mps=wind_mps(latest),
            response=response,
            traffic=self._monitor.receiver.heard(now_s),
            checks=(*checks, *self._rate_check(), *self.stores.warnings),
            health=health,
        )

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        autopilot = self._autopilot
        if self._refusal:
            self._inquire(now_s, *self._refusal)
            return False
        if self._values.pending or self._streams.position_hz is None or self._would_miss_us(now_s):
            return False
        if autopilot.stream_first_s is not None:
            self._send_target(now_s, setpoint.position)
            if self._streaming_since_s is None:
                self._streaming_since_s = now_s
            if now_s - self._streaming_since_s < autopilot.stream_first_s:
                return False
        landed_state = self._latest["EXTENDED_SYS_STATE"].landed_state
        if self._mode != autopilot.follow_mode:
            self._insist(now_s, MavCommand("the mode for setpoints", _SET_MODE, autopilot.follow_parameters))
        elif not self._is_armed:
            self._insist(now_s, _ARM)
        elif autopilot.takeoff_command and landed_state == _ON_GROUND:
            self._insist(now_s, _TAKEOFF)
        else:
            self._commander.cancel()
            # The end of ArduPilot's take-off retracts the gear and may enable the fence.
            return not autopilot.takeoff_command or landed_state == _IN_AIR
        return False

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        self._is_flying = True
        self._send_target(now_s, setpoint.position)
        if self._is_armed and self._mode == self._autopilot.follow_mode:
            self.stores.tend_way(now_s, self._datum.position, setpoint.position, self._autopilot, self._datum)

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        if self._is_landing:
            self._watchdog.dismiss()
            self._commander.cancel()
            return
        self._send_target(now_s, setpoint.position)
        if self._settling_since_s is None:
            self._settling_since_s = now_s
        fix = self._latest.get(POSITION)
        is_still = fix is None or math.hypot(fix.vx, fix.vy) < 100 * STILL_MPS
        if self._land_asked or is_still or now_s - self._settling_since_s > SETTLING_S:
            self._land_asked = True
            self._insist(now_s, MavCommand("landing", _SET_MODE, self._autopilot.land_parameters))

    def rest(self) -> None:
        if self._is_flying and (holding := self._holding):
            if not self._mode_is_fresh:  # the stream goes on until a heartbeat shows that nobody has taken over
                self._send_target(self._now_s, self._target)
                return
            send_command(self._link, self._system_id, holding)
        self._watchdog.dismiss()
        self._commander.cancel()
        self._streaming_since_s = self._settling_since_s = self._refusal = None
        self._land_asked = self._is_flying = False

    def close(self) -> None:
        self._watchdog.close()
        self._link.close()

    @property
    def _is_heard(self) -> bool:
        beat = self._latest.get("HEARTBEAT")
        return beat is not None and beat.autopilot in BY_MAV_AUTOPILOT and beat.type in ROTORCRAFT

    @property
    def _autopilot(self) -> Autopilot:
        return BY_MAV_AUTOPILOT[self._latest["HEARTBEAT"].autopilot]

    @property
    def _values(self) -> ParameterReader:
        return self._parameters[self._latest["HEARTBEAT"].autopilot]

    @property
    def _mode(self) -> int:
        return self._latest["HEARTBEAT"].custom_mode

    @property
    def _is_armed(self) -> bool:
        return bool(self._latest["HEARTBEAT"].base_mode & _ARMED)

    @property
    def _is_landing(self) -> bool:
        return self._mode == self._autopilot.land_mode

    def _read(self, now_s: float) -> None:
        self._now_s = now_s
        self._mode_is_fresh = False
        for message in self._link.receive(now_s):
            kind = message.get_type()
            if kind == EVENT:
                self._words.take_event(now_s, bytes(message.data))
            elif kind == "BAD_DATA" or message.get_srcComponent() != AUTOPILOT:
                continue
            elif message.get_srcSystem() != self._system_id:
                self._stranger = message.get_srcSystem()
            else:
                self._take(now_s, kind, message)
        self._streams.tend(now_s, self._link, self._system_id)
        self._link.reopen_if_silent(now_s, self._streams.heard_s.get("HEARTBEAT", -math.inf))

    def _take(self, now_s: float, kind: str, message: Any) -> None:
        if kind in WANTED:
            self._streams.take(now_s, message)
            self._mode_is_fresh |= kind == "HEARTBEAT"
            if kind == "ADSB_VEHICLE" and POSITION in self._latest:
                self._monitor.receiver.take(now_s, message, self._latest[POSITION].alt * 1e-3)
        elif kind == "COMMAND_ACK":
            self._commander.acknowledge(message)
        elif kind == "PARAM_VALUE":
            for values in self._parameters.values():
                values.take(message)
        elif kind == "STATUSTEXT":
            self._words.take_text(now_s, message)
        elif kind in TRANSFER_MESSAGES:
            self.stores.take(now_s, message)

    def _assess(self) -> tuple[Dynamics, tuple[Diagnostic, ...]]:
        values = self._values
        subject = (values, values.revision, self.stores.fence)
        if self._reviewed is None or self._reviewed[0] != subject:
            checks = tuple(self._review.of(self._autopilot, values, self.stores.fence, self._system_id))
            self._reviewed = subject, self._autopilot.response(values), checks
        return self._reviewed[1:]

    def _rate_check(self) -> list[Diagnostic]:
        if (rate_hz := self._streams.position_hz) is None or rate_hz >= SLOW_HZ:
            return []
        words = (
            f"its position comes at {rate_hz:.1f} Hz, though {WANTED[POSITION].rate_hz:g} Hz were asked for; "
            "raise the port's baud rate or data rate, or take other streams off it"
        )
        return [Diagnostic("position_rate", "error" if rate_hz < TOO_SLOW_HZ else "warn", words, self._review.name)]

    def _insist(self, now_s: float, command: MavCommand) -> None:
        # Only just after a heartbeat is the mode known, so a pilot's switch since the last one is not overridden.
        try:
            self._commander.insist(now_s, command, self._mode_is_fresh)
        except CommandError as error:
            if self._is_armed or not self._autopilot.tells_only_stations:
                raise self._explained(str(error)) from None
            self._refusal = now_s, str(error)

    def _inquire(self, now_s: float, refused_s: float, refusal: str) -> None:
        """PX4 gives its reasons only to a ground station, so the node briefly passes for one, and commands nothing."""
        self._posed_s = now_s
        if self._beat_s == now_s:
            send_command(self._link, self._system_id, _RUN_CHECKS)
        if now_s - refused_s > _INQUIRY_S:
            if self._values["station_action"]:
                self._words.add(now_s, f"with {self._values.name('station_action')} set, it needs a ground station")
            raise self._explained(refusal)

    def _would_miss_us(self, now_s: float) -> bool:
        """Having taken the node for its ground station, PX4 would arm, and then lose that station in the air."""
        values = self._values
        waits = self._autopilot.tells_only_stations and values["station_action"]
        return bool(waits and 0 <= now_s - self._posed_s < values["station_timeout"] + _INQUIRY_S)

    def _explained(self, refusal: str) -> CommandError:
        return CommandError(self._with_words(f"{self._autopilot.name}: {refusal}"))

    def _with_words(self, text: str) -> str:
        said = "; ".join(self._words.recent(self._now_s))
        return f"{text} ({said})" if said else text

    @property
    def _holding(self) -> MavCommand | None:
        """What would spare PX4 its failsafe for lost setpoints. None once that may have begun, or a pilot has it."""
        if not self._is_heard or self._mode != self._autopilot.follow_mode:
            return None
        is_current = (
            self._now_s - self._streams.heard_s["HEARTBEAT"] <= _BEAT_S and self._now_s - self._sent_s <= _GAP_S
        )
        if is_current and self._is_armed and self._autopilot.hold_parameters:
            return MavCommand("holding", _SET_MODE, self._autopilot.hold_parameters)
        return None

    def _send_target(self, now_s: float, position: Point) -> None:
        above_sea = self._autopilot.above_sea
        target = (
            "set_position_target_global_int",
            *(int(now_s * 1e3) % 2**32, self._system_id, AUTOPILOT),
            *(_ABOVE_SEA if above_sea else _ABOVE_HOME, _POSITION_ONLY),
            *(*self._datum.degrees_e7(*position[:2]), self._datum.altitude_m(position[2], above_sea)),
            *(0.0,) * 8,
        )
        self._link.send(*target)
        self._target = position
        self._sent_s = now_s
        if (last_order := self._holding) and (descriptor := self._link.descriptor) is not None:
            if self.stores.has_way and self._autopilot.return_parameters and returns_by_mission(self._values):
                last_order = MavCommand("returning", _SET_MODE, self._autopilot.return_parameters)
            frames = self._link.frame(*target), self._link.frame(*command_message(self._system_id, last_order))
            self._watchdog.brief(descriptor, self._system_id, self._mode, *frames)
        elif self._mode != self._autopilot.follow_mode:
            self._watchdog.dismiss()
