"""Simulated UAVs: the vehicle node's own supervisor on a simulated aircraft, armed again after every landing."""

import heapq
import math
from collections.abc import Collection, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.reports import Report
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.status import Command
from uav_relay_planner.sim.aircraft import Aircraft
from uav_relay_planner.sim.crew import Crew
from uav_relay_planner.vehicle.home import at_once
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.phases import IDLE
from uav_relay_planner.vehicle.reports import battery_report, control_report, pose_report
from uav_relay_planner.vehicle.supervisor import Supervisor
from uav_relay_planner.world.world import World

STEP_S = 0.1
_LONGEST_SKIP_S = 1.0  # for a UAV that stands still
_REPEAT_S = 1.0


class _Letter(NamedTuple):
    arrival_s: float
    number: int
    age_s: float
    command: Command


class SimulatedUavs:
    """Without `supervised`, somebody else drives each of the `aircraft`, as a `Backend`."""

    def __init__(
        self, scenario: Scenario, seed: int = 0, names: Collection[str] | None = None, supervised: bool = True
    ) -> None:
        settings = scenario.settings
        pads = pads_of(scenario)
        self._specs = {uav.id: uav for uav in settings.uavs}
        self.aircraft = {
            uav.id: Aircraft(settings, uav, pads[uav.id], scenario.world, np.random.default_rng([seed, 4, number]))
            for number, uav in enumerate(settings.uavs)
            if names is None or uav.id in names
        }
        self.supervisors = {
            name: Supervisor(scenario, name, aircraft, Navigator(scenario, name, at_once, pads))
            for name, aircraft in self.aircraft.items()
            if supervised
        }
        self.crew = Crew(settings, self.aircraft)
        self._time_s = 0.0
        self._inboxes: dict[str, list[_Letter]] = {name: [] for name in self.supervisors}
        self._numbers = count()
        for supervisor in self.supervisors.values():
            for _ in range(2):  # to sense and arm, and then to take control of one that starts in the air
                _supervise(supervisor, 0.0)

    def add(self, scenario: Scenario, uav: UavSpec, pad: Point, seed: int) -> None:
        """One more of the scenario's, which is switched on now."""
        pads = {name: aircraft.pad for name, aircraft in self.aircraft.items()} | {uav.id: pad}
        rng = np.random.default_rng([seed, 4, len(self._specs)])
        aircraft = self.aircraft[uav.id] = Aircraft(scenario.settings, uav, pad, scenario.world, rng)
        self._specs[uav.id] = uav
        self.supervisors[uav.id] = Supervisor(scenario, uav.id, aircraft, Navigator(scenario, uav.id, at_once, pads))
        self._inboxes[uav.id] = []
        self.crew.add(uav.id, aircraft)

    def land_on(self, world: World) -> None:
        """Give the aircraft the true world, where it differs from the map."""
        for aircraft in self.aircraft.values():
            aircraft.world = world

    def send(self, command: Command, delay_s: float = 0.0, lasts_s: float = 0.0) -> None:
        """A planner repeats its goals, so one that stands for a long step of a simulation is heard all through it."""
        if command.id in self.supervisors:
            for repeat in range(math.ceil(lasts_s / _REPEAT_S) or 1):
                arrival_s = self._time_s + delay_s + repeat * _REPEAT_S
                heapq.heappush(self._inboxes[command.id], _Letter(arrival_s, next(self._numbers), delay_s, command))

    def set_busy(self, names: Collection[str]) -> None:
        """Whose couriers say that data has yet to cross."""
        for name, supervisor in self.supervisors.items():
            supervisor.navigator.is_transferring = name in names

    def step(self, dt_s: float) -> None:
        steps = math.ceil(dt_s / STEP_S - 1e-6)
        if steps <= 0:
            return
        for name, aircraft in self.aircraft.items():
            if name in self.supervisors:
                self._fly(name, steps, dt_s / steps)
            else:
                for _ in range(steps):
                    aircraft.step(dt_s / steps)
        self._time_s += dt_s
        self.crew.work(self._time_s)

    def reports(self, name: str, time_s: float) -> Iterator[Report]:
        """What the vehicle node would send now, with the pose first."""
        state = self.aircraft[name].sense(time_s)
        if pose := pose_report(self._specs[name], state, time_s):
            yield pose
        if name in self.supervisors:
            yield control_report(self.supervisors[name], time_s)
        if battery := battery_report(self._specs[name], state, time_s):
            yield battery

    def _fly(self, name: str, steps: int, step_s: float) -> None:
        """No UAV feels another, so each flies the whole time alone, and one that stands still skips steps."""
        supervisor = self.supervisors[name]
        aircraft = self.aircraft[name]
        inbox = self._inboxes[name]
        done = 0
        while done < steps:
            now_s = self._time_s + done * step_s
            while inbox and inbox[0].arrival_s <= now_s + STEP_S / 2:
                _deliver(heapq.heappop(inbox), supervisor, now_s)
            stride = 1
            if aircraft.is_still:
                until_s = min(supervisor.still_until_s, inbox[0].arrival_s if inbox else math.inf)
                if until_s > now_s + step_s:
                    stride = min(int(min(until_s - now_s, _LONGEST_SKIP_S) / step_s + 1e-6), steps - done)
            done += stride
            _supervise(supervisor, self._time_s + done * step_s)
            aircraft.step(stride * step_s)


def _deliver(letter: _Letter, supervisor: Supervisor, now_s: float) -> None:
    command = letter.command
    supervisor.offer(now_s, command.clearance or command.goal, letter.age_s)
    if command.fallback:
        supervisor.navigator.offer_fallback(now_s, command.goal, command.fallback)


def _supervise(supervisor: Supervisor, now_s: float) -> None:
    supervisor.step(now_s)
    if supervisor.phase in IDLE and supervisor.telemetry and supervisor.telemetry.ours:
        supervisor.arm()
