"""The aircraft stays in the air that transit has cleared, whatever becomes of the node."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.airframe import SIH_DRAG_PER_S
from support.flights import PAD, STEP_S, Flight, scenario_with
from uav_relay_planner.model.options.flight import Flight as Rules
from uav_relay_planner.vehicle.mavlink.autopilots import ARDUPILOT, PX4

ALOFT = np.array((*PAD[:2], 20.0))
MARGIN_M = Rules().margin_m
GENTLE = {"altitude_m": 20, "max_acceleration_mps2": 2}  # within ArduCopter's defaults, so that it flies at full speed


@pytest.fixture(params=["px4", "ardupilot", "ardupilot gentle"])
def flight(request):
    kind, _, variant = request.param.partition(" ")
    with Flight(kind, scenario_with(flight=GENTLE if variant == "gentle" else {"altitude_m": 20})) as flight:
        if kind == "px4":
            flight.aircraft.parameters.update(COM_OBL_RC_ACT=5, COM_OF_LOSS_T=4.0)
        flight.take_off()
        flight.track.clear()
        yield flight


def furthest_m(track, start, end):
    leg, offsets = np.subtract(end, start), np.subtract(track, start)
    return np.linalg.norm(offsets - np.outer((offsets @ leg / (leg @ leg)).clip(0, 1), leg), axis=1).max()


def test_legs_are_flown_within_the_margin_as_a_wind_gets_up(flight):
    start = ALOFT
    for step, wind_mps in [((120, 0, 0), 5), ((-40, 0, 0), 5j), ((0, -80, 16), 0), ((20, 0, 20), 5), ((0, 0, -9), 0)]:
        flight.aircraft.airframe.wind_mps = wind_mps
        flight.track.clear()
        flight.fly_to(tuple(start + step))
        flight.run(3)
        assert furthest_m(flight.track, start, start + step) < MARGIN_M
        start = start + step


@pytest.mark.parametrize("wind_mps", [0, 5])
def test_px4_does_not_overshoot_though_drag_has_wound_up_its_integral(wind_mps):
    with Flight("px4") as flight:
        flight.aircraft.airframe.drag_per_s, flight.aircraft.airframe.wind_mps = SIH_DRAG_PER_S, wind_mps
        flight.take_off()
        flight.run(10)
        start = ALOFT
        for step in (120, 0, 0), (-92, 74, 20):
            flight.track.clear()
            flight.fly_to(tuple(start + step))
            flight.run(3)
            assert furthest_m(flight.track, start, start + step) < MARGIN_M
            start = start + step


@pytest.mark.parametrize(("after_s", "wind_mps"), [(3, 0), (3, -4), (12, 0)])
def test_px4_stops_short_though_drag_has_left_it_behind_its_setpoint(after_s, wind_mps):
    with Flight("px4") as flight:
        flight.aircraft.airframe.drag_per_s, flight.aircraft.airframe.wind_mps = SIH_DRAG_PER_S, wind_mps
        flight.take_off()
        flight.goal = tuple(ALOFT + np.array((300, 0, 0)))
        flight.run(after_s)
        speed_mps = flight.speeds_mps[-1]
        stop = tuple(flight.aircraft.position + np.array((speed_mps**2 / 6 + speed_mps / 2, 0, 0)))
        flight.run(0.2)
        flight.goal = stop
        flight.run(10)
        assert max(x for x, _, _ in flight.track) - stop[0] < 1
        flight.fly_to((stop[0] + 20, *stop[1:]))


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0, 1)])
def test_a_sudden_stop_fits_the_room_that_transit_leaves(flight, direction):
    flight.goal = tuple(ALOFT + 300 * np.array(direction))
    flight.run(9)
    speed_mps, rules = flight.speeds_mps[-1], flight.scenario.settings.flight
    room_m = speed_mps**2 / (2 * rules.max_acceleration_mps2) + 0.5 * speed_mps
    stop = tuple(flight.aircraft.position + room_m * np.array(direction))
    flight.run(0.2)
    flight.fly_to(stop)
    assert speed_mps > 1.5 and furthest_m(flight.track, ALOFT, stop) < MARGIN_M


@pytest.mark.parametrize("left_m", [100, 30, 10, 3])
def test_it_comes_to_rest_on_its_leg_when_the_stream_ends(flight, left_m):
    flight.goal = goal = tuple(ALOFT + np.array((140, 0, 0)))
    flight.until(lambda: math.dist(flight.aircraft.position, goal) < left_m)
    for _ in range(200):
        flight.now_s += STEP_S
        flight.aircraft.step(flight.now_s)
        flight.track.append(tuple(flight.aircraft.position))
    assert math.hypot(*flight.aircraft.velocity) < 0.1 and furthest_m(flight.track, ALOFT, goal) < MARGIN_M


def test_without_goals_it_stops_short_and_stays(flight):
    flight.goal = goal = tuple(ALOFT + np.array((300, 0, 0)))
    flight.run(8)
    flight.goal = None
    flight.until(lambda: flight.phase == "holding")
    flight.until(lambda: flight.speeds_mps[-1] < 0.3, 12)
    assert flight.aircraft.position[0] < 200 and furthest_m(flight.track, ALOFT, goal) < MARGIN_M


@pytest.mark.parametrize("home_error_m", [-2, 1.2])
def test_px4_flies_the_right_height_wherever_its_home_is(home_error_m):
    with Flight("px4") as flight:
        flight.aircraft.home_error_m = home_error_m
        flight.take_off()
        assert flight.aircraft.position[2] == pytest.approx(20, abs=0.3)


def test_px4_keeps_its_height_while_its_home_hops():
    with Flight("px4") as flight:
        flight.aircraft.home_hops_m = 2.5
        flight.take_off()
        for _ in range(150):
            flight.step()
            assert (flight.aircraft.position[2], flight.vehicle.telemetry.position[2]) == pytest.approx(
                (20, 20), abs=0.5
            )


def test_px4_stands_on_its_pad_though_its_home_has_hopped():
    with Flight("px4") as flight:
        flight.aircraft.home_hops_m = 2.5
        flight.take_off()
        flight.goal = PAD
        flight.until(lambda: flight.phase == "standby")
        flight.run(2)
        assert math.dist(flight.vehicle.telemetry.position, PAD) < 0.3


def test_px4_is_believed_where_it_corrects_its_home_for_a_real_drift():
    with Flight("px4") as flight:
        flight.take_off()
        flight.aircraft.gnss_drift_m = 5.0
        flight.run(100)
        assert flight.aircraft.position[2] == pytest.approx(20, abs=0.5)


def test_the_landing_waits_until_it_stands_still(flight):
    flight.fly_to((PAD[0] + 15, PAD[1], 2.0))
    flight.goal = PAD
    flight.until(lambda: flight.phase == "landing")
    flight.aircraft.velocity[0] = 1.5  # a gust
    flight.until(lambda: not flight.aircraft.armed)
    assert max(flight.aircraft.landing_speeds_mps) < 0.4 and math.dist(flight.aircraft.position, PAD) < 0.5


def points(most):
    return st.tuples(*[st.floats(-most, most, width=32)] * 3)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.sampled_from([PX4, ARDUPILOT]), points(200), points(10))
def test_a_target_never_lies_beyond_the_goal(autopilot, goal, velocity_mps):
    response = autopilot.response(autopilot.parameters())
    aircraft = (0.0, 0.0, 0.0)
    target = response.target(aircraft, velocity_mps, goal)
    assert (np.minimum(aircraft, goal) - 1e-6 <= target).all() and (target <= np.maximum(aircraft, goal) + 1e-6).all()
