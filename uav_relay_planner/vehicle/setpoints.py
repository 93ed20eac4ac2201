"""The back end that streams poses in the vehicle's own frame, as MAVROS takes them. A pilot arms and sets the mode."""

import math
from collections.abc import Callable

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.geometry import Transform
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.interface import STATE_TIMEOUT_S, TELEMETRY_TIMEOUT_S, Setpoint, Telemetry
from uav_relay_planner.vehicle.mavlink.autopilots import ARDUPILOT, PX4
from uav_relay_planner.vehicle.mavros_health import MavrosHealth

# MAVROS's names for the modes that follow setpoints, and how the autopilot that has each flies with its defaults.
FOLLOW_MODES = {mode: kind.response(kind.parameters()) for mode, kind in (("OFFBOARD", PX4), ("GUIDED", ARDUPILOT))}
AIRBORNE_M = 0.5
SINK_M = 0.6  # a setpoint this far below the aircraft brings it down at about as many metres a second
TOUCHED_S = 5.0  # a landing that gets no lower for this long has met the ground or a roof
_NEVER_READ = ("a barometer that parts from GNSS", "a position that jumps", "a home that moves")


def mavros_namespace(vehicle: str, version: tuple[int, ...]) -> str:
    """Where to start MAVROS so that its topics are under `<vehicle>/mavros`. From 2.15 on it adds that name itself."""
    return vehicle if version >= (2, 15) else f"{vehicle}/mavros"


class SetpointBackend:
    """`to_map` takes the own frame to the map frame. The heading stays as it was when the pilot handed over.

    With `needs_state`, nothing is known until the autopilot's mode is. Without it, the aircraft counts as armed and
    as following.
    """

    arms = False
    is_starting = False
    lag_s = 1.2  # of a controller without modes, whose position loop needs an error to move

    def __init__(
        self,
        send: Callable[[Point, float], None],
        to_map: Transform,
        pad: Point,
        needs_state: bool = True,
        name: str = "",
    ) -> None:
        self.monitor = MavrosHealth(name)
        self._send = send
        self._needs_state = needs_state
        self._to_map = to_map
        self._to_own = to_map.inverse()
        self._pad = pad
        self._floor_m = pad[2]  # the height of what it last stood on
        self._lowest: tuple[float, float] | None = None  # the height that a landing has come down to, and when
        self._pose_s = self._state_s = self._battery_s = -math.inf
        self._position = pad
        self._own_yaw_rad = 0.0
        self._held_yaw_rad: float | None = None
        self._armed = True
        self._mode = ""
        self._failsafe = False
        self._battery: tuple[float | None, float | None] = (None, None)

    @property
    def trouble(self) -> str:
        return "no local pose or no state from the autopilot; check that MAVROS is connected and has a position"

    def observe(self, now_s: float, own_position: Point, own_yaw_rad: float) -> None:
        if all(map(math.isfinite, (*own_position, own_yaw_rad))):
            self._position = as_point(self._to_map.apply(own_position))
            self._pose_s = now_s
            self._own_yaw_rad = own_yaw_rad

    def observe_state(self, now_s: float, armed: bool, mode: str, failsafe: bool) -> None:
        self._state_s = now_s
        self._armed = armed
        self._mode = mode
        self._failsafe = failsafe
        if not armed:  # it is carried back to its pad before it flies again
            self._floor_m = self._pad[2]

    def observe_battery(self, now_s: float, charge: float, voltage_v: float) -> None:
        self._battery_s = now_s
        self._battery = (charge if 0 <= charge <= 1 else None, voltage_v if voltage_v > 0 else None)

    def sense(self, now_s: float) -> Telemetry | None:
        state_is_known = not self._needs_state or 0 <= now_s - self._state_s <= STATE_TIMEOUT_S
        if not (state_is_known and 0 <= now_s - self._pose_s <= TELEMETRY_TIMEOUT_S):
            return None
        charge, voltage_v = self._battery if abs(now_s - self._battery_s) < STATE_TIMEOUT_S else (None, None)
        airborne = self._armed and abs(self._position[2] - self._floor_m) > AIRBORNE_M
        return Telemetry(
            time_s=self._pose_s,
            position=self._position,
            armed=self._armed,
            airborne=airborne,
            ours=self._mode in FOLLOW_MODES or not self._needs_state,
            mode=self._mode,
            failsafe=self._failsafe,
            charge=charge,
            voltage_v=voltage_v,
            response=FOLLOW_MODES.get(self._mode),
            checks=(self._unchecked(),),
            health=self.monitor.health(now_s, self._armed, airborne),
        )

    def _unchecked(self) -> Diagnostic:
        words = (
            f"the setpoints back end is blind to {', '.join([*self.monitor.unheard, *_NEVER_READ])} and the "
            "autopilot's parameters, whose limits it takes to be the defaults: watch these in a ground control "
            "station, or use the mavlink back end"
        )
        return Diagnostic("autopilot_unchecked", "warn", words)

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        self.fly(now_s, setpoint)
        return True

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        if self._held_yaw_rad is None or (self._needs_state and self._mode not in FOLLOW_MODES):
            self._held_yaw_rad = self._own_yaw_rad
        self._send(as_point(self._to_own.apply(setpoint.position)), self._held_yaw_rad)

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        height_m = self._position[2]
        if self._lowest is None or height_m < self._lowest[0] - AIRBORNE_M:
            self._lowest = (height_m, now_s)
        elif now_s - self._lowest[1] > TOUCHED_S:
            self._floor_m = height_m
        self.fly(now_s, Setpoint((*setpoint.position[:2], height_m - SINK_M)))

    def rest(self) -> None:
        self._lowest = None
        self._held_yaw_rad = None

    def close(self) -> None:
        self.rest()
