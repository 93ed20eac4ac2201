"""The search over space and time, against enumeration."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.missions import field, fly
from uav_relay_planner.mission.estimation.belief import Belief
from uav_relay_planner.mission.estimation.tracking import Estimate
from uav_relay_planner.mission.parameters import BeliefParameters
from uav_relay_planner.mission.policies import kernels
from uav_relay_planner.mission.policies.kernels import Guesses, Prospects
from uav_relay_planner.mission.policies.roadmap import Links
from uav_relay_planner.mission.policies.track_search import Costs, Reach, best_track, moves_within
from uav_relay_planner.world.world import World

ROWS, COLUMNS, RADIUS = 4, 5, 2
WHOLE = (0, 0, COLUMNS, ROWS)
seeds = st.integers(0, 10**6)


def cell(site):
    return site % COLUMNS, site // COLUMNS


def link(window, centre, site):
    dx, dy = np.subtract(cell(site), centre)
    return int(window[dy + RADIUS, dx + RADIUS]) if max(abs(dx), abs(dy)) <= RADIUS else 0


@settings(max_examples=20)
@given(seeds)
def test_the_best_track_is_the_best_of_all_within_its_boxes(seed):
    rng, steps = np.random.default_rng(seed), 3
    gains, allowed = rng.normal(0, 3, (steps + 1, ROWS, COLUMNS)), rng.random((ROWS, COLUMNS)) < 0.8
    masks, bit_worth = rng.integers(0, 2**63, (steps, 2, ROWS, COLUMNS)).astype(np.uint64), rng.random(steps) / 4
    start = int(rng.integers(ROWS * COLUMNS))
    allowed.flat[start] = True
    room = np.sort(rng.integers(1, COLUMNS, (steps + 1, 1)), axis=0)
    boxes = np.hstack([cell(start) - room, cell(start) + room + 1]).clip(0, (COLUMNS, ROWS) * 2)

    def is_inside(site, box):
        return box[0] <= cell(site)[0] < box[2] and box[1] <= cell(site)[1] < box[3]

    def worth(way):
        legs = list(pairwise([start, *way]))
        lengths = [math.dist(cell(a), cell(b)) for a, b in legs]
        if max(lengths[:steps]) > 1.5 or not allowed.flat[list(way)].all() or not all(map(is_inside, way, boxes)):
            return -math.inf
        kept = [int(masks[k, 0].flat[a] & masks[k, 1].flat[b]).bit_count() for k, (a, b) in enumerate(legs[:steps])]
        return sum(gains[k].flat[site] for k, site in enumerate(way)) + bit_worth @ kept - 0.7 * sum(lengths[:steps])

    track = np.empty(steps + 1, np.int64)
    last = max((s for s in np.flatnonzero(allowed) if is_inside(s, boxes[-1])), key=lambda s: gains[-1].flat[s])
    prospects = Prospects(boxes, gains, np.ones(gains.shape, np.uint8), masks, bit_worth)
    reach = Reach(start, 0, np.full(steps, 1.5), allowed, *moves_within(1))
    found = best_track(prospects, reach, Costs(np.array([0.7] * steps + [0.0]), 0.0, 1e6), track)
    near = [[s for s in range(ROWS * COLUMNS) if math.dist(cell(s), cell(start)) <= 1.5 * k] for k in (1, 2, 3)]
    assert found == pytest.approx(max(worth((*way, last)) for way in product(*near)))
    assert found == pytest.approx(worth(track.tolist()))


def test_a_relay_that_is_walled_in_has_no_track():
    prospects, allowed = Prospects.empty(2, (ROWS, COLUMNS)), np.zeros((ROWS, COLUMNS), np.bool_)
    prospects.boxes[:], prospects.contacts[:], allowed[-1, -1] = WHOLE, 1, True
    reach, track = Reach(0, 0, np.ones(2), allowed, *moves_within(1)), np.empty(3, np.int64)
    found = best_track(prospects, reach, Costs(np.zeros(3), 0.0, 40.0), track)
    assert found < -1e6 and track.tolist() == [-1, -1, -1]


@settings(max_examples=40)
@given(seeds)
def test_each_robot_is_served_by_its_widest_route_and_one_more_relay_gains_the_difference(seed):
    rng, width, guesses = np.random.default_rng(seed), 2 * RADIUS + 1, 6
    air = np.full((1, width, width), 255, np.uint8)
    air[0, ::4], air[0, :, ::4] = 0, 0
    to_base = (255 * (rng.random((ROWS, COLUMNS)) < 0.25)).astype(np.uint8)
    ground = (255 * (rng.random((guesses, width, width)) < 0.3)).astype(np.uint8)
    centres, weights = rng.integers(0, (COLUMNS, ROWS), (guesses, 2)), rng.random(guesses)
    sites = rng.choice(ROWS * COLUMNS, 3, replace=False).tolist()

    def connected(relays):
        reached = [site for site in relays if to_base.flat[site]]
        for site in reached:
            reached += [other for other in relays if other not in reached and link(air[0], cell(site), other)]
        return reached

    def served(relays):
        return np.array([any(link(ground[g], centres[g], s) for s in connected(relays)) for g in range(guesses)])

    prospects, grades = Prospects.empty(0, (ROWS, COLUMNS)), np.zeros(guesses)
    prospects.boxes[:], gains = WHOLE, prospects.gains
    links = Links(air, to_base, ground, centres, np.zeros(guesses, np.uint8))
    demand = Guesses(np.array([0, guesses]), np.arange(guesses), weights)
    worth = kernels.survey(np.array([sites]), np.zeros((1, 3), np.int64), links, demand, np.zeros(1), prospects, grades)
    assert grades.tolist() == served(sites).tolist()
    assert worth == pytest.approx(weights @ served(sites))
    for site in set(range(ROWS * COLUMNS)) - set(sites):
        true_gain = weights @ served([*sites, site]) - worth
        # A robot that two islands could serve is credited to one of them, so there the gain is a lower bound.
        assert gains.flat[site] <= true_gain + 1e-9
        assert len(connected(sites)) < 2 or gains.flat[site] == pytest.approx(true_gain)


def test_silence_moves_the_belief_to_where_nobody_would_hear_as_bayes_rule_says():
    rng = np.random.default_rng(0)
    belief = Belief.anywhere(World(), (0, 0, 0), 100.0, 1.0, 4000, rng, BeliefParameters())
    near = np.hypot(*belief.places.T[:2]) < 50
    after = belief.unheard(near.astype(float), 1.0, rng)
    assert after.evidence == pytest.approx(0.75 + 0.25 * 0.1, abs=0.02)
    assert after.weights @ (np.hypot(*after.places.T[:2]) < 50) == pytest.approx(0.025 / 0.775, abs=0.005)


def test_a_belief_starts_where_the_robot_was_seen():
    belief = Belief.around(
        World(), Estimate((5.0, 7.0, 1.0)), 1.0, (), 100, np.random.default_rng(0), BeliefParameters()
    )
    assert (belief.likeliest, belief.spread_m) == (((5, 7, 1), pytest.approx(1)), 0)


@pytest.mark.parametrize(("uavs", "usual_gap_s"), [(1, 6), (3, 4)])
def test_the_search_rests_only_while_the_fleet_is_far_too_small(uavs, usual_gap_s):
    robots = [{"id": f"gr{i}", "route": [(x, 0), (x, 90)], "speed_mps": 1} for i, x in enumerate((300, -300))]
    _, steps = fly(field(robots, uavs, mission={"control_link": "separate"}), 80)
    planned_s = [after.time_s for (_, before), (_, after) in pairwise(steps) if after.plan is not before.plan]
    assert np.median(np.diff(planned_s)) == usual_gap_s
