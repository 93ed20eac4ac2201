"""The link models, behind one interface.

A link is `air` when both ends are UAVs. `clear` says whether its ends see each other, and is None without a map.
"""

import math
from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr, model_validator

from uav_relay_planner.arrays import Floats
from uav_relay_planner.section import MAX_COORDINATE_M, Latitude, Longitude, NonNegative, Number, Positive, Section

LIGHT_MPS = 3e8  # as the papers round it
NO_REACH = -1.0
DEEPEST_SHADOW_DB = 100.0
_NEAREST_M = 1e-3

Decibels = Annotated[Number, Field(ge=-300, le=300)]
Loss = Annotated[Number, Field(ge=0, le=300)]
Weight = Annotated[Number, Field(ge=0, le=10)]
Exponent = Annotated[Number, Field(ge=1, le=10)]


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


class LocalLoss(Protocol):
    """A loss that depends on where a link with an end on the ground lies."""

    @property
    def most_gain_db(self) -> float:
        """It closes no link that the radio's own figures miss by more than this."""

    @property
    def offset_db(self) -> float:
        """The loss of every link that the radio's own figures count against its equipment."""

    def loss_db(self, links: Floats, shade: Floats) -> tuple[Floats, Floats]:
        """The loss of each link of `over_the_ground`, and how much more than usual is held back from it."""


class Measurements(Section):
    """Measured links, in any form that `uav-relay calibrate` reads. A bare file name stands for `{file: NAME}`."""

    file: Annotated[str, Field(min_length=1)]
    """Relative to the scenario."""
    reliability: Annotated[Number, Field(ge=0.5, lt=1)] = 0.95
    """How often a link that is planned at the very edge should work. This takes the place of `fade_margin_db`."""
    station: tuple[Latitude, Longitude, NonNegative] | None = None
    """For a .tlog: the latitude, longitude and height above the ground of the ground radio. By default the base."""

    @model_validator(mode="before")
    @classmethod
    def _bare_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Radio(Section):
    by_sight: ClassVar[bool] = True  # whether a link's margin follows from its length and sight alone

    bandwidth_hz: Positive = 5e6
    """The width of the channel."""
    snr_min_db: Decibels = -4.0
    """A link closes from this signal-to-noise ratio on."""
    capacity_mbps: Positive | None = None
    """The capacity of every link. By default it follows from `rate_table`, or else from Shannon's formula."""
    rate_table: Annotated[tuple[tuple[Loss, Positive], ...], Field(max_length=100)] = ()
    """The rates that the radio steps through, as [dB above `snr_min_db`, Mbit/s], from 0 dB upwards."""
    channel: Literal["shared", "separate"] = "separate"
    """Whether links within hearing of each other share air time."""
    antenna: Literal["isotropic", "dipole"] = "isotropic"
    """Every node's antenna, unless the node names its own. An upright dipole has its null overhead."""
    packet_bytes: Positive = 1400.0
    """The user's data in one packet."""
    header_bytes: NonNegative = 0.0
    """What the protocols add to each packet."""
    packet_overhead_us: NonNegative = 0.0
    """The air time that each packet costs at any rate: preamble, backoff, acknowledgement and turn-round."""
    vegetation_weight: Weight = 1.0
    """A link through vegetation loses this share of what ITU-R P.833 says."""
    measurements: Measurements | None = None
    """A file of measured links, from which every prediction learns."""
    _local: tuple[LocalLoss, ...] = PrivateAttr(())
    _unlearnt: "Radio | None" = PrivateAttr(None)

    @model_validator(mode="after")
    def _rates_rise(self) -> "Radio":
        steps = self.rate_table
        if steps and (steps[0][0] != 0 or any(a[0] >= b[0] or a[1] > b[1] for a, b in pairwise(steps))):
            raise ValueError("rate_table lists [dB above snr_min_db, Mbit/s]: start at 0 dB, and let both rise")
        return self

    @abstractmethod
    def margin_db(self, flat_m: ArrayLike, rise_m: ArrayLike, clear: ArrayLike | None, *, air: bool) -> Floats:
        """The SNR above `snr_min_db`, by horizontal and vertical distance. It falls as `flat_m` grows."""

    @abstractmethod
    def radius_m(self, rise_m: float, clear: bool | None, *, air: bool) -> float:
        """The greatest horizontal distance at which a link closes, or NO_REACH."""

    @property
    @abstractmethod
    def noise_floor_dbm(self) -> float | None:
        """The received power at an SNR of 0 dB, so that SNR = RSSI - this. None for a model without powers."""

    @property
    @abstractmethod
    def budget_db(self) -> float | None:
        """The greatest path loss at which a link closes. None for a model without powers."""

    @property
    def carrier_hz(self) -> float | None:
        """The frequency, where the model has or implies one."""
        return getattr(self, "frequency_hz", None)

    @abstractmethod
    def weakened(self, loss_db: float, per_decade_db: float = 0.0) -> "Radio":
        """The same radio with a link of d metres weaker by loss_db + per_decade_db * log10(d). Either may be negative.

        The path-loss exponent rises by a tenth of `per_decade_db`, and stays between 1 and 10.
        """

    @property
    def local_losses(self) -> tuple[LocalLoss, ...]:
        """What has been learnt, or what a simulation makes up. `margin_db` and `radius_m` know nothing of it."""
        return self.__pydantic_private__["_local"]  # type: ignore[index, no-any-return]  # ten times as quick

    @property
    def local_gain_db(self) -> float:
        return sum(each.most_gain_db for each in self.local_losses)

    @property
    def held_back_db(self) -> float:
        """For fading."""
        return max(getattr(self, "fade_margin_db", 0.0) - sum(each.offset_db for each in self._local), 0.0)

    @property
    def unlearnt(self) -> "Radio":
        """As the scenario states it."""
        return self._unlearnt or self

    def with_local(self, loss: LocalLoss, learnt_from: "Radio | None" = None) -> "Radio":
        radio = self.model_copy()
        radio._unlearnt = learnt_from.unlearnt if learnt_from else self._unlearnt
        radio._local = (*self._local, loss)
        return radio

    def for_surveys(self) -> "Radio":
        """A radio that is quick enough for millions of links, and calls none of them better than this one does."""
        return self

    def rate_mbps(self, margin_db: ArrayLike) -> Floats:
        """The capacity of a link with this margin; zero where it does not close."""
        margin = np.asarray(margin_db, dtype=float)
        if self.rate_table and not self.capacity_mbps:
            steps_db, rates_mbps = np.transpose(self.rate_table)
            return np.where(margin >= 0, rates_mbps[np.searchsorted(steps_db, margin, "right") - 1], 0.0)
        shannon = self.bandwidth_hz * np.log2(1 + 10 ** ((margin + self.snr_min_db) / 10)) / 1e6
        return np.where(margin >= 0, self.capacity_mbps or shannon, 0.0)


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
