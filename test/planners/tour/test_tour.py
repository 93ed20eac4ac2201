"""The tour planners against brute force from the paper's formulas, and against one another."""

import math
from importlib.resources import files
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from uav_relay_planner import solve
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.planners.interface import Deadline
from uav_relay_planner.planners.tour.problem import problem_of
from uav_relay_planner.planners.tour.search import local_search
from uav_relay_planner.studies.tour import STUDIES, paper_stops

PLANNERS = ("tour", "ls-eet", "tour-milp")
SPEED = 10.21
SERVICE_S = 400 / math.log2(1 + 10**5.25 / 100**2.3)  # (4)


def case(stops, seed, uavs=({}, {}), separation_m=0, tour=(), **changes):
    """Without a separation all tours start right above the base, as in the paper."""
    given = paper_stops(stops, seed, 2, **{"relay_points": "midpoint", **dict(tour)}).settings.model_dump()
    given["flight"] |= {"separation_m": separation_m, **changes.pop("flight", {})}
    given["uavs"] = [{"id": f"uav{k}", **uav} for k, uav in enumerate(uavs, 1)]
    return Scenario.of(Settings.model_validate(given | changes))


def at(*places):
    return [{"id": f"gr{i}", "position": place} for i, place in enumerate(places, 1)]


def power_w(v):  # (5)
    induced = 88.63 * math.sqrt(math.sqrt(1 + v**4 / (4 * 4.03**4)) - v**2 / (2 * 4.03**2))
    return 79.86 * (1 + 3 * v**2 / 120**2) + induced + 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * v**3


def pair_cost(scenario, order):
    """The objective of one order at its best times, which a linear programme finds where there are limits."""
    options, (server, relay) = scenario.settings.planners.tour, scenario.settings.uavs
    places = [complex(*robot.position[:2]) for robot in order]
    outer, unit = [i for i, place in enumerate(places) if abs(place) > 800], np.eye(len(order))
    rows, limits, spans, energies = [], [], [], []
    for uav, stops, share in ((server, range(len(order)), 1), (relay, outer, 0.5)):
        speed = uav.max_speed_mps or SPEED
        legs = [share * abs(a - b) / speed for a, b in pairwise([0, *(places[i] for i in stops), 0])]
        rows += [-unit[stops[0]], unit[stops[-1]], *(unit[i] - unit[j] for i, j in pairwise(stops))]
        limits += [-legs[0], (options.duration_s or 1e6) - SERVICE_S - legs[-1], *(-SERVICE_S - t for t in legs[1:-1])]
        span = np.append(unit[stops[-1]] - unit[stops[0]], legs[0] + SERVICE_S + legs[-1])
        energy = span * power_w(0) / 3600
        energy[-1] += ((power_w(speed) - power_w(0)) * sum(legs) + 5 * SERVICE_S * len(stops)) / 3600
        rows.append(energy[:-1])
        limits.append((uav.battery_wh or 1e6) - energy[-1])
        spans.append(span)
        energies.append(energy)
        if uav is server:
            starts = np.cumsum(legs[:-1]) + SERVICE_S * np.arange(len(order))
    cost = {"p1": spans[0], "p2": sum(spans), "energy": sum(energies)}[options.objective]
    if not options.stops and (np.array(rows) @ starts <= np.array(limits) + 1e-9).all():
        return cost @ np.append(starts, 1)
    windows = [options.stops[r.id].window_s if r.id in options.stops else (0, None) for r in order]
    result = linprog(cost[:-1], rows, limits, bounds=windows)
    return result.fun + cost[-1] if result.success else math.inf


def brute_force(scenario):
    return min(pair_cost(scenario, order) for order in permutations(scenario.settings.robots))


def objective_of(scenario, planner):
    try:
        return solve(scenario, planner).objective
    except InputError as error:
        assert any(key in str(error) for key in ("window_s", "battery_wh", "duration_s"))
        return math.inf


@pytest.mark.parametrize("objective", ["p1", "p2", "energy"])
def test_the_exact_planners_equal_brute_force(objective):
    scenario = case(6, 1, tour={"objective": objective})
    least = brute_force(scenario)
    for planner in ("tour", "tour-milp"):
        plan = solve(scenario, planner)
        assert plan.optimal and plan.objective == pytest.approx(least, rel=1e-6)
    assert least - 1e-6 <= solve(scenario, "ls-eet").objective <= 1.1 * least


