"""What every link model answers, and the keys that they share.

A link is `air` when both ends are UAVs. `clear` says whether its ends see each other, and is None without a map.
"""

from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr, model_validator

from uav_relay_planner.arrays import Floats
from uav_relay_planner.section import Latitude, Longitude, NonNegative, Number, Positive, Section

NO_REACH = -1.0

Decibels = Annotated[Number, Field(ge=-300, le=300)]
Loss = Annotated[Number, Field(ge=0, le=300)]
Weight = Annotated[Number, Field(ge=0, le=10)]
Exponent = Annotated[Number, Field(ge=1, le=10)]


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
