import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.detour_exhaustive import exhaustive_mbps, water_filled
from support.truth import sees
from uav_relay_planner import InputError, solve
from uav_relay_planner.model.check import violations
from uav_relay_planner.model.detours import task_of
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.detour.rus import solve_slot
from uav_relay_planner.planners.detour.sharing import power_shares
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.studies.detour import paper_scenario

PLANNERS = ("detour", "rus")


def changed(scenario, **sections):
    data = scenario.settings.model_dump(exclude_unset=True)
    return Scenario.of(Settings.model_validate(data | sections))


def paper_snr(power_dbm, uav, ground):
    """Equations (7) to (9) and (12) with Table I."""
    distance_m = math.dist(uav, ground)
    sight = 1 / (1 + 9.6 * math.exp(-0.29 * (math.degrees(math.asin(uav[2] / distance_m)) - 9.6)))
    loss_db = 20 * math.log10(4 * math.pi * distance_m / 0.125) + sight * 1 + (1 - sight) * 12
    return 10 ** ((power_dbm - 30 - loss_db) / 10) / (7.2e-16 * 180e3)


def flown(plan, samples=50):
    """[uav, moment]: densely along the legs."""
    tracks = np.array([[waypoint.position for waypoint in uav.waypoints] for uav in plan.uavs])
    return np.linspace(tracks[:, :-1], tracks[:, 1:], samples, axis=2).reshape(len(tracks), -1, 3)


@pytest.mark.parametrize("planner", PLANNERS)
def test_rates_and_limits_by_the_papers_formulas(planner):
    scenario = paper_scenario(1, users=5, uavs=2, slots=6)
    plan = solve(scenario, planner)
    users = {robot.id: robot.position for robot in scenario.settings.robots}
    tracks = {uav.id: np.array([waypoint.position for waypoint in uav.waypoints]) for uav in plan.uavs}
    total_mbps = 0
    for slot, relaying in enumerate(plan.details["relaying"]):
        for user, (uav, share) in relaying.items():
            at = tracks[uav][slot]
            total_mbps += 0.18 * math.log2(
                1 + min(paper_snr(20, at, users[user]), share * paper_snr(30, at, (0, 0, 0)))
            )
        assert all(sum(share for by, share in relaying.values() if by == uav) <= 1 + 1e-9 for uav in tracks)
    assert plan.served_mbps == pytest.approx(total_mbps / 6)
    for spec in scenario.settings.uavs:
        aside_m = np.abs(tracks[spec.id] - np.linspace(*spec.route, 6) - (0, 0, 60))
        assert aside_m[[0, -1]].max() < 1e-9
        assert 1 < aside_m.max() <= 20 + 1e-9
        assert np.linalg.norm(np.diff(tracks[spec.id], axis=0), axis=1).max() <= 20 * 29 / 5 + 1e-6
    assert plan.served_mbps > solve(paper_scenario(1, users=5, uavs=2, slots=6, corridor_m=0), planner).served_mbps


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.integers(1, 2), st.sampled_from([10, 20, 30]))
def test_detour_against_exhaustive_search_and_rus(seed, uavs, power_dbm):
    scenario = paper_scenario(seed, power_dbm, users=3, uavs=uavs, slots=4)
    ours_mbps = solve(scenario, "detour").served_mbps
    assert ours_mbps >= 0.99 * exhaustive_mbps(task_of(Snapshot.of(scenario)), 5)
    assert ours_mbps >= solve(scenario, "rus").served_mbps * (1 - 1e-6)


@given(st.lists(st.floats(0, 50), min_size=1, max_size=8), st.floats(0, 100))
def test_water_filling_against_bisection(caps, budget):
    caps = np.array([caps])
    shares = power_shares(caps, np.array([budget]), np.zeros(caps.size, np.int64))
    assert shares.sum() <= 1 + 1e-9
    assert np.log2(1 + shares * budget).sum() == pytest.approx(water_filled(caps, np.array([budget]))[0], abs=1e-9)


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_the_milp_finds_the_greatest_sum_of_snrs(seed):
    task = task_of(Snapshot.of(paper_scenario(seed, users=5, slots=5)))
    places = task.routes[:, seed % 5]
    up = np.array([[paper_snr(20, at, user) for user in task.users[0]] for at in places])
    best = max(
        sum(
            min(up[relay, np.equal(choice, relay)].sum(), paper_snr(30, at, (0, 0, 0)))
            for relay, at in enumerate(places)
        )
        for choice in product(range(3), repeat=5)
    )
    assert solve_slot(task, 0, places, Deadline())[0] == pytest.approx(best, rel=2e-4)


