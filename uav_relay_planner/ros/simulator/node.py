"""The simulator node: the true world of `sim.plant` behind the topics of a real fleet."""

import math
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from uav_relay_planner.errors import InputError, require
from uav_relay_planner.formats.files import naming
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames, MessageError
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.formats.orders import as_line
from uav_relay_planner.model.options.simulation import MAX_DURATION_S
from uav_relay_planner.model.orders import AddRobot, AddUav
from uav_relay_planner.model.reports import DeliveryReport, NoteReport
from uav_relay_planner.model.status import Command, Diagnostic
from uav_relay_planner.ros.planner.watch import PLANNER_NODE, PlannerWatch
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.parameters import NodeParameters, count, flag, number, text
from uav_relay_planner.ros.shared.topics import RELIABLE, advertise, check_names, subscribe
from uav_relay_planner.ros.simulator.commands import listen_for_commands
from uav_relay_planner.ros.simulator.fleet_outputs import FleetOutputs
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.record import Frame
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.views.terminal import print_runs

_WALL_STEP_S = 0.1  # at most
_LEAD_STEPS = 2  # how far the clock may run ahead of the planner's last goal
_LEAD_PATIENCE_S = 2.0  # after which the planner counts as gone, and the clock runs on
_SOLVE_PATIENCE_S = 30.0  # after which a solve counts as stuck


class SimulatorNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("relay_simulator", **options)
        parameters = NodeParameters(self)
        declare = parameters.declare
        seed = declare("seed", 0, count, "The seed of the robots' ways, the noise and the errors of the world.")
        map_frame = declare("map_frame", "map", text, "The frame of the scenario's coordinates.").lstrip("/")
        keeps_time = declare("publish_clock", False, flag, "Keep the time on /clock, for nodes with use_sim_time.")
        speed = declare("speed", 1.0, number(0.1, 1000), "Simulated seconds per second. Needs publish_clock.")
        self._waiting = declare("wait_for_planner", False, flag, "Stand still until the first plan has come.")
        duration_s = declare("duration_s", 0.0, number(0, MAX_DURATION_S), "End after this long; 0 never ends.")
        self._plot = declare("plot", "", partial(_output, "matplotlib"), "A picture to write at the end.")
        self._report = declare("report", "", partial(_output, ""), "An HTML report to write at the end.")
        if speed != 1 and not keeps_time:
            raise InputError("parameter 'speed' needs `publish_clock:=true`, and `use_sim_time:=true` on the planner")
        scenario = parameters.scenario()
        parameters.warn_of_misspellings()
        check_names(self, scenario)

        with naming(scenario.name):
            self._plant = Plant(scenario, seed)
        self._recorder = Recorder(scenario, "", seed, self._plant.world)
        self._frames = Frames(scenario.settings, map_frame)
        self._writer = MessageWriter(make_ros, scenario.settings, self._frames)
        self._fleet = FleetOutputs(self, scenario, self._writer)
        self._health = NodeHealth(self, self._writer, "simulation")
        self._clock_out = advertise(self, "rosgraph_msgs/Clock", "/clock") if keeps_time else None
        self._planner = PlannerWatch(self)
        listen_for_commands(self, self._plant.vehicles, self._frames, self._obey, self._refuse)
        subscribe(self, "std_msgs/Bool", f"{PLANNER_NODE}/solving", self._on_solving, RELIABLE)

        self.done = False
        self._duration_s = duration_s or math.inf
        self._step_s = min(scenario.settings.simulation.step_s, _WALL_STEP_S * speed)
        self._frame: Frame | None = None
        self._clock_s = 0.0
        self._last_goal = -math.inf, -math.inf  # its stamp, and its arrival on the steady clock
        self._ticked_s = time.monotonic()
        self._solving_s = -math.inf  # since when the planner has been at a plan, on the steady clock
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(self._step_s / speed, self._tick, clock=steady)
        self.create_timer(1.0, self._publish_health, clock=steady)

    def destroy_node(self) -> None:
        super().destroy_node()
        if self._frame is None:
            return
        planner = self._planner.status.plan.planner if self._planner.status.plan else "no planner"
        runs = [replace(self._recorder.run(self._plant.events), planner=planner)]
        print_runs(runs)
        if self._report:
            from uav_relay_planner.views.report import save_report

            save_report(runs, self._report)
        if self._plot:
            from uav_relay_planner.views.run import save_run_picture

            save_run_picture(runs, self._plot)

    def _tick(self) -> None:
        wall_s = time.monotonic()
        if self._clock_out and self._outruns_planner(wall_s):
            return
        step_s, self._ticked_s = self._step_s if self._clock_out else min(wall_s - self._ticked_s, 1.0), wall_s
        if self._clock_out:
            self._clock_s += step_s
            self._clock_out.publish(make_ros("rosgraph_msgs/Clock", clock=self._writer.stamp(self._clock_s)))
        self._waiting = self._waiting and self._planner.status.plan is None
        if not self._waiting:
            self._advance(step_s)
        ahead_s = self._now_s() - self._plant.time_s
        for report in self._plant.heard_at_rest() if self._waiting else self._plant.heard():
            if isinstance(report, NoteReport):
                self._fleet.publish_note(report, self._plant.time_s)
            elif isinstance(report, DeliveryReport):  # these two tell of ages, which no clock changes
                self._fleet.publish(report)
            else:
                self._fleet.publish(replace(report, time_s=report.time_s + ahead_s))

    def _outruns_planner(self, wall_s: float) -> bool:
        """Speed and a busy machine must not make the planner slower within the simulation than it is outside."""
        stamp_s, arrived_s = self._last_goal
        if wall_s - arrived_s >= _LEAD_PATIENCE_S:
            return False
        if wall_s - self._solving_s < _SOLVE_PATIENCE_S and wall_s - self._ticked_s < self._step_s:
            return True
        return self._clock_s - stamp_s > _LEAD_STEPS * max(self._step_s, 0.2)

    def _advance(self, step_s: float) -> None:
        if self._frame:
            self._plant.step(min(step_s, self._duration_s - self._plant.time_s))
        self._frame = self._recorder.add(self._plant.state(), self._planner.status)
        self.done = self._plant.time_s >= self._duration_s - 1e-6
        for order in self._plant.orders():
            if isinstance(order, str | AddUav | AddRobot):
                self.get_logger().warning(
                    f"skipping the scripted {getattr(order, 'action', order)}: this node cannot give it"
                )
            else:
                self._planner.order(as_line(order))
                self._plant.obey(order)

    def _obey(self, command: Command, stamp_s: float) -> None:
        self._last_goal = stamp_s, time.monotonic()
        self._health.mend(command.id)
        self._plant.send(command, self._step_s)

    def _refuse(self, uav: str, error: MessageError) -> None:
        self._health.complain(uav, Diagnostic(error.code, "warn", str(error), uav))

    def _on_solving(self, solving: Message) -> None:
        self._solving_s = time.monotonic() if solving.data else -math.inf

    def _publish_health(self) -> None:
        summary, figures = "waiting to start", {"time_s": round(self._plant.time_s, 3)}
        if frame := self._frame:
            figures |= {"robots": len(frame.robots), "connected": len(frame.robots.keys() - frame.outages.keys())}
            summary = f"{figures['connected']} of {figures['robots']} robots are connected"
        self._health.publish(summary, (), figures, self._now_s())

    def _now_s(self) -> float:
        return self._clock_s if self._clock_out else self.get_clock().now().nanoseconds / 1e9


def _output(library: str, value: Any) -> Path | None:
    """Checked now, so that no run is lost to it."""
    if not text(value):
        return None
    path = Path(value).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if library:
        require(library, "plot")
    return path
