"""A stand-in multicopter that speaks real MAVLink frames on loopback UDP, and behaves as its autopilot did in SITL.

PX4: setpoints must flow above 2 Hz for a second before OFFBOARD. It keeps flying the last one until COM_OF_LOSS_T, and
then holds or returns, until they come back. It flies heights above home wrongly, packs integer parameters, and gives
its reasons only to a ground station, without which NAV_DLL_ACT keeps it from arming. Its heartbeat cannot be sped
up, and its home hops up and down in the air.
ArduPilot: GUIDED, then arm, then NAV_TAKEOFF. It sends only heartbeats unasked. A setpoint does not lift it, and cuts a
take-off short. It moves a setpoint on by its velocity for 3 s.
Both disarm after 10 s idle on the ground, and soon after a landing, which keeps the drift that it started with. Set up
for it, each flies its mission when the node has died. support/sensors.py has their failures. It
shares no code with the back end, geodesy included.

`python -m support.autopilot KIND PORT LATITUDE LONGITUDE EAST NORTH` runs one on the steady clock.
"""

import math
import random
import select
import socket
import struct
import sys
import time
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav

from support.airframe import Airframe
from support.sensors import Sensors, event_frame
from support.stores import MISSION, Stores

MODES = {
    "px4": {"start": 0x03040000, "follow": 0x60000, "land": 0x06040000, "pilot": 0x30000, "failsafe": 0x05040000},
    "ardupilot": {"start": 0, "follow": 4, "land": 9, "pilot": 5, "failsafe": 6},
}
MODES["px4"]["hold"] = MODES["px4"]["start"]
DEFAULTS = {
    "px4": {
        "MPC_XY_VEL_MAX": 12.0, "MPC_Z_VEL_MAX_UP": 3.0, "MPC_Z_VEL_MAX_DN": 1.5, "MPC_ACC_HOR_MAX": 5.0,
        "MPC_ACC_DOWN_MAX": 3.0, "MPC_TILTMAX_AIR": 45.0, "MPC_XY_P": 0.95, "MPC_Z_P": 1.0, "MPC_XY_VEL_P_ACC": 1.8,
        "MPC_Z_VEL_P_ACC": 4.0, "RTL_RETURN_ALT": 60.0, "COM_LOW_BAT_ACT": 0, "COM_OBL_RC_ACT": 0,
        "COM_OF_LOSS_T": 1.0, "NAV_RCL_ACT": 2, "COM_RCL_EXCEPT": 0, "NAV_DLL_ACT": 0, "COM_DL_LOSS_T": 10,
        "RTL_TYPE": 0, "RTL_LAND_DELAY": 0.0, "COM_DISARM_LAND": 2.0, "COM_FLT_TIME_MAX": -1, "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0, "GF_MAX_VER_DIST": 0.0, "COM_WIND_MAX_ACT": 0,
    },
    "ardupilot": {
        "WPNAV_SPEED": 1000.0, "WPNAV_SPEED_UP": 250.0, "WPNAV_SPEED_DN": 150.0, "WPNAV_ACCEL": 250.0,
        "WPNAV_ACCEL_Z": 100.0, "PSC_JERK_XY": 5.0, "PSC_JERK_Z": 5.0, "RTL_ALT": 1500, "BATT_FS_LOW_ACT": 0,
        "GUID_OPTIONS": 0, "FS_THR_ENABLE": 1, "FS_OPTIONS": 16, "FS_GCS_ENABLE": 0, "SYSID_MYGCS": 255,
        "RTL_ALT_FINAL": 0, "BATT_MONITOR": 4, "BATT_FS_CRT_ACT": 0, "BATT_LOW_VOLT": 14.0, "FS_EKF_ACTION": 1,
        "FS_EKF_THRESH": 0.8, "ARMING_CHECK": 1, "FENCE_ENABLE": 0, "FENCE_TYPE": 7, "FENCE_ACTION": 1,
        "FENCE_RADIUS": 300.0, "FENCE_ALT_MAX": 100.0, "FENCE_ALT_MIN": -10.0,
    },
}  # fmt: skip
POSITION_ONLY, POSITION_AND_VELOCITY = 3576, 3520
HOME_ALTITUDE_M = 431.0


