"""The two back ends that speak through ROS topics, each closed around a simple aircraft."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flights import PAD, at_once, scenario_with
from uav_relay_planner.formats.messages.geometry import Transform
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.setpoints import SetpointBackend, mavros_namespace
from uav_relay_planner.vehicle.supervisor import Supervisor
from uav_relay_planner.vehicle.velocity import VelocityBackend

STEP_S = 0.1
ALOFT, AWAY = (*PAD[:2], 20.0), (130.0, -20.0, 20.0)


class Loop:
    def start(self, backend):
        self.backend, self.now_s, self.speeds_mps = backend, 0.0, []
        self.vehicle = Supervisor(self.scenario, "uav1", backend, Navigator(self.scenario, "uav1", at_once))
        self.run(None, 1)

    def run(self, goal, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            before = self.position.copy()
            self.move()
            self.speeds_mps.append(math.dist(before, self.position) / STEP_S)
            if goal:
                self.vehicle.offer(self.now_s, goal, 0.0)
            self.vehicle.step(self.now_s)


class Drifter(Loop):
    """As Gazebo's: it keeps its last command, takes it in the body frame and with a lag, and sinks and drifts."""

    def __init__(self):
        self.scenario, self.position, self.command = scenario_with(), np.array(PAD), (0, 0, 0)
        self.velocity, self.heading = np.zeros(3), Rotation.from_euler("z", 130, degrees=True)
        self.start(VelocityBackend(lambda command: setattr(self, "command", command), self.scenario.world, 10.0))

    def move(self):
        self.velocity += (self.heading.apply(self.command) - self.velocity) * STEP_S / 0.35
        self.position += (self.velocity + np.array([0.02, 0, -0.05])) * STEP_S
        self.position[2] = max(self.position[2], 0)
        self.backend.observe(self.now_s, tuple(self.position), self.heading.as_matrix())


class Mavros(Loop):
    """Its own frame starts at the pad and faces north. `position` is in that frame."""

    def __init__(self):
        self.scenario, self.position, self.sent = scenario_with(), np.zeros(3), []
        self.armed, self.mode = False, "POSCTL"
        self.start(SetpointBackend(lambda *pose: self.sent.append(pose), Transform.planar(PAD, math.pi / 2), PAD))

    def move(self):
        if self.armed and self.mode == "OFFBOARD":
            self.position += 0.95 * (self.sent[-1][0] - self.position) * STEP_S
            self.position[2] = max(self.position[2], 0)
        self.backend.observe(self.now_s, tuple(self.position), 0.7)
        self.backend.observe_state(self.now_s, self.armed, self.mode, False)


def test_velocities_reach_hold_and_land():
    loop = Drifter()
    assert loop.vehicle.arm()[0]
    loop.run(ALOFT, 12)
    loop.run(AWAY, 30)
    assert math.dist(loop.position, AWAY) < 0.15 and max(loop.speeds_mps) < 10.5
    used_wh = 10 * (1 - loop.vehicle.telemetry.charge)
    assert 126 * 42 / 3600 < used_wh < 174 * 42 / 3600  # between the least power and that of hovering
    loop.run(ALOFT, 15)
    loop.run(PAD, 25)
    assert loop.vehicle.phase.value == "standby" and loop.position[2] == 0 and loop.command[2] < 0


def test_a_node_that_ends_in_flight_leaves_no_velocity_behind():
    loop = Drifter()
    loop.vehicle.arm()
    loop.run(AWAY, 8)
    assert math.hypot(*loop.command) > 5
    loop.backend.close()
    assert loop.command == (0, 0, 0)


def test_a_node_that_starts_in_flight_does_not_sink_the_uav():
    sent = []
    backend = VelocityBackend(sent.append, scenario_with().world)
    backend.rest()
    backend.observe(0.0, ALOFT, np.eye(3))
    backend.rest()
    assert sent == [(0, 0, 0)] * 2


def test_setpoints_are_in_the_own_frame_and_stop_at_a_takeover():
    loop = Mavros()
    loop.run(ALOFT, 2)
    assert not loop.sent
    assert loop.vehicle.arm()[0]
    loop.run(ALOFT, 2)
    assert loop.sent[-1][0] == pytest.approx((0, 0, 0)) and not loop.vehicle.accepts_goals
    loop.armed, loop.mode = True, "OFFBOARD"
    loop.run(ALOFT, 14)
    loop.run(AWAY, 25)
    assert loop.position == pytest.approx((0, -100, 20), abs=0.1)  # east is to the right of north
    assert max(loop.speeds_mps) < 10.1 and {yaw_rad for _, yaw_rad in loop.sent} == {0.7}
    loop.mode, loop.sent = "AUTO.RTL", []
    loop.run(AWAY, 5)
    assert not loop.sent and loop.vehicle.phase.value == "released"


def test_setpoints_press_on_until_the_autopilot_disarms():
    loop = Mavros()
    loop.vehicle.arm()
    loop.run(None, 1)
    loop.armed, loop.mode = True, "OFFBOARD"
    loop.run(ALOFT, 14)
    loop.run(PAD, 23)
    assert loop.position[2] == 0 and loop.sent[-1][0][2] < 0 and loop.vehicle.phase.value == "landing"
    loop.armed = False
    loop.run(PAD, 1)
    assert loop.vehicle.phase.value == "standby"


def test_the_topics_of_old_and_new_mavros_end_up_in_one_place():
    assert mavros_namespace("/fleet/uav1", (2, 14, 0)) == "/fleet/uav1/mavros"
    assert mavros_namespace("/fleet/uav1", (2, 15, 1)) == "/fleet/uav1"
