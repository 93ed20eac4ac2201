"""The tour paper's Figure 3: time and energy against the number of stops, on stops drawn as it draws them."""

from typing import Any

import numpy as np

from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.studies.study import Study

# (4) straight above a user with Table I: 52.5 dB at one metre and an exponent of 2.3. Links end at 800 m over ground.
_RADIO = {"bandwidth_hz": 1e6, "noise_dbm_per_hz": -82.5, "path_loss_exponent": 2.3, "los_loss_db": 0}
_SNR_MIN_DB = 52.5 - 23 * np.log10(np.hypot(800, 100))

# `tour` with midpoints proves the same optima as `tour-milp`, which is too slow at these sizes.
SCHEMES: dict[str, tuple[str, dict[str, str]]] = {
    "P1": ("tour", {"objective": "p1", "relay_points": "midpoint"}),
    "P2": ("tour", {"objective": "p2", "relay_points": "midpoint"}),
    "least energy": ("tour", {"objective": "energy", "relay_points": "midpoint"}),
    "ls-eet": ("ls-eet", {}),
    "tour": ("tour", {}),
}


def paper_stops(stops: int, seed: int, uavs: int = 2, /, **options: Any) -> Scenario:
    """A quarter circle with a third of the stops at 800 to 1,000 m from the base, and the others at 600 to 800 m."""
    rng = np.random.default_rng([seed, stops])
    radii_m = rng.uniform(600, 800, stops) + 200 * (np.arange(stops) < stops // 3)
    places = radii_m * np.exp(1j * rng.uniform(0, np.pi / 2, stops))
    settings = {
        "version": 1,
        "base": {"position": (0, 0, 0)},
        "robots": [{"id": f"gr{i}", "position": (at.real, at.imag)} for i, at in enumerate(places.tolist(), 1)],
        "uavs": [{"id": f"uav{k + 1}"} for k in range(uavs)],
        "flight": {"altitude_m": 100, "max_speed_mps": 10.21},
        "radio": _RADIO | {"snr_min_db": _SNR_MIN_DB},
        "planners": {"tour": {"data_mbit": 400} | options},
    }
    return Scenario.of(Settings.model_validate(settings))


def measure(stops: int, scheme: str, seed: int) -> dict[str, float]:
    planner, options = SCHEMES[scheme]
    metrics = solve(paper_stops(stops, seed, 2, **options), planner, seed=seed).metrics
    return {key: metrics[key] for key in _FIGURES}


_FIGURES = {
    "time_s": "Travel time of the fleet (s)",
    "serving_time_s": "Travel time of the serving UAV (s)",
    "relay_time_s": "Travel time of the relay (s)",
    "energy_wh": "Energy of the fleet (Wh)",
    "serving_energy_wh": "Energy of the serving UAV (Wh)",
    "relay_energy_wh": "Energy of the relay (Wh)",
}

STUDIES = (
    Study(
        name="tour-stops",
        title="Tours: travel time and energy against the number of stops",
        factor="stops (a third of them beyond the base's reach)",
        levels=(6, 9, 12, 15, 18),
        planners=tuple(SCHEMES),
        figures=_FIGURES,
        measure=measure,
    ),
)
