"""What a UAV does with bad goals and with none."""

import math
from contextlib import ExitStack
from itertools import combinations

import numpy as np
import pytest
import shapely

from support.flights import PAD, Flight, scenario_with
from uav_relay_planner.flight.fixed_timetable import slot_of
from uav_relay_planner.model.reports import MapReport
from uav_relay_planner.world.buildings import Building

TOWER = [[60, -50], [90, -50], [90, 10], [60, 10]]
BEHIND = (120.0, -20.0, 20.0)


def fly_behind_the_tower(flight):
    flight.take_off()
    for goal in ((50.0, 25.0, 20.0), (120.0, 25.0, 20.0), BEHIND):
        flight.fly_to(goal)


@pytest.mark.parametrize(
    ("goal", "age_s", "words"),
    [
        ((40, -20, 20), 5, "5.0 s old"),
        ((40, -20, 20), -60, "ahead"),
        ((math.nan, 0, 20), 0, "finite"),
        ((0, 0, math.inf), 0, "finite"),
        ((500, 0, 20), 0, "geofence"),
    ],
)
def test_a_refused_goal_counts_as_silence(goal, age_s, words):
    fence = [[-100, -100], [100, -100], [100, 100], [-100, 100]]
    with Flight("ardupilot", scenario_with(flight={"altitude_m": 20, "geofence": fence})) as flight:
        flight.take_off()
        flight.goal = None
        for _ in range(40):
            flight.vehicle.offer(flight.now_s, goal, age_s)
            flight.step()
        assert words in flight.vehicle.diagnostic.message
        assert flight.phase == "holding" and math.dist(flight.aircraft.position, (*PAD[:2], 20)) < 0.3


def test_it_stops_when_the_planner_falls_silent_and_goes_on_when_it_is_back():
    with Flight("px4") as flight:
        flight.take_off()
        flight.goal = (900.0, -20.0, 20.0)
        flight.run(5)
        flight.goal = None
        flight.run(8)
        assert flight.phase == "holding" and flight.speeds_mps[-1] < 0.3 and flight.aircraft.position[0] < 110
        flight.until(lambda: flight.phase == "returning", 3)
        flight.run(8)
        flight.fly_to((150.0, 0.0, 20.0))
        assert flight.vehicle.diagnostic.level == "ok"


@pytest.mark.parametrize("source", ["scenario", "topic"])
def test_the_way_home_goes_round_a_tower(source):
    buildings = [{"footprint": TOWER, "height_m": 150}] if source == "scenario" else []
    with Flight("px4", scenario_with(buildings=buildings, flight={"altitude_m": 20, "ceiling_m": 60})) as flight:
        flight.navigator.observe(MapReport("map", 0, (Building(shapely.Polygon(TOWER), 150),) * (source == "topic")))
        fly_behind_the_tower(flight)
        flight.goal, flight.track = None, []
        flight.until(lambda: not flight.aircraft.armed)
        assert math.dist(flight.aircraft.position, PAD) < 0.3
        assert shapely.LineString(flight.track).distance(shapely.Polygon(TOWER)) > 2.5
        assert max(z for _, _, z in flight.track) < 60


def test_with_no_safe_way_to_its_pad_it_lands_on_open_ground_and_says_so():
    with Flight("px4", scenario_with(flight={"altitude_m": 20, "ceiling_m": 60})) as flight:
        fly_behind_the_tower(flight)
        wall = shapely.Point(BEHIND).buffer(30).difference(shapely.Point(BEHIND).buffer(20))
        flight.navigator.observe(MapReport("obstacles", 0, (Building(wall, 150),)))
        flight.goal = None
        flight.run(20)
        assert flight.vehicle.diagnostic.level == "error" and "pad is blocked" in flight.vehicle.diagnostic.message
        flight.until(lambda: not flight.aircraft.armed)
        assert math.dist(flight.aircraft.position, (*BEHIND[:2], 0)) < 17 and flight.aircraft.position[2] < 0.1


@pytest.mark.parametrize("ceiling_m", [None, 25])
def test_a_fleet_whose_ways_cross_comes_home_apart(ceiling_m):
    pads = [(-20.0, 0.0, 0.0), (0.0, 0.0, 0.0), (20.0, 0.0, 0.0)]
    stations = [(40.0, 40.0, 20.0), (0.0, 60.0, 20.0), (-40.0, 40.0, 20.0)]
    uavs = [{"id": f"uav{number}", "pad": pad} for number, pad in enumerate(pads)]
    vehicle = {"hold_after_s": 2, "return_after_s": 4, "return_wave_s": 15}
    scenario = scenario_with(uavs=uavs, flight={"altitude_m": 20, "ceiling_m": ceiling_m}, vehicle=vehicle)
    with ExitStack() as stack:
        fleet = [stack.enter_context(Flight("px4", scenario, uav["id"])) for uav in uavs]
        for flight, station in zip(fleet, stations, strict=True):
            flight.take_off()
            flight.fly_to(station)
            flight.goal, flight.track = None, []
        for flight in fleet:
            flight.until(lambda flight=flight: not flight.aircraft.armed)
    steps = max(len(flight.track) for flight in fleet)
    tracks = [np.pad(flight.track, ((0, steps - len(flight.track)), (0, 0)), "edge") for flight in fleet]
    assert np.allclose([track[-1] for track in tracks], pads, atol=0.3)
    assert min(np.linalg.norm(a - b, axis=1).min() for a, b in combinations(tracks, 2)) > 9.5


def test_no_two_uavs_share_a_layer_and_a_time():
    settings = scenario_with(uavs=[{"id": f"u{n}"} for n in range(30)], flight={"altitude_m": [40, 80]}).settings
    slots = [slot_of(settings, uav.id) for uav in settings.uavs]
    assert len(set(slots)) == 30
    assert {slot.altitude_m for slot in slots} == {91.5, 103, 114.5}


def test_the_setpoint_waits_for_an_aircraft_that_cannot_follow():
    with Flight("px4") as flight:
        flight.take_off()
        flight.goal = (900.0, -20.0, 20.0)
        for _ in range(80):
            flight.aircraft.position[:], flight.aircraft.velocity[:] = (*PAD[:2], 20), 0
            flight.step()
        assert math.dist(flight.aircraft._target[0], flight.aircraft.position) < 17  # 10.5 m of leash, and braking


def test_time_that_jumps_back_ends_the_permission():
    with Flight("ardupilot") as flight:
        flight.arm()
        flight.vehicle.step(0.0)
        assert flight.phase == "standby"
