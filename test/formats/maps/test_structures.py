"""Everything tall is an obstacle."""

import json

import pyproj
import pytest
import shapely

from support.maps import SQUARE, collection, counted, feature, heights, read_map
from uav_relay_planner.model.airspace import Airspace
from uav_relay_planner.model.map_checks import map_box
from uav_relay_planner.model.options.flight import Flight

POINT, LINE = [SQUARE[0]], SQUARE[:2]


def osm(corners, tags):
    marks = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
    own = marks if len(corners) == 1 else ""
    nodes = "".join(f'<node id="{i}" lon="{x}" lat="{y}">{own}</node>' for i, (x, y) in enumerate(corners[:4], 1))
    refs = "".join(f'<nd ref="{i % 4 + 1}"/>' for i in range(len(corners)))
    return f'<osm version="0.6">{nodes}{"" if own else f"<way id={chr(34)}1{chr(34)}>{refs}{marks}</way>"}</osm>'


def as_file(kind, corners, tags):
    geometry = shapely.Point(corners[0]) if len(corners) == 1 else shapely.LineString(corners)
    geometry = shapely.Polygon(corners) if len(corners) > 2 else geometry
    if kind == "osm":
        return osm(corners, tags)
    if kind == "csv":
        return f'wkt,{",".join(tags)}\n"{geometry.wkt}",{",".join(map(str, tags.values()))}'
    if kind == "json":
        places = [{"lon": x, "lat": y} for x, y in corners]
        element = {"type": "node", **places[0]} if len(corners) == 1 else {"type": "way", "geometry": places}
        return json.dumps({"elements": [{"id": 1, "tags": tags, **element}]})
    return collection({"type": "Feature", "geometry": geometry.__geo_interface__, "properties": tags})


@pytest.mark.parametrize("kind", ["osm", "json", "geojson", "csv"])
@pytest.mark.parametrize(
    ("corners", "tags", "name", "height_m"),
    [
        (SQUARE, {"man_made": "chimney", "height": "155"}, "chimneys", 155),
        (POINT, {"man_made": "mast", "height": "400 ft"}, "masts", 121.92),
        (SQUARE, {"man_made": "storage_tank", "height": "22"}, "tanks", 22),
        (POINT, {"disused:man_made": "chimney"}, "chimneys", 80),
        (POINT, {"man_made": "crane"}, "cranes", 80),
        (SQUARE, {"building": "water_tower"}, "towers", 50),
        (POINT, {"man_made": "tower", "tower:type": "cooling"}, "towers", 150),
        (
            POINT,
            {"power": "generator", "generator:source": "wind", "height:hub": 90, "rotor:diameter": 80},
            "wind",
            130,
        ),
        (LINE, {"power": "line"}, "power lines", 50),
        (LINE, {"aerialway": "gondola"}, "cableways", 60),
        (LINE, {"man_made": "pipeline", "location": "overhead"}, "pipes", 15),
        (LINE, {"highway": "primary", "bridge": "yes", "layer": "2"}, "bridges", 16),
        (LINE, {"highway": "primary", "bridge": "yes", "bridge:structure": "suspension"}, "bridges", 80),
        (POINT, {"historic": "monument", "height": "48"}, "other", 48),
    ],
)
def test_a_tall_thing_is_counted_and_no_relay_hovers_in_it(tmp_path, kind, corners, tags, name, height_m):
    city = read_map(tmp_path, f"m.{kind}", as_file(kind, corners, tags))
    assert (max(heights(city)), counted(city.report.structures, name)) == (height_m, 1)
    assert counted(city.report.guessed, "no height") == (not any("height" in key for key in tags))
    places = [(0, 0, height_m / 2), (0, 0, height_m - 1), (150, 0, height_m / 2)]
    assert Airspace(city.world, Flight(altitude_m=(1, 500))).allows(places).tolist() == [False, False, True]


def test_a_link_passes_under_wires_and_a_bridge(tmp_path):
    for tags in ({"power": "line"}, {"bridge": "yes"}):
        assert read_map(tmp_path, "m.osm", osm(LINE, tags)).world.clear((0, -50, 1), (0, 50, 3)).all()


