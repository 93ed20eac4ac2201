"""Whether a fleet does better with more relays some of the time, than with those that it can keep up all the time.

That is so where robots need a chain: half a chain connects nobody.
"""

from contextlib import suppress
from dataclasses import replace

from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mission.policies.policy import Request
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import DEFAULT_PLANNER, run

_TRIED = 3  # further relays, beside the whole fleet


def least_relays(request: Request, deadline: Deadline) -> int:
    """The number of relays that connects the most robot-time, counting the time in which they all recharge."""
    snapshot = request.snapshot
    sustained = request.situation.sustained
    fleet = request.situation.whole_fleet
    steady = min(max(int(sustained + request.parameters.rota.overdraft), 1), len(fleet))
    is_tree = snapshot.base is not None and snapshot.demands is None
    best = steady
    best_share = 0.0
    for count in sorted({*range(steady, min(steady + _TRIED, len(fleet)) + 1), len(fleet)}):
        duty = min(sustained / count, 1.0) if count > steady else 1.0
        if duty <= request.parameters.rota.chain_pays * best_share or not snapshot.robots:
            break
        with suppress(InputError, PlanningError):  # such as fewer UAVs than hubs
            trial = replace(snapshot, uavs=fleet[:count], period_s=None)
            plan = run(trial, DEFAULT_PLANNER if is_tree else request.planner, None, request.seed, deadline.share(0.3))
            cut_off = {entry.id for entry in plan.unserved if entry.code != "partly_supported"}
            share = duty * (1 - len(cut_off) / len(snapshot.ground_nodes if not is_tree else snapshot.robots))
            if share > request.parameters.rota.chain_pays * best_share:
                best = count
                best_share = share
    return best if best > steady else 0
