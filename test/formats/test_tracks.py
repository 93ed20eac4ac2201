import gpxpy
import numpy as np
import pyproj
import pytest

from support.maps import opened
from uav_relay_planner import InputError

CLEAN = "id,x,y,z,rate_mbps\nMüller,1200.5,-340.25,0,2.5\ngr2,12.125,40,1.5,\n"
HERE = {"latitude": 60.17, "longitude": 24.94}


def robots_of(folder, text, encoding="utf-8"):
    (folder / "robots.csv").write_bytes(text.encode(encoding))
    return opened(folder, robots="robots.csv", origin=HERE)[0].settings.robots


def robot_on(folder, text, **options):
    (folder / "track.txt").write_text(text, encoding="utf-8")
    robots = [{"id": "a", "route": {"file": "track.txt", **options}}]
    return opened(folder, robots=robots, origin=HERE)[0].settings.robots[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200,5", "1.200,5"), "utf-8"),
        ("Robots, day 2\n\n" + CLEAN.replace("\n", ",\n,,,\n").replace("1200.5", '"1,200.5"'), "utf-8"),
        (CLEAN.replace("id,x,y,z,rate_mbps", " ID ,X (m),north_m,Z,Rate (Mbps)").replace("-", "−"), "utf-8"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
    ],
)
def test_a_spreadsheet_reads_like_a_clean_file(tmp_path, text, encoding):
    found = [(robot.id, robot.position, robot.rate_mbps) for robot in robots_of(tmp_path, text, encoding)]
    assert found == [("Müller", (1200.5, -340.25, 0), 2.5), ("gr2", (12.125, 40, 1.5), 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id,x,y\na,"1,200",3', "line 2, column 'x': '1,200' may have decimals or thousands"),
        ("id;x;y\na;1.200;3,5", "'1.200' may have decimals or thousands"),
        ("id,x,y\na,1,5,3,5", "line 2: 5 cells under a header of 3"),
        ("id,x,y\n\na,NaN,3", "line 3, column 'x': 'NaN' is not a finite number"),
        ("id,x,y,rate_mpbs\na,1,3,1", "did you mean 'rate_mbps'"),
        ("id,x,y\na,1,3\nTotal,1,3", "row of sums"),
        ("id,x\na,1", "none for y"),
        ("id,x,y\na,385000,6672000", "crs"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"robots.csv: .*{message}"):
        robots_of(tmp_path, text)


@pytest.mark.parametrize(
    "stamps",
    [
        ("100", "190"),
        ("1700000000000000000", "1700000090000000000"),
        ("2024-02-01T23:59:00Z", "2024-02-02T02:00:30+02:00"),
        ("01/02/2024 11:59:00 AM", "01/02/2024 12:00:30 PM"),
        ("1.2.2024 23:59", "2.2.2024 0:00:30"),
        ("45323.5", "45323.50104166667"),
        ("12:00", "12:01:30"),
    ],
)
def test_times_count_from_the_first(tmp_path, stamps):
    robot = robot_on(tmp_path, "time,x,y\n{},0,0\n{},9,9".format(*stamps))
    assert (robot.route, robot.route_times_s) == (((0, 0, 0), (9, 9, 0)), (0, 90))


def test_doubtful_times_are_refused_unless_dropped(tmp_path):
    for stamps, message in {("01/02/2024 23:59", "02/02/2024 00:01"): "day or the month", (9, 1): "backwards"}.items():
        text = "time,x,y\n{},0,0\n{},9,9".format(*stamps)
        with pytest.raises(InputError, match=message):
            robot_on(tmp_path, text)
        assert robot_on(tmp_path, text, timed=False).route_times_s == ()


def test_one_of_several_tracks_in_a_projected_system(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 3067).transform(60.17, 24.94)
    text = f"robot,x,y\na,0,0\nb,{x},{y}\na,1,1\n"
    assert robot_on(tmp_path, text, name="b", crs="EPSG:3067").route == (pytest.approx((0, 0, 0), abs=1e-3),)
    with pytest.raises(InputError, match="several tracks.*a, b"):
        robot_on(tmp_path, text)


def test_gpx_waypoints_as_robots(tmp_path):
    (robot,) = robots_of(tmp_path, '<gpx><wpt lat="60.171" lon="24.94"><name>gr1</name></wpt></gpx>')
    assert (robot.id, robot.position) == ("gr1", pytest.approx((0, 111.4, 0), abs=0.1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>', "entity 'a'"),
        ("<gpx>" * 10_000, "100 levels"),
        ('<gpx><trk><trkseg><trkpt lat="60.17" lo', "truncated"),
        ('<gpx><wpt lat="60.17"/></gpx>', "point 1 needs `lat` and `lon`"),
        ("<gpx/>", "0 points"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_gpx(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        robot_on(tmp_path, text)


@pytest.mark.parametrize(("name", "count"), [("leipzig_test1.gpx", 264), ("limerick_bus_304.gpx", 2144)])
def test_real_tracks_keep_their_points_times_and_length(tmp_path, shared_data, name, count):
    path = shared_data / "tracks" / name
    (robot,) = opened(tmp_path, robots=[{"id": "a", "route": str(path)}])[0].settings.robots
    (track,) = gpxpy.parse(path.read_text(encoding="utf-8")).tracks
    assert len(robot.route) == len(robot.route_times_s) == count
    assert robot.route_times_s[-1] == pytest.approx(track.get_duration(), abs=1)
    assert np.linalg.norm(np.diff(robot.route, axis=0), axis=1).sum() == pytest.approx(track.length_2d(), rel=5e-3)
