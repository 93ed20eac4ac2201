"""From a layer in metres to buildings: repairs, missing heights, building parts and the ground."""

from dataclasses import replace

import numpy as np
import shapely

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.formats.maps.layer import Layer, Report
from uav_relay_planner.formats.maps.structures import solids_of
from uav_relay_planner.model.map_checks import distance_outside_m
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.terrain import Terrain

DEFAULT_HEIGHT_M = 10.0
_SLIVER_M = 0.25  # parts are drawn by hand, and miss their building's outline by about this much
_FEW_HEIGHTS = 10
_TYPICAL_M = (3.0, 20.0)  # towers are the first to be measured, so the rest are lower than a high median


def prisms_of(layer: Layer, default_height_m: float | None, terrain: Terrain | None, report: Report) -> list[Building]:
    is_thin = np.isin(shapely.get_dimensions(layer.outlines), (0, 1)) & layer.is_structure
    solids = _extruded(_repaired(layer.only(~is_thin), report), default_height_m, terrain, report)
    return [*solids, *_thin_structures(layer.only(is_thin), solids, terrain, report)]


def _thin_structures(layer: Layer, solids: list[Building], terrain: Terrain | None, report: Report) -> list[Building]:
    """Those that are mapped as a point or a line."""
    if not len(layer.outlines):
        return []
    roofs_m = np.zeros(len(layer.outlines))
    for thin, solid in shapely.STRtree([b.footprint for b in solids]).query(layer.outlines, "within").T:
        roofs_m[thin] = max(roofs_m[thin], solids[solid].height_m)
    _report_guesses_by_kind(layer, report)
    rows = zip(layer.outlines, layer.structures, layer.height_m.tolist(), layer.labels, roofs_m.tolist(), strict=True)
    return [solid for row in rows for solid in solids_of(*row, terrain)]


def _report_guesses_by_kind(layer: Layer, report: Report) -> None:
    for i in np.flatnonzero(np.isnan(layer.height_m) & layer.is_structure):
        structure = layer.structures[i]
        report.guessed.add(f"{structure.kind} with no height, given {structure.height_m:g} m", layer.labels[i])


def _extruded(layer: Layer, default_height_m: float | None, terrain: Terrain | None, report: Report) -> list[Building]:
    parts, wholes = _parts_within(layer)
    height_m, is_guess = _every_height_m(layer, parts, wholes, default_height_m, report)
    inverted = layer.min_height_m >= height_m
    report.guessed.add_each("lower edges not under their roof, put on the ground", layer.labels[inverted])
    above = layer.min_height_m > height_m
    report.guessed.add_each("heights under their lower edge, counted from that edge", layer.labels[above])
    height_m[above] += layer.min_height_m[above]
    min_height_m = np.where(inverted, 0.0, layer.min_height_m)
    for i in np.flatnonzero(layer.is_structure & (min_height_m == 0)):
        if slab_m := layer.structures[i].slab_m:
            min_height_m[i] = max(height_m[i] - slab_m, 0.0)
    ground_m = ground_under(layer.outlines, terrain)
    if terrain and len(layer.outlines):
        beyond = ~terrain.covers(*shapely.bounds(layer.outlines)[:, :2].T)
        gap_km = distance_outside_m(terrain.box, shapely.bounds(layer.outlines)) / 1000
        what = f"buildings beyond the terrain, by up to {gap_km:,.1f} km, put at the level of its rim"
        report.guessed.add_each(what, layer.labels[beyond])
    ground_m[parts] = ground_m[wholes]
    outlines = _less_their_parts(replace(layer, min_height_m=min_height_m), height_m, parts, wholes, report)
    polygons, owners = shapely.get_parts(outlines, return_index=True)
    solid = shapely.area(polygons) > 0
    levels = np.column_stack([height_m, min_height_m, ground_m])[owners[solid]].T.tolist()
    return list(map(Building, polygons[solid], *levels, np.where(is_guess, layer.labels, "")[owners[solid]]))


