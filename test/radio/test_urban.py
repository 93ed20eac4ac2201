"""The `urban` model against Fresnel's integrals, mirror images, a ray tracer, and its own symmetries."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel

from benchmarks.radio import settings_with, traced_boston, wrong_calls
from support.truth import sees
from uav_relay_planner.radio.links import link_quality, path_loss_db
from uav_relay_planner.radio.models import Urban
from uav_relay_planner.sim.cities import city_scenario, street_points
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

WAVELENGTH_M = 3e8 / 915e6
BARE = Urban(frequency_hz=915e6, scatter_loss_db=300)
CITY = city_scenario("urban", 3, size_m=300).world


def block(x0, y0, x1, y1, height_m, **more):
    return Building(shapely.box(x0, y0, x1, y1), height_m, **more)


def free_space_db(distance_m):
    return 20 * math.log10(4 * math.pi * distance_m / WAVELENGTH_M)


def excess_db(world, a, b, radio=BARE):
    return path_loss_db(world, radio, a, b, False)[0] - free_space_db(math.dist(a, b))


def edge_db(into_m, near_m, far_m):
    """The exact loss of a knife edge that reaches this far into a link."""
    sine, cosine = fresnel(into_m * math.sqrt(2 / WAVELENGTH_M * (1 / near_m + 1 / far_m)))
    return -10 * math.log10(((0.5 - sine) ** 2 + (0.5 - cosine) ** 2) / 2)


def reflectance(grazing_rad):
    """Of concrete, by Snell's law, for a field along the wall."""
    incident = math.pi / 2 - grazing_rad
    refracted = math.asin(math.sin(incident) / math.sqrt(5.24))
    return (math.sin(incident - refracted) / math.sin(incident + refracted)) ** 2


def links_in(world, seed, count=40):
    rng = np.random.default_rng(seed)
    starts = street_points(world, (0, 0, 300, 300), count // 4, rng).repeat(4, axis=0) + np.array([0, 0, 1])
    return starts, street_points(world, (0, 0, 300, 300), count, rng) + rng.uniform(1, 150, (count, 1)) * (0, 0, 1)


@pytest.mark.parametrize("end", [(0, 0, 2), (0, 0, 120), (3, 4, 1), (20_000, 0, 100)])
def test_open_ground_is_free_space(end):
    assert excess_db(World(), (0, 0, 1), end) == pytest.approx(0, abs=1e-9)


@given(st.floats(100, 900), st.floats(-2.5, 20))
def test_a_long_wall_is_a_knife_edge_even_where_it_stays_under_the_link(at_m, into_m):
    world = World([block(at_m - 0.02, -1e4, at_m + 0.02, 1e4, 10 + into_m)])
    assert excess_db(world, (0, 0, 10), (1000, 0, 10)) == pytest.approx(edge_db(into_m, at_m, 1000 - at_m), abs=0.3)


@given(st.floats(50, 400), st.floats(2, 15))
def test_the_corner_of_a_tower_is_a_knife_edge_too(at_m, into_m):
    world = World([Building(shapely.Polygon([(at_m, into_m), (at_m + 1, -1e4), (at_m - 1, -1e4)]), 5000)])
    assert excess_db(world, (0, 0, 10), (800, 0, 10)) == pytest.approx(edge_db(into_m, at_m, 800 - at_m), abs=0.3)


def test_two_walls_cost_more_than_either():
    walls = [block(x, -1e4, x + 0.05, 1e4, 30) for x in (300, 700)]
    one, two = (excess_db(World(some), (0, 0, 10), (1000, 0, 10)) for some in (walls[:1], walls))
    second_db = edge_db(30 - (30 - 20 * 4 / 7), 400, 300)  # Deygout: seen from the top of the first
    assert two - one == pytest.approx(second_db, abs=1)


@given(st.floats(15, 80), st.floats(2, 90))
def test_a_blocked_link_goes_by_its_mirror_image(street_m, up_m):
    a, b = (0, 0, 1), (200, 0, up_m)
    screen, facade = block(95, -1e4, 105, 5, 5000), block(-1e4, street_m, 1e4, street_m + 10, 5000)
    image_m = math.dist(a, (200, 2 * street_m, up_m))
    share = reflectance(math.asin(2 * street_m / image_m)) * (math.dist(a, b) / image_m) ** 2
    alone, both = (10 ** (-excess_db(World(some), a, b) / 10) for some in ([screen], [screen, facade]))
    assert share * 0.99 <= both <= share * 1.01 + alone


def test_a_wall_that_is_too_low_or_hidden_reflects_nothing():
    a, b, screen = (0, 0, 1), (200, 0, 61), block(95, -1e4, 105, 5, 5000)
    assert excess_db(World([screen, block(0, 40, 200, 50, 35)]), a, b) < 6
    assert excess_db(World([screen, block(0, 40, 200, 50, 20)]), a, b) > 20
    assert excess_db(World([screen, block(0, 40, 200, 50, 35), block(140, 10, 160, 30, 500)]), a, b) > 15


def test_a_link_passes_under_a_bridge():
    world = World([block(40, -500, 60, 500, 40, min_height_m=30)])
    assert excess_db(world, (0, 0, 1), (100, 0, 5)) == pytest.approx(0, abs=0.1)
    assert excess_db(world, (50, 0, 1), (50, 0, 100)) > 30


def test_scatter_softens_the_shadow_of_buildings_but_not_of_hills():
    radio, a, b = Urban(frequency_hz=915e6), (0, 0, 1), (1000, 0, 1)
    blocks = World([block(100, -1e4, 900, 1e4, 200)])
    assert excess_db(blocks, a, b, radio) == pytest.approx(20 + excess_db(blocks, a, b) / 3, abs=0.1)
    hill = Terrain(0, -250, 500, np.array([[0.0, 300, 0]] * 2))
    assert excess_db(World([], hill), a, b, radio) == excess_db(World([], hill), a, b) > 45


@pytest.mark.parametrize(("ridge_m", "pycraf_db"), [(15, 0.0), (27, 5.27), (31, 12.55), (50, 29.91), (150, 46.06)])
def test_a_ridge_costs_what_pycraf_says(ridge_m, pycraf_db):
    """The figures are from `benchmarks.diffraction.pycraf_db` with pycraf 2.1.0."""
    heights_m = ridge_m * np.exp(-(((np.arange(201) - 60) / 10) ** 2))
    world = World([], Terrain(0, -5, 10, np.tile(heights_m, (2, 1))))
    assert excess_db(world, (0, 0, 10), (2000, 0, 80)) == pytest.approx(pycraf_db, abs=0.3)


@given(st.integers(0, 10**6))
def test_a_link_is_the_same_both_ways_and_alone_and_has_its_true_sight(seed):
    starts, ends = links_in(CITY, seed, 8)
    margins_db, clear = link_quality(CITY, BARE, starts, ends, False)
    assert link_quality(CITY, BARE, ends[::-1], starts[::-1], False).margin_db[::-1] == pytest.approx(margins_db)
    assert link_quality(CITY, BARE, starts[5], ends[5], False).margin_db[0] == pytest.approx(margins_db[5])
    assert clear[0] == sees(CITY.buildings, starts[0], ends[0])


@pytest.mark.parametrize("degrees", [17, 90, 200])
def test_turning_the_city_hardly_changes_its_links(degrees):
    turned = World(Building(shapely.affinity.rotate(b.footprint, degrees, (0, 0)), b.height_m) for b in CITY.buildings)
    cosine, sine, ends = math.cos(math.radians(degrees)), math.sin(math.radians(degrees)), links_in(CITY, degrees, 400)
    turn, radio = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]), Urban(frequency_hz=915e6)
    changes_db = path_loss_db(turned, radio, ends[0] @ turn, ends[1] @ turn, False) - path_loss_db(
        CITY, radio, *ends, 0
    )
    assert np.quantile(np.abs(changes_db), 0.97) < 1


