"""Every test runs on the classes of rosbags and on those of ROS 2, through their real serialisation."""

import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.clearance import clearance_message, read_clearance
from uav_relay_planner.formats.messages.definitions import FIELDS, jazzy_typestore
from uav_relay_planner.formats.messages.factory import StoreFactory, make_ros
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.geometry import IDENTITY, Transform, xyz
from uav_relay_planner.formats.messages.maps import read_grid, read_obstacles
from uav_relay_planner.formats.messages.markers import map_markers, status_markers
from uav_relay_planner.formats.messages.poses import PoseReader, horizontal_error_m
from uav_relay_planner.formats.messages.reports import (
    read_battery,
    read_demands,
    read_diagnostics,
    read_goal,
    read_link,
    read_route,
)
from uav_relay_planner.formats.messages.topology import read_topology, topology_message
from uav_relay_planner.formats.messages.vehicle import read_state, read_status, state_message, status_message
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.model.clearance import Clearance, ClosedAir
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.plan import Flow, Link, Placement, Plan, Route, Unserved, Waypoint
from uav_relay_planner.model.reports import (
    BatteryReport,
    ControlReport,
    DemandReport,
    LinkReport,
    PoseReport,
    RouteReport,
)
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Command, Diagnostic, Status
from uav_relay_planner.model.vehicle_state import VehiclePhase

HELSINKI = {"latitude": 60.17, "longitude": 24.94, "altitude_m": 20}
QUARTER_TURN = {"z": math.sqrt(0.5), "w": math.sqrt(0.5)}


@pytest.fixture(scope="module", params=["rosbags", pytest.param("rclpy", marks=pytest.mark.ros)])
def classes(request):
    if request.param == "rclpy":
        from rclpy.serialization import deserialize_message, serialize_message

        return make_ros, lambda message: deserialize_message(serialize_message(message), type(message))
    store = jazzy_typestore()
    return StoreFactory(store), lambda m: store.deserialize_cdr(store.serialize_cdr(m, m.__msgtype__), m.__msgtype__)


class Ends:
    """A writer and the readers for a fleet of `gr1` and `uav1`, which share a kind of pose source."""

    def __init__(self, classes, pose=None, lookup=None, **sections):
        self.make, self.wire = classes
        fleet = {"robots": [{"id": "gr1", "pose": pose or {}}], "uavs": [{"id": "uav1", "pose": pose or {}}]}
        self.scenario = Scenario.of(Settings(version=1, base={"position": [0, 0, 10]}, **fleet | sections))
        self.frames = Frames(self.scenario.settings, lookup=lookup)
        self.writer = MessageWriter(self.make, self.scenario.settings, self.frames)
        self.poses = PoseReader(self.scenario, self.frames)

    def read_pose(self, vehicle, message):
        return self.poses.read(vehicle, self.wire(message), 7.0)

    def pose(self, position, frame):
        return self.make(
            "geometry_msgs/PoseStamped", header=self.writer.header(0, frame), pose=self.writer.pose(position)
        )

    def grid(self, rows, corner=(0, 0, 0), turn=None, resolution=2.0, **info):
        orientation = self.make("geometry_msgs/Quaternion", **turn or {"w": 1.0})
        origin = self.make("geometry_msgs/Pose", position=self.writer.point(corner), orientation=orientation)
        size = {"width": len(rows[0]), "height": len(rows), **info}
        info = self.make("nav_msgs/MapMetaData", resolution=resolution, origin=origin, **size)
        return self.wire(self.make("nav_msgs/OccupancyGrid", info=info, data=[cell for row in rows for cell in row]))

    def obstacles(self, corners, height_m=20.0, holes=()):
        def polygon(ring):
            points = [self.writer.point((x, y, 99), "geometry_msgs/Point32") for x, y in ring]
            return self.make("geometry_msgs/Polygon", points=points)

        fields = {"footprint": polygon(corners), "height_m": height_m, "holes": list(map(polygon, holes))}
        obstacle = self.make("uav_relay_planner/Obstacle", **fields)
        return self.wire(self.make("uav_relay_planner/ObstacleArray", obstacles=[obstacle]))


