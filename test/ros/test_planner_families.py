"""The planner families other than trees, from the node. It runs in this process, and talks over DDS."""

import math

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


LINE = {
    "area": None,
    "robots": [{"id": "gr1", "position": [60, 0, 0]}, {"id": "gr2", "position": [120, 60, 0]}],
    "flight": {"altitude_m": 20, "max_speed_mps": 20},
    "mission": {"period_s": 2},
}
SCHEDULES = {
    "detour": {
        "uavs": [{"id": "uav1", "pad": [0, 20, 0], "route": [[0, 20], [120, 20]]}],
        "planners": {"detour": {"slots": 5}},
    },
    "tour": {"uavs": [{"id": "uav1", "pad": [0, 20, 0]}], "planners": {"tour": {"data_mbit": 10}}},
}


@pytest.mark.parametrize("planner", SCHEDULES)
def test_a_schedule_is_published_as_a_timed_path_and_its_waypoints_become_goals(bench, tmp_path, host_planner, planner):
    from uav_relay_planner.ros.simulator.node import SimulatorNode

    host_planner(LINE | SCHEDULES[planner], planner=planner, use_sim_time=True)
    bench.host(SimulatorNode, scenario=tmp_path / "scenario.yaml", publish_clock=True, speed=10, wait_for_planner=True)
    paths, poses = bench.listen("nav_msgs/Path", "uav1/path"), bench.listen("geometry_msgs/PoseStamped", "uav1/pose")
    goals = bench.listen("geometry_msgs/PoseStamped", "uav1/goal")

    def stamped(pose):
        return pose.header.stamp.sec + pose.header.stamp.nanosec / 1e9, xyz(pose.pose.position)

    def timed_path():
        way = [stamped(pose) for pose in paths[-1].poses] if paths else []
        return len(way) > 1 and way[0][1][2] > 15 and way[-1][0] > way[0][0] and way

    way = bench.wait_for(timed_path, "a timed path in the air")
    assert [time_s for time_s, _ in way] == sorted(time_s for time_s, _ in way)
    due_s, farthest = max(way, key=lambda entry: entry[1][0])
    assert farthest[0] > 100 and due_s > way[0][0] + 3

    def arrivals_s():
        return [time_s for time_s, position in map(stamped, poses) if math.dist(position, farthest) < 10]

    assert bench.wait_for(arrivals_s, "the farthest waypoint")[0] == pytest.approx(due_s, abs=20)
    bench.wait_for(lambda: any(math.dist(stamped(goal)[1], farthest) < 0.1 for goal in goals), "it as a goal")
