"""The loop driven by hand, as the node drives it."""

import math
import pickle
import time

import numpy as np
import pytest
from shapely import box

from support.missions import codes, field, order, tell, tick
from support.truth import paper_link_closes
from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.events import Configure, Start, Tick
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model import reports
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.planners import registry
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.world.buildings import Building

PADS = {"uav1": (-20, 0, 0), "uav2": (-20, 20, 0), "uav3": (-20, 40, 0)}
EVERYONE = {"gr1": (300, 0, 0)} | PADS
SEPARATE = {"control_link": "separate"}


def started(scenario=None, planner="tree", time_s=100.0):
    mission = Mission(scenario or field(), Start(planner))
    tell(mission, time_s, EVERYONE)
    status = tick(mission, time_s)
    assert status.plan.served_mbps == 1
    return mission, status.plan


def asked(mission, time_s):
    order(mission, "replan")
    return mission.handle(Tick(time_s)).job


def truly_connected(scenario, robot, relays):
    reached = [scenario.settings.base.position]
    for node in reached:
        reached += [r for r in relays if r not in reached and paper_link_closes(scenario.world.buildings, node, r)]
    return any(paper_link_closes(scenario.world.buildings, node, robot) for node in reached)


@pytest.mark.parametrize("planner", ["tree", "mup"])
@pytest.mark.parametrize("height_m", [0, 20, 50])
@pytest.mark.parametrize("speed_mps", [2, 30, math.inf])
def test_bare_poses_lead_to_a_link_however_the_uavs_fly(planner, height_m, speed_mps):
    scenario = field(robots=[{}])
    mission, uavs = Mission(scenario, Start(planner)), {name: (x, y, height_m) for name, (x, y, _) in PADS.items()}
    for second in range(200):
        tell(mission, second, {"gr1": (300, 0, 0)} | uavs)
        for command in tick(mission, second).commands:
            gap = np.subtract(command.goal, uavs[command.id])
            uavs[command.id] = tuple(uavs[command.id] + gap * min(speed_mps / max(np.linalg.norm(gap), 1e-9), 1))
        if truly_connected(scenario, (300, 0, 0), list(uavs.values())):
            break
    assert second <= 12 + 1.5 * 250 / speed_mps


def test_the_plan_follows_a_robot_though_the_uavs_never_move():
    mission, _ = started()
    for second, robot in enumerate([(300, 0, 0)] * 6 + [(-100, 290, 0)] * 4 + [(0, -420, 0)] * 4, 101):
        tell(mission, second, PADS | {"gr1": robot})
        status = tick(mission, second)
        if second % 2 == 0:
            assert truly_connected(mission.scenario, robot, list(status.plan.positions.values()))
            ends = {command.id: command.path[-1] for command in status.commands}
            assert all(ends[name] == pytest.approx(site) for name, site in status.plan.positions.items())


def test_those_who_never_spoke_are_named_and_stop_nobody():
    mission = Mission(field(robots=[(300, 0), (0, 300)], mission=SEPARATE))
    assert codes(tick(mission, 0)) == {("no_pose", name) for name in ("gr1", "gr2", *PADS)}
    for second in range(1, 7):
        tell(mission, second, {"gr1": (300, 0, 0), "uav2": PADS["uav2"]})
        status = tick(mission, second)
    assert codes(status) == {("no_pose", name) for name in ("gr2", "uav1", "uav3")}
    assert list(status.plan.positions) == [command.id for command in status.commands] == ["uav2"]


def test_the_nearest_vehicle_goes_and_the_others_stay_where_they_stand():
    scenario = field(uavs=[{"id": name} for name in "abc"])
    mission, standing = Mission(scenario), {"a": (-90, 0, 0), "b": (150, -20, 0), "c": (0, 200, 0)}
    tell(mission, 0, standing | {"gr1": (300, 0, 0)})
    status = tick(mission, 0)
    assert list(status.plan.positions) == ["b"]
    assert {c.id: (c.goal, c.phase) for c in status.commands if c.id != "b"} == {
        n: (standing[n], "on_pad") for n in "ac"
    }


