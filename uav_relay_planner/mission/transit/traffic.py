"""The next waypoint of every UAV."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class Leg:
    goal: Point
    path: tuple[Point, ...]  # where the UAV is, the goal, and what lies beyond
    arrived: bool = False
    blocked: str = ""  # why the UAV cannot get to its target


class Traffic:
    def __init__(self, world: World, settings: Settings) -> None:
        self.world, self.settings = world, settings

    def set_world(self, world: World) -> None:
        self.world = world

    def route_length_m(self, start: Point, end: Point) -> float:
        return math.dist(start[:2], end[:2]) + abs(start[2] - end[2])

    def step(
        self,
        now_s: float,
        vehicles: Mapping[str, tuple[Point, Point]],
        targets: Mapping[str, Point | None],
        occupied: Sequence[Point] = (),
    ) -> dict[str, Leg]:
        legs = {}
        for name, (position, _) in vehicles.items():
            goal = target = targets.get(name) or position
            level = max(position[2], target[2])
            if math.dist(position[:2], target[:2]) > 1.5:
                goal = (*position[:2], level) if position[2] < level - 1.5 else (*target[:2], level)
            legs[name] = Leg(goal, (position, goal, target), math.dist(position, target) < 1.5)
        return legs
