"""One UAV's node, on its companion computer.

ros2 launch uav_relay_planner vehicle.launch.py scenario:=mission.yaml id:=uav1 url:=/dev/ttyAMA0,921600
ros2 launch uav_relay_planner vehicle.launch.py scenario:=mission.yaml id:=uav1 backend:=setpoints \
    fcu_url:=/dev/ttyAMA0:921600
"""

from pathlib import PurePosixPath

from launch.actions import Shutdown
from launch_ros.actions import Node

from uav_relay_planner.errors import InputError
from uav_relay_planner.ros.shared import launching
from uav_relay_planner.vehicle.setpoints import mavros_namespace

ARGUMENTS = [
    ("scenario", None, "The scenario file: the same as on the ground station."),
    ("id", None, "Which UAV of the scenario this is."),
    ("backend", "mavlink", "mavlink, setpoints or gazebo."),
    ("url", "udpin:127.0.0.1:14540", "For mavlink: udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/X,BAUD."),
    ("system_id", "1", "The autopilot's MAVLink system id."),
    ("fcu_url", "", "For setpoints: start MAVROS too, with this connection."),
    ("map_frame", "map", "The frame of the scenario's coordinates, as on the planner."),
    ("namespace", "", "The namespace of the fleet."),
    ("use_sim_time", "false", "Whether to take the time from /clock."),
]


def mavros(given, system_id):
    if given["backend"] != "setpoints":
        raise InputError("fcu_url starts MAVROS, which needs backend:=setpoints; the mavlink back end takes url")
    launching.refuse_without(launching.lacking("mavros"))
    link = {"fcu_url": given["fcu_url"], "tgt_system": system_id}
    vehicle = str(PurePosixPath("/", given["namespace"], given["id"]))
    return Node(
        package="mavros",
        executable="mavros_node",
        namespace=mavros_namespace(vehicle, launching.version_of("mavros")),
        parameters=[launching.SHARE / "config" / "mavros.yaml", launching.typed(link)],
        # These carry raw MAVLink, and ignore the namespace: two aircraft with one system id would get each other's.
        remappings=[(f"/uas{system_id}/{end}", f"{vehicle}/{end}") for end in ("mavlink_source", "mavlink_sink")],
        output="screen",
        on_exit=Shutdown(reason="MAVROS has ended"),
    )


def actions(given):
    if not given["system_id"].isdecimal():
        raise InputError(f"system_id:={given['system_id']} is not a number from 1 to 255")
    system_id = int(given["system_id"])
    parameters = {name: given[name] for name in ("scenario", "id", "backend", "map_frame")}
    if given["backend"] == "mavlink":
        parameters |= {"url": given["url"], "system_id": system_id}
    node = launching.vehicle_node(given["namespace"], use_sim_time=launching.is_on(given, "use_sim_time"), **parameters)
    return [*([mavros(given, system_id)] if given["fcu_url"] else []), node]


def generate_launch_description():
    return launching.description(ARGUMENTS, actions)