BAD = [
    ("bad_pose", "gr1", reports.PoseReport("gr1", 101, (math.nan, 0, 0))),
    ("bad_pose", "uav1", reports.PoseReport("uav1", 101, (0, 1e30, 0))),
    ("bad_pose", "gr1", reports.PoseReport("gr1", math.nan, (0, 0, 0))),
    ("bad_pose", "base", reports.PoseReport("base", 101, (0, 0, 0))),
    ("bad_route", "gr1", reports.RouteReport("gr1", 101, ((0, 0, 0), (math.inf, 0, 0)))),
    ("bad_battery", "uav9", reports.BatteryReport("uav9", 101, 0.5)),
    ("bad_control", "uav9", reports.ControlReport("uav9", 101, False)),
    ("bad_link", "uav9", reports.LinkReport("gr1", "uav9", 101, 3)),
    ("bad_link", "uav1", reports.LinkReport("gr1", "uav1", 101)),
    ("bad_demand", "gr7", reports.DemandReport(101, (Demand(source="gr1", target="gr7", rate_mbps=1),))),
    (
        "bad_demand",
        "gr1",
        reports.DemandReport(101, (Demand.model_construct(source="gr1", target="base", rate_mbps=-1),)),
    ),
    ("bad_map", "lidar", reports.MapReport("lidar", 101, (Building(box(0, 0, 9, 9), math.nan),))),
]


@pytest.mark.parametrize(("code", "name", "report"), BAD)
def test_a_bad_report_is_named_for_a_while_and_the_plan_stands(code, name, report):
    mission, plan = started()
    mission.handle(report)
    status = tick(mission, 102)
    (problem,) = status.diagnostics
    assert (problem.code, problem.level, status.plan) == (code, "error", plan)
    assert name in problem.message
    tell(mission, 120, EVERYONE)
    assert tick(mission, 120).diagnostics == ()


def test_stale_poses_are_named_and_the_plan_stands():
    mission, plan = started(field(mission=SEPARATE))
    tell(mission, 110, PADS)
    status = tick(mission, 110)
    assert (codes(status), status.plan) == ({("stale_pose", "gr1")}, plan)
    status = tick(mission, 500)
    assert codes(status) == {("robot_left", "gr1"), *(("stale_pose", name) for name in PADS)}
    assert (status.plan, status.commands) == (plan, ())


def test_a_pose_from_the_future_is_named_and_still_goes_stale():
    mission, _ = started()
    tell(mission, 1e9, {"gr1": (300, 0, 0)})
    assert ("future_pose", "gr1") in codes(tick(mission, 101))
    assert ("stale_pose", "gr1") in codes(tick(mission, 107))


def test_a_rewound_clock_is_named_and_planning_goes_on():
    mission, plan = started()
    status = tick(mission, 3)
    assert ("clock_rewound", "clock") in codes(status)
    assert status.plan == plan
    tell(mission, 4, PADS | {"gr1": (0, -300, 0)})
    status = tick(mission, 4)
    assert truly_connected(mission.scenario, (0, -300, 0), list(status.plan.positions.values()))
    assert len(status.commands) == 3


def test_nothing_launches_before_an_expected_map_and_then_it_counts():
    mission = Mission(field(), Start(awaited_maps=("map",)))
    tell(mission, 0, EVERYONE)
    status = tick(mission, 0)
    assert (codes(status), status.plan) == ({("no_map", "map")}, None)
    assert {command.phase for command in status.commands} == {"on_pad"}
    wall = Building(box(270, -30, 285, 30), 40)
    mission.handle(reports.MapReport("map", 1, (wall,)))
    status = tick(mission, 1)
    (link,) = (link for link in status.plan.links if link.source == "gr1")
    assert paper_link_closes([wall], (300, 0, 0), status.plan.positions[link.target])
    world = mission.world
    mission.handle(reports.MapReport("map", 2, (Building(box(270, -30, 285, 30), 40),)))
    assert mission.world is world


def test_a_planner_that_fails_is_named_until_it_works_again(monkeypatch):
    mission, plan = started()
    with monkeypatch.context() as patch:
        patch.setattr(registry, "load_planner", lambda name: lambda *_: 1 / 0)
        mission.handle(asked(mission, 101).run())
        status = tick(mission, 103)
    assert (codes(status), status.plan) == ({("planner_failed", "tree")}, plan)
    assert "ZeroDivisionError" in status.diagnostics[0].message
    assert tick(mission, 105).diagnostics == ()


