"""Links between points of a world."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.radio.models import DEEPEST_SHADOW_DB, LIGHT_MPS, Radio, Urban
from uav_relay_planner.radio.vegetation import woodland_loss_db
from uav_relay_planner.world.world import World

_A_TWIG_DB = 0.01


class Quality(NamedTuple):
    margin_db: Floats  # a link closes from zero on
    clear: Bools


def link_quality(world: World, radio: Radio, starts: ArrayLike, ends: ArrayLike, air: ArrayLike) -> Quality:
    """The margin and sight of each link. A single start, end or `air` flag stands for all."""
    a, b = as_points(starts), as_points(ends)
    if isinstance(radio, Urban):
        free_db, city_db, clear = _through_the_city(world, radio, a, b)
        # Echoes may add to a margin, but never close a link that is out of reach in free space.
        margin_db = free_db + np.minimum(city_db, np.maximum(free_db, 0.0))
    else:
        clear = world.solid.clear(a, b)
        margin_db = _by_sight_db(radio, a, b, None if world.is_empty else clear, air)
    if world.has_vegetation:
        loss_db = vegetation_loss_db(world, radio, a, b)
        return Quality(margin_db - loss_db, clear & (loss_db < _A_TWIG_DB))
    return Quality(margin_db, clear)


def vegetation_loss_db(world: World, radio: Radio, starts: Floats, ends: Floats) -> Floats:
    return radio.vegetation_weight * woodland_loss_db(world.depth_in_vegetation_m(starts, ends), radio.carrier_hz)


def path_loss_db(world: World, radio: Radio, starts: ArrayLike, ends: ArrayLike, air: ArrayLike) -> Floats:
    """The loss of each link between isotropic antennas, before equipment and fade margin."""
    if radio.budget_db is None:
        raise InputError("the radio model 'disc' has ranges and no losses: choose another model or a preset")
    if isinstance(radio, Urban):
        a, b = as_points(starts), as_points(ends)
        free_db, city_db, _ = _through_the_city(world, radio, a, b)
        return radio.budget_db - free_db - city_db + vegetation_loss_db(world, radio, a, b)
    return radio.budget_db - link_quality(world, radio, starts, ends, air).margin_db


def _by_sight_db(radio: Radio, a: Floats, b: Floats, clear: ArrayLike | None, air: ArrayLike) -> Floats:
    terms = *_flat_and_rise_m(a, b), clear
    if np.ndim(air) == 0:
        return radio.margin_db(*terms, air=bool(air))
    return np.where(air, radio.margin_db(*terms, air=True), radio.margin_db(*terms, air=False))


def _flat_and_rise_m(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    return np.sqrt((b[:, 0] - a[:, 0]) ** 2 + (b[:, 1] - a[:, 1]) ** 2), b[:, 2] - a[:, 2]


def _through_the_city(world: World, radio: Urban, a: Floats, b: Floats) -> tuple[Floats, Floats, Bools]:
    """The margin of each link in free space, what the city adds to it, and its sight."""
    from uav_relay_planner.radio.paths import city_gains  # loads Numba

    scatter = 10 ** (-radio.scatter_loss_db / 10)
    gains, clear = city_gains(world.solid.index, a, b, LIGHT_MPS / radio.frequency_hz, scatter, radio.echoes)
    free_db = radio.margin_db(*_flat_and_rise_m(a, b), True, air=False)
    return free_db, 10 * np.log10(np.maximum(gains, 10 ** (-DEEPEST_SHADOW_DB / 10))), clear


def warm_up(world: World, radio: Radio) -> None:
    """Index the world and load the kernels that its links need, so that the first plan does not wait for them."""
    world.warm_up()
    link_quality(world, radio, (0, 0, 0), (0, 0, 1), False)


def reach_m(world: World, radio: Radio, rise_m: float = 0.0, *, air: bool) -> float:
    """How far, horizontally, a link with nothing in its way closes in this world."""
    return radio.radius_m(rise_m, None if world.is_empty else True, air=air)
