"""The planner node: messages become reports for the mission, and its status becomes messages.

Only the executor's thread touches the mission. Solving, compiling and converting maps each have a worker thread.
"""

import math
import re
import time
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, get_args

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.formats.messages.factory import Message, make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.poses import check_pose_sources
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.mission.events import Configure, Event, LaunchBan, Start, Tick
from uav_relay_planner.mission.ferry.job import TripJob
from uav_relay_planner.mission.fleet.preflight_site import contact_findings, guess_findings, site_findings
from uav_relay_planner.mission.job import Job, time_limit_s
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.amendments import amended
from uav_relay_planner.model.orders import AddRobot, AddUav, Answer, FleetOrder, GiveUp, MoveBase, Order
from uav_relay_planner.model.status import Contact, Diagnostic, Status
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import DEFAULT_PLANNER, family_of, load_planner
from uav_relay_planner.ros.planner.clock import MissionClock
from uav_relay_planner.ros.planner.coverage import CoverageOutput
from uav_relay_planner.ros.planner.desk import OrderDesk
from uav_relay_planner.ros.planner.election import Election
from uav_relay_planner.ros.planner.fleet_inputs import FleetInputs
from uav_relay_planner.ros.planner.journal import JournalKeeper
from uav_relay_planner.ros.planner.mesh_steering import MeshTopics
from uav_relay_planner.ros.planner.orders import Orders, default_state_file
from uav_relay_planner.ros.planner.outputs import Outputs
from uav_relay_planner.ros.planner.traffic import TrafficFeed
from uav_relay_planner.ros.shared.health import NodeHealth
from uav_relay_planner.ros.shared.parameters import NodeParameters, count, flag, number, text
from uav_relay_planner.ros.shared.standing_inputs import MAP_TOPICS, StandingInputs
from uav_relay_planner.ros.shared.topics import advertise, check_names, subscribe
from uav_relay_planner.ros.shared.worker import Worker
from uav_relay_planner.views.situation import headline

STEP_S = 0.2  # between two goals, at most
_REPORT_S = 1.0
_STALLED_CLOCK_S = 2.5
_PATIENCE_S = 3.0  # loading cached kernels, or waiting for a map, is not worth a warning before this


