"""A whole deployment on two hosts: the planner and an operator on the ground, a vehicle and its autopilot in the air.

`python -m support.field X Y` is the operator. It stands in for a robot at X, Y, arms uav1 once, and prints a line of
JSON twice a second with what the ground station knows.
"""

import json
import sys

import yaml

from support.meshes import WIFI, ip, ros_parameters, share_subnet, wait_for
from uav_relay_planner.emulation.hosts import INTERFACE, Hosts
from uav_relay_planner.mesh.config import config_file
from uav_relay_planner.mesh.profiles import with_profile

ORIGIN = {"latitude": 60.17, "longitude": 24.94}
SCENARIO = {
    "version": 1,
    "origin": ORIGIN,
    "buildings": [{"footprint": [[14, -30], [18, -30], [18, 30], [14, 30]], "height_m": 5}],
    "base": {"position": [0, 0, 1]},
    "robots": [{"id": "gr1"}],
    "uavs": [{"id": "uav1", "pad": [5, 0, 0]}],
    "flight": {"altitude_m": 12, "separation_m": 3},
    "radio": {"nlos_loss_db": 80},
    "mission": {"period_s": 1, "stale_s": 2},
    "vehicle": {"hold_after_s": 3, "return_after_s": 7, "max_climb_mps": 5, "max_descent_mps": 4},
}


class Field:
    """Under `run_isolated`. The hosts share a subnet with multicast, and use the shipped profile for that."""

    def __init__(self, folder, scenario=SCENARIO, robot=(40, 0)):
        self.hosts, self._processes, path = Hosts(["ground", "air"], logs=folder), [], folder / "field.yaml"
        path.write_text(yaml.safe_dump(scenario))
        share_subnet(self.hosts)
        self.set_reach(True)
        place = *scenario["origin"].values(), *scenario["uavs"][0]["pad"][:2]
        self._start("air", "support.autopilot", "ardupilot", 14550, *place)
        link = ros_parameters(scenario=path, id="uav1", url="udpout:127.0.0.1:14550")
        self.vehicle = self._start("air", "uav_relay_planner.ros.vehicle_node", *link)
        self._start("ground", "uav_relay_planner.ros.planner_node", *ros_parameters(scenario=path))
        self._start("ground", "support.field", *robot)

    @property
    def seen(self):
        lines = self.hosts.log("ground", "field").read_text().split("\n")[:-1]
        lines = [line for line in lines if line.startswith("{")]
        return json.loads(lines[-1]) if lines else {"connected": False, "mode": ""}

    @property
    def vehicle_log(self):
        return self.hosts.log("air", "vehicle_node").read_text()

    def set_reach(self, in_reach):
        self.hosts.channel.set_links({("ground", "air"): WIFI} if in_reach else {})

    def set_card(self, up):
        ip(self.hosts, "air", "link", "set", INTERFACE, "up" if up else "down")

    def wait_for(self, condition, what):
        def with_logs():
            return "\n".join([what, *(path.read_text()[-3000:] for path in sorted(self.hosts.logs.glob("*-*.log")))])

        def check_processes():
            assert all(process.poll() is None for process in self._processes), f"a process ended before {with_logs()}"

        wait_for(condition, with_logs, 400, check_processes)

    def _start(self, host, module, *words):
        environment = self.hosts.ros_environment(host, "ground") | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        del environment["ROS_DISCOVERY_SERVER"]
        with self.hosts.inside(host):
            environment = with_profile(environment, config_file("mesh.xml"))
        command = [sys.executable, "-m", module, *map(str, words)]
        self._processes.append(self.hosts.start(host, module.rpartition(".")[2], command, env=environment))
        return self._processes[-1]


def cut_and_heal(folder):
    """The card goes down for a moment, then the UAV is out of reach until it lands. Returns the phases of that."""
    field = Field(folder)

    def cut_until(cut, phase):
        before = len(field.vehicle_log)
        cut(False)
        field.wait_for(lambda: f": {phase}\n" in field.vehicle_log[before:], phase)
        field.wait_for(lambda: not field.seen["connected"], "the planner miss its relay")
        said = [line.rpartition(": ")[2] for line in field.vehicle_log[before:].splitlines() if "INFO" in line]
        return [words for words in said if "parameters" not in words]

    field.wait_for(lambda: field.seen["connected"], "a connected robot")
    cut_until(field.set_card, "holding")
    healed = len(field.vehicle_log)
    field.set_card(True)
    # The planner may hear the UAV before the UAV hears the planner, and the ground's "flying" is from before the cut.
    field.wait_for(lambda: ": flying\n" in field.vehicle_log[healed:], "the UAV take goals again")
    field.wait_for(lambda: field.seen["connected"], "the relay back at work")

    phases = cut_until(field.set_reach, "standby")
    field.set_reach(True)
    field.wait_for(lambda: field.seen["mode"] == "standby (LAND)", "the landed UAV report again")
    return phases


def operate(robot):
    import rclpy
    from std_srvs.srv import SetBool

    from support.ros import pose_stamped
    from uav_relay_planner.ros.shared.topics import LATCHED, advertise, subscribe

    def on_network(message):
        seen["connected"] = any(link.source == "gr1" and link.target == "uav1" for link in message.links)

    def tick():
        poses.publish(pose_stamped(robot))
        print(json.dumps(seen), flush=True)
        if seen["mode"].startswith("standby") and not seen.get("armed"):
            arm.call_async(SetBool.Request(data=True))
        seen["armed"] = seen.get("armed") or seen["mode"].startswith(("ready", "launching", "flying"))

    rclpy.init(args=[])
    node, seen = rclpy.create_node("operator"), {"connected": False, "mode": ""}
    poses, arm = advertise(node, "geometry_msgs/PoseStamped", "gr1/pose"), node.create_client(SetBool, "uav1/arm")
    subscribe(node, "uav_relay_planner/RelayTopology", "network", on_network, LATCHED)
    subscribe(node, "uav_relay_planner/VehicleStatus", "uav1/status", lambda message: seen.update(mode=message.mode))
    node.create_timer(0.5, tick)
    rclpy.spin(node)


if __name__ == "__main__":
    operate((*map(float, sys.argv[1:3]), 0.0))
