"""From the plan and the mode to a command for every UAV."""

import math
from collections.abc import Iterator, Mapping

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.deconfliction import Deconflictor, Leg
from uav_relay_planner.mission.fleet.roster import Fleet
from uav_relay_planner.mission.fleet.schedule import Schedule
from uav_relay_planner.model.status import Command, Diagnostic, Mode, Phase

_SAME_PLACE_M = 3.0


class Guidance:
    def __init__(self, fleet: Fleet, traffic: Deconflictor) -> None:
        self._fleet, self._traffic = fleet, traffic
        self.blocked: dict[str, str] = {}

    def commands(
        self, now_s: float, mode: Mode, tasks: Mapping[str, Point | None] | None, schedule: Schedule | None
    ) -> tuple[Command, ...]:
        """`tasks` has each UAV's site, or None for one that waits; the others go home. Without any, all hold."""
        fleet, targets, homing = self._fleet, dict[str, Point | None](), set[str]()
        for name in fleet.ours:
            stays = name in fleet.airborne and (mode == "holding" or (mode == "running" and tasks is None))
            if name not in fleet.spent and (stays or (mode == "running" and tasks and name in tasks)):
                targets[name] = None if stays or not tasks else tasks[name]
            else:
                targets[name] = fleet.home(name)
                homing.add(name)
        vehicles = {name: (fleet.positions[name], fleet.velocity_mps(name)) for name in fleet.ours}
        legs = self._traffic.step(now_s, vehicles, targets, fleet.occupied())
        self.blocked = {name: leg.blocked for name, leg in legs.items() if leg.blocked}
        commands = []
        for name, leg in legs.items():
            path, times_s = tuple(leg.path), tuple[float, ...]()
            if schedule and name not in homing and targets[name] is not None and not leg.blocked:
                path, times_s = schedule.timed(name, now_s, path)
            commands.append(
                Command(name, leg.goal, path, self._phase(name, leg, targets[name], name in homing), times_s)
            )
        return tuple(commands)

    def diagnostics(self) -> Iterator[Diagnostic]:
        for name, reason in self.blocked.items():
            yield Diagnostic("no_safe_path", "warn", f"'{name}' holds: {reason}", name)

    def _phase(self, name: str, leg: Leg, target: Point | None, homing: bool) -> Phase:
        if homing and name not in self._fleet.airborne:
            return "on_pad"
        if target is None or leg.blocked:
            return "holding"
        if homing:
            return "returning"
        return "on_station" if math.dist(self._fleet.positions[name], target) <= _SAME_PLACE_M else "transit"
