"""Inside the guest of `wifi`: the mesh node under its unit, with each source, as the ground station hears it."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

from benchmarks.wifi_computers import Computer, exchange_s, report, sh, wait_for

_SCENARIO = """
version: 1
origin: {latitude: 47, longitude: 8}
base: {position: [0, 0, 3]}
robots: [{id: gr1}]
uavs: [{id: uav1, pad: [15, 0, 0]}]
mesh: {addresses: {base: 10.77.0.1, uav1: 10.77.0.11}}
"""
_LISTENER = """
import rclpy
from uav_relay_planner.msg import NeighbourArray
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
rclpy.init()
node = rclpy.create_node("listener")
say = lambda message: print(*(f"up:{peer.id}" for peer in message.neighbours if not peer.down), flush=True)
node.create_subscription(NeighbourArray, "uav1/neighbours", say, qos_profile_sensor_data)
place = lambda message: print(f"pose:{message.pose.position.x:.0f}", flush=True)
node.create_subscription(PoseStamped, "uav1/pose", place, qos_profile_sensor_data)
rclpy.spin(node)
"""
_ENDS = {"source": "10.77.0.11", "target": "10.77.0.1", "cost": 1}
_LINK = {"localIP": "10.77.0.11", "remoteIP": "10.77.0.1", "linkQuality": 1, "neighborLinkQuality": 1}
_FILES = {"netjson": {"type": "NetworkGraph", "nodes": [], "links": [_ENDS]}, "olsrd": {"links": [_LINK]}}
_RADIO_STATUS = bytes.fromhex("fe090033446d0000000096966428287740")  # MAVLink 1
HEARD = Path("/run/heard")
START_S = 90.0


def read_every_source(uav: Computer, base: Computer) -> None:
    for computer in (uav, base):
        (computer.folder / "mission.yaml").write_text(_SCENARIO)
    sh(f"sed -i s/mesh_client.xml$/mesh_ground.xml/ {base.folder}/vehicle.env")
    sh(f"systemctl start {base.unit('discovery')}")
    _listen(base)
    working = [source for source in ("nl80211", "babeld") if _is_heard(uav, MESH_SOURCE=source)]

    uav.unplug()
    time.sleep(5)
    HEARD.write_text("")
    uav.plug_in()
    report("ROS messages flow again after a card that resets", wait_for(_names_base, 120), "s", at_most=15)

    for source, content in _FILES.items():
        (path := uav.folder / "links.json").write_text(json.dumps(content))
        working += [source] * _is_heard(uav, MESH_SOURCE=source, MESH_URL=str(path))
    working += ["mavlink"] * _is_heard(uav, MESH_SOURCE="mavlink", MESH_URL=f"{_sik_radio()},57600", MESH_PEER="base")
    _change_to_batman(uav, base)
    batman = {"MESH_SOURCE": "batman-adv", "MESH_INTERFACE": "bat0", "MESH_URL": "", "MESH_ROUTES": "false"}
    working += ["batman-adv"] * _is_heard(uav, **batman)
    sh(f"systemctl stop {uav.unit('mesh')}")
    report("sources that work under the mesh unit", len(working), at_least=6, note=", ".join(working))


def _listen(base: Computer) -> None:
    script = 'source /opt/uav-relay/install/setup.bash && exec python -m uav_relay_planner.deployment python -c "$0"'
    environment = os.environ | {"UAV_RELAY_SETTINGS": f"{base.folder}/vehicle.env", "HOME": "/root"}
    with HEARD.open("a") as heard:
        command = ["nsenter", f"--net=/run/netns/{base.name}", "bash", "-c", script, _LISTENER]
        subprocess.Popen(command, env=environment, stdout=heard, stderr=sys.stderr)


def _names_base() -> bool:
    return "up:base" in HEARD.read_text()


def _is_heard(uav: Computer, **settings: str) -> bool:
    sh(f"systemctl stop {uav.unit('mesh')}")
    uav.set(**settings)
    HEARD.write_text("")
    sh(f"systemctl start {uav.unit('mesh')}")
    return wait_for(_names_base, START_S) < START_S


def serial_port() -> tuple[int, str]:
    """The far end of a port of the group dialout, and its name."""
    far, port = os.openpty()
    name = os.ttyname(port)
    sh(f"chgrp dialout {name} && chmod 660 {name}")
    return far, name


def _sik_radio() -> str:
    """A stand-in. Like the real one, it speaks only when it is spoken to."""
    radio, name = serial_port()

    def answer() -> None:
        while os.read(radio, 256):
            os.write(radio, _RADIO_STATUS)

    threading.Thread(target=answer, daemon=True).start()
    return name


def _change_to_batman(*computers: Computer) -> None:
    for computer in computers:
        sh(f"systemctl stop {computer.unit('babeld')}")
        computer.sh("ip address flush dev mesh0")
        computer.sh("batctl meshif bat0 interface add mesh0")
        computer.sh(f"ip address add {computer.address}/16 dev bat0")
        computer.sh("ip link set bat0 up")
    report("packets flow over batman-adv after", exchange_s(*computers, 60), "s", at_most=60)