def ground_under(outlines: np.ndarray, terrain: Terrain | None) -> Floats:
    if terrain is None or not len(outlines):
        return np.zeros(len(outlines))
    return terrain.height_m(*shapely.get_coordinates(shapely.centroid(outlines)).T)


def _repaired(layer: Layer, report: Report) -> Layer:
    outlines = layer.outlines.copy()
    invalid = ~shapely.is_valid(outlines)
    for i in np.flatnonzero(invalid):
        # Each on its own, or the overlap of two polygons would become a courtyard.
        pieces = [piece for polygon in shapely.get_parts(outlines[i]) for piece in polygons_of(polygon)]
        outlines[i] = shapely.union_all(pieces)
    keep = shapely.area(outlines) > 1e-6
    report.guessed.add_each("invalid outlines, repaired", layer.labels[invalid & keep])
    report.skipped.add_each("outlines that enclose no area", layer.labels[~keep])
    return replace(layer, outlines=outlines).only(keep)


def _parts_within(layer: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a part and a building that it lies in, sorted by building."""
    parts, wholes = np.flatnonzero(layer.is_part), np.flatnonzero(~layer.is_part)
    if not len(parts):
        return parts, parts
    inside = shapely.STRtree(shapely.point_on_surface(layer.outlines[parts]))
    whole, part = inside.query(layer.outlines[wholes], predicate="contains")
    return parts[part], wholes[whole]


def _every_height_m(
    layer: Layer, parts: np.ndarray, wholes: np.ndarray, default_m: float | None, report: Report
) -> tuple[Floats, Bools]:
    """Each outline's height, and whether that is a guess with nothing in the map to go by."""
    height_m = layer.height_m.copy()
    heirs = np.isnan(height_m[parts]) & (height_m[wholes] > layer.min_height_m[parts])
    height_m[parts[heirs]] = height_m[wholes[heirs]]
    report.guessed.add_each("parts with no height, given their building's", layer.labels[np.unique(parts[heirs])])
    is_guess = np.isnan(height_m)
    _report_guesses_by_kind(replace(layer, height_m=height_m), report)
    by_kind = is_guess & layer.is_structure
    height_m[by_kind] = [structure.height_m for structure in layer.structures[by_kind]]
    unknown = is_guess & ~by_kind
    known_m = height_m[~is_guess & ~layer.is_part & ~layer.is_structure]
    why = "`default_height_m`"
    if default_m is None:
        is_typical = len(known_m) >= _FEW_HEIGHTS
        default_m = round(float(np.clip(np.median(known_m), *_TYPICAL_M)), 1) if is_typical else DEFAULT_HEIGHT_M
        why = f"{'going by the others; ' if is_typical else ''}set `default_height_m` to change it"
    report.guessed.add_each(f"outlines with no height, given {default_m:g} m ({why})", layer.labels[unknown])
    height_m[unknown] = np.maximum(default_m, layer.min_height_m[unknown] + min(default_m, 3.0))
    if layer.roof_m is not None:
        height_m[unknown] += layer.roof_m[unknown]
    return height_m, is_guess


def _less_their_parts(
    layer: Layer, height_m: Floats, parts: np.ndarray, wholes: np.ndarray, report: Report
) -> np.ndarray:
    """A building's outline has the height of its tower, so its parts stand in for it wherever they carry it."""
    outlines = layer.outlines.copy()
    buildings, starts = np.unique(wholes, return_index=True)
    for whole, own in zip(buildings, np.split(parts, starts[1:]), strict=False):
        footings = own[layer.min_height_m[own] <= layer.min_height_m[whole]]
        if not len(footings) or height_m[own].max() < layer.height_m[whole] - 1:  # its top is not mapped as a part
            continue
        covered = shapely.union_all(outlines[footings])
        rest = outlines[whole].difference(covered)
        # Opening removes slivers that would stand as high as the tower.
        wide = rest.buffer(-_SLIVER_M, join_style="mitre").buffer(_SLIVER_M * 1.01, join_style="mitre")
        outlines[whole] = shapely.MultiPolygon(polygons_of(rest.intersection(wide)))
        report.read.add("buildings shaped by their parts")
    return outlines
