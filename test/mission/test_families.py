"""The families beyond trees, closed over the simulator."""

import math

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
    assert flown_m(steps, 50, 60) == 0
    state, status = steps[-1]
    assert codes(status) == {("taken_over", lost)}
    assert len(status.plan.uavs) == 2
    assert all(math.dist(state.uavs[name], site) < 1 for name, site in status.plan.positions.items())
    assert status.network.kind == "hub"
    assert status.network.served_mbps == pytest.approx(6)
