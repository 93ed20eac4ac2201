import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

from uav_relay_planner.mission.estimation.forecast import forecast
from uav_relay_planner.mission.estimation.tracking import STILL, Track
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.model.snapshot import Robot
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.world import World


def follow(where, times_s, noise_m=0.0, seed=0):
    rng, track = np.random.default_rng(seed), None
    for time_s in times_s:
        pose = PoseReport("gr1", time_s, (*(where(time_s) + rng.normal(0, noise_m, 2)).tolist(), 0.0))
        track.add(pose) if track else (track := Track(pose))
        track.settle()
        yield track.estimate


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0.05, 0.5, 3.0]))
def test_noise_moves_nothing_that_stands_still(seed, noise_m):
    estimates = list(follow(lambda t: np.array([5.0, 7.0]), np.arange(120) / 2, noise_m, seed))[-40:]
    assert math.dist(estimates[-1].position, (5, 7, 0)) < 1.5 * noise_m
    assert sum(estimate.velocity_mps != STILL for estimate in estimates) == 0
    assert len(set(estimates)) <= 2


@pytest.mark.parametrize(("rate_hz", "noise_m"), [(1, 0), (50, 0), (2, 0.5), (20, 0.5)])
def test_velocity_comes_from_positions_at_any_rate(rate_hz, noise_m):
    times_s = np.arange(0, 12, 1 / rate_hz)
    *_, last = follow(lambda t: np.array([1.2, -0.9]) * t, times_s, noise_m)
    assert last.velocity_mps == pytest.approx((1.2, -0.9, 0), abs=0.15)
    assert last.position[:2] == pytest.approx(np.array([1.2, -0.9]) * times_s[-1], abs=noise_m + 1e-6)


def test_a_jump_is_followed_at_once_and_is_no_velocity():
    estimates = list(follow(lambda t: np.array([200.0 * (t >= 10), 0]), range(14)))[10:]
    assert {(estimate.position, estimate.velocity_mps) for estimate in estimates} == {((200, 0, 0), STILL)}


def test_a_corner_turns_the_velocity_with_the_next_pose():
    *_, last = follow(lambda t: np.array([min(t, 10), max(t - 10, 0)]) * 2.0, range(12))
    assert last.velocity_mps == pytest.approx((0, 2, 0))


def guesses(route=(), buildings=(), time_s=20.0):
    robot = Robot("gr1", (0.0, 0.0, 1.0), velocity_mps=(2.0, 0.0, 0.0))
    future = forecast(World(buildings), [robot], {"gr1": route}, {}, np.linspace(2, time_s, 10))
    assert future.chances.sum() == pytest.approx(1)
    return future.points[-1]


def test_the_forecast_follows_a_route():
    assert guesses(((-50, 0, 0), (10, 0, 0), (10, 0, 0), (10, 999, 0))) == pytest.approx(np.tile((10, 30, 1), (32, 1)))
    assert guesses(((50, 0, 0), (-50, 0, 0), (99, 0, 0))) == pytest.approx(np.tile((40, 0, 1), (32, 1)))


@pytest.mark.parametrize("route", [(), ((0, 50, 0), (0, 99, 0))])
def test_without_a_route_that_it_follows_a_robot_mostly_drives_on(route):
    ends = guesses(route)
    assert np.median(ends, axis=0) == pytest.approx((40, 0, 1), abs=6)
    assert 0.1 < (np.abs(ends[:, 1]) > 3).mean() < 0.7
    assert np.hypot(*ends.T[:2]).max() <= 40 + 1e-9


def test_no_guess_drives_into_a_building():
    wall = Building(box(15, -30, 60, 30), 10)
    assert not World([wall]).obstructed(guesses(buildings=[wall])).any()
