"""The link models."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from uav_relay_planner.arrays import Floats
from uav_relay_planner.radio.interface import NO_REACH, Decibels, Exponent, Loss, Radio, Weight
from uav_relay_planner.section import MAX_COORDINATE_M, Number, Positive

LIGHT_MPS = 3e8  # as the papers round it
DEEPEST_SHADOW_DB = 100.0
_NEAREST_M = 1e-3


def free_space_loss_db(distance_m: ArrayLike, frequency_hz: float) -> Floats:
    return 20 * np.log10(4 * np.pi * frequency_hz * np.maximum(distance_m, _NEAREST_M) / LIGHT_MPS)


def sight_probability(flat_m: ArrayLike, rise_m: ArrayLike, a: float | Floats, b: float | Floats) -> Floats:
    """The chance of line of sight at an elevation angle: (1) of the flow paper, (7) of the mUP paper."""
    return 1 / (1 + a * np.exp(-b * (np.degrees(np.arctan2(np.abs(rise_m), flat_m)) - a)))


def _decades(flat_m: ArrayLike, rise_m: ArrayLike) -> Floats:
    return 0.5 * np.log10(np.maximum(np.square(flat_m) + np.square(rise_m), _NEAREST_M**2))


def _flat_reach_m(reach_m: float, rise_m: float) -> float:
    return math.sqrt(min(reach_m, MAX_COORDINATE_M) ** 2 - rise_m**2) if reach_m >= abs(rise_m) else NO_REACH


def _steeper(exponent: float, per_decade_db: float) -> float:
    return min(max(exponent + per_decade_db / 10, 1.0), 10.0)


class _ThroughWalls(Radio):
    los_loss_db: Loss
    nlos_loss_db: Loss

    @model_validator(mode="after")
    def _walls_do_not_help(self) -> "_ThroughWalls":
        if self.nlos_loss_db < self.los_loss_db:
            raise ValueError("nlos_loss_db must be at least los_loss_db")
        return self


class LogDistance(Radio):
    """A link budget, spent on the first metre, on each decade of distance after it, and on what is in the way."""

    tx_power_dbm: Decibels
    noise_dbm_per_hz: Decibels
    path_loss_exponent: Exponent
    antenna_gain_db: Decibels = 0.0
    """Of both ends together."""
    system_loss_db: Decibels = 0.0
    """What real equipment loses against its data sheet: poor antennas, cables, the airframe."""
    fade_margin_db: Decibels = 0.0
    """Held back from every link."""

    @abstractmethod
    def _fixed_loss_db(self, clear: ArrayLike | None) -> Floats | float:
        """The part of the path loss that does not grow with distance."""

    @property
    def noise_floor_dbm(self) -> float:
        return self.noise_dbm_per_hz + 10 * math.log10(self.bandwidth_hz)

    @property
    def budget_db(self) -> float:
        power_dbm = self.tx_power_dbm + self.antenna_gain_db - self.system_loss_db - self.fade_margin_db
        return power_dbm - self.noise_floor_dbm - self.snr_min_db

    def margin_db(self, flat_m: ArrayLike, rise_m: ArrayLike, clear: ArrayLike | None, *, air: bool) -> Floats:
        return self.budget_db - 10 * self.path_loss_exponent * _decades(flat_m, rise_m) - self._fixed_loss_db(clear)

    def radius_m(self, rise_m: float, clear: bool | None, *, air: bool) -> float:
        spare_db = self.budget_db - float(self._fixed_loss_db(clear))
        return _flat_reach_m(10 ** (spare_db / (10 * self.path_loss_exponent)), rise_m)

    def weakened(self, loss_db: float, per_decade_db: float = 0.0) -> "LogDistance":
        exponent = _steeper(self.path_loss_exponent, per_decade_db)
        return self.model_copy(update={"fade_margin_db": self.fade_margin_db + loss_db, "path_loss_exponent": exponent})


class Shadowing(LogDistance, _ThroughWalls):
    """Log-distance path loss with one extra loss for clear links and one for blocked: (1), (2) of the mUP paper.

    The defaults are that paper's Table 2.
    """

    model: Literal["shadowing"] = "shadowing"
    tx_power_dbm: Decibels = 30.0
    """The power that each radio sends with."""
    noise_dbm_per_hz: Decibels = -90.0
    """The density of the noise, with the receiver's own."""
    path_loss_exponent: Exponent = 2.5
    """The loss grows by ten times this, in dB, for each tenfold distance."""
    los_loss_db: Loss = 0.1
    """Added to a clear link."""
    nlos_loss_db: Loss = 21.0
    """Added to a blocked link."""
    reference_loss_db: Decibels = 0.0
    """The path loss at one metre."""

    @property
    def carrier_hz(self) -> float | None:
        """That whose first metre in free space costs `reference_loss_db`."""
        decades = (self.reference_loss_db - float(free_space_loss_db(1.0, 1.0))) / 20
        return round(10**decades, -3) if self.reference_loss_db else None

    def _fixed_loss_db(self, clear: ArrayLike | None) -> Floats | float:
        shadow_db = self.los_loss_db if clear is None else np.where(clear, self.los_loss_db, self.nlos_loss_db)
        return self.reference_loss_db + shadow_db


