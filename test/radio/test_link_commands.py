"""`uav-relay links` and `uav-relay calibrate`, on logs made from known laws and on a real flight."""

import csv
import math
import re

import numpy as np
import pytest
import yaml
from pymavlink.dialects.v10 import ardupilotmega as mavlink1
from pymavlink.dialects.v20 import ardupilotmega as mavlink2
from pyproj import Geod

from support import bags
from uav_relay_planner import load_scenario
from uav_relay_planner.cli.main import main

HOME = 47.0, 8.0
WALL = {"footprint": [[40, -1000], [41, -1000], [41, 1000], [40, 1000]], "height_m": 30}
METRES = "x_a_m,y_a_m,height_a_m,x_b_m,y_b_m,height_b_m"
DEGREES = "lon_a,lat_a,height_a_m,lon_b,lat_b,height_b_m"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """With site.yaml, which has these sections, and log.csv with this text."""
    monkeypatch.chdir(tmp_path)

    def run(line, table="", **sections):
        site = {"version": 1, "robots": [], "uavs": [], "radio": {"preset": "wifi-2.4ghz"}} | sections
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
        (tmp_path / "log.csv").write_text(table, encoding="utf-8")
        code, (out, err) = main(line.split()), capsys.readouterr()
        return code, out, " ".join(err.split())

    return run


def friis_db(distance_m, frequency_hz):
    return 20 * np.log10(distance_m * frequency_hz) - 147.56


def north_of_home(distance_m):
    return Geod(ellps="WGS84").fwd(*HOME[::-1], 0, distance_m)[:2]


def table_of(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))])


def held_out_db(text):
    return float(re.search(r"Held-out RMSE: ([\d.]+) dB", text)[1])


def test_links_keeps_the_rows_and_adds_the_loss_before_antennas_and_margin(run, tmp_path):
    longitude, latitude = north_of_home(400)
    table = f'name,{DEGREES},frequency_mhz\n"=a, b",8,47,1,{longitude},{latitude},301,2437\n'
    radio = {"model": "urban", "frequency_hz": 915e6, "antenna_gain_db": 9, "fade_margin_db": 7}
    code, _, err = run("links site.yaml log.csv --out out.csv", table, radio=radio)
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (code, row["name"], row["height_b_m"]) == (0, "'=a, b", "301")
    assert float(row["predicted_loss_db"]) == pytest.approx(friis_db(500, 915e6), abs=0.02)
    assert "rows that state another: 1" in err


def test_links_answers_a_spreadsheet_in_its_own_style_and_sees_the_map(run):
    table = (
        "\ufeffSurvey\r\n\r\nX A (m);Y A (m);Height A;X B (m);Y B (m);Height B\r\n0;0;1,5;100;0;1,5\r\n0;0;1;0;100;1"
    )
    blocked, clear = (
        row.split(";")[-1] for row in run("links site.yaml log.csv", table, buildings=[WALL])[1].splitlines()[1:]
    )
    assert (blocked, clear) == ("114,18", "84,18")  # 40.18 dB for the first metre, 22 dB a decade, 30 dB for a wall


