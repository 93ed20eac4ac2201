import jsonschema
import pyproj
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from support.maps import collection, feature, opened
from uav_relay_planner import InputError, load_scenario
from uav_relay_planner.formats.scenario import scenario_text
from uav_relay_planner.formats.schema import scenario_schema
from uav_relay_planner.formats.yaml_text import parse_yaml
from uav_relay_planner.model.scenario import Settings

SCENARIO = """\
version: 1
map: city.geojson                  # relative to this file
origin: {latitude: 60.17, longitude: 24.94}
buildings:
  - {footprint: [[0, 0], [20, 0], [20, 30], [0, 30]], height_m: 25}
area: [0, 0, 1000, 1000]
base: {position: [500, 500, 45]}
robots:
  - {id: gr1, position: [120, 340, 0], rate_mbps: 2}
uavs:
  - {id: uav1}
flight: {altitude_m: 50, separation_m: 10}
map_error: {position_m: 0, height_ratio: 0}
radio: {model: shadowing, tx_power_dbm: 30, bandwidth_hz: 5000000, noise_dbm_per_hz: -90, snr_min_db: -4,
        path_loss_exponent: 2.5, los_loss_db: 0.1, nlos_loss_db: 21}
"""
HERE = {"latitude": 60.17, "longitude": 24.94}


@pytest.fixture
def load(tmp_path):
    (tmp_path / "city.geojson").write_text(collection(feature(height=12)))

    def load(text, encoding="utf-8"):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / "s.yaml")

    return load


def test_a_map_and_own_buildings_make_one_world(load):
    scenario = load(SCENARIO)
    assert [building.height_m for building in scenario.world.buildings] == [12, 25]
    assert scenario.world.buildings[0].footprint.bounds == pytest.approx((0, 0, 22.205, 22.283), abs=0.01)
    assert scenario.settings.robots[0].position == (120, 340, 0)
    assert [note.partition(" (")[0] for note in scenario.notes] == ["the area lies 1.4 km outside the map"]


