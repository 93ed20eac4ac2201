import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from uav_relay_planner.ros.shared.loopback import loopback_variables

os.environ |= loopback_variables()
os.environ["GZ_IP"] = "127.0.0.1"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test data is not in ../shared/data")
    return folder


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not all(map(importlib.util.find_spec, ["rclpy", "uav_relay_planner.msg"])):
        reason = "ROS 2 or the package's messages are missing: run `make setup`, then source scripts/ros-env.sh"
        (pytest.fail if os.environ.get("UAV_RELAY_REQUIRE_ROS") == "1" else pytest.skip)(reason)
