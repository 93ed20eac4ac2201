"""The experiments of the mUP paper's section 4."""

from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from uav_relay_planner.arrays import as_point
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.measure import closes, measure_links
from uav_relay_planner.model.options.flight import MapError
from uav_relay_planner.model.plan import Plan
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import load_planner, solve
from uav_relay_planner.sim.cities import CITY_TYPES, city_scenario, street_points
from uav_relay_planner.studies.study import Study
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

_PLANNERS = ("tree", "mup", "proba-up", "vff-up")
_ROBUST = "tree-robust"  # `tree`, told the bounds of the map's error
_SPREAD_M = 600.0
_APPROACH = (1.0, 0.8, 0.6, 0.4)  # the robots' distances from the base in each interval, as shares of the first
_ERROR_BAND = 0.05
_TALLEST_M = 45.0
_ERRORS = {"height": "heights", "size": "lengths and widths", "location": "locations", "all": "every parameter"}
_FIGURES = {
    "linked": "robots with a valid link (share)",
    "data_mbit": "data transferred (Mbit, of 14)",
    "objective": "objective J",
    "false_links": "false links",
}


def _figures(snapshot: Snapshot, plan: Plan) -> dict[str, float]:
    return {
        "linked": 1 - len(plan.unserved) / len(snapshot.robots),
        "data_mbit": plan.metrics["data_mbit"],
        "objective": plan.objective,
        "false_links": plan.metrics["false_links"],
    }


def _in_city(kind: str, planner: str, seed: int, uavs: int = 5) -> dict[str, float]:
    """Fig. 9."""
    snapshot = Snapshot.of(city_scenario(kind, seed, uavs=uavs, spread_m=_SPREAD_M))
    return _figures(snapshot, solve(snapshot, planner, seed=seed))


def _with_relays(uavs: int, planner: str, seed: int) -> dict[str, float]:
    """Fig. 10."""
    return _in_city("urban", planner, seed, uavs)


def _in_interval(interval: int, planner: str, seed: int) -> dict[str, float]:
    """Fig. 11: the robots close in on the base, each plan starts from the last, and unsent data is kept."""
    first = Snapshot.of(city_scenario("urban", seed))
    base = np.array(first.require_base()[:2])
    streets = street_points(first.world, (0, 0, 1000, 1000), 4000, np.random.default_rng([seed, 2]))
    robots, plan, delivered_mbit = first.robots, None, 0.0
    for share in _APPROACH[:interval]:
        aims = base + (first.robot_positions[:, :2] - base) * share
        places = streets[np.linalg.norm(streets[:, :2] - aims[:, None], axis=2).argmin(axis=1)]
        now = replace(
            first, robots=tuple(replace(r, position=as_point(p)) for r, p in zip(robots, places, strict=True))
        )
        plan = solve(now, planner, previous=plan, seed=seed)
        delivered_mbit += plan.metrics["data_mbit"]
        waiting = {entry.id for entry in plan.unserved}
        robots = tuple(replace(r, backlog_mbit=now.data_mbit(r) if r.id in waiting else 0.0) for r in robots)
    assert plan is not None
    backlog_mbit = sum(robot.backlog_mbit for robot in robots)
    return {
        "linked": _figures(first, plan)["linked"],
        "delivered": delivered_mbit / (delivered_mbit + backlog_mbit),
        "backlog_mbit": backlog_mbit,
    }


def _misdrawn(world: World, what: str, ratio: float, rng: np.random.Generator) -> World:
    """Each block wrong by ratio - 5% to ratio, either way. A location errs by that share of the block's size."""
    shape = len(world.buildings), 5
    errors = rng.uniform(max(ratio - _ERROR_BAND, 0), ratio, shape) * rng.choice((-1, 1), shape)
    errors *= [what in (name, "all") for name in ("height", "size", "size", "location", "location")]
    bounds = shapely.bounds(world.footprints.geometries)
    sizes_m = bounds[:, 2:] - bounds[:, :2]
    centres = bounds[:, :2] + sizes_m * (0.5 + errors[:, 3:])
    halves_m = sizes_m * (1 + errors[:, 1:3]) / 2
    heights_m = np.minimum(world.tops_m * (1 + errors[:, 0]), _TALLEST_M)  # the base stays above every roof
    return World(map(Building, shapely.box(*(centres - halves_m).T, *(centres + halves_m).T), heights_m.tolist()))


def _on_wrong_map(what: str, percent: int, planner: str, seed: int) -> dict[str, float]:
    """Fig. 12: planned on a wrong map and judged on the true one. The city types take turns."""
    ratio = percent / 100
    true = Snapshot.of(city_scenario(list(CITY_TYPES)[seed % len(CITY_TYPES)], seed, spread_m=_SPREAD_M))
    told = replace(true, world=_misdrawn(true.world, what, ratio, np.random.default_rng([seed, 3])))
    if planner == _ROBUST:
        width_m = true.world.buildings[0].footprint.area ** 0.5
        wall_shift = {"height": 0.0, "size": 0.5, "location": 1.0, "all": 1.5}[what] * ratio
        error = MapError(position_m=wall_shift * width_m, height_ratio=ratio if what in ("height", "all") else 0)
        planner, told = "tree", replace(told, settings=told.settings.model_copy(update={"map_error": error}))
    # Unevaluated, so that the links which the wrong map would drop are judged as well.
    plan = load_planner(planner)(told, None, seed, Deadline())
    ground = [link for link in plan.links if link.source not in plan.positions]
    figures = {"data_mbit": evaluate(true, plan).metrics["data_mbit"]}
    if ground:
        figures["valid"] = float(np.mean([closes(link) for link in measure_links(true, plan.positions, ground)]))
    return figures


STUDIES = (
    Study("mup-cities", "mUP: four types of city", "city", tuple(CITY_TYPES), _PLANNERS, _FIGURES, _in_city),
    Study("mup-relays", "mUP: 2 to 9 relays", "relays", range(2, 10), _PLANNERS, _FIGURES, _with_relays),
    Study(
        "mup-intervals",
        "mUP: successive intervals, with robots that close in on the base",
        "interval",
        range(1, len(_APPROACH) + 1),
        _PLANNERS,
        {
            "linked": _FIGURES["linked"],
            "delivered": "data delivered so far (share)",
            "backlog_mbit": "data carried over (Mbit)",
        },
        _in_interval,
    ),
    *(
        Study(
            f"mup-error-{what}",
            f"mUP: a map that errs in {words}",
            "map error (%)",
            (0, 5, 10, 20),
            (_ROBUST, *_PLANNERS),
            {"valid": "planned robot links that hold (share)", "data_mbit": _FIGURES["data_mbit"]},
            partial(_on_wrong_map, what),
        )
        for what, words in _ERRORS.items()
    ),
)
