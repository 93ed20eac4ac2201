"""Flies PX4 or ArduPilot by global setpoints. This is the one place where east-north-up meets north-east-down."""

import math
from typing import Any

from uav_relay_planner.arrays import Point
from uav_relay_planner.vehicle.interface import (
    FAILSAFE_STATES,
    STATE_TIMEOUT_S,
    TELEMETRY_TIMEOUT_S,
    CommandError,
    Setpoint,
    Telemetry,
)
from uav_relay_planner.vehicle.mavlink.autopilots import BY_MAV_AUTOPILOT, ROTORCRAFT, Autopilot
from uav_relay_planner.vehicle.mavlink.commands import AUTOPILOT, Command, Commander, send_command
from uav_relay_planner.vehicle.mavlink.link import Link
from uav_relay_planner.world.frames import Origin

TAKEOFF_M = 2.0

_SET_MODE, _SET_MESSAGE_INTERVAL = 176, 511  # MAV_CMD
_ARM = Command("arming", 400, (1,))
_TAKEOFF = Command("take-off", 22, (0, 0, 0, 0, 0, 0, TAKEOFF_M))
_STREAMS = {"GLOBAL_POSITION_INT": (33, 10), "EXTENDED_SYS_STATE": (245, 5), "SYS_STATUS": (1, 1)}  # id, Hz
_ABOVE_HOME = 6  # MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
_POSITION_AND_VELOCITY = 3520  # the type mask that ignores acceleration, yaw and yaw rate
_ARMED = 128  # MAV_MODE_FLAG_SAFETY_ARMED
_ON_GROUND, _IN_AIR = 1, 2  # MAV_LANDED_STATE
_UNKNOWN = 65535


