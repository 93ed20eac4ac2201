"""Small map and scenario files for tests."""

import json

from uav_relay_planner.formats.scenario import load_scenario_and_map, scenario_text

SQUARE = [[24.94, 60.17], [24.9404, 60.17], [24.9404, 60.1702], [24.94, 60.1702], [24.94, 60.17]]
SQUARE_M2 = 22.205 * 22.283  # its sides on the WGS 84 ellipsoid


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(coordinates=(SQUARE,), kind="Polygon", **properties):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def opened(folder, **settings):
    """The scenario and the map of these settings, by way of a file."""
    path = folder / "scenario.yaml"
    path.write_text(scenario_text({"robots": [], "uavs": [], **settings}), encoding="utf-8")
    return load_scenario_and_map(path)


def read_map(folder, name, text=None, **options):
    if text is not None:
        (folder / name).write_text(text, encoding="utf-8")
    return opened(folder, map={"file": str(name), **options})[1]


def heights(city):
    return [round(building.height_m, 3) for building in city.world.buildings]


def counted(tally, words):
    return sum(count for what, count in tally.counts.items() if words in what)
