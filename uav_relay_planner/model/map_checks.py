"""What a mission takes on trust from its map: guessed heights, and ground that the map does not show."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Point
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.status import Diagnostic
from uav_relay_planner.world.world import World

Box = tuple[float, float, float, float]
NEAR_THE_MAP_M = 250.0  # a map ends at its last building, and a field beside that is no mistake
ANOTHER_PLACE_M = 5000.0


def map_findings(scenario: Scenario) -> list[Diagnostic]:
    """What the check before a flight says of the map. Only what is surely wrong is an error."""
    if scenario.settings.map is None and scenario.world.terrain is None and not scenario.world.has_vegetation:
        return []
    if guesses := guessed_heights(scenario):
        message = (
            f"the map gives no height for {len(guesses):,} outlines ({_listed(guesses)}), so UAVs go round or keep "
            f"{scenario.settings.flight.above_guess_m:g} m more above a guess; if one may be taller than that, add its "
            "height to the map or raise flight.above_guess_m"
        )
        heights = Diagnostic(level="warn", code="guessed_heights", message=message)
    else:
        heights = Diagnostic(level="ok", code="guessed_heights", message="the map gives every building's height")
    covered = Diagnostic(level="ok", code="map_coverage", message="the map covers the mission")
    return [heights, *(list(coverage_gaps(scenario)) or [covered]), *_vegetation_findings(scenario)]


def _vegetation_findings(scenario: Scenario) -> Iterator[Diagnostic]:
    if not scenario.world.has_vegetation:
        return
    woods, settings = scenario.world.vegetation, scenario.settings
    guesses = guessed_heights(replace(scenario, world=woods))
    message = (
        f"UAVs keep clear of {shapely.area(woods.footprints.geometries).sum() / 1e4:,.1f} ha of vegetation up to "
        f"{max(patch.height_m for patch in woods.buildings):.3g} m high, and links through it are weaker"
    )
    if guesses:
        message += f"; its height is a guess ({_listed(guesses)}), so set map.tree_height_m if you know it"
    yield Diagnostic(level="warn" if guesses else "ok", code="vegetation", message=message)
    for uav in settings.uavs:
        if uav.pad and len(woods.footprints.query(shapely.Point(uav.pad[:2]), "intersects")):
            message = (
                f"the pad of '{uav.id}' is among trees; move it to open ground, or if it lies in a clearing that the "
                "map lacks, add that under `vegetation` with `height_m: 0`"
            )
            yield Diagnostic(level="error", code="vegetation", message=message, subject=uav.id)


def coverage_gaps(scenario: Scenario) -> Iterator[Diagnostic]:
    """The parts of the mission that lie well outside the box around the map's buildings, or outside the terrain."""
    settings, world = scenario.settings, scenario.world
    sources = [
        ("map", map_box(world) if settings.map else None, NEAR_THE_MAP_M, "open country"),
        ("terrain", world.terrain.box if world.terrain else None, 0.0, "level ground"),
    ]
    for source, box, slack_m, assumed in sources:
        gaps_m = {name: distance_outside_m(box, places) for name, places in places_of(settings)} if box else {}
        if outside := sorted((name for name in gaps_m if gaps_m[name] > slack_m), key=gaps_m.__getitem__, reverse=True):
            gap_m = gaps_m[outside[0]]
            distance = f"{gap_m / 1000:,.1f} km" if gap_m >= 1000 else f"{gap_m:.0f} m"
            others = f" (also outside: {_listed(outside[1:])})" if outside[1:] else ""
            message = (
                f"{outside[0]} lies {distance} outside the {source}{others}; it is taken to be {assumed} there, so get "
                f"a {source} that covers the mission, or correct `origin` and the positions"
            )
            is_sure = min(gaps_m.values()) > ANOTHER_PLACE_M
            yield Diagnostic(level="error" if is_sure else "warn", code="map_coverage", message=message)


def guessed_heights(scenario: Scenario) -> list[str]:
    """The names of the outlines with a guessed height that UAVs may come to: those inside the fence, if any."""
    world, fence = scenario.world, scenario.settings.flight.geofence
    if fence is None:
        return _guesses(world, range(len(world.buildings)))
    return _guesses(world, world.footprints.query(shapely.make_valid(shapely.Polygon(fence)), "intersects"))


def guesses_under(world: World, way: Sequence[Point]) -> list[str]:
    """The names of the outlines with a guessed height that a flight passes over. One point stands for hovering."""
    flat = [point[:2] for point in way]
    track = shapely.Point(flat[0]) if len(set(flat)) == 1 else shapely.LineString(flat)
    return _guesses(world, world.footprints.query(track, "intersects"))


def guess_note(uav: str, guesses: Sequence[str]) -> str:
    """The line that tells a user of a flight that depends on a guess."""
    return f"{uav} flies over obstacles whose height is a guess ({_listed(guesses)}); check that they are no taller"


def guess_notes(world: World, ways: Mapping[str, Sequence[Point]]) -> list[str]:
    return [guess_note(uav, guesses) for uav, way in ways.items() if (guesses := guesses_under(world, way))]


def plan_guess_notes(world: World, plan: Plan) -> list[str]:
    """For the places and schedules of a plan. The ways to them are not known yet."""
    return guess_notes(world, {uav.id: [uav.position, *(w.position for w in uav.waypoints)] for uav in plan.uavs})


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")


def _guesses(world: World, numbers: Sequence[int] | np.ndarray) -> list[str]:
    return list(dict.fromkeys(name for i in sorted(numbers) if (name := world.buildings[i].guess)))


def mapped_extents(world: World) -> np.ndarray:
    """The boxes of the obstacles that show where the map is. A download holds the whole of each line that enters it."""
    is_outline = [not building.is_thin for building in world.buildings]
    return world.extents[is_outline] if any(is_outline) else world.extents


def map_box(world: World) -> Box | None:
    if not world.buildings:
        return None
    extents = mapped_extents(world)
    (x0, y0), (x1, y1) = extents[:, :2].min(axis=0).tolist(), extents[:, 2:].max(axis=0).tolist()
    return x0, y0, x1, y1


def distance_outside_m(box: Box, places: ArrayLike) -> float:
    """Of the furthest place."""
    xy = np.asarray(places, dtype=float)[:, :2]
    return float(np.hypot(*(xy - xy.clip(box[:2], box[2:])).T).max())


def places_of(settings: Settings) -> Iterator[tuple[str, Sequence[Sequence[float]]]]:
    """Each part of a mission that has a place, in words, with its points."""
    if settings.base:
        yield "the base", [settings.base.position]
    for robot in settings.robots:
        if places := [*filter(None, [robot.position]), *robot.route]:
            yield f"robot '{robot.id}'", places
    for uav in settings.uavs:
        if places := [*filter(None, [uav.position, uav.pad]), *uav.route]:
            yield f"UAV '{uav.id}'", places
    if settings.area:
        yield "the area", [settings.area[:2], settings.area[2:]]
    if settings.flight.geofence:
        yield "the geofence", settings.flight.geofence
