"""Hubs: p relays above the users, each user on one relay, and the least total time per bit."""

from uav_relay_planner.planners.hub.br_ils import plan_br_ils
from uav_relay_planner.planners.hub.milp import plan_milp
from uav_relay_planner.planners.hub.naive import plan_naive
from uav_relay_planner.planners.hub.search import plan_hub, warm_up

__all__ = ["plan_br_ils", "plan_hub", "plan_milp", "plan_naive", "warm_up"]
