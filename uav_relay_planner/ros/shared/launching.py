"""What the launch files for Gazebo, the ground station and a vehicle share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from uav_relay_planner.errors import InputError

SHARE = Path(get_package_share_directory("uav_relay_planner"))


def description(arguments: Iterable[tuple[str, str | None, str]], actions: Any) -> Any:
    """`actions` gets the arguments' values as a dict. An argument without a default is required."""
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    expand = OpaqueFunction(function=lambda context: actions(dict(context.launch_configurations)))
    return LaunchDescription([*declared, expand])


def include(name: str, **arguments: str) -> Any:
    source = PythonLaunchDescriptionSource(str(SHARE / "launch" / name))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def is_on(given: dict[str, str], name: str) -> bool:
    if given[name].lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={given[name]} is neither true nor false")
    return given[name].lower() in ("true", "1")


def wants_record(given: dict[str, str]) -> bool:
    return given["record"].lower() not in ("", "false", "0")


def lacking(*packages: str) -> list[str]:
    missing = []
    for package in packages:
        try:
            get_package_prefix(package)
        except PackageNotFoundError:
            missing.append(f"{package}: sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}")
    return missing


def version_of(package: str) -> tuple[int, ...]:
    manifest = ElementTree.parse(Path(get_package_share_directory(package)) / "package.xml")
    return tuple(map(int, manifest.findtext("version", "0").split(".")))


def station_lacks(given: dict[str, str]) -> list[str]:
    return lacking(*["rviz2"] * is_on(given, "rviz"), *["rosbag2"] * wants_record(given))


def refuse_without(missing: list[str]) -> None:
    if missing:
        raise InputError("nothing was started, as this needs" + "".join(f"\n  - {entry}" for entry in missing))


def typed(parameters: dict[str, Any]) -> dict[str, Any]:
    """launch_ros would read text as YAML, and so turn an id such as `on` into true."""
    return {name: ParameterValue(value, value_type=type(value)) for name, value in parameters.items()}


def vehicle_node(namespace: str, **parameters: Any) -> Any:
    return Node(
        package="uav_relay_planner",
        executable="vehicle_node",
        name=f"{parameters['id']}_vehicle",
        namespace=namespace,
        parameters=[typed(parameters)],
        output="screen",
        on_exit=Shutdown(reason=f"the node of {parameters['id']} has ended"),
    )
