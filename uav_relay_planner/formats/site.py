"""Chooses the places of a first mission on a map: its area, a base, pads and robots."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.formats.maps.ground import Ground
from uav_relay_planner.model.map_checks import Box, map_box, mapped_extents
from uav_relay_planner.model.options.fleet import BaseSpec
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.world import World

MAST_M = 3.0
_HALF_M = 200.0  # of the robots' area: a few relays with Wi-Fi span it
_FIELD_M = 60.0  # the open ground beside a small map that belongs to the area
_RIM_M = 50.0  # between the area and the fence
_STEP_M = 4.0
_STREET_M = (2.5, 15.0)  # from the nearest wall; wider spaces may be water, which maps of buildings do not show
_AIRWAY_M = 6.0  # a UAV passes between walls that are this far away
_CLEARINGS_M = (25.0, 18.0, 12.0, _AIRWAY_M)
_TRIED_BASES = 25
_KERB_M = 0.01

Place = tuple[float, float]


@dataclass(frozen=True)
class Site:
    area: Box
    fence: list[Place]
    base: Place
    pads: list[Place]
    robots: list[Place]
    avoids: str  # what the base and the pads keep off beside obstacles, as far as the map shows it


def choose_site(world: World, ground: Ground, draft: Settings, middle: Place | None, seed: int) -> Site:
    """`draft` has the fleet, the radio and the rules of flight. Without `middle`, the site lies amid the buildings."""
    middle = middle or _amid_buildings(world)
    area, outer = _box(world, middle, 0.0), _box(world, middle, _RIM_M)
    fence = [(outer[x], outer[y]) for x, y in ((0, 1), (2, 1), (2, 3), (0, 3))]
    xy = np.stack(np.meshgrid(*(np.arange(area[i], area[i + 2] + 1e-6, _STEP_M) for i in (0, 1))), axis=-1)
    room_m = _room_m(world.solid, xy)
    streets, airways = _largest_part(room_m > _STREET_M[0]), _largest_part(room_m > _AIRWAY_M)
    fenced = draft.model_copy(update={"flight": draft.flight.model_copy(update={"geofence": tuple(fence)})})
    water, traffic = ground.within(outer)

    def camp(*shunned: shapely.Geometry) -> tuple[Place, list[Place]]:
        # As very low obstacles, they keep the base and the pads away and block next to no link.
        kerbs = [Building(part, _KERB_M, ground_m=_lowest_m(world, part)) for s in shunned for part in polygons_of(s)]
        land = world.with_buildings(kerbs)
        clear_m = _room_m(land, xy)
        is_open = airways & (clear_m > _AIRWAY_M)
        return _base_and_pads(Scenario(fenced, land), xy[is_open], clear_m[is_open], middle)

    try:
        (base, pads), avoids = camp(water, traffic), "water, roads and rails" if ground.shapes else ""
    except InputError:
        if traffic.is_empty:
            raise
        (base, pads), avoids = camp(water), "water"
    streets &= ~shapely.intersects_xy(water, xy[..., 0], xy[..., 1])
    beside_walls = streets & (room_m < _STREET_M[1])
    is_town = beside_walls.sum() > 100 * len(draft.robots) or beside_walls.mean() > 0.1
    places = xy[beside_walls if is_town else streets]
    return Site(area, fence, base, pads, _spread(places, [base, *pads], len(draft.robots), seed), avoids)


def _lowest_m(world: World, outline: shapely.Polygon) -> float:
    return float(np.min(world.ground_m(*shapely.get_coordinates(outline).T)))


def _amid_buildings(world: World) -> Place:
    """At the building nearest to the median of all, as the middle of a map may be a bay or a field."""
    if not world.buildings:
        x0, y0, x1, y1 = world.terrain.box if world.terrain else (0.0,) * 4
        return (x0 + x1) / 2, (y0 + y1) / 2
    centres = mapped_extents(world.solid if world.solid.buildings else world).reshape(-1, 2, 2).mean(axis=1)
    x, y = centres[np.hypot(*(centres - np.median(centres, axis=0)).T).argmin()].tolist()
    return x, y


def _box(world: World, middle: Place, rim_m: float) -> Box:
    """A square around the middle, cut to the map and to the terrain where enough of it is left."""
    low, high = np.subtract(middle, _HALF_M + rim_m), np.add(middle, _HALF_M + rim_m)
    limits = (map_box(world), _FIELD_M + rim_m), (world.terrain and world.terrain.box, rim_m - _RIM_M - 1)
    for box, beyond_m in limits:
        if box:
            cut = np.maximum(low, np.subtract(box[:2], beyond_m)), np.minimum(high, np.add(box[2:], beyond_m))
            low, high = cut if (cut[1] - cut[0]).min() >= 2 * (_FIELD_M + rim_m) else (low, high)
    x0, y0, x1, y1 = np.concatenate([low, high]).round().astype(int).tolist()
    return x0, y0, x1, y1


def _room_m(world: World, xy: Floats) -> Floats:
    """The distance from each point to the nearest obstacle, up to the most that matters."""
    most_m = 2 * _CLEARINGS_M[0]
    room_m = np.full(xy.shape[:2], most_m)
    (points, _), distances_m = world.footprints.query_nearest(
        shapely.points(xy.reshape(-1, 2)), most_m, return_distance=True, all_matches=False
    )
    room_m.flat[points] = distances_m
    return room_m


def _largest_part(is_open: Bools) -> Bools:
    """Without the courtyards."""
    parts, count = ndimage.label(is_open)
    return parts == 1 + np.bincount(parts.ravel())[1:].argmax() if count else is_open


def _base_and_pads(draft: Scenario, places: Floats, room_m: Floats, middle: Place) -> tuple[Place, list[Place]]:
    """The roomiest place near the middle whose pads all have a link to it and open sky."""
    world, settings = draft.world, draft.settings
    shortfall = np.less.outer(room_m, _CLEARINGS_M).sum(axis=1)
    order = np.argsort(np.hypot(*(places - middle).T) + shortfall * _HALF_M / 3, kind="stable")
    for _ in range(_TRIED_BASES):
        if not len(order):
            break
        x, y = places[order[0]].tolist()
        order = order[np.hypot(*(places[order] - (x, y)).T) > _CLEARINGS_M[0]]
        antenna = x, y, float(world.ground_m(x, y)) + MAST_M
        # The first pad of the search is the base's own place, so one more is asked for.
        uavs = (settings.uavs[0].model_copy(update={"id": "base", "pad": (x, y, antenna[2] - MAST_M)}), *settings.uavs)
        trial = settings.model_copy(update={"base": BaseSpec(position=antenna), "uavs": uavs})
        try:
            pads = np.array(list(pads_of(Scenario(trial, world)).values()))[1:]
        except InputError:
            continue
        is_linked = settings.medium(world).quality(antenna, pads, 0).margin_db >= 0
        if is_linked.all() and (_room_m(world, pads[None, :, :2]) > _AIRWAY_M).all():
            return (round(x), round(y)), [(east, north) for east, north in pads[:, :2].round(1).tolist()]
    raise InputError(
        f"there is no open ground for a base and {len(settings.uavs)} pads within {_HALF_M:g} m of "
        f"({middle[0]:.0f}, {middle[1]:.0f}); choose another place with --at, or ask for fewer --uavs"
    )


def _spread(places: Floats, taken: list[Place], count: int, seed: int) -> list[Place]:
    """Places in all directions from the base, which is the first of `taken`, and well away from it."""
    rng, chosen = np.random.default_rng(seed), list[Place]()
    for pad in taken:
        places = places[np.hypot(*(places - pad).T) > _STREET_M[1]]
    if len(places) < count:
        raise InputError(f"the streets there have no room for {count} robots; choose another place with --at")
    turn = rng.random()
    for number in range(count):
        angle, distance_m = 2 * math.pi * (turn + number / count), rng.uniform(0.5, 0.9) * _HALF_M
        wanted = np.add(taken[0], (distance_m * math.cos(angle), distance_m * math.sin(angle)))
        nearest = np.hypot(*(places - wanted).T).argmin()
        chosen.append((round(places[nearest, 0]), round(places[nearest, 1])))
        places = np.delete(places, nearest, axis=0)
    return chosen
