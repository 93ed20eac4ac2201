import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from support.truth import sees
from uav_relay_planner.planners.mup.shadows import OutOfTime, disc, visible_part
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

SHAPES = (
    shapely.box(-10, -10, 10, 10),
    shapely.box(-20, -20, 20, 20).difference(shapely.box(-8, -8, 25, 8)),
    shapely.box(-25, -25, 25, 25).difference(shapely.box(-15, -15, 15, 15)),
)


def seen_from(buildings, eye, level_m=50.0):
    return visible_part(World(buildings), eye, level_m, disc(eye, 150), lambda: False)


@given(st.integers(0, 10**6), st.sampled_from([0.0, 1.5, 30.0, 50.0, 80.0]))
def test_the_visible_part_agrees_with_single_rays(seed, eye_height_m):
    rng = np.random.default_rng(seed)
    buildings = []
    for _ in range(6):
        outline = affinity.rotate(SHAPES[rng.integers(3)], rng.uniform(0, 360))
        height_m = rng.uniform(5, 90)
        underside_m = rng.choice([0, 0, rng.uniform(0.1, 0.9) * height_m])
        buildings.append(Building(affinity.translate(outline, *rng.uniform(-70, 70, 2)), height_m, underside_m))
    eye = (0.0, 0.0, eye_height_m)
    seen = seen_from(buildings, eye)
    for x, y in rng.uniform(-100, 100, (60, 2)):
        assert shapely.contains_xy(seen, x, y) == sees(buildings, eye, (x, y, 50.0))


def test_a_shadow_starts_at_the_wall_scaled_by_the_heights():
    seen = seen_from([Building(shapely.box(10, -200, 20, 200), 25)], (0.0, 0.0, 0.0))
    assert seen.bounds[2] == pytest.approx(20)


def test_a_courtyard_shows_its_own_shape():
    assert seen_from([Building(SHAPES[2], 25)], (0.0, 0.0, 0.0)).area == pytest.approx(60 * 60)


@pytest.mark.parametrize(("eye", "share"), [((10.0, 0.0, 0.0), 0.5), ((10.0, 10.0, 0.0), 0.75), ((0.0, 0.0, 0.0), 0)])
def test_an_eye_on_a_wall_looks_away_from_it(eye, share):
    assert seen_from([Building(SHAPES[0], 60)], eye).area / disc(eye, 150).area == pytest.approx(share, abs=0.01)


def test_the_deadline_stops_the_overlay():
    with pytest.raises(OutOfTime):
        visible_part(World([Building(SHAPES[0], 60)]), (30, 0, 0), 50, disc((30, 0, 0), 150), lambda: True)
