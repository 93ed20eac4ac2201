"""`uav-relay size`, and the part of `check` that looks beyond the start."""

import re

import pytest

from support.ros_fleet import write_scenario
from uav_relay_planner.cli.main import main

UAV = {"id": "uav1", "pad": [0, 20, 0], "endurance_min": 8}


def test_one_relay_for_longer_than_a_battery_takes_two_uavs(tmp_path, capsys):
    scenario = write_scenario(tmp_path, uavs=[UAV], mission={"period_s": 4}, batteries={"swap_min": 0.5})
    options = ["--duration", "420", "--connected", "88", "--jobs", "1", "--trials", "1", "--out", str(tmp_path)]
    assert main(["size", str(scenario), *options]) == 0
    out = capsys.readouterr().out
    assert re.search(r"bring 2 UAVs and [23] packs", out) and "early" in out
    assert re.search(r"^1 UAV and .*\(flown\)", out, re.MULTILINE)


@pytest.mark.parametrize(
    ("options", "words"), [(["--connected", "0.95"], "percentage"), (["--planner", "x"], "unknown")]
)
def test_bad_options_are_named(tmp_path, capsys, options, words):
    assert main(["size", str(write_scenario(tmp_path)), *options]) == 2
    assert words in capsys.readouterr().err


def test_the_check_follows_the_routes_and_counts_the_packs(tmp_path, capsys):
    robots = [{"id": "gr1", "position": [100, 0, 0], "route": [[100, 0, 0], [399, 199, 0]], "speed_mps": 1}]
    scenario = write_scenario(tmp_path, robots=robots, uavs=[UAV], mission={"duration_s": 3600}, batteries={"packs": 1})
    main(["check", str(scenario), "--offline"])
    assert {"unserved_later", "fleet_too_small", "packs_low"} <= set(
        re.findall(r"caution +(\w+)", capsys.readouterr().out)
    )
