import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.truth import sees
from uav_relay_planner.world.buildings import Building, polygons_of
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

COURTYARD = shapely.box(0, 0, 30, 30).difference(shapely.box(10, 10, 20, 20))


def odd_world(rng):
    """Concave blobs, courtyards, bridges, and one outline large enough to be cut up."""
    buildings = [Building(shapely.Point(100, 100).buffer(30, 64).difference(shapely.Point(100, 100).buffer(20)), 30)]
    for _ in range(15):
        corners = rng.uniform(0, 200, 2) + rng.uniform(-25, 25, (7, 2))
        height = rng.uniform(5, 80)
        floor = height / 2 if rng.random() < 0.3 else 0
        buildings += [Building(part, height, floor) for part in polygons_of(shapely.Polygon(corners))]
    return World(buildings)


@given(st.integers(0, 10_000))
def test_pairs_agree_with_shapely(seed):
    rng = np.random.default_rng(seed)
    world = odd_world(rng)
    starts, ends = rng.uniform((-40, -40, 0), (240, 240, 90), (2, 30, 3))
    ends[:4, :2] = starts[:4, :2]
    ends[4:8, 2] = starts[4:8, 2]
    ends[8:10, 0] = starts[8:10, 0]
    expected = [sees(world.buildings, a, b) for a, b in zip(starts, ends, strict=True)]
    assert world.clear(starts, ends).tolist() == expected
    assert world.clear(ends, starts).tolist() == expected


@given(st.integers(0, 10_000), st.booleans())
def test_a_fan_agrees_with_pairs(seed, hilly):
    rng = np.random.default_rng(seed)
    world = World(odd_world(rng).buildings, Terrain(0, 0, 20, rng.uniform(0, 15, (9, 11))) if hilly else None)
    eye, *targets = rng.uniform((-40, -40, 0), (240, 240, 90), (3000, 3))
    targets = np.array(targets)
    eye[2] *= rng.choice([0, 0.1, 1])
    targets[:10, 0], targets[5:15, 1] = eye[:2]
    assert (world.clear(eye, targets) == world.clear([eye] * len(targets), targets)).all()


@pytest.mark.parametrize(
    ("start", "end", "clear"),
    [
        ((15, 15, 0), (15, 15, 50), True),  # straight up out of the courtyard
        ((15, 15, 0), (45, 15, 50), False),
        ((5, 5, 20), (200, 5, 21), True),  # an antenna on the roof
        ((5, 5, 20), (200, 5, 20), True),
        ((5, 5, 0), (5, 5, 50), False),  # indoors
        ((30, 5, 0), (60, 5, 10), True),  # with its back to the wall
        ((-10, 10, 1), (10, -10, 1), False),  # touching a corner
        ((5, 0, 1), (25, 0, 1), False),  # along a wall
        ((-5, 5, -1), (35, 5, -1), False),  # no way under it
    ],
)
def test_edge_cases(start, end, clear):
    world = World([Building(COURTYARD, 20)])
    assert world.clear([start, end], [end, start]).tolist() == [clear, clear]
    assert world.clear(start, [end] * 3000).tolist() == [clear] * 3000


@given(st.integers(0, 10_000), st.booleans())
def test_terrain_agrees_with_dense_sampling(seed, is_smooth):
    rng = np.random.default_rng(seed)
    terrain = Terrain(-10, 5, 12.5, rng.uniform(0, 30, (8, 9)))
    if is_smooth:  # so that rays skip cells
        terrain = Terrain(
            -10, 5, 1.25, terrain.height_m(*np.meshgrid(np.arange(-10, 95, 1.25), np.arange(5, 95, 1.25)))
        )
    a, b = rng.uniform((-30, -30, 0), (120, 120, 25), (2, 3))
    a[2] += terrain.height_m(*a[:2])
    b[2] += terrain.height_m(*b[:2])
    x, y, z = np.linspace(a, b, 20_000).T
    assert World(terrain=terrain).clear(a, b)[0] == ((z - terrain.height_m(x, y)).min() > 0)


@pytest.mark.parametrize("aside_m", [-6e-14, 6e-14])
def test_a_ray_along_a_grid_line_of_the_terrain_ends(aside_m):
    east_m = np.arange(-1000.0, 1001.0, 10.0)
    ridge = World(terrain=Terrain(-1000, -1000, 10, np.tile(200 * np.exp(-((east_m / 180) ** 2) / 2), (201, 1))))
    high, low = (-400, 0, 100), (-400 + aside_m, 300, 18)
    assert ridge.clear([high, low], [low, high]).all()


@given(st.integers(0, 10_000), st.floats(0, 20))
def test_clearance_agrees_with_shapely(seed, clearance):
    rng = np.random.default_rng(seed)
    world = odd_world(rng)
    points = rng.uniform((-40, -40, 0), (240, 240, 90), (100, 3))
    distances = shapely.distance(world.footprints.geometries[:, None], shapely.points(points[:, :2]))
    expected = ((distances <= clearance) & (points[:, 2] < world.tops_m[:, None] + clearance)).any(axis=0)
    assert (world.obstructed(points, clearance) == expected).all()


def test_an_empty_world_blocks_nothing():
    assert World().clear((0, 0, 0), np.ones((300, 3))).all()
    assert World().clear((0, 0, 0), (0, 0, 0)).all()
    assert World().clear((0, 0, 0), []).size == 0
    assert not World().obstructed((0, 0, 0), 5).any()
