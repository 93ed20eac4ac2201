"""`uav-relay emulate`, with the real nodes, babeld and DDS in network namespaces."""

import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from support.emulated import LEAVING
from support.meshes import require_namespaces, wait_for
from uav_relay_planner.cli.main import main
from uav_relay_planner.emulation import emulate
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.sim.simulate import simulate


@pytest.fixture
def mission(tmp_path):
    (tmp_path / "my mission.yaml").write_text(LEAVING)
    return tmp_path / "my mission.yaml"


def command(*words):
    require_namespaces()
    return [sys.executable, "-m", "uav_relay_planner.cli.main", "emulate", *map(str, words)]


def processes_that_name(path):
    def names_it(process):
        try:
            return os.fsencode(path) in (process / "cmdline").read_bytes()
        except OSError:
            return False

    return [process for process in Path("/proc").glob("[0-9]*") if names_it(process)]


def network():
    return [subprocess.check_output(["ip", *words]) for words in (["-brief", "link"], ["rule"], ["netns"])]


@pytest.mark.ros
def test_a_robot_leaves_the_base_and_its_packets_follow_our_route(mission, tmp_path):
    watch = "gr1=while sleep 1; do ip route show table 177; done"
    out, logs = tmp_path / "run.json", tmp_path / "logs"
    done = subprocess.run(command(mission, "--out", out, "--logs", logs, "--run", watch), capture_output=True)
    assert done.returncode == 0, done.stderr
    (real,), simulated = json.loads(out.read_text())["runs"], simulate(load_scenario(mission)).summary
    slack = 0.5 if emulate.OVERLOADED.encode() in done.stderr else 0.05  # as the command itself warns
    assert real["connected_share"] == pytest.approx(simulated.connected_share, abs=slack)
    assert real["delivered_mbit"] == pytest.approx(simulated.delivered_mbit, rel=slack)
    routes = (logs / "gr1-program.log").read_text()
    assert "10.77.0.1 via 10.77.0.3" in routes
    assert mission.read_text() == LEAVING
    assert not processes_that_name(mission)


@pytest.mark.ros
def test_ctrl_c_leaves_nothing(mission, tmp_path):
    words, before = command(mission, "--logs", tmp_path), network()
    # A suite that was started in the background ignores Ctrl-C, and its children would inherit that.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(words, stderr=subprocess.PIPE, text=True, preexec_fn=heed)
    try:
        wait_for(lambda: len(processes_that_name(mission)) > 5, "the nodes")
        assert network() == before
    finally:
        process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1].endswith("interrupted\n")
    assert process.returncode == 130
    assert not processes_that_name(mission)
    assert network() == before


def test_it_names_all_that_is_missing(mission, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(emulate, "find_babeld", lambda: None)
    assert main(["emulate", str(mission)]) == 2
    said = capsys.readouterr().err
    assert "apt install babeld" in said and "apt install util-linux" in said


@pytest.mark.parametrize(
    ("old", "new", "words", "said"),
    [("", "", ["--run", "gr2=true"], "did you mean 'gr1'"), ("id: gr1", "id: gr-1", [], "cannot name a ROS topic")],
)
def test_bad_input_starts_nothing(mission, capsys, old, new, words, said):
    mission.write_text(LEAVING.replace(old, new))
    assert main(["emulate", str(mission), *words]) == 2
    assert said in capsys.readouterr().err
