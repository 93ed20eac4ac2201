"""Finds Gazebo and a bridge to ROS 2, or installs them into .tools: `python -m fly_gazebo.install`."""

import fcntl
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.ros.simulator.processes import ros_gz_bridge
from uav_relay_planner.vehicle.sitl import gazebo_lacks

HERE = Path(__file__).resolve().parent
TOOLS = HERE.parents[1] / ".tools"
_RELEASES = {"harmonic": ("gz-sim8", "gz-tools2"), "jetty": ("gz-sim=10", "gz-tools")}
_SIZE = "about 0.9 GB to download and 3.3 GB on disk"
_NO_INSTALLER = (
    "this needs Gazebo and ros_gz (sudo apt install ros-$ROS_DISTRO-ros-gz), or else micromamba to install Gazebo "
    "with. micromamba is a single file: see 'Micromamba Installation' in the Mamba manual, and put it on the PATH"
)


@dataclass(frozen=True)
class Gazebo:
    bridge: tuple[str, ...]
    path: str  # a PATH that has `gz`


def find() -> Gazebo | None:
    """The user's own, unless UAV_RELAY_GAZEBO names a release, or else one that `provide` has installed."""
    search_path = os.environ["PATH"]
    if not os.environ.get("UAV_RELAY_GAZEBO") and (bridge := ros_gz_bridge()) and not gazebo_lacks():
        return Gazebo(bridge, search_path)
    if not _transport().exists():
        return None
    bridge = sys.executable, str(HERE / "bridge.py"), str(_transport())
    return Gazebo(bridge, f"{_transport().parent}{os.pathsep}{search_path}")


def provide() -> Gazebo:
    TOOLS.mkdir(exist_ok=True)
    with (TOOLS / "gazebo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if gazebo := find():
            return gazebo
        prefix = TOOLS / f"gazebo-{_release()}"
        if not (_transport().parent / "gz").exists():
            _install(prefix)
        _compile(prefix)
    gazebo = find()
    assert gazebo
    return gazebo


def _release() -> str:
    release = os.environ.get("UAV_RELAY_GAZEBO") or "harmonic"
    if release not in _RELEASES:
        raise InputError(f"UAV_RELAY_GAZEBO: unknown release '{release}'; {suggest(release, _RELEASES)}")
    return release


def _transport() -> Path:
    digest = hashlib.sha256((HERE / "transport.cc").read_bytes()).hexdigest()[:8]
    return TOOLS / f"gazebo-{_release()}" / "own" / f"transport-{digest}"


def _install(prefix: Path) -> None:
    installer = shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda")
    if not installer:
        raise InputError(_NO_INSTALLER)
    print(f"Installing Gazebo {_release().title()} from conda-forge into {prefix}: {_SIZE}.", flush=True)
    shutil.rmtree(prefix, ignore_errors=True)  # what an interrupted run has left
    options = ["--yes", "--quiet", "--prefix", str(prefix), "--override-channels", "--channel", "conda-forge"]
    _run("install Gazebo", installer, "create", *options, *_RELEASES[_release()])
    # Only `gz` gets the environment's PATH, whose Python would hide ours.
    wrapper = _transport().parent / "gz"
    wrapper.parent.mkdir()
    wrapper.write_text(
        f"#!/bin/bash\nexport CONDA_PREFIX={shlex.quote(str(prefix))}\n"
        'export PATH="$CONDA_PREFIX/bin:$PATH" GZ_CONFIG_PATH="$CONDA_PREFIX/share/gz"\n'
        "unset LD_LIBRARY_PATH PYTHONPATH\n"
        'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do source "$script"; done\n'
        'exec "$CONDA_PREFIX/bin/gz" "$@"\n'
    )
    wrapper.chmod(0o755)


def _compile(prefix: Path) -> None:
    print("Compiling the bridge.", flush=True)
    libraries = prefix / "lib"
    folders = [prefix / "include", *(prefix / "include" / "gz").glob("*[0-9]")]
    needed = ("gz-transport", "gz-transport[0-9][0-9]", "gz-msgs", "gz-msgs[0-9][0-9]", "protobuf", "absl_*")
    draft = _transport().with_suffix(".new")
    _run(
        "compile the bridge",
        *shlex.split(os.environ.get("CXX") or "c++"),
        *("-std=c++17", "-O1", str(HERE / "transport.cc"), "-o", str(draft)),
        *(f"-isystem{folder}" for folder in folders),
        *(f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-Wl,--as-needed", "-Wl,--disable-new-dtags"),
        *(str(library) for name in needed for library in sorted(libraries.glob(f"lib{name}.so"))),
    )
    draft.replace(_transport())


def _run(purpose: str, *command: str) -> None:
    try:
        subprocess.run(command, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        reason = error.strerror if isinstance(error, OSError) else "see its message above"
        raise InputError(f"{command[0]} could not {purpose}: {reason}") from error


if __name__ == "__main__":
    try:
        provide()
    except InputError as error:
        sys.exit(f"error: {error}")
