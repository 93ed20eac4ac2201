"""Fences and zones from the files that pilots have."""

import json
import math
import zipfile

import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.maps import collection, feature, opened
from uav_relay_planner import InputError
from uav_relay_planner.formats.zones import shapes
from uav_relay_planner.model.airspace import Airspace

HERE = {"latitude": -33.9, "longitude": 151.2}
EARTH = pyproj.Geod(ellps="WGS84")


def degrees(east_m, north_m):
    """Longitude and latitude, along the geodesic from the origin."""
    return list(EARTH.fwd(151.2, -33.9, math.degrees(math.atan2(east_m, north_m)), math.hypot(east_m, north_m))[:2])


def ring(x0, y0, x1, y1):
    return [degrees(*corner) for corner in ((x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0))]


FIELD = ring(100, -50, 300, 50)


def coordinates(corners, height_m=0):
    return f"<coordinates>{' '.join(f'{x},{y},{height_m}' for x, y in corners)}</coordinates>"


def polygon(corners=FIELD, height_m=0, more=""):
    outline = f"<outerBoundaryIs><LinearRing>{coordinates(corners, height_m)}</LinearRing></outerBoundaryIs>"
    return f"<Polygon>{more}{outline}</Polygon>"


def kml(*bodies):
    marks = "".join(f"<Placemark><name>n{i}</name>{body}</Placemark>" for i, body in enumerate(bodies))
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{marks}</Folder></kml>'


def ed269(projection=None, restriction="PROHIBITED", **limits):
    volume = {"uomDimensions": "M", "lowerVerticalReference": "AGL", "upperVerticalReference": "AGL", **limits}
    volume["horizontalProjection"] = projection or {"type": "Polygon", "coordinates": [FIELD]}
    zone = {"identifier": "Z1", "name": "Quay", "type": "COMMON", "restriction": restriction, "geometry": [volume]}
    return json.dumps({"title": "Zones", "features": [zone]})


def qgc(polygons=(), circles=()):
    return json.dumps({"fileType": "Plan", "geoFence": {"version": 2, "polygons": polygons, "circles": circles}})


def qgc_polygon(corners, inclusion):
    return {"inclusion": inclusion, "version": 1, "polygon": [corner[::-1] for corner in corners[:-1]]}


def read(folder, text, name="zones.txt", key="no_fly_zones", origin=HERE, **options):
    if text is not None:
        (folder / name).write_text(text, encoding="utf-8")
    return opened(folder, origin=origin, flight={key: {"file": name, **options}})[0]


@pytest.mark.parametrize(
    "text",
    [
        kml(polygon()),
        kml(f"<MultiGeometry>{polygon()}</MultiGeometry>").replace(",", ", "),
        kml(f"<LineString>{coordinates(FIELD)}</LineString>"),
        collection(feature([FIELD])),
        json.dumps(feature([[FIELD]], "MultiPolygon", count=7)),
        ed269(),
        ed269().replace('"features"', '"UASZoneList"'),
        qgc([qgc_polygon(FIELD, False)]),
        kml(f"<MultiGeometry><Point>{coordinates([degrees(200, 0)])}</Point>{polygon()}</MultiGeometry>"),
        "QGC WPL 110\r\n" + "".join(f"0 0 0 5002 4 0 0 0 {y} {x} 0 0\r\n" for x, y in FIELD[:4]),
        "#saved by Mission Planner\n" + "".join(f"{y} {x}\n".replace(".", ",") for x, y in FIELD),
    ],
)
def test_every_format_gives_the_same_zone(tmp_path, text):
    (zone,) = read(tmp_path, text).settings.flight.no_fly_zones
    assert zone.shape.hausdorff_distance(shapely.box(100, -50, 300, 50)) < 0.01
    assert not zone.is_banded


