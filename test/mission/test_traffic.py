"""Giving way to crewed aircraft, judged on the true tracks."""

import math

import numpy as np
import pytest

from benchmarks.episodes import Episode
from support.missions import codes, field, fly, tick
from uav_relay_planner.cli.main import main
from uav_relay_planner.formats.scenario import scenario_text
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.model.reports import TrafficReport
from uav_relay_planner.views.situation import situation

STATION = (150, 0, 50)


def passing(height_m, faults=(), battery_wh=None, flight=None, **aircraft):
    """A helicopter that is first heard a minute before it flies over the relay, at 65 s."""
    track = [[5, 150, -3000, height_m], [85, 150, 1000, height_m]]
    return field(
        uavs=[{"id": "uav1", "position": STATION, "pad": [-20, 0], "battery_wh": battery_wh}],
        traffic={"geoid_m": 0},
        flight=flight or {},
        simulation={"step_s": 1, "faults": faults, "traffic": [{"id": "heli", "track": track} | aircraft]},
    )


def gaps_m(steps, height_m):
    """Beside and above, at each step of the helicopter's flight."""
    gaps = [np.subtract(s.uavs["uav1"], (150, 50 * (s.time_s - 65), height_m)) for s, _ in steps if s.time_s <= 85]
    return [(math.hypot(*gap[:2]), abs(gap[2])) for gap in gaps]


def test_a_relay_descends_under_a_helicopter_and_goes_back():
    _, steps = fly(passing(110), 135)
    assert all(beside_m > 610 or above_m > 76 for beside_m, above_m in gaps_m(steps, 110))
    assert ("giving_way", "heli") in codes(steps[60][1]) and steps[60][1].traffic[0].id == "heli"
    state, status = steps[-1]
    assert state.uavs["uav1"][2] == pytest.approx(50, abs=1) and not status.network.unserved
    assert not status.traffic and ("giving_way", "heli") not in codes(status)


def test_a_pressure_altitude_that_looks_safe_is_not_believed():
    _, steps = fly(passing(40, altitude="pressure", altitude_error_m=200, heard_by="ground"), 80)
    assert min(beside_m for beside_m, _ in gaps_m(steps, 40)) > 250


def test_a_slow_turn_towards_the_relay_is_foreseen_although_moving_aside_cuts_it_off():
    times_s = np.arange(-60, 21)
    way = np.cumsum(60 * np.exp(1j * math.radians(0.6) * times_s))
    track = np.column_stack([times_s + 65, way.real - way.real[60] + 150, way.imag - way.imag[60], 0 * times_s + 40])
    _, steps = fly(passing(40, track=track.tolist(), heard_by="ground"), 80)
    places = {time_s: (x, y) for time_s, x, y, _ in track}
    assert min(math.dist(s.uavs["uav1"][:2], places[s.time_s]) for s, _ in steps if s.time_s in places) > 300


def test_the_operator_reads_at_a_glance_who_gives_way_to_whom():
    episode = Episode(passing(110))
    episode.fly(20)
    mission = episode.station.mission
    seen = situation(mission.state, tick(mission, 20.0), ())
    assert seen["headline"].endswith("crewed aircraft near: heli") and "gives way" in seen["uavs"][0]["duty"]


def test_an_aircraft_far_above_moves_nobody():
    _, steps = fly(passing(900), 30)
    assert steps[-1][1].traffic and not any(("giving_way", "heli") in codes(status) for _, status in steps)


def test_a_fence_that_leaves_no_room_is_kept_and_the_operator_is_told():
    narrow = [[-30, -20], [250, -20], [250, 20], [-30, 20]]
    _, steps = fly(passing(40, flight={"geofence": narrow}, track=[[0, 2000, 0, 40], [80, -2000, 0, 40]]), 20)
    assert ("cannot_give_way", "uav1") in codes(steps[-1][1])


@pytest.mark.parametrize("heard_by", ["uavs", "ground"])
def test_a_uav_without_a_planner_gives_way_to_what_it_hears_and_lands(heard_by):
    scenario = passing(50, [{"at_s": 4, "kind": "planner_lost"}], heard_by=heard_by)
    _, steps = fly(scenario, 260)
    assert any(beside_m < 153 and above_m < 30 for beside_m, above_m in gaps_m(steps, 50)) == (heard_by == "ground")
    assert math.dist(steps[-1][0].uavs["uav1"], (-20, 0, 0)) < 2


def test_a_helicopter_that_hovers_on_does_not_empty_a_battery():
    scenario = passing(40, battery_wh=12, track=[[0, 150, 200, 40], [900, 150, 200, 40]])
    _, steps = fly(scenario, 260)
    assert min(state.charges["uav1"] for state, _ in steps) > 0.1 and not steps[-1][0].airborne


def test_a_report_that_is_no_place_is_named():
    mission = Mission(field())
    mission.handle(TrafficReport("heli", 0.0, (math.nan, 0, 0)))
    status = tick(mission, 0.0)
    assert ("bad_traffic", "heli") in codes(status) and not status.traffic


def test_a_journal_with_traffic_verifies(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(scenario_text(passing(40).settings))
    journal = str(tmp_path / "j.mcap")
    assert main(["simulate", str(tmp_path / "s.yaml"), "--duration", "25", "--journal", journal]) == 0
    assert main(["journal", journal, "--verify"]) == 0
    assert "bit for bit" in capsys.readouterr().out