def test_the_bundled_definitions_are_those_of_the_msg_folder():
    real, types = get_typestore(Stores.ROS2_JAZZY), {}
    for path in (Path(__file__).parents[3] / "msg").glob("*.msg"):
        types |= get_types_from_msg(path.read_text(), f"uav_relay_planner/msg/{path.stem}")
    real.register(types)
    bundled = jazzy_typestore()
    assert {name.rpartition("/")[2] for name in types} == set(FIELDS)
    assert {name: bundled.hash_rihs01(name) for name in types} == {name: real.hash_rihs01(name) for name in types}


STATE_MSG = Path(__file__).parents[3] / "msg/VehicleState.msg"
metres = st.floats(-5000, 5000)
points = st.tuples(metres, metres, metres)


@given(
    kind=st.sampled_from(["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "NavSatFix"]),
    position=points,
    offset=points,
    yaw_deg=st.floats(-360, 360),
)
def test_a_pose_of_any_type_and_frame_reads_back(classes, kind, position, offset, yaw_deg):
    own = {} if kind == "NavSatFix" else {"offset": offset, "yaw_deg": yaw_deg}
    ends = Ends(classes, {"type": kind, **own}, origin=HELSINKI)
    report = ends.read_pose("uav1", ends.writer.vehicle_pose(PoseReport("uav1", 3.0, position, (1, 2, 3), 1.5)))
    assert report.time_s == 7.0
    assert report.position == pytest.approx(position, abs=1e-3)
    assert report.error_m == pytest.approx(0 if kind == "PoseStamped" else 1.5)
    assert report.velocity_mps == (pytest.approx((1, 2, 3)) if kind == "Odometry" else None)


def test_an_offset_works_both_ways_even_where_the_vehicle_calls_its_frame_map(classes):
    ends = Ends(classes, {"offset": [100, 200, 5], "yaw_deg": 90})
    assert ends.read_pose("uav1", ends.pose((10, 0, 1), "map")).position == pytest.approx((100, 210, 6))
    command = Command("uav1", (90, 200, 50), ((100, 210, 6), (90, 200, 50)), "transit")
    goal = ends.wire(ends.writer.goal(command, 1.0))
    assert (goal.header.frame_id, xyz(goal.pose.position)) == ("map", pytest.approx((0, 10, 45)))
    assert read_goal("uav1", goal, ends.frames) == pytest.approx(command.goal)


def test_a_twist_is_turned_from_the_body_and_one_of_zeros_is_unknown(classes):
    ends = Ends(classes, {"type": "Odometry"})
    odometry = ends.writer.vehicle_pose(PoseReport("gr1", 0, (1, 1, 0), (2, 0, 0)))
    odometry.pose.pose.orientation = ends.make("geometry_msgs/Quaternion", **QUARTER_TURN)
    assert ends.read_pose("gr1", odometry).velocity_mps == pytest.approx((0, 2, 0))
    assert ends.read_pose("gr1", ends.writer.vehicle_pose(PoseReport("gr1", 0, (1, 1, 0)))).velocity_mps is None


def test_a_foreign_frame_needs_an_offset_or_tf(classes):
    ends = Ends(classes)
    assert [ends.read_pose("gr1", ends.pose((1, 2, 3), frame)).position for frame in ("", "/map")] == [(1, 2, 3)] * 2
    with pytest.raises(MessageError, match="'odom'.*offset") as refused:
        ends.read_pose("gr1", ends.pose((1, 2, 3), "odom"))
    assert refused.value.code == "unknown_frame"
    ends = Ends(classes, lookup={"odom": Transform.planar((10, 0, 0), math.pi)}.get)
    assert ends.read_pose("gr1", ends.pose((1, 2, 3), "odom")).position == pytest.approx((9, -2, 3))


def test_the_error_ellipse_holds_95_percent_along_its_long_axis():
    covariance = np.array([[4.0, 1.5], [1.5, 2.0]])
    assert horizontal_error_m(covariance.ravel(), 2) == pytest.approx(
        2.4477 * np.linalg.eigvalsh(covariance)[1] ** 0.5, 1e-4
    )
    assert [horizontal_error_m([odd, 0, 0, 1], 2) for odd in (-1, math.nan, math.inf)] == [0, 0, 0]


@pytest.mark.parametrize(
    ("status", "latitude", "longitude", "usable"),
    [
        (0, 60.171, 24.94, True),
        (-2, 60.171, 24.94, True),
        (-1, 60.171, 24.94, False),
        (0, math.nan, 25, False),
        (0, 0, 0, False),
    ],
)
def test_a_fix_is_placed_unless_the_receiver_has_none(classes, status, latitude, longitude, usable):
    ends = Ends(classes, {"type": "NavSatFix"}, origin=HELSINKI)
    place = {"latitude": float(latitude), "longitude": float(longitude), "altitude": 65.0}
    fix = ends.make("sensor_msgs/NavSatFix", status=ends.make("sensor_msgs/NavSatStatus", status=status), **place)
    if usable:  # a thousandth of a degree along the meridian is 111.41 m at this latitude
        assert ends.read_pose("uav1", fix).position == pytest.approx((0, 111.41, 45), abs=0.01)
        assert ends.read_pose("gr1", fix).position == pytest.approx((0, 111.41, 0), abs=0.01)
    else:
        with pytest.raises(MessageError, match="gr1") as refused:
            ends.read_pose("gr1", fix)
        assert refused.value.code == "no_fix"


@pytest.mark.parametrize(("origin", "mend"), [(None, "add `origin"), ({"latitude": 1, "longitude": 2}, "altitude_m")])
def test_a_fix_needs_an_origin(classes, origin, mend):
    with pytest.raises(InputError, match=mend):
        Ends(classes, {"type": "NavSatFix"}, origin=origin)


@pytest.mark.parametrize(
    ("turn", "box"),
    [
        (None, (104, 50, 106, 52)),
        (QUARTER_TURN, (98, 54, 100, 56)),
        ({"w": 0.0}, (104, 50, 106, 52)),
        ({"x": 1.0, "w": 0.0}, (104, 48, 106, 50)),
    ],
    ids=["level", "turned", "unset", "face down"],
)
def test_a_grid_is_placed_by_its_whole_origin(classes, turn, box):
    ends = Ends(classes, occupancy={"obstacle_height_m": 33})
    (building,) = read_grid(ends.grid([[0, 0, 100], [0, 0, 0]], (100, 50, 0), turn), IDENTITY, ends.scenario)
    assert (building.footprint.bounds, building.height_m) == (pytest.approx(box), 33)


@pytest.mark.parametrize(("occupancy", "area_m2"), [({}, 4), ({"unknown": "free"}, 0)])
def test_unknown_cells_block_unless_the_scenario_says_otherwise(classes, occupancy, area_m2):
    ends = Ends(classes, occupancy=occupancy)
    assert sum(b.footprint.area for b in read_grid(ends.grid([[0, -1]]), IDENTITY, ends.scenario)) == area_m2


def test_unknown_cells_leave_a_stated_pad_open(classes):
    ends = Ends(classes, uavs=[{"id": "uav1", "pad": [30, 10]}])
    (unknown,) = read_grid(ends.grid([[-1] * 30] * 30), IDENTITY, ends.scenario)
    assert 4.5 <= unknown.footprint.distance(shapely.Point(30, 10)) < 10


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"width": 5}, "5 x 1 cells and holds 2"),
        ({"resolution": 0.0}, "resolution"),
        ({"corner": (math.nan, 0, 0)}, "finite"),
        ({"turn": {"x": 0.5, "w": 0.8}}, "tilted"),
    ],
)
def test_a_broken_grid_is_refused(classes, flaw, words):
    ends = Ends(classes)
    with pytest.raises(InputError, match=words):
        read_grid(ends.grid([[0, 100]], **flaw), IDENTITY, ends.scenario)


