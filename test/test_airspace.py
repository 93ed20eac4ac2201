"""Floors and ceilings of zones, and guessed heights, for everything that must honour them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.flying import box, samples, scenario_of
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.leg_check import LegCheck
from uav_relay_planner.flight.pads import pads_of
from uav_relay_planner.flight.router import Router, length_m
from uav_relay_planner.flight.space import Space
from uav_relay_planner.model.map_checks import guessed_heights, guesses_under
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.sim.breaches import Judge
from uav_relay_planner.sim.truth import State
from uav_relay_planner.vehicle.guard import Guard as VehicleGuard
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

SLAB = {"outline": box(-30, -30, 30, 30), "floor_m": 30, "ceiling_m": 50}
FLAT = scenario_of(flight={"altitude_m": [5, 80], "no_fly_zones": [SLAB]})
SLOPE = replace(FLAT, world=World((), Terrain(-100, -100, 20, np.tile(np.linspace(-20, 20, 11), (11, 1)))))
coordinates = st.integers(-60, 60).map(float)
places = st.tuples(coordinates, coordinates, st.integers(6, 75).map(float))


def lifted(scenario, place):
    return place[0], place[1], place[2] + float(scenario.world.ground_m(*place[:2]))


def room_m(scenario, way):
    """The least distance from the slab, sideways or vertically, by sampling. It is negative inside."""
    x, y, z = samples(way, 0.05).T
    height_m = z - scenario.world.ground_m(x, y)
    outside_m = np.hypot(np.maximum(abs(x) - 30, 0), np.maximum(abs(y) - 30, 0))
    beside_m = np.where(outside_m > 0, outside_m, np.maximum(abs(x), abs(y)) - 30)
    return np.maximum(beside_m, np.maximum(30 - height_m, height_m - 50)).min()


def judged(scenario, start, end):
    judge = Judge(scenario.world, scenario.settings.flight)
    first, last = (State(t, {}, {"u": at}, frozenset("u")) for t, at in enumerate((start, end)))
    judge.judge(first, first)
    judge.judge(first, last)
    return judge


@pytest.mark.parametrize("scenario", [FLAT, SLOPE], ids=["flat", "slope"])
@given(places, places)
def test_every_check_of_a_banded_zone_agrees_with_sampling(scenario, first, last):
    start, end = lifted(scenario, first), lifted(scenario, last)
    straight_m, start_m = room_m(scenario, [start, end]), room_m(scenario, [start, start])
    guard = LegCheck(scenario.world, scenario.settings)
    if not 2.8 < straight_m < 3.1:
        assert Space(scenario.world, scenario.settings).free(start, end)[0] == (straight_m > 3)
        assert start_m < 3 or bool(guard.objection(Claim(start, end))) == (straight_m < 3)
    if abs(straight_m) > 0.1:
        assert bool(judged(scenario, start, end).breaches) == (straight_m < 0)
        assert start_m <= 0 or bool(VehicleGuard(scenario, (0, 0, 0)).objection(start, end, 0)) == (straight_m < 0)
    if not 2.9 < start_m < 4.3:  # hovering keeps off the corners by a little more
        assert Snapshot.of(scenario).airspace.allows([start])[0] == (start_m > 3)
    if start_m > 0.1 and room_m(scenario, [end, end]) > 3.01:
        way = [start, *Router(scenario.world, scenario.settings).route(start, end)]
        assert room_m(scenario, way) >= min(start_m, 2.95) - 0.01
        assert not any(guard.objection(Claim(*leg)) for leg in pairwise(way))


@pytest.mark.parametrize(("band", "extreme_m"), [({"floor_m": 40}, 37), ({"ceiling_m": 60}, 63)])
def test_a_long_zone_is_passed_under_or_over(band, extreme_m):
    scenario = scenario_of(flight={"no_fly_zones": [{"outline": box(90, -5000, 110, 5000), **band}]})
    way = [(0, 0, 50), *Router(scenario.world, scenario.settings).route((0, 0, 50), (200, 0, 50))]
    assert max((z for _, _, z in way), key=lambda z: abs(z - 50)) == pytest.approx(extreme_m)
    assert length_m(way) < 230


def test_pads_lie_under_a_high_floor_and_not_under_a_low_one():
    def pad(floor_m):
        zone = {"center": (0, 0), "radius_m": 40, "floor_m": floor_m}
        return pads_of(scenario_of(uavs=[{"id": "u"}], flight={"no_fly_zones": [zone]}))["u"]

    assert pad(30) == (0, 0, 0)
    assert np.hypot(*pad(8)[:2]) > 43


@pytest.mark.parametrize(("ceiling_m", "highest_m"), [(None, 58), (55, 50)])
def test_a_guessed_height_is_given_room_or_gone_round(ceiling_m, highest_m):
    world = World([Building(shapely.box(90, -200, 110, 200), 25, guess="way 7")])
    scenario = replace(scenario_of(flight={"ceiling_m": ceiling_m}), world=world)
    start, end = (0, 0, 50), (200, 0, 50)
    way = [start, *Router(world, scenario.settings).route(start, end)]
    assert max(z for _, _, z in way) == pytest.approx(highest_m)
    assert guesses_under(world, way) == (["way 7"] if ceiling_m is None else [])
    assert "building" in LegCheck(world, scenario.settings).objection(Claim(start, end))
    assert Snapshot.of(scenario).airspace.allows([start, (100, 0, 50)]).tolist() == [True, False]
    assert judged(scenario, start, end).over_guesses == {"u": {"way 7": 1}}
    assert guessed_heights(scenario) == ["way 7"]
