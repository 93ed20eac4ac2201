"""What the planner node makes of each input, good and bad. The node runs in this process, and talks over DDS."""

import math

import pytest

from support.ros import pose_stamped
from support.ros_fleet import SMALL, Fleet, grid_message, positions_of, publish_once, repeat, route_of, sites_of
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.geometry import xyz

pytestmark = pytest.mark.ros


@pytest.mark.parametrize(
    ("sections", "parameters", "words"),
    [
        ({}, {"planner": "tre"}, "parameter 'planner'.*did you mean 'tree'"),
        ({}, {"period_s": 0}, "parameter 'period_s'.*got 0"),
        ({}, {"period_s": "fast"}, "parameter 'period_s'.*'fast'"),
        ({}, {"seed": -1}, "parameter 'seed'"),
        ({}, {"wait_for": "maps"}, "parameter 'wait_for'.*did you mean 'map'"),
        ({}, {"join": "gr("}, "parameter 'join'.*regular expression"),
        ({"robots": [{"id": "gr-1"}]}, {}, "scenario.yaml: the id 'gr-1' cannot be part of a topic's name"),
        ({"uavs": [{"id": "7"}]}, {}, "the id '7' cannot"),
        ({"robots": [{"id": "gr1", "pose": {"topic": "my pose"}}]}, {}, "the pose topic 'my pose' of 'gr1'"),
        ({"robots": [{"id": "gr1", "pose": {"topic": "/uav1/pose"}}]}, {}, "'gr1' and 'uav1' share"),
        ({"robots": [{"id": "gr1", "pose": {"type": "NavSatFix"}}]}, {}, "'gr1' reports NavSatFix.*origin"),
    ],
)
def test_a_bad_parameter_or_name_is_refused(host_planner, sections, parameters, words):
    with pytest.raises(InputError, match=words):
        host_planner(sections, **parameters)


def test_each_type_of_pose_is_placed_and_goals_go_back_to_the_vehicles_own_frame(bench, host_planner):
    robots = [
        {"id": "gr1", "pose": {"topic": "odom", "type": "Odometry", "offset": [250, -10, 0], "yaw_deg": 90}},
        {"id": "gr2", "pose": {"topic": "fix", "type": "NavSatFix"}},
        {"id": "gr3", "pose": {"type": "PoseWithCovarianceStamped"}},
    ]
    uavs = [{"id": "uav1", "pose": {"offset": [0, 20, 0], "yaw_deg": -90}}]
    host_planner({"robots": robots, "uavs": uavs, "origin": {"latitude": 60.17, "longitude": 24.94}})
    odometry, amcl = make_ros("nav_msgs/Odometry"), make_ros("geometry_msgs/PoseWithCovarianceStamped")
    odometry.header.frame_id, odometry.pose.pose.position.x = "odom", 10.0
    amcl.header.stamp.sec, amcl.pose.pose.position.x = 2_000_000_000, 200.0  # from a clock that is years ahead
    fix = make_ros("sensor_msgs/NavSatFix", latitude=60.171, longitude=24.94, altitude=31.0)
    repeat(bench, "nav_msgs/Odometry", "odom", odometry)
    repeat(bench, "sensor_msgs/NavSatFix", "fix", fix)
    repeat(bench, "geometry_msgs/PoseWithCovarianceStamped", "gr3/pose", amcl)
    fleet = Fleet(bench, {}, {"uav1": (0, 0, 0)}, flies=True)  # it flies in its own frame

    network = fleet.network(lambda n: all(route_of(n, robot["id"]) for robot in robots), "all three connected")
    where = positions_of(network)
    expected = [250, 0, 0, 0, 111.41, 0, 200, 0, 0]
    assert [value for robot in robots for value in where[robot["id"]]] == pytest.approx(expected, abs=0.01)
    fleet.topology(
        lambda t: t.sites and math.dist(sites_of(t)["uav1"], positions_of(t)["uav1"]) < 0.01, "uav1 on its site"
    )
    (east, north, up), own = sites_of(fleet.topologies[-1])["uav1"], bench.poses["uav1"]
    assert own == pytest.approx((20 - north, east, up), abs=0.01)

    fix.status.status = -1
    assert "no fix" in fleet.diagnostic("no_fix", "gr2").message


