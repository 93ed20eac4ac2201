"""The planner behind the node that stands for the mesh."""

import pytest

from support.ros_fleet import Fleet, positions_of, write_scenario
from uav_relay_planner.ros.shared.topics import VIA
from uav_relay_planner.ros.simulator.control_link import ControlLinkNode

pytestmark = pytest.mark.ros


def test_poses_and_goals_cross_only_where_the_true_mesh_reaches(bench, host_planner, tmp_path):
    sections = {"mission": {"period_s": 0.3, "control_link": "mesh"}}
    host_planner(sections, via=VIA)
    bench.host(ControlLinkNode, scenario=write_scenario(tmp_path, **sections))
    heard = bench.listen("geometry_msgs/PoseStamped", f"{VIA}/gr1/pose")
    fleet = Fleet(bench, {"gr1": (255, 0, 0)})
    bench.wait_for(lambda: fleet.goals["uav1"], "goals for a UAV beside the base")
    assert not heard

    bench.poses["uav2"] = (125, 0, 50)
    fleet.network(lambda network: positions_of(network).get("gr1") == (255, 0, 0), "the robot heard through the relay")

    bench.poses["uav2"] = (-300, 0, 50)
    bench.spin(1)
    heard.clear(), fleet.goals["uav1"].clear(), fleet.goals["uav2"].clear()
    bench.wait_for(lambda: len(fleet.goals["uav1"]) > 5, "more goals")
    assert not heard and not fleet.goals["uav2"]
