"""Every UAV comes home. benchmarks/verdict.py judges the true tracks, with no code of the product."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks.episodes import HEIGHTS, Episode, Site, scripted
from benchmarks.hunt import hunt
from benchmarks.verdict import faults
from support.missions import codes, field, fly, tick
from uav_relay_planner.mission.events import Start
from uav_relay_planner.model.options.flight import Zone
from uav_relay_planner.model.options.simulation import Fault
from uav_relay_planner.model.reports import ControlReport, MapReport, PoseReport
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.simulate import exchange
from uav_relay_planner.sim.station import Station
from uav_relay_planner.world.buildings import Building

QUICK = {"mission": {"control_link": "separate"}, "simulation": {"step_s": 1}}


def flying(scenario, duration_s=50):
    episode = Episode(scenario)
    episode.fly(duration_s)
    assert episode.log.states[-1].airborne
    return episode


def test_a_slice_of_the_hunt():
    hunt(1, episodes=6)


def test_silent_uavs_land_in_turn_on_pads_two_metres_apart_and_the_judge_would_notice():
    episode = flying(Site(uavs=4, pads_apart_m=2.0, heights=HEIGHTS[2]).scenario(), 90)
    assert len(episode.log.states[-1].airborne) > 1
    episode.befall("planner_lost")
    assert episode.end(600) == []
    states = episode.log.states
    states[:] = [replace(state, uavs=dict.fromkeys(state.uavs, state.uavs["uav0"])) for state in states]
    pads = {name: uav.pad for name, uav in episode.plant.vehicles.items()}
    assert any(fault.startswith("separation") for fault in faults(episode.scenario, episode.log, pads))


@pytest.mark.parametrize("alternates", [[], [[-60, -40]]])
def test_a_uav_whose_pad_is_blocked_lands_elsewhere_with_an_error(alternates):
    episode = flying(field(uavs=1, flight={"alternates": alternates}, **QUICK))
    episode.station.hear(MapReport("map", 50.0, (Building(shapely.Point(-20, 0).buffer(0.2), 10.0),)))
    episode.befall("home")
    assert ("landing_elsewhere", "uav1") in codes(exchange(episode.plant, episode.station, 1.0))
    episode.end(200)
    last = episode.log.states[-1]
    assert not last.airborne and math.dist(last.uavs["uav1"], (-20, 0, 0)) > 3
    assert not alternates or math.dist(last.uavs["uav1"][:2], alternates[0]) < 1


def test_a_uav_does_not_land_on_a_roof_that_a_new_map_puts_just_under_its_target():
    episode = flying(Site(1).scenario(), 30)
    episode.befall("order", order={"action": "pin", "id": "uav0", "position": (200, 0, 50)})
    episode.fly(2)
    episode.station.hear(MapReport("map", 32.0, (Building(shapely.Point(200, 0).buffer(20), 49.5),)))
    episode.fly(70)
    x, y, z = episode.plant.state().uavs["uav0"]
    assert math.dist((x, y), (200, 0)) < 2 and z > 49.5 + episode.scenario.settings.flight.clearance_m
    episode.befall("home")
    assert episode.end(150) == []


def test_a_uav_that_goes_round_a_gap_in_the_network_does_not_land_on_a_tower():
    site = Site(9, 15.0, HEIGHTS[4], 25.0, 2, wind_mps=7.0, seed=752090)
    faults_at_s = {25.0: "planner_lost", 138.0: "restart", 140.0: "restart", 217.0: "planner_lost"}
    episode = scripted(site, [{"at_s": at_s, "kind": kind} for at_s, kind in faults_at_s.items()])
    assert episode.end(300) == []


def test_a_uav_leaves_air_that_closes_by_the_near_side():
    episode = flying(field(uavs=1, **QUICK))
    x, y, _ = episode.log.states[-1].uavs["uav1"]
    episode.befall("order", order={"action": "close", "name": "z", "center": (x, y - 60), "radius_m": 80})
    episode.fly(12)
    assert math.dist(episode.log.states[-1].uavs["uav1"][:2], (x, y - 60)) > 80


def test_a_crowd_that_is_taking_off_leaves_closed_air_by_different_sides():
    episode = flying(Site(uavs=12, heights=HEIGHTS[4], seed=32574).scenario(), 10)
    episode.befall("order", order={"action": "close", "name": "z", "center": (0, 0), "radius_m": 40})
    episode.fly(25)
    state = episode.log.states[-1]
    assert len(state.airborne) > 3 and all(math.hypot(*state.uavs[name][:2]) > 40 for name in state.airborne)


def test_a_relief_keeps_out_of_the_place_of_a_relay_that_is_left_to_its_way_home():
    site = Site(uavs=7, pads_apart_m=5.0, battery_min=6.0, wind_mps=3.0, control_link="mesh", seed=2780)
    pilot = [{"at_s": 55.0, "kind": "takeover", "id": "uav0"}, {"at_s": 90.0, "kind": "return", "id": "uav0"}]
    assert not [fault for fault in scripted(site, pilot).end(80) if fault.startswith("separation")]


def test_a_uav_that_falls_silent_on_its_way_down_does_not_stop_to_wait():
    episode = flying(field(uavs=1, **QUICK))
    episode.befall("home")
    while episode.plant.vehicles["uav1"].position[2] > 15:
        episode.fly(1)
    episode.befall("planner_lost")
    episode.fly(22)
    assert not episode.log.states[-1].airborne


def test_a_relief_that_waits_at_the_very_edge_of_a_relay_that_is_left_alone_does_not_fly_into_it():
    episode = scripted(Site(8, 2.0, battery_min=6.0, control_link="mesh", seed=22255), [])
    episode.fly(175)
    assert not [fault for fault in episode.end(0) if fault.startswith("separation")]


def test_a_uav_that_gives_way_over_crowded_pads_is_not_taken_for_landed():
    site = Site(9, 5.0, ((50, 50), 50), 25.0, 2, 6.0, wind_mps=7.0, control_link="mesh", robots_drive=True, seed=9916)
    orders = {127: "home", 132: "resume", 134: "hold", 147: "home"}
    assert not scripted(site, [{"at_s": at_s, "kind": kind} for at_s, kind in orders.items()]).end(360)


def test_a_uav_over_its_pad_does_not_divert_for_a_moments_wait():
    site = Site(4, 5.0, HEIGHTS[3], 0.0, 0, 6.0, 30.0, 3.0, "mesh", seed=1315, max_age_s=120.0)
    orders = {80: "home", 81: "resume", 86: "resume", 178: "home", 247: "home"}
    assert not scripted(site, [{"at_s": at_s, "kind": kind} for at_s, kind in orders.items()]).end(360)


def test_a_wider_margin_closes_no_way_that_is_held_and_a_new_zone_does():
    episode = flying(field(uavs=1, **QUICK))
    transit = episode.station.mission.state.transit
    permit, stated = transit.desk.permits["uav1"], transit.stated

    def is_void_under(**rules):
        transit.set_airspace(
            transit.world, stated.model_copy(update={"flight": stated.flight.model_copy(update=rules)})
        )
        return permit.is_void

    x, y, _ = permit.booking.way[0].position
    assert not is_void_under(margin_m=8.0)
    assert is_void_under(no_fly_zones=(Zone(center=(x, y), radius_m=20),))


def test_a_uav_that_is_taken_back_at_speed_over_a_slow_link_stops_within_the_margin_of_its_goal():
    radio = {"model": "disc", "ground_range_m": 600, "air_range_m": 600}
    episode = flying(field(((900, 0),), 1, radio=radio, simulation={"step_s": 0.25, "hop_delay_s": 0.95}), 70)
    states = episode.log.states
    episode.befall("hold")
    episode.befall("silence", id="uav1")
    while math.dist(states[-9].uavs["uav1"], states[-1].uavs["uav1"]) < 16 or episode.plant.time_s < 110:
        episode.fly(0.25)
        assert states[-1].airborne
    before, last = (np.array(state.uavs["uav1"]) for state in states[-2:])
    episode.befall("return", id="uav1")
    episode.fly(15)
    along_m = [(state.uavs["uav1"] - last) @ (last - before) / math.dist(before, last) for state in states[-60:]]
    assert max(along_m) - along_m[-1] < 2.0
    assert 0 < along_m[-1] < 50


@pytest.mark.parametrize("is_off_its_pad", [False, True])
@pytest.mark.parametrize("height_m", [1.5, 2.5, 3.5, 4.5])
def test_a_uav_whose_air_closes_as_it_lands_does_not_hover_there(height_m, is_off_its_pad):
    episode = flying(field(uavs=1, mission=QUICK["mission"], simulation={"step_s": 0.5}), 20)
    episode.befall("home")
    if is_off_its_pad:
        episode.befall("order", order={"action": "close", "name": "pad", "center": (-20, 0), "radius_m": 5})
    while episode.log.states[-1].uavs["uav1"][2] > height_m:
        episode.fly(0.5)
    episode.befall("order", order={"action": "close", "name": "z", "center": (-20, 0), "radius_m": 30})
    assert episode.end(90) == []


@pytest.mark.parametrize("is_held", [False, True])
def test_closed_air_does_not_stop_the_last_metres_of_a_landing_but_a_hold_does(is_held):
    episode = flying(field(uavs=1, mission=QUICK["mission"], simulation={"step_s": 0.5}), 20)
    episode.befall("home")
    uav = episode.plant.vehicles["uav1"]
    while uav.position[2] > 9:
        episode.fly(0.5)
    episode.befall("order", order={"action": "close", "name": "z", "center": (-20, 0), "radius_m": 30})
    episode.fly(1)
    if is_held:
        episode.befall("hold")
    episode.fly(12)
    assert uav.airborne == is_held
    assert is_held or math.dist(uav.position, uav.pad) < 1


@pytest.mark.parametrize(("by", "code"), [("order", "no_way_home"), ("map", "on_its_way")])
def test_a_uav_with_no_way_at_all_comes_down_before_it_is_empty(by, code):
    fence = [(-100, -100), (400, -100), (400, 100), (-100, 100)]
    uavs = [{"id": "uav1", "pad": [-20, 0], "endurance_min": 7}]
    episode = flying(field(uavs=uavs, flight={"geofence": fence, "ceiling_m": 60}, **QUICK))
    if by == "order":
        episode.befall("order", order={"action": "close", "name": "z", "center": (0, 0), "radius_m": 900})
    else:
        report = MapReport("map", 50.0, (Building(shapely.box(-200, -200, 500, 200), 200.0),))
        episode.station.hear(report)
        episode.plant.uavs.supervisors["uav1"].navigator.observe(report)
    said = set()
    episode.on_step = lambda _, status: said.update(codes(status))
    episode.end(500)
    assert (code, "uav1") in said
    last = episode.log.states[-1]
    assert not last.airborne and last.charges["uav1"] > 0.05


def closing(at_s, center, radius_m):
    order = {"action": "close", "name": f"zone{center}", "center": center, "radius_m": radius_m}
    return {"at_s": at_s, "kind": "order", "order": order}


def test_a_uav_that_a_pilot_holds_just_above_its_pad_is_not_taken_for_one_that_is_down():
    site = Site(8, 5.0, HEIGHTS[2], hills_m=25.0, wind_mps=3.0, robots_drive=True, seed=240)
    episode = Episode(site.scenario(), seed=site.seed)
    while not any(0 < uav.position[2] - uav.pad[2] < 1.5 for uav in episode.plant.vehicles.values()):
        episode.fly(1)
    for name in episode.plant.state().airborne:
        episode.befall("takeover", id=name)
    assert episode.script
    assert not [fault for fault in episode.end(12) if fault.startswith("separation")]


def test_a_new_planner_replaces_a_way_that_leads_into_air_which_has_closed_since():
    site = Site(4, 5.0, HEIGHTS[3], wind_mps=7.0, seed=50)
    episode = scripted(site, [{"at_s": 10.0, "kind": "restart"}, closing(11.0, (0.0, 0.0), 12)])
    assert episode.log.states[-1].airborne
    assert not [fault for fault in episode.end(48) if fault.startswith("airspace")]


def test_a_uav_in_one_zone_and_close_to_another_leaves_away_from_that():
    site = Site(12, 5.0, HEIGHTS[3], 0.0, 5, 8.0, 30.0, 0.0, "mesh", True, 9175)
    episode = scripted(site, [closing(5.0, (0.0, 0.0), 40), closing(6.0, (15.0, 0.0), 12)])
    episode.fly(22)
    uav = episode.plant.vehicles["uav0"]
    assert uav.airborne and math.hypot(*uav.position[:2]) > 40


def test_a_uav_leaves_a_zone_although_its_way_home_then_needs_some_of_the_reserve():
    site = Site(8, 15.0, HEIGHTS[3], 0.0, 5, 6.0, 30.0, seed=497)
    zones = [closing(80.0, (-87.7, -15.5), 40), closing(85.0, (-48.0, 133.9), 12), closing(132.0, (45.0, 0.0), 40)]
    episode = scripted(site, [*zones, closing(155.0, (-110.9, 267.9), 12)])
    uav = episode.plant.vehicles["uav1"]
    assert math.dist(uav.position[:2], (-110.9, 267.9)) < 1
    episode.fly(12)
    assert math.dist(uav.position[:2], (-110.9, 267.9)) > 12
    episode.befall("planner_lost")
    assert episode.end(360) == []


def test_a_uav_leaves_a_zone_although_those_that_hold_block_the_quickest_ways_out():
    site = Site(8, towers=5, wind_mps=3.0, control_link="mesh", seed=149)
    zones = [closing(10.0, (-0.1, 15.0), 40), closing(11.0, (45.0, 0.0), 12)]
    episode = scripted(site, [*zones, {"at_s": 13.0, "kind": "hold"}])
    episode.fly(25)
    state = episode.plant.state()
    assert len(state.airborne) == 5
    assert all(math.dist(state.uavs[name][:2], (-0.1, 15.0)) > 40 for name in state.airborne)


def test_two_uavs_that_each_wait_for_the_way_home_of_the_other_land_in_turn_and_the_judge_would_notice():
    site = Site(6, 5.0, battery_min=6.0, wind_mps=7.0, control_link="mesh", robots_drive=True, seed=20104)
    episode = scripted(site, [{"at_s": 45.0, "kind": "home"}])
    assert episode.end(110) == []
    episode.fly(30)
    states = episode.log.states
    states[45:] = [replace(states[45], time_s=state.time_s) for state in states[45:]]
    assert any(fault.startswith("standstill") for fault in episode.end(0))


@pytest.mark.parametrize("is_held", [False, True])
def test_where_ways_home_bar_every_leg_one_of_them_is_flown_and_a_hold_stops_that(is_held):
    site = Site(6, 2.0, HEIGHTS[2], 25.0, 0, 6.0, 30.0, 7.0, "mesh", seed=25009)
    episode = scripted(site, [{"at_s": 45.0, "kind": "home"}])
    codes = set()
    episode.on_step = lambda _, status: codes.update(found.code for found in status.diagnostics)
    episode.fly(55)
    assert "on_its_way" in codes
    if is_held:
        episode.befall("hold")
        episode.fly(5)
        before = episode.plant.state()
        episode.fly(45)
        assert all(math.dist(at, before.uavs[name]) < 3 for name, at in episode.plant.state().uavs.items())
        episode.befall("home")
    assert episode.end(150) == []


@pytest.mark.parametrize("beside_m", [0.0, 20.0])
def test_a_uav_that_a_pilot_hands_back_just_above_the_ground_lands(beside_m):
    episode = scripted(Site(1), [{"at_s": 25.0, "kind": "takeover", "id": "uav0", "to": (0.0, beside_m, 2.3)}])
    episode.fly(40)
    uav = episode.plant.vehicles["uav0"]
    assert uav.airborne and math.dist(uav.position, (0.0, beside_m, 2.3)) < 0.4
    episode.befall("home")
    episode.befall("return", id="uav0")
    assert episode.end(40) == []


def test_a_uav_climbs_out_of_closed_air_before_a_silent_one_lands_beside_it():
    site = Site(5, 5.0, HEIGHTS[1], 0.0, 2, 8.0, 30.0, 7.0, "mesh", True, 2381)
    script = [{"at_s": 45.0, "kind": "silence", "id": "uav0"}, {"at_s": 56.0, "kind": "home"}]
    episode = scripted(site, script)
    while episode.plant.vehicles["uav1"].position[2] > 6:
        episode.fly(1)
    episode.befall("hold")
    episode.fly(2)
    episode.befall("home")
    assert episode.plant.state().airborne == {"uav0", "uav1"}
    episode.befall("order", order=closing(0, (0.0, 0.0), 12)["order"])
    assert episode.end(120) == []


def test_a_uav_lands_on_in_closed_air_where_every_way_out_meets_a_silent_one():
    site = Site(6, 5.0, HEIGHTS[0], wind_mps=7.0, control_link="mesh", seed=3156)
    episode = scripted(site, [{"at_s": 80.0, "kind": "home"}])
    while episode.plant.vehicles["uav3"].position[2] > 7:
        episode.fly(1)
    others = episode.plant.state().airborne - {"uav3"}
    assert len(others) == 3
    episode.befall("order", order=closing(0, (15.0, 0.0), 40)["order"])
    for name in sorted(others):
        episode.befall("silence", id=name)
    episode.fly(15)
    assert episode.plant.state().airborne == others
    assert episode.end(150) == []


def test_a_uav_on_its_way_through_closed_air_is_not_stopped_where_silent_ones_will_land():
    site = Site(5, 2.0, HEIGHTS[2], 25.0, 2, 6.0, 30.0, 7.0, robots_drive=True, seed=928)
    faults = [(45, "takeover", "uav0"), (57, "return", "uav0"), (57, "takeover", "uav0"), (60, "return", "uav0")]
    faults += [(60, "restart", None), (107, "silence", "uav2"), (107, "silence", "uav3")]
    script = [{"at_s": at_s, "kind": kind, "id": name} for at_s, kind, name in faults]
    episode = scripted(site, [*script, closing(154, (2.0, 0.1), 40), {"at_s": 155, "kind": "planner_lost"}])
    assert {"uav1", "uav2", "uav3"} <= episode.plant.state().airborne
    assert episode.end(360) == []


@pytest.mark.parametrize("heard_s", [1, 3])
def test_a_uav_that_falls_silent_in_closed_air_does_not_wait_there(heard_s):
    episode = flying(field(uavs=1, **QUICK))
    uav = episode.plant.vehicles["uav1"]
    center = uav.position[:2]
    episode.befall("order", order=closing(0, center, 60)["order"])
    episode.fly(heard_s)
    episode.befall("planner_lost")
    episode.fly(20)
    assert math.dist(uav.position[:2], center) > 60
    assert episode.end(300) == []


def test_a_way_is_given_up_when_the_air_closes_in_which_its_uav_would_wait():
    episode = flying(field(uavs=1, **QUICK))
    episode.befall("home")
    episode.fly(4)
    transit = episode.station.mission.state.transit
    permit = transit.desk.permits["uav1"]
    behind = permit.booking.gathering.claims[0].start
    assert math.dist(behind, permit.booking.gathering.start) > 50
    episode.befall("order", order=closing(0, behind[:2], 10)["order"])
    episode.fly(1)
    assert permit.is_void and transit.desk.permits["uav1"] is not permit


def test_a_uav_that_must_find_a_way_of_its_own_knows_the_air_that_was_closed():
    episode = flying(field(uavs=1, buildings=[], flight={"ceiling_m": 120}, **QUICK))
    x, y, _ = episode.plant.vehicles["uav1"].position
    middle = (x - 20) / 2, y / 2
    episode.befall("order", order=closing(0, middle, 25)["order"])
    episode.fly(3)
    episode.befall("planner_lost")
    episode.befall("takeover", id="uav1")
    episode.fly(40)
    episode.befall("return", id="uav1")
    assert episode.end(500) == []
    assert min(math.dist(state.uavs["uav1"][:2], middle) for state in episode.log.states[53:]) > 25


def test_a_fallback_is_given_up_when_its_air_closes():
    episode = flying(field([(330, 0)], uavs=2, buildings=[], simulation={"step_s": 1}), 80)
    permits = episode.station.mission.state.transit.desk.permits
    name, permit = max(permits.items(), key=lambda item: math.dist(item[1].goal, item[1].fallback or item[1].goal))
    assert math.dist(permit.goal, permit.fallback) > 25
    episode.befall("order", order=closing(0, permit.fallback[:2], 12)["order"])
    episode.fly(2)
    episode.befall("planner_lost")
    assert episode.end(300) == []
    assert min(math.dist(state.uavs[name][:2], permit.fallback[:2]) for state in episode.log.states[82:]) > 12


def test_a_uav_that_has_just_lifted_off_in_closed_air_rises_over_the_parked_ones_and_leaves():
    episode = Episode(Site(9, 2.0, seed=524).scenario(), seed=524)
    while not any(uav.position[2] > 0.5 for uav in episode.plant.vehicles.values()):
        episode.fly(1)
    episode.befall("order", order=closing(0, (1.0, -15.0), 40)["order"])
    assert not [fault for fault in episode.end(54) if fault.startswith("airspace")]


def test_no_uav_takes_off_from_the_very_edge_of_closed_air():
    episode = Episode(field(uavs=2, **QUICK))
    episode.befall("order", order={"action": "close", "name": "z", "center": (-20, -10.2), "radius_m": 10})
    episode.fly(15)
    assert episode.log.states[-1].airborne == {"uav2"}


def test_of_two_planners_that_cannot_hear_each_other_a_uav_obeys_one():
    scenario = field(uavs=2, **QUICK)
    plant = Plant(scenario, 0)
    first, second = (
        Station(scenario, Start(term=term, mode=mode)) for term, mode in ((1, "running"), (2, "returning"))
    )
    for _ in range(110):
        reports = plant.heard()
        for station in [first] * (plant.time_s < 70) + [second] * (plant.time_s >= 40):
            for report in reports:
                station.hear(report)
            status = station.tick(plant.time_s)
            for command in status.commands:
                plant.send(command, 1.0)
        if plant.time_s == 69:
            (relay,) = plant.state().airborne
            away_m = math.dist(plant.vehicles[relay].position[:2], plant.vehicles[relay].pad[:2])
            assert away_m > 100 and not status.commands and ("second_planner", "planners") in codes(status)
        plant.step(1.0)
    assert math.dist(plant.vehicles[relay].position[:2], plant.vehicles[relay].pad[:2]) < 2


def test_a_new_planner_launches_nobody_into_the_way_of_a_uav_that_has_not_told_of_it():
    episode = flying(field(uavs=3, **QUICK))
    (relay,) = episode.log.states[-1].airborne
    episode.befall("silence", id=relay)
    episode.plant.apply(Fault(at_s=50, kind="restart"))
    episode.fly(150)
    assert all(state.airborne == {relay} for state in episode.log.states[50:] if relay in state.airborne)
    assert episode.log.states[-1].airborne - {relay}


def test_no_uav_is_launched_to_a_site_that_its_battery_would_not_bring_it_back_from():
    run, _ = fly(field([(900, 0)], 6, battery_wh=12, **QUICK), 260)
    assert run.summary.flown_m > 0 and run.summary.lowest_charge >= 0.2


def test_the_others_leave_the_air_of_a_uav_that_has_lost_its_position():
    episode = flying(field([(420, 0)], 3, **QUICK), 70)
    mission, state = episode.station.mission, episode.log.states[-1]
    lost, other = sorted(state.airborne)
    for _ in range(25):
        now_s = episode.plant.time_s
        for report in episode.plant.heard():
            if report.id != lost or not isinstance(report, PoseReport | ControlReport):
                mission.handle(report)
        mission.handle(ControlReport(lost, now_s, False, airborne=True, drift_mps=10.0))
        status = tick(mission, now_s)
        for command in status.commands:
            episode.plant.send(command, 1.0)
        episode.plant.step(1.0)
    assert ("drifting", lost) in codes(status)
    at = episode.plant.vehicles[other].position
    assert at[2] > state.uavs[lost][2] + 10 or math.dist(at[:2], state.uavs[lost][:2]) > 300


def test_the_margin_widens_while_a_uav_strays():
    episode = flying(field(uavs=1, **QUICK))
    mission = episode.station.mission
    mission.handle(replace(mission.state.uavs["uav1"].report, error_m=3.0))
    assert ("margin_widened", "") in codes(tick(mission, 49.5))
    assert mission.state.settings.flight.margin_m >= 3
    episode.fly(6)
    assert mission.state.transit.desk.permits["uav1"].apart_m >= 13
    episode.fly(65)
    assert mission.state.settings.flight.margin_m == 1.5
