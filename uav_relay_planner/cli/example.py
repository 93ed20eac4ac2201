"""`uav-relay example`: a self-contained scenario on standard output."""

import argparse
from importlib.resources import files

from uav_relay_planner.cli.arguments import add_seed
from uav_relay_planner.errors import InputError, suggest

_CITIES = {"city": "urban", "suburban": "suburban", "dense-urban": "dense-urban", "high-rise": "high-rise"}
# Made from the seed, where the others are files. Each with its first line.
_GENERATED = {
    name: f"# Eight robots drive the streets of a generated {kind} city, and five relays follow them."
    for name, kind in _CITIES.items()
} | {"clusters": "# The heads of six random clusters roam 10 km by 10 km and exchange traffic. Planner: flow."}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="none lists them")
    add_seed(parser)


def run(arguments: argparse.Namespace) -> int:
    folder = files("uav_relay_planner") / "examples"
    stored = {file.name.removesuffix(".yaml"): file for file in folder.iterdir() if file.name.endswith(".yaml")}
    if arguments.name is None:
        titles = dict(_GENERATED)
        titles |= {name: stored[name].read_text(encoding="utf-8").partition("\n")[0] for name in sorted(stored)}
        print(*(f"{name:13}{title.removeprefix('# ')}" for name, title in titles.items()), sep="\n")
    elif arguments.name in stored:
        print(stored[arguments.name].read_text(encoding="utf-8"), end="")
    elif arguments.name in _GENERATED:
        print(_GENERATED[arguments.name], _generated_text(arguments.name, arguments.seed), sep="\n", end="")
    else:
        raise InputError(f"unknown example '{arguments.name}'; {suggest(arguments.name, [*_GENERATED, *stored])}")
    return 0


def _generated_text(name: str, seed: int) -> str:
    from uav_relay_planner.formats.scenario import scenario_text
    from uav_relay_planner.sim.scenarios import cluster_scenario, moving_city_scenario

    if name in _CITIES:
        scenario = moving_city_scenario(_CITIES[name], seed, robots=8, uavs=5, spread_m=600)
    else:
        scenario = cluster_scenario(6, seed, uavs=8)
    buildings = [
        {"footprint": building.footprint.exterior.coords[:-1], "height_m": building.height_m}
        for building in scenario.world.buildings
    ]
    stated = {key: value for key, value in scenario.settings if key in scenario.settings.model_fields_set}
    # The long list comes last, below what users want to change.
    return scenario_text(stated) + scenario_text({"buildings": buildings or None}).partition("\n")[2]
