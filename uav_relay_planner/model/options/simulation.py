"""The `simulation` section: the truth that a simulated mission meets."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator
from shapely import Polygon

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.options.flight import MapError
from uav_relay_planner.model.options.maps import StandSpec
from uav_relay_planner.model.options.sensor_faults import SensorFault
from uav_relay_planner.model.options.traffic import CrewedAircraft
from uav_relay_planner.model.orders import Order
from uav_relay_planner.radio.presets import RadioSection
from uav_relay_planner.section import Area, Id, NonNegative, Number, Position, Positive, Ring, Section
from uav_relay_planner.world.buildings import polygons_of

MAX_DURATION_S = 30 * 86_400.0

FaultKind = Literal[
    "silence",
    "takeover",
    "return",
    "join",
    "leave",
    "battery",
    "demands",
    "restart",
    "hold",
    "resume",
    "home",
    "planner_lost",
    "order",
]
Wind = Annotated[Number, Field(ge=-30, le=30)]
Speed = Annotated[Positive, Field(le=1000)]

# The keys that each kind needs, and those that it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "silence": ({"id"}, {"until_s"}),
    "takeover": ({"id"}, {"until_s", "to"}),
    "return": ({"id"}, set()),
    "join": ({"id"}, set()),
    "leave": ({"id"}, {"until_s"}),
    "battery": ({"id", "charge"}, set()),
    "demands": ({"demands"}, set()),
    "hold": (set(), {"until_s"}),
    "planner_lost": (set(), {"until_s"}),
    "order": ({"order"}, set()),
}


class Fault(Section):
    """Something that happens at a set time."""

    at_s: NonNegative
    kind: FaultKind
    id: Id | None = None
    """The robot or UAV that it happens to."""
    until_s: NonNegative | None = None
    """When a silence, a takeover, an absence, a hold or the loss of the planner ends. By default it lasts."""
    to: Position | None = None
    """Where the pilot flies, in a straight line, after a takeover. By default the UAV stops."""
    charge: Annotated[Number, Field(ge=0, le=1)] | None = None
    """What the battery holds from now on."""
    demands: tuple[Demand, ...] | None = None
    """All the traffic that is wanted from now on."""
    order: Order | None = None
    """What the operator tells the planner."""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> "Fault":
        needed, optional = _KEYS.get(self.kind, (set(), set()))
        given = {key for key, value in self if value is not None} - {"at_s", "kind"}
        if missing := needed - given:
            raise ValueError(f"a fault of kind '{self.kind}' needs `{min(missing)}`: add it")
        if extra := given - needed - optional:
            raise ValueError(f"a fault of kind '{self.kind}' takes no `{min(extra)}`: remove it")
        if self.until_s is not None and self.until_s <= self.at_s:
            raise ValueError(f"until_s ({self.until_s:g}) must be later than at_s ({self.at_s:g})")
        return self


class Mobility(Section):
    """How the robots without a route move."""

    model: Literal["still", "streets", "random_waypoint"] = "still"
    speed_mps: tuple[Speed, Speed] | None = None
    """One speed, or [lowest, highest] to draw from for each trip. By default each robot's own."""
    pause_s: NonNegative = 0.0
    """The rest after each trip."""
    area: Area | None = None
    """Trips end inside x0, y0, x1, y1. By default the scenario's area, or else 100 m around the robots and base."""
    groups: dict[Id, tuple[Id, ...]] = Field(default_factory=dict)
    """The members of each head's group, who move with it."""
    group_radius_m: Positive = 1000.0
    """Members wander within this distance of their head, at their own speed."""

    @field_validator("speed_mps", mode="before")
    @classmethod
    def _one_speed(cls, value: Any) -> Any:
        return value if value is None or isinstance(value, list | tuple) else (value, value)

    @model_validator(mode="after")
    def _ordered(self) -> "Mobility":
        if self.speed_mps and self.speed_mps[0] > self.speed_mps[1]:
            raise ValueError("speed_mps is [lowest, highest]: swap the two")
        seen = set(self.groups)
        for member in (member for members in self.groups.values() for member in members):
            if member in seen:
                raise ValueError(f"'{member}' is in groups twice: a robot is the head or a member of one group")
            seen.add(member)
        return self


class UnmappedBuilding(Section):
    footprint: Ring
    height_m: Annotated[Positive, Field(le=10_000)]

    @model_validator(mode="after")
    def _has_area(self) -> "UnmappedBuilding":
        if not polygons_of(Polygon(self.footprint)):
            raise ValueError("the footprint encloses no area: give three corners that are not in one line")
        return self


class ShadowingOptions(Section):
    """A loss that no map explains, on every link with an end on the ground."""

    spread_db: Annotated[NonNegative, Field(le=30)] = 0.0
    """Its standard deviation."""
    distance_m: Annotated[Number, Field(ge=1, le=100_000)] = 40.0
    """The distance over which its correlation falls to 1/e."""
    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """It belongs to the place, so it does not change with the mission's seed."""


