"""`tree`: the relays that connect the most data to the base."""

from uav_relay_planner.planners.interface import Planner
from uav_relay_planner.planners.tree.attempt import index_map
from uav_relay_planner.planners.tree.planner import plan_tree, warm_up

PLANNERS: dict[str, Planner] = {"tree": plan_tree}
__all__ = ["PLANNERS", "index_map", "warm_up"]
