import math
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.flying import block, box, clearance_m, samples, scenario_of
from uav_relay_planner.errors import InputError
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.leg_check import LegCheck, _gap_m
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router, length_m
from uav_relay_planner.flight.segments import gap_m, gaps_m
from uav_relay_planner.flight.space import Space
from uav_relay_planner.world.terrain import Terrain, heights_over_ground
from uav_relay_planner.world.world import World

coordinates = st.integers(-60, 60).map(float)
points = st.tuples(coordinates, coordinates, st.integers(3, 70).map(float))


def way(scenario, start, end, **options):
    route = Router(scenario.world, scenario.settings).route(start, end, **options)
    return route and [start, *route]


def test_a_tower_is_passed_by_nearly_the_shortest_way():
    scenario = scenario_of([block(80, -20, 120, 20, 300)])
    found = way(scenario, (0, 0, 50), (200, 0, 50))
    assert clearance_m(scenario.world.buildings, samples(found)) >= 3
    assert length_m(found) < 1.01 * (2 * math.hypot(77, 23) + 46)


@pytest.mark.parametrize(("ceiling_m", "highest_m", "longest_m"), [(None, 63, 230), (60, 50, 900)])
def test_a_long_wall_is_flown_over_unless_the_ceiling_forbids(ceiling_m, highest_m, longest_m):
    found = way(scenario_of([block(90, -400, 110, 400, 60)], flight={"ceiling_m": ceiling_m}), (0, 0, 50), (200, 0, 50))
    assert max(z for _, _, z in found) == pytest.approx(highest_m)
    assert length_m(found) < longest_m


def test_map_error_widens_and_raises_buildings():
    error = {"position_m": 2, "height_ratio": 0.2}
    scenario = scenario_of([block(90, -300, 110, 300, 45), block(20, 4, 40, 50, 200)], map_error=error)
    flown = samples(way(scenario, (0, 0, 50), (200, 0, 50)))
    assert clearance_m(scenario.world.buildings[:1], flown, 0.2) >= 3 - 1e-3
    assert clearance_m(scenario.world.buildings[1:], flown) >= 5 - 1e-3


def test_a_way_follows_a_winding_fence_and_avoids_zones():
    fence = [(0, 0), (3000, 0), (3000, 200), (0, 200), (0, 150), (2900, 150), (2900, 50), (0, 50)]
    zone = box(1000, -10, 1100, 35)
    flown = samples(way(scenario_of(flight={"geofence": fence, "no_fly_zones": [zone]}), (10, 25, 0), (10, 175, 50)), 1)
    assert shapely.contains_xy(shapely.Polygon(fence).buffer(-2.9), *flown.T[:2]).all()
    assert not shapely.intersects_xy(shapely.Polygon(zone).buffer(2.9), *flown.T[:2]).any()


def test_a_courtyard_is_left_over_the_roofs_or_not_at_all():
    palace = [block(-50, -50, 50, 50, 80) | {"holes": [box(-20, -20, 20, 20)]}]
    scenario = scenario_of(palace)
    assert clearance_m(scenario.world.buildings, samples(way(scenario, (0, 0, 0), (200, 0, 50)))) >= 3 - 1e-3
    assert way(scenario_of(palace, flight={"ceiling_m": 82}), (0, 0, 0), (200, 0, 50)) is None


@pytest.mark.parametrize(
    ("buildings", "pad"),
    [
        ([block(1, -50, 50, 50, 300)], (0, 0, 0)),
        ([block(1.5, -50, 50, 50, 30), block(-50, -50, -1.5, 50, 30)], (0, 0, 0)),
        ([block(-20, -20, 20, 20, 45)], (0, 0, 45)),
    ],
    ids=["beside a tower", "in an alley", "on a roof"],
)
def test_a_pad_inside_a_clearance_is_left_and_reached_with_the_guards_consent(buildings, pad):
    scenario = scenario_of(buildings, flight={"ceiling_m": 70}, map_error={"position_m": 1, "height_ratio": 0.2})
    guard, site = LegCheck(scenario.world, scenario.settings), (-150, 0, 50)
    out, back = way(scenario, pad, site), way(scenario, site, pad)
    assert out[1][:2] == back[-2][:2] == pad[:2]
    for found, landing in ((out, None), (back, pad)):
        assert clearance_m(scenario.world.buildings, samples(found)) >= clearance_m(
            scenario.world.buildings, np.array([pad])
        )
        assert not any(guard.objection(Claim(a, b), pad=landing) for a, b in pairwise(found))


