"""Going through a journal: to check that its decisions recur, and to draw the mission that it tells of."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import get_args

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.codec import Decisions, encode_decisions
from uav_relay_planner.formats.journal.reader import Journal
from uav_relay_planner.mission.events import Configure, Start
from uav_relay_planner.mission.job import PlanReady
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.orders import Answer, Order
from uav_relay_planner.model.reports import MapReport, Report
from uav_relay_planner.section import Section
from uav_relay_planner.sim.network import Service
from uav_relay_planner.sim.record import Run
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.replay_fleet import ReplayFleet
from uav_relay_planner.sim.truth import Stores
from uav_relay_planner.world.buildings import Building

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Verdict:
    ticks: int  # whose decisions recurred
    difference: str = ""  # at the first whose decisions did not


def verify(journal: Journal, on_progress: Progress) -> Verdict:
    """Run the events again. Plans are events, so nothing is solved."""
    mission: Mission | None = None
    answers: list[Answer] = []
    ticks = 0
    for step in journal.steps():
        again = None
        for entry in step.entries:
            if isinstance(entry, Start):
                mission = Mission(journal.scenario, entry)
                continue
            if mission is None:
                raise InputError(f"{journal.path}: it has an event before its start")
            with suppress(Exception):  # what broke an event off then does so now, or else the decisions differ
                response = mission.handle(entry)
                answers += [response.answer] if response.answer else []
                again = Decisions.of(response.status, response, answers) if response.status else again
        if step.decisions:
            if again is None or encode_decisions(again) != encode_decisions(step.decisions):
                return Verdict(ticks, _difference(step.decisions, again))
            ticks += 1
            answers = []
        on_progress(step.share)
    return Verdict(ticks)


def as_run(journal: Journal, on_progress: Progress) -> Run:
    """The mission as the planner knew it: everyone where last heard, and the network as it was believed to be."""
    scenario = journal.scenario
    world = scenario.world
    fleet = ReplayFleet(scenario, (), world)
    recorder: Recorder | None = None
    maps: dict[str, tuple[Building, ...]] = {}
    orders: list[Order] = []  # since the last decisions
    over_mesh = scenario.settings.mission.control_link == "mesh"
    plan = None
    zero_s = None
    for step in journal.steps():
        for entry in step.entries:
            if isinstance(entry, Start) and recorder is None:
                recorder = Recorder(scenario, entry.planner, entry.seed)
            elif isinstance(entry, Section):
                orders.append(entry)
            elif isinstance(entry, Configure) and entry.planner and recorder:
                recorder.planner = entry.planner
            elif isinstance(entry, PlanReady) and entry.decision:
                plan = entry.decision.plan
            elif isinstance(entry, MapReport) and recorder:
                maps[entry.source] = entry.buildings
                world = scenario.world.with_layers(maps)
                recorder.set_world(world)
        decisions = step.decisions
        reports = [entry for entry in step.entries if isinstance(entry, get_args(Report))]
        fleet.advance(decisions.time_s if decisions else fleet.time_s, reports, world)
        if decisions and recorder:
            zero_s = decisions.time_s if zero_s is None else zero_s
            for order, answer in zip(orders, decisions.answers, strict=False):
                if answer.accepted:
                    fleet.follow(order)
            orders = []
            state = replace(fleet.state(zero_s), stores=_stores(decisions))
            for answer in decisions.answers:
                recorder.note(state.time_s, f"order{'' if answer.accepted else ' refused'}: {answer.message}")
            recorder.add(state, decisions.status(plan), _service(decisions, set(state.robots), over_mesh))
        on_progress(step.share)
    if recorder is None or zero_s is None:
        raise InputError(f"{journal.path}: it ends before the mission's first decision")
    return recorder.run()


def _stores(decisions: Decisions) -> Stores | None:
    backlogs = decisions.backlogs
    return Stores({b.id: b.age_s for b in backlogs}, {b.id: b.mbit for b in backlogs}) if backlogs else None


def _service(decisions: Decisions, robots: set[str], over_mesh: bool) -> Service:
    """Over the mesh a robot that is heard is connected, whatever the radio model makes of its link."""
    outages = dict.fromkeys(sorted(robots), "there is no network") if decisions.links is None and not over_mesh else {}
    outages |= {name: "it is not heard" for name, *_ in decisions.silent}
    unserved = {name: why for name, why in decisions.unserved if name in outages or not over_mesh}
    outages = unserved | outages if decisions.links is not None else outages
    return Service(decisions.links or (), {n: why for n, why in outages.items() if n in robots}, decisions.served_mbps)


def _difference(recorded: Decisions, again: Decisions | None) -> str:
    at = f"at {recorded.time_s:.3f} s"
    for name in (field.name for field in fields(Decisions)) if again else ():
        then = getattr(recorded, name)
        now = getattr(again, name)
        if then != now:
            if isinstance(then, tuple) and isinstance(now, tuple):
                then, now = next(((a, b) for a, b in zip(then, now, strict=False) if a != b), (then, now))
            while is_dataclass(then) and type(then) is type(now):
                part = next(f.name for f in fields(then) if getattr(then, f.name) != getattr(now, f.name))
                name = f"{name}.{part}"
                then, now = getattr(then, part), getattr(now, part)
            return f"{at}, `{name}` had {str(then)[:400]}, and now has {str(now)[:400]}"
    return f"{at}, the tick gives no such decisions"
