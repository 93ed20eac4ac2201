"""The MAVLink back end and the supervisor against the stand-in, over loopback UDP."""

import math
import os
import socket
import time

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mav

from support.flights import PAD, STEP_S, Flight
from uav_relay_planner.errors import InputError
from uav_relay_planner.vehicle.mavlink.link import Connection

ARM, MODE, TAKEOFF = mav.MAV_CMD_COMPONENT_ARM_DISARM, mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_NAV_TAKEOFF
ALOFT = (*PAD[:2], 20.0)


@pytest.fixture(params=["px4", "ardupilot"])
def flight(request):
    with Flight(request.param) as flight:
        yield flight


def commands(flight):
    return [number for _, number, _ in flight.aircraft.commands]


def assert_says_nothing(flight, duration_s=15):
    flight.run(STEP_S)
    before = len(flight.aircraft.commands), len(flight.aircraft.setpoint_times)
    flight.run(duration_s)
    assert (len(flight.aircraft.commands), len(flight.aircraft.setpoint_times)) == before
    assert not flight.vehicle.accepts_goals


def test_a_whole_flight(flight):
    flight.take_off()
    assert max(math.dist(point[:2], PAD[:2]) for point in flight.track) < 0.1
    flight.fly_to((180.0, 60.0, 25.0))
    assert math.dist(flight.vehicle.telemetry.position, flight.aircraft.position) < 0.1
    assert (flight.vehicle.telemetry.charge, flight.vehicle.telemetry.voltage_v) == pytest.approx((0.87, 16.4))
    flight.fly_to(ALOFT)
    flight.goal = PAD
    flight.until(lambda: flight.phase == "standby")
    assert not flight.aircraft.armed and math.dist(flight.aircraft.position, PAD) < 0.3
    assert commands(flight) == ([MODE, ARM, MODE] if flight.aircraft.kind == "px4" else [MODE, ARM, TAKEOFF, MODE])
    # ArduCopter's default acceleration is below the scenario's, so it is held to a speed from which it stops in time.
    assert max(flight.speeds_mps) == pytest.approx(10 if flight.aircraft.kind == "px4" else 3.5, abs=0.5)
    climbs_mps = np.diff(np.array(flight.track)[:, 2]) / STEP_S
    assert climbs_mps.min() > -1.8 and climbs_mps.max() < 2.9
    assert np.diff(flight.aircraft.heartbeat_times).max() < 1.2
    flight.goal = ALOFT
    assert_says_nothing(flight)  # one permission is one flight


def test_goals_alone_never_arm_it(flight):
    flight.goal = ALOFT
    flight.run(20)
    assert flight.vehicle.telemetry and not flight.aircraft.commands and not flight.aircraft.setpoint_times


def test_a_spare_stays_disarmed_and_can_be_stood_down(flight):
    flight.arm()
    flight.goal = PAD
    flight.run(10)
    assert flight.vehicle.accepts_goals and not flight.aircraft.commands
    assert flight.vehicle.stand_down()[0]
    flight.goal = ALOFT
    assert_says_nothing(flight)


def test_standing_down_in_the_air_is_refused(flight):
    flight.take_off()
    assert not flight.vehicle.stand_down()[0]
    assert flight.phase == "flying"


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_lost_packets_cost_only_retries(kind):
    repeats = 0
    for seed in range(4):
        with Flight(kind, loss=0.2, seed=seed) as flight:
            flight.take_off()
            flight.goal = PAD
            flight.until(lambda flight=flight: not flight.aircraft.armed)
            assert math.dist(flight.aircraft.position, PAD) < 0.3
            repeats += sum(confirmation > 0 for _, _, confirmation in flight.aircraft.commands)
    assert repeats


def test_the_effect_counts_where_acknowledgements_are_lost(flight):
    flight.aircraft.unanswered = {MODE, ARM, TAKEOFF}
    flight.take_off()
    assert flight.phase == "flying"


@pytest.mark.parametrize(("result", "tries"), [(mav.MAV_RESULT_DENIED, 1), (mav.MAV_RESULT_TEMPORARILY_REJECTED, 25)])
def test_a_rejected_arming_ends_with_the_autopilots_reason(flight, result, tries):
    flight.aircraft.refusals[ARM] = result, (reason := "Arming denied: Resolve system health failures first")
    flight.arm()
    flight.goal = ALOFT
    flight.until(lambda: flight.phase == "standby", 30)
    assert "arming" in flight.vehicle.diagnostic.message and f"({reason})" in flight.vehicle.diagnostic.message
    assert 1 <= commands(flight).count(ARM) <= tries
    assert_says_nothing(flight)


def test_a_rejected_landing_hovers_and_tries_again(flight):
    flight.take_off()
    flight.aircraft.refusals[MODE] = mav.MAV_RESULT_DENIED, ""
    flight.goal = PAD
    flight.until(lambda: "tries again" in flight.vehicle.diagnostic.message)
    flight.run(15)
    assert flight.aircraft.mode == "follow" and flight.aircraft.position[2] == pytest.approx(2, abs=0.2)
    flight.aircraft.refusals.clear()
    flight.until(lambda: not flight.aircraft.armed)


