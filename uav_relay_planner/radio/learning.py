"""The one way in which a radio learns from measured links, before a mission and during it.

Its figures move as far as the links support, a map keeps what is left over, and each link's margin follows the doubt.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats, Ints, as_points
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.kriging import Process, Variances
from uav_relay_planner.radio.links import Geometry, geometry_of
from uav_relay_planner.radio.radio_map import RadioMap, over_the_ground, scales_of
from uav_relay_planner.radio.vegetation import woodland_loss_db
from uav_relay_planner.world.world import World

BLOCK_M = 30.0
MOST_LINKS = 12_000
_BIN_M = 2.0
EXPONENT = "path_loss_exponent"
_FOLDS = 4
_ONE_FOLD_FROM = 3000  # links
_ENOUGH_TO_TEST = 100
_ENOUGH_IN_THE_AIR = 5
_ENOUGH_OF_A_KIND = 30
_SHARES = np.geomspace(1.0, 0.1, 11)
_PLAINLY_LESS = 0.6
_FAR_AWAY_M = np.array([1e6, 1e6, 0.0] * 2)
_LEAST_EXPONENT = 1.8  # a lower one may fit the links at hand, and promises too much beyond them


class Measured(NamedTuple):
    starts: Floats
    ends: Floats
    air: Bools  # whether both ends were UAVs
    losses_db: Floats  # beyond the radio's prediction
    scatter_db2: float = 0.0  # the variance of single readings about each of these means


class Figure(NamedTuple):
    """One of a radio's keys."""

    losses_db: Floats  # that one unit of it adds to each link
    lowest: float
    highest: float
    doubt: float  # its standard deviation before any measurement


@dataclass(frozen=True)
class Parameters:
    reliability: float = 0.95
    most_margin_db: float = 100.0
    offset_doubt_db: float = 100.0
    most_gain_db: float = math.inf
    doubt_share: float = 1.0  # of each figure's usual doubt
    rounds: int = 15
    replaces_margin: bool = True  # false where the losses count from the margin that is left after the fade margin
    tests_itself: bool = True  # whether margins are set by links that were held out, and not by theory


@dataclass(frozen=True)
class Learnt:
    radio: Radio
    map: RadioMap
    variances: Variances
    figures: dict[str, float]
    offset_db: float  # at the usual length of the links
    held_out_db: Floats | None  # the errors of links whose block was left out


def figures_of(world: World, radio: Radio, starts: Floats, ends: Floats, geometry: Geometry) -> dict[str, Figure]:
    """Those that weigh the map's geometry."""
    figures = {}
    if geometry.traced_db is not None:
        figures["geometry_weight"] = Figure(geometry.traced_db, 0.0, 10.0, 0.5)
    elif (least_db := getattr(radio, "los_loss_db", None)) is not None:
        figures["nlos_loss_db"] = Figure(geometry.shade, least_db, 300.0, 15.0)
    if world.has_vegetation:
        losses_db = woodland_loss_db(world.depth_in_vegetation_m(starts, ends), radio.carrier_hz)
        figures["vegetation_weight"] = Figure(losses_db, 0.0, 10.0, 0.5)
    return figures


def learn(world: World, radio: Radio, measured: Measured, parameters: Parameters, start: Variances) -> Learnt:
    """`start` is where the search for the variances begins."""
    starts, ends, air, losses_db, _ = measured
    decades = np.log10(np.maximum(np.linalg.norm(ends - starts, axis=1), 1.0))
    exponent = getattr(radio, EXPONENT, 2.0)
    geometry = geometry_of(world, radio, starts, ends, air)
    figures = figures_of(world, radio, starts, ends, geometry)
    figures[EXPONENT] = Figure(10 * (decades - decades.mean()), min(exponent, _LEAST_EXPONENT), 10.0, 0.5)
    stated = np.array([getattr(radio, key, exponent) for key in figures])
    columns, lowest, highest, doubts = map(np.array, zip(*figures.values(), strict=True))
    doubts *= parameters.doubt_share
    links = over_the_ground(world, starts, ends)
    clear = geometry.clear
    clear_share = _clear_share(losses_db, columns, geometry)
    scales = scales_of(geometry.shade, clear_share)  # the process sees each link in units of these
    offsets = (parameters.offset_doubt_db / scales)[:, None]
    process = Process.of(links, ~air, np.hstack([offsets, columns.T * doubts / scales[:, None]]))
    variances = process.likeliest(losses_db / scales, start, parameters.rounds)

    # The figures keep to their bounds, and the map then takes up what that leaves.
    changes = doubts * process.solve(losses_db / scales, variances)[0][1:]
    fitted = np.clip(stated + changes, lowest, highest).round(2)
    left_db = losses_db - (fitted - stated) @ columns
    (offset,), means_db = replace(process, trend=offsets).solve(left_db / scales, variances)
    offset_db = max(float(offset) * parameters.offset_doubt_db, -parameters.most_gain_db)
    scaled = measured._replace(losses_db=losses_db / scales, scatter_db2=measured.scatter_db2 / np.mean(scales**2))
    found = _with_scatter(process.map_of(means_db, variances), scaled)

    spreads, errors_db = NormalDist().inv_cdf(parameters.reliability), None
    if parameters.tests_itself and (tested := _held_out(process, links, scaled, variances)):
        rows, errors, doubts = tested
        errors_db = errors * scales[rows]
        if len(errors) >= _ENOUGH_TO_TEST:
            spreads = _spreads(errors / doubts, parameters.reliability)
    found = replace(found, spreads=spreads, most_margin_db=parameters.most_margin_db, clear_share=clear_share)
    if (air & clear).sum() >= _ENOUGH_IN_THE_AIR or air.all():
        usual = air & clear if (air & clear).any() else air
        usual_db = math.sqrt(np.mean(np.square(left_db[usual] - offset_db)) + measured.scatter_db2)
    else:  # as unsure as a clear link where nothing was measured
        usual_db = clear_share * float(found.predict(links + _FAR_AWAY_M)[1].mean())
    margin_db = float(found.margin_db(np.array(max(usual_db, clear_share * found.noise_db))))

    values = dict(zip(figures, fitted.tolist(), strict=True))
    per_decade_db = 10 * (values[EXPONENT] - exponent)
    at_one_metre_db = offset_db - per_decade_db * float(decades.mean())
    found = replace(found, usual_margin_db=margin_db, offset_db=at_one_metre_db)
    weighted = radio.model_copy(update={key: value for key, value in values.items() if key != EXPONENT})
    change_db = at_one_metre_db + margin_db - (radio.held_back_db if parameters.replaces_margin else 0.0)
    learnt = weighted.weakened(change_db, per_decade_db).with_local(found, radio)
    return Learnt(learnt, found, variances, values, offset_db, errors_db)


