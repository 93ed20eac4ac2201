"""What an operator may tell a mission. ROS, the command line and a scenario's script share these words."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.section import Id, Section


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


Order = Annotated[FleetOrder | GiveUp | Close | Open, Field(discriminator="action")]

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
