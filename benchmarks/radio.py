"""The `urban` model against a ray tracer, its speed and that of `tree` with it, calibration, and coverage."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import Result, cpu_seconds, public_data
from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.formats.link_logs.calibration import calibrated_section
from uav_relay_planner.formats.link_logs.pairs import ends_of, read_pairs
from uav_relay_planner.formats.link_logs.tlog import read_tlog
from uav_relay_planner.formats.scenario import load_scenario, scenario_text
from uav_relay_planner.model.coverage import coverage
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.radio.fit import rms
from uav_relay_planner.radio.links import path_loss_db, warm_up
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario

_PRESETS = {915: "sik-900mhz", 2437: "wifi-2.4ghz"}
_BUDGETS_DB = np.arange(90, 121)[:, None]
_URBAN_WIFI = {"preset": "wifi-2.4ghz", "model": "urban"}


def run(full: bool) -> Iterator[Result]:
    yield from _planning(5 if full else 1)
    yield from _coverage()
    yield from _calibration()
    yield from beside_a_tracer(public_data("cities/boston_overture.geojson"), public_data("radio/boston_traced.csv"))


def _settings(**radio: str) -> Settings:
    return Settings.model_validate({"version": 1, "robots": [], "uavs": [], "radio": radio})


def wrong_calls(predicted_db: Floats, traced_db: Floats) -> float:
    """The share of links on the wrong side of a budget, over budgets from 90 to 120 dB."""
    return float(np.mean((predicted_db <= _BUDGETS_DB) != (traced_db <= _BUDGETS_DB)))


def beside_a_tracer(city: Path, traced: Path) -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "city.yaml").write_text(scenario_text({"map": city, "robots": [], "uavs": []}))
        scenario = load_scenario(path)
    starts, ends = ends_of(read_pairs(traced, []), scenario)
    columns, world = np.genfromtxt(traced, delimiter=",", names=True), scenario.world
    for mhz, preset in _PRESETS.items():
        urban, by_sight = _settings(preset=preset, model="urban").radio, _settings(preset=preset).radio
        warm_up(world, urban)
        for kind, aloft in (("robot to UAV", True), ("robot to robot", False)):
            rows = (columns["frequency_mhz"] == mhz) & ((columns["height_b_m"] > 5) == aloft)
            if not rows.any():
                continue
            trace = partial(path_loss_db, world, urban, starts[rows], ends[rows], False)
            (seconds, ours_db), traced_db = cpu_seconds(trace), columns["path_loss_db"][rows]
            theirs_db = path_loss_db(world, by_sight, starts[rows], ends[rows], False)
            name = f"{mhz} MHz, {kind}"
            yield from _errors(name, ours_db, theirs_db, traced_db, columns["clear"][rows] == 1, aloft)
            note = f"{rows.sum():,} links from {len(np.unique(starts[rows], axis=0))} places"
            seconds = min(seconds, cpu_seconds(trace)[0])
            yield Result(f"{name}: a link", 1e6 * seconds / rows.sum(), "µs", at_most=50 if aloft else None, note=note)
    # The worst case: no two links share an end, so none shares the search for walls and corners.
    apart = starts + np.random.default_rng(0).uniform(0, 0.01, starts.shape)
    seconds = min(cpu_seconds(partial(path_loss_db, world, urban, apart, ends, False))[0] for _ in range(2))
    yield Result("a link that shares no end with another", 1e6 * seconds / len(starts), "µs")


def _errors(
    name: str, ours_db: Floats, theirs_db: Floats, traced_db: Floats, clear: Bools, has_targets: bool
) -> Iterator[Result]:
    ours, theirs = (100 * wrong_calls(each_db, traced_db) for each_db in (ours_db, theirs_db))
    note = f"`shadowing`: {theirs:.1f}"
    yield Result(f"{name}: wrong calls", ours, "%", at_most=10 if has_targets else None, note=note)
    for sight, rows, most_db in (("clear", clear, 2), ("blocked", ~clear & np.isfinite(traced_db), 13)):
        ours, theirs = (rms(each_db[rows] - traced_db[rows]) for each_db in (ours_db, theirs_db))
        note = f"bias {np.mean(ours_db[rows] - traced_db[rows]):+.1f}; `shadowing`: {theirs:.1f}; {rows.sum():,} links"
        yield Result(f"{name}: RMSE when {sight}", ours, "dB", at_most=most_db if has_targets else None, note=note)


def _planning(each: int) -> Iterator[Result]:
    """8 robots and 5 UAVs in a square kilometre, as in the mUP paper."""
    solve(city_scenario(radio=_URBAN_WIFI), "tree")
    radios = {
        "Wi-Fi": _URBAN_WIFI,
        "the paper's reach": _URBAN_WIFI | {"fade_margin_db": 20.3},  # 189 m in free space
        "SiK": {"preset": "sik-900mhz", "model": "urban"},
    }
    for name, radio in radios.items():
        seconds = []
        for seed, (_, kind) in enumerate(product(range(each), CITY_TYPES)):
            scenario = city_scenario(kind, seed, radio=radio)
            scenario.world.warm_up()
            seconds.append(cpu_seconds(partial(solve, scenario, "tree"))[0])
        note = f"median {median(seconds):.2f} s of {len(seconds)} cities"
        yield Result(f"`tree` with `urban`, {name}: the slowest plan", max(seconds), "s", at_most=0.5, note=note)


def _coverage() -> Iterator[Result]:
    radios = {name: {"preset": name} for name in ("mup-paper", "wifi-2.4ghz", "sik-900mhz", "flow-paper")}
    for name, radio in (radios | {"urban": _URBAN_WIFI}).items():
        seconds = []
        for seed, kind in enumerate(CITY_TYPES):
            relays = solve(city_scenario(kind, seed), "tree").positions
            snapshot = Snapshot.of(city_scenario(kind, seed, radio=radio))
            work = partial(coverage, snapshot.medium, snapshot.ground_nodes, relays, (0, 0, 1000, 1000), 2.0)
            cell_m = work().cell_m
            seconds.append(cpu_seconds(work)[0])
        target = None if name == "urban" else 100
        note = f"cells of {cell_m:g} m, up to 5 relays; the slowest of {len(seconds)} cities"
        yield Result(f"coverage of a square kilometre, {name}", 1e3 * max(seconds), "ms", at_most=target, note=note)


def _calibration() -> Iterator[Result]:
    scenario = Scenario.of(settings := _settings(preset="sik-900mhz"))
    samples = read_tlog(public_data("radio/dronekit_flight.tlog"), scenario, None, [])
    after_db, before_db = re.findall(r"(?:RMSE|the fit): ([\d.]+) dB", calibrated_section(settings, samples, 0.95, []))
    note = f"{len(samples.values)} samples; the preset unfitted: {before_db} dB"
    yield Result("calibration on a SiK flight: held-out RMSE", float(after_db), "dB", at_most=5.5, note=note)
