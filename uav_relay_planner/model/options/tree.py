"""The `planners.tree` section."""

from uav_relay_planner.section import Section


class TreeOptions(Section):
    """The `planners.tree` section."""
