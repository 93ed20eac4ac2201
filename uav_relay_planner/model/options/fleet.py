"""The `base`, `robots`, `uavs` and `demands` sections."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, model_validator

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.topics import PoseSource
from uav_relay_planner.model.power import RELAY_POWER_W
from uav_relay_planner.network.nodes import BASE, NodeRadio
from uav_relay_planner.section import Id, NonNegative, Position, Positive, Section

__all__ = ["BASE", "BaseSpec", "Demand", "RobotSpec", "UavSpec"]


class BaseSpec(Section):
    position: Position
    """Where its antenna is."""
    radio: NodeRadio = NodeRadio()
    """What differs from the scenario's radio for this node."""


class RobotSpec(Section):
    id: Id
    """Its own name, which its topics start with."""
    position: Position | None = None
    """Needed for a single plan. A node takes it from the robot's poses."""
    rate_mbps: NonNegative = 1.0
    """The data that it sends."""
    priority: Positive = 1.0
    """Multiplies the worth of this robot's data."""
    buffer_mbit: NonNegative = 0.0
    """The data that it can store until the base has it."""
    route: tuple[Position, ...] = ()
    """Waypoints that the robot drives in simulation."""
    route_times_s: tuple[NonNegative, ...] = ()
    """When the robot is at each waypoint. Without them it drives at `speed_mps`."""
    speed_mps: NonNegative = 1.5
    """Its speed where its route has no times."""
    radio: NodeRadio = NodeRadio()
    """What differs from the scenario's radio for this node."""
    forwards: bool = False
    """Whether it passes on the data of others."""
    pose: PoseSource = PoseSource()
    """The topic, type and frame of its poses in ROS."""

    @model_validator(mode="after")
    def _one_time_a_waypoint(self) -> "RobotSpec":
        times_s = self.route_times_s
        if times_s and len(times_s) != len(self.route):
            raise ValueError(f"route has {len(self.route)} waypoints and route_times_s {len(times_s)}: give one each")
        if any(later <= earlier for earlier, later in pairwise(times_s)):
            raise ValueError("each of route_times_s must be later than the one before")
        return self

    @property
    def start(self) -> Point | None:
        """Where the scenario says that it is."""
        return self.position or next(iter(self.route), None)


class UavSpec(Section):
    id: Id
    """Its own name, which its topics start with."""
    position: Position | None = None
    """Without one, a single plan may send the UAV anywhere, and a mission starts it on a pad."""
    pad: Position | None = None
    """Where it takes off and lands."""
    max_speed_mps: Positive | None = None
    """By default `flight.max_speed_mps`."""
    battery_wh: Positive | None = None
    """A full battery. By default energy sets no limit."""
    endurance_min: Annotated[Positive, Field(le=100_000)] | None = None
    """How long it hovers on a full battery, down to empty, at sea level. It may stand in place of `battery_wh`."""
    buffer_mbit: NonNegative = 0.0
    """The data that it can carry. Without a buffer it is no ferry."""
    route: tuple[Position, ...] = ()
    """The waypoints of the UAV's own task, for the detour planners."""
    radio: NodeRadio = NodeRadio()
    """What differs from the scenario's radio for this node."""
    pose: PoseSource = PoseSource()
    """The topic, type and frame of its poses in ROS."""

    @property
    def model_wh(self) -> float | None:
        """The battery on which the power model's airframe would hover as long as this UAV does."""
        return self.endurance_min * RELAY_POWER_W / 60 if self.endurance_min else self.battery_wh


class Demand(Section):
    source: Id = Field(alias="from")
    """The robot that sends, or `base`."""
    target: Id = Field(alias="to")
    """The robot that receives, or `base`."""
    rate_mbps: NonNegative
    """The data that is wanted."""
