"""Orders in simulated missions, judged on the truth."""

import math
import pickle

import pytest

from support.missions import codes, field, fly, order, outage_times, status_at, tell, tick
from uav_relay_planner.cli.main import main
from uav_relay_planner.cli.order import order_text
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.journal.writer import writing_journal
from uav_relay_planner.formats.orders import as_line, from_line, read_order
from uav_relay_planner.mission.events import Start
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.views.situation import headline, situation

PADS = {"uav1": (-20, 0, 0), "uav2": (-20, 20, 0), "uav3": (-20, 40, 0)}


def script(*orders):
    faults = [
        {"at_s": at_s, "kind": "order", "order": keys} if keys else {"at_s": at_s, "kind": "restart"}
        for at_s, keys in orders
    ]
    return {"faults": faults, "step_s": 1.0}


def truth_at(steps, time_s):
    return next(state for state, _ in steps if state.time_s >= time_s)


def events(run, start):
    return [(time_s, text) for time_s, text in run.events if text.startswith(start)]


def parked(robots=((250, 0),), uavs=3, **sections):
    mission = Mission(field(robots, uavs, **sections))
    places = {robot.id: robot.position for robot in mission.scenario.settings.robots} | dict([*PADS.items()][:uavs])
    for second in range(4):
        tell(mission, second, places)
        status = tick(mission, second)
    return mission, status


def test_a_uav_lands_after_its_relief_or_at_once_and_stays_down_through_a_restart():
    first, second = {"action": "land", "id": "uav1"}, {"action": "land", "id": "uav2", "at_once": True}
    orders = script((50, first), (160, second), (235, None), (260, {"action": "release", "id": "uav1"}))
    run, steps = fly(field([(250, 0)], 2, simulation=orders), 310)
    assert truth_at(steps, 49).airborne == {"uav1"}
    assert truth_at(steps, 159).airborne == {"uav2"}
    assert not [time_s for time_s in outage_times(run, 45) if time_s <= 160]
    assert truth_at(steps, 259).airborne == set()
    assert truth_at(steps, 310).airborne == {"uav1"} and not run.frames[-1].outages
    landed_s = next(state.time_s for state, _ in steps if state.time_s > 50 and "uav1" not in state.airborne)
    assert events(run, "order_done")[0][0] == pytest.approx(landed_s, abs=3)
    assert max(outage.duration_s for outage in run.outages) == run.summary.longest_outage_s


def test_a_pin_holds_until_its_air_is_closed_and_the_time_in_closed_air_is_counted():
    close = {"action": "close", "name": "heli", "center": [40, -90], "radius_m": 30}
    orders = script((5, {"action": "pin", "id": "uav3", "position": [40, -90]}), (70, close))
    run, steps = fly(field([(250, 0)], simulation=orders), 130)
    assert math.dist(truth_at(steps, 69).uavs["uav3"], (40, -90, 50)) < 1
    assert "it must be left at once by uav3; it ends the pin of uav3" in events(run, "answer")[1][1]
    inside = [s.time_s for s, _ in steps if s.time_s > 70 and math.dist(s.uavs["uav3"][:2], (40, -90)) < 30]
    assert max(inside) < 80 and run.summary.closed_air_s == pytest.approx(max(inside) - 70, abs=1.1)
    assert ("order_under_way", "2") in codes(status_at(steps, 71))
    assert math.dist(truth_at(steps, 125).uavs["uav3"][:2], PADS["uav3"][:2]) < 1


def test_closing_air_names_the_uav_that_has_not_heard():
    faults = script((50, {"action": "close", "name": "heli", "center": [0, -300], "radius_m": 30}))
    faults["faults"].append({"at_s": 49, "kind": "silence", "id": "uav1", "until_s": 54})
    _, steps = fly(field([(250, 0)], 1, simulation=faults), 65)
    waits = {t: [d.message for d in status_at(steps, t).diagnostics if d.code == "order_under_way"] for t in (52, 65)}
    assert waits == {52: ["close: not yet heard by: uav1"], 65: []}


def test_a_fleet_that_changes_is_served_and_its_journal_recurs(tmp_path):
    scenario = field(
        [(250, 0), (0, 150)],
        1,
        simulation=script(
            (5, {"action": "add_uav", "id": "new", "pad": [-20, -30], "endurance_min": 30}),
            (6, {"action": "add_robot", "id": "late", "position": [-260, 0]}),
            (7, {"action": "set", "id": "late", "rate_mbps": 3}),
            (8, {"action": "retire", "id": "gr2"}),
            (9, {"action": "ask", "id": "gr1", "path": [[240, 20]]}),
            (10, {"action": "close", "name": "far", "outline": [[0, 300], [50, 300], [50, 350]]}),
            (60, None),
            (80, {"action": "move_base", "position": [150, 0, 30]}),
        ),
    )
    with writing_journal(tmp_path / "j.mcap", scenario) as journal:
        run = simulate(scenario, duration_s=150, journal=journal)
    assert not events(run, "order refused") and not events(run, "bad_request") and not run.summary.breaches
    last = run.frames[-1]
    assert (set(last.robots), last.outages, last.base) == ({"gr1", "late"}, {}, (150, 0, 30))
    assert ("gr1", "base") in last.links and min(z for _, _, z in last.uavs.values()) > 40
    assert run.summary.offered_mbit == pytest.approx(150 + 8 + 1 + 3 * 143, abs=6)
    assert main(["journal", str(tmp_path / "j.mcap"), "--verify", "--report", str(tmp_path / "r.html")]) == 0
    assert all(word in (tmp_path / "r.html").read_text() for word in ('"uavs":["uav1","new"]', '"label":"far"'))


