"""The `planners.hub` section."""

from uav_relay_planner.section import Section


class HubOptions(Section):
    """The `planners.hub` section."""
