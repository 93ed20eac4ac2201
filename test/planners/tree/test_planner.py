import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.trees import block, changed, scene, served
from support.truth import assert_true_tree
from uav_relay_planner.errors import InputError
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.registry import run, solve
from uav_relay_planner.radio.presets import PRESETS
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

YARD = {**block(285, -15, 315, 15, 40), "holes": [block(298.6, -1.4, 301.4, 1.4, 40)["footprint"]]}


def test_nothing_flies_without_need():
    for scenario in (scene([]), scene([], 0), scene([(100, 0)]), scene([(100, 0)], 0)):
        plan = solve(scenario)
        assert (plan.uavs, plan.unserved, plan.optimal) == ((), (), True)


def test_it_needs_a_base():
    with pytest.raises(InputError, match="`base` is missing"):
        solve(replace(Snapshot.of(scene([(1, 2)])), base=None))


def test_priority_outweighs_data():
    east, west = {"position": (300, 0), "rate_mbps": 3}, {"position": (-300, 0), "rate_mbps": 1}
    assert served(solve(scene([east, west], 1))) == {"gr0"}
    plan = solve(scene([east, west | {"priority": 4}], 1))
    assert (served(plan), plan.optimal, plan.bound_mbps) == ({"gr1"}, True, 3)


def test_a_robot_without_data_is_served_last():
    robots = [{"position": (300, 0), "rate_mbps": 0}, {"position": (-300, 0), "rate_mbps": 0.001}]
    assert served(solve(scene(robots, 1))) == {"gr1"}
    assert served(solve(scene(robots, 2))) == {"gr0", "gr1"}


def test_one_relay_in_the_middle_serves_neighbours():
    plan = solve(scene([(300, 10), (300, -10)], 5))
    assert len(plan.uavs) == 1
    assert min(link.margin_db for link in plan.links) > 1.6  # 1.9 dB at best


def test_a_spare_relay_shortens_a_route():
    # Two relays in a row can serve both, but then the heavy robot's data takes a hop more than it must.
    robots = [{"position": (305, 175), "rate_mbps": 9}, (545, 0)]
    lengths = [[len(flow.routes[0].nodes) for flow in solve(scene(robots, uavs)).flows] for uavs in (2, 3)]
    assert lengths == [[4, 4], [3, 4]]


def test_the_nearest_uav_flies_and_no_further_than_it_must():
    plan = solve(scene([(220, 0)], [(-400, 0, 0), (110, 200, 0)]))
    assert list(plan.positions) == ["uav1"]
    assert math.dist(plan.positions["uav1"], (110, 200, 0)) < 140  # the widest margins are 206 m away


def test_a_chain_at_full_stretch_is_found_off_the_axes():
    far = (182 * 2 + 188.9 * 3) * np.array([math.cos(0.5), math.sin(0.5)])
    assert len(solve(scene([far.tolist()], 4)).uavs) == 4


@pytest.mark.parametrize(
    "obstacle",
    [
        {"buildings": [block(140, -400, 160, 400, 200)]},
        {"flight": {"no_fly_zones": [block(20, -450, 280, 450, 1)["footprint"]]}},
    ],
)
def test_it_goes_around_what_is_in_the_way(obstacle):
    scenario = scene([(400, 0)], 8, **obstacle)
    plan = solve(scenario)
    assert_true_tree(scenario, plan)
    assert not plan.unserved


def test_it_climbs_over_a_wall_if_it_may():
    wall = {"buildings": [block(140, -900, 160, 900, 80)], "area": (-100, -100, 400, 100)}
    assert solve(scene([(300, 0)], **wall)).unserved[0].code == "no_route"
    assert solve(scene([(300, 0)], flight={"altitude_m": (40, 120)}, **wall)).uavs[0].position[2] > 80


def test_it_links_over_a_ridge():
    heights = np.tile(np.interp(np.arange(41) * 10.0, [0, 100, 200, 300, 400], [0, 0, 70, 0, 0]), (2, 1))
    world = World(terrain=Terrain(0, 0, 10, heights))
    plan = solve(Scenario(scene([(390, 0)], 4).settings, world))
    where = {"base": (0, 0, 2), "gr0": (390, 0, 0), **plan.positions}
    assert not plan.unserved
    for link in plan.links:
        x, y, z = np.linspace(where[link.source], where[link.target], 500).T
        assert (z >= world.ground_m(x, y) - 1e-6).all()


@pytest.mark.parametrize("radio", [{}, {"model": "disc", "ground_range_m": 5000, "air_range_m": 8000}])
def test_it_finds_the_sky_over_a_small_yard(radio):
    assert not solve(scene([(300, 0)], buildings=[YARD], radio=radio)).unserved


