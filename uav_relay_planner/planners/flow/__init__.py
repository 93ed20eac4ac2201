"""`flow`, `dm-lp`, `dm-milp` and `dm-conn`: relays and routes for traffic between robots."""

from uav_relay_planner.planners.flow.planners import plan_dm_conn, plan_dm_lp, plan_dm_milp, plan_flow, route, warm_up
from uav_relay_planner.planners.interface import Planner

PLANNERS: dict[str, Planner] = {
    "flow": plan_flow,
    "dm-lp": plan_dm_lp,
    "dm-milp": plan_dm_milp,
    "dm-conn": plan_dm_conn,
}
__all__ = ["PLANNERS", "route", "warm_up"]
