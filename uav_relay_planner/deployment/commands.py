"""The command and the environment of each program of a computer."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from uav_relay_planner.deployment.security import security_variables
from uav_relay_planner.deployment.settings import stored_settings
from uav_relay_planner.errors import InputError
from uav_relay_planner.mesh.profiles import PROFILE_VARIABLES, with_profile

_OF_EVERY_NODE = {"scenario": "SCENARIO", "id": "UAV_ID"}
_PARAMETERS = {
    "vehicle": {"url": "MAVLINK_URL", "system_id": "SYSTEM_ID"},
    "courier": {"folder": "COURIER_FOLDER", "state": "COURIER_STATE", "key_file": "COURIER_KEY"},
    "mesh": {
        "source": "MESH_SOURCE",
        "interface": "MESH_INTERFACE",
        "url": "MESH_URL",
        "peer": "MESH_PEER",
        "install_routes": "MESH_ROUTES",
    },
}
_NOT_TEXT = ("system_id", "install_routes")
ROLES = (*_PARAMETERS, "discovery")


def environment_of(inherited: Mapping[str, str]) -> dict[str, str]:
    environment = {**inherited, **stored_settings(inherited)}
    fleet_distro = environment.get("FLEET_DISTRO")
    own_distro = inherited.get("ROS_DISTRO")
    if fleet_distro and own_distro and own_distro != fleet_distro:
        raise InputError(
            f"this computer has ROS 2 {own_distro}, but FLEET_DISTRO is {fleet_distro}. Nodes of two distributions "
            "crash each other: install the same one everywhere, or use the container"
        )
    environment |= security_variables(environment)
    if profile := next(filter(None, map(environment.get, PROFILE_VARIABLES)), None):
        return with_profile(environment, Path(profile))
    return environment


def command_of(words: Sequence[str], environment: Mapping[str, str]) -> list[str]:
    """That of one of our nodes, with any further arguments. Other words are a command already."""
    role = words[0]
    start = [sys.executable, "-m", f"uav_relay_planner.ros.{role}_node"]
    if role == "discovery":
        return [*start, *words[1:]]
    if role not in _PARAMETERS:
        return list(words)
    if missing := [name for name in _OF_EVERY_NODE.values() if not environment.get(name)]:
        raise InputError(f"set {' and '.join(missing)} in /etc/uav-relay/vehicle.env")
    command = [*start, "--ros-args", "-r", f"__node:={environment['UAV_ID']}_{role}"]
    for parameter, name in (_OF_EVERY_NODE | _PARAMETERS[role]).items():
        if value := environment.get(name):
            # ROS reads a value as YAML, and would turn an id such as `on` into true.
            written = value if parameter in _NOT_TEXT else json.dumps(value, ensure_ascii=False)
            command += ["-p", f"{parameter}:={written}"]
    return [*command, *words[1:]]