def _clear_share(losses_db: Floats, columns: Floats, geometry: Geometry) -> float:
    """How much less links scatter in the open than in a shadow, where that is plain."""
    if min(geometry.clear.sum(), (~geometry.clear).sum()) < _ENOUGH_OF_A_KIND:
        return 1.0
    trend = np.vstack([np.ones(len(losses_db)), columns]).T
    share = 1.0
    for _ in range(3):  # the trend goes by the links that scatter least, once it is known which they are
        scales = scales_of(geometry.shade, share)
        errors_db = losses_db - trend @ np.linalg.lstsq(trend / scales[:, None], losses_db / scales, rcond=None)[0]
        options = scales_of(geometry.shade, _SHARES[:, None])
        misfits = np.log(np.mean(np.square(errors_db / options), axis=1) + 1e-6) + 2 * np.log(options).mean(axis=1)
        share = float(_SHARES[misfits.argmin()])
    return share if share < _PLAINLY_LESS else 1.0


def _with_scatter(found: RadioMap, measured: Measured) -> RadioMap:
    return replace(found, noise_db=math.sqrt(found.noise_db**2 + measured.scatter_db2))


def _held_out(
    process: Process, links: Floats, measured: Measured, variances: Variances
) -> tuple[Ints, Floats, Floats] | None:
    """The rows, errors and spreads of links, with blocks of ground left out in turn. None if all lie in one block."""
    blocks = ((links[:, :2] + links[:, 3:5]) // BLOCK_M).astype(np.int64)  # moving either end leads to another
    folds = blocks % 2 @ (2, 1)
    rows, errors_db, spreads_db = [], [], []
    for fold in range(1 if len(links) >= _ONE_FOLD_FROM and 0 in folds else _FOLDS):
        tested = folds == fold
        if tested.any() and not tested.all():
            known = process.only(~tested)
            changes, means_db = known.solve(measured.losses_db[~tested], variances)
            found = _with_scatter(known.map_of(means_db, variances), measured)
            local_db, spread_db = found.predict(links[tested])
            rows.append(np.flatnonzero(tested))
            is_local = ~measured.air[tested]
            errors_db.append(measured.losses_db[tested] - process.trend[tested] @ changes - local_db * is_local)
            spreads_db.append(np.where(is_local, spread_db, found.noise_db))
    if not errors_db:
        return None
    # A mean of many readings errs less than one reading will.
    found_db = np.concatenate(errors_db)
    scatter_db = np.random.default_rng(0).normal(0.0, math.sqrt(measured.scatter_db2), len(found_db))
    return np.concatenate(rows), found_db + scatter_db, np.concatenate(spreads_db)


def _spreads(errors: Floats, reliability: float) -> float:
    """Far out in the tail, where few errors lie, a normal distribution has a say too."""
    spreads = float(np.quantile(errors, reliability))
    if len(errors) * (1 - reliability) < 5:
        spreads = max(spreads, NormalDist().inv_cdf(reliability) * float(np.sqrt(np.mean(np.square(errors)))))
    return max(spreads, 0.0)


def binned(starts: Floats, ends: Floats, air: Bools, losses_db: Floats) -> Measured:
    """Readings with both ends in the same cells become their mean. Cells grow until few enough are left."""
    places, cell_m = np.hstack([starts, ends]), _BIN_M
    while True:
        # Sorted by block first, so that neighbours in the list are neighbours on the ground.
        cells = np.column_stack([(starts + ends)[:, :2] // (2 * BLOCK_M), places // cell_m, air])
        _, bins, counts = np.unique(cells.astype(np.int64), axis=0, return_inverse=True, return_counts=True)
        if len(counts) <= MOST_LINKS:
            break
        cell_m *= 2
    bins = bins.ravel()
    means = np.column_stack([np.bincount(bins, column) / counts for column in (*places.T, air, losses_db)])
    scatter_db2 = float(np.mean(np.bincount(bins, np.square(losses_db - means[bins, 7])) / counts))
    return Measured(as_points(means[:, :3]), as_points(means[:, 3:6]), means[:, 6] > 0, means[:, 7], scatter_db2)


def warm_up() -> None:
    """Load the kernels, so that the first link report does not wait for them."""
    links = np.ones((1, 6))
    process = Process.of(links, np.ones(1, np.bool_), links[:, :1])
    process.map_of(np.zeros(len(process.nodes)), Variances()).predict(links)
