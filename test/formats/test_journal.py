"""Journals: written by the simulator, read by the command, and by the reference reader of MCAP."""

import csv
import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from shapely import box

from support.missions import block, field
from uav_relay_planner.cli.main import main
from uav_relay_planner.formats.journal import codec
from uav_relay_planner.formats.journal.reader import Journal
from uav_relay_planner.formats.journal.writer import JournalWriter
from uav_relay_planner.mission.events import Tick
from uav_relay_planner.model import reports
from uav_relay_planner.model.options.fleet import Demand
from uav_relay_planner.world.buildings import Building
from uav_relay_planner.world.terrain import Terrain
from uav_relay_planner.world.world import World

SCENARIO = {
    "version": 1,
    "base": {"position": [0, 0, 30]},
    "buildings": [block(100, 60, 140, 100)],
    "robots": [{"id": "=gr1", "position": [300, 0], "route": [[300, 150]]}, {"id": "gr2", "position": [-60, 290]}],
    "uavs": [{"id": f"uav{i}", "battery_wh": 40} for i in range(4)],
    "simulation": {
        "duration_s": 110,
        "link_reports": True,
        "pose_noise_m": 0.4,
        "faults": [
            {"at_s": 45, "until_s": 60, "kind": "silence", "id": "uav0"},
            {"at_s": 50, "kind": "order", "order": {"action": "give_up", "id": "nobody"}},
            {"at_s": 70, "until_s": 74, "kind": "planner_lost"},
            {"at_s": 95, "kind": "order", "order": {"action": "return_home"}},
        ],
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("journal")
    (path / "s.yaml").write_text(yaml.safe_dump(SCENARIO))
    outputs = ["--journal", path / "j.mcap", "--tracks", path / "t.csv", "--out", path / "true.json"]
    assert main(["simulate", str(path / "s.yaml"), *map(str, outputs)]) == 0
    (path / "s.yaml").unlink()  # a journal needs no other file
    return path


def test_every_decision_recurs_in_a_process_that_orders_its_sets_otherwise(folder):
    command = [sys.executable, "-m", "uav_relay_planner.cli.main", "journal", folder / "j.mcap", "--verify"]
    done = subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": "77"}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "The decisions of 213 ticks recur bit for bit.\n"), done.stderr


def test_a_journal_with_one_pose_changed_does_not_verify(folder, tmp_path, capsys):
    journal = Journal(folder / "j.mcap")
    with (tmp_path / "false.mcap").open("wb") as file:
        writer = JournalWriter(file, journal.scenario)
        for step in journal.steps():
            for entry in step.entries:
                moves = isinstance(entry, reports.PoseReport) and entry.id == "uav1" and entry.time_s > 20
                writer.record(replace(entry, position=tuple(np.add(entry.position, 1e-9))) if moves else entry)
            writer.end_batch(step.decisions)
        writer.finish()
    assert main(["journal", str(tmp_path / "false.mcap"), "--verify"]) == 1
    assert "`commands." in capsys.readouterr().err


def test_the_report_agrees_with_the_truth_and_tells_of_orders(folder):
    assert (
        main(["journal", str(folder / "j.mcap"), "--report", str(folder / "r.html"), "--out", str(folder / "o")]) == 0
    )
    (true,), (told,) = (json.loads((folder / name).read_text())["runs"] for name in ("true.json", "o"))
    assert told["connected_share"] == pytest.approx(true["connected_share"], abs=0.12)
    assert told["flown_m"] == pytest.approx(true["flown_m"], rel=0.15)
    assert "bringing every UAV home" in (folder / "r.html").read_text()


def test_a_journal_that_is_cut_short_is_read_as_far_as_it_goes(folder, tmp_path, capsys):
    data = (folder / "j.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: -len(data) // 30])
    assert main(["journal", str(tmp_path / "cut.mcap"), "--report", str(tmp_path / "r.html")]) == 0
    assert "cut short" in capsys.readouterr().err
    assert 190 < sum(1 for _ in Journal(tmp_path / "cut.mcap").steps()) < 213


@pytest.mark.parametrize("data", [b"", b"version: 1\n", b"\x89MCAP0\r\n", b"\x89MCAP0\r\n" + bytes(range(256))])
def test_what_is_no_journal_is_named(tmp_path, capsys, data):
    (tmp_path / "x.mcap").write_bytes(data)
    assert main(["journal", str(tmp_path / "x.mcap"), "--verify"]) == 2
    assert "x.mcap" in capsys.readouterr().err


def test_other_programs_read_it_as_mcap_with_json(folder):
    with (folder / "j.mcap").open("rb") as file:
        messages = [(channel.topic, message.data) for _, channel, message in make_reader(file).iter_messages()]
    assert {topic for topic, _ in messages} == {"/scenario", "/events", "/decisions"}
    assert all(json.loads(data, parse_constant=lambda _: 1 / 0) for _, data in messages)


def test_the_tracks_hold_everybody_at_every_step_with_ids_as_text(folder):
    rows = list(csv.DictReader((folder / "t.csv").open()))
    assert len(rows) == 221 * 6 and {row["id"] for row in rows} >= {"'=gr1", "uav3"}
    (last,) = (row for row in rows if row["id"] == "'=gr1" and float(row["time_s"]) == 100)
    assert [float(last[key]) for key in ("x_m", "y_m", "z_m")] == pytest.approx([300, 150, 0])


@given(st.floats(), st.tuples(st.floats(), st.floats(), st.floats()), st.text())
def test_any_report_reads_back_bit_for_bit(number, point, name):
    for entry in (
        reports.PoseReport(name, number, point, point, number),
        reports.LinkReport(name, "base", number, snr_db=number),
        reports.DemandReport(number, (Demand.model_construct(source=name, target="base", rate_mbps=number),)),
        reports.MapReport(name, number, (Building(box(0, 0, 1 / 3, 9), number),)),
        Tick(number),
    ):
        assert repr(codec.decode(json.loads(codec.encode(entry)))) == repr(entry)


def test_a_scenario_reads_back_with_its_map():
    radio = {"preset": "wifi-2.4ghz", "model": "urban"}
    flight = {"geofence": {"center": [0, 0], "radius_m": 900}, "no_fly_zones": [{"center": [9, 9], "radius_m": 3}]}
    scenario = field(radio=radio, flight=flight, simulation=SCENARIO["simulation"] | {"faults": []})
    terrain = Terrain(0, 1, 5, np.array([[math.pi, 2], [3, 4.0]]), 7)
    scenario = replace(scenario, world=World(scenario.world.buildings, terrain))
    again = codec.decode_scenario(json.loads(codec.encode_scenario(scenario)))
    assert (again.settings, again.world.buildings) == (scenario.settings, scenario.world.buildings)
    assert (again.world.terrain.heights_m == terrain.heights_m).all() and again.world.terrain.datum_m == 7
