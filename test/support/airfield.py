"""Vehicle nodes that fly real autopilots. The autopilots' time is the ROS time, so it can all be slowed."""

import math
import os
import time

import yaml

from support.ros import pose_stamped
from support.sitl import Sitl
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.messages.factory import ros_class
from uav_relay_planner.formats.scenario import load_scenario

_TICK_S = 0.04
_BEHIND_S = 0.45  # poses come every 0.2 s
_SPEED = float(os.environ.get("UAV_RELAY_SITL_SPEED", 1))  # lower it until the nodes keep up
_AHEAD_S = 0.1  # an autopilot that is further ahead of the slowest waits


class Airfield:
    def __init__(self, bench, kind, checkout, sections, wind_mps=0.0):
        self.bench, self.path = bench, bench.folder / "airfield.yaml"
        self.path.write_text(yaml.safe_dump(sections))
        self.scenario = load_scenario(self.path)
        self.pads, origin = pads_of(self.scenario), self.scenario.settings.origin
        self.aircraft = {
            name: Sitl(kind, checkout, number, origin, pad, bench.folder, wind_mps)
            for number, (name, pad) in enumerate(self.pads.items())
        }
        self.now_s, self.nodes, self.phases = 0.0, {}, dict.fromkeys(self.pads, "")
        self._posed_s = {}  # the stamp of each live node's last pose
        self._due_s = 0.0  # on the steady clock
        self.each_tick = []  # functions to call as the time moves on
        self._clock = bench.publisher("rosgraph_msgs/Clock", "/clock")
        for name in self.pads:
            self.start_node(name)
            bench.listen("uav_relay_planner/VehicleStatus", f"{name}/status", lambda m, name=name: self._note(name, m))
            bench.listen("geometry_msgs/PoseStamped", f"{name}/pose", lambda m, name=name: self._see(name, m))
        bench.node.create_timer(0.015, self._tick)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for aircraft in self.aircraft.values():
            aircraft.close()

    def start_node(self, name):
        link = {"url": self.aircraft[name].url, "system_id": self.aircraft[name].system_id}
        self.nodes[name] = self.bench.start("vehicle_node", scenario=self.path, id=name, use_sim_time=True, **link)

    def kill_node(self, name):
        self.nodes[name].stop(9)
        self.phases[name] = ""
        self._posed_s.pop(name, None)

    def arm(self, name):
        from std_srvs.srv import SetBool

        while not (answer := self.bench.call(SetBool, f"{name}/arm", SetBool.Request(data=True))).success:
            self.log(f"{name}: {answer.message}")
            self.run(3)

    def launch(self, name, limit_s=150):
        """Arm again until the autopilot's own checks pass, as an operator would."""
        end_s = self.now_s + limit_s
        while self.phases[name] != "flying":
            assert self.now_s < end_s, f"{name} did not take off"
            if self.phases[name] in ("standby", "released"):
                self.arm(name)
            self.run(2)

    def hand_back(self, name):
        self.until(lambda: self.phases[name] in ("standby", "released"), "a node")
        self.arm(name)
        self.run(2.5)
        self.aircraft[name].select("follow")
        self.until(lambda: self.phases[name] == "flying", "the hand-over")

    def stamped(self, position):
        message = pose_stamped(position)
        message.header.stamp = self._stamp()
        return message

    def until(self, condition, what, limit_s=120):
        end_s = self.now_s + limit_s
        self.bench.wait_for(lambda: condition() or self.now_s > end_s, what, 60 * limit_s)
        assert condition(), f"never saw {what}: {self.phases}"

    def run(self, duration_s):
        end_s = self.now_s + duration_s
        self.until(lambda: self.now_s >= end_s, "time to pass", duration_s + 1)

    def log(self, words):
        with (self.bench.folder / "airfield.log").open("a") as file:
            print(f"{time.strftime('%X')} {self.now_s:6.1f} {words}", file=file)

    def _note(self, name, status):
        if (phase := status.mode.split()[0]) != self.phases[name]:
            self.phases[name] = phase
            self.log(f"{name}: {status.mode} at {[round(value, 1) for value in self.aircraft[name].position]}")

    def _see(self, name, pose):
        if self.nodes[name].popen.returncode is None:
            self._posed_s[name] = pose.header.stamp.sec + pose.header.stamp.nanosec * 1e-9, time.monotonic()

    def _waits_for_a_node(self):
        """One that is starved of processor time would fly worse than on a computer of its own."""
        return any(
            self.now_s - at_s > _BEHIND_S and time.monotonic() - seen_s < 2 for at_s, seen_s in self._posed_s.values()
        )

    def _stamp(self):
        return ros_class("builtin_interfaces/Time")(sec=math.floor(self.now_s), nanosec=int(self.now_s % 1 * 1e9))

    def _tick(self):
        for aircraft in self.aircraft.values():
            aircraft.poll()
        slowest_s = min(aircraft.time_s for aircraft in self.aircraft.values())
        is_early = time.monotonic() < self._due_s - _AHEAD_S or self._waits_for_a_node()
        for aircraft in self.aircraft.values():
            aircraft.pause(slowest_s > 0 and (is_early or aircraft.time_s > slowest_s + _AHEAD_S))
        if slowest_s >= self.now_s + _TICK_S * 0.9:
            self._due_s = max(self._due_s, time.monotonic() - _AHEAD_S) + min(slowest_s - self.now_s, 1) / _SPEED
            self.now_s = slowest_s
            self._clock.publish(ros_class("rosgraph_msgs/Clock")(clock=self._stamp()))
            for action in self.each_tick:
                action()
