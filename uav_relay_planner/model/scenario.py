"""A scenario: what a file says (`Settings`), and that together with its map (`Scenario`)."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, model_validator
from shapely import Polygon, polygons

from uav_relay_planner.errors import InputError, suggest
from uav_relay_planner.model.options.batteries import Batteries
from uav_relay_planner.model.options.fleet import BASE, BaseSpec, Demand, RobotSpec, UavSpec
from uav_relay_planner.model.options.flight import Flight, MapError
from uav_relay_planner.model.options.maps import MapSource, OccupancyOptions, StandSpec, TerrainSource, Vegetation
from uav_relay_planner.model.options.mesh import MeshOptions
from uav_relay_planner.model.options.mission import MissionOptions
from uav_relay_planner.model.options.planners import PlannerOptions
from uav_relay_planner.model.options.simulation import SimulationOptions
from uav_relay_planner.model.options.traffic import TrafficOptions
from uav_relay_planner.model.options.vehicle import VehicleOptions
from uav_relay_planner.network.medium import Medium, Radios
from uav_relay_planner.network.nodes import NodeRadio, Transceiver
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.models import Shadowing
from uav_relay_planner.radio.presets import RadioSection
from uav_relay_planner.section import Area, NonNegative, Positive, Ring, Section
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.vegetation import Stand, patches_of
from uav_relay_planner.world.world import World

MAX_ROBOTS = 20_000
MAX_UAVS = 2_000


class BuildingSpec(Section):
    footprint: Ring
    """The corners of its outline."""
    height_m: Annotated[Positive, Field(le=10_000)]
    """The height of its roof above the ground."""
    holes: tuple[Ring, ...] = ()
    """Courtyards."""
    min_height_m: NonNegative = 0.0
    """Where a bridge or an overhang starts."""

    @model_validator(mode="after")
    def _has_volume(self) -> "BuildingSpec":
        if self.min_height_m >= self.height_m:
            raise ValueError("min_height_m must be below height_m")
        if not self.prisms():
            raise ValueError("the footprint encloses no area: give three corners that are not in one line")
        return self

    def prisms(self, ground_m: float = 0.0) -> list[Building]:
        outlines = polygons_of(Polygon(self.footprint, self.holes) if self.holes else polygons(self.footprint))
        return [Building(outline, self.height_m, self.min_height_m, ground_m) for outline in outlines]


class Settings(Section):
    """A scenario for uav_relay_planner, in metres east, north and up of its origin."""

    version: Literal[1]
    """The version of the file's format."""
    map: MapSource | None = None
    """The file of buildings and other obstacles."""
    terrain: TerrainSource | None = None
    """The file of the ground's elevation. By default the ground is flat."""
    occupancy: OccupancyOptions = OccupancyOptions()
    """How an occupancy grid becomes obstacles."""
    origin: Origin | None = None
    """Where [0, 0] lies on Earth. By default the middle of a geographic map."""
    buildings: tuple[BuildingSpec, ...] = ()
    """Buildings beside those of the map, or in place of a map."""
    vegetation: Vegetation = ()
    """Woods beside those of the map: outlines, or files of outlines or of canopy heights, with the keys of `map`."""
    area: Area | None = None
    """Relays hover inside x0, y0, x1, y1. By default wherever they are of use."""
    base: BaseSpec | None = None
    """The ground station."""
    robots: Annotated[tuple[RobotSpec, ...], Field(max_length=MAX_ROBOTS)]
    """The ground robots that need a link."""
    uavs: Annotated[tuple[UavSpec, ...], Field(max_length=MAX_UAVS)]
    """The relays."""
    batteries: Batteries = Batteries()
    """The packs and chargers on the ground."""
    demands: tuple[Demand, ...] | None = None
    """Who sends how much to whom. By default each robot sends its rate to the base."""
    flight: Flight = Flight()
    """Where UAVs may fly, and how fast."""
    traffic: TrafficOptions = TrafficOptions()
    """How UAVs give way to crewed aircraft."""
    map_error: MapError = MapError()
    """How wrong the map may be. By default 1.5 m and 20% for a geographic map or terrain, and otherwise zero."""
    radio: RadioSection = Shadowing()
    """A preset, or a model with its figures. The default is the mUP paper's, which reaches only 189 m."""
    planners: PlannerOptions = PlannerOptions()
    """The options of the planners."""
    mission: MissionOptions = MissionOptions()
    """How the mission loop follows the robots."""
    simulation: SimulationOptions = SimulationOptions()
    """The truth that a simulated mission meets."""
    vehicle: VehicleOptions = VehicleOptions()
    """What each UAV's own node does."""
    mesh: MeshOptions = MeshOptions()
    """Who is who on the radios' network."""

    @model_validator(mode="after")
    def _names_agree(self) -> "Settings":
        robots = [robot.id for robot in self.robots]
        for name, count in Counter(robots + [uav.id for uav in self.uavs]).items():
            if name == BASE:
                raise ValueError(f"the id '{BASE}' is kept for the base: rename that robot or UAV")
            if count > 1:
                raise ValueError(f"the id '{name}' is used {count} times: give each robot and UAV its own")
        check_demands(self.demands or (), {*robots, *([BASE] if self.base else [])})
        if self.mission.planner_on not in (None, *robots):
            name = str(self.mission.planner_on)
            raise ValueError(f"mission.planner_on names '{name}', which is no robot; {suggest(name, robots)}")
        self.mesh.check_ids({BASE, *robots, *(uav.id for uav in self.uavs)})
        self.simulation.check_ids(robots, [uav.id for uav in self.uavs])
        self._radios()
        return self

    @model_validator(mode="after")
    def _data_has_a_home(self) -> "Settings":
        if self.stores_data and (self.base is None or self.demands is not None):
            raise ValueError("buffer_mbit and mission.max_age_s need a `base`, and no `demands`: data is carried to it")
        if self.mission.max_age_s and self.mission.planner_on:
            raise ValueError("with mission.max_age_s the planner is at the base, where ferries return: drop planner_on")
        return self

    @property
    def stores_data(self) -> bool:
        buffers_mbit = (*(robot.buffer_mbit for robot in self.robots), *(uav.buffer_mbit for uav in self.uavs))
        return self.mission.max_age_s is not None or any(buffers_mbit)

    @property
    def swap_s(self) -> float | None:
        """How long the crew really takes to change a pack, where that is stated. The loop knows only `swap_min`."""
        if "battery_swap_s" in self.simulation.model_fields_set:
            return self.simulation.battery_swap_s
        return None if self.batteries.swap_min is None else 60 * self.batteries.swap_min

    @property
    def planner_host(self) -> str | None:
        """The node that poses must reach over the mesh. None where they have a radio of their own."""
        if self.mission.control_link == "separate":
            return None
        return self.mission.planner_on or (BASE if self.base else next((robot.id for robot in self.robots), None))

    def own_stands(self) -> list[Stand]:
        """The vegetation that is not in a file."""
        numbered = enumerate(self.vegetation)
        return [spec.stand(f"vegetation[{number}]") for number, spec in numbered if isinstance(spec, StandSpec)]

    def medium(self, world: World, radio: Radio | None = None) -> Medium:
        """This fleet's radios in a world. `radio` is the scenario's as calibrated, or as it truly is."""
        forwarders = frozenset(robot.id for robot in self.robots if robot.forwards)
        error = self.map_error
        doubts = error.position_m, error.height_ratio, self.radio.held_back_db
        return Medium(world, radio or self.radio, self._radios(), forwarders, *doubts)

    def _radios(self) -> Radios:
        ground = {robot.id: robot.radio for robot in self.robots} | ({BASE: self.base.radio} if self.base else {})
        uavs, usual, own = {uav.id: uav.radio for uav in self.uavs}, NodeRadio().against(self.radio), {}
        for name, radio in (ground | uavs).items():
            try:
                if radio.model_fields_set:
                    own[name] = radio.against(self.radio)
            except ValueError as error:
                raise ValueError(f"'{name}' has a `radio` of its own, but {error}") from None
        weakest = (Transceiver.weakest(list({own.get(name, usual) for name in kind})) for kind in (ground, uavs))
        return Radios(own, usual, *weakest)


def check_demands(demands: Iterable[Demand], ends: Collection[str]) -> None:
    """Refuse a demand whose ends are not two different known ones."""
    for demand in demands:
        label = f"the demand from '{demand.source}' to '{demand.target}'"
        for end in (demand.source, demand.target):
            if end not in ends:
                raise InputError(f"{label} names the unknown robot '{end}'; {suggest(end, ends)}")
        if demand.source == demand.target:
            raise InputError(f"{label} needs two different ends")


@dataclass(frozen=True)
class Scenario:
    """Every position in `settings` is in the map frame: degrees are converted, and the ground's height is added."""

    settings: Settings  # with `origin` filled in where the map is geographic
    world: World
    name: str = "scenario"  # the file, for messages
    notes: tuple[str, ...] = ()  # what was guessed or skipped in reading it
    files: tuple[Path, ...] = ()  # its map, terrain and zones, which no output may overwrite

    @classmethod
    def of(cls, settings: Settings) -> "Scenario":
        """The scenario of settings that name no map file."""
        prisms = [prism for spec in settings.buildings for prism in spec.prisms()]
        return cls(settings, World([*prisms, *patches_of(settings.own_stands(), None)]))
