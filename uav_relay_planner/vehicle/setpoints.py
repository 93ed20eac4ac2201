"""The back end that streams poses in the vehicle's own frame, as MAVROS takes them. A pilot arms and sets the mode."""

import math
from collections.abc import Callable

from uav_relay_planner.arrays import Point, as_point
from uav_relay_planner.formats.messages.geometry import Transform
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.interface import STATE_TIMEOUT_S, TELEMETRY_TIMEOUT_S, Setpoint, Telemetry
from uav_relay_planner.vehicle.mavlink.autopilots import ARDUPILOT, PX4

# MAVROS's names for the modes that follow setpoints, and how the autopilot that has each flies with its defaults.
FOLLOW_MODES = {mode: kind.response(kind.parameters()) for mode, kind in (("OFFBOARD", PX4), ("GUIDED", ARDUPILOT))}
AIRBORNE_M = 0.5
SINK_M = 0.6  # a setpoint this far below the aircraft brings it down at about as many metres a second
_UNCHECKED = Diagnostic(
    "autopilot_unchecked",
    "warn",
    "the setpoints back end reads no parameters, and takes the autopilot's limits to be its defaults; "
    "check them and the failsafes by hand, or once with the mavlink back end",
)


def mavros_namespace(vehicle: str, version: tuple[int, ...]) -> str:
    """Where to start MAVROS so that its topics are under `<vehicle>/mavros`. From 2.15 on it adds that name itself."""
    return vehicle if version >= (2, 15) else f"{vehicle}/mavros"


class SetpointBackend:
    """`to_map` takes the own frame to the map frame. The heading stays as it was when the pilot handed over.

    With `needs_state`, nothing is known until the autopilot's mode is. Without it, the aircraft counts as armed and
    as following.
    """

    arms = False
    lag_s = 1.2  # of a controller without modes, whose position loop needs an error to move

    def __init__(
        self, send: Callable[[Point, float], None], to_map: Transform, pad: Point, needs_state: bool = True
    ) -> None:
        self._send, self._pad, self._needs_state = send, pad, needs_state
        self._to_map, self._to_own = to_map, to_map.inverse()
        self._pose_s = self._state_s = self._battery_s = -math.inf
        self._position, self._own_yaw_rad = pad, 0.0
        self._held_yaw_rad: float | None = None
        self._armed, self._mode, self._failsafe = True, "", False
        self._battery: tuple[float | None, float | None] = (None, None)

    @property
    def trouble(self) -> str:
        return "no local pose or no state from the autopilot; check that MAVROS is connected and has a position"

    def observe(self, now_s: float, own_position: Point, own_yaw_rad: float) -> None:
        if all(map(math.isfinite, (*own_position, own_yaw_rad))):
            self._position = as_point(self._to_map.apply(own_position))
            self._pose_s, self._own_yaw_rad = now_s, own_yaw_rad

    def observe_state(self, now_s: float, armed: bool, mode: str, failsafe: bool) -> None:
        self._state_s, self._armed, self._mode, self._failsafe = now_s, armed, mode, failsafe

    def observe_battery(self, now_s: float, charge: float, voltage_v: float) -> None:
        self._battery_s = now_s
        self._battery = (charge if 0 <= charge <= 1 else None, voltage_v if voltage_v > 0 else None)

    def sense(self, now_s: float) -> Telemetry | None:
        state_is_known = not self._needs_state or 0 <= now_s - self._state_s <= STATE_TIMEOUT_S
        if not (state_is_known and 0 <= now_s - self._pose_s <= TELEMETRY_TIMEOUT_S):
            return None
        charge, voltage_v = self._battery if abs(now_s - self._battery_s) < STATE_TIMEOUT_S else (None, None)
        return Telemetry(
            time_s=self._pose_s,
            position=self._position,
            armed=self._armed,
            airborne=self._armed and abs(self._position[2] - self._pad[2]) > AIRBORNE_M,
            ours=self._mode in FOLLOW_MODES or not self._needs_state,
            mode=self._mode,
            failsafe=self._failsafe,
            charge=charge,
            voltage_v=voltage_v,
            response=FOLLOW_MODES.get(self._mode),
            checks=(_UNCHECKED,),
        )

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        self.fly(now_s, setpoint)
        return True

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        if self._held_yaw_rad is None or (self._needs_state and self._mode not in FOLLOW_MODES):
            self._held_yaw_rad = self._own_yaw_rad
        self._send(as_point(self._to_own.apply(setpoint.position)), self._held_yaw_rad)

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        self.fly(now_s, Setpoint((*setpoint.position[:2], self._position[2] - SINK_M)))

    def rest(self) -> None:
        self._held_yaw_rad = None

    def close(self) -> None:
        self.rest()
