from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from support.trees import block, changed, scene
from support.truth import sees
from uav_relay_planner.model.measure import measure_links
from uav_relay_planner.model.plan import Link
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.sim.cities import city_scenario, street_points
from uav_relay_planner.world.world import World

ERROR = {"position_m": 1.5, "height_ratio": 0.2}
FAR = {"model": "disc", "ground_range_m": 1000, "air_range_m": 1000}


@given(st.integers(0, 10_000))
@settings(max_examples=20)
def test_a_link_withstands_just_if_it_clears_the_largest_buildings_there_could_be(seed):
    error = ERROR | {"position_m": 1.517}  # the city is rounded to decimetres, and a tie could go either way
    scenario = city_scenario("dense-urban", seed, robots=0, size_m=200, map_error=error, radio=FAR)
    rng = np.random.default_rng(seed)
    starts = street_points(scenario.world, (0, 0, 200, 200), 40, rng)
    ends = starts + rng.uniform((-60, -60, 30), (60, 60, 90), (40, 3))
    largest = [
        replace(b, footprint=b.footprint.buffer(1.517, 64), height_m=1.2 * b.height_m) for b in scenario.world.buildings
    ]
    expected = [sees(largest, a, b) for a, b in zip(starts, ends, strict=True)]
    assert Snapshot.of(scenario).medium.withstand(starts, ends, 1, 0.0).tolist() == expected
    grown = scenario.world.grown(1.517, 0.2)
    assert all(
        g.footprint.covers(shapely.buffer(b.footprint, -1e-6)) for g, b in zip(grown.buildings, largest, strict=True)
    )


@given(st.integers(0, 10_000))
@settings(max_examples=20)
def test_a_point_is_obstructed_by_taller_buildings_on_any_ground(seed):
    rng = np.random.default_rng(seed)
    city = city_scenario("dense-urban", seed, robots=0, size_m=200).world
    world = World(replace(b, ground_m=rng.uniform(-30, 30)) for b in city.buildings)
    points = rng.uniform((0, 0, -20), (200, 200, 90), (300, 3))
    expected = [
        any(
            z < b.ground_m + 1.3 * b.height_m + 2 and b.footprint.distance(shapely.Point(x, y)) < 2
            for b in world.buildings
        )
        for x, y, z in points
    ]
    assert world.obstructed(points, 2.0, 0.3).tolist() == expected


@pytest.mark.parametrize(
    ("robot", "relay_y", "error_m", "fragile", "holds"),
    [
        ((110, 0), 0, 0, False, True),
        ((110, 0), 0, 9, True, True),  # it may be inside the wall, which no relay could mend
        ((101, 0), 0, 0, True, True),
        ((330, 0), 0, 0, False, True),
        ((330, 0), 0, 5, True, False),  # it may be out of reach
        ((20, 34), 14, 0, False, True),  # the link passes the corner at 1.7 m
        ((20, 34), 13, 0, True, False),  # and at 1.1 m
    ],
)
def test_fragile_links_are_marked(robot, relay_y, error_m, fragile, holds):
    scenario = scene([robot], buildings=[block(50, -20, 100, 20, 45)], map_error=ERROR)
    snapshot, links = changed(scenario, error_m=lambda _: error_m), [Link("gr0", "uav0")]
    relays = {"uav0": (150, relay_y, 50)}
    assert measure_links(snapshot, relays, links)[0].fragile == fragile
    ends = snapshot.robot_positions, np.array([relays["uav0"]], float)
    assert snapshot.medium.withstand(*ends, 1, error_m, lenient=True)[0] == holds
    assert snapshot.medium.withstand(*ends, 1, error_m, share=0, lenient=True)[0]


def test_the_roof_under_the_base_does_not_grow_over_it():
    snapshot = Snapshot.of(scene([], base=(0, 0, 40), buildings=[block(-9, -9, 9, 9, 40)], map_error=ERROR))
    assert not measure_links(snapshot, {"uav0": (100, 0, 50)}, [Link("uav0", "base")])[0].fragile


def test_the_chance_over_two_roofs_is_that_of_neither_growing_into_the_link():
    roofs = [block(20, -50, 40, 50, 45), block(60, -50, 80, 50, 48)]
    snapshot = Snapshot.of(scene([], buildings=roofs, map_error=ERROR))
    chance = snapshot.medium.chance_to_hold(np.array([[0.0, 0, 50]]), np.array([[100.0, 0, 50]]), 2, 0.0)
    assert chance[0] == pytest.approx((50 - 36) / 18 * (50 - 38.4) / 19.2, abs=0.03)


def test_a_relay_keeps_clear_of_where_a_building_may_be():
    tower = {"buildings": [block(0, 0, 20, 20, 42)], "flight": {"altitude_m": (10, 90)}}
    points = [(24, 10, 30), (25, 10, 30), (10, 10, 53), (10, 10, 54)]
    assert Snapshot.of(scene([], **tower)).airspace.allows(points).all()
    assert Snapshot.of(scene([], **tower, map_error=ERROR)).airspace.allows(points).tolist() == [False, True] * 2
