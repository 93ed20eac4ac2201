"""Reports that cannot be true, and a planner that is started wrongly, on the live node over DDS."""

import json
import math
import signal
import time
from importlib.util import find_spec

import numpy as np
import pytest
import yaml
from rclpy.time import Time

from support.missions import block
from support.ros import pose_stamped
from support.ros_fleet import (
    Fleet,
    grid_message,
    positions_of,
    publish_once,
    repeat,
    route_of,
    sites_of,
    write_scenario,
)
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.messages.reports import read_diagnostics

pytestmark = pytest.mark.ros
PAD = (0.0, 20.0, 0.0)
ONE_UAV = {"uavs": [{"id": "uav1", "pad": list(PAD)}]}


def goals_of(fleet, uav="uav1"):
    return {xyz(goal.pose.position) for goal in fleet.goals[uav]}


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def test_no_uav_whose_pose_disagrees_with_its_pad_is_launched_until_it_agrees(bench, host_planner):
    pads = {f"uav{i}": (0.0, 30.0 * i, 0.0) for i in range(4)}
    errors = [(0, 0, 35), (0, 0, -12), (-25, 0, 0), (-25, 0, 35)]
    host_planner({"uavs": [{"id": name, "pad": list(pad)} for name, pad in pads.items()]})
    fleet = Fleet(bench, uavs={name: np.add(pad, e) for (name, pad), e in zip(pads.items(), errors, strict=True)})
    assert "35.0 m above its pad" in fleet.diagnostic("off_pad", "uav0").message
    assert all(fleet.diagnostic("off_pad", name).level == "error" for name in pads)
    bench.wait_for(lambda: fleet.goals["uav0"], "the order to stay down")
    assert all(goals_of(fleet, name) <= {pad} for name, pad in pads.items())
    bench.poses["uav0"] = pads["uav0"]
    bench.wait_for(lambda: any(z > 10 for _, _, z in goals_of(fleet, "uav0")), "the launch")


def test_a_uav_whose_height_drifts_on_the_pad_stays_down(bench, host_planner):
    near = {"gr1": (30, 0, 0)}
    host_planner(ONE_UAV | {"robots": [{"id": "gr1", "position": list(near["gr1"])}]})
    fleet = Fleet(bench, near, {"uav1": PAD})
    fleet.topology()
    for height_m in np.linspace(0, 4, 9):
        bench.poses["uav1"] = (0, 20, height_m)
        bench.spin(0.2)
    bench.poses["gr1"] = (250, 0, 0)  # and even when a relay is needed
    fleet.topology(lambda topology: topology.unserved, "gr1 unserved")
    assert "4.0 m above" in fleet.diagnostic("off_pad", "uav1").message
    assert goals_of(fleet) == {PAD}


def test_a_wild_pose_in_flight_moves_no_goal_and_none_is_ever_inside_a_building(bench, host_planner):
    host_planner(ONE_UAV | {"buildings": [block(110, 45, 140, 75, 80)]})
    fleet = Fleet(bench, uavs={"uav1": (125, 0, 50)})
    fleet.network()
    bench.spin(0.5)
    before = goals_of(fleet)
    for wild, lasts_s in [((125, -55, 50), 0.15), ((125, 55, 50), 3)]:
        bench.poses["uav1"] = wild
        bench.spin(lasts_s)
        bench.poses["uav1"] = (125, 0, 50)
        fleet.diagnostic("pose_jump", "uav1")
    assert goals_of(fleet) == before


def test_a_battery_that_counts_to_100_is_read_rightly(bench, host_planner):
    host_planner(ONE_UAV)
    battery = make_ros("sensor_msgs/BatteryState", percentage=6.0)
    repeat(bench, "sensor_msgs/BatteryState", "uav1/battery", battery)
    fleet = Fleet(bench, uavs={"uav1": PAD})
    for battery.percentage in (6.0, 1.0):
        words = f"at {battery.percentage:.0f}% charge"
        while words not in fleet.diagnostic("battery_low", "uav1").message:
            pass
    assert goals_of(fleet) == {PAD}
    battery.percentage = 95.0
    bench.wait_for(lambda: goals_of(fleet) != {PAD}, "the launch")


