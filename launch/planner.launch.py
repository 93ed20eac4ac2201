"""The planner alone: ros2 launch uav_relay_planner planner.launch.py scenario:=mission.yaml"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

CONFIG = Path(get_package_share_directory("uav_relay_planner")) / "config"
TYPES = {
    "scenario": str,
    "planner": str,
    "period_s": float,
    "use_sim_time": bool,
    "via": str,
    "journal": str,
    "traffic": str,
    "as_published": bool,
}


def nodes(context):
    # An argument that is left empty must not override the parameter file.
    given = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, kind in TYPES.items()
        if LaunchConfiguration(name).perform(context)
    }
    params_file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
    if not params_file.is_file():  # launch would only warn, and fly with the defaults
        raise FileNotFoundError(f"params_file: there is no file {params_file}")
    namespace = LaunchConfiguration("namespace")
    return [
        Node(
            package="uav_relay_planner",
            executable="planner_node",
            namespace=namespace,
            parameters=[params_file, *([given] if given else [])],
            output="screen",
            on_exit=lambda event, _: Shutdown(reason="the planner failed") if event.returncode == 2 else None,
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", str(CONFIG / "relays.rviz")],
            parameters=[{"use_sim_time": given.get("use_sim_time", False)}],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def generate_launch_description():
    arguments = [
        ("scenario", "", "The scenario file. Needed here or in params_file."),
        ("planner", "", "The planner. By default that of params_file."),
        ("period_s", "", "Seconds between two plans. By default the scenario's mission.period_s."),
        ("as_published", "", "true flies each plan as the planner makes it, on the timer, as the papers do."),
        ("use_sim_time", "", "Whether to take the time from /clock."),
        ("params_file", str(CONFIG / "planner.yaml"), "The planner's other parameters."),
        ("namespace", "", "The namespace of the node and of all its topics but /diagnostics."),
        ("via", "", "For simulations: the namespace at the planner's end of the mesh's node."),
        ("journal", "", "A file (.mcap) or a folder for the journal. By default none is kept."),
        ("traffic", "", "The file or URL of the aircraft.json of readsb or dump1090."),
        ("rviz", "false", "Whether to start RViz."),
    ]
    declared = [DeclareLaunchArgument(name, default_value=value, description=text) for name, value, text in arguments]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
