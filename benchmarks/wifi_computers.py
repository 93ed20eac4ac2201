"""Inside the guest of `wifi`: computers that are set up as docs/deployment.md says, each with a simulated card.

The first is the guest itself. Each other is a network namespace, with copies of the units that differ by a drop-in.
"""

import ctypes
import json
import re
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from pyroute2.netlink import NLM_F_ACK, NLM_F_REQUEST, genlmsg
from pyroute2.netlink.exceptions import NetlinkError
from pyroute2.netlink.generic import GenericNetlinkSocket

CHECKOUT = Path(__file__).resolve().parents[1]
SETTINGS = Path("/etc/uav-relay")
UNITS = Path("/etc/systemd/system")
_NEW_RADIO = 4
_DELETE_RADIO = 5


class _RadioRequest(genlmsg):
    nla_map = ((17, "NAME", "string"), (22, "ADDRESS", "l2addr"))


def sh(command: str, check: bool = True) -> str:
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    if check and done.returncode:
        raise RuntimeError(f"`{command}` failed: {done.stdout}{done.stderr}")
    return done.stdout


def report(name: str, value: float, unit: str = "", **rest: object) -> None:
    """The fields of a `Result`."""
    print("figure:", json.dumps({"name": name, "value": value, "unit": unit, **rest}))


def wait_for(condition: Callable[[], object], longest_s: float) -> float:
    """The time that it took, or infinity."""
    start_s = time.monotonic()
    while not condition():
        if time.monotonic() - start_s > longest_s:
            return float("inf")
        time.sleep(0.2)
    return time.monotonic() - start_s


def install() -> None:
    sh("modprobe mac80211_hwsim radios=0 && modprobe batman-adv && useradd --system uav-relay")
    sh(f"install -m 644 {CHECKOUT}/config/babeld.conf /etc/")
    sh(f"install {CHECKOUT}/deploy/uav-relay-radio /usr/local/sbin")
    # The checkout's environment stands in for a colcon workspace, with the guest's own Python.
    venv = CHECKOUT / ".venv"
    packages = "lib/python3.11/site-packages"
    libraries = ":".join(map(str, [venv / "lib", *(venv / packages).glob("ros_*.libs")]))
    for script in ("venv/bin/activate", "install/setup.bash"):
        Path("/opt/uav-relay", script).parent.mkdir(parents=True)
    sh("ln -s /usr/bin/python3 /usr/local/bin/python && touch /opt/uav-relay/venv/bin/activate")
    Path("/opt/uav-relay/install/setup.bash").write_text(
        f"export PYTHONPATH={CHECKOUT}:{venv}/colcon/install/{packages}:{venv}/{packages}\n"
        f"export AMENT_PREFIX_PATH={venv}/colcon/install:{venv} LD_LIBRARY_PATH={venv}/colcon/install/lib:{libraries}\n"
    )
    share = Path("/opt/uav-relay/install/uav_relay_planner/share")
    share.mkdir(parents=True)
    (share / "uav_relay_planner").symlink_to(CHECKOUT)


