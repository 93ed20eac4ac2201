"""`uav-relay check` of a scenario alone."""

import pytest

from support.missions import block
from support.ros_fleet import write_scenario
from uav_relay_planner.cli.main import main

FENCED = {"geofence": [[-100, -200], [400, -200], [400, 200], [-100, 200]], "ceiling_m": 100}
SOUND = {"flight": FENCED, "buildings": [block(100, 60, 140, 100)]}
RING = [
    block(-30, -40, 30, -35, 200),
    block(-30, 35, 30, 40, 200),
    block(-35, -40, -30, 40, 200),
    block(30, -40, 35, 40, 200),
]


def check(tmp_path, capsys, **sections):
    code = main(["check", str(write_scenario(tmp_path, **SOUND | sections)), "--offline"])
    return code, capsys.readouterr().out.splitlines()


def test_a_sound_scenario_is_go_and_what_it_leaves_out_is_a_caution(tmp_path, capsys):
    code, lines = check(tmp_path, capsys, uavs=[{"id": "uav1", "pad": [0, 20, 0], "endurance_min": 30}])
    assert (code, {line.split()[0] for line in lines if line}) == (0, {"go", "GO."})
    code, lines = check(tmp_path, capsys, flight={}, buildings=[], uavs=[{"id": "uav1"}])
    assert code == 0
    cautions = {line.split()[1] for line in lines if line.startswith("caution")}
    assert cautions == {"no_map:", "pad_assumed:", "no_geofence:", "no_ceiling:", "no_endurance:"}


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"uavs": [{"id": "uav1", "pad": [120, 80, 0]}]}, "inside a building"),
        ({"uavs": [{"id": "uav1", "pad": [-150, 0, 0]}]}, "outside the geofence"),
        ({"uavs": [{"id": "uav1", "pad": [0, 20, 35]}]}, "35.0 m up in the air"),
        ({"uavs": [{"id": "uav1", "pad": [0, 20, -35]}]}, "35.0 m under the ground"),
        ({"uavs": [{"id": name, "pad": [0, 20, 0]} for name in "ab"]}, "'b' is 0.0 m from that of 'a'"),
        ({"robots": [{"id": "gr1", "position": [2500, 0, 0]}]}, "'gr1' is not served"),
        ({"uavs": [{"id": "uav1", "pad": [300, 0, 0]}]}, "the pad of 'uav1' has no link to 'base'"),
        ({"base": None}, "`base` is missing"),
        (
            {"buildings": RING, "base": {"position": [50, 0, 10]}, "robots": [{"id": "gr1", "position": [300, 0, 0]}]},
            "no safe way",
        ),
        (
            {"radio": {"preset": "wifi-2.4ghz"}, "robots": [{"id": "gr1", "position": [50, 0, 0], "rate_mbps": 900}]},
            "the radio carries",
        ),
    ],
)
def test_each_no_go_is_named_with_its_mend(tmp_path, capsys, sections, words):
    code, lines = check(tmp_path, capsys, **sections)
    found = next(i for i, line in enumerate(lines) if line.startswith("NO-GO") and words in line)
    assert code == 1
    assert lines[found + 1].split()[0] == "Mend:"
