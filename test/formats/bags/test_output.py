"""The MCAP file of a replay, read by the mcap library and by ROS 2's own deserialiser."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

from support.bags import START_NS, pose, stream, write_mcap
from uav_relay_planner.cli.main import main
from uav_relay_planner.formats.bags.bag import decode, open_bag
from uav_relay_planner.formats.messages.factory import ros_class
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.topology import read_topology

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "replay_v1.mcap"
SCENARIO = """version: 1
buildings: [{footprint: [[200, -20], [220, -20], [220, 20], [200, 20]], height_m: 8}]
base: {position: [0, 0, 10]}
robots: [{id: gr1}]
uavs: [{id: uav1}]
simulation: {step_s: 1}
mission: {control_link: separate}
"""
KINDS = {
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/gr1/pose": "geometry_msgs/msg/PoseStamped",
    "/map_markers": "visualization_msgs/msg/MarkerArray",
    "/markers": "visualization_msgs/msg/MarkerArray",
    "/network": "uav_relay_planner/msg/RelayTopology",
    "/topology": "uav_relay_planner/msg/RelayTopology",
    "/uav1/goal": "geometry_msgs/msg/PoseStamped",
    "/uav1/path": "nav_msgs/msg/Path",
    "/uav1/pose": "geometry_msgs/msg/PoseStamped",
}


def written(folder, *options, scenario=SCENARIO, duration_s=30):
    (folder / "s.yaml").write_text(scenario)
    bag = write_mcap(folder / "in.mcap", stream("/gr1/pose", lambda _: pose((250, 0, 0)), duration_s))
    assert (
        main(["replay", str(bag), "--scenario", str(folder / "s.yaml"), "--mcap", str(folder / "out.mcap"), *options])
        == 0
    )
    return folder / "out.mcap"


@pytest.fixture(scope="module", params=["today", "version 1"])
def output(request, tmp_path_factory):
    return written(tmp_path_factory.mktemp("replay")) if request.param == "today" else VERSION_1


def entries(path):
    with path.open("rb") as file:
        return list(make_reader(file, validate_crcs=True).iter_messages(log_time_order=False))


def assert_it_tells_the_mission(messages):
    plan = read_topology(messages["/topology"][-1])
    assert {(link.source, link.target) for link in plan.links} == {("gr1", "uav1"), ("uav1", "base")}
    goal = messages["/uav1/goal"][-1]
    assert xyz(goal.pose.position) == pytest.approx(plan.uavs[0].position)
    assert (goal.header.frame_id, goal.header.stamp.sec) == ("map", START_NS // 10**9 + 30)
    drawn = {marker.ns for marker in messages["/markers"][-1].markers}
    assert {"uavs", "links"} < drawn and drawn & {"robots", "unserved"}
    assert max(point.z for point in messages["/map_markers"][0].markers[1].points) == 8


def test_it_is_indexed_in_order_and_carries_whole_definitions_as_foxglove_needs(output):
    with output.open("rb") as file:
        reader = make_reader(file)
        summary = reader.get_summary()
        assert reader.get_header().profile == "ros2" and summary.chunk_indexes
        assert [record.metadata for record in reader.iter_metadata()] == [
            {"version": "1", "planners": "tree", "seed": "0"}
        ]
    found = entries(output)
    assert {channel.topic: schema.name for schema, channel, _ in found} == KINDS
    assert {(schema.encoding, channel.message_encoding) for schema, channel, _ in found} == {("ros2msg", "cdr")}
    times_ns = [message.log_time for _, _, message in found]
    assert times_ns == sorted(times_ns) and (times_ns[0], times_ns[-1]) == (START_NS, START_NS + 30 * 10**9)
    messages = defaultdict(list)
    with AnyReader([output]) as reader:  # which knows no type but from the file
        for connection, _, data in reader.messages():
            messages[connection.topic].append(reader.deserialize(data, connection.msgtype))
    assert_it_tells_the_mission(messages)


@pytest.mark.ros
def test_ros_reads_every_message(output):
    from rclpy.serialization import deserialize_message

    messages = defaultdict(list)
    for schema, channel, message in entries(output):
        messages[channel.topic].append(deserialize_message(message.data, ros_class(schema.name.replace("/msg", ""))))
    assert_it_tells_the_mission(messages)


def test_it_opens_whole_and_replays_with_its_uav_as_recorded(output, tmp_path, capsys):
    messages = defaultdict(list)
    with open_bag(output) as bag:
        for _, channel, data in bag.messages(bag.topics):
            messages[channel.topic].append(decode(channel, data))
    assert {topic: len(found) for topic, found in messages.items()} == Counter(c.topic for _, c, _ in entries(output))
    assert not bag.warnings
    assert_it_tells_the_mission(messages)
    (tmp_path / "s.yaml").write_text(SCENARIO)
    assert main(["replay", str(output), "--scenario", str(tmp_path / "s.yaml")]) == 0
    assert "fly as recorded" in capsys.readouterr().err


def test_planners_get_a_namespace_each_and_ids_become_valid_names(tmp_path):
    scenario = SCENARIO.replace("[{id: uav1}]", "[{id: '1 <b>'}, {id: é}, {id: ü}, {id: a-b}, {id: a_b}]")
    found = entries(written(tmp_path, "--planner", "tree,proba-up", scenario=scenario, duration_s=2))
    topics = {channel.topic for _, channel, _ in found}
    assert {"/tree/topology", "/proba_up/topology", "/map_markers", "/tree/a_b/goal"} < topics
    assert sum(topic.endswith("/goal") for topic in topics) == 10
    assert all(re.fullmatch(r"(/[A-Za-z]\w*)+", topic, re.ASCII) and "__" not in topic for topic in topics)