def test_a_second_planner_stays_silent_until_the_first_has_gone_and_then_keeps_its_hold(bench, host_planner, tmp_path):
    first = bench.start("planner_node", "-r", "__node:=first", scenario=write_scenario(tmp_path))
    fleet = Fleet(bench)
    fleet.topology()
    bench.trigger("first/hold")
    arrays = bench.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")
    host_planner(map_frame="second")  # which tells its goals from the first's
    for name in list(bench.poses):
        repeat(bench, "geometry_msgs/PoseStamped", f"{name}/pose", pose_stamped(bench.poses.pop(name), ""))
    assert fleet.diagnostic("second_planner").level == "error"
    bench.wait_for(
        lambda: any(d.code == "second_planner" for array in arrays for d in read_diagnostics(array, "first")),
        "the first to report it too",
    )
    bench.spin(1.5)
    assert {goal.header.frame_id for goal in fleet.goals["uav1"]} == {"map"}
    first.stop(signal.SIGKILL)
    assert "holding" in fleet.diagnostic("mode_restored").message
    bench.wait_for(lambda: fleet.goals["uav1"][-1].header.frame_id == "second", "the second to take over")


def test_a_killed_planner_restarts_in_its_hold_and_reports_a_section_under_a_wrong_name(bench, tmp_path):
    path, file = write_scenario(tmp_path), tmp_path / "parameters.yaml"
    sections = {"/**": {"scenario": str(path)}, "planner_node": {"wait_for": "map"}, "relay_simulator": {"seed": 3}}
    file.write_text(yaml.safe_dump({key: {"ros__parameters": values} for key, values in sections.items()}))
    planner = bench.start("planner_node", "--params-file", file)
    fleet = Fleet(bench)
    assert "sets wait_for for the node '/planner_node'" in fleet.diagnostic("parameter_ignored").message
    assert "relay_simulator" not in planner.log
    bench.trigger("relay_planner/hold")
    planner.stop(signal.SIGKILL)
    bench.spin(0.3)
    fleet.goals["uav1"].clear(), fleet.goals["uav2"].clear()
    bench.start("planner_node", scenario=path)
    assert "call resume" in fleet.diagnostic("mode_restored").message
    bench.wait_for(lambda: len(fleet.goals["uav1"]) > 5, "goals")
    assert all(z == 0 for uav in fleet.goals for _, _, z in goals_of(fleet, uav))
    bench.trigger("relay_planner/resume")
    fleet.topology()
    assert not list(tmp_path.glob("uav_relay_planner/mode-*"))


def test_goals_go_on_when_the_wall_clock_steps_and_a_vehicle_gets_stamps_by_its_own(bench, host_planner, monkeypatch):
    node = host_planner()
    fleet = Fleet(bench)
    status = make_ros("uav_relay_planner/VehicleStatus", accepts_goals=True)
    publisher = bench.publisher("uav_relay_planner/VehicleStatus", "uav1/status")

    def report():
        status.header.stamp = bench.node.get_clock().now().to_msg()
        publisher.publish(status)

    bench.node.create_timer(0.2, report)
    fleet.topology()
    monkeypatch.setattr(node.get_clock(), "now", lambda: Time(nanoseconds=time.time_ns() - 25 * 10**9))
    assert "back by 25.0 s" in fleet.diagnostic("clock_stepped").message
    assert "ahead" in fleet.diagnostic("clock_skew", "uav1").message
    fleet.goals["uav1"].clear(), fleet.goals["uav2"].clear()
    bench.wait_for(lambda: all(len(goals) > 3 for goals in fleet.goals.values()), "more goals")
    assert seconds(fleet.goals["uav1"][-1]) - seconds(fleet.goals["uav2"][-1]) == pytest.approx(25, abs=5)


def edge(parent, child, x, y=0.0, yaw_rad=0.0):
    stamped = make_ros("geometry_msgs/TransformStamped", child_frame_id=child)
    stamped.header.frame_id = parent
    shift, turn = stamped.transform.translation, stamped.transform.rotation
    shift.x, shift.y, turn.z, turn.w = float(x), float(y), math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    return stamped


def broadcast(bench, sender, topic, transform, ahead_s=0):
    publish = sender("tf2_msgs/TFMessage", topic, latched=topic.endswith("_static"))

    def send():
        transform.header.stamp = Time(nanoseconds=time.time_ns() + ahead_s * 10**9).to_msg()
        publish(transforms=[transform])

    return bench.node.create_timer(0.1, send)


