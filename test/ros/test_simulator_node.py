"""Whole missions over DDS: the planner as its own process, against the simulator's true world."""

import math
import subprocess
import sys

import pytest

from support.meshes import wait_for
from support.ros import PATIENCE_S, pose_stamped
from support.ros_fleet import SMALL, Fleet, route_of, sites_of, write_scenario
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.messages.geometry import xyz

pytestmark = pytest.mark.ros

FAST = {"publish_clock": True, "speed": 10, "wait_for_planner": True}
MISSION = {"period_s": 2, "stale_s": 5}


class Mission(Fleet):
    """Listens to the planner and the simulator, and sends nothing."""

    def __init__(self, bench, scenario):
        from uav_relay_planner.ros.simulator.node import SimulatorNode

        super().__init__(bench, {}, {})
        self.planner = bench.start("planner_node", scenario=scenario, use_sim_time=True)
        self.simulator = bench.host(SimulatorNode, scenario=scenario, **FAST)
        self.plant = self.simulator._plant

    def settle(self):
        """Wait until every relay hovers on its site, and return the sites."""

        def settled(topology):
            on_site = all(
                math.dist(self.plant.vehicles[name].position, site) < 1 for name, site in sites_of(topology).items()
            )
            return route_of(topology, "gr1") and on_site

        return sites_of(self.topology(settled, "the relays on their sites"))

    def truly_connected(self):
        return not self.simulator._frame.outages

    def run_for(self, duration_s, check=lambda: True):
        end_s = self.plant.time_s + duration_s
        self.bench.wait_for(lambda: not check() or self.plant.time_s > end_s, "simulated time to pass")
        assert check()


def test_a_lost_relay_is_replaced_kept_clear_of_and_taken_back(bench, tmp_path):
    # uav1 starts nearer, so it is the one on station when its radio fails.
    uavs = [{"id": "uav1", "pad": [60, 0, 0]}, {"id": "uav2", "pad": [-60, 0, 0]}]
    faults = [{"at_s": 25, "kind": "silence", "id": "uav1", "until_s": 100}]
    mission = Mission(bench, write_scenario(tmp_path, uavs=uavs, mission=MISSION, simulation={"faults": faults}))
    goals = bench.listen("geometry_msgs/PoseStamped", "uav1/goal")
    assert set(sites_of(mission.topology())) == {"uav1"}
    mission.diagnostic("stale_pose", "uav1")
    assert not mission.truly_connected()
    assert set(sites_of(mission.topology(lambda t: "uav2" in sites_of(t), "a plan with the spare"))) == {"uav2"}
    goals.clear()
    bench.wait_for(mission.truly_connected, "the spare on station")
    assert mission.plant.time_s < 100 and not goals
    bench.wait_for(lambda: goals, "goals for the relay that is back")
    mission.run_for(15, mission.truly_connected)
    summary = mission.simulator._recorder.run().summary
    assert not summary.breaches and summary.closest_approach_m >= 10


def test_a_restarted_planner_picks_up_without_a_scramble(bench, tmp_path):
    robots = [{"id": "gr1", "position": [380, 100, 0]}]
    uavs = [*SMALL["uavs"], {"id": "uav3", "pad": [-20, 0, 0]}]
    apart = MISSION | {"control_link": "separate"}  # test/mission restarts over the mesh, without DDS's timing
    patient = {"leave_station_after_s": 120, "return_after_s": 150}  # at ten times the speed, a stop takes long
    scenario = write_scenario(tmp_path, robots=robots, uavs=uavs, mission=apart, vehicle=patient)
    mission = Mission(bench, scenario)
    flown_m = -math.inf
    while mission.plant.state().flown_m - flown_m > 0.5:  # the plan may change once the robot has been heard
        sites, flown_m = mission.settle(), mission.plant.state().flown_m
        mission.run_for(15)
    flown_m = mission.plant.state().flown_m
    assert len(sites) == 2 and mission.truly_connected()
    mission.planner.stop()  # after a kill under this much traffic, shared memory can stay deaf (Fast DDS #5053)
    mission.run_for(10, mission.truly_connected)
    # Without a spin the world stands still. At ten times the speed, a slow start would outlast the relays' patience.
    second = bench.start("planner_node", scenario=scenario, use_sim_time=True)
    wait_for(lambda: "ready after" in second.log, lambda: second.log, PATIENCE_S)
    assert set(mission.settle()) == set(sites)
    mission.run_for(15, mission.truly_connected)
    assert mission.plant.state().flown_m - flown_m < 5


def test_the_script_changes_demands_and_calls_the_planners_services(bench, tmp_path, host_planner):
    from uav_relay_planner.ros.simulator.node import SimulatorNode

    demands = [{"from": "gr1", "to": "base", "rate_mbps": 0.25}]
    faults = [{"at_s": 0, "kind": "demands", "demands": demands}, {"at_s": 8, "kind": "home"}]
    robots = [{"id": "gr1", "position": [250, 0, 0], "pose": {"type": "Odometry", "offset": [9, 9, 0], "yaw_deg": 30}}]
    host_planner({"robots": robots, "mission": MISSION, "simulation": {"faults": faults}}, use_sim_time=True)
    simulator = bench.host(SimulatorNode, scenario=tmp_path / "scenario.yaml", **FAST)
    heard = bench.listen("uav_relay_planner/DemandArray", "demands", latched=True)
    fleet = Fleet(bench, {}, {})
    topology = fleet.topology(lambda t: t.mode == "returning", "the scripted return")
    assert [demand.rate_mbps for demand in heard[-1].demands] == [0.25]
    assert {node.id: xyz(node.position) for node in topology.nodes}["gr1"] == pytest.approx((250, 0, 0))
    assert simulator._plant.state().flown_m > 10
    bench.wait_for(lambda: not simulator._plant.state().airborne, "the landing")


def test_on_the_wall_clock_it_flies_to_any_goal_that_it_is_given(bench, tmp_path):
    from uav_relay_planner.ros.simulator.node import SimulatorNode

    with pytest.raises(InputError, match="'speed' needs `publish_clock"):
        bench.host(SimulatorNode, scenario=write_scenario(tmp_path), speed=2)
    bench.host(SimulatorNode, scenario=write_scenario(tmp_path))
    poses = bench.listen("geometry_msgs/PoseStamped", "uav1/pose")
    goal = bench.publisher("geometry_msgs/PoseStamped", "uav1/goal")
    bench.node.create_timer(0.1, lambda: goal.publish(pose_stamped((0, 20, 2))))
    bench.wait_for(lambda: poses and math.dist(xyz(poses[-1].pose.position), (0, 20, 2)) < 0.5, "the climb")


def test_the_demo_leaves_a_picture_and_a_report(tmp_path):
    folder = tmp_path / "an ödd: folder"
    command = [sys.executable, "-m", "uav_relay_planner.ros.demo", "--out", folder, "--duration", "30"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=500)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (folder / "demo.png").read_bytes().startswith(b"\x89PNG") and "gr8" in (folder / "report.html").read_text()
    assert "give orders, at http://127.0.0.1:" in result.stdout
    (flown,) = [line for line in result.stdout.splitlines() if line.startswith("Distance flown")]
    assert float(flown.split()[-2].replace(",", "")) > 100
