"""The entries of a journal as JSON. Every number reads back bit for bit."""

import base64
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np
import shapely
from pydantic import ConfigDict, TypeAdapter

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.events import Configure, Event, LaunchBan, Response, Start, Tick
from uav_relay_planner.mission.job import PlanReady
from uav_relay_planner.model import reports
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.orders import Answer, Order
from uav_relay_planner.model.plan import Link, Plan, Unserved
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Backlog, Command, Contact, ContactState, Diagnostic, Mode, Status, Tally
from uav_relay_planner.radio.radio_map import RadioMap
from uav_relay_planner.section import Section
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

VERSION = 1
Entry = Event | Start  # a start begins a new mission, as a restart of the planner does

_KINDS: dict[str, Any] = {
    "start": Start,
    "tick": Tick,
    "plan": PlanReady,
    "configure": Configure,
    "launch_ban": LaunchBan,
    "order": Order,
    "pose": reports.PoseReport,
    "route": reports.RouteReport,
    "battery": reports.BatteryReport,
    "control": reports.ControlReport,
    "link": reports.LinkReport,
    "neighbours": reports.NeighbourReport,
    "traffic": reports.TrafficReport,
    "backlog": reports.BacklogReport,
    "note": reports.NoteReport,
    "delivery": reports.DeliveryReport,
}
_NAMES = {kind: name for name, kind in _KINDS.items() if isinstance(kind, type)}


@dataclass(frozen=True)
class Decisions:
    """What the mission answered to a tick, and to the orders since the tick before."""

    time_s: float
    mode: Mode
    commands: tuple[Command, ...]
    links: tuple[tuple[str, str], ...] | None  # of the network as it is
    unserved: tuple[tuple[str, str], ...]  # with the reason
    served_mbps: float
    silent: tuple[tuple[str, ContactState, float, Point, float], ...]  # as the fields of a contact
    diagnostics: tuple[Diagnostic, ...]
    tally: Tally
    job: int | None = None  # the number of the one that began
    answers: tuple[Answer, ...] = ()
    backlogs: tuple[Backlog, ...] = ()

    @classmethod
    def of(cls, status: Status, response: Response, answers: Sequence[Answer]) -> "Decisions":
        network = status.network
        return cls(
            status.time_s,
            status.mode,
            status.commands,
            tuple((link.source, link.target) for link in network.links) if network else None,
            tuple((u.id, u.reason) for u in network.unserved if u.code != "partly_supported") if network else (),
            network.served_mbps if network else 0.0,
            tuple((c.id, c.state, c.silent_s, c.position, c.spread_m) for c in status.contacts if c.state != "heard"),
            status.diagnostics,
            status.tally,
            response.job.number if response.job else None,
            tuple(answers),
            status.backlogs,
        )

    def status(self, plan: Plan | None) -> Status:
        links = tuple(Link(*ends) for ends in self.links or ())
        unserved = tuple(Unserved(*entry) for entry in self.unserved)
        network = None if self.links is None else Plan(served_mbps=self.served_mbps, links=links, unserved=unserved)
        contacts = tuple(Contact(*entry) for entry in self.silent)
        status = Status(self.time_s, self.mode, plan, network, self.commands, {}, self.diagnostics, contacts)
        return replace(status, tally=self.tally, backlogs=self.backlogs)


def encode(entry: Entry) -> bytes:
    """An object with one key, which names the kind."""
    if isinstance(entry, reports.MapReport):
        return _json({"map": [entry.source, entry.time_s, _building_rows(entry.buildings)]})
    if isinstance(entry, reports.DemandReport):
        return _json({"demands": [entry.time_s, [(d.source, d.target, d.rate_mbps) for d in entry.demands]]})
    name = "order" if isinstance(entry, Section) else _NAMES[type(entry)]
    return _dumper(name)({name: _without_memory(entry) if isinstance(entry, PlanReady) else entry})


def decode(data: dict[str, Any]) -> Entry:
    ((name, body),) = data.items()
    if name == "map":
        return reports.MapReport(body[0], float(body[1]), _buildings(body[2]))
    if name == "demands":  # as they came, right or wrong
        demands = (Demand.model_construct(source=a, target=b, rate_mbps=float(rate)) for a, b, rate in body[1])
        return reports.DemandReport(float(body[0]), tuple(demands))
    entry: Entry = _adapter(name).validate_python(data)[name]
    return entry


