"""What the launch files with simulated vehicles put between those and the planner."""

import sys
from pathlib import Path
from typing import Any

from launch.actions import SetLaunchConfiguration, Shutdown
from launch_ros.actions import Node

from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.ros.shared.launching import typed
from uav_relay_planner.ros.shared.topics import VIA


def simulated_mesh(settings: Settings, path: Path, namespace: str, *parameter_files: Path) -> list[Any]:
    """The actions that come before the planner's. There are none where the fleet has a separate control link."""
    if settings.planner_host is None:
        return []
    node = Node(
        executable=sys.executable,
        arguments=["-m", "uav_relay_planner.ros.control_link_node"],
        exec_name="control_link",
        namespace=namespace,
        parameters=[*parameter_files, typed({"scenario": str(path), "use_sim_time": True})],
        output="screen",
        on_exit=Shutdown(reason="the simulated mesh has ended"),
    )
    return [SetLaunchConfiguration("via", VIA), node]
