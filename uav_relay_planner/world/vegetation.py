"""From stands of trees, which may overlap and may cover a hillside, to patches with flat tops."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from uav_relay_planner.arrays import Floats
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.terrain import Terrain

GUESSED_WOOD_M = 25.0
MOST_PATCHES = 20_000
_RELIEF_M = 10.0  # of the ground under one patch
_NARROWEST_M = 10.0
_SLIVER_M2 = 0.01


@dataclass(frozen=True)
class Stand:
    outline: shapely.Geometry
    height_m: float  # zero for a clearing
    guess: str = ""  # its name in the map, where its height is a guess
    survey: int = 0  # stands with the same number, other than zero, are known not to overlap
    is_thin: bool = False


def patches_of(stands: Sequence[Stand], terrain: Terrain | None) -> list[Building]:
    """Where stands overlap, a known height beats a guess, and then the taller counts."""
    ranked = sorted(stands, key=lambda stand: (bool(stand.guess), -stand.height_m))
    outlines = np.array([stand.outline for stand in ranked], dtype=object)
    surveys = np.array([stand.survey for stand in ranked], dtype=int)
    lower, higher = shapely.STRtree(outlines).query(outlines)
    rivals = (higher < lower) & ((surveys[lower] != surveys[higher]) | (surveys[lower] == 0))
    lower, higher = lower[rivals], higher[rivals]
    rests = outlines.copy()
    losers, starts = np.unique(lower, return_index=True)
    for loser, winners in zip(losers, np.split(higher, starts[1:]), strict=False):
        if ranked[loser].height_m:
            rests[loser] = outlines[loser].difference(shapely.union_all(outlines[winners]))
    pieces = [
        (part, stand) for rest, stand in zip(rests, ranked, strict=True) if stand.height_m for part in polygons_of(rest)
    ]
    return [
        Building(part, stand.height_m, 0.0, ground_m, stand.guess, stand.is_thin, is_vegetation=True)
        for part, stand, ground_m in _terraced(pieces, terrain)
        if part.area > _SLIVER_M2
    ]


def _terraced(
    pieces: list[tuple[shapely.Polygon, Stand]], terrain: Terrain | None
) -> list[tuple[shapely.Polygon, Stand, float]]:
    """Each piece stands on the highest ground under it. Those over the roughest ground are halved first."""
    if terrain is None:
        return [(part, stand, 0.0) for part, stand in pieces]
    found: dict[int, tuple[shapely.Polygon, Stand, float]] = {}
    rough: list[tuple[float, int, bool]] = []

    def add(number: int, part: shapely.Polygon, stand: Stand) -> None:
        x0, y0, x1, y1 = part.bounds
        ground_m = _ground_in(terrain, x0, y0, x1, y1)
        found[number] = part, stand, float(ground_m.max())
        eastward_m = np.ptp(ground_m, axis=1).max() * (x1 - x0 >= 2 * _NARROWEST_M)
        northward_m = np.ptp(ground_m, axis=0).max() * (y1 - y0 >= 2 * _NARROWEST_M)
        if np.ptp(ground_m) > _RELIEF_M and max(eastward_m, northward_m) > 0:
            heapq.heappush(rough, (-float(np.ptp(ground_m)), number, eastward_m > northward_m))

    for number, piece in enumerate(pieces):
        add(number, *piece)
    count = len(pieces)
    while rough and len(found) < MOST_PATCHES:
        _, number, is_eastward = heapq.heappop(rough)
        whole, stand, _ = found.pop(number)
        x0, y0, x1, y1 = whole.bounds
        if is_eastward:
            halves = shapely.box([x0, (x0 + x1) / 2], y0, [(x0 + x1) / 2, x1], y1)
        else:
            halves = shapely.box(x0, [y0, (y0 + y1) / 2], x1, [(y0 + y1) / 2, y1])
        for part in (part for half in whole.intersection(halves) for part in polygons_of(half)):
            add(count, part, stand)
            count += 1
    return list(found.values())


def _ground_in(terrain: Terrain, x0: float, y0: float, x1: float, y1: float) -> Floats:
    """At the box's rim and at the terrain's nodes within it, which is where its extremes lie."""

    def stops(low: float, high: float, zero: float, nodes: int) -> Floats:
        first, last = np.clip(np.ceil((np.array([low, high]) - zero) / terrain.cell_m), 0, nodes)
        return np.concatenate([[low], zero + terrain.cell_m * np.arange(first, last), [high]])

    rows, columns = terrain.heights_m.shape
    return terrain.height_m(stops(x0, x1, terrain.x0_m, columns), stops(y0, y1, terrain.y0_m, rows)[:, None])
