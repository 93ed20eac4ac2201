"""What the mission loop is told. Times are seconds on the caller's clock, and places are in the map frame."""

import math
from dataclasses import dataclass, field

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.clearance import Held, Pace
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.vehicle_state import VehiclePhase
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World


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
    charge: float  # from 0 to 1, or to 100 from a driver that counts so


@dataclass(frozen=True)
class ControlReport:
    """Whether a UAV follows goals. It does not while its pilot or a failsafe flies it."""

    id: str
    time_s: float
    accepts_goals: bool
    airborne: bool | None = None  # None, here and below, where the vehicle does not say
    phase: VehiclePhase | None = None
    velocity_mps: Point | None = None
    wind_mps: tuple[float, float] | None = None  # towards the east and the north
    drift_mps: float | None = None  # set while it trusts no position: how fast it may move away from its last pose
    error_m: float = 0.0  # how far it may truly be from the leg that it was given
    must_land: bool = False  # its battery or a sensor is failing
    held: Held | None = None
    pace: Pace | None = None  # of a vehicle that takes clearances


@dataclass(frozen=True)
class LinkReport:
    """What a radio measured between two ids. None stands for a figure that it does not give."""

    source: str
    target: str
    time_s: float
    snr_db: float | None = None
    rssi_dbm: float | None = None
    delivery_ratio: float | None = None
    rate_mbps: float | None = None
    age_s: float | None = None  # since the other end was last heard
    down: bool = False


@dataclass(frozen=True)
class NeighbourReport:
    """Every link that one node's radio knows of, with that node as the source."""

    id: str
    time_s: float
    links: tuple[LinkReport, ...]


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
    # The whole map with these, indexed on another thread so that no goal waits for that. It is used if it is right.
    prepared: World | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class TrafficReport:
    """A crewed aircraft."""

    id: str
    time_s: float
    position: Point
    velocity_mps: Point | None = None
    height_error_m: float = math.inf  # how far off its height may be


@dataclass(frozen=True)
class BacklogReport:
    """What a robot or a UAV stores for the base."""

    id: str
    time_s: float
    backlog_mbit: float
    is_transferring: bool = False


@dataclass(frozen=True)
class DeliveryReport:
    """From the base: when the newest data that it has of a robot was made."""

    id: str
    time_s: float
    newest_s: float


@dataclass(frozen=True)
class NoteReport:
    """What a robot said of itself at some time past, as a ferry has brought it."""

    id: str
    time_s: float
    poses: tuple[PoseReport, ...]  # its last few, from which a velocity follows
    route: tuple[Point, ...] | None  # None from a robot that shares none
    backlog_mbit: float


Report = (
    PoseReport
    | RouteReport
    | BatteryReport
    | ControlReport
    | LinkReport
    | NeighbourReport
    | DemandReport
    | MapReport
    | TrafficReport
    | BacklogReport
    | DeliveryReport
    | NoteReport
)
