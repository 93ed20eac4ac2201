"""A study of a user's own scenario: how many UAVs, how high, which radio?"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from pydantic import ValidationError

from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.problems import explain
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.scenario import MAX_UAVS, Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.cities import street_points
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.studies.study import GAP_FIGURES, Level, Study, gaps

_READ_WITH_THE_FILE = ("version", "map", "origin", "buildings", "occupancy", "robots")
_PLAN_FIGURES = {
    "served_mbps": "Traffic served (Mbit/s)",
    "robots_served": "Robots served",
    "uavs_used": "UAVs used",
    "solve_time_s": "Solve time (s)",
}
_MISSION_FIGURES = {
    "connected_share": "Share of the time connected",
    "longest_outage_s": "Longest outage (s)",
    "flown_m": "Distance flown (m)",
    "energy_wh": "Energy (Wh)",
}


def sweep(
    scenario: Scenario,
    key: str,
    values: Sequence[str],
    planners: Sequence[str],
    scatter: bool,
    duration_s: float | None,
) -> Study:
    """`key` is `uavs` (their number), `radio` (a preset) or the dotted path of any other setting."""
    variants = {}
    for text in values:
        value = parse_yaml(text)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        variants[value if is_number else text.strip()] = varied(scenario.settings, key, value)
    return Study(
        name="sweep",
        title=f"{scenario.name}: varying {key}",
        factor=key,
        levels=tuple(variants),
        planners=planners,
        figures=(_MISSION_FIGURES if duration_s else _PLAN_FIGURES) | (GAP_FIGURES if "dm-lp" in planners else {}),
        measure=partial(_measure, scenario, variants, scatter, duration_s),
        trials=20 if scatter else 5,
        fingerprint=fingerprint(scenario, key, scatter, duration_s),
    )


def varied(settings: Settings, key: str, value: Any) -> Settings:
    *sections, last = path = key.split(".")
    if path[0] in _READ_WITH_THE_FILE:
        raise InputError(f"a sweep cannot vary `{path[0]}`; save a scenario for each case instead")
    data = settings.model_dump(by_alias=True, exclude_unset=True)
    data["radio"] = data.get("radio", {}) | {"model": settings.radio.model}
    if key == "uavs":
        value = _fleet(list(data["uavs"]), value, {each["id"] for each in (*data["uavs"], *data["robots"])})
    elif key == "radio":
        value = {"preset": value}
    section = data
    for name in sections:
        section[name] = section.get(name) or {}
        section = section[name]
        if not isinstance(section, dict):
            raise InputError(f"`{name}` in `{key}` is no section of a scenario")
    section[last] = value
    try:
        return Settings.model_validate(data)
    except ValidationError as error:
        raise InputError(f"--vary {key}: {explain(error, data, Settings)[1]}") from None


def _fleet(uavs: list[dict[str, Any]], size: Any, taken: set[str]) -> list[dict[str, Any]]:
    """The first UAVs of the list, then more of the last one's make."""
    if type(size) is not int or not 0 <= size <= MAX_UAVS:
        raise InputError(f"--vary uavs: expected whole numbers from 0 to {MAX_UAVS}, not '{size}'")
    make = {
        key: value
        for last in uavs[-1:]
        for key, value in last.items()
        if key in ("max_speed_mps", "battery_wh", "endurance_min")
    }
    names = (name for number in range(1, size + len(taken) + 1) if (name := f"uav{number}") not in taken)
    return [*uavs, *({"id": name, **make} for name in names)][:size]


def fingerprint(scenario: Scenario, *choices: object) -> str:
    world = scenario.world
    digest = hashlib.sha256(repr((scenario.settings.model_dump_json(), choices)).encode())
    digest.update(shapely.get_coordinates(world.footprints.geometries).tobytes() + world.tops_m.tobytes())
    digest.update(world.terrain.heights_m.tobytes() if world.terrain else b"")
    return digest.hexdigest()[:16]


def _measure(
    scenario: Scenario,
    variants: dict[Level, Settings],
    scatter: bool,
    duration_s: float | None,
    level: Level,
    planner: str,
    seed: int,
) -> dict[str, float]:
    case = replace(scenario, settings=variants[level])
    if scatter:
        case = _scattered(case, seed)
    if duration_s:
        summary = simulate(case, planner, seed=seed, duration_s=duration_s).summary
        return {name: getattr(summary, name) for name in _MISSION_FIGURES} | gaps([summary.lp_gap])
    plan = solve(case, planner, seed=seed)
    served = {robot.id for robot in case.settings.robots} - {entry.id for entry in plan.unserved}
    values = plan.served_mbps, len(served), len(plan.uavs), plan.solve_time_s
    return dict(zip(_PLAN_FIGURES, values, strict=True)) | gaps([plan.details.get("lp_gap")])


def _scattered(scenario: Scenario, seed: int) -> Scenario:
    """The robots anywhere in the open, within the area or else the bounds of themselves and the base."""
    settings, area = scenario.settings, scenario.settings.area
    if area is None:
        x, y, _ = zip(*Snapshot.of(scenario).ground_nodes.values() or [(0, 0, 0)], strict=True)
        area = (math.floor(min(x)), math.floor(min(y)), math.floor(max(x)) + 1, math.floor(max(y)) + 1)
    points = street_points(scenario.world, area, len(settings.robots), np.random.default_rng(seed))
    robots = tuple(
        robot.model_copy(update={"position": tuple(point), "route": ()})
        for robot, point in zip(settings.robots, points.tolist(), strict=True)
    )
    return replace(scenario, settings=settings.model_copy(update={"robots": robots}))
