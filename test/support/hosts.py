"""Two hosts in network namespaces of their own, joined only to each other by a link that can be cut.

Neither has a route anywhere else, so discovery cannot leave them. Needs root and iproute2.
"""

import json
import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

from uav_relay_planner.ros.shared.loopback import loopback_environment

ROOT = Path(__file__).resolve().parents[2]
HOSTS = {"ground": "192.0.2.1", "air": "192.0.2.2"}  # addresses reserved for examples


class NoNamespaces(Exception):
    pass


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


class Hosts:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self._names = {host: f"relay-{uuid.uuid4().hex[:8]}-{host}" for host in HOSTS}

    def __enter__(self):
        if not shutil.which("ip"):
            raise NoNamespaces("`ip` is missing: install iproute2")
        ground, air = self._names.values()
        try:
            for name in (ground, air):
                ip("netns", "add", name)
            ip("-n", ground, "link", "add", "radio", "type", "veth", "peer", "name", "radio", "netns", air)
            for host, name in self._names.items():
                ip("-n", name, "address", "add", f"{HOSTS[host]}/30", "dev", "radio")
                ip("-n", name, "link", "set", "lo", "up")
                ip("-n", name, "link", "set", "radio", "up")
        except subprocess.CalledProcessError as error:
            self.__exit__()
            raise NoNamespaces(f"cannot make network namespaces: {error.stderr.strip()}") from error
        return self

    def __exit__(self, *error):
        for process in self.processes:
            process.kill()
            process.wait()
        for name in self._names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)

    def set_link(self, up):
        ip("-n", self._names["air"], "link", "set", "radio", "up" if up else "down")

    def bytes_sent(self):
        """By each host over the link, with all headers."""
        shown = {host: ip("-n", name, "-json", "-stats", "link", "show", "radio") for host, name in self._names.items()}
        return {host: json.loads(text)[0]["stats64"]["tx"]["bytes"] for host, text in shown.items()}

    def python(self, host, module, *arguments, **parameters):
        """Runs a module with the shipped mesh profile, which has no shared memory to get round the link by."""
        command = ["ip", "netns", "exec", self._names[host], sys.executable, "-m", module, *map(str, arguments)]
        if parameters:
            command += ["--ros-args"]
            for name, value in parameters.items():
                command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        environment = loopback_environment(1) | {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "FASTRTPS_DEFAULT_PROFILES_FILE": str(ROOT / "config" / "mesh.xml"),
            "ROS_LOG_DIR": str(self.folder),
            "PYTHONPATH": os.pathsep.join([str(ROOT / "test"), os.environ.get("PYTHONPATH", "")]),
        }
        environment.pop("ROS_LOCALHOST_ONLY", None)
        with (self.folder / f"{module.rpartition('.')[2]}.log").open("w") as log:
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=environment))
        return self.processes[-1]

    def log(self, name):
        return (self.folder / f"{name}.log").read_text(errors="replace")
