import math
import time

import pytest

from benchmarks.safety import mission, scramble
from uav_relay_planner.errors import InputError
from uav_relay_planner.planners.interface import CountedDeadline
from uav_relay_planner.sim.scenarios import moving_city_scenario
from uav_relay_planner.sim.simulate import simulate


def test_a_mission_connects_its_robots_and_repeats_with_its_seed():
    scenario, shares = moving_city_scenario(robots=3, uavs=3, simulation={"pose_noise_m": 0.5, "step_s": 1}), []
    run = simulate(scenario, seed=1, duration_s=60.5, on_progress=shares.append)
    assert run.summary == simulate(scenario, seed=1, duration_s=60.5).summary
    assert (run.summary.duration_s, run.summary.breaches, shares[0], shares[-1]) == (60.5, (), 0, 1)
    assert run.frames[0].outages
    assert not simulate(scenario, seed=1, duration_s=120).frames[-1].outages


def test_a_planner_that_is_cut_short_repeats_on_a_slower_computer(monkeypatch):
    scenario = moving_city_scenario(robots=6, uavs=4, simulation={"step_s": 1})
    monkeypatch.setattr(CountedDeadline, "LOOK_S", 0.05)
    run = simulate(scenario, "dm-lp", seed=1, duration_s=25)
    real_s = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: 1000 * real_s())
    assert run.summary.flown_m > 0
    assert simulate(scenario, "dm-lp", seed=1, duration_s=25).summary == run.summary


@pytest.mark.parametrize("duration_s", [0, -1, math.nan, math.inf])
def test_a_bad_duration_is_refused(duration_s):
    with pytest.raises(InputError, match="duration"):
        simulate(moving_city_scenario(size_m=200), duration_s=duration_s)


@pytest.mark.parametrize(("place", "seed"), [("high-rise", 3), ("hills", 14), ("manhattan", 15), ("helsinki", 16)])
def test_hazardous_missions_breach_nothing_and_arrive(place, seed, request):
    if place in ("manhattan", "helsinki"):
        request.getfixturevalue("shared_data")
    flown, scrambled = mission(place, seed), scramble(place, seed)
    assert flown.breaches == scrambled.breaches == ()
    assert flown.flown_m > 0
    assert scrambled.arrivals == scrambled.flights > 0
