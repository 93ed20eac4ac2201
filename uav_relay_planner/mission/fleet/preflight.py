"""The checks that stand between a parked UAV and its launch, and the last look at every goal.

A pose alone cannot tell a hovering UAV from a parked one whose altitude is wrong. So a UAV counts as parked until
there is a reason to think that it flies, and a parked one is flown only while its pose agrees with its pad.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.estimation.plausibility import is_buried
from uav_relay_planner.model.reports import ControlReport, PoseReport
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.model.status import Command, Diagnostic
from uav_relay_planner.world.world import World

_LEVEL_M = 1.5  # how far the height of a parked UAV may be from its pad's, as in the vehicle's own check
_TOUCH_M = 0.01
_MOST_ERROR_M = 3.0  # a pose is not forgiven more than this, whatever error it states
_AGREED_S = 2.0  # how long a pose that was wrong must be right again
_WATCH_S = 3.0  # how long one that may be flying is watched for motion, before it is told to land
_LANDED_S = 8.0  # a landing that gets no lower for this long is over
_FLYING_MPS = 1.5  # the pose of a parked UAV does not wander as fast
_PILOTED_M = 8.0  # nor as high, while a pilot has it
_ABOVE_RELAYS_M = 100.0  # where there is no ceiling, a UAV in transit may be this much higher than the relays


@dataclass
class _Aircraft:
    pad: Point
    judged_s: float
    found_s: float  # when it was first heard, or heard again after a silence
    flying: bool = False
    may_fly: bool = False  # it was found off the ground, and nothing says whether it flies
    goal: Point | None = None  # the last that it was sent
    cleared: tuple[Point, World] | None = None  # the last that was found to be outside the buildings
    wrong_s: float = -math.inf  # when its pose last disagreed with its pad
    lowest: tuple[float, float] | None = None  # the height that a landing has come down to, and when


class Preflight:
    def __init__(self, settings: Settings, inputs: Inputs, pads: dict[str, Point]) -> None:
        self._settings, self._inputs, self._pads = settings, inputs, pads
        self.grounded: dict[str, Point] = {}  # where each UAV that is held back says it is
        self.forbidden: tuple[Diagnostic, ...] = ()
        self._aircraft: dict[str, _Aircraft] = {}
        self._said_airborne: dict[str, bool | None] = {}

    def add_control(self, report: ControlReport) -> None:
        self._said_airborne[report.id] = report.airborne

    def holds_back(self, name: str, now_s: float, velocity_mps: Point) -> bool:
        """Judge a UAV that is heard. One that is held back must get no goal but those of `release`."""
        pose, craft = self._inputs.tracks[name].pose, self._aircraft.get(name)
        if craft is None or not 0 <= now_s - craft.judged_s <= self._settings.mission.stale_s:
            craft = self._aircraft[name] = self._find(pose, craft, now_s)
        craft.judged_s, said = now_s, self._said_airborne.get(name)
        if name in self._inputs.piloted:
            craft.goal = None
        if said is not None:
            craft.may_fly = False
        if craft.flying:
            craft.flying = bool(said) or not self._has_landed(craft, pose, now_s, said is False)
        elif said is not None:
            craft.flying = said
        else:
            craft.flying = self._shows_flight(craft, pose, velocity_mps)
        if craft.flying:
            craft.wrong_s, craft.may_fly = -math.inf, False
        elif self._is_parked(craft, pose) and not self._inputs.gate.doubts(name):
            craft.may_fly = False
        else:
            craft.wrong_s = now_s
        if now_s - craft.wrong_s < _AGREED_S or (not craft.flying and self._is_forbidden(name)):
            self.grounded[name] = pose.position
            return True
        self.grounded.pop(name, None)
        return False

    def flies(self, name: str) -> bool:
        return self._aircraft[name].flying

    def occupied(self) -> Iterator[Point]:
        """The air to keep free of others. One that may be flying needs its whole way down."""
        for name, (x, y, z) in self.grounded.items():
            craft = self._aircraft[name]
            floor_m = craft.pad[2] if self._is_over(craft.pad, (x, y, z)) else float(self._inputs.world.ground_m(x, y))
            steps = min(math.ceil((z - floor_m) / max(self._settings.flight.separation_m, 1.0)), 20) * craft.may_fly
            yield from ((x, y, z - (z - floor_m) * step / steps) for step in range(steps))
            yield x, y, floor_m

    def release(self, now_s: float, commands: Iterable[Command]) -> tuple[Command, ...]:
        """The commands that may go out, with one to stay down for each UAV that reads high over its pad."""
        released = list(commands)
        for name, position in self.grounded.items():
            craft = self._aircraft[name]
            watched = craft.may_fly and now_s - craft.found_s < _WATCH_S
            ours = name not in self._inputs.piloted and craft.judged_s == now_s
            if ours and not watched and self._is_over(craft.pad, position) and position[2] > craft.pad[2] - _LEVEL_M:
                released.append(Command(name, craft.pad, (position, craft.pad), "on_pad"))
        released = [command for command in released if self._may_send(command)]
        for command in released:
            craft = self._aircraft[command.id]
            craft.goal = command.goal
            if not craft.flying and command.id not in self.grounded and command.phase != "on_pad":
                craft.flying = command.goal[2] > self._inputs.tracks[command.id].pose.position[2] + _LEVEL_M / 2
        return tuple(released)

    def diagnostics(self) -> Iterator[Diagnostic]:
        yield from self.forbidden
        for name, position in self.grounded.items():
            craft = self._aircraft[name]
            if craft.judged_s - craft.wrong_s >= _AGREED_S:
                continue
            aside_m, above_m = math.dist(position[:2], craft.pad[:2]), position[2] - craft.pad[2]
            if self._is_on(craft.pad, position):
                problem = "has yet to agree with its pad for a while"
            elif self._is_over(craft.pad, position):
                problem = f"is {abs(above_m):.1f} m {'above' if above_m > 0 else 'below'} its pad"
            else:
                problem = f"is {aside_m:.1f} m beside its pad and {above_m:+.1f} m in height"
            doubt = ", and nothing shows that it flies" if craft.may_fly else ""
            yield Diagnostic("off_pad", "error", f"the pose of '{name}' {problem}{doubt}; it is not launched", name)

    def vouch(self) -> None:
        """Take an operator's order as word that those found in the air, away from their pads, do fly."""
        for name, position in self.grounded.items():
            craft = self._aircraft[name]
            craft.flying = craft.may_fly and not self._is_over(craft.pad, position)

    def _find(self, pose: PoseReport, before: _Aircraft | None, now_s: float) -> _Aircraft:
        """Judge a UAV of which nothing recent is known: it may have been carried, restarted or flown meanwhile."""
        (x, y, z), world, spec = pose.position, self._inputs.world, self._inputs.uavs[pose.id]
        flight, ground_m = self._settings.flight, float(world.ground_m(x, y))
        slack_m = 3 * flight.margin_m
        pad, goal = (before.pad, before.goal) if before else (self._pads[pose.id], None)
        craft = _Aircraft(pad, now_s, now_s, goal=goal)
        in_air = z - ground_m > _LEVEL_M + _error_m(pose) and not is_buried(world, pose.position, -_LEVEL_M)
        expected = craft.goal if before else spec.position
        highest_m = flight.ceiling_m or flight.altitude_m[1] + _ABOVE_RELAYS_M
        if in_air and self._is_on(craft.pad, pose.position, _error_m(pose)):
            in_air = False  # a pad on a platform that the map lacks
        elif in_air and expected and math.dist(expected, pose.position) <= slack_m:
            craft.flying = True
        elif not ((before or spec.pad) and self._is_over(craft.pad, pose.position, _error_m(pose))):
            cruises = flight.altitude_m[0] - slack_m <= z - ground_m <= highest_m + slack_m
            craft.flying = in_air and (cruises or bool(before and before.flying))
        craft.may_fly = in_air and not craft.flying
        if before is None and spec.pad is None and not craft.flying:
            if not in_air and not is_buried(world, pose.position, _LEVEL_M):
                craft.pad = pose.position
            elif not is_buried(world, (x, y, ground_m), _LEVEL_M):
                craft.pad = x, y, ground_m
        return craft

    def _shows_flight(self, craft: _Aircraft, pose: PoseReport, velocity_mps: Point) -> bool:
        above_m = pose.position[2] - craft.pad[2]
        if pose.id in self._inputs.piloted and not craft.may_fly and above_m > _PILOTED_M:
            return True
        return math.hypot(*velocity_mps[:2]) > _FLYING_MPS and not self._is_low(pose)

    def _has_landed(self, craft: _Aircraft, pose: PoseReport, now_s: float, says_so: bool) -> bool:
        goal, pad, z = craft.goal, craft.pad, pose.position[2]
        if goal and goal[2] > z + _LEVEL_M / 2 and not self._is_on(pad, goal):
            craft.lowest = self._said_airborne[pose.id] = None  # it is told to climb, and may do so any moment
            return False
        if says_so or self._is_on(pad, pose.position):
            craft.lowest = None
            return True
        if not (self._is_low(pose) or (goal and self._is_on(pad, goal) and self._is_over(pad, pose.position))):
            craft.lowest = None
        elif craft.lowest is None or z < craft.lowest[0] - 1.0:
            craft.lowest = z, now_s
        return craft.lowest is not None and now_s - craft.lowest[1] >= _LANDED_S

    def _may_send(self, command: Command) -> bool:
        name, goal, world = command.id, command.goal, self._inputs.world
        craft = self._aircraft[name]
        if craft.flying and craft.goal is None and self._inputs.gate.has_one_pose(name):
            return False  # its first goal is made from its pose, so that has to be confirmed
        if craft.cleared != (goal, world):
            lands = self._is_on(craft.pad, goal, _MOST_ERROR_M)  # such a goal may carry the error of a pose
            if is_buried(world, goal, _LEVEL_M + _MOST_ERROR_M if lands else _TOUCH_M):
                return False
            craft.cleared = goal, world
        return True

    def _is_forbidden(self, name: str) -> bool:
        return any(reason.subject == name or reason.subject not in self._inputs.uavs for reason in self.forbidden)

    def _is_parked(self, craft: _Aircraft, pose: PoseReport) -> bool:
        start, error_m = self._inputs.uavs[pose.id].position, _error_m(pose)
        if self._is_on(craft.pad, pose.position, error_m):
            return True
        return start is not None and self._is_on(start, pose.position, error_m) and self._is_low(pose)

    def _is_low(self, pose: PoseReport) -> bool:
        x, y, z = pose.position
        world = self._inputs.world
        return z - (float(world.ground_m(x, y)) if world.terrain else 0.0) <= _LEVEL_M + _error_m(pose)

    def _is_over(self, pad: Point, point: Point, error_m: float = 0.0) -> bool:
        return math.dist(point[:2], pad[:2]) <= self._settings.vehicle.pad_radius_m + error_m

    def _is_on(self, pad: Point, point: Point, error_m: float = 0.0) -> bool:
        return abs(point[2] - pad[2]) <= _LEVEL_M + error_m and self._is_over(pad, point, error_m)


def _error_m(pose: PoseReport) -> float:
    return min(pose.error_m, _MOST_ERROR_M)