def test_obstacles_keep_their_courtyards_and_broken_ones_are_named(classes):
    ends, square = Ends(classes), [(0, 0), (10, 0), (10, 10), (0, 10)]
    array = ends.obstacles(square, holes=[[(2, 2), (4, 2), (4, 4), (2, 4)]])
    (building,) = read_obstacles(array, Transform.planar((5, 0, 0), 0), ends.scenario)
    assert building.footprint.equals(shapely.box(5, 0, 15, 10) - shapely.box(7, 2, 9, 4))
    flaws = [(square[:2], 9.0), ([(0, 0), (1, 1), (2, 2)], 9.0), ([*square, (math.nan, 0)], 9.0), (square, 0.0)]
    for corners, height_m in flaws:
        with pytest.raises(MessageError, match=r"obstacles\[0\]"):
            read_obstacles(ends.obstacles(corners, height_m), IDENTITY, ends.scenario)


def test_the_other_reports_read_back(classes):
    ends = Ends(classes)
    writer, wire = ends.writer, ends.wire
    route = RouteReport("gr1", 1.0, ((0, 0, 0), (5, 6, 0)))
    assert read_route("gr1", wire(writer.route(route)), ends.frames, 1.0) == route
    assert read_battery("uav1", wire(writer.battery(BatteryReport("uav1", 1.0, 0.25))), 1.0).charge == 0.25
    for phase in VehiclePhase:
        full = ControlReport("uav1", 1.0, True, True, phase, (1.5, -2.0, 0.25), (4.0, -0.5))
        for report in (
            full,
            ControlReport("uav1", 1.0, False, False, phase),
            ControlReport("uav1", 1.0, False, None, phase),
        ):
            assert read_state("uav1", wire(state_message(writer, report)), 1.0) == report
        assert read_status("uav1", wire(status_message(writer, full, "GUIDED")), 1.0).phase is phase
        assert f"uint8 {phase.name}={state_message(writer, full).phase}\n" in STATE_MSG.read_text()
    for link in (LinkReport("gr1", "uav1", 1.0, snr_db=0), LinkReport("gr1", "base", 1.0, rssi_dbm=-70)):
        assert read_link(wire(writer.link(link)), 1.0) == link
    demands = DemandReport(1.0, (Demand(source="gr1", target="base", rate_mbps=2),))
    assert read_demands(wire(writer.demands(demands)), 1.0) == demands
    entries = tuple(Diagnostic("some_code", level, "words", "gr 1") for level in ("ok", "warn", "error"))
    array = wire(writer.diagnostics("fleet/planner", entries, 1.0))
    assert (read_diagnostics(array, "fleet/planner"), read_diagnostics(array, "planner")) == (entries, ())


