from dataclasses import replace
from itertools import pairwise

import pytest

from support.flows import disc_scenario
from uav_relay_planner.model.check import violations
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Flow, Link, Placement, Plan, Route
from uav_relay_planner.model.snapshot import Snapshot

ROBOTS = {"a": [1000, 1000], "b": [4000, 1000], "c": [9000, 9000]}
SITE = (2500.0, 1000.0, 50.0)
SNAPSHOT = Snapshot.of(disc_scenario(ROBOTS, [("a", "b", 30), ("b", "a", 2), ("c", "a", 8)], uavs=2))


def plan_with(*nodes, rate=5.0, load=None):
    links = tuple(Link(a, b, load_mbps=load or rate) for a, b in pairwise(nodes))
    flow = Flow(nodes[0], nodes[-1], 0, (Route(nodes, rate),))
    return Plan(kind="flow", uavs=(Placement("u0", SITE),), links=links, flows=(flow,))


def test_the_objective_is_the_papers():
    plan = evaluate(SNAPSHOT, plan_with("a", "u0", "b"))
    assert plan.served_mbps == 5
    assert plan.objective == pytest.approx(1e-4 / 2 + (1 - 1e-4) * 35 / 40 + 1e-5, rel=1e-12)
    assert [entry.code for entry in plan.unserved] == ["partly_supported", "unsupported", "unsupported"]
    assert violations(SNAPSHOT, plan) == []


@pytest.mark.parametrize(
    ("plan", "served", "complaint"),
    [
        (plan_with("a", "u0", "b", rate=25), 20, "its capacity is 20"),
        (plan_with("b", "u0", "a", rate=3), 2, "more than its demand"),
        (plan_with("c", "u0", "a"), 0, "does not close"),
        (plan_with("a", "u0", "b", load=4), 5, "not conserved"),
        (replace(plan_with("a", "u0", "b"), links=()), 5, "no such link"),
        (plan_with("a", "u0", "b", rate=-1), 0, "does not carry traffic"),
        (plan_with("a", "u0", "b", rate=float("nan")), 0, "does not carry traffic"),
        (replace(plan_with("a", "u0"), flows=(Flow("a", "b", 30, (Route(("a", "u0"), 5),)),)), 0, "does not carry"),
    ],
)
def test_a_false_claim_fails_the_check_and_earns_nothing(plan, served, complaint):
    assert any(complaint in line for line in violations(SNAPSHOT, plan))
    scored = evaluate(SNAPSHOT, plan)
    assert scored.served_mbps == pytest.approx(served)
    assert violations(SNAPSHOT, scored) == []


@pytest.mark.parametrize(
    ("position", "site", "allowed"),
    [
        ((2500, 2300, 50), None, True),
        ((2500, 2400, 50), None, False),
        ((9000, 9000, 0), None, True),  # a launch
        ((9000, 9000, 50), SITE, True),  # a launch under way
        ((9000, 9000, 50), (5000, 5000, 50), False),
    ],
)
def test_a_site_must_be_in_reach(position, site, allowed):
    uav = replace(SNAPSHOT.uavs[0], position=position, site=site, max_speed_mps=55)
    found = violations(replace(SNAPSHOT, uavs=(uav,), period_s=25), plan_with("a", "u0", "b"))
    assert found == ([] if allowed else ["'u0' cannot reach its site: it flies 1375 m in the period"])