def limited(stops, seed, uavs=2, **changes):
    """Random windows, batteries and speeds, which about half of the time can be met."""
    rng = np.random.default_rng(seed)
    opens = rng.uniform(0, 260 * stops, stops) * (rng.random(stops) < 0.7)
    windows = {
        f"gr{i + 1}": {"window_s": (s, s + rng.uniform(80, 600))} for i, s in enumerate(opens) if rng.random() < 0.5
    }
    fleet = [
        {"max_speed_mps": rng.choice([2, SPEED, 14]), "battery_wh": rng.choice([None, rng.uniform(7, 17) * stops])}
        for _ in range(uavs)
    ]
    fleet[0]["max_speed_mps"] = SPEED
    tour = {
        "stops": windows,
        "objective": ("p2", "energy", "p1")[seed % 3],
        "duration_s": (None, 350 * stops)[seed % 2],
    }
    places = rng.uniform(550, 1000, stops) * np.exp(1j * rng.uniform(0, 2, stops))
    places[0] *= 900 / abs(places[0])
    return case(stops, seed, fleet, tour=tour, robots=at(*zip(places.real, places.imag, strict=True)), **changes)


@pytest.mark.parametrize("seed", range(18))
def test_windows_batteries_and_slow_relays_equal_brute_force(seed):
    scenario = limited(4, seed)
    least = brute_force(scenario)
    assert objective_of(scenario, "tour") == pytest.approx(least, rel=1e-6)
    assert objective_of(scenario, "tour-milp") == pytest.approx(least, rel=1e-6)
    assert objective_of(scenario, "ls-eet") >= least - 1e-6


@pytest.mark.parametrize("stops, seed", [*((4, seed) for seed in range(8)), (5, 108), (5, 169), (5, 313)])
def test_several_of_each_kind_equal_the_milp(stops, seed):
    scenario = limited(stops, seed, uavs=4)
    assert objective_of(scenario, "tour") == pytest.approx(objective_of(scenario, "tour-milp"), rel=1e-6)


def test_two_far_stops_at_one_time_take_two_pairs():
    windows = {name: {"window_s": (100, 110)} for name in ("gr1", "gr2")}
    scenario = case(2, 0, [{}] * 4, 10, {"stops": windows}, robots=at((900, 0), (0, 900)))
    for planner in PLANNERS:
        first, second = solve(scenario, planner).details["visits"]
        assert {first["uav"], second["uav"]} == {"uav1", "uav2"}
        assert {first["relay"], second["relay"]} == {"uav3", "uav4"}


def test_annealing_finds_the_optimum_of_sixteen_stops():
    scenario = case(16, 3)
    problem = problem_of(Snapshot.of(scenario))
    found = local_search(problem, problem.priced(problem.tours(np.arange(16))), np.random.default_rng(0), Deadline())
    assert found.cost == pytest.approx(solve(scenario, "tour").objective)


def test_many_stops_beat_ls_eet_and_repeat_with_the_seed():
    scenario = case(24, 0, separation_m=10)
    plan = solve(scenario, "tour", seed=2)
    assert not plan.unserved and plan.objective < solve(scenario, "ls-eet").objective
    assert plan.uavs == solve(scenario, "tour", seed=2).uavs


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_deadline_that_has_passed_still_gives_a_checked_plan(planner):
    plan = solve(case(15, 0, separation_m=10), planner, time_limit_s=1e-6)
    assert len(plan.details["visits"]) == 15 and not plan.optimal


def test_a_free_relay_goes_only_as_far_as_the_links_need():
    robots = at((1200, 0))
    fixed = solve(case(1, 0, robots=robots), "tour")
    free = solve(case(1, 0, tour={"relay_points": "free"}, robots=robots), "tour")
    assert fixed.positions["uav2"] == pytest.approx((600, 0, 100))
    assert free.positions["uav2"] == pytest.approx((1200 - math.hypot(800, 100), 0, 100), abs=10)
    assert free.metrics["time_s[uav2]"] == pytest.approx(2 * free.positions["uav2"][0] / SPEED + SERVICE_S)
    assert [(link.source, link.target) for link in free.links] == [("gr1", "uav1"), ("uav1", "uav2"), ("uav2", "base")]
    assert all(link.margin_db > 0 for link in free.links)


