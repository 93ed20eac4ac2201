"""GeoJSON, CSV, GeoPackage and shapefile, and the attributes and repairs that they share."""

import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.maps import SQUARE, SQUARE_M2, collection, counted, feature, heights, read_map, square
from uav_relay_planner import InputError

LONG_ISLAND_FEET = {"type": "name", "properties": {"name": "EPSG:2263"}}


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"height": "12 m"}, 12),
        ({"height": "574'"}, 174.955),
        ({"height": "6'6\""}, 1.981),
        ({"height": "237;16"}, 237),
        ({"Höhe": "12,5"}, 12.5),
        ({"HEIGHT_WALL": 6, "HEIGHT_ROOF": 9}, 9),
        ({"Height (ft)": 100}, 30.48),
        ({"roof_height": 2, "building:levels": "4", "roof:levels": 1}, 15),
        ({"height": -1, "num_floors": 2}, 6),
        ({"height": "12 cubits"}, 10),
        ({"height": None, "maxheight": 2.1}, 10),
        ({"tags": {"height": "8"}}, 8),
    ],
)
def test_heights_as_files_write_them(tmp_path, properties, height_m):
    city = read_map(tmp_path, "a.geojson", collection(feature(**properties)))
    assert heights(city) == [height_m]
    assert city.world.buildings[0].footprint.area == pytest.approx(SQUARE_M2, rel=1e-3)
    assert bool(city.report.guessed.counts) == (height_m in (237, 15, 6, 10))


