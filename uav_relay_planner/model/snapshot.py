"""What a planner is told: the state of everything at one moment."""

from dataclasses import dataclass
from functools import cached_property

from uav_relay_planner.arrays import Floats, Point, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.airspace import Airspace
from uav_relay_planner.model.options.fleet import BASE, Demand
from uav_relay_planner.model.options.flight import Flight
from uav_relay_planner.model.options.planners import PlannerOptions
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class Robot:
    id: str
    position: Point
    rate_mbps: float = 1.0
    priority: float = 1.0
    backlog_mbit: float = 0.0  # collected earlier and not yet delivered
    velocity_mps: Point = (0.0, 0.0, 0.0)
    error_m: float = 0.0  # how far off the position may be


@dataclass(frozen=True)
class Uav:
    """A UAV that the planner may use."""

    id: str
    position: Point | None = None
    max_speed_mps: float = 10.0
    energy_wh: float | None = None
    site: Point | None = None  # where the last plan sent it; None for one that is idle


@dataclass(frozen=True)
class Snapshot:
    settings: Settings  # as the scenario says; the fields below are the present state
    world: World
    radio: Radio
    base: Point | None
    robots: tuple[Robot, ...]
    uavs: tuple[Uav, ...]
    demands: tuple[Demand, ...] | None = None
    time_s: float = 0.0
    period_s: float | None = None  # until the next plan; None for a single plan
    occupied: tuple[Point, ...] = ()  # aircraft that are not ours to move

    @classmethod
    def of(cls, scenario: Scenario) -> "Snapshot":
        """The state that the scenario itself describes."""
        settings = scenario.settings
        robots = []
        for robot in settings.robots:
            if robot.start is None:
                raise InputError(f"robot '{robot.id}' has no position: add `position: [east, north, up]`")
            robots.append(Robot(robot.id, robot.start, robot.rate_mbps, robot.priority))
        speed_mps = settings.flight.max_speed_mps
        uavs = tuple(Uav(u.id, u.position, u.max_speed_mps or speed_mps, u.model_wh) for u in settings.uavs)
        base = settings.base.position if settings.base else None
        return cls(settings, scenario.world, settings.radio, base, tuple(robots), uavs, settings.demands)

    @property
    def flight(self) -> Flight:
        return self.settings.flight

    @property
    def options(self) -> PlannerOptions:
        return self.settings.planners

    @cached_property
    def airspace(self) -> Airspace:
        return Airspace(self.world, self.flight, self.settings.area, self.occupied, self.settings.map_error)

    @cached_property
    def medium(self) -> Medium:
        return self.settings.medium(self.world, self.radio)

    @cached_property
    def robot_positions(self) -> Floats:
        return as_points([robot.position for robot in self.robots])

    @cached_property
    def ground_nodes(self) -> dict[str, Point]:
        """The position of each robot and of the base."""
        return {robot.id: robot.position for robot in self.robots} | ({BASE: self.base} if self.base else {})

    def data_mbit(self, robot: Robot) -> float:
        """What the robot has to send in one TDMA frame."""
        return robot.rate_mbps * self.options.interval_s + robot.backlog_mbit

    def require_base(self) -> Point:
        if self.base is None:
            raise InputError(
                "this planner connects robots to a base, and `base` is missing: add "
                "`base: {position: [east, north, up]}`, or plan traffic between robots with the planner `flow`"
            )
        return self.base