class Computer:
    def __init__(self, name: str, number: int, is_guest: bool = False) -> None:
        self.name = name
        self.address = f"10.77.0.{number}"
        self.mac = f"02:00:00:00:{number:02x}:00"
        self.group = 0  # two cards hear each other if these masks share a bit
        self.folder = SETTINGS if is_guest else Path("/etc", name)
        self._suffix = "" if is_guest else f"-{name}"
        self._inside = "" if is_guest else f"nsenter --net=/run/netns/{name} "
        self._plugged = 0
        self.folder.mkdir()
        SETTINGS.mkdir(exist_ok=True)
        for unit in (CHECKOUT / "deploy").glob("*.service"):
            shutil.copy(unit, UNITS / f"{unit.stem}{self._suffix}.service")
        if not is_guest:
            self._make_namespace()
        self.plug_in()
        shutil.copy(CHECKOUT / "deploy/vehicle.env", self.folder)
        self.set(UAV_ID=name, MESH_ADDRESS=self.address, MESH_PHY=self._card)
        mesh = (CHECKOUT / "deploy/wpa_mesh.conf").read_text()
        (self.folder / "wpa_mesh.conf").write_text(mesh.replace('#sae_password=""', 'sae_password="for a benchmark"'))

    def set(self, **settings: str) -> None:
        path = self.folder / "vehicle.env"
        for name, value in settings.items():
            path.write_text(re.sub(rf"(?m)^{name}=.*\n", "", path.read_text()) + f"{name}={value}\n")

    def unit(self, role: str) -> str:
        return f"babeld{self._suffix}" if role == "babeld" else f"uav-relay-{role}{self._suffix}"

    def sh(self, command: str, check: bool = True) -> str:
        return sh(self._inside + command, check)

    def stations(self) -> list[str]:
        """The state of each peer link."""
        return re.findall(r"mesh plink:\s*(\w+)", self.sh("iw dev mesh0 station dump", check=False))

    @contextmanager
    def events(self) -> Iterator[Iterable[str]]:
        """The lines of `iw event`."""
        with subprocess.Popen(f"{self._inside}timeout 30 iw event".split(), stdout=subprocess.PIPE, text=True) as iw:
            time.sleep(0.5)  # until it listens
            yield iw.stdout or ()
            iw.terminate()

    def open_socket(self) -> socket.socket:
        with ThreadPoolExecutor(1) as thread:  # which takes its namespace with it when it ends
            if self._inside:
                with open(f"/run/netns/{self.name}") as namespace:
                    thread.submit(ctypes.CDLL(None).setns, namespace.fileno(), 0).result()
            end = thread.submit(socket.socket, socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK).result()
        end.bind(("", 0))
        return end

    def tune(self, group: int) -> None:
        self.group = group
        Path(f"/sys/kernel/debug/ieee80211/{self._card}/hwsim/group").write_text(hex(group))

    def plug_in(self) -> None:
        """Each time under another name, as a real card gets a new number."""
        self._plugged += 1
        self._card = f"{self.name}card{self._plugged}"
        _ask_simulator(_NEW_RADIO, NAME=self._card, ADDRESS=self.mac)
        self.tune(self.group)
        if self._inside:
            sh(f"iw phy {self._card} set netns name {self.name}")

    def unplug(self) -> None:
        self.sh(f"python3 -Bm {__name__} {self._card}")  # only a card's own namespace can remove it

    def _make_namespace(self) -> None:
        system = f"/run/{self.name}-sys"
        sh(f"ip netns add {self.name} && mkdir {system}")
        self.sh(f"sh -c 'mount -t sysfs sysfs {system} && ip link set lo up'")
        (UNITS / f"{self.unit('babeld')}.service").write_text(
            f"[Service]\nExecStart=babeld -I '' -S /run/{self.name}.babel\n"
        )
        for role in ("radio", "mesh", "discovery", "vehicle", "courier", "babeld"):
            (folder := UNITS / f"{self.unit(role)}.service.d").mkdir()
            (folder / "namespace.conf").write_text(
                f"[Service]\nNetworkNamespacePath=/run/netns/{self.name}\n"
                f"BindReadOnlyPaths={self.folder}:{SETTINGS} {system}:/sys\n"
                f"EnvironmentFile=\nEnvironmentFile={self.folder}/vehicle.env\n"
                f"RuntimeDirectory=\nRuntimeDirectory={self.unit(role)}\n"
            )


def exchange_s(first: Computer, second: Computer, longest_s: float) -> float:
    """The time until a packet has gone from one to the other and back."""
    with first.open_socket() as asking, second.open_socket() as answering:

        def is_answered() -> bool:
            with suppress(OSError):
                asking.sendto(b"?", (second.address, answering.getsockname()[1]))
            with suppress(OSError):
                answering.sendto(*answering.recvfrom(1))
            with suppress(OSError):
                return bool(asking.recv(1))
            return False

        return wait_for(is_answered, longest_s)


def _ask_simulator(command: int, **attributes: str) -> None:
    request = _RadioRequest()
    request.update(cmd=command, version=1, attrs=list(attributes.items()))
    with GenericNetlinkSocket() as kernel:
        kernel.bind("MAC80211_HWSIM", _RadioRequest)
        try:
            kernel.nlm_request(request, msg_type=kernel.prid, msg_flags=NLM_F_REQUEST | NLM_F_ACK)
        except NetlinkError:
            if command != _NEW_RADIO:  # which answers with the radio's number in place of an error
                raise


if __name__ == "__main__":
    _ask_simulator(_DELETE_RADIO, NAME=sys.argv[1])
