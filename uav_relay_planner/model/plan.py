"""What a planner answers. A planner says who goes where and who links to whom; the evaluator adds the figures."""

from dataclasses import dataclass, field
from typing import Any, Literal

from uav_relay_planner.arrays import Point
from uav_relay_planner.network.airtime import Bottleneck

Kind = Literal["tree", "flow", "hub", "detour", "tour"]


@dataclass(frozen=True)
class Waypoint:
    time_s: float  # after the snapshot
    position: Point


@dataclass(frozen=True)
class Placement:
    id: str
    position: Point
    waypoints: tuple[Waypoint, ...] = ()  # a schedule, flown in straight lines; empty for a relay that hovers


@dataclass(frozen=True)
class Link:
    source: str
    target: str
    snr_db: float | None = None
    margin_db: float | None = None
    clear: bool | None = None
    load_mbps: float = 0.0
    capacity_mbps: float | None = None
    slot_s: float | None = None
    fragile: bool = False  # an error within the stated bounds could break it


@dataclass(frozen=True)
class Route:
    nodes: tuple[str, ...]
    rate_mbps: float


@dataclass(frozen=True)
class Flow:
    source: str
    target: str
    demand_mbps: float
    routes: tuple[Route, ...] = ()

    @property
    def served_mbps(self) -> float:
        return sum(route.rate_mbps for route in self.routes)


@dataclass(frozen=True)
class Unserved:
    id: str
    reason: str
    code: str = "not_connected"
    more_relays: int | None = None


@dataclass(frozen=True)
class Plan:
    planner: str = ""
    kind: Kind = "tree"
    objective: float = 0.0
    served_mbps: float = 0.0  # what arrives
    solve_time_s: float = 0.0
    optimal: bool | None = None  # proven, on the planner's own candidate sites; None where it makes no claim
    bound_mbps: float | None = None  # no plan on those sites serves more
    uavs: tuple[Placement, ...] = ()
    links: tuple[Link, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    flows: tuple[Flow, ...] = ()
    metrics: dict[str, float] = field(default_factory=dict)  # the evaluator's
    details: dict[str, Any] = field(default_factory=dict)  # the planner's own, as JSON values
    connected_mbps: float | None = None  # what would arrive if air time were no limit; None where it is none
    bottleneck: Bottleneck | None = None  # what holds `served_mbps` below that
    memory: Any = field(default=None, repr=False, compare=False)  # what the planner tells its next call; never saved

    @property
    def positions(self) -> dict[str, Point]:
        return {uav.id: uav.position for uav in self.uavs}
