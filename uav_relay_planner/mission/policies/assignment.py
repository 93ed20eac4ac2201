"""The same plan, flown by other vehicles."""

from collections.abc import Mapping
from dataclasses import replace

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.matching import match_vehicles


def renamed(plan: Plan, names: Mapping[str, str]) -> Plan:
    def new(name: str) -> str:
        return names.get(name, name)

    flows = tuple(
        replace(flow, routes=tuple(replace(route, nodes=tuple(map(new, route.nodes))) for route in flow.routes))
        for flow in plan.flows
    )
    return replace(
        plan,
        uavs=tuple(replace(uav, id=new(uav.id)) for uav in plan.uavs),
        links=tuple(replace(link, source=new(link.source), target=new(link.target)) for link in plan.links),
        flows=flows,
    )


def with_least_flying(snapshot: Snapshot, plan: Plan) -> Plan:
    if not plan.uavs:
        return plan
    vehicles = match_vehicles(snapshot, None, list(plan.positions.values()))
    return renamed(plan, dict(zip(plan.positions, vehicles, strict=True)))
