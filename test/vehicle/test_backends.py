"""The two back ends that speak through ROS topics. test/gazebo flies the one for Gazebo."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flights import PAD, at_once, scenario_with
from uav_relay_planner.formats.messages.geometry import Transform
from uav_relay_planner.vehicle.interface import Setpoint
from uav_relay_planner.vehicle.navigator import Navigator
from uav_relay_planner.vehicle.reports import pose_report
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


def test_velocities_are_in_the_body_frame_and_the_battery_drains_in_flight():
    sent, facing_north = [], Rotation.from_euler("z", 90, degrees=True).as_matrix()
    backend = VelocityBackend(sent.append, scenario_with().world, 10.0)
    for tick in range(1051):  # odometry at 25 Hz, on a clock that ticks at 20 Hz
        now_s = tick * 4 // 5 / 20
        backend.observe(now_s, (0.2 * tick, 0, 20), facing_north, tick / 25)
    state = backend.sense(now_s)
    assert state.velocity_mps == pytest.approx((5, 0, 0), abs=0.01)
    assert 126 * 42 / 3600 < 10 * (1 - state.charge) < 174 * 42 / 3600  # between the least power and that of hovering
    backend.fly(now_s, Setpoint((300, 0, 20)))
    assert sent[-1] == pytest.approx((0, -2, 0))  # east is to the right of north
    backend.close()
    assert sent[-1] == (0, 0, 0)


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


def hovering_mavros():
    loop = Mavros()
    accepted, answer = loop.vehicle.arm()
    assert accepted and "blind to GNSS, the estimator" in answer
    loop.run(None, 1)
    loop.armed, loop.mode = True, "OFFBOARD"
    loop.run(ALOFT, 20)
    assert loop.vehicle.phase.value == "flying"
    return loop


@pytest.mark.parametrize("source", ["gnss", "estimator", "glitch"])
def test_mavros_tells_of_a_lost_position_and_no_pose_is_reported(source):
    def tell(loop, broken):
        loop.backend.monitor.take_fix(Fields(status=Fields(status=-1 if broken == "gnss" else 0)))
        flags = ("pos_horiz_abs_status_flag", "pos_horiz_rel_status_flag", "pred_pos_horiz_abs_status_flag")
        estimator = Fields(**dict.fromkeys(flags, broken != "estimator"), gps_glitch_status_flag=broken == "glitch")
        loop.backend.monitor.take_estimator(estimator)
        loop.run(ALOFT, 3)
        return pose_report(loop.vehicle.uav, loop.vehicle.telemetry, loop.now_s)

    loop = hovering_mavros()
    assert tell(loop, None) and "blind to faults of battery" in loop.vehicle.checks[0].message
    assert tell(loop, source) is None and loop.vehicle.drift_mps and not loop.vehicle.accepts_goals
    assert tell(loop, None) and loop.vehicle.accepts_goals


def test_mavros_tells_of_a_failing_battery_in_the_autopilots_words():
    low = Fields(sensors_present=1 << 25, sensors_enabled=1 << 25, sensors_health=0)
    loop = hovering_mavros()
    loop.backend.monitor.take_sensors(low)
    loop.backend.monitor.take_text(loop.now_s, Fields(severity=4, text="Battery 1 is low"))
    loop.run(ALOFT, 1)
    said = {entry.code: entry.message for entry in loop.vehicle.findings()}
    assert "battery" in said["must_land"] and said["autopilot_says"] == "Battery 1 is low"

    grounded = Mavros()
    grounded.backend.monitor.take_sensors(low)
    grounded.run(None, 1)
    accepted, answer = grounded.vehicle.arm()
    assert not accepted and "battery" in answer


def test_the_topics_of_old_and_new_mavros_end_up_in_one_place():
    assert mavros_namespace("/fleet/uav1", (2, 14, 0)) == "/fleet/uav1/mavros"
    assert mavros_namespace("/fleet/uav1", (2, 15, 1)) == "/fleet/uav1"
