"""The `vehicle` section."""

from pydantic import model_validator

from uav_relay_planner.section import Positive, Section


class VehicleOptions(Section):
    """What a UAV's own node does with its goals, and without them."""

    goal_max_age_s: Positive = 3.0
    """A goal whose stamp is further than this from the vehicle's clock is refused."""
    hold_after_s: Positive = 3.0
    """With no good goal for this long, the UAV stops where it is."""
    fall_back_after_s: Positive = 6.0
    """With no good goal for this long, a UAV under way flies to the fallback point that the planner reserved for it."""
    leave_station_after_s: Positive = 15.0
    """The same for a UAV on station. It waits longer, since a planner that restarts leaves the network whole."""
    return_after_s: Positive = 30.0
    """With no good goal for this long, the UAV flies to its pad and lands."""
    return_wave_s: Positive = 60.0
    """For UAVs that hold no clearance: the head start of each over the next that flies home on the same layer."""
    max_climb_mps: Positive = 2.5
    """The planner, the vehicle node and the simulator all count on this rate of climb."""
    max_descent_mps: Positive = 1.5
    """The same for the rate of descent."""
    pad_radius_m: Positive = 3.0
    """A UAV that stands further than this from its pad does not arm."""
    live_maps: bool = True
    """Whether each UAV listens to `map` and `obstacles`, so that its way home avoids them too."""
    supply_autopilot: bool = False
    """Whether each UAV's node overwrites its autopilot's fence and mission, so that it comes home without the node."""

    @model_validator(mode="after")
    def _holds_first(self) -> "VehicleOptions":
        if self.return_after_s < self.hold_after_s:
            raise ValueError(
                f"return_after_s ({self.return_after_s:g}) is below hold_after_s ({self.hold_after_s:g}): raise it"
            )
        return self
