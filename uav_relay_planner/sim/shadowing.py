"""Correlated shadowing for the true radio, as a sum of waves. It shares nothing with the map that learns it."""

from dataclasses import dataclass

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.model.options.simulation import ShadowingOptions

_WAVES = 64  # of each half
_CHUNK = 20_000


@dataclass(frozen=True, eq=False)
class Shadows:
    """Half of the variance lies with the lower end's place. The other half changes when either end moves."""

    spread_db: float
    waves: Floats  # radians a metre, along the lower end's east and north and then the higher end's
    phases: Floats
    offset_db: float = 0.0

    @classmethod
    def of(cls, options: ShadowingOptions) -> "Shadows":
        rng = np.random.default_rng([options.seed, 7])
        # Wave numbers with a Cauchy distribution give an exponential correlation.
        waves = rng.normal(size=(4, 2 * _WAVES)) / np.abs(rng.normal(size=2 * _WAVES)) / options.distance_m
        waves[2:, :_WAVES] = 0.0
        return cls(options.spread_db, waves, rng.uniform(0, 2 * np.pi, 2 * _WAVES))

    @property
    def most_gain_db(self) -> float:
        return 3 * self.spread_db

    def loss_db(self, links: Floats, shade: Floats) -> tuple[Floats, Floats]:
        first, second = links[:, :3], links[:, 3:]
        order = np.array([1e-9, np.pi * 1e-10, 1.0])  # by height, and among equals by place
        is_lower = (first @ order <= second @ order)[:, None]
        places = np.where(is_lower, links[:, [0, 1, 3, 4]], links[:, [3, 4, 0, 1]])
        sums = [
            np.cos(places[i : i + _CHUNK] @ self.waves + self.phases).sum(axis=1) for i in range(0, len(links), _CHUNK)
        ]
        return self.spread_db * np.concatenate([[], *sums]) / np.sqrt(_WAVES), np.zeros(len(links))
