"""The planner behind the node that stands for the mesh."""

import time

import pytest

from support.ros_fleet import Fleet, positions_of, write_scenario
from uav_relay_planner.ros.shared.topics import VIA
from uav_relay_planner.ros.simulator.control_link import ControlLinkNode

pytestmark = pytest.mark.ros


def test_poses_and_goals_cross_only_where_the_true_mesh_reaches(bench, host_planner, tmp_path):
    sections = {"mission": {"period_s": 0.3, "control_link": "mesh"}}
    host_planner(sections, via=VIA)
    mesh = bench.host(ControlLinkNode, scenario=write_scenario(tmp_path, **sections))
    heard = bench.listen("geometry_msgs/PoseStamped", f"{VIA}/gr1/pose")
    fleet = Fleet(bench, {"gr1": (255, 0, 0)})
    bench.wait_for(lambda: fleet.goals["uav1"], "goals for a UAV beside the base")
    assert not heard

    bench.poses["uav2"] = (125, 0, 50)
    fleet.network(lambda network: positions_of(network).get("gr1") == (255, 0, 0), "the robot heard through the relay")

    bench.poses["uav2"] = (-300, 0, 50)
    bench.wait_for(lambda: not {"gr1", "uav2"} & set(mesh._link.reached), "the mesh to part")
    # What was sent before may arrive at any time, so only what is sent from now on counts.
    bench.poses["gr1"], parted_s = (256, 0, 0), time.time()

    def later_goals(uav):
        return [goal for goal in fleet.goals[uav] if goal.header.stamp.sec > parted_s]

    bench.wait_for(lambda: len(later_goals("uav1")) > 5, "more goals")
    assert {pose.pose.position.x for pose in heard} == {255} and not later_goals("uav2")
