"""Hubs: p relays above the users, each user on one relay, and the least total time per bit."""

from uav_relay_planner.planners.hub.br_ils import plan_br_ils
from uav_relay_planner.planners.hub.milp import plan_milp
from uav_relay_planner.planners.hub.naive import plan_naive
from uav_relay_planner.planners.hub.search import plan_hub, warm_up

PLANNERS = {"hub": plan_hub, "br-ils": plan_br_ils, "hub-milp": plan_milp, "hub-naive": plan_naive}
__all__ = ["PLANNERS", "warm_up"]
