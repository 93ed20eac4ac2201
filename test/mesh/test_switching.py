"""The rule for switching routes, with beacons and offers that are lost, late and out of step."""

import random

import pytest

from uav_relay_planner.mesh.switching import DEAD_S, Beacon, RouteSwitch

NODES = [f"10.0.0.{number}" for number in range(1, 8)]
ROOT = NODES[0]


def random_tree(rng):
    order = [ROOT, *rng.sample(NODES[1:], len(NODES) - 1)]
    return {node: rng.choice(order[:rank]) for rank, node in enumerate(order) if rank}


def exchange(switches, now_s, arrives=lambda a, b: True):
    hops = {}
    for node, switch in switches.items():
        hops[node] = switch.update(now_s).get(ROOT)
        for other in switches:
            if arrives(node, other):
                switches[other].hear(now_s, Beacon.decode(switch.beacon().encode()))
    return hops


def settled(tree):
    switches = {node: RouteSwitch(node, frozenset(NODES)) for node in NODES}
    for node, hop in tree.items():
        switches[node].offer(0.0, 1, {ROOT: hop}, 5.0)
    for _ in range(len(NODES) + 2):
        hops = exchange(switches, 0.0)
    assert hops == {ROOT: None, **tree}
    return switches


@pytest.mark.parametrize("seed", range(20))
def test_every_packet_reaches_the_root_at_every_moment_of_any_change(seed):
    rng = random.Random(seed)
    trees = [random_tree(rng)]
    switches, under_way = settled(trees[0]), []
    hops = dict(trees[0])
    for _ in range(3000):
        node, draw = rng.choice(NODES[1:]), rng.random()
        if draw < 0.01:
            trees.append(random_tree(rng))
        elif draw < 0.3:
            version = rng.randint(max(len(trees) - 2, 1), len(trees))
            switches[node].offer(0.0, version, {ROOT: trees[version - 1][node]}, 5.0)
        elif draw < 0.6:
            under_way += [(node, other, switches[node].beacon()) for other in NODES if rng.random() < 0.3]
        elif under_way:
            sender, receiver, _ = rng.choice(under_way)
            first = next(entry for entry in under_way if entry[:2] == (sender, receiver))  # a link keeps the order
            under_way.remove(first)
            switches[receiver].hear(0.0, first[2])
        hops[node] = switches[node].update(0.0)[ROOT]
        for _ in NODES:
            node = hops.get(node, ROOT)
        assert node == ROOT
    assert hops != trees[0]


@pytest.mark.parametrize("lost", [{(1, 2)}, {(2, 1)}, {(1, 2), (2, 1)}])
def test_a_link_that_fails_either_way_takes_all_routes_behind_it(lost):
    switches = settled(dict(zip(NODES[1:], NODES, strict=False)))
    for step in range(1, 10):
        hops = exchange(switches, step * DEAD_S / 4, lambda a, b: (NODES.index(a), NODES.index(b)) not in lost)
    assert {node for node, hop in hops.items() if hop} == {NODES[1]}


def test_routes_expire():
    switches = settled(random_tree(random.Random(0)))
    assert [sum(map(bool, exchange(switches, step / 2).values())) for step in range(1, 12)] == [6] * 9 + [0] * 2


@pytest.mark.parametrize("data", [b"", b"URP1", b"hello, world", b"URP1\x0a\0\0\1\x09", b"URP1\x0a\0\0\1\0abc"])
def test_other_datagrams_are_no_beacons(data):
    assert Beacon.decode(data) is None
