"""What the vehicle's rules ask of a back end. Places are in the map frame, and times on the caller's clock."""

from dataclasses import dataclass
from typing import Protocol

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.vehicle.response import Dynamics

STILL: Point = (0.0, 0.0, 0.0)
TELEMETRY_TIMEOUT_S = 3.0  # for the position
STATE_TIMEOUT_S = 8.0  # for what comes once a second, such as the mode
FAILSAFE_STATES = (5, 6, 8)  # MAV_STATE: critical, emergency, flight termination


class CommandError(RuntimeError):
    """The autopilot rejected a command, or never carried it out."""


@dataclass(frozen=True)
class Health:
    """What the autopilot makes of its aircraft. Each text is a reason, and is empty while all is well."""

    lost: str = ""  # its position is not to be trusted
    failing: str = ""  # it must land soon
    unready: str = ""  # it would not arm now, which time may mend
    error_m: float = 0.0  # how far a position that is still trusted may be off
    warnings: tuple[Diagnostic, ...] = ()
    words: tuple[str, ...] = ()  # what the autopilot has said in the last few seconds


SOUND = Health()


@dataclass(slots=True)  # not frozen, since that doubles the cost of a simulated step
class Telemetry:
    time_s: float  # when the position came in
    position: Point
    armed: bool
    airborne: bool
    ours: bool  # the autopilot is in the mode that follows setpoints, or in a landing that we asked for
    mode: str = ""  # in the autopilot's words
    failsafe: bool = False
    charge: float | None = None  # from 0 to 1
    voltage_v: float | None = None
    velocity_mps: Point | None = None
    wind_mps: tuple[float, float] | None = None  # towards the east and the north, where the autopilot estimates it
    response: Dynamics | None = None  # of an autopilot that is flown by position targets
    checks: tuple[Diagnostic, ...] = ()  # the back end's preflight checks, of which an error forbids a launch
    health: Health = SOUND
    traffic: tuple[TrafficReport, ...] = ()  # what its own receiver hears


@dataclass(slots=True)
class Setpoint:
    position: Point
    velocity_mps: Point = STILL


class Progress(Protocol):
    """What the navigator may ask about the moving setpoint."""

    @property
    def position(self) -> Point: ...

    def rests_at(self, place: Point | None = None) -> bool:
        """Whether the setpoint stands still, at this place if one is given."""

    def has_reached(self, place: Point, aircraft: Point) -> bool:
        """Whether the setpoint rests at this place, and the aircraft is there too."""


class Backend(Protocol):
    """Each step calls `sense`, then exactly one of `launch`, `fly`, `land` and `rest`. None of them blocks."""

    arms: bool  # otherwise a pilot arms and selects the mode
    lag_s: float  # how far the aircraft trails a moving setpoint

    @property
    def trouble(self) -> str:
        """Why there is no telemetry."""

    @property
    def is_starting(self) -> bool:
        """Whether telemetry is missing only because an autopilot that is heard has no position yet."""

    def sense(self, now_s: float) -> Telemetry | None:
        """The aircraft's state, or None while its position is unknown or old."""

    def launch(self, now_s: float, setpoint: Setpoint) -> bool:
        """Work towards flight from the ground. True once setpoints may move. May raise CommandError."""

    def fly(self, now_s: float, setpoint: Setpoint) -> None:
        """Send a setpoint. It never changes the mode."""

    def land(self, now_s: float, setpoint: Setpoint) -> None:
        """Work towards a landing below the setpoint. May raise CommandError."""

    def rest(self) -> None:
        """Command nothing, and drop any command that is under way."""

    def close(self) -> None:
        """Leave the aircraft as still as it can be left."""
