"""Tracks with bad points, and places and times as people write them."""

from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.maps import opened
from uav_relay_planner import InputError
from uav_relay_planner.angles import parse_degrees
from uav_relay_planner.formats import tracks
from uav_relay_planner.model.options.maps import TrackSource

HERE = {"latitude": -22.9, "longitude": -43.2}
NORTH_M = 110.74  # a thousandth of a degree there


def driven(folder, text, name="track.csv", **options):
    (folder / name).write_text(text, encoding="utf-8")
    scenario = opened(folder, robots=[{"id": "a", "route": {"file": name, **options}}], origin=HERE)[0]
    return scenario.settings.robots[0], " ".join(scenario.notes)


def gpx(*points):
    rows = "".join(
        f'<trkpt lat="{lat}" lon="{lon}">{f"<time>2025-03-02T08:{at}Z</time>" if at else ""}</trkpt>'
        for lat, lon, at in points
    )
    return f"<gpx><trk><trkseg>{rows}</trkseg></trk></gpx>"


GOOD = [(round(-22.9 + i / 1000, 3), -43.2, f"0{i}:00") for i in range(6)]


@pytest.mark.parametrize("at", [0, 3, 6])
@pytest.mark.parametrize("place", [(0, 0), ("NaN", "NaN"), (91, 10), (-22.5, -43.2), ("", "")])
def test_a_bad_point_is_dropped_with_a_note(tmp_path, at, place):
    time = f"0{at - 1}:30" if at else "00:00"
    robot, notes = driven(tmp_path, gpx(*GOOD[:at], (*place, time), *GOOD[at:]), "t.gpx")
    assert [y for _, y, _ in robot.route] == pytest.approx([i * NORTH_M for i in range(6)], abs=0.1)
    assert robot.route_times_s == (0, 60, 120, 180, 240, 300)
    assert f"1 (point {at + 1})" in notes


@pytest.mark.parametrize("time", ["", "59:00", "00:01"])
def test_a_time_that_is_missing_or_out_of_turn_is_taken_from_its_neighbours(tmp_path, time):
    robot, notes = driven(tmp_path, gpx(*GOOD[:3], (*GOOD[3][:2], time), *GOOD[4:]), "t.gpx")
    assert robot.route_times_s == (0, 60, 120, 180, 240, 300)
    assert "timed between their neighbours: 1" in notes


@pytest.mark.parametrize(
    ("title", "times", "note"),
    [
        ("timestamp", "8000000 38000000 68000000", "microseconds"),
        ("time", "8000 38000 68000", "milliseconds"),
        ("%time", "1650000000000000000 1650000030000000000 1650000060000000000", "nanoseconds"),
        ("time", "2025年3月2日_9:59:30 2025年3月2日_10:00:00 2025年3月2日_10:00:30", ""),
        ("Zeit", "2.3.2025_9.59.30 2.3.2025_10.00.00 2.3.2025_10.00.30", ""),
        ("gps_time", "9h59m30s 10h00m00s 10h00m30s", ""),
        ("time", "70 40 10", "read from the end"),
        ("time (min)", "1 1.5 2", ""),
        ("time", "04:00 04:30 05:00", "minutes and seconds"),
        ("time", "23:59:30 00:00:00 00:00:30", ""),
        ("time", "2_March_2025_9:59:30 2_March_2025_10:00:00 2_March_2025_10:00:30", ""),
        ("time", "2._März_2025_9:59:30 2._März_2025_10:00:00 2._März_2025_10:00:30", ""),
        ("time", "Mar_2_2025_11:59:30_AM Mar_2_2025_12:00:00_PM Mar_2_2025_12:00:30_PM", ""),
        ("time", "2025-03-30T01:59:30+01:00 2025-03-30T03:00:00+02:00 2025-03-30T03:00:30+02:00", ""),
    ],
)
def test_times_as_people_and_loggers_write_them(tmp_path, title, times, note):
    rows = (f"{time.replace('_', ' ')},{40 * i},5" for i, time in enumerate(times.split()))
    robot, notes = driven(tmp_path, "\n".join([f"{title},x,y", *rows]))
    assert robot.route_times_s == (0, 30, 60)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon\n22°53'56.4\"S,43°12'W",
        "lat;lon\nS 22° 53,94';W 43° 12,0'",
        "Latitude,N/S,Longitude,E/W\n22.899,S,43.2,W",
        "lat,lon\n-228990000,-432000000",
        'coordinates\n"-22.899, -43.2"',
        "GPS;note\n22°53'56.4\"S 43°12'0\"W;gate",
        "lat,lon\n225356.4S,0431200W",
        "lat,lon\n2253.94S,04312.00W",
        "gps_lat,gps_lon\n\uff0d\uff12\uff12.899,-43.2",
        "lon/lat\n-43.2 -22.899",
        "WKT,name\nPOINT (-43.2 -22.899),gate",
        "Location,the yard\nlat,lon\n-22.899,-43.2",
    ],
)
def test_places_as_people_write_them(tmp_path, text):
    assert driven(tmp_path, text)[0].route[0] == pytest.approx((0, NORTH_M, 0), abs=0.05)


