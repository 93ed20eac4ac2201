"""Woods: how they are read, what they cost a link, and that only UAVs are kept out of them."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from support.maps import collection, counted, feature, opened, read_map, square
from support.missions import block, field, fly
from uav_relay_planner import InputError, solve
from uav_relay_planner.model.map_checks import map_findings
from uav_relay_planner.model.snapshot import Snapshot
from uav_relay_planner.radio.links import link_quality
from uav_relay_planner.sim.streets import Streets
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.vegetation import Stand, patches_of
from uav_relay_planner.world.world import World

WIFI = {"preset": "wifi-2.4ghz"}
WOOD = block(150, -200, 700, 200, 25)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.5]))
def test_the_depth_is_that_of_points_along_the_link(seed, slope):
    rng = np.random.default_rng(seed)
    discs = shapely.buffer(shapely.points(rng.uniform(0, 200, (6, 2))), rng.uniform(30, 70, 6), quad_segs=3)
    stands = [Stand(disc.difference(disc.centroid.buffer(12)), rng.uniform(5, 40)) for disc in discs]
    terrain = Terrain(-100, -100, 10, slope * 10 * np.indices((41, 41))[1]) if slope else None
    world = World(patches_of(stands, terrain), terrain)
    starts, ends = rng.uniform(0, (200, 200, 50), (2, 20, 3))
    for points in (starts, ends):
        points[:, 2] += world.ground_m(*points.T[:2])
    x, y, z = np.linspace(starts, ends, 3000).T
    inside = np.any([shapely.contains_xy(s.outline, x, y) & (z - world.ground_m(x, y) < s.height_m) for s in stands], 0)
    expected_m = inside.mean(axis=1) * np.linalg.norm(ends - starts, axis=1)
    assert world.depth_in_vegetation_m(starts, ends) == pytest.approx(expected_m, abs=0.5)
    assert world.obstructed(np.column_stack([x[inside], y[inside], z[inside]])[::50], 0.01).all()


@pytest.mark.parametrize("model", ["urban", "air_to_ground", "free_space"])
@pytest.mark.parametrize(("hertz", "per_metre_db", "most_db"), [(949e6, 0.17, 26.5), (2117e6, 0.34, 34.1)])
def test_a_link_loses_what_the_recommendation_says(model, hertz, per_metre_db, most_db):
    radio = {"model": model, "frequency_hz": hertz}
    bare, wooded = (field(radio=radio, vegetation=woods) for woods in ([], [WOOD]))
    ends = [(250, 0, 2), (250, 0, 100)]  # the second passes over it
    before, after = (link_quality(s.world, s.settings.radio, (0, 0, 2), ends, False) for s in (bare, wooded))
    loss_db = most_db * (1 - math.exp(-per_metre_db * 100 / most_db))
    assert before.margin_db - after.margin_db == pytest.approx([loss_db, 0], abs=0.01)
    assert after.clear.tolist() == [False, True]


@pytest.mark.parametrize("planner", ["tree", "mup"])
def test_relays_stay_above_a_wood_and_come_in_steeply(planner):
    flight = {"altitude_m": [60, 60] if planner == "mup" else [15, 100]}
    scenario = field([(420, 0)], radio=WIFI, vegetation=[WOOD], flight=flight, buildings=[])
    plan = solve(scenario, planner)
    assert not plan.unserved
    assert all(z >= 28 or x <= 147 for x, _, z in plan.positions.values())
    assert min(math.dist((420, 0), site[:2]) for site in plan.positions.values()) < 200


def test_a_robot_drives_under_trees_and_keeps_its_link():
    robot = {"route": [[100, 0], [300, 0]], "speed_mps": 4}
    scenario = field([robot], 2, radio=WIFI, vegetation=[WOOD], simulation={"step_s": 1})
    assert Streets(scenario.world, (0, -100, 400, 100))._open.mean() > 0.9
    run, steps = fly(scenario, 70)
    assert steps[-1][0].robots["gr1"][0] == pytest.approx(300)
    assert not run.frames[-1].outages


def test_a_pad_among_trees_is_an_error_until_its_clearing_is_stated():
    guessed = {"footprint": square(-100, -100, 200)}
    for woods, levels in (([guessed], ["warn", "error"]), ([guessed, block(-40, -20, 0, 20, 0)], ["warn"])):
        findings = map_findings(field(uavs=1, vegetation=woods))
        assert [finding.level for finding in findings if finding.code == "vegetation"] == levels


def osm(tags, *, relation=False):
    corners = ((0, 0), (0, 0.001), (0.001, 0.001), (0.001, 0))
    nodes = "".join(f'<node id="{i}" lat="{y}" lon="{x}"/>' for i, (x, y) in enumerate(corners, 1))
    refs = "".join(f'<nd ref="{i}"/>' for i in (1, 2, 3, 4, 1))
    text = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    if relation:
        member = '<member type="way" ref="1" role="outer"/><tag k="type" v="multipolygon"/>'
        return f'<osm version="0.6">{nodes}<way id="1">{refs}</way><relation id="1">{member}{text}</relation></osm>'
    return f'<osm version="0.6">{nodes}<way id="1">{refs}{text}</way></osm>'


@pytest.mark.parametrize(
    ("text", "area_m2", "height_m", "is_guess"),
    [
        (osm({"landuse": "forest"}), 12_309, 25, True),
        (osm({"natural": "wood", "landuse": "military"}), 12_309, 25, True),
        (osm({"natural": "wood", "height": 32}, relation=True), 12_309, 32, False),
        (osm({"natural": "tree_row"}), 4_590, 15, True),
    ],
    ids=["forest", "two uses", "relation", "row"],
)
def test_woods_and_rows_of_openstreetmap(tmp_path, text, area_m2, height_m, is_guess):
    city = read_map(tmp_path, "a.osm", text)
    (patch,) = city.world.vegetation.buildings
    assert (patch.footprint.area, patch.height_m) == pytest.approx((area_m2, height_m), rel=0.01)
    assert (bool(patch.guess), counted(city.report.guessed, "no height"), city.report.buildings) == (
        is_guess,
        is_guess,
        0,
    )
    assert not read_map(tmp_path, "a.osm", tree_height_m=40).world.buildings[0].guess


def grid(*rows):
    return f"ncols {len(rows[0].split())}\nnrows {len(rows)}\nxllcorner 0\nyllcorner 0\ncellsize 50\n" + "\n".join(rows)


def test_a_survey_overrules_a_guess_where_it_has_looked(tmp_path):
    (tmp_path / "a.asc").write_text(grid("0 40.5", "12 0"))
    (tmp_path / "woods.geojson").write_text(collection(feature([square(0, 0, 150)])))
    files = [{"file": name, "crs": "local"} for name in ("woods.geojson", "a.asc")]
    patches = opened(tmp_path, vegetation=files)[0].world.buildings
    assert sorted((p.height_m, p.footprint.area) for p in patches) == [(12, 2500), (25, 12_500), (41, 2500)]


def test_heights_above_the_ground_are_not_taken_for_a_surface_under_it(tmp_path):
    (tmp_path / "ground.asc").write_text(grid("520 520", "520 520"))
    terrain = {"file": "ground.asc", "crs": "local"}
    for name in ("a.asc", "canopy.asc"):
        (tmp_path / name).write_text(grid("28 45", "30 33"))
    with pytest.raises(InputError, match="`raster`.* to canopy"):
        opened(tmp_path, map={"file": "a.asc", "crs": "local"}, terrain=terrain)
    world = opened(tmp_path, map={"file": "canopy.asc", "crs": "local"}, terrain=terrain)[0].world
    assert sorted(world.vegetation.tops_m) == [28, 30, 33, 45]
    with pytest.raises(InputError, match="no heights of trees"):
        opened(tmp_path, vegetation=terrain)


def test_no_relay_may_hover_in_a_real_forest_on_a_hill(tmp_path, shared_data):
    import rasterio

    from uav_relay_planner.formats.maps.coordinates import parse_crs, to_local

    canopy, ground = (shared_data / "rasters" / f"forest_{name}.tif" for name in ("canopy", "ground"))
    scenario = opened(tmp_path, vegetation=canopy, terrain=ground, flight={"altitude_m": [1, 120]})[0]
    with rasterio.open(canopy) as file:
        heights_m = file.read(1)
        rows, columns = np.argwhere((heights_m > 2) & (heights_m < 99))[::7].T
        (x, y) = to_local(parse_crs("EPSG:2193"), np.transpose(file.xy(rows, columns)), scenario.settings.origin)[0].T
    tops = np.column_stack([x, y, scenario.world.ground_m(x, y) + heights_m[rows, columns]])
    airspace = Snapshot.of(scenario).airspace
    assert not airspace.allows(tops + np.array([0, 0, 2.9])).any()
    assert airspace.allows(np.column_stack([x, y, scenario.world.ground_m(x, y) + 85])).all()
