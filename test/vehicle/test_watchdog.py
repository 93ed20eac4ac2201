"""PX4 with its default failsafe, after the process that flew it has ended."""

import math
import multiprocessing
import os
import signal
import socket
import tty

import pytest
from pymavlink.dialects.v20 import common as mav

from support.flights import PAD, STEP_S, Flight
from uav_relay_planner.vehicle.mavlink.watchdog import SETTLING_BEATS, Watchdog

GOAL = (PAD[0] + 100, PAD[1], 20.0)


def near_the_goal(flight):
    flight.take_off()
    flight.goal = GOAL
    flight.until(lambda: math.dist(flight.aircraft.position, GOAL) < 25)
    flight.track.clear()


def fly_on(flight, duration_s):
    """The stand-in's clock waits for the watchdog, for as long as that has something to send."""
    aircraft = flight.aircraft
    for _ in range(round(duration_s / (2 * STEP_S))):
        flight.now_s += 2 * STEP_S
        aircraft.step(flight.now_s)
        flight.track.append(tuple(aircraft.position))
        if aircraft.mode == "follow":
            aircraft.has_mail(2)


def test_it_settles_on_its_leg_and_then_holds():
    with Flight("px4") as flight:
        near_the_goal(flight)
        assert flight.speeds_mps[-1] > 7
        flight.backend.close()
        fly_on(flight, 25)
        assert flight.aircraft.mode == "hold" and not flight.aircraft.failsafe
        assert max(x for x, _, _ in flight.track) < GOAL[0] and flight.track[-1][2] == pytest.approx(20, abs=0.3)


def test_a_pilot_who_takes_over_meanwhile_keeps_the_aircraft():
    with Flight("px4") as flight:
        near_the_goal(flight)
        flight.backend.close()
        fly_on(flight, 1)
        flight.aircraft.take_over()
        fly_on(flight, 10)
        flight.aircraft.has_mail(0.5)
        fly_on(flight, 1)
        assert flight.aircraft.mode == "pilot" and not flight.aircraft.has_mail(0.5)


def brief_and_die(descriptor, dismissed):
    watchdog = Watchdog()
    watchdog.brief(descriptor, 7, 0x60000, b"<target>", b"<hold>")
    if dismissed:
        watchdog.dismiss()
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(("line", "dismissed"), [("serial", False), ("stream", False), ("stream", True)])
def test_it_acts_after_sigkill_unless_it_was_dismissed(line, dismissed):
    if line == "serial":
        autopilot, ours = os.openpty()
        tty.setraw(ours)
    else:
        autopilot, ours = (end.detach() for end in socket.socketpair())
    node = multiprocessing.get_context("fork").Process(target=brief_and_die, args=(ours, dismissed))
    node.start()
    node.join()
    os.close(ours)
    px4, other = (mav.MAVLink(None, system_id, 1) for system_id in (7, 8))
    beat = px4.heartbeat_encode(2, 12, 129, 0x60000, 4).pack(px4)
    noise = other.heartbeat_encode(2, 12, 129, 0x30000, 4).pack(other) + b"\xfd\x09"
    with open(autopilot, "r+b", buffering=0) as port:
        heard = port.read(4096)
        if dismissed:
            assert not heard
            return
        port.write((noise + beat) * SETTLING_BEATS + beat[:12])
        heard += port.read(4096) + port.read(4096)
        assert b"<target>" in heard and b"<hold>" not in heard
        port.write(beat[12:])
        while b"<hold>" not in heard:
            more = port.read(4096)
            assert more
            heard += more
