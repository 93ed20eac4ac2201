"""A mission in real time: the simulator's true world moves the vehicles and the links, and real programs run."""

import re
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import compress
from pathlib import Path

import numpy as np

from uav_relay_planner.courier.engine import missing_programs
from uav_relay_planner.emulation.channel import Link
from uav_relay_planner.emulation.fleet import Fleet
from uav_relay_planner.emulation.hosts import MAX_HOSTS, Hosts, find_babeld
from uav_relay_planner.emulation.sandbox import SCRATCH, replace_file, run_isolated, unshare_command
from uav_relay_planner.emulation.segments import Segments
from uav_relay_planner.emulation.traffic import MAX_PACKETS_PER_S, Traffic, packets_per_s, wanted_mbps
from uav_relay_planner.errors import InputError, PlanningError, suggest
from uav_relay_planner.formats.files import read_text
from uav_relay_planner.formats.orders import as_line
from uav_relay_planner.formats.scenario import MAX_BYTES, scenario_text
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.reports import BatteryReport, DemandReport, LinkReport, PoseReport, RouteReport
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Status
from uav_relay_planner.network.airtime import limits_traffic
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.planners.registry import DEFAULT_PLANNER
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.simulate import duration_of, raise_refusal
from uav_relay_planner.sim.truth import State

OVERLOADED = "this computer fell"  # how that event starts
_TICK_S = 0.02
_STEP_TICKS, _POSE_TICKS, _WINDOW_TICKS, _REPORT_TICKS = 5, 10, 25, 50
_MEETING_TICKS = 150  # the planner starts last, and the others need this long to discover it
_OPEN_WINDOWS = 6  # a packet that takes longer than these is lost
_DRAIN_S = 1.0
_START_S = 900.0  # the planner may have to compile its kernels
_GATHER_S = 6.0  # a planner that has just started has yet to hear the fleet, which takes the simulator's no time
_BEHIND_S = 1.0
_UNLIMITED_MBPS = 1e4
_FRAME_HEADERS = 42  # the bytes of Ethernet, IP and UDP, for which the radio's own figure stands


@dataclass(frozen=True)
class Options:
    planner: str = DEFAULT_PLANNER
    seed: int = 0
    duration_s: float | None = None
    routes: bool = True  # whether the mesh nodes install the planner's routes
    programs: tuple[tuple[str, str], ...] = ()  # each a host and a shell command
    logs: Path | None = None


def emulate(scenario: Scenario, options: Options, on_progress: Callable[[float], None] | None = None) -> Run:
    """`scenario` is as loaded from its file, which the nodes read too."""
    settings, names = scenario.settings, _hosts_of(scenario.settings)
    duration_of(scenario, options.duration_s)
    if len(names) > MAX_HOSTS or not settings.robots:
        raise InputError(f"this takes a robot at least, and at most {MAX_HOSTS} robots, UAVs and base in all")
    for name in names:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(f"the id '{name}' cannot name a ROS topic: use letters, digits and underscores")
    for name, _ in options.programs:
        if name not in names:
            raise InputError(f"there is no '{name}' to run a program on; {suggest(name, names)}")
    if not Path(scenario.name).is_file() or Path(scenario.name).resolve().is_relative_to(SCRATCH):
        raise InputError(f"every node reads the scenario, so it must be a plain file outside {SCRATCH}")
    if lacking := [*missing(), *(missing_programs() if settings.stores_data else ())]:
        raise InputError("nothing was started, as this needs" + "".join(f"\n  - {entry}" for entry in lacking))
    return run_isolated(_fly, scenario, options, on_progress=on_progress)


def missing() -> Iterator[str]:
    if not find_babeld():
        yield "babeld: sudo apt install babeld"
    if not find_spec("pyroute2"):
        yield "the Python package pyroute2: pip install '.[mesh]' in a clone"
    if not (find_spec("rclpy") and find_spec("uav_relay_planner.msg")):
        yield "ROS 2 and the package's messages: `make setup` and `source scripts/ros-env.sh`, or a colcon workspace"
    try:
        unshare_command()
    except InputError as error:
        yield str(error)


def _hosts_of(settings: Settings) -> list[str]:
    return [*[BASE] * bool(settings.base), *(robot.id for robot in settings.robots), *(uav.id for uav in settings.uavs)]


