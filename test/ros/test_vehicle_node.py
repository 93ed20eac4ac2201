"""The vehicle node as a process, over DDS."""

import math
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from support.autopilot import StandIn
from support.field import SCENARIO
from support.ros import RosBench, pose_stamped
from uav_relay_planner.formats.messages.factory import ros_class
from uav_relay_planner.formats.messages.geometry import xyz

pytestmark = pytest.mark.ros


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "field.yaml"
    path.write_text(yaml.safe_dump(SCENARIO | {"vehicle": {"goal_max_age_s": 30, "hold_after_s": 30}}))
    return path


@pytest.fixture
def bench(tmp_path):
    with RosBench(tmp_path) as bench:
        yield bench


def arm(bench, allowed=True):
    from std_srvs.srv import SetBool

    return bench.call(SetBool, "uav1/arm", SetBool.Request(data=allowed))


def stream_goal(bench, goal):
    """`goal` is a dict of position, frame and age_s, which may change."""
    goals = bench.publisher("geometry_msgs/PoseStamped", "uav1/goal")

    def send():
        message = pose_stamped(goal["position"], goal.get("frame", "map"))
        message.header.stamp = bench.node.get_clock().now().to_msg()
        message.header.stamp.sec -= goal.get("age_s", 0)
        goals.publish(message)

    bench.node.create_timer(0.2, send)


def test_the_gazebo_back_end_obeys_only_good_goals_and_stops_on_exit(bench, scenario):
    node = bench.start("vehicle_node", scenario=scenario, id="uav1", backend="gazebo")
    odometry, state = bench.publisher("nav_msgs/Odometry", "uav1/odometry"), ros_class("nav_msgs/Odometry")()
    state.pose.pose.position.x = 5.0
    bench.node.create_timer(0.05, lambda: odometry.publish(state))
    commands = bench.listen("geometry_msgs/Twist", "uav1/cmd_vel")
    poses = bench.listen("geometry_msgs/PoseStamped", "uav1/pose")
    reports = bench.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")
    bench.wait_for(lambda: poses, "a pose")
    assert (poses[-1].header.frame_id, poses[-1].pose.position.x) == ("map", 5.0)
    assert arm(bench).success

    goal = {}
    for change, words in [
        ({"position": (5, 0, 12), "age_s": 100}, "s old"),
        ({"position": (5, 0, math.nan), "age_s": 0}, "finite"),
        ({"position": (5, 0, 12), "frame": "odom"}, "'odom'"),
    ]:
        if not goal:
            stream_goal(bench, goal)
        goal.update(change)
        bench.wait_for(lambda words=words: reports and words in reports[-1].status[-1].message, words)
    assert all(command.linear.z <= 0 for command in commands)

    goal["frame"] = "map"
    bench.wait_for(lambda: commands and commands[-1].linear.z > 0.5, "a climb")
    loaded = Path(f"/proc/{node.popen.pid}/maps").read_text()
    assert not [name for name in ("llvmlite", "numba", "highspy") if name in loaded]
    assert node.stop() == 0 and "Traceback" not in node.log
    bench.wait_for(lambda: commands[-1].linear.z == 0, "a last command to stand still")


def test_the_setpoints_back_end_works_in_the_vehicles_own_frame(bench, scenario):
    bench.start("vehicle_node", scenario=scenario, id="uav1", backend="setpoints", mavros_state=False)
    own = bench.publisher("geometry_msgs/PoseStamped", "uav1/mavros/local_position/pose", reliable=False)
    battery = bench.publisher("sensor_msgs/BatteryState", "uav1/mavros/battery", reliable=False)
    setpoints = bench.listen("geometry_msgs/PoseStamped", "uav1/mavros/setpoint_position/local", reliable=False)
    statuses = bench.listen("uav_relay_planner/VehicleStatus", "uav1/status")
    batteries = bench.listen("sensor_msgs/BatteryState", "uav1/battery")

    def autopilot():
        own.publish(setpoints[-1] if setpoints else pose_stamped((0, 0, 0)))
        battery.publish(ros_class("sensor_msgs/BatteryState")(percentage=0.5, voltage=15.0))

    def is_there():
        place = setpoints[-1].pose.position
        return math.dist((place.x, place.y, place.z), (2, 1, 4)) < 0.01

    bench.node.create_timer(0.05, autopilot)
    bench.wait_for(lambda: batteries and statuses, "reports")
    assert (batteries[-1].percentage, batteries[-1].voltage) == (0.5, 15.0)
    assert not setpoints and not statuses[-1].accepts_goals
    assert arm(bench).success
    stream_goal(bench, {"position": (7, 1, 4)})
    bench.wait_for(lambda: setpoints and is_there() and statuses[-1].accepts_goals, "the goal, counted from the pad")
    assert not arm(bench, False).success


