"""The evaluator trusts nothing that a tour planner says."""

from dataclasses import replace

import pytest

from uav_relay_planner import solve
from uav_relay_planner.model.check import violations
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.options.tour import TourOptions
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.studies.tour import paper_stops


@pytest.fixture(scope="module")
def plan():
    return solve(paper_stops(3, 0), "tour")


def with_visit(plan, **changes):
    visits = [visit | changes if visit["robot"] == "gr1" else visit for visit in plan.details["visits"]]
    return replace(plan, details={"visits": visits})


def broken(plan, snapshot=None, **options):
    return "; ".join(violations(snapshot or Snapshot.of(paper_stops(3, 0, **options)), plan))


def test_a_far_robot_without_its_relay_is_not_served(plan):
    alone = with_visit(plan, relay=None)
    assert "'gr1' has a link that does not close" in broken(alone)
    assert [entry.id for entry in evaluate(Snapshot.of(paper_stops(3, 0)), alone).unserved] == ["gr1"]


def test_each_limit_is_checked(plan):
    snapshot = Snapshot.of(paper_stops(3, 0))
    assert not broken(plan)
    assert "too short for its data" in broken(plan, data_mbit=401)
    assert "'gr2' starts outside its window" in broken(plan, stops={"gr2": {"window_s": (0, 1)}})
    assert "after planners.tour.duration_s" in broken(plan, duration_s=500)
    assert "'uav1' does not keep to one role" in broken(plan, roles={"uav1": "relay"})
    assert "lacks 'uav2' hovering" in broken(with_visit(plan, start_s=0.0))
    assert "visited 2 times" in broken(replace(plan, details={"visits": plan.details["visits"] * 2}))
    for change, words in (({"energy_wh": 1.0}, "battery"), ({"max_speed_mps": 10.0}, "top speed")):
        assert words in broken(plan, replace(snapshot, uavs=tuple(replace(uav, **change) for uav in snapshot.uavs)))


def test_a_window_the_wrong_way_round_is_refused():
    with pytest.raises(ValueError, match=r"write \[5, 9\]"):
        TourOptions(stops={"gr1": {"window_s": (9, 5)}})
