import json

import pytest

from support.maps import collection, feature, opened
from uav_relay_planner.cli.main import main


def report(capsys, *words):
    assert main(["map", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("name", "expected", "counts"),
    [
        ("cities/helsinki.osm.pbf", {"buildings": 500, "tallest_m": 70}, {}),
        ("cities/nyc_lower_manhattan.osm.pbf", {"buildings": 827, "parts": 1531, "tallest_m": 541}, {"lists of": 1}),
        ("cities/london_canary_wharf.osm", {"buildings": 83, "parts": 41, "tallest_m": 235}, {}),
        ("cities/boston_overture.geojson", {"buildings": 918, "tallest_m": 209}, {"from 'height'": 877, "disagree": 9}),
        ("cities/nyc_midtown.geojson", {"buildings": 3537, "tallest_m": 443.2}, {"points": 2400}),
        ("cities/geoclimate_utm30.geojson", {"buildings": 2506, "crs": "EPSG:32630"}, {"HEIGHT_ROOF": 2506}),
        ("cities/delft.city.json", {"buildings": 160, "prisms": 160 + 9, "crs": "EPSG:7415"}, {"Road": 143}),
        ("rasters/bilbao_DEM.tif", {"buildings": 0, "crs": "EPSG:25830"}, {}),
        ("maps/tb3_sandbox.yaml", {"format": "map_server"}, {"unknown cells": 138683}),
        ("worlds/px4_walls.sdf", {"buildings": 4, "bounds_m": [-8, -10.5, 21.5, 10]}, {"plane": 1}),
        ("worlds/px4_boxes3.world", {"buildings": 6, "origin": None}, {"box": 6}),
    ],
)
def test_public_maps(capsys, shared_data, name, expected, counts):
    found = report(capsys, shared_data / name)
    assert {key: found[key] for key in expected} == expected
    entries = found["read"] + found["guessed"] + found["skipped"]
    assert {words: sum(e["count"] for e in entries if words in e["what"]) for words in counts} == counts


def test_an_unfinished_download_is_called_that(capsys, shared_data):
    assert main(["map", str(shared_data / "cities/boston_overture_truncated.geojson")]) == 2
    assert "truncated.geojson: the JSON is truncated" in capsys.readouterr().err


def test_summary_picture_options_and_a_scenario(capsys, tmp_path):
    path = tmp_path / "a.geojson"
    path.write_text(collection(feature(height=100), feature(id="\x1b[31m")))
    assert main(["map", str(path), "--plot", str(tmp_path / "a.png"), "--height-unit", "ft"]) == 0
    text = capsys.readouterr().out
    assert "2 in the file" in text and "30.48 m" in text and "no height" in text and "\x1b" not in text
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    opened(tmp_path, map="a.geojson")
    assert report(capsys, tmp_path / "scenario.yaml")["buildings"] == 2
    for wrong in (["--default-height", "nan"], ["--layer", "a"], ["--plot", str(path)]):
        assert main(["map", str(path), *wrong]) == 2


def test_a_picture_shows_degrees_where_the_map_has_a_place_on_earth(tmp_path):
    path, picture = tmp_path / "a.geojson", tmp_path / "a.svg"
    path.write_text(collection(feature(height=9)))
    assert main(["map", str(path), "--plot", str(picture), "--degrees"]) == 0
    assert "60.170" in picture.read_text() and "24.940" in picture.read_text()
    opened(tmp_path)
    assert main(["map", str(tmp_path / "scenario.yaml"), "--plot", str(picture), "--degrees"]) == 2
