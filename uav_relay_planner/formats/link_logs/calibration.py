"""The `radio` section that fits measured links, as text for a scenario file."""

from dataclasses import replace

import numpy as np

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.link_logs.load import excess_loss_db, learn_from, with_measured_noise
from uav_relay_planner.formats.link_logs.samples import PATH_LOSS, Samples
from uav_relay_planner.formats.scenario import scenario_text
from uav_relay_planner.model.scenario import Settings
from uav_relay_planner.radio.fit import FOLDS, LEAST_SPREAD, fit_radio, rms
from uav_relay_planner.radio.interface import Measurements
from uav_relay_planner.radio.learning import BLOCK_M, figures_of
from uav_relay_planner.radio.links import geometry_of
from uav_relay_planner.radio.models import Shadowing, Urban

_TRUSTED_REACH = 2.0  # times the longest link that was measured
_ENOUGH_FOR_A_MAP = 100
_CLEARLY = 0.9


def calibrated_section(
    settings: Settings, samples: Samples, reliability: float, notes: list[str], source: Measurements | None = None
) -> str:
    """It names the `source` of the samples where a map of them predicts clearly better than the figures alone."""
    radio = settings.radio.unlearnt.model_copy(update={"measurements": None})
    if not isinstance(radio, Shadowing | Urban):
        raise InputError(
            f"the models 'shadowing' and 'urban' can be fitted, and not '{settings.radio.model}'; add --preset NAME"
        )
    world, starts, ends = samples.world, samples.starts, samples.ends
    excess_db = excess_loss_db(settings, radio, samples)
    distances_m = np.linalg.norm(ends - starts, axis=1)
    # A measured path loss says nothing about the equipment, and a level cannot tell it from the path.
    of_the_path = "reference_loss_db" if isinstance(radio, Shadowing) else "clutter_loss_db"
    offset = of_the_path if samples.quantity == PATH_LOSS else "system_loss_db"
    geometry = figures_of(world, radio, starts, ends, geometry_of(world, radio, starts, ends, False))
    fit = fit_radio(radio, offset, excess_db, distances_m, geometry)
    figures = fit.figures | {"fade_margin_db": fit.fade_margin_db(reliability)}
    for key in fit.on_bounds:
        notes.append(
            f"{key} ended on its bound, {figures[key]:g}, so do not trust it: the map may not fit the samples, or they "
            "are too alike; check the positions and the origin, and measure in more directions"
        )
    if "path_loss_exponent" not in figures:
        notes.append(f"kept the exponent: to fit it, measure at distances that differ {LEAST_SPREAD:g} times or more")
    fitted = with_measured_noise(radio, samples, notes).model_copy(update=figures)
    reach_m, was_m = (max(each.radius_m(0.0, True, air=True), 0.0) for each in (fitted, radio))
    if reach_m > _TRUSTED_REACH * distances_m.max():
        notes.append(f"the reach lies far beyond the longest link measured, {distances_m.max():,.0f} m: test it")
    comments = [
        f"Fitted to {len(excess_db):,} samples of {samples.quantity} "
        f"from {distances_m.min():,.0f} to {distances_m.max():,.0f} m: {', '.join(figures)}.",
        f"Held-out RMSE: {rms(fit.errors_db):.1f} dB, leaving out each of {FOLDS} stretches of the log in turn. "
        f"Before the fit: {rms(excess_db):.1f} dB.",
        f"A fade margin of {figures['fade_margin_db']:g} dB gives {100 * reliability:g}% reliability. "
        f"A clear link then reaches {reach_m:,.0f} m; before, {was_m:,.0f} m.",
    ]
    if source and samples.has_places and len(excess_db) >= _ENOUGH_FOR_A_MAP:
        errors_db = learn_from(settings, fitted, samples, reliability).held_out_db
        if errors_db is not None and rms(errors_db) < _CLEARLY * rms(fit.errors_db):
            margin_db = replace(fit, errors_db=errors_db).fade_margin_db(reliability)
            comments[1:] = [
                f"Held-out RMSE: {rms(errors_db):.1f} dB, leaving out blocks of {BLOCK_M:g} m in turn. "
                f"Before the fit: {rms(excess_db):.1f} dB.",
                f"With `measurements`, each link has its own fade margin for {100 * reliability:g}% reliability: "
                f"about {margin_db:g} dB near the samples, and more away from them.",
                f"Without that key, the figures alone err by {rms(fit.errors_db):.1f} dB and need "
                f"`fade_margin_db: {figures['fade_margin_db']:g}`. A clear link then reaches {reach_m:,.0f} m.",
            ]
            fitted = fitted.model_copy(update={"measurements": source, "fade_margin_db": margin_db})
    return "".join(f"# {line}\n" for line in comments) + scenario_text({"radio": fitted}).partition("\n")[2]
