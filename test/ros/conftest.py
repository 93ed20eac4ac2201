import pytest


@pytest.fixture
def bench(tmp_path):
    from support.ros import RosBench

    with RosBench(tmp_path) as bench:
        yield bench


@pytest.fixture
def host_planner(bench, tmp_path):
    """Start a planner node in the test's process, on the small scenario with these sections changed."""
    from support.ros_fleet import write_scenario
    from uav_relay_planner.ros.planner import PlannerNode

    return lambda sections=None, **parameters: bench.host(
        PlannerNode, scenario=write_scenario(tmp_path, **sections or {}), **parameters
    )
