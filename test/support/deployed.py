"""What deploy/ ships, put to work on hosts in network namespaces."""

import os
import re
import signal
import sys
from pathlib import Path

from support.meshes import chain, ip, share_subnet, start_node, wait_for
from uav_relay_planner.emulation.hosts import INTERFACE, Hosts
from uav_relay_planner.emulation.sandbox import SCRATCH

DEPLOY = Path(__file__).parents[2] / "deploy"
_AUTOPILOT = ("ardupilot", "14550", "60.17", "24.94", "15", "0")
SCENARIO = """
version: 1
origin: {latitude: 60.17, longitude: 24.94}
base: {position: [0, 0, 3]}
robots: [{id: gr1}]
uavs: [{id: uav1, pad: [15, 0, 0]}]
vehicle: {live_maps: true}
mesh: {addresses: {base: 10.77.0.1, uav1: 10.77.0.2, gr1: 10.77.0.3}}
"""


def _hosts():
    (path := SCRATCH / "mission.yaml").write_text(SCENARIO)
    hosts = Hosts(["base", "uav1", "gr1"])
    hosts.channel.set_links(chain(list(hosts.addresses)))
    return hosts, path


def rights_used():
    """By node, the topics and services that it really opens."""
    import rclpy

    from uav_relay_planner.ros.mesh.node import MeshNode
    from uav_relay_planner.ros.vehicle.node import VehicleNode

    (hosts, path), used = _hosts(), {}
    os.environ["ROS_LOG_DIR"] = str(SCRATCH)
    for name, role, build in (("uav1", "vehicle", VehicleNode), ("uav1", "mesh", MeshNode), ("gr1", "mesh", MeshNode)):
        own = "install_routes:=true" if role == "mesh" else "url:=udpin:127.0.0.1:14540"
        words = ["-r", f"__node:={name}_{role}", "-p", f"scenario:={path}", "-p", f"id:={name}", "-p", own]
        with hosts.inside(name):
            rclpy.init(args=["--ros-args", *words])
            node = build()
            used[node.get_name()] = {
                *(("publish", end.topic_name) for end in node.publishers),
                *(("subscribe", end.topic_name) for end in node.subscriptions),
                *(("reply", node.resolve_service_name(end.srv_name)) for end in node.services),
            }
            node.destroy_node()
            rclpy.shutdown()
    return used


def _command(unit, key):
    """As systemd hands it to bash."""
    text = (DEPLOY / unit).read_text().replace("\\\n", " ").replace("$$", "$")
    return ["bash", "-c", re.search(rf"^{key}=-?/bin/bash -c '(.*)'$", text, re.MULTILINE)[1]]


def _installed(hosts, scenario, more=""):
    """The environment of uav1's units, with the shipped vehicle.env and these further lines."""
    for script in ("bin/activate", "install/setup.bash"):
        (SCRATCH / script).parent.mkdir(exist_ok=True)
        (SCRATCH / script).write_text(f'PATH="{Path(sys.executable).parent}:$PATH"')
    own = {"VENV": SCRATCH, "WORKSPACE": SCRATCH, "SCENARIO": scenario, "MESH_ADDRESS": hosts.addresses["uav1"]}
    own |= {"FLEET_DISTRO": "", "FASTRTPS_DEFAULT_PROFILES_FILE": DEPLOY.parent / "config" / "mesh_client.xml"}
    text = (DEPLOY / "vehicle.env").read_text() + "".join(f"{name}={value}\n" for name, value in own.items()) + more
    (SCRATCH / "vehicle.env").write_text(text)
    as_systemd_reads_it = dict(re.findall(r"^(\w+)=(.*)", text, re.MULTILINE))
    return (
        hosts.ros_environment("uav1", "base") | as_systemd_reads_it | {"UAV_RELAY_SETTINGS": f"{SCRATCH}/vehicle.env"}
    )


def start_units_with(more):
    """The exit code and the words of each node's unit, for settings with which none may start."""
    hosts, path = _hosts()
    environment, ends = _installed(hosts, path, more), []
    for role in ("vehicle", "mesh", "discovery", "courier"):
        node = hosts.start("uav1", role, _command(f"uav-relay-{role}.service", "ExecStart"), env=environment)
        ends.append((node.wait(120), hosts.log("uav1", role).read_text()))
    return ends


def run_mesh_unit():
    """On a computer that has no Wi-Fi card. Returns the exit codes and the node's output."""
    hosts, path = _hosts()
    environment = _installed(hosts, path)
    rules = ip(hosts, "uav1", "rule")
    node = hosts.start("uav1", "mesh", _command("uav-relay-mesh.service", "ExecStart"), env=environment)
    said = hosts.log("uav1", "mesh").read_text
    wait_for(lambda: ip(hosts, "uav1", "rule") != rules and "no_neighbours" in said(), said)
    node.send_signal(signal.SIGTERM)
    code = node.wait()
    assert ip(hosts, "uav1", "rule") == rules
    after = hosts.start("uav1", "mesh", _command("uav-relay-mesh.service", "ExecStopPost"), env=environment)
    return (code, after.wait()), said()


def start_before_the_radio(address):
    """The vehicle's unit starts before its radio has this address. Once it is heard it is armed, and a radio that
    gives out addresses gives it another. Returns the exit code of each start, and the node's output."""
    hosts, path = _hosts()
    share_subnet(hosts)
    ip(hosts, "uav1", "address", "flush", "dev", INTERFACE)
    environment = _installed(hosts, path, "MAVLINK_URL=udpout:127.0.0.1:14550\nROS_DOMAIN_ID=0\n")
    hosts.start("uav1", "autopilot", [sys.executable, "-m", "support.autopilot", *_AUTOPILOT])
    start_node(hosts, "base", "discovery", "uav_relay_planner.ros.discovery_node")
    start_node(hosts, "base", "operator", "support.field", "40", "0")
    unit, said = _command("uav-relay-vehicle.service", "ExecStart"), hosts.log("uav1", "vehicle").read_text

    first = hosts.start("uav1", "vehicle", unit, env=environment)
    wait_for(lambda: ": standby" in said(), said)
    ip(hosts, "uav1", "address", "add", f"{address}/24", "dev", INTERFACE)
    wait_for(lambda: first.poll() is not None, said)

    second = hosts.start("uav1", "vehicle", unit, env=environment)
    wait_for(lambda: ": ready" in said(), said)
    if address != hosts.addresses["uav1"]:
        ip(hosts, "uav1", "address", "add", "10.77.0.51/24", "dev", INTERFACE)
        wait_for(lambda: "10.77.0.51" in said(), said)
    second.send_signal(signal.SIGTERM)
    return (first.returncode, second.wait()), said()
