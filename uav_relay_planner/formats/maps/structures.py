"""Tall things that are not buildings: which tags name them, and the solids that stand for them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.vegetation import GUESSED_WOOD_M

TALL_M = 5.0  # anything else that is said to be this high is an obstacle too
_SHEET_M = 0.1
_DECK_M = 1.5


@dataclass(frozen=True)
class Structure:
    """The sizes are generous for the kind, and hold where the map gives none."""

    kind: str
    height_m: float
    radius_m: float  # of a point, or half the width of a line
    sweep_m: float = 0.0  # the reach of blades, a jib or stays
    slab_m: float = 0.0  # for something with air under it, its thickness
    is_vegetation: bool = False


MAST = Structure("masts", 60, 2)
TURBINE = Structure("wind turbines", 200, 3, sweep_m=70)
BRIDGE = Structure("bridges", 8, 6, slab_m=_DECK_M)
TREE = Structure("trees", 20, 5, is_vegetation=True)
WOOD = Structure("woods", GUESSED_WOOD_M, 5, is_vegetation=True)
_ROW = Structure("rows of trees", 15, 5, is_vegetation=True)
_ORCHARD = Structure("orchards", 8, 3, is_vegetation=True)
VEGETATION = dict.fromkeys(("forest", "wood", "woods", "woodland", "trees"), WOOD) | {
    "tree_row": _ROW,
    "orchard": _ORCHARD,
}
VEGETATION_KEYS = ("natural", "landuse", "landcover")
OTHER = Structure("other structures", 20, 2)
_POLE = Structure("poles", 15, 0.5)
_DUCT = Structure("conveyors and pipes", 15, 2, slab_m=_DECK_M)
_HUNG_BRIDGE = Structure(BRIDGE.kind, 80, 10, slab_m=_SHEET_M)  # as high as its cables
_NAMES = {
    Structure("chimneys", 80, 4): "chimney smokestack stack flare flarestack",
    MAST: "mast antenna mobilephonetower radiomast met",
    Structure("towers", 50, 5): "tower watertower lighthouse windmill observationtower belltower watchtower minaret "
    "obelisk mineshaft bigwheel campanile controltower radar kiln offshoreplatform headframe",
    Structure("towers", 150, 10): "communicationstower communicationtower commstower coolingtower",
    Structure("tanks and silos", 30, 8): "storagetank tank silo gasometer gasholder",
    Structure("cranes", 80, 2, sweep_m=60): "crane towercrane gantrycrane",
    TURBINE: "windturbine",
    Structure("pylons", 50, 5): "powertower pylon portal transmissiontower tltwr",
    _POLE: "flagpole pole powerpole utilitypole catenarymast",
    Structure("power lines", 50, 10, slab_m=_SHEET_M): "powerline transmissionline",
    Structure("power lines", 15, 2, slab_m=_SHEET_M): "minorline communicationline",
    Structure("cableways", 60, 5, slab_m=_SHEET_M): "cablecar gondola chairlift mixedlift zipline aerialwaygoods",
    Structure("cableways", 15, 3, slab_m=_SHEET_M): "draglift tbar jbar aerialwayplatter",
    Structure("rides", 50, 3): "rollercoaster droptower",
    _DUCT: "goodsconveyor gantry",
    BRIDGE: "bridge viaduct",
}
_BY_NAME = {name: structure for structure, names in _NAMES.items() for name in names.split()}
# The keys of OpenStreetMap that name structures, and those of ones that are out of use and still stand.
KEYS: tuple[str, ...] = (
    "man_made",
    "power",
    "aerialway",
    "attraction",
    "bridge",
    "bridge:support",
    "communication",
    "roller_coaster",
)
KEYS += ("seamark:landmark:category",)
FORMER_KEYS = tuple(f"{state}:{key}" for state in ("disused", "abandoned") for key in KEYS[:3])


def is_named(word: str) -> bool:
    return word.replace("_", "") in _BY_NAME


def structure_of(word: Callable[[str], str]) -> Structure | None:
    """`word` gives a feature's value of a tag, in lower case, or nothing."""
    power, is_overhead = word("power"), word("underground") in ("overhead", "overground")
    if "wind" in word("generator") or word("hub_height") or (power == "generator" and "wind" in word("kind")):
        return TURBINE
    if is_overhead and "pipeline" in (word("man_made"), word("kind")):
        return _DUCT
    names = ["coolingtower" * (word("tower_type") == "cooling"), "minorline" * (is_overhead and power == "cable")]
    names += [key + word(key) for key in ("power", "aerialway", "communication") if word(key)]
    names += map(word, ("power", "man_made", "aerialway", "attraction", "bridge:support", "seamark:landmark:category"))
    names += [*map(word, ("kind", "subtype", "building")), "tower" * bool(word("tower_type") and not word("building"))]
    names += ["rollercoaster" * (word("roller_coaster") == "track")]
    found = next(filter(None, (_BY_NAME.get(re.sub(r"[\W_]", "", name)) for name in names)), None)
    found = found or (BRIDGE if word("bridge") not in ("", "no", "f", "false", "0") else None)
    if found is BRIDGE and word("building"):  # a skyway has a height and a lower edge of its own
        return None
    return _HUNG_BRIDGE if found is BRIDGE and re.search("suspension$|stayed", word("bridge_structure")) else found


