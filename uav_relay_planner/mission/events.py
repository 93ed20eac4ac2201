"""All that changes a mission, and what it answers."""

from dataclasses import dataclass

from uav_relay_planner.mission.ferry.job import TripJob
from uav_relay_planner.mission.job import Job, PlanReady
from uav_relay_planner.model.orders import Answer, Order
from uav_relay_planner.model.reports import Report
from uav_relay_planner.model.status import Diagnostic, Mode, Status
from uav_relay_planner.planners.registry import DEFAULT_PLANNER


@dataclass(frozen=True)
class Start:
    """What a mission begins with, beside its scenario."""

    planner: str = DEFAULT_PLANNER
    seed: int = 0
    mode: Mode = "running"  # that in which an earlier planner ended, so that a restart resumes nothing
    awaited_maps: tuple[str, ...] = ()  # nothing is planned or launched until these sources have reported
    term: int = 1  # tells this planner from every other, and is higher for a later one
    orders: tuple[Order, ...] = ()  # that still stand from an earlier planner


@dataclass(frozen=True)
class Tick:
    """Time has passed, and the UAVs need their goals."""

    time_s: float


@dataclass(frozen=True)
class Configure:
    """A change of the planner or of its period."""

    planner: str | None = None
    period_s: float | None = None


@dataclass(frozen=True)
class LaunchBan:
    """Why the parked UAVs stay down from now on. A reason whose subject is a UAV keeps only that one."""

    reasons: tuple[Diagnostic, ...]


Event = Report | Order | Tick | PlanReady | Configure | LaunchBan


@dataclass(frozen=True)
class Response:
    status: Status | None = None  # to a tick
    job: Job | TripJob | None = None  # to a tick at which a plan is due: run it, and hand in what it returns
    answer: Answer | None = None  # to an order
