"""Coverage against links worked out with Shapely, cell by cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from support.truth import paper_link_closes
from uav_relay_planner import solve
from uav_relay_planner.model.coverage import AMPLE_DB, MOST_CELLS, coverage
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.medium import Medium
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.radio.models import Shadowing, Urban
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.views.plan import save_plan_picture
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

CITY = World(city_scenario("urban", 2, size_m=400).world.buildings[::5])
WINDOW = 0, 0, 400, 300
OPEN = Medium(World(), Shadowing())


def cells_of(grid, height_m):
    rows, columns = np.indices(grid.margin_db.shape).reshape(2, -1) + 0.5
    return np.column_stack([grid.x0_m + columns * grid.cell_m, grid.y0_m + rows * grid.cell_m, 0 * rows + height_m])


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_cell_is_covered_if_it_has_a_link_to_a_node_that_reaches_the_base(seed):
    rng = np.random.default_rng(seed)
    base, *relays = map(tuple, rng.uniform((0, 0, 50), (400, 300, 100), (4, 3)).tolist())
    joined = [base]
    for node in joined:
        joined += [relay for relay in relays if relay not in joined and paper_link_closes(CITY.buildings, node, relay)]
    ground = {"base": base, "gr1": (0, 0, 1.5), "gr2": (9, 0, 3)}
    grid = coverage(Medium(CITY, Shadowing()), ground, dict(zip("abc", relays, strict=True)), WINDOW, 10)
    cells = cells_of(grid, 1.5)
    for cell in rng.choice(len(cells), 80):
        linked = any(paper_link_closes(CITY.buildings, cells[cell], node) for node in joined)
        assert (grid.margin_db.flat[cell] >= 0) == linked


def test_the_urban_model_gives_each_wider_cell_its_best_link():
    radio, nodes = Urban(frequency_hz=2.4e9), [(100, 100, 60), (300, 200, 80)]
    grid = coverage(Medium(CITY, radio), {"base": nodes[0], "gr1": (0, 0, 1)}, {"uav1": nodes[1]}, WINDOW, 5)
    best_db = np.max([link_quality(CITY, radio, cells_of(grid, 1), node, False).margin_db for node in nodes], axis=0)
    assert grid.cell_m == 20
    assert grid.margin_db.ravel() == pytest.approx(np.minimum(best_db, AMPLE_DB))


def test_a_robot_that_forwards_covers_without_a_margin():
    ground = {"base": (0, 5, 0), "gr1": (150, 5, 0)}
    plain, forwarding = (
        coverage(medium, ground, {}, (0, 0, 400, 10), 10).margin_db[0]
        for medium in (OPEN, Medium(World(), Shadowing(), forwarders=frozenset({"gr1"})))
    )
    assert ((plain >= 0).sum(), (forwarding >= 0).sum()) == (19, 34)  # the reach is 189 m
    assert forwarding[19:].max() == 0


def test_a_hill_casts_a_shadow_on_ground_that_it_lifts():
    hill = Terrain(0, -100, 50, np.array([[0.0, 20, 0, 0]] * 5))
    grid = coverage(
        Medium(World([], hill), Shadowing()), {"base": (0, 5, 5), "gr1": (0, 0, 1)}, {}, (0, 0, 150, 10), 10
    )
    assert (grid.margin_db[0] >= 0).tolist() == [True] * 5 + [False] * 10


def test_a_huge_window_gets_wider_cells():
    grid = coverage(OPEN, {"base": (0, 0, 0)}, {}, (-1e5, -1e5, 1e5, 1e5), 2)
    assert grid.margin_db.size <= MOST_CELLS < 4 * grid.margin_db.size


def test_the_picture_of_a_plan_tints_the_covered_ground(tmp_path):
    scenario = city_scenario("suburban", robots=3, size_m=500)
    save_plan_picture(Snapshot.of(scenario), solve(scenario), tmp_path / "plan.png")
    tinted = np.abs(imread(tmp_path / "plan.png")[..., :3] - to_rgb("#d5efe2")).max(axis=2) < 0.01
    assert 0.02 < tinted.mean() < 0.6
