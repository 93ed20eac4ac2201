"""The mission loop, closed over the simulated world."""

import math
from collections.abc import Callable

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.writer import JournalWriter
from uav_relay_planner.mission.events import Start
from uav_relay_planner.model.options.simulation import MAX_DURATION_S
from uav_relay_planner.model.orders import Answer, Order
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Status
from uav_relay_planner.planners.registry import DEFAULT_PLANNER
from uav_relay_planner.sim.plant import RESTART, Plant
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.station import Station
from uav_relay_planner.sim.truth import State


def simulate(
    scenario: Scenario,
    planner: str = DEFAULT_PLANNER,
    *,
    seed: int = 0,
    duration_s: float | None = None,
    on_progress: Callable[[float], None] | None = None,
    on_step: Callable[[State, Status], None] | None = None,
    journal: JournalWriter | None = None,
) -> Run:
    """Fly one mission. The same seed gives the same run on any machine.

    `on_progress` is told the share done, and `on_step` the truth and the mission's answer, at every step.
    """
    options = scenario.settings.simulation
    duration_s = duration_of(scenario, duration_s)
    plant = Plant(scenario, seed)
    station = Station(scenario, Start(planner, seed), journal)
    recorder = Recorder(scenario, planner, seed, plant.world)
    for _ in range(math.ceil(duration_s / options.step_s - 1e-9) + 1):
        status = exchange(plant, station, options.step_s)
        state = plant.state()
        recorder.add(state, status)
        if on_step:
            on_step(state, status)
        if on_progress:
            on_progress(min(plant.time_s / duration_s, 1.0))
        plant.step(min(options.step_s, duration_s - plant.time_s))
    return recorder.run(plant.events)


def exchange(plant: Plant, station: Station, step_s: float) -> Status:
    """Carry one round of orders and reports to the planner, and its commands back."""
    for order in plant.orders():
        if order == RESTART:
            station.restart()
        else:
            give(plant, station, order)
    reports = plant.heard()
    if plant.planner_is_lost:
        return Status(plant.time_s, station.mission.state.mode)
    for report in reports:
        station.hear(report)
    status = station.tick(plant.time_s)
    for command in status.commands:
        plant.send(command, step_s)
    return status


def give(plant: Plant, station: Station, order: Order) -> Answer:
    answer = station.mission.handle(order).answer
    assert answer
    plant.events.append((plant.time_s, f"{'answer' if answer.accepted else 'order refused'}: {answer.message}"))
    if answer.accepted:
        plant.obey(order)
    return answer


def duration_of(scenario: Scenario, duration_s: float | None) -> float:
    duration_s = scenario.settings.simulation.duration_s if duration_s is None else duration_s
    if not 0 < duration_s <= MAX_DURATION_S:
        raise InputError(f"the duration must be above 0 and at most {MAX_DURATION_S:.0f} s, not {duration_s:g}")
    return duration_s


def raise_refusal(status: Status) -> None:
    """A node waits for its operator to mend a scenario that the planner refuses. A simulation cannot."""
    for diagnostic in status.diagnostics:
        if diagnostic.code == "planner_refused":
            raise InputError(diagnostic.message)
