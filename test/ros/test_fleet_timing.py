"""The times that poses get from their stamps and their arrivals."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.missions import field
from uav_relay_planner.mission.estimation.inputs import Inputs
from uav_relay_planner.mission.notices import Notices
from uav_relay_planner.model.reports import PoseReport
from uav_relay_planner.ros.planner.fleet_timing import FleetTiming


@pytest.mark.parametrize(("clock_s", "is_simulated"), [(0, True), (0, False), (-30, False), (10**9, False)])
def test_a_link_that_stalls_for_two_seconds_does_not_make_a_flight_jump(clock_s, is_simulated):
    flight = [100 + step / 10 for step in range(80) if not 30 < step < 50]  # the queue keeps only the newest

    def doubted(timed):
        notices = Notices()
        inputs = Inputs(field(), notices)
        for time_s in flight:
            inputs.add_pose(PoseReport("uav1", timed(time_s, 105 if time_s == 103 else time_s), (15 * time_s, 0, 50)))
        return bool(notices.standing)

    timing = FleetTiming(["uav1"], 2.5)
    assert doubted(lambda _, arrival_s: arrival_s)
    assert not doubted(lambda time_s, arrival_s: timing.measured_s("uav1", clock_s + time_s, arrival_s, is_simulated))


@given(st.lists(st.tuples(st.floats(0, 3), st.floats(-40, 40)), min_size=1), st.booleans())
def test_whatever_the_stamps_say_the_times_are_in_order_and_near_the_arrivals(steps, is_simulated):
    timing, now_s, times_s = FleetTiming([], 2.5), 100.0, []
    for gap_s, error_s in steps:
        now_s += gap_s
        times_s.append(timing.measured_s("gr1", now_s + error_s, now_s, is_simulated))
        assert -2.5 <= now_s - times_s[-1] <= 2.5 and (is_simulated or times_s[-1] <= now_s)
    assert all(earlier <= later for earlier, later in pairwise(times_s))


@pytest.mark.parametrize("rate", [0, 0.5, 1, 3])
def test_a_clock_that_stands_or_runs_at_another_rate_leaves_poses_fresh(rate):
    timing = FleetTiming([], 2.5)
    for step in range(100):
        assert timing.measured_s("gr1", rate * step / 10, step / 10, False) == pytest.approx(step / 10)