def _couriers_folders(logs: Path | None) -> Path:
    """A new one, since an earlier run's files would be carried too."""
    return Path(tempfile.mkdtemp(prefix="couriers-", dir=(logs or SCRATCH).absolute()))


def _fly(scenario: Scenario, options: Options, on_progress: Callable[[float], None] | None = None) -> Run:
    return Emulation(scenario, options).run(on_progress)


class Emulation:
    """Only under `run_isolated`."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        sys.setswitchinterval(0.001)  # the channel's thread waits this long for the world's
        self._settings = settings = scenario.settings
        self._options, self._duration_s = options, duration_of(scenario, options.duration_s)
        self._plant = plant = Plant(scenario, options.seed, supervised=False)
        offered = sum(packets_per_s(settings, rate) for rate in wanted_mbps(settings, plant.state()).values())
        if offered > MAX_PACKETS_PER_S:
            raise InputError(
                f"the robots would send {offered:,.0f} packets a second, and the emulated channel takes "
                f"{MAX_PACKETS_PER_S:,}: lower their rate_mbps"
            )
        self._recorder = Recorder(scenario, options.planner, options.seed, plant.world)
        self.hosts = Hosts(_hosts_of(settings), options.logs or SCRATCH, plant.radio.channel == "shared", options.seed)
        path, addresses = Path(scenario.name).resolve(), self.hosts.addresses
        replace_file(path, scenario_text(parse_yaml(read_text(path, MAX_BYTES)) | {"mesh": {"addresses": addresses}}))
        if (names := Path("/etc/hosts")).is_file():
            replace_file(names, "127.0.0.1 localhost\n" + "".join(f"{ip} {name}\n" for name, ip in addresses.items()))
        self._set_links(plant.state())
        self._traffic = Traffic(settings, self.hosts)
        self.folders = _couriers_folders(options.logs) if settings.stores_data else None
        self._segments = Segments(settings, self.folders) if self.folders else None
        self.fleet = Fleet(self.hosts, settings, Path(scenario.name).absolute(), options.routes, self.folders)
        self._status: Status | None = None  # the planner's, once it is ready
        self.on_step: Callable[[State, Status], None] = lambda *_: None  # as that of `simulate`
        self._started: set[str] = set()
        self._unsettled: deque[tuple[int, State, Status]] = deque()

    def run(self, on_progress: Callable[[float], None] | None) -> Run:
        self._stand_until(lambda: self._started >= {*self.fleet.pipes, ""} and self.fleet.couriers_are_up)
        self.fleet.start_planner(self._options.planner, self._options.seed)
        self._stand_until(lambda: self._status is not None)
        latest_s = time.monotonic() + _GATHER_S
        self._stand_until(lambda: self._commands_a_flight() or time.monotonic() > latest_s)
        for name, command in self._options.programs:
            self.fleet.start_program(name, command, quiet=self._options.logs is not None)
        self._recorder.add(self._plant.state(), self._status)
        self.on_step(self._plant.state(), self._status or Status(0.0))
        ticks, zero_s, worst_lag_s = max(round(self._duration_s / _TICK_S), 1), time.monotonic(), 0.0
        window = self._traffic.open_window(self._plant.state())
        for tick in range(1, ticks + 1):
            lag_s = time.monotonic() - zero_s - tick * _TICK_S
            time.sleep(max(-lag_s, 0.0))
            if lag_s > max(2 * worst_lag_s, _BEHIND_S):
                worst_lag_s = lag_s
                self._recorder.note(self._plant.time_s, f"{OVERLOADED} {lag_s:.1f} s behind: the figures are too low")
            self._traffic.send(_TICK_S)
            self._traffic.receive()
            if tick % _STEP_TICKS == 0 or tick == ticks:
                self._step(tick)
            if tick % _WINDOW_TICKS == 0 or tick == ticks:
                self._unsettled.append((window, self._state_with_stores(), self._status or Status(0.0)))
                window = self._traffic.open_window(self._plant.state())
                self._settle(_OPEN_WINDOWS)
                if on_progress:
                    on_progress(tick / ticks)
        time.sleep(_DRAIN_S)
        self._traffic.receive()
        self._settle(0)
        return self._recorder.run(self._plant.events)

    def _stand_until(self, ready: Callable[[], bool]) -> None:
        """The world's time stands still meanwhile, but its links work and its sensors speak."""
        for tick in range(0, round(_START_S / _TICK_S), _STEP_TICKS):
            self._listen()
            if ready():
                return
            self._tell(tick)
            time.sleep(_STEP_TICKS * _TICK_S)
        raise PlanningError(f"the nodes did not start within {_START_S:.0f} s; see their output with --logs")

    def _state_with_stores(self) -> State:
        state = self._plant.state()
        if self._segments is None:
            return state
        self._segments.make(state)
        return replace(state, stores=self._segments.stores(state))

    def _commands_a_flight(self) -> bool:
        return self._status is not None and any(command.phase != "on_pad" for command in self._status.commands)

    def _step(self, tick: int) -> None:
        plant = self._plant
        self._listen()
        plant.step(tick * _TICK_S - plant.time_s)
        self._set_links(plant.state())
        self._tell(tick)
        if tick == _MEETING_TICKS:
            self.fleet.disperse()
        for order in plant.orders():
            if order == "restart":
                self.fleet.start_planner(self._options.planner, self._options.seed)
            else:
                self.fleet.operator.write(as_line(order))

    def _listen(self) -> None:
        """A vehicle's words are calls of its aircraft, and the operator's are statuses. Any word shows a node is up."""
        self.fleet.check()
        for name, pipe in {**self.fleet.pipes, "": self.fleet.operator}.items():
            for word in pipe.read():
                self._started.add(name)
                if isinstance(word, Status):
                    same = self._status and self._status.plan == word.plan  # the recorder knows a new plan by identity
                    self._status = replace(word, plan=self._status.plan) if self._status and same else word
                    if word.plan is None:
                        raise_refusal(word)
                elif word:
                    getattr(self._plant.vehicles[name], word[0])(*word[1:])

    def _tell(self, tick: int) -> None:
        """Each vehicle's sensors, with their errors."""
        plant, pipes = self._plant, self.fleet.pipes
        sensed = {name: aircraft.sense(time.monotonic()) for name, aircraft in plant.vehicles.items()}
        for report in plant.reports():
            if isinstance(report, PoseReport) and report.id in plant.vehicles:
                sensed[report.id] = replace(sensed[report.id], position=report.position)
            elif isinstance(report, BatteryReport):
                sensed[report.id] = replace(sensed[report.id], charge=report.charge)
            elif isinstance(report, LinkReport) and tick % _REPORT_TICKS == 0:
                pipes[report.target].write(report)
            elif isinstance(report, PoseReport | RouteReport):
                if tick % (_POSE_TICKS if isinstance(report, PoseReport) else _REPORT_TICKS) == 0:
                    pipes[report.id].write(report)
            elif isinstance(report, DemandReport):
                self.fleet.operator.write(report)
        for name, telemetry in sensed.items():
            pipes[name].write(telemetry)

    def _set_links(self, state: State) -> None:
        """Between all radios that work, of which babeld decides who forwards."""
        medium, radio, base = self._plant.medium, self._plant.radio, self._settings.base
        off = state.silent | {name for name, charge in state.charges.items() if charge <= 0}
        places = {name: at for name, at in (state.robots | state.uavs).items() if name not in off}
        flying = {name: places.pop(name) for name in state.uavs if name in state.airborne and name not in off}
        nodes = medium.nodes(places | ({BASE: base.position} if base else {}), flying)
        second, first = np.triu_indices(len(nodes.ids), 1)
        margins_db = medium.between(nodes, first, second)
        pairs = [(nodes.ids[a], nodes.ids[b]) for a, b in zip(first, second, strict=True)]
        rates_mbps = radio.rate_mbps(margins_db) if limits_traffic(radio) else _UNLIMITED_MBPS * (margins_db >= 0)
        links, options = {}, self._settings.simulation
        for pair, rate_mbps in zip(pairs, rates_mbps.tolist(), strict=True):
            if rate_mbps > 0:
                overhead_us = radio.packet_overhead_us + 8 * (radio.header_bytes - _FRAME_HEADERS) / rate_mbps
                links[pair] = Link(rate_mbps, 1e-6 * overhead_us, options.hop_loss, options.hop_delay_s)
        self.hosts.channel.set_links(links, compress(pairs, margins_db >= -medium.held_back_db))

    def _settle(self, keep: int) -> None:
        while len(self._unsettled) > keep:
            window, state, status = self._unsettled.popleft()
            self._recorder.add(state, status, self._traffic.close_window(window, state))
            self.on_step(state, status)
