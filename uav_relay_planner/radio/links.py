"""Links between points of a world."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, as_points
from uav_relay_planner.radio.models import Radio
from uav_relay_planner.world.world import World


class Quality(NamedTuple):
    margin_db: Floats  # a link closes from zero on
    clear: Bools


def link_quality(world: World, radio: Radio, starts: ArrayLike, ends: ArrayLike, air: ArrayLike) -> Quality:
    """The margin and sight of each link. A single start, end or `air` flag stands for all."""
    a, b = as_points(starts), as_points(ends)
    clear = world.clear(a, b)
    gap = b - a
    terms = np.sqrt(gap[:, 0] ** 2 + gap[:, 1] ** 2), gap[:, 2], None if world.is_empty else clear
    if np.ndim(air) == 0:
        return Quality(radio.margin_db(*terms, air=bool(air)), clear)
    return Quality(np.where(air, radio.margin_db(*terms, air=True), radio.margin_db(*terms, air=False)), clear)


def reach_m(world: World, radio: Radio, rise_m: float = 0.0, *, air: bool) -> float:
    """How far, horizontally, a link with nothing in its way closes in this world."""
    return radio.radius_m(rise_m, None if world.is_empty else True, air=air)
