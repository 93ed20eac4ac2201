"""Measured links from a file of any kind, and the radio that has learnt from them."""

from pathlib import Path

import numpy as np

from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.link_logs.pairs import read_measured
from uav_relay_planner.formats.link_logs.samples import PATH_LOSS, RSSI, Samples
from uav_relay_planner.formats.link_logs.tlog import read_tlog
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.network.nodes import pair_gain_db
from uav_relay_planner.radio.fit import check_enough, rms
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.kriging import Variances
from uav_relay_planner.radio.learning import BLOCK_M, Learnt, Parameters, binned, learn
from uav_relay_planner.radio.links import path_loss_db
from uav_relay_planner.radio.radio_map import over_the_ground

_BAGS = (".mcap", ".db3", ".bag", ".zstd", ".yaml")
_ALOFT_M = 10.0


def is_recording(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in _BAGS


def read_samples(
    path: Path, scenario: Scenario, station: tuple[float, float, float] | None, notes: list[str]
) -> Samples:
    if path.suffix.lower() == ".tlog":
        return read_tlog(path, scenario, station, notes)
    if station:
        raise InputError("a `station` is for a .tlog, as other files say where both ends were; remove it")
    if not is_recording(path):
        return read_measured(path, scenario, notes)

    from uav_relay_planner.formats.bags.bag import open_bag
    from uav_relay_planner.formats.journal.reader import Journal
    from uav_relay_planner.formats.journal.writer import SCENARIO
    from uav_relay_planner.formats.link_logs.bag import read_bag, read_journal

    with open_bag(path) as bag:
        if SCENARIO in bag.topics:
            return read_journal(Journal(bag.files[0]), scenario, notes)
        return read_bag(bag, scenario, notes)


def are_in_the_air(settings: Settings, links: Floats) -> Bools:
    """A file does not say who was at a link's ends, so two that are as high as relays count as UAVs."""
    return np.minimum(links[:, 2], links[:, 5]) >= max(settings.flight.altitude_m[0], _ALOFT_M)


def excess_loss_db(settings: Settings, radio: Radio, samples: Samples) -> Floats:
    """What each link lost beyond the radio's prediction."""
    air = are_in_the_air(settings, over_the_ground(samples.world, samples.starts, samples.ends))
    predicted_db = path_loss_db(samples.world, radio, samples.starts, samples.ends, air)
    if samples.quantity == PATH_LOSS:
        return samples.values - predicted_db
    assert radio.budget_db is not None and radio.noise_floor_dbm is not None  # or no loss could have been predicted
    medium = settings.medium(samples.world)
    radios = [medium.radios(pair[end] for pair in samples.ids or [("", "")]) for end in (0, 1)]
    gain_db = pair_gain_db(radios[0], radios[1], samples.ends - samples.starts)
    snr_db = samples.values - (radio.noise_floor_dbm if samples.quantity == RSSI else 0.0)
    budget_db = radio.budget_db + getattr(radio, "fade_margin_db", 0.0)
    return budget_db + gain_db - (snr_db - radio.snr_min_db) - predicted_db


def with_measured_noise(radio: Radio, samples: Samples, notes: list[str]) -> Radio:
    """A receiver cannot make out a signal that is weaker than what it reads when nobody sends."""
    if samples.noise_dbm is None or radio.noise_floor_dbm is None:
        return radio
    if (din_db := samples.noise_dbm - radio.noise_floor_dbm - radio.snr_min_db) <= 0:
        return radio
    notes.append(f"a receiver read {samples.noise_dbm:.0f} dBm of noise, so it needs {din_db:.1f} dB more signal")
    key = "noise_dbm_per_hz" if hasattr(radio, "noise_dbm_per_hz") else "noise_dbm"
    return radio.model_copy(update={key: round(getattr(radio, key) + din_db, 2)})


def learn_from(settings: Settings, radio: Radio, samples: Samples, reliability: float) -> Learnt:
    check_enough(len(samples.values))
    # Links without a place can teach only what holds everywhere, as those in the air do.
    air = are_in_the_air(settings, over_the_ground(samples.world, samples.starts, samples.ends)) | (
        not samples.has_places
    )
    measured = binned(samples.starts, samples.ends, air, excess_loss_db(settings, radio, samples))
    return learn(samples.world, radio, measured, Parameters(reliability), Variances())


def learnt_radio(path: Path, scenario: Scenario, notes: list[str]) -> Radio:
    """The scenario's radio, once it has learnt from its `measurements`."""
    radio, own = scenario.settings.radio, list[str]()
    assert radio.measurements
    samples = read_samples(path, scenario, radio.measurements.station, own)
    learnt = learn_from(
        scenario.settings, with_measured_noise(radio, samples, own), samples, radio.measurements.reliability
    )
    summary = f"the radio has learnt from {len(samples.values):,} samples"
    if learnt.held_out_db is not None:
        summary += f", and errs by {rms(learnt.held_out_db):.1f} dB on held-out blocks of {BLOCK_M:g} m"
    notes += [f"{path.name}: {note}" for note in (*own, summary)]
    return learnt.radio
