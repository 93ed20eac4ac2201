"""The state machines of a UAV's record, without any flight."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.missions import field, order, tell, tick
from uav_relay_planner.mission.events import Start, Tick
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.mission.uav import TRANSITIONS, Authority, Duty, Energy, Flight, Link, Task, Trigger
from uav_relay_planner.model.reports import BatteryReport, ControlReport
from uav_relay_planner.sim.plant import Plant
from uav_relay_planner.sim.simulate import exchange
from uav_relay_planner.sim.station import Station

PAD = (-20, 0, 0)
MACHINES = (Flight, Link, Authority, Energy, Task, Duty)


@pytest.mark.parametrize("machine", MACHINES)
def test_every_state_is_reached_from_the_first_and_none_is_a_dead_end(machine):
    reached = [next(iter(machine))]
    for state in reached:
        assert TRANSITIONS[state]
        reached += {after for after in TRANSITIONS[state].values() if after not in reached}
    assert set(reached) == set(machine)


@given(st.lists(st.sampled_from(Trigger), max_size=30))
def test_no_triggers_put_a_uav_in_the_air_without_a_take_off(triggers):
    uav = Mission(field(uavs=1, buildings=[])).state.uavs["uav1"]
    for number, trigger in enumerate(triggers, 1):
        uav.on(trigger)
        ends = (Trigger.LANDED, Trigger.FOUND_IN_DOUBT, Trigger.MUST_BE_DOWN)
        since_down = [t for t in triggers[:number] if t in (Trigger.TOOK_OFF, *ends)]
        assert uav.flies == (since_down[-1:] == [Trigger.TOOK_OFF])


class Desk:
    """One UAV whose reports the test makes up."""

    def __init__(self, **sections):
        self.mission = Mission(field(uavs=1, battery_wh=60, **sections))
        self.uav = self.mission.state.uavs["uav1"]
        self.time_s = 0

    def run(self, seconds, position=None, *reports):
        for _ in range(seconds):
            tell(self.mission, self.time_s, {"gr1": (300, 0, 0)} | ({"uav1": position} if position else {}))
            for kind, *values in reports:
                self.mission.handle(kind("uav1", self.time_s, *values))
            tick(self.mission, self.time_s)
            self.time_s += 1
        return self.uav


def test_a_flight_goes_from_the_pad_into_the_air_and_back():
    desk = Desk()
    order(desk.mission, "hold")
    assert (desk.uav.flight, desk.run(2, PAD).flight) == (Flight.UNKNOWN, Flight.PARKED)
    order(desk.mission, "resume")
    assert desk.run(2, PAD).flight is Flight.NEAR_GROUND
    assert desk.run(2, (-20, 0, 4)).flight is Flight.IN_AIR
    order(desk.mission, "return_home")
    assert desk.run(2, (-20, 0, 2)).flight is Flight.NEAR_GROUND
    assert desk.run(2, PAD).flight is Flight.PARKED


def test_a_uav_found_off_the_ground_is_in_doubt_until_it_says_that_it_flies():
    desk = Desk()
    assert desk.run(2, (40, 0, 20)).flight is Flight.IN_DOUBT
    assert desk.run(1, (40, 0, 20), (ControlReport, True, True)).flight is Flight.IN_AIR


@pytest.mark.parametrize(("east_m", "link"), [(100, Link.LOST), (400, Link.OUT_OF_REACH)])
def test_a_silence_is_explained_only_where_the_map_has_no_link(east_m, link):
    desk = Desk()
    order(desk.mission, "hold")
    assert (desk.uav.link, desk.run(3, (east_m, 0, 50)).link) == (Link.NEVER_HEARD, Link.HEARD)
    assert desk.run(7).link is link
    assert desk.run(125).link is Link.LOST
    assert desk.run(2, (east_m, 0, 50)).link is Link.HEARD


def test_authority_follows_the_vehicle_and_energy_its_battery():
    desk, there = Desk(), (100, 0, 50)
    assert desk.run(2, there, (ControlReport, False)).authority is Authority.PILOT
    assert desk.run(2, there, (ControlReport, True), (BatteryReport, 0.9)).energy is Energy.FIT
    assert desk.run(1, there, (BatteryReport, 0.18)).energy is Energy.SPENT
    assert desk.run(2, there, (BatteryReport, 0.9)).energy is Energy.SPENT  # no battery is changed in the air
    assert desk.run(9, PAD, (BatteryReport, 0.5), (ControlReport, True, False)).energy is Energy.SPENT
    assert desk.run(1, PAD, (BatteryReport, 0.9)).energy is Energy.FIT


def test_a_saved_state_goes_on_as_the_mission_does():
    scenario = field([{"position": (300, 0), "route": [(300, 200)]}, (-60, 290)], battery_wh=30)
    plant, station = Plant(scenario), Station(scenario, Start())
    for _ in range(40):
        exchange(plant, station, 1.0)
        plant.step(1.0)
    twin = Mission(scenario)
    twin.state = pickle.loads(pickle.dumps(station.mission.state))
    for _ in range(15):
        events = [*plant.heard(), Tick(plant.time_s)]
        ours, theirs = ([mission.handle(event) for event in events][-1].status for mission in (station.mission, twin))
        assert ours == theirs and len(ours.commands) == 3
        for command in ours.commands:
            plant.send(command, 1.0)
        plant.step(1.0)
