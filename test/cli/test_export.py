import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from support.maps import collection, feature, square
from uav_relay_planner import load_plan
from uav_relay_planner.cli.main import main


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(Path(__file__).parents[1] / "formats" / "fixtures", tmp_path / "work"))


def export(folder, kind, out, *edits):
    for old, new in edits:
        for path in (folder / "plan_v1.json", folder / "scenario_v1.yaml"):
            path.write_text(path.read_text().replace(old, new))
    files = [str(folder / name) for name in ("plan_v1.json", "scenario_v1.yaml", out)]
    return main(["export", files[0], "--scenario", files[1], "--format", kind, "--out", files[2]])


def metres(latitude, longitude):
    azimuth, _, distance_m = pyproj.Geod(ellps="WGS84").inv(24.94, 60.17, longitude, latitude)
    return distance_m * np.sin(np.radians(azimuth)), distance_m * np.cos(np.radians(azimuth))


def test_gdal_reads_the_geojson(folder):
    assert export(folder, "geojson", "plan.geojson") == 0
    about, _, wkb, columns = pyogrio.raw.read(folder / "plan.geojson", columns=["role", "id", "height_m", "reason"])
    table = dict(zip(about["fields"], map(list, columns), strict=True))
    assert table["role"] == ["robot", "robot", "base", "uav", "uav", "schedule", "link", "link"]
    assert (table["id"][3], table["height_m"][3], table["reason"][1]) == ("uav1", 50, "needs 2 more relays")
    ends = [metres(lat, lon) for lon, lat in shapely.from_wkb(wkb[-1]).coords]
    assert np.array(ends) == pytest.approx(np.array([(150, 50), (-50, 50)]), abs=0.01)


@pytest.mark.parametrize("name", ["plan.kml", "plan.kmz"])
def test_the_name_asks_for_kml_and_gdal_reads_it(folder, name):
    plan, scenario, out = (folder / each for each in ("plan_v1.json", "scenario_v1.yaml", name))
    for path in (plan, scenario):
        path.write_text(path.read_text().replace('"uav1"', '"<a&b>"').replace("id: uav1", 'id: "<a&b>"'))
    assert main(["export", str(plan), "--scenario", str(scenario), "--out", str(out)]) == 0
    kml = zipfile.ZipFile(out).read("doc.kml") if name.endswith("z") else out.read_bytes()
    (folder / "read.kml").write_bytes(kml)
    _, _, wkb, (names,) = pyogrio.raw.read(folder / "read.kml", layer="UAVs", columns=["Name"])
    longitude, latitude, height_m = shapely.from_wkb(wkb[0]).coords[0]
    assert names[0] == "<a&b>"
    assert (*metres(latitude, longitude), height_m) == pytest.approx(load_plan(plan).uavs[0].position, abs=0.01)
    zone = shapely.from_wkb(pyogrio.raw.read(folder / "read.kml", layer="No-fly zones")[2][0])
    assert metres(*zone.exterior.coords[1][1::-1]) == pytest.approx((250, 200), abs=0.01)
    assert export(folder, "geojson", name) == 2


def test_a_mission_flies_around_the_tower_and_stays_on_station(folder):
    assert export(folder, "qgc", "missions") == 0
    plan = json.loads((folder / "missions" / "uav1.plan").read_text())
    items = plan["mission"]["items"]
    assert (plan["fileType"], plan["version"], plan["mission"]["version"]) == ("Plan", 1, 2)
    assert [item["doJumpId"] for item in items] == list(range(1, len(items) + 1))
    assert (items[0]["command"], items[-1]["command"], {len(item["params"]) for item in items}) == (22, 17, {7})
    way = np.array([(*metres(*item["params"][4:6]), item["params"][6]) for item in items if item["frame"] == 3])
    assert way[0, :2] == pytest.approx((-50, 20), abs=0.01)
    assert way[-1] == pytest.approx((150, 50, 50), abs=0.01)
    assert shapely.LineString(way).distance(shapely.box(40, -50, 80, 150)) >= 3
    assert way[:, 2].max() <= 70
    fences = plan["geoFence"]["polygons"]
    assert [fence["inclusion"] for fence in fences] == [True, False]
    assert not any(shapely.LinearRing([metres(*corner) for corner in fence["polygon"]]).is_ccw for fence in fences)


def test_a_schedule_keeps_its_speeds_and_waits_and_an_id_stays_in_the_folder(folder):
    assert export(folder, "qgc", "missions", ("uav2", "../uav2")) == 0
    items = json.loads((folder / "missions" / "___uav2.plan").read_text())["mission"]["items"]
    assert [(item["command"], *item["params"][:2]) for item in items[-4:-1]] == [(178, 1, 5), (16, 0, 0), (16, 15, 0)]


def test_a_relay_that_hovers_over_a_pad_takes_off_last(folder, capsys):
    assert export(folder, "qgc", "missions", ("[150.0, 50.0, 50.0]", "[-50.0, -20.0, 50.0]")) == 0
    assert [Path(line).stem for line in capsys.readouterr().out.splitlines()] == ["uav2", "uav1"]


@pytest.mark.parametrize(
    ("kind", "out", "edit", "message"),
    [
        ("qgc", "out", ("[150.0, 50.0, 50.0]", "[60.0, 100.0, 50.0]"), "no safe mission for 'uav1'"),
        ("qgc", "out", ("[0.0, -100.0, 50.0]", "[900.0, -100.0, 50.0]"), "no safe mission for 'uav2'.*fence"),
        ("geojson", "out", ('"uav1"', '"uav9"'), "has no 'uav9'"),
        ("geojson", "city_v1.geojson", ("", ""), "overwrite"),
    ],
)
def test_nothing_is_written_for_a_plan_that_does_not_fit(folder, capsys, kind, out, edit, message):
    assert export(folder, kind, out, edit) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not (folder / "out").exists()


@pytest.mark.parametrize("kind", ["geojson", "qgc"])
def test_a_flight_over_a_guessed_height_is_named(folder, capsys, kind):
    x, y, _ = load_plan(folder / "plan_v1.json").uavs[0].position
    longitude, latitude = pyproj.Proj(proj="aeqd", lat_0=60.17, lon_0=24.94, ellps="WGS84")(x, y, inverse=True)
    shed = feature([square(longitude - 2e-5, latitude - 2e-5, 4e-5)], id="shed")
    (folder / "city_v1.geojson").write_text(collection(shed, feature([square(24.945, 60.172, 1e-4)], tall=9)))
    assert export(folder, kind, "out") == 0
    assert "uav1 flies over obstacles whose height is a guess (id shed)" in capsys.readouterr().err
