"""The `simulation` section."""

from uav_relay_planner.section import Section


class SimulationOptions(Section):
    """The `simulation` section."""
