"""Parameters, services and planners that misbehave. The node runs in this process, and talks over DDS."""

import math
import threading

import pytest

from support.ros_fleet import SMALL, Fleet, route_of, sites_of, write_scenario
from uav_relay_planner.formats.journal.reader import Journal
from uav_relay_planner.formats.messages.geometry import xyz
from uav_relay_planner.planners import registry
from uav_relay_planner.sim.review import verify

pytestmark = pytest.mark.ros


@pytest.fixture
def before_solving(monkeypatch):
    """Whatever is put in this list is called before the real planner, on the solver's thread."""
    hooks, load_planner = [], registry.load_planner

    def load_hooked(name):
        planner = load_planner(name)

        def hooked(*arguments):
            for hook in hooks:
                hook()
            return planner(*arguments)

        return hooked

    monkeypatch.setattr(registry, "load_planner", load_hooked)
    return hooks


def test_the_planner_and_the_period_change_at_run_time_and_bad_values_are_refused(bench, host_planner):
    host_planner(period_s=3600)
    fleet = Fleet(bench)
    for name, value, words in [
        ("planner", "mupp", "did you mean 'mup'"),
        ("period_s", -1, "-1"),
        ("seed", 1, "read-only"),
    ]:
        result = bench.set_parameter("relay_planner", name, value)
        assert not result.successful and words in result.reason
    assert bench.set_parameter("relay_planner", "planner", "mup").successful
    bench.wait_for(lambda: any(topology.planner == "mup" for topology in fleet.topologies), "a plan by mup")
    assert bench.set_parameter("relay_planner", "period_s", 1).successful
    bench.poses["gr1"] = (-80, -190, 0)
    fleet.topology(lambda t: t.sites and all(site[1] < 0 for site in sites_of(t).values()), "a plan for the new place")


def test_the_replan_service_does_not_wait_for_the_period(bench, host_planner):
    host_planner(period_s=3600)
    fleet = Fleet(bench)
    fleet.topology(bool)
    solves = bench.wait_for(fleet.solves, "the first plan's count")  # a report from before that plan may come after it
    assert fleet.solves() == solves
    assert bench.trigger("relay_planner/replan").success
    bench.wait_for(lambda: fleet.solves() > solves, "another plan")


def test_a_stuck_or_failing_planner_is_named_while_goals_and_the_last_plan_go_on(bench, host_planner, before_solving):
    host_planner()
    fleet = Fleet(bench)
    sites = sites_of(fleet.topology())
    stuck, release = threading.Event(), threading.Event()

    def hang_then_fail():
        stuck.set()
        release.wait()
        raise ArithmeticError("the solver broke")

    before_solving.append(hang_then_fail)
    try:
        assert bench.trigger("relay_planner/replan").success
        bench.wait_for(stuck.is_set, "the next solve")
        fleet.diagnostic("planner_overrun")
        bench.poses["gr1"] = (251, 0, 0)
        fleet.network(lambda n: any(xyz(node.position) == (251, 0, 0) for node in n.nodes), "the new pose")
        fleet.goals["uav1"].clear()
        bench.wait_for(lambda: len(fleet.goals["uav1"]) > 2, "goals during the solve")
    finally:
        release.set()
    assert "the solver broke" in fleet.diagnostic("planner_failed").message
    assert sites_of(fleet.topology()) == sites
    before_solving.clear()
    bench.trigger("relay_planner/replan")
    fleet.cleared("planner_failed")


def test_hold_resume_and_return_home(bench, host_planner):
    host_planner()
    fleet = Fleet(bench, flies=True)
    paths = {uav: bench.listen("nav_msgs/Path", f"{uav}/path") for uav in fleet.goals}
    markers = bench.listen("visualization_msgs/MarkerArray", "markers")
    ((relay, site),) = sites_of(fleet.topology()).items()
    bench.wait_for(
        lambda: paths[relay] and math.dist(xyz(paths[relay][-1].poses[-1].pose.position), site) < 1,
        "a path to the site",
    )
    bench.wait_for(lambda: bench.poses[relay][2] > 20, "the climb")

    fleet.flies = False
    bench.spin(0.5)
    assert bench.trigger("relay_planner/hold").success
    fleet.topology(lambda t: t.mode == t.MODE_HOLDING, "the hold")
    assert not bench.trigger("relay_planner/replan").success
    bench.wait_for(lambda: math.dist(xyz(fleet.goals[relay][-1].pose.position), site) > 20, "a goal short of the site")
    fleet.flies = True
    bench.spin(1)
    held = bench.poses[relay]
    bench.spin(0.6)
    assert math.dist(bench.poses[relay], held) < 1 and not route_of(fleet.networks[-1], "gr1")

    assert bench.trigger("relay_planner/resume").success
    fleet.network()
    bench.wait_for(lambda: markers and "robots" in {marker.ns for marker in markers[-1].markers}, "gr1 drawn as served")
    assert bench.trigger("relay_planner/return_home").success
    bench.wait_for(lambda: all(math.dist(bench.poses[u["id"]], u["pad"]) < 0.5 for u in SMALL["uavs"]), "the landing")


def test_the_journal_of_the_live_node_verifies(bench, tmp_path):
    journal = tmp_path / "live.mcap"
    planner = bench.start("planner_node", scenario=write_scenario(tmp_path), journal=journal)
    fleet = Fleet(bench)
    fleet.topology(lambda topology: route_of(topology, "gr1"), "a plan")
    bench.poses["gr1"] = (-80, -190, 0)
    fleet.topology(lambda t: t.sites and all(site[1] < 0 for site in sites_of(t).values()), "a plan for the new place")
    planner.stop()
    verdict = verify(Journal(journal), lambda share: None)
    assert verdict.ticks > 2 and not verdict.difference
