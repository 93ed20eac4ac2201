"""The ground station of a simulation or a replay. It carries events to the mission, and takes time to plan."""

from dataclasses import replace

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.writer import JournalWriter
from uav_relay_planner.mission.events import Event, Start, Tick
from uav_relay_planner.mission.job import PlanReady
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Status

SOLVE_S = {
    "tree": 0.1,
    "mup": 0.3,
    "proba-up": 0.3,
    "vff-up": 0.3,
    "flow": 1.0,
    "dm-lp": 3.0,
    "dm-milp": 10.0,
    "dm-conn": 1.0,
    "hub": 0.2,
    "br-ils": 0.5,
    "hub-milp": 5.0,
    "hub-naive": 0.1,
    "detour": 0.5,
    "rus": 5.0,
    "tour": 2.0,
    "ls-eet": 2.0,
    "tour-milp": 10.0,
}
"""What one call of each planner is taken to last. The measured time would make no two runs alike."""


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
            ready = response.job.run()
            self._solving = now_s + ready.solves * self._solve_s(), ready
            if ready.problem and ready.problem.code == "planner_refused" and not self.mission.state.planning.plan:
                raise InputError(ready.problem.message)  # a node would wait for its operator to mend the scenario
        assert response.status
        return response.status

    def _solve_s(self) -> float:
        stated_s = self._scenario.settings.simulation.planning_s
        return SOLVE_S[self.mission.planner] if stated_s is None else stated_s

    def _begin(self) -> Mission:
        if self._journal:
            self._journal.record(self._start)
        return Mission(self._scenario, self._start, record=self._journal.record if self._journal else None)
