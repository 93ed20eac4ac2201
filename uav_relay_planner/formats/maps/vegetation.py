"""Stands of trees from a layer of outlines, or from a raster of the canopy's height."""

import math
from itertools import chain, repeat
from typing import TYPE_CHECKING

import numpy as np
import shapely

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.maps.layer import Layer, Report, option
from uav_relay_planner.formats.maps.structures import WOOD
from uav_relay_planner.world.buildings import polygons_of
from uav_relay_planner.world.frames import Origin
from uav_relay_planner.world.vegetation import MOST_PATCHES, Stand

if TYPE_CHECKING:
    from uav_relay_planner.formats.maps.raster import Raster

TALLEST_TREE_M = 150.0
_CROWN_M = 5.0  # finer cells only show the gaps between branches
_STEPS_M = (1.0, 3.0)  # heights are rounded up to the first, or to the second if that leaves too many patches


def stands_of(layer: Layer, tree_height_m: float | None, report: Report) -> list[Stand]:
    """The layer is in metres. An outline of no known kind is a wood."""
    stands = []
    for shape, label, height_m, kind in zip(
        layer.outlines, layer.labels, layer.height_m.tolist(), layer.structures, strict=True
    ):
        kind = kind or WOOD
        is_thin = bool(shapely.get_dimensions(shape) < 2)
        if is_thin:
            outline = shape.buffer(kind.radius_m * 1.04, quad_segs=3)  # its sides lie outside the circle
        else:
            outline = shapely.union_all([piece for part in shapely.get_parts(shape) for piece in polygons_of(part)])
        is_guess = math.isnan(height_m) and tree_height_m is None
        if outline.is_empty:
            report.skipped.add("outlines that enclose no area", label)
            continue
        if is_guess:
            report.guessed.add(f"{kind.kind} with no height, given {kind.height_m:g} m (`tree_height_m`)", label)
        if math.isnan(height_m):
            height_m = tree_height_m or kind.height_m
        stands.append(Stand(outline, height_m, label if is_guess else "", is_thin=is_thin))
    return stands


def canopy_stands(raster: "Raster", origin: Origin | None, survey: int, report: Report) -> list[Stand]:
    """Each cell takes the tallest tree in it. Open ground is a clearing, which overrules a guessed wood."""
    from uav_relay_planner.formats.maps.raster import LOWEST_OBSTACLE_M, patches_in

    values_m = raster.values_m
    tallest_m = float(np.nanmax(values_m))
    if tallest_m > TALLEST_TREE_M:
        raise InputError(
            f"its cells reach {tallest_m:.0f} m, so they are no heights of trees above the ground; "
            f"give a canopy height model, or set {option('height_unit')}"
        )
    report.skipped.add("cells with no data, taken to hold no trees", count=int(np.isnan(values_m).sum()))
    rim, _ = raster.rim(origin)
    cell_m = math.dist(rim[3], rim[5]) / values_m.shape[1]
    block = max(round(_CROWN_M / cell_m), 1)
    for step_m in chain(_STEPS_M, repeat(_STEPS_M[-1])):
        tops_m = _tallest_in_blocks(values_m, block)
        steps = np.where(tops_m >= LOWEST_OBSTACLE_M, np.ceil(tops_m / step_m - 0.001), 0).astype(np.int16)
        if np.count_nonzero((steps[1:, 1:] != steps[:-1, 1:]) & (steps[1:, 1:] != steps[1:, :-1])) <= MOST_PATCHES / 2:
            break
        block = math.ceil(1.3 * block) if step_m == _STEPS_M[-1] else block
    report.read.add(f"cells of canopy, {block * cell_m:.3g} m wide", count=np.count_nonzero(steps))
    outlines, levels = patches_in(steps, ~np.isnan(tops_m), None)
    outlines = shapely.transform(outlines, lambda xy: raster.local(block * xy[:, 0], block * xy[:, 1], origin)[0])
    heights_m = np.minimum(step_m * np.array(levels), math.ceil(tallest_m)).tolist()
    return [Stand(outline, height_m, survey=survey) for outline, height_m in zip(outlines, heights_m, strict=True)]


def _tallest_in_blocks(values_m: np.ndarray, block: int) -> np.ndarray:
    rows = np.fmax.reduceat(values_m, np.arange(0, values_m.shape[0], block), axis=0)
    return np.fmax.reduceat(rows, np.arange(0, values_m.shape[1], block), axis=1)
