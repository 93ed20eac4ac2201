"""Who is in contact with the planner: the UAVs that it hears, those that are stranded, and what it says of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.segments import between
from uav_relay_planner.mission.estimation.silence import MISSED_S
from uav_relay_planner.mission.ferry import tidings, trips
from uav_relay_planner.mission.fleet.tether import Tether
from uav_relay_planner.mission.state import MissionState
from uav_relay_planner.mission.uav import Link, Task, Trigger
from uav_relay_planner.model.plan import Flow, Plan, Unserved
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Contact, ContactState, Diagnostic
from uav_relay_planner.network.nodes import BASE

_ALONG = (0.1, 0.3, 0.6, 1.0)  # of the way to its goal, where a silent UAV may be crossing a gap


def update(state: MissionState) -> None:
    """Explain each silence by the map, as far as it can be."""
    host = state.settings.planner_host
    if state.medium.world is not state.inputs.world or state.medium.radio is not state.links.radio:
        state.medium = state.settings.medium(state.inputs.world, state.links.radio)
    if host is None:
        return
    ground, relays = _heard(state, MISSED_S)
    hubs = {name: at for name, at in ground.items() if name == host or name in state.medium.forwarders}
    away = trips.places(state)
    passing = {name: at for name, at in away.items() if trips.is_heard(state, state.uavs[name])}
    unheard = {name: at for name, at in away.items() if name not in passing}
    state.silence.update(state.now_s, state.medium, hubs, relays | passing, unheard)
    _explain_silent_uavs(state, Tether(state.medium, state.settings.flight, host, ground, relays))


def tether(state: MissionState, snapshot: Snapshot) -> Tether | None:
    """None where there is nothing to keep contact with."""
    root = state.settings.planner_host or BASE
    ground, relays = _heard(state, state.settings.mission.stale_s)
    return Tether(snapshot.medium, state.settings.flight, root, ground, relays) if root in ground else None


def contacts(state: MissionState) -> Iterator[Contact]:
    yield from state.silence.contacts(state.now_s)
    away = trips.places(state)
    for name, uav in state.uavs.items():
        if uav.position:
            silence: ContactState = "out_of_reach" if uav.link is Link.OUT_OF_REACH or name in away else "unexplained"
            age_s = state.inputs.age_s(name, state.now_s)
            place = away.get(name) or uav.awaited_at or uav.position
            yield Contact(name, "heard" if uav.is_present else silence, age_s, place)


def explain(state: MissionState, entry: Diagnostic) -> Diagnostic:
    """A diagnostic of somebody's silence, with what is believed and done about it."""
    uav = state.uavs.get(entry.subject)
    host = state.settings.planner_host
    if uav and uav.task is Task.AWAY:
        return replace(entry, level="ok", message=tidings.away(state, uav))
    if uav and uav.link is Link.OUT_OF_REACH:
        message = f"'{uav.id}' has been out of reach for {state.now_s - uav.heard_s:.0f} s; it is awaited"
        return replace(entry, message=message)
    if uav and entry.code == "no_pose" and host:
        return replace(entry, message=f"{entry.message}. Over the mesh, its pad needs a link to '{host}'")
    return state.silence.explain(entry, state.now_s)


def with_the_silent(network: Plan | None, snapshot: Snapshot, silent: Sequence[Contact]) -> Plan | None:
    """A network of those who are heard, with the others as unserved."""
    if not silent:
        return network
    network = network or Plan()
    rates_mbps = {robot.id: robot.rate_mbps for robot in snapshot.robots}
    unserved = tuple(Unserved(c.id, f"it has not been heard for {c.silent_s:.0f} s", "silent") for c in silent)
    flows = tuple(Flow(c.id, BASE, rates_mbps[c.id]) for c in silent if c.id in rates_mbps and network.kind == "tree")
    return replace(network, unserved=network.unserved + unserved, flows=network.flows + flows)


def _explain_silent_uavs(state: MissionState, fleet: Tether) -> None:
    silent = [uav for uav in state.uavs.values() if uav.obeys and uav.link in (Link.SILENT, Link.OUT_OF_REACH)]
    if not silent:
        return
    awaited_s = state.settings.vehicle.return_after_s + state.parameters.fleet.awaited_s
    goals = state.transit.goals | state.transit.lost_goals()
    sought = {uav.id: goals.get(uav.id, uav.place) for uav in silent if state.now_s - uav.heard_s <= awaited_s}
    out_of_reach: set[str] = set()
    for share in _ALONG if sought and fleet.root in fleet.ground else ():
        out_of_reach |= fleet.out_of_reach({n: between(state.uavs[n].place, at, share) for n, at in sought.items()})
    for uav in silent:
        uav.on(Trigger.SILENCE_EXPLAINED if uav.id in out_of_reach else Trigger.WRITTEN_OFF)
        uav.awaited_at = sought[uav.id] if uav.link is Link.OUT_OF_REACH else None


def _heard(state: MissionState, within_s: float) -> tuple[dict[str, Point], dict[str, Point]]:
    """The nodes on the ground, with the planner's first, and the relays in the air."""
    inputs = state.inputs
    host = state.settings.planner_host
    robots = {n: inputs.tracks[n].pose.position for n in inputs.robots if inputs.age_s(n, state.now_s) <= within_s}
    ground = ({BASE: inputs.base} if inputs.base else {}) | robots
    relays = {u.id: u.place for u in state.ours if u.in_air and inputs.age_s(u.id, state.now_s) <= within_s}
    return dict(sorted(ground.items(), key=lambda entry: entry[0] != host)), relays
