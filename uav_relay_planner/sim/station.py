"""The ground station of a simulation or a replay. It carries events to the mission, and takes time to plan."""

from dataclasses import replace

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.writer import JournalWriter
from uav_relay_planner.mission.events import Event, Start, Tick
from uav_relay_planner.mission.job import PlanReady, time_limit_s
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Status
from uav_relay_planner.planners.interface import CountedDeadline, Deadline

SOLVE_S = {
    "tree": 0.05,
    "mup": 0.12,
    "proba-up": 0.2,
    "vff-up": 0.3,
    "flow": 1.0,
    "dm-lp": 18.0,
    "dm-milp": 1.1,
    "dm-conn": 0.3,
    "hub": 0.02,
    "br-ils": 0.25,
    "hub-milp": 12.0,
    "hub-naive": 0.01,
    "detour": 0.7,
    "rus": 28.0,
    "tour": 0.07,
    "ls-eet": 0.07,
    "tour-milp": 1.7,
}
"""What one call of each planner lasts, by the benchmark `solve_times`. A run's own times would make no two alike."""

_ENDED_BY_THE_CLOCK = ("dm-lp",)  # it takes whatever time it gets, so it gets no more than in the node


class Station:
    def __init__(self, scenario: Scenario, start: Start, journal: JournalWriter | None = None) -> None:
        self._scenario = scenario
        self._start = start
        self._journal = journal
        self._solving: tuple[float, PlanReady] | None = None  # when the plan will be ready
        self.mission = self._begin()
        self.mission.warm_up()

    def restart(self) -> None:
        """As the node does, a new planner keeps the old one's mode and standing orders."""
        state = self.mission.state
        self._start = replace(
            self._start, mode=state.mode, term=self._start.term + 1, orders=tuple(state.standing_orders)
        )
        self._solving = None
        self.mission = self._begin()

    def hear(self, event: Event) -> None:
        self.mission.handle(event)

    def tick(self, now_s: float) -> Status:
        """A plan arrives with the first tick after its planner's time."""
        if self._solving and self._solving[0] <= now_s + 1e-9:
            self.mission.handle(self._solving[1])
            self._solving = None
        response = self.mission.handle(Tick(now_s))
        if response.job:
            is_stated = self._scenario.settings.simulation.planning_s is not None
            is_timed = self.mission.planner in _ENDED_BY_THE_CLOCK and not is_stated
            deadline = CountedDeadline(time_limit_s(self.mission.state.period_s)) if is_timed else Deadline()
            ready = response.job.run(deadline)
            self._solving = now_s + self._planning_s(ready.solves, deadline.limit_s), ready
            if ready.problem and ready.problem.code == "planner_refused" and not self.mission.state.planning.plan:
                raise InputError(ready.problem.message)  # a node would wait for its operator to mend the scenario
        assert response.status
        return response.status

    def _planning_s(self, solves: int, limit_s: float) -> float:
        stated_s = self._scenario.settings.simulation.planning_s
        return min(solves * SOLVE_S[self.mission.planner], limit_s) if stated_s is None else solves * stated_s

    def _begin(self) -> Mission:
        if self._journal:
            self._journal.record(self._start)
        return Mission(self._scenario, self._start, record=self._journal.record if self._journal else None)
