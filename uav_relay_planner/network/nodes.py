"""The ends of links, and how their radios differ from the scenario's."""

from typing import Literal, NamedTuple

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.radio.interface import Decibels, Radio
from uav_relay_planner.section import Section

BASE = "base"
_NULL_DB = -30.0  # an airframe and the ground scatter enough to fill a dipole's null to about this


class Transceiver(NamedTuple):
    """One node's radio against the scenario's. Arrays of radios have these three columns."""

    send_db: float = 0.0
    hear_db: float = 0.0
    dipole: float = 0.0  # 1 for an upright dipole

    @classmethod
    def weakest(cls, radios: "list[Transceiver]") -> "Transceiver":
        """A radio whose links any of these can close."""
        send_db, hear_db, dipole = zip(*radios or [cls()], strict=True)
        return cls(min(send_db), min(hear_db), max(dipole))


class NodeRadio(Section):
    """What differs from the scenario's `radio` for one node."""

    tx_power_dbm: Decibels | None = None
    antenna_gain_db: Decibels | None = None
    """Of this node's antenna alone. By default half of the scenario's, which counts both ends."""
    sensitivity_dbm: Decibels | None = None
    """The weakest signal that it receives."""
    antenna: Literal["isotropic", "dipole"] | None = None
    """An upright dipole has its full gain towards the horizon, and a null overhead."""

    def against(self, radio: Radio) -> Transceiver:
        """Raises ValueError for a power or a gain where the model has none."""
        dipole = float((self.antenna or radio.antenna) == "dipole")
        if (self.tx_power_dbm, self.antenna_gain_db, self.sensitivity_dbm) == (None, None, None):
            return Transceiver(dipole=dipole)
        if radio.noise_floor_dbm is None:
            raise ValueError("the radio model 'disc' has ranges and no powers: choose another model or a preset")
        figures = radio.model_dump()

        def above(own: float | None, usual: float) -> float:
            return 0.0 if own is None else own - usual

        gain_db = above(self.antenna_gain_db, figures.get("antenna_gain_db", 0.0) / 2)
        return Transceiver(
            gain_db + above(self.tx_power_dbm, figures["tx_power_dbm"]),
            gain_db - above(self.sensitivity_dbm, radio.noise_floor_dbm + radio.snr_min_db),
            dipole,
        )


class Nodes(NamedTuple):
    ids: tuple[str, ...]
    points: Floats
    airborne: Bools
    forwards: Bools  # it passes on the data of others
    radios: Floats


def pair_gain_db(a: Floats, b: Floats, gaps: Floats) -> Floats:
    """What two radios add to the margin of a link. It must close both ways, so the weaker direction counts."""
    gain_db = np.minimum(a[..., 0] + b[..., 1], b[..., 0] + a[..., 1])
    dipoles = a[..., 2] + b[..., 2]
    return gain_db + dipoles * dipole_db(gaps) if dipoles.any() else gain_db


def dipole_db(gaps: Floats) -> Floats:
    """The gain of an upright half-wave dipole in the direction of each gap, against its gain at the horizon."""
    flat_m2 = gaps[..., 0] ** 2 + gaps[..., 1] ** 2 + 1e-12
    cosine2 = flat_m2 / (flat_m2 + gaps[..., 2] ** 2)
    power = np.cos(np.pi / 2 * np.sqrt(1 - cosine2)) ** 2 / cosine2
    return 10 * np.log10(np.maximum(power, 10 ** (_NULL_DB / 10)))
