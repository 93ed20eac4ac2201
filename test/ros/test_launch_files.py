"""The launch files under the real `ros2 launch`, wherever that is installed."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

from support.ros import RosBench
from support.ros_fleet import Fleet, write_scenario
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.simulate import simulate

CONFIG = Path(__file__).parents[2] / "config"
LAUNCH = ["ros2", "launch", "--noninteractive", "uav_relay_planner"]
needs_launch = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")), reason="`ros2 launch` is not installed"
)


@pytest.mark.ros
@needs_launch
def test_the_planner_alone_in_a_namespace(tmp_path):
    with RosBench(tmp_path, "/site_a") as bench:
        arguments = [f"scenario:={write_scenario(tmp_path)}", "namespace:=site_a", "planner:=mup", "period_s:=1"]
        launch = bench.run([*LAUNCH, "planner.launch.py", *arguments])
        assert Fleet(bench).topology(bool).planner == "mup"
        assert launch.stop() == 0 and "finished cleanly" in launch.log and "Traceback" not in launch.log


@pytest.mark.ros
@needs_launch
def test_the_planner_and_the_simulator(bench, tmp_path):
    report = tmp_path / "report.html"
    launch = bench.run([*LAUNCH, "simulation.launch.py", "speed:=10", "duration_s:=60", f"report:={report}"])
    Fleet(bench, {}, {}).network()
    assert launch.wait() == 0 and launch.log.count("finished cleanly") == 2 and "gr2" in report.read_text()


def test_the_shipped_scenario_is_a_safe_mission():
    run = simulate(load_scenario(CONFIG / "scenario.yaml"), duration_s=90)
    assert run.frames[0].outages and run.summary.connected_share > 0.6 and not run.summary.breaches


def test_rviz_shows_the_planners_markers():
    displays = yaml.safe_load((CONFIG / "relays.rviz").read_text())["Visualization Manager"]["Displays"]
    topics = {display["Topic"]["Value"] for display in displays if "Topic" in display}
    assert topics == {"markers", "map_markers", "coverage", "planned_coverage"}
