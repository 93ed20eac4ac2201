"""The files of config/, and those that are made from them."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import write_text


def config_file(name: str) -> Path:
    """In a checkout, or as colcon installs it."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for folder in (Path(__file__).resolve().parents[2], *(Path(p, "share/uav_relay_planner") for p in prefixes)):
        if (folder / "config" / name).is_file():
            return folder / "config" / name
    raise InputError(f"config/{name} is not installed: run this from a clone, or from a colcon workspace")


def keep_file(environment: Mapping[str, str], text: str, suffix: str) -> Path:
    """For another program to read. It is named after its text, so restarts add no files."""
    folder = Path(environment.get("ROS_HOME") or Path.home() / ".ros", "uav_relay_planner")
    path = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:12]}.{suffix}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder} ({error.strerror}): set ROS_HOME to a writable folder") from error
    write_text(path, text)
    return path
