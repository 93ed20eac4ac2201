import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flying import scenario_of
from uav_relay_planner.flight.claims import Claim, Neighbours
from uav_relay_planner.flight.leg_check import LegCheck
from uav_relay_planner.flight.space import Space

OPEN = scenario_of()
SPACE = Space(OPEN.world, OPEN.settings)
SILENT = Claim((-40.0, 0.0, 50.0), (40.0, 0.0, 50.0), unheard=True)
PLACES = st.tuples(st.floats(-70, 70), st.floats(-20, 20), st.floats(35, 65))


def gaps_m(points, others):
    return np.linalg.norm(np.reshape(points, (-1, 1, 3)) - np.reshape(others, (-1, 3)), axis=2).min(axis=1)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(PLACES, PLACES)
def test_no_leg_comes_nearer_to_a_silent_uav_or_its_way_than_the_separation_or_its_own_start(origin, end):
    neighbours = Neighbours(SPACE, [("silent", SILENT)], origin, (0.0, 300.0, 50.0))
    assert neighbours.allow(origin, end) == neighbours.allow_each(origin, end)[0]
    if neighbours.allow(origin, end):
        for air in (np.linspace(SILENT.start, SILENT.goal, 801), SILENT.start):
            along_m = gaps_m(np.linspace(origin, end, 200), air)
            assert along_m.min() >= min(SPACE.apart_m, along_m[0]) - 0.1


def test_a_uav_beside_a_silent_way_may_leave_it_and_not_cross_it():
    origin, away, across = (0.0, 6.0, 50.0), (0.0, 30.0, 50.0), (0.0, -30.0, 50.0)
    others = [("silent", SILENT)]
    check = LegCheck(OPEN.world, OPEN.settings)
    assert Neighbours(SPACE, others, origin, away).allow(origin, away)
    assert not check.objection(Claim(origin, away), others)
    assert not Neighbours(SPACE, others, origin, across).allow(origin, across)
    assert check.objection(Claim(origin, across), others)
