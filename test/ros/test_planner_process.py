"""The planner node as its own process."""

import math
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml

from support.ros import RosBench
from support.ros_fleet import Fleet, false_links, grid_message, route_of, sites_of, write_scenario
from support.truth import paper_link_closes, sees
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.world.buildings import Building

ROOT = Path(__file__).parents[2]


@pytest.mark.ros
def test_best_effort_poses_and_a_map_give_goals_that_connect_a_moving_robot(bench, tmp_path):
    # The grid is turned by a quarter, so its wall stands across the way from the base to the robot.
    cells = np.zeros((30, 40), dtype=int)
    cells[10:13, 12:28] = 100
    wall = [Building(shapely.box(185, -40, 200, 40), 45)]
    bench.publisher("nav_msgs/OccupancyGrid", "map", latched=True).publish(
        grid_message(cells, 5, (250, -100), math.pi / 2)
    )
    scenario = write_scenario(tmp_path, occupancy={"obstacle_height_m": 45})
    planner = bench.start("planner_node", scenario=scenario, period_s=0.5, wait_for="map")
    fleet = Fleet(bench, {"gr1": (215, 0, 0)}, flies=True)

    def truly_connects(network):
        where = bench.poses | {"base": (0, 0, 10)}
        return route_of(network, "gr1") and not false_links(network, wall, where)

    relay = route_of(fleet.network(truly_connects), "gr1")[1]
    assert not sees(wall, (215, 0, 0), (125, 0, 50)), "without the map, a relay midway would do"
    first_goal = xyz(fleet.goals[relay][-1].pose.position)
    assert fleet.goals[relay][-1].header.frame_id == "map"

    end = (380, 150, 0)
    assert not paper_link_closes(wall, end, bench.poses[relay]), "the relay has to follow"
    for position in np.linspace((215, 0, 0), end, 30):
        bench.poses["gr1"] = tuple(position)
        bench.spin(0.1)
    route = route_of(fleet.network(truly_connects), "gr1")
    topology = fleet.topology(
        lambda t: route_of(t, "gr1") and not false_links(t, wall, sites_of(t) | {"gr1": end, "base": (0, 0, 10)})
    )
    assert len(route) == 4 and math.dist(xyz(fleet.goals[relay][-1].pose.position), first_goal) > 1
    assert [list(flow.routes[0].nodes) for flow in topology.flows] == [route_of(topology, "gr1")]
    assert all(link.snr_db >= -4 and link.sight == link.SIGHT_CLEAR and link.load_mbps == 1 for link in topology.links)
    assert planner.stop() == 0 and "Traceback" not in planner.log


@pytest.mark.ros
@pytest.mark.parametrize("city", ["boston_overture.geojson", "helsinki.osm.pbf"])
def test_it_serves_robots_in_the_streets_of_a_real_city(bench, tmp_path, shared_data, city):
    source = str(shared_data / "cities" / city)
    buildings = load_scenario(write_scenario(tmp_path, map=source)).world.buildings
    built = shapely.STRtree([building.footprint for building in buildings])
    spots = np.random.default_rng(0).uniform(-220, 220, (2000, 2))
    gaps_m = built.query_nearest(shapely.points(spots), return_distance=True, all_matches=False)[1]
    streets = [(x, y, 0.0) for x, y in spots[(gaps_m > 6) & (gaps_m < 15)].tolist()]
    pads = []
    for spot in sorted(streets, key=lambda spot: math.hypot(*spot)):
        if len(pads) < 6 and all(math.dist(spot, pad) > 15 for pad in pads):
            pads.append(spot)
    base = (*pads.pop(0)[:2], 30.0)
    cut_off = (spot for spot in streets if not paper_link_closes(buildings, spot, base))
    robots = {f"gr{index}": next(cut_off) for index in range(4)}
    uavs = {f"uav{index}": pad for index, pad in enumerate(pads)}
    scenario = write_scenario(
        tmp_path,
        map=source,
        area=None,
        base={"position": list(base)},
        robots=[{"id": name} for name in robots],
        uavs=[{"id": name} for name in uavs],
        flight={"altitude_m": 60},
    )
    bench.start("planner_node", scenario=scenario, period_s=2)
    fleet = Fleet(bench, robots, uavs)
    topology = fleet.topology(lambda t: all(route_of(t, robot) for robot in robots), "a topology that serves all")
    assert not topology.unserved and not false_links(topology, buildings, robots | sites_of(topology) | {"base": base})
    bench.wait_for(
        lambda: any(goal.pose.position.z > 10 for goals in fleet.goals.values() for goal in goals), "a take-off"
    )


