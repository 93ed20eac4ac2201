"""Detours: UAVs on another task leave their routes, within a corridor, to relay."""

from uav_relay_planner.planners.detour.ascent import plan_detour
from uav_relay_planner.planners.detour.rus import plan_rus
from uav_relay_planner.planners.detour.sharing import warm_up

PLANNERS = {"detour": plan_detour, "rus": plan_rus}
__all__ = ["PLANNERS", "warm_up"]