def test_a_hill_higher_than_the_ceiling_is_followed():
    x = np.arange(0, 1001, 10.0)
    terrain = Terrain(0, -50, 10, np.tile(300 * np.exp(-(((x - 500) / 200) ** 2)), (11, 1)))
    settings = scenario_of(flight={"ceiling_m": 60}).settings
    flown = samples([(0, 0, 50), *Router(World((), terrain), settings).route((0, 0, 50), (1000, 0, 50))])
    heights_m = flown[:, 2] - terrain.height_m(flown[:, 0], flown[:, 1])
    assert 3 - 1e-3 <= heights_m.min() < heights_m.max() <= 60 + 1e-3


def test_a_wanted_altitude_is_kept_and_standing_aircraft_are_avoided():
    found = way(scenario_of(), (0, 0, 50), (300, 0, 0), altitude_m=70, occupied=[(150, 0, 70)])
    assert {z for x, _, z in found if 0 < x < 300} == {70}
    assert np.linalg.norm(samples(found) - (150, 0, 70), axis=1).min() >= 10


CLUTTER = scenario_of(
    [
        {"footprint": [(-40, -40), (10, -40), (10, -25), (-25, -25), (-25, 20), (-40, 20)], "height_m": 40},
        {"footprint": [(5, 0), (40, 10), (15, 35)], "height_m": 200},
        block(25, -45, 45, -20, 15),
    ],
    flight={"ceiling_m": 70},
)


@given(points, points)
def test_the_router_and_the_guard_agree_with_sampling(start, end):
    space, guard = Space(CLUTTER.world, CLUTTER.settings), LegCheck(CLUTTER.world, CLUTTER.settings)
    straight_m = clearance_m(CLUTTER.world.buildings, samples([start, end], 0.05))
    if not 2.99 < straight_m < 3.05:
        assert space.free(start, end)[0] == (straight_m > 3)
    if clearance_m(CLUTTER.world.buildings, np.array([start, end])) >= 3:
        assert 2.99 < straight_m < 3.05 or bool(guard.objection(Claim(start, end))) == (straight_m < 3)
        assert clearance_m(CLUTTER.world.buildings, samples(way(CLUTTER, start, end))) >= 3 - 1e-3


@given(st.integers(0, 10**6))
def test_the_guard_lets_a_uav_fly_each_way_out_of_overlapping_zones(seed):
    rng = np.random.default_rng(seed)
    bands = {}, {}, {"floor_m": rng.uniform(10, 60)}, {"ceiling_m": rng.uniform(10, 60)}
    zones = [{"center": rng.uniform(-40, 40, 2).tolist(), "radius_m": rng.uniform(8, 45), **band} for band in bands]
    fence = [(-900, -900), (25, -900), (25, 0), (60, 0), (60, 900), (-900, 900)]
    settings = scenario_of(flight={"no_fly_zones": zones, "geofence": fence, "ceiling_m": 120}).settings
    world = World((), Terrain(-250, -250, 50, rng.uniform(0, 20, (11, 11))) if seed % 2 else None)
    space, guard = Space(world, settings), LegCheck(world, settings)
    for x, y, height_m in rng.uniform((-50, -50, 5), (50, 50, 70), (6, 3)).tolist():
        start = x, y, height_m + space.ground_m((x, y, 0))
        assert not any(guard.objection(Claim(*leg)) for leg in pairwise([start, *(space.escape(start) or ())]))


