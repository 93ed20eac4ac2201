"""The processes of a simulation as actions of a launch file."""

from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, SetLaunchConfiguration, Shutdown
from launch_ros.actions import Node

from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.ros.shared.launching import typed
from uav_relay_planner.ros.shared.topics import VIA
from uav_relay_planner.ros.simulator.processes import Program, RosNode, mesh_nodes


def action(process: Program, namespace: str, *parameter_files: Path) -> Any:
    def on_exit(event: Any, _: Any) -> Any:
        return Shutdown(reason=f"{process.label} has ended") if process.ends_all(event.returncode) else None

    options: dict[str, Any] = {"additional_env": dict(process.environment), "output": "screen", "on_exit": on_exit}
    if process.folder:
        options["cwd"] = str(process.folder)
    if not isinstance(process, RosNode):
        return ExecuteProcess(cmd=list(process.command), name=process.label, **options)
    return Node(
        executable=process.command[0],
        arguments=list(process.command[1:]),
        exec_name=process.label,
        name=process.name,
        namespace=namespace,
        parameters=[*parameter_files, typed(dict(process.parameters))],
        remappings=list(process.remappings.items()),
        **options,
    )


def simulated_mesh(settings: Settings, path: Path, namespace: str, *parameter_files: Path) -> list[Any]:
    """The actions that come before the planner's. There are none where the fleet has a separate control link."""
    nodes = [action(node, namespace, *parameter_files) for node in mesh_nodes(settings, path)]
    return [SetLaunchConfiguration("via", VIA), *nodes] if nodes else []
