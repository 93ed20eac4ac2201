import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.flights import PAD, scenario_with
from uav_relay_planner.model.scenario import Scenario
from uav_relay_planner.vehicle.guard import Guard
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

L_SHAPE = [[-100, -100], [100, -100], [100, 0], [0, 0], [0, 100], [-100, 100]]
ZONE = [[-60, -60], [-40, -60], [-40, -40], [-60, -40]]


@pytest.mark.parametrize(
    ("start", "goal", "words"),
    [
        ((90, -10, 20), (-90, -10, 20), ""),
        ((90, -10, 20), (-10, 90, 20), "geofence"),  # both ends are inside
        ((102, -10, 20), (90, -10, 20), ""),  # blown out, it may come back
        ((102, -10, 20), (103, -10, 20), "geofence"),
        ((-70, -50, 20), (-30, -50, 20), "no-fly"),
        ((-41, -50, 20), (-30, -50, 20), ""),
        ((0, -10, 20), (0, -10, 70), "ceiling"),
        ((0, -10, 20), (0, -10, 0), "not on the pad"),
        ((30, -20, 20), PAD, ""),
        ((30, -20, 20), (30, -20, -5), "under the ground"),
    ],
)
def test_airspace(start, goal, words):
    flight = {"altitude_m": 20, "ceiling_m": 60, "geofence": L_SHAPE, "no_fly_zones": [ZONE]}
    objection = Guard(scenario_with(flight=flight), PAD).objection(start, goal, 0.0)
    assert words in objection and bool(objection) == bool(words)


def test_a_hill_is_in_the_way():
    world = World(terrain=Terrain(0, 0, 100, np.array([[0.0, 60, 0]] * 2)))
    guard = Guard(Scenario(scenario_with().settings, world), PAD)
    assert "into the ground" in guard.objection((0, 50, 30), (200, 50, 30), 0.0)
    assert not guard.objection((0, 50, 70), (200, 50, 70), 0.0)


BRIDGE = {"footprint": [[-20, -20], [20, -20], [20, 0], [0, 0], [0, 20], [-20, 20]], "min_height_m": 10, "height_m": 30}
PLACES = st.tuples(st.integers(-40, 40), st.integers(-40, 40), st.integers(2, 45))


@given(PLACES, PLACES)
def test_buildings_agree_with_sampling(start, goal):
    x, y, z = np.linspace(start, goal, 2000).T

    def inside(margin_m):
        outline = shapely.Polygon(BRIDGE["footprint"]).buffer(margin_m)
        return shapely.intersects_xy(outline, x, y) & (z > 10 - margin_m) & (z < 30 + margin_m)

    refused = bool(Guard(scenario_with(buildings=[BRIDGE]), PAD).objection(start, goal, 0.0))
    assert inside(0.1).any() or not refused
    assert refused or inside(0.1)[0] or not inside(-0.1).any()
