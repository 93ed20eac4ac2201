"""Where a robot's or UAV's pose comes from, live or in a recording."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from uav_relay_planner.section import Number, Position, Section

Name = Annotated[str, Field(min_length=1, max_length=240)]


class PoseSource(Section):
    topic: Name | None = None
    """By default `<id>/pose`, and `/tf` for the type `tf`."""
    type: Literal["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "NavSatFix", "tf"] = "PoseStamped"
    frame: Name | None = None
    """For the type `tf`: the vehicle's frame. By default `<id>/base_link`."""
    offset: Position | None = None
    """Where the zero of the vehicle's own frame lies in the map frame."""
    yaw_deg: Number = 0.0
    """How far the vehicle's own frame is turned, anticlockwise, from the map frame."""

    @property
    def has_own_frame(self) -> bool:
        return self.offset is not None or self.yaw_deg != 0

    def topic_of(self, vehicle: str) -> str:
        return self.topic or f"{vehicle}/pose"

    def frame_of(self, vehicle: str) -> str:
        return self.frame or f"{vehicle}/base_link"

    @model_validator(mode="after")
    def _fits_the_type(self) -> "PoseSource":
        if self.type == "NavSatFix" and self.has_own_frame:
            raise ValueError("a NavSatFix is placed by the scenario's `origin`: remove offset and yaw_deg")
        if self.frame and self.type != "tf":
            raise ValueError("`frame` names the vehicle's frame for `type: tf`: add that, or remove it")
        return self
