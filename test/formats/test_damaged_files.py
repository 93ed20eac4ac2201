"""Whatever is done to a file, its reader gives a result or an InputError."""

import json
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.maps import SQUARE, collection, feature, opened
from uav_relay_planner import InputError

CORNERS = " ".join(f"{x},{y},40" for x, y in SQUARE)
VOLUME = {"uomDimensions": "M", "lowerLimit": 10, "upperLimit": 90, "upperVerticalReference": "AGL"}
CIRCLE = {"horizontalProjection": {"type": "Circle", "center": SQUARE[0], "radius": 50}}
FENCE = {
    "polygons": [{"inclusion": True, "polygon": [corner[::-1] for corner in SQUARE]}],
    "circles": [{"inclusion": False, "circle": {"center": SQUARE[0][::-1], "radius": 5}}],
}
WAY = {"type": "way", "id": 1, "tags": {"power": "line"}, "geometry": [{"lon": x, "lat": y} for x, y in SQUARE]}
FILES = {
    "zone.kml": "<kml><Placemark><Polygon><extrude>1</extrude><altitudeMode>absolute</altitudeMode><outerBoundaryIs>"
    f"<LinearRing><coordinates>{CORNERS}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>",
    "zone.json": json.dumps({"features": [{"name": "a", "geometry": [VOLUME | CIRCLE]}]}),
    "zone.geojson": collection(feature(lower="50 ft", upper={"value": 900, "unit": 1})),
    "zone.plan": json.dumps({"fileType": "Plan", "geoFence": FENCE}),
    "map.json": json.dumps({"elements": [WAY]}),
    "map.geojson": collection(feature(height=9, min_height=2), feature(SQUARE[0], "Point", man_made="mast", width=3)),
    "map.asc": "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n1 2\n3 4\n",
    "route.csv": "time,lat,lon,z\n2025-01-02 10:00:00,60.17,24.94,0\n2025-01-02 10:00:09,60.1701,24.94,1\n",
    "route.txt": 't;coordinates\n00:10;"60.17, 24.94"\n00:20;60.1701 24.94\n00:30;60.1702 24.94\n',
    "route.gpx": "<gpx><trk><trkseg>"
    + "".join(f'<trkpt lat="60.170{i}" lon="24.94"><time>2025-01-02T10:0{i}:00Z</time></trkpt>' for i in range(4))
    + "</trkseg></trk></gpx>",
}
WORDS = ["", "0", "-1", "1e999", "1e-300", "9" * 30, "NaN", "null", "true", "[]", "{}", '""', '"x"', "[0]", "180", "90"]


def read(folder, name, text):
    (folder / name).write_text(text)
    keys = {
        "zone": {"flight": {"no_fly_zones": name}},
        "map": {"map": {"file": name, "crs": "local"} if name == "map.asc" else name},
        "route": {"robots": [{"id": "a", "route": name}]},
    }
    return opened(folder, origin={"latitude": 60.17, "longitude": 24.94}, **keys[name.partition(".")[0]])[0]


@pytest.mark.parametrize("name", FILES)
@given(data=st.data())
def test_a_changed_value_ends_in_no_traceback(tmp_path, name, data):
    text = FILES[name]
    for _ in range(data.draw(st.integers(1, 2))):
        values = [found.span() for found in re.finditer(r'-?\d[\d.]*|"[^"]*"|\[[^][]*\]|\{[^{}]*\}', text)]
        values += [found.span() for found in re.finditer(r"\d[\d.]*", text)]
        start, end = data.draw(st.sampled_from(values or [(0, 0)]))
        text = text[:start] + data.draw(st.sampled_from(WORDS)) + text[end:]
    with suppress(InputError):
        flight = read(tmp_path, name, text).settings.flight
        assert all(zone.shape.is_valid and zone.floor_m >= 0 for zone in flight.no_fly_zones)


@pytest.mark.parametrize("name", [name for name in FILES if FILES[name][0] in "<{" or name == "map.asc"])
def test_a_file_that_is_cut_off_is_refused(tmp_path, name):
    read(tmp_path, name, FILES[name])
    for share in (0.3, 0.6, 0.95):
        with pytest.raises(InputError):
            read(tmp_path, name, FILES[name][: int(share * len(FILES[name]))])


def test_a_grid_larger_than_the_earth_is_refused(tmp_path):
    with pytest.raises(InputError, match="pass the limit"):
        read(tmp_path, "map.asc", FILES["map.asc"].replace("cellsize 10", "cellsize 1e30"))
