"""The mission: events go in, and decisions come out. It reads no clock, and it is the only scheduler.

All methods belong to one thread. Only `Job.run` and `warm_up` may run on another.
"""

import math
from collections.abc import Callable, Iterator

from uav_relay_planner.errors import InputError
from uav_relay_planner.flight import conflicts
from uav_relay_planner.mission import contact, orders, progress, snapshots, succession
from uav_relay_planner.mission.estimation import particles
from uav_relay_planner.mission.estimation.ages import Ages
from uav_relay_planner.mission.estimation.tracking import REWIND_S
from uav_relay_planner.mission.events import Configure, Event, LaunchBan, Response, Start, Tick
from uav_relay_planner.mission.ferry import draft, kernels, tidings, trips
from uav_relay_planner.mission.ferry.job import TripJob
from uav_relay_planner.mission.fleet import airspace, guidance, handover, preflight, roster, rota, ways_home
from uav_relay_planner.mission.job import Job, PlanReady
from uav_relay_planner.mission.parameters import Parameters
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.model import reports
from uav_relay_planner.model.orders import MODE_ORDERS
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Command, Contact, Diagnostic, Status
from uav_relay_planner.network import grades, routing
from uav_relay_planner.planners.registry import index_map, load_planner
from uav_relay_planner.radio import learning
from uav_relay_planner.radio.links import warm_up
from uav_relay_planner.section import Section
from uav_relay_planner.world.world import World

Recording = Callable[[Event, Response], None]
_NOTHING = Response()


