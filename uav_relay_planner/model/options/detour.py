"""The `planners.detour` section."""

from typing import Annotated

from pydantic import Field

from uav_relay_planner.section import NonNegative, Number, Positive, Section


class DetourOptions(Section):
    corridor_m: Annotated[NonNegative, Field(le=100_000)] = 20.0
    """How far east or west, and north or south, a UAV may be from where its own route has it at that time."""
    slots: Annotated[int, Field(ge=2, le=1000, strict=True)] = 30
    """The number of moments, evenly spread from start to end, at which positions and powers are chosen."""
    duration_s: Positive | None = None
    """The time in which every UAV flies its route. By default the slowest needs half of its top speed."""
    relay_power_dbm: Annotated[Number, Field(ge=-100, le=100)] | None = None
    """The peak power that a UAV shares among its users. By default the radio's, with which the users send."""
    fair: bool = False
    """Whether `detour` maximises the sum of the rates' logarithms in each slot instead of the sum of the rates."""
