"""The one evaluator: no planner grades itself."""

from importlib import import_module
from types import ModuleType

from uav_relay_planner.model.plan import Kind, Plan
from uav_relay_planner.model.snapshot import Snapshot


def scoring(kind: Kind) -> ModuleType:
    return import_module(f"uav_relay_planner.model.scoring.{kind}")


def evaluate(snapshot: Snapshot, plan: Plan) -> Plan:
    """The plan with its true figures in this snapshot, and a reason for each robot that it leaves out."""
    return scoring(plan.kind).score(snapshot, plan)
