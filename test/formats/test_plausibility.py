"""Numbers that are valid and cannot be meant."""

import os
import subprocess
import sys

import pytest

from support.maps import collection, feature, opened, square
from uav_relay_planner import InputError
from uav_relay_planner.cli.main import main

HERE = {"latitude": 60.17, "longitude": 24.94}
RING = [[24.941, 60.171], [24.943, 60.171], [24.943, 60.172]]


def notes_of(folder, **settings):
    return " ".join(opened(folder, **settings)[0].notes)


@pytest.mark.parametrize(
    "settings",
    [
        {"flight": {"no_fly_zones": [RING]}},
        {"flight": {"no_fly_zones": [{"center": RING[0], "radius_m": 50}]}},
        {"flight": {"geofence": [corner[::-1] for corner in RING]}},
        {"buildings": [{"footprint": RING, "height_m": 20}]},
        {"area": [24.93, 60.16, 24.95, 60.18]},
        {"base": {"position": [60.1712, 24.9413, 5]}},
        {"robots": [{"id": "a", "route": RING}]},
        {"uavs": [{"id": "u", "pad": RING[0]}]},
        {"robots": "robots.csv"},
        {"robots": [{"id": "a"}], "simulation": {"starts": {"a": RING[0]}}},
    ],
)
def test_degrees_are_refused_wherever_metres_belong(tmp_path, settings):
    (tmp_path / "robots.csv").write_text("id,x,y\na,24.9412,60.1713\n")
    with pytest.raises(InputError, match="looks like degrees"):
        opened(tmp_path, origin=HERE, **settings)


def test_degrees_show_without_an_origin_too(tmp_path):
    with pytest.raises(InputError, match="looks like degrees"):
        opened(tmp_path, flight={"no_fly_zones": [RING]})
    assert "centimetres apart" in notes_of(tmp_path, robots=[{"id": i, "position": at} for i, at in enumerate(RING)])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"base": {"position": [0, 0, 540]}}, "the base is 540 m above the ground"),
        ({"robots": [{"id": "a", "position": [0, 0, 512]}]}, "robot 'a' is 512 m above"),
        ({"uavs": [{"id": "u", "route": [[0, 0, 560], [90, 0, 570]]}]}, "UAV 'u' is never under 560 m"),
        ({"origin": HERE | {"altitude_m": 510}, "flight": {"ceiling_m": 630}}, "above the sea, write 120"),
        ({"origin": HERE, "flight": {"altitude_m": [560, 600]}}, "altitude_m is 560 m"),
        ({"robots": [{"id": "a", "speed_mps": 90}]}, "drives at 90 m/s"),
        ({"robots": [{"id": "a", "route": [[0, 0], [9000, 0]], "route_times_s": [0, 10]}]}, "900 m/s"),
        ({"flight": {"max_speed_mps": 100}}, "may fly at 100 m/s"),
        ({"flight": {"no_fly_zones": [{"center": [0, 0], "radius_m": 0.002}]}}, "only 0.004 m wide"),
        (
            {"base": {"position": [5, 5, 2]}, "buildings": [{"footprint": square(0, 0, 30), "height_m": 14}]},
            "the base is inside a 14 m building",
        ),
    ],
)
def test_what_can_hardly_be_meant_is_named(tmp_path, settings, words):
    assert words in notes_of(tmp_path, **settings)


def test_a_plain_scenario_has_no_notes(tmp_path):
    robots = [{"id": "a", "position": [60, 25]}, {"id": "b", "position": [24.5, 60.5], "speed_mps": 12}]
    assert not notes_of(tmp_path, origin=HERE, robots=robots, base={"position": [0, 0, 45]})


@pytest.mark.parametrize("command", ["map", "plan"])
def test_a_fleet_far_from_the_map_is_named_with_the_distance(tmp_path, capsys, command):
    (tmp_path / "m.geojson").write_text(collection(feature(height=9)))
    fleet = {"base": {"position": [0, 30_000, 2]}, "robots": [{"id": "a", "position": [20, 30_000]}]}
    opened(tmp_path, map="m.geojson", uavs=[{"id": "u"}], **fleet)
    assert main([command, str(tmp_path / "scenario.yaml")]) == 0
    assert "30.0 km outside the map" in "".join(capsys.readouterr())


def test_an_ascii_locale_prints_any_name(tmp_path):
    opened(tmp_path, robots=[{"id": "Škoda", "position": [0, 0, 400]}])
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "uav_relay_planner.cli.main", "map", tmp_path / "scenario.yaml"]
    assert b"'\\u0160koda' is 400 m" in subprocess.run(command, env=environment, capture_output=True, check=True).stdout
