"""Crewed aircraft reach the planner node from a receiver's file, and from a UAV."""

import json
import time

import pytest

from support.ros_fleet import Fleet, repeat
from uav_relay_planner.formats.messages.factory import make_ros
from uav_relay_planner.formats.messages.traffic import AIRCRAFT

pytestmark = pytest.mark.ros


def test_aircraft_from_a_file_and_from_a_uav_close_the_air(bench, host_planner, tmp_path):
    origin = {"latitude": 47.38, "longitude": 8.57, "altitude_m": 400}
    path = tmp_path / "aircraft.json"
    host_planner({"origin": origin}, traffic=str(path))
    fleet = Fleet(bench)
    heard = make_ros(AIRCRAFT, id="ONBOARD", height_error_m=30.0)
    heard.header.frame_id = "map"
    heard.position.z = 60.0
    repeat(bench, AIRCRAFT, "uav1/traffic", heard)
    entries = bench.listen("diagnostic_msgs/DiagnosticArray", "/diagnostics")

    def is_named():
        row = {"hex": "4b43ac", "lat": 47.381, "lon": 8.57, "alt_baro": 1500}
        path.with_suffix(".new").write_text(json.dumps({"now": time.time(), "aircraft": [row]}))
        path.with_suffix(".new").replace(path)
        return any("4B43AC" in status.message for array in entries for status in array.status)

    bench.wait_for(is_named, "the aircraft of the file")
    assert "closed" in fleet.diagnostic("giving_way", "ONBOARD").message
