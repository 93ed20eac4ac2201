"""Links between points of a world."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uav_relay_planner.arrays import Bools, Floats, as_points
from uav_relay_planner.errors import InputError
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.models import DEEPEST_SHADOW_DB, LIGHT_MPS, Urban
from uav_relay_planner.radio.radio_map import over_the_ground
from uav_relay_planner.radio.vegetation import woodland_loss_db
from uav_relay_planner.world.world import World

_A_TWIG_DB = 0.01
_WEIGHED_DB = 40.0  # measurements among houses say nothing of the deep shadow of a hill
_USUAL_SHADOW_DB = 28.0


class Quality(NamedTuple):
    margin_db: Floats  # a link closes from zero on
    clear: Bools


class Geometry(NamedTuple):
    """What buildings and terrain do to links."""

    margin_db: Floats  # before vegetation and local losses
    clear: Bools
    traced_db: Floats | None = None  # for `urban`, the loss beyond free space that `geometry_weight` weighs
    unearned_db: Floats | float = 0.0  # the part of the margin that planners may not count on

    @property
    def shade(self) -> Floats:
        """0 in the open and 1 in a usual shadow. A traced loss errs more than in proportion to its size."""
        if self.traced_db is None:
            return np.where(self.clear, 0.0, 1.0)
        return (np.maximum(self.traced_db, 0.0) / _USUAL_SHADOW_DB) ** 1.5


def link_quality(world: World, radio: Radio, starts: ArrayLike, ends: ArrayLike, air: ArrayLike) -> Quality:
    """The margin and sight of each link. A single start, end or `air` flag stands for all."""
    a, b = as_points(starts), as_points(ends)
    geometry = geometry_of(world, radio, a, b, air)
    margin_db = geometry.margin_db if geometry.traced_db is None else geometry.margin_db - geometry.unearned_db
    clear = geometry.clear
    if world.has_vegetation:
        loss_db = vegetation_loss_db(world, radio, a, b)
        margin_db = margin_db - loss_db
        clear = clear & (loss_db < _A_TWIG_DB)
    if radio.local_losses:
        margin_db = margin_db - sum(local_loss_db(world, radio, a, b, air, geometry.shade))
        # Planners look no further than the radio's reach, so nothing closes beyond it.
        best_db = _by_sight_db(radio, a, b, None if world.is_empty else True, air) + radio.local_gain_db
        margin_db = np.where(best_db < 0, np.minimum(margin_db, best_db), margin_db)
    return Quality(margin_db, clear)


def path_loss_db(world: World, radio: Radio, starts: ArrayLike, ends: ArrayLike, air: ArrayLike) -> Floats:
    """The loss of each link between isotropic antennas, before equipment and fade margin."""
    if radio.budget_db is None:
        raise InputError("the radio model 'disc' has ranges and no losses: choose another model or a preset")
    a, b = as_points(starts), as_points(ends)
    geometry = geometry_of(world, radio, a, b, air)
    local_db, _ = local_loss_db(world, radio, a, b, air, geometry.shade)
    offset_db = sum(local.offset_db for local in radio.local_losses)
    return radio.budget_db - geometry.margin_db + vegetation_loss_db(world, radio, a, b) + local_db + offset_db


def geometry_of(world: World, radio: Radio, starts: Floats, ends: Floats, air: ArrayLike) -> Geometry:
    if not isinstance(radio, Urban):
        clear = world.solid.clear(starts, ends)
        return Geometry(_by_sight_db(radio, starts, ends, None if world.is_empty else clear, air), clear)

    from uav_relay_planner.radio.paths import city_gains  # loads Numba

    scatter = 10 ** (-radio.scatter_loss_db / 10)
    gains, clear = city_gains(world.solid.index, starts, ends, LIGHT_MPS / radio.frequency_hz, scatter, radio.echoes)
    free_db = _by_sight_db(radio, starts, ends, True, False)
    loss_db = -10 * np.log10(np.maximum(gains, 10 ** (-DEEPEST_SHADOW_DB / 10)))
    traced_db = np.minimum(loss_db, _WEIGHED_DB)
    loss_db += (radio.geometry_weight - 1) * traced_db
    # Echoes may add to a margin, but never close a link that is out of reach in free space.
    return Geometry(free_db - loss_db, clear, traced_db, np.maximum(-loss_db - np.maximum(free_db, 0.0), 0.0))


def vegetation_loss_db(world: World, radio: Radio, starts: Floats, ends: Floats) -> Floats:
    return radio.vegetation_weight * woodland_loss_db(world.depth_in_vegetation_m(starts, ends), radio.carrier_hz)


def local_loss_db(
    world: World, radio: Radio, starts: Floats, ends: Floats, air: ArrayLike, shade: Floats | None = None
) -> tuple[Floats, Floats]:
    """The sum of the radio's local losses, and of what they hold back beyond the usual. Both are zero in the air."""
    found = np.zeros((2, len(ends) if len(starts) == 1 else len(starts)))
    if radio.local_losses and not np.all(air):
        links = over_the_ground(world, starts, ends)
        shade = geometry_of(world, radio, starts, ends, air).shade if shade is None else shade
        for local in radio.local_losses:
            found += local.loss_db(links, shade)
        found *= np.logical_not(air)
    return found[0], found[1]


def further_loss_db(world: World, radio: Radio, starts: Floats, ends: Floats, air: ArrayLike) -> Floats | float:
    """What a link's margin lacks beside that by its length and its sight. Under `urban`, were it in sight."""
    loss_db = vegetation_loss_db(world, radio, starts, ends) if world.has_vegetation else 0.0
    if not radio.local_losses:
        return loss_db
    return loss_db + sum(local_loss_db(world, radio, starts, ends, air, None if radio.by_sight else np.zeros(1)))


def _by_sight_db(radio: Radio, a: Floats, b: Floats, clear: ArrayLike | None, air: ArrayLike) -> Floats:
    terms = np.sqrt((b[:, 0] - a[:, 0]) ** 2 + (b[:, 1] - a[:, 1]) ** 2), b[:, 2] - a[:, 2], clear
    if np.ndim(air) == 0:
        return radio.margin_db(*terms, air=bool(air))
    return np.where(air, radio.margin_db(*terms, air=True), radio.margin_db(*terms, air=False))


def warm_up(world: World, radio: Radio) -> None:
    """Index the world and load the kernels that its links need, so that the first plan does not wait for them."""
    world.warm_up()
    link_quality(world, radio, (0, 0, 0), (0, 0, 1), False)


def reach_m(world: World, radio: Radio, rise_m: float = 0.0, *, air: bool) -> float:
    """How far, horizontally, a link with nothing in its way closes in this world."""
    return radio.radius_m(rise_m, None if world.is_empty else True, air=air)
