"""The `planners.flow` section."""

from typing import Annotated

from pydantic import Field

from uav_relay_planner.section import NonNegative, Positive, Section


class FlowOptions(Section):
    """The `planners.flow` section."""

    relay_weight: Annotated[Positive, Field(ge=1e-6, lt=1)] = 1e-4
    """The weight of the share of the fleet in use, against that of unsupported traffic: phi in (6) of the paper."""
    relocation_weight: Annotated[NonNegative, Field(le=1)] = 1e-5
    """The cost of changing any relay's site, as a share of all the traffic: alpha in (17)."""
    horizon_s: Positive | None = None
    """The time in which an airborne UAV must reach its next site. By default a mission's period."""
    cluster_radius_m: Positive | None = None
    """A robot this near an earlier one in the list sends through it. By default each robot links to relays itself."""
    on_lattice: bool = False
    """Keep `flow` to the sites of the paper's planners, to compare it with them."""
