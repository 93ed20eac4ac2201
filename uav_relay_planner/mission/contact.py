"""Who is in contact with the planner: the UAVs that it hears, those that are stranded, and what it says of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.flight.segments import between
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.silence import MISSED_S, Silence
from uav_relay_planner.mission.fleet.roster import Fleet
from uav_relay_planner.mission.fleet.tether import Tether
from uav_relay_planner.model.plan import Flow, Plan, Unserved
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.model.status import Contact, ContactState, Diagnostic
from uav_relay_planner.network.nodes import BASE
from uav_relay_planner.radio.models import Radio

_ALONG = (0.1, 0.3, 0.6, 1.0)  # of the way to its goal, where a silent UAV may be crossing a gap
_AWAITED_S = 90.0  # after a UAV would have turned home


class ContactKeeper:
    def __init__(
        self, settings: Settings, inputs: Inputs, fleet: Fleet, silence: Silence, traffic: Deconflictor
    ) -> None:
        self._settings, self._inputs, self._fleet, self._silence, self._traffic = (
            settings,
            inputs,
            fleet,
            silence,
            traffic,
        )
        self._host = settings.planner_host
        self._medium = settings.medium(inputs.world, settings.radio)
        self.stranded: dict[str, Point] = {}
        """The silent UAVs that nobody can hear, at their last goals. They are sound, and count as relays there."""
        self._lost: set[str] = set()
        self._updated: object = None

    def update(self, now_s: float, radio: Radio) -> None:
        inputs, fleet = self._inputs, self._fleet
        if self._host is None:
            return
        if self._medium.world is not inputs.world or self._medium.radio is not radio:
            self._medium = self._settings.medium(inputs.world, radio)
        ground, relays = self._heard(now_s, MISSED_S)
        hubs = {name: at for name, at in ground.items() if name == self._host or name in self._medium.forwarders}
        self._silence.update(now_s, self._medium, hubs, relays)

        awaited_s = self._settings.vehicle.return_after_s + _AWAITED_S
        silent = fleet.obeying.difference(fleet.heard)
        self._lost &= silent
        goals = fleet.positions | self._traffic.goals | self._traffic.lost_goals()
        sought = {n: goals[n] for n in sorted(silent - self._lost) if now_s - fleet.heard_s[n] <= awaited_s}
        if self._updated != (key := (now_s, *sought)):
            self._updated, self.stranded = key, {}
            if sought and self._host in ground:
                tether = Tether(self._medium, self._settings.flight, self._host, ground, relays)
                ways = ({n: between(fleet.positions[n], at, share) for n, at in sought.items()} for share in _ALONG)
                self.stranded = {name: sought[name] for name in sorted(set().union(*map(tether.out_of_reach, ways)))}
            self._lost |= silent - self.stranded.keys()

    def tether(self, snapshot: Snapshot) -> Tether | None:
        """None where there is nothing to keep contact with."""
        root, (ground, relays) = self._host or BASE, self._heard(snapshot.time_s, self._settings.mission.stale_s)
        return Tether(snapshot.medium, self._settings.flight, root, ground, relays) if root in ground else None

    def contacts(self, now_s: float) -> Iterator[Contact]:
        yield from self._silence.contacts(now_s)
        fleet = self._fleet
        for name, position in fleet.positions.items():
            state: ContactState = "out_of_reach" if name in self.stranded else "unexplained"
            age_s = self._inputs.age_s(name, now_s)
            yield Contact(name, "heard" if name in fleet.heard else state, age_s, self.stranded.get(name, position))

    def explain(self, entry: Diagnostic, now_s: float) -> Diagnostic:
        """A diagnostic of somebody's silence, with what is believed and done about it."""
        name = entry.subject
        if name in self.stranded:
            message = f"'{name}' has been out of reach for {now_s - self._fleet.heard_s[name]:.0f} s; it is awaited"
            return replace(entry, message=message)
        if entry.code == "no_pose" and name in self._inputs.uavs and self._host:
            return replace(entry, message=f"{entry.message}. Over the mesh, its pad needs a link to '{self._host}'")
        return self._silence.explain(entry, now_s)

    def _heard(self, now_s: float, within_s: float) -> tuple[dict[str, Point], dict[str, Point]]:
        """The nodes on the ground, with the planner's first, and the relays in the air."""
        inputs, fleet, base = self._inputs, self._fleet, self._settings.base
        robots = {n: inputs.tracks[n].pose.position for n in inputs.robots if inputs.age_s(n, now_s) <= within_s}
        ground = ({BASE: base.position} if base else {}) | robots
        relays = {
            n: fleet.positions[n] for n in fleet.ours if n in fleet.airborne and inputs.age_s(n, now_s) <= within_s
        }
        return dict(sorted(ground.items(), key=lambda entry: entry[0] != self._host)), relays


def with_the_silent(network: Plan | None, snapshot: Snapshot, silent: Sequence[Contact]) -> Plan | None:
    """A network of those who are heard, with the others as unserved."""
    if not silent:
        return network
    network, rates_mbps = network or Plan(), {robot.id: robot.rate_mbps for robot in snapshot.robots}
    unserved = tuple(Unserved(c.id, f"it has not been heard for {c.silent_s:.0f} s", "silent") for c in silent)
    flows = tuple(Flow(c.id, BASE, rates_mbps[c.id]) for c in silent if c.id in rates_mbps and network.kind == "tree")
    return replace(network, unserved=network.unserved + unserved, flows=network.flows + flows)
