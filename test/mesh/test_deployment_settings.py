"""vehicle.env, and what the programs of a computer get from it."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from support.meshes import require_namespaces, wait_for
from uav_relay_planner.deployment.commands import command_of, environment_of
from uav_relay_planner.deployment.recording import write_qos_overrides
from uav_relay_planner.deployment.security import security_variables
from uav_relay_planner.deployment.settings import parse_settings
from uav_relay_planner.emulation.sandbox import unshare_command
from uav_relay_planner.errors import InputError
from uav_relay_planner.mesh.batman import with_clients
from uav_relay_planner.mesh.neighbours import NeighbourTable
from uav_relay_planner.mesh.profiles import with_profile
from uav_relay_planner.mesh.readings import Reading
from uav_relay_planner.model.options.mesh import MeshOptions

ROOT = Path(__file__).parents[2]
KEYS = ("cert.pem", "key.pem", "identity_ca.cert.pem", "permissions_ca.cert.pem", "governance.p7s", "permissions.p7s")
NODE = """
import subprocess, sys, time
watchdog = "import sys, time; sys.stdin.read(); time.sleep(0.3); print('at rest')"
kept = subprocess.Popen([sys.executable, "-c", watchdog], stdin=subprocess.PIPE, start_new_session=True)
open(sys.argv[1], "w")
time.sleep(float(sys.argv[2]))
sys.exit(3)
"""


def test_the_shipped_settings_read_as_in_bash():
    ours = parse_settings((ROOT / "deploy/vehicle.env").read_text())
    script = ["bash", "--norc", "-c", 'set -a; source "$0"; /usr/bin/env', ROOT / "deploy/vehicle.env"]
    theirs = subprocess.check_output(script, env={}, text=True).splitlines()
    assert len(ours) > 10
    assert {f"{name}={value}" for name, value in ours.items()} <= set(theirs)


def test_lines_of_a_shell_and_of_systemd_both_count():
    text = "export A=1 B='x y'  # why\r\n; note\r\n C = \"a#b\" \r\nD=http://radio/?a=1&b=2\r\nE=my file.yaml\r\nF="
    assert parse_settings(text) == {
        "A": "1",
        "B": "x y",
        "C": "a#b",
        "D": "http://radio/?a=1&b=2",
        "E": "my file.yaml",
        "F": "",
    }


@pytest.mark.parametrize("line", ["ROS_SECURITY_ENABLE true", "A=1 ROS_SECURITY_ENABLE=true", "A='1", "export A"])
def test_no_line_is_passed_over(line):
    with pytest.raises(InputError, match="line 2"):
        parse_settings(f"\n{line}")


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(["export", " ", "A", "=", "'", '"', "#", "\\", "\n", "\0", "é"])).map("".join))
def test_any_text_is_settings_or_a_clear_error(text):
    try:
        assert all(name.isidentifier() and "\0" not in value for name, value in parse_settings(text).items())
    except InputError as error:
        assert "line" in str(error)


@pytest.fixture
def secured(tmp_path):
    (enclave := tmp_path / "enclaves/uav1").mkdir(parents=True)
    for name in KEYS:
        (enclave / name).write_text("not a key")
    return {
        "ROS_SECURITY_ENABLE": "True",
        "ROS_SECURITY_KEYSTORE": str(tmp_path),
        "ROS_SECURITY_ENCLAVE_OVERRIDE": "/uav1",
    }


def test_security_is_enforced_however_it_was_asked_for(secured):
    enforced = secured | security_variables(secured)
    assert (enforced["ROS_SECURITY_ENABLE"], enforced["ROS_SECURITY_STRATEGY"]) == ("true", "Enforce")
    assert security_variables({}) == security_variables(secured | {"ROS_SECURITY_ENABLE": "false"}) == {}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ROS_SECURITY_ENABLE": ""}, "unsecured"),
        ({"ROS_SECURITY_ENABLE": "yes"}, "unsecured"),
        ({"ROS_SECURITY_KEYSTORE": ""}, "ROS_SECURITY_KEYSTORE"),
        ({"ROS_SECURITY_ENCLAVE_OVERRIDE": "/uav2"}, "cannot read cert.pem"),
        ({"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, "Zenoh"),
    ],
)
def test_half_of_security_is_refused(secured, change, words):
    with pytest.raises(InputError, match=words):
        security_variables(secured | change)


def test_a_node_under_an_older_unit_notices_the_lines_that_systemd_dropped(tmp_path):
    (path := tmp_path / "vehicle.env").write_text("UAV_ID=uav1\nexport ROS_SECURITY_ENABLE=true\n")
    with pytest.raises(InputError, match="did not reach"):
        security_variables({"UAV_ID": "uav1", "UAV_RELAY_SETTINGS": str(path)})


@pytest.mark.ros
def test_a_real_node_without_its_enclave_ends_where_ros_alone_would_run_unsecured(secured, tmp_path):
    del secured["ROS_SECURITY_ENCLAVE_OVERRIDE"]
    command = [sys.executable, "-m", "uav_relay_planner.ros.mesh_node"]
    done = subprocess.run(
        command, env=os.environ | secured | {"ROS_HOME": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode and "security" in done.stderr.lower() and "'scenario'" not in done.stderr


def test_another_distribution_than_the_fleets_is_refused(tmp_path):
    (path := tmp_path / "vehicle.env").write_text("FLEET_DISTRO=jazzy")
    assert environment_of({"UAV_RELAY_SETTINGS": str(path), "ROS_DISTRO": "jazzy"})
    with pytest.raises(InputError, match="humble.*jazzy"):
        environment_of({"UAV_RELAY_SETTINGS": str(path), "ROS_DISTRO": "humble"})


def test_every_setting_reaches_its_node():
    shipped = parse_settings((ROOT / "deploy/vehicle.env").read_text()) | {"UAV_ID": "on", "MESH_PEER": "base"}

    def parameters(role):
        pairs = (word.split(":=") for word in command_of([role], shipped) if ":=" in word)
        return {name: yaml.safe_load(value) for name, value in pairs}

    assert parameters("vehicle").items() >= {"id": "on", "system_id": 1, "url": "/dev/ttyAMA0,921600"}.items()
    assert parameters("mesh").items() >= {"peer": "base", "install_routes": True, "__node": "on_mesh"}.items()


@pytest.mark.parametrize("name", ["mesh", "mesh_client", "mesh_ground", "mesh_server"])
def test_fast_dds_3_gets_its_own_names_and_variable(name, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/libfastdds.so.3.2").touch()
    given = {"AMENT_PREFIX_PATH": str(tmp_path), "ROS_HOME": str(tmp_path), "FASTRTPS_DEFAULT_PROFILES_FILE": "old"}
    environment = with_profile(given, ROOT / "config" / f"{name}.xml")
    assert "FASTRTPS_DEFAULT_PROFILES_FILE" not in environment
    profile = ElementTree.parse(environment["FASTDDS_DEFAULT_PROFILES_FILE"])
    assert not profile.findall(".//{*}RemoteServer") and not profile.findall(".//{*}heartbeatPeriod")
    assert len(profile.findall(".//{*}discoveryServersList/{*}locator")) == (name == "mesh_ground")


def test_a_recording_takes_streams_best_effort_and_what_is_sent_once_reliably(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    overrides = yaml.safe_load(write_qos_overrides(["/a/uav1/pose", "/gr1/fix", "/tf_static", "/a/map"]).read_text())
    assert {topic: qos["reliability"] for topic, qos in overrides.items()} == dict.fromkeys(
        ["/a/uav1/pose", "/gr1/fix"], "best_effort"
    )


def test_a_batman_peer_is_named_by_the_address_of_its_bat0():
    card, bat0 = "02:00:00:00:01:00", "6a:00:00:00:00:07"
    clients = [{"orig_address": card, "tt_address": address} for address in (bat0, "33:33:00:00:00:01")]
    neighbours = NeighbourTable(MeshOptions(addresses={"base": ["10.77.0.1"]}), "uav1", ["base", "uav1"], 3)
    (link,) = neighbours.update(with_clients([Reading((card,))], clients), 0, {bat0: ["10.77.0.1"]})
    assert link.target == "base"


@pytest.mark.parametrize("is_stopped", [False, True])
def test_the_container_lasts_until_the_watchdog_is_done(is_stopped, tmp_path):
    require_namespaces()
    first = [sys.executable, "-m", "uav_relay_planner.deployment.container"]
    node = [sys.executable, "-c", NODE, tmp_path / "up", "100" if is_stopped else "0"]
    container = subprocess.Popen([*unshare_command(), *first, *node], stdout=subprocess.PIPE, text=True)
    if is_stopped:
        wait_for((tmp_path / "up").exists, "the node")
        os.kill(int(Path(f"/proc/{container.pid}/task/{container.pid}/children").read_text()), signal.SIGTERM)
    assert container.communicate()[0] == "at rest\n"
    assert container.returncode == (130 if is_stopped else 3)
