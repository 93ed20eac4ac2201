"""The planner, with the console, RViz and a recording if wanted.

ros2 launch uav_relay_planner ground_station.launch.py scenario:=mission.yaml record:=true

It also takes the arguments of planner.launch.py.
"""

import os
import sys
from pathlib import Path

from launch.actions import ExecuteProcess

from uav_relay_planner.deployment.recording import write_qos_overrides
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.ros.shared import launching
from uav_relay_planner.ros.shared.topics import tf_topic

ROS_HOME = Path(os.environ.get("ROS_HOME") or "~/.ros")
ARGUMENTS = [
    ("scenario", None, "The scenario file: the same as on every vehicle."),
    ("planner", "", "The planner. By default tree."),
    ("rviz", "false", "Whether to start RViz."),
    ("console", "false", "true, or a port: serve the operator's console."),
    ("console_host", "127.0.0.1", "The address on which the console listens."),
    ("console_viewers", "false", "Whether the console may be watched without its secret."),
    ("record", "false", "true, or a new folder: record a bag."),
    (
        "journal",
        str(ROS_HOME / "uav_relay_planner" / "journals"),
        "A file (.mcap) or a folder for the journal; empty for none.",
    ),
    ("traffic", "", "The file or URL of the aircraft.json of readsb or dump1090."),
    ("namespace", "", "The namespace of the fleet."),
    ("use_sim_time", "false", "Whether to take the time from /clock."),
]


def topics(settings):
    """Named one by one: recording everything would pull each vehicle's own topics across the radio."""
    yield from ("topology", "network", "contacts", "rota", "/diagnostics")
    yield from ("map", "map_updates", "obstacles", "demands", "give_up", "base/pose", "link_reports", "base/neighbours")
    for vehicle in (*settings.robots, *settings.uavs):
        tf = tf_topic(vehicle.pose)
        yield from (tf, f"{tf}_static") if vehicle.pose.type == "tf" else [vehicle.pose.topic_of(vehicle.id)]
        yield f"{vehicle.id}/neighbours"
    yield from (f"{robot.id}/plan" for robot in settings.robots)
    for uav in settings.uavs:
        yield from (
            f"{uav.id}/{topic}" for topic in ("clearance", "goal", "fallback", "path", "battery", "state", "status")
        )


def recorder(given):
    command = ["ros2", "bag", "record", *["--use-sim-time"] * launching.is_on(given, "use_sim_time")]
    if given["record"].lower() not in ("true", "1"):
        folder = Path(given["record"]).expanduser().resolve()
        if folder.exists():
            raise InputError(f"record:={folder} exists already; name a new folder")
        command += ["--output", str(folder)]
    settings = load_scenario(Path(given["scenario"]).expanduser()).settings
    names = {str(Path("/", given["namespace"], topic)) for topic in topics(settings)}
    command += ["--qos-profile-overrides-path", str(write_qos_overrides(names))]
    if os.environ.get("ROS_DISTRO") not in ("humble", "iron"):  # their recorders take the topics as positional words
        command.append("--topics")
    return ExecuteProcess(cmd=[*command, *sorted(names)], name="recorder", output="screen")


def console(given):
    command = [sys.executable, "-m", "uav_relay_planner.cli.main", "console", str(Path(given["scenario"]).expanduser())]
    command += ["--live", f"--namespace={given['namespace']}", f"--host={given['console_host']}"]
    command += ["--viewers"] * launching.is_on(given, "console_viewers")
    if given["console"].isdecimal() and int(given["console"]) > 1:
        command.append(f"--port={given['console']}")
    elif not launching.is_on(given, "console"):
        return []
    return [ExecuteProcess(cmd=command, name="console", output="screen")]


def actions(given):
    launching.refuse_without(launching.station_lacks(given))
    recorders = [recorder(given)] if launching.wants_record(given) else []
    return [*recorders, *console(given), launching.include("planner.launch.py")]


def generate_launch_description():
    return launching.description(ARGUMENTS, actions)
