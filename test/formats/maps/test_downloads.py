"""The files that the usual downloads give."""

import gzip
import json
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely

from support.maps import SQUARE, SQUARE_M2, collection, counted, feature, heights, opened, read_map
from uav_relay_planner import InputError

OUTLINE = shapely.Polygon(SQUARE)
WAY = {"type": "way", "id": 7, "tags": {"building": "yes", "height": "26"}}
PLACES = [{"lon": x, "lat": y} for x, y in SQUARE]


def test_overtures_geoparquet(tmp_path):
    import pyarrow
    import pyarrow.parquet

    columns = {
        "id": ["a", "b", "c"],
        "geometry": [shapely.transform(OUTLINE, lambda xy, i=i: xy + np.array([i / 1000, 0])).wkb for i in range(3)],
        "height": [33.0, None, 9.0],
        "num_floors": [None, 4, None],
        "is_underground": [False, False, True],
        "names": [{"primary": "Hall"}, None, None],
    }
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    path = tmp_path / "buildings.parquet"
    pyarrow.parquet.write_table(pyarrow.table(columns, metadata={"geo": json.dumps(geo)}), path, compression="zstd")
    city = read_map(tmp_path, path.name)
    assert (heights(city), counted(city.report.skipped, "under the ground")) == ([33, 12], 1)
    assert city.world.buildings[0].footprint.area == pytest.approx(SQUARE_M2, rel=1e-3)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="not a whole GeoParquet"):
        read_map(tmp_path, path.name)


def test_microsofts_footprints_are_geojson_lines_under_another_name(tmp_path):
    lines = "\n".join(json.dumps(feature(height=height_m, confidence=-1)) for height_m in (17.5, -1))
    (tmp_path / "part-0.csv.gz").write_bytes(gzip.compress(lines.encode()))
    city = read_map(tmp_path, "part-0.csv.gz")
    assert [(b.height_m, bool(b.guess)) for b in city.world.buildings] == [(17.5, False), (10, True)]


@pytest.mark.parametrize(
    "elements",
    [
        [WAY | {"geometry": PLACES}],
        [WAY | {"nodes": [1, 2, 3, 4, 1]}, *({"type": "node", "id": i, **at} for i, at in enumerate(PLACES[:4], 1))],
        [
            {
                "type": "relation",
                "id": 1,
                "tags": WAY["tags"] | {"type": "multipolygon"},
                "members": [
                    {"type": "way", "ref": i, "role": "outer", "geometry": half}
                    for i, half in enumerate((PLACES[:3], PLACES[2:]), 1)
                ],
            }
        ],
    ],
)
def test_overpass_json(tmp_path, elements):
    (building,) = read_map(tmp_path, "export.json", json.dumps({"version": 0.6, "elements": elements})).world.buildings
    assert (building.height_m, building.footprint.area) == pytest.approx((26, SQUARE_M2), rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        collection(feature(height=9), exceededTransferLimit=True),
        collection(feature(height=9), properties={"exceededTransferLimit": True}),
        collection(feature(height=9), numberMatched=800, numberReturned=1),
        collection(feature(height=9), totalFeatures=2),
        collection(feature(height=9), isTruncated=True),
        collection(feature(height=9), meta={"complete": False}),
        collection(feature(height=9), warning="The result was truncated"),
        collection(feature(height=9), links=[{"rel": "next", "href": "page2"}]),
        json.dumps({"elements": [WAY | {"geometry": PLACES}], "remark": "runtime error: Query timed out"}),
        '<osm version="0.6"><remark> runtime error: Query run out of memory </remark></osm>',
        '<osm version="0.6"><error>Connection lost</error></osm>',
    ],
)
def test_a_download_that_says_it_is_incomplete(tmp_path, text):
    with pytest.raises(InputError, match="cut short"):
        read_map(tmp_path, "download", text)


def test_a_download_that_says_it_is_whole(tmp_path):
    text = collection(feature(height=9), numberMatched=1, totalFeatures="unknown", exceededTransferLimit=False)
    assert heights(read_map(tmp_path, "m.geojson", text)) == [9]