@pytest.mark.parametrize("failsafe", [False, True])
@pytest.mark.parametrize("phase", ["flying", "holding", "returning", "landing"])
def test_it_never_takes_control_back(flight, phase, failsafe):
    flight.take_off()
    flight.goal = ALOFT if phase == "flying" else None
    flight.until(lambda: flight.phase == phase and (phase != "landing" or flight.aircraft.mode == "land"))
    flight.aircraft.take_over(failsafe)
    flight.until(lambda: flight.phase == "released", 1.2)
    flight.goal = ALOFT
    assert_says_nothing(flight)


def test_a_takeover_just_before_the_landing_command_stands(flight):
    flight.take_off()
    flight.goal = PAD
    flight.until(lambda: flight.aircraft.position[2] < 2.6)
    flight.aircraft.take_over()
    flight.run(10)
    assert flight.aircraft.mode == "pilot"


def test_the_pilot_hands_back_with_the_mode_switch(flight):
    flight.take_off()
    flight.aircraft.take_over(failsafe=True)
    flight.run(2)
    assert not flight.vehicle.arm()[0] and "in a failsafe" in flight.vehicle.arm()[1]
    flight.aircraft.take_over()
    flight.aircraft._rest = flight.aircraft.position + np.array((15, 0, 0))
    flight.run(10)
    before = commands(flight)
    flight.arm()
    flight.run(5)
    assert flight.aircraft.mode == "pilot" and not flight.vehicle.accepts_goals
    assert flight.aircraft.select_follow_mode()
    flight.fly_to((60.0, 0.0, 20.0))
    assert commands(flight) == before


def test_a_pilots_disarm_during_the_launch_is_not_undone(flight):
    flight.arm()
    flight.goal = ALOFT
    flight.until(lambda: flight.vehicle.telemetry.armed)
    flight.aircraft.armed = False
    flight.run(15)
    assert flight.phase == "released" and commands(flight).count(ARM) == 1


def test_it_leaves_alone_what_a_pilot_has_armed(flight):
    flight.arm()
    flight.aircraft.armed = True
    flight.run(1.2)
    flight.goal = ALOFT
    assert not flight.vehicle.arm()[0]
    assert_says_nothing(flight, 5)


def test_a_gap_in_the_link_to_the_autopilot_releases_it(flight):
    flight.take_off()
    flight.aircraft.loss = 1.0
    flight.run(5)
    flight.aircraft.loss = 0.0
    assert_says_nothing(flight)
    assert flight.phase == "released"


def test_a_stalled_node_does_not_end_the_failsafe_that_it_caused():
    with Flight("px4") as flight:
        flight.take_off()
        for _ in range(25):
            flight.now_s += STEP_S
            flight.aircraft.step(flight.now_s)
        assert_says_nothing(flight)
        assert flight.aircraft.failsafe


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"system_id": 7}, "system 7 is there"),
        ({"has_fix": False}, "GNSS fix"),
        ({"vehicle_type": mav.MAV_TYPE_FIXED_WING}, "multicopter"),
        ({"loss": 1.0}, "no heartbeat"),
    ],
)
def test_it_says_why_it_cannot_arm(flight, fault, words):
    vars(flight.aircraft).update(fault)
    flight.aircraft._mav.srcSystem = flight.aircraft.system_id
    flight.run(4)
    accepted, answer = flight.vehicle.arm()
    assert not accepted and words in answer


def test_it_does_not_arm_away_from_its_pad():
    with Flight("px4", start=(45.0, -20.0, 0.0)) as flight:
        flight.run(2)
        accepted, answer = flight.vehicle.arm()
        assert not accepted and "[45.0, -20.0, 0.0], 15.0 m from its pad" in answer


@pytest.mark.parametrize("url", ["", "flight.tlog", "udp://:14540", "udpin:127.0.0.1:99999", "tcp:127.0.0.1"])
def test_a_bad_url_is_named(url):
    with pytest.raises(InputError, match="udpin:HOST:PORT"):
        Connection(url, 1)


def test_a_tcp_autopilot_may_start_late_and_restart():
    beat = mav.MAVLink_heartbeat_message(2, 3, 0, 0, 3, 3).pack(mav.MAVLink(None, 1, 1))
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(30)
        link = Connection(f"tcp:127.0.0.1:{server.getsockname()[1]}", 1)
        assert link.receive(0.0) == [] and link.fault
        server.listen()
        for now_s in (10.0, 100.0):
            link.receive(now_s)
            with server.accept()[0] as peer:
                peer.sendall(beat)
                assert [message.get_type() for message in link.receive(now_s)] == ["HEARTBEAT"]
            assert link.receive(now_s + 1) == []
            link.reopen_if_silent(now_s + 20, now_s)
        link.close()


def test_a_serial_line_carries_frames_both_ways_among_noise():
    ours, theirs = os.openpty()
    link, peer = Connection(f"{os.ttyname(theirs)},921600", 1), mav.MAVLink(None, 1, 1)
    link.receive(0.0)
    os.write(ours, b"boot noise\n" + mav.MAVLink_heartbeat_message(2, 3, 0, 4, 3, 3).pack(peer))
    heard, end_s = [], time.monotonic() + 30
    while not heard and time.monotonic() < end_s:
        heard = [message for message in link.receive(0.1) if message.get_type() == "HEARTBEAT"]
    assert heard[0].custom_mode == 4
    link.send("heartbeat", 18, 8, 0, 0, 4)
    assert peer.parse_buffer(os.read(ours, 100))[0].get_srcComponent() == mav.MAV_COMP_ID_ONBOARD_COMPUTER
    os.close(ours)
    os.close(theirs)
    assert link.receive(0.2) == [] and link.fault  # unplugged
