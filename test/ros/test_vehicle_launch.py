"""The launch files under the real `ros2 launch`, where that is installed."""

import shutil

import pytest
import yaml

from support.field import SCENARIO
from support.ros import RosBench

pytestmark = [pytest.mark.ros, pytest.mark.skipif(not shutil.which("ros2"), reason="`ros2 launch` is not installed")]


def launch(bench, name, **arguments):
    return bench.run(["ros2", "launch", "uav_relay_planner", name, *(f"{k}:={v}" for k, v in arguments.items())])


def test_missing_components_give_one_message(tmp_path):
    with RosBench(tmp_path) as bench:
        process = launch(bench, "gazebo.launch.py", autopilot="px4", px4_dir=tmp_path)
        assert process.wait() != 0
    assert process.log.count("[ERROR]") == 1 and "make px4_sitl" in process.log
    assert "process started" not in process.log and "Traceback" not in process.log


def test_the_ground_station_and_a_vehicle_share_a_namespace(tmp_path):
    path = tmp_path / "a field.yaml"
    path.write_text(yaml.safe_dump(SCENARIO))
    with RosBench(tmp_path) as bench:
        launch(bench, "ground_station.launch.py", scenario=path, namespace="fleet")
        launch(bench, "vehicle.launch.py", scenario=path, namespace="fleet", id="uav1", backend="gazebo")

        def ends(topic):
            return bench.node.count_publishers(topic), bench.node.count_subscribers(topic)

        bench.wait_for(lambda: ends("/fleet/uav1/goal") == ends("/fleet/uav1/status") == (1, 1), "matching topics")
