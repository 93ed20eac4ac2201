"""mUP (Yang et al.) and the two baselines of its paper."""

from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline, Planner
from uav_relay_planner.planners.mup.baselines import ForcesOnly, Statistical
from uav_relay_planner.planners.mup.problem import Problem
from uav_relay_planner.planners.mup.search import search


def _planner(view: type[Problem]) -> Planner:
    def plan(snapshot: Snapshot, previous: Plan | None, seed: int, deadline: Deadline) -> Plan:
        return search(view(snapshot, deadline), previous, seed)

    return plan


plan_mup, plan_proba_up, plan_vff_up = _planner(Problem), _planner(Statistical), _planner(ForcesOnly)


def warm_up() -> None:
    """The family has no kernels but those of the world."""