def test_each_silent_or_unplaceable_input_is_named(bench, host_planner):
    host_planner({"robots": [{"id": "gr1"}, {"id": "gr2"}, {"id": "gr3"}]})
    repeat(bench, "geometry_msgs/PoseStamped", "gr3/pose", pose_stamped((1, 2, 0), "odom"))
    fleet = Fleet(bench, {}, {"uav1": (0, 0, 0), "uav2": (0.1, 0, 0)})
    assert "'odom'" in fleet.diagnostic("unknown_frame", "gr3").message
    assert "'uav1', 'uav2' all report 0, 0" in fleet.diagnostic("shared_origin").message
    assert "nothing publishes /gr1/pose" in fleet.diagnostic("no_pose", "gr1").message
    assert "open ground" in fleet.diagnostic("no_map").message


@pytest.mark.parametrize(
    ("quality", "readers"),
    [({"latched": True}, 3), ({}, 2), ({"reliable": False}, 1)],
    ids=["latched", "volatile", "best-effort"],
)
def test_a_map_published_once_arrives_and_nothing_flies_before_it(bench, host_planner, quality, readers):
    host_planner(wait_for="map")
    fleet = Fleet(bench)
    assert fleet.diagnostic("no_map").level == "error"
    assert not fleet.topologies and all(goal.pose.position.z == 0 for goals in fleet.goals.values() for goal in goals)
    publish_once(bench, "nav_msgs/OccupancyGrid", "map", grid_message([[0, 100]], 5, (90, 90)), readers, **quality)
    fleet.topology()


def test_obstacles_and_unknown_cells_block_and_a_broken_map_changes_nothing(bench, host_planner):
    host_planner({"occupancy": {"obstacle_height_m": 200}})
    fleet = Fleet(bench)
    drawn = bench.listen("visualization_msgs/MarkerArray", "map_markers")
    fleet.topology()

    def walled_in(topology):
        return [entry.id for entry in topology.unserved if entry.reason] == ["gr1"]

    ring = [[-1, -1, -1], [-1, 0, -1], [-1, -1, -1]]
    grids = publish_once(bench, "nav_msgs/OccupancyGrid", "map", grid_message(ring, 4, (244, -6)), 2)
    fleet.topology(walled_in, "gr1 walled in")
    bench.wait_for(lambda: drawn and any(marker.ns == "buildings" for marker in drawn[-1].markers), "the map's markers")
    grids.publish(grid_message([[0]], math.nan, (0, 0)))
    assert "resolution" in fleet.diagnostic("bad_map", "map").message
    assert walled_in(fleet.topology(bool))
    grids.publish(grid_message([[0]], 1, (0, 0)))
    fleet.topology()

    def square(half_m):
        corners = [(250 + x * half_m, y * half_m) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]
        return make_ros(
            "geometry_msgs/Polygon", points=[make_ros("geometry_msgs/Point32", x=x, y=y) for x, y in corners]
        )

    tower = make_ros("uav_relay_planner/Obstacle", footprint=square(6.0), holes=[square(2.0)], height_m=200.0)
    kind = "uav_relay_planner/ObstacleArray"
    publish_once(bench, kind, "obstacles", make_ros(kind, obstacles=[tower]), 2)
    fleet.topology(walled_in, "gr1 in a courtyard")


