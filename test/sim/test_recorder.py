import numpy as np
import pytest
from scipy.sparse.csgraph import breadth_first_order

from support.flying import block, box, scenario_of
from support.truth import paper_link_closes
from uav_relay_planner.model.plan import Flow, Link, Plan, Route
from uav_relay_planner.model.status import Status
from uav_relay_planner.sim.cities import city_scenario
from uav_relay_planner.sim.recorder import MAX_FRAMES, Recorder
from uav_relay_planner.sim.truth import State

DISC = {"model": "disc", "ground_range_m": 100, "air_range_m": 300, "capacity_mbps": 5}
ROBOTS = {"a": (0, 0, 0), "b": (400, 0, 0), "c": (400, 20, 0)}
CHAIN = {"u1": (80, 0, 50), "u2": (320, 0, 50)}


def recorder_of(buildings=(), **sections):
    robots = [{"id": name, "position": position, "rate_mbps": 2} for name, position in ROBOTS.items()]
    scenario = scenario_of(buildings, robots=robots, radio=DISC, **sections)
    return Recorder(scenario, "test"), scenario.settings.demands


def state(time_s, uavs, robots=ROBOTS, **rest):
    return State(time_s, robots, uavs, frozenset(name for name, at in uavs.items() if at[2] > 0), **rest)


@pytest.mark.parametrize("seed", range(3))
def test_connected_means_a_chain_of_links_that_truly_close(seed):
    scenario = city_scenario("urban", seed, robots=12, size_m=500)
    robots = {robot.id: robot.position for robot in scenario.settings.robots}
    uavs = {f"u{i}": (x, y, 50) for i, (x, y) in enumerate(np.random.default_rng(seed).uniform(0, 500, (4, 2)))}
    nodes = [scenario.settings.base.position, *uavs.values(), *robots.values()]
    closes = [[i < 5 and paper_link_closes(scenario.world.buildings, a, b) for b in nodes] for i, a in enumerate(nodes)]
    reached = breadth_first_order(np.array(closes), 0, return_predecessors=False)
    frame = Recorder(scenario, "test").add(state(0, uavs, robots))
    assert set(frame.outages) == {name for i, name in enumerate(robots, 5) if i not in reached}
    assert 0 < len(frame.outages) < 12


def test_the_figures_add_up_and_a_lost_relay_passes_nothing_on():
    recorder, _ = recorder_of(base={"position": (0, 10, 0)})
    for time_s in range(11):
        recorder.add(state(time_s, CHAIN, lost=frozenset({"u1"} if time_s in (3, 4, 5, 8) else ())))
    run = recorder.run()
    assert run.summary.connected_share_by_robot == pytest.approx({"a": 1, "b": 0.6, "c": 0.6})
    assert (run.summary.disconnected_robot_s, run.summary.longest_outage_s) == (8, 3)
    assert (run.summary.offered_mbit, run.summary.delivered_mbit) == (60, 44)
    assert run.frames[3].outages["b"] == "its relay does not reach the base"


def test_a_link_that_the_plan_claims_counts_only_if_it_closes():
    recorder, _ = recorder_of([block(190, -50, 210, 50, 80)], base={"position": (0, 10, 0)})
    plan = Plan(links=(Link("b", "u2"), Link("u2", "u1"), Link("u1", "base")), served_mbps=6)
    assert set(recorder.add(state(0, CHAIN), Status(0, plan=plan, network=plan)).outages) == {"b", "c"}


@pytest.mark.parametrize("flows", [(), (Flow("a", "b", 4, (Route(("a", "u2", "b"), 4),)),)], ids=["none", "false"])
def test_demands_share_the_capacity_of_true_links(flows):
    recorder, demands = recorder_of(demands=[{"from": "a", "to": end, "rate_mbps": 4} for end in "bc"])
    for time_s in (0, 1):
        recorder.add(state(time_s, CHAIN, demands=demands), Status(time_s, network=Plan(kind="flow", flows=flows)))
    summary = recorder.run().summary
    assert (summary.connected_share, summary.offered_mbit, summary.delivered_mbit) == (1, 8, 5)


def test_a_new_world_counts_at_once():
    recorder, _ = recorder_of(base={"position": (0, 10, 0)})
    assert not recorder.add(state(0, CHAIN)).outages
    recorder.set_world(scenario_of([block(190, -50, 210, 50, 80)]).world)
    assert set(recorder.add(state(1, CHAIN)).outages) == {"b", "c"}


def test_a_planned_route_may_pass_through_a_robot():
    robots = {"a": (0, 0, 0), "b": (90, 0, 0), "c": (180, 0, 0)}
    recorder, demands = recorder_of(demands=[{"from": "a", "to": "c", "rate_mbps": 1}])
    plan = Plan(kind="flow", flows=(Flow("a", "c", 1, (Route(("a", "b", "c"), 1),)),))
    assert set(recorder.add(state(0, {}, robots, demands=demands)).outages) == {"a", "c"}
    assert not recorder.add(state(1, {}, robots, demands=demands), Status(1, network=plan)).outages


def test_without_base_or_demands_everyone_sends_to_everyone():
    recorder, _ = recorder_of()
    for time_s in (0, 1):
        recorder.add(state(time_s, {"u2": CHAIN["u2"]}))
    summary = recorder.run().summary
    assert summary.connected_share_by_robot == {"a": 0, "b": 1, "c": 1}
    assert (summary.offered_mbit, summary.delivered_mbit) == (6, 2)


@pytest.mark.parametrize(
    ("start", "end", "breach"),
    [
        ((0, 100, 50), (200, 100, 50), "u hit a building or the ground"),
        ((0, 0, 50), (0, 0, -3), "u hit a building or the ground"),
        ((0, -100, 50), (200, -100, 50), "u was in a no-fly zone"),
        ((0, 0, 50), (0, 600, 50), "u was outside the geofence"),
        ((0, 0, 50), (0, 0, 61), "u was above the ceiling"),
        ((-200, 9, 50), (0, 9, 50), "u and v were nearer than the separation"),
        ((-200, 10, 50), (0, 10, 50), None),
    ],
)
def test_a_breach_between_two_states_is_found(start, end, breach):
    flight = {"ceiling_m": 60, "geofence": box(-500, -500, 500, 500), "no_fly_zones": [box(99, -110, 101, -90)]}
    recorder, _ = recorder_of([block(99, 90, 101, 110, 55)], flight=flight)
    recorder.add(state(0, {"u": start, "v": (-100, 0, 50)}))
    recorder.add(state(20, {"u": end, "v": (-100, 0, 50)}))
    assert recorder.run().summary.breaches == ((f"{breach} at 20 s",) if breach else ())


def test_a_long_mission_keeps_a_bounded_number_of_evenly_spaced_frames():
    recorder, _ = recorder_of(base={"position": (0, 10, 0)})
    for time_s in range(5004):
        recorder.add(state(time_s, CHAIN))
    times_s = [frame.time_s for frame in recorder.run().frames]
    assert MAX_FRAMES / 2 <= len(times_s) <= MAX_FRAMES
    assert (times_s[0], times_s[-1], len(set(np.diff(times_s[:-1])))) == (0, 5003, 1)
