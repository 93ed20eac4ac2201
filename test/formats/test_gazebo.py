"""Exported worlds: SDFormat's checker, and what it does not look at."""

import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml

from uav_relay_planner.cli.main import main
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.gazebo import export_world
from uav_relay_planner.sim.mobility import movers_of
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

TOWN = {
    "version": 1,
    "origin": {"latitude": 60.17, "longitude": 24.94, "altitude_m": 12},
    "buildings": [
        {
            "footprint": [[50, 0], [110, 0], [110, 60], [90, 60], [90, 40], [50, 40]],
            "holes": [[[60, 10], [80, 10], [80, 30], [60, 30]]],
            "height_m": 25,
        },
        {"footprint": [[-50.25, 30], [-20, 35], [-30, 60]], "min_height_m": 6, "height_m": 9},
    ],
    "base": {"position": [0, 0, 10]},
    "robots": [
        {"id": "gr1", "position": [130, 0, 0.5], "route": [[130, 80, 0.5], [0, 80, 0.5]], "speed_mps": 2},
        {"id": "gr2", "position": [0, -60], "pose": {"type": "Odometry", "topic": "gr2/odom"}},
    ],
    "uavs": [{"id": "uav1"}, {"id": "sun", "pad": [20, -30, 0]}],
}

# The parameters that each system reads, from the source of gz-sim 8. It ignores any other without a word.
READS = {
    "MulticopterMotorModel": "robotNamespace jointName linkName turningDirection actuator_number motorType "
    "commandSubTopic maxRotVelocity motorConstant momentConstant timeConstantUp timeConstantDown rotorDragCoefficient "
    "rollingMomentCoefficient rotorVelocitySlowdownSim",
    "MulticopterVelocityControl": "robotNamespace commandSubTopic enableSubTopic comLinkName velocityGain attitudeGain "
    "angularRateGain maximumLinearAcceleration maximumLinearVelocity maximumAngularVelocity rotorConfiguration",
    "OdometryPublisher": "dimensions odom_frame robot_base_frame odom_publish_frequency odom_topic gaussian_noise",
    "PosePublisher": "publish_model_pose publish_link_pose publish_nested_model_pose use_pose_vector_msg "
    "update_frequency static_publisher",
    "TrajectoryFollower": "link_name loop waypoints force torque range_tolerance bearing_tolerance",
}


def town(terrain=None, **sections):
    scenario = Scenario.of(Settings(**TOWN | sections))
    return Scenario(scenario.settings, World(scenario.world.buildings, terrain))


def exported(scenario, folder, **options):
    export_world(scenario, folder, **options)
    return ElementTree.parse(folder / "world.sdf").find("world")


def numbers(element, path="."):
    return [float(word) for word in element.find(path).text.split()]


def prisms(world, kind):
    for shape in world.findall(f"model[@name='the-buildings']/link/{kind}"):
        x, y, z, *_ = numbers(shape, "pose")
        rings = [np.add([numbers(p) for p in line.findall("point")], (x, y)) for line in shape.iter("polyline")]
        yield shapely.Polygon(rings[0], rings[1:]), z, z + numbers(shape, "geometry/polyline/height")[0]


def way_of(world, name):
    return [numbers(point) for point in world.find(f"model[@name='{name}']").iter("waypoint")]


HILL = Terrain(-100, -100, 100, np.array([[0.0, 2, 4, 6], [0, 3, 9, 6], [1, 2, 3, 4]]))
KINDS = {"flat": (None, False), "px4": (None, True), "terrain": (HILL, False)}


@pytest.fixture(params=KINDS)
def world(request, tmp_path):
    terrain, px4 = KINDS[request.param]
    return exported(town(terrain), tmp_path, px4=px4)


def check(path):
    if not shutil.which("ign") and not shutil.which("gz"):
        pytest.skip("SDFormat's checker is missing: install libsdformat-dev, sdformat-sdf and ignition-tools")
    result = subprocess.run([shutil.which("ign") or "gz", "sdf", "-k", path], capture_output=True, text=True)
    return "\n".join(line for line in (result.stdout + result.stderr).splitlines() if "backtrace" not in line)


