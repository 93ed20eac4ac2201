"""The policy for detours and tours: a schedule, once begun, is flown to its end."""

from dataclasses import replace

from uav_relay_planner.mission.policies.policy import Change, Decision, Policy, Request
from uav_relay_planner.model.schedules import schedule_violations
from uav_relay_planner.planners.interface import Deadline


class ScheduledPolicy(Policy):
    def __init__(self, rounds: bool) -> None:
        """With `rounds` the UAVs work as a team, and start again when they are done or one of them is lost.

        Without, each has a task of its own, which is flown once.
        """
        self._rounds = rounds

    def due(self, change: Change, last: Decision, now_s: float) -> bool:
        idle = not last.plan.uavs and change == Change.MOTION
        return change >= Change.TASK or idle or (self._rounds and last.progress == "ended")

    def decide(self, request: Request, deadline: Deadline) -> Decision:
        if request.last and request.change < Change.ASKED and self._goes_on(request, request.last):
            return request.last
        return Decision(request.solve(deadline))

    def _goes_on(self, request: Request, last: Decision) -> bool:
        usable = {uav.id for uav in request.snapshot.uavs}
        flown = tuple(uav for uav in last.plan.uavs if uav.id in usable)
        lacks = last.plan.positions.keys() - usable - last.finished  # one that lands takes no goals for a moment
        if last.progress == "gathering" or (self._rounds and (last.progress == "ended" or lacks)):
            return False
        # Transit steers round aircraft that are in the way. A new obstacle on the map calls for a new schedule.
        return not schedule_violations(replace(request.snapshot, occupied=()), replace(last.plan, uavs=flown))
