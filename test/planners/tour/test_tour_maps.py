"""Tours among buildings, zones and hills."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from support.truth import paper_link_closes
from uav_relay_planner import solve
from uav_relay_planner.model.scenario import Scenario, Settings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World


def box(x0, y0, x1, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def town(places, blocks=(), **changes):
    given = {
        "version": 1,
        "base": {"position": (0, 0, 45)},
        "robots": [{"id": f"gr{i}", "position": place} for i, place in enumerate(places, 1)],
        "uavs": [{"id": "uav1"}, {"id": "uav2"}],
        "buildings": [{"footprint": box(*block), "height_m": 80} for block in blocks],
    }
    return Scenario.of(Settings.model_validate(given | changes))


def line_of(uav):
    return shapely.LineString([waypoint.position[:2] for waypoint in uav.waypoints])


def test_a_zone_is_passed_by_its_corners():
    plan = solve(town([(160, 0)], flight={"no_fly_zones": [box(60, -30, 100, 50)]}), "tour")
    shortest_m = 2 * (2 * math.hypot(57, 33) + 46)  # with the clearance of 3 m
    assert shortest_m <= line_of(plan.uavs[0]).length <= shortest_m + 6


def test_a_tower_on_the_midpoint_moves_the_relay():
    scenario = town([(280, 0)], [(120, -20, 160, 20)])
    for planner in ("tour", "ls-eet", "tour-milp"):
        where = solve(scenario, planner).positions
        assert paper_link_closes(scenario.world.buildings, where["uav1"], where["uav2"])
        assert paper_link_closes(scenario.world.buildings, where["uav2"], (0, 0, 45))


def test_a_range_of_altitudes_is_used_where_the_lowest_fails():
    walls = [(-400, 60, 400, 70)]
    assert solve(town([(0, 150)], walls), "tour").unserved
    plan = solve(town([(0, 150)], walls, flight={"altitude_m": (50, 130)}), "tour")
    assert not plan.unserved and plan.positions["uav1"][2] == 90


def test_tours_stay_inside_a_bent_geofence_and_start_above_their_pads():
    fence = [(-30, -30), (150, -30), (150, 150), (100, 150), (100, 30), (-30, 30)]
    plan = solve(town([(120, 120)], flight={"geofence": fence}, uavs=[{"id": "a", "pad": (-10, 5)}]), "tour")
    assert plan.uavs[0].waypoints[0].position == pytest.approx((-10, 5, 50))
    assert shapely.Polygon(fence).contains(line_of(plan.uavs[0]))


def test_another_aircraft_is_flown_round():
    plan = solve(replace(Snapshot.of(town([(150, 0)])), occupied=((70, 0, 52),)), "tour")
    assert line_of(plan.uavs[0]).distance(shapely.Point(70, 0)) >= 10


def test_a_hill_is_followed():
    x, _ = np.meshgrid(np.arange(-100, 401, 10.0), np.arange(-200, 201, 10.0))
    terrain = Terrain(-100, -200, 10, 70 * np.exp(-(((x - 130) / 50) ** 2)))
    plan = solve(replace(town([(260, 0)]), world=World((), terrain)), "tour")
    points = np.array([waypoint.position for uav in plan.uavs for waypoint in uav.waypoints])
    assert not plan.unserved and points[:, 2].max() > 110
    assert points[:, 2] - terrain.height_m(points[:, 0], points[:, 1]) == pytest.approx(50)


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_random_towers_are_cleared_and_every_visit_has_true_links(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(-250, 250, (14, 2))
    blocks = np.hstack([corners, corners + rng.uniform(10, 60, (14, 2))])[np.abs(corners + 30).max(axis=1) > 40]
    scenario = town(rng.uniform(-220, 220, (6, 2)).tolist(), blocks.tolist())
    plan, buildings = solve(scenario, "tour"), scenario.world.buildings
    assert all(line_of(uav).distance(b.footprint) >= 3 - 0.1 for uav in plan.uavs for b in buildings)
    robots, uavs = {robot.id: robot.position for robot in scenario.settings.robots}, {uav.id: uav for uav in plan.uavs}
    assert len(plan.details.get("visits", ())) + len(plan.unserved) == 6
    for visit in plan.details.get("visits", ()):
        crew = [uavs[name] for name in (visit["uav"], visit["relay"]) if name]
        hovering = [min(uav.waypoints, key=lambda w: abs(w.time_s - visit["end_s"])).position for uav in crew]
        chain = [robots[visit["robot"]], *hovering, (0, 0, 45)]
        assert all(paper_link_closes(buildings, a, b) for a, b in pairwise(chain))


@pytest.mark.parametrize("planner", ["tour", "ls-eet", "tour-milp"])
def test_a_gate_that_blocks_a_lane_is_passed_round_the_block(planner):
    """The relay stands in the lane east of the server's pad when the server leaves, or when it is back."""
    uavs = [{"id": "uav1", "pad": (0, 0, 0)}, {"id": "uav2", "pad": (60, 0, 0)}]
    scenario = town([(150, 0), (-250, 0)], [(30, 8, 90, 40), (30, -40, 90, -8)], uavs=uavs)
    server, relay = solve(scenario, planner).uavs
    for time_s in np.arange(0, server.waypoints[-1].time_s, 0.1):
        assert math.dist(position_at(server, time_s), position_at(relay, time_s)) >= 10 - 1e-6


def position_at(uav, time_s):
    times_s, points = zip(*((waypoint.time_s, waypoint.position) for waypoint in uav.waypoints), strict=True)
    return [np.interp(time_s, times_s, axis) for axis in zip(*points, strict=True)]
