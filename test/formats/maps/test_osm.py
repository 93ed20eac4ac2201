import osmium
import pytest
import shapely

from support.maps import SQUARE, SQUARE_M2, counted, heights, read_map
from uav_relay_planner import InputError
from uav_relay_planner.formats.maps.layer import Report
from uav_relay_planner.formats.maps.osm import read_osm
from uav_relay_planner.model.options.maps import MapSource

COURTYARD = [[24.9401, 60.17005], [24.9403, 60.17005], [24.9403, 60.17015], [24.9401, 60.17015]]
PLACES = dict(enumerate(SQUARE[:4] + COURTYARD, 1))
NODES = "".join(f'<node id="{i}" lon="{lon}" lat="{lat}"/>' for i, (lon, lat) in PLACES.items())
TAGS = '<tag k="building" v="yes"/><tag k="height" v="12 m"/>'


def way(number, refs, tags=""):
    return f'<way id="{number}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tags}</way>"


def osm(*elements):
    return f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(elements)}</osm>'


HOUSE = way(1, [1, 2, 3, 4, 1], TAGS)
WITH_GEOMETRY = "".join('<nd ref="{}" lon="{}" lat="{}"/>'.format(i, *PLACES[i]) for i in (1, 2, 3, 4, 1))


@pytest.mark.parametrize(
    "text",
    [
        osm(NODES, HOUSE),
        osm(HOUSE, NODES),
        osm(NODES, HOUSE).replace('id="', 'id="-').replace('ref="', 'ref="-'),
        osm(NODES, HOUSE, way(2, [5, 6, 7, 5], TAGS).replace('id="2"', 'id="2" action="delete"')),
        osm(f'<way id="1">{WITH_GEOMETRY}{TAGS}</way>'),
    ],
    ids=["sorted", "overpass", "drafts", "deleted", "geometry"],
)
def test_files_of_every_source(tmp_path, text):
    city = read_map(tmp_path, "a.osm", text)
    assert (heights(city), city.report.lines()) == ([12], [])
    assert city.world.buildings[0].footprint.area == pytest.approx(SQUARE_M2, rel=1e-3)


def test_a_courtyard_in_a_ring_of_several_ways(tmp_path):
    members = "".join(
        f'<member type="way" ref="{i}" role="{role}"/>' for i, role in ((3, "inner"), (1, "outer"), (2, ""))
    )
    relation = f'<relation id="1">{members}<tag k="type" v="multipolygon"/>{TAGS}</relation>'
    text = osm(NODES, way(1, [1, 2, 3]), way(2, [1, 4, 3]), way(3, [5, 6, 7, 8, 5]), relation)
    (building,) = read_map(tmp_path, "a.osm", text).world.buildings
    assert building.footprint.area == pytest.approx(SQUARE_M2 * 0.75, rel=1e-3)


def test_missing_nodes_are_reported(tmp_path):
    city = read_map(tmp_path, "a.osm", osm(NODES, way(1, [99, 2, 3, 4, 99], TAGS), way(2, [98, 1, 99, 98], TAGS)))
    assert [b.footprint.area for b in city.world.buildings] == [pytest.approx(SQUARE_M2 / 2, rel=1e-3)]
    assert (counted(city.report.guessed, "lack nodes"), counted(city.report.skipped, "fewer than three")) == (1, 1)


@pytest.mark.parametrize("text", [osm(NODES, HOUSE)[:-30], '<!DOCTYPE osm [<!ENTITY a "b">]><osm version="0.6"/>'])
def test_a_broken_file_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="a.osm: not a whole OpenStreetMap file"):
        read_map(tmp_path, "a.osm", text)


@pytest.mark.parametrize("large_bytes", [0, 2**30])
def test_helsinki_has_every_area_that_osmium_assembles(shared_data, monkeypatch, large_bytes):
    monkeypatch.setattr("uav_relay_planner.formats.maps.osm._LARGE_BYTES", large_bytes)
    path = shared_data / "cities" / "helsinki.osm.pbf"
    layer = read_osm(path, MapSource(file=path.name), Report())
    outlines, factory, courtyards = dict(zip(layer.labels, layer.outlines, strict=True)), osmium.geom.WKBFactory(), 0
    for area in osmium.FileProcessor(path).with_areas().with_filter(osmium.filter.KeyFilter("building")):
        if area.is_area() and area.num_rings()[0]:
            expected = shapely.from_wkb(factory.create_multipolygon(area))
            found = outlines[f"{'way' if area.from_way() else 'relation'} {area.orig_id()}"]
            assert found.symmetric_difference(expected).area <= 1e-6 * expected.area
            courtyards += area.num_rings()[1]
    assert courtyards > 50
