"""Missions that meet trouble, closed over the simulator and judged on its true world."""

import math

import pytest
import yaml

from support.emulated import HANDOVERS
from support.missions import block, codes, field, flown_m, fly, outage_times, status_at
from uav_relay_planner.model.power import RELAY_POWER_W
from uav_relay_planner.model.scenario import Scenario, Settings

TWO = [(300, 0), (-60, 290)]


def scripted(*faults, simulation=None, **sections):
    return field(simulation={"faults": faults, "step_s": 1} | (simulation or {}), **sections)


def carrier(scenario):
    """The relay that the first robot links to, without any fault."""
    _, steps = fly(scenario, 2)
    return next(link.target for link in steps[-1][1].plan.links if link.source == "gr1")


def test_a_uav_that_takes_no_goals_on_its_pad_is_no_warning():
    _, steps = fly(scripted({"at_s": 0, "kind": "takeover", "id": "uav1"}, uavs=2), 5)
    status = steps[-1][1]
    assert [(entry.code, entry.level) for entry in status.diagnostics if entry.subject == "uav1"] == [
        ("standing_by", "ok")
    ]
    assert list(status.plan.positions) == ["uav2"]


@pytest.mark.parametrize(("kind", "code"), [("silence", "stale_pose"), ("takeover", "taken_over")])
def test_a_lost_relay_is_planned_around_avoided_and_taken_back(kind, code):
    lost = carrier(field(uavs=2))
    other = {"uav1": "uav2", "uav2": "uav1"}[lost]
    faults = [{"at_s": 50, "until_s": 110, "kind": kind, "id": lost}, {"at_s": 120, "kind": kind, "id": other}]
    run, steps = fly(scripted(*faults, uavs=2), 160)
    status = status_at(steps, 57 if kind == "silence" else 52)
    assert (code, lost) in codes(status)
    assert list(status.plan.positions) == [command.id for command in status.commands] == [other]
    assert math.dist(status.plan.positions[other], status.positions[lost]) >= 10
    assert not [time_s for time_s in outage_times(run, 95) if not 120 <= time_s < 145]
    assert list(steps[-1][1].plan.positions) == [lost]


def test_a_standby_hides_the_worst_single_loss():
    fault = {
        "at_s": 60,
        "kind": "silence",
        "id": carrier(field(robots=[{"position": (300, 0), "rate_mbps": 5}, TWO[1]])),
    }
    outages = {}
    for standbys in (0, 1):
        robots = [{"position": (300, 0), "rate_mbps": 5}, TWO[1]]
        run, _ = fly(scripted(fault, robots=robots, mission={"standby_uavs": standbys}), 110)
        outages[standbys] = outage_times(run, 55)
    assert outages[0]
    assert not outages[1]


def test_robots_join_and_leave():
    faults = [{"at_s": 40, "kind": "join", "id": "gr2"}, {"at_s": 90, "kind": "leave", "id": "gr1"}]
    run, steps = fly(scripted(*faults, robots=TWO, mission={"leave_s": 10, "control_link": "separate"}), 210)
    assert len(status_at(steps, 39).plan.uavs) == 1
    assert len(status_at(steps, 89).plan.uavs) == 2
    assert outage_times(run, 80) == []
    assert len(steps[-1][0].airborne) == 1
    assert ("robot_left", "gr1") in codes(steps[-1][1])


def test_hold_resume_and_return_home():
    faults = [{"at_s": 10, "until_s": 30, "kind": "hold"}, {"at_s": 80, "kind": "home"}]
    run, steps = fly(scripted(*faults, robots=TWO), 160)
    assert flown_m(steps, 16, 30) < 0.1
    assert [command.phase for command in status_at(steps, 20).commands].count("holding") == 2
    assert not [time_s for time_s in outage_times(run, 65) if time_s <= 80]
    state, status = steps[-1]
    assert (state.airborne, status.mode) == (frozenset(), "returning")
    assert {command.phase for command in status.commands} == {"on_pad"}


@pytest.mark.parametrize("planner", ["tree", "mup"])
def test_a_restart_in_mid_flight_moves_nobody(planner):
    late = {"at_s": 69, "until_s": 73, "kind": "silence", "id": "gr2"}
    run, steps = fly(scripted({"at_s": 70, "kind": "restart"}, late, robots=[(420, 0), TWO[1]], uavs=5), 120, planner)
    assert flown_m(steps, 69) < 1
    assert outage_times(run, 69) == [69, 70, 71, 72]  # while its radio is dead
    assert steps[-1][1].plan.served_mbps == 2


