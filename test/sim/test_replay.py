"""Missions over recordings, judged by the simulator and by the paper's formula."""

import math
from dataclasses import replace

import pytest

from support.bags import Recorded, by_time, grid, make, pose, stream, write_mcap
from support.truth import paper_link_closes
from uav_relay_planner.formats.bags.bag import open_bag
from uav_relay_planner.formats.bags.sources import find_sources
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.sim.replay import replay
from uav_relay_planner.sim.simulate import simulate

FAR = stream("/gr1/pose", lambda _: pose((250, 0, 0)), 40)


def scenario_of(**sections):
    data = {"version": 1, "base": {"position": [0, 0, 10]}, "robots": [{"id": "gr1"}], "uavs": [{"id": "uav1"}]}
    return Scenario.of(Settings.model_validate(data | sections))


def replayed(path, scenario, planners=("tree",), seed=0, **choices):
    with open_bag(path) as bag:
        return replay(bag, find_sources(bag, scenario, **choices), planners, seed=seed)


def without_solve_times(run):
    return run.summary, [replace(frame, solve_time_s=None) for frame in run.frames]


def test_a_recorded_simulation_replays_to_the_same_mission(tmp_path):
    scenario = scenario_of(
        robots=[{"id": "gr1", "position": [230, 0], "route": [[230, 0], [230, 90]]}],
        mission={"control_link": "separate"},
    )
    simulated = simulate(scenario, duration_s=40)
    messages = [Recorded(frame.time_s, "/gr1/pose", pose(frame.robots["gr1"])) for frame in simulated.frames]
    (run,) = replayed(write_mcap(tmp_path / "bag", messages), scenario).runs
    assert without_solve_times(run) == without_solve_times(simulated) and 0.1 < run.summary.connected_share < 1


def test_a_planner_does_the_same_alone_and_beside_another(tmp_path):
    path = write_mcap(tmp_path / "bag", FAR)
    _, beside = replayed(path, scenario_of(), ("tree", "proba-up"), seed=3).runs
    (alone,) = replayed(path, scenario_of(), ("proba-up",), seed=3).runs
    assert beside.planner == "proba-up" and without_solve_times(beside) == without_solve_times(alone)


def test_a_wall_that_the_bags_map_gains_cuts_the_link_until_a_relay_is_there(tmp_path):
    maps = [Recorded(0, "/map", grid([[0]], 20.0, (60, -10))), Recorded(12, "/map", grid([[100]], 20.0, (60, -10)))]
    path = write_mcap(tmp_path / "bag", by_time(stream("/gr1/pose", lambda _: pose((120, 0, 0)), 50), maps))
    (run,) = replayed(path, scenario_of(occupancy={"obstacle_height_m": 20})).runs
    cut_off_s = [frame.time_s for frame in run.frames if frame.outages]
    assert cut_off_s[0] == 12 and cut_off_s[-1] < 40 and not run.summary.breaches
    last = run.frames[-1]
    for end in ((0, 0, 10), last.robots["gr1"]):
        assert paper_link_closes(run.true_world.buildings, last.uavs["uav1"], end)


def test_a_recorded_uav_flies_as_recorded_and_relays_until_it_falls_silent(tmp_path):
    climb = stream("/uav1/pose", lambda t: pose((125, 0, min(5 * t, 50))), 25)
    charge = stream("/uav1/battery", lambda t: make("sensor_msgs/BatteryState", percentage=1 - t / 100), 25)
    path = write_mcap(tmp_path / "bag", by_time(FAR, climb, charge))
    (run,) = replayed(path, scenario_of()).runs
    connected_s = [frame.time_s for frame in run.frames if not frame.outages]
    assert (connected_s[0], connected_s[-1]) == (1, 30) and run.frames[-1].phases["uav1"] == "lost"
    assert run.summary.flown_m == 47.5 and run.summary.lowest_charge == 0.75 and run.summary.energy_wh > 0
    (free,) = replayed(path, scenario_of(), simulate_uavs=True).runs
    assert not free.frames[-1].outages and free.frames[0].uavs["uav1"] != (125, 0, 0)


def test_a_robot_is_cut_off_before_its_first_pose_and_counts_until_it_has_left(tmp_path):
    visitor = stream("/gr2/pose", lambda _: pose((9, 0, 0)), 15, 10)
    scenario = scenario_of(robots=[{"id": "gr1"}, {"id": "gr2"}], uavs=[], mission={"leave_s": 10})
    (run,) = replayed(write_mcap(tmp_path / "bag", by_time(FAR, visitor)), scenario).runs
    present_s = [frame.time_s for frame in run.frames if "gr2" in frame.robots]
    assert (present_s[0], present_s[-1]) == (10, 25)
    assert run.summary.connected_share_by_robot == {"gr1": 0, "gr2": pytest.approx(15.5 / 25)}


def test_the_outdoor_bag_replays_to_a_connected_robot(shared_data):
    base = (-200, 0, 5)
    scenario = scenario_of(
        origin={"latitude": 42.375812, "longitude": -71.1473947},
        base={"position": base},
        robots=[{"id": "husky", "pose": {"topic": "/fix", "type": "NavSatFix"}}],
        uavs=[{"id": "uav1"}, {"id": "uav2"}],
        simulation={"step_s": 1},
        mission={"period_s": 4},
    )
    result = replayed(shared_data / "bags" / "robot_localization_test1.bag", scenario)
    (run,) = result.runs
    assert run.summary.duration_s == pytest.approx(395, abs=0.5) and not (result.warnings or run.summary.breaches)
    assert run.summary.connected_share > 0.9 and not run.frames[-1].outages
    out_of_reach = [frame for frame in run.frames if not paper_link_closes([], base, frame.robots["husky"])]
    assert len(out_of_reach) > 50
    for frame in (frame for frame in out_of_reach if not frame.outages):
        where = frame.robots | frame.uavs | {"base": base}
        assert len(frame.links) >= 2 and all(paper_link_closes([], where[a], where[b]) for a, b in frame.links)
    assert max(math.dist(run.frames[0].robots["husky"], frame.robots["husky"]) for frame in run.frames) > 100


def test_a_ferry_fetches_the_data_of_a_recorded_robot(tmp_path):
    scenario = scenario_of(
        robots=[{"id": "gr1", "buffer_mbit": 100, "rate_mbps": 0.1}],
        uavs=[{"id": "uav1", "buffer_mbit": 100}],
        mission={"max_age_s": 90},
    )
    (run,) = replayed(
        write_mcap(tmp_path / "bag", stream("/gr1/pose", lambda _: pose((420, 0, 0)), 110)), scenario
    ).runs
    assert run.summary.connected_share == 0 and run.summary.delivered_mbit > 4 and run.summary.worst_age_s < 100