def test_a_clearance_reads_back_through_the_vehicles_own_frame(classes):
    ends = Ends(classes, {"offset": [30, -20, 5], "yaw_deg": 90})
    triangle = ((0.0, 0.0), (50.0, 0.0), (0.0, 40.0))
    closed = ClosedAir(triangle), ClosedAir(triangle, 30.0, 90.0)
    sent = Clearance(7, 1.5, (1.0, 2.0, 30.0), way_home=(Waypoint(30.0, (4.0, 5.0, 0.0)),), closed=closed)
    message = ends.wire(clearance_message(ends.writer, "uav1", sent, 2.0))
    read = read_clearance("uav1", message, ends.frames)
    assert read.goal == pytest.approx(sent.goal) and read.way_home[0].position == pytest.approx((4, 5, 0), abs=1e-9)
    assert [(air.floor_m, air.ceiling_m) for air in read.closed] == [(0.0, None), (30.0, 90.0)]
    assert shapely.equals_exact(shapely.Polygon(read.closed[0].outline), shapely.Polygon(triangle), 1e-4)
    message.closed[1].height_m = 10.0
    with pytest.raises(MessageError, match="top over its floor"):
        read_clearance("uav1", message, ends.frames)


def test_a_dense_route_is_thinned_and_keeps_its_ends(classes):
    ends = Ends(classes)
    route = RouteReport("gr1", 1.0, tuple((index / 20, 0, 0) for index in range(2500)))
    thinned = read_route("gr1", ends.writer.route(route), ends.frames, 1.0).points
    assert len(thinned) <= 2000 and (thinned[0], thinned[-1]) == (route.points[0], route.points[-1])


