"""The planner families other than trees, from the node. It runs in this process, and talks over DDS."""

import math
from importlib.resources import files

import pytest

from support.ros_fleet import Fleet
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.geometry import xyz

pytestmark = pytest.mark.ros

ROBOTS = {"west": (500, 1500, 0), "east": (6500, 1500, 0), "north": (3500, 4500, 0)}
UAVS = {f"uav{index}": (3400 + 50 * index, 1500, 0) for index in range(4)}
TRAFFIC = {
    "base": None,
    "area": [0, 0, 7000, 5000],
    "robots": [{"id": name} for name in ROBOTS],
    "uavs": [{"id": name} for name in UAVS],
    "demands": [{"from": "west", "to": "east", "rate_mbps": 2}],
    "radio": {"model": "disc", "ground_range_m": 2214, "air_range_m": 3774, "capacity_mbps": 20},
    "planners": {"grid_m": 1000, "flow": {"horizon_s": 1000}},
    "mission": {"period_s": 1},
}


def demands(*entries):
    listed = [make_ros("uav_relay_planner/Demand", source=a, target=b, rate_mbps=rate) for a, b, rate in entries]
    return make_ros("uav_relay_planner/DemandArray", demands=listed)


def carried(topology):
    """Each flow's rate, summed here from routes that run over the topology's own links."""
    links = {frozenset((link.source, link.target)) for link in topology.links}
    for flow in topology.flows:
        for route in flow.routes:
            assert (route.nodes[0], route.nodes[-1]) == (flow.source, flow.target)
            assert {frozenset(hop) for hop in zip(route.nodes, route.nodes[1:], strict=False)} <= links
    return {(f.source, f.target): round(sum(route.rate_mbps for route in f.routes), 3) for f in topology.flows}


@pytest.mark.parametrize("planner", ["dm-lp", "flow"])
def test_routes_change_with_demand_and_bad_demands_are_refused_by_name(bench, host_planner, planner):
    host_planner(TRAFFIC, planner=planner)
    fleet = Fleet(bench, ROBOTS, UAVS)
    publisher = bench.publisher("uav_relay_planner/DemandArray", "demands", latched=True)
    assert fleet.topology(lambda t: carried(t) == {("west", "east"): 2}, "the scenario's demand").planner == planner

    publisher.publish(demands(("north", "west", 5.0), ("east", "north", 1.5)))
    wanted = {("north", "west"): 5, ("east", "north"): 1.5}
    fleet.topology(lambda t: carried(t) == wanted, "the new demands")

    for bad, words in [(("west", "eest", 1.0), "unknown robot 'eest'"), (("west", "east", -1.0), "'west' to 'east'")]:
        publisher.publish(demands(bad))
        assert words in fleet.diagnostic("bad_demand", "demands" if bad[2] < 0 else "").message
        assert carried(fleet.topology(bool)) == wanted

    publisher.publish(demands(("west", "east", 500.0)))
    (flow,) = fleet.topology(lambda t: [f.demand_mbps for f in t.flows] == [500], "too much traffic").flows
    assert 0 < flow.served_mbps <= 80


def test_hubs_serve_every_robot(bench, host_planner):
    sections = TRAFFIC | {"demands": None, "radio": {"model": "free_space"}, "planners": None, "area": None}
    host_planner(sections, planner="hub")
    topology = Fleet(bench, ROBOTS, UAVS).topology(lambda t: t.sites, "a plan of hubs")
    assert topology.kind == "hub" and set(ROBOTS) <= {link.source for link in topology.links}


@pytest.mark.parametrize("planner", ["detour"])
def test_a_schedule_is_published_as_a_timed_path_and_flown_on_time(bench, planner):
    from uav_relay_planner.ros.planner import PlannerNode
    from uav_relay_planner.ros.simulator import SimulatorNode

    scenario = str(files("uav_relay_planner") / "examples" / f"{planner}.yaml")
    bench.host(PlannerNode, scenario=scenario, planner=planner, use_sim_time=True)
    bench.host(SimulatorNode, scenario=scenario, publish_clock=True, speed=20, wait_for_planner=True)
    paths, poses = bench.listen("nav_msgs/Path", "uav1/path"), bench.listen("geometry_msgs/PoseStamped", "uav1/pose")
    goals = bench.listen("geometry_msgs/PoseStamped", "uav1/goal")

    def schedule(path):
        return [
            (pose.header.stamp.sec + pose.header.stamp.nanosec / 1e9, xyz(pose.pose.position)) for pose in path.poses
        ]

    def is_timed():
        return paths and schedule(paths[-1])[-1][0] > schedule(paths[-1])[0][0]

    bench.wait_for(is_timed, "a timed path")
    whole = schedule(paths[-1])
    assert [time_s for time_s, _ in whole] == sorted(time_s for time_s, _ in whole)
    middle = whole[len(whole) // 2][1]
    bench.wait_for(lambda: poses and math.dist(xyz(poses[-1].pose.position), middle) < 10, "the middle of the schedule")
    ahead = schedule(paths[-1])
    due_s, waypoint = ahead[min(3, len(ahead) - 1)]
    assert waypoint in [point for _, point in whole]
    bench.wait_for(lambda: math.dist(xyz(poses[-1].pose.position), waypoint) < 10, "a later waypoint")
    assert poses[-1].header.stamp.sec == pytest.approx(due_s, abs=10)
    bench.wait_for(lambda: any(math.dist(xyz(goal.pose.position), waypoint) < 10 for goal in goals), "it as a goal")
