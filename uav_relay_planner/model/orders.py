"""What an operator may tell a mission. ROS, the command line and a scenario's script share these words."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from pydantic import Field, model_validator

from uav_relay_planner.model.options.fleet import RobotSpec, UavSpec
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.section import Id, NonNegative, Position, Positive, Section


class FleetOrder(Section):
    """An order for the whole fleet."""

    action: Literal["hold", "resume", "return_home", "replan"]
    """Stop every UAV where it is, go on, bring every UAV home, or plan afresh."""


class GiveUp(Section):
    """Stop looking for a silent robot. It is served again if it speaks."""

    action: Literal["give_up"] = "give_up"
    id: str
    """The robot."""


class Close(Zone):
    """Close airspace. UAVs in it leave at once. It has the keys of a no-fly zone."""

    action: Literal["close"] = "close"
    name: Id
    """What `open` will call it."""


class Open(Section):
    """Open airspace that an order has closed."""

    action: Literal["open"] = "open"
    name: Id
    """That of the order."""


class Land(Section):
    """Land one UAV, and keep it down until it is released."""

    action: Literal["land"] = "land"
    id: Id
    """The UAV."""
    at_once: bool = False
    """Whether it leaves without waiting for its relief."""


class Pin(Section):
    """Keep a relay at one place until it is released."""

    action: Literal["pin"] = "pin"
    id: Id
    """The UAV."""
    position: Position
    """Without a height, the lowest at which a relay may hover there."""


class Release(Section):
    """Give a pinned or landed UAV back to the planner."""

    action: Literal["release"] = "release"
    id: Id
    """The UAV."""


class AddUav(UavSpec):
    """Add a UAV to the fleet. It has the keys of one in `uavs`."""

    action: Literal["add_uav"] = "add_uav"
    pad: Position
    """Where it stands, takes off and lands."""


class AddRobot(RobotSpec):
    """Add a robot. It has the keys of one in `robots`."""

    action: Literal["add_robot"] = "add_robot"


class Retire(Section):
    """Land a UAV and take it out of the fleet, or stop serving a robot."""

    action: Literal["retire"] = "retire"
    id: Id
    """The UAV or the robot."""


class SetRobot(Section):
    """Change a robot's priority or rate."""

    action: Literal["set"] = "set"
    id: Id
    """The robot."""
    priority: Positive | None = None
    """Multiplies the worth of its data."""
    rate_mbps: NonNegative | None = None
    """The data that it sends."""

    @model_validator(mode="after")
    def _changes_something(self) -> "SetRobot":
        if self.priority is None and self.rate_mbps is None:
            raise ValueError("give `priority`, `rate_mbps` or both")
        return self

    def applied_to(self, robot: RobotSpec) -> RobotSpec:
        return robot.model_copy(update=self.model_dump(include={"priority", "rate_mbps"}, exclude_none=True))


class MoveBase(Section):
    """Say that the base has moved. The pads stay where they are."""

    action: Literal["move_base"] = "move_base"
    position: Position
    """Where its antenna is."""


class Ask(Section):
    """Ask whether a robot would be connected at a place, or along a path. It changes nothing."""

    action: Literal["ask"] = "ask"
    id: Id
    """The robot."""
    path: Annotated[tuple[Position, ...], Field(min_length=1, max_length=1000)]
    """One place, or the points of a path."""


_Orders = (
    FleetOrder | GiveUp | Close | Open | Land | Pin | Release | AddUav | AddRobot | Retire | SetRobot | MoveBase | Ask
)
Order = Annotated[_Orders, Field(discriminator="action")]
ORDER_TYPES: dict[str, type[Section]] = {
    action: kind for kind in get_args(_Orders) for action in get_args(kind.model_fields["action"].annotation)
}

MODE_ORDERS: dict[str, FleetOrder] = {
    "holding": FleetOrder(action="hold"),
    "running": FleetOrder(action="resume"),
    "returning": FleetOrder(action="return_home"),
}


@dataclass(frozen=True)
class Answer:
    """What will happen, or why not."""

    accepted: bool
    message: str
