"""The `planners.hub` section."""

from typing import Annotated, Literal

from pydantic import Field

from uav_relay_planner.section import NonNegative, Section

Count = Annotated[int, Field(ge=1, strict=True)]


class HubOptions(Section):
    hubs: Count | None = None
    """How many relays fly: the paper's p. By default every UAV."""
    sites: Literal["above_users", "anywhere"] = "above_users"
    """Where the planner `hub` may put them. The other planners keep to the users, as the paper does."""
    cost: Literal["time", "paper", "distance"] = "time"
    """Of a link: microseconds per bit; the same, but nothing for the user right below a hub; or kilometres."""
    leg_weights: tuple[NonNegative, NonNegative, NonNegative] = (1.0, 1.0, 1.0)
    """Multiply the cost of the way up to a hub, between hubs, and down again."""
    weights: tuple[tuple[NonNegative, ...], ...] | None = None
    """The traffic from each robot (rows) to each robot, in the order of `robots`, instead of `demands`."""
    iterations: Count | None = None
    """The work budget of `hub` and `br-ils`. By default it follows the size of the problem."""
