"""`uav-relay init`, and the commands of docs/first-run.md, on a made-up town."""

import json
import re
import shlex
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path

import pyproj
import pytest
import shapely

from uav_relay_planner import load_scenario
from uav_relay_planner.cli.main import main

PAGE = Path(__file__).parents[2] / "docs" / "first-run.md"
HERE = pyproj.Proj(proj="aeqd", lat_0=60.1712, lon_0=24.9441, ellps="WGS84")
AT = ["--at", "60.1712", "24.9441"]
CELLS = product(range(-240, 240, 80), repeat=2)
BLOCKS = [shapely.box(x + 15, y + 15, x + 65, y + 65) for x, y in CELLS if not (-160 <= x < 160 and -80 <= y < 80)]
SQUARE = shapely.box(-70, -70, 70, 70)  # the western and eastern ends of the open middle stay free


def write_town(path, *more):
    """Blocks around an open middle, and `more` ways as (line, tags)."""
    heights = [{"height": 12 + 7 * (i % 4)} if i % 5 else {} for i in range(len(BLOCKS))]
    ways = [(block.exterior, {"building": "yes"} | height) for block, height in zip(BLOCKS, heights, strict=True)]
    nodes, text = {}, ""
    for number, (line, tags) in enumerate([*ways, *more], 1):
        refs = "".join(f'<nd ref="{nodes.setdefault(corner, len(nodes) + 1)}"/>' for corner in line.coords)
        text += f'<way id="{number}">{refs}' + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    places = (
        '<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(i, *HERE(*at, inverse=True)) for at, i in nodes.items()
    )
    path.write_text(f'<osm version="0.6">{"".join(places)}{text}</osm>')
    return str(path)


def assert_flies(figures):
    (run,) = json.loads(figures.read_text())["runs"]
    assert run["connected_share"] > 0.6 and not run["breaches"]


def test_the_pages_commands(tmp_path, monkeypatch):
    """The town stands in for the download. Missions are cut short, and studies to one trial."""
    monkeypatch.chdir(tmp_path)
    write_town(tmp_path / "town.osm")
    ring = " ".join("{},{}".format(*HERE(*at, inverse=True)) for at in shapely.box(190, 190, 230, 230).exterior.coords)
    Path("zones.kml").write_text(
        f"<kml><Placemark><LinearRing><coordinates>{ring}</coordinates></LinearRing></Placemark></kml>"
    )
    shorter = {"city.yaml": ["--duration", "4"], "town.yaml": ["--duration", "120"]}
    for kind, block in re.findall(r"```(sh|yaml)\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if kind == "yaml":
            scenario = Path("town.yaml")
            scenario.write_text(scenario.read_text().replace(f"  # {block.lstrip()}", block))
        for line in re.findall(r"^uav-relay (.*)", block, re.MULTILINE):
            line, _, out = line.partition(" > ")
            words = shlex.split(line)
            words += shorter[words[1]] if words[0] == "simulate" else []
            words += ["--trials", "1", "--jobs", "1"] if words[0] == "study" else []
            with open(out or "printed.txt", "w", encoding="utf-8") as file, redirect_stdout(file):
                assert main(words) == 0, line
    assert len(load_scenario("town.yaml").settings.flight.no_fly_zones) == 1
    assert_flies(Path("figures.json"))
    assert all(Path(name).stat().st_size for name in ("town.png", "site.png", "plan.png", "report.html", "plan.kml"))
    relays = {uav["id"] for uav in json.loads(Path("plan.json").read_text())["uavs"]}
    assert {path.stem for path in Path("missions").iterdir()} == relays != set()


@pytest.mark.parametrize(
    ("way", "unfit"),
    [
        ((SQUARE.exterior, {"natural": "water"}), SQUARE),
        ((shapely.LineString([(-400, -10), (400, -10)]), {"natural": "coastline"}), shapely.box(-400, -400, 400, -10)),
        ((shapely.LineString([(400, 10), (-400, 10)]), {"natural": "coastline"}), shapely.box(-400, 10, 400, 400)),
        ((shapely.LineString([(-400, 0), (400, 0)]), {"railway": "rail"}), shapely.box(-400, -5, 400, 5)),
    ],
)
def test_the_base_and_the_pads_stand_on_open_ground(tmp_path, way, unfit):
    out = tmp_path / "s.yaml"
    assert main(["init", write_town(tmp_path / "a.osm", way), "--out", str(out), "--uavs", "6", *AT]) == 0
    settings = load_scenario(out).settings
    camp = shapely.multipoints([settings.base.position, *(uav.pad for uav in settings.uavs)])
    robots, fence = (
        shapely.multipoints([r.position for r in settings.robots]),
        shapely.Polygon(settings.flight.geofence),
    )
    assert camp.distance(shapely.union_all(BLOCKS)) > 6 and not camp.intersects(unfit)
    assert robots.distance(shapely.union_all(BLOCKS)) > 2 and ("railway" in way[1] or not robots.intersects(unfit))
    assert fence.contains(camp) and fence.contains(robots) and settings.flight.ceiling_m == 120
    assert len(settings.uavs) == 6


def test_init_overwrites_nothing_and_names_a_place_off_the_map(tmp_path, capsys):
    town, out = write_town(tmp_path / "a.osm"), tmp_path / "s.yaml"
    assert main(["init", town, "--at", "60.27", "24.9441"]) == 2
    assert "10.8 km outside the map" in capsys.readouterr().err
    out.write_text("mine")
    assert main(["init", town, "--out", str(out)]) == 2 and out.read_text() == "mine"


@pytest.mark.parametrize("city", ["helsinki.osm.pbf", "boston_overture.geojson"])
def test_the_scenario_of_a_real_city_flies_as_it_stands(shared_data, tmp_path, city):
    out, figures = tmp_path / "s.yaml", tmp_path / "figures.json"
    assert main(["init", str(shared_data / "cities" / city), "--out", str(out)]) == 0
    assert main(["simulate", str(out), "--duration", "90", "--out", str(figures)]) == 0
    assert_flies(figures)
