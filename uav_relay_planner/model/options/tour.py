"""The `planners.tour` section."""

from uav_relay_planner.section import Section


class TourOptions(Section):
    """The `planners.tour` section."""