class Urban(LogDistance):
    """Free space, diffraction over roofs and terrain, and reflections and diffractions at buildings.

    The defaults are the equipment of the preset wifi-2.4ghz.
    """

    # Sight alone gives only bounds: `margin_db` is free space if clear, and else the deepest shadow.
    by_sight: ClassVar[bool] = False

    model: Literal["urban"] = "urban"
    frequency_hz: Annotated[Number, Field(ge=30e6, le=100e9)]
    """The carrier."""
    bandwidth_hz: Positive = 20e6
    """The width of the channel."""
    snr_min_db: Decibels = 11.0
    """A link closes from this signal-to-noise ratio on."""
    tx_power_dbm: Decibels = 20.0
    """The power that each radio sends with."""
    noise_dbm_per_hz: Decibels = -166.0
    """The density of the noise, with the receiver's own."""
    path_loss_exponent: Exponent = 2.0
    """Beyond the first metre. Free space has 2."""
    antenna_gain_db: Decibels = 4.0
    """Of both ends together."""
    fade_margin_db: Decibels = 10.0
    """Held back from every link."""
    clutter_loss_db: Decibels = 0.0
    """Added to every path, for what the map lacks, such as trees."""
    scatter_loss_db: Loss = 20.0
    """Scatter behind buildings is weaker than free space by this, and by a third of what the traced paths lose."""
    geometry_weight: Weight = 1.0
    """The share of the traced loss beyond free space that counts, of its first 40 dB."""
    echoes: bool = True
    """Whether paths off walls, round corners and over eaves are traced. They take most of the model's time."""

    def for_surveys(self) -> "Urban":
        return self.model_copy(update={"echoes": False})

    def _fixed_loss_db(self, clear: ArrayLike | None) -> Floats | float:
        shadow_db = 0.0 if clear is None else np.where(clear, 0.0, DEEPEST_SHADOW_DB)
        return free_space_loss_db(1.0, self.frequency_hz) + self.clutter_loss_db + shadow_db


class Disc(Radio):
    """Fixed ranges, and no link without sight. Its margin is that of free space with these ranges."""

    model: Literal["disc"] = "disc"
    ground_range_m: Positive
    """Measured horizontally, for every link with a robot or the base at one end."""
    air_range_m: Positive
    """Measured along the link, between two UAVs."""

    def margin_db(self, flat_m: ArrayLike, rise_m: ArrayLike, clear: ArrayLike | None, *, air: bool) -> Floats:
        limit_m = self.air_range_m if air else np.hypot(self.ground_range_m, rise_m)
        margin = 20 * np.log10(limit_m / np.maximum(np.hypot(flat_m, rise_m), _NEAREST_M))
        return margin if clear is None else np.where(clear, margin, np.minimum(margin, 0.0) - 100.0)

    def radius_m(self, rise_m: float, clear: bool | None, *, air: bool) -> float:
        if not (clear or clear is None):
            return NO_REACH
        return _flat_reach_m(self.air_range_m, rise_m) if air else self.ground_range_m

    @property
    def noise_floor_dbm(self) -> None:
        return None

    @property
    def budget_db(self) -> None:
        return None

    def weakened(self, loss_db: float, per_decade_db: float = 0.0) -> "Disc":
        """A disc has no exponent, so the correction only moves its two ranges."""
        scale, power = 10 ** (-loss_db / 20), 2 / _steeper(2.0, per_decade_db)
        ranges = {"ground_range_m": self.ground_range_m, "air_range_m": self.air_range_m}
        return self.model_copy(update={key: (range_m * scale) ** power for key, range_m in ranges.items()})


