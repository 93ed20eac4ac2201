"""The `radio` section that fits measured links, as text for a scenario file."""

import numpy as np

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.link_logs.samples import PATH_LOSS, RSSI, Samples
from uav_relay_planner.formats.scenario import scenario_text
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.network.nodes import pair_gain_db
from uav_relay_planner.radio.fit import FOLDS, LEAST_SPREAD, fit_radio, rms
from uav_relay_planner.radio.links import path_loss_db
from uav_relay_planner.radio.models import Shadowing, Urban

_TRUSTED_REACH = 2.0  # times the longest link that was measured


def calibrated_section(settings: Settings, samples: Samples, reliability: float, notes: list[str]) -> str:
    radio = settings.radio
    if not isinstance(radio, Shadowing | Urban):
        raise InputError(
            f"the models 'shadowing' and 'urban' can be fitted, and not '{radio.model}'; add --preset NAME"
        )
    world, starts, ends = samples.world, samples.starts, samples.ends
    excess_db = _measured_loss_db(settings, radio, samples) - path_loss_db(world, radio, starts, ends, False)
    distances_m = np.linalg.norm(ends - starts, axis=1)
    # A measured path loss says nothing about the equipment, and a level cannot tell it from the path.
    of_the_path = "reference_loss_db" if isinstance(radio, Shadowing) else "clutter_loss_db"
    offset = of_the_path if samples.quantity == PATH_LOSS else "system_loss_db"
    fit = fit_radio(radio, offset, excess_db, distances_m, world.solid.clear(starts, ends))
    figures = fit.figures | {"fade_margin_db": fit.fade_margin_db(reliability)}
    if samples.noise_dbm is not None and (din_db := samples.noise_dbm - radio.noise_floor_dbm - radio.snr_min_db) > 0:
        figures["noise_dbm_per_hz"] = round(radio.noise_dbm_per_hz + din_db, 2)
        notes.append(f"a receiver read {samples.noise_dbm:.0f} dBm of noise, so it needs {din_db:.1f} dB more signal")
    if "path_loss_exponent" not in figures:
        notes.append(f"kept the exponent: to fit it, measure at distances that differ {LEAST_SPREAD:g} times or more")
    fitted = radio.model_copy(update=figures)
    reach_m, was_m = (max(each.radius_m(0.0, True, air=True), 0.0) for each in (fitted, radio))
    if reach_m > _TRUSTED_REACH * distances_m.max():
        notes.append(f"the reach lies far beyond the longest link measured, {distances_m.max():,.0f} m: test it")
    comments = (
        f"Fitted to {len(excess_db):,} samples of {samples.quantity} "
        f"from {distances_m.min():,.0f} to {distances_m.max():,.0f} m: {', '.join(figures)}.",
        f"Held-out RMSE: {rms(fit.errors_db):.1f} dB, leaving out each of {FOLDS} stretches of the log in turn. "
        f"Before the fit: {rms(excess_db):.1f} dB.",
        f"A fade margin of {fitted.fade_margin_db:g} dB gives {100 * reliability:g}% reliability. "
        f"A clear link then reaches {reach_m:,.0f} m; before, {was_m:,.0f} m.",
    )
    return "".join(f"# {line}\n" for line in comments) + scenario_text({"radio": fitted}).partition("\n")[2]


def _measured_loss_db(settings: Settings, radio: Shadowing | Urban, samples: Samples) -> Floats:
    if samples.quantity == PATH_LOSS:
        return samples.values
    medium = settings.medium(samples.world)
    radios = [medium.radios(pair[end] for pair in samples.ids or [("", "")]) for end in (0, 1)]
    gain_db = pair_gain_db(radios[0], radios[1], samples.ends - samples.starts)
    snr_db = samples.values - (radio.noise_floor_dbm if samples.quantity == RSSI else 0.0)
    return radio.budget_db + radio.fade_margin_db + gain_db - (snr_db - radio.snr_min_db)
