"""What a UAV is allowed to do, now and if it hears nothing more."""

from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.plan import Waypoint

SLOPES = 13  # from straight down to straight up, in steps of 15 degrees


@dataclass(frozen=True)
class ClosedAir:
    """A zone that an order has closed, with few corners. Its heights are above the ground."""

    outline: tuple[tuple[float, float], ...]
    floor_m: float = 0.0
    ceiling_m: float | None = None


@dataclass(frozen=True)
class Clearance:
    """msg/Clearance.msg explains the fields. Times count from its arrival."""

    term: int
    issued_s: float
    goal: Point
    fallback: Point | None = None
    way_home: tuple[Waypoint, ...] = ()
    aloft: tuple[str, ...] = ()
    all_down_s: float = 0.0
    linger_s: float = 0.0
    closed: tuple[ClosedAir, ...] = ()


@dataclass(frozen=True)
class Held:
    """What a UAV tells of the clearance that it holds."""

    term: int
    issued_s: float
    age_s: float  # since it arrived
    clearance: Clearance | None = None  # the whole of it, once its planner has fallen silent


@dataclass(frozen=True)
class Pace:
    """What a UAV can be relied on to fly."""

    speeds_mps: tuple[float, ...]  # on a straight leg at each of the slopes
    level_lag_s: float  # how far it trails a timetable
    vertical_lag_s: float
