"""What the vehicle finds out about its autopilot, and what it then refuses."""

import pytest
from pymavlink.dialects.v20 import common as mav

from support.flights import PAD, Flight, scenario_with

ALOFT = (*PAD[:2], 20.0)
TOWER = {"footprint": [(100, 0), (120, 0), (120, 20), (100, 20)], "height_m": 70}


def findings(flight):
    flight.run(10)
    return {check.subject.removeprefix("uav1").strip() or check.code: check for check in flight.vehicle.checks}


def problems(flight):
    return {name for name, check in findings(flight).items() if check.level != "ok"}


@pytest.mark.parametrize(
    ("kind", "mends"),
    [
        ("px4", {"COM_OBL_RC_ACT": 5, "COM_OF_LOSS_T": 4.0, "COM_RCL_EXCEPT": 6, "RTL_RETURN_ALT": 73.0}),
        ("ardupilot", {"FS_OPTIONS": 20, "RTL_ALT": 7300, "WPNAV_ACCEL": 350, "WPNAV_ACCEL_Z": 170}),
    ],
)
def test_defaults_may_fly_and_each_named_mend_clears_its_line(kind, mends):
    battery = "COM_LOW_BAT_ACT" if kind == "px4" else "BATT_FS_LOW_ACT"
    with Flight(kind, scenario_with(buildings=[TOWER])) as flight:
        before = dict(flight.aircraft.parameters)
        found = findings(flight)
        assert problems(flight) == {*mends, battery} and flight.aircraft.parameters == before
        for name, value in mends.items():
            assert f" to {value:g}" in found[name].message
        assert flight.vehicle.arm()[0]
        flight.aircraft.parameters.update(mends | {battery: 2})
        assert not problems(flight) and "autopilot_checked" in findings(flight)


def test_a_gentler_scenario_gives_arducopter_its_speed_back():
    with Flight("ardupilot") as flight:
        message = findings(flight)["WPNAV_ACCEL"].message
        flight.take_off()
        flight.fly_to((150.0, -20.0, 20.0))
        assert max(flight.speeds_mps) == pytest.approx(float(message.split("held to ")[1].split()[0]), abs=0.3)
    rules = {"altitude_m": 20, "max_acceleration_mps2": float(message.split()[-1])}
    with Flight("ardupilot", scenario_with(flight=rules)) as flight:
        assert "WPNAV_ACCEL" not in problems(flight)
        flight.take_off()
        flight.fly_to((150.0, -20.0, 20.0))
        assert max(flight.speeds_mps) > 9.5


@pytest.mark.parametrize(("kind", "name", "value"), [("px4", "MPC_XY_VEL_MAX", 3.0), ("ardupilot", "WPNAV_SPEED", 300)])
def test_a_lower_speed_limit_is_named_and_kept(kind, name, value):
    with Flight(kind) as flight:
        flight.aircraft.parameters[name] = value
        assert "lower max_speed_mps to 3" in findings(flight)[name].message
        flight.take_off()
        flight.fly_to((90.0, -20.0, 20.0))
        assert max(flight.speeds_mps) < 3.3


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        *[("px4", *case) for case in {"COM_OBL_RC_ACT": 7, "NAV_RCL_ACT": 5, "GF_ACTION": 4}.items()],
        *[("px4", *case) for case in {"COM_WIND_MAX_ACT": 4, "GF_MAX_VER_DIST": 15}.items()],
        *[("ardupilot", *case) for case in {"GUID_OPTIONS": 64, "BATT_FS_LOW_ACT": 5, "BATT_FS_CRT_ACT": 5}.items()],
        *[("ardupilot", *case) for case in {"FS_EKF_ACTION": 2, "FS_EKF_THRESH": 0}.items()],
    ],
)
def test_a_no_go_stops_the_launch(kind, name, value):
    with Flight(kind) as flight:
        if name in ("COM_OBL_RC_ACT", "GUID_OPTIONS"):  # also one that comes after the permission
            flight.arm()
        flight.aircraft.parameters[name] = value
        assert findings(flight)[name].level == "error"
        flight.goal = ALOFT
        flight.run(10)
        accepted, answer = flight.vehicle.arm()
        assert not accepted and f"{name} is {value}" in answer and not flight.aircraft.commands


def test_the_names_and_units_of_newer_arducopter_are_read():
    with Flight("ardupilot", scenario_with(buildings=[TOWER])) as flight:
        del flight.aircraft.parameters["RTL_ALT"], flight.aircraft.parameters["FS_GCS_ENABLE"]
        flight.aircraft.parameters["RTL_ALT_M"] = 15.0
        found = findings(flight)
        assert "is 15:" in found["RTL_ALT_M"].message and "to 73 " in found["RTL_ALT_M"].message
        assert "FS_GCS_ENABLE" in found["autopilot_unchecked"].message
        flight.take_off()


def test_a_slow_position_stream_is_sped_up():
    with Flight("px4") as flight:
        flight.aircraft.intervals_s[mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT] = 1.0
        assert "position_rate" not in findings(flight)
        assert flight.aircraft.intervals_s[mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT] == pytest.approx(0.1)


def test_a_stream_that_stays_slow_is_a_no_go():
    with Flight("px4") as flight:
        flight.aircraft.fastest_hz = 1
        flight.goal = ALOFT
        assert findings(flight)["position_rate"].level == "error" and not flight.vehicle.arm()[0]
        assert flight.phase == "standby" and not flight.aircraft.commands


def test_px4_that_needs_a_ground_station_never_takes_the_node_for_one():
    with Flight("px4") as flight:
        flight.aircraft.parameters["NAV_DLL_ACT"] = 2
        flight.goal = ALOFT
        for _ in range(2):
            flight.arm()
            flight.until(lambda: flight.phase == "standby" or flight.aircraft.armed)
            assert "NAV_DLL_ACT" in flight.vehicle.diagnostic.message and not flight.aircraft.armed


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
@pytest.mark.parametrize("height_m", [0.0, 0.4])
def test_a_take_off_that_does_not_lift_is_named_and_ends_disarmed(kind, height_m):
    with Flight(kind) as flight:
        flight.aircraft.ceiling_z, flight.goal, phases = height_m, ALOFT, set()
        flight.arm()
        flight.until(lambda: flight.aircraft.armed)
        flight.until(lambda: phases.add(flight.phase) or not flight.aircraft.armed, 40)
        flight.run(5)
        assert "flying" not in phases and not flight.vehicle.accepts_goals
        assert "did not lift" in flight.vehicle.diagnostic.message


def test_ardupilot_finishes_its_take_off():
    with Flight("ardupilot") as flight:
        flight.take_off()
        assert flight.aircraft.takeoffs_finished == 1


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_an_aircraft_that_does_not_follow_is_named_and_left_holding(kind):
    with Flight(kind) as flight:
        flight.aircraft.ceiling_z, flight.goal = 9.0, ALOFT
        flight.arm()
        flight.until(lambda: flight.phase == "released", 60)
        assert "does not follow" in flight.vehicle.diagnostic.message
        flight.run(15)
        assert not flight.aircraft.failsafe and flight.aircraft.position == pytest.approx((*PAD[:2], 9), abs=0.6)