@given(points, points, points, points)
def test_distances_between_segments_agree_with_sampling(a0, a1, b0, b1):
    sampled_m = np.linalg.norm(samples([a0, a1], 1)[:, None] - samples([b0, b1], 1), axis=2).min()
    exact_m = gap_m(a0, a1, b0, b1)
    assert sampled_m - 1 <= exact_m <= sampled_m + 1e-6
    assert gaps_m(*np.array([[a0], [a1], [b0], [b1]]))[0, 0] == pytest.approx(exact_m, abs=1e-6)
    assert _gap_m(a0, a1, b0, b1) == pytest.approx(exact_m, abs=1e-6)


@given(points, points)
def test_heights_over_terrain_agree_with_sampling(start, end):
    terrain = Terrain(-45, -45, 20, np.random.default_rng(0).uniform(0, 30, (5, 6)))
    flown = samples([start, end], 0.01)
    heights_m = flown[:, 2] - terrain.height_m(flown[:, 0], flown[:, 1])
    lowest_m, highest_m = heights_over_ground(terrain, np.array([start]), np.array([end]))
    assert (lowest_m[0], highest_m[0]) == pytest.approx((heights_m.min(), heights_m.max()), abs=0.02)


@pytest.mark.parametrize(
    ("claim", "objection"),
    [
        (Claim((0, 0, 50), (0, 0, 61)), "ceiling"),
        (Claim((0, 0, 50), (30, 0, 1)), "ground"),
        (Claim((0, 0, 50), (0, 0, 0)), "ground"),
        (Claim((0, 0, 50), (0, 198, 50)), "geofence"),
        (Claim((0, 0, 50), (150, 0, 50)), "no-fly zone"),
        (Claim((0, 0, 50), (0, 50, 50), apex=(110, 0, 50)), "no-fly zone"),
        (Claim((0, 0, 50), (-100, 0, 50)), "too near b"),
        (Claim((0, 0, 50), (math.inf, 0, 50)), "not finite"),
    ],
)
def test_the_guard_names_each_rule(claim, objection):
    flight = {"ceiling_m": 60, "geofence": box(-200, -200, 200, 200), "no_fly_zones": [box(100, -9, 120, 9)]}
    guard = LegCheck(World(), scenario_of(flight=flight).settings)
    assert objection in guard.objection(claim, [("b", Claim((-50, -80, 59), (-50, 80, 59)))])


def test_default_pads_lie_apart_on_open_ground():
    zone = box(20, -100, 100, 100)
    uavs = [{"id": "own", "pad": (0, 30, 0)}, {"id": "roof", "position": (5, 5, 45)}]
    uavs += [{"id": f"u{i}"} for i in range(12)]
    sections = {"base": {"position": (0, 0, 45)}, "uavs": uavs, "flight": {"no_fly_zones": [zone]}}
    scenario = scenario_of([block(-20, -20, 20, 20, 45)], mission={"control_link": "separate"}, **sections)
    own, roof, *others = pads_of(scenario).values()
    assert (own, roof) == ((0, 30, 0), (5, 5, 45))
    assert clearance_m(scenario.world.buildings, np.array(others)) >= 3
    assert all(x < 17 and z == 0 and math.hypot(x, y) < 70 for x, y, z in others)
    assert min(math.dist(a, b) for a in others for b in (own, *others) if a != b) >= 11.5


def test_no_room_for_a_pad_is_bad_input():
    with pytest.raises(InputError, match="'u1'.*give it `pad"):
        pads_of(scenario_of(uavs=[{"id": "u0"}, {"id": "u1"}], flight={"geofence": box(-5, -5, 5, 5)}))


def test_routing_imports_neither_numba_nor_a_solver():
    script = """
import sys
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router, length_m
from uav_relay_planner.model.scenario import Scenario, Settings
tower = {"footprint": [(80, -20), (120, -20), (100, 20)], "height_m": 300}
scenario = Scenario.of(Settings(version=1, robots=[], uavs=[{"id": "a"}], buildings=[tower]))
way = Router(scenario.world, scenario.settings).route((200, 0, 50), pads_of(scenario)["a"])
assert 250 < length_m([(200, 0, 50), *way]) < 270
assert not {"numba", "highspy", "pulp", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
