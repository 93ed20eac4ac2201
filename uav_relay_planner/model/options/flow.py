"""The `planners.flow` section."""

from uav_relay_planner.section import Section


class FlowOptions(Section):
    """The `planners.flow` section."""
