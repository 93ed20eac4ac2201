"""What the loop makes of reports that cannot be true."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

from support.missions import block, codes, field, order, tell, tick
from uav_relay_planner.errors import InputError
from uav_relay_planner.mission.estimation.plausibility import PoseGate
from uav_relay_planner.mission.fleet.battery import ChargeScales
from uav_relay_planner.mission.loop import Mission
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.model.reports import BatteryReport, ControlReport, MapReport, PoseReport
from uav_relay_planner.world.buildings import Building

PAD, ROBOT = (-20.0, 0.0, 0.0), {"gr1": (300, 0, 0)}


def admitted(poses, name="uav1"):
    scenario = field()
    gate = PoseGate(scenario.settings, Notices())
    return [gate.admits(PoseReport(name, time_s, tuple(map(float, p))), scenario.world) for time_s, p in poses]


def flight(rng, step_s):
    """Two minutes of hard manoeuvres, high over the buildings."""
    position, velocity, wanted = np.array([0.0, 0.0, 2000.0]), np.zeros(3), np.zeros(3)
    for moment in range(1200):
        if moment % 50 == 0:
            wanted = rng.normal(size=3) * (1, 1, 0.2)
            wanted *= rng.choice([0, 10]) / np.linalg.norm(wanted)
        velocity += (wanted - velocity) * min(0.3 / (np.linalg.norm(wanted - velocity) + 1e-9), 1)
        position = position + velocity * 0.1
        if moment % round(step_s / 0.1) == 0:
            yield moment * 0.1, position + rng.normal(0, 0.3, 3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.5, 1.0]), st.floats(30, 500))
def test_true_poses_pass_though_late_and_one_wild_pose_does_not(seed, step_s, off_m):
    rng = np.random.default_rng(seed)
    poses = list(flight(rng, step_s))
    arrivals_s = np.maximum.accumulate([time_s + rng.uniform(0, 0.3) for time_s, _ in poses])
    poses = [(time_s, p) for time_s, (_, p) in zip(arrivals_s.tolist(), poses, strict=True)]
    wild, way = rng.integers(5, len(poses)), rng.normal(size=3)
    poses[wild] = poses[wild][0], poses[wild][1] + off_m * way / np.linalg.norm(way)
    assert [i for i, passes in enumerate(admitted(poses)) if not passes] == [wild]


def test_a_jump_that_lasts_is_believed_unless_it_ends_in_a_building():
    hover = [(time_s, (120, 0, 20)) for time_s in range(5)]
    assert admitted(hover + [(t, (120, -80, 20)) for t in range(5, 9)])[5:] == [False, False, True, True]
    assert not any(admitted(hover + [(t, (120, 80, 20)) for t in range(5, 30)])[5:])


def test_one_that_reappears_after_a_silence_is_believed_at_once_or_at_its_second_pose():
    poses = [*((time_s, (0, 0, 50)) for time_s in range(5)), (60, (400, 0, 50)), (60.2, (401, 0, 50))]
    assert admitted(poses)[5:] == [False, True]
    assert all(admitted(poses, "gr1"))


def run(mission, seconds, uav, *reports):
    statuses = []
    for second in seconds:
        tell(mission, second, ROBOT | {"uav1": uav(second) if callable(uav) else uav})
        for report in reports:
            mission.handle(report(second))
        statuses.append(tick(mission, second))
    return statuses


def goals(statuses):
    return {command.goal for status in statuses for command in status.commands}


@pytest.mark.parametrize("uavs", [1, [{"id": "uav1"}]], ids=["stated pad", "no pad"])
@pytest.mark.parametrize("height_m", [35, 4, -3, -35, 400])
def test_a_parked_uav_with_a_wrong_height_stays_down_until_it_is_right(uavs, height_m):
    mission = Mission(field(uavs=uavs))
    statuses = run(mission, range(30), (-20, 0, height_m))
    assert goals(statuses) <= {PAD}
    assert ("off_pad", "uav1") in codes(statuses[-1])
    assert max(z for _, _, z in goals(run(mission, range(30, 40), PAD))) > 10


def test_the_vehicles_own_word_tells_hovering_from_a_wrong_height():
    def says(airborne):
        return lambda second: ControlReport("uav1", second, True, airborne)

    assert goals(run(Mission(field(uavs=1)), range(8), (-20, 0, 35), says(True))) - {PAD}
    assert not goals(run(Mission(field(uavs=1)), range(8), (60, 0, 50), says(False)))


@pytest.mark.parametrize("proof", ["motion", "order"])
def test_one_found_low_in_the_air_is_flown_once_something_shows_that_it_flies(proof):
    mission = Mission(field(uavs=1))
    assert not goals(run(mission, range(10), (40, 0, 25)))
    if proof == "order":
        order(mission, "resume")
    assert goals(run(mission, range(10, 16), lambda second: (40 + 3 * (second - 9) * (proof == "motion"), 0, 25)))


def test_a_height_that_drifted_in_flight_keeps_the_uav_down_after_its_landing():
    mission = Mission(field(uavs=1))
    order(mission, "return_home")
    where = np.array([20.0, 0.0, 50.0])
    for second in range(80):
        for command in run(mission, [second], tuple(where))[0].commands:
            way = np.maximum(command.goal, (-math.inf, -math.inf, 4)) - where
            where += way * min(3 / (np.linalg.norm(way) + 1e-9), 1)
    order(mission, "resume")
    statuses = run(mission, range(80, 95), tuple(where))
    assert goals(statuses) == {PAD}
    assert ("off_pad", "uav1") in codes(statuses[-1])


def test_no_goal_lies_in_a_building_that_a_uav_drifts_into_or_that_appears_around_it():
    mission = Mission(field(uavs=1, buildings=[block(100, 20, 140, 60, 80)]))
    order(mission, "hold")
    assert max(y for _, y, _ in goals(run(mission, range(50), lambda second: (120, 0.8 * second, 50)))) < 20

    mission = Mission(field(uavs=1))
    order(mission, "hold")
    assert goals(run(mission, range(5), (120, 0, 50)))
    mission.handle(MapReport("lidar", 5, (Building(box(100, -20, 140, 20), 80),)))
    statuses = run(mission, range(5, 9), (120, 0, 50))
    assert not goals(statuses)


@pytest.mark.parametrize(
    ("values", "last"),
    [([6, 1], 0.01), ([100, 50, 0.5], 0.005), ([1, 0.9], 0.9), ([1.02], 1), ([1, 100], 1), ([0.8, 55, 0.79], 0.79)],
)
def test_a_battery_is_read_on_the_scale_that_it_has_shown(values, last):
    scales = ChargeScales()
    for value in values:
        try:
            share = scales.share("uav1", value)
        except InputError:
            share = None
    assert share == last


@pytest.mark.parametrize("charges", [(math.nan, -0.01), (6, 1), (6, 1000)])
def test_a_uav_whose_charge_is_low_or_in_doubt_is_not_launched(charges):
    mission = Mission(field(uavs=2))
    reports = [lambda second, i=i: BatteryReport(f"uav{i + 1}", second, charges[i]) for i in range(2)]
    statuses = run(mission, range(8), PAD, lambda second: PoseReport("uav2", second, (-20.0, 20.0, 0.0)), *reports)
    assert {z for _, _, z in goals(statuses)} == {0}
    assert ("bad_battery", "uav2") in codes(statuses[-1])
