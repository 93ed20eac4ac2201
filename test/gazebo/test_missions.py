"""Whole missions in real Gazebo, with the processes of gazebo.launch.py. Only Gazebo's own poses are judged.

Every limit is in simulated time, and the judge shares no code with the package.
"""

import math
from contextlib import ExitStack
from itertools import combinations

import numpy as np
import pytest
import shapely

from support.truth import paper_link_closes

pytestmark = [pytest.mark.ros, pytest.mark.timeout(1800)]


@pytest.fixture
def fly(gazebo, tmp_path):
    from fly_gazebo.flight import flying
    from fly_gazebo.mission import SCENARIO, take_off

    def start(planner):
        flight = stack.enter_context(flying(gazebo, SCENARIO, planner, tmp_path))
        take_off(flight)
        return flight

    with ExitStack() as stack:
        yield start
    logs = {path.name: path.read_text() for path in sorted(tmp_path.glob("*.log"))}
    print(*(f"--- {name}\n{text}" for name, text in logs.items()), sep="\n")
    assert not [name for name, text in logs.items() if "Traceback" in text or "internal_error" in text]


def places(flight, name, times_s):
    track = np.array(flight.tracks[name])
    return np.column_stack([np.interp(times_s, track[:, 0], track[:, axis]) for axis in (1, 2, 3)])


def speed_mps(flight, name):
    before, now = places(flight, name, [flight.time_s - 0.5, flight.time_s - 0.1])
    return math.dist(before, now) / 0.4


def assert_safe_and_landed(flight):
    rules, times_s = flight.scenario.settings.flight, np.arange(0, flight.time_s, 0.04)
    ways = {name: places(flight, name, times_s) for name in flight.pads}
    for name, way in ways.items():
        assert np.diff([pose[0] for pose in flight.tracks[name]]).max() < 1, "the judge has missed poses"
        assert math.dist(way[-1], flight.pads[name]) < 0.5
        for building in flight.scenario.world.buildings:
            beside_m = shapely.distance(building.footprint, shapely.points(way[:, :2]))
            above_m = np.maximum(way[:, 2] - building.height_m, 0)
            assert np.hypot(beside_m, above_m).min() >= rules.clearance_m, name
    for first, second in combinations(ways, 2):
        assert np.linalg.norm(ways[first] - ways[second], axis=1).min() >= rules.separation_m, (first, second)


def connected_share(flight, start_s, end_s, relays):
    settings, buildings, shares = flight.scenario.settings, flight.scenario.world.buildings, []
    for time_s in np.arange(start_s, end_s, 0.5):
        reached = [settings.base.position]
        aloft = [place for name in relays if (place := tuple(places(flight, name, [time_s])[0]))[2] > 1]
        for node in reached:
            reached += [other for other in aloft if other not in reached and paper_link_closes(buildings, node, other)]
        for robot in settings.robots:
            place = places(flight, robot.id, [time_s])[0]
            shares.append(any(paper_link_closes(buildings, place, node) for node in reached))
    return np.mean(shares)


@pytest.mark.parametrize("planner", ["mup", "dm-lp"])
def test_it_serves_obeys_and_lands(fly, planner):
    from fly_gazebo.mission import CLOSED_RADIUS_M, await_landing, close_air

    flight = fly(planner)
    flight.run(36)
    centre, closed_s = close_air(flight), flight.time_s
    flight.run(20)
    served_s = flight.time_s
    flight.order("{action: return_home}")
    await_landing(flight)

    assert_safe_and_landed(flight)
    shares = [connected_share(flight, 20, served_s, relays) for relays in (flight.pads, [])]
    print(f"connected: {shares[0]:.1%}, and without relays {shares[1]:.1%}")
    assert shares[0] > 0.8 and shares[1] < 0.5
    for name in flight.pads:
        way = places(flight, name, np.arange(closed_s + 15, flight.time_s, 0.04))
        assert np.linalg.norm(way[:, :2] - centre, axis=1).min() > CLOSED_RADIUS_M, name


def test_all_come_home_without_the_planner_and_a_killed_node_leaves_its_uav_standing(fly):
    from fly_gazebo.mission import await_landing

    flight = fly("tree")

    def is_cruising(name):
        return flight.place(name)[2] > 10 and speed_mps(flight, name) > 4

    flight.until(lambda: any(map(is_cruising, flight.airborne)), "a UAV at speed", 60)
    name = max(flight.airborne, key=lambda name: speed_mps(flight, name))
    node, _ = flight.running[f"{name}_vehicle"]
    start, start_mps = flight.place(name), speed_mps(flight, name)
    flight.kill(node.label)
    flight.run(5)
    rest = flight.place(name)
    flight.run(3)
    print(f"from {start_mps:.1f} m/s it went on for {math.dist(start, rest):.1f} m")
    assert math.dist(start, rest) < start_mps**2 / (2 * 3) + start_mps and math.dist(rest, flight.place(name)) < 0.3

    flight.start(node)
    flight.until(lambda: speed_mps(flight, name) > 1, "the restarted node's flight", 120)
    assert len(flight.airborne) >= 2
    flight.kill("planner")
    lost_s = flight.time_s
    await_landing(flight)
    print(f"all were down {flight.time_s - lost_s:.0f} s after the planner's loss")
    assert_safe_and_landed(flight)
