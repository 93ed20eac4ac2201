"""What the vehicle makes of failing sensors, and what it gives its autopilot for a flight without it."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flights import PAD, STEP_S, Flight, scenario_with
from support.stores import FENCE, MISSION
from uav_relay_planner.flight.claims import Claim
from uav_relay_planner.flight.parameters import TransitParameters
from uav_relay_planner.flight.transit import Transit
from uav_relay_planner.model.options.flight import Flight as Rules
from uav_relay_planner.vehicle.mavlink.fence import MOST_CORNERS, fence_items, read_fence
from uav_relay_planner.vehicle.reports import control_report, pose_report

ALOFT = (*PAD[:2], 20.0)
SITE = [(-30, -100), (170, -100), (170, 60), (-30, 60)]
TOWER = [(55, -35), (75, -35), (75, -5), (55, -5)]
SUPPLIED = {
    "px4": {"COM_OBL_RC_ACT": 3, "COM_OF_LOSS_T": 4.0, "RTL_TYPE": 2},
    "ardupilot": {"SYSID_MYGCS": 1, "FS_GCS_ENABLE": 6, "FENCE_ENABLE": 1, "FENCE_TYPE": 4},
}
both = pytest.mark.parametrize("kind", ["px4", "ardupilot"])


def said(flight):
    return {entry.code: entry.message for entry in flight.vehicle.findings()}


def report(flight):
    return control_report(flight.vehicle, flight.now_s)


def pose(flight):
    return pose_report(flight.vehicle.uav, flight.vehicle.telemetry, flight.now_s)


@both
def test_without_gnss_no_pose_goes_out_and_it_stays_within_the_reach_that_it_states(kind):
    with Flight(kind) as flight:
        flight.aircraft.airframe.wind_mps = 5
        flight.take_off()
        flight.aircraft.sensors.has_gnss = False
        flight.run(1)
        lost_s = flight.now_s
        while (state := report(flight)).airborne:
            assert pose(flight) is None and not state.accepts_goals and "position_lost" in said(flight)
            assert math.dist(flight.aircraft.position[:2], PAD[:2]) < 1 + state.drift_mps * (flight.now_s - lost_s)
            flight.step()
        assert state.airborne is False and flight.aircraft.position[0] > PAD[0] + 50
        assert "the autopilot said" in flight.vehicle.diagnostic.message


def test_after_a_short_outage_it_goes_on_by_itself():
    with Flight("px4") as flight:
        flight.take_off()
        flight.goal = (200.0, -20.0, 20.0)
        flight.run(4)
        flight.aircraft.sensors.has_gnss = False
        flight.run(6)
        assert flight.speeds_mps[-1] < 2
        flight.aircraft.sensors.has_gnss = True
        flight.fly_to(flight.goal)
        assert pose(flight) and not report(flight).must_land


def test_a_lasting_glitch_does_not_move_it_and_brings_it_home():
    with Flight("ardupilot") as flight:
        flight.take_off()
        flight.aircraft.sensors.glitch_m = (0.0, 20.0)
        flight.run(1)
        assert pose(flight) is None
        flight.run(15)
        assert max(math.dist(point[:2], PAD[:2]) for point in flight.track) < 1.5
        assert pose(flight).position == pytest.approx(flight.aircraft.position, abs=0.3)
        assert report(flight).must_land and report(flight).error_m > 19 and "position_jumped" in said(flight)


@both
def test_a_barometer_that_parts_from_gnss_is_named_and_does_not_bring_it_down(kind):
    with Flight(kind) as flight:
        flight.take_off()
        flight.aircraft.sensors.barometer_m = 15.0
        flight.run(25)
        assert flight.aircraft.position[2] == pytest.approx(20, abs=1)
        assert report(flight).must_land and "lower than the barometer" in said(flight)["height_doubted"]


def test_an_aircraft_that_has_no_gnss_receiver_flies_by_its_estimate():
    with Flight("ardupilot") as flight:
        flight.aircraft.sensors.has_receiver = False
        flight.take_off()
        assert report(flight).error_m < 0.5 and not report(flight).must_land


def test_a_drift_on_the_pad_forbids_nothing_and_one_in_flight_ends_in_a_soft_landing():
    with Flight("ardupilot") as flight:
        flight.run(3)
        flight.aircraft.sensors.barometer_m = 2.5
        flight.run(15)
        flight.take_off()
        flight.aircraft.sensors.barometer_m += 5
        flight.goal = PAD
        flight.until(lambda: flight.aircraft.position[2] < 0.3)
        assert flight.phase == "landing" and flight.speeds_mps[-1] < 1


@both
def test_a_home_that_is_moved_in_flight_does_not_move_it(kind):
    with Flight(kind) as flight:
        flight.take_off()
        flight.aircraft.home_shift_m = -10.0
        flight.run(15)
        assert flight.aircraft.position[2] == pytest.approx(20, abs=0.3) and "-10 m up" in said(flight)["home_moved"]


@both
def test_a_low_battery_the_wind_and_a_breach_of_its_fence_are_reported(kind):
    with Flight(kind) as flight:
        flight.take_off()
        assert report(flight).wind_mps is None and not report(flight).must_land
        flight.aircraft.sensors.battery_is_low, flight.aircraft.sensors.wind_mps = True, (4.0, -3.0)
        flight.run(2)
        flight.aircraft.sensors.battery_is_low = False
        flight.run(2)
        assert report(flight).must_land and report(flight).wind_mps == pytest.approx((4, -3), abs=0.01)
        flight.aircraft.take_over(failsafe=True)
        flight.aircraft.say("Circle fence breached", "fence", severity=5)
        flight.run(12)
        assert "fence" in flight.vehicle.diagnostic.message


@pytest.mark.parametrize(
    ("low_v", "volts", "charge"), [(10.5, 10.7, 0.1), (10.5, 12.5, 1), (10.5, 16.7, 1), (21, 22.8, 0.46)]
)
def test_arducopters_full_battery_is_held_against_its_voltage(low_v, volts, charge):
    with Flight("ardupilot") as flight:
        flight.aircraft.parameters["BATT_LOW_VOLT"], flight.aircraft.sensors.voltage_v = low_v, volts
        flight.aircraft.charge = 100
        flight.run(5)
        assert flight.vehicle.telemetry.charge == pytest.approx(charge, abs=0.01)


@both
def test_it_says_go_only_once_the_autopilot_is_ready(kind):
    with Flight(kind) as flight:
        flight.aircraft.sensors.starting_s = 15
        flight.run(10)
        assert flight.vehicle.is_getting_ready and "autopilot_not_ready" in said(flight)
        assert "not ready" in flight.vehicle.arm()[1]
        flight.take_off()


def test_a_helicopter_nearby_is_named_and_keeps_it_down():
    with Flight("ardupilot") as flight:
        flight.aircraft.traffic = (900.0, 0.0, 600.0)
        flight.arm()
        flight.aircraft.traffic = (900.0, 0.0, 100.0)
        flight.run(1)
        flight.goal = ALOFT
        flight.run(5)
        assert "870 m away" in said(flight)["crewed_traffic"] and not flight.aircraft.armed
        flight.aircraft.traffic = None
        flight.until(lambda: flight.phase == "flying", 30)


@pytest.mark.parametrize(("kind", "acceleration_mps2"), [("px4", 3), ("ardupilot", 3), ("ardupilot", 2.3)])
def test_told_to_hold_while_it_gathers_speed_it_stays_within_the_margin(kind, acceleration_mps2):
    with Flight(kind, scenario_with(flight={"altitude_m": 20, "max_acceleration_mps2": acceleration_mps2})) as flight:
        flight.take_off()
        rules = flight.scenario.settings.flight
        for after_s in (0.6, 1.2, 2, 3.2, 4.6):
            start = flight.goal
            flight.goal = (start[0] + 300, *start[1:])
            transit = Transit(rules, TransitParameters(), 10, Claim(start, flight.goal), start, flight.now_s)
            for _ in range(round(after_s / 0.2)):
                flight.run(0.2)
                transit.observe(flight.now_s, pose(flight).position, report(flight).velocity_mps)
                transit.follow(flight.now_s)
            flight.run(0.2)
            flight.goal = transit.stop_on_claim()
            flight.run(9)
            assert max(x for x, _, _ in flight.track) - flight.goal[0] < rules.margin_m


def test_in_gusts_it_states_how_far_it_has_been_off_its_leg():
    with Flight("ardupilot") as flight:
        flight.take_off()
        assert report(flight).error_m < 0.5
        flight.goal = (130.0, -20.0, 20.0)
        flight.aircraft.airframe.drag_per_s = 0.6
        for wind_mps in (9j, 0, 9j):
            flight.aircraft.airframe.wind_mps = wind_mps
            flight.run(3)
        off_m = max(abs(y - PAD[1]) for _, y, _ in flight.track)
        assert off_m > 1.5 and report(flight).error_m == pytest.approx(off_m, rel=0.25) and "off_leg" in said(flight)


@both
def test_a_fence_of_its_own_that_is_smaller_than_the_scenarios_is_a_no_go(kind):
    radius, switch = ("GF_MAX_HOR_DIST", {}) if kind == "px4" else ("FENCE_RADIUS", {"FENCE_ENABLE": 1})
    small = scenario_with(
        flight={"geofence": [(0, -50), (60, -50), (60, 10), (0, 10)]}, vehicle={"supply_autopilot": True}
    )
    with Flight(kind, small) as earlier:
        earlier.run(8)
    with Flight(kind, scenario_with(flight={"geofence": SITE, "ceiling_m": 60})) as flight:
        flight.aircraft.parameters.update(switch | {radius: 40.0})
        flight.run(8)
        assert f"{radius} is 40" in flight.vehicle.arm()[1]
        flight.aircraft.parameters[radius] = 200.0
        flight.aircraft.stores.lists[FENCE] = earlier.aircraft.stores.lists[FENCE]
        flight.run(20)
        assert "the fence that the autopilot stores" in flight.vehicle.arm()[1]
        flight.aircraft.stores.lists[FENCE] = []
        flight.run(21)
        flight.take_off()
        assert flight.aircraft.stores.writes == {MISSION: 0, FENCE: 0}


@both
def test_given_a_way_home_it_lands_on_its_pad_round_a_tower_when_the_computer_dies(kind):
    rules = {"altitude_m": 20, "ceiling_m": 40, "geofence": SITE}
    sections = {"buildings": [{"footprint": TOWER, "height_m": 80}], "vehicle": {"supply_autopilot": True}}
    with Flight(kind, scenario_with(flight=rules, **sections), loss=0.05) as flight:
        flight.run(8)
        assert "would ignore the way home" in flight.vehicle.arm()[1]
        flight.aircraft.parameters.update(SUPPLIED[kind])
        flight.run(16)
        flight.take_off()
        for goal in (40.0, 5.0, 20.0), (90.0, 5.0, 20.0), (90.0, -20.0, 20.0):
            flight.fly_to(goal)
        flight.run(5)
        writes = flight.aircraft.stores.writes[MISSION]
        flight.run(10)
        assert flight.aircraft.stores.writes[MISSION] == writes and len(flight.aircraft.stores.lists[FENCE]) == 4
        track = []
        while flight.aircraft.airborne and len(track) < 1500:
            flight.now_s += STEP_S
            flight.aircraft.step(flight.now_s)
            track.append(tuple(flight.aircraft.position))
        assert math.dist(track[-1], PAD) < 1 and shapely.LineString(track).distance(shapely.Polygon(TOWER)) > 2


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(3, 200), st.integers(0, 12))
def test_the_fence_fits_and_never_closes_air_that_the_scenario_leaves_open(seed, corners, zones):
    rng, origin = np.random.default_rng(seed), scenario_with().settings.origin
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    outline = (rng.uniform(300, 500, (corners, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()
    circles = [{"center": rng.uniform(-200, 200, 2).tolist(), "radius_m": rng.uniform(5, 60)} for _ in range(zones)]
    rules = Rules.model_validate({"geofence": outline, "no_fly_zones": circles})
    items, left_out = fence_items(rules, PAD, origin)
    fence = read_fence(items, origin)
    near = [zone.shape for zone in rules.no_fly_zones if zone.shape.intersects(shapely.Polygon(outline))]
    assert len(items) <= MOST_CORNERS and len(fence.outside) + left_out == len(near)
    assert fence.inside[0].buffer(0.05).covers(shapely.Polygon(outline))
    assert all(shapely.union_all(near).buffer(0.05).covers(shape) for shape in fence.outside)


def test_what_the_receiver_hears_is_placed_on_the_map_until_it_is_stale():
    with Flight("ardupilot") as flight:
        flight.aircraft.traffic = (900.0, 0.0, 600.0)
        flight.arm()
        flight.run(3)
        (heard,) = flight.vehicle.telemetry.traffic
        assert heard.id == "4B1234" and heard.position == pytest.approx((900, 0, 600), abs=2)
        assert heard.height_error_m == 300 and heard.velocity_mps == (0, 50, 0)
        flight.aircraft.traffic = None
        flight.run(32)
        assert not flight.vehicle.telemetry.traffic
