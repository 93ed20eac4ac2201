"""From the plan and the mode to a command for every UAV."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from uav_relay_planner.arrays import Point
from uav_relay_planner.flight.deconfliction import Contact, Deconflictor, Leg
from uav_relay_planner.mission.fleet.roster import Fleet
from uav_relay_planner.mission.fleet.schedule import Schedule
from uav_relay_planner.mission.fleet.tether import Tether
from uav_relay_planner.model.status import Command, Diagnostic, Mode, Phase

_SAME_PLACE_M = 3.0
_SAME_TARGET_M = 30.0
_GO_ROUND_S = 2.0  # a UAV that the tether has held this long looks for a way round the gap
_CROSS_S = 8.0  # and after this long, with nobody else moving, it flies through
_LONGEST_WAIT_S = 60.0


@dataclass
class _Gap:
    """Between a UAV and its target."""

    target: Point
    since_s: float
    via: Point | None = None
    crosses: bool = False


class Guidance:
    def __init__(self, fleet: Fleet, traffic: Deconflictor, over_the_mesh: bool) -> None:
        self._fleet, self._traffic, self._over_the_mesh = fleet, traffic, over_the_mesh
        self.blocked: dict[str, str] = {}
        self._gaps: dict[str, _Gap] = {}

    def commands(
        self,
        now_s: float,
        mode: Mode,
        tasks: Mapping[str, Point] | None,
        schedule: Schedule | None,
        tether: Tether | None,
        make_before_break: bool,
    ) -> tuple[Command, ...]:
        """`tasks` has each deployed UAV's target; the others go home. Without any, all hold."""
        fleet, targets, homing = self._fleet, dict[str, Point | None](), set[str]()
        for name in fleet.ours:
            stays = name in fleet.airborne and (mode == "holding" or (mode == "running" and tasks is None))
            if name not in fleet.spent and (stays or (mode == "running" and tasks and name in tasks)):
                targets[name] = None if stays or not tasks else tasks[name]
            else:
                targets[name] = fleet.home(name)
                homing.add(name)
        self._gaps = {name: gap for name, gap in self._gaps.items() if self._lies_ahead(name, gap, targets.get(name))}
        aims = targets | {name: gap.via for name, gap in self._gaps.items() if gap.via}
        vehicles = {name: (fleet.positions[name], fleet.velocity_mps(name)) for name in fleet.ours}
        contact = Contact(
            fleet.heard_s,
            fleet.obeying,
            partial(self._limit, tether, homing, make_before_break) if tether else None,
            tether.rejoin_point if tether and self._over_the_mesh else None,
            {name for name, gap in self._gaps.items() if gap.crosses},
        )
        legs = self._traffic.step(now_s, vehicles, aims, fleet.occupied(), contact)
        self.blocked = {name: leg.blocked for name, leg in legs.items() if leg.blocked}
        commands = []
        for name, leg in legs.items():
            path, times_s, target = tuple(leg.path), tuple[float, ...](), targets[name]
            if tether and target:
                self._mind_the_gap(now_s, name, leg, tether, targets, homing, schedule is not None)
                path += (target,) * (aims[name] != target)
            if schedule and name not in homing and target is not None and not leg.blocked:
                path, times_s = schedule.timed(name, now_s, path)
            phase = self._phase(name, leg, target, name in homing)
            commands.append(Command(name, leg.goal, path, phase, times_s, leg.fallback))
        return tuple(commands)

    def diagnostics(self, now_s: float) -> Iterator[Diagnostic]:
        for name, reason in self.blocked.items():
            yield Diagnostic("no_safe_path", "warn", f"'{name}' holds: {reason}", name)
        for name, gap in self._gaps.items():
            if gap.crosses and name not in self._fleet.spent:
                yield Diagnostic("crossing_gap", "warn", f"'{name}' has no way that keeps contact, and flies on", name)
            elif now_s - gap.since_s > _CROSS_S and not gap.via:
                yield Diagnostic("keeping_contact", "ok", f"'{name}' waits, so that nobody loses contact", name)

    def _limit(self, tether: Tether, homing: set[str], robots: bool, name: str, start: Point, end: Point) -> Point:
        if name in self._fleet.spent or (name in self._gaps and self._gaps[name].crosses):
            return end
        # Make before break: a relay keeps its robots while others are on their way to take them over.
        robots = robots and bool(self._traffic.under_way - homing - {name})
        if not (robots or self._over_the_mesh):
            return end
        return tether.limit(name, start, end, self._traffic.goals, robots)

    def _lies_ahead(self, name: str, gap: _Gap, target: Point | None) -> bool:
        if target is None or math.dist(target, gap.target) > _SAME_TARGET_M:
            return False
        return math.dist(self._fleet.positions[name], gap.via or target) > _SAME_PLACE_M

    def _mind_the_gap(
        self,
        now_s: float,
        name: str,
        leg: Leg,
        tether: Tether,
        targets: Mapping[str, Point | None],
        homing: set[str],
        scheduled: bool,
    ) -> None:
        """A UAV that the tether holds waits for the others, goes round the gap, or at last crosses it."""
        gap, target = self._gaps.get(name), targets[name] or leg.goal
        if name in self._fleet.spent and name in self._fleet.airborne and self._over_the_mesh:
            self._gaps[name] = _Gap(target, math.inf, crosses=True)  # its battery cannot wait
        elif not leg.tethered:
            if gap and not (gap.via or gap.crosses):
                del self._gaps[name]
        elif gap is None or gap.via:
            self._gaps[name] = _Gap(target, gap.since_s if gap else now_s)
        elif (waited_s := now_s - gap.since_s) >= _GO_ROUND_S:
            if waited_s < _CROSS_S and (name in homing or not scheduled):  # a schedule has no time for a way round
                gap.via = tether.via(name, leg.goal, (*target[:2], max(target[2], leg.goal[2])))
            elif waited_s >= _LONGEST_WAIT_S or not self._traffic.under_way:
                layout = {n: at or self._fleet.positions[n] for n, at in targets.items() if n not in homing}
                further = any(tether.is_behind(other, name) for other in homing if other in self._gaps)
                planned = name in homing or scheduled or tether.holds_at(name, layout)
                gap.crosses = (
                    planned
                    and not further
                    and not any(other.crosses for other in self._gaps.values() if other.since_s < math.inf)
                )

    def _phase(self, name: str, leg: Leg, target: Point | None, homing: bool) -> Phase:
        if homing and name not in self._fleet.airborne:
            return "on_pad"
        if target is None or leg.blocked:
            return "holding"
        if homing:
            return "returning"
        return "on_station" if math.dist(self._fleet.positions[name], target) <= _SAME_PLACE_M else "transit"
