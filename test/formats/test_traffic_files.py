"""The aircraft.json of readsb and dump1090, and recorded tracks."""

import json
import math
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from support.missions import field
from uav_relay_planner.errors import InputError
from uav_relay_planner.formats.scenario import load_scenario, scenario_text
from uav_relay_planner.formats.traffic import read_listing

ORIGIN = {"latitude": 47.38, "longitude": 8.57, "altitude_m": 400}
PLACE = {"lat": 47.39, "lon": 8.57}
LISTING = {
    "now": 1700000000.1,
    "aircraft": [
        {"hex": "4b43ac", "alt_baro": 1950, "alt_geom": 2000, "gs": 100, "track": 90, "seen_pos": 2.5} | PLACE,
        {"hex": "old", "altitude": 2000, "speed": 100, "track": 180, "vert_rate": -600} | PLACE,
        {"hex": "no height"} | PLACE,
        {"hex": "parked", "alt_baro": "ground"} | PLACE,
        {"hex": "stale", "alt_baro": 2000, "seen_pos": 59} | PLACE,
        {"hex": "no place", "alt_baro": 2000},
    ],
}


def test_a_listing_is_read_from_a_file_and_from_a_server(tmp_path):
    (tmp_path / "aircraft.json").write_text(json.dumps(LISTING))
    settings = field(origin=ORIGIN, traffic={"geoid_m": 48, "qnh_hpa": 1023.25}).settings
    listing = read_listing(str(tmp_path / "aircraft.json"), settings)
    gnss, pressure, unknown = listing.aircraft
    assert (gnss.id, gnss.time_s, gnss.height_error_m) == ("4B43AC", -2.5, 30)
    assert gnss.position == pytest.approx((0, 1112, 609.6 - 48 - 400), abs=1)
    assert gnss.velocity_mps == pytest.approx((51.44, 0, 0), abs=0.01)
    assert pressure.position[2] == pytest.approx(609.6 + 10 * 8.2 - 400, abs=2)  # 27 ft for each hPa
    assert pressure.velocity_mps == pytest.approx((0, -51.44, -3.05), abs=0.01)
    assert unknown.height_error_m == math.inf and unknown.velocity_mps is None
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        assert read_listing(f"http://127.0.0.1:{server.server_port}/aircraft.json", settings) == listing


@pytest.mark.parametrize(
    ("text", "words"),
    [("[]", "expected the aircraft.json"), ('{"now": 1, "aircraft": [{"lat": "x"}]}', "`lat` is 'x'"), ("", "empty")],
)
def test_what_is_no_listing_is_refused(tmp_path, text, words):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=words):
        read_listing(str(tmp_path / "a.json"), field(origin=ORIGIN).settings)


def test_a_scenario_flies_the_real_helicopter(tmp_path, shared_data):
    aircraft = {"id": "rega", "file": str(shared_data / "traffic/rescue_helicopter.json.gz")}
    (tmp_path / "s.yaml").write_text(scenario_text(field(origin=ORIGIN, simulation={"traffic": [aircraft]}).settings))
    track = load_scenario(tmp_path / "s.yaml").settings.simulation.traffic[0].track
    assert track[0] == pytest.approx((0, -5237, -1498, 2175 * 0.3048 - 400), abs=5) and 330 < track[-1][0] < 345
