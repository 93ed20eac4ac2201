"""The live planner over a rosbag2 recording.

ros2 launch uav_relay_planner replay.launch.py bag:=field_day scenario:=mission.yaml rviz:=true

It also takes the arguments of planner.launch.py, but for use_sim_time: the player keeps the time.
"""

import math
import sys
from pathlib import Path, PurePosixPath

from launch.actions import ExecuteProcess, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessIO
from launch_ros.actions import Node

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.ros.shared import launching
from uav_relay_planner.ros.shared.topics import tf_topic
from uav_relay_planner.ros.simulator.launching import simulated_mesh

ARGUMENTS = [
    ("bag", None, "A rosbag2 folder or file."),
    ("scenario", None, "The scenario file."),
    ("simulate_uavs", "true", "true: simulated UAVs fly to the goals. false: the UAVs' poses come from the bag."),
    ("rate", "1.0", "Recorded seconds per second."),
    ("loop", "false", "Whether to start again at the end of the bag."),
    ("namespace", "", "The namespace that the fleet was recorded in."),
    ("params_file", str(launching.SHARE / "config" / "planner.yaml"), "The planner's other parameters."),
]
READY = b"ready after"  # what the planner logs once it can plan


def inputs(settings, simulate_uavs):
    """Only what the planner reads is played: recorded goals and commands must reach nobody."""
    yield from ("/tf", "/tf_static", "map", "map_updates", "obstacles", "demands")
    yield from (f"{robot.id}/plan" for robot in settings.robots)
    recorded = [*settings.robots, *([] if simulate_uavs else settings.uavs)]
    for vehicle in recorded:
        topic = tf_topic(vehicle.pose) if vehicle.pose.type == "tf" else vehicle.pose.topic_of(vehicle.id)
        around = [parent / "tf" for parent in PurePosixPath(topic).parents]  # the frames of its messages are there
        yield from (topic, *(f"{tf}{end}" for tf in around for end in ("", "_static")))
    if not simulate_uavs:
        yield from (f"{name}/neighbours" for name in ("base", *(vehicle.id for vehicle in recorded)))
        yield from (
            "link_reports",
            *(f"{uav.id}/{topic}" for uav in settings.uavs for topic in ("battery", "state", "status")),
        )


def player(given, topics):
    bag = Path(given["bag"]).expanduser().resolve()
    if not bag.exists():
        raise InputError(f"bag:={bag} does not exist")
    if bag.suffix == ".bag":
        raise InputError(f"bag:={bag} is of ROS 1: convert it with rosbags-convert, or use `uav-relay replay`")
    try:
        rate = float(given["rate"])
    except ValueError:
        rate = math.nan
    if not 0 < rate < math.inf:
        raise InputError(f"rate:={given['rate']} is no positive number")
    options = ["--clock", "--rate", str(rate), "--delay", "2", "--disable-keyboard-controls"]  # time for discovery
    options += ["--loop"] * launching.is_on(given, "loop")
    names = sorted({str(Path("/", given["namespace"], topic)) for topic in topics})
    command = ["ros2", "bag", "play", str(bag), *options, "--topics", *names]
    return ExecuteProcess(cmd=command, name="player", output="screen", on_exit=Shutdown(reason="the bag has ended"))


def actions(given):
    path, simulate_uavs = Path(given["scenario"]).expanduser().resolve(), launching.is_on(given, "simulate_uavs")
    settings = load_scenario(path).settings
    if simulate_uavs and (on_tf := [uav.id for uav in settings.uavs if uav.pose.type == "tf"]):
        raise InputError(f"{path}: the bag's tf places '{on_tf[0]}': add simulate_uavs:=false, or remove its `pose`")
    waiting = [player(given, inputs(settings, simulate_uavs))]
    launching.refuse_without(launching.lacking("rosbag2"))

    def play_when_ready(event):
        return waiting.pop() if waiting and READY in event.text else None

    params_file = Path(given["params_file"]).expanduser()
    uavs = Node(
        executable=sys.executable,
        arguments=["-m", "uav_relay_planner.ros.replay_uavs"],
        exec_name="replay_uavs",
        namespace=given["namespace"],
        parameters=[
            params_file,
            launching.typed({"scenario": str(path), "use_sim_time": True}),
        ],
        output="screen",
        on_exit=Shutdown(reason="the simulated UAVs have ended"),
    )
    return [
        RegisterEventHandler(OnProcessIO(on_stdout=play_when_ready, on_stderr=play_when_ready)),
        *(simulated_mesh(settings, path, given["namespace"], params_file) if simulate_uavs else []),
        launching.include("planner.launch.py", scenario=str(path), use_sim_time="true"),
        *([uavs] if simulate_uavs else []),
    ]


def generate_launch_description():
    return launching.description(ARGUMENTS, actions)
