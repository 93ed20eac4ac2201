"""A vehicle's supervisor and a stand-in autopilot on one made-up clock, with the test as the planner."""

import math

from support.autopilot import StandIn
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.vehicle.home import at_once
from uav_relay_planner.vehicle.mavlink.backend import MavlinkBackend
from uav_relay_planner.vehicle.mavlink.review import Review
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.supervisor import Supervisor, uav_named

ORIGIN = (60.17, 24.94)
PAD = (30.0, -20.0, 0.0)
STEP_S = 0.1


def scenario_with(**sections):
    defaults = {
        "version": 1,
        "origin": {"latitude": ORIGIN[0], "longitude": ORIGIN[1]},
        "robots": [],
        "uavs": [{"id": "uav1", "pad": PAD}],
        "flight": {"altitude_m": 20},
        "vehicle": {"hold_after_s": 2, "return_after_s": 10},
    }
    return Scenario.of(Settings(**defaults | sections))


class Flight:
    def __init__(self, kind, scenario=None, name="uav1", start=None, **faults):
        self.scenario = scenario = scenario or scenario_with()
        self.navigator = Navigator(scenario, name, at_once)
        self.aircraft = StandIn(kind, ORIGIN, start or self.navigator.pad, **faults)
        review = Review(scenario, uav_named(scenario, name), self.navigator.pad)
        self.backend = MavlinkBackend(
            self.aircraft.url, 1, scenario.settings.origin, self.navigator.pad, review, at_once
        )
        self.vehicle = Supervisor(scenario, name, self.backend, self.navigator)
        self.now_s, self.goal = 100.0, None
        self.track, self.speeds_mps = [], []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.backend.close()
        self.aircraft.close()
        assert error[0] or not self.aircraft.violations

    @property
    def phase(self):
        return self.vehicle.phase.value

    def step(self):
        self.now_s += STEP_S
        self.aircraft.step(self.now_s)
        if self.goal:
            self.vehicle.offer(self.now_s, self.goal, 0.0)
        self.vehicle.step(self.now_s)
        self.track.append(tuple(self.aircraft.position))
        self.speeds_mps.append(math.hypot(*self.aircraft.velocity))

    def run(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def until(self, condition, limit_s=200):
        end_s = self.now_s + limit_s
        while not condition():
            assert self.now_s < end_s, f"{self.phase} at {self.aircraft.position}: {self.vehicle.diagnostic.message}"
            self.step()

    def arm(self):
        self.until(lambda: self.vehicle.telemetry and not self.vehicle.is_getting_ready)
        accepted, answer = self.vehicle.arm()
        assert accepted, answer

    def fly_to(self, goal):
        self.goal = goal
        self.until(lambda: math.dist(self.aircraft.position, goal) < 0.3 and self.speeds_mps[-1] < 0.2)

    def take_off(self):
        self.arm()
        self.fly_to((*self.navigator.pad[:2], 20.0))
