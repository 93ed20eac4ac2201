"""The files of config/."""

import os
from pathlib import Path

from uav_relay_planner.errors import InputError


def config_file(name: str) -> Path:
    """In a checkout, or as colcon installs it."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for folder in (Path(__file__).resolve().parents[2], *(Path(p, "share/uav_relay_planner") for p in prefixes)):
        if (folder / "config" / name).is_file():
            return folder / "config" / name
    raise InputError(f"config/{name} is not installed: run this from a clone, or from a colcon workspace")
