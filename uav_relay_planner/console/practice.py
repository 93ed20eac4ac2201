"""A simulated fleet in real time. The console shows what its planner knows, as it does of a live one."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from uav_relay_planner.console.feed import Feed
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.writer import JournalWriter
from uav_relay_planner.formats.orders import read_order
from uav_relay_planner.mission.events import Start, Tick
from uav_relay_planner.mission.job import PlanReady
from uav_relay_planner.mission.questions import ANSWER_S, Question
from uav_relay_planner.model.orders import Answer, Ask, Order
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Status
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.simulate import exchange, give
from uav_relay_planner.sim.station import Station
from uav_relay_planner.views.situation import situation
from uav_relay_planner.views.viewer import as_json

_SHOWN_EVERY_S = 0.2
_LONGEST_LAG_S = 1.0  # that is caught up with
_LEAST_SOLVE_S = 2.0


class _LiveStation(Station):
    """Plans on a thread, as the node does, so that the fleet flies on and takes orders during a slow plan."""

    def __init__(self, scenario: Scenario, start: Start, journal: JournalWriter | None) -> None:
        super().__init__(scenario, start, journal)
        self._solver = ThreadPoolExecutor(1, "solver")
        self._deadline = Deadline()
        self._awaited: Future[PlanReady] | None = None

    def restart(self) -> None:
        self.drop_job()
        super().restart()

    def drop_job(self) -> None:
        self._deadline.cancel()
        self._awaited = None

    def tick(self, now_s: float) -> Status:
        if self._awaited and self._awaited.done():
            self.mission.handle(self._awaited.result())
            self._awaited = None
        response = self.mission.handle(Tick(now_s))
        if response.job:
            self.drop_job()
            self._deadline = Deadline(max(self.mission.state.period_s, _LEAST_SOLVE_S))
            self._awaited = self._solver.submit(response.job.run, self._deadline)
        assert response.status
        return response.status


class Practice:
    def __init__(
        self, scenario: Scenario, start: Start, feed: Feed, speed: float = 1.0, journal: JournalWriter | None = None
    ) -> None:
        self._scenario = scenario
        self._feed = feed
        self._speed = speed
        self._step_s = min(_SHOWN_EVERY_S * speed, scenario.settings.simulation.step_s)
        self._plant = Plant(scenario, start.seed)
        self._station = _LiveStation(scenario, start, journal)
        self._requests: SimpleQueue[tuple[Callable[[], Any], Future]] = SimpleQueue()
        self._exchange()

    def run(self, stop: threading.Event) -> None:
        """Only this thread touches the fleet."""
        due_s = time.monotonic()
        while not stop.is_set():
            due_s = max(due_s + self._step_s / self._speed, time.monotonic() - _LONGEST_LAG_S)
            self._serve_until(due_s)
            self._plant.step(self._step_s)
            self._exchange()
        self._station.drop_job()

    def give(self, text: str) -> Answer:
        """On any other thread."""
        try:
            order = read_order(text, self._scenario)
            if isinstance(order, Ask):
                question: Question = self._call(lambda: Question.of(self._station.mission.state, order))
                return question.answer(Deadline(ANSWER_S))
            answer: Answer = self._call(partial(self._obey, order))
            return answer
        except InputError as error:
            return Answer(False, str(error))

    def _obey(self, order: Order) -> Answer:
        if self._plant.planner_is_lost:
            raise InputError("the ground station is gone")
        return give(self._plant, self._station, order)

    def _exchange(self) -> None:
        status = exchange(self._plant, self._station, self._step_s)
        if not self._plant.planner_is_lost:
            self._feed.publish(as_json(situation(self._station.mission.state, status, status.diagnostics)))

    def _call(self, request: Callable[[], Any]) -> Any:
        result: Future = Future()
        self._requests.put((request, result))
        return result.result()

    def _serve_until(self, due_s: float) -> None:
        with suppress(Empty):
            while True:
                request, result = self._requests.get(timeout=max(due_s - time.monotonic(), 0.0))
                try:
                    result.set_result(request())
                except InputError as error:
                    result.set_exception(error)
