"""The radio that learns, against real measurements and a ray tracer; and what it and woods cost a plan."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from benchmarks.harness import FRESH_SEED, Result, cpu_seconds, public_data, ratio_interval
from benchmarks.radio import BANDS, settings_with, traced_boston, wrong_calls
from uav_relay_planner.arrays import Bools, Floats
from uav_relay_planner.formats.link_logs.load import excess_loss_db, learn_from
from uav_relay_planner.formats.link_logs.pairs import read_measured
from uav_relay_planner.formats.link_logs.samples import PATH_LOSS, Samples
from uav_relay_planner.formats.scenario import load_scenario, scenario_text
from uav_relay_planner.model.options.simulation import ShadowingOptions
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.radio.fit import rms
from uav_relay_planner.radio.links import local_loss_db, path_loss_db
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario, street_points
from uav_relay_planner.sim.shadowing import Shadows


def run(full: bool) -> Iterator[Result]:
    yield from _many_measurements(3 if full else 1)
    yield from _woods(8 if full else 2)
    yield from _cells()
    yield from _traced()


def _only(samples: Samples, rows: Bools) -> Samples:
    return replace(samples, starts=samples.starts[rows], ends=samples.ends[rows], values=samples.values[rows])


def _folds(places: Floats) -> np.ndarray:
    """Blocks of 30 m, in four turns."""
    return (places[:, :2] // 30).astype(int) % 2 @ (2, 1)


def _cells() -> Iterator[Result]:
    for cell in "CD":
        scenario = load_scenario(public_data(f"radio/duke/cell_{cell}.yaml"))
        samples = read_measured(public_data(f"radio/duke/cell_{cell}.csv"), scenario, [])
        settings, folds = scenario.settings, _folds(samples.ends)
        errors_db, margins_db = np.empty((2, len(folds)))
        for fold in range(4):
            radio = learn_from(settings, settings.radio, _only(samples, folds != fold), 0.95).radio
            tested = _only(samples, folds == fold)
            errors_db[folds == fold] = excess_loss_db(settings, radio, tested)
            own_db = local_loss_db(scenario.world, radio, tested.starts, tested.ends, False)[1]
            margins_db[folds == fold] = radio.held_back_db + own_db
        shadowing = settings_with(preset="wifi-2.4ghz").radio
        unfitted_db = [np.std(excess_loss_db(settings, each, samples)) for each in (settings.radio, shadowing)]
        note = "{} links; with only an offset, `urban` {:.1f} and `shadowing` {:.1f}".format(len(folds), *unfitted_db)
        yield Result(f"Duke, cell {cell}: RMSE on held-out blocks", rms(errors_db), "dB", at_most=5.5, note=note)
        note = f"margins of {margins_db.min():.1f} to {margins_db.max():.1f} dB; {radio.held_back_db:.1f} dB far away"
        held = 100 * float(np.mean(errors_db <= margins_db))
        yield Result(f"Duke, cell {cell}: a margin for 95% holds", held, "%", at_least=92, at_most=98, note=note)


def _traced() -> Iterator[Result]:
    """The tracer's losses stand for measurements. Links without a path are not measured, but they are judged."""
    scenario, starts, ends, columns = traced_boston()
    for mhz, preset in BANDS.items():
        rows = (columns["frequency_mhz"] == mhz) & (columns["height_b_m"] > 5)
        samples = Samples(scenario.world, starts[rows], ends[rows], PATH_LOSS, columns["path_loss_db"][rows])
        settings, folds = settings_with(preset=preset, model="urban"), _folds(samples.starts)
        learnt_db = np.empty(len(folds))
        for fold in range(4):
            known = _only(samples, (folds != fold) & np.isfinite(samples.values))
            radio, tested = learn_from(settings, settings.radio, known, 0.95).radio, _only(samples, folds == fold)
            learnt_db[folds == fold] = path_loss_db(scenario.world, radio, tested.starts, tested.ends, False)
        stated_db = path_loss_db(scenario.world, settings.radio, samples.starts, samples.ends, False)
        before, after = (100 * wrong_calls(each_db, samples.values) for each_db in (stated_db, learnt_db))
        yield Result(f"Boston, {mhz} MHz: wrong calls after learning", after, "%", at_most=before)


