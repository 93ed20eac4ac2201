import numpy as np
import pytest
import shapely

from support.flying import block, box, scenario_of
from uav_relay_planner.model.reports import RouteReport
from uav_relay_planner.sim.mobility import matern_clusters
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.scenarios import cluster_scenario, moving_city_scenario


def tracks(plant, steps, dt_s=1.0):
    states = [plant.step(dt_s) or plant.state().robots for _ in range(steps)]
    return {name: np.array([state[name] for state in states]) for name in states[0]}


@pytest.mark.parametrize(("repeat", "last"), [(False, (30, 40, 0)), (True, (18, 24, 0))])
def test_a_route_is_driven_at_the_robots_speed(repeat, last):
    robots = [{"id": "a", "position": (-10, 0), "route": [(0, 0), (30, 0), (30, 40)], "speed_mps": 2}]
    plant = Plant(scenario_of(robots=robots, simulation={"repeat_routes": repeat, "share_routes": True}))
    assert [r.points[-2 if repeat else -1] for r in plant.reports() if isinstance(r, RouteReport)] == [(30, 40, 0)]
    track = tracks(plant, 110)["a"]
    assert track[24] == pytest.approx((30, 10, 0))
    assert track[49] == pytest.approx(last)
    assert track[109] == pytest.approx(last)


def test_a_timed_route_keeps_its_times():
    robots = [{"id": "a", "route": [(0, 0), (10, 0), (10, 100)], "route_times_s": [5, 15, 20]}]
    track = tracks(Plant(scenario_of(robots=robots)), 30)["a"]
    assert track[[2, 9, 15, 29], :2] == pytest.approx(np.array([(0, 0), (5, 0), (10, 20), (10, 100)]))


def test_robots_in_the_streets_keep_moving_and_stay_out_of_buildings():
    scenario = moving_city_scenario("dense-urban", 3, speed_mps=3)
    walls = shapely.union_all([building.footprint for building in scenario.world.buildings])
    for track in tracks(Plant(scenario), 1000, 0.25).values():
        assert not shapely.LineString(track[:, :2]).intersects(walls)
        assert np.linalg.norm(np.diff(track, axis=0), axis=1).sum() == pytest.approx(750, rel=0.02)
        assert (np.abs(track[:, :2] - 500) <= 250).all()


def test_a_robot_that_is_walled_in_stands():
    cell = block(-10, -10, 10, 10, 5) | {"holes": [box(-0.5, -0.5, 0.5, 0.5)]}
    plant = Plant(scenario_of([cell], robots=[{"id": "a", "position": (0, 0)}], simulation={"mobility": "streets"}))
    assert not tracks(plant, 5)["a"].any()


def test_the_way_of_a_robot_depends_on_the_seed_and_not_on_the_step():
    scenario = moving_city_scenario(robots=1, speed_mps=10)
    end = tracks(Plant(scenario, 1), 100)["gr1"][-1]
    assert tracks(Plant(scenario, 1), 4, 25)["gr1"][-1] == pytest.approx(end)
    assert tracks(Plant(scenario, 2), 4, 25)["gr1"][-1] != pytest.approx(end)


def test_matern_clusters_have_poisson_sizes_and_uniform_discs():
    clusters = matern_clusters((0, 0, 1e4, 1e4), 1000, 10, 1000, np.random.default_rng(0))
    sizes = [len(members) for _, members in clusters]
    radii_m = np.concatenate([np.linalg.norm(members - head, axis=1) for head, members in clusters])
    assert (np.mean(sizes), np.var(sizes)) == pytest.approx((10, 10), rel=0.15)
    assert radii_m.max() <= 1000
    assert np.mean(radii_m < 500) == pytest.approx(0.25, abs=0.02)


def test_heads_move_by_random_waypoints_and_members_with_them():
    scenario = cluster_scenario(3, members=True)
    moved = tracks(Plant(scenario), 300, 2)
    for head, members in scenario.settings.simulation.mobility.groups.items():
        speeds_mps = np.linalg.norm(np.diff(moved[head], axis=0), axis=1) / 2
        assert 5 <= np.median(speeds_mps) <= speeds_mps.max() <= 40
        for member in members:
            offsets = moved[member] - moved[head]
            assert np.linalg.norm(offsets, axis=1).max() <= 1000
            assert np.ptp(offsets, axis=0).max() > 10


def test_heads_alone_carry_the_summed_demands_of_their_members():
    heads, users = (cluster_scenario(5, 2, members=members).settings.demands for members in (False, True))
    assert sum(demand.rate_mbps for demand in heads) == pytest.approx(sum(demand.rate_mbps for demand in users))
    assert {demand.rate_mbps for demand in users} == {0.2, 0.4, 0.6}
