"""What an operator may tell a mission. ROS, the command line and a scenario's script share these words."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from uav_relay_planner.section import Section


class FleetOrder(Section):
    """An order for the whole fleet."""

    action: Literal["hold", "resume", "return_home", "replan"]
    """Stop every UAV where it is, go on, bring every UAV home, or plan afresh."""


class GiveUp(Section):
    """Stop looking for a silent robot. It is served again if it speaks."""

    action: Literal["give_up"] = "give_up"
    id: str
    """The robot."""


Order = Annotated[FleetOrder | GiveUp, Field(discriminator="action")]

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