def test_a_missing_base_is_named_and_nothing_flies():
    mission = Mission(field(base=None))
    tell(mission, 0, EVERYONE)
    status = tick(mission, 0)
    assert "`base` is missing" in status.diagnostics[0].message
    assert {command.phase for command in status.commands} == {"on_pad"}


def test_an_overrun_is_named_while_the_job_is_out_and_when_it_comes_late(monkeypatch):
    mission, plan = started()
    job = asked(mission, 101)
    status = tick(mission, 104.5)
    assert (codes(status), status.plan) == ({("planner_overrun", "tree")}, plan)
    planner = registry.load_planner("tree")
    monkeypatch.setattr(registry, "load_planner", lambda name: lambda *given: time.sleep(0.3) or planner(*given))
    mission.handle(job.run(Deadline(0.01)))
    assert codes(mission.handle(Tick(105)).status) == {("planner_overrun", "tree")}


def test_the_planner_changes_at_run_time_and_an_old_answer_is_dropped():
    mission, plan = started()
    job = asked(mission, 101)
    with pytest.raises(InputError, match="did you mean 'mup'"):
        mission.handle(Configure(planner="mupp"))
    with pytest.raises(InputError, match="period_s"):
        mission.handle(Configure(period_s=math.nan))
    mission.handle(Configure(planner="mup"))
    mission.handle(job.run())
    assert mission.state.planning.plan is plan
    assert tick(mission, 101).plan.planner == "mup"


def test_nothing_is_solved_while_nothing_changes():
    mission, _ = started()
    tell(mission, 102, EVERYONE)
    assert mission.handle(Tick(102)).job is None


def test_unserved_data_is_carried_over_up_to_its_bound():
    mission, backlogs = Mission(field(robots=[{"rate_mbps": 2}], mission={"backlog_s": 10})), {}
    for second in range(32):
        tell(mission, second, PADS | {"gr1": (5000 if second < 30 else 50, 0, 0)})
        mission.handle(Tick(second))
        backlogs[second] = asked(mission, second).request.snapshot.robots[0].backlog_mbit
    assert (backlogs[3], backlogs[29], backlogs[31]) == (6, 20, 0)


def test_an_unlisted_robot_joins_and_is_forgotten_when_it_has_left():
    mission, _ = started(field(mission=SEPARATE))
    tell(mission, 102, EVERYONE | {"guest": (0, -300, 0)})
    assert tick(mission, 102).plan.served_mbps == 2
    tell(mission, 200, EVERYONE)
    status = tick(mission, 200)
    assert status.plan.served_mbps == 1
    assert "guest" not in status.positions


def test_the_state_does_not_grow_with_time():
    mission, sizes = Mission(field(mission={"period_s": 10, "leave_s": 5, "search_s": 20}, uavs=0)), []
    for second in range(600):
        tell(mission, second, {"gr1": (100 + 50 * math.sin(second / 30), 0, 0), f"guest{second // 20}": (9, 9, 0)})
        mission.handle(reports.LinkReport("base", f"guest{second // 20}", second, -4))
        mission.handle(reports.BatteryReport(f"nobody{second}", second, 0.5))
        tick(mission, second)
        if second in (199, 599):
            sizes.append(
                len(
                    pickle.dumps(
                        [getattr(mission.state, part) for part in ("inputs", "links", "planning", "uavs", "backlog_s")]
                    )
                )
            )
    assert sizes[1] < 1.1 * sizes[0]


def test_a_plan_that_its_deadline_cut_short_is_tried_again_though_nothing_moves():
    mission, cancelled = Mission(field(robots=[{}], mission=SEPARATE)), Deadline()
    cancelled.cancel()
    tell(mission, 0, PADS | {"gr1": (5000, 0, 0)})
    assert tick(mission, 0, cancelled).plan.unserved
    mission.handle(mission.handle(Tick(2)).job.run())
    assert mission.handle(Tick(4)).job is None
