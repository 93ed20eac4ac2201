"""Computers in network namespaces, each with one radio on a common channel, set up as in docs/deployment.md."""

import array
import fcntl
import os
import shutil
import socket
import struct
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from uav_relay_planner.emulation.channel import Channel
from uav_relay_planner.emulation.sandbox import SCRATCH, libc, require_sandbox
from uav_relay_planner.errors import require
from uav_relay_planner.mesh.config import config_file
from uav_relay_planner.mesh.profiles import with_profile

INTERFACE = "mesh0"
MAX_HOSTS = 30  # more could overflow the table of neighbours, which all namespaces share with the machine
_CARRIER_S, _RUNNING = 10.0, 0x40
_NEW_NET = 0x40000000
_ALL_PROTOCOLS, _ETHTOOL, _SET_TX_CHECKSUM = 3, 0x8946, 0x17
_ROS_SETTINGS = (
    "ROS_AUTOMATIC",
    "ROS_LOCALHOST",
    "ROS_STATIC",
    "ROS_SUPER",
    "ROS_SECURITY",
    "ROS_DOMAIN",
    "FASTDDS_",
    "RMW_",
)
_SYSCTLS = {
    "ipv6/conf/default/accept_dad": 0,
    "ipv4/conf/default/send_redirects": 0,
    "ipv4/conf/default/rp_filter": 0,
    "ipv4/conf/all/rp_filter": 0,
}


