"""The `base`, `robots`, `uavs` and `demands` sections."""

from pydantic import Field

from uav_relay_planner.model.options.topics import PoseSource
from uav_relay_planner.section import Id, NonNegative, Position, Positive, Section

BASE = "base"


class BaseSpec(Section):
    position: Position


class RobotSpec(Section):
    id: Id
    position: Position | None = None
    """Needed for a single plan. A node takes it from the robot's poses."""
    rate_mbps: NonNegative = 1.0
    priority: Positive = 1.0
    """Multiplies the worth of this robot's data."""
    route: tuple[Position, ...] = ()
    """Waypoints that the robot drives in simulation."""
    speed_mps: NonNegative = 1.5
    pose: PoseSource = PoseSource()


class UavSpec(Section):
    id: Id
    position: Position | None = None
    """Without one, a single plan may send the UAV anywhere, and a mission starts it on a pad."""
    pad: Position | None = None
    """Where it takes off and lands."""
    max_speed_mps: Positive | None = None
    """By default `flight.max_speed_mps`."""
    battery_wh: Positive | None = None
    """A full battery. By default energy sets no limit."""
    route: tuple[Position, ...] = ()
    """The waypoints of the UAV's own task, for the detour planners."""
    pose: PoseSource = PoseSource()


class Demand(Section):
    source: Id = Field(alias="from")
    target: Id = Field(alias="to")
    rate_mbps: NonNegative
