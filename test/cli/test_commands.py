"""The command as a user runs it."""

import csv
import json
import subprocess
import sys

import pytest
from matplotlib.image import imread

from support.truth import assert_true_tree
from uav_relay_planner import load_plan, load_scenario
from uav_relay_planner.cli.main import COMMANDS, main
from uav_relay_planner.planners.registry import FAMILIES


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def example(run, tmp_path):
    def example(name):
        path = tmp_path / f"{name}.yaml"
        path.write_text(run(f"example {name}")[1])
        return path

    return example


def test_the_city_example_is_planned_saved_and_drawn(run, example):
    path = example("city")
    code, out, _ = run("plan city.yaml --out plan.json --plot plan.png")
    plan = load_plan("plan.json")
    assert code == 0
    assert_true_tree(load_scenario(path), plan)
    assert f"tree: 8 of 8 robots served, 14 of 14 Mbit/s, with {len(plan.uavs)} of 5 UAVs" in out
    assert imread("plan.png").std() > 0.05


@pytest.mark.parametrize("family", ["flow", "hub", "detour", "tour"])
def test_each_family_plans_and_draws_its_example(run, example, family):
    example(family)
    assert run(f"plan {family}.yaml --planner {family} --out plan.json --plot plan.png")[0] == 0
    plan = load_plan("plan.json")
    assert (plan.kind, plan.planner, plan.unserved) == (family, FAMILIES[family][0], ())
    assert plan.uavs
    assert imread("plan.png").std() > 0.05


def test_every_listed_example_loads(run, example):
    names = [line.split()[0] for line in run("example")[1].splitlines()]
    assert {"city", "minimal", "flow"} <= set(names)
    assert all(load_scenario(example(name)).settings.robots for name in names)


def test_simulate_compares_planners(run, example, tmp_path):
    example("minimal")
    code, out, _ = run(
        "simulate minimal.yaml --duration 90 --planner tree,mup --report r.html --plot r.png --out r.json"
    )
    runs = json.loads((tmp_path / "r.json").read_text())["runs"]
    assert code == 0
    assert [(each["planner"], each["duration_s"], each["breaches"]) for each in runs] == [
        ("tree", 90, []),
        ("mup", 90, []),
    ]
    assert runs[0]["connected_share"] > 0.3
    assert f"{runs[0]['connected_share']:.1%}" in out
    assert f"{runs[0]['connected_share']:.1%}" in (tmp_path / "r.html").read_text()


def test_a_sweep_answers_how_many_uavs_and_which_radio(run, example, tmp_path):
    def served(vary):
        assert run(f"study sweep --scenario minimal.yaml --vary {vary} --trials 2 --jobs 1 --out .")[0] == 0
        with (tmp_path / "sweep.csv").open() as file:
            return {row["level"]: float(row["mean"]) for row in csv.DictReader(file) if row["figure"] == "served_mbps"}

    example("minimal")
    # The robot is 290 m from the base behind a building, and a clear link reaches 189 m.
    assert served("uavs=0,2,3") == {"0": 0, "2": 2, "3": 2}
    assert served("flight.altitude_m=50,400") == {"50": 2, "400": 0}
    assert served("radio=mup-paper,rfd900") == {"mup-paper": 2, "rfd900": pytest.approx(0.0576)}
    assert imread("sweep.png").std() > 0.05


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rate_mbps", "rate_mpbs", ["rate_mpbs", "rate_mbps"]),
        ("id: uav2", "id: gr1", ["gr1", "2 times"]),
        ("[290, 0, 0]", "[.nan, 0, 0]", ["position"]),
        ("version: 1", "version: 2", ["version", "upgrade"]),
        ("version: 1", "version: 1\nmap: gone.geojson", ["gone.geojson"]),
        ("base: {position: [0, 0, 2]}", "", ["base"]),
    ],
)
@pytest.mark.parametrize("command", ["plan", "simulate"])
def test_a_bad_scenario_exits_2_and_loses_nothing(run, example, tmp_path, command, old, new, words):
    path = example("minimal")
    path.write_text(path.read_text().replace(old, new))
    (tmp_path / "old.json").write_text("old")
    code, _, errors = run(f"{command} minimal.yaml --out old.json")
    assert code == 2
    assert all(word in errors for word in ["minimal.yaml", *words])
    assert (tmp_path / "old.json").read_text() == "old"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan minimal.yml", "did you mean 'minimal.yaml'"),
        ("plan minimal.yaml --planner dmlp", "did you mean 'dm-lp'"),
        ("plan minimal.yaml --time-limit nan", "positive number"),
        ("plan minimal.yaml --seed -1", "whole number"),
        ("plan minimal.yaml --out minimal.yaml", "overwrite the input"),
        ("plan minimal.yaml --plot plan.docx", ".png"),
        ("plan minimal.yaml --hubs 2 --planner tree", "br-ils"),
        ("example town", "city"),
        ("study hub-tabel", "did you mean 'hub-table'"),
        ("study sweep --scenario minimal.yaml", "--vary"),
        ("study sweep --scenario minimal.yaml --vary flight.altitude=1,2", "altitude_m"),
        ("study sweep --scenario minimal.yaml --vary uavs=two", "whole numbers"),
    ],
)
def test_a_bad_argument_exits_2(run, example, line, words):
    example("minimal")
    code, _, errors = run(line)
    assert code == 2
    assert words in errors


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(run, command):
    code, out, _ = run(f"{command} --help")
    assert (code, out.split()[:3]) == (0, ["usage:", "uav-relay", command])


def test_planning_needs_neither_ros_nor_an_extra(example):
    path = example("minimal")
    absent = ["rclpy", "matplotlib", "osmium", "rasterio", "pyogrio", "rosbags", "pymavlink", "joblib", "PIL"]
    code = f"import sys; sys.modules.update(dict.fromkeys({absent})); from uav_relay_planner.cli.main import main; "
    code += "print(main(['plan', sys.argv[1]]), main(['plan', sys.argv[1], '--plot', 'plan.png']))"
    result = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True)
    assert result.stdout.endswith("0 2\n")
    assert "pip install '.[plot]'" in result.stderr
