"""What the mission loop is told. Times are seconds on the caller's clock, and places are in the map frame."""

from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.world.buildings import Building


@dataclass(frozen=True)
class PoseReport:
    id: str
    time_s: float
    position: Point
    velocity_mps: Point | None = None  # without it, estimated from the positions
    error_m: float = 0.0  # how far off the position may be


@dataclass(frozen=True)
class RouteReport:
    """Where a robot means to drive. No points withdraw the route."""

    id: str
    time_s: float
    points: tuple[Point, ...]


@dataclass(frozen=True)
class BatteryReport:
    id: str
    time_s: float
    charge: float  # from 0 to 1


@dataclass(frozen=True)
class ControlReport:
    """Whether a UAV follows goals. It does not while its pilot or a failsafe flies it."""

    id: str
    time_s: float
    accepts_goals: bool


@dataclass(frozen=True)
class LinkReport:
    """What a radio measured between two ids: the SNR, the received power, or both."""

    source: str
    target: str
    time_s: float
    snr_db: float | None = None
    rssi_dbm: float | None = None


@dataclass(frozen=True)
class DemandReport:
    """All the traffic that is wanted from now on."""

    time_s: float
    demands: tuple[Demand, ...]


@dataclass(frozen=True)
class MapReport:
    """Obstacles beside those of the scenario. They replace what the same source said before."""

    source: str
    time_s: float
    buildings: tuple[Building, ...]


Report = PoseReport | RouteReport | BatteryReport | ControlReport | LinkReport | DemandReport | MapReport