def _many_measurements(each: int) -> Iterator[Result]:
    """8 robots and 5 UAVs in a square kilometre, with 10,000 links between its streets and the air above them."""
    solve(city_scenario(), "tree")
    for name, radio in {"`shadowing`": {}, "`urban`": {"preset": "wifi-2.4ghz", "model": "urban"}}.items():
        learning_s, planning_s, plain_s = [], [], []
        for seed, (_, kind) in enumerate(product(range(each), CITY_TYPES), FRESH_SEED):
            scenario, rng = city_scenario(kind, seed, radio=radio), np.random.default_rng(seed)
            world, settings = scenario.world, scenario.settings
            starts = street_points(world, (0, 0, 1000, 1000), 10_000, rng)
            ends = starts + rng.uniform((-150, -150, 50), (150, 150, 60), starts.shape)
            truth = settings.radio.with_local(Shadows.of(ShadowingOptions(spread_db=4.0, seed=seed)))
            samples = Samples(world, starts, ends, PATH_LOSS, path_loss_db(world, truth, starts, ends, False))
            seconds, learnt = cpu_seconds(partial(learn_from, settings, settings.radio, samples, 0.95))
            learning_s.append(seconds)
            solve(scenario, "tree")  # which indexes the map
            plain_s.append(cpu_seconds(partial(solve, scenario, "tree"))[0])
            scenario = replace(scenario, settings=settings.model_copy(update={"radio": learnt.radio}))
            planning_s.append(cpu_seconds(partial(solve, scenario, "tree"))[0])
        note = (
            f"median {np.median(planning_s):.2f} s of {len(planning_s)} cities; "
            f"the slowest without them {max(plain_s):.2f} s; learning takes {max(learning_s):.1f} s"
        )
        yield Result(
            f"`tree` with 10,000 measurements, {name}: the slowest plan", max(planning_s), "s", at_most=0.5, note=note
        )


def _woods(count: int) -> Iterator[Result]:
    """Eight robots and six UAVs near Davos, with woods drawn at random; and a surveyed forest on its hill."""
    for name, make in (("woods near Davos", _davos), ("a surveyed forest", _forest)):
        seconds = []
        for seed in range(FRESH_SEED, FRESH_SEED + count):
            pair = [_loaded(settings) for settings in make(np.random.default_rng(seed))]
            seconds.append([min(cpu_seconds(partial(solve, each, "tree"))[0] for _ in range(2)) for each in pair])
        bare_s, wooded_s = np.transpose(seconds)
        ratio, spread = ratio_interval(wooded_s, bare_s)
        note = f"{spread}; {np.median(wooded_s):.2f} s against {np.median(bare_s):.2f} s; {count} cases"
        yield Result(f"`tree` over {name}: time against none", ratio, "times", at_most=2, note=note)


def _fleet(rng: np.random.Generator, half_m: float, terrain: str) -> dict:
    return {
        "terrain": public_data(f"rasters/{terrain}"),
        "base": {"position": [0, 0, 6]},
        "robots": [
            {"id": f"gr{i}", "position": [x, y, 1], "rate_mbps": 0.1}
            for i, (x, y) in enumerate(rng.uniform(-half_m, half_m, (8, 2)).tolist())
        ],
        "uavs": [{"id": f"uav{i}"} for i in range(6)],
        "radio": {"preset": "wifi-2.4ghz"},
        "flight": {"altitude_m": [50, 110]},
    }


def _davos(rng: np.random.Generator) -> tuple[dict, dict]:
    bare = _fleet(rng, 500, "davos.tif")
    discs = shapely.buffer(shapely.points(rng.uniform(-700, 700, (20, 2))), rng.uniform(80, 200, 20), quad_segs=4)
    woods = [
        {"footprint": d.exterior.coords[:-1], "height_m": 25} for d in discs if d.distance(shapely.Point(0, 0)) > 40
    ]
    return bare, bare | {"vegetation": woods}


def _forest(rng: np.random.Generator) -> tuple[dict, dict]:
    bare = _fleet(rng, 95, "forest_ground.tif")
    return bare, bare | {"vegetation": public_data("rasters/forest_canopy.tif")}


def _loaded(settings: dict) -> Scenario:
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "site.yaml").write_text(scenario_text(settings))
        return load_scenario(path)
