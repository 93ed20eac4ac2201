"""The two benchmark formats of the p-hub median problem, as scenarios.

Both hold a count n, n coordinate pairs, an n x n matrix and p. An AP file (Australia Post) ends with three weights,
and a file of the hub paper ("Creada") with the five figures of its radio.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from uav_relay_planner.arrays import Floats
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.files import naming, read_text
from uav_relay_planner.formats.problems import explain
from uav_relay_planner.model.scenario import Scenario, Settings

MAX_BYTES = 64 * 2**20
MAX_NODES = 2500
_AP_TAIL = ("p", "the collection weight", "the transfer weight", "the distribution weight")
_CREADA_TAIL = ("p", "the altitude", "the carrier frequency", "the bandwidth", "the power", "the noise")
_EVERY_LINK_DB = -100.0  # the problem has no least rate


def is_hub_instance(path: Path) -> bool:
    """Whether the file starts with a bare count, which no scenario does."""
    if not path.is_file():  # a pipe can be read only once
        return False
    return bool(re.match(r"\s*\d+[ \t]*(\r|\n|$)", read_text(path, MAX_BYTES)[:4096]))


def load_hub_instance(path: Path, hubs: int | None = None) -> Scenario:
    """`hubs` takes the place of the file's p."""
    with naming(path):
        numbers = _numbers(read_text(path, MAX_BYTES))
        if not len(numbers):
            raise InputError("the file is empty; it should start with the number of nodes")
        n = _count(numbers[0], "the number of nodes")
        if n > MAX_NODES:
            raise InputError(f"{n:,} nodes are above the limit of {MAX_NODES:,}")
        if len(numbers) - 1 in (2 * n * n, 2 * n * n + 1) and _are_distances(numbers[-n * n :].reshape(n, n)):
            raise InputError(
                "it has the layout of the CAB benchmark (n, flows, distances), which gives no coordinates to put UAVs "
                "over; write it as an AP file: n, the coordinates, the flows, p and three weights"
            )
        points = _rows(numbers[1:], n, 2, "coordinates")
        matrix = _rows(numbers[1 + 2 * n :], n, n, "matrix")
        tail = numbers[1 + 2 * n + n * n :].tolist()
        # Costs of links are the same both ways and zero on the diagonal; flows of mail are neither.
        holds_costs = _are_distances(matrix)
        is_creada = len(tail) > len(_AP_TAIL) or (holds_costs and (len(tail) < 2 or tail[1] > 20))
        names = _CREADA_TAIL if is_creada else _AP_TAIL
        if len(tail) < len(names):
            raise InputError(f"the file is cut short: after the matrix it lacks {', '.join(names[len(tail) :])}")
        if len(tail) > len(names):
            raise InputError(
                f"{len(tail) - len(names)} numbers follow {names[-1]}; is the number of nodes, {n}, right?"
            )
        p = hubs or _count(tail[0], "p")
        if p > n:
            raise InputError(f"p = {p} hubs is above the number of users, {n}; choose at most {n} with --hubs")
        points = points / 1000 if is_creada else points
        data = {
            "version": 1,
            "robots": [{"id": f"user{i}", "position": at} for i, at in enumerate(points.tolist(), 1)],
            "uavs": [{"id": f"uav{k + 1}"} for k in range(p)],
            **(paper_settings(*tail[1:]) if is_creada else _australia_post(matrix, tail[1:])),
        }
        try:
            settings = Settings.model_validate(data)
        except ValidationError as error:
            raise InputError(explain(error, data, Settings)[1]) from None
        if is_creada:
            _check_costs(settings, points, matrix)
    return Scenario(settings, Scenario.of(settings).world, str(path))


def _numbers(text: str) -> Floats:
    numbers: list[float] = []
    for line_number, line in enumerate(text.splitlines(), 1):
        for word in line.split():
            try:
                numbers.append(float(word))
            except ValueError:
                numbers.append(math.nan)
            if not math.isfinite(numbers[-1]):
                raise InputError(f"line {line_number}: '{word[:30]}' is not a number; write it like 1234.5")
    return np.array(numbers)


def _are_distances(matrix: Floats) -> bool:
    return not matrix.diagonal().any() and np.allclose(matrix, matrix.T)


def _count(value: float, name: str) -> int:
    if value < 1 or value != int(value):
        raise InputError(f"{name} must be a whole number, one or more, not {value:g}")
    return int(value)


def _rows(numbers: Floats, rows: int, columns: int, name: str) -> Floats:
    if len(numbers) < rows * columns:
        raise InputError(
            f"the file is cut short in its {name}: rows {len(numbers) // columns + 1} to {rows} are missing "
            "or unfinished, and so is all that follows; fetch the whole file"
        )
    return numbers[: rows * columns].reshape(rows, columns)


def paper_settings(
    altitude_m: float, carrier_mhz: float, bandwidth_mhz: float, power_dbm: float, noise_dbm: float
) -> dict[str, Any]:
    radio = {"frequency_hz": carrier_mhz * 1e6, "bandwidth_hz": bandwidth_mhz * 1e6}
    radio |= {"tx_power_dbm": power_dbm, "noise_dbm": noise_dbm, "snr_min_db": _EVERY_LINK_DB}
    return {
        "flight": {"altitude_m": altitude_m, "separation_m": 0},
        "radio": {"model": "free_space", **radio},
        "planners": {"hub": {"cost": "paper"}},
    }


def _australia_post(flows: Floats, leg_weights: list[float]) -> dict[str, Any]:
    return {
        "flight": {"separation_m": 0},
        "radio": {"model": "free_space", "snr_min_db": _EVERY_LINK_DB},
        "planners": {"hub": {"cost": "distance", "leg_weights": leg_weights, "weights": flows.tolist()}},
    }


def _check_costs(settings: Settings, points: Floats, matrix: Floats) -> None:
    """The matrix repeats, rounded, what the radio gives. Where it does not, the objective would be another one."""
    radio = settings.radio
    flat_m = np.linalg.norm(points[:, None] - points, axis=2)
    costs = 1 / radio.rate_mbps(radio.margin_db(flat_m, settings.flight.altitude_m[0], None, air=False))
    if len(wrong := np.argwhere((flat_m > 0) & ~np.isclose(matrix, costs, rtol=1e-3, atol=1e-4))):
        i, j = wrong[0]
        raise InputError(
            f"row {i + 1}, column {j + 1} of the matrix is {matrix[i, j]:g}, and the coordinates and the radio at "
            f"the end of the file give {costs[i, j]:g}; is the file whole and unchanged?"
        )