def test_each_namespace_has_its_own_tf_whatever_the_clocks_say(bench, host_planner, sender):
    by_tf = {"type": "tf", "frame": "base_link"}
    robots = [{"id": f"gr{i}", "pose": by_tf | {"topic": f"/r{i}/tf"}} for i in (1, 2)]
    robots += [{"id": "gr3", "pose": {"topic": "/r3/pose"}}, {"id": "gr4", "pose": {"type": "tf"}}]
    with pytest.raises(InputError, match="'a' and 'b' share the frame 'base_link' on '/tf'"):
        host_planner({"robots": [{"id": name, "pose": by_tf} for name in "ab"]})
    host_planner({"robots": robots, "mission": {"period_s": 0.3, "stale_s": 2, "control_link": "separate"}})
    body = edge("odom", "base_link", 0)
    broadcast(bench, sender, "/r1/tf", edge("map", "odom", 210))
    timer = broadcast(bench, sender, "/r1/tf", body, ahead_s=30)
    broadcast(bench, sender, "/r2/tf", edge("map", "odom", 200, 50))
    broadcast(bench, sender, "/r2/tf", edge("odom", "base_link", 5), ahead_s=-30)
    broadcast(bench, sender, "/r3/tf_static", edge("map", "odom", 250, 0, math.pi / 2))
    repeat(bench, "geometry_msgs/PoseStamped", "/r3/pose", pose_stamped((10, 0, 0), "odom"))
    broadcast(bench, sender, "/tf", edge("map", "gr4/base_link", 220, -30))
    fleet = Fleet(bench, {})
    fleet.topology()
    body.transform.translation.x = 40.0
    expected = {"gr1": (250, 0, 0), "gr2": (205, 50, 0), "gr3": (250, 10, 0), "gr4": (220, -30, 0)}

    def all_placed(network):
        where = positions_of(network)
        return all(name in where and math.dist(where[name], place) < 0.01 for name, place in expected.items())

    fleet.network(all_placed, "each robot in its own place")
    timer.cancel()  # the localiser goes on without its robot
    fleet.diagnostic("stale_pose", "gr1")


def test_a_costmap_blocks_by_its_lethal_cells_and_its_updates_apply(bench, host_planner, sender):
    host_planner({"occupancy": {"obstacle_height_m": 200}}, wait_for="map")
    fleet, update = Fleet(bench), sender("map_msgs/OccupancyGridUpdate", "/map_updates")
    cells = np.zeros((9, 9), int)
    cells[2:7, 4:9], cells[3:6, 5:8], cells[4, 6] = 80, 99, 100  # the robot stands in the inflation, at column 4
    cells[2:7, 2:4] = 70
    publish_once(bench, "nav_msgs/OccupancyGrid", "map", grid_message(cells, 2, (241, -9)), 2)
    assert sites_of(fleet.topology())
    update(x=3, y=3, width=3, height=3, data=[100] * 4 + [99] + [100] * 4)
    fleet.topology(lambda topology: not route_of(topology, "gr1"), "gr1 walled in")
    update(x=8, y=8, width=2, height=1, data=[0, 0])
    assert "does not fit" in fleet.diagnostic("bad_map").message
    update(x=3, y=3, width=3, height=3, data=[0] * 9)
    fleet.topology()


@pytest.mark.skipif(bool(find_spec("tf2_msgs") or find_spec("map_msgs")), reason="the packages are installed")
def test_the_lack_of_tf2_msgs_or_map_msgs_is_named(bench, host_planner):
    with pytest.raises(InputError, match="'gr1' comes from tf, and tf2_msgs is not installed"):
        host_planner({"robots": [{"id": "gr1", "pose": {"type": "tf"}}]})
    host_planner()
    bench.publisher("std_msgs/Empty", "map_updates")
    Fleet(bench).diagnostic("map_updates_ignored")


def test_another_publisher_of_goals_and_a_flight_over_a_guessed_height_are_named(bench, host_planner, tmp_path):
    ring = [[24.9400, 60.1698], [24.9440, 60.1698], [24.9440, 60.1702], [24.9400, 60.1702], [24.9400, 60.1698]]
    shed = {
        "type": "Feature",
        "properties": {"building": "yes"},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [shed]}))
    origin, high = {"latitude": 60.17, "longitude": 24.9395}, {"altitude_m": [60, 60]}
    host_planner(ONE_UAV | {"map": "map.geojson", "origin": origin, "flight": high})
    fleet = Fleet(bench, uavs={"uav1": (125, 0, 60)})
    assert "uav1 flies over" in fleet.diagnostic("over_guessed_height", "uav1").message
    bench.publisher("geometry_msgs/PoseStamped", "uav1/goal")
    assert "also publishes /uav1/goal" in fleet.diagnostic("second_planner").message