@pytest.mark.parametrize(
    "text",
    [
        collection(feature(height=100, height_unit="feet")),
        collection(feature(**{"Height (ft)": 100})),
        collection(feature(height_cm=3048)),
        collection(feature(height=100), metadata={"vertical_units": "US survey feet"}),
    ],
)
def test_a_unit_that_the_file_states(tmp_path, text):
    assert heights(read_map(tmp_path, "m.geojson", text)) == [30.48]


def test_heights_above_the_sea(tmp_path):
    def read(**properties):
        return read_map(tmp_path, "m.geojson", collection(feature(**properties)))

    assert heights(read(roof_elevation=431, ground_elevation=410)) == [21]
    assert heights(read(height=431, height_reference="AMSL", ground_height=410)) == [21]
    assert "above the sea" in read(height=431, ground_height=410).report.notes[0]
    with pytest.raises(InputError, match="counts from the sea"):
        read(height=431, height_reference="AMSL")


@pytest.mark.parametrize(
    ("way", "words"), [(WAY | {"nodes": [1, 2, 3, 1]}, "out geom"), ({"type": "x", "nodes": []}, "'x'")]
)
def test_an_answer_of_overpass_without_usable_ways(tmp_path, way, words):
    with pytest.raises(InputError, match=words):
        read_map(tmp_path, "export.json", json.dumps({"elements": [way]}))


def test_the_least_height_of_a_survey_is_no_gap(tmp_path):
    city = read_map(tmp_path, "m.geojson", collection(feature(MIN_HEIGHT=18, MAX_HEIGHT=24)))
    assert [(b.min_height_m, b.height_m) for b in city.world.buildings] == [(0, 24)]


def test_osm_as_gdal_converts_it(tmp_path):
    rows = [
        feature(building="yes", amenity="school", other_tags='"height"=>"44","name"=>"A \\"B\\""'),
        feature(building=None, amenity="parking", other_tags=None),
        feature(building=None, leisure="park", other_tags=None),
    ]
    city = read_map(tmp_path, "m.geojson", collection(*rows))
    assert (heights(city), city.report.buildings, counted(city.report.skipped, "land")) == ([44], 1, 2)


def test_one_of_several_shapefiles_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        for name, height_m in (("gis_buildings_a", 19.0), ("gis_water_a", 1.0)):
            table = np.array([OUTLINE.wkb], dtype=object), [np.array([height_m])], ["height"]
            pyogrio.raw.write(tmp_path / f"{name}.shp", *table, geometry_type="Polygon", crs="EPSG:4326")
            for path in tmp_path.glob(f"{name}.*"):
                archive.write(path, f"data/{path.name}")
    assert heights(read_map(tmp_path, "m.zip", layer="buildings")) == [19]
    with pytest.raises(InputError, match="gis_buildings_a, gis_water_a"):
        read_map(tmp_path, "m.zip")


def write_raster(path, bands, unit=None):
    about = {"crs": "EPSG:32635", "transform": rasterio.Affine(5, 0, 385_000, 0, -5, 6_672_000), "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", *np.shape(bands)[::-1], **about) as file:
        file.write(np.float32(bands))
        file.units = [unit] * len(bands)


def elevations_m(folder, terrain):
    ground = opened(folder, terrain=terrain)[1].world.terrain
    return ground.heights_m.min() + ground.datum_m, ground.heights_m.max() + ground.datum_m


def test_a_rasters_unit_and_band(tmp_path):
    write_raster(tmp_path / "dem.tif", np.full((1, 8, 8), 435), "dm")
    assert elevations_m(tmp_path, "dem.tif") == pytest.approx((43.5, 43.5), abs=1e-3)
    bands = np.zeros((3, 8, 8))
    bands[:, 2:4, 2:4] = np.reshape([3, 5, 21], (3, 1, 1))
    write_raster(tmp_path / "m.tif", bands)
    assert heights(read_map(tmp_path, "m.tif", band=3)) == [21]
    with pytest.raises(InputError, match="--band"):
        read_map(tmp_path, "m.tif")