def test_a_higher_priority_takes_the_only_relay():
    orders = script(
        (1, {"action": "set", "id": "gr1", "priority": 50}), (60, {"action": "set", "id": "gr2", "priority": 5000})
    )
    run, _ = fly(field([(250, 0), (-250, 0)], 1, simulation=orders), 130)
    assert [set(frame.outages) for frame in run.frames if frame.time_s in (59, 130)] == [{"gr2"}, {"gr1"}]


def test_the_status_line_tells_what_is_so_and_when_help_comes():
    mission, status = parked()
    assert not status.plan.unserved
    assert headline(mission.state, status) == "0 of 1 robots connected, 1 cut off; 0 of 3 UAVs in the air"
    run, _ = fly(field([(250, 0)]), 60)
    (robot,) = situation(mission.state, status, ())["robots"]
    assert run.outages[0].duration_s <= robot["help_s"] <= 3 * run.outages[0].duration_s


def test_a_question_changes_nothing_and_names_the_relays_and_the_cost():
    mission, _ = parked([(250, 0), (100, 0)], 1)
    before = pickle.dumps(
        (mission.state.planning.plan, mission.state.uavs, mission.state.given, mission.state.standing_orders)
    )
    answers = [
        order(mission, "ask", id="gr2", path=path).message for path in ([[200, 0]], [[-100, 0], [-280, 0]], [[900, 0]])
    ]
    assert answers[0].startswith("yes") and "no cost" in answers[0]
    assert answers[1].startswith("yes, in") and "with 1 relay" in answers[1] and "at the cost of gr1" in answers[1]
    assert answers[2].startswith("no: at (900, 0)")
    state = mission.state
    assert pickle.dumps((state.planning.plan, state.uavs, state.given, state.standing_orders)) == before


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{action: land, id: uav9}", "no UAV; did you mean"),
        ("{action: lnad}", "did you mean 'land'"),
        ("{action: land, id: uav1, at_onse: true}", "at_once"),
        ("{action: release, id: uav1}", "neither pinned nor"),
        ("{action: pin, id: uav1, position: [0, 0, 500]}", "outside flight.altitude_m"),
        ("{action: pin, id: uav1, position: {lat: 60, lon: 24}}", "no `origin`"),
        ('{"action": "move_base", "position": [NaN, 0]}', "position"),
        ("{action: move_base, position: [120, 80]}", "inside a building"),
        ("{action: add_uav, id: gr1, pad: [50, 0]}", "in use"),
        ("{action: add_uav, id: new, pad: [-20, 1]}", "nearer to the pad of 'uav1'"),
        ("{action: add_uav, id: new, pad: [120, 80]}", "building"),
        ("{action: set, id: gr1}", "priority"),
        ("{action: ask, id: gr1, path: [[120, 80]]}", "inside a building"),
        ("[1, 2]", "names its action"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause_and_nothing_stands(text, words):
    mission, _ = parked()
    try:
        answer = mission.handle(read_order(text, mission.scenario)).answer
        message = "" if answer.accepted else answer.message
    except InputError as error:
        message = str(error)
    assert words in message
    assert mission.state.standing_orders == []


def test_the_orders_that_stand_bring_a_new_mission_to_the_same_terms():
    mission, _ = parked([(250, 0), (100, 0)])
    for words in (
        "add_uav new pad=30,-30", "retire new", "add_uav new pad=30,-30", "pin new position=0,90", "retire uav2",
        "land uav1", "release uav1", "set gr1 priority=4", "set gr1 rate_mbps=2", "retire gr2",
        "add_robot gr2 priority=7",
        "close 1 center=0,300 radius_m=9", "close b center=0,400 radius_m=9", "open b", "move_base position=5,5,20",
    ):  # fmt: skip
        action, *keys = words.split()
        assert mission.handle(read_order(order_text(action, keys), mission.scenario)).answer.accepted, words
    again = Mission(mission.scenario, Start(orders=tuple(from_line(as_line(o)) for o in mission.state.standing_orders)))

    def terms(state):
        robots = {name: (robot.priority, robot.rate_mbps) for name, robot in state.inputs.robots.items()}
        uavs = {name: (uav.duty.name, uav.pin, uav.is_retired) for name, uav in state.uavs.items()}
        return robots, uavs, state.inputs.base, [zone.name for zone in state.settings.flight.no_fly_zones]

    assert terms(again.state) == terms(mission.state)
    assert terms(again.state)[0] == {"gr1": (4, 2), "gr2": (7, 1)}
    assert terms(again.state)[1]["new"] == ("PINNED", (0, 90, 50), False)


@pytest.mark.parametrize("robot", [(300, 0), {"route": [(300, 0), (300, -40)], "speed_mps": 0.3}])
def test_a_pinned_relay_is_counted_on(robot):
    orders = script((0, {"action": "pin", "id": "uav3", "position": [150, -10]}))
    run, steps = fly(field([robot], simulation=orders), 130)
    assert not [frame for frame in run.frames[60:] if frame.outages]
    assert steps[-1][1].plan.positions == {"uav3": (150, -10, 50)}