def sized(structure: Structure, height_m: float, number: Callable[[str], float]) -> tuple[Structure, float]:
    """The structure with the sizes that its tags give, and its height, which is NaN where it must be guessed."""
    if structure is TURBINE:
        # `height` is the hub's as often as the tip's, so the blades are added unless the hub's own is given.
        hub_m, blade_m = number("hub_height"), number("rotor") / 2
        blade_m = blade_m or min(0.6 * (hub_m or (height_m if height_m > 0 else math.inf)), structure.sweep_m)
        height_m = float(np.fmax(hub_m + blade_m, height_m)) if hub_m else height_m + blade_m
        return replace(structure, sweep_m=blade_m), height_m
    if structure is BRIDGE:
        structure = replace(structure, height_m=structure.height_m * min(max(number("layer"), 1), 5))
    if 0 < (width_m := number("width")) < 200:
        structure = replace(structure, radius_m=width_m / 2)
    return structure, height_m


def solids_of(
    geometry: Any, structure: Structure, height_m: float, label: str, roof_m: float, terrain: Terrain | None
) -> Iterator[Building]:
    """The prisms for a point or a line in metres. `roof_m` is the height of the building that it stands in, if any.

    Flights treat every prism as solid from the ground, so a thin sheet closes the air under wires and blades to UAVs
    and leaves most links through it open.
    """
    guess = label if math.isnan(height_m) else ""
    if roof_m and structure.kind in (MAST.kind, _POLE.kind) and not height_m >= roof_m:
        height_m = roof_m + (_POLE.height_m if guess else height_m)  # it stands on the roof
    elif guess:
        height_m = max(structure.height_m, roof_m)
    for part in shapely.get_parts(geometry):
        corners = shapely.get_coordinates(part)
        for ends in pairwise(corners) if len(corners) > 1 else [(corners[0], corners[0])]:
            # A span hangs from its higher end, and passes over whatever rises between the two.
            ground_m = float(terrain.height_m(*np.linspace(*ends, 16).T).max()) if terrain else 0.0
            axis = shapely.multipoints(ends).convex_hull
            for radius_m, slab_m in ((structure.radius_m, structure.slab_m), (structure.sweep_m, _SHEET_M)):
                if radius_m:
                    outline = axis.buffer(radius_m * 1.04, quad_segs=3)  # its sides lie outside the circle
                    bottom_m = max(height_m - slab_m, 0.0) if slab_m else 0.0
                    yield Building(outline, height_m, bottom_m, ground_m, guess, is_thin=True)