def test_a_late_window_is_awaited_on_the_ground():
    plan = solve(case(1, 0, tour={"stops": {"gr1": {"window_s": (1000, 1200)}}}, robots=at((500, 0))), "tour")
    assert plan.uavs[0].waypoints[0].time_s == pytest.approx(1000 - 500 / SPEED)
    assert plan.objective == pytest.approx(1000 / SPEED + SERVICE_S)


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tour": {"stops": {"gr2": {"window_s": (0, 30)}}}}, "window of 'gr2' closes at 30 s.*before 88.1 s"),
        (
            {"tour": {"stops": {n: {"window_s": (0, 100)} for n in ("gr1", "gr2")}}},
            "'gr2' is served .* following 'gr1'",
        ),
        ({"uavs": [{}, {"battery_wh": 5}]}, "no relay has the battery for 'gr2' alone: 'uav2' needs 10.9"),
        ({"uavs": [{"battery_wh": 16}, {}]}, "'uav1' needs 21.9 Wh and its battery holds 16 Wh"),
        ({"tour": {"duration_s": 200}}, "duration_s is 200, and no serving UAV is back from 'gr1'"),
        ({"tour": {"duration_s": 400}}, "'uav1' is back at 502.* after 400 s"),
        ({"tour": {"stops": {"gr22": {}}}}, "unknown robot 'gr22'; did you mean 'gr2'"),
        ({"tour": {"roles": {"uav": "relay"}}}, "roles names the unknown UAV 'uav'"),
        ({"base": None}, "`base` is missing"),
    ],
)
def test_what_cannot_be_met_is_named(planner, changes, words):
    with pytest.raises(InputError, match=words):
        solve(case(2, 0, robots=at((600, 0), (900, 0)), **changes), planner)


@pytest.mark.parametrize("planner", PLANNERS)
def test_robots_out_of_reach_get_a_reason(planner):
    robots = at((300, 0), (1000, 0), (2000, 0))
    reasons = {entry.id: entry.reason for entry in solve(case(1, 0, [{}], robots=robots), planner).unserved}
    assert list(reasons) == ["gr2", "gr3"] and "left to relay" in reasons["gr2"] and "one relay" in reasons["gr3"]
    assert len(solve(case(1, 0, [], robots=robots), planner).unserved) == 3
    assert not solve(case(1, 0, robots=[]), planner).uavs


@pytest.mark.parametrize("planner", PLANNERS)
def test_robots_at_one_place_without_data_are_all_visited(planner):
    scenario = case(1, 0, separation_m=10, tour={"data_mbit": 0}, robots=at(*[(900, 0)] * 3, (0, 0)))
    assert len(solve(scenario, planner).details["visits"]) == 4


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(-11, 11), st.integers(-2, 2)), min_size=2, max_size=7), st.integers(2, 6))
def test_crowded_fleets_keep_apart(cells, uavs):
    """Robots in rows, so that ways overlap, and LS-EET's random relays. The distances are sampled here afresh."""
    robots = at(*((100 * x, 4 * y) for x, y in cells))
    scenario = case(1, 0, [{}] * uavs, 10, {"data_mbit": 20}, robots=robots)
    plan = solve(scenario, "ls-eet")
    times_s = np.arange(0, plan.metrics["duration_s"], 0.2)
    rows = [np.array([(w.time_s, *w.position) for w in uav.waypoints]) for uav in plan.uavs]
    tracks = [np.interp(times_s, row[:, 0], row[:, 1] + 1j * row[:, 2]) for row in rows]
    assert not plan.unserved
    assert all(np.abs(a - b).min() > 10 - 1e-5 for a, b in permutations(tracks, 2))


def test_the_example_serves_everyone_within_its_window():
    scenario = load_scenario(files("uav_relay_planner") / "examples" / "tour.yaml")
    ours, theirs = solve(scenario, "tour"), solve(scenario, "ls-eet")
    assert not ours.unserved and not theirs.unserved and ours.objective < theirs.objective
    assert next(visit["start_s"] for visit in ours.details["visits"] if visit["robot"] == "gr8") <= 200


def test_the_study_ranks_the_schemes():
    (study,) = STUDIES
    figures = {scheme: study.measure(9, scheme, 0) for scheme in study.planners}
    assert figures["tour"]["time_s"] < figures["P2"]["time_s"] <= figures["P1"]["time_s"] + 1e-6
    assert figures["P1"]["serving_time_s"] <= figures["P2"]["serving_time_s"] + 1e-6
    assert figures["least energy"]["energy_wh"] <= figures["P2"]["energy_wh"] + 1e-6
