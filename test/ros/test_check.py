"""`uav-relay check` against a running system."""

import sys
import time

import pytest

from support.autopilot import StandIn
from support.ros_fleet import Fleet, repeat, write_scenario
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.frames import Frames
from uav_relay_planner.formats.messages.writer import MessageWriter
from uav_relay_planner.formats.scenario import load_scenario
from uav_relay_planner.model.status import Diagnostic

pytestmark = pytest.mark.ros


def check(bench, path, *options):
    process = bench.run([sys.executable, "-m", "uav_relay_planner.cli.main", "check", path, "--listen", 4, *options])
    process.may_end = True
    bench.wait_for(lambda: process.popen.poll() is not None, "the verdict")
    lines = [line.split(maxsplit=1) for line in process.log.splitlines() if line.strip()]
    return process.wait(), {
        mark: "\n".join(text for m, text in lines if m == mark) for mark in ("go", "caution", "NO-GO")
    }


def test_it_finds_a_running_fleet_and_judges_each_vehicle(bench, tmp_path):
    path = write_scenario(tmp_path, robots=[{"id": "gr1"}])
    Fleet(bench, uavs={"uav1": (0, 20, 0), "uav2": (0, -20, 35)})
    batteries = [make_ros("sensor_msgs/BatteryState", percentage=value) for value in (0.9, 6.0)]
    for uav, battery in zip(("uav1", "uav2"), batteries, strict=True):
        repeat(bench, "sensor_msgs/BatteryState", f"{uav}/battery", battery)
    status = make_ros("uav_relay_planner/VehicleStatus", mode="standby")
    status.header.stamp.sec = 1000
    repeat(bench, "uav_relay_planner/VehicleStatus", "uav1/status", status)
    settings = load_scenario(path).settings
    entries = [Diagnostic("vehicle", "error", "standby"), Diagnostic("autopilot_parameter", "error", "set RTL_ALT")]
    writer = MessageWriter(make_ros, settings, Frames(settings))
    array = writer.diagnostics("uav1_vehicle", entries, 0, {"id": "uav1"})
    timer = repeat(bench, "diagnostic_msgs/DiagnosticArray", "/diagnostics", array)

    code, said = check(bench, path)
    assert code == 1
    assert all(words in said["NO-GO"] for words in ("'uav2' is 35.0 m above", "'uav2' has 6%", "set RTL_ALT"))
    assert all(words in said["go"] for words in ("'uav1' stands on", "'uav1' has 90%", "'gr1' come at", "all 1 Mbit/s"))
    assert all(words in said["caution"] for words in ("clock of 'uav1'", "no vehicle node of 'uav2'"))

    bench.poses["uav2"], batteries[1].percentage = (0, -20, 0), 80.0
    timer.cancel()
    assert check(bench, path)[0] == 0


@pytest.mark.parametrize(("east_m", "parameters"), [(0, {}), (30, {"COM_OBL_RC_ACT": 7})], ids=["sound", "unsound"])
def test_it_hears_of_an_autopilot_through_the_vehicle_node(bench, tmp_path, east_m, parameters):
    origin, uavs = {"latitude": 60.17, "longitude": 24.94}, [{"id": "uav1", "pad": [0, 20, 0]}]
    path = write_scenario(tmp_path, origin=origin, uavs=uavs, mission={"stale_s": 20})
    autopilot = StandIn("px4", tuple(origin.values()), (east_m, 20, 0))
    autopilot.parameters |= parameters
    bench.node.create_timer(0.025, lambda: autopilot.step(time.monotonic()))
    bench.start("vehicle_node", scenario=path, id="uav1", url=autopilot.url)
    arrays = bench.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")
    bench.wait_for(lambda: arrays and any("autopilot_param" in s.name for s in arrays[-1].status), "the parameters")
    code, said = check(bench, path)
    assert code == bool(parameters) and "'uav1' has 87%" in said["go"]
    assert all((words in said["NO-GO"]) == bool(parameters) for words in ("COM_OBL_RC_ACT", "30.0 m beside its pad"))


def test_a_fleet_that_is_asked_for_and_missing_is_no_go(bench, tmp_path):
    code, said = check(bench, write_scenario(tmp_path), "--live")
    assert code == 1
    assert "nothing publishes /uav1/pose" in said["NO-GO"]
    assert "nothing publishes /gr1/pose" in said["caution"]
