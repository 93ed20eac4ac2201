"""The processes of a simulation outside our own simulator. The launch files and `make gazebo` both start these."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.gazebo.bridge import raw_pose_topic
from uav_relay_planner.formats.gazebo.world import BRIDGE_FILE, WORLD_FILE
from uav_relay_planner.model.options.fleet import RobotSpec, UavSpec
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.ros.shared.topics import VIA
from uav_relay_planner.ros.simulator.gazebo_clock import GAZEBO_CLOCK
from uav_relay_planner.sim.gazebo import export_world
from uav_relay_planner.vehicle.sitl import px4_instances, px4_models

BAD_INPUT = 2  # the exit code of a node that was given a bad scenario or parameter
# On a busy machine simulated time then slows down, before a vehicle falls behind it.
_YIELDING = ("nice", "-n", "3")


@dataclass(frozen=True)
class Program:
    label: str
    command: tuple[str, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    folder: Path | None = None
    is_essential: bool = True  # otherwise the simulation outlives it, so that its loss can be rehearsed

    def ends_all(self, exit_code: int) -> bool:
        return self.is_essential or exit_code == BAD_INPUT


@dataclass(frozen=True)
class RosNode(Program):
    parameters: Mapping[str, object] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    name: str | None = None

    def command_line(self) -> list[str]:
        """What `ros2 launch` makes of it, outside any namespace."""
        words = [*self.command, "--ros-args"]
        for old, new in {**self.remappings, **({"__node": self.name} if self.name else {})}.items():
            words += ["-r", f"{old}:={new}"]
        for name, value in self.parameters.items():
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return words


def module(name: str) -> tuple[str, ...]:
    return sys.executable, "-m", f"uav_relay_planner.{name}"


def ros_gz_bridge() -> tuple[str, ...] | None:
    from ament_index_python.packages import PackageNotFoundError, get_package_prefix

    try:
        return (str(Path(get_package_prefix("ros_gz_bridge"), "lib", "ros_gz_bridge", "parameter_bridge")),)
    except PackageNotFoundError:
        return None


def planner_parameters(settings: Settings, path: Path) -> dict[str, object]:
    return _simulated(path) | ({} if settings.planner_host is None else {"via": VIA})


def mesh_nodes(settings: Settings, path: Path) -> list[RosNode]:
    """There is none where the fleet has a separate control link."""
    if settings.planner_host is None:
        return []
    return [RosNode("control_link", module("ros.control_link_node"), parameters=_simulated(path))]


def gazebo_processes(
    scenario: Scenario,
    path: Path,
    folder: Path,
    bridge: Sequence[str],
    gui: bool = False,
    arm: bool = True,
    px4_dir: Path | None = None,
) -> list[Program]:
    """All but the planner. The world is written to `folder`."""
    settings = scenario.settings
    vehicles: list[RobotSpec | UavSpec] = [*settings.robots, *settings.uavs]
    if on_tf := [vehicle.id for vehicle in vehicles if vehicle.pose.type == "tf"]:
        raise InputError(f"{path}: Gazebo publishes no tf here: give '{on_tf[0]}' another pose.type")
    export_world(scenario, folder, px4=px4_dir is not None)
    shared = {"GZ_IP": os.environ.get("GZ_IP", "127.0.0.1")}
    if px4_dir:
        known = filter(None, (os.environ.get("GZ_SIM_RESOURCE_PATH"), str(px4_models(px4_dir))))
        shared["GZ_SIM_RESOURCE_PATH"] = os.pathsep.join(known)
    processes = [
        Program("gazebo", (*_YIELDING, "gz", "sim", "-s", str(folder / WORLD_FILE)), shared),
        *[Program("gazebo_window", ("gz", "sim", "-g"), shared)] * gui,
        RosNode(
            "bridge",
            tuple(bridge),
            shared,
            parameters={"config_file": str(folder / BRIDGE_FILE)},
            remappings={"/clock": GAZEBO_CLOCK},
        ),
        RosNode("clock", module("ros.simulator.gazebo_clock"), shared, parameters={"uavs": len(settings.uavs)}),
        *mesh_nodes(settings, path),
    ]
    if any(map(raw_pose_topic, settings.robots)):
        processes.append(RosNode("robot_poses", module("ros.vehicle_robots"), parameters={"scenario": str(path)}))
    if px4_dir is None:
        return processes + [_vehicle(uav.id, path, arm, backend="gazebo") for uav in settings.uavs]
    batteries_wh = {uav.id: uav.battery_wh for uav in settings.uavs}
    for name, px4 in px4_instances(px4_dir, pads_of(scenario), folder, batteries_wh).items():
        processes.append(Program(f"px4_{name}", px4.command, shared | px4.environment, folder))
        processes.append(_vehicle(name, path, arm, backend="mavlink", url=px4.url, system_id=px4.system_id))
    return processes


def _vehicle(name: str, path: Path, arm: bool, **link: object) -> RosNode:
    parameters = _simulated(path) | {"id": name, "auto_arm": arm} | link
    label = f"{name}_vehicle"
    return RosNode(label, module("ros.vehicle_node"), is_essential=False, parameters=parameters, name=label)


def _simulated(path: Path) -> dict[str, object]:
    return {"scenario": str(path), "use_sim_time": True}