def test_the_checker_accepts_it_and_would_not_accept_anything(world, tmp_path):
    path = tmp_path / "world.sdf"
    assert check(path) == "Valid."
    path.write_text(path.read_text().replace("<child>body</child>", "<child>nobody</child>"))
    assert "Error" in check(path)


def test_every_element_is_in_the_specification(world):
    folders = sorted(Path("/usr/share").glob("sdformat*/1.9"))
    if not folders:
        pytest.skip("SDFormat's specification is missing: install sdformat-sdf")

    def read(name):
        return ElementTree.parse(folders[-1] / name).getroot()

    def compare(element, rule):
        children = rule.findall("element") + [read(entry.get("filename")) for entry in rule.findall("include")]
        known = {child.get("name"): child for child in children}
        assert set(element.attrib) <= {attribute.get("name") for attribute in rule.findall("attribute")}
        for child in element:
            assert child.tag in known, f"<{child.tag}> in <{element.tag}>"
            if child.tag != "plugin":
                compare(child, known[child.tag])

    compare(world, read("world.sdf"))


def test_plugins_get_only_what_they_read_and_name_parts_that_exist(world):
    for model in world.findall("model"):
        parts = {part.get("name") for part in (*model.findall("link"), *model.findall("joint"))}
        for plugin in model.findall("plugin"):
            assert {child.tag for child in plugin} <= set(READS[plugin.get("name").split("::")[-1]].split())
            named = [e.text for e in plugin.iter() if e.tag in ("jointName", "linkName", "comLinkName", "link_name")]
            assert set(named) <= parts


def test_it_needs_nothing_from_elsewhere(world, tmp_path):
    assert not list(world.iter("include"))
    assert all((tmp_path / uri.text).is_file() for uri in world.iter("uri"))


def test_the_quadcopter_can_hover_and_its_torques_cancel(tmp_path):
    model = exported(town(), tmp_path).find("model[@name='uav1']")
    motors = model.findall("plugin[@name='gz::sim::systems::MulticopterMotorModel']")
    weight_n = 9.8 * sum(float(mass.text) for mass in model.iter("mass"))
    assert sum(numbers(m, "motorConstant")[0] * numbers(m, "maxRotVelocity")[0] ** 2 for m in motors) > 2 * weight_n
    moments = np.zeros(3)
    for number, (motor, rotor) in enumerate(zip(motors, model.iter("rotor"), strict=True)):
        sense = {"ccw": 1, "cw": -1}[motor.findtext("turningDirection")]
        assert numbers(motor, "actuator_number") == [number] and numbers(rotor, "direction") == [sense]
        assert rotor.findtext("jointName") == motor.findtext("jointName")
        moments += sense * np.array([*numbers(model, f"link[@name='{motor.findtext('linkName')}']/pose")[:2], 1])
    assert not moments.any()


@pytest.mark.parametrize("kind", ["collision", "visual"])
def test_buildings_keep_their_footprints_courtyards_and_heights(tmp_path, kind):
    for (outline, *span_m), given in zip(prisms(exported(town(), tmp_path), kind), TOWN["buildings"], strict=True):
        assert outline.equals(shapely.Polygon(given["footprint"], given.get("holes")))
        assert span_m == [given.get("min_height_m", 0), given["height_m"]]


def test_a_real_city_is_the_planners_city(tmp_path, shared_data):
    path = tmp_path / "boston.yaml"
    city = shared_data / "cities" / "boston_overture.geojson"
    path.write_text(yaml.safe_dump({"version": 1, "map": str(city), "robots": [], "uavs": [{"id": "uav1"}]}))
    assert main(["gazebo", str(path), "--out", str(tmp_path)]) == 0
    scenario, world = load_scenario(path), ElementTree.parse(tmp_path / "world.sdf").find("world")
    for (outline, _, top_m), building in zip(prisms(world, "collision"), scenario.world.buildings, strict=True):
        assert outline.hausdorff_distance(building.footprint) < 1e-3 and top_m == pytest.approx(
            building.top_m, abs=1e-3
        )
    assert numbers(world, "spherical_coordinates/latitude_deg") == pytest.approx([scenario.settings.origin.latitude])