@pytest.mark.parametrize(
    ("line", "table", "sections", "words"),
    [
        ("links site.yaml log.csv", "a,b\n1,2", {}, "add a row that names lon_a"),
        ("links site.yaml log.csv", METRES, {}, "it has 0 rows"),
        ("links site.yaml log.csv", f"{METRES}\n0,0,1,x,0,1", {}, "line 2, column 'x_b_m'"),
        ("links site.yaml log.csv", f"{DEGREES}\n8,147,1,8,47,1", {}, "is not between -90 and 90"),
        ("links site.yaml log.csv", f"{DEGREES}\n8,47,1,8,47,9", {"buildings": [WALL]}, "add `origin"),
        (
            "links site.yaml log.csv",
            f"{DEGREES}\n47,8,1,47,8,9",
            {"origin": {"latitude": 47, "longitude": 8}},
            "swapped",
        ),
        ("links site.yaml log.csv --out log.csv", f"{METRES}\n0,0,1,5,0,1", {}, "log.csv"),
        ("calibrate log.csv", "", {}, "add --scenario FILE or --preset NAME"),
        ("calibrate log.csv --preset sik900", "", {}, "sik-900mhz"),
        ("calibrate log.csv --preset rfd900", "distance_m,level\n5,1", {}, "name one rssi_dbm"),
        ("calibrate log.csv --preset rfd900", "distance_m,rssi\n5,-60", {}, "1 usable samples"),
        ("calibrate log.csv --preset rfd900", "distance_m,rssi\n5,180", {}, "is not between -200 and 10"),
        ("calibrate log.csv --preset flow-paper", "distance_m,rssi\n5,-60", {}, "not 'air_to_ground'"),
        ("calibrate none.tlog", "", {}, "none.tlog"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(run, tmp_path, line, table, sections, words):
    code, out, err = run(line, table, **sections)
    assert (code, out, (tmp_path / "log.csv").read_text()) == (2, "", table)
    assert words in err


def test_a_fit_finds_the_law_and_its_margin_gives_the_stated_reliability(run, tmp_path):
    rng = np.random.default_rng(5)
    east_m = rng.choice([-1, 1], 3000) * rng.uniform(45, 600, 3000)
    rssi_dbm = 20 + 4 - 7 - 40.18 - 27 * np.log10(np.abs(east_m)) - 18 * (east_m > 0) + rng.normal(0, 4, 3000)
    table = table_of(f"{METRES},rssi_dbm", 0, 0, 1, east_m, 0, 1, rssi_dbm)
    code, out, _ = run("calibrate log.csv --scenario site.yaml --reliability 90%", table, buildings=[WALL])
    (tmp_path / "fitted.yaml").write_text("version: 1\nrobots: []\nuavs: []\n" + out)
    radio = load_scenario(tmp_path / "fitted.yaml").settings.radio
    assert (code, radio.channel, radio.rate_mbps(60)) == (0, "shared", 65)
    assert (radio.system_loss_db, radio.nlos_loss_db) == pytest.approx((7, 18), abs=1.2)
    assert radio.path_loss_exponent == pytest.approx(2.7, abs=0.06)
    assert (held_out_db(out), radio.fade_margin_db) == pytest.approx((4, 4 * 1.282), abs=0.3)


def test_drift_between_stretches_of_a_log_counts_as_error(run):
    table = table_of("distance_m,snr_db", 100, np.repeat([20, 20, 20, 20, 30], 20))
    _, out, err = run("calibrate log.csv --preset wifi-2.4ghz", table)
    assert held_out_db(out) == 5  # four stretches are 2.5 dB off and one 10 dB; a fit to all of them leaves 4 dB
    assert "kept the exponent" in err


def test_path_losses_move_the_urban_model_and_not_the_equipment(run):
    distances_m = np.linspace(100, 200, 20)
    table = table_of("distance_m,path_loss_db", distances_m, friis_db(distances_m, 915e6) + 6) + "\n900,inf"
    _, out, err = run("calibrate log.csv --scenario site.yaml", table, radio={"model": "urban", "frequency_hz": 915e6})
    radio = yaml.safe_load(out)["radio"]
    assert (radio["clutter_loss_db"], radio.get("system_loss_db", 0)) == pytest.approx((6, 0), abs=0.02)
    assert "too hopeful: 1" in err


def test_a_bag_is_fitted_with_each_nodes_own_antenna(run, tmp_path):
    def report(time_s):
        level_dbm = 20 + 2 + 8 - 5 - 40.18 - 25 * math.log10(20 + 10 * time_s)
        return bags.make("uav_relay_planner/LinkReport", source="gr1", target="base", has_rssi=True, rssi_dbm=level_dbm)

    poses = bags.stream("/gr1/pose", lambda time_s: bags.pose((20 + 10 * time_s, 0, 0)), 30)
    bags.write_rosbag2(tmp_path / "bag", bags.by_time(poses, bags.stream("/link_reports", report, 29, 0.2)))
    fleet = {"base": {"position": [0, 0, 0], "radio": {"antenna_gain_db": 8}}, "robots": [{"id": "gr1"}]}
    code, out, err = run("calibrate bag --scenario site.yaml", **fleet)
    assert code == 0, err
    radio = yaml.safe_load(out)["radio"]
    assert (radio["system_loss_db"], radio["path_loss_exponent"]) == pytest.approx((5, 2.5), abs=0.05)


def flight_log(dialect):
    """A SiK pair with 22 dB of system loss, whose vehicle flies north at 31 m, and then loses its link."""
    vehicle, modem, log = dialect.MAVLink(None, 1, 1), dialect.MAVLink(None, 51, 68), b""
    for second, away_m in enumerate(range(0, 600, 5)):
        longitude, latitude = north_of_home(away_m)
        level = round(1.9 * (127 + 24 - 22 - friis_db(1, 915e6) - 22 * math.log10(math.hypot(away_m, 30))))
        place = round(latitude * 1e7), round(longitude * 1e7), 0, 31_000 * (second > 0)
        for sender, message in (
            (vehicle, vehicle.heartbeat_encode(2, 3, 128, 0, 4)),
            (vehicle, vehicle.global_position_int_encode(0, *place, 0, 0, 0, 0)),
            (modem, modem.radio_status_encode(level + 9, level * (away_m < 500), 100, 20, 20, 0, 0)),
        ):
            log += (10**15 + second * 10**6).to_bytes(8, "big") + message.pack(sender)
    return log


@pytest.mark.parametrize("dialect", [mavlink1, mavlink2])
def test_a_telemetry_log_gives_the_weaker_direction_even_if_it_is_damaged(run, tmp_path, dialect):
    log = flight_log(dialect)
    (tmp_path / "flight.tlog").write_bytes(log[:3000] + np.random.default_rng(0).bytes(500) + log[3100:-7])
    code, out, _ = run("calibrate flight.tlog")
    radio = yaml.safe_load(out)["radio"]
    assert (code, radio["path_loss_exponent"]) == pytest.approx((0, 2.2), abs=0.02)
    assert radio["system_loss_db"] == pytest.approx(22, abs=0.4)


def test_a_file_that_is_no_telemetry_log_is_refused(run, tmp_path):
    (tmp_path / "flight.tlog").write_bytes(np.random.default_rng(0).bytes(200_000))
    code, _, err = run("calibrate flight.tlog")
    assert (code, "no RADIO_STATUS message" in err) == (2, True)


def test_a_real_flight_is_fitted_and_is_close_to_the_preset(run, shared_data):
    code, out, _ = run(f"calibrate {shared_data / 'radio' / 'dronekit_flight.tlog'}")
    assert (code, held_out_db(out) <= 5.5) == (0, True)
    assert "282 samples" in out  # it climbs as slowly as a barometer drifts, but its autopilot says when it flies
    assert yaml.safe_load(out)["radio"]["system_loss_db"] == pytest.approx(28, abs=5)


def test_time_on_the_ground_is_no_flight_although_the_barometer_drifts(run, tmp_path):
    vehicle, modem, log = mavlink2.MAVLink(None, 1, 1), mavlink2.MAVLink(None, 51, 68), b""
    for second in range(100):  # armed and taxiing, with a signal that the ground has halved
        longitude, latitude = north_of_home(second)
        place = round(latitude * 1e7), round(longitude * 1e7), 0, 50 * second
        for sender, message in (
            (vehicle, vehicle.heartbeat_encode(1, 3, 128, 0, 4)),
            (vehicle, vehicle.global_position_int_encode(0, *place, 0, 0, 0, 0)),
            (modem, modem.radio_status_encode(50, 50, 100, 20, 20, 0, 0)),
        ):
            log += (10**15 + (second - 100) * 10**6).to_bytes(8, "big") + message.pack(sender)
    (tmp_path / "flight.tlog").write_bytes(log + flight_log(mavlink2))
    assert yaml.safe_load(run("calibrate flight.tlog")[1])["radio"]["system_loss_db"] == pytest.approx(22, abs=0.4)