def test_kmz(tmp_path):
    with zipfile.ZipFile(tmp_path / "z.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(polygon()))
        archive.writestr("files/icon.png", b"")
        archive.writestr(".", b"")
    assert read(tmp_path, None, "z.kmz").settings.flight.no_fly_zones[0].shape.area == pytest.approx(20_000, abs=5)


CENTRE = degrees(200, 0)
ED318_CIRCLE = {"type": "Point", "coordinates": CENTRE, "extent": {"subType": "Circle", "radius": 80}}


@pytest.mark.parametrize(
    "text",
    [
        ed269({"type": "Circle", "center": CENTRE, "radius": 80}),
        collection({"type": "Feature", "geometry": ED318_CIRCLE, "properties": {"name": [{"text": "Quay"}]}}),
        collection(feature(CENTRE, "Point", radius_km=0.08)),
        collection(feature(CENTRE, "Point", Bufferzone="80 m")),
        collection(feature(CENTRE, "Point", diameter_m=160)),
        f"QGC WPL 110\n0\t0\t0\t5004\t80\t0\t0\t0\t{CENTRE[1]}\t{CENTRE[0]}\t0\t0",
        collection(feature(CENTRE, "Point", radius=0.08, radius_unit="km")),
        collection(feature(CENTRE, "Point", radius=f"{80 / 1852} NM")),
        qgc(circles=[{"inclusion": False, "circle": {"center": CENTRE[::-1], "radius": 80}}]),
    ],
)
def test_a_round_zone_holds_its_whole_circle(tmp_path, text):
    (zone,) = read(tmp_path, text).settings.flight.no_fly_zones
    assert 79.99 < zone.shape.boundary.distance(shapely.Point(200, 0)) < 80.01
    assert zone.shape.area < math.pi * 80.5**2


EXTRUDED = "<extrude>1</extrude><altitudeMode>{}</altitudeMode>"


@pytest.mark.parametrize(
    ("text", "band_m"),
    [
        (ed269(lowerLimit=60, upperLimit=150), (60, 150)),
        (ed269(lowerLimit="0", upperLimit=None), (0, None)),
        (ed269(lowerLimit=100, upperLimit=400, uomDimensions="FT"), (30.48, 121.92)),
        (ed269(lowerLimit=260, upperLimit=300, lowerVerticalReference="AMSL"), (60, 300)),
        (collection(feature([FIELD], lower="SFC", upper="1,000 ft AMSL")), (0, 104.8)),
        (collection(feature([FIELD], lower_limit_altitude=260, lower_limit_alt_ref="MSL")), (60, None)),
        (collection(feature([FIELD], floor=260, ceiling=300, reference="above sea level")), (60, 100)),
        (collection(feature([FIELD], floor_m=20, ceiling="FL 10")), (20, 104.8)),
        (collection(feature([FIELD], CEILING=100, UNIT="Feet", MAP_EFF="1/1/2025")), (30.48, None)),
        (kml(polygon(FIELD, 70, EXTRUDED.format("relativeToGround"))), (0, 70)),
        (kml(polygon(FIELD, 290, EXTRUDED.format("absolute"))), (0, 90)),
        (kml(polygon(FIELD, 70)), (0, None)),
        (collection(feature([FIELD], CEILING=50, APT1_NAME="Field")), (15.24, None)),
        (collection(feature([FIELD], CEILING=0, AIRSPACE_1="D")), (0, None)),
        (
            collection(feature([FIELD], LOWER_VAL=700, LOWER_UOM="FT", LOWER_CODE="SFC", UPPER_VAL=-9998)),
            (213.36, None),
        ),
        (collection(feature([FIELD], lower=-9999, upper=99999)), (0, None)),
        (collection(feature([FIELD], upper="120.000")), (0, 120)),
    ],
)
def test_floors_and_ceilings_count_from_the_ground(tmp_path, text, band_m):
    (zone,) = read(tmp_path, text, origin=HERE | {"altitude_m": 200}).settings.flight.no_fly_zones
    assert (zone.floor_m, zone.ceiling_m) == pytest.approx(band_m)


def test_a_relay_hovers_under_a_floor_and_not_over_it(tmp_path):
    scenario = read(tmp_path, ed269(lowerLimit=80, upperLimit=500))
    flight = scenario.settings.flight.model_copy(update={"altitude_m": (30, 120)})
    places = [(200, 0, 70), (200, 0, 78), (200, 0, 110), (50, 0, 110)]
    assert Airspace(scenario.world, flight).allows(places).tolist() == [True, False, False, True]


def test_limits_above_an_unknown_sea_close_every_height(tmp_path):
    sea = {"lowerVerticalReference": "AMSL", "upperVerticalReference": "AMSL"}
    scenario = read(tmp_path, ed269(lowerLimit=500, upperLimit=900, **sea))
    assert not scenario.settings.flight.no_fly_zones[0].is_banded
    assert "origin.altitude_m" in scenario.notes[0]


def test_a_plan_gives_the_fence_and_the_zones(tmp_path):
    text = qgc([qgc_polygon(ring(-400, -400, 400, 400), True), qgc_polygon(FIELD, False)])
    flight = read(tmp_path, text, key="geofence").settings.flight
    assert shapely.Polygon(flight.geofence).bounds == pytest.approx((-400, -400, 400, 400), abs=0.05)
    assert flight.no_fly_zones[0].shape.bounds == pytest.approx((100, -50, 300, 50), abs=0.05)


def test_a_round_fence_lies_inside_its_circle(tmp_path):
    flight = {"geofence": {"center": dict(zip(("lon", "lat"), CENTRE, strict=True)), "radius_m": 500}}
    fence = shapely.LinearRing(opened(tmp_path, origin=HERE, flight=flight)[0].settings.flight.geofence)
    middle = shapely.Point(200, 0)
    assert 499.4 < fence.distance(middle) < fence.hausdorff_distance(middle) < 500.01


def test_shapes_are_chosen_by_name_and_far_ones_are_counted(tmp_path):
    text = kml(polygon(), polygon(ring(0, 0, 40, 40)), polygon(ring(90_000, 0, 91_000, 900)))
    scenario = read(tmp_path, text, skip=["n0"])
    assert [zone.name for zone in scenario.settings.flight.no_fly_zones] == ["n1"]
    assert "zones over 50 km from the mission: 1" in scenario.notes[0]
    assert len(read(tmp_path, text, key="geofence", name="z.kml", skip=["n1", "n2"]).settings.flight.geofence) == 4
    assert not read(tmp_path, ed269(restriction="NO_RESTRICTION")).settings.flight.no_fly_zones


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(feature([[corner[::-1] for corner in FIELD]])), "not in longitude and latitude"),
        (collection(feature([[[x - 9, y] for x, y in FIELD]])), "km from the origin"),
        (collection(feature([FIELD]), exceededTransferLimit=True), "cut short"),
        (collection(feature([FIELD], ceiling="high")), "the ceiling of 'feature 1'"),
        (collection(feature([FIELD[:2]])), "fewer than three corners"),
        (collection(feature(CENTRE, "Point")), "'feature 1' is a point with no radius"),
        (collection(), "no polygon or circle"),
        (collection(feature([FIELD], upper="1.500 ft")), "may be 1.5 or 1500"),
        (collection(feature([FIELD], lower=1e300)), "the floor of 'feature 1'"),
        (collection(feature([FIELD], lower=90, lower_ref="QFF")), "unknown 'qff'"),
        (collection(feature([FIELD], max_altitude=50)), "closed under it or over it"),
        (collection(feature([FIELD], CEILING=50)), "closed under it or over it"),
        (collection(feature([FIELD]), {"type": "Feature", "geometry": None}), "'feature 2': it has no geometry"),
        ("QGC WPL 110\n0 0 0 5001 4 0 0 0 -33.9 151.2 0 0", "lacks some of its 4 corners"),
        (kml(polygon())[:-30], "truncated"),
        (kml("<NetworkLink/>"), "link to another file"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
)
def test_a_zone_that_cannot_be_read_stops_the_mission(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_limit_of_corners(tmp_path, monkeypatch):
    monkeypatch.setattr(shapes, "MAX_CORNERS", 9)
    with pytest.raises(InputError, match="over 9 corners"):
        read(tmp_path, kml(polygon(), polygon()))


@given(st.integers(-9000, 9000), st.integers(-9000, 9000), st.integers(5, 3000), st.sampled_from(["kml", "qgc"]))
def test_a_square_comes_back_where_it_was_drawn(tmp_path, x, y, side_m, kind):
    corners = ring(x, y, x + side_m, y + side_m)
    text = kml(polygon(corners)) if kind == "kml" else qgc([qgc_polygon(corners, False)])
    (zone,) = read(tmp_path, text).settings.flight.no_fly_zones
    assert zone.shape.hausdorff_distance(shapely.box(x, y, x + side_m, y + side_m)) < 0.2


def closed(scenario):
    return shapely.union_all([zone.shape for zone in scenario.settings.flight.no_fly_zones])


FAULTS = {
    "a pin": lambda outline: feature(outline[0], "Point"),
    "an open line": lambda outline: feature(outline[:3], "LineString"),
    "an unknown shape": lambda outline: feature([outline], "CurvePolygon"),
    "two corners": lambda outline: feature([outline[:2]]),
    "no area": lambda outline: feature([[outline[0]] * 4]),
    "a corner of text": lambda outline: feature([[*outline, ["east", "north"]]]),
    "a corner off the globe": lambda outline: feature([[*outline, [151, -95]]]),
    "a floor in words": lambda outline: feature([outline], lower="by NOTAM"),
    "a radius in words": lambda outline: feature(outline[0], "Point", radius="large"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_what_is_not_understood_stops_the_load_by_name_unless_it_is_far_away(tmp_path, fault):
    def text(east_m):
        return collection(feature([FIELD]), FAULTS[fault](ring(east_m, 0, east_m + 90, 90)) | {"id": "odd"})

    with pytest.raises(InputError, match="'odd'"):
        read(tmp_path, text(900))
    for scenario in (read(tmp_path, text(900), skip=["odd"]), read(tmp_path, text(30_000)), read(tmp_path, text(9e5))):
        assert closed(scenario).area == pytest.approx(20_000, abs=5)


def test_a_file_with_only_distant_zones_loads_with_a_note(tmp_path):
    assert "nearest shape is 90 km away" in read(tmp_path, kml(polygon(ring(90_000, 0, 91_000, 900)))).notes[0]


def test_every_part_of_a_placemark_counts(tmp_path):
    pins = "".join(f"<Point>{coordinates([degrees(x, 500)])}</Point>" for x in (0, 300))
    parts = f"{polygon()}<LineString>{coordinates(ring(-200, 0, -100, 100))}</LineString>{pins}"
    data = '<ExtendedData><Data name="radius"><value>50</value></Data></ExtendedData>'
    scenario = read(tmp_path, kml(f"{data}<MultiGeometry>{parts}</MultiGeometry>"))
    assert closed(scenario).area == pytest.approx(30_000 + 2 * math.pi * 50**2, rel=0.01)


def test_a_line_with_a_buffer_is_a_corridor(tmp_path):
    scenario = read(tmp_path, collection(feature([degrees(0, 0), degrees(1000, 0)], "LineString", buffer_m=50)))
    assert closed(scenario).area == pytest.approx(100_000 + math.pi * 50**2, rel=0.01)


def test_the_option_says_which_side_of_a_lone_ceiling_is_closed(tmp_path):
    for meaning, band_m in (("of_zone", (0, 50)), ("of_flight", (50, None))):
        (zone,) = read(
            tmp_path, collection(feature([FIELD], max_height_m=50)), ceiling=meaning
        ).settings.flight.no_fly_zones
        assert (zone.floor_m, zone.ceiling_m) == band_m


def test_the_band_between_swapped_rings_is_closed(tmp_path):
    scenario = read(tmp_path, collection(feature([FIELD, ring(0, -100, 400, 100)])))
    assert closed(scenario).area == pytest.approx(60_000, abs=10)


@pytest.mark.parametrize(("east", "north"), [(180, 90), (179.9, 85), (360, 90), (170, 40)])
def test_a_mask_of_the_world_closes_all_but_its_hole(tmp_path, east, north):
    globe = [[-east, -north], [east, -north], [east, north], [-east, north], [-east, -north]]
    area = closed(read(tmp_path, collection(feature([globe, FIELD]))))
    assert shapely.contains_xy(area, [200, 0, 40_000, -40_000], 0).tolist() == [False, True, True, True]


def test_a_zone_may_straddle_the_180th_meridian(tmp_path):
    outline = [[179.99, 0], [-179.99, 0], [-179.99, 0.01], [179.99, 0.01], [179.99, 0]]
    area = closed(read(tmp_path, collection(feature([outline])), origin={"latitude": 0, "longitude": -179.995}))
    assert area.bounds == pytest.approx((-1670, 0, 557, 1106), abs=1)


def test_a_fence_as_text_starts_with_its_return_point(tmp_path):
    text = "".join(f"{y}\t{x}\n" for x, y in [CENTRE, *FIELD])
    assert shapely.Polygon(read(tmp_path, text, key="geofence").settings.flight.geofence).area == pytest.approx(
        20_000, abs=5
    )


def test_a_fence_is_not_flown_without_its_ceiling(tmp_path):
    with pytest.raises(InputError, match="counts from the sea"):
        read(tmp_path, collection(feature([FIELD], upper="900 m AMSL")), key="geofence")


@pytest.mark.parametrize(
    ("name", "latitude", "longitude", "is_closed"),
    [
        ("portugal.kmz", 38.774, -9.134, True),  # Lisbon's airport
        ("ed318_two_layers.json", 49.02, 2.66, True),
        ("qgc_fence.plan", -35.361, 149.164, False),
        ("ardupilot_fence.txt", -35.3637, 149.1636, False),
    ],
)
def test_real_files(tmp_path, shared_data, name, latitude, longitude, is_closed):
    origin = {"latitude": latitude, "longitude": longitude}
    scenario = read(tmp_path, None, str(shared_data / "zones" / name), origin=origin)
    area = closed(scenario) if is_closed else shapely.Polygon(scenario.settings.flight.geofence)
    assert area.contains(shapely.Point(0, 0))
