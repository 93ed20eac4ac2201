"""Missions over the mesh, where whoever is cut off is also silent."""

import math
from itertools import pairwise

import numpy as np
import pytest

from support.missions import block, codes, field, flown_m, fly, order, outage_times, status_at, tick
from support.truth import paper_link_closes
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.sim.plant import Plant

FAR = [(480, 0)]  # three relays away


def over_the_mesh(robots=FAR, uavs=4, faults=(), simulation=None, **sections):
    return field(robots, uavs, simulation={"faults": faults, "step_s": 1} | (simulation or {}), **sections)


def contact(status, name):
    return next(entry for entry in status.contacts if entry.id == name)


def out_of_contact(scenario, state):
    """The relays at their altitude that no chain of true links joins to the base, by the paper's formula."""
    reached, relays = [scenario.settings.base.position], state.relays
    for node in reached:
        reached += [
            at for at in relays.values() if at not in reached and paper_link_closes(scenario.world.buildings, node, at)
        ]
    return {name for name, at in relays.items() if at not in reached}


@pytest.mark.parametrize(("link", "heard"), [("mesh", {"gr2"}), ("separate", {"gr1", "gr2"})])
def test_only_a_separate_radio_carries_the_pose_of_a_robot_that_is_cut_off(link, heard):
    plant = Plant(field([(480, 0), (50, 0)], 0, mission={"control_link": link}, simulation={"hop_loss": 0}))
    plant.step(1.0)
    assert {report.id for report in plant.heard()} == heard


@pytest.mark.parametrize("planner", ["tree", "mup"])
def test_a_chain_goes_out_to_a_robot_that_never_spoke_and_comes_home_in_one_piece(planner):
    scenario = over_the_mesh(faults=[{"at_s": 120, "kind": "home"}])
    run, steps = fly(scenario, 260, planner)
    early = contact(status_at(steps, 20), "gr1")
    assert (early.state, early.position[:2]) == ("out_of_reach", (480, 0)) and early.silent_s >= 20
    assert not [time_s for time_s in outage_times(run, 100) if time_s <= 120]
    assert sum(len(out_of_contact(scenario, state)) for state, _ in steps) <= 2
    assert not steps[-1][0].airborne


def test_a_robot_that_drove_off_in_silence_is_met_on_its_route():
    robot = {"route": [(250, 0), (250, -200), (0, -300)], "speed_mps": 3}
    run, steps = fly(over_the_mesh([robot]), 110)
    state, status = steps[30]
    assert math.dist(contact(status, "gr1").position, state.robots["gr1"]) < 15 < 85 < -state.robots["gr1"][1]
    assert outage_times(run, 70) == []


@pytest.mark.parametrize("bearing_deg", [100, 230])
def test_a_robot_whose_place_was_never_known_is_found(bearing_deg):
    place = 380 * np.exp(1j * np.radians(bearing_deg))
    run, steps = fly(over_the_mesh([{}], simulation={"starts": {"gr1": (place.real, place.imag, 0)}}), 300)
    assert contact(status_at(steps, 10), "gr1").state == "unplaced"
    assert not run.frames[-1].outages


def test_a_search_ends_after_the_stated_time_and_says_so():
    scenario = over_the_mesh(
        [(300, 0), (20, 0)], 2, mission={"search_s": 60}, simulation={"starts": {"gr1": (0, 5000)}}
    )
    _, steps = fly(scenario, 170)
    assert contact(status_at(steps, 55), "gr1").state == "out_of_reach"
    state, status = steps[-1]
    assert contact(status, "gr1").state == "given_up" and ("robot_left", "gr1") in codes(status)
    assert not state.airborne


def test_a_search_ends_when_the_operator_says_so():
    scenario = over_the_mesh([(300, 0), (20, 0)])
    mission, plant = Mission(scenario), Plant(scenario)
    for second in range(8):
        if second == 5:
            assert tick(mission, plant.time_s).plan.uavs
            order(mission, "give_up", id="gr1")
        for report in plant.heard():
            mission.handle(report)
        status = tick(mission, plant.time_s)
        plant.step(1.0)
    assert contact(status, "gr1").state == "given_up" and not status.plan.uavs


def test_silence_within_reach_is_told_from_silence_out_of_reach():
    leaves = {"route": [(0, -150), (0, -400)], "speed_mps": 3}
    _, steps = fly(over_the_mesh([(60, 0), leaves], 0, [{"at_s": 10, "kind": "silence", "id": "gr1"}]), 30)
    assert [contact(steps[-1][1], name).state for name in ("gr1", "gr2")] == ["unexplained", "out_of_reach"]


def test_those_beyond_a_failed_relay_rejoin_and_the_robot_is_back_within_a_minute():
    _, steps = fly(over_the_mesh(), 110)
    relays = steps[-1][0].relays
    middle = sorted(relays, key=lambda name: relays[name][0])[-2]
    scenario = over_the_mesh(faults=[{"at_s": 110, "kind": "silence", "id": middle}])
    run, steps = fly(scenario, 240)
    assert out_of_contact(scenario, steps[112][0])
    assert not out_of_contact(scenario, steps[150][0])
    assert outage_times(run, 170) == []


@pytest.mark.parametrize(("order", "mode"), [("hold", "holding"), ("home", "returning")])
def test_a_planner_that_restarts_resumes_nothing(order, mode):
    faults = [{"at_s": 30, "kind": order}, {"at_s": 40, "kind": "restart"}]
    _, steps = fly(over_the_mesh(faults=faults), 100)
    assert steps[-1][1].mode == mode
    assert flown_m(steps, 40) < 1 if order == "hold" else not steps[-1][0].airborne


def test_default_pads_are_where_the_planner_is_heard():
    walls = [block(8, -200, 30, 200, 40), block(-30, -200, -8, 200, 40)]
    scenario = field([(0, 100)], [{"id": f"uav{i}"} for i in range(5)], buildings=walls, base={"position": (0, 0, 6)})
    for aircraft in Plant(scenario).vehicles.values():
        assert paper_link_closes(scenario.world.buildings, (0, 0, 6), aircraft.pad)


@pytest.mark.parametrize("planner", ["flow", "dm-lp"])
def test_relays_for_traffic_far_from_the_planner_are_joined_to_it(planner):
    radio = {"model": "disc", "ground_range_m": 150, "air_range_m": 250, "capacity_mbps": 20}
    sections = {
        "base": None,
        "buildings": [],
        "radio": radio,
        "demands": [{"from": "gr2", "to": "gr3", "rate_mbps": 2}],
        "simulation": {"planning_s": 2},  # so that no wall clock decides
    }
    run, steps = fly(
        over_the_mesh([(0, 0), (420, 110), (420, -110)], planners={"grid_m": 60}, **sections), 110, planner
    )
    assert outage_times(run, 95) == []
    assert {entry.state for entry in steps[-1][1].contacts} == {"heard"}


def test_a_restarted_planner_stops_a_fast_uav_where_it_can_still_stop():
    _, steps = fly(over_the_mesh([(300, 0)], 1, [{"at_s": 31, "kind": "restart"}]), 36)
    (before, _), (state, status) = next(pair for pair in pairwise(steps[31:]) if pair[1][1].commands)
    speed_mps = math.dist(before.uavs["uav1"], state.uavs["uav1"])
    assert speed_mps > 8
    assert math.dist(state.uavs["uav1"], status.commands[0].goal) > speed_mps**2 / (2 * 3)
