"""Flies PX4 or ArduPilot by global position targets, which are all places where it may come to rest."""

import math
from collections import deque

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.interface import FAILSAFE_STATES, CommandError, Setpoint, Telemetry
from uav_relay_planner.vehicle.mavlink.autopilots import BY_MAV_AUTOPILOT, ROTORCRAFT, Autopilot
from uav_relay_planner.vehicle.mavlink.commands import AUTOPILOT, Command, Commander, command_message, send_command
from uav_relay_planner.vehicle.mavlink.deputy import Deputy
from uav_relay_planner.vehicle.mavlink.link import Link
from uav_relay_planner.vehicle.mavlink.parameters import Parameters
from uav_relay_planner.vehicle.mavlink.review import Review
from uav_relay_planner.vehicle.mavlink.streams import POSITION, WANTED, Streams
from uav_relay_planner.vehicle.response import Response
from uav_relay_planner.world.frames import Origin

TAKEOFF_M = 2.0
STILL_MPS = 0.25  # a land mode keeps the drift that it starts with
SETTLING_S = 10.0  # in gusts it may never be that still
SLOW_HZ, TOO_SLOW_HZ = 5.0, 2.0

_SET_MODE = 176  # MAV_CMD
_ARM = Command("arming", 400, (1,))
_TAKEOFF = Command("take-off", 22, (0, 0, 0, 0, 0, 0, TAKEOFF_M))
_RUN_CHECKS = Command("the arming checks", 401, ())
_ABOVE_SEA, _ABOVE_HOME = 5, 6  # MAV_FRAME_GLOBAL_INT, MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
_POSITION_ONLY = 3576  # the type mask. An autopilot keeps flying a velocity after the stream has ended.
_ARMED = 128  # MAV_MODE_FLAG_SAFETY_ARMED
_ON_GROUND, _IN_AIR = 1, 2  # MAV_LANDED_STATE
_STATION, _ONBOARD_CONTROLLER = 6, 18  # MAV_TYPE
_WARNING = 4  # MAV_SEVERITY
_UNKNOWN = 65535
_INQUIRY_S = 4.0
_RECENT_S = 8.0
_BEAT_S, _GAP_S = 1.5, 0.5  # the longest between two heartbeats, and between two targets, on a sound link
_HOME_S = 30.0  # over which the altitude of home is averaged in the air
_HOME_NOISE_M = 2.0
_HOP_MM = 3000  # the largest of those corrections that noise explains


