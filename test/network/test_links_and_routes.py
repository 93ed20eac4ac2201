"""Margins against the link budget, and routes against Bellman and Ford's method."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from support.networks import WIFI, mixed_scene, random_relays, wifi_margin_db
from support.trees import scene
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.grades import Grader, hearing
from uav_relay_planner.network.mesh import Mesh
from uav_relay_planner.network.nodes import dipole_db
from uav_relay_planner.network.routing import NO_ROUTE, components, route
from uav_relay_planner.network.what_if import Without

seeds = st.integers(0, 10_000)


def least_costs(costs, roots):
    """Of each node that has a way to a root. `costs` is by sender and receiver."""
    least = dict.fromkeys(roots, 0)
    for _ in costs:
        for (sender, receiver), cost in costs.items():
            if receiver in least:
                least[sender] = min(least.get(sender, np.inf), least[receiver] + cost)
    return least


def random_mesh(seed, **sections):
    scenario = mixed_scene(seed, side_m=900, **sections)
    snapshot, relays = Snapshot.of(scenario), random_relays(scenario, seed, 900)
    return scenario, snapshot, relays, Mesh(snapshot.medium, snapshot.ground_nodes, relays)


@given(seeds)
@settings(max_examples=25)
def test_a_margin_is_that_of_the_weaker_direction(seed):
    scenario, snapshot, relays, mesh = random_mesh(seed)
    for (i, a), (j, b) in combinations(enumerate(mesh.ids), 2):
        there_and_back = snapshot.medium.between(mesh.nodes, np.array([i, j]), np.array([j, i]))
        assert there_and_back == pytest.approx(wifi_margin_db(scenario, a, b, relays), abs=1e-6)


def test_a_dipole_has_the_textbook_beam_and_a_null_overhead():
    elevations = np.radians([0, 39, -39, 90])  # a half-wave dipole's beam is 78 degrees wide
    gaps = np.column_stack([np.cos(elevations), np.zeros(4), np.sin(elevations)])
    assert dipole_db(gaps) == pytest.approx([0, -3, -3, -30], abs=0.02)


def test_a_disc_has_no_power_to_change():
    with pytest.raises(ValidationError, match="ranges and no powers"):
        robot = {"position": (9, 0, 0), "radio": {"tx_power_dbm": 3}}
        scene([robot], radio={"model": "disc", "ground_range_m": 100, "air_range_m": 100})


@given(seeds)
def test_routes_are_the_cheapest_to_the_nearest_root(seed):
    rng = np.random.default_rng(seed)
    senders, receivers = ((rng.random((12, 12)) < 0.15) & ~np.eye(12, dtype=bool)).nonzero()
    costs, roots = rng.integers(1, 4, len(senders)).astype(float), [0, 1][: 1 + seed % 2]
    links = dict(zip(zip(senders, receivers, strict=True), costs, strict=True))
    least, routes = least_costs(links, roots), route(12, senders, receivers, costs, roots)
    assert set(np.flatnonzero(routes.hops != NO_ROUTE)) == set(routes.order) == set(least)
    for node, cost in least.items():
        assert routes.summed(costs)[node] == sum(links[hop] for hop in pairwise(routes.way(node))) == cost
    both_ways = links | {hop[::-1]: 1 for hop in links}
    assert components(12, senders, receivers).tolist() == [min(least_costs(both_ways, [node])) for node in range(12)]


@given(seeds)
@settings(max_examples=25)
def test_only_relays_and_robots_that_forward_pass_data_on(seed):
    scenario, _, relays, mesh = random_mesh(seed, radio=WIFI | {"channel": "separate"})
    passes = {"base", *relays, *(robot.id for robot in scenario.settings.robots if robot.forwards)}
    links = [
        (a, b) for a, b in permutations(mesh.ids, 2) if b in passes and wifi_margin_db(scenario, a, b, relays) >= 0
    ]
    assert mesh.hops("base") == least_costs(dict.fromkeys(links, 1), ["base"])


def test_on_a_shared_channel_two_fast_hops_beat_a_slow_one():
    def way(**radio):
        snapshot = Snapshot.of(scene([(330, 0, 30)], 1, (0, 0, 30), radio=WIFI | radio))
        return Mesh(snapshot.medium, snapshot.ground_nodes, {"uav0": (165, 0, 30)}).parents("base")["gr0"]

    assert (way(), way(channel="separate")) == ("uav0", "base")


@given(seeds)
@settings(max_examples=25)
def test_what_if_a_relay_were_elsewhere_agrees_with_moving_it(seed):
    scenario, snapshot, relays, mesh = random_mesh(seed)

    def reached(relays):
        return set(Mesh(snapshot.medium, snapshot.ground_nodes, relays).hops("base"))

    without, ids = Without(mesh, "uav0", "base"), np.array(mesh.ids)
    others = reached({name: site for name, site in relays.items() if name != "uav0"})
    assert (set(ids[without.reached]), set(ids[without.dependents])) == (others, reached(relays) - others)
    places = [*random_relays(scenario, seed + 1, 900).values()]
    for place, row in zip(places, without.were_it_at(np.array(places)), strict=True):
        assert set(ids[row]) == reached(relays | {"uav0": place})


@given(seeds)
@settings(max_examples=25)
def test_the_compiled_grader_and_hearing_agree_with_the_medium(seed):
    _, snapshot, _, mesh = random_mesh(seed)
    _, points, air, _, radios = mesh.nodes
    pairs = np.meshgrid(np.flatnonzero(~air), np.flatnonzero(air), indexing="ij")
    closes = snapshot.medium.between(mesh.nodes, *map(np.ravel, pairs)).reshape(pairs[0].shape) >= 0
    grades = Grader(snapshot.medium, (30, 90))(points[~air, None], points[air], 1, radios[~air, None], radios[air])
    assert np.array_equal(grades > 0, closes)
    for place, radio, row in zip(points[~air], radios[~air], closes, strict=True):
        assert np.array_equal(hearing(snapshot.medium, place, points[air], radio, radios[air])[0], row)
