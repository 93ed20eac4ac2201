"""The `planners.tour` section."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from uav_relay_planner.section import Id, NonNegative, Positive, Section


class StopOptions(Section):
    data_mbit: Annotated[NonNegative, Field(le=1e9)] | None = None
    """By default `planners.tour.data_mbit`."""
    window_s: tuple[Annotated[NonNegative, Field(le=1e7)], NonNegative] | None = None
    """The earliest and the latest start of the service, after the start of the plan."""

    @model_validator(mode="after")
    def _ordered(self) -> "StopOptions":
        if self.window_s and self.window_s[0] > self.window_s[1]:
            raise ValueError(f"window_s is [earliest, latest]: write [{self.window_s[1]:g}, {self.window_s[0]:g}]")
        return self


class TourOptions(Section):
    objective: Literal["p1", "p2", "energy"] = "p2"
    """What is least: the serving UAVs' time in the air (p1), that of all UAVs (p2), or the energy of all."""
    data_mbit: Annotated[NonNegative, Field(le=1e9)] | None = None
    """What a visit transfers. By default what the robot collects in a minute, and its backlog."""
    duration_s: Positive | None = None
    """Every UAV is back by then."""
    relay_points: Literal["free", "midpoint"] = "free"
    """Whether the planner `tour` may put a relay elsewhere than halfway between the base and the stop."""
    stops: dict[Id, StopOptions] = Field(default_factory=dict)
    """Data and time windows, by the robot's id."""
    roles: dict[Id, Literal["serve", "relay"]] = Field(default_factory=dict)
    """By the UAV's id. Once one is a relay, the others serve; until then the later half relay, if a stop needs it."""