class MavlinkBackend:
    """Heights count from the pad, where the autopilot sets its home on arming: no GNSS altitude datum is involved."""

    arms = True
    lag_s = 0.0  # the autopilot's response has it

    def __init__(self, url: str, system_id: int, origin: Origin, pad: Point, review: Review) -> None:
        self._link, self._deputy = Link(url, system_id), Deputy()
        self._commander = Commander(self._link, system_id)
        self._system_id, self._origin, self._pad_z_m, self._review = system_id, origin, pad[2], review
        self._streams = Streams()
        self._latest = self._streams.latest
        self._parameters = {number: autopilot.parameters() for number, autopilot in BY_MAV_AUTOPILOT.items()}
        self._reviewed: tuple[object, Response, tuple[Diagnostic, ...]] | None = None
        self._said: deque[tuple[float, str]] = deque(maxlen=20)
        self._stranger: int | None = None
        self._now_s = self._beat_s = self._posed_s = self._sent_s = -math.inf
        self._target = pad
        self._streaming_s = self._settling_s = math.inf
        self._home_m = self._first_home_m = 0.0  # the altitude of home above sea level, now and at the take-off
        self._homed_s = -math.inf
        self._refusal: tuple[float, str] | None = None  # when, and what, while the reason is being sought
        self._mode_is_fresh = self._land_asked = self._is_flying = False

    @property
    def trouble(self) -> str:
        """Why there is no telemetry."""
        beat = self._latest.get("HEARTBEAT")
        if self._link.fault:
            return f"cannot use {self._link.url}: {self._link.fault}"
        if beat is None:
            hint = f"; system {self._stranger} is there, so check system_id" if self._stranger else ""
            return f"no heartbeat from system {self._system_id} on {self._link.url}{hint}"
        if beat.autopilot not in BY_MAV_AUTOPILOT or beat.type not in ROTORCRAFT:
            return f"system {self._system_id} is not a PX4 or ArduPilot multicopter"
        return "the autopilot reports no global position or no landed state; wait for a GNSS fix"

    def sense(self, now_s: float) -> Telemetry | None:
        self._read(now_s)
        if abs(now_s - self._beat_s) >= 1.0:
            self._beat_s = now_s
            self._link.send("heartbeat", _STATION if self._refusal else _ONBOARD_CONTROLLER, 8, 0, 0, 4)
        beat, fix, state = map(self._latest.get, ("HEARTBEAT", POSITION, "EXTENDED_SYS_STATE"))
        if beat is None or beat.autopilot not in BY_MAV_AUTOPILOT or beat.type not in ROTORCRAFT:
            return None
        self._values.ask(now_s, self._link, self._system_id, self._is_armed)
        # ArduPilot sends zeros until it has a fix.
        if fix is None or state is None or fix.lat == fix.lon == 0 or abs(fix.lat) > 90e7:
            return None
        airborne = self._is_armed and state.landed_state != _ON_GROUND
        # The last of PX4's corrections outlasts the landing, and would put it under or over its pad.
        is_parked = self._autopilot.above_sea and not self._is_armed and abs(fix.relative_alt) < _HOP_MM
        self._follow_home(now_s, (fix.alt - (0 if is_parked else fix.relative_alt)) * 1e-3, airborne)
        east_m, north_m = self._origin.to_local(fix.lat * 1e-7, fix.lon * 1e-7)
        power = self._latest.get("SYS_STATUS")
        response, checks = self._assess()
        return Telemetry(
            time_s=self._streams.heard_s[POSITION],
            position=(float(east_m), float(north_m), self._pad_z_m + fix.alt * 1e-3 - self._home_m),
            armed=self._is_armed,
            airborne=airborne,
            ours=self._mode == self._autopilot.follow_mode or (self._land_asked and self._is_landing),
            mode=self._link.mavutil.mode_string_v10(beat),
            failsafe=beat.system_status in FAILSAFE_STATES,
            charge=power.battery_remaining / 100 if power and 0 <= power.battery_remaining <= 100 else None,
            voltage_v=power.voltage_battery * 1e-3 if power and power.voltage_battery != _UNKNOWN else None,
            velocity_mps=(fix.vy / 100, fix.vx / 100, -fix.vz / 100),
            response=response,
            checks=(*checks, *self._rate_check()),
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
            self._streaming_s = min(self._streaming_s, now_s)
            if now_s - self._streaming_s < autopilot.stream_first_s:
                return False
        landed_state = self._latest["EXTENDED_SYS_STATE"].landed_state
        if self._mode != autopilot.follow_mode:
            self._insist(now_s, Command("the mode for setpoints", _SET_MODE, autopilot.follow_parameters))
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

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        if self._is_landing:
            self._deputy.dismiss()
            self._commander.cancel()
            return
        self._send_target(now_s, setpoint.position)
        self._settling_s, fix = min(self._settling_s, now_s), self._latest[POSITION]
        if self._land_asked or math.hypot(fix.vx, fix.vy) < 100 * STILL_MPS or now_s - self._settling_s > SETTLING_S:
            self._land_asked = True
            self._insist(now_s, Command("landing", _SET_MODE, self._autopilot.land_parameters))

    def rest(self) -> None:
        if self._is_flying and (holding := self._holding):
            if not self._mode_is_fresh:  # the stream goes on until a heartbeat shows that nobody has taken over
                self._send_target(self._now_s, self._target)
                return
            send_command(self._link, self._system_id, holding)
        self._deputy.dismiss()
        self._commander.cancel()
        self._streaming_s = self._settling_s = math.inf
        self._land_asked, self._is_flying, self._refusal = False, False, None

    def close(self) -> None:
        self._deputy.close()
        self._link.close()

    @property
    def _autopilot(self) -> Autopilot:
        return BY_MAV_AUTOPILOT[self._latest["HEARTBEAT"].autopilot]

    @property
    def _values(self) -> Parameters:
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
        self._now_s, self._mode_is_fresh = now_s, False
        for message in self._link.receive(now_s):
            kind = message.get_type()
            if kind == "BAD_DATA" or message.get_srcComponent() != AUTOPILOT:
                continue
            if message.get_srcSystem() != self._system_id:
                self._stranger = message.get_srcSystem()
            elif kind == "COMMAND_ACK":
                self._commander.acknowledge(message)
            elif kind == "PARAM_VALUE":
                for values in self._parameters.values():
                    values.take(message)
            elif kind == "STATUSTEXT" and message.severity <= _WARNING:
                goes_on = getattr(message, "chunk_seq", 0) and self._said  # a text comes in pieces of 50 characters
                self._said.append((now_s, (self._said.pop()[1] if goes_on else "") + message.text))
            elif kind in WANTED:
                self._streams.take(now_s, message)
                self._mode_is_fresh |= kind == "HEARTBEAT"
        self._streams.tend(now_s, self._link, self._system_id)
        self._link.reopen_if_silent(now_s, self._streams.heard_s.get("HEARTBEAT", -math.inf))

    def _follow_home(self, now_s: float, home_m: float, airborne: bool) -> None:
        """For two minutes after a take-off PX4 corrects its home for GNSS drift, in hops of a metre or two."""
        share, self._homed_s = min(abs(now_s - self._homed_s) / _HOME_S, 1.0), now_s
        if not (airborne and self._autopilot.above_sea) or share == 1:
            self._home_m = self._first_home_m = home_m
        is_noise = abs(home_m - self._first_home_m) < _HOME_NOISE_M
        self._home_m += share * ((self._first_home_m if is_noise else home_m) - self._home_m)

    def _assess(self) -> tuple[Response, tuple[Diagnostic, ...]]:
        autopilot, values = self._autopilot, self._values
        if self._reviewed is None or self._reviewed[0] != (values, values.revision):
            checks = tuple(self._review.of(autopilot, values))
            self._reviewed = (values, values.revision), autopilot.response(values), checks
        return self._reviewed[1:]

    def _rate_check(self) -> list[Diagnostic]:
        if (rate_hz := self._streams.position_hz) is None or rate_hz >= SLOW_HZ:
            return []
        words = (
            f"its position comes at {rate_hz:.1f} Hz, though {WANTED[POSITION][1]} Hz were asked for; "
            "raise the port's baud rate or data rate, or take other streams off it"
        )
        return [Diagnostic("position_rate", "error" if rate_hz < TOO_SLOW_HZ else "warn", words, self._review.name)]

    def _insist(self, now_s: float, command: Command) -> None:
        # Only just after a heartbeat is the mode known, so a pilot's switch since the last one is not overridden.
        try:
            self._commander.insist(now_s, command, self._mode_is_fresh)
        except CommandError as error:
            if self._is_armed or not self._autopilot.tells_only_stations:
                raise self._explained(now_s, str(error)) from None
            self._refusal = now_s, str(error)

    def _inquire(self, now_s: float, refused_s: float, refusal: str) -> None:
        """PX4 gives its reasons only to a ground station, so the node briefly passes for one, and commands nothing."""
        self._posed_s = now_s
        if self._beat_s == now_s:
            send_command(self._link, self._system_id, _RUN_CHECKS)
        if now_s - refused_s > _INQUIRY_S:
            if self._values["station_action"]:
                self._said.append((now_s, f"with {self._values.name('station_action')} set, it needs a ground station"))
            raise self._explained(now_s, refusal)

    def _would_miss_us(self, now_s: float) -> bool:
        """Having taken the node for its ground station, PX4 would arm, and then lose that station in the air."""
        values = self._values
        waits = self._autopilot.tells_only_stations and values["station_action"]
        return bool(waits and 0 <= now_s - self._posed_s < values["station_timeout"] + _INQUIRY_S)

    def _explained(self, now_s: float, refusal: str) -> CommandError:
        said = "; ".join(dict.fromkeys(text.strip() for time_s, text in self._said if now_s - time_s <= _RECENT_S))
        return CommandError(f"{self._autopilot.name}: {refusal}" + (f" ({said})" if said else ""))

    @property
    def _holding(self) -> Command | None:
        """What would spare PX4 its failsafe for lost setpoints. None once that may have begun, or a pilot has it."""
        beat = self._latest.get("HEARTBEAT")
        if beat is None or beat.autopilot not in BY_MAV_AUTOPILOT or self._mode != self._autopilot.follow_mode:
            return None
        is_current = (
            self._now_s - self._streams.heard_s["HEARTBEAT"] <= _BEAT_S and self._now_s - self._sent_s <= _GAP_S
        )
        if is_current and self._is_armed and self._autopilot.hold_parameters:
            return Command("holding", _SET_MODE, self._autopilot.hold_parameters)
        return None

    def _send_target(self, now_s: float, position: Point) -> None:
        latitude, longitude = self._origin.to_geodetic(*position[:2])
        frame, height_m = _ABOVE_HOME, position[2] - self._pad_z_m
        if self._autopilot.above_sea:
            frame, height_m = _ABOVE_SEA, height_m + self._home_m
        target = (
            "set_position_target_global_int",
            *(int(now_s * 1e3) % 2**32, self._system_id, AUTOPILOT, frame, _POSITION_ONLY),
            *(round(float(latitude) * 1e7), round(float(longitude) * 1e7), height_m),
            *(0.0,) * 8,
        )
        self._link.send(*target)
        self._target, self._sent_s = position, now_s
        if (holding := self._holding) and (descriptor := self._link.descriptor) is not None:
            frames = self._link.frame(*target), self._link.frame(*command_message(self._system_id, holding))
            self._deputy.brief(descriptor, self._system_id, self._mode, *frames)
        elif self._mode != self._autopilot.follow_mode:
            self._deputy.dismiss()