class MavlinkBackend:
    """Heights count from the pad, where the autopilot sets its home on arming: no GNSS altitude datum is involved."""

    arms = True
    lag_s = 0.0

    def __init__(self, url: str, system_id: int, origin: Origin, pad: Point) -> None:
        self._link = Link(url, system_id)
        self._commander = Commander(self._link, system_id)
        self._system_id, self._origin, self._pad_z_m = system_id, origin, pad[2]
        self._latest: dict[str, Any] = {}
        self._heard_s: dict[str, float] = {}
        self._stranger: int | None = None
        self._beat_s = -math.inf
        self._streaming_s = math.inf
        self._mode_is_fresh = self._land_asked = False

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
            self._link.send("heartbeat", 18, 8, 0, 0, 4)  # an onboard controller, no autopilot, active
            self._request_streams()
        beat, fix, state = map(self._latest.get, ("HEARTBEAT", "GLOBAL_POSITION_INT", "EXTENDED_SYS_STATE"))
        if beat is None or beat.autopilot not in BY_MAV_AUTOPILOT or beat.type not in ROTORCRAFT:
            return None
        # ArduPilot sends zeros until it has a fix.
        if fix is None or state is None or fix.lat == fix.lon == 0 or abs(fix.lat) > 90e7:
            return None
        east_m, north_m = self._origin.to_local(fix.lat * 1e-7, fix.lon * 1e-7)
        armed = bool(beat.base_mode & _ARMED)
        power = self._latest.get("SYS_STATUS")
        return Telemetry(
            time_s=self._heard_s["GLOBAL_POSITION_INT"],
            position=(float(east_m), float(north_m), self._pad_z_m + fix.relative_alt * 1e-3),
            armed=armed,
            airborne=armed and state.landed_state != _ON_GROUND,
            ours=self._mode == self._autopilot.follow_mode or (self._land_asked and self._is_landing),
            mode=self._link.mavutil.mode_string_v10(beat),
            failsafe=beat.system_status in FAILSAFE_STATES,
            charge=power.battery_remaining / 100 if power and 0 <= power.battery_remaining <= 100 else None,
            voltage_v=power.voltage_battery * 1e-3 if power and power.voltage_battery != _UNKNOWN else None,
        )

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        autopilot = self._autopilot
        if autopilot.stream_first_s is not None:
            self._send_setpoint(now_s, setpoint)
            self._streaming_s = min(self._streaming_s, now_s)
            if now_s - self._streaming_s < autopilot.stream_first_s:
                return False
        landed_state = self._latest["EXTENDED_SYS_STATE"].landed_state
        if self._mode != autopilot.follow_mode:
            self._insist(now_s, Command("the mode for setpoints", _SET_MODE, autopilot.follow_parameters))
        elif not self._latest["HEARTBEAT"].base_mode & _ARMED:
            self._insist(now_s, _ARM)
        elif autopilot.takeoff_command and landed_state == _ON_GROUND:
            self._insist(now_s, _TAKEOFF)
        else:
            self._commander.cancel()
            height_m = self._latest["GLOBAL_POSITION_INT"].relative_alt * 1e-3
            return not autopilot.takeoff_command or landed_state == _IN_AIR or height_m > 0.8 * TAKEOFF_M
        return False

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        self._send_setpoint(now_s, setpoint)

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        if self._is_landing:
            self._commander.cancel()
            return
        self._land_asked = True
        self._send_setpoint(now_s, setpoint)
        self._insist(now_s, Command("landing", _SET_MODE, self._autopilot.land_parameters))

    def rest(self) -> None:
        self._commander.cancel()
        self._streaming_s = math.inf
        self._land_asked = False

    def close(self) -> None:
        self._link.close()

    @property
    def _autopilot(self) -> Autopilot:
        return BY_MAV_AUTOPILOT[self._latest["HEARTBEAT"].autopilot]

    @property
    def _mode(self) -> int:
        return self._latest["HEARTBEAT"].custom_mode

    @property
    def _is_landing(self) -> bool:
        return self._mode == self._autopilot.land_mode

    def _read(self, now_s: float) -> None:
        self._mode_is_fresh = False
        for message in self._link.receive(now_s):
            kind = message.get_type()
            if kind == "BAD_DATA" or message.get_srcComponent() != AUTOPILOT:
                continue
            if message.get_srcSystem() != self._system_id:
                self._stranger = message.get_srcSystem()
            elif kind == "COMMAND_ACK":
                self._commander.acknowledge(message)
            elif kind in _STREAMS or kind == "HEARTBEAT" or (kind == "STATUSTEXT" and message.severity <= 4):
                self._latest[kind], self._heard_s[kind] = message, now_s
                self._mode_is_fresh |= kind == "HEARTBEAT"
        for kind, heard_s in self._heard_s.items():
            if not 0 <= now_s - heard_s <= (TELEMETRY_TIMEOUT_S if kind == "GLOBAL_POSITION_INT" else STATE_TIMEOUT_S):
                self._latest.pop(kind, None)
        self._link.reopen_if_silent(now_s, self._heard_s.get("HEARTBEAT", -math.inf))

    def _request_streams(self) -> None:
        """ArduPilot sends little unasked, and forgets the request when it restarts."""
        for kind, (number, rate_hz) in _STREAMS.items():
            if "HEARTBEAT" in self._latest and kind not in self._latest:
                request = Command(kind, _SET_MESSAGE_INTERVAL, (number, 1e6 / rate_hz))
                send_command(self._link, self._system_id, request)

    def _insist(self, now_s: float, command: Command) -> None:
        # Only just after a heartbeat is the mode known, so a pilot's switch since the last one is not overridden.
        try:
            self._commander.insist(now_s, command, self._mode_is_fresh)
        except CommandError as error:
            said = self._latest.get("STATUSTEXT")
            raise CommandError(f"{self._autopilot.name}: {error}" + (f" ({said.text})" if said else "")) from None

    def _send_setpoint(self, now_s: float, setpoint: Setpoint) -> None:
        east_m, north_m, up_m = setpoint.position
        east_mps, north_mps, up_mps = setpoint.velocity_mps
        latitude, longitude = self._origin.to_geodetic(east_m, north_m)
        self._link.send(
            "set_position_target_global_int",
            *(int(now_s * 1e3) % 2**32, self._system_id, AUTOPILOT, _ABOVE_HOME, _POSITION_AND_VELOCITY),
            *(round(float(latitude) * 1e7), round(float(longitude) * 1e7), up_m - self._pad_z_m),
            *(north_mps, east_mps, -up_mps),
            *(0.0,) * 5,
        )