def test_a_blade_is_added_to_a_turbine_of_unknown_hub(tmp_path):
    tags = {"power": "generator", "generator:source": "wind", "height": 100, "rotor:diameter": 70}
    city = read_map(tmp_path, "m.osm", osm(POINT, tags))
    assert (max(heights(city)), counted(city.report.guessed, "blade added")) == (135, 1)
    assert city.world.obstructed([(33, 0, 100)]).all()


def test_an_antenna_stands_on_its_roof(tmp_path):
    antenna = feature([24.9402, 60.1701], "Point", man_made="antenna", height=8)
    assert heights(read_map(tmp_path, "m.geojson", collection(feature(building="yes", height=40), antenna))) == [40, 48]


def test_what_is_left_out_is_listed(tmp_path):
    city = read_map(tmp_path, "m.osm", osm(POINT, {"man_made": "surveillance"}))
    assert not city.world.buildings
    assert city.report.low.lines() == ["'man_made=surveillance': 1 (node 1)"]


def test_a_tree_without_a_height_is_listed(tmp_path):
    assert counted(read_map(tmp_path, "m.osm", osm(POINT, {"natural": "tree"})).report.low, "natural=tree") == 1


@pytest.mark.parametrize("kind", ["json", "geojson"])
def test_a_long_power_line_moves_neither_the_origin_nor_the_maps_edge(tmp_path, kind):
    house, line = as_file(kind, SQUARE, {"building": "yes"}), as_file(kind, [SQUARE[0], [25, 60.2]], {"power": "line"})
    both, key = json.loads(house), "elements" if kind == "json" else "features"
    both[key].append(json.loads(line)[key][0] | {"id": 2})
    alone, city = read_map(tmp_path, f"a.{kind}", house), read_map(tmp_path, f"b.{kind}", json.dumps(both))
    assert len(city.world.buildings) == 2 and city.origin == alone.origin
    assert map_box(city.world) == map_box(alone.world)


def test_a_warehouse_for_goods_is_no_cableway(tmp_path):
    (building,) = read_map(tmp_path, "m.geojson", collection(feature(type="goods", height=12))).world.buildings
    assert building.min_height_m == 0


def test_cityjson_has_tall_objects_beside_its_buildings(tmp_path):
    vertices, objects = [], {}
    for x, kind, low, high in ((0, "Building", 50, 60), (30, "Bridge", 68, 70), (60, "CityFurniture", 50, 51)):
        faces = [[[len(vertices) + 4 * level + i for i in range(4)]] for level in (0, 1)]
        vertices += [[x + dx, dy, z] for z in (low, high) for dx, dy in ((0, 0), (9, 0), (9, 9), (0, 9))]
        objects[kind] = {"type": kind, "geometry": [{"type": "MultiSurface", "lod": "1", "boundaries": faces}]}
    text = json.dumps({"type": "CityJSON", "CityObjects": objects, "vertices": vertices})
    city = read_map(tmp_path, "m.city.json", text, crs="local")
    assert (heights(city), city.report.structures.lines()) == ([10, 20], ["bridges: 1 (Bridge)"])
    assert counted(city.report.skipped, "CityFurniture") == 1


def test_a_geopackage_has_its_masts_in_another_layer(tmp_path):
    import numpy as np
    import pyogrio.raw

    crs = pyproj.CRS("EPSG:4326").to_wkt()
    for layer, shape, height_m in (
        ("houses", shapely.Polygon(SQUARE), 9.0),
        ("masts", shapely.Point(24.95, 60.17), 70.0),
    ):
        geometry, about = np.array([shape.wkb], dtype=object), {"geometry_type": shape.geom_type, "crs": crs}
        pyogrio.raw.write(tmp_path / "m.gpkg", geometry, [np.array([height_m])], ["height"], layer=layer, **about)
    assert heights(read_map(tmp_path, "m.gpkg", layer="houses")) == [9, 70]