@pytest.mark.parametrize("preset", PRESETS)
def test_every_radio_serves_a_robot_two_and_a_half_links_away(preset):
    radio = scene([], radio={"preset": preset}).settings.radio
    reach_m = radio.radius_m(50, None, air=False)
    assert not solve(scene([(2 * reach_m, 1.5 * reach_m)], 3, radio={"preset": preset})).unserved


@pytest.mark.parametrize(
    ("scenario", "code", "words"),
    [
        (scene([(300, 0)], buildings=[block(290, -10, 310, 10, 20)]), "indoors", "inside a building"),
        (scene([(300, 0)], flight={"altitude_m": 500}), "no_site", "altitude_m"),
        (scene([(300, 0)], area=(5000, 5000, 5100, 5100)), "no_site", "area"),
        (scene([(300, 0)], buildings=[block(-10, -10, 10, 10, 20)]), "no_route", "to the base"),
        (scene([(50_000, 0)]), "needs_relays", "at least 261 more relays"),
        (scene([(300, 0)], 0), "needs_relays", "needs 1 more relay"),
    ],
)
def test_it_says_why_a_robot_is_left_out(scenario, code, words):
    (entry,) = solve(scenario).unserved
    assert entry.code == code
    assert words in entry.reason


@pytest.mark.parametrize("distance_m", [600, 900, 2500])
def test_more_relays_is_just_what_it_takes(distance_m):
    def unserved(uavs):
        return solve(scene([(0.6 * distance_m, 0.8 * distance_m)], uavs)).unserved

    more = unserved(2)[0].more_relays
    assert not unserved(2 + more)
    assert unserved(1 + more)[0].more_relays == 1


def test_more_relays_serve_at_least_that_much_more_in_a_city():
    plan = solve(city_scenario("urban", 1))
    rates = {flow.source: flow.demand_mbps for flow in plan.flows}
    assert plan.unserved
    for entry in plan.unserved:
        larger = solve(city_scenario("urban", 1, uavs=5 + entry.more_relays))
        assert larger.served_mbps >= plan.served_mbps + rates[entry.id]


class Countdown(Deadline):
    """Runs out after it has been read so many times."""

    def __init__(self, reads):
        super().__init__(1000)
        self.reads = reads

    @property
    def remaining_s(self):
        self.reads -= 1
        return 1000.0 if self.reads > 0 else 0.0


@pytest.mark.parametrize("robots", [8, 30])
def test_a_deadline_at_any_moment_gives_a_valid_plan_and_true_claims(robots):
    snapshot = Snapshot.of(city_scenario("urban", 2, robots=robots, planners={"grid_m": 25}))
    best_mbps = solve(snapshot).served_mbps
    for reads in [*range(0, 70, 3), 100, 200]:
        plan = run(snapshot, "tree", None, 0, Countdown(reads))
        assert plan.bound_mbps >= best_mbps
        assert plan.served_mbps >= best_mbps or not plan.optimal
        assert {entry.code for entry in plan.unserved} <= {"needs_relays", "not_found"}


@given(st.integers(0, 10_000))
@settings(max_examples=30)
def test_any_scene_gives_a_plan_that_passes_the_check(seed):
    rng = np.random.default_rng(seed)
    sections = {
        "flight": {
            "altitude_m": sorted(rng.choice([15, 50, 90], 2).tolist()),
            "separation_m": rng.choice([0, 10, 80, 200]),
            "no_fly_zones": [block(200, 200, 260, 420, 1)["footprint"]][: rng.integers(2)],
            "geofence": [(0, 0), (600, 50), (500, 600), (20, 500)] if rng.random() < 0.3 else None,
        },
        "map_error": {"position_m": rng.choice([0, 2]), "height_ratio": rng.choice([0, 0, 0.2])},
    }
    robots, uavs = rng.choice([1, 3, 7, 14]), rng.integers(0, 6)
    scenario = city_scenario("urban", seed, robots=robots, uavs=uavs, size_m=600, heights_m=(5, 90), **sections)
    plan = solve(scenario)
    assert_true_tree(scenario, plan)
    assert plan.served_mbps <= plan.bound_mbps
    later = changed(scenario, position=lambda r: (r.position[0] + 3, r.position[1], 0.0), error_m=lambda _: 0.5)
    later = replace(
        later, uavs=later.uavs[rng.integers(2) :], occupied=tuple(plan.positions.values())[: rng.integers(2)]
    )
    assert solve(later, previous=plan).metrics["false_links"] == 0