def test_labels_do_not_split_a_track_and_vehicles_do(tmp_path):
    robot, _ = driven(tmp_path, "name,x,y\nhome,0,0\nwell,30,0\nbarn,30,40\nhome,0,0")
    assert robot.route == ((0, 0, 0), (30, 0, 0), (30, 40, 0), (0, 0, 0))
    with pytest.raises(InputError, match="several tracks"):
        driven(tmp_path, "name,t,x,y\na,0,0,0\nb,0,9,9\na,5,4,0\nb,5,9,12")


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y\n(ms),(cm),(cm)\n0,500,0\n2500,900,0",
        "header.stamp.sec,header.stamp.nanosec,pos_x,pos_y\n7,0,5,0\n9,500000000,9,0",
        "# timestamp tx ty tz qx qy qz qw\n1.0 5 0 0 0 0 0 1\n3.5  9 0 0 0 0 0 1",
    ],
)
def test_the_layouts_of_loggers(tmp_path, text):
    robot, _ = driven(tmp_path, text)
    assert (robot.route, robot.route_times_s) == (((5, 0, 0), (9, 0, 0)), (0, 2.5))


def test_the_csv_of_rostopic(tmp_path):
    axes = [f"field.pose.{part}.{axis}" for part in ("position", "orientation") for axis in "xyz"]
    rows = [f"{10**18 + s * 10**9},{10**18 + s * 10**9},map,{x},7,0,0,0,0.7" for s, x in ((0, 20), (4, 26))]
    robot, _ = driven(tmp_path, "\n".join([f"%time,field.header.stamp,field.header.frame_id,{','.join(axes)}", *rows]))
    assert (robot.route, robot.route_times_s) == (((20, 7, 0), (26, 7, 0)), (0, 4))


def test_heights_above_the_sea_are_left_out_unless_the_user_says_otherwise(tmp_path):
    text = "lat,lon,height\n-22.9,-43.2,45.5\n-22.899,-43.2,46"
    robot, notes = driven(tmp_path, text)
    assert ([z for *_, z in robot.route], "count from the sea" in notes) == ([0, 0], True)
    assert driven(tmp_path, text, heights="above_ground")[0].route[1][2] == 46


@pytest.mark.parametrize(("name", "text"), [("t.csv", "x,y\n" + "1,2\n" * 99), ("t.gpx", gpx(*GOOD * 20))])
def test_too_many_points_are_refused_before_they_are_parsed(tmp_path, monkeypatch, name, text):
    monkeypatch.setattr(tracks, "MAX_POINTS", 10)
    monkeypatch.setattr(tracks, "parse_xml", None)
    monkeypatch.setattr(tracks, "table_of_places", None)
    with pytest.raises(InputError, match="a route takes from 1 to 10"):
        driven(tmp_path, text, name)


def test_a_no_break_space_in_an_id_is_a_space(tmp_path):
    (tmp_path / "robots.csv").write_text("id,x,y\nRed\xa0Fox,5,0\n", encoding="utf-8")
    assert opened(tmp_path, robots="robots.csv")[0].settings.robots[0].id == "Red Fox"


@given(
    st.integers(0, 89),
    st.integers(0, 59),
    st.integers(0, 5999),
    st.sampled_from("NS"),
    st.sampled_from(["{d}°{m}'{s}\"{h}", "{h} {d}° {m}′ {s}″", "{d} {m} {s} {h}", "{d}:{m}:{s}{h}", "{d}d{m}m{s} {h}"]),
)
def test_degrees_minutes_and_seconds(d, m, hundredths, h, form):
    expected = (d + m / 60 + hundredths / 360_000) * (1 if h == "N" else -1)
    assert parse_degrees(form.format(d=d, m=m, s=hundredths / 100, h=h), "NS") == pytest.approx(expected, abs=1e-12)


@given(
    st.datetimes(datetime(1995, 1, 1), datetime(2060, 1, 1)),
    st.lists(st.integers(1, 40_000), min_size=1, max_size=6),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%d %b %Y %H:%M:%S", "%a %B %d %Y %I:%M:%S %p", "%Y%m%dT%H%M%S"]
    ),
)
def test_dates_give_their_differences(tmp_path, start, gaps_s, form):
    times_s = [sum(gaps_s[:i]) for i in range(len(gaps_s) + 1)]
    rows = [f"{start + timedelta(seconds=time_s):{form}},{time_s},0" for time_s in times_s]
    (tmp_path / "t.csv").write_text("\n".join(["time,x,y", *rows]))
    track = tracks.read_track(tmp_path / "t.csv", TrackSource(file="t.csv"), [])
    assert track.times_s == times_s
