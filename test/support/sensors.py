"""The stand-in's estimator and battery, which fail as those of each autopilot did in SITL.

Without GNSS, both keep their estimate for some seconds and then land, drifting with the wind. ArduCopter goes on
sending the position that it had, and PX4 stops. ArduCopter resists a glitch for 9 s and then jumps to it, and takes its
height from the barometer. Neither is ready to arm for the first 40 s.
"""

import math
import struct

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav

COASTS_S, RESISTS_S = 7.0, 9.0
# As PX4's build numbers them
EVENTS = {"fence": 0x13E092F, "failsafe": 0x1DEDBD0}


class Sensors:
    def __init__(self, kind):
        self.kind, self.error = kind, np.zeros(3)  # the estimate less the truth
        self.has_receiver = True  # without one it flies by a camera
        self.starting_s = 0.0  # until it is ready
        self.has_gnss, self.glitch_m, self.barometer_m = True, (0.0, 0.0), 0.0
        self.voltage_v, self.battery_is_low, self.is_fenced_out, self.wind_mps = 16.4, False, False, None
        self._without_s = self._glitched_s = 0.0

    @property
    def is_lost(self):
        return self._without_s > COASTS_S

    def step(self, dt_s):
        self.starting_s -= dt_s
        self._without_s = 0.0 if self.has_gnss else self._without_s + dt_s
        differs = self.has_gnss and math.dist(self.glitch_m, self.error[:2]) > 1
        self._glitched_s = self._glitched_s + dt_s if differs else 0.0
        if self._glitched_s > RESISTS_S:
            self.error[:2] = self.glitch_m
        if self.kind == "ardupilot":
            self.error[2] += (self.barometer_m - self.error[2]) * dt_s / 3

    def report(self, link, number, altitude_m, charge):
        """The altitude is the true one above the sea."""
        flags = 0x0F if self.is_lost or self.starting_s > 0 else 0x33F
        if number == mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT and self.kind == "ardupilot":
            link.ekf_status_report_send(flags | (self._glitched_s > 0) << 15, 0, 3 * (self._glitched_s > 0), 0, 0, 0)
        elif number == mav.MAVLINK_MSG_ID_ESTIMATOR_STATUS and self.kind == "px4":
            link.estimator_status_send(0, flags, 0, 3 * (self._glitched_s > 0), 0, 0, 0, 0, 0.5, 0.5)
        elif number == mav.MAVLINK_MSG_ID_GPS_RAW_INT and not self.has_receiver:
            link.gps_raw_int_send(*[0] * 10)
        elif number == mav.MAVLINK_MSG_ID_GPS_RAW_INT:
            link.gps_raw_int_send(0, 3 if self.has_gnss else 1, 0, 0, round(altitude_m * 1e3), 100, 100, 0, 0, 10)
        elif number == mav.MAVLINK_MSG_ID_ALTITUDE and self.kind == "px4":
            link.altitude_send(0, altitude_m + self.barometer_m - 30, 0, 0, 0, 0, 0)
        elif number == mav.MAVLINK_MSG_ID_WIND and self.wind_mps:
            east, north = self.wind_mps
            link.wind_send(math.degrees(math.atan2(-east, -north)), math.hypot(east, north), 0)
        elif number == mav.MAVLINK_MSG_ID_WIND_COV and self.wind_mps:
            link.wind_cov_send(0, self.wind_mps[1], self.wind_mps[0], 0, 0, 0, 0, 0, 0)
        elif number == mav.MAVLINK_MSG_ID_BATTERY_STATUS:
            state = mav.MAV_BATTERY_CHARGE_STATE_LOW if self.battery_is_low else mav.MAV_BATTERY_CHARGE_STATE_OK
            link.battery_status_send(0, 0, 0, 0, [0] * 10, -1, -1, -1, charge, 0, state)
        elif number == mav.MAVLINK_MSG_ID_SYS_STATUS:
            present = 0x2F | mav.MAV_SYS_STATUS_PREARM_CHECK * (self.kind == "ardupilot")
            present |= mav.MAV_SYS_STATUS_GEOFENCE * (self.kind == "ardupilot")
            health = 0x2F | mav.MAV_SYS_STATUS_PREARM_CHECK * (self.starting_s <= 0)
            health |= mav.MAV_SYS_STATUS_GEOFENCE * (not self.is_fenced_out)
            link.sys_status_send(present, present, health, 0, round(self.voltage_v * 1e3), -1, charge, *[0] * 6)


def event_frame(system_id, name):
    """MAVLink's EVENT, which pymavlink cannot make."""
    payload = struct.pack("<IIHBBB", EVENTS[name], 0, 0, 0, 0, 0x22)
    frame = struct.pack("<BBBBBBHB", len(payload), 0, 0, 0, system_id, 1, 410, 0) + payload
    return b"\xfd" + frame + struct.pack("<H", mav.x25crc(frame + bytes([160])).crc)
