"""What the mission loop answers."""

from dataclasses import dataclass, field
from typing import Literal

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.clearance import Clearance
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.reports import TrafficReport

Mode = Literal["running", "holding", "returning"]
Phase = Literal["on_pad", "transit", "on_station", "returning", "holding"]
ContactState = Literal["heard", "out_of_reach", "unexplained", "unplaced", "given_up"]


@dataclass(frozen=True)
class Command:
    """A UAV may fly in a straight line to `goal`, and no further. A goal on its pad means: land, or stay down."""

    id: str
    goal: Point
    path: tuple[Point, ...]  # the whole intended way: where the UAV is, the goal, and what lies beyond
    phase: Phase
    times_s: tuple[float, ...] = ()  # when to be at each point of a timed path, on the caller's clock
    fallback: Point | None = None  # where it may fly, in a straight line, if it hears nothing more
    clearance: Clearance | None = None  # the same with its way home, for a vehicle that takes clearances


@dataclass(frozen=True)
class Diagnostic:
    code: str  # a stable name, such as `stale_pose`
    level: Literal["ok", "warn", "error"]
    message: str
    subject: str = ""  # the id or input that it is about


@dataclass(frozen=True)
class Contact:
    """Whether a robot or a UAV is heard, and else where it is believed to be. msg/Contact.msg explains the fields."""

    id: str
    state: ContactState
    silent_s: float
    position: Point
    spread_m: float = 0.0
    places: tuple[Point, ...] = ()


@dataclass(frozen=True)
class Tally:
    """The planner's work so far. A period in which the last plan is kept is no solve."""

    solves: int = 0
    solve_time_s: float = 0.0  # of the last
    flown: int = 0  # the solves whose proposal the loop took up
    own_share: float = 1.0  # of the present sites, those that are still where such a proposal put them


@dataclass(frozen=True)
class Outlook:
    """msg/Rota.msg explains the fields."""

    sustained: float
    relays: int
    lands_in_s: tuple[tuple[str, float], ...]
    packs: float
    lasts_s: float


@dataclass(frozen=True)
class Backlog:
    """A robot's data that the base lacks, as far as the planner knows."""

    id: str
    age_s: float
    mbit: float


@dataclass(frozen=True)
class Status:
    time_s: float
    mode: Mode = "running"
    plan: Plan | None = None  # the last good one: where the relays are going
    network: Plan | None = None  # who links to whom with everyone where they are now
    commands: tuple[Command, ...] = ()  # none for a UAV that is silent or not ours to fly
    positions: dict[str, Point] = field(default_factory=dict)  # of each robot and UAV, as last known or believed
    diagnostics: tuple[Diagnostic, ...] = ()
    contacts: tuple[Contact, ...] = ()
    tally: Tally = Tally()
    outlook: Outlook | None = None
    traffic: tuple[TrafficReport, ...] = ()  # the last report of each crewed aircraft
    backlogs: tuple[Backlog, ...] = ()  # only where the scenario stores data