def test_fairness_lifts_the_worst_user_at_the_sums_cost():
    plain, fair = (solve(paper_scenario(0, slots=8, fair=fair), "detour") for fair in (False, True))
    assert fair.metrics["least_rate_mbps"] > plain.metrics["least_rate_mbps"]
    assert fair.served_mbps < plain.served_mbps


@pytest.mark.parametrize("planner", PLANNERS)
def test_routes_that_meet_or_cross_an_obstacle_are_bent(planner):
    zone = [[85, 90], [104, 90], [104, 110], [85, 110]]
    scenario = changed(
        paper_scenario(2, users=2, slots=7),
        uavs=[{"id": "a", "route": [[100, 0], [100, 400]]}, {"id": "b", "route": [[100, 400], [100, 0]]}],
        buildings=[{"footprint": [[96, 290], [110, 290], [110, 305], [96, 305]], "height_m": 90}],
        flight={"altitude_m": 60, "max_speed_mps": 20, "no_fly_zones": [zone]},
    )
    tracks = flown(solve(scenario, planner))
    assert all(np.linalg.norm(a - b, axis=1).min() >= 10 - 1e-6 for a, b in combinations(tracks, 2))
    for track in tracks:
        assert all(sees(scenario.world.buildings, a, b) for a, b in zip(track[::7], track[7::7], strict=False))
        assert not shapely.LineString(track[:, :2]).intersects(shapely.Polygon(zone))


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_low_battery_caps_the_power(planner):
    base = paper_scenario(0, users=3, uavs=1, slots=3)
    # 178.3 W at 20 m/s for 29 s, and 0.1 W more
    uav = {"id": "uav1", "route": base.settings.uavs[0].route, "battery_wh": 178.4 * 29 / 3600}
    plan = solve(changed(base, uavs=[uav]), planner)
    powers_w = [sum(share for _, share in slot.values()) for slot in plan.details["relaying"]]
    assert 0.05 < np.mean(powers_w) <= 0.105


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"flight": {"altitude_m": 60, "max_speed_mps": 5}}, "'uav1' needs 72.0 s .*duration_s is 29"),
        ({"uavs": [{"id": "tired", "route": [[0, 0], [9, 9]], "battery_wh": 1}]}, "battery of 'tired' holds 1 Wh"),
        ({"uavs": [{"id": "idle"}]}, "give one a `route`"),
        (
            {"buildings": [{"footprint": [[-50, 190], [70, 190], [70, 210], [-50, 210]], "height_m": 99}]},
            r"'uav1' is too near a building on its way from \(\d+, \d+\) at [\d.]+ s.*corridor_m \(20\)",
        ),
    ],
)
def test_a_limit_that_cannot_be_met_is_named(sections, words):
    with pytest.raises(InputError, match=words):
        solve(changed(paper_scenario(0, users=2, uavs=1, slots=6), **sections), "detour")


def test_the_check_catches_each_broken_limit():
    snapshot = Snapshot.of(paper_scenario(0, users=3, uavs=1, slots=6))
    plan = solve(snapshot, "detour")
    (uav,) = plan.uavs

    def moved(index, position):
        waypoints = list(uav.waypoints)
        waypoints[index] = replace(waypoints[index], position=position)
        return " ".join(violations(snapshot, replace(plan, uavs=(replace(uav, waypoints=tuple(waypoints)),))))

    assert "corridor_m" in moved(2, (51, 164, 60))
    assert "top speed" in moved(2, (30, 300, 60))
    assert "start and end" in moved(5, (31, 380, 60))
    greedy = {"relaying": [{"user1": ["uav1", 0.7], "user2": ["uav1", 0.7]}]}
    assert "peak power" in " ".join(violations(snapshot, replace(plan, details=greedy)))


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_spent_deadline_or_an_empty_scenario_still_gives_a_plan(planner):
    scenario = paper_scenario(0, slots=5)
    assert solve(scenario, planner, time_limit_s=1e-9).served_mbps > 1
    assert solve(changed(scenario, robots=[]), planner).served_mbps == 0
    assert len(solve(changed(scenario, uavs=[]), planner).unserved) == 10
