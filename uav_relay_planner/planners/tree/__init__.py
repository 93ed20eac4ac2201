"""`tree`: the relays that connect the most data to the base."""

from uav_relay_planner.planners.tree.attempt import index_map
from uav_relay_planner.planners.tree.planner import plan_tree, warm_up

__all__ = ["index_map", "plan_tree", "warm_up"]
