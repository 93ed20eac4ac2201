"""The programs that a simulation starts, and what to install where one is missing."""

import math
import os
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from uav_relay_planner.arrays import Point
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.power import drawn_wh
from uav_relay_planner.formats.files import write_text
from uav_relay_planner.formats.gazebo.world import WORLD_NAME

MAX_PX4_INSTANCES = 10  # PX4 sends all further ones to the same port
_PX4_PROGRAM = "build/px4_sitl_default/bin/px4"
_PX4_DATA = "build/px4_sitl_default/etc"
# A simulation has no ground control station and no RC. PX4_PARAM_ variables would not do: the airframe overwrites them.
# Its battery would be half empty after 30 s, and the planner would bring every UAV home.
_PX4_STARTUP = """\
. etc/init.d-posix/rcS
param set NAV_DLL_ACT 0
param set COM_RCL_EXCEPT 6
param set COM_OBL_RC_ACT 5
param set COM_OF_LOSS_T 4
param set SIM_BAT_MIN_PCT 0
param set SIM_BAT_DRAIN $ENDURANCE_S
"""
_PX4_LONGEST_S = 86_400
_PX4_MODELS = "Tools/simulation/gz/models"
_PX4_SPAWN_M = 0.3  # above the pad, so that its legs are clear of it


@dataclass(frozen=True)
class Px4Instance:
    command: tuple[str, ...]
    environment: dict[str, str]
    url: str
    system_id: int


def px4_models(folder: Path) -> Path:
    return folder / _PX4_MODELS


def px4_instances(
    folder: Path, pads: Mapping[str, Point], scratch: Path, batteries_wh: Mapping[str, float | None]
) -> dict[str, Px4Instance]:
    """Each keeps its parameters and logs under `scratch`, so those of the checkout are neither used nor changed."""
    if len(pads) > MAX_PX4_INSTANCES:
        raise InputError(f"autopilot:=px4 flies up to {MAX_PX4_INSTANCES} UAVs, not {len(pads)}: use autopilot:=gazebo")
    instances = {}
    startup = scratch / "px4-startup"
    write_text(startup, _PX4_STARTUP)
    for number, (name, (x, y, z)) in enumerate(pads.items()):
        endurance_s = min((batteries_wh.get(name) or math.inf) / drawn_wh(0.0, 1.0), _PX4_LONGEST_S)
        environment = {
            "ENDURANCE_S": f"{max(endurance_s, 1):.0f}",
            "PX4_SYS_AUTOSTART": "4001",
            "PX4_SIM_MODEL": "gz_x500",
            "PX4_GZ_STANDALONE": "1",
            "PX4_GZ_WORLD": WORLD_NAME,
            "PX4_GZ_MODELS": str(px4_models(folder)),
            "PX4_GZ_MODEL_POSE": f"{x:.3f},{y:.3f},{z + _PX4_SPAWN_M:.3f},0,0,0",
        }
        options = ("-i", str(number), "-d", "-w", str(scratch / f"px4-{number}"), "-s", str(startup))
        command = (str(folder / _PX4_PROGRAM), *options, str(folder / _PX4_DATA))
        instances[name] = Px4Instance(command, environment, f"udpin:127.0.0.1:{14540 + number}", number + 1)
    return instances


def px4_lacks(folder: Path | None) -> list[str]:
    if folder is None:
        return ["PX4: add px4_dir:=FOLDER, a PX4-Autopilot checkout in which `make px4_sitl` has run"]
    if not os.access(folder / _PX4_PROGRAM, os.X_OK):
        return [f"{folder / _PX4_PROGRAM}: run `make px4_sitl` in {folder}, or correct px4_dir"]
    if not (px4_models(folder) / "x500").is_dir():
        return [f"{px4_models(folder) / 'x500'}: run `git submodule update --init --recursive` in {folder}"]
    return []


def gazebo_lacks() -> list[str]:
    mend = "sudo apt install ros-$ROS_DISTRO-ros-gz, then source ROS again"
    if not shutil.which("gz"):
        return [f"Gazebo (the `gz` command): {mend}"]
    versions = subprocess.run(["gz", "sim", "--versions"], capture_output=True, text=True, check=False).stdout.split()
    major = versions[0].partition(".")[0] if versions else ""
    return [] if major.isdecimal() and int(major) >= 8 else [f"Gazebo Harmonic or later (`gz sim` 8): {mend}"]
