"""Real autopilots in their own simulators, with a second link that gives the true position and acts as the pilot.

PX4 runs with SIH and ArduCopter with its built-in quadcopter. Both listen on every interface, so use them only in a
network namespace that has nothing but loopback.
"""

import math
import signal
import struct
import subprocess

from uav_relay_planner.vehicle.mavlink.link import load_mavutil

ALTITUDE_M = 20.0  # of the ground, above sea level
_TRUTH_HZ = 25
_POSITION, _SIM_STATE = 33, 108
_SET_MODE, _SET_HOME, _SET_MESSAGE_INTERVAL = 176, 179, 511
_MODES = {"px4": {"pilot": (3, 0), "follow": (6, 0)}, "ardupilot": {"pilot": (5, 0), "follow": (4, 0)}}
# Its simulated battery lasts a minute. Links that nobody reads stay up: stopping one silences the store of missions.
_PX4_STARTUP = """\
. etc/init.d-posix/rcS
param set SIM_BAT_DRAIN 3600
mavlink stream -r 0 -s HIL_ACTUATOR_CONTROLS -u $((19450+px4_instance))
mavlink stream -r 25 -s GLOBAL_POSITION_INT -u $((19450+px4_instance))
"""


class Sitl:
    def __init__(self, kind, checkout, number, origin, pad, folder, wind_mps=0.0, speed=1):
        """The wind blows towards the east. Its clock runs at up to `speed` times the real one."""
        self.kind, self.system_id, self.url = kind, number + 1, f"udpin:127.0.0.1:{14540 + number}"
        self.time_s, self.mode, self.armed, self.texts = 0.0, "", False, []
        self.position = self.estimate = self._pad = pad
        self.speed_mps, self._speed = 0.0, speed
        self._origin, self._sticks_s, self._paused = origin, math.inf, False
        self._mavutil = load_mavutil()
        self._link = self._mavutil.mavlink_connection(f"udpin:127.0.0.1:{19410 + number}", source_system=255)
        folder = folder / f"{kind}-{number}"
        folder.mkdir(exist_ok=True)
        start = self._px4 if kind == "px4" else self._ardupilot
        command, variables = start(checkout, number, folder, *origin.to_geodetic(*pad[:2]), wind_mps)
        self._launch = list(map(str, command)), folder, variables
        self._power_on()

    def _power_on(self):
        command, folder, variables = self._launch
        self._booted_s, self._paused = self.time_s, False
        with (folder / "console.txt").open("a") as log:
            self._process = subprocess.Popen(
                command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def change_battery(self):
        """It starts afresh on its pad."""
        self._process.kill()
        self._process.wait()
        while self._link.recv_msg():
            pass
        for stored in ("eeprom.bin", "parameters.bson", "parameters_backup.bson"):
            (self._launch[1] / stored).unlink(missing_ok=True)
        self._power_on()

    def drain_battery(self):
        drained = {"SIM_BAT_MIN_PCT": 12.0, "SIM_BAT_DRAIN": 10.0} if self.kind == "px4" else {"SIM_BATT_VOLTAGE": 10.3}
        for name, value in drained.items():
            self.set_parameter(name, value)

    def _px4(self, checkout, number, folder, latitude, longitude, wind_mps):
        build = checkout / "build/px4_sitl_default"
        (folder / "startup").write_text(_PX4_STARTUP)
        variables = {"PX4_SYS_AUTOSTART": 10040, "PX4_HOME_LAT": latitude, "PX4_HOME_LON": longitude}
        variables |= {"PX4_HOME_ALT": ALTITUDE_M, "SIH_WIND_E": wind_mps, "PATH": "/usr/bin:/bin"}
        variables |= {"PX4_SIM_SPEED_FACTOR": self._speed}
        command = build / "bin/px4", "-i", number, "-d", "-w", folder, "-s", folder / "startup", build / "etc"
        return command, {name: str(value) for name, value in variables.items()}

    def _ardupilot(self, checkout, number, folder, latitude, longitude, wind_mps):
        weather = f"SIM_WIND_SPD {wind_mps}\nSIM_WIND_DIR 270\nSIM_WIND_T 1\n"
        (folder / "own.parm").write_text(f"{weather}LOG_BACKEND_TYPE 0\nSIM_BATT_CAP_AH 0\nBATT_CAPACITY 30000\n")
        defaults = f"{checkout}/Tools/autotest/default_params/copter.parm,own.parm"
        options = {"model": "+", "instance": number, "sysid": self.system_id, "defaults": defaults}
        options |= {"home": f"{latitude},{longitude},{ALTITUDE_M},0", "speedup": self._speed}
        options |= {f"serial{n}": f"udpclient:127.0.0.1:{port + number}" for n, port in enumerate((14540, 19410))}
        return (checkout / "build/sitl/bin/arducopter", *(f"--{k}={v}" for k, v in options.items())), {}

    def close(self):
        self._process.kill()
        self._process.wait()
        self._link.close()

    def pause(self, paused):
        """Its clock stands while it is stopped, which keeps several in step."""
        if paused != self._paused:
            self._paused = paused
            self._process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def poll(self):
        assert self._process.poll() is None, f"{self.kind} has ended"
        while message := self._link.recv_msg():
            kind = message.get_type()
            if message.get_srcSystem() != self.system_id or message.get_srcComponent() != 1:
                continue
            if kind == "HEARTBEAT":
                self.mode, self.armed = self._mavutil.mode_string_v10(message), bool(message.base_mode & 128)
                if self.kind == "ardupilot" and self.time_s < self._booted_s + 20:
                    for number in (_POSITION, _SIM_STATE):
                        self._command(_SET_MESSAGE_INTERVAL, number, 1e6 / _TRUTH_HZ)
            elif kind == "GLOBAL_POSITION_INT":
                self.time_s = max(self.time_s, self._booted_s + message.time_boot_ms * 1e-3)
                self.estimate = self._place(message.lat, message.lon, message.relative_alt * 1e-3)
                self.speed_mps = math.hypot(message.vx, message.vy, message.vz) / 100
            elif kind == "SIM_STATE":
                self.position = self._place(message.lat_int, message.lon_int, message.alt - ALTITUDE_M)
            elif kind == "HIL_STATE_QUATERNION":
                self.time_s = max(self.time_s, self._booted_s + message.time_usec * 1e-6)
                self.position = self._place(message.lat, message.lon, message.alt * 1e-3 - ALTITUDE_M)
            elif kind == "STATUSTEXT":
                self.texts.append((self.time_s, message.text))
        if self.time_s >= self._sticks_s:
            self._sticks_s = self.time_s + 0.1
            if self.kind == "px4":
                self._link.mav.manual_control_send(self.system_id, 0, 0, 500, 0, 0)
            else:
                self._link.mav.rc_channels_override_send(self.system_id, 1, 1500, 1500, 1500, 1500, 0, 0, 0, 0)

    def hold_the_sticks(self):
        """Centred, from now on."""
        self._sticks_s = self.time_s

    def select(self, mode):
        """`pilot` is Position on PX4 and Loiter on ArduCopter, and `follow` is OFFBOARD or GUIDED."""
        self._command(_SET_MODE, 1, *_MODES[self.kind][mode])

    def set_parameter(self, name, value):
        packed = self.kind == "px4" and isinstance(value, int)
        number = struct.unpack("f", struct.pack("i", value))[0] if packed else value
        self._link.mav.param_set_send(self.system_id, 1, name.encode(), number, 6 if packed else 9)

    def lower_home(self, by_m):
        """As a ground control station does."""
        place = [round(float(degrees) * 1e7) for degrees in self._origin.to_geodetic(*self._pad[:2])]
        self._link.mav.command_int_send(self.system_id, 1, 0, _SET_HOME, 0, 0, 0, 0, 0, 0, *place, ALTITUDE_M - by_m)

    def _command(self, number, *parameters):
        self._link.mav.command_long_send(self.system_id, 1, number, 0, *parameters, *[0] * (7 - len(parameters)))

    def _place(self, latitude_e7, longitude_e7, height_m):
        return (*map(float, self._origin.to_local(latitude_e7 * 1e-7, longitude_e7 * 1e-7)), height_m)