def test_an_srtm_tile_lies_where_its_name_says(tmp_path):
    cells = np.repeat(np.arange(1201, dtype=">i2")[:, None], 1201, axis=1)  # a metre higher for each row to the south
    cells[5, 5] = -32768
    (tmp_path / "S23W044.hgt.gz").write_bytes(gzip.compress(cells.tobytes(), 1))
    terrain = opened(tmp_path, terrain="S23W044.hgt", origin={"latitude": -22.25, "longitude": -43.5})[1].world.terrain
    assert terrain.datum_m == pytest.approx(300, abs=0.5)


@pytest.mark.parametrize(("projection", "unit_m"), [("Zunits NO", 1), ("Zunits FEET", 0.3048)])
def test_an_ascii_grid_with_its_projection(tmp_path, projection, unit_m):
    head = "ncols 3\r\nnrows 3\r\nxllcorner 385000\r\nyllcorner 6672000\r\ncellsize 10\r\nNODATA_value -9999\r\n"
    (tmp_path / "dem.asc").write_text(head + "70 70 70\r\n70 -9999 70\r\n70 70 70\r\n", encoding="utf-8-sig")
    (tmp_path / "dem.prj").write_text(f"Projection UTM\nZone 35\nDatum WGS84\n{projection}\nUnits METERS\n")
    assert elevations_m(tmp_path, "dem.asc") == pytest.approx((70 * unit_m,) * 2, abs=1e-3)


def model(geometry, pose="0 0 0 0 0 0"):
    collision = f'<collision name="c"><pose>{pose}</pose><geometry>{geometry}</geometry></collision>'
    return f'<sdf version="1.9"><model name="m"><static>1</static><link name="l">{collision}</link></model></sdf>'


def world_with(uri):
    include = f"<include><uri>{uri}</uri><pose>100 0 0 0 0 1.5707963</pose></include>"
    return f'<sdf version="1.9"><world name="w">{include}<include><uri>model://sun</uri></include></world></sdf>'


@pytest.mark.parametrize("kind", ["box", "stl", "obj", "dae"])
def test_a_world_includes_models_and_their_meshes(tmp_path, monkeypatch, kind):
    import trimesh

    folder = tmp_path / "library" / "hall"
    folder.mkdir(parents=True)
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(folder.parent))
    geometry = "<box><size>40 10 24</size></box>"
    if kind != "box":
        trimesh.creation.box((20, 5, 12)).export(folder / f"hall.{kind}")
        geometry = f"<mesh><uri>model://hall/hall.{kind}</uri><scale>2 2 2</scale></mesh>"
    (folder / "model.config").write_text('<model><sdf version="1.9">hall.sdf</sdf></model>')
    (folder / "hall.sdf").write_text(model(geometry, "0 0 12 0 0 0"))
    city = read_map(tmp_path, "w.sdf", world_with("model://hall"))
    (building,) = city.world.buildings
    assert (*building.footprint.bounds, building.height_m) == pytest.approx((95, -20, 105, 20, 24), abs=0.01)
    assert not city.report.skipped.counts


def test_a_model_that_is_missing_or_includes_itself(tmp_path):
    assert counted(read_map(tmp_path, "w.sdf", world_with("model://gone")).report.skipped, "not found") == 1
    (tmp_path / "loop.sdf").write_text('<sdf><model name="m"><include><uri>loop.sdf</uri></include></model></sdf>')
    with pytest.raises(InputError, match="include itself"):
        read_map(tmp_path, "w.sdf", world_with("loop.sdf"))


@pytest.mark.parametrize(
    ("name", "text", "mend"),
    [
        ("scan.laz", "LASF", "pdal translate"),
        ("lod2.xml", '<core:CityModel xmlns:core="x"></core:CityModel>', "citygml-tools to-cityjson"),
        ("flight.ulg", "ULog", "ulog2csv"),
        ("site plan.dxf", "0", "ogrmerge.py .*-s_srs .*'.*site plan.dxf'"),
    ],
)
def test_a_format_that_is_not_read_names_its_converter(tmp_path, name, text, mend):
    with pytest.raises(InputError, match=mend):
        read_map(tmp_path, name, text)
