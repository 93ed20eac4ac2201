"""The programs on each host: babeld and a mesh node everywhere, a vehicle node or a robot, and the ground station."""

import json
import secrets
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from uav_relay_planner.courier.setup import Lane
from uav_relay_planner.emulation.hosts import Hosts
from uav_relay_planner.emulation.sandbox import SCRATCH
from uav_relay_planner.errors import InputError, PlanningError
from uav_relay_planner.mesh.pipe import Pipe
from uav_relay_planner.mesh.steering import ground_station
from uav_relay_planner.model.scenario import Settings

_DATA_PORTS = range(7400, 7650)  # of domain 0
_DISCOVERY_PORTS = range(11_811, 12_000)  # of the profiles in config/


class Fleet:
    """`pipes` lead to the vehicle nodes and the robots, and `operator` to the node that watches the planner."""

    def __init__(self, hosts: Hosts, settings: Settings, path: Path, routes: bool, folders: Path | None) -> None:
        """With `folders`, each host has a courier, whose folder is there under its id."""
        self._folders = folders
        self._hosts, self._path, self._ground = hosts, path, ground_station(settings)
        self._processes: dict[tuple[str, str], subprocess.Popen] = {}
        self._separate = settings.mission.control_link == "separate"
        hosts.join_by_wire([_DISCOVERY_PORTS, *[_DATA_PORTS] * self._separate])
        self._node(self._ground, "discovery", ["discovery_node"])
        leaves = {robot.id for robot in settings.robots if not robot.forwards}
        for name in hosts.addresses:
            self._processes[name, "babeld"] = hosts.start_babeld(name, forwards=name not in leaves)
            self._node(name, "mesh", ["mesh_node"], id=name, source="babeld", install_routes=routes)
        self.pipes = {uav.id: self._piped(uav.id, "vehicle", id=uav.id) for uav in settings.uavs}
        self.pipes |= {robot.id: self._piped(robot.id, "robot") for robot in settings.robots}
        self.operator = self._piped(self._ground, "operator")
        if folders:
            (SCRATCH / "courier.key").write_text(secrets.token_hex())
            for name in hosts.addresses:
                self._start_courier(name, folders)

    @property
    def couriers_are_up(self) -> bool:
        homes = (SCRATCH / f"{name}-courier" / lane.value for name in self._hosts.addresses for lane in Lane)
        return self._folders is None or all((home / "api").exists() for home in homes)

    def kill_courier(self, name: str) -> None:
        self._processes[name, "courier"].kill()

    def start_planner(self, planner: str, seed: int) -> None:
        """One that is running is killed first."""
        if old := self._processes.get((self._ground, "planner")):
            old.kill()
            old.wait()
        self._node(self._ground, "planner", ["planner_node"], planner=planner, seed=seed)

    def disperse(self) -> None:
        """Until now the nodes could discover each other, as those of a fleet that is switched on at its base."""
        if not self._separate:
            self._hosts.cut_wire()

    def start_program(self, name: str, command: str, quiet: bool) -> None:
        """A user's shell command, which may end when it likes."""
        output = {} if quiet else {"stdout": None, "stderr": None}
        environment = self._hosts.ros_environment(name, self._ground)
        environment |= {"COURIER_FOLDER": str(self._folders / name)} if self._folders else {}
        self._hosts.start(name, "program", ["sh", "-c", command], env=environment, **output)

    def check(self) -> None:
        """Raises if one of ours has ended. A courier that was killed starts again, as under its unit."""
        for (name, label), process in self._processes.items():
            if (code := process.poll()) is not None and code <= 0 and label == "courier" and self._folders:
                self._start_courier(name, self._folders)
            elif code is not None:
                said = "\n".join(self._hosts.log(name, label).read_text(errors="replace").splitlines()[-15:])
                if code == 2:
                    raise InputError(said.rpartition("error: ")[2])
                raise PlanningError(f"the {label} process of '{name}' ended with code {code}. It said:\n{said}")

    def _start_courier(self, name: str, folders: Path) -> None:
        paths = {"folder": folders / name, "state": SCRATCH / f"{name}-courier", "key_file": SCRATCH / "courier.key"}
        self._node(name, "courier", ["courier_node"], id=name, reserve_mb=1, **{k: str(v) for k, v in paths.items()})

    def _piped(self, name: str, role: str, **parameters: Any) -> Pipe:
        pipe, theirs = Pipe.to_child()
        with theirs:
            self._node(name, role, ["emulated_node", role], theirs, **parameters)
        return pipe

    def _node(
        self, name: str, label: str, words: Sequence[str], stdin: Any = subprocess.DEVNULL, **parameters: Any
    ) -> None:
        command = [sys.executable, "-m", f"uav_relay_planner.ros.{words[0]}", *words[1:], "--ros-args"]
        if label not in ("planner", "discovery"):
            command += ["-r", f"__node:={name}_{label}"]
        for key, value in {"scenario": str(self._path), **parameters}.items():
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        self._processes[name, label] = self._hosts.start(
            name, label, command, stdin=stdin, env=self._hosts.ros_environment(name, self._ground)
        )
