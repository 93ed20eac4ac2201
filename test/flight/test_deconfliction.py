import math

import numpy as np
import pytest
import shapely

from support.flying import Sky, block, box, clearance_m, scenario_of
from uav_relay_planner.flight.deconfliction import Deconflictor
from uav_relay_planner.flight.router import Router
from uav_relay_planner.sim.cities import generate_city

OPEN = scenario_of()
APART_M = 10 - 0.05


def ring(count, radius_m, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) / count + turn)
    return {f"u{i}": (radius_m * math.cos(a), radius_m * math.sin(a), 50.0) for i, a in enumerate(angles)}


def test_a_uav_that_jumps_to_each_goal_is_on_station_after_two():
    sky, site = Sky(OPEN, {"a": (0, 0, 0)}, jump=True), (300.0, 200.0, 50.0)
    sky.step({"a": site})
    assert sky.legs["a"].path == ((0, 0, 0), (0, 0, 50), site)
    sky.step({"a": site})
    assert sky.legs["a"].goal == site


def test_a_fleet_that_jumps_is_on_station_after_four():
    sites = ring(5, 300)
    sky = Sky(OPEN, {name: (15.0 * i, 0, 0) for i, name in enumerate(sites)}, jump=True)
    assert sky.fly(sites, 5 * 0.5)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize(("count", "radius_m"), [(2, 5), (2, 150), (4, 100), (8, 60)])
def test_uavs_swap_places_across_a_circle(count, radius_m, delay):
    sky = Sky(OPEN, ring(count, radius_m), delay)
    assert sky.fly(ring(count, radius_m, 0.5), 2 * radius_m / 10 + 20 + 5 * count)
    assert sky.closest_m() >= APART_M


def test_a_swap_in_a_street_with_no_room_above():
    walls = [block(-100, 6, 100, 60, 200), block(-100, -60, 100, -6, 200)]
    scenario = scenario_of(walls, flight={"ceiling_m": 50})
    sky = Sky(scenario, {"a": (-50, 0, 50), "b": (50, 0, 50)})
    assert sky.fly({"a": (50, 0, 50), "b": (-50, 0, 50)}, 60)
    assert sky.closest_m() >= APART_M
    assert all(clearance_m(scenario.world.buildings, sky.track(name)) > 2 for name in "ab")


def test_one_gives_way_where_there_is_a_single_lane():
    fence = [(-80, -5), (80, -5), (80, 5), (12, 5), (12, 40), (-12, 40), (-12, 5), (-80, 5)]
    scenario = scenario_of(flight={"altitude_m": 8, "ceiling_m": 8, "geofence": fence})
    sky = Sky(scenario, {"a": (-60, 0, 8), "b": (0, 0, 8)})
    assert sky.fly({"a": (60, 0, 8), "b": (0, 0, 8)}, 90)
    assert sky.closest_m() >= APART_M
    assert all(shapely.contains_xy(shapely.Polygon(fence), *sky.track(name).T[:2]).all() for name in "ab")


def test_pads_two_metres_apart_are_used_in_turn():
    pads, sites = {f"u{i}": (2.0 * i, 0.0, 0.0) for i in range(4)}, ring(4, 80)
    sky = Sky(OPEN, pads)
    assert sky.fly(sites, 60)
    assert sky.fly(pads, 120)
    assert sky.closest_m() >= APART_M


def test_crowded_pads_beside_a_tower_and_on_a_slope():
    pads = {"a": (0.0, 0.0, 0.0), "b": (2.0, 0.0, 0.5), "c": (2.0, 2.0, 0.9)}
    sky = Sky(scenario_of([block(-50, -50, -2, 50, 300)]), pads)
    assert sky.fly({name: (100, 20.0 * i, 50) for i, name in enumerate(pads)}, 90)
    assert sky.fly(pads, 150)
    assert sky.closest_m(above_m=1.2) >= APART_M


def test_a_relay_low_over_a_roof_makes_room_for_take_off_and_landing():
    scenario = scenario_of([block(-20, -20, 20, 20, 45)])
    sky = Sky(scenario, {"relay": (0, 0, 50), "spare": (2, 0, 45)})
    assert sky.fly({"relay": (0, 0, 50), "spare": (100, 0, 50)}, 60)
    assert sky.fly({"relay": (0, 0, 50), "spare": (2, 0, 45)}, 90)
    assert sky.closest_m(above_m=45.3) >= APART_M