def test_options_settle_the_field_the_unit_and_the_default(tmp_path):
    text = collection(feature(tall=100, height=1), feature())
    city = read_map(tmp_path, "a.json", text, height_field="tall", height_unit="ft", default_height_m=4)
    assert heights(city) == [30.48, 4]
    with pytest.raises(InputError, match="did you mean 'tall'"):
        read_map(tmp_path, "a.json", height_field="tal")
    assert "'tall'" in read_map(tmp_path, "a.json", collection(feature(tall=5))).report.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(feature([square(988e3, 212e3, 100)], height=50), crs=LONG_ISLAND_FEET), "`height_unit`"),
        (collection(feature(height=1454)), "`height_unit`"),
        (collection(*[feature(height=50, levels=5)] * 5), "`height_unit`"),
        (collection(feature(heightroof=50, doitt_id=1)), "`height_unit`"),
        (collection(feature([square(516e3, 5277e3, 10)])), "`crs`"),
        (collection(feature([square(0, 0, 20)])), "`crs`"),
        (collection(feature(), crs="EPSG:0"), "unknown coordinate system"),
        (collection(feature(), feature([square(0, 0, 1e-4)])), "stray features"),
        (collection(feature([1, 2], "Point")), "no usable building outlines; skipped points"),
        (collection(feature())[:-40], "truncated"),
        ("[" * 100_000, "nested too deeply"),
        ('{"type": "Topology"}', "not GeoJSON"),
    ],
    ids=range(12),
)
def test_a_doubt_or_a_fault_is_an_error_with_its_mend(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.geojson: .*{message}"):
        read_map(tmp_path, "a.geojson", text)


def test_coordinates_in_feet_come_out_in_metres(tmp_path):
    text = collection(feature([square(988e3, 212e3, 100)], height=50), crs=LONG_ISLAND_FEET)
    city = read_map(tmp_path, "a.geojson", text, height_unit="ft")
    assert (heights(city), city.world.buildings[0].footprint.area) == ([15.24], pytest.approx(30.48**2, rel=1e-3))
    assert (city.origin.latitude, city.origin.longitude) == pytest.approx((40.749, -73.986), abs=1e-3)


def test_everything_odd_is_mended_or_counted(tmp_path):
    features = [
        feature([square(0, 0, 10), square(2, 2, 5)], height=5),
        feature([[[0, 0, 1], [10, 10, 1], [10, 0, 1], [0, 10, 1]]], height=5),
        feature([[square(0, 0, 10)], [square(5, 0, 10)]], "MultiPolygon", height=5),
        feature([[[0, 0], [1, 1]]], height=5),
        feature([[["a", 0]]]),
        feature([0, 0], "Point"),
        feature([[0, 0], [1, 1]], "LineString"),
        feature([square(0, 0, 9)], leisure="park"),
        feature([square(0, 0, 9)], is_underground=True),
        {"type": "Feature", "geometry": None, "properties": None},
    ]
    for text in (collection(*features), "\n".join(map(json.dumps, features))):
        city = read_map(tmp_path, "a.geojson", text, crs="local")
        assert [building.footprint.area for building in city.world.buildings] == [75, 25, 25, 150]
        assert counted(city.report.guessed, "repaired") == 2
        assert list(city.report.skipped.counts.values()) == [1] * 7


def test_parts_shape_their_building_only_where_they_carry_it(tmp_path):
    def roofs(*parts):
        features = [feature([square(0, 0, 40)], building="yes", height=100)]
        features += [feature([ring], **{"building:part": "yes"}, **tags) for ring, tags in parts]
        buildings = read_map(tmp_path, "a.geojson", collection(*features), crs="local").world.buildings
        return [max(b.top_m for b in buildings if b.footprint.covers(shapely.Point(x, x))) for x in (1, 20, 39)]

    podium, tower = (square(0, 0, 30), {"height": 20}), (square(15, 15, 10), {"height": 100, "min_height": 20})
    assert roofs(podium, tower) == [20, 100, 100]
    assert roofs(podium) == [100, 100, 100]
    assert roofs((square(0, 0, 40), {"height": 100, "min_height": 90})) == [100, 100, 100]


junk = st.recursive(st.none() | st.floats(-99, 99) | st.sampled_from(["a", 1e308, True, {}]), st.lists, max_leaves=20)


@given(junk, st.sampled_from(["Polygon", "MultiPolygon", "GeometryCollection", "Point", None]), junk)
def test_no_feature_costs_the_others(tmp_path, coordinates, kind, height):
    text = collection(feature([square(0, 0, 9)], height=7), feature(coordinates, kind, height=height))
    city = read_map(tmp_path, "a.geojson", text, crs="local")
    assert heights(city)[0] == 7
    assert len(city.world.buildings) > 1 or city.report.skipped.counts


def test_csv_with_wkt(tmp_path):
    wkt = shapely.Polygon(SQUARE).wkt
    text = f"Export of Monday\nName;the_geom;Hauteur\nA;{wkt};12,5\nB;POINT (1 2);3\nC;POLYGON ((;3\n"
    city = read_map(tmp_path, "a.csv", text)
    assert (heights(city), city.report.skipped.examples) == (
        [12.5],
        {"points": ["line 4"], "rows without a readable geometry": ["line 5"]},
    )
    assert "longitude and latitude" in city.report.notes[0]
    projected = shapely.Polygon(square(5e5, 5e6, 10)).wkt
    assert read_map(tmp_path, "a.csv", f'wkt,h\n"SRID=32632;{projected}",4').origin.longitude == pytest.approx(
        9, abs=1e-3
    )


def write_layer(path, **options):
    outlines = shapely.to_wkb([shapely.Polygon(square(5e5 + x, 5e6, 10)) for x in (0, 20)])
    columns = [np.array([12.5, np.nan]), np.array([4, 2])]
    options |= {"geometry_type": "Polygon", "crs": "EPSG:32632"}
    pyogrio.raw.write(str(path), outlines, columns, ["HEIGHT", "floors"], **options)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.fgb", "a.zip"])
def test_gis_files(tmp_path, name):
    write_layer(tmp_path / name.replace("zip", "shp"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in tmp_path.glob("a.[sdp]*"):
            archive.write(part, f"folder/{part.name}")
    city = read_map(tmp_path, name)
    assert (sorted(heights(city)), city.report.crs) == ([6, 12.5], "EPSG:32632")
    assert city.world.buildings[0].footprint.area == pytest.approx(100 / 0.9996**2, rel=1e-5)


def test_gis_files_that_leave_a_doubt(tmp_path):
    for layer in ("houses", "parcels"):
        write_layer(tmp_path / "a.gpkg", layer=layer)
    assert read_map(tmp_path, "a.gpkg", layer="houses").report.skipped.examples == {"other layers": ["'parcels'"]}
    write_layer(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    (tmp_path / "b.gpkg").write_text("<OGRVRTDataSource/>")
    (tmp_path / "c.gpkg").write_bytes((tmp_path / "a.gpkg").read_bytes()[:5000])
    for name, message in {"a.gpkg": "`layer`", "a.shp": "`crs`", "b.gpkg": "content", "c.gpkg": "again"}.items():
        with pytest.raises(InputError, match=message):
            read_map(tmp_path, name)


@pytest.mark.parametrize(
    ("properties", "height_m", "disagree"),
    [
        ({"height": 17.2, "num_floors": 30}, 90, 1),
        ({"height": 8, "num_floors": 3}, 8, 0),
        ({"height": 12, "max_height": 40}, 40, 1),
        ({"height_m": 30, "height_ft": 98}, 30, 0),
        ({"height": 12, "roof:height": 45}, 57, 1),
        ({"height": 12, "roof_elevation": 140, "ground_elevation": 100}, 40, 1),
        ({"building:levels": 4, "roof:height": "45 m", "roof:levels": 1}, 57, 0),
        ({"building:levels": 2, "floors": 9}, 27, 0),
        ({"roof:height": 45}, 55, 0),
        ({"building": "yes", "height": 4, "min_height": 30}, 34, 0),
    ],
)
def test_evidence_that_disagrees_gives_the_greater_height(tmp_path, properties, height_m, disagree):
    city = read_map(tmp_path, "a.geojson", collection(feature(**properties)))
    assert (heights(city), counted(city.report.guessed, "disagree")) == ([height_m], disagree)


def test_parquets_own_geometry_type_names_the_coordinate_system(tmp_path):
    import pyarrow as arrow
    from pyarrow import parquet

    class Wkb(arrow.ExtensionType):
        def __init__(self):
            super().__init__(arrow.binary(), "geoarrow.wkb")

        def __arrow_ext_serialize__(self):
            return b'{"crs": "EPSG:32633"}'

        @classmethod
        def __arrow_ext_deserialize__(cls, *_):
            return cls()

    outlines = arrow.ExtensionArray.from_storage(Wkb(), arrow.array([shapely.box(5e5, 0, 500_020, 20).wkb]))
    parquet.write_table(arrow.table({"outline": outlines, "height": [24]}), tmp_path / "a.parquet", store_schema=False)
    city = read_map(tmp_path, "a.parquet")
    assert (heights(city), city.origin.longitude) == ([24], pytest.approx(15, abs=0.001))


def test_a_real_download_of_overture(tmp_path, shared_data):
    report = read_map(tmp_path, shared_data / "cities/overture_buildings.parquet").report
    assert (report.buildings, counted(report.read, "'height'") + counted(report.guessed, "disagree")) == (100, 39)