def test_arm_waits_for_an_autopilot_that_is_starting_and_its_traffic_is_passed_on(bench, scenario):
    from std_srvs.srv import SetBool

    origin = SCENARIO["origin"]["latitude"], SCENARIO["origin"]["longitude"]
    with closing(StandIn("ardupilot", origin, (5, 0, 0))) as aircraft:
        aircraft.sensors.starting_s = math.inf
        bench.node.create_timer(0.05, lambda: aircraft.step(time.monotonic()))
        node = bench.start("vehicle_node", scenario=scenario, id="uav1", url=aircraft.url)
        bench.wait_for(lambda: "autopilot_not_ready" in node.log, "a no-go")
        client = bench.node.create_client(SetBool, "uav1/arm")
        bench.wait_for(client.service_is_ready, "the service")
        answer, asked_s = client.call_async(SetBool.Request(data=True)), time.monotonic()
        bench.wait_for(lambda: time.monotonic() > asked_s + 1, "a second")
        assert not answer.done()
        aircraft.sensors.starting_s = 0
        bench.wait_for(lambda: "arm True: stand clear" in node.log, "the permission")
        heard = bench.listen("uav_relay_planner/CrewedAircraft", "uav1/traffic", reliable=False)
        aircraft.traffic = (900, 0, 200)
        bench.wait_for(lambda: heard, "the aircraft that its receiver hears")
        assert math.dist(xyz(heard[0].position)[:2], (900, 0)) < 10


def test_without_goals_it_flies_to_the_fallback_point(bench, tmp_path):
    path, patience = tmp_path / "field.yaml", {"fall_back_after_s": 4, "leave_station_after_s": 4}
    path.write_text(yaml.safe_dump(SCENARIO | {"vehicle": {"goal_max_age_s": 30, "return_after_s": 300, **patience}}))
    bench.start("vehicle_node", scenario=path, id="uav1", backend="setpoints", mavros_state=False)
    own = bench.publisher("geometry_msgs/PoseStamped", "uav1/mavros/local_position/pose", reliable=False)
    setpoints = bench.listen("geometry_msgs/PoseStamped", "uav1/mavros/setpoint_position/local", reliable=False)
    poses = bench.listen("geometry_msgs/PoseStamped", "uav1/pose")
    goals, fallbacks = (
        bench.publisher("geometry_msgs/PoseStamped", "uav1/goal"),
        bench.publisher("nav_msgs/Path", "uav1/fallback"),
    )

    def plan():
        goal = pose_stamped((5, 0, 4))
        goal.header.stamp = bench.node.get_clock().now().to_msg()
        fallbacks.publish(ros_class("nav_msgs/Path")(header=goal.header, poses=[goal, pose_stamped((5, 3, 4))]))
        goals.publish(goal)

    def is_at(place):
        return math.dist(xyz(poses[-1].pose.position), place) < 0.05

    bench.node.create_timer(0.05, lambda: own.publish(setpoints[-1] if setpoints else pose_stamped((0, 0, 0))))
    bench.wait_for(lambda: poses, "a pose")
    assert arm(bench).success
    planner = bench.node.create_timer(0.2, plan)
    bench.wait_for(lambda: is_at((5, 0, 4)), "the goal")
    planner.cancel()
    bench.wait_for(lambda: is_at((5, 3, 4)), "the fallback point")


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"id": "uav2"}, "did you mean 'uav1'"),
        ({"id": "uav1", "auto_arm": True}, "needs use_sim_time"),
        ({"id": "uav1", "url": "COM3"}, "udpin:HOST:PORT"),
    ],
)
def test_bad_parameters_exit_2(bench, scenario, parameters, words):
    node = bench.start("vehicle_node", scenario=scenario, **parameters)
    assert node.wait() == 2 and words in node.log and "Traceback" not in node.log


def test_its_modules_load_neither_scipy_nor_a_solver():
    script = "import sys, uav_relay_planner.ros.vehicle.node; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "rclpy" in loaded and not {"numba", "highspy", "pulp", "scipy"} & set(loaded)
