"""`uav-relay replay` as users run it."""

import json
import os
import struct
import subprocess
import sys

import pytest

from support.bags import Recorded, by_time, fix, grid, make, pose, stream, tf, write_mcap, write_rosbag2
from uav_relay_planner.cli.main import main
from uav_relay_planner.formats.bags.bag import decode
from uav_relay_planner.formats.bags.blocks import Channel
from uav_relay_planner.formats.scenario import load_scenario

WITHOUT_ROS = """import sys
for name in ("rclpy", "rosidl_runtime_py", "geometry_msgs", "std_msgs", "uav_relay_planner.msg"):
    sys.modules[name] = None
from uav_relay_planner.cli.main import main
sys.exit(main())"""
SCENARIO = "{version: 1, base: {position: [0, 0, 10]}, robots: [{id: gr1}], uavs: [{id: uav1}, {id: uav2}]}"


def at(topic, point=(5, 5, 0), frame="map", kind="geometry_msgs/PoseStamped"):
    return stream(topic, lambda _: pose(point, frame, kind), 3)


def odometry(topic, frame="odom"):
    return at(topic, frame=frame, kind="nav_msgs/Odometry")


def edge(parent, child, topic="/tf"):
    return stream(topic, lambda _: tf(parent, child, (3, 0, 0)), 3)


def starter_of(bag, folder, capsys):
    """The printed scenario and the figures of a replay with it."""
    assert main(["replay", str(bag)]) == 0
    (folder / "s.yaml").write_text(capsys.readouterr().out)
    assert main(["replay", str(bag), "--scenario", str(folder / "s.yaml"), "--out", str(folder / "o.json")]) == 0
    assert "warning" not in capsys.readouterr().err
    return load_scenario(folder / "s.yaml").settings, json.loads((folder / "o.json").read_text())["runs"][0]


FLEETS = {
    "our own": (
        [at("/gr1/pose"), at("/gr2/pose"), odometry("/gr2/odom"), at("/uav1/pose"), at("/uav1/goal"), at("/goal_pose")],
        {"gr1": "/gr1/pose", "gr2": "/gr2/pose", "uav1": "/uav1/pose"},
    ),
    "odometry alone": (
        [odometry("/a/odom"), odometry("/b/odometry/filtered")],
        {"a": "/a/odom", "b": "/b/odometry/filtered"},
    ),
    "numbered": ([at("/robot1_pose"), at("/robot2_pose")], {"robot1": "/robot1_pose", "robot2": "/robot2_pose"}),
    "fixes": (
        [
            stream(topic, lambda t: fix(48.0, 11.0, 500.0, -(t < 1)), 3, 1)
            for topic in ("/rover/gps/fix", "/drone/mavros/global_position/global")
        ],
        {"rover": "/rover/gps/fix", "drone": "/drone/mavros/global_position/global"},
    ),
    "tf with prefixes": (
        [edge("map", "r1/odom"), edge("r1/odom", "r1/base_link"), edge("r2/odom", "r2/base_link")],
        {"r1": "/tf", "r2": "/tf"},
    ),
    "tf in namespaces": (
        [edge("odom", "base_link", f"/{name}/tf") for name in ("r1", "r2")],
        {"r1": "/r1/tf", "r2": "/r2/tf"},
    ),
    "motion capture": ([edge("world", "rover")], {"rover": "/tf"}),
    "a map that tf lacks": (
        [edge("odom", "base_link"), [Recorded(0, "/map", grid([[100]], 5.0, (50, 0)))]],
        {"robot": "/tf"},
    ),
    "odd names": (
        [at("/base/pose"), at("/7: x\n\x1b[2J/pose")],
        {"robot": "/base/pose", "robot_7_x_2J": "/7: x\n\x1b[2J/pose"},
    ),
}


@pytest.mark.parametrize("name", FLEETS)
def test_the_printed_scenario_works_as_printed(name, tmp_path, capsys):
    streams, expected = FLEETS[name]
    settings, figures = starter_of(write_mcap(tmp_path / "x.mcap", by_time(*streams)), tmp_path, capsys)
    assert {v.id: v.pose.topic for v in (*settings.robots, *settings.uavs) if v.pose.topic} == expected
    assert figures["connected_share_by_robot"] == {robot.id: 1 for robot in settings.robots}


@pytest.mark.parametrize(
    ("name", "duration_s", "listed"),
    [
        ("robot_localization_test1.bag", 395, ["/fix", "989", "/husky_velocity_controller/odom", "3,952"]),
        ("nav2_turtlebot.mcap", 97, ["/odom", "in 'odom', which tf places in 'map'", "/amcl_pose", "/tf"]),
        ("tf_example", 52, ["/tf", "'base_link' in 'odom'"]),
    ],
)
def test_the_public_bags(name, duration_s, listed, shared_data, tmp_path, capsys):
    settings, figures = starter_of(shared_data / "bags" / name, tmp_path, capsys)
    assert all(word in (tmp_path / "s.yaml").read_text() for word in listed) and len(settings.robots) == 1
    assert round(figures["duration_s"]) == duration_s and figures["connected_share"] == 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rosbag2(tmp_path / "bag", stream("/gr1/pose", lambda t: pose((240, t, 0)), 20))
    (tmp_path / "s.yaml").write_text(SCENARIO)
    return tmp_path