def test_only_a_geographic_map_is_doubted_by_default(load, tmp_path):
    assert load(SCENARIO).settings.map_error.position_m == 0
    assert opened(tmp_path)[0].settings.map_error.position_m == 0
    settings = opened(tmp_path, map="city.geojson")[0].settings
    assert (settings.map_error.position_m, settings.map_error.height_ratio) == (1.5, 0.2)
    assert (settings.origin.latitude, settings.origin.longitude) == pytest.approx((60.1701, 24.9402))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate_mbps", "rate_mpbs", r"line 9: robots\[gr1\]: unknown key 'rate_mpbs'; did you mean 'rate_mbps'"),
        ("robots:", "robts:", "line 8: unknown key 'robts'; did you mean 'robots'"),
        ("altitude_m", "altitude", "line 12: flight: .*did you mean 'altitude_m'"),
        ("nlos_loss_db", "nlos_los_db", "line 15: radio: .*did you mean 'nlos_loss_db'"),
        ("id: uav1", "id: gr1", "the id 'gr1' is used 2 times"),
        ("uavs:", "area: [0, 0, 5, 5]\nuavs:", "line 10: the key 'area' is already on line 6"),
        ("[120,", "[.nan,", r"line 9: robots\[gr1\].position\[0\]: NaN is not allowed"),
        ("[120,", "[NaN,", "NaN is not allowed"),
        ("rate_mbps: 2", "rate_mbps: 1e999", "infinity is not allowed"),
        ("rate_mbps: 2", "rate_mbps: -2", "rate_mbps: must be greater than or equal to 0, not -2"),
        ("rate_mbps: 2", "rate_mbps: true", "rate_mbps: expected a number"),
        ("city.geojson", "citi.geojson", "citi.geojson: no such file; did you mean 'city.geojson'"),
        ("version: 1", "version: 2\nnew_key: 1", "`version` is 2, .*upgrade"),
        ("version: 1", "", "the key 'version' is missing"),
        ("  - {id: uav1}", "\t- {id: uav1}", "line 11: .*not tabs"),
        ("[0, 30]]", "[0, 30, 1]]", r"line 5: buildings\[0\].footprint\[3\]: expected a corner"),
        ("latitude: 60.17, longitude: 24.94", "latitude: 24.94, longitude: 60.17", "swapped"),
        ("[120, 340, 0]", "{lat: 24.94, lon: 60.17}", r"line 9: robots\[gr1\].position: .*swapped"),
        ("[120, 340, 0]", "{lat: 60.17, lon: 24.94, altitude_m: 3}", "write height_m, above the ground"),
        ("[120, 340, 0]", "!!python/name:os.getcwd ''", "line 9: the tag"),
        ("[120, 340, 0]", "[" * 50 + "]" * 50, "40 levels"),
        ("[120, 340, 0]", "[" * 50_000, "line 9: "),
        ("[120, 340, 0]", "&a [*a]", "the alias"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_gets_one_short_message(load, old, new, message):
    with pytest.raises(InputError, match=f"s.yaml: .*{message}") as raised:
        load(SCENARIO.replace(old, new, 1))
    assert "\n" not in str(raised.value)


def test_aliases_serve_as_defaults_and_cannot_explode(load):
    fleet = (
        "version: 1\nuavs: []\nrobots:\n- &first {id: a, rate_mbps: 3, priority: 2}\n- {<<: *first, id: b, priority: 5}"
    )
    assert [(r.id, r.rate_mbps, r.priority) for r in load(fleet).settings.robots] == [("a", 3, 2), ("b", 3, 5)]
    bomb = "a0: &a0 [0, 0]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(30))
    with pytest.raises(InputError, match="aliases expand past the limit"):
        load(bomb)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_change_nothing(load, encoding):
    text = SCENARIO.replace("gr1", "Müller")
    scenario = load(text.replace("\n", "\r\n").replace("5000000", "5e6"), encoding)
    assert scenario.settings == load(text).settings
    assert any("UTF-8" in note for note in scenario.notes) == (encoding == "cp1252")


def test_ids_stay_as_typed(load):
    robots = load("version: 1\nuavs:\nrobots: [{id: 007}, {id: no}, {id: 1.10}, {id: 1e3}, {id: Mu\u0308ller}]")
    assert [robot.id for robot in robots.settings.robots] == ["007", "no", "1.10", "1e3", "M\xfcller"]


def place(east_m, north_m):
    """By a geodesic from HERE, which shares nothing with the package's projection."""
    azimuth = {(1, 0): 90, (0, 1): 0, (-1, 0): 270}[(east_m > 0) - (east_m < 0), north_m > 0]
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(24.94, 60.17, azimuth, abs(east_m + north_m))
    return {"latitude": latitude, "longitude": longitude}


IN_DEGREES = {
    "origin": HERE,
    "area": [place(0, 300), place(400, 0)],
    "base": {"position": place(100, 0) | {"height_m": 45}},
    "buildings": [{"footprint": [HERE, place(10, 0), place(0, 10)], "height_m": 9}],
    "robots": [{"id": "a", "position": {"lat": 60.17, "lon": 24.94}, "route": [place(0, 50), [1, 2]]}],
    "uavs": [{"id": "u", "pad": place(-30, 0)}],
    "flight": {"geofence": [place(-900, 0), place(900, 0), place(0, 900)], "no_fly_zones": [[HERE, [5, 0], [0, 5]]]},
}


def test_degrees_stand_for_any_position_or_corner(tmp_path):
    scenario, _ = opened(tmp_path, **IN_DEGREES)
    settings = scenario.settings
    found = [settings.area, settings.base.position, *settings.robots[0].route, settings.uavs[0].pad]
    expected = [(0, 0, 400, 300), (100, 0, 45), (0, 50, 0), (1, 2, 0), (-30, 0, 0)]
    assert found == [pytest.approx(each, abs=1e-3) for each in expected]
    assert settings.flight.geofence[2] == pytest.approx((0, 900), abs=1e-3)
    assert scenario.world.buildings[0].footprint.area == pytest.approx(50, abs=0.01)


def test_degrees_alone_give_their_own_origin_and_mixed_ones_need_one(tmp_path):
    robots = [{"id": name, "position": {"lat": 0, "lon": lon}} for name, lon in (("a", 179.999), ("b", -179.999))]
    scenario, _ = opened(tmp_path, robots=robots)
    assert [robot.position[0] for robot in scenario.settings.robots] == pytest.approx([-111.32, 111.32], abs=0.01)
    with pytest.raises(InputError, match="add `origin"):
        opened(tmp_path, robots=robots, base={"position": [0, 0, 5]})


words = st.text("ab é東#:,[]{}&*'\"\n\t\x1b\x85\xa0.-+e09", max_size=8) | st.sampled_from(
    ["1e3", "no", "null", "1.10", "- a", "007"]
)
values = st.recursive(
    words | st.booleans() | st.integers(-(10**9), 10**9) | st.sampled_from([0.5, -1e-7, 2.5e20]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "b c", "y"]), inner),
)


@given(values)
@example("a\x85\u2028")
def test_written_text_reads_back(value):
    assert parse_yaml(scenario_text({"planners": value})) == {"version": 1, "planners": value}


def test_settings_are_written_compactly_and_whole():
    settings = Settings.model_validate(
        parse_yaml(SCENARIO) | {"demands": [{"from": "gr1", "to": "base", "rate_mbps": 1}]}
    )
    text = scenario_text(settings)
    assert "robots:\n  - {id: gr1, position: [120, 340, 0], rate_mbps: 2}\n" in text
    assert Settings.model_validate(parse_yaml(text)) == settings


@given(st.text("{}[]:,-&*!? \nab1'\"#|<", max_size=30))
def test_any_text_is_data_or_an_input_error(text):
    try:
        assert isinstance(parse_yaml(text), dict | list | str | int | float | None)
    except InputError as error:
        assert "line" in str(error)


def test_the_schema_takes_what_the_loader_takes():
    schema = scenario_schema()
    jsonschema.Draft202012Validator.check_schema(schema)
    validator, data = jsonschema.Draft202012Validator(schema), parse_yaml(SCENARIO)
    short_forms = {"robots": [{"id": 7, "route": "a.gpx"}], "uavs": "u.csv", "simulation": {"mobility": "streets"}}
    for good in (data, data | IN_DEGREES, data | short_forms, data | {"radio": {"tx_power_dbm": 20}}):
        validator.validate(good)
    for key, bad in {
        "robts": [],
        "version": 2,
        "base": {"position": [1]},
        "flight": {"separation_m": -1},
        "radio": {"model": "disc", "tx_power_dbm": 3},
        "robots": [{"id": "a", "position": {"latitude": 91, "longitude": 0}}],
    }.items():
        assert not validator.is_valid(data | {key: bad}), key
