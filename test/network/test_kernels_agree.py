"""The planners' compiled forms of links, routes and air time give the answers of network/."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.networks import WIFI, mixed_scene, random_relays
from support.trees import block, scene
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.network.airtime import carry, hop_costs
from uav_relay_planner.network.mesh import Mesh, way_to_root
from uav_relay_planner.planners.annealing import Annealer, Flows
from uav_relay_planner.planners.annealing.kernels import CARRIED, CONNECTED
from uav_relay_planner.planners.tree.graph import build_graph, linked, pack, tile_numbers, unpack
from uav_relay_planner.planners.tree.network import connect
from uav_relay_planner.planners.tree.resolution import air_world
from uav_relay_planner.planners.tree.task import Task

seeds = st.integers(0, 10_000)
RADIOS = (
    {"preset": "mup-paper"},
    {"preset": "flow-paper"},
    {"model": "disc", "ground_range_m": 100, "air_range_m": 220},
    WIFI | {"nlos_loss_db": 8},
)


@given(seeds, st.sampled_from(RADIOS))
@settings(max_examples=24)
def test_the_graph_of_sites_has_just_the_links_that_close(seed, radio):
    rng = np.random.default_rng(seed)
    towers = [block(*at, *(at + rng.uniform(20, 80, 2)), rng.uniform(20, 100)) for at in rng.uniform(0, 600, (12, 2))]
    fleet = [{"radio": {"tx_power_dbm": 24} if "preset" in radio and seed % 2 else {}}] * 2
    snapshot = Snapshot.of(scene([(9, 0, 0)], fleet, radio=radio, buildings=towers, flight={"altitude_m": (30, 90)}))
    task, points = Task.of(snapshot, None), rng.uniform((0, 0, 30), (600, 600, 90), (200, 3))
    points = points[snapshot.airspace.allows(points)]
    numbers = tile_numbers(points)
    graph = build_graph(points, numbers, air_world(task, 0.0), 10.0, task.reach.air_m, task.reach.air_blocked_m)
    for site in range(10):
        closes = snapshot.medium.quality(points[site], points, 2).margin_db >= 0
        closes &= np.linalg.norm(points - points[site], axis=1) >= 10
        found = linked(graph, pack([numbers[site]], len(graph.present)), graph.present)
        assert set(unpack(found)) == set(numbers[closes])


def layout_of(seed, channel):
    scenario = mixed_scene(seed, side_m=700, radio=WIFI | {"channel": channel})
    snapshot, relays = Snapshot.of(scenario), random_relays(scenario, seed, 700)
    return snapshot, np.array([*relays.values()]), Mesh(snapshot.medium, snapshot.ground_nodes, relays)


@given(seeds, st.sampled_from(["shared", "separate"]))
def test_the_tree_over_given_relays_connects_whom_the_mesh_does(seed, channel):
    snapshot, layout, mesh = layout_of(seed, channel)
    task = Task.of(snapshot, None)
    network = connect(task, layout, task.root + 1 + np.arange(len(layout)))
    assert network.served.tolist() == [robot.id in mesh.hops("base") for robot in snapshot.robots]


@given(seeds, st.sampled_from(["shared", "separate"]))
def test_the_annealing_connects_and_carries_what_the_mesh_does(seed, channel):
    snapshot, layout, mesh = layout_of(seed, channel)
    task, ground = Task.of(snapshot, None), snapshot.medium.nodes(snapshot.ground_nodes, {})
    flows = Flows(np.arange(task.root), np.full(task.root, task.root), task.rates_mbps, task.priorities, task.worth)
    _, state = Annealer(snapshot, ground, flows, lambda _, a, b: np.zeros(len(a))).settled(layout, layout[:0])

    names, parents = [*ground.ids, *(uav.id for uav in snapshot.uavs)], mesh.parents("base")
    reached = np.array([robot.id in parents for robot in snapshot.robots])
    assert state.figures[CONNECTED] == pytest.approx(task.worth @ reached)
    own = dict(zip(names, (names[parent % len(names)] for parent in state.parents), strict=True)) | {"base": "base"}
    ways = [[mesh.number[name] for name in way_to_root(own, names[robot])] for robot in np.flatnonzero(reached)]
    for way in ways:  # of equally cheap routes it may take another
        cheapest = mesh.routes("base").way(way[0])
        assert math.isclose(*(cost_of(mesh, each) for each in (way, cheapest)))
    rates_mbps, _ = carry(snapshot.medium, mesh.nodes, ways, task.rates_mbps[reached], task.priorities[reached])
    assert state.figures[CARRIED] == pytest.approx(task.priorities[reached] @ rates_mbps)


def cost_of(mesh, way):
    return hop_costs(mesh.medium.radio, mesh.margin_db[way[:-1], way[1:]]).sum()
