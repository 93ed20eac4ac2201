"""What pip users receive, and its agreement with the ROS manifest and the lock."""

import email
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import uav_relay_planner

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "uav_relay_planner"
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy to build in: setuptools litters its source folder, and packs stale files that it finds there."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("LICENSE", "MANIFEST.in", "README.md", "pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / PACKAGE, folder / PACKAGE, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", out, source], check=True, cwd=out)
    (path,) = out.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(path) as archive:
        yield archive


def read_info(wheel, name):
    (path,) = (path for path in wheel.namelist() if path.endswith(f".dist-info/{name}"))
    return wheel.read(path).decode()


@pytest.fixture(scope="module")
def metadata(wheel):
    return email.message_from_string(read_info(wheel, "METADATA"))


@pytest.fixture(scope="module")
def requirements(metadata):
    return [Requirement(line) for line in metadata.get_all("Requires-Dist")]


def test_wheel_holds_every_module_and_data_file_and_nothing_else(source, wheel):
    files = [path for path in (source / PACKAGE).rglob("*") if path.is_file()]
    assert any(path.suffix == ".yaml" for path in files)
    packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {path.relative_to(source).as_posix() for path in files}


def test_wheel_installs_the_command(wheel):
    assert "uav-relay = uav_relay_planner.cli.main:main" in read_info(wheel, "entry_points.txt")


def test_wheel_requires_no_ros(requirements):
    names = {canonicalize_name(requirement.name) for requirement in requirements}
    ros_keys = {canonicalize_name(tag.text) for tag in MANIFEST if tag.tag.endswith("depend")}
    assert "numpy" in names
    assert "rclpy" in ros_keys
    assert not {name for name in names if name in ros_keys or name.startswith(("ros-", "colcon-"))}


def test_versions_agree(metadata):
    assert metadata["Version"] == MANIFEST.findtext("version") == uav_relay_planner.__version__


def test_all_extra_names_every_other_extra():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    (everything,) = extras.pop("all")
    assert Requirement(everything).extras == set(extras)


def test_lock_satisfies_every_requirement(requirements):
    pins = re.findall(r"^([\w-]+)==(\S+)", (ROOT / "requirements" / "dev.txt").read_text(), re.MULTILINE)
    for requirement in requirements:
        if canonicalize_name(requirement.name) != canonicalize_name(PACKAGE):
            versions = [version for name, version in pins if name == canonicalize_name(requirement.name)]
            assert versions, f"{requirement} is not locked: run `make lock`"
            assert all(version in requirement.specifier for version in versions), f"{requirement}: run `make lock`"


def test_a_workspace_gets_what_pip_would_install():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [line for name in ("plot", "osm", "mavlink", "mesh") for line in project["optional-dependencies"][name]]
    lines = re.findall(r"^[^#\s;]+", (ROOT / "requirements" / "workspace.txt").read_text(), re.MULTILINE)
    listed = {requirement.name: set(requirement.specifier) for requirement in map(Requirement, lines)}
    for requirement in map(Requirement, project["dependencies"] + extras):
        assert set(requirement.specifier) <= listed[requirement.name]
