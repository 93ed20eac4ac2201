"""The figures of a radio alone, without a map of what is left over, so that they hold away from the measurements."""

import math
from dataclasses import dataclass
from itertools import compress
from statistics import NormalDist

import numpy as np
from scipy.optimize import lsq_linear

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.radio.learning import Figure
from uav_relay_planner.radio.models import Shadowing, Urban

FOLDS = 5
LEAST_SAMPLES = 10  # in all, and of each kind for a loss of blocked links
LEAST_SPREAD = 3.0  # of the far samples' distance over the near ones', for an exponent
_TAIL_SAMPLES = 5  # with fewer beyond it, a quantile is not trusted alone


@dataclass(frozen=True)
class Fit:
    figures: dict[str, float]  # the keys of the `radio` section that the fit sets
    errors_db: Floats  # each sample's loss beyond the prediction of a fit that left out its part of the log
    on_bounds: tuple[str, ...]  # the figures that the samples would take beyond their range

    def fade_margin_db(self, reliability: float) -> float:
        """What to hold back so that this share of links is at least as good as planned."""
        margin_db = float(np.quantile(self.errors_db, reliability))
        if len(self.errors_db) * (1 - reliability) < _TAIL_SAMPLES:
            margin_db = max(margin_db, NormalDist().inv_cdf(reliability) * rms(self.errors_db))
        return max(math.ceil(10 * margin_db) / 10, 0.0)


def rms(errors_db: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors_db))))


def check_enough(count: int) -> None:
    if count < LEAST_SAMPLES:
        raise InputError(f"it has {count} usable samples, and a fit needs {LEAST_SAMPLES}; measure for longer")


def fit_radio(
    radio: Shadowing | Urban, offset: str, excess_db: Floats, distances_m: Floats, geometry: dict[str, Figure]
) -> Fit:
    """Least squares over the key `offset`, and over those other figures that the samples can tell apart.

    `excess_db` is each sample's loss beyond the radio's prediction, in the order of measuring.
    """
    count = len(excess_db)
    check_enough(count)
    # For each figure: the loss that one unit of it adds to each sample, and its bounds.
    terms: dict[str, tuple[Floats, float, float]] = {offset: (np.ones(count), -300.0, 300.0)}
    distances_m = np.maximum(distances_m, 1.0)
    near_m, far_m = np.quantile(distances_m, [0.1, 0.9])
    if far_m >= LEAST_SPREAD * near_m:
        terms["path_loss_exponent"] = 10 * np.log10(distances_m), 1.0, 10.0
    for key, figure in geometry.items():
        is_deep = figure.losses_db - figure.losses_db.min() > np.ptp(figure.losses_db) / 4
        if np.ptp(figure.losses_db) >= 1 and LEAST_SAMPLES <= is_deep.sum() <= count - LEAST_SAMPLES:
            terms[key] = figure.losses_db, figure.lowest, figure.highest
    columns, lowest, highest = map(np.array, zip(*terms.values(), strict=True))
    now = np.array([getattr(radio, key) for key in terms])

    def changes(kept: Bools) -> Floats:
        return lsq_linear(columns.T[kept], excess_db[kept], (lowest - now, highest - now), "bvls").x

    # Neighbouring samples of a log are alike, so whole stretches are left out.
    folds, errors_db = np.arange(count) * FOLDS // count, np.empty(count)
    for fold in range(FOLDS):
        errors_db[folds == fold] = (excess_db - changes(folds != fold) @ columns)[folds == fold]
    fitted = now + changes(folds >= 0)
    on_bounds = tuple(compress(terms, np.isclose(fitted, lowest) | np.isclose(fitted, highest)))
    return Fit({key: round(float(value), 2) for key, value in zip(terms, fitted, strict=True)}, errors_db, on_bounds)
