"""The `batteries` section."""

from typing import Annotated

from pydantic import Field

from uav_relay_planner.section import NonNegative, Positive, Section

Count = Annotated[int, Field(ge=0, le=100_000, strict=True)]


class Batteries(Section):
    """The stock on the ground. Any pack fits any UAV."""

    packs: Count | None = None
    """The charged packs at the start, beside those in the UAVs. By default there is no end to them."""
    chargers: Count = 0
    """How many packs can be charged at once."""
    charge_min: Annotated[Positive, Field(le=10_000)] = 60.0
    """How long a used pack takes to charge."""
    swap_min: Annotated[NonNegative, Field(le=1000)] | None = None
    """How long the crew takes to change a pack. By default the planner assumes 5, until it has timed a change."""
