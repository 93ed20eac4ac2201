"""SDF worlds and CityJSON."""

import json
import math

import pytest

from support.maps import counted, heights, read_map, square
from uav_relay_planner import InputError

BOX = "<box><size>4 2 6</size></box>"


def model(shape=BOX, pose="", link_pose="", name="m"):
    collision = f'<collision name="c"><geometry>{shape}</geometry></collision>'
    return f'<model name="{name}">{pose}<link name="l">{link_pose}{collision}<gz:extra/></link></model>'


def world(folder, *content):
    return read_map(folder, "a.sdf", f'<sdf version="1.9"><world name="w">{"".join(content)}</world></sdf>')


@pytest.mark.parametrize(
    "content",
    [
        model(pose=f"<pose>10 5 3 0 0 {math.pi / 2}</pose>"),
        model(pose='<pose degrees="true">10 0 0 0 0 90</pose>', link_pose="<pose>5 0 3 0 0 0</pose>"),
        model(pose='<pose rotation_format="quat_xyzw">10 5 3 0 0 0.70710678 0.70710678</pose>'),
        model("<box><size>2 6 4</size></box>", '<pose degrees="true">10 5 3 90 0 0</pose>'),
        model(pose='<pose relative_to="f">5 0 3 0 0 0</pose>')
        + '<frame name="f"><pose degrees="true">10 0 0 0 0 90</pose></frame>',
        f'<model name="o"><pose degrees="true">10 0 0 0 0 90</pose>{model(pose="<pose>5 0 3 0 0 0</pose>")}</model>',
        model() + f'<state><model name="m"><pose>10 5 3 0 0 {math.pi / 2}</pose></model></state>',
    ],
    ids=["yaw", "link", "quaternion", "roll", "frame", "nested", "state"],
)
def test_every_way_to_state_a_pose(tmp_path, content):
    city = world(tmp_path, content)
    (box,) = city.world.buildings
    assert (*box.footprint.bounds, box.top_m, box.min_height_m) == pytest.approx((9, 3, 11, 7, 6, 0), abs=1e-6)
    assert city.report.lines() == []


def test_shapes_and_what_is_skipped(tmp_path):
    def polyline(ring):
        return "<polyline>" + "".join(f"<point>{x} {y}</point>" for x, y in ring) + "<height>7</height></polyline>"

    city = world(
        tmp_path,
        model(polyline(square(0, 0, 10)) + polyline(square(2, 2, 5)), name="yard"),
        model("<cylinder><radius>2</radius><length>4</length></cylinder>", "<pose>0 0 10 0 0 0</pose>", name="tank"),
        model("<sphere><radius>3</radius></sphere>", name="dome"),
        model("<mesh><uri>house.dae</uri></mesh>", name="house"),
        "<include><uri>model://oak</uri></include>",
        model(pose='<plugin name="drive"/>', name="rover"),
    )
    found = [(b.footprint.area, b.min_height_m, b.height_m) for b in city.world.buildings]
    assert found == [pytest.approx(each, rel=0.01) for each in ((75, 0, 7), (4 * math.pi, 8, 12), (9 * math.pi, 0, 3))]
    assert list(city.report.skipped.examples.values()) == [["model://oak"], ["house/l"], ["rover"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (model("<box><size>4 nan 6</size></box>"), "'m/l': <size> needs 3 finite numbers"),
        (model(pose='<pose relative_to="nowhere"/>'), "'nowhere'"),
        (model(pose='<pose relative_to="m"/>'), "circle"),
    ],
    ids=range(3),
)
def test_a_bad_world_names_the_model(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        world(tmp_path, content)


def test_cityjson_parts_count_from_their_buildings_foot(tmp_path):
    vertices = [[x, y, z] for z in (100, 110, 125) for x, y in square(0, 0, 10)[:4]]

    def part(first):
        faces = [[list(range(first, first + 4))], [list(range(first + 4, first + 8))], [[first, first + 1, first + 5]]]
        geometry = {"type": "Solid", "lod": "2.2", "boundaries": [faces]}
        return {"type": "BuildingPart", "parents": ["b"], "geometry": [geometry]}

    footprint = [{"type": "MultiSurface", "lod": "0", "boundaries": [[[0, 1, 2, 3]]]}]
    objects = {
        "b": {"type": "Building", "children": ["low", "high"], "geometry": footprint},
        "low": part(0),
        "high": part(4),
        "flat": {"type": "Building", "geometry": footprint, "attributes": {"measuredHeight": 7}},
        "broken": {"type": "Building", "geometry": [footprint[0] | {"boundaries": [[[0, 1, 99]]]}]},
    }
    head = {"type": "CityJSON", "version": "2.0", "transform": {"scale": [1, 1, 1], "translate": [0, 0, 0]}}
    body = {"CityObjects": objects, "vertices": vertices}
    sequence = [head | {"CityObjects": {}, "vertices": []}, {"type": "CityJSONFeature", **body}]
    for text in (json.dumps(head | body), "\n".join(map(json.dumps, sequence))):
        city = read_map(tmp_path, "a.city.json", text, crs="local")
        assert (heights(city), counted(city.report.skipped, "malformed")) == ([10, 25, 7], 1)
    with pytest.raises(InputError, match="`crs`"):
        read_map(tmp_path, "a.city.json")


def test_a_wide_gentle_mesh_is_the_ground_and_what_stands_on_it_keeps_its_top(tmp_path):
    field = [(-100, -100, 0.2), (100, -100, 0.2), (100, 100, 0.2), (-100, 100, 0.2), (80, 80, 8)]
    roof = [(-90, -90, 9), (-30, -90, 9), (-30, -30, 9)]
    faces = "f 1 2 5\nf 2 3 5\nf 3 4 5\nf 4 1 5\nf 6 7 8\n"
    (tmp_path / "field.obj").write_text("".join(f"v {x} {y} {z}\n" for x, y, z in field + roof) + faces)
    found = world(tmp_path, model("<mesh><uri>field.obj</uri></mesh>"), model(pose="<pose>80 80 11 0 0 0</pose>")).world
    assert found.ground_m([80, -10, -100], [80, -10, 0]) == pytest.approx([8, 4.1, 0.2], abs=0.15)
    assert found.tops_m == pytest.approx([9, 14])
