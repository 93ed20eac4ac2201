"""The `planners.detour` section."""

from uav_relay_planner.section import Section


class DetourOptions(Section):
    """The `planners.detour` section."""
