"""Gazebo, the bridge, the planner and a node per UAV, on simulated time.

ros2 launch uav_relay_planner gazebo.launch.py scenario:=mission.yaml
ros2 launch uav_relay_planner gazebo.launch.py scenario:=mission.yaml autopilot:=px4 px4_dir:=~/PX4-Autopilot
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from launch.actions import (
    AppendEnvironmentVariable,
    ExecuteProcess,
    RegisterEventHandler,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.gazebo.bridge import raw_pose_topic
from uav_relay_planner.formats.gazebo.world import BRIDGE_FILE, WORLD_FILE
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.ros.shared import launching
from uav_relay_planner.ros.simulator.launching import simulated_mesh
from uav_relay_planner.sim.gazebo import export_world
from uav_relay_planner.vehicle.sitl import gazebo_lacks, px4_instances, px4_lacks, px4_models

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


def essential(command, name, **options):
    ended = Shutdown(reason=f"{name} has ended")
    return ExecuteProcess(cmd=list(command), name=name, output="screen", on_exit=ended, **options)


def check_components(given, px4, px4_dir):
    if given["autopilot"] not in ("gazebo", "px4"):
        raise InputError(f"autopilot:={given['autopilot']} is unknown; choose gazebo or px4")
    missing = gazebo_lacks() + launching.lacking("ros_gz_bridge") + launching.station_lacks(given)
    if px4:
        missing += px4_lacks(px4_dir) + ([] if find_spec("pymavlink") else ["pymavlink: pip install pymavlink"])
    launching.refuse_without(missing)


def fleet(given, scenario, path, px4_dir, folder):
    namespace = given["namespace"]
    shared = {"scenario": str(path), "use_sim_time": True, "auto_arm": launching.is_on(given, "arm")}
    if px4_dir is None:
        return [launching.vehicle_node(namespace, id=u.id, backend="gazebo", **shared) for u in scenario.settings.uavs]
    started, batteries_wh = [], {uav.id: uav.battery_wh for uav in scenario.settings.uavs}
    for name, px4 in px4_instances(px4_dir, pads_of(scenario), folder, batteries_wh).items():
        started.append(essential(px4.command, f"px4_{name}", additional_env=px4.environment, cwd=str(folder)))
        link = {"backend": "mavlink", "url": px4.url, "system_id": px4.system_id}
        started.append(launching.vehicle_node(namespace, id=name, **link, **shared))
    return started


def actions(given):
    px4, gui, namespace = given["autopilot"] == "px4", launching.is_on(given, "gui"), given["namespace"]
    px4_dir = Path(given["px4_dir"]).expanduser().resolve() if px4 and given["px4_dir"] else None
    check_components(given, px4, px4_dir)
    path = Path(given["scenario"]).expanduser().resolve()
    scenario = load_scenario(path)
    if on_tf := [v.id for v in (*scenario.settings.robots, *scenario.settings.uavs) if v.pose.type == "tf"]:
        raise InputError(f"{path}: Gazebo publishes no tf here: give '{on_tf[0]}' another pose.type")
    scratch = TemporaryDirectory(prefix="uav-relay-gazebo-")
    folder = Path(scratch.name)
    export_world(scenario, folder, px4=px4)

    started = [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup())),
        SetEnvironmentVariable("GZ_IP", os.environ.get("GZ_IP", "127.0.0.1")),
        *([AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(px4_models(px4_dir)))] if px4 else []),
        essential(["gz", "sim", "-s", "-r", str(folder / WORLD_FILE)], "gazebo"),
        *([essential(["gz", "sim", "-g"], "gazebo_window")] if gui else []),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            namespace=namespace,
            parameters=[launching.typed({"config_file": str(folder / BRIDGE_FILE)})],
            output="screen",
            on_exit=Shutdown(reason="the bridge has ended"),
        ),
        *simulated_mesh(scenario.settings, path, namespace),
        launching.include("ground_station.launch.py", scenario=str(path), use_sim_time="true"),
        *fleet(given, scenario, path, px4_dir, folder),
    ]
    if any(map(raw_pose_topic, scenario.settings.robots)):
        module = ["-m", "uav_relay_planner.ros.vehicle_robots"]
        parameters = [launching.typed({"scenario": str(path)})]
        started.append(Node(executable=sys.executable, arguments=module, namespace=namespace, parameters=parameters))
    return started


def generate_launch_description():
    return launching.description(ARGUMENTS, actions)
