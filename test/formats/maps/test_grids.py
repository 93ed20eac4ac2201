"""GeoTIFF surfaces and terrain, and map_server images."""

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import yaml
from PIL import Image

from support.maps import counted, heights, opened, read_map, square
from uav_relay_planner import InputError
from uav_relay_planner.model.snapshot import Snapshot

X, Y = np.meshgrid(np.arange(-495, 500, 10), np.arange(495, -500, -10))
RIDGE = 300 + 0.05 * Y + np.maximum(0, 80 - 0.5 * np.abs(X - 205))


def write_tiff(path, values, crs="EPSG:32632", **profile):
    """Cells of 10 units, about the zone's central meridian."""
    transform = rasterio.Affine(10, 0, 499_500, 0, -10, 5_000_500)
    with rasterio.open(path, "w", "GTiff", 100, 100, 1, crs, transform, "float32", **profile) as file:
        file.write(values.astype("float32"), 1)


def test_everything_stands_on_the_terrain_and_a_ridge_blocks(tmp_path):
    write_tiff(tmp_path / "dem.tif", RIDGE)
    scenario, _ = opened(
        tmp_path,
        terrain="dem.tif",
        base={"position": [0, 200, 30]},
        buildings=[{"footprint": square(-105, 395, 10), "height_m": 12}],
        robots=[{"id": "a", "position": [400, 200], "route": [[205, 0, 1], [0, 9000]]}],
        uavs=[{"id": "u", "pad": [0, -200]}],
    )
    settings, world = scenario.settings, scenario.world
    (robot,), base = settings.robots, settings.base.position
    levels = [base[2], robot.position[2], robot.route[0][2], settings.uavs[0].pad[2], world.buildings[0].top_m]
    assert levels == pytest.approx([40, 10, 81, -10, 32], abs=0.3)
    assert world.terrain.datum_m == pytest.approx(300, abs=0.01)
    assert world.clear(base, [robot.position, (205, 200, 140), (-400, 200, 11)]).tolist() == [False, True, True]
    assert Snapshot.of(scenario).airspace.allows([(0, 0, 50), (205, 0, 50), (0, 400, 50)]).tolist() == [1, 0, 0]
    assert [note.partition(";")[0] for note in scenario.notes] == ["robot 'a' lies 8.5 km outside the terrain"]


def test_gaps_in_the_terrain_are_filled_and_reported(tmp_path):
    values = np.where(np.hypot(X, Y) < 20, -9999, np.where(X < -480, -32768, 50.0))
    write_tiff(tmp_path / "dem.tif", values, nodata=-9999)
    _, city = opened(tmp_path, terrain="dem.tif")
    assert np.abs(city.world.terrain.heights_m).max() < 1e-3
    assert counted(city.report.guessed, "no data") == (values < 0).sum()


def test_a_surface_less_its_terrain_is_the_buildings(tmp_path):
    house = 14.5 * ((np.abs(X + 200) < 20) & (np.abs(Y - 100) < 30))
    for name, values in {"dem.tif": RIDGE, "dsm.tif": RIDGE + house, "above.tif": house}.items():
        write_tiff(tmp_path / name, values)
    for name in ("dsm.tif", "above.tif"):
        (building,) = opened(tmp_path, map=name, terrain="dem.tif")[0].world.buildings
        assert (*building.footprint.bounds, building.top_m) == pytest.approx((-220, 70, -180, 130, 20), abs=0.2)
    with pytest.raises(InputError, match="needs a `terrain`"):
        read_map(tmp_path, "dsm.tif", raster="surface")


def test_a_coast_is_not_taken_for_buildings(tmp_path):
    write_tiff(tmp_path / "a.tif", np.maximum(0, 0.1 * X))
    city = read_map(tmp_path, "a.tif")
    assert (city.world.buildings, city.world.terrain.heights_m.max()) == ((), pytest.approx(49.5, abs=0.5))


def test_doubtful_rasters(tmp_path):
    write_tiff(tmp_path / "feet.tif", RIDGE, crs="EPSG:2263")
    write_tiff(tmp_path / "nowhere.tif", RIDGE, crs=None)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "feet.tif").read_bytes()[:100])
    for name, message in {"feet.tif": "`height_unit`", "nowhere.tif": "`crs`", "cut.tif": "not a whole"}.items():
        with pytest.raises(InputError, match=message):
            read_map(tmp_path, name)
    terrain = read_map(tmp_path, "nowhere.tif", crs="local", height_unit="ft").world.terrain
    assert terrain.height_m(500_205, 5_000_000) + terrain.datum_m == pytest.approx(380 * 0.3048, abs=0.01)