class Mission:
    def __init__(
        self,
        scenario: Scenario,
        start: Start | None = None,
        parameters: Parameters | None = None,
        record: Recording | None = None,
    ) -> None:
        """`record` is told every event with its response, as a journal needs."""
        self.scenario = scenario
        self.state = MissionState.at_start(scenario, start or Start(), parameters or Parameters())
        self._record = record
        for order in start.orders if start else ():
            orders.obey(self.state, order)

    @property
    def planner(self) -> str:
        return self.state.planning.planner

    @property
    def world(self) -> World:
        """The scenario's map with the reported obstacles."""
        return self.state.inputs.world

    def warm_up(self) -> None:
        """Compile and index now what the first tick would otherwise wait for."""
        load_planner(self.planner)
        warm_up(self.scenario.world, self.scenario.settings.radio)
        index_map(self.planner, self.scenario.world, self.scenario.settings)
        grades.warm_up()
        routing.warm_up()
        particles.warm_up()
        learning.warm_up()
        conflicts.warm_up()
        self.state.planning.warm_up()
        if self.scenario.settings.mission.max_age_s:
            kernels.warm_up()

    def handle(self, event: Event) -> Response:
        """A report that cannot be used becomes a diagnostic. A bad tick or setting raises InputError."""
        response = _NOTHING
        try:
            response = self._respond(event)
        finally:  # an event that a defect broke off has changed the state too
            if self._record:
                self._record(event, response)
        return response

    def _respond(self, event: Event) -> Response:
        state = self.state
        match event:
            case Tick():
                return self._tick(event.time_s)
            case PlanReady() if event.trip:
                trips.take_up(state, event.job, event.trip)
            case PlanReady():
                state.planning.finish(event)
                state.rota.least = state.rota.least if event.least_relays is None else event.least_relays
            case Configure():
                self._configure(event)
            case LaunchBan():
                state.launch_bans = event.reasons
            case Section():
                return Response(answer=orders.obey(state, event))
            case _:
                self._take_report(event)
        return _NOTHING

    def _tick(self, now_s: float) -> Response:
        self._advance(now_s)
        job = self._schedule()
        try:
            return Response(self._command(), job)
        except Exception:
            if job:  # nobody will get it, so its end must not be awaited
                self.state.planning.supersede()
            raise

    def _configure(self, change: Configure) -> None:
        if change.period_s is not None and not 0 < change.period_s < math.inf:
            raise InputError(f"period_s must be a positive number of seconds, not {change.period_s}")
        if change.planner is not None:
            self.state.planning.set_planner(change.planner)
        self.state.period_s = change.period_s or self.state.period_s

    def _take_report(self, report: reports.Report) -> None:
        state = self.state
        subject = getattr(report, "id", "")
        if state.inputs.is_of_the_retired(report):
            return
        try:
            if not math.isfinite(report.time_s):
                raise InputError(f"a report {f'of {subject!r} ' if subject else ''}has the time {report.time_s}")
            match report:
                case reports.PoseReport():
                    state.inputs.add_pose(report)
                case reports.RouteReport():
                    state.inputs.add_route(report)
                case reports.ControlReport():
                    roster.add_control(state, report)
                case reports.BatteryReport():
                    roster.add_battery(state, report)
                case reports.LinkReport():
                    state.links.add(report)
                case reports.NeighbourReport():
                    state.links.add_neighbours(report)
                case reports.DemandReport():
                    state.inputs.add_demands(report)
                case reports.TrafficReport():
                    state.traffic.add(report)
                case reports.BacklogReport() | reports.DeliveryReport() | reports.NoteReport():
                    tidings.add(state, report)
                case reports.MapReport():
                    state.inputs.add_map(report)
                    state.awaited_maps.discard(report.source)
        except InputError as error:
            code = "bad_" + type(report).__name__.removesuffix("Report").lower()
            state.notices.post(code, "error", str(error), subject[:200])

    def _advance(self, now_s: float) -> None:
        """Bring all that is known up to this time."""
        state = self.state
        if not math.isfinite(now_s):
            raise InputError(f"the time must be a finite number of seconds, not {now_s}")
        if now_s < state.now_s - REWIND_S:
            self._rewind(now_s)
        state.elapsed_s = now_s - state.now_s if now_s > state.now_s else 0.0
        state.now_s = now_s
        state.inputs.advance(now_s)
        state.notices.advance(now_s)
        airspace.update(state)
        state.map_is_new = state.transit.world is not self.world or state.transit.stated is not state.settings
        if state.map_is_new:
            state.transit.set_airspace(self.world, state.settings)
        roster.update(state)
        succession.update(state)
        if math.isnan(state.first_heard_s) and state.inputs.tracks:
            state.first_heard_s = state.rota.began_s = now_s
        if state.mode == "running" and rota.left_s(state) <= 0:
            orders.obey(state, MODE_ORDERS["returning"])
        trips.update(state)
        if not math.isnan(state.first_heard_s):
            contact.update(state)
        if state.settings.stores_data:
            tidings.update(state)
        state.inputs.forget_departed(now_s, state.silence.sought("out_of_reach"))

    def _rewind(self, now_s: float) -> None:
        state = self.state
        message = f"the clock jumped back by {state.now_s - now_s:.1f} s; tracking starts anew and the last plan stands"
        state.notices.post("clock_rewound", "warn", message, "clock")
        state.inputs.rewind(now_s)
        roster.rewind(state)
        state.transit.rewind()
        state.silence.rewind()
        handover.cancel_all(state)
        state.planning.rewind()
        state.backlog_s = {}
        state.ages = Ages()
        state.ferry.excused_s = {}
        state.first_heard_s = math.nan

    def _schedule(self) -> Job | TripJob | None:
        """The job for a ferry's trip, or for a new plan if one is due and anything has changed."""
        state = self.state
        planning = state.planning
        may_plan = state.mode == "running" and not state.awaited_maps and self._has_gathered()
        if succession.stands_by(state) or not may_plan:
            return None
        if state.settings.mission.max_age_s:
            draft.review(state)
            if 0 <= state.now_s - state.ferry.awaited_s < state.parameters.ferry.patience_s:
                return None  # one job runs at a time
            if not planning.is_solving and (trip := draft.job(state)):
                return trip
        if not planning.is_due(state.now_s, state.period_s):
            return None
        planning.looked_s = state.now_s
        rota.update(state)
        snapshot = snapshots.snapshot(state)
        plan = planning.plan
        hears_a_uav = any(uav.is_present for uav in state.uavs.values())
        if not (snapshot.robots or snapshots.unplaced(state)) or (plan and plan.uavs and not hears_a_uav):
            return None  # with nobody to hear, the last good plan stands
        self._learn_links(snapshot)
        if plan and not (plan.uavs or snapshot.uavs) and any(uav.errand for uav in state.uavs.values()):
            return None  # every UAV is a ferry
        if plan and not planning.schedule:
            handover.dispatch(state, snapshot, plan)
        job = planning.begin(snapshots.snapshot(state), snapshots.situation(state))
        if job and job.request.situation.whole_fleet:
            state.rota.reviewed_s = state.now_s
        return job

    def _has_gathered(self) -> bool:
        """Whether to stop waiting for first poses. Planning without one would scramble the UAVs in the air."""
        state = self.state
        inputs = state.inputs
        may_fly = any(uav.in_air or name not in inputs.tracks for name, uav in state.uavs.items())
        wait_s = state.settings.mission.stale_s if may_fly else state.parameters.fleet.gather_s
        waited = state.now_s - state.first_heard_s >= wait_s or not state.planning.starting
        return waited or len(inputs.tracks) == len(inputs.robots) + len(inputs.uavs)

    def _learn_links(self, snapshot: Snapshot) -> None:
        state = self.state
        plan = state.planning.plan
        in_use = state.network.links if state.network else ()
        planned = plan.links if plan else ()
        all_served = not (plan and plan.unserved)
        state.links.learn(state.now_s, list(snapshot.ground_nodes.values()), [*planned, *in_use], all_served)
        state.links.suspect_silence(state.now_s, state.silence.sought("unexplained"), in_use)

    def _command(self) -> Status:
        state = self.state
        snapshot = snapshots.snapshot(state)
        handover.complete(state, snapshot)
        guidance.advance_schedule(state)
        released = () if succession.stands_by(state) else self._clear(snapshot)
        contacts = tuple(contact.contacts(state))
        self._route(snapshot, contacts)
        positions = {robot.id: robot.position for robot in snapshot.robots} | roster.positions(state)
        progress.update(state)
        gone = state.gone
        diagnostics = tuple(entry for entry in self._diagnostics() if entry.subject not in gone)
        planning = state.planning
        return Status(
            state.now_s,
            state.mode,
            planning.plan,
            state.network,
            released,
            positions,
            diagnostics,
            contacts,
            planning.tally,
            rota.outlook(state),
            traffic=tuple(aircraft.report for aircraft in state.traffic.aircraft.values()),
            backlogs=tidings.backlogs(state) if state.settings.stores_data else (),
        )

    def _clear(self, snapshot: Snapshot) -> tuple[Command, ...]:
        state = self.state
        proposed = guidance.commands(state, contact.tether(state, snapshot))
        released = preflight.release(state, proposed)
        return ways_home.cleared(state, trips.send(state, released))

    def _route(self, snapshot: Snapshot, contacts: tuple[Contact, ...]) -> None:
        """Work out who links to whom now."""
        state = self.state
        relays = {name: uav.place for name, uav in state.uavs.items() if uav.is_present and uav.in_air}
        silent = [c for c in contacts if c.state in ("out_of_reach", "unplaced") and c.id in state.inputs.robots]
        network = state.planning.route(snapshots.without(snapshot, {c.id for c in silent}), relays)
        state.network = contact.with_the_silent(network, snapshot, silent)
        snapshots.carry_over(state)

    def _diagnostics(self) -> Iterator[Diagnostic]:
        state = self.state
        for source in sorted(state.awaited_maps):
            message = f"no map has come from '{source}'; nothing is planned without it"
            yield Diagnostic("no_map", "error", message, source)
        yield from state.planning.diagnostics(state.now_s, state.period_s)
        yield from (contact.explain(state, entry) for entry in state.inputs.silences(state.now_s))
        yield from state.notices.standing
        yield from preflight.diagnostics(state)
        yield from roster.diagnostics(state)
        yield from airspace.diagnostics(state)
        yield from succession.diagnostics(state)
        yield from ways_home.diagnostics(state)
        yield from rota.diagnostics(state)
        yield from handover.diagnostics(state)
        yield from progress.diagnostics(state)
        yield from guidance.diagnostics(state)
        yield from tidings.diagnostics(state)
        yield from state.links.diagnostics()