def encode_decisions(decisions: Decisions) -> bytes:
    return _dumper("decisions")({"decisions": decisions})


def decode_decisions(data: bytes) -> Decisions:
    decisions: Decisions = _adapter("decisions").validate_python(json.loads(data))["decisions"]
    return decisions


def encode_scenario(scenario: Scenario) -> bytes:
    """With its map, so that a journal needs no other file."""
    terrain = scenario.world.terrain
    return _json(
        {
            "version": VERSION,
            "name": scenario.name,
            "settings": _stated(scenario.settings),
            "radio_maps": [_radio_map_fields(local) for local in scenario.settings.radio.local_losses],
            "buildings": _building_rows(scenario.world.buildings),
            "terrain": terrain and vars(terrain) | {"heights_m": _packed(terrain.heights_m)},
        }
    )


def decode_scenario(data: dict[str, Any]) -> Scenario:
    grid = data["terrain"]
    terrain = grid and Terrain(**grid | {"heights_m": _unpacked(*grid["heights_m"])})
    world = World(_buildings(data["buildings"]), terrain)
    settings = Settings.model_validate(data["settings"])
    for stored in data.get("radio_maps", ()):
        parts: dict[str, Any] = {
            key: _unpacked(*value) if isinstance(value, list) else value for key, value in stored.items()
        }
        settings = settings.model_copy(update={"radio": settings.radio.with_local(RadioMap(**parts))})
    return Scenario(settings, world, str(data["name"]))


def _radio_map_fields(learnt: object) -> dict[str, Any]:
    return {key: _packed(value) if isinstance(value, np.ndarray) else value for key, value in vars(learnt).items()}


@cache
def _adapter(name: str) -> TypeAdapter:
    kind = _KINDS.get(name, Decisions) if name == "decisions" else _KINDS[name]
    return TypeAdapter(dict[str, kind], config=ConfigDict(ser_json_inf_nan="strings"))  # type: ignore[valid-type]


@cache
def _dumper(name: str) -> Callable[[Any], bytes]:
    to_json = _adapter(name).serializer.to_json
    return lambda value: to_json(value, warnings=False, exclude_none=name == "order")


def _json(value: Any) -> bytes:
    return TypeAdapter(Any, config=ConfigDict(ser_json_inf_nan="strings")).dump_json(value)


def _without_memory(ready: PlanReady) -> PlanReady:
    """What a planner and a policy remember is only for their next job, which a journal need not run."""
    if ready.decision is None:
        return ready
    plan = ready.decision.plan
    details = {key: value for key, value in plan.details.items() if isinstance(value, str | float | int)}
    return replace(
        ready, decision=replace(ready.decision, plan=replace(plan, memory=None, details=details), memory=None)
    )


def _stated(value: Any) -> Any:
    """The keys that were given, since some settings tell a stated value from a default."""
    if isinstance(value, Section):
        keys = value.model_fields_set | ({"model", "action"} & type(value).model_fields.keys())
        return {key: _stated(getattr(value, key)) for key in sorted(keys)}
    if isinstance(value, list | tuple):
        return [_stated(item) for item in value]
    return {key: _stated(item) for key, item in value.items()} if isinstance(value, dict) else value


def _building_rows(buildings: Sequence[Building]) -> dict[str, list[Any]]:
    columns = {field.name: [getattr(building, field.name) for building in buildings] for field in fields(Building)}
    return columns | {"footprint": shapely.to_wkb(np.array(columns["footprint"], object), hex=True).tolist()}


def _buildings(columns: dict[str, list[Any]]) -> tuple[Building, ...]:
    read = {"footprint": shapely.from_wkb(np.array(columns["footprint"], object))}
    read |= {name: [float(value) for value in column] for name, column in columns.items() if name.endswith("_m")}
    rows = zip(*(columns | read).values(), strict=True)
    return tuple(Building(**dict(zip(columns, row, strict=True))) for row in rows)


def _packed(grid: np.ndarray) -> tuple[str, tuple[int, ...], str]:
    return grid.dtype.str, grid.shape, base64.b64encode(grid.tobytes()).decode()


def _unpacked(kind: str, shape: Sequence[int], text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), np.dtype(kind)).reshape(shape).copy()