@given(st.lists(st.sampled_from([-1e5, -3.0, 0.0, 1e-9, 5.0, 10.0, 20.0, 1e5]), min_size=6, max_size=6))
def test_ends_in_walls_under_the_ground_or_in_one_place_have_a_finite_loss(numbers):
    terrain = Terrain(0, 0, 10, np.array([[0.0, 5], [3, 0]]))
    for world in (World([block(0, 0, 10, 10, 20), block(10, 0, 20, 5, 10)], each) for each in (None, terrain)):
        assert np.isfinite(path_loss_db(world, BARE, numbers[:3], numbers[3:], False)).all()


def test_no_link_closes_beyond_the_reach_that_planners_search():
    radio, (starts, ends) = Urban(frequency_hz=2.4e9, fade_margin_db=25), links_in(CITY, 1, 2000)
    closes = link_quality(CITY, radio, starts, ends, False).margin_db >= 0
    assert 0.98 < np.linalg.norm(ends - starts, axis=1)[closes].max() / radio.radius_m(0, True, air=True) <= 1


def test_a_survey_calls_no_link_better_than_the_whole_model():
    radio, ends = Urban(frequency_hz=915e6), links_in(CITY, 2, 400)
    whole_db, quick_db = (link_quality(CITY, each, *ends, False).margin_db for each in (radio, radio.for_surveys()))
    assert (quick_db <= whole_db + 1e-9).all()
    assert (quick_db < whole_db - 6).any()


def test_a_preset_lends_its_equipment():
    preset, urban = settings_with(preset="sik-900mhz").radio, settings_with(preset="sik-900mhz", model="urban").radio
    assert (urban.frequency_hz, urban.budget_db, urban.channel) == (915e6, preset.budget_db, "shared")
    with pytest.raises(ValueError, match="a paper's model, not equipment"):
        settings_with(preset="mup-paper", model="urban")


@pytest.mark.usefixtures("shared_data")
def test_boston_agrees_with_a_ray_tracer():
    scenario, starts, ends, columns = traced_boston()
    for mhz in (915, 2437):
        rows = (columns["frequency_mhz"] == mhz) & (columns["height_b_m"] > 5)
        ours_db = path_loss_db(scenario.world, Urban(frequency_hz=1e6 * mhz), starts[rows], ends[rows], False)
        traced_db, clear = columns["path_loss_db"][rows], columns["clear"][rows] == 1
        assert wrong_calls(ours_db, traced_db) <= 0.1
        for kind, most_db in ((clear, 2), (~clear & np.isfinite(traced_db), 13)):
            assert np.sqrt(np.mean((ours_db - traced_db)[kind] ** 2)) <= most_db