class AirToGround(_ThroughWalls):
    """Free space plus an extra loss, which without a map is the mean over the chance of sight.

    Equations (1) to (3) of the flow paper. The defaults give its path-loss budget of 110 dB.
    """

    model: Literal["air_to_ground"] = "air_to_ground"
    frequency_hz: Positive = 2e9
    """The carrier."""
    tx_power_dbm: Decibels = 16.0
    """The power that each radio sends with."""
    noise_dbm: Decibels = -90.0
    """The noise over the whole channel."""
    path_loss_exponent: Exponent = 2.0
    """Beyond the first metre. Free space has 2."""
    los_loss_db: Loss = 1.0
    """Added to a clear link."""
    nlos_loss_db: Loss = 20.0
    """Added to a blocked link."""
    environment_a: Annotated[Positive, Field(le=90)] = 9.61
    """The parameter a of the chance of sight, which is used without a map."""
    environment_b: Annotated[Positive, Field(le=5)] = 0.16
    """The parameter b of that chance."""

    def margin_db(self, flat_m: ArrayLike, rise_m: ArrayLike, clear: ArrayLike | None, *, air: bool) -> Floats:
        if clear is None:
            clear = True if air else sight_probability(flat_m, rise_m, self.environment_a, self.environment_b)
        chance = np.asarray(clear, dtype=float)
        extra_db = chance * (0.0 if air else self.los_loss_db) + (1 - chance) * self.nlos_loss_db
        decades = _decades(flat_m, rise_m)
        loss_db = free_space_loss_db(1.0, self.frequency_hz) + 10 * self.path_loss_exponent * decades + extra_db
        return self.budget_db - loss_db

    def radius_m(self, rise_m: float, clear: bool | None, *, air: bool) -> float:
        from scipy.optimize import brentq

        def margin(flat_m: float) -> float:
            return float(self.margin_db(flat_m, rise_m, clear, air=air))

        if margin(0.0) < 0:
            return NO_REACH
        return MAX_COORDINATE_M if margin(MAX_COORDINATE_M) >= 0 else brentq(margin, 0.0, MAX_COORDINATE_M)

    @property
    def noise_floor_dbm(self) -> float:
        return self.noise_dbm

    @property
    def budget_db(self) -> float:
        return self.tx_power_dbm - self.noise_dbm - self.snr_min_db

    def weakened(self, loss_db: float, per_decade_db: float = 0.0) -> "AirToGround":
        exponent = _steeper(self.path_loss_exponent, per_decade_db)
        return self.model_copy(update={"tx_power_dbm": self.tx_power_dbm - loss_db, "path_loss_exponent": exponent})


class FreeSpace(AirToGround):
    """Free space, as in the hub and detour papers. Only a map adds a loss, to the links that it blocks."""

    model: Literal["free_space"] = "free_space"  # type: ignore[assignment]
    bandwidth_hz: Positive = 20e6
    """The width of the channel."""
    tx_power_dbm: Decibels = 20.0
    """The power that each radio sends with."""
    los_loss_db: Loss = 0.0
    """Added to a clear link."""

    def margin_db(self, flat_m: ArrayLike, rise_m: ArrayLike, clear: ArrayLike | None, *, air: bool) -> Floats:
        return super().margin_db(flat_m, rise_m, True if clear is None else clear, air=air)


MODELS: dict[str, type[Radio]] = {
    "shadowing": Shadowing,
    "disc": Disc,
    "air_to_ground": AirToGround,
    "free_space": FreeSpace,
    "urban": Urban,
}
