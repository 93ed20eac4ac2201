"""From a bag and a scenario to reports in the map frame."""

import math
import re
from itertools import pairwise

import numpy as np
import pytest
from pyproj import Geod

from support.bags import Recorded, by_time, fix, grid, make, pose, stream, tf, write_mcap, write_ros1
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.bags.bag import open_bag
from uav_relay_planner.formats.bags.feed import Feed
from uav_relay_planner.formats.bags.sources import find_sources
from uav_relay_planner.model import reports as kinds
from uav_relay_planner.model.scenario import Scenario, Settings

ORIGIN = {"latitude": 60.17, "longitude": 24.94}
# The odometry's zero lies at (100, 50), turned by a quarter, so that (t, 0) in it is (100, 50 + t) in the map.
LOCALISED = [Recorded(0, "/tf_static", tf("map", "odom", (100, 50, 0), 90))]
STILL = stream("/gr1/pose", lambda _: pose((1, 2, 0)), 4)


def feed_of(path, source=None, choices=None, **sections):
    data = {"version": 1, "robots": [{"id": "gr1", "pose": source or {}}], "uavs": [], "origin": ORIGIN} | sections
    with open_bag(path) as bag:
        sources = find_sources(bag, Scenario.of(Settings.model_validate(data)), **choices or {})
        feed = Feed(bag, sources)
        return [report for step in feed.steps() for report in step.reports], feed, sources


def fix_at(time_s):
    east, north = 100, 50 + time_s
    azimuth_deg, distance_m = math.degrees(math.atan2(east, north)), math.hypot(east, north)
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(ORIGIN["longitude"], ORIGIN["latitude"], azimuth_deg, distance_m)
    return fix(latitude, longitude, 37.0)


def odometry(time_s):
    return pose((time_s, 0, 0), "odom", "nav_msgs/Odometry")


def body(time_s):
    return tf("/odom", "/base_link", (time_s, 0, 0))


WAYS = {
    "PoseStamped": (stream("/gr1/pose", lambda t: pose((100, 50 + t, 0)), 4), {}),
    "in a namespace": (stream("/site/gr1/pose", lambda t: pose((100, 50 + t, 0), "/map"), 4), {}),
    "with covariance": (
        stream("/amcl", lambda t: pose((100, 50 + t, 0), kind="geometry_msgs/PoseWithCovarianceStamped"), 4),
        {"topic": "amcl"},
    ),
    "NavSatFix": (stream("/fix", fix_at, 4), {"topic": "/fix"}),
    "Odometry by tf": (LOCALISED + stream("/odom", odometry, 4), {"topic": "/odom", "type": "Odometry"}),
    "Odometry by offset": (stream("/odom", odometry, 4), {"topic": "/odom", "offset": [100, 50], "yaw_deg": 90}),
    "tf": (LOCALISED + stream("/tf", body, 4), {"type": "tf", "frame": "base_link"}),
    "tf by offset": (stream("/tf", body, 4), {"type": "tf", "frame": "base_link", "offset": [100, 50], "yaw_deg": 90}),
    "tf with the map on a branch": (
        [
            Recorded(0, "/tf_static", tf("earth", "map", (10, 0, 0), -90)),
            Recorded(0, "/tf_static", tf("earth", "odom", (60, -100, 0))),
            *stream("/tf", body, 4),
        ],
        {"type": "tf", "frame": "base_link"},
    ),
    "a tf for each robot": (
        by_time(
            stream("/r1/tf", lambda _: tf("map", "odom", (100, 50, 0), 90), 4),
            stream("/r2/tf", lambda _: tf("map", "odom", (-7, -7, 0)), 4),
            stream("/r1/odom", odometry, 4),
        ),
        {"topic": "/r1/odom"},
    ),
}


@pytest.mark.parametrize("write", [write_mcap, write_ros1])
@pytest.mark.parametrize("way", WAYS)
def test_every_way_to_tell_a_pose_ends_in_the_map_frame(way, write, tmp_path):
    messages, source = WAYS[way]
    reports, feed, _ = feed_of(write(tmp_path / "bag", messages), source)
    assert [report.time_s for report in reports] == [tick / 2 for tick in range(9)] and not feed.warnings
    np.testing.assert_allclose([r.position for r in reports], [(100, 50 + r.time_s, 0) for r in reports], atol=0.01)


