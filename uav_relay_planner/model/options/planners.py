"""The `planners` section."""

from uav_relay_planner.model.options.detour import DetourOptions
from uav_relay_planner.model.options.flow import FlowOptions
from uav_relay_planner.model.options.hub import HubOptions
from uav_relay_planner.model.options.tour import TourOptions
from uav_relay_planner.model.options.tree import TreeOptions
from uav_relay_planner.section import NonNegative, Positive, Section


class PlannerOptions(Section):
    grid_m: Positive | None = None
    """Candidate sites lie at the centres of the area's cells of this size. By default it follows the radio's reach."""
    interval_s: Positive = 1.0
    """The time over which a robot collects the data of one TDMA frame."""
    delay_weight: NonNegative = 1e-3
    """The megabits that one second of delay costs in a tree's objective: omega in (5) of the mUP paper."""
    tree: TreeOptions = TreeOptions()
    flow: FlowOptions = FlowOptions()
    hub: HubOptions = HubOptions()
    detour: DetourOptions = DetourOptions()
    tour: TourOptions = TourOptions()
