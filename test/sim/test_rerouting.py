import pytest

from support.missions import field
from uav_relay_planner.sim.recorder import Recorder
from uav_relay_planner.sim.truth import State


def record(dies, step_s=0.5):
    """gr1 needs one of the relays, and gr2 reaches the base itself. `dies` picks a relay, given the one in use."""
    robots = [{"position": (0, -140), "rate_mbps": 1}, {"position": (10, 0), "rate_mbps": 3}]
    scenario = field(robots, uavs=2, radio={"model": "disc", "ground_range_m": 100, "air_range_m": 150})
    recorder, uavs, silent = Recorder(scenario, "tree"), {"uav1": (10, -70, 30), "uav2": (-10, -70, 30)}, frozenset()
    for step in range(11):
        at = {"gr1": (0, -140, 0), "gr2": (10, 0, 0)}
        frame = recorder.add(State(step * step_s, at, uavs, frozenset(uavs), silent, silent=silent))
        if step == 3:
            silent = frozenset([dies(dict(frame.links)["gr1"])])
    return recorder.run().summary


@pytest.mark.parametrize("step_s", [0.25, 0.5, 1.0])
def test_a_relay_that_dies_costs_its_own_robots_a_second(step_s):
    summary = record(lambda in_use: in_use, step_s)
    assert summary.disconnected_robot_s == pytest.approx(1)
    assert summary.offered_mbit - summary.delivered_mbit == pytest.approx(1)
    assert summary.connected_share_by_robot["gr2"] == 1


def test_an_idle_relay_costs_nothing():
    assert record({"uav1": "uav2", "uav2": "uav1"}.get).connected_share == 1
