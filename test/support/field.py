"""A whole deployment on two hosts: the planner and an operator on the ground, a vehicle and its autopilot in the air.

`python -m support.field X Y` is the operator. It stands in for a robot at X, Y, arms uav1 once, and prints a line of
JSON twice a second with what the ground station knows.
"""

import json
import sys
import time

import yaml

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
    def __init__(self, hosts, scenario=SCENARIO, robot=(40, 0)):
        self.hosts, path = hosts, hosts.folder / "field.yaml"
        path.write_text(yaml.safe_dump(scenario))
        place = *scenario["origin"].values(), *scenario["uavs"][0]["pad"][:2]
        hosts.python("air", "support.autopilot", "ardupilot", 14550, *place)
        link = {"id": "uav1", "url": "udpout:127.0.0.1:14550"}
        self.vehicle = hosts.python("air", "uav_relay_planner.ros.vehicle_node", scenario=path, **link)
        hosts.python("ground", "uav_relay_planner.ros.planner_node", scenario=path)
        hosts.python("ground", "support.field", *robot)

    @property
    def seen(self):
        lines = [line for line in self.hosts.log("field").split("\n")[:-1] if line.startswith("{")]
        return json.loads(lines[-1]) if lines else {"connected": False, "mode": ""}

    def wait_for(self, condition, what, timeout_s=400):
        end_s = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > end_s or any(process.poll() is not None for process in self.hosts.processes):
                logs = "\n".join(self.hosts.log(name)[-3000:] for name in ("vehicle_node", "planner_node", "field"))
                raise AssertionError(f"never saw {what}:\n{logs}")
            time.sleep(0.1)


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