def test_the_origin_the_base_and_the_pads(tmp_path):
    world = exported(town(), tmp_path)
    place = [
        numbers(world, f"spherical_coordinates/{tag}")[0] for tag in ("latitude_deg", "longitude_deg", "elevation")
    ]
    assert place == [60.17, 24.94, 12]
    assert numbers(world, "model[@name='base']/pose")[:3] == [0, 0, 10]
    for name, pad in pads_of(town()).items():
        assert math.dist(numbers(world, f"model[@name='{name}']/pose")[:3], pad) < 0.1


def test_the_terrain_mesh_has_the_planners_heights_and_faces_up(tmp_path):
    export_world(town(HILL), tmp_path)
    rows = [line.split() for line in (tmp_path / "terrain.obj").read_text().splitlines()]
    vertices = np.array([row[1:] for row in rows if row[0] == "v"], dtype=float)
    assert vertices[:, 2] == pytest.approx(HILL.height_m(*vertices[:, :2].T))
    a, b, c = vertices[np.array([[int(w.split("/")[0]) - 1 for w in row[1:]] for row in rows if row[0] == "f"]).T]
    areas = np.cross(b - a, c - a)[:, 2] / 2
    assert areas.min() > 0 and areas.sum() == pytest.approx(np.ptp(vertices[:, 0]) * np.ptp(vertices[:, 1]))


def test_a_robot_drives_its_route_at_its_speed(tmp_path):
    world = exported(town(), tmp_path)
    assert shapely.LineString(way_of(world, "gr1")).equals(shapely.LineString([[130, 0], [130, 80], [0, 80]]))
    model = world.find("model[@name='gr1']")
    assert numbers(model, "plugin/force")[0] / numbers(model, "joint/axis/dynamics/damping")[0] == 2
    assert not way_of(world, "gr2")


def test_a_robot_without_a_route_takes_the_simulators_way(tmp_path):
    scenario = town(simulation={"mobility": "streets", "duration_s": 100})
    way = shapely.LineString(way_of(exported(scenario, tmp_path, seed=3), "gr2"))
    mover = movers_of(scenario, scenario.world, 3)["gr2"]
    for _ in range(100):
        mover.step(1.0)
        assert way.distance(shapely.Point(mover.position)) < 0.4
    assert way.length > 100


def test_the_bridge_joins_the_worlds_topics_to_ours(world, tmp_path):
    entries = {entry["ros_topic_name"]: entry for entry in yaml.safe_load((tmp_path / "bridge.yaml").read_text())}
    expected = {"/clock": "/clock", "gr1/pose": "/model/gr1/pose", "gr2/gazebo_pose": "/model/gr2/pose"}
    for control in world.findall("model/plugin[@name='gz::sim::systems::MulticopterVelocityControl']"):
        name = control.findtext("robotNamespace")
        expected[f"{name}/cmd_vel"] = f"/{name}/{control.findtext('commandSubTopic')}"
        expected[f"{name}/odometry"] = f"/model/{name}/odometry"
    assert {topic: entry["gz_topic_name"] for topic, entry in entries.items()} == expected
    assert all((entry["direction"] == "ROS_TO_GZ") == topic.endswith("cmd_vel") for topic, entry in entries.items())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"uavs": [{"id": "a<b>"}]}, "a<b>"),
        ({"uavs": [{"id": "world"}]}, "'world'"),
        ({"robots": [{"id": "lost"}]}, "nowhere to start"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, change, words):
    path = tmp_path / "town.yaml"
    path.write_text(yaml.safe_dump(TOWN | change))
    assert main(["gazebo", str(path), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert words in message and "town.yaml" in message and not (tmp_path / "out").exists()