def test_a_nan_and_a_stale_pose_are_named_and_the_last_plan_stands(bench, host_planner):
    host_planner({"mission": {"period_s": 0.3, "stale_s": 2}})
    fleet = Fleet(bench)
    sites = sites_of(fleet.topology())
    bench.poses["gr1"] = (math.nan, 0, 0)
    fleet.diagnostic("bad_pose", "gr1")
    del bench.poses["gr1"]
    fleet.diagnostic("stale_pose", "gr1")
    assert sites_of(fleet.topology(bool)) == sites
    assert all(math.isfinite(sum(xyz(goal.pose.position))) for goals in fleet.goals.values() for goal in goals)


def test_a_missing_clock_is_named_and_a_rewound_one_resets(bench, host_planner):
    host_planner(use_sim_time=True)
    fleet = Fleet(bench, {})
    assert "has not been heard" in fleet.diagnostic("no_clock").message
    fleet.diagnostic("no_pose", "gr1")
    clock, publisher = make_ros("rosgraph_msgs/Clock"), bench.publisher("rosgraph_msgs/Clock", "/clock")
    clock.clock.sec = 1000

    def tick():
        clock.clock.sec += 1
        publisher.publish(clock)

    bench.node.create_timer(0.3, tick)
    bench.stream_pose("gr1", (250, 0, 0))
    assert fleet.topology().header.stamp.sec >= 1000
    clock.clock.sec, bench.poses["gr1"] = 5, (-80, -190, 0)
    fleet.diagnostic("clock_rewound")

    def serves_the_new_place(topology):
        relay = route_of(topology, "gr1")[1:-1]
        return relay and math.dist(sites_of(topology)[relay[0]], (-80, -190, 0)) < 189

    assert fleet.topology(serves_the_new_place, "a plan in the new time").header.stamp.sec < 1000


def test_a_uav_that_its_pilot_flies_gets_no_goal_until_it_is_handed_back(bench, host_planner):
    host_planner()
    fleet = Fleet(bench)
    (relay,) = sites_of(fleet.topology())
    status = make_ros("uav_relay_planner/VehicleStatus", accepts_goals=False, mode="POSCTL")
    repeat(bench, "uav_relay_planner/VehicleStatus", f"{relay}/status", status)
    fleet.topology(lambda t: route_of(t, "gr1") and relay not in sites_of(t), "a plan without that UAV")
    bench.spin(0.3)
    fleet.goals[relay].clear()
    bench.spin(1)
    assert not fleet.goals[relay]
    status.accepts_goals = True
    bench.wait_for(lambda: fleet.goals[relay], "goals again")


def test_a_relay_with_an_empty_battery_is_replaced(bench, host_planner):
    host_planner({"uavs": [uav | {"battery_wh": 100} for uav in SMALL["uavs"]]})
    fleet = Fleet(bench)
    (relay,) = sites_of(fleet.topology())
    repeat(bench, "sensor_msgs/BatteryState", f"{relay}/battery", make_ros("sensor_msgs/BatteryState", percentage=0.02))
    fleet.topology(lambda t: route_of(t, "gr1") and relay not in sites_of(t), "a plan with the other UAV")


def test_a_robot_joins_if_its_id_matches(bench, host_planner):
    host_planner(join="gr[0-9]+")
    fleet = Fleet(bench, {"gr1": (250, 0, 0), "gr9": (240, 30, 0), "forklift": (200, 0, 0)})
    assert "forklift" not in positions_of(fleet.topology(lambda t: route_of(t, "gr9"), "gr9 served"))


def test_routes_and_link_reports_reach_the_mission(bench, host_planner):
    host_planner()
    fleet = Fleet(bench)
    path = make_ros("nav_msgs/Path", poses=[pose_stamped((250, 0, 0)), pose_stamped((math.nan, 50, 0))])
    repeat(bench, "nav_msgs/Path", "gr1/plan", path)
    fleet.diagnostic("bad_route", "gr1")
    report = make_ros("uav_relay_planner/LinkReport", source="gr1", target="nobody", has_snr=True, snr_db=3.0)
    repeat(bench, "uav_relay_planner/LinkReport", "link_reports", report)
    assert "nobody" in fleet.diagnostic("bad_link").message
