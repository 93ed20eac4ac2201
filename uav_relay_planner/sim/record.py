"""What happened in a simulated or replayed mission."""

from dataclasses import dataclass, field

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.network.airtime import Bottleneck
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class Frame:
    """The true state at one moment."""

    time_s: float
    robots: dict[str, Point]
    uavs: dict[str, Point]
    links: tuple[tuple[str, str], ...]  # those in use that really close
    outages: dict[str, str]  # why each robot that is cut off is so
    charges: dict[str, float] = field(default_factory=dict)  # from 0 to 1
    phases: dict[str, str] = field(default_factory=dict)
    solve_time_s: float | None = None  # of a plan made since the frame before
    short: frozenset[str] = frozenset()  # the robots that are connected, but of whose rate only a part arrives
    believed: dict[str, tuple[Point, float]] = field(default_factory=dict)  # the planner's: a silent robot, ± metres
    margins_db: tuple[float | None, ...] = ()  # of the links, where known
    base: Point | None = None
    closed: tuple[Zone, ...] = ()  # by orders
    backlogs: dict[str, tuple[float, float]] = field(default_factory=dict)  # each robot's age and Mbit, with buffers


@dataclass(frozen=True)
class Outage:
    robot: str
    start_s: float
    duration_s: float
    reasons: tuple[str, ...]  # the first few


@dataclass(frozen=True)
class Summary:
    duration_s: float
    connected_share: float  # of all robot-seconds
    connected_share_by_robot: dict[str, float]
    disconnected_robot_s: float
    longest_outage_s: float
    offered_mbit: float
    delivered_mbit: float
    flown_m: float
    energy_wh: float
    closest_approach_m: float | None  # between two UAVs in the air
    breaches: tuple[str, ...] = ()  # each collision, or breach of a fence or of the separation, in words
    lowest_charge: float | None = None  # of any UAV in the air, from 0 to 1; None without batteries
    short_share_by_robot: dict[str, float] = field(default_factory=dict)  # of its time, connected but short of its rate
    bottleneck: Bottleneck | None = None  # what held the data back for the longest time
    lp_gap: float | None = None  # the largest of any plan of `dm-lp`
    uav_minutes: float = 0.0  # in the air
    packs_used: int = 0  # that have flown, with those that the UAVs started with
    proposals: int = 0  # how often the planner was asked for a layout
    proposals_flown: int = 0
    planner_share: float | None = None  # of the relays' time, at sites that the planner proposed
    closed_air_s: float = 0.0  # of all UAVs together, in air that an order had closed
    worst_age_s: float = 0.0  # age is the time since the newest data that the base has of a robot was made
    mean_age_s: float = 0.0
    worst_age_by_robot_s: dict[str, float] = field(default_factory=dict)
    waiting_mbit: float = 0.0  # in buffers at the end
    overflowed_mbit: float = 0.0  # lost for want of room, where the scenario stores data


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    planner: str
    seed: int
    true_world: World
    summary: Summary  # over every step
    frames: tuple[Frame, ...]  # thinned to a bounded number, however long the mission
    events: tuple[tuple[float, str], ...] = ()  # faults and diagnostics, by time
    outages: tuple[Outage, ...] = ()  # by time, and exact however the frames are thinned
    pads: dict[str, Point] = field(default_factory=dict)
