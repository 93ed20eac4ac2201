"""The supervisor's transitions, on a simulated aircraft and without any link."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flights import PAD, scenario_with
from support.missions import block
from uav_relay_planner.flight.power import power_w
from uav_relay_planner.model.vehicle_state import VehiclePhase as Phase
from uav_relay_planner.sim.aircraft import Aircraft
from uav_relay_planner.vehicle.home import at_once
from uav_relay_planner.vehicle.navigator import Course, Navigator
from uav_relay_planner.vehicle.phases import IDLE, TRANSITIONS, Trigger, after
from uav_relay_planner.vehicle.reports import control_report
from uav_relay_planner.vehicle.supervisor import Supervisor

ALOFT = (*PAD[:2], 8.0)
SCENARIO = scenario_with(
    uavs=[{"id": "uav1", "pad": PAD, "battery_wh": 50}],
    buildings=[block(50, -30, 70, -10, 5)],
    flight={"altitude_m": 10},
    simulation={"battery_swap_s": 5},
)


class Rig:
    def __init__(self):
        self.navigator = Navigator(SCENARIO, "uav1", at_once)
        uav = SCENARIO.settings.uavs[0]
        self.aircraft = Aircraft(SCENARIO.settings, uav, PAD, SCENARIO.world, np.random.default_rng(0))
        self.vehicle = Supervisor(SCENARIO, "uav1", self.aircraft, self.navigator)
        self.now_s = 0.0
        self.phases = [Phase.STANDBY]
        self.run(None, 0.1)

    def run(self, goal, duration_s):
        for _ in range(round(duration_s * 10)):
            if self.vehicle.phase is not self.phases[-1]:
                self.phases.append(self.vehicle.phase)
            self.now_s += 0.1
            if goal:
                self.vehicle.offer(self.now_s, goal, 0.0)
            self.vehicle.step(self.now_s)
            self.aircraft.step(0.1)

    def lift(self):
        assert self.vehicle.arm()[0]
        self.run(ALOFT, 10)
        return self


def test_every_phase_is_reached_and_only_an_operator_leads_out_of_the_idle_ones():
    assert {target for _, target in TRANSITIONS.values()} == set(Phase) and set(TRANSITIONS) == set(Trigger)
    leaving = {trigger for trigger, (sources, to) in TRANSITIONS.items() if set(sources) & set(IDLE) and to not in IDLE}
    assert leaving == {Trigger.ARM, Trigger.ARM_FOR_PILOT}
    with pytest.raises(ValueError, match="released"):
        after(Phase.RELEASED, Trigger.FOLLOW)


def test_a_flight_that_loses_its_planner_goes_through_its_phases_in_order():
    rig = Rig().lift()
    rig.run(None, 70)
    order = "standby ready launching flying holding returning landing standby"
    assert [phase.value for phase in rig.phases] == order.split()
    assert rig.aircraft.position == pytest.approx(PAD, abs=0.1)


def test_after_a_takeover_nothing_is_flown_until_the_pilot_has_handed_back_and_it_is_armed():
    rig = Rig().lift()
    rig.aircraft.take_over(None)
    rig.run((0.0, 0.0, 10.0), 1)
    rig.aircraft.hand_back()
    rig.run((0.0, 0.0, 10.0), 3)
    report = control_report(rig.vehicle, rig.now_s)
    assert (report.phase, report.accepts_goals, report.airborne) == (Phase.RELEASED, False, True)
    assert math.dist(rig.aircraft.position, ALOFT) < 0.1
    rig.lift()
    assert rig.phases[-3:] == [Phase.RELEASED, Phase.OFFERING, Phase.FLYING]


@pytest.mark.parametrize("place", [(60.0, -20.0, 5.0), (10.0, -20.0, 0.0)])
def test_it_lands_where_the_navigator_says(place):
    rig = Rig().lift()
    rig.run((*place[:2], 8.0), 10)
    rig.navigator.steer = lambda *_: Course(Phase.RETURNING, place, lands=True, problem="its pad is blocked")
    rig.run(None, 30)
    assert rig.phases[-3:] == [Phase.RETURNING, Phase.LANDING, Phase.STANDBY]
    assert rig.aircraft.position == pytest.approx(place, abs=0.1) and not rig.aircraft.armed
    assert rig.vehicle.diagnostic.message == "its pad is blocked"
    assert "from its pad" in rig.vehicle.arm()[1]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["arm", "down", "take", "back", "aloft", "pad", "quiet"]), st.sampled_from([0.1, 1, 6])
        )
    )
)
def test_no_order_of_events_arms_it_unasked_or_leaves_the_table(events):
    rig, allowed = Rig(), False
    for event, duration_s in events:
        if event == "arm":
            allowed |= rig.vehicle.arm()[0]
        elif event == "down":
            rig.vehicle.stand_down()
        elif event == "take":
            rig.aircraft.take_over(None)
        elif event == "back" and rig.aircraft.piloted:
            rig.aircraft.hand_back()
        rig.run({"aloft": ALOFT, "pad": PAD}.get(event), duration_s)
        assert allowed or not rig.aircraft.armed
        assert not (rig.aircraft.piloted and rig.vehicle.accepts_goals and rig.aircraft.armed)


def test_climbing_wind_and_thin_air_cost_energy():
    hover_w = power_w((0, 0, 0))
    assert hover_w == pytest.approx(79.86 + 88.63 + 5)
    assert power_w((0, 0, 2)) == pytest.approx(hover_w + 20 * 2) and power_w((0, 0, -2)) == hover_w
    assert power_w((10, 0, 0), (-10, 0)) == power_w((20, 0, 0)) > power_w((10, 0, 0))
    assert all(power_w((0, 0, 0), (wind_mps, 0)) >= hover_w for wind_mps in range(30))
    assert power_w((0, 0, 0), altitude_m=3000) - 5 == pytest.approx((hover_w - 5) * math.sqrt(1.225 / 0.9093), rel=1e-3)
