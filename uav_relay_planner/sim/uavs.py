"""Simulated UAVs: the vehicle node's own supervisor on a simulated aircraft, armed again after every landing."""

import heapq
import math
from collections.abc import Collection, Iterator
from itertools import count

import numpy as np

from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.model.reports import BatteryReport, ControlReport, PoseReport, Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Command
from uav_relay_planner.sim.aircraft import Aircraft
from uav_relay_planner.vehicle.home import WayHome, at_once
from uav_relay_planner.vehicle.supervisor import Phase, Supervisor

STEP_S = 0.1
_REPEAT_S = 1.0


class SimulatedUavs:
    """Without `supervised`, somebody else drives each of the `aircraft`, as a `Backend`."""

    def __init__(
        self, scenario: Scenario, seed: int = 0, names: Collection[str] | None = None, supervised: bool = True
    ) -> None:
        settings, pads = scenario.settings, pads_of(scenario)
        self.aircraft = {
            uav.id: Aircraft(settings, uav, pads[uav.id], np.random.default_rng([seed, 4, number]))
            for number, uav in enumerate(settings.uavs)
            if names is None or uav.id in names
        }
        self.supervisors = {
            name: Supervisor(scenario, name, aircraft, WayHome(scenario, name, at_once, pads))
            for name, aircraft in self.aircraft.items()
            if supervised
        }
        self._time_s = 0.0
        self._inbox: list[tuple[float, int, float, Command]] = []  # by arrival, with its delay
        self._numbers = count()
        for _ in range(2):  # to sense and arm, and then to take control of one that starts in the air
            self._supervise()

    def send(self, command: Command, delay_s: float = 0.0, lasts_s: float = 0.0) -> None:
        """A planner repeats its goals, so one that stands for a long step of a simulation is heard all through it."""
        if command.id in self.supervisors:
            for repeat in range(math.ceil(lasts_s / _REPEAT_S) or 1):
                arrival_s = self._time_s + delay_s + repeat * _REPEAT_S
                heapq.heappush(self._inbox, (arrival_s, next(self._numbers), delay_s, command))

    def step(self, dt_s: float) -> None:
        steps = math.ceil(dt_s / STEP_S - 1e-6)
        for _ in range(steps):
            while self._inbox and self._inbox[0][0] <= self._time_s + STEP_S / 2:
                _, _, age_s, command = heapq.heappop(self._inbox)
                supervisor = self.supervisors[command.id]
                supervisor.offer(self._time_s, command.goal, age_s)
                if command.fallback:
                    supervisor.offer_fallback(self._time_s, command.goal, command.fallback)
            self._time_s += dt_s / steps
            self._supervise()
            for aircraft in self.aircraft.values():
                aircraft.step(dt_s / steps)

    def reports(self, name: str, time_s: float) -> Iterator[Report]:
        aircraft, supervisor = self.aircraft[name], self.supervisors.get(name)
        yield PoseReport(name, time_s, aircraft.position, aircraft.velocity_mps)
        obeys = not aircraft.piloted and (supervisor is None or supervisor.accepts_goals)
        yield ControlReport(name, time_s, obeys, aircraft.airborne)
        if aircraft.battery_wh:
            yield BatteryReport(name, time_s, aircraft.charge)

    def _supervise(self) -> None:
        for name, supervisor in self.supervisors.items():
            supervisor.step(self._time_s)
            if supervisor.phase in (Phase.STANDBY, Phase.RELEASED) and self.aircraft[name].sense(self._time_s).ours:
                supervisor.arm()
