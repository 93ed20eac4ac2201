"""Where a robot's or UAV's pose comes from, live or in a recording."""

from typing import Literal

from uav_relay_planner.section import Number, Position, Section


class PoseSource(Section):
    topic: str | None = None
    """By default `<id>/pose`."""
    type: Literal["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "NavSatFix", "tf"] = "PoseStamped"
    frame: str | None = None
    """For the type `tf`: the vehicle's frame. By default `<id>/base_link`."""
    offset: Position | None = None
    """Where the zero of the vehicle's own frame lies in the map frame."""
    yaw_deg: Number = 0.0
    """How far the vehicle's own frame is turned, anticlockwise, from the map frame."""
