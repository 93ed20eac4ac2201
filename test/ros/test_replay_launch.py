"""The live planner over a bag that is played with its clock."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from support.bags import START_NS, by_time, pose, stream, write_rosbag2
from support.ros_fleet import route_of, write_scenario

pytestmark = pytest.mark.ros
ROOT = Path(__file__).parents[2]
PLAYER = ROOT / "test" / "support" / "bag_player.py"
PATIENT = {"period_s": 10, "stale_s": 30}  # the planner's deadline and the poses must outlast a busy machine
needs_launch = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")), reason="`ros2 launch` is not installed"
)


@pytest.fixture
def bag(tmp_path):
    robot = stream("/gr1/pose", lambda _: pose((250, 0, 0)), 600, rate_hz=5)
    old_goals = stream("/uav1/goal", lambda _: pose((-999, 0, 50)), 600)
    return write_rosbag2(tmp_path / "field day", by_time(robot, old_goals))


def launch(bench, folder, *arguments):
    """With the real player where there is one."""
    variables = {}
    if not find_spec("ros2bag"):
        marker = folder / "share" / "ament_index" / "resource_index" / "packages" / "rosbag2"
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
        (folder / "ros2").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{PLAYER}" "$@"\n')
        (folder / "ros2").chmod(0o755)
        variables = {name: f"{folder}{os.pathsep}{os.environ[name]}" for name in ("PATH", "AMENT_PREFIX_PATH")}
    command = [shutil.which("ros2"), "launch", "--noninteractive", ROOT / "launch" / "replay.launch.py"]
    return bench.run([*command, f"scenario:={write_scenario(folder, mission=PATIENT)}", *arguments], **variables)


def assert_the_robot_is_relayed(bench):
    goals = bench.listen("geometry_msgs/PoseStamped", "uav1/goal")
    networks = bench.listen("uav_relay_planner/RelayTopology", "network", latched=True)
    bench.wait_for(lambda: goals and networks and len(route_of(networks[-1], "gr1")) == 3, "a relay on station")
    assert 0 <= goals[-1].header.stamp.sec - START_NS // 10**9 <= 600
    assert all(goal.pose.position.x > -999 for goal in goals)


def test_simulated_uavs_fly_on_the_bags_clock(bench, bag, tmp_path):
    for node in ("planner_node", "replay_uavs"):
        bench.start(node, scenario=write_scenario(tmp_path, mission=PATIENT), use_sim_time=True)
    bench.wait_for(lambda: "ready after" in bench.processes[0].log, "the line that starts the player")
    options = ["--clock", "--rate", "3", "--delay", "1", "--topics", "/gr1/pose"]
    bench.run([sys.executable, PLAYER, "bag", "play", bag, *options])
    assert_the_robot_is_relayed(bench)


@needs_launch
def test_the_launch_file_plays_only_the_planners_inputs(bench, bag, tmp_path):
    process = launch(bench, tmp_path, f"bag:={bag}", "rate:=3")
    assert_the_robot_is_relayed(bench)
    assert process.stop() == 0


@needs_launch
def test_the_launch_ends_with_the_bag(bench, tmp_path):
    bag = write_rosbag2(tmp_path / "short", stream("/gr1/pose", lambda _: pose((250, 0, 0)), 1))
    process = launch(bench, tmp_path, f"bag:={bag}", "simulate_uavs:=false")
    assert process.wait() == 0 and process.log.count("finished cleanly") == 2 and "Traceback" not in process.log


@needs_launch
def test_a_missing_bag_starts_nothing(bench, tmp_path):
    process = launch(bench, tmp_path, f"bag:={tmp_path / 'nowhere'}")
    assert process.wait() != 0 and "nowhere does not exist" in process.log and "process started" not in process.log
