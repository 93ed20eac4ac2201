"""One UAV fetches the data of robots that no chain reaches. benchmarks/verdict.py judges each flight to its landing."""

import pickle

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.episodes import Episode
from support.missions import codes, field
from uav_relay_planner.flight.conflicts import EARLIEST, LATEST
from uav_relay_planner.formats.journal.reader import Journal
from uav_relay_planner.formats.journal.writer import writing_journal
from uav_relay_planner.mission.events import Tick
from uav_relay_planner.mission.uav import Task
from uav_relay_planner.sim.review import as_run, verify
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.views.situation import situation

RADIO = {"model": "disc", "ground_range_m": 120, "air_range_m": 120, "capacity_mbps": 10, "channel": "shared"}


def far_field(robots=((380, 0),), uav=None, max_age_s=100, rate_mbps=0.2, **sections):
    keys = {"buffer_mbit": 1000, "rate_mbps": rate_mbps, "speed_mps": 1.0}
    specs = [keys | (robot if isinstance(robot, dict) else {"position": robot}) for robot in robots]
    uavs = [{"id": "uav1", "pad": [-20, 0], "buffer_mbit": 1000} | (uav or {})]
    sections = {"radio": RADIO, "flight": {"altitude_m": [30, 40]}, "simulation": {"step_s": 1}} | sections
    return field(specs, uavs, mission={"max_age_s": max_age_s} | sections.pop("mission", {}), **sections)


def sent_away(scenario):
    episode = Episode(scenario)
    while episode.plant.time_s < 100 and "uav1" in episode.plant.link.reached:
        episode.fly(1)
    assert episode.station.mission.state.uavs["uav1"].task is Task.AWAY
    return episode


def test_a_robot_at_rest_and_one_that_has_moved_are_fetched_and_the_journal_repeats_it(tmp_path):
    scenario = far_field([(330, 0), {"position": [0, 250], "route": [[-150, 330]]}], max_age_s=200)
    with writing_journal(tmp_path / "ferry.mcap", scenario) as journal:
        run = simulate(scenario, duration_s=270, journal=journal)
    assert run.summary.worst_age_s <= 200
    assert run.summary.breaches == ()
    assert not [text for _, text in run.events if "uav1" in text]  # its silence is no trouble
    journal = Journal(tmp_path / "ferry.mcap")
    assert verify(journal, lambda _: None).difference == ""
    assert as_run(journal, lambda _: None).summary.worst_age_s == pytest.approx(run.summary.worst_age_s, abs=3)


def test_a_ferry_stays_until_a_large_backlog_is_across():
    episode = sent_away(far_field(max_age_s=120, rate_mbps=2.5))
    episode.fly(125)
    stores = [state.stores for state in episode.log.states]
    fetched_s = episode.plant.time_s - stores[-1].ages_s["gr1"]
    assert fetched_s > 50
    assert max(each.delivered_mbit for each in stores) == pytest.approx(2.5 * fetched_s, rel=0.02)


@pytest.mark.parametrize("fault", [{"kind": "planner_lost"}, {"kind": "silence", "id": "uav1"}])
def test_a_ferry_that_is_never_heard_again_lands_on_its_pad_with_its_reserve(fault):
    episode = sent_away(far_field(uav={"endurance_min": 6}))
    episode.befall(**fault)
    assert episode.end(400) == []
    assert max(state.uavs["uav1"][0] for state in episode.log.states) > 260


@pytest.mark.parametrize("wind_mps", [0, 6])
def test_a_brisk_ferry_is_always_in_the_air_that_is_booked_for_that_moment(wind_mps):
    robots = ((380, 0), (300, 250), (60, 330))
    episode = sent_away(far_field(robots, max_age_s=200, simulation={"step_s": 1, "wind_mps": [wind_mps, 0]}))
    [entry] = episode.station.mission.state.transit.desk.ledger.entries["uav1"][-1:]
    episode.befall("planner_lost")
    flown = len(episode.log.states)
    assert episode.end(600) == []
    assert entry.booking.is_trip and len(entry.booking.path) > 5
    for state in (state for state in episode.log.states[flown:] if state.airborne):
        age_s = state.time_s - entry.last_s
        gaps_m = []
        for row in entry.booking.stretches:
            shares = np.linspace(0, 1, 400)
            earliest_s, latest_s = (row[at] + shares * (row[at + 1] - row[at]) for at in (EARLIEST, LATEST))
            booked = shares[(earliest_s <= age_s) & (age_s <= latest_s + 1), None]
            gaps_m += np.linalg.norm(row[:3] + booked * (row[3:6] - row[:3]) - state.uavs["uav1"], axis=1).tolist()
        assert min(gaps_m) < 2.0


def test_an_order_waits_for_the_ferry_and_says_so_even_across_a_saved_state():
    episode = sent_away(far_field())
    mission = episode.station.mission
    status = mission.handle(Tick(episode.plant.time_s)).status
    shown = situation(mission.state, status, ())
    assert shown["uavs"][0]["state"] == "away" and shown["robots"][0]["backlog_mbit"] > 5
    episode.station.mission.state = pickle.loads(pickle.dumps(episode.station.mission.state))
    episode.befall("home")
    assert episode.end(200) == []
    assert "'uav1' is away for data, and is due back within" in episode.plant.events[-1][1]
    assert episode.log.states[-1].stores.delivered_mbit > 0


def test_a_trip_that_the_battery_cannot_cover_is_not_flown_and_the_operator_is_told():
    scenario = far_field([(900, 0)], uav={"endurance_min": 4}, max_age_s=60)
    seen = set()
    run = simulate(scenario, duration_s=130, on_step=lambda _, status: seen.update(codes(status)))
    assert {("no_trip", "uav1"), ("data_overdue", "gr1")} <= seen
    assert ("on_a_trip", "uav1") not in seen
    assert run.summary.lowest_charge >= 0.15


@pytest.mark.parametrize("side", [1, -1])
def test_where_the_bound_cannot_be_kept_the_higher_priority_goes_first(side):
    robots = [{"position": [330 * side, 0], "priority": 3}, (-330 * side, 0)]
    episode = sent_away(far_field(robots, max_age_s=60))
    assert side * episode.plant.state().uavs["uav1"][0] > 50


def test_a_ferry_turns_straight_back_at_the_rate_of_the_real_node(monkeypatch):
    monkeypatch.setattr("uav_relay_planner.sim.uavs.STEP_S", 0.05)
    episode = sent_away(far_field([{"position": [330, 0], "speed_mps": 0}]))
    for _ in range(50):
        episode.fly(1)
        assert episode.plant.uavs.supervisors["uav1"].error_m < 1.5


def test_no_robot_starves_while_changes_of_battery_make_every_round_late():
    robots = [{"position": at, "speed_mps": 1.5} for at in ((380, 0), (200, 330))]
    scenario = far_field(robots, {"endurance_min": 6}, 150, simulation={"step_s": 1, "battery_swap_s": 30})
    assert simulate(scenario, duration_s=600).summary.worst_age_s < 330


def test_a_uav_without_a_buffer_is_no_ferry():
    seen = set()
    simulate(far_field(uav={"buffer_mbit": 0}), duration_s=20, on_step=lambda _, status: seen.update(codes(status)))
    assert ("no_ferry", "") in seen


@pytest.mark.parametrize("sections", [{"base": None}, {"demands": []}, {"mission": {"planner_on": "gr1"}}])
def test_data_is_carried_only_to_a_base_with_the_planner(sections):
    with pytest.raises(ValidationError, match="max_age_s"):
        far_field(**sections)
