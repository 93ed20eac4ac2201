"""Air time against ns-3's figures and the definition of fairness, and wherever a rate is reported."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.networks import WIFI
from support.trees import scene, served
from uav_relay_planner.formats.plan import load_plan, save_plan
from uav_relay_planner.model.evaluate import evaluate
from uav_relay_planner.model.plan import Link, Placement, Plan
from uav_relay_planner.model.scoring.sharing import short_of_rate
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.kernels import fill
from uav_relay_planner.planners.registry import solve
from uav_relay_planner.sim.simulate import simulate
from uav_relay_planner.views.terminal import print_plan

MODEM = {"preset": "sik-900mhz", "system_loss_db": 22}
# UDP over 802.11a in ns-3 3.37, for 1 to 4 hops: by the rate, and by whether only neighbours hear each other.
NS3_MBPS = {
    (6, False): (5.25, 2.38, 1.59, 1.11),
    (6, True): (5.25, 2.66, 1.74, 1.56),
    (24, False): (17.0, 8.30, 5.37, 3.79),
    (24, True): (17.0, 8.87, 5.59, 5.08),
}


def chain(hops, hop_m, **radio):
    scenario = scene([{"position": (hops * hop_m, 0, 30), "rate_mbps": 50}], hops, (0, 0, 30), radio=WIFI | radio)
    uavs = tuple(Placement(f"uav{i}", (i * hop_m, 0.0, 30.0)) for i in range(1, hops))
    names = ["base", *(uav.id for uav in uavs), "gr0"]
    return evaluate(Snapshot.of(scenario), Plan(uavs=uavs, links=tuple(map(Link, names[1:], names))))


@pytest.mark.parametrize(("rate_mbps", "far"), NS3_MBPS)
def test_a_chain_carries_what_ns3_does(rate_mbps, far):
    plans = [chain(hops, 900 if far else 20, capacity_mbps=rate_mbps, fade_margin_db=0) for hops in range(1, 5)]
    assert [plan.served_mbps for plan in plans] == pytest.approx(NS3_MBPS[rate_mbps, far], rel=0.2)


def test_on_separate_channels_a_chain_carries_what_its_slowest_link_does():
    plan = chain(3, 300, channel="separate")
    assert plan.served_mbps == pytest.approx(chain(1, 300).served_mbps)
    assert plan.bottleneck.cause == "link"


def test_a_wifi_links_rate_follows_its_snr():
    assert [chain(1, hop_m).links[0].capacity_mbps for hop_m in (330, 140, 30)] == [6.5, 26, 65]


@given(st.integers(0, 10_000))
def test_sharing_is_weighted_max_min_fair(seed):
    rng = np.random.default_rng(seed)
    usage = rng.uniform(0.05, 1, (6, 4)) * (rng.random((6, 4)) < 0.5)
    wanted, weights, rates = rng.uniform(0, 2, 6) * (rng.random(6) < 0.9), 10 ** rng.uniform(-3, 3, 6), np.empty(6)
    fill(usage, wanted, weights, rates, *np.empty((2, 4)))
    used, levels = rates @ usage, rates / weights
    assert (used <= 1 + 1e-9).all() and (rates >= 0).all() and (rates <= wanted).all()
    for flow in np.flatnonzero(rates < wanted - 1e-12):  # it has a full resource at which no other flow is ahead of it
        full = np.flatnonzero((usage[flow] > 0) & (used >= 1 - 1e-9))
        assert any(levels[usage[:, resource] > 0].max() <= levels[flow] * (1 + 1e-6) for resource in full)


def crowd(**sections):
    robots = [((60, 0, 1), 1, 1), ((0, 60, 1), 1, 3), ((-60, 0, 1), 0.001, 1)]
    specs = [dict(zip(("position", "rate_mbps", "priority"), robot, strict=True)) for robot in robots]
    return scene(specs, 1, **{"radio": MODEM} | sections)


@pytest.mark.parametrize("planner", ["tree", "flow", "mup", "dm-conn"])
def test_a_slow_radio_connects_all_and_shares_by_priority(planner, capsys, tmp_path):
    plan = solve(crowd(), planner)
    low, high, modest = (flow.served_mbps for flow in plan.flows)
    assert served(plan) == {"gr0", "gr1", "gr2"} and short_of_rate(plan) == {"gr0", "gr1"}
    assert 0.03 < plan.served_mbps < 0.064
    assert (high, modest, plan.connected_mbps) == pytest.approx((3 * low, 0.001, 2.001)) or planner == "dm-conn"

    print_plan(Snapshot.of(crowd()), plan)
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.startswith("warning: the radio carries") and str(plan.bottleneck) in line for line in lines) == 1
    assert any("as its paper does" in line for line in lines) == (planner not in ("tree", "flow"))
    save_plan(plan, tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").bottleneck == plan.bottleneck


def test_the_papers_radio_keeps_its_accounting_unless_told(capsys):
    robots = [{"position": (60, 0, 1), "rate_mbps": 100}]
    paper, told = (solve(scene(robots, radio={"preset": "mup-paper"} | more)) for more in ({}, {"channel": "shared"}))
    assert (paper.served_mbps, paper.bottleneck) == (100, None)
    assert told.bottleneck and told.served_mbps <= told.links[0].capacity_mbps
    print_plan(Snapshot.of(scene(robots)), paper)
    assert "links take any load here" in capsys.readouterr().out


def test_a_mission_delivers_no_more_than_the_channel_carries():
    summary = simulate(crowd(), duration_s=20).summary
    assert summary.connected_share == 1
    assert 0.03 < summary.delivered_mbit / summary.duration_s < 0.064
    assert {name for name, share in summary.short_share_by_robot.items() if share > 0.9} == {"gr0", "gr1"}
    assert summary.bottleneck.cause == "channel"
