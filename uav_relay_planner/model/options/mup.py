"""The `planners.mup` section."""

from uav_relay_planner.section import Section


class MupOptions(Section):
    """The `planners.mup` section."""