@pytest.mark.parametrize(
    ("fields", "charge"),
    [
        ({"percentage": math.nan, "charge": 1.0, "capacity": 4.0}, 0.25),
        ({"percentage": 1.0, "charge": 0.05, "capacity": 5.0}, 0.01),
        ({"percentage": 1.0, "charge": 4.9, "capacity": 5.0}, 1),
        ({"percentage": 1.0, "capacity": 5.0}, 1),
        ({"percentage": 1.0, "cell_voltage": [3.3, 3.3, 3.25]}, 0.01),
        ({"percentage": 1.0, "cell_voltage": [4.2, math.nan, 0.0]}, 1),
        ({"percentage": 80.0}, 80),
    ],
)
def test_the_other_fields_of_a_battery_tell_one_per_cent_from_full(classes, fields, charge):
    assert read_battery("uav1", Ends(classes).make("sensor_msgs/BatteryState", **fields), 0).charge == pytest.approx(
        charge
    )


def test_bad_reports_are_refused_by_name(classes):
    ends = Ends(classes)
    make = ends.make
    with pytest.raises(MessageError, match="has_snr"):
        read_link(make("uav_relay_planner/LinkReport", source="gr1", target="base", snr_db=3.0), 0)
    negative = make("uav_relay_planner/Demand", source="gr1", target="base", rate_mbps=-1.0)
    with pytest.raises(MessageError, match="'gr1' to 'base'.*rate_mbps"):
        read_demands(make("uav_relay_planner/DemandArray", demands=[negative]), 0)


def test_a_timed_path_stamps_each_pose(classes):
    ends = Ends(classes)
    command = Command("uav1", (1, 0, 50), ((0, 0, 50), (1, 0, 50)), "transit", (100.0, 102.25))
    path = ends.wire(ends.writer.path(command, 99.0))
    assert [(pose.header.stamp.sec, pose.header.stamp.nanosec) for pose in path.poses] == [(100, 0), (102, 250_000_000)]


PLAN = Plan(
    planner="flow",
    kind="flow",
    objective=-3,
    served_mbps=3,
    optimal=True,
    uavs=(Placement("uav1", (10, 20, 50)),),
    links=(Link("gr1", "uav1", 5, 9, np.True_, 3, 20, fragile=True), Link("uav1", "base", clear=False)),
    flows=(Flow("gr1", "base", 4, (Route(("gr1", "uav1", "base"), 3),)),),
    unserved=(Unserved("gr2", "too far", "out_of_reach", 2), Unserved("gr3", "walled in")),
)
STATUS = Status(
    5.0,
    "holding",
    PLAN,
    PLAN,
    (Command("uav1", (0, 0, 9), ((0, 0, 1), (0, 0, 9)), "holding"),),
    {"gr1": (5, 5, 0), "uav1": (0, 0, 1), "gr2": (900, 0, 0)},
)


def test_a_topology_holds_the_whole_plan(classes):
    ends = Ends(classes)
    topology = ends.wire(topology_message(ends.writer, PLAN, STATUS))
    assert read_topology(topology) == PLAN
    assert (topology.mode, topology.flows[0].served_mbps) == ("holding", 3)
    kinds = {node.id: (node.kind, node.phase) for node in topology.nodes}
    assert kinds == {"base": ("base", ""), "gr1": ("robot", ""), "gr2": ("robot", ""), "uav1": ("uav", "holding")}


def test_markers_show_the_fleet_and_the_map(classes):
    ends = Ends(classes, buildings=[{"footprint": [[0, 0], [9, 0], [0, 9]], "height_m": 12}])
    clear, *markers = ends.wire(status_markers(ends.writer, STATUS)).markers
    drawn = {marker.ns: [xyz(point) for point in marker.points] for marker in markers}
    assert clear.action == 3 and len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert (drawn["robots"], drawn["unserved"], drawn["sites"]) == ([(5, 5, 0)], [(900, 0, 0)], [(10, 20, 50)])
    assert (drawn["fragile_links"], drawn["links"]) == ([(5, 5, 0), (0, 0, 1)], [(0, 0, 1), (0, 0, 10)])
    _, buildings = ends.wire(map_markers(ends.writer, ends.scenario.world, 0)).markers
    assert {xyz(point) for point in buildings.points} == {
        (x, y, z) for x, y in [(0, 0), (9, 0), (0, 9)] for z in (0, 12)
    }