@pytest.mark.ros
def test_a_namespaced_node_reads_the_shipped_yaml_and_takes_a_whole_number(tmp_path):
    parameters = yaml.safe_load((ROOT / "config" / "planner.yaml").read_text())
    parameters["/**"]["ros__parameters"] |= {"scenario": str(write_scenario(tmp_path)), "period_s": 1, "planer": "mup"}
    (tmp_path / "planner.yaml").write_text(yaml.safe_dump(parameters))
    with RosBench(tmp_path, "/site_a") as bench:
        planner = bench.start("planner_node", "--params-file", tmp_path / "planner.yaml")
        Fleet(bench).topology()
        topics = {name for name, _ in bench.node.get_publisher_names_and_types_by_node("relay_planner", "/site_a")}
        assert {name for name in topics if not name.startswith("/site_a/")} == {
            "/diagnostics",
            "/rosout",
            "/parameter_events",
        }
        assert "every 1 s" in planner.log and "'planer'; did you mean 'planner'?" in planner.log
        planner.popen.send_signal(signal.SIGINT)  # a terminal and `ros2 launch` each send one
        assert planner.stop(signal.SIGTERM) == 0 and "Traceback" not in planner.log


@pytest.mark.ros
def test_it_answers_while_its_kernels_compile_and_ctrl_c_does_not_wait_for_them(bench, tmp_path):
    bench.environment["NUMBA_CACHE_DIR"] = str(tmp_path / "empty")
    planner = bench.start("planner_node", scenario=write_scenario(tmp_path))
    assert "compiles" in Fleet(bench).diagnostic("warming_up").message
    assert "once the planner is loaded" in bench.trigger("relay_planner/hold").message
    assert planner.stop() == 0 and "Traceback" not in planner.log and "ready after" not in planner.log


@pytest.mark.ros
@pytest.mark.parametrize(
    ("node", "arguments", "words"),
    [
        ("planner_node", [], "parameter 'scenario' is not set"),
        ("planner_node", ["-p", "period_s"], "cannot start with these arguments"),
        ("sim_node", ["-p", "scenario:=absent.yaml"], "absent.yaml: "),
    ],
)
def test_bad_input_exits_2_with_a_message(bench, node, arguments, words):
    process = bench.start(node, *arguments)
    assert process.wait() == 2
    assert words in process.log and "Traceback" not in process.log


def test_without_ros_it_says_how_to_get_it():
    code = "import sys, runpy; sys.modules['rclpy'] = None; "
    code += "runpy.run_module('uav_relay_planner.ros.planner_node', run_name='__main__')"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 2 and "make setup" in result.stderr and "Traceback" not in result.stderr


@pytest.mark.ros
def test_a_defect_in_flight_is_named_and_does_not_end_the_node(bench, tmp_path):
    code = """
import os, sys
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.ros.planner_node import main
command = Mission._command
Mission._command = lambda self: 1 / 0 if os.path.exists(os.environ["DEFECT"]) else command(self)
sys.exit(main())
"""
    defect, scenario = tmp_path / "defect", write_scenario(tmp_path)
    defect.touch()
    bench.run([sys.executable, "-c", code, "--ros-args", "-p", f"scenario:={scenario}"], DEFECT=str(defect))
    fleet = Fleet(bench)
    assert "ZeroDivisionError" in fleet.diagnostic("internal_error").message
    defect.unlink()
    fleet.topology()
