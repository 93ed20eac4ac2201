"""Gazebo, the bridge, the planner and a node per UAV, on simulated time.

ros2 launch uav_relay_planner gazebo.launch.py scenario:=mission.yaml
ros2 launch uav_relay_planner gazebo.launch.py scenario:=mission.yaml autopilot:=px4 px4_dir:=~/PX4-Autopilot
"""

from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from launch.actions import RegisterEventHandler
from launch.event_handlers import OnShutdown

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.ros.shared import launching
from uav_relay_planner.ros.simulator.launching import action
from uav_relay_planner.ros.simulator.processes import gazebo_processes, planner_parameters, ros_gz_bridge
from uav_relay_planner.vehicle.sitl import gazebo_lacks, px4_lacks

ARGUMENTS = [
    ("scenario", str(launching.SHARE / "config" / "scenario.yaml"), "The scenario file."),
    ("planner", "", "The planner. By default tree."),
    ("gui", "true", "Whether to show Gazebo's window."),
    ("rviz", "false", "Whether to start RViz."),
    ("record", "false", "true, or a new folder: record a bag."),
    ("autopilot", "gazebo", "gazebo: its own controller flies the UAVs. px4: a PX4 SITL instance flies each."),
    ("px4_dir", "", "For autopilot:=px4: a PX4-Autopilot folder in which `make px4_sitl` has run."),
    ("arm", "true", "Whether the simulated UAVs arm without a call to <id>/arm."),
    ("namespace", "", "The namespace of all nodes."),
]


def check_components(given, px4, px4_dir):
    if given["autopilot"] not in ("gazebo", "px4"):
        raise InputError(f"autopilot:={given['autopilot']} is unknown; choose gazebo or px4")
    missing = gazebo_lacks() + launching.lacking("ros_gz_bridge") + launching.station_lacks(given)
    if px4:
        missing += px4_lacks(px4_dir) + ([] if find_spec("pymavlink") else ["pymavlink: pip install pymavlink"])
    launching.refuse_without(missing)


def actions(given):
    px4 = given["autopilot"] == "px4"
    px4_dir = Path(given["px4_dir"]).expanduser().resolve() if px4 and given["px4_dir"] else None
    check_components(given, px4, px4_dir)
    path = Path(given["scenario"]).expanduser().resolve()
    scenario = load_scenario(path)
    scratch = TemporaryDirectory(prefix="uav-relay-gazebo-")
    switches = {name: launching.is_on(given, name) for name in ("gui", "arm")}
    processes = gazebo_processes(scenario, path, Path(scratch.name), ros_gz_bridge(), px4_dir=px4_dir, **switches)
    planner = {name: str(value) for name, value in planner_parameters(scenario.settings, path).items()}
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup())),
        launching.include("ground_station.launch.py", **planner),
        *(action(process, given["namespace"]) for process in processes),
    ]


def generate_launch_description():
    return launching.description(ARGUMENTS, actions)