def test_a_robot_is_silent_once_only_its_localiser_speaks(tmp_path):
    messages = by_time(stream("/tf", lambda _: tf("map", "odom", (0, 0, 0)), 20), stream("/tf", body, 4))
    reports, _, _ = feed_of(write_mcap(tmp_path / "bag", messages), {"type": "tf", "frame": "base_link"})
    assert reports[-1].time_s == 4 and len(reports) == 9


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (lambda t: (0, 1, 15 * t - 25), "from -25 to 3. m above the ground in the frame 'map'"),
        (lambda t: (1500 * t, 0, 0), "moves at over 50 m/s"),
        (lambda t: (24.94 + t / 1e5, 60.17, 0), "look like degrees"),
    ],
)
def test_poses_that_a_ground_robot_cannot_have_had(place, words, tmp_path):
    messages = stream("/gr1/pose", lambda t: pose(place(t)), 4 if "frame" in words else 8)
    assert re.search(words, " ".join(feed_of(write_mcap(tmp_path / "a.mcap", messages))[1].warnings))


def test_a_frame_that_tf_places_late(tmp_path):
    messages = by_time(stream("/odom", odometry, 20), [Recorded(10, "/tf", tf("map", "odom", (0, 0, 0)))])
    reports, feed, _ = feed_of(write_mcap(tmp_path / "bag", messages), {"topic": "/odom"})
    assert reports[0].time_s == 10 and "only from 10 s on" in feed.warnings[0]


def test_bad_poses_are_counted_and_an_earlier_one_of_the_step_stands_in(tmp_path):
    messages = by_time(STILL[:1], stream("/gr1/pose", lambda t: pose((t if t < 0.4 else math.nan, 0, 0)), 0.5, 0.1, 10))
    reports, feed, _ = feed_of(write_mcap(tmp_path / "bag", messages))
    assert reports[-1].position[0] == pytest.approx(0.3)
    assert feed.warnings == ["/gr1/pose: the pose of 'gr1' is NaN, infinite or out of range (messages left out: 2)"]


def test_a_clock_that_is_set_during_the_recording(tmp_path):
    before = Recorded(-1.7e9, "/gr1/pose", pose((0, 0, 0)))
    reports, feed, _ = feed_of(write_mcap(tmp_path / "bag", [before, *STILL]))
    assert len(reports) == 10 and reports[-1].time_s == 4.5 and "skipped 1,700,000,000 s" in feed.warnings[0]


def test_a_mappers_grids_are_thinned_and_the_first_holds_from_the_start(tmp_path):
    grids = stream("/map", lambda t: grid([[100, 0]], 2.0, (t, 0)), 30, 3)
    robot = stream("/gr1/pose", lambda _: pose((1, 2, 0)), 30)
    path = write_mcap(tmp_path / "bag", by_time(robot, grids))
    reports, feed, _ = feed_of(path)
    assert feed.first_maps()[0].buildings[0].footprint.bounds == (3, 0, 5, 2)
    assert [r.buildings[0].footprint.bounds[0] for r in reports if isinstance(r, kinds.MapReport)] == [3, 13, 23]
    assert not feed_of(path, choices={"map_topic": "none"})[2].maps


def test_a_map_waits_for_its_frame(tmp_path):
    late = [Recorded(0, "/floor", grid([[100]], 2.0, (0, 0), "site")), Recorded(2, "/tf", tf("map", "site", (7, 0, 0)))]
    reports, feed, _ = feed_of(write_mcap(tmp_path / "bag", by_time(STILL, late)), choices={"map_topic": "floor"})
    assert [r.buildings[0].footprint.bounds for r in reports if isinstance(r, kinds.MapReport)] == [(7, 0, 9, 2)]
    assert not feed.warnings


def test_the_nodes_other_inputs(tmp_path):
    link = make("uav_relay_planner/LinkReport", source="gr1", target="uav1", has_snr=True, snr_db=3.0)
    demand = make("uav_relay_planner/Demand", source="gr1", target="base", rate_mbps=2.0)
    others = {
        "/uav1/pose": pose((0, 0, 50)),
        "/uav1/battery": make("sensor_msgs/BatteryState", percentage=0.5),
        "/uav1/status": make("uav_relay_planner/VehicleStatus"),
        "/gr1/plan": make("nav_msgs/Path", poses=[pose((5, 5, 0))]),
        "/demands": make("uav_relay_planner/DemandArray", demands=[demand]),
    }
    messages = [Recorded(1, topic, message) for topic, message in [*others.items(), *[("/link_reports", link)] * 9]]
    path, fleet = write_mcap(tmp_path / "bag", by_time(STILL, messages)), [{"id": "uav1"}, {"id": "uav2"}]
    sections = {"base": {"position": [0, 0]}}
    reports, _, _ = feed_of(path, uavs=fleet[:1], **sections)
    assert {kinds.BatteryReport("uav1", 1, 0.5), kinds.ControlReport("uav1", 1, False)} < set(reports)
    assert reports.count(kinds.LinkReport("gr1", "uav1", 1, 3.0)) == 9
    assert feed_of(path, uavs=fleet, **sections)[2].simulated == ("uav2",)
    reports, _, _ = feed_of(path, choices={"simulate_uavs": True}, uavs=fleet, **sections)
    assert {type(report) for report in reports} == {kinds.PoseReport, kinds.RouteReport, kinds.DemandReport}