def find_babeld() -> str | None:
    return shutil.which("babeld", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")


class Hosts:
    """Only under `run_isolated`, whose end removes everything. No link is open until the channel is told of it."""

    def __init__(self, names: Sequence[str], logs: Path = SCRATCH, shared: bool = True, seed: int = 0) -> None:
        require_sandbox()
        self._pyroute2 = require("pyroute2", "mesh")
        self.logs = logs
        self.addresses = {name: f"10.77.0.{number}" for number, name in enumerate(names, 1)}
        self._hub = _this_namespace()
        self._namespaces: dict[str, int] = {}
        ports, owners = {}, {}
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")  # the hub's ends say nothing themselves
        for number, name in enumerate(names, 1):
            mac = bytes([2, 0, 0, 0, 0, number])
            self._add(name, f"port{number}", mac)
            ports[name], owners[mac] = _packet_socket(f"port{number}"), name
        for name in names:
            self._await_carrier(name)
        self.channel = Channel(ports, owners, shared, seed)
        self.channel.start()

    @contextmanager
    def inside(self, name: str) -> Iterator[None]:
        """The sockets and processes that this thread makes meanwhile belong to that host."""
        libc("setns", self._namespaces[name], _NEW_NET)
        try:
            yield
        finally:
            libc("setns", self._hub, _NEW_NET)

    def start(self, name: str, label: str, command: Sequence[str], **options: Any) -> subprocess.Popen:
        """Run a program on a host, with its output in `log(name, label)`. The options are those of `Popen`.

        Linux shares the processor out by session. In one of its own, a node waits for no busy neighbour.
        """
        with self.inside(name), self.log(name, label).open("ab") as log:
            usual: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            usual["start_new_session"] = True
            return subprocess.Popen(command, **usual | options)

    def log(self, name: str, label: str) -> Path:
        return self.logs / f"{name}-{label}.log"

    def start_babeld(self, name: str, forwards: bool = True) -> subprocess.Popen:
        """With config/babeld.conf. A host that does not forward announces only itself."""
        own_only = ["-C", f"out ip {self.addresses[name]}/32 allow", "-C", "out deny"]
        files = ["-c", str(config_file("babeld.conf")), "-I", "", "-S", str(SCRATCH / f"{name}.babel-state")]
        return self.start(name, "babeld", [str(find_babeld()), *files, *([] if forwards else own_only)])

    def ros_environment(self, name: str, ground: str) -> dict[str, str]:
        """For nodes that find each other through the discovery server on `ground`, and that keep no files."""
        kept = {key: value for key, value in os.environ.items() if not key.startswith(_ROS_SETTINGS)}
        environment = kept | {
            "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
            "ROS_DISCOVERY_SERVER": f"{self.addresses[ground]}:11811",
            "MESH_ADDRESS": self.addresses[name],
            **dict.fromkeys(("ROS_HOME", "ROS_LOG_DIR", "XDG_STATE_HOME", "TMPDIR"), str(SCRATCH)),
        }
        with self.inside(name):
            return with_profile(environment, config_file("mesh_ground.xml" if name == ground else "mesh_client.xml"))

    def join_by_wire(self, udp_ports: Sequence[range]) -> None:
        """A second network that always works, for UDP to these ranges of ports alone."""
        with self._pyroute2.IPRoute() as hub:
            hub.link("add", ifname="wire", kind="bridge", state="up")
            for number, (name, namespace) in enumerate(self._namespaces.items()):
                hub.link("add", ifname=f"wire{number}", kind="veth", peer={"ifname": "wire0", "net_ns_fd": namespace})
                port, bridge = socket.if_nametoindex(f"wire{number}"), socket.if_nametoindex("wire")
                hub.link("set", index=port, master=bridge, state="up")
                with self.inside(name), self._pyroute2.IPRoute() as host:
                    index = socket.if_nametoindex("wire0")
                    host.link("set", index=index, state="up")
                    host.route("add", dst="10.77.0.0/24", oif=index, table=10, prefsrc=self.addresses[name])
                    for ports in (f"{ports[0]}:{ports[-1]}" for ports in udp_ports):
                        host.rule("add", priority=10, table=10, ip_proto=socket.IPPROTO_UDP, dport_range=ports)

    def cut_wire(self) -> None:
        with self._pyroute2.IPRoute() as hub:
            for number in range(len(self._namespaces)):
                hub.link("del", index=socket.if_nametoindex(f"wire{number}"))

    def _add(self, name: str, port: str, mac: bytes) -> None:
        libc("unshare", _NEW_NET)
        self._namespaces[name] = _this_namespace()
        with self.inside(name):
            _set_sysctls(_SYSCTLS)
        with self._pyroute2.IPRoute() as hub:
            radio = {"ifname": INTERFACE, "net_ns_fd": self._namespaces[name], "address": mac.hex(":")}
            hub.link("add", ifname=port, kind="veth", peer=radio)
            hub.link("set", index=socket.if_nametoindex(port), state="up")
        with self.inside(name), self._pyroute2.IPRoute() as host:
            _finish_checksums(INTERFACE)
            host.addr("add", index=socket.if_nametoindex(INTERFACE), address=self.addresses[name], prefixlen=32)
            for interface in ("lo", INTERFACE):
                host.link("set", index=socket.if_nametoindex(interface), state="up")

    def _await_carrier(self, name: str) -> None:
        """Linux reports it up to a second late. Until then Fast DDS passes over the address, or fails to start."""
        with self.inside(name), self._pyroute2.IPRoute() as host:
            index, latest_s = socket.if_nametoindex(INTERFACE), time.monotonic() + _CARRIER_S
            while not host.link("get", index=index)[0]["flags"] & _RUNNING and time.monotonic() < latest_s:
                time.sleep(0.02)


def _this_namespace() -> int:
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _set_sysctls(values: Mapping[str, int]) -> None:
    for key, value in values.items():
        Path("/proc/sys/net", key).write_text(str(value))


def _packet_socket(interface: str) -> socket.socket:
    port = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    port.bind((interface, _ALL_PROTOCOLS))
    port.setblocking(False)
    return port


def _finish_checksums(interface: str) -> None:
    """A veth leaves checksums and segmentation to hardware, which a copied frame never meets."""
    setting = array.array("I", [_SET_TX_CHECKSUM, 0])
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _ETHTOOL, struct.pack("16sP16x", interface.encode(), setting.buffer_info()[0]))
