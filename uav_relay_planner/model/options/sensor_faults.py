"""`simulation.sensor_faults`: reports that are not true."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from uav_relay_planner.section import Id, NonNegative, Number, Section

Shift = Annotated[Number, Field(ge=-100_000, le=100_000)]


class SensorFault(Section):
    """A time in which a robot or UAV reports something false. The vehicle itself goes on by the truth."""

    kind: Literal["pose_offset", "pose_frozen", "battery_percent", "battery_unreadable"]
    """Its poses are shifted or stand still, or its battery counts to 100 or reads NaN."""
    id: Id
    """The robot or UAV that it happens to."""
    at_s: NonNegative = 0.0
    """When it starts."""
    until_s: NonNegative | None = None
    """When it ends. By default it lasts."""
    offset_m: tuple[Shift, Shift, Shift] | None = None
    """For `pose_offset`: how far east, north and up the poses are from the truth."""
    ramp_s: NonNegative = 0.0
    """For `pose_offset`: the time over which the error grows, as a drift does. By default it jumps."""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "SensorFault":
        if self.kind == "pose_offset" and self.offset_m is None:
            raise ValueError("a fault of kind 'pose_offset' needs `offset_m: [east, north, up]`: add it")
        if self.kind != "pose_offset" and (self.offset_m or self.ramp_s):
            raise ValueError(f"a fault of kind '{self.kind}' takes no `offset_m` or `ramp_s`: remove it")
        if self.until_s is not None and self.until_s <= self.at_s:
            raise ValueError(f"until_s ({self.until_s:g}) must be later than at_s ({self.at_s:g})")
        return self
