"""The `urban` model in the planners and in the simulator."""

import numpy as np
import pytest

from uav_relay_planner import solve
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.planners.registry import PLANNER_NAMES
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.sim.simulate import simulate

WIFI = {"preset": "wifi-2.4ghz"}
URBAN = WIFI | {"model": "urban"}
SCREEN = {"footprint": [[45, -300], [55, -300], [55, 5], [45, 5]], "height_m": 30}
FACADE = {"footprint": [[0, 30], [100, 30], [100, 40], [0, 40]], "height_m": 30}


def scenario_of(**sections):
    street = {
        "version": 1,
        "buildings": [SCREEN, FACADE],
        "base": {"position": [0, 0, 2]},
        "robots": [{"id": "gr1", "position": [100, 0, 1], "rate_mbps": 0.1}],
        "uavs": [],
    }
    return Scenario.of(Settings.model_validate(street | sections))


@pytest.mark.parametrize("planner", PLANNER_NAMES)
def test_every_planner_uses_only_links_that_the_model_closes(planner):
    places = [[100, -60, 1], [160, -100, 1], [120, -150, 1]]
    scenario = scenario_of(
        radio=URBAN,
        area=[-50, -200, 200, 50],
        robots=[{"id": f"gr{i}", "position": place, "rate_mbps": 0.1} for i, place in enumerate(places)],
        uavs=[{"id": f"uav{i}", "position": [70 + 40 * i, -100, 60]} for i in range(2)],
        flight={"altitude_m": 60},
        planners={"detour": {"slots": 3}},
    )
    plan = solve(scenario, planner)
    where = {robot.id: robot.position for robot in scenario.settings.robots} | plan.positions | {"base": (0, 0, 2)}
    starts, ends = np.array([(where[link.source], where[link.target]) for link in plan.links]).transpose(1, 0, 2)
    assert not plan.unserved
    assert (link_quality(scenario.world, scenario.settings.radio, starts, ends, False).margin_db >= 0).all()


def test_a_reflection_saves_a_relay():
    def relays(**sections):
        plan = solve(scenario_of(uavs=[{"id": "uav1"}], **sections))
        assert not plan.unserved
        return len(plan.uavs)

    assert (relays(radio=URBAN), relays(radio=WIFI), relays(radio=URBAN, buildings=[SCREEN])) == (0, 1, 1)


@pytest.mark.parametrize(("believed", "true", "connected"), [(WIFI, URBAN, 1), (URBAN, WIFI, 0), (WIFI, None, 0)])
def test_the_simulator_has_its_own_radio(believed, true, connected):
    scenario = scenario_of(radio=believed, simulation={"radio": true})
    assert simulate(scenario, duration_s=5).summary.connected_share == connected
