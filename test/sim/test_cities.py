import math

import numpy as np
import pytest
import shapely
from scipy import stats

from uav_relay_planner.errors import InputError
from uav_relay_planner.sim.cities import city_scenario, generate_city, street_points
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World

ITU = {"suburban": (0.1, 750, 8), "urban": (0.3, 500, 15), "dense-urban": (0.5, 300, 20), "high-rise": (0.5, 300, 50)}


@pytest.mark.parametrize("kind", ITU)
def test_a_city_has_the_statistics_of_its_type(kind):
    ratio, per_km2, scale_m = ITU[kind]
    world = generate_city(kind, 0, 2000, heights_m=(0.1, math.inf))
    footprints = world.footprints.geometries
    assert shapely.union_all(footprints).area / 4e6 == pytest.approx(ratio, rel=0.01)
    assert len(footprints) / 4 == pytest.approx(per_km2, rel=0.03)
    assert stats.kstest(world.tops_m, stats.rayleigh(scale=scale_m).cdf).pvalue > 0.01
    assert world.footprints.query(footprints, "intersects").shape[1] == len(footprints)


def test_the_scenario_is_the_papers():
    scenario = city_scenario("high-rise", 3, spread_m=600)
    places = np.array([robot.position for robot in scenario.settings.robots])
    assert sum(robot.rate_mbps for robot in scenario.settings.robots) == 14
    assert (np.abs(places[:, :2] - 500) <= 300).all()
    assert shapely.distance(shapely.union_all(scenario.world.footprints.geometries), shapely.points(places)).min() >= 1
    assert 5 <= scenario.world.tops_m.min() < scenario.world.tops_m.max() == 45


def test_a_seed_names_one_city():
    assert generate_city("urban", 1).buildings == generate_city("urban", 1).buildings
    assert generate_city("urban", 1).buildings != generate_city("urban", 2).buildings


def test_bad_requests_are_named():
    with pytest.raises(InputError, match="did you mean 'urban'"):
        generate_city("urbane", 0)
    with pytest.raises(InputError, match="size_m"):
        generate_city("urban", 0, size_m=1e6)
    with pytest.raises(InputError, match="no open ground"):
        street_points(World([Building(shapely.box(0, 0, 9, 9), 5)]), (1, 1, 8, 8), 1, np.random.default_rng(0))