def test_a_restarted_planner_launches_no_spare_for_a_relay_that_it_hears_late():
    relay = carrier(field())
    late = {"at_s": 69.5, "until_s": 72, "kind": "silence", "id": relay}
    _, steps = fly(scripted({"at_s": 70, "kind": "restart"}, late), 100)
    assert {name for state, _ in steps if state.time_s > 60 for name in state.airborne} == {relay}


@pytest.mark.parametrize(
    ("planner", "link", "reports"), [("tree", "separate", True), ("mup", "mesh", True), ("tree", "mesh", False)]
)
def test_a_building_missing_from_the_map_is_flown_around(planner, link, reports):
    truth = {"unmapped_buildings": [block(262, -25, 288, 25)], "link_noise_db": 0.5, "step_s": 1}
    run, steps = fly(field(simulation=truth | {"link_reports": reports}, mission={"control_link": link}), 300, planner)
    assert 40 in outage_times(run)
    assert outage_times(run, 190) == []
    # The search of `mup` may find the robot before anything is suspected.
    assert planner == "mup" or "suspected_obstacle" in {code for code, _ in codes(steps[-1][1])}
    assert flown_m(steps, 260) < 1


@pytest.mark.parametrize(("loss_db", "link"), [(4, "mesh"), (12, "separate")])  # 12 dB cut the pads off
def test_a_radio_weaker_than_its_model_is_corrected(loss_db, link):
    robots, truth = [(300 if loss_db < 10 else 200, 0)], {"radio_loss_db": loss_db, "link_noise_db": 0.5, "step_s": 1}
    run, steps = fly(field(robots, 6, simulation=truth | {"link_reports": True}, mission={"control_link": link}), 170)
    assert outage_times(run, 130) == []
    assert {code for code, _ in codes(steps[-1][1])} == {"radio_corrected"}


def battery_wh(minutes):
    return RELAY_POWER_W * minutes / 60


@pytest.mark.parametrize("flight", [{}, {"ceiling_m": 50}])
def test_batteries_are_swapped_without_an_outage(flight):
    scenario = field([(420, 0)], 4, battery_wh(8), flight=flight, simulation={"step_s": 1})
    run, steps = fly(scenario, 520)
    relieved = {name for _, status in steps for code, name in codes(status) if code == "battery_swap"}
    assert len(relieved) == 4
    assert outage_times(run, 60) == []
    assert run.summary.lowest_charge >= 0.15


@pytest.mark.parametrize(("charge_wh", "end_m", "speed_mps"), [(11, 170, 2), (10.5, 185, 3)])
def test_a_tired_relay_is_relieved_while_its_robot_drives(charge_wh, end_m, speed_mps):
    settings = yaml.safe_load(HANDOVERS)
    settings["uavs"][0]["battery_wh"] = charge_wh
    settings["robots"][0] |= {"route": [[60, 0], [end_m, 0]], "speed_mps": speed_mps}
    run, steps = fly(Scenario.of(Settings.model_validate(settings)), 130)
    assert steps[-1][0].airborne == {"uav2"}
    swapped_s = next(state.time_s for state, status in steps if ("battery_return", "uav1") in codes(status))
    assert outage_times(run, swapped_s - 3) == []


def test_without_a_spare_the_reserve_comes_before_the_link_even_in_a_hold():
    run, steps = fly(scripted({"at_s": 110, "kind": "hold"}, uavs=1, battery_wh=battery_wh(5)), 260)
    assert not steps[-1][0].airborne
    assert 0.15 <= run.summary.lowest_charge < 0.45  # it was never silent, so it keeps what that would have cost


def test_a_sudden_drop_of_charge_brings_the_relay_home_and_a_spare_out():
    tired = carrier(field())
    fault = {"at_s": 60, "kind": "battery", "id": tired, "charge": 0.2}
    run, steps = fly(scripted(fault, battery_wh=battery_wh(20)), 110)
    assert ("battery_return", tired) in codes(status_at(steps, 62))
    assert run.summary.lowest_charge >= 0.15
    assert outage_times(run, 100) == []
