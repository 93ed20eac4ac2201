"""The one record of a UAV. It is the only answer to "is it in the air?" and "is it on its pad?"."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from uav_relay_planner.arrays import Point
from uav_relay_planner.mission.ferry.proposal import Errand
from uav_relay_planner.mission.fleet.battery import BatteryGauge
from uav_relay_planner.model.clearance import Held
from uav_relay_planner.model.options.fleet import UavSpec
from uav_relay_planner.model.reports import ControlReport


class Flight(Enum):
    UNKNOWN = auto()
    PARKED = auto()
    IN_DOUBT = auto()  # it was found off the ground, and nothing says whether it flies
    NEAR_GROUND = auto()  # it takes off or lands
    IN_AIR = auto()
    PRESUMED_DOWN = auto()  # it has been silent for longer than it can have flown


class Link(Enum):
    NEVER_HEARD = auto()
    HEARD = auto()
    SILENT = auto()
    OUT_OF_REACH = auto()  # the map explains its silence, so it is sound and counts as a relay where it was sent
    LOST = auto()


class Authority(Enum):
    PLANNER = auto()
    PILOT = auto()  # or a failsafe, or nobody until it is armed
    ITSELF = auto()  # its clearance could not be renewed, so it flies its way home
    RIVAL = auto()  # another planner


class Energy(Enum):
    FIT = auto()
    SPENT = auto()  # sent home for its battery, and not yet recharged


class Task(Enum):
    PLANNED = auto()  # it goes where the plan puts it, or else home
    RELIEVING = auto()
    FERRYING = auto()  # it waits under command for its next trip
    AWAY = auto()  # on a trip, and told nothing


class Duty(Enum):
    """What the operator has ordered it to do."""

    SERVING = auto()
    PINNED = auto()
    LEAVING = auto()  # it serves until its relief has arrived
    GROUNDED = auto()


class Passage(Enum):
    """How a UAV gets past a gap in the network."""

    WAITING = auto()  # for the others to close it
    GOING_ROUND = auto()
    CROSSING = auto()
    HURRYING_HOME = auto()  # its battery cannot wait


class Trigger(Enum):
    FOUND_PARKED = auto()
    FOUND_IN_DOUBT = auto()
    TOOK_OFF = auto()
    ROSE = auto()
    SANK = auto()
    LANDED = auto()
    MUST_BE_DOWN = auto()
    SPOKE = auto()
    FELL_SILENT = auto()
    SILENCE_EXPLAINED = auto()
    WRITTEN_OFF = auto()
    TAKEN_OVER = auto()
    HANDED_BACK = auto()
    LEFT_ALONE = auto()
    CLEARED = auto()
    HEARD_A_RIVAL = auto()
    RIVAL_GONE = auto()
    RAN_LOW = auto()
    RECHARGED = auto()
    SENT_TO_RELIEVE = auto()
    RELIEF_ENDED = auto()
    DRAFTED = auto()
    SENT_AWAY = auto()
    CAME_BACK = auto()
    DISMISSED = auto()
    PINNED = auto()
    ORDERED_TO_LEAVE = auto()
    ORDERED_DOWN = auto()
    RELEASED = auto()


_T = Trigger
TRANSITIONS: dict[Enum, dict[Trigger, Enum]] = {
    Flight.UNKNOWN: {
        _T.FOUND_PARKED: Flight.PARKED,
        _T.FOUND_IN_DOUBT: Flight.IN_DOUBT,
        _T.TOOK_OFF: Flight.NEAR_GROUND,
    },
    Flight.PARKED: {_T.FOUND_IN_DOUBT: Flight.IN_DOUBT, _T.TOOK_OFF: Flight.NEAR_GROUND},
    Flight.IN_DOUBT: {_T.FOUND_PARKED: Flight.PARKED, _T.TOOK_OFF: Flight.NEAR_GROUND},
    Flight.NEAR_GROUND: {
        _T.ROSE: Flight.IN_AIR,
        _T.LANDED: Flight.PARKED,
        _T.FOUND_IN_DOUBT: Flight.IN_DOUBT,
        _T.MUST_BE_DOWN: Flight.PRESUMED_DOWN,
    },
    Flight.IN_AIR: {
        _T.SANK: Flight.NEAR_GROUND,
        _T.LANDED: Flight.PARKED,
        _T.FOUND_IN_DOUBT: Flight.IN_DOUBT,
        _T.MUST_BE_DOWN: Flight.PRESUMED_DOWN,
    },
    Flight.PRESUMED_DOWN: {
        _T.FOUND_PARKED: Flight.PARKED,
        _T.FOUND_IN_DOUBT: Flight.IN_DOUBT,
        _T.TOOK_OFF: Flight.NEAR_GROUND,
    },
    Link.NEVER_HEARD: {_T.SPOKE: Link.HEARD},
    Link.HEARD: {_T.FELL_SILENT: Link.SILENT},
    Link.SILENT: {_T.SPOKE: Link.HEARD, _T.SILENCE_EXPLAINED: Link.OUT_OF_REACH, _T.WRITTEN_OFF: Link.LOST},
    Link.OUT_OF_REACH: {_T.SPOKE: Link.HEARD, _T.WRITTEN_OFF: Link.LOST},
    Link.LOST: {_T.SPOKE: Link.HEARD},
    Authority.PLANNER: {
        _T.TAKEN_OVER: Authority.PILOT,
        _T.LEFT_ALONE: Authority.ITSELF,
        _T.HEARD_A_RIVAL: Authority.RIVAL,
    },
    Authority.ITSELF: {
        _T.TAKEN_OVER: Authority.PILOT,
        _T.CLEARED: Authority.PLANNER,
        _T.HEARD_A_RIVAL: Authority.RIVAL,
    },
    Authority.RIVAL: {_T.TAKEN_OVER: Authority.PILOT, _T.RIVAL_GONE: Authority.PLANNER},
    Authority.PILOT: {_T.HANDED_BACK: Authority.PLANNER},
    Energy.FIT: {_T.RAN_LOW: Energy.SPENT},
    Energy.SPENT: {_T.RECHARGED: Energy.FIT},
    Task.PLANNED: {_T.SENT_TO_RELIEVE: Task.RELIEVING, _T.DRAFTED: Task.FERRYING},
    Task.FERRYING: {_T.SENT_AWAY: Task.AWAY, _T.DISMISSED: Task.PLANNED},
    Task.AWAY: {_T.CAME_BACK: Task.FERRYING},
    Task.RELIEVING: {_T.RELIEF_ENDED: Task.PLANNED},
    Duty.SERVING: {_T.PINNED: Duty.PINNED, _T.ORDERED_TO_LEAVE: Duty.LEAVING, _T.ORDERED_DOWN: Duty.GROUNDED},
    Duty.PINNED: {_T.RELEASED: Duty.SERVING, _T.ORDERED_DOWN: Duty.GROUNDED},
    Duty.LEAVING: {_T.RELEASED: Duty.SERVING, _T.PINNED: Duty.PINNED, _T.ORDERED_DOWN: Duty.GROUNDED},
    Duty.GROUNDED: {_T.RELEASED: Duty.SERVING, _T.PINNED: Duty.PINNED},
}
"""The next state for each trigger. One that a state does not list leaves it as it is."""


@dataclass
class Gap:
    """In the network, between a UAV and its target."""

    passage: Passage
    target: Point
    since_s: float
    via: Point | None = None

    @property
    def is_crossed(self) -> bool:
        return self.passage in (Passage.CROSSING, Passage.HURRYING_HOME)


@dataclass
class Evidence:
    """What the checks before a launch go by."""

    parking: Point  # where its pose must be while it is parked
    judged_s: float = -math.inf
    found_s: float = -math.inf  # when it was first heard, or heard again after a silence
    wrong_s: float = -math.inf  # when its pose last disagreed with its parking
    says_airborne: bool | None = None
    lowest: tuple[float, float] | None = None  # the height that a landing has come down to, and when


@dataclass(eq=False)
class UavRecord:
    spec: UavSpec
    speed_mps: float
    pad: Point
    gauge: BatteryGauge
    evidence: Evidence
    flight: Flight = Flight.UNKNOWN
    link: Link = Link.NEVER_HEARD
    authority: Authority = Authority.PLANNER
    energy: Energy = Energy.FIT
    task: Task = Task.PLANNED
    duty: Duty = Duty.SERVING
    pin: Point | None = None
    is_retired: bool = False
    position: Point | None = None  # as last heard and believed
    velocity_mps: Point = (0.0, 0.0, 0.0)
    heard_s: float = -math.inf
    landed_s: float = -math.inf  # when it was last heard in the air
    report: ControlReport | None = None  # its last word on itself
    held_at: Point | None = None  # where it says that it is, while the checks before a launch hold it back
    stand: Point | None = None  # where it stands, if it did not land there for us
    pad_assumed: bool = False
    awaited_at: Point | None = None  # while it is out of reach
    goal: Point | None = None  # the last that it was sent
    blocked: str = ""  # why it cannot go on to its target
    gap: Gap | None = None
    relieves: str = ""  # the tired relay
    beside: Point | None = None  # where it waits for that one to leave, relative to its site
    errand: Errand | None = None  # of a ferry
    unrelieved: bool = False  # it must leave soon, and no spare can take over
    lands_at: Point | None = None  # the end of its way home, once it is silent
    adopted: tuple[int, float] | None = None  # the last clearance of another planner that it has told of

    def on(self, trigger: Trigger) -> None:
        for machine in ("flight", "link", "authority", "energy", "task", "duty"):
            if after := TRANSITIONS[getattr(self, machine)].get(trigger):
                setattr(self, machine, after)

    @property
    def id(self) -> str:
        return self.spec.id

    @property
    def place(self) -> Point:
        """Its position, or its pad until it has been heard."""
        return self.position or self.pad

    @property
    def home(self) -> Point:
        """Its target while it has no task. One that is down beside its pad, or somewhere else, stays there."""
        return self.stand or self.pad

    @property
    def held(self) -> Held | None:
        return self.report.held if self.report else None

    @property
    def flies(self) -> bool:
        return self.flight is Flight.IN_AIR or self.flight is Flight.NEAR_GROUND

    @property
    def in_air(self) -> bool:
        return self.flight is Flight.IN_AIR

    @property
    def is_present(self) -> bool:
        """Heard, with a pose that is believed."""
        return self.link is Link.HEARD and self.held_at is None

    @property
    def is_ours(self) -> bool:
        """Present, and following goals."""
        follows = self.authority in (Authority.PLANNER, Authority.ITSELF) and self.task is not Task.AWAY
        return self.is_present and follows

    @property
    def obeys(self) -> bool:
        """Whether it was flying to our goals when it was last heard."""
        return self.in_air and self.authority in (Authority.PLANNER, Authority.ITSELF) and self.task is not Task.AWAY

    @property
    def is_for_the_planner(self) -> bool:
        return self.duty in (Duty.SERVING, Duty.LEAVING) and self.errand is None

    @property
    def is_spent(self) -> bool:
        return self.energy is Energy.SPENT
