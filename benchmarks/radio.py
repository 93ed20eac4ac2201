"""The `urban` model against a ray tracer, its speed and that of `tree` with it, calibration, and coverage."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import Result, cpu_seconds, public_data
from uav_relay_planner.arrays import Floats
from uav_relay_planner.formats.link_logs.calibration import calibrated_section
from uav_relay_planner.formats.link_logs.pairs import ends_of, read_pairs
from uav_relay_planner.formats.link_logs.tlog import read_tlog
from uav_relay_planner.formats.scenario import load_scenario, scenario_text
from uav_relay_planner.model.coverage import coverage
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.radio.fit import rms
from uav_relay_planner.radio.interface import Radio
from uav_relay_planner.radio.links import path_loss_db, warm_up
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario
from uav_relay_planner.world.world import World

BANDS = {915: "sik-900mhz", 2437: "wifi-2.4ghz"}
_BUDGETS_DB = np.arange(90, 121)[:, None]
_URBAN_WIFI = {"preset": "wifi-2.4ghz", "model": "urban"}


def run(full: bool) -> Iterator[Result]:
    yield from _planning(5 if full else 1)
    yield from _coverage()
    yield from _calibration()
    yield from _boston()


def settings_with(**radio: Any) -> Settings:
    return Settings.model_validate({"version": 1, "robots": [], "uavs": [], "radio": radio})


def wrong_calls(predicted_db: Floats, traced_db: Floats) -> float:
    """The share of links on the wrong side of a budget, over budgets from 90 to 120 dB."""
    return float(np.mean((predicted_db <= _BUDGETS_DB) != (traced_db <= _BUDGETS_DB)))


def public_city(name: str) -> Scenario:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "city.yaml"
        path.write_text(scenario_text({"map": public_data(f"cities/{name}"), "robots": [], "uavs": []}))
        return load_scenario(path)


def traced_boston() -> tuple[Scenario, Floats, Floats, np.ndarray]:
    """The map, both ends of each traced link, and the file's columns."""
    city = json.loads(public_data("cities/boston_overture.geojson").read_text())
    for properties in (feature["properties"] for feature in city["features"]):
        if properties.get("height"):  # the tracer took each stated height, also where the floors contradict it
            properties.pop("num_floors", None)
    with TemporaryDirectory() as folder:
        Path(folder, "city.geojson").write_text(json.dumps(city))
        (path := Path(folder, "city.yaml")).write_text(scenario_text({"map": "city.geojson", "robots": [], "uavs": []}))
        scenario = load_scenario(path)
    traced = public_data("radio/boston_traced.csv")
    return scenario, *ends_of(read_pairs(traced, []), scenario), np.genfromtxt(traced, delimiter=",", names=True)


def _boston() -> Iterator[Result]:
    scenario, starts, ends, columns = traced_boston()
    world = scenario.world
    for mhz, (kind, aloft) in product(BANDS, (("robot to UAV", True), ("robot to robot", False))):
        rows = (columns["frequency_mhz"] == mhz) & ((columns["height_b_m"] > 5) == aloft)
        links = starts[rows], ends[rows], columns["path_loss_db"][rows]
        yield from beside_traced_losses(f"Boston, {mhz} MHz, {kind}", world, mhz, *links, has_targets=aloft)
    # The worst case: no two links share an end, so none shares the search for walls and corners.
    apart = starts + np.random.default_rng(0).uniform(0, 0.01, starts.shape)
    microseconds = _microseconds_a_link(world, settings_with(**_URBAN_WIFI).radio, apart, ends)
    yield Result("Boston: a link that shares no end with another", microseconds, "µs")


def beside_traced_losses(
    name: str, world: World, mhz: int, starts: Floats, ends: Floats, traced_db: Floats, has_targets: bool = True
) -> Iterator[Result]:
    """Each note gives the same figure for `urban` without its scatter, and for the band's preset."""

    def predicted_db(**radio: Any) -> Floats:
        return path_loss_db(world, settings_with(preset=BANDS[mhz], **radio).radio, starts, ends, False)

    def result(figure: str, measure: Callable[[Floats], float], unit: str, most: float, note: str) -> Result:
        ours, bare, theirs = map(measure, predictions_db)
        note = f"{note}; without scatter {bare:.1f}; `shadowing` {theirs:.1f}"
        return Result(f"{name}: {figure}", ours, unit, at_most=most if has_targets else None, note=note)

    predictions_db = predicted_db(model="urban"), predicted_db(model="urban", scatter_loss_db=300), predicted_db()
    yield result("wrong calls", lambda each_db: 100 * wrong_calls(each_db, traced_db), "%", 10, f"{len(ends)} links")
    clear = world.clear(starts, ends)
    for sight, rows, most_db in (("clear", clear, 2), ("blocked", ~clear, 13)):
        rows = rows & np.isfinite(traced_db)
        note = f"{rows.sum()} links; bias {np.mean(predictions_db[0][rows] - traced_db[rows]):+.1f}"
        yield result(f"RMSE when {sight}", lambda db, r=rows: rms(db[r] - traced_db[r]), "dB", most_db, note)
    microseconds = _microseconds_a_link(world, settings_with(preset=BANDS[mhz], model="urban").radio, starts, ends)
    note = f"from {len(np.unique(starts, axis=0))} places"
    yield Result(f"{name}: a link", microseconds, "µs", at_most=50 if has_targets else None, note=note)


def _microseconds_a_link(world: World, radio: Radio, starts: Floats, ends: Floats) -> float:
    warm_up(world, radio)
    seconds = min(cpu_seconds(partial(path_loss_db, world, radio, starts, ends, False))[0] for _ in range(3))
    return 1e6 * seconds / len(ends)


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
    scenario = Scenario.of(settings := settings_with(preset="sik-900mhz"))
    samples = read_tlog(public_data("radio/dronekit_flight.tlog"), scenario, None, [])
    after_db, before_db = re.findall(r"(?:RMSE|the fit): ([\d.]+) dB", calibrated_section(settings, samples, 0.95, []))
    note = f"{len(samples.values)} samples; the preset unfitted: {before_db} dB"
    yield Result("calibration on a SiK flight: held-out RMSE", float(after_db), "dB", at_most=5.5, note=note)
