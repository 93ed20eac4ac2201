"""`flow`, `dm-lp`, `dm-milp` and `dm-conn`: relays and routes for traffic between robots."""

from uav_relay_planner.planners.flow.planners import plan_dm_conn, plan_dm_lp, plan_dm_milp, plan_flow, route, warm_up

__all__ = ["plan_dm_conn", "plan_dm_lp", "plan_dm_milp", "plan_flow", "route", "warm_up"]
