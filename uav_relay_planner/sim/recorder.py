"""From true states to the figures of a mission. Nothing that the planner believes is taken on trust."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.amendments import closed_zones
from uav_relay_planner.model.map_checks import guess_note
from uav_relay_planner.model.options.fleet import BASE, Demand
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Status, Tally
from uav_relay_planner.network.airtime import Bottleneck
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.sim.breaches import Judge
from uav_relay_planner.sim.network import Service, serve, serve_everyone
from uav_relay_planner.sim.record import Frame, Outage, Run, Summary
from uav_relay_planner.sim.rerouting import Rerouting
from uav_relay_planner.sim.truth import State, true_radio
from uav_relay_planner.world.world import World

MAX_FRAMES = 2000
MAX_EVENTS = 2000
MAX_OUTAGES = 100_000
_MOST_REASONS = 3


class Recorder:
    """Each state counts for the time since the one before it."""

    def __init__(self, scenario: Scenario, planner: str, seed: int = 0, true_world: World | None = None) -> None:
        settings = scenario.settings
        self._scenario = scenario
        self.planner = planner
        self._seed = seed
        self._world = true_world or scenario.world
        self._radio = true_radio(scenario)
        self._served: tuple[object, Service]
        self._adopt(settings)
        pads = {uav.id: uav.pad for uav in settings.uavs if uav.pad}
        self._judge = Judge(self._world, settings.flight, pads, settings.vehicle.pad_radius_m)
        self._rerouting = Rerouting()
        self._last: State | None = None
        self._last_frame: Frame | None = None
        self._plan: Plan | None = None
        self._tally_before = Tally()
        self._proposals = self._proposals_flown = 0
        self._aloft_s = self._relay_s = self._own_s = 0.0
        self._solve_time_s: float | None = None
        self._lp_gap: float | None = None
        self._present_s: dict[str, float] = defaultdict(float)
        self._cut_off_s: dict[str, float] = defaultdict(float)
        self._short_s: dict[str, float] = defaultdict(float)
        self._full_s: dict[Bottleneck, float] = defaultdict(float)
        self._open_outages: dict[str, Outage] = {}
        self._outages: list[Outage] = []
        self._closed_air_s = 0.0
        self._worst_ages_s: dict[str, float] = defaultdict(float)
        self._age_s2 = 0.0  # summed over robots and time
        self._pads = dict(pads)
        self._duration_s = self._longest_outage_s = self._offered_mbit = self._delivered_mbit = 0.0
        self._lowest_charge = math.inf
        self._frames: list[Frame] = []
        self._count = 0
        self._stride = 1
        self._events: list[tuple[float, str]] = []
        self._diagnostics: set[tuple[str, str]] = set()

    def add(self, state: State, status: Status | None = None, service: Service | None = None) -> Frame:
        """Measure one moment. The status lends its phases, solve times, diagnostics, routes and beliefs.

        A `service` that was measured with real packets stands in for the one that the true mesh would give.
        """
        status = status or Status(state.time_s)
        before = self._last or state
        self._last = state
        if state.settings and state.settings is not self._settings:
            self._adopt(state.settings)
        self._judge.judge(before, state)
        self._pads = {name: at for name, at in state.uavs.items() if name not in state.airborne} | self._pads
        measured = service is not None
        service, ends, rates_mbps = self._traffic(state, status, service)
        if not measured:
            service = self._rerouting.apply(before, state, service, rates_mbps)
        self._tally(max(state.time_s - before.time_s, 0.0), state, ends, sum(rates_mbps.values()), service)
        self._follow(state.time_s, status)
        self._credit(max(state.time_s - before.time_s, 0.0), status)
        phases: dict[str, str] = {command.id: command.phase for command in status.commands}
        phases |= {entry.subject: "away" for entry in status.diagnostics if entry.code == "on_a_trip"}
        silent = (contact for contact in status.contacts if contact.state not in ("heard", "given_up"))
        stores = state.stores
        frame = Frame(
            state.time_s,
            state.robots,
            state.uavs,
            service.links,
            {name: why for name, why in service.outages.items() if name in state.robots},
            state.charges,
            phases | dict.fromkeys(state.lost, "lost"),
            self._solve_time_s,
            service.short,
            {c.id: (c.position, c.spread_m) for c in silent if c.id in state.robots},
            tuple(service.margins_db.get(link) for link in service.links),
            self._base.get(BASE),
            self._closed,
            {n: (age_s, stores.backlogs_mbit[n]) for n, age_s in stores.ages_s.items()} if stores else {},
        )
        self._keep(frame)
        return frame

    def set_world(self, world: World) -> None:
        """Measure on this world from now on."""
        self._world = self._judge.world = world
        self._medium = self._settings.medium(world, self._radio)
        self._served = None, self._served[1]

    def note(self, time_s: float, text: str) -> None:
        """Add an event."""
        if len(self._events) < MAX_EVENTS:
            self._events.append((time_s, text))

    def run(self, events: Iterable[tuple[float, str]] = ()) -> Run:
        """The record so far, with these further events."""
        present_s = sum(self._present_s.values())
        cut_off_s = sum(self._cut_off_s.values())
        summary = Summary(
            self._duration_s,
            1 - cut_off_s / present_s if present_s else 1.0,
            {name: 1 - self._cut_off_s[name] / time_s for name, time_s in self._present_s.items() if time_s},
            cut_off_s,
            self._longest_outage_s,
            self._offered_mbit,
            self._delivered_mbit,
            self._last.flown_m if self._last else 0.0,
            self._last.energy_wh if self._last else 0.0,
            self._judge.closest_approach_m,
            tuple(f"{breach} at {time_s:g} s" for breach, time_s in self._judge.breaches.items()),
            self._lowest_charge if self._lowest_charge <= 1 else None,
            {name: time_s / self._present_s[name] for name, time_s in self._short_s.items() if time_s},
            max(self._full_s, key=self._full_s.__getitem__, default=None),
            self._lp_gap,
            self._aloft_s / 60,
            self._last.packs_used if self._last else 0,
            self._proposals,
            self._proposals_flown,
            self._own_s / self._relay_s if self._relay_s and self._proposals_flown else None,
        )
        frames = list(self._frames)
        if self._last_frame and frames[-1].time_s != self._last_frame.time_s:
            frames.append(self._last_frame)
        guesses = ((min(met.values()), guess_note(uav, list(met))) for uav, met in self._judge.over_guesses.items())
        by_time = sorted([*events, *guesses, *self._events], key=lambda event: event[0])
        stores = self._last.stores if self._last else None
        summary = replace(
            summary,
            closed_air_s=self._closed_air_s,
            worst_age_s=max(self._worst_ages_s.values(), default=0.0),
            mean_age_s=self._age_s2 / present_s if present_s else 0.0,
            worst_age_by_robot_s={name: self._worst_ages_s[name] for name in summary.connected_share_by_robot},
            waiting_mbit=sum(stores.backlogs_mbit.values()) if stores else 0.0,
            overflowed_mbit=sum(stores.overflowed_mbit.values()) if stores else 0.0,
        )
        lasting = (outage for outage in (*self._outages, *self._open_outages.values()) if outage.duration_s)
        outages = tuple(sorted(lasting, key=lambda outage: outage.start_s))
        record = tuple(frames), tuple(by_time), outages, self._pads
        return Run(self._scenario, self.planner, self._seed, self._world, summary, *record)

    def _adopt(self, settings: Settings) -> None:
        self._settings = settings
        self._medium = settings.medium(self._world, self._radio)
        self._base = {BASE: settings.base.position} if settings.base else {}
        self._to_base = [Demand(**{"from": r.id, "to": BASE}, rate_mbps=r.rate_mbps) for r in settings.robots]
        self._priorities = {robot.id: robot.priority for robot in settings.robots}
        self._closed = closed_zones(settings)
        self._served = None, Service((), {}, 0.0)

    def _follow_outages(self, time_s: float, dt_s: float, reasons: dict[str, str]) -> None:
        before = self._open_outages
        self._outages += [o for name, o in before.items() if name not in reasons and len(self._outages) < MAX_OUTAGES]
        self._open_outages = {}
        for name, why in reasons.items():
            outage = before.get(name) or Outage(name, time_s, 0.0, ())
            known = outage.reasons if why in outage.reasons else (*outage.reasons, why)[:_MOST_REASONS]
            self._open_outages[name] = Outage(name, outage.start_s, outage.duration_s + dt_s, known)
            self._longest_outage_s = max(self._longest_outage_s, outage.duration_s + dt_s)

    def _traffic(
        self, state: State, status: Status, service: Service | None
    ) -> tuple[Service, set[str], dict[str, float]]:
        """What arrives, who has traffic, and what each sends. A node without a radio or a place is cut off."""
        taking_part = {*state.robots, *state.unplaced, *self._base}
        ground = {name: at for name, at in (state.robots | self._base).items() if name not in state.silent}
        rates_mbps: dict[str, float] = defaultdict(float)
        wanted = self._to_base if state.demands is None else state.demands
        if state.demands is None and not self._base and len(taking_part) > 1:
            rates_mbps |= {demand.source: demand.rate_mbps for demand in wanted if demand.source in taking_part}
            working_mbps = {name: rate_mbps for name, rate_mbps in rates_mbps.items() if name in ground}
            service = service or serve_everyone(Mesh(self._medium, ground, state.relays), working_mbps)
            cut_off = {name: _why_mute(state, name) for name in rates_mbps if name not in ground}
            return service._replace(outages=service.outages | cut_off), set(rates_mbps), rates_mbps
        demands = [demand for demand in wanted if demand.source in taking_part and demand.target in taking_part]
        working = [demand for demand in demands if demand.source in ground and demand.target in ground]
        service = service or self._serve(state, ground, working, status.network or status.plan)
        cut_off = {}
        for demand in demands:
            rates_mbps[demand.source] += demand.rate_mbps
            for mute in (end for end in (demand.source, demand.target) if end not in ground):
                cut_off[demand.source if mute == BASE else mute] = _why_mute(state, mute)
        cut_off.pop(BASE, None)
        ends = {end for demand in demands for end in (demand.source, demand.target)}
        return service._replace(outages=service.outages | cut_off), ends, rates_mbps

    def _serve(self, state: State, ground: dict[str, Point], demands: list[Demand], plan: Plan | None) -> Service:
        if not demands:
            return Service((), {}, 0.0)
        relays = state.relays
        limited = state.demands is not None or (plan is not None and plan.kind == "flow")
        flows = (plan.flows if plan else ()) if limited else None
        key = ground, relays, demands, flows
        if key != self._served[0]:
            hops = (hop for flow in flows or () for route in flow.routes for hop in pairwise(route.nodes))
            direct = [(demand.source, demand.target) for demand in demands]
            direct += [(a, b) for a, b in hops if a in ground and b in ground]
            mesh = Mesh(self._medium, ground, relays, dict.fromkeys(direct))
            self._served = key, serve(mesh, demands, flows, self._priorities)
        return self._served[1]

    def _tally(self, dt_s: float, state: State, ends: set[str], offered_mbps: float, service: Service) -> None:
        for name in (*state.robots, *sorted(state.unplaced)):
            if name in ends:
                self._present_s[name] += dt_s
        for name in service.outages:
            self._cut_off_s[name] += dt_s
        for name in service.short & self._present_s.keys():
            self._short_s[name] += dt_s
        if service.bottleneck:  # rounded, or a link whose rate follows its length would count anew at each step
            goodput_mbps = float(f"{service.bottleneck.goodput_mbps:.2g}")
            self._full_s[replace(service.bottleneck, goodput_mbps=goodput_mbps)] += dt_s
        self._follow_outages(state.time_s, dt_s, service.outages)
        self._closed_air_s += dt_s * self._judge.count_inside(state, self._closed) if self._closed else 0.0
        self._lowest_charge = min([self._lowest_charge, *(c for n, c in state.charges.items() if n in state.airborne)])
        self._duration_s += dt_s
        self._aloft_s += dt_s * len(state.airborne)
        self._offered_mbit += dt_s * offered_mbps
        self._delivered_mbit += dt_s * service.delivered_mbps
        stores = state.stores
        if stores and stores.delivered_mbit is not None:
            self._delivered_mbit = stores.delivered_mbit
        ages_s = stores.ages_s if stores else {name: outage.duration_s for name, outage in self._open_outages.items()}
        for name, age_s in ages_s.items():
            self._worst_ages_s[name] = max(self._worst_ages_s[name], age_s)
            self._age_s2 += dt_s * age_s

    def _follow(self, time_s: float, status: Status) -> None:
        if status.plan is not None and status.plan is not self._plan:
            self._plan = status.plan
            if (gap := status.plan.details.get("lp_gap")) is not None:
                self._lp_gap = max(self._lp_gap or 0.0, gap)
        raised = {(d.code, d.subject): d for d in status.diagnostics if d.level != "ok" or d.code == "order_done"}
        for key, entry in raised.items():
            if key not in self._diagnostics:
                self.note(time_s, f"{entry.code}: {entry.message}")
        self._diagnostics = set(raised)

    def _credit(self, dt_s: float, status: Status) -> None:
        """A planner that restarts counts from zero again."""
        tally = status.tally
        before = self._tally_before if tally.solves >= self._tally_before.solves else Tally()
        self._tally_before = tally
        if tally.solves > before.solves:
            self._solve_time_s = tally.solve_time_s
            self._proposals += tally.solves - before.solves
            self._proposals_flown += tally.flown - before.flown
        relay_s = dt_s * len(status.plan.uavs) if status.plan else 0.0
        self._relay_s += relay_s
        self._own_s += relay_s * tally.own_share

    def _keep(self, frame: Frame) -> None:
        """Keep every so many frames, and half as many whenever there are too many."""
        self._last_frame = frame
        if self._count % self._stride == 0:
            self._frames.append(frame)
            self._solve_time_s = None
        self._count += 1
        if len(self._frames) >= MAX_FRAMES:
            kept = self._frames[::2]
            dropped = [None, *self._frames[1::2]]
            self._frames = [
                replace(frame, solve_time_s=gone.solve_time_s) if gone and frame.solve_time_s is None else frame
                for frame, gone in zip(kept, dropped, strict=False)
            ]
            self._stride *= 2


def _why_mute(state: State, name: str) -> str:
    if name == BASE:
        return "the ground station is gone"
    return "its radio is dead" if name in state.silent else "no pose of it has come yet"