class PlannerNode(Node):
    def __init__(self, **options: Any) -> None:
        super().__init__("relay_planner", **options)
        parameters = NodeParameters(self)
        declare = parameters.declare
        planner = declare("planner", DEFAULT_PLANNER, _planner_name, "The planner to use.", self._load)
        seed = declare("seed", 0, count, "The seed of the planners that search at random.")
        map_frame = declare("map_frame", "map", text, "The frame of the scenario's coordinates.").lstrip("/")
        awaited = declare("wait_for", "", _map_topic, "`map` or `obstacles`: plan nothing until it has arrived.")
        self._join = declare("join", "", _pattern, "Robots whose ids match may join without being in the scenario.")
        scenario = parameters.scenario()
        if declare(
            "as_published", False, flag, "Fly each plan as the planner makes it, on the timer, as the papers do."
        ):
            mission = scenario.settings.mission.model_copy(update={"anticipate": False, "rota": False})
            scenario = replace(scenario, settings=scenario.settings.model_copy(update={"mission": mission}))
        period_s = scenario.settings.mission.period_s
        period_s = declare("period_s", period_s, number(0.01, 86_400), "Seconds between two plans.", self._set_period)
        state_file = declare("state_file", "", text, "Where the mode and the orders are kept across a restart.")
        journal = declare("journal", "", text, "A file (.mcap) or a folder for the journal of the mission.")
        journal_mb = declare("journal_limit_mb", 2000.0, number(1, 60_000), "The most room that journals take.")
        traffic = declare("traffic", "", text, "The file or URL of the aircraft.json of readsb or dump1090.")
        via = declare("via", "", text, "For simulations: the namespace at the planner's end of the mesh's node.")
        self._coverage = CoverageOutput(self, parameters)
        ignored = parameters.warn_of_misspellings()
        check_names(self, scenario)

        self._election = Election(self, [uav.id for uav in scenario.settings.uavs])
        self._time = MissionClock(self)
        start = Start(planner, seed, awaited_maps=(awaited,) if awaited else (), term=time.time_ns() // 1000)
        self._journal = JournalKeeper(Path(journal).expanduser(), journal_mb * 1e6, scenario) if journal else None
        if self._journal:
            self._journal.record(start)
            self.get_logger().info(f"the journal is {self._journal.path}")
        self._mission = Mission(scenario, start, record=self._journal.record if self._journal else None)
        self._tell(Configure(period_s=period_s))
        scenario_path = Path(self.get_parameter("scenario").value).expanduser()
        state_path = Path(state_file).expanduser() if state_file else default_state_file(self, scenario_path)
        self._orders = Orders(self._mission, state_path, self._check_order)
        findings = [*ignored, *site_findings(scenario)]
        self._cautions = [finding for finding in findings if finding.level == "warn"]
        self._no_go = [finding for finding in findings if finding.level == "error"]
        self._map_is_settled = bool(awaited or scenario.settings.map or not scenario.world.is_empty)
        frames = Frames(scenario.settings, map_frame)
        self._writer = writer = MessageWriter(make_ros, scenario.settings, frames)
        self._health = NodeHealth(self, writer, "mission")
        observe = self._tell
        self._fleet = FleetInputs(self, scenario, frames, self._health, self._time, observe, via)
        self._fleet.listen_to_the_ground()
        self._standing = StandingInputs(
            self, scenario, self._fleet.tf.frames_of("map"), self._health, observe, indexes=True
        )
        self._traffic = TrafficFeed(self, traffic, scenario.settings, self._now_s, observe) if traffic else None
        self._outputs = Outputs(self, writer, via)
        self._mesh = MeshTopics(self, writer, self._time.now_s, observe)
        self._solving = advertise(self, "std_msgs/Bool", "~/solving")  # a fast simulator slows to real time for it
        self._desk = OrderDesk(self, self._mission, frames, self._health, self._give)
        self._take_orders()
        self._follow_orders()

        self._solver, self._loader = Worker(self, "solver"), Worker(self, "loader")
        self._status = Status(0.0)
        self._deadline = Deadline()
        self._solves = 0
        self._ready = False
        self._started_s = self._loading_s = self._stepped_s = time.monotonic()
        self._wanted_planner = planner
        self._out_of_reach: list[Diagnostic] = []
        self._loader.submit(self._warm_up, self._on_warm)
        self._timer = self._time.every(_step_s(period_s), self.step)
        self.create_timer(_REPORT_S, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        robots, uavs = len(scenario.settings.robots), len(scenario.settings.uavs)
        self.get_logger().info(f"{scenario.name}: {robots} robots, {uavs} UAVs, '{planner}' every {period_s:g} s")

    def destroy_node(self) -> None:
        self._deadline.cancel()
        landed = [command for command in self._status.commands if command.phase == "on_pad"]
        if self._status.mode == "returning" and len(landed) == len(self._mission.state.uavs):
            self._orders.keep("running")  # the return is over
        for worker in (self._solver, self._loader, self._standing.worker, self._coverage.worker, self._desk.worker):
            worker.close()
        if self._traffic:
            self._traffic.worker.close()
        if self._journal:
            self._journal.close()
        super().destroy_node()

    def survive(self, error: Exception) -> None:
        """With aircraft in the air, a defect is named and the next step is tried. Before that, it ends the node."""
        if not self._ready:
            raise error
        place = traceback.extract_tb(error.__traceback__)[-1]
        problem = f"{type(error).__name__} at {place.filename}:{place.lineno}: {error}"
        self._health.complain("defect", Diagnostic("internal_error", "error", problem))
        self._health.mend("defect")

    def step(self) -> None:
        """Tell the mission the time, start the plan that it asks for, and publish the goals of this moment."""
        self._stepped_s = time.monotonic()
        self._fleet.poll_tf()
        self._standing.convert_waiting()
        if self._has_command() and self._ready:
            self._tick()
        elif self._journal:
            self._journal.end_batch()

    def _tell(self, event: Event) -> None:
        self._mission.handle(event)

    def _has_command(self) -> bool:
        election = self._election
        if election.commands != election.decide():
            self._status = Status(0.0)
            election.announce(self._mission.state.mode)
        if election.leader:
            self._orders.adopt(election.leader.mode)
        return election.commands

    def _tick(self) -> None:
        bans = (*self._no_go, *self._fleet.awaited_batteries())
        if bans != self._mission.state.launch_bans:
            self._tell(LaunchBan(bans))
        response = self._mission.handle(Tick(self._now_s()))
        try:
            if response.status:
                self._publish(response.status)
        finally:  # or after a defect the mission would await this job for ever
            if response.job:
                self._solve(response.job)

    def _solve(self, job: Job | TripJob) -> None:
        self._deadline.cancel()  # of a job whose answer is no longer wanted
        self._deadline = Deadline(time_limit_s(self._mission.state.period_s))
        self._solving.publish(make_ros("std_msgs/Bool", data=True))
        self._solver.submit(partial(job.run, self._deadline), self._on_solved)

    def _on_solved(self, solved: Future) -> None:
        self._solving.publish(make_ros("std_msgs/Bool", data=self._solver.busy))
        self._tell(solved.result())
        self._solves += 1
        if self._election.commands:
            self._tick()

    def _publish(self, status: Status) -> None:
        before = self._status
        self._status = status
        offset_s = self._writer.stamp_offset_s = self._time.stamp_offset_s()
        # On simulated time another clock means a real aircraft, which must not take these goals.
        skews_s = {} if self._time.is_simulated else self._fleet.timing.wrong_clocks_s(offset_s)
        self._outputs.publish(self._status, self._mission.state.period_s, skews_s)
        self._mesh.publish(self._status, self._mission.state.links)
        self._desk.publish(self._status, lambda: [*self._health.problems, *self._diagnostics()])
        if {entry.code for entry in self._status.diagnostics} - {entry.code for entry in before.diagnostics}:
            self._publish_health()

    def _warm_up(self) -> list[Diagnostic]:
        self._mission.warm_up()
        return list(contact_findings(self._mission.scenario))

    def _on_warm(self, warmed: Future) -> None:
        self._out_of_reach = warmed.result()
        self._ready = True
        self._stepped_s = time.monotonic()
        self.get_logger().info(f"ready after {time.monotonic() - self._started_s:.1f} s")
        if self._now_s() > 0:
            self.step()

    def _load(self, planner: str) -> None:
        """The planner in use goes on until the new one is compiled."""
        self._wanted_planner, self._loading_s = planner, time.monotonic()
        self._loader.submit(partial(load_planner, planner), partial(self._on_loaded, planner))

    def _on_loaded(self, planner: str, loaded: Future) -> None:
        if error := loaded.exception():
            problem = f"cannot load '{planner}' ({error}); '{self._mission.planner}' goes on"
            self._health.complain("planner", Diagnostic("planner_failed", "error", problem, planner))
        elif planner == self._wanted_planner:
            self._health.mend("planner")
            self._tell(Configure(planner=planner))
            self._deadline.cancel()

    def _set_period(self, period_s: float) -> None:
        self._tell(Configure(period_s=period_s))
        self._timer.timer_period_ns = round(_step_s(period_s) * 1e9)

    def _take_orders(self) -> None:
        subscribe(self, "std_msgs/String", "give_up", self._give_up, QoSProfile(depth=100))
        for action in get_args(FleetOrder.model_fields["action"].annotation):
            self.create_service(Trigger, f"~/{action}", partial(self._obey, FleetOrder(action=action)))

    def _give_up(self, robot: Message) -> None:
        self._orders.give(GiveUp(id=robot.data.strip()))

    def _obey(self, order: FleetOrder, _: Trigger.Request, response: Trigger.Response) -> Any:
        answer = self._give(order)
        response.success = answer.accepted
        response.message = answer.message
        return response

    def _give(self, order: Order) -> Answer:
        answer = self._orders.give(order)
        if not isinstance(order, MoveBase):
            self.get_logger().info(answer.message)
        if not answer.accepted:
            return answer
        self._follow_orders()
        if self._now_s() > 0 and not isinstance(order, MoveBase):
            self.step()
        return answer if self._ready else Answer(True, f"{answer.message}, once the planner is loaded")

    def _check_order(self, order: Order) -> None:
        if isinstance(order, AddUav | AddRobot):
            scenario = replace(self._mission.scenario, settings=amended(self._mission.state.settings, order))
            check_names(self, scenario)
            check_pose_sources(scenario)
            if order.pose.type == "tf" and not self._fleet.tf.is_installed:
                raise InputError("poses from tf need the ROS package tf2_msgs")

    def _follow_orders(self) -> None:
        scenario = self._mission.scenario
        settings = reduce(amended, self._mission.state.standing_orders, scenario.settings)
        self._fleet.follow(replace(scenario, settings=settings))
        self._outputs.follow(settings)

    def _report(self) -> None:
        if self._has_command():
            self._orders.keep()
            if self._traffic:
                self._traffic.poll()
            self._outputs.draw_map(self._mission.world, self._now_s(), self._standing.worker)
            self._coverage.publish(self._writer, self._mission.state.links.medium, self._status)
        self._election.announce(self._mission.state.mode)
        if self._join:
            self._fleet.admit(self._join)
        self._publish_health()

    def _publish_health(self) -> None:
        plan, mission = self._status.plan, self._mission
        figures: dict[str, object] = {"planner": mission.planner, "mode": mission.state.mode, "solves": self._solves}
        summary = "no plan yet"
        if plan:
            summary = headline(mission.state, self._status)
            figures |= {"served_mbps": plan.served_mbps, "solve_time_s": f"{plan.solve_time_s:.4f}"}
            if "lp_gap" in plan.details:
                figures["lp_gap"] = f"{plan.details['lp_gap']:.5f}"
        figures |= _contact_figures(self._status.contacts)
        self._writer.stamp_offset_s = self._time.stamp_offset_s()
        self._health.publish(summary, self._diagnostics(), figures, self._now_s())

    def _diagnostics(self) -> list[Diagnostic]:
        entries = (*self._own_diagnostics(), *self._fleet.diagnostics(self._status.diagnostics))
        gone = self._mission.state.gone
        return [entry for entry in entries if entry.subject not in gone]

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        now_s = time.monotonic()
        yield from self._cautions
        if now_s - self._started_s > _PATIENCE_S:
            yield from (entry for entry in self._out_of_reach if not self._fleet.has_spoken(entry.subject))
        yield from guess_findings(self._mission.world, self._status.commands)
        yield from self._election.intruders(self._outputs.goal_topics)
        for part in (self._election, self._orders, self._time, self._standing):
            yield from part.diagnostics()
        yield from self._journal.diagnostics() if self._journal else ()
        yield from self._traffic.diagnostics() if self._traffic and self._election.commands else ()
        if self._loader.busy:
            loading = f"loading '{self._wanted_planner}'; its first run on a machine compiles for up to a minute"
            yield Diagnostic("warming_up", "warn" if now_s - self._loading_s > _PATIENCE_S else "ok", loading)
        if self._time.is_simulated and self._ready and now_s - self._stepped_s > _STALLED_CLOCK_S:
            state = "stands still" if self._now_s() else "has not been heard"
            mend = "start or unpause the simulator, play the bag with --clock, or set use_sim_time to false"
            yield Diagnostic("no_clock", "warn", f"use_sim_time is set and /clock {state}: {mend}", "/clock")
        if not (self._map_is_settled or self._standing.has_map) and now_s - self._started_s > _PATIENCE_S:
            problem = "the scenario has no buildings and none came on `map` or `obstacles`: planning for open ground"
            yield Diagnostic("no_map", "warn", problem, "map")

    def _now_s(self) -> float:
        return self._time.now_s()


def _contact_figures(contacts: Sequence[Contact]) -> dict[str, str]:
    believed = (f"{c.id} ({c.silent_s:.0f} s)" for c in contacts if c.state not in ("heard", "given_up"))
    return {"heard": ", ".join(c.id for c in contacts if c.state == "heard"), "believed": ", ".join(believed)}


def _step_s(period_s: float) -> float:
    """A whole number of steps makes a period."""
    return period_s / math.ceil(period_s / STEP_S - 1e-9)


def _planner_name(value: Any) -> str:
    family_of(text(value))
    return value


def _map_topic(value: Any) -> str:
    if text(value) and value not in MAP_TOPICS:
        raise InputError(f"unknown input '{value}'; {suggest(value, MAP_TOPICS)}")
    return value


def _pattern(value: Any) -> re.Pattern[str] | None:
    try:
        return re.compile(value) if text(value) else None
    except re.error as error:
        raise InputError(f"'{value}' is not a regular expression: {error}") from error