def test_the_same_bag_and_seed_give_the_same_bytes_in_a_process_without_ros(folder):
    command = ["replay", "bag", "--scenario", "s.yaml", "--planner", "tree,proba-up", "--seed", "5"]
    assert main([*command, "--out", "a.json", "--mcap", "a.mcap", "--report", "a.html"]) == 0
    again = [sys.executable, "-c", WITHOUT_ROS, *command, "--out", "b.json", "--mcap", "b.mcap"]
    subprocess.run(again, check=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    for suffix in ("json", "mcap"):
        assert (folder / f"a.{suffix}").read_bytes() == (folder / f"b.{suffix}").read_bytes()
    assert [run["planner"] for run in json.loads((folder / "a.json").read_text())["runs"]] == ["tree", "proba-up"]
    assert "proba-up" in (folder / "a.html").read_text()


def test_a_crashed_recording_is_replayed_with_one_warning_of_each_kind(folder, capsys):
    (folder / "bag" / "metadata.yaml").unlink()
    file = next((folder / "bag").iterdir())
    file.write_bytes(file.read_bytes()[:4000])
    assert main(["replay", "bag", "--scenario", "s.yaml", "--out", "o.json"]) == 0
    errors = capsys.readouterr().err
    assert errors.count("warning: ") == 2 and "was cut off" in errors and "metadata.yaml is missing" in errors
    assert 5 < json.loads((folder / "o.json").read_text())["runs"][0]["duration_s"] < 20


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bag --scenario s.yaml --mcap bag/bag.mcap", "would overwrite the input"),
        ("bag --scenario s.yaml --out x.mcap", "use --mcap"),
        ("bag --report r.html", "--report needs --scenario"),
        ("bga --scenario s.yaml", "no such file"),
        ("s.yaml", "it is not a bag"),
        ("imu.mcap", "no topic places a robot"),
        ("imu.mcap --scenario s.yaml", "no message on 'gr1/pose', the pose of 'gr1'"),
        ("nofix.mcap --scenario s.yaml --mcap old.mcap", "has no fix"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(words, message, folder, capsys):
    write_mcap(folder / "imu.mcap", [Recorded(0, "/imu", make("sensor_msgs/Imu"))])
    write_mcap(folder / "nofix.mcap", [Recorded(0, "/gr1/pose", fix(0.0, 0.0, status=-1))])
    (folder / "s.yaml").write_text(SCENARIO.replace("base:", "origin: {latitude: 1, longitude: 1}, base:"))
    (folder / "old.mcap").write_text("kept")
    before = {file: file.read_bytes() for file in folder.rglob("*.*")}
    assert main(["replay", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert {file: file.read_bytes() for file in folder.rglob("*.*")} == before


def test_the_parts_of_a_robot_are_no_robots(tmp_path, capsys):
    parts = [edge("base_link", name, "/tf_static") for name in ("base_footprint", "arm_base")]
    streams = [odometry("/odom"), *parts, edge("arm_base", "gripper_base"), edge("odom", "dock_base", "/tf_static")]
    settings, _ = starter_of(write_mcap(tmp_path / "x.mcap", by_time(*streams)), tmp_path, capsys)
    assert [robot.pose.topic for robot in settings.robots] == ["/odom"]


def test_a_vehicle_is_counted_once_whatever_programs_run_in_its_namespace(tmp_path, capsys):
    streams = [
        at(f"/{name}/{program}/pose") for name in ("drone0", "rover0") for program in ("self_localization", "fusion")
    ]
    streams += [edge("map", f"{name}/base_link") for name in ("drone0", "rover0")]
    settings, _ = starter_of(write_mcap(tmp_path / "x.mcap", by_time(*streams)), tmp_path, capsys)
    assert [vehicle.id for vehicle in (*settings.robots, *settings.uavs)] == ["rover0", "drone0"]


@pytest.mark.parametrize(
    ("kind", "definition", "data"),
    [
        ("LocalPosition", "float32 x\nfloat32 y\nfloat32 z\nbool xy_valid", struct.pack("<3f?", 87, 5, -1, True)),
        ("LocalPosition", "", struct.pack("<2Q4?9f", 0, 0, *[True] * 4, 87, 5, -1, *[0] * 6)),
        ("Odometry", "", struct.pack("<2QB3x7f", 0, 0, 1, 87, 5, -1, 1, 0, 0, 0)),
    ],
)
def test_px4_counts_north_east_and_down(kind, definition, data):
    channel = Channel(topic="/fmu/out/pose", kind=f"px4_msgs/Vehicle{kind}", encoding="cdr", definition=definition)
    position = decode(channel, b"\0\1\0\0" + data).pose.position
    assert (position.x, position.y, position.z) == (5, 87, 1)


def test_a_real_bag_of_px4(shared_data, tmp_path, capsys):
    assert main(["replay", str(shared_data / "bags/px4_flight")]) == 0
    assert "{id: robot, pose: {topic: /fmu/out/vehicle_local_position" in capsys.readouterr().out


def test_a_full_disk_under_the_output_is_a_message():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-c", WITHOUT_ROS, "schema"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "uav-relay schema: No space left on device\n")
