"""The `planners.tree` section."""

from uav_relay_planner.section import Section


class TreeOptions(Section):
    """The `planners.tree` section."""

    refine: bool = True
    """Move relays off the lattice. Turn it off, with `planners.grid_m`, to keep them on the centres of its cells."""
