"""The families beyond trees, closed over the simulator."""

import math

import numpy as np
import pytest

from support.missions import codes, field, flown_m, fly, outage_times, status_at

DISC = {"model": "disc", "ground_range_m": 150, "air_range_m": 250, "capacity_mbps": 20}


def traffic(*pairs):
    return [{"from": f"gr{a}", "to": f"gr{b}", "rate_mbps": 2} for a, b in pairs]


def between_robots(robots=((-130, 0), (130, 0), (0, 380)), uavs=4, simulation=None, **sections):
    sections = {"base": None, "buildings": [], "radio": DISC, "demands": traffic((1, 2))} | sections
    return field(robots, uavs, simulation={"step_s": 1} | (simulation or {}), **sections)


def test_flows_need_no_base_and_follow_the_demand():
    change = {"at_s": 40, "kind": "demands", "demands": traffic((1, 2), (3, 1))}
    run, steps = fly(between_robots(simulation={"faults": [change]}), 110, "flow")
    before, after = status_at(steps, 39), steps[-1][1]
    assert (len(before.plan.uavs), before.network.served_mbps) == (1, 2)
    assert {(flow.source, flow.target): flow.served_mbps for flow in after.network.flows} == {
        ("gr1", "gr2"): 2,
        ("gr3", "gr1"): 2,
    }
    assert outage_times(run, 100) == []


def test_a_static_deployment_loses_the_robot_that_a_mission_follows():
    robots = [(-130, 0), {"route": [(130, 0), (130, 200)], "speed_mps": 4}]
    static, steps = fly(between_robots(robots, mission={"static": True, "period_s": 15}), 105, "flow")
    assert flown_m(steps, 40) == 0
    assert static.frames[-1].outages
    moving, _ = fly(between_robots(robots, mission={"period_s": 15}), 105, "flow")
    assert not moving.frames[-1].outages
    assert moving.summary.delivered_mbit > static.summary.delivered_mbit


def test_hubs_need_no_base_and_a_lost_one_is_planned_around():
    robots = [(-200, 0), (-210, 30), (-170, 40), (200, 0), (220, 30), (190, 50)]
    sections = {"radio": {"model": "free_space"}, "demands": None, "planners": {"hub": {"hubs": 2}}}
    lost = fly(between_robots(robots, 3, **sections), 1, "hub")[1][-1][1].plan.uavs[0].id
    truth = {"faults": [{"at_s": 60, "kind": "takeover", "id": lost}], "pose_noise_m": 0.5}
    _, steps = fly(between_robots(robots, 3, truth, **sections), 130, "hub")
    assert flown_m(steps, 50, 60) < 0.1
    state, status = steps[-1]
    assert codes(status) == {("taken_over", lost)}
    assert len(status.plan.uavs) == 2
    assert all(math.dist(state.uavs[name], site) < 1 for name, site in status.plan.positions.items())
    assert status.network.kind == "hub"
    assert status.network.served_mbps == pytest.approx(6)


def test_a_detour_is_planned_once_and_flown_on_time_through_a_hold_and_a_loss():
    uavs = [{"id": f"uav{i + 1}", "route": [(x, 20), (x, 220)]} for i, x in enumerate((30, 110))]
    robots = [(60, 100), {"route": [(90, 150), (90, 0)]}]
    faults = [{"at_s": 30, "until_s": 40, "kind": "hold"}, {"at_s": 45, "kind": "takeover", "id": "uav2"}]
    truth = {"faults": faults}
    _, steps = fly(field(robots, uavs, buildings=[], radio={"model": "free_space"}, simulation=truth), 100, "detour")
    steps = [step for step in steps if step[1].plan]  # the loop waits a second for first poses
    plan = next(status.plan for _, status in steps if status.plan)
    assert all(status.plan is plan for _, status in steps)
    waypoints = plan.uavs[0].waypoints
    track = np.array([state.uavs["uav1"] for state, _ in steps])
    assert max(np.linalg.norm(track - waypoint.position, axis=1).min() for waypoint in waypoints) < 6
    command = status_at(steps, 50).commands[0]
    assert len(command.times_s) == len(command.path) > 3
    assert list(command.times_s) == sorted(command.times_s)
    assert command.path[-1] == waypoints[-1].position
    arrival_s = next(state.time_s for state, _ in steps if math.dist(state.uavs["uav1"], command.path[-1]) < 3)
    assert arrival_s == pytest.approx(command.times_s[-1], abs=13)  # an autopilot eases into each goal


def test_a_tour_visits_every_robot_meets_its_relay_and_starts_again():
    robots = [(120, 0), (290, 40)]
    options = {"tour": {"data_mbit": 5, "roles": {"uav1": "serve", "uav2": "relay"}}}
    run, steps = fly(field(robots, 2, buildings=[], planners=options, simulation={"step_s": 1}), 170, "tour")
    steps = [step for step in steps if step[1].plan]
    first = steps[0][1].plan
    again_s = next(state.time_s for state, status in steps if status.plan is not first)
    assert again_s >= max(uav.waypoints[-1].time_s for uav in first.uavs)
    for name in ("gr1", "gr2"):
        assert any(name not in frame.outages for frame in run.frames if frame.time_s < again_s)
    assert any(command.times_s for _, status in steps for command in status.commands if command.id == "uav2")
