"""Whole missions with sensors that lie. `fly` judges each on the true world."""

import pytest

from support.missions import block, codes, field, fly, outage_times
from uav_relay_planner.errors import InputError


def lying(*faults, **sections):
    return field(uavs=2, battery_wh=100, simulation={"sensor_faults": faults, "step_s": 1}, **sections)


def offset(offset_m, **more):
    return {"kind": "pose_offset", "id": "uav1", "offset_m": offset_m, **more}


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (offset((0, 0, 35), kind="frame_offset"), "off_pad"),
        (offset((60, -40, 50), kind="frame_offset"), "off_pad"),
        ({"kind": "battery_unreadable", "id": "uav1"}, "bad_battery"),
    ],
)
def test_a_uav_that_cannot_be_trusted_stays_down_and_the_other_flies(fault, code):
    run, steps = fly(lying(fault), 70)
    assert not any("uav1" in state.airborne for state, _ in steps)
    assert (code, "uav1") in codes(steps[-1][1])
    assert not outage_times(run, 60)


@pytest.mark.parametrize(
    "fault", [offset((0, 55, -30), at_s=25, until_s=26), {"kind": "battery_percent", "id": "uav1"}]
)
def test_a_wild_pose_or_a_battery_in_per_cent_leaves_the_flight_as_it_was(fault):
    (_, true), (_, false) = (fly(lying(*faults, buildings=[block(0, 30, 200, 90)]), 60) for faults in ([], [fault]))
    assert "uav1" in true[-1][0].airborne
    assert false[-1][0].uavs["uav1"] == pytest.approx(true[-1][0].uavs["uav1"], abs=2)
    assert (("pose_jump", "uav1") in codes(false[27][1])) == (fault["kind"] == "pose_offset")


def test_a_frame_that_is_too_little_off_to_be_noticed_moves_the_true_flight():
    _, steps = fly(lying(offset((0, 0, 1), kind="frame_offset"), flight={"altitude_m": 50}), 70)
    state, status = steps[-1]
    assert (status.positions["uav1"][2], state.uavs["uav1"][2]) == pytest.approx((50, 49), abs=0.2)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (offset((0, 0, 1), id="uav9"), "'uav9' is no robot or UAV"),
        ({"kind": "battery_percent", "id": "gr1"}, "'gr1' is no UAV"),
        ({"kind": "pose_offset", "id": "uav1"}, "needs `offset_m"),
    ],
)
def test_a_fault_that_cannot_happen_is_refused(fault, words):
    with pytest.raises((InputError, ValueError), match=words):
        fly(lying(fault), 1)
