"""`simulation.sensor_faults`: reports that are not true."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from uav_relay_planner.section import Id, NonNegative, Number, Section

Shift = Annotated[Number, Field(ge=-100_000, le=100_000)]


class SensorFault(Section):
    """A time in which a robot or UAV reports something false."""

    kind: Literal["pose_offset", "frame_offset", "pose_frozen", "battery_percent", "battery_unreadable"]
    """Its poses are shifted; they are shifted and it reads its goals in that frame too, as with another altitude datum;
    its poses stand still; its battery counts to 100; or its battery reads NaN."""
    id: Id
    """The robot or UAV that it happens to."""
    at_s: NonNegative = 0.0
    """When it starts."""
    until_s: NonNegative | None = None
    """When it ends. By default it lasts."""
    offset_m: tuple[Shift, Shift, Shift] | None = None
    """For the two offsets: how far east, north and up the poses are from the truth."""
    ramp_s: NonNegative = 0.0
    """For the two offsets: the time over which the error grows, as a drift does. By default it jumps."""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "SensorFault":
        if self.kind.endswith("_offset") and self.offset_m is None:
            raise ValueError(f"a fault of kind '{self.kind}' needs `offset_m: [east, north, up]`: add it")
        if not self.kind.endswith("_offset") and (self.offset_m or self.ramp_s):
            raise ValueError(f"a fault of kind '{self.kind}' takes no `offset_m` or `ramp_s`: remove it")
        if self.until_s is not None and self.until_s <= self.at_s:
            raise ValueError(f"until_s ({self.until_s:g}) must be later than at_s ({self.at_s:g})")
        return self