def test_bilbao_agrees_with_its_files_cell_by_cell(tmp_path, shared_data):
    surface, ground = (shared_data / "rasters" / f"bilbao_{name}.tif" for name in ("BDSM", "DEM"))
    _, city = opened(tmp_path, map=str(surface), terrain=str(ground))
    world, random = city.world, np.random.default_rng(0)
    assert max(heights(city)) == 52
    elevations_m = world.terrain.heights_m + world.terrain.datum_m
    assert (elevations_m.min(), elevations_m.max()) == pytest.approx((-2, 103), abs=0.5)
    east, north = random.uniform(-1650, 1650, (2, 2000))
    places = np.column_stack(pyproj.Transformer.from_crs(4326, 25830).transform(*city.origin.to_geodetic(east, north)))
    with rasterio.open(surface) as roofs, rasterio.open(ground) as dem:
        roofs_m, ground_m = (np.ravel(list(file.sample(places))) for file in (roofs, dem))
    found_m = np.zeros(len(east))
    points, prisms = world.footprints.query(shapely.points(east, north), predicate="intersects")
    found_m[points] = [world.buildings[i].height_m for i in prisms]
    assert (found_m == np.where(roofs_m >= 2, roofs_m, 0)).mean() > 0.999
    assert np.abs(world.ground_m(east, north) + world.terrain.datum_m - ground_m).mean() < 0.3


@pytest.mark.parametrize(
    ("keys", "unknown", "occupied"),
    [
        ("", "free", [0, 1]),
        ("", "occupied", [0, 1, 2, 3]),
        ("negate: 1", "free", [3, 4]),
        ("mode: scale", "occupied", [0, 1, 2]),
        ("mode: raw", "free", [1]),
        ("mode: raw", "occupied", [1, 2, 3, 4]),
    ],
)
@pytest.mark.parametrize("image", ["L.pgm", "RGB.png", "RGBA.png", "P.bmp", "16.png"])
def test_map_server_modes(tmp_path, keys, unknown, occupied, image):
    shades = np.array([[0, 70, 110, 205, 254]], dtype=np.uint8)
    picture = (
        Image.fromarray(shades * np.uint16(257)) if image == "16.png" else Image.fromarray(shades).convert(image[:-4])
    )
    picture.save(tmp_path / image)
    common = "resolution: 2\norigin: [10, 20, 1.5707963]\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    (tmp_path / "a.yaml").write_text(f"image: {image}\n{common}\n{keys}")
    world = opened(tmp_path, map="a.yaml", occupancy={"unknown": unknown})[0].world
    centres = shapely.points(9, 21 + 2 * np.arange(5))
    assert sorted(world.footprints.query(centres, predicate="intersects")[0]) == occupied


@pytest.mark.parametrize("name", ["depot", "depot_speed", "tb3_sandbox", "stata_basement"])
def test_real_grids_have_a_wall_at_black_pixels_and_none_at_white(tmp_path, shared_data, name):
    path = shared_data / "maps" / f"{name}.yaml"
    about, world = yaml.safe_load(path.read_text()), read_map(tmp_path, path).world
    shades = np.asarray(Image.open(path.with_name(about["image"])).convert("L"))
    for pixels, expected in ((shades < 10, 1), (shades > 250, 0)):
        rows, columns = np.argwhere(pixels)[:: pixels.sum() // 200].T
        x, y, yaw = about["origin"]
        at = (columns + 0.5 + 1j * (len(shades) - rows - 0.5)) * about["resolution"] * np.exp(1j * yaw) + x + 1j * y
        assert len(world.footprints.query(shapely.points(at.real, at.imag), "intersects")[0]) == expected * len(at)


def test_the_grey_of_map_saver_is_unknown_whatever_the_threshold(tmp_path):
    Image.fromarray(np.array([[254, 205, 205, 254]], np.uint8)).save(tmp_path / "a.pgm")
    about = "{image: a.pgm, resolution: 1, origin: [0, 0, 0], occupied_thresh: 0.65, free_thresh: 0.25}"
    city = read_map(tmp_path, "a.yaml", about)
    assert (city.world.extents.tolist(), "free_thresh" in city.report.notes[0]) == ([[1, 0, 3, 1]], True)
