"""The planner and the built-in simulator: ros2 launch uav_relay_planner simulation.launch.py rviz:=true

It also takes the arguments of planner.launch.py, but for use_sim_time: the simulator keeps the time.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

SHARE = Path(get_package_share_directory("uav_relay_planner"))
SIMULATOR_ARGUMENTS = [
    ("scenario", str(SHARE / "config" / "scenario.yaml"), str, "The scenario file."),
    ("speed", "1.0", float, "Simulated seconds per second."),
    ("duration_s", "0.0", float, "End after this many simulated seconds; 0 never ends."),
    ("seed", "0", int, "The simulator's seed."),
    ("plot", "", str, "A picture to write at the end."),
    ("report", "", str, "An HTML report to write at the end."),
]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text)
        for name, value, _, text in SIMULATOR_ARGUMENTS
    ]
    planner = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(SHARE / "launch" / "planner.launch.py")),
        launch_arguments={"scenario": LaunchConfiguration("scenario"), "use_sim_time": "true"}.items(),
    )
    given = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind) for name, _, kind, _ in SIMULATOR_ARGUMENTS
    }
    simulator = Node(
        package="uav_relay_planner",
        executable="sim_node",
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("params_file"), given | {"publish_clock": True, "wait_for_planner": True}],
        output="screen",
        sigterm_timeout="60",  # it writes its picture and report after Ctrl-C
        on_exit=Shutdown(reason="the simulation has ended"),
    )
    return LaunchDescription([*declared, planner, simulator])
