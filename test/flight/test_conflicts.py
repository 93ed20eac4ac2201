"""When two timed ways meet, against flying both in small steps."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from uav_relay_planner.flight.conflicts import Part, meetings

APART_M = 10.0
POINTS = st.tuples(*[st.integers(-25, 25)] * 3)
LEGS = st.tuples(POINTS, POINTS, st.integers(0, 20), st.integers(1, 30))


def stretch(start, end, leaves_s, takes_s):
    return np.array([[*start, *end, *[leaves_s, leaves_s + takes_s] * 2, 0, Part.LEG]], float)


def closest_m(ours, theirs, later_s):
    times_s = np.arange(max(ours[2] + later_s, theirs[2]), min(sum(ours[2:]) + later_s, sum(theirs[2:])), 0.01)[:, None]

    def places(start, end, leaves_s, takes_s, shift_s=0.0):
        return np.add(start, (times_s - shift_s - leaves_s) / takes_s * np.subtract(end, start))

    return np.linalg.norm(places(*ours, later_s) - places(*theirs), axis=1).min(initial=np.inf)


@given(LEGS, LEGS)
def test_the_window_holds_every_delay_at_which_they_meet_and_no_other(ours, theirs):
    windows = meetings(stretch(*ours), stretch(*theirs), APART_M, APART_M)[:, 2:]
    for later_s in np.arange(-50, 50, 0.7):
        gap_m = closest_m(ours, theirs, later_s)
        if gap_m < APART_M - 0.5:  # ours is sampled by the metre
            assert any(least - 1.0 <= later_s <= most + 1.0 for least, most in windows)
        if any(least + 0.1 < later_s < most - 0.1 for least, most in windows):
            assert gap_m < APART_M + 0.5
