"""The `vehicle` section."""

from uav_relay_planner.section import Section


class VehicleOptions(Section):
    """The `vehicle` section."""
