"""Staying connected while robots move, and not flying when they do not."""

import numpy as np
import pytest

from support.missions import block, field, flown_m, fly, outage_times
from support.truth import paper_link_closes
from uav_relay_planner.mission.policies.topology import route_tree
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.snapshot import Robot, Snapshot, Uav
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.sim.scenarios import moving_city_scenario


def snapshot_of(scenario, uavs, robots=None):
    settings = scenario.settings
    robots = robots or tuple(Robot(robot.id, robot.position, robot.rate_mbps) for robot in settings.robots)
    fleet = tuple(Uav(name, position) for name, position in uavs.items())
    return Snapshot(settings, scenario.world, settings.radio, settings.base.position, robots, fleet)


def scattered(seed, count):
    points = np.random.default_rng(seed).uniform(300, 700, (count, 2)).tolist()
    return {f"uav{i}": (x, y, 50.0) for i, (x, y) in enumerate(points)}


@pytest.mark.parametrize("seed", range(4))
def test_the_network_serves_exactly_those_whom_a_chain_of_true_links_reaches(seed):
    scenario, relays = city_scenario("suburban", seed, size_m=1000, spread_m=500), scattered(seed, 6)
    snapshot, buildings = snapshot_of(scenario, relays), scenario.world.buildings
    reached = [snapshot.base]
    for node in reached:
        reached += [r for r in relays.values() if r not in reached and paper_link_closes((), node, r)]
    cut_off = {
        robot.id
        for robot in snapshot.robots
        if not any(
            paper_link_closes((), node, robot.position) and paper_link_closes(buildings, node, robot.position)
            for node in reached
        )
    }
    assert {entry.id for entry in evaluate(snapshot, route_tree(snapshot, relays)).unserved} == cut_off


def test_looking_ahead_halves_the_outage_of_flying_each_plan_as_it_is_made():
    def mission(anticipate):
        sections = {"simulation": {"share_routes": True, "step_s": 1}, "mission": {"anticipate": anticipate}}
        run, _ = fly(moving_city_scenario("urban", 2000, robots=3, uavs=5, **sections), 130, "mup")
        return sum(len(frame.outages) for frame in run.frames if frame.time_s > 40)

    assert mission(True) <= mission(False) / 2 > 0


def test_a_chain_grows_ahead_of_a_robot_and_its_relays_stay_in_contact():
    # The pads are near enough for a spare to arrive within the forecast.
    uavs = [{"id": f"uav{i}", "pad": [130, -20 * i]} for i in (1, 2, 3)]
    run, steps = fly(field([{"route": [(100, 0), (440, 0)], "speed_mps": 1.5}], uavs, simulation={"step_s": 2}), 230)
    assert outage_times(run) == []
    for state, status in steps[1:]:
        assert state.airborne - set(status.network.positions) <= {n for n, at in state.uavs.items() if at[2] < 3}


@pytest.mark.parametrize("planner", ["tree", "mup"])
def test_noisy_poses_of_robots_at_rest_cause_no_flying(planner):
    scenario = city_scenario("urban", 3, robots=4, spread_m=500, simulation={"pose_noise_m": 1.5, "step_s": 1})
    run, steps = fly(scenario, 300, planner)
    assert flown_m(steps, 130) == 0
    assert outage_times(run, 130) == []


def test_a_relay_steps_aside_from_a_corner_that_the_map_may_have_wrong():
    # The link of the hovering relay passes a metre from a wall, which in truth stands 1.5 m further out.
    def outages(position_m):
        scenario = field(
            uavs=[{"id": "uav1", "position": [150, 0, 50], "pad": [-20, 0]}],
            buildings=[block(270, 1, 290, 30, 45)],
            map_error={"position_m": position_m},
            mission={"control_link": "separate"},
            simulation={"unmapped_buildings": [block(270, -0.5, 290, 30, 45)], "step_s": 1},
        )
        return outage_times(fly(scenario, 20, "mup")[0], 15)

    assert outages(0)
    assert not outages(1.5)
