"""Detours: UAVs on another task leave their routes, within a corridor, to relay."""

from uav_relay_planner.planners.detour.ascent import plan_detour
from uav_relay_planner.planners.detour.rus import plan_rus
from uav_relay_planner.planners.detour.sharing import warm_up

__all__ = ["plan_detour", "plan_rus", "warm_up"]