class StandIn:
    def __init__(self, kind, origin, pad=(0, 0, 0), port=0, system_id=1, loss=0.0, seed=0):
        self.kind, self.origin, self.system_id, self.loss = kind, origin, system_id, loss
        self.home_z = pad[2]
        self.position, self.velocity = np.array(pad, dtype=float), np.zeros(3)  # east, north, up
        self.mode, self.armed, self.failsafe, self.charge = "start", False, False, 87
        self.vehicle_type, self.has_fix = mav.MAV_TYPE_QUADROTOR, True
        self.parameters = dict(DEFAULTS[kind])
        self.airframe = Airframe(kind, self.parameters)
        self.sensors = Sensors(kind)
        self.home_shift_m = 0.0  # by a ground control station
        self.traffic = None  # the place of a crewed aircraft
        self.home_error_m = 0.0  # PX4's home, above the origin of its estimator
        self.home_hops_m = 0.0  # in the air PX4 keeps correcting its home by noisy sensors, by up to this much
        self.gnss_drift_m = 0.0  # in the altitude above sea level, for which PX4 corrects its home
        self.ceiling_z = math.inf  # a tether, or too little thrust
        self.fastest_hz = math.inf  # what the port can carry of one stream
        self.takeoffs_finished, self.landing_speeds_mps = 0, []
        self.refusals = {}  # MAV_CMD -> (MAV_RESULT, text)
        self.unanswered = set()  # MAV_CMD whose acknowledgements get lost
        self.commands, self.setpoint_times, self.heartbeat_times, self.violations = [], [], [], []
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", port))
        self._socket.setblocking(False)
        self.url = f"udpout:127.0.0.1:{self._socket.getsockname()[1]}"
        self._mav = mav.MAVLink(self, system_id, mav.MAV_COMP_ID_AUTOPILOT1)
        self.stores, self._mission, self._reckoned = Stores(self._mav), [], None
        self._random, self._peer = random.Random(seed), None
        self.intervals_s = {0: 1.0} | ({33: 0.05, 245: 0.2, 1: 0.2} if kind == "px4" else {})
        self._sent_s, self._recent = {}, deque(maxlen=50)
        self._target = self._takeoff_z = self._now_s = None
        self._idle_s, self._offboard_lost, self._hop = 0.0, False, 0.0
        self._home, self._rest, self._station_s, self._texts = self.position.copy(), None, -math.inf, []

    @property
    def airborne(self):
        return self.position[2] > self.home_z + 0.05

    def take_over(self, failsafe=False):
        self.mode, self.failsafe, self._takeoff_z = "failsafe" if failsafe else "pilot", failsafe, None
        self._rest = None

    def say(self, text, event=None, severity=mav.MAV_SEVERITY_CRITICAL):
        """In flight PX4 has only events."""
        if self.kind == "ardupilot":
            self._mav.statustext_send(severity, text.encode())
        elif event:
            self.write(event_frame(self.system_id, event))

    def select_follow_mode(self):
        """As a pilot's switch does, and under the same conditions as a command."""
        if self.kind == "ardupilot" or self._is_streaming():
            self.mode, self._target, self._rest = "follow", None, None
        return self.mode == "follow"

    def has_mail(self, within_s):
        return bool(select.select([self._socket], [], [], within_s)[0])

    def close(self):
        self._socket.close()

    def write(self, frame):
        if self._peer and self._random.random() >= self.loss:
            self._socket.sendto(frame, self._peer)

    def step(self, now_s):
        dt_s, self._now_s = min(now_s - (self._now_s or now_s), 0.2), now_s
        while True:
            try:
                frame, self._peer = self._socket.recvfrom(4096)
            except (BlockingIOError, ConnectionRefusedError):
                break
            if self._random.random() >= self.loss:
                for message in self._mav.parse_buffer(frame) or ():
                    self._take(message)
        self.sensors.step(dt_s)
        self._watch(dt_s)
        self._move(dt_s)
        self._tell()
        for number, interval_s in self.intervals_s.items():
            if now_s - self._sent_s.get(number, -math.inf) >= max(interval_s, 1 / self.fastest_hz) - 1e-6:
                self._sent_s[number] = now_s
                self._report(number)

    def _metres_per_degree(self):
        sine2 = 6.69437999e-3 * math.sin(math.radians(self.origin[0])) ** 2
        across = 6378137 / math.sqrt(1 - sine2)
        along = across * (1 - 6.69437999e-3) / (1 - sine2)
        return math.radians(across * math.cos(math.radians(self.origin[0]))), math.radians(along)

    def _take(self, message):
        if message.get_type() == "HEARTBEAT":
            self.heartbeat_times.append(self._now_s)
            if message.type == mav.MAV_TYPE_GCS:
                self._station_s = self._now_s
                if self.armed:
                    self.violations.append("a ground station's heartbeat, which hides the loss of the real one")
        elif message.target_system != self.system_id:
            self.violations.append("a message for another system")
        elif message.get_type() == "COMMAND_LONG":
            self._command(message)
        elif message.get_type() == "PARAM_REQUEST_READ":
            self._send_parameter(message.param_id)
        elif message.get_type().startswith("MISSION_"):
            self.stores.take(message)
        elif message.get_type() == "SET_POSITION_TARGET_GLOBAL_INT":
            self._setpoint(message)
        else:
            self.violations.append(f"the unasked {message.get_type()}")

    def _send_parameter(self, name):
        if (value := self.parameters.get(name)) is not None:
            kind = mav.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mav.MAV_PARAM_TYPE_REAL32
            if self.kind == "px4" and isinstance(value, int):
                (value,) = struct.unpack("f", struct.pack("i", value))
            self._mav.param_value_send(name.encode(), value, kind, len(self.parameters), 65535)

    def _tell(self):
        if self.kind == "ardupilot" or self._now_s - self._station_s < 2.5:
            for time_s, text in self._texts:
                for at in range(0, len(text), 50) if self._now_s - time_s < 5 else ():
                    piece = text[at : at + 50].encode()
                    self._mav.statustext_send(mav.MAV_SEVERITY_CRITICAL, piece, int(len(text) > 50), at // 50)
            self._texts = []

    def _command(self, message):
        if message.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL and self.kind == "px4" and message.param1 == 0:
            result = mav.MAV_RESULT_FAILED
        elif message.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            self.intervals_s[int(message.param1)] = message.param2 * 1e-6
            result = mav.MAV_RESULT_ACCEPTED
        elif message.command == mav.MAV_CMD_RUN_PREARM_CHECKS:
            self._texts += [(self._now_s, text) for _, text in self.refusals.values() if text]
            result = mav.MAV_RESULT_ACCEPTED
        else:
            self.commands.append((self._now_s, message.command, message.confirmation))
            result, text = self.refusals.get(message.command) or (self._obey(message), "")
            if text:
                self._texts.append((self._now_s, text))
        if message.command not in self.unanswered:
            self._mav.command_ack_send(
                message.command, result, 0, 0, message.get_srcSystem(), message.get_srcComponent()
            )

    def _obey(self, message):
        no = mav.MAV_RESULT_TEMPORARILY_REJECTED if self.kind == "px4" else mav.MAV_RESULT_FAILED
        if message.command == mav.MAV_CMD_DO_SET_MODE and int(message.param1) & mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
            number = int(message.param2) << 16 | int(message.param3) << 24 if self.kind == "px4" else message.param2
            if self.mode in ("pilot", "failsafe") and self.armed:
                self.violations.append("a mode command against the pilot or a failsafe")
            if number == MODES[self.kind]["follow"]:
                return mav.MAV_RESULT_ACCEPTED if self.select_follow_mode() else no
            if number == MODES[self.kind]["land"]:
                self.mode, self._rest, self._takeoff_z = "land", None, None
                self.landing_speeds_mps.append(math.hypot(*self.velocity[:2]))
                return mav.MAV_RESULT_ACCEPTED
            if self.kind == "px4" and number == MODES["px4"]["failsafe"]:
                self._return()
                return mav.MAV_RESULT_ACCEPTED
            if number == MODES[self.kind].get("hold"):
                self.mode, self._rest = "hold", None
                return mav.MAV_RESULT_ACCEPTED
        elif message.command == mav.MAV_CMD_COMPONENT_ARM_DISARM:
            if message.param1 != 1 or message.param2:
                self.violations.append("a disarm, or a forced arm")
            if self.mode in ("land", "failsafe") or (self.kind == "px4" and not self._is_streaming()):
                return no
            if self.sensors.starting_s > 0 or (self.parameters.get("NAV_DLL_ACT") and not self._has_station):
                return no
            self.armed, self._idle_s, self._hop = True, 0.0, 0.0
            return mav.MAV_RESULT_ACCEPTED
        elif message.command == mav.MAV_CMD_NAV_TAKEOFF and self.kind == "ardupilot":
            if not self.armed or self.mode != "follow" or self.airborne or not message.param7 > 0:
                return no
            self._takeoff_z = self.home_z + message.param7
            return mav.MAV_RESULT_ACCEPTED
        self.violations.append(f"the unsupported command {message.command}")
        return mav.MAV_RESULT_UNSUPPORTED

    def _setpoint(self, message):
        above_home = message.coordinate_frame == mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
        above_sea = message.coordinate_frame == mav.MAV_FRAME_GLOBAL_INT
        if not (above_home or above_sea) or message.type_mask not in (POSITION_ONLY, POSITION_AND_VELOCITY):
            self.violations.append("an unsupported frame or type mask")
            return
        self.setpoint_times.append(self._now_s)
        self._recent.append(self._now_s)
        if self._takeoff_z is not None:
            if self.position[2] < self.ceiling_z:
                self.violations.append("a setpoint cut the take-off short")
            self._takeoff_z = None
        feed = (message.vy, message.vx, -message.vz) if message.type_mask == POSITION_AND_VELOCITY else (0, 0, 0)
        if self.mode == "follow":
            self._target = self._place(message.lat_int, message.lon_int, message.alt, above_sea), np.array(feed, float)

    def _place(self, latitude_e7, longitude_e7, altitude_m, above_sea):
        east, north = self._metres_per_degree()
        place = (longitude_e7 * 1e-7 - self.origin[1]) * east, (latitude_e7 * 1e-7 - self.origin[0]) * north
        if above_sea:
            height_m = altitude_m - HOME_ALTITUDE_M - self.gnss_drift_m
        else:
            height_m = altitude_m + self.home_shift_m - 2 * self.home_error_m * (self.kind == "px4")
        return np.array([*place, self.home_z + height_m])

    def _degrees_e7(self, x, y):
        east, north = self._metres_per_degree()
        return round((self.origin[0] + y / north) * 1e7), round((self.origin[1] + x / east) * 1e7)

    def _return(self):
        """ArduCopter starts its mission at DO_LAND_START, and PX4 at the nearest waypoint."""
        self.take_over(failsafe=True)
        items = self.stores.lists[MISSION]
        numbers = [item.command for item in items]
        if mav.MAV_CMD_DO_LAND_START in numbers and self.parameters.get("RTL_TYPE", 2) == 2:
            items = items[numbers.index(mav.MAV_CMD_DO_LAND_START) + 1 :]
            way = [self._place(item.x, item.y, item.z, item.frame == mav.MAV_FRAME_GLOBAL_INT) for item in items]
            first = np.argmin([math.dist(point, self.position) for point in way]) if self.kind == "px4" else 0
            self._mission = way[first:]

    @property
    def _has_station(self):
        return self._now_s - self._station_s < self.parameters["COM_DL_LOSS_T"]

    def _is_streaming(self):
        times_s = [time_s for time_s in self._recent if time_s > self._now_s - 1.5]
        return bool(times_s) and self._now_s - times_s[0] >= 1 and np.diff([*times_s, self._now_s]).max() < 0.5

    def _watch(self, dt_s):
        quiet_s = self._now_s - (self._recent[-1] if self._recent else -math.inf)
        if self.kind == "px4" and self.armed and self.mode == "follow" and quiet_s > self.parameters["COM_OF_LOSS_T"]:
            self.take_over(failsafe=True)
            self._offboard_lost = True
            if self.parameters["COM_OBL_RC_ACT"] == 3:
                self._return()
        elif self._offboard_lost and self.mode == "failsafe" and self._is_streaming():
            self.mode, self.failsafe, self._offboard_lost = "follow", False, False
            self.violations.append("setpoints ended a failsafe")
        if self.armed and self.mode == "follow" and self.parameters.get("NAV_DLL_ACT") and not self._has_station:
            self.take_over(failsafe=True)
        misses_node = self.parameters.get("SYSID_MYGCS") == self.system_id and self.mode == "follow" and self.airborne
        if misses_node and self.parameters["FS_GCS_ENABLE"] == 6 and self._now_s - self.heartbeat_times[-1] > 5:
            self._return()
        if self.sensors.is_lost and self.airborne and not self._reckoned:
            self.take_over(failsafe=True)
            self.mode, self._reckoned = "land", tuple(self.position[:2])
            self.say("EKF Failsafe: changed to LAND Mode", "failsafe")
        if self.kind == "ardupilot" and self._target and quiet_s <= 3:
            self._target[0][:] += self._target[1] * dt_s
        elif self.kind == "ardupilot" and self._target:
            self._target[1][:] = 0
        if self._takeoff_z is not None and self.position[2] > self._takeoff_z - 0.05:
            self._takeoff_z, self.takeoffs_finished = None, self.takeoffs_finished + 1
        self._idle_s = self._idle_s + dt_s if self.armed and not self.airborne else 0.0
        if self._idle_s > (2 if self.mode == "land" else 10):
            self.armed = False
            self.mode = "start" if self.kind == "px4" else self.mode

    def _move(self, dt_s):
        if self._rest is None:  # where it stops in a mode that follows no setpoints
            self._rest = self.position + self.velocity * (math.hypot(*self.velocity) / 6 + 0.4)
        target, feed = self._rest.copy(), (0, 0, 0)
        if self.mode == "land":
            target[2] = self.position[2] - 0.7
            if self._reckoned:
                wind_mps = self.airframe.wind_mps
                target[:2] = self.position[:2] + np.array([wind_mps.real, wind_mps.imag])
        elif self._mission:
            target = self._mission[0] - (0, 0, len(self._mission) == 1)
            if len(self._mission) > 1 and math.dist(self.position, target) < 0.5:
                self._mission.pop(0)
        elif self._takeoff_z is not None:
            target[2] = self._rest[2] = self._takeoff_z
        elif self.mode == "follow" and self._target and (self.airborne or self.kind == "px4"):
            target, feed = self._target[0] - self.sensors.error, self._target[1]
        elif self._offboard_lost and self.parameters["COM_OBL_RC_ACT"] != 5:  # with no RC to fall back on, it returns
            target[2] = max(target[2], self.home_z + self.parameters["RTL_RETURN_ALT"])
            target[:2] = self._home[:2] if self.position[2] > target[2] - 1 else target[:2]
        if self.armed and (self.airborne or target[2] > self.position[2] + 0.1):
            self.airframe.fly(self.position, self.velocity, target, feed, dt_s)
        else:
            self.airframe.stand()
            self.position[2], self.velocity[:] = self.home_z, 0
        if not self.home_z <= self.position[2] <= self.ceiling_z:
            self.position[2], self.velocity[2] = min(max(self.position[2], self.home_z), self.ceiling_z), 0

    def _report(self, number):
        if number == mav.MAVLINK_MSG_ID_HEARTBEAT:
            make = mav.MAV_AUTOPILOT_PX4 if self.kind == "px4" else mav.MAV_AUTOPILOT_ARDUPILOTMEGA
            flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_SAFETY_ARMED * self.armed
            state = mav.MAV_STATE_CRITICAL if self.failsafe else mav.MAV_STATE_ACTIVE
            self._mav.heartbeat_send(self.vehicle_type, make, flags, MODES[self.kind][self.mode], state)
        elif number == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            x, y, z = self.position + self.sensors.error
            x, y = self._reckoned or (x, y)
            degrees = self._degrees_e7(x, y) if self.has_fix else (0, 0)
            above_mm = round((z - self.home_z) * 1e3)
            if self.airborne:
                self._hop = random.Random(int(self._now_s)).uniform(-1, 1)
            hop_m = self.home_hops_m * self._hop - self.home_shift_m
            heights_mm = above_mm + round((HOME_ALTITUDE_M + self.gnss_drift_m) * 1e3), above_mm + round(hop_m * 1e3)
            speeds_cmps = (round(100 * v) for v in (self.velocity[1], self.velocity[0], -self.velocity[2]))
            if not (self.sensors.is_lost and self.kind == "px4"):
                self._mav.global_position_int_send(
                    int(self._now_s * 1e3) % 2**32, *degrees, *heights_mm, *speeds_cmps, 0
                )
        elif number == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            state = mav.MAV_LANDED_STATE_IN_AIR if self.airborne else mav.MAV_LANDED_STATE_ON_GROUND
            if self.airborne and self._takeoff_z is not None:
                state = mav.MAV_LANDED_STATE_TAKEOFF
            self._mav.extended_sys_state_send(0, state)
        elif number == mav.MAVLINK_MSG_ID_ADSB_VEHICLE and self.traffic:
            place = *self._degrees_e7(*self.traffic[:2]), 0, round((HOME_ALTITUDE_M + self.traffic[2]) * 1e3)
            self._mav.adsb_vehicle_send(0x4B1234, *place, 0, 5000, 0, b"", 7, 0, 15, 0)
        else:
            altitude_m = HOME_ALTITUDE_M + self.gnss_drift_m + self.position[2] - self.home_z
            self.sensors.report(self._mav, number, altitude_m, self.charge)


if __name__ == "__main__":
    kind, port, latitude, longitude, *pad = sys.argv[1:]
    aircraft = StandIn(kind, (float(latitude), float(longitude)), (*map(float, pad), 0.0), int(port))
    while True:
        aircraft.step(time.monotonic())
        time.sleep(0.025)