def test_uavs_that_start_too_near_each_other_only_part():
    sky = Sky(OPEN, {"a": (0, 0, 50), "b": (3, 0, 50), "c": (0, 0, 54)})
    assert sky.fly({"a": (100, 0, 50), "b": (-100, 0, 50), "c": (0, 100, 50)}, 60)
    assert sky.closest_m() >= 3 - 0.05


def test_sites_exactly_the_separation_apart_are_reached():
    sites = {f"u{i}": (10.0 * (i % 3), 10.0 * (i // 3), 50.0) for i in range(6)}
    sky = Sky(OPEN, ring(6, 100))
    assert sky.fly(sites, 90)
    assert sky.closest_m() >= APART_M


def test_two_uavs_sent_to_one_place_stay_apart_and_one_says_why():
    sky = Sky(OPEN, {"a": (-50, 0, 50), "b": (80, 0, 50)})
    assert not sky.fly({"a": (0, 0, 50), "b": (0, 0, 50)}, 30)
    assert sky.legs["a"].arrived
    assert sky.legs["b"].blocked == "waiting for a to clear the way"
    assert sky.closest_m() >= APART_M


@pytest.mark.parametrize("seed", range(3))
def test_targets_that_change_in_mid_flight_with_goals_heard_late(seed):
    rng, world = np.random.default_rng(seed), generate_city("high-rise", seed, 240, (20, 150))
    blocks = [{"footprint": b.footprint.exterior.coords[:-1], "height_m": b.height_m} for b in world.buildings]
    sky = Sky(scenario_of(blocks, flight={"ceiling_m": 80}), {f"u{i}": (-20, 60.0 * i, 0) for i in range(4)}, delay=1)
    for _ in range(8):
        sky.fly({name: (*rng.uniform(0, 240, 2), 50) for name in sky.at if rng.random() < 0.8}, rng.uniform(1, 12))
    assert sky.closest_m() >= APART_M
    assert all(clearance_m(world.buildings, sky.track(name)) > 1.5 for name in sky.at)
    assert sum(np.linalg.norm(np.diff(sky.track(name), axis=0), axis=1).sum() for name in sky.at) > 500


@pytest.mark.parametrize("in_a_turn", [False, True])
def test_hold_stops_a_uav_at_speed(in_a_turn):
    sky = Sky(OPEN, {"a": (0, 0, 50)})
    sky.fly({"a": (1000, 0, 50)}, 10)
    if in_a_turn:
        sky.fly({"a": (0, 1000, 50)}, 0.5)
    before = sky.at["a"]
    sky.fly({}, 20)
    assert math.dist(before, sky.at["a"]) < 60
    assert not sky.velocity["a"].any()
    assert not sky.legs["a"].arrived


@pytest.mark.parametrize(
    ("start", "target", "reason"),
    [
        ((0, 0, 50), (120, 0, 50), "its target is in a no-fly zone"),
        ((0, 0, 50), (900, 0, 50), "its target is outside the geofence"),
        ((0, 0, 50), (-120, 0, 50), "its target is inside a building"),
        ((0, 0, 50), (math.nan, 0, 50), "its target is not finite"),
        ((0, 0, 50), (0, 300, 50), "no way to its target"),
        ((120, 0, 0), (0, 0, 50), "it is in a no-fly zone, with no safe way out"),
        ((-120, 0, 0), (0, 0, 50), "it is inside a building, with no safe way out"),
    ],
)
def test_a_uav_with_no_safe_way_holds_and_says_why(start, target, reason):
    zones = [box(100, -20, 140, 20), box(-500, 200, 500, 220)]
    flight = {"no_fly_zones": zones, "geofence": box(-400, -400, 400, 400)}
    sky = Sky(scenario_of([block(-140, -20, -100, 20, 90)], flight=flight), {"a": start})
    sky.fly({"a": target}, 3)
    assert sky.legs["a"].goal == start
    assert sky.legs["a"].blocked.startswith(reason)


def test_a_target_inside_a_clearance_is_approached_as_far_as_is_safe():
    scenario = scenario_of([block(100, -20, 140, 20, 90)])
    sky = Sky(scenario, {"a": (0, 0, 50)})
    sky.fly({"a": (99, 0, 50)}, 20)
    assert 95 < sky.at["a"][0] <= 97.01
    assert sky.legs["a"].blocked == "its target is too near a building"


def test_a_building_that_appears_on_the_way_is_avoided():
    sky, target = Sky(OPEN, {"a": (0, 0, 50)}), {"a": (300, 0, 50)}
    sky.fly(target, 8)
    world = scenario_of([block(120, -30, 150, 30, 200)]).world
    sky.traffic.set_airspace(world, sky.traffic.stated)
    assert sky.fly(target, 60)
    assert clearance_m(world.buildings, sky.track("a")) > 2


def test_an_aircraft_that_turns_up_on_the_way_is_avoided():
    sky, target = Sky(OPEN, {"a": (0, 0, 50)}), {"a": (300, 0, 50)}
    sky.fly(target, 8)
    assert sky.fly(target, 60, occupied=[(120, 0, 50)])
    assert np.linalg.norm(sky.track("a") - (120, 0, 50), axis=1).min() >= APART_M


def test_a_uav_that_goes_silent_keeps_its_way_and_its_goal():
    sky, site = Sky(OPEN, {"a": (0, 0, 50), "b": (200, 60, 50)}), (200.0, 0.0, 50.0)
    sky.fly({"a": site}, 5)
    sky.silent["a"] = sky.legs["a"].path[0]
    assert not sky.fly({"b": site}, 30)
    assert list(sky.traffic.lost_goals().values()) == [site]
    assert sky.closest_m() >= APART_M


def test_a_goal_stays_closed_until_the_uav_shows_that_it_heard_the_next():
    traffic, site, still = Sky(OPEN, {}).traffic, (200.0, 0.0, 50.0), (0, 0, 0)
    poses = {"a": ((0, 0, 50), still), "b": ((200, 60, 50), still)}
    traffic.step(0, poses, {"a": site})
    legs = traffic.step(1, poses, {"a": (-100, 0, 50), "b": site})
    assert legs["a"].goal == (-100, 0, 50)
    assert math.dist(legs["b"].goal, site) >= 10


def test_the_way_of_a_uav_that_its_pilot_has_stopped_is_free_again():
    sky, site = Sky(OPEN, {"a": (0, 0, 50), "b": (200, 60, 50)}), (200.0, 0.0, 50.0)
    sky.fly({"a": site}, 5)
    del sky.at["a"]
    assert sky.fly({"b": site}, 15, occupied=[(60, 0, 50)])


def test_the_guard_stops_a_goal_that_the_router_gets_wrong(monkeypatch):
    monkeypatch.setattr(Router, "route", lambda self, start, end, **_: [end])
    scenario = scenario_of([block(40, -200, 60, 200, 90)])
    sky = Sky(scenario, {"a": (0, 0, 50)})
    assert not sky.fly({"a": (100, 0, 50)}, 30)
    assert clearance_m(scenario.world.buildings, sky.track("a")) > 2.9
    assert sky.legs["a"].blocked == "the way to the goal comes too near a building"


@pytest.mark.parametrize("velocity", [(0, 0, 0), (2, 0, 0.2)])
def test_the_error_of_a_pose_puts_no_goal_above_the_ceiling(velocity):
    scenario = scenario_of(flight={"ceiling_m": 50})
    traffic = Deconflictor(scenario.world, scenario.settings)
    assert traffic.step(0, {"a": ((0, 0, 50.3), velocity)}, {})["a"].goal[2] == 49.25  # half a margin under it


@pytest.mark.parametrize(("other_m", "goal_m"), [(100, 100 / 6 + 10 * (0.5 + 0.8)), (28, 0)])
def test_a_uav_first_seen_at_speed_gets_no_stop_in_the_air_of_another(other_m, goal_m):
    fleet = {"a": ((0, 0, 50), (10, 0, 0)), "b": ((other_m, 0, 50), (0, 0, 0))}
    assert Sky(OPEN, {}).traffic.step(0, fleet, {})["a"].goal == pytest.approx((goal_m, 0, 50))


def test_a_uav_that_hovers_off_its_waypoint_goes_on():
    sky, site = Sky(OPEN, {"a": (0, 0, 0)}), (100.0, 0.0, 50.0)
    sky.step({"a": site})
    goals = [sky.traffic.step(t, {"a": ((0, 0, 47.5), (0, 0, 0))}, {"a": site})["a"].goal for t in range(1, 15)]
    assert goals[0] == (0, 0, 50)
    assert goals[-1] == site