class SimulationOptions(Section):
    duration_s: Annotated[Positive, Field(le=MAX_DURATION_S)] = 300.0
    step_s: Annotated[Number, Field(ge=0.01, le=60)] = 0.5
    """The time between two rounds of reports, commands and measurement."""
    planning_s: Annotated[NonNegative, Field(le=3600)] | None = None
    """How long one call of the planner takes. By default a time that is usual for that planner."""
    mobility: Mobility = Mobility()
    repeat_routes: bool = False
    """Whether a robot at the end of its route drives to its first waypoint and starts again."""
    share_routes: bool = False
    """Whether robots report where they mean to drive."""
    pose_noise_m: Annotated[NonNegative, Field(le=1000)] = 0.0
    """The standard deviation of the robots' reported east and north."""
    uav_pose_noise_m: Annotated[NonNegative, Field(le=1000)] = 0.0
    """The same for the UAVs, and for their height too."""
    world_error: MapError = MapError()
    """How far the true buildings are from those on the map, at most."""
    unmapped_buildings: tuple[UnmappedBuilding, ...] = ()
    """Buildings that the true world has and the map lacks."""
    unmapped_vegetation: tuple[StandSpec, ...] = ()
    """Woods that the true world has and the map lacks."""
    shadowing: ShadowingOptions = ShadowingOptions()
    """Correlated shadowing in the true radio."""
    radio: RadioSection | None = None
    """The radio as it truly is, such as the `urban` model of the same preset. By default the planner's."""
    radio_loss_db: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    """How much weaker every true link is than that radio says."""
    link_reports: bool = False
    """Whether the radios report the SNR of every link within reach."""
    link_noise_db: Annotated[NonNegative, Field(le=100)] = 0.0
    """The standard deviation of those reports."""
    hop_delay_s: Annotated[NonNegative, Field(le=60)] = 0.02
    """The time that a pose or a goal takes over each link of the mesh."""
    hop_loss: Annotated[NonNegative, Field(lt=1)] = 0.02
    """The share of them that each link loses."""
    wind_mps: tuple[Wind, Wind] = (0.0, 0.0)
    """The mean wind, towards the east and the north. It gusts by a quarter of that."""
    response_s: Annotated[NonNegative, Field(le=5)] = 0.45
    """The time constant of an aircraft's position loop, which sets its lag and overshoot. At 0 it has none."""
    starts: dict[Id, Position] = Field(default_factory=dict)
    """Where robots truly start, if the planner is told another place or none."""
    battery_swap_s: NonNegative = 60.0
    """How long the crew takes to change a pack, unless only `batteries.swap_min` says so."""
    traffic: Annotated[tuple[CrewedAircraft, ...], Field(max_length=100)] = ()
    """Crewed aircraft."""
    faults: tuple[Fault, ...] = ()
    sensor_faults: tuple[SensorFault, ...] = ()
    """Times in which a robot or UAV reports what is not true."""

    @field_validator("mobility", mode="before")
    @classmethod
    def _bare_model_name(cls, value: Any) -> Any:
        return {"model": value} if isinstance(value, str) else value

    @field_validator("radio")
    @classmethod
    def _has_no_measurements(cls, radio: Any) -> Any:
        if radio is not None and radio.measurements:
            raise ValueError("the true radio learns nothing: move `measurements` to the scenario's own `radio`")
        return radio

    def check_ids(self, robots: Collection[str], uavs: Collection[str]) -> None:
        """Refuse a fault or a group that names nobody, or somebody of the wrong sort."""
        sorts = {"takeover": ("UAV", uavs), "battery": ("UAV", uavs), "join": ("robot", robots)}
        sorts["leave"] = sorts["join"]
        for number, fault in enumerate(self.faults):
            sort, known = sorts.get(fault.kind, ("robot or UAV", {*robots, *uavs}))
            if fault.id is not None and fault.id not in known:
                raise InputError(f"simulation.faults[{number}]: '{fault.id}' is no {sort}; {suggest(fault.id, known)}")
        for number, lie in enumerate(self.sensor_faults):
            sort, known = ("UAV", uavs) if lie.kind.startswith("battery") else ("robot or UAV", {*robots, *uavs})
            if lie.id not in known:
                problem = f"'{lie.id}' is no {sort}; {suggest(lie.id, known)}"
                raise InputError(f"simulation.sensor_faults[{number}]: {problem}")
        for name in self.starts.keys() - robots:
            raise InputError(f"simulation.starts: '{name}' is no robot; {suggest(name, robots)}")
        for head, members in self.mobility.groups.items():
            for name in (head, *members):
                if name not in robots:
                    raise InputError(f"simulation.mobility.groups: '{name}' is no robot; {suggest(name, robots)}")
