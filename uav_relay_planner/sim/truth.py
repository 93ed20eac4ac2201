"""The world and the radio as they really are, which the planner is not told."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from uav_relay_planner.arrays import Point, as_points
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.sim.shadowing import Shadows
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.vegetation import patches_of
from uav_relay_planner.world.world import World


@dataclass(frozen=True)
class Stores:
    """The robots' data on its way to the base."""

    ages_s: dict[str, float]
    backlogs_mbit: dict[str, float]  # that the base lacks, wherever it is
    delivered_mbit: float | None = None  # so far; None where nobody has counted
    overflowed_mbit: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """Where everybody truly is at one moment."""

    time_s: float
    robots: dict[str, Point]  # those that take part
    uavs: dict[str, Point]
    airborne: frozenset[str]
    lost: frozenset[str] = frozenset()  # UAVs that are silent, empty or flown by their pilot: they relay nothing
    charges: dict[str, float] = field(default_factory=dict)
    flown_m: float = 0.0  # by the whole fleet, so far
    energy_wh: float = 0.0
    demands: tuple[Demand, ...] | None = None
    silent: frozenset[str] = frozenset()  # the nodes whose radio is dead
    piloted: frozenset[str] = frozenset()
    unplaced: frozenset[str] = frozenset()  # robots that take part, and of whose place a recording has not yet told
    packs_used: int = 0  # that have flown so far
    settings: Settings | None = None  # as orders have changed them; None for the scenario's
    stores: Stores | None = None  # None without buffers

    @property
    def relays(self) -> dict[str, Point]:
        return {name: at for name, at in self.uavs.items() if name in self.airborne and name not in self.lost}


def true_world(scenario: Scenario, rng: np.random.Generator, standing: Sequence[Point] = ()) -> World:
    """The map with each building moved and scaled at random within `simulation.world_error`, and those it lacks.

    A building stays as mapped if its error would swallow one of the `standing` points or pull the roof from under it.
    """
    world, options = scenario.world, scenario.settings.simulation
    error, count = options.world_error, len(world.buildings)
    if not (error.position_m or error.height_ratio or options.unmapped_buildings or options.unmapped_vegetation):
        return world
    buildings = list(world.buildings)
    if count and (error.position_m or error.height_ratio):
        angles, lengths_m = rng.uniform(0, 2 * np.pi, count), error.position_m * np.sqrt(rng.random(count))
        shifts = np.column_stack([np.cos(angles), np.sin(angles)]) * lengths_m[:, None]
        shifts[[building.is_vegetation for building in buildings]] = 0.0  # its patches would part and overlap
        scales = np.maximum(1 + error.height_ratio * rng.uniform(-1, 1, count), 1e-3)
        mapped = world.footprints.geometries
        corners, owners = shapely.get_coordinates(mapped, return_index=True)
        moved = shapely.set_coordinates(mapped.copy(), corners + shifts[owners])
        spots = shapely.points(as_points(standing)[:, :2])
        spot, near = world.footprints.query(spots, "dwithin", error.position_m + 1e-6)
        kept = set(near[shapely.intersects(moved[near], spots[spot]) | shapely.intersects(mapped[near], spots[spot])])
        buildings = [
            b if i in kept else replace(b, footprint=outline, height_m=b.height_m * s, min_height_m=b.min_height_m * s)
            for i, (b, outline, s) in enumerate(zip(buildings, moved, scales.tolist(), strict=True))
        ]
    for spec in options.unmapped_buildings:
        ground_m = float(world.ground_m(*np.transpose(spec.footprint)).min())
        outlines = polygons_of(shapely.Polygon(spec.footprint))
        buildings += [Building(outline, spec.height_m, ground_m=ground_m) for outline in outlines]
    if options.unmapped_vegetation:
        mapped_woods = shapely.union_all(world.vegetation.footprints.geometries)
        stands = (spec.stand("") for spec in options.unmapped_vegetation)
        buildings += patches_of([replace(s, outline=s.outline.difference(mapped_woods)) for s in stands], world.terrain)
    return World(buildings, world.terrain)


def true_radio(scenario: Scenario) -> Radio:
    options = scenario.settings.simulation
    believed = scenario.settings.radio
    has_own_truth = options.shadowing.spread_db or options.unmapped_vegetation  # which measurements would repeat
    radio = options.radio or (believed.unlearnt if has_own_truth else believed)
    loss_db = options.radio_loss_db
    radio = radio.weakened(loss_db) if loss_db else radio
    return radio.with_local(Shadows.of(options.shadowing)) if options.shadowing.spread_db else radio