TREE = by_time(STILL, stream("/tf", body, 4))
MISTAKES = [
    (STILL, {"topic": "/gr1/poze"}, {}, "no message on '/gr1/poze', the pose of 'gr1'; .* one of /gr1/pose"),
    (STILL, {}, {"uavs": [{"id": "u", "pose": {"topic": "/u/odom"}}]}, "'/u/odom', the pose of 'u'.*--simulate-uavs"),
    (STILL, {"type": "tf"}, {}, "no /tf, which places 'gr1'"),
    (STILL, {}, {"choices": {"map_topic": "/map"}}, "no map on '/map'"),
    (STILL, {}, {"robots": []}, "no robot to replay"),
    (STILL, {}, {"uavs": [{"id": "u", "pose": {"topic": "gr1/pose"}}]}, "share the pose topic"),
    (TREE, {"topic": "/tf"}, {}, "carries tf2_msgs/TFMessage"),
    (TREE, {"type": "tf", "frame": "baselink"}, {}, "no frame 'baselink'.*did you mean 'base_link'"),
    (TREE, {"type": "tf", "frame": "base_link"}, {"choices": {"map_frame": "map"}}, "to 'odom', and not to 'map'"),
    (stream("/gr1/pose", odometry, 4), {}, {}, r"nothing places frame 'odom'.*offset.*frame$"),
    (stream("/gr1/pose", fix_at, 4), {}, {"origin": None}, "add `origin"),
    (stream("/gr1/pose", fix_at, 4), {"offset": [1, 1]}, {}, "remove the offset"),
    (stream("/gr1/pose", lambda _: fix(0.0, 0.0, status=-1), 4), {}, {}, "no pose of 'gr1'.*has no fix"),
    (
        [Recorded(0, "/tf", tf("a", "b", (1, 0, 0))), Recorded(0, "/tf", tf("b", "a", (1, 0, 0)))],
        {"type": "tf", "frame": "a"},
        {"choices": {"map_frame": "map"}},
        "not to 'map'",
    ),
]


@pytest.mark.parametrize(("messages", "source", "more", "message"), MISTAKES)
def test_what_the_bag_lacks_is_named_with_its_mend(messages, source, more, message, tmp_path):
    with pytest.raises(InputError, match=message):
        feed_of(write_mcap(tmp_path / "bag", messages), source, **more)


def test_the_outdoor_bag(shared_data):
    path = shared_data / "bags" / "robot_localization_test1.bag"
    with open_bag(path) as bag:
        assert round(bag.duration_s) == 395
        assert (bag.topics["/fix"].count, bag.topics["/husky_velocity_controller/odom"].count) == (989, 3952)
    wheels = [r.position for r in feed_of(path, {"topic": "odom", "offset": [0, 0]})[0]]
    np.testing.assert_allclose(sorted(np.ptp(wheels, axis=0)[:2]), (100, 150), rtol=0.15)
    fixes = [r.position for r in feed_of(path, {"topic": "/fix"}, origin={"latitude": 42.376, "longitude": -71.147})[0]]
    driven_m = [sum(math.dist(a, b) for a, b in pairwise(track[::10])) for track in (wheels, fixes)]
    assert driven_m[0] == pytest.approx(driven_m[1], rel=0.1)


def test_the_turtlebots_odometry_and_tf_agree_with_its_localiser(shared_data):
    path = shared_data / "bags" / "nav2_turtlebot.mcap"
    truth, _, _ = feed_of(path, {"topic": "/amcl_pose"})
    for source in ({"topic": "/odom"}, {"type": "tf", "frame": "base_link"}):
        reports, feed, _ = feed_of(path, source)
        assert round(reports[-1].time_s) == 97 and not feed.warnings
        nearest = [min(reports, key=lambda report: abs(report.time_s - pose.time_s)) for pose in truth]
        pairs = [(a, b) for a, b in zip(truth, nearest, strict=True) if abs(a.time_s - b.time_s) < 0.3]
        assert len(pairs) > 100 and max(math.dist(a.position, b.position) for a, b in pairs) < 0.25


def test_the_bag_of_tf_alone_has_no_map_frame(shared_data):
    reports, _, sources = feed_of(shared_data / "bags" / "tf_example", {"type": "tf", "frame": "base_link"})
    assert round(reports[-1].time_s) == 52 and reports[0].position == pytest.approx((1.16, -2.94, 0), abs=0.05)
    assert sources.map_frame == "odom" and "'odom' stands for it" in sources.notes[0]
